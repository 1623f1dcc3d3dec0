//! Columns of attributes in memory, on their way into a file.

use std::ops::Range;

use rayon::prelude::*;

use crate::array::{Array, ArrayValues};
use crate::column_type::ColumnType;
use crate::error::{Error, Result};
use crate::meaning::{Facts, Hint};
use crate::memory;
use crate::value::Value;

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
    /// What is stated of it.
    pub(crate) facts: Facts,
}

impl Column {
    /// An empty column.
    pub fn new(name: impl Into<String>, kind: ColumnType) -> Self {
        let (cells, text, nulls, facts) = Default::default();
        Self { name: name.into(), kind, cells, text, nulls, facts }
    }

    /// Says something of a text column that bears on its [meaning](crate::Meaning).
    #[must_use]
    pub fn with_hint(self, hint: Hint) -> Self {
        Self { facts: self.facts.join(Facts::of_hint(hint)), ..self }
    }

    /// A column that is not text, from the key of each row. Threads share the work.
    pub(crate) fn from_keys(
        kind: ColumnType,
        rows: usize,
        key: impl Fn(usize) -> Option<u64> + Sync,
    ) -> Self {
        let mut column = Self::new("", kind);
        let keys = (0..rows).into_par_iter().with_min_len(1 << 12).map(&key);
        keys.map(|key| (key.unwrap_or(0), key.is_none()))
            .unzip_into_vecs(&mut column.cells, &mut column.nulls);
        column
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
        Error::check_kind(&self.name, self.kind, array.kind())?;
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
            ArrayValues::Time { values, .. } => keys(values, nulls, cells),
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
        Error::check_kind(&self.name, self.kind, other.kind)?;
        memory::reserve(&mut self.cells, other.len()).and(memory::check(other.text.len(), 1))?;
        self.append(other, 0..other.len());
        Ok(())
    }

    /// Appends some rows of a column of the same type.
    pub(crate) fn append(&mut self, other: &Self, rows: Range<usize>) {
        self.facts = self.facts.join(other.facts);
        self.nulls.extend_from_slice(&other.nulls[rows.clone()]);
        if self.kind != ColumnType::Text || rows.is_empty() {
            return self.cells.extend_from_slice(&other.cells[rows]);
        }
        let text = other.span(rows.start).start..other.span(rows.end - 1).end;
        let (from, to) = (text.start as u64, self.text.len() as u64);
        self.cells.extend(other.cells[rows].iter().map(|end| end - from + to));
        self.text.push_str(&other.text[text]);
    }

    /// A copy of some consecutive rows.
    pub(crate) fn slice(&self, rows: Range<usize>) -> Self {
        let mut column = Self::new(&self.name, self.kind);
        column.append(self, rows);
        column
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

    /// A row of a text column, unless it is null.
    #[inline]
    pub(crate) fn text_at(&self, row: usize) -> Option<&str> {
        (!self.nulls[row]).then(|| &self.text[self.span(row)])
    }

    /// Each row of a text column, unless it is null.
    #[inline]
    pub(crate) fn texts(&self) -> impl Iterator<Item = Option<&str>> {
        (0..self.len()).map(|row| self.text_at(row))
    }

    /// Whether each row is null.
    #[inline]
    pub(crate) fn nulls(&self) -> impl Iterator<Item = bool> {
        self.nulls.iter().copied()
    }

    /// Checks that a value could be pushed.
    #[inline]
    pub(crate) fn check(&self, value: Value<'_>) -> Result<()> {
        match value.kind().is_none_or(|kind| kind == self.kind) {
            true => Ok(()),
            false => Err(Error::wrong_type(&self.name, self.kind, value.describe())),
        }
    }

    /// The same values in another type. Numbers and times change their type where that keeps their
    /// value, and nulls fit any type.
    ///
    /// # Errors
    /// [`Error::WrongType`], with the first value that does not fit.
    pub fn fit(self, kind: ColumnType) -> Result<Self> {
        if self.kind == kind { Ok(self) } else { self.converted(kind, false) }
    }

    /// As [`Column::fit`], for a copy. If it `may_spell`, any value fits a column of text.
    pub(crate) fn converted(&self, kind: ColumnType, may_spell: bool) -> Result<Self> {
        memory::check(self.len(), 9)?;
        let mut column = Self { facts: self.facts, ..Self::new(&self.name, kind) };
        for value in self.values() {
            match value.fit(kind) {
                Some(value) => column.push(value),
                None if may_spell && kind == ColumnType::Text => {
                    column.push(value.spell().as_deref())
                }
                None => column.check(value),
            }?;
        }
        Ok(column)
    }

    /// A column of so many nulls.
    pub(crate) fn of_nulls(name: &str, kind: ColumnType, rows: usize) -> Self {
        Self { cells: vec![0; rows], nulls: vec![true; rows], ..Self::new(name, kind) }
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
        let mut column = Self { facts: self.facts, ..Self::new(&self.name, self.kind) };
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
        None => {
            let check = |(a, b): (&Column, &Column)| Error::check_kind(&a.name, b.kind, a.kind);
            return given.iter().zip(columns).try_for_each(check);
        }
    };
    Err(Error::invalid(problem))
}
