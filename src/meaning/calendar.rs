//! Recognising dates and times as people and programs spell them.
//!
//! ```text
//! date  = 2024-01-31 | 2024/1/31 | 31.01.2024 | 1/31/2024 | 31 Jan 2024 | January 31, 2024
//! clock = 9:05 | 09:05:30 | 09:05:30.123456789, perhaps with AM or PM
//! zone  = Z | UTC | GMT | +01 | +0100 | +01:00
//! time  = date [("T" | " " | ", ") clock [[" "] zone]]
//! ```
//!
//! A year has four digits, since with two nothing tells a date from a version number.

use chrono::NaiveDate;

use super::time::{DAY, SECOND, Time};
use crate::column_type::ColumnType;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// Which comes first in a date such as `3/4/2024`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Order {
    /// Each date must show it.
    #[default]
    Unknown,
    /// The day.
    DayFirst,
    /// The month.
    MonthFirst,
}

/// A time as it was written.
#[derive(Clone, Copy)]
pub(crate) struct Spelled {
    /// Its day from 1970 if days come first, and if months do. Both are the same unless it begins
    /// with two short numbers.
    pub days: [Option<i32>; 2],
    /// The nanoseconds from the start of that day, less the offset of any zone.
    pub clock: i64,
    pub kind: ColumnType,
    /// The nanoseconds by which any zone that it states is ahead of UTC.
    pub offset: i64,
}

/// The text that is still to be read.
struct Rest<'a>(&'a [u8]);

impl Rest<'_> {
    #[inline]
    fn eat(&mut self, wanted: u8) -> bool {
        self.one_of(&[wanted]).is_some()
    }

    #[inline]
    fn one_of(&mut self, wanted: &[u8]) -> Option<u8> {
        let (&first, rest) = self.0.split_first().filter(|(first, _)| wanted.contains(first))?;
        self.0 = rest;
        Some(first)
    }

    fn word(&mut self, wanted: &str) -> bool {
        let rest = self.0.split_at_checked(wanted.len());
        let rest = rest.filter(|(head, _)| head.eq_ignore_ascii_case(wanted.as_bytes()));
        rest.inspect(|(_, rest)| self.0 = rest).is_some()
    }

    /// Up to `most` digits: their value, and how many there were.
    #[inline]
    fn digits(&mut self, most: usize) -> (u32, usize) {
        let (mut value, mut count) = (0, 0);
        while let (true, Some(&digit @ b'0'..=b'9')) = (count < most, self.0.get(count)) {
            (value, count) = (10 * value + u32::from(digit - b'0'), count + 1);
        }
        self.0 = &self.0[count..];
        (value, count)
    }

    #[inline]
    fn number(&mut self, least: usize, most: usize) -> Option<u32> {
        let (value, count) = self.digits(most);
        (count >= least).then_some(value)
    }

    /// The English name of a month, whole or in three letters.
    fn month(&mut self) -> Option<u32> {
        let length = self.0.iter().take(10).take_while(|byte| byte.is_ascii_alphabetic()).count();
        let is_it = |name: &&str| {
            (length == 3 || length == name.len() || length == 4 && *name == "september")
                && self.word(&name[..length])
        };
        MONTHS.iter().position(is_it).map(|month| month as u32 + 1)
    }

    #[inline]
    fn date(&mut self) -> Option<[Option<i32>; 2]> {
        let days = |year: u32, month, day| {
            NaiveDate::from_ymd_opt(year as i32, month, day).map(|date| date.to_epoch_days())
        };
        let only = |year, month, day| days(year, month, day).map(|days| [Some(days); 2]);
        match self.digits(4) {
            (year, 4) => {
                let mark = self.one_of(b"-/.")?;
                // 2024.1.5 is more often a version, and 2024-1-5 a code.
                let least = if mark == b'/' { 1 } else { 2 };
                let month = self.number(least, 2).filter(|_| self.eat(mark))?;
                only(year, month, self.number(least, 2)?)
            }
            (first, 1 | 2) => {
                let mark = self.one_of(b"-/. ")?;
                let Some(second) = self.number(1, 2) else {
                    let month = self.month().filter(|_| self.eat(mark))?;
                    return only(self.number(4, 4)?, month, first);
                };
                let year = (mark != b' ' && self.eat(mark)).then(|| self.number(4, 4))??;
                let both = [days(year, second, first), days(year, first, second)];
                (both != [None; 2]).then_some(both)
            }
            (_, 0) => {
                let month = self.month().filter(|_| self.eat(b' '))?;
                let day = self.number(1, 2).filter(|_| self.word(", ") || self.eat(b' '))?;
                only(self.number(4, 4)?, month, day)
            }
            _ => None,
        }
    }

    /// The nanoseconds since midnight. A leap second counts as the one after it.
    #[inline]
    fn clock(&mut self) -> Option<i64> {
        let mut hour = self.number(1, 2).filter(|_| self.eat(b':'))?;
        let (minute, mut second, mut fraction) = (self.number(2, 2)?, 0, 0);
        if self.eat(b':') {
            second = self.number(2, 2)?;
            if self.one_of(b".,").is_some() {
                let (digits, count) = Some(self.digits(9)).filter(|found| found.1 > 0)?;
                fraction = digits * 10_u32.pow(9 - count as u32);
                while self.eat(b'0') {}
            }
        }
        if self.0.len() > 1 {
            // Recent versions of Unicode's locale data put a narrow space before AM and PM.
            _ = self.eat(b' ') || self.word("\u{202f}");
            let is_after_noon = self.word("pm");
            if is_after_noon || self.word("am") {
                hour =
                    (1..=12).contains(&hour).then(|| hour % 12 + 12 * u32::from(is_after_noon))?;
                self.eat(b' ');
            }
        }
        let seconds = i64::from(3600 * hour + 60 * minute + second);
        (hour < 24 && minute < 60 && second <= 60).then(|| seconds * SECOND + i64::from(fraction))
    }

    /// The nanoseconds by which a zone is ahead of UTC.
    #[inline]
    fn zone(&mut self) -> Option<i64> {
        if self.one_of(b"Zz").is_some()
            || (self.word("utc") || self.word("gmt")) && self.0.is_empty()
        {
            return Some(0);
        }
        let sign = if self.one_of(b"+-")? == b'+' { 1 } else { -1 };
        let hours = self.number(2, 2)?;
        let minutes = if self.eat(b':') || !self.0.is_empty() { self.number(2, 2)? } else { 0 };
        (hours < 24 && minutes < 60).then(|| sign * i64::from(3600 * hours + 60 * minutes) * SECOND)
    }
}

