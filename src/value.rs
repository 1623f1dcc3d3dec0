//! Attribute values.

use crate::column_type::ColumnType;
use crate::meaning::{Time, key};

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

impl<'a> Value<'a> {
    /// An unsigned integer that sorts as the values of one column do. It is exact for every type
    /// but text, of which it holds the first eight bytes.
    pub(crate) fn key(self) -> u64 {
        match self {
            Self::Null => 0,
            Self::Bool(value) => u64::from(value),
            Self::Int(value) => key::of_int(value),
            Self::UInt(value) => value,
            Self::Float(value) => key::of_float(value),
            Self::Text(text) => Self::text_key(text),
            Self::Time(time) => key::of_int(time.count),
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
            _ if self.kind().is_none_or(|stated| stated == kind) => return Some(self),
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
            ColumnType::Int => Self::Int(key::to_int(key)),
            ColumnType::UInt => Self::UInt(key),
            ColumnType::Float => Self::Float(key::to_float(key)),
            ColumnType::Text => return None,
            ColumnType::Date | ColumnType::LocalTime | ColumnType::UtcTime => {
                Self::Time(Time { count: key::to_int(key), kind })
            }
        })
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
