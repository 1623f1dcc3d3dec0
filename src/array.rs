//! Whole columns of attributes as flat arrays, which is how Arrow and NumPy hold them.

use std::borrow::Cow;

use crate::column_type::ColumnType;
use crate::error::{Error, Result};
use crate::meaning::Time;
use crate::value::Value;

/// The values of an [`Array`]. Those in rows that are null mean nothing.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum ArrayValues<'a> {
    /// Of a [`ColumnType::Bool`] column.
    Bool(Cow<'a, [bool]>),
    /// Of a [`ColumnType::Int`] column.
    Int(Cow<'a, [i64]>),
    /// Of a [`ColumnType::UInt`] column.
    UInt(Cow<'a, [u64]>),
    /// Of a [`ColumnType::Float`] column. One that is NaN counts as null.
    Float(Cow<'a, [f64]>),
    /// Of a [`ColumnType::Text`] column.
    Text {
        /// Row `i` has the bytes of `text` from `offsets[i]` to `offsets[i + 1]`.
        offsets: Cow<'a, [usize]>,
        /// The values, end to end.
        text: Cow<'a, str>,
    },
    /// Of a column of dates, local times or instants.
    Time {
        /// Which of those it is.
        kind: ColumnType,
        /// Times of that kind.
        values: Cow<'a, [Time]>,
    },
}

/// One attribute of many rows, borrowed or owned.
///
/// [`Selection::column`](crate::Selection::column) gives one, and
/// [`Column::extend`](crate::Column::extend) takes one.
#[derive(Clone, Debug, PartialEq)]
pub struct Array<'a> {
    values: ArrayValues<'a>,
    nulls: Option<Cow<'a, [bool]>>,
}

impl<'a> Array<'a> {
    /// An array of these values, but null wherever `nulls` is true.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the two differ in length, offsets do not cut their text in order and
    /// between characters, or a time is of another kind than its array.
    pub fn new(values: ArrayValues<'a>, nulls: Option<Cow<'a, [bool]>>) -> Result<Self> {
        if let ArrayValues::Text { offsets, text } = &values {
            let cuts = |&offset: &usize| text.is_char_boundary(offset);
            if offsets.is_empty() || !offsets.is_sorted() || !offsets.iter().all(cuts) {
                return Err(Error::invalid(
                    "text needs one more offset than rows, in order and between characters",
                ));
            }
        }
        if let ArrayValues::Time { kind, values } = &values
            && !(kind.is_time() && values.iter().all(|time| time.kind() == *kind))
        {
            return Err(Error::invalid(format!("the values are not all times of the type {kind}")));
        }
        let array = Self { values, nulls };
        match array.nulls().map(<[bool]>::len) {
            Some(flags) if flags != array.len() => Err(Error::invalid(format!(
                "{flags} flags for nulls were given for {} values",
                array.len()
            ))),
            _ => Ok(array),
        }
    }

    /// The type of its values.
    pub fn kind(&self) -> ColumnType {
        match self.values {
            ArrayValues::Bool(_) => ColumnType::Bool,
            ArrayValues::Int(_) => ColumnType::Int,
            ArrayValues::UInt(_) => ColumnType::UInt,
            ArrayValues::Float(_) => ColumnType::Float,
            ArrayValues::Text { .. } => ColumnType::Text,
            ArrayValues::Time { kind, .. } => kind,
        }
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        match &self.values {
            ArrayValues::Bool(values) => values.len(),
            ArrayValues::Int(values) => values.len(),
            ArrayValues::UInt(values) => values.len(),
            ArrayValues::Float(values) => values.len(),
            ArrayValues::Text { offsets, .. } => offsets.len() - 1,
            ArrayValues::Time { values, .. } => values.len(),
        }
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Its values.
    pub fn values(&self) -> &ArrayValues<'a> {
        &self.values
    }

    /// Whether each row is null. Without these flags, none is.
    pub fn nulls(&self) -> Option<&[bool]> {
        self.nulls.as_deref()
    }

    /// The values and the flags for nulls, without copying them.
    pub fn into_parts(self) -> (ArrayValues<'a>, Option<Cow<'a, [bool]>>) {
        (self.values, self.nulls)
    }

    #[inline]
    pub(crate) fn is_null(&self, row: usize) -> bool {
        self.nulls().is_some_and(|nulls| nulls[row])
            || matches!(&self.values, ArrayValues::Float(values) if values[row].is_nan())
    }

    /// The value in one of its rows.
    #[inline]
    pub(crate) fn value(&self, row: usize) -> Value<'_> {
        match &self.values {
            _ if self.is_null(row) => Value::Null,
            ArrayValues::Bool(values) => Value::Bool(values[row]),
            ArrayValues::Int(values) => Value::Int(values[row]),
            ArrayValues::UInt(values) => Value::UInt(values[row]),
            ArrayValues::Float(values) => Value::Float(values[row]),
            ArrayValues::Text { offsets, text } => {
                Value::Text(&text[offsets[row]..offsets[row + 1]])
            }
            ArrayValues::Time { values, .. } => Value::Time(values[row]),
        }
    }
}
