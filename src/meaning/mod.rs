//! What values mean beyond how they are stored: times, and text that spells times or numbers.
//!
//! A text column keeps its text. If every value is a time, or every value is a number, the column
//! also has a *meaning*. That follows from the [`Facts`] of its values, which can be gathered from
//! any part of a column and joined. So the segments of a collection need not agree on anything.

pub(crate) mod calendar;
mod facts;
pub(crate) mod key;
pub(crate) mod number;
mod time;

use std::fmt;

pub use calendar::{Order, is_iso};
pub(crate) use facts::{Cell, Reader};
pub use facts::{Facts, is_missing};
pub use number::depends_on_decimal_mark;
pub use time::Time;

use crate::column_type::ColumnType;

/// What every value of a text column stands for, from [`Index::meaning`](crate::Index::meaning).
///
/// Filters compare such a column by its meaning. The words for a missing value, such as `NA` and
/// `NULL`, count as nulls in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Meaning {
    /// Whole numbers that fit 64 signed bits.
    Integer,
    /// Numbers that floats hold.
    Float,
    /// Decimals, which are compared exactly.
    Decimal {
        /// The most digits that one has in all. It is at most 76.
        precision: u8,
        /// The digits after the point.
        scale: u8,
    },
    /// Numbers that only text holds whole. They have too many digits, or are integers with a plus
    /// sign, as telephone numbers are.
    Number,
    /// Days.
    Date,
    /// Times of day on a date, in no stated zone.
    LocalTime,
    /// Instants, each of which states its zone.
    UtcTime,
    /// Dates such as `3/4/2024`, none of which shows whether the day or the month comes first. They
    /// cannot be compared.
    DayOrMonth,
}

impl Meaning {
    /// The type that holds every such value, if there is one.
    pub fn kind(self) -> Option<ColumnType> {
        match self {
            Self::Integer => Some(ColumnType::Int),
            Self::Float => Some(ColumnType::Float),
            Self::Date => Some(ColumnType::Date),
            Self::LocalTime => Some(ColumnType::LocalTime),
            Self::UtcTime => Some(ColumnType::UtcTime),
            Self::Decimal { .. } | Self::Number | Self::DayOrMonth => None,
        }
    }
}

impl fmt::Display for Meaning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self, self.kind()) {
            (_, Some(kind)) => kind.fmt(f),
            (Self::Decimal { .. }, _) => f.pad("decimal"),
            (Self::DayOrMonth, _) => f.pad("ambiguous date"),
            _ => f.pad("number"),
        }
    }
}

/// What the values of a text column cannot show of themselves, for
/// [`Column::with_hint`](crate::Column::with_hint).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Hint {
    /// They are only text, whatever they look like.
    Text,
    /// They are decimals, with at least this precision and scale.
    Decimal {
        /// The digits in all.
        precision: u8,
        /// The digits after the point.
        scale: u8,
    },
    /// Any numbers among them have a comma for their decimal mark.
    DecimalComma,
}
