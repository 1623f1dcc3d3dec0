//! Arrow values as plain text and as JSON.

mod nested;
mod times;

use std::fmt::Write;

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_schema::{DataType, TimeUnit};
use nested::nested;
use times::{intervals, times};
pub use times::{places, ticks};

use crate::error::{Cause, Error, Result};

/// Appends the value in a row, which is not null.
pub type Speller<'a> = Box<dyn Fn(usize, &mut String) + 'a>;

/// `write!` to a string, which cannot fail.
macro_rules! append {
    ($($arguments:tt)+) => {{
        let _ = write!($($arguments)+);
    }};
}

use append;

fn unspellable(kind: &DataType) -> Error {
    Error::new(Cause::Type, format!("values of the Arrow type {kind} have no text"))
}

/// Appends the decimal that has these digits, with so many of them after its point.
fn push_decimal(digits: &str, scale: i8, text: &mut String) {
    let unsigned = digits.trim_start_matches('-');
    text.push_str(&digits[..digits.len() - unsigned.len()]);
    let scale = match usize::try_from(scale) {
        Ok(scale) if scale > 0 => scale,
        _ if unsigned == "0" => return text.push('0'),
        _ => return append!(text, "{unsigned}{}", "0".repeat(scale.unsigned_abs().into())),
    };
    let padded = format!("{unsigned:0>width$}", width = scale + 1);
    let (whole, fraction) = padded.split_at(padded.len() - scale);
    append!(text, "{whole}.{fraction}");
}

fn decimals<T: DecimalType<Native: ToString>>(array: &dyn Array) -> Speller<'_> {
    let array = array.as_primitive::<T>();
    Box::new(|row, text| push_decimal(&array.value(row).to_string(), array.scale(), text))
}

fn integers<T: ArrowPrimitiveType<Native: itoa::Integer>>(array: &dyn Array) -> Speller<'_> {
    let values = array.as_primitive::<T>().values();
    Box::new(|row, text| text.push_str(itoa::Buffer::new().format(values[row])))
}

/// Appends the fewest digits that read back exactly, with no plus sign in an exponent.
pub fn push_float(value: impl zmij::Float, text: &mut String) {
    let mut buffer = zmij::Buffer::new();
    match buffer.format(value) {
        digits if digits.bytes().rev().take(4).any(|byte| byte == b'+') => {
            text.extend(digits.split('+'))
        }
        digits => text.push_str(digits),
    }
}

fn floats<T: ArrowPrimitiveType<Native: zmij::Float>>(array: &dyn Array) -> Speller<'_> {
    let values = array.as_primitive::<T>().values();
    Box::new(|row, text| push_float(values[row], text))
}

/// Each row of an array of bytes; `None` for other types.
pub fn bytes<'a>(array: &'a dyn Array) -> Option<Box<dyn Fn(usize) -> &'a [u8] + 'a>> {
    macro_rules! of {
        ($array:expr) => {{
            let array = $array;
            Box::new(move |row| array.value(row))
        }};
    }
    Some(match array.data_type() {
        DataType::Binary => of!(array.as_binary::<i32>()),
        DataType::LargeBinary => of!(array.as_binary::<i64>()),
        DataType::BinaryView => of!(array.as_binary_view()),
        DataType::FixedSizeBinary(_) => of!(array.as_fixed_size_binary()),
        _ => return None,
    })
}

/// Spells the values of a dictionary through its keys.
fn through_keys<'a>(array: &'a dyn Array, values: Speller<'a>) -> Speller<'a> {
    let dictionary = array.as_any_dictionary();
    let keys =
        if dictionary.values().is_empty() { Vec::new() } else { dictionary.normalized_keys() };
    Box::new(move |row, text| values(keys[row], text))
}

