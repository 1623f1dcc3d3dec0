//! The values that flags take: points, periods, sizes and metrics.

use nearfile::Metric;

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
