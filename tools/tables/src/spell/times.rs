//! Dates, times, durations and intervals, in ISO 8601. An instant with a zone is given in UTC.

use std::fmt::Write;

use arrow_array::cast::AsArray;
use arrow_array::types::{IntervalDayTimeType, IntervalMonthDayNanoType, IntervalYearMonthType};
use arrow_array::{Array, Int64Array};
use arrow_schema::{DataType, IntervalUnit, TimeUnit};
use chrono::{DateTime, SecondsFormat};

use super::{Speller, append, push_decimal, unspellable};
use crate::error::Result;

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

/// Dates, times and durations. One beyond the calendar is given as its count.
pub fn times(array: &dyn Array, legacy: Option<TimeUnit>) -> Result<Speller<'_>> {
    let (ticks, kind) = (ticks(array)?, array.data_type());
    let instant = |ticks: i64, unit: TimeUnit| {
        let per_second = 10_i64.pow(places(unit));
        let nanoseconds = ticks.rem_euclid(per_second) * (1_000_000_000 / per_second);
        DateTime::from_timestamp(ticks.div_euclid(per_second), nanoseconds as u32)
    };
    Ok(Box::new(move |row, text| {
        let ticks = ticks.value(row);
        // These are how DuckDB and PostgreSQL hold the dates before and after all others.
        let end = if *kind == DataType::Date32 { i32::MAX.into() } else { i64::MAX };
        let is_date = matches!(kind, DataType::Date32 | DataType::Timestamp(..));
        if is_date && ticks.saturating_abs() >= end {
            return text.push_str(if ticks < 0 { "-infinity" } else { "infinity" });
        }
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

pub fn intervals(array: &dyn Array, unit: IntervalUnit) -> Speller<'_> {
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