/// Values as plain text. Floats read back exactly, bytes are hexadecimal and nested values JSON.
/// `legacy` is the unit of [times of the older kinds](crate::cells::Spelling::LegacyTime).
pub fn plain(array: &dyn Array, legacy: Option<TimeUnit>) -> Result<Speller<'_>> {
    use DataType::*;
    macro_rules! strings {
        ($array:expr) => {{
            let array = $array;
            Box::new(move |row, text| text.push_str(array.value(row)))
        }};
    }
    if let Some(bytes) = bytes(array) {
        return Ok(Box::new(move |row, text| {
            bytes(row).iter().for_each(|byte| append!(text, "{byte:02x}"));
        }));
    }
    Ok(match array.data_type() {
        Null => Box::new(|_, _| {}),
        Boolean => {
            let array = array.as_boolean();
            Box::new(|row, text| text.push_str(if array.value(row) { "true" } else { "false" }))
        }
        Int8 => integers::<Int8Type>(array),
        Int16 => integers::<Int16Type>(array),
        Int32 => integers::<Int32Type>(array),
        Int64 => integers::<Int64Type>(array),
        UInt8 => integers::<UInt8Type>(array),
        UInt16 => integers::<UInt16Type>(array),
        UInt32 => integers::<UInt32Type>(array),
        UInt64 => integers::<UInt64Type>(array),
        Float16 => {
            let values = array.as_primitive::<Float16Type>().values();
            Box::new(|row, text| push_float(values[row].to_f32(), text))
        }
        Float32 => floats::<Float32Type>(array),
        Float64 => floats::<Float64Type>(array),
        Decimal32(..) => decimals::<Decimal32Type>(array),
        Decimal64(..) => decimals::<Decimal64Type>(array),
        Decimal128(..) => decimals::<Decimal128Type>(array),
        Decimal256(..) => decimals::<Decimal256Type>(array),
        Utf8 => strings!(array.as_string::<i32>()),
        LargeUtf8 => strings!(array.as_string::<i64>()),
        Utf8View => strings!(array.as_string_view()),
        Date32 | Date64 | Timestamp(..) | Time32(_) | Time64(_) | Duration(_) => {
            times(array, legacy)?
        }
        Interval(unit) => intervals(array, *unit),
        Dictionary(..) => through_keys(array, plain(array.as_any_dictionary().values(), legacy)?),
        _ => nested(array)?,
    })
}

/// Appends text as a JSON string.
pub fn push_quoted(value: &str, text: &mut String) {
    if value.bytes().any(|byte| byte < b' ' || byte == b'"' || byte == b'\\') {
        return append!(text, "{}", serde_json::Value::from(value));
    }
    text.extend(["\"", value, "\""]);
}

/// The same text as a JSON string.
pub fn quoted(spell: Speller<'_>) -> Speller<'_> {
    Box::new(move |row, text| {
        let start = text.len() + 1;
        text.push('"');
        spell(row, text);
        if text[start..].bytes().any(|byte| byte < b' ' || byte == b'"' || byte == b'\\') {
            let value = text.split_off(start);
            text.pop();
            return push_quoted(&value, text);
        }
        text.push('"');
    })
}

/// The same for the rows that are not null, and `null` for the others.
pub fn or_null<'a>(array: &dyn Array, spell: Speller<'a>) -> Speller<'a> {
    match array.logical_nulls().filter(|nulls| nulls.null_count() > 0) {
        Some(nulls) => Box::new(move |row, text| match nulls.is_null(row) {
            true => text.push_str("null"),
            false => spell(row, text),
        }),
        None => spell,
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    /// Release 1 wrote floats with `ryu`.
    #[test]
    fn floats_are_spelled_as_they_always_were() {
        let mut rng = StdRng::seed_from_u64(1);
        let powers =
            (-323..309).flat_map(|power| ["1", "-9.5"].map(|digits| format!("{digits}e{power}")));
        let mut values = Vec::from_iter(powers.map(|text| text.parse::<f64>().unwrap()));
        values.extend([0.0, -0.0, f64::NAN, f64::INFINITY, f64::MAX]);
        values.extend((0..50_000).map(|_| f64::from_bits(rng.random())));
        values.extend((0..50_000).map(|_| f64::from(rng.random::<f32>()) * 1e4));
        for value in values {
            let mut text = String::new();
            super::push_float(value, &mut text);
            assert_eq!(text, ryu::Buffer::new().format(value));
        }
    }
}
