//! Attribute values, and their types.

use std::fmt;

use crate::meaning::Time;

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

    /// Whether its values are [`Time`]s.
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

/// One attribute of one point. Text is borrowed from wherever it is stored.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value<'a> {
    /// No value.
    Null,
    /// From a [`ColumnType::Bool`] column.
    Bool(bool),
    /// From a [`ColumnType::Int`] column.
    Int(i64),
    /// From a [`ColumnType::UInt`] column.
    UInt(u64),
    /// From a [`ColumnType::Float`] column.
    Float(f64),
    /// From a [`ColumnType::Text`] column.
    Text(&'a str),
    /// From a column of dates, local times or instants.
    Time(Time),
}

const SIGN: u64 = 1 << 63;

impl<'a> Value<'a> {
    /// An unsigned integer that sorts as the values of one column do. It is exact for every type
    /// but text, of which it holds the first eight bytes.
    pub(crate) fn key(self) -> u64 {
        match self {
            Self::Null => 0,
            Self::Bool(value) => u64::from(value),
            Self::Int(value) => value as u64 ^ SIGN,
            Self::UInt(value) => value,
            Self::Float(value) if value.is_sign_negative() => SIGN - value.abs().to_bits(),
            Self::Float(value) => value.to_bits() | SIGN,
            Self::Text(text) => Self::text_key(text),
            Self::Time(time) => time.count as u64 ^ SIGN,
        }
    }

    #[inline]
    pub(crate) fn text_key(text: &str) -> u64 {
        let mut prefix = [0; 8];
        let length = text.len().min(8);
        prefix[..length].copy_from_slice(&text.as_bytes()[..length]);
        u64::from_be_bytes(prefix)
    }

    /// Its text, if it is one.
    #[inline]
    pub(crate) fn text(self) -> Option<&'a str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    /// The value with its type, for messages.
    pub(crate) fn describe(self) -> String {
        match self {
            Self::Null => "null".to_owned(),
            Self::Bool(value) => format!("the boolean {value}"),
            Self::Int(value) => format!("the integer {value}"),
            Self::UInt(value) => format!("the unsigned integer {value}"),
            Self::Float(value) => format!("the float {value:?}"),
            Self::Text(text) => format!("the text {text:?}"),
            Self::Time(time) => format!("the {} {time}", time.kind),
        }
    }

    /// The type of column that holds it, unless it is null.
    #[inline]
    pub(crate) fn kind(self) -> Option<ColumnType> {
        Some(match self {
            Self::Null => return None,
            Self::Bool(_) => ColumnType::Bool,
            Self::Int(_) => ColumnType::Int,
            Self::UInt(_) => ColumnType::UInt,
            Self::Float(_) => ColumnType::Float,
            Self::Text(_) => ColumnType::Text,
            Self::Time(time) => time.kind,
        })
    }

    /// The same value in a column of a type, if that holds it exactly. A null fits any.
    pub fn fit(self, kind: ColumnType) -> Option<Self> {
        let whole: i128 = match self {
            _ if self.kind().is_none_or(|own| own == kind) => return Some(self),
            Self::Time(time) => return time.fit(kind).map(Self::Time),
            Self::Int(value) => value.into(),
            Self::UInt(value) => value.into(),
            Self::Float(value) if value.fract() == 0.0 => value as i128,
            _ => return None,
        };
        match kind {
            ColumnType::Int => whole.try_into().ok().map(Self::Int),
            ColumnType::UInt => whole.try_into().ok().map(Self::UInt),
            ColumnType::Float => {
                (whole as f64 as i128 == whole).then_some(Self::Float(whole as f64))
            }
            _ => None,
        }
    }

    /// As text that reads back exactly, unless it is null.
    pub(crate) fn spell(self) -> Option<String> {
        Some(match self {
            Self::Null => return None,
            Self::Bool(value) => value.to_string(),
            Self::Int(value) => value.to_string(),
            Self::UInt(value) => value.to_string(),
            Self::Float(value) => value.to_string(),
            Self::Text(text) => text.to_owned(),
            Self::Time(time) => time.to_string(),
        })
    }

    /// The inverse of [`Value::key`]; `None` for text, which a key does not hold whole.
    pub(crate) fn from_key(kind: ColumnType, key: u64) -> Option<Self> {
        Some(match kind {
            ColumnType::Bool => Self::Bool(key != 0),
            ColumnType::Int => Self::Int(Self::int_of(key)),
            ColumnType::UInt => Self::UInt(key),
            ColumnType::Float => Self::Float(Self::float_of(key)),
            ColumnType::Text => return None,
            ColumnType::Date | ColumnType::LocalTime | ColumnType::UtcTime => {
                Self::Time(Time { count: Self::int_of(key), kind })
            }
        })
    }

    pub(crate) fn int_of(key: u64) -> i64 {
        (key ^ SIGN) as i64
    }

    pub(crate) fn float_of(key: u64) -> f64 {
        if key < SIGN { -f64::from_bits(SIGN - key) } else { f64::from_bits(key - SIGN) }
    }
}

macro_rules! value_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl<'a> From<$source> for Value<'a> {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}

value_from!(bool => Bool, i32 => Int, u32 => Int, i64 => Int, u64 => UInt);
value_from!(f32 => Float, f64 => Float, &'a str => Text, Time => Time);

impl<'a, T: Into<Value<'a>>> From<Option<T>> for Value<'a> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}
