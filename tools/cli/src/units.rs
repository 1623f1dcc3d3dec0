//! The values that flags take: lengths, points, periods and metrics.

use anyhow::Result;
use nearfile::{Metric, Space};

use crate::usage;

const UNITS: [(&str, f64); 5] =
    [("km", 1000.0), ("nmi", 1852.0), ("mi", 1609.344), ("ft", 0.3048), ("m", 1.0)];

/// A radius, in metres if it was given with a unit.
#[derive(Clone, Copy)]
pub struct Length {
    value: f64,
    has_unit: bool,
}

impl Length {
    pub fn in_space(self, space: &Space) -> Result<f64> {
        if self.has_unit && *space != Space::Geographic {
            return Err(usage(
                "this index is not geographic, so its unit is unknown; give the radius as a plain number",
            ));
        }
        Ok(self.value)
    }
}

pub fn length(text: &str) -> Result<Length, String> {
    let lower = text.trim().to_ascii_lowercase();
    let unit = UNITS.iter().find_map(|(unit, metres)| Some((lower.strip_suffix(unit)?, *metres)));
    let (number, metres) = unit.unwrap_or((&lower, 1.0));
    match number.trim().parse::<f64>() {
        Ok(value) if value >= 0.0 => Ok(Length { value: value * metres, has_unit: unit.is_some() }),
        Ok(_) => Err("a radius must be zero or more".to_owned()),
        Err(_) => Err("expected a number, alone or with m, km, mi, nmi or ft".to_owned()),
    }
}

/// Numbers from one argument.
#[derive(Clone, PartialEq)]
pub struct Numbers(pub Vec<f64>);

fn list(text: &str, number: impl Fn(&str) -> Option<f64>) -> Result<Numbers, String> {
    let text = text.trim().trim_start_matches(['(', '[']).trim_end_matches([')', ']']);
    let parts: Vec<&str> = if text.contains(',') {
        text.split(',').map(str::trim).collect()
    } else {
        text.split_whitespace().collect()
    };
    let numbers =
        parts.iter().map(|part| number(part).ok_or_else(|| format!("{part:?} is not a number")));
    numbers.collect::<Result<_, _>>().map(Numbers)
}

/// Numbers separated by commas, or else by spaces.
pub fn numbers(text: &str) -> Result<Numbers, String> {
    list(text, |part| part.parse().ok())
}

/// Periods, where `open`, `inf` and `0` all leave an axis open.
pub fn periods(text: &str) -> Result<Numbers, String> {
    list(text, |part| match part.parse() {
        Ok(0.0) => Some(f64::INFINITY),
        parsed => parsed.ok().or((part == "open").then_some(f64::INFINITY)),
    })
}

/// A number of bytes. A lone K, M, G or T is a power of 1,024.
pub fn size(text: &str) -> Result<u64, String> {
    let is_short = text.ends_with(['k', 'm', 'g', 't', 'K', 'M', 'G', 'T']);
    match format!("{text}{}", if is_short { "iB" } else { "" }).parse::<bytesize::ByteSize>() {
        Ok(size) if size.as_u64() > 0 => Ok(size.as_u64()),
        _ => Err("expected a size above zero, such as 512M or 1.5G".to_owned()),
    }
}

pub fn metric(text: &str) -> Result<Metric, String> {
    match (text, text.strip_prefix("minkowski:").map(str::parse)) {
        ("euclidean", _) => Ok(Metric::Euclidean),
        ("manhattan", _) => Ok(Metric::Manhattan),
        ("chebyshev", _) => Ok(Metric::Chebyshev),
        (_, Some(Ok(power))) if power >= 1.0 => Ok(Metric::Minkowski(power)),
        _ => Err("expected euclidean, manhattan, chebyshev, or minkowski:P with P of 1 or more"
            .to_owned()),
    }
}
