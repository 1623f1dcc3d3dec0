//! The types of attribute columns.

use std::fmt;

/// The type of an attribute column. Any column may also hold nulls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ColumnType {
    /// True or false.
    Bool,
    /// A signed 64-bit integer.
    Int,
    /// An unsigned 64-bit integer.
    UInt,
    /// A 64-bit float.
    Float,
    /// UTF-8 text.
    Text,
    /// A day.
    Date,
    /// A time of day on a date, in no stated zone.
    LocalTime,
    /// An instant, which is given in UTC.
    UtcTime,
}

impl ColumnType {
    /// Whether its values are integers or floats.
    pub fn is_number(self) -> bool {
        matches!(self, Self::Int | Self::UInt | Self::Float)
    }

    /// Whether its values are [`Time`](crate::Time)s.
    pub fn is_time(self) -> bool {
        matches!(self, Self::Date | Self::LocalTime | Self::UtcTime)
    }
}

impl fmt::Display for ColumnType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Bool => "boolean",
            Self::Int => "integer",
            Self::UInt => "unsigned",
            Self::Float => "float",
            Self::Text => "text",
            Self::Date => "date",
            Self::LocalTime => "local time",
            Self::UtcTime => "UTC time",
        })
    }
}
