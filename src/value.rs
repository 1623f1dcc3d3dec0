//! Attribute values, and columns of them on their way into a file.

use std::fmt;
use std::ops::Range;

use crate::{Array, ArrayValues, Error, Result, memory};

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
        }
    }

    #[inline]
    fn text_key(text: &str) -> u64 {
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
        }
    }

    /// The inverse of [`Value::key`]; `None` for text, which a key does not hold whole.
    pub(crate) fn from_key(kind: ColumnType, key: u64) -> Option<Self> {
        Some(match kind {
            ColumnType::Bool => Self::Bool(key != 0),
            ColumnType::Int => Self::Int(Self::int_of(key)),
            ColumnType::UInt => Self::UInt(key),
            ColumnType::Float => Self::Float(Self::float_of(key)),
            ColumnType::Text => return None,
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
        Self { name: name.into(), kind, cells: Vec::new(), text: String::new(), nulls: Vec::new() }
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

    /// Appends a value. A float that is NaN is stored as null, and negative zero as zero.
    ///
    /// # Errors
    /// [`Error::WrongType`] unless the value is null or of the column's type.
    #[inline]
    pub fn push<'a>(&mut self, value: impl Into<Value<'a>>) -> Result<()> {
        let value = match value.into() {
            Value::Float(number) if number.is_nan() => Value::Null,
            value => value,
        };
        self.check(value)?;
        if let Value::Text(text) = value {
            self.text.push_str(text);
        }
        let cell = if self.kind == ColumnType::Text { self.text.len() as u64 } else { value.key() };
        self.cells.push(cell);
        self.nulls.push(matches!(value, Value::Null));
        Ok(())
    }

    /// Appends every row of an array, as [`Column::push`] would.
    ///
    /// # Errors
    /// [`Error::WrongType`] unless it is of the column's type, or [`Error::OutOfMemory`]. The column
    /// is then as it was.
    pub fn extend(&mut self, array: &Array<'_>) -> Result<()> {
        fn keys<'a, T: Copy + Into<Value<'a>>>(values: &[T], nulls: &[bool], out: &mut Vec<u64>) {
            let key =
                |(&value, &is_null): (&T, &bool)| if is_null { 0 } else { value.into().key() };
            out.extend(values.iter().zip(nulls).map(key));
        }
        if array.kind() != self.kind {
            return Err(array.unfit_for(&self.name, self.kind));
        }
        let (start, count) = (self.len(), array.len());
        memory::reserve(&mut self.cells, count).and(memory::reserve(&mut self.nulls, count))?;
        if let ArrayValues::Text { offsets, .. } = array.values() {
            memory::check(offsets[count] - offsets[0], 1)?;
            self.text.reserve(offsets[count] - offsets[0]);
        }
        self.nulls.extend((0..count).map(|row| array.is_null(row)));
        let (nulls, cells) = (&self.nulls[start..], &mut self.cells);
        match array.values() {
            ArrayValues::Bool(values) => keys(values, nulls, cells),
            ArrayValues::Int(values) => keys(values, nulls, cells),
            ArrayValues::UInt(values) => keys(values, nulls, cells),
            ArrayValues::Float(values) => keys(values, nulls, cells),
            ArrayValues::Text { offsets, text } => {
                for (ends, &is_null) in offsets.windows(2).zip(nulls) {
                    self.text.push_str(if is_null { "" } else { &text[ends[0]..ends[1]] });
                    cells.push(self.text.len() as u64);
                }
            }
        }
        Ok(())
    }

    /// Appends every row of another column.
    ///
    /// # Errors
    /// As for [`Column::extend`].
    pub fn extend_from(&mut self, other: &Self) -> Result<()> {
        other.check_kind(self.kind)?;
        memory::reserve(&mut self.cells, other.len()).and(memory::check(other.text.len(), 1))?;
        self.append(other, 0..other.len());
        Ok(())
    }

    /// Appends some rows of a column of the same type.
    pub(crate) fn append(&mut self, other: &Self, rows: Range<usize>) {
        self.nulls.extend_from_slice(&other.nulls[rows.clone()]);
        if self.kind != ColumnType::Text || rows.is_empty() {
            return self.cells.extend_from_slice(&other.cells[rows]);
        }
        let text = other.span(rows.start).start..other.span(rows.end - 1).end;
        let (from, to) = (text.start as u64, self.text.len() as u64);
        self.cells.extend(other.cells[rows].iter().map(|end| end - from + to));
        self.text.push_str(&other.text[text]);
    }

    /// Appends a row as a file holds it: a null, or a key, or for a text column its text.
    #[inline]
    pub(crate) fn push_stored(&mut self, key: Option<u64>, text: &str) {
        self.text.push_str(text);
        let is_text = self.kind == ColumnType::Text;
        self.cells.push(if is_text { self.text.len() as u64 } else { key.unwrap_or(0) });
        self.nulls.push(key.is_none());
    }

    /// Each row's [key](Value::key), unless it is null.
    #[inline]
    pub(crate) fn keys(&self) -> impl Iterator<Item = Option<u64>> {
        let key = |row: usize| match self.kind {
            ColumnType::Text => Value::text_key(&self.text[self.span(row)]),
            _ => self.cells[row],
        };
        self.nulls().enumerate().map(move |(row, is_null)| (!is_null).then(|| key(row)))
    }

    /// Each row of a text column, unless it is null.
    #[inline]
    pub(crate) fn texts(&self) -> impl Iterator<Item = Option<&str>> {
        self.nulls()
            .enumerate()
            .map(|(row, is_null)| (!is_null).then(|| &self.text[self.span(row)]))
    }

    /// Whether each row is null.
    #[inline]
    pub(crate) fn nulls(&self) -> impl Iterator<Item = bool> {
        self.nulls.iter().copied()
    }

    /// Checks that it could be appended to a column of a type.
    pub(crate) fn check_kind(&self, expected: ColumnType) -> Result<()> {
        let found = || format!("{} values", self.kind);
        match self.kind == expected {
            true => Ok(()),
            false => Err(Error::WrongType { column: self.name.clone(), expected, found: found() }),
        }
    }

    /// Checks that a value could be pushed.
    #[inline]
    pub(crate) fn check(&self, value: Value<'_>) -> Result<()> {
        match (self.kind, value) {
            (_, Value::Null)
            | (ColumnType::Bool, Value::Bool(_))
            | (ColumnType::Int, Value::Int(_))
            | (ColumnType::UInt, Value::UInt(_))
            | (ColumnType::Float, Value::Float(_))
            | (ColumnType::Text, Value::Text(_)) => Ok(()),
            _ => Err(Error::WrongType {
                column: self.name.clone(),
                expected: self.kind,
                found: value.describe(),
            }),
        }
    }

    /// The value in a row, or `None` past the last row.
    #[inline]
    pub fn get(&self, row: usize) -> Option<Value<'_>> {
        if *self.nulls.get(row)? {
            return Some(Value::Null);
        }
        Value::from_key(self.kind, self.cells[row])
            .or_else(|| Some(Value::Text(&self.text[self.span(row)])))
    }

    /// Every value, in order.
    #[inline]
    pub fn values(&self) -> impl Iterator<Item = Value<'_>> {
        (0..self.len()).map(|row| self.get(row).unwrap_or(Value::Null))
    }

    /// The values of a text column, end to end.
    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    /// The memory that the values take.
    #[inline]
    pub(crate) fn bytes(&self) -> u64 {
        (9 * self.cells.len() + self.text.len()) as u64
    }

    /// Drops the values and frees their memory.
    pub(crate) fn clear(&mut self) {
        (self.cells, self.text, self.nulls) = Default::default();
    }

    /// A column of the values in these rows.
    pub(crate) fn gather(&self, rows: impl Iterator<Item = usize> + Clone) -> Self {
        let mut column = Self::new(self.name.clone(), self.kind);
        column.nulls = match self.nulls.contains(&true) {
            true => rows.clone().map(|row| self.nulls[row]).collect(),
            false => rows.clone().map(|_| false).collect(),
        };
        if self.kind != ColumnType::Text {
            column.cells = rows.map(|row| self.cells[row]).collect();
            return column;
        }
        let spans: Vec<_> = rows.map(|row| self.span(row)).collect();
        for span in spans {
            column.text.push_str(&self.text[span]);
            column.cells.push(column.text.len() as u64);
        }
        column
    }

    /// Where a row of a text column lies in `text`.
    #[inline]
    fn span(&self, row: usize) -> Range<usize> {
        row.checked_sub(1).map_or(0, |before| self.cells[before] as usize)..self.cells[row] as usize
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

/// Checks that `given` continue `columns`, with a row and an id for each of so many points.
pub(crate) fn check_columns(
    columns: &[Column],
    given: &[Column],
    ids: usize,
    points: usize,
) -> Result<()> {
    let short = given.iter().find(|column| column.len() != points);
    let problem = match short {
        _ if ids != points => format!("{ids} ids were given for {points} points"),
        _ if given.len() != columns.len() => {
            format!("{} columns were given where there are {}", given.len(), columns.len())
        }
        Some(Column { name, cells, .. }) => {
            format!("column {name:?} has {} values for {points} points", cells.len())
        }
        None => return given.iter().zip(columns).try_for_each(|(a, b)| a.check_kind(b.kind)),
    };
    Err(Error::invalid(problem))
}
