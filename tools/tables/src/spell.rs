//! Arrow values as plain text and as JSON.
//!
//! Times are in ISO 8601, and one with a zone is given in UTC. Inside nested values, times and bytes
//! are spelled as release 1 stored them.

use std::fmt::Write;
use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, Int64Array};
use arrow_buffer::ArrowNativeType;
use arrow_schema::{DataType, IntervalUnit, TimeUnit};
use base64::prelude::{BASE64_STANDARD, Engine};
use chrono::{DateTime, SecondsFormat};

use crate::error::{Cause, Error, Result};

/// Appends the value in a row, which is not null.
pub type Speller<'a> = Box<dyn Fn(usize, &mut String) + 'a>;

/// `write!` to a string, which cannot fail.
macro_rules! append {
    ($($arguments:tt)+) => {{
        let _ = write!($($arguments)+);
    }};
}

fn unspellable(kind: &DataType) -> Error {
    Error::new(Cause::Type, format!("values of the Arrow type {kind} have no text"))
}

/// The counts of their unit that dates, times and durations are.
pub fn ticks(array: &dyn Array) -> Result<Int64Array> {
    let (data, length) = (array.to_data(), array.len());
    let values: Vec<i64> = match array.data_type().primitive_width() {
        Some(4) => data.buffer::<i32>(0)[..length].iter().map(|&ticks| ticks.into()).collect(),
        Some(8) => data.buffer::<i64>(0)[..length].to_vec(),
        _ => return Err(unspellable(array.data_type())),
    };
    Ok(Int64Array::new(values.into(), array.nulls().cloned()))
}

/// The decimal places of a second that a unit has.
pub fn places(unit: TimeUnit) -> u32 {
    match unit {
        TimeUnit::Second => 0,
        TimeUnit::Millisecond => 3,
        TimeUnit::Microsecond => 6,
        TimeUnit::Nanosecond => 9,
    }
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

/// Dates, times and durations. One beyond the calendar is given as its count.
fn times(array: &dyn Array, legacy: Option<TimeUnit>) -> Result<Speller<'_>> {
    let (ticks, kind) = (ticks(array)?, array.data_type());
    let instant = |ticks: i64, unit: TimeUnit| {
        let per_second = 10_i64.pow(places(unit));
        let nanoseconds = ticks.rem_euclid(per_second) * (1_000_000_000 / per_second);
        DateTime::from_timestamp(ticks.div_euclid(per_second), nanoseconds as u32)
    };
    Ok(Box::new(move |row, text| {
        let ticks = ticks.value(row);
        let time = match *kind {
            DataType::Date32 => instant(ticks * 86_400, TimeUnit::Second),
            DataType::Date64 => instant(ticks, TimeUnit::Millisecond),
            DataType::Timestamp(unit, _) => instant(ticks, unit),
            _ => None,
        };
        match (kind, time) {
            (DataType::Timestamp(..), Some(time)) if legacy.is_some() => {
                let pattern = match time.timestamp_subsec_nanos() {
                    nanoseconds if nanoseconds % 1000 != 0 => "%F %T%.9f %:z",
                    nanoseconds if nanoseconds % 1_000_000 != 0 => "%F %T%.6f %:z",
                    _ if legacy == Some(TimeUnit::Microsecond) => "%F %T%.6f %:z",
                    _ => "%F %T%.3f %:z",
                };
                append!(text, "{}", time.format(pattern));
            }
            (DataType::Timestamp(_, zone), Some(time)) => {
                let spelled = time.to_rfc3339_opts(SecondsFormat::AutoSi, true);
                text.push_str(&spelled[..spelled.len() - usize::from(zone.is_none())]);
            }
            (_, Some(time)) => append!(text, "{}", time.date_naive()),
            (&(DataType::Time32(unit) | DataType::Time64(unit)), _) => {
                // The same time has the same text, whether it is held in nanoseconds or not.
                let is_coarse = unit == TimeUnit::Nanosecond && ticks % 1000 == 0;
                let (ticks, unit) =
                    if is_coarse { (ticks / 1000, TimeUnit::Microsecond) } else { (ticks, unit) };
                let (per_second, width) = (10_i64.pow(places(unit)), places(unit) as usize);
                let (seconds, fraction) = (ticks / per_second, ticks % per_second);
                append!(text, "{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
                if width > 0 {
                    append!(text, ".{fraction:0width$}");
                }
            }
            (&DataType::Duration(unit), _) => {
                text.push_str(if ticks < 0 { "-PT" } else { "PT" });
                push_decimal(&ticks.unsigned_abs().to_string(), places(unit) as i8, text);
                text.push('S');
            }
            _ => append!(text, "{ticks}"),
        }
    }))
}

fn intervals(array: &dyn Array, unit: IntervalUnit) -> Speller<'_> {
    Box::new(move |row, text| {
        let (months, days, nanoseconds) = match unit {
            IntervalUnit::YearMonth => {
                (array.as_primitive::<IntervalYearMonthType>().value(row), 0, 0)
            }
            IntervalUnit::DayTime => {
                let span = array.as_primitive::<IntervalDayTimeType>().value(row);
                (0, span.days, i64::from(span.milliseconds) * 1_000_000)
            }
            IntervalUnit::MonthDayNano => {
                let span = array.as_primitive::<IntervalMonthDayNanoType>().value(row);
                (span.months, span.days, span.nanoseconds)
            }
        };
        append!(text, "P{months}M{days}DT");
        push_decimal(&nanoseconds.to_string(), 9, text);
        text.push('S');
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

/// The members of nested values as JSON, nulls included.
fn member(array: &dyn Array) -> Result<Speller<'_>> {
    use DataType::*;
    let spell: Speller<'_> = match (array.data_type(), bytes(array)) {
        (_, Some(bytes)) => {
            quoted(Box::new(move |row, text| BASE64_STANDARD.encode_string(bytes(row), text)))
        }
        (Float16 | Float32 | Float64, _) => {
            let cells = crate::Cells::of(&array.slice(0, array.len()))?;
            let values = cells.numbers().into_owned();
            Box::new(move |row, text| append!(text, "{}", serde_json::Value::from(values[row])))
        }
        (Duration(_) | Time64(TimeUnit::Nanosecond) | Timestamp(TimeUnit::Nanosecond, _), _) => {
            let ticks = ticks(array)?;
            Box::new(move |row, text| append!(text, "{}", ticks.value(row)))
        }
        (Dictionary(..), _) => through_keys(array, member(array.as_any_dictionary().values())?),
        (kind, _) if kind.is_integer() || kind.is_nested() || *kind == Boolean => {
            plain(array, None)?
        }
        (&Timestamp(unit, _), _) => quoted(plain(array, Some(unit))?),
        _ => quoted(plain(array, None)?),
    };
    Ok(or_null(array, spell))
}

/// Spells each of a range of items, between brackets and with commas.
fn sequence<'a>(
    [open, close]: [char; 2],
    range: impl Fn(usize) -> Range<usize> + 'a,
    item: Speller<'a>,
) -> Speller<'a> {
    Box::new(move |row, text| {
        text.push(open);
        for (count, at) in range(row).enumerate() {
            text.push_str(if count > 0 { "," } else { "" });
            item(at, text);
        }
        text.push(close);
    })
}