impl Spelled {
    #[inline]
    pub fn read(text: &str) -> Option<Self> {
        let mut rest = Rest(text.as_bytes().trim_ascii());
        let mut spelled = Self { days: rest.date()?, clock: 0, kind: ColumnType::Date, offset: 0 };
        if !rest.0.is_empty() {
            if rest.one_of(b"Tt ").is_none() && !rest.word(", ") {
                return None;
            }
            (spelled.clock, spelled.kind) = (rest.clock()?, ColumnType::LocalTime);
        }
        if !rest.0.is_empty() {
            let offset = rest.zone()?;
            spelled.clock -= offset;
            (spelled.kind, spelled.offset) = (ColumnType::UtcTime, offset);
        }
        rest.0.is_empty().then_some(spelled)
    }

    /// The start of a year, a month or an hour that is given in ISO 8601, as in `2024-01`.
    pub fn start_of(text: &str) -> Option<Self> {
        let rest = match text.len() {
            4 => "-01-01",
            7 => "-01",
            13 => ":00",
            _ => return None,
        };
        Self::read(&format!("{text}{rest}"))
    }

    /// Whether it is two different days, by which number is taken for the month.
    #[inline]
    pub fn is_ambiguous(self) -> bool {
        matches!(self.days, [Some(one), Some(other)] if one != other)
    }

    /// `None` if it is no date in that order, or needs an order and has none.
    #[inline]
    pub fn nanoseconds(self, order: Order) -> Option<i128> {
        let days = match order {
            Order::DayFirst => self.days[0],
            Order::MonthFirst => self.days[1],
            Order::Unknown => self.days[0].or(self.days[1]).filter(|_| !self.is_ambiguous()),
        };
        Some(i128::from(days?) * i128::from(DAY) + i128::from(self.clock))
    }

    #[inline]
    pub fn time(self, order: Order) -> Option<Time> {
        self.nanoseconds(order).map(|nanoseconds| Time::nearest(self.kind, nanoseconds))
    }
}

/// Whether text begins with a date in ISO 8601, and so sorts by its day.
pub fn is_iso(text: &str) -> bool {
    matches!(text.as_bytes(), [_, _, _, _, b'-', _, _, b'-', ..]) && Spelled::read(text).is_some()
}

/// Whether text is a time, or begins as one with a short year does.
pub(crate) fn looks_like_time(text: &str) -> bool {
    let mut rest = Rest(text.as_bytes());
    let mut short = || {
        let mark = rest.number(1, 2).and(rest.one_of(b"-/."))?;
        rest.number(1, 2).or_else(|| rest.month()).filter(|_| rest.eat(mark))?;
        rest.number(2, 2)
    };
    short().is_some() || Spelled::read(text).is_some()
}

/// Whether text is surely a date with a short year, as `3/4/24` and `03.04.24` are. `3.4.24` may be a
/// version.
pub(crate) fn has_short_year(text: &str) -> bool {
    let date = text.split(' ').next().unwrap_or_default();
    let is_spelled_so = date.contains('/') || date.len() == 8 && date.contains('.');
    is_spelled_so && date.len() <= 8 && looks_like_time(date)
}
