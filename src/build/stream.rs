//! Taking points one at a time.

use std::path::Path;

use super::Builder;
use super::input::Input;
use super::options::Options;
use crate::limits::MAX_POINTS;
use crate::{Column, Error, Field, Result, Value};

/// A build that is given its points one at a time, from [`Builder::stream`].
///
/// ```
/// use nearfile::{Builder, ColumnType, Field, Index};
///
/// let mut stream = Builder::new(2).stream(&[Field::new("label", ColumnType::Text)])?;
/// stream.push_row(7, &[1.0, 2.0], &["seven".into()])?;
/// stream.push_row(9, &[3.0, 4.0], &["nine".into()])?;
/// let index = Index::from_bytes(stream.into_bytes()?)?;
/// assert_eq!(index.knn(&[3.0, 3.0], 1)?[0].id, 9);
/// # Ok::<(), nearfile::Error>(())
/// ```
pub struct Stream<'a> {
    options: Options<'a>,
    rows: u64,
    coordinates: Vec<f64>,
    /// `None` for as long as each id has been its row.
    ids: Option<Vec<u64>>,
    columns: Vec<Column>,
}

impl<'a> Stream<'a> {
    pub(super) fn new(Builder { options, input }: Builder<'a>, columns: &[Field]) -> Result<Self> {
        options.check(columns)?;
        if !input.coordinates.is_empty() || input.ids.is_some() || !input.columns.is_empty() {
            return Err(Error::invalid(
                "a builder that has been given points, ids or columns cannot also stream",
            ));
        }
        let columns = columns.iter().map(|field| Column::new(&field.name, field.kind)).collect();
        Ok(Self { options, rows: 0, coordinates: Vec::new(), ids: None, columns })
    }

    /// Adds a point that has no attributes. Its id is the number of points before it.
    ///
    /// # Errors
    /// As for [`Stream::push_row`].
    pub fn push(&mut self, point: &[f64]) -> Result<()> {
        self.push_row(self.rows, point, &[])
    }

    /// Adds a point with its id and a value for each column.
    ///
    /// # Errors
    /// [`Error::WrongDimension`], [`Error::BadCoordinate`], [`Error::WrongType`], or
    /// [`Error::Invalid`] for the wrong number of values. The point is then left out, and the
    /// stream may go on. A repeated id is found only when the index is written.
    pub fn push_row(&mut self, id: u64, point: &[f64], values: &[Value<'_>]) -> Result<()> {
        let Options { space, dimensions, scalar, .. } = &self.options;
        space.check_point(*dimensions, *scalar, point, Some(self.rows))?;
        if values.len() != self.columns.len() {
            let (row, found, expected) = (self.rows, values.len(), self.columns.len());
            return Err(Error::invalid(format!(
                "row {row} has {found} values for {expected} columns"
            )));
        }
        if self.rows == MAX_POINTS {
            return Err(Error::invalid("there are too many points; the limit is 2^48"));
        }
        self.columns.iter().zip(values).try_for_each(|(column, &value)| column.check(value))?;
        self.columns.iter_mut().zip(values).try_for_each(|(column, &value)| column.push(value))?;
        self.coordinates.extend_from_slice(point);
        if id != self.rows || self.ids.is_some() {
            self.ids.get_or_insert_with(|| (0..self.rows).collect()).push(id);
        }
        self.rows += 1;
        Ok(())
    }

    fn builder(&self) -> Builder<'_> {
        let input = Input {
            coordinates: &self.coordinates,
            ids: self.ids.as_deref(),
            columns: self.columns.iter().collect(),
        };
        Builder { options: self.options.clone(), input }
    }

    /// Writes the index, as [`Builder::write`] does.
    ///
    /// # Errors
    /// [`Error::RepeatedId`] or [`Error::Io`].
    pub fn write(self, path: impl AsRef<Path>) -> Result<()> {
        self.builder().write(path)
    }

    /// The bytes that [`Stream::write`] would write.
    ///
    /// # Errors
    /// As for [`Stream::write`].
    pub fn into_bytes(self) -> Result<Vec<u8>> {
        self.builder().to_bytes()
    }
}
