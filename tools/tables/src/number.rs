//! Numbers written as text: leniently for coordinates, and without loss for attributes.

/// The mark between the whole and the fractional part of a number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Decimal {
    /// 12.5
    Point,
    /// 12,5
    Comma,
}

/// Up to here a float holds every integer.
pub const EXACT_INTEGERS: u64 = 1 << f64::MANTISSA_DIGITS;

/// The nearest float to a number in any usual spelling, NaN and infinity included.
#[inline(always)]
pub fn parse(text: &str, decimal: Decimal) -> Option<f64> {
    match decimal {
        Decimal::Point => fast_float2::parse(text).ok(),
        Decimal::Comma => parse_comma(text),
    }
    .or_else(|| parse_with_minus_sign(text, decimal))
}

/// The same, with any spaces around it.
#[inline(always)]
pub fn lenient(text: &str, decimal: Decimal) -> Option<f64> {
    parse(text, decimal).or_else(|| parse(text.trim(), decimal))
}

/// A whole number, with any spaces around it and perhaps `.0` after it.
pub fn whole<T: std::str::FromStr>(text: &str) -> Option<T> {
    let text = text.trim();
    text.strip_suffix(".0").unwrap_or(text).parse().ok()
}

/// A whole number in any usual spelling, such as `007`, `7.0` or `7e3`.
pub fn integer(text: &str, decimal: Decimal) -> Option<i128> {
    let is_exact = |value: &f64| value.fract() == 0.0 && value.abs() < EXACT_INTEGERS as f64;
    whole(text).or_else(|| Some(lenient(text, decimal).filter(is_exact)? as i128))
}

#[cold]
fn parse_with_minus_sign(text: &str, decimal: Decimal) -> Option<f64> {
    let digits = text.strip_prefix('\u{2212}')?;
    let unsigned = digits.starts_with(|c: char| c.is_ascii_digit());
    unsigned.then(|| parse(digits, decimal))?.map(|n| -n)
}

fn parse_comma(text: &str) -> Option<f64> {
    let mut buffer = [0; 64];
    let buffer = buffer.get_mut(..text.len())?;
    for (to, from) in buffer.iter_mut().zip(text.bytes()) {
        *to = match from {
            b'.' => return None,
            b',' => b'.',
            other => other,
        };
    }
    fast_float2::parse(buffer).ok()
}

/// Whether the text is a number under either decimal mark.
pub fn is_number(text: &str) -> bool {
    parse(text, Decimal::Point).is_some()
        || !text.ends_with(',') && parse(text, Decimal::Comma).is_some()
}

/// Whether text starts as `1,234`, `1.234` or `1 234` do, and has only digits and such marks.
pub fn may_group_thousands(text: &str) -> bool {
    let groups = text.trim_start_matches('-').split(['.', ',', ' ', '\'', '\u{a0}', '\u{202f}']);
    let mut lengths = groups.clone().map(str::len);
    matches!((lengths.next(), lengths.next()), (Some(1..=3), Some(3)))
        && !text.trim_start_matches('-').starts_with('0')
        && groups.flat_map(str::bytes).all(|byte| byte.is_ascii_digit())
}

/// The decimal mark that a number proves. `1,234` proves none, as it may group thousands.
pub fn proven_mark(text: &str) -> Option<Decimal> {
    (text.contains(['.', ',']) && is_number(text) && !may_group_thousands(text))
        .then_some(if text.contains(',') { Decimal::Comma } else { Decimal::Point })
}

/// An integer that prints back as it was written: no plus sign and no leading zeros.
pub fn exact_integer<T: std::str::FromStr>(text: &str) -> Option<T> {
    match text.as_bytes() {
        [b'+', ..] | [b'0', _, ..] | [b'-', b'0', ..] => None,
        _ => text.parse().ok(),
    }
}

/// A number that a float holds without losing a written digit, plus sign or leading zero.
pub fn exact_float(text: &str, decimal: Decimal) -> Option<f64> {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    if !matches!(unsigned.as_bytes(), [b'0'..=b'9' | b'.' | b',', ..])
        || matches!(unsigned.as_bytes(), [b'0', b'0'..=b'9', ..])
    {
        return None;
    }
    let value = parse(text, decimal)?;
    let exact = if unsigned.bytes().all(|byte| byte.is_ascii_digit()) {
        unsigned.parse().is_ok_and(|n: u64| n <= EXACT_INTEGERS)
    } else if !value.is_normal() {
        significant_digits(unsigned).next().is_none()
    } else {
        // Seventeen digits are how floats are written. More must be the float's own expansion.
        unsigned.len() <= 18 || {
            let digits = significant_digits(unsigned).enumerate();
            let last = digits.filter(|&(_, digit)| digit != b'0').last();
            let places = last.map_or(0, |(place, _)| place);
            places < 17
                || places < 800
                    && significant_digits(&format!("{value:.places$e}"))
                        .eq(significant_digits(unsigned).take(places + 1))
        }
    };
    exact.then_some(value)
}

fn significant_digits(text: &str) -> impl Iterator<Item = u8> {
    text.bytes()
        .take_while(|byte| !matches!(byte, b'e' | b'E'))
        .filter(u8::is_ascii_digit)
        .skip_while(|&digit| digit == b'0')
}