/// Lists, structs and maps as JSON.
fn nested(array: &dyn Array) -> Result<Speller<'_>> {
    fn between<O: ArrowNativeType>(offsets: &[O]) -> impl Fn(usize) -> Range<usize> {
        |row| offsets[row].as_usize()..offsets[row + 1].as_usize()
    }
    fn sized<O: ArrowNativeType>(offsets: &[O], sizes: &[O]) -> impl Fn(usize) -> Range<usize> {
        |row| offsets[row].as_usize()..offsets[row].as_usize() + sizes[row].as_usize()
    }
    const LIST: [char; 2] = ['[', ']'];
    Ok(match array.data_type() {
        DataType::List(_) => {
            let list = array.as_list::<i32>();
            sequence(LIST, between(list.offsets()), member(list.values())?)
        }
        DataType::LargeList(_) => {
            let list = array.as_list::<i64>();
            sequence(LIST, between(list.offsets()), member(list.values())?)
        }
        DataType::ListView(_) => {
            let list = array.as_list_view::<i32>();
            sequence(LIST, sized(list.offsets(), list.sizes()), member(list.values())?)
        }
        DataType::LargeListView(_) => {
            let list = array.as_list_view::<i64>();
            sequence(LIST, sized(list.offsets(), list.sizes()), member(list.values())?)
        }
        &DataType::FixedSizeList(_, size) => {
            let (list, size) = (array.as_fixed_size_list(), size as usize);
            sequence(LIST, move |row| row * size..row * size + size, member(list.values())?)
        }
        DataType::Map(..) => {
            let map = array.as_map();
            let (key, value) = (member(map.keys())?, member(map.values())?);
            let entry = move |at, text: &mut String| {
                let mut name = String::new();
                key(at, &mut name);
                if name.starts_with('"') {
                    text.push_str(&name)
                } else {
                    push_quoted(&name, text)
                }
                text.push(':');
                value(at, text);
            };
            sequence(['{', '}'], between(map.offsets()), Box::new(entry))
        }
        DataType::Struct(fields) => {
            let columns = array.as_struct().columns().iter().map(|column| member(column));
            let members: Vec<_> = columns.collect::<Result<_>>()?;
            Box::new(move |row, text| {
                text.push('{');
                for (count, (field, member)) in fields.iter().zip(&members).enumerate() {
                    text.push_str(if count > 0 { "," } else { "" });
                    push_quoted(field.name(), text);
                    text.push(':');
                    member(row, text);
                }
                text.push('}');
            })
        }
        other => return Err(unspellable(other)),
    })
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
