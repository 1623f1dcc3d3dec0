//! Lengths as people give them, with or without a unit.

use std::str::FromStr;

use nearfile::{Index, Space};

use crate::error::{Cause, Error, Result};
use crate::remedy::{Remedy, Wording};

const UNITS: [(&str, f64); 5] =
    [("km", 1000.0), ("nmi", 1852.0), ("mi", 1609.344), ("ft", 0.3048), ("m", 1.0)];

/// A radius, such as `2.5` or `2.5km`.
#[derive(Clone, Copy, Debug)]
pub struct Length {
    value: f64,
    /// The metres in its unit, if it has one.
    unit: Option<f64>,
}

/// The metres in the unit of an index's distances, if that is known.
pub fn unit_of(index: &Index) -> Result<Option<f64>> {
    Ok(match index.schema()?.space {
        Space::Geographic => Some(1.0),
        _ => index.crs()?.and_then(|crs| crs.unit),
    })
}

/// A distance to about four digits, with its unit if that is the metre or a foot.
pub fn for_reading(distance: f64, unit: Option<f64>) -> String {
    let (value, name) = match unit {
        Some(1.0) if distance >= 999.95 => (distance / 1000.0, " km"),
        Some(1.0) => (distance, " m"),
        Some(metres) if (metres - 0.3048).abs() < 1e-5 => (distance, " ft"),
        _ => (distance, ""),
    };
    if value == 0.0 {
        format!("0{name}")
    } else if (1e-4..1e12).contains(&value) {
        // The power of ten is that of the rounded value, so that 9.9999 gives 10.00.
        let places = (3.0 - (value * (1.0 + 5e-5)).log10().floor()).max(0.0) as usize;
        format!("{value:.places$}{name}")
    } else {
        format!("{value:.3e}{name}")
    }
}

impl Length {
    /// The same in the unit of an index's distances. A plain number is in that unit already.
    ///
    /// # Errors
    /// If it has a unit, and the index is neither geographic nor in a projected reference system.
    pub fn for_index(self, index: &Index, wording: Wording) -> Result<f64> {
        let Some(unit) = self.unit else { return Ok(self.value) };
        let of_index = unit_of(index)?;
        let refusal = || {
            let setting = wording.of(Remedy::Crs);
            Error::new(
                Cause::Argument,
                format!(
                    "this index is not geographic or projected, so its unit is unknown; give the radius as a plain number, or build the index with {setting}"
                ),
            )
        };
        of_index
            .map(|size| if size == unit { self.value } else { self.value * unit / size })
            .ok_or_else(refusal)
    }
}

impl FromStr for Length {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let lower = text.trim().to_ascii_lowercase();
        let split =
            UNITS.iter().find_map(|(unit, metres)| Some((lower.strip_suffix(unit)?, *metres)));
        let (number, unit) = split.unzip();
        match number.unwrap_or(&lower).trim().parse::<f64>() {
            Ok(value) if value >= 0.0 => Ok(Self { value, unit }),
            Ok(_) => Err("a radius must be zero or more"),
            Err(_) => Err("expected a number, alone or with m, km, mi, nmi or ft"),
        }
    }
}

#[cfg(test)]
#[test]
fn distances_are_rounded_for_reading() {
    let metres = [0.0, 0.012_345_6, 9.999_99, 812.34, 999.96, 343_771.0, 20_015_114.0];
    let expected = ["0 m", "0.01235 m", "10.00 m", "812.3 m", "1.000 km", "343.8 km", "20015 km"];
    assert_eq!(metres.map(|length| for_reading(length, Some(1.0))), expected);
    assert_eq!(for_reading(5280.4, Some(1200.0 / 3937.0)), "5280 ft");
    assert_eq!(
        [2f64.sqrt(), 1e-300].map(|length| for_reading(length, None)),
        ["1.414", "1.000e-300"]
    );
}
