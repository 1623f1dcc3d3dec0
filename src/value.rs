//! Attribute values, and columns of them on their way into a file.

use std::fmt;

use crate::{Error, Result};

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
}

impl fmt::Display for ColumnType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Bool => "boolean",
            Self::Int => "integer",
            Self::UInt => "unsigned",
            Self::Float => "float",
            Self::Text => "text",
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
}

const SIGN: u64 = 1 << 63;

impl Value<'_> {
    /// An unsigned integer that sorts as the values of one column do. It is exact for every type
    /// but text, of which it holds the first eight bytes.
    pub(crate) fn key(self) -> u64 {
        match self {
            Self::Null => 0,
            Self::Bool(value) => u64::from(value),
            Self::Int(value) => value as u64 ^ SIGN,
            Self::UInt(value) => value,
            Self::Float(value) if value.is_sign_negative() => !value.to_bits(),
            Self::Float(value) => value.to_bits() | SIGN,
            Self::Text(text) => {
                let mut prefix = [0; 8];
                let length = text.len().min(8);
                prefix[..length].copy_from_slice(&text.as_bytes()[..length]);
                u64::from_be_bytes(prefix)
            }
        }
    }

    /// The inverse of [`Value::key`]; `None` for text, which a key does not hold whole.
    pub(crate) fn from_key(kind: ColumnType, key: u64) -> Option<Self> {
        Some(match kind {
            ColumnType::Bool => Self::Bool(key != 0),
            ColumnType::Int => Self::Int((key ^ SIGN) as i64),
            ColumnType::UInt => Self::UInt(key),
            ColumnType::Float if key & SIGN == 0 => Self::Float(f64::from_bits(!key)),
            ColumnType::Float => Self::Float(f64::from_bits(key ^ SIGN)),
            ColumnType::Text => return None,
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
value_from!(f32 => Float, f64 => Float, &'a str => Text);

impl<'a, T: Into<Value<'a>>> From<Option<T>> for Value<'a> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

/// A named, typed column of attributes in memory, one value for each point in input order.
///
/// ```
/// use nearfile::{Column, ColumnType, Value};
///
/// let mut names = Column::new("name", ColumnType::Text);
/// names.push("Windhoek")?;
/// names.push(Value::Null)?;
/// assert_eq!(names.get(0), Some(Value::Text("Windhoek")));
/// # Ok::<(), nearfile::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Column {
    name: String,
    kind: ColumnType,
    /// Each row's key or, for text, where it ends in `text`.
    cells: Vec<u64>,
    text: String,
    nulls: Vec<bool>,
}

impl Column {
    /// An empty column.
    pub fn new(name: impl Into<String>, kind: ColumnType) -> Self {
        Self {
            name: name.into(),
            kind,
            cells: Vec::new(),
            text: String::new(),
            nulls: Vec::new(),
        }
    }

    /// A column of the given values.
    ///
    /// # Errors
    /// As for [`Column::push`].
    pub fn from_values<'a>(
        name: impl Into<String>,
        kind: ColumnType,
        values: impl IntoIterator<Item = impl Into<Value<'a>>>,
    ) -> Result<Self> {
        let mut column = Self::new(name, kind);
        for value in values {
            column.push(value)?;
        }
        Ok(column)
    }

    /// Appends a value. A float that is NaN is stored as null.
    ///
    /// # Errors
    /// [`Error::WrongType`] unless the value is null or of the column's type.
    #[inline]
    pub fn push<'a>(&mut self, value: impl Into<Value<'a>>) -> Result<()> {
        let value = match value.into() {
            Value::Float(number) if number.is_nan() => Value::Null,
            value => value,
        };
        let cell = match (self.kind, value) {
            (ColumnType::Text, Value::Null) => self.text.len() as u64,
            (ColumnType::Text, Value::Text(text)) => {
                self.text.push_str(text);
                self.text.len() as u64
            }
            (_, Value::Null)
            | (ColumnType::Bool, Value::Bool(_))
            | (ColumnType::Int, Value::Int(_))
            | (ColumnType::UInt, Value::UInt(_))
            | (ColumnType::Float, Value::Float(_)) => value.key(),
            _ => {
                return Err(Error::WrongType {
                    column: self.name.clone(),
                    expected: self.kind,
                    found: format!("{value:?}"),
                });
            }
        };
        self.cells.push(cell);
        self.nulls.push(matches!(value, Value::Null));
        Ok(())
    }

    /// The value in a row, or `None` past the last row.
    #[inline]
    pub fn get(&self, row: usize) -> Option<Value<'_>> {
        if *self.nulls.get(row)? {
            return Some(Value::Null);
        }
        let cell = self.cells[row];
        Value::from_key(self.kind, cell).or_else(|| {
            let start = row.checked_sub(1).map_or(0, |before| self.cells[before]);
            Some(Value::Text(&self.text[start as usize..cell as usize]))
        })
    }

    /// The column's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The column's type.
    pub fn kind(&self) -> ColumnType {
        self.kind
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.cells.len()
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.cells.is_empty()
    }
}
