//! Dates and instants, each held in one signed count.
//!
//! Sixty-four bits of nanoseconds reach only from 1677 to 2262, and tables are full of years such as
//! 0001 and 9999. So the count is of nanoseconds as far as [`EDGE`] on either side of 1970, and goes
//! on in microseconds from there. Counts then sort as the times do, and one type serves every column.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use chrono::{DateTime, SecondsFormat};

use super::calendar::{Order, Spelled};
use crate::column_type::ColumnType;
use crate::error::{Error, Result};

const EDGE: i64 = 8_900_000_000_000_000_000;

pub(super) const SECOND: i64 = 1_000_000_000;
pub(super) const DAY: i64 = 86_400 * SECOND;

/// The years 0000 to 9999, with a day on each side for zones.
const RANGE: Range<i128> = -719_529 * DAY as i128..2_932_898 * DAY as i128;

/// A date, a local time or an instant in UTC, in the years 0000 to 9999.
///
/// It is exact to the nanosecond from 1688 to 2251, and to the microsecond in other years. It prints
/// in ISO 8601, and parses from any spelling that shows which number is the day.
///
/// ```
/// use nearfile::{ColumnType, Time};
///
/// let noon: Time = "31 Jan 2024 13:00 +01:00".parse()?;
/// assert_eq!((noon.kind(), noon.to_string()), (ColumnType::UtcTime, "2024-01-31T12:00:00Z".into()));
/// assert_eq!(Time::new(ColumnType::Date, 0)?.to_string(), "1970-01-01");
/// # Ok::<(), nearfile::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Time {
    pub(crate) count: i64,
    pub(crate) kind: ColumnType,
}

impl Time {
    /// The time so many nanoseconds after the start of 1970. `kind` is [`ColumnType::Date`],
    /// [`ColumnType::LocalTime`] or [`ColumnType::UtcTime`].
    ///
    /// # Errors
    /// [`Error::Invalid`] for another kind, a date that is not a whole day, or a time that cannot be
    /// held exactly.
    pub fn new(kind: ColumnType, nanoseconds: i128) -> Result<Self> {
        let time = RANGE.contains(&nanoseconds).then(|| Self::nearest(kind, nanoseconds));
        let problem = match time {
            _ if !kind.is_time() => format!("{kind} is not a type of time"),
            None => "a time must be in the years 0000 to 9999".to_owned(),
            Some(time) if kind == ColumnType::Date && !time.is_midnight() => {
                "a date has no time of day".to_owned()
            }
            Some(time) if time.nanoseconds() != nanoseconds => {
                "a time before 1688 or after 2251 is held only to the microsecond".to_owned()
            }
            Some(time) => return Ok(time),
        };
        Err(Error::invalid(problem))
    }

    /// A time within the range, without any digits that cannot be held.
    #[inline]
    pub(super) fn nearest(kind: ColumnType, nanoseconds: i128) -> Self {
        let near = nanoseconds.clamp((-EDGE).into(), EDGE.into());
        let beyond = if near == nanoseconds { 0 } else { (nanoseconds - near) / 1000 };
        Self { count: (near + beyond) as i64, kind }
    }

    /// The nanoseconds of its count, and the microseconds beyond them.
    #[inline]
    fn parts(self) -> (i64, i64) {
        let near = self.count.clamp(-EDGE, EDGE);
        (near, self.count - near)
    }

    /// Whether it is a date, a local time or an instant in UTC.
    pub fn kind(self) -> ColumnType {
        self.kind
    }

    /// The nanoseconds since the start of 1970.
    #[inline]
    pub fn nanoseconds(self) -> i128 {
        let (near, beyond) = self.parts();
        i128::from(near) + 1000 * i128::from(beyond)
    }

    /// The whole microseconds since the start of 1970, rounded down.
    #[inline]
    pub fn microseconds(self) -> i64 {
        let (near, beyond) = self.parts();
        near.div_euclid(1000) + beyond
    }

    /// The whole days since the start of 1970, rounded down.
    #[inline]
    pub fn days(self) -> i32 {
        self.microseconds().div_euclid(DAY / 1000) as i32
    }

    /// Whether it has digits finer than a microsecond.
    #[inline]
    pub(crate) fn has_nanoseconds(self) -> bool {
        self.parts().0 % 1000 != 0
    }

    fn is_midnight(self) -> bool {
        !self.has_nanoseconds() && self.microseconds() % (DAY / 1000) == 0
    }

    /// The same time in a column of a type, if that holds it. A date is its own midnight.
    pub(crate) fn fit(self, kind: ColumnType) -> Option<Self> {
        let fits = match (self.kind, kind) {
            (ColumnType::Date, ColumnType::LocalTime) => true,
            (ColumnType::LocalTime, ColumnType::Date) => self.is_midnight(),
            (stated, _) => stated == kind,
        };
        fits.then_some(Self { kind, ..self })
    }

    /// Reads a time whose day and month come in some order. This serves the table layer, and is no
    /// part of the API.
    ///
    /// # Errors
    /// [`Error::AmbiguousDates`], which names no column, or else [`Error::Invalid`].
    #[doc(hidden)]
    pub fn read(text: &str, order: Order) -> Result<Self> {
        let refusal = || Error::invalid("it is not a date or a time, such as 2024-01-31 12:00");
        let spelled = Spelled::read(text).ok_or_else(refusal)?;
        match spelled.nanoseconds(order) {
            Some(nanoseconds) => Self::new(spelled.kind, nanoseconds),
            None if order == Order::Unknown => {
                Err(Error::AmbiguousDates { column: String::new(), example: text.to_owned() })
            }
            None => Err(Error::invalid("it has its day and month in another order than the rest")),
        }
    }
}

impl FromStr for Time {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::read(text, Order::Unknown).map_err(|error| match error {
            Error::Invalid { problem } => Error::invalid(format!("{text:?}: {problem}")),
            other => other,
        })
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (nanoseconds, second) = (self.nanoseconds(), i128::from(SECOND));
        let (seconds, rest) = (nanoseconds.div_euclid(second), nanoseconds.rem_euclid(second));
        // Every count is within the calendar.
        let time = DateTime::from_timestamp(seconds as i64, rest as u32).unwrap_or_default();
        let spelled = time.to_rfc3339_opts(SecondsFormat::AutoSi, true);
        f.pad(match self.kind {
            ColumnType::Date => spelled.split('T').next().unwrap_or_default(),
            ColumnType::LocalTime => spelled.trim_end_matches('Z'),
            _ => &spelled,
        })
    }
}
