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

impl Length {
    /// The same in the unit of an index's distances. A plain number is in that unit already.
    ///
    /// # Errors
    /// If it has a unit, and the index is neither geographic nor in a projected reference system.
    pub fn for_index(self, index: &Index, wording: Wording) -> Result<f64> {
        let Some(unit) = self.unit else { return Ok(self.value) };
        let own = match index.schema()?.space {
            Space::Geographic => Some(1.0),
            _ => index.crs()?.and_then(|crs| crs.unit),
        };
        let refusal = || {
            let setting = wording.of(Remedy::Crs);
            Error::new(
                Cause::Argument,
                format!(
                    "this index is not geographic or projected, so its unit is unknown; give the radius as a plain number, or build the index with {setting}"
                ),
            )
        };
        own.map(|own| if own == unit { self.value } else { self.value * unit / own })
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
