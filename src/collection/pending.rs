//! The rows that a transaction has inserted but not yet written.

use std::collections::HashMap;
use std::ops::Range;

use crate::build::{Model, Stream};
use crate::column::{Column, check_columns};
use crate::error::{Error, Result};
use crate::format::Schema;
use crate::value::Value;

/// Ids, their points one after another, and their attributes.
type Inserted<'a> = (&'a [u64], &'a [f64], &'a [Column]);

pub(super) struct Pending {
    schema: Schema,
    ids: Vec<u64>,
    coordinates: Vec<f64>,
    columns: Vec<Column>,
    /// The latest row of each id that has not been deleted since.
    rows: HashMap<u64, usize>,
    /// The column of keys, and the latest row that each has been in.
    key: Option<usize>,
    keys: HashMap<Box<str>, usize>,
}

impl Pending {
    /// `schema` has the axes of the rows, and `model` their columns.
    pub fn new(schema: Schema, model: &Model) -> Self {
        let columns =
            model.columns.iter().map(|field| Column::new(&field.name, field.kind)).collect();
        let (ids, coordinates, rows, keys) = Default::default();
        Self { schema, ids, coordinates, columns, rows, key: model.key, keys }
    }

    pub fn len(&self) -> u64 {
        self.rows.len() as u64
    }

    /// About the memory that it takes.
    pub fn bytes(&self) -> u64 {
        let columns: u64 = self.columns.iter().map(Column::bytes).sum();
        (8 * self.coordinates.len() + 48 * self.ids.len() + 80 * self.keys.len()) as u64 + columns
    }

    pub fn check(&self, point: &[f64], values: &[Value<'_>], row: u64) -> Result<()> {
        let Schema { space, axes, scalar, .. } = &self.schema;
        space.check_point(axes.len(), *scalar, point, Some(row))?;
        if values.len() != self.columns.len() {
            let (found, expected) = (values.len(), self.columns.len());
            return Err(Error::invalid(format!(
                "row {row} has {found} values for {expected} columns"
            )));
        }
        if self.key.is_some_and(|key| values[key] == Value::Null) {
            return Err(Error::no_key(row));
        }
        self.columns.iter().zip(values).try_for_each(|(column, &value)| column.check(value))
    }

    /// Adds a row that was checked, and says whether it replaces one.
    pub fn push(&mut self, id: u64, point: &[f64], values: &[Value<'_>]) -> Result<bool> {
        self.columns.iter_mut().zip(values).try_for_each(|(column, &value)| column.push(value))?;
        self.coordinates.extend_from_slice(point);
        self.ids.push(id);
        self.note_keys(self.ids.len() - 1);
        Ok(self.rows.insert(id, self.ids.len() - 1).is_some())
    }

    /// Checks rows that count from `first`.
    pub fn check_all(&self, (ids, points, columns): Inserted<'_>, first: u64) -> Result<()> {
        let Schema { space, axes, scalar, .. } = &self.schema;
        let count = space.check_points_from(first, axes.len(), *scalar, points)?;
        check_columns(&self.columns, columns, ids.len(), count)?;
        let keyless = self.key.and_then(|key| columns[key].nulls().position(|is_null| is_null));
        keyless.map_or(Ok(()), |row| Err(Error::no_key(first + row as u64)))
    }

    /// Adds some of the rows that were checked, and gives the number that replace others.
    pub fn extend(&mut self, (ids, points, columns): Inserted<'_>, rows: Range<usize>) -> u64 {
        let (dimensions, before) = (self.schema.axes.len(), self.rows.len());
        self.columns
            .iter_mut()
            .zip(columns)
            .for_each(|(stored, new)| stored.append(new, rows.clone()));
        self.coordinates.extend_from_slice(&points[rows.start * dimensions..rows.end * dimensions]);
        self.rows.extend(ids[rows.clone()].iter().copied().zip(self.ids.len()..));
        self.ids.extend_from_slice(&ids[rows.clone()]);
        self.note_keys(self.ids.len() - rows.len());
        (before + rows.len() - self.rows.len()) as u64
    }

    /// Lists the keys of the rows from one on.
    fn note_keys(&mut self, first: usize) {
        let Some(keys) = self.key.map(|key| &self.columns[key]) else { return };
        let each = (first..keys.len()).filter_map(|row| Some((keys.text_at(row)?.into(), row)));
        self.keys.extend(each);
    }

    pub fn id_of(&self, key: &str) -> Option<u64> {
        let &row = self.keys.get(key)?;
        Some(self.ids[row]).filter(|id| self.rows.get(id) == Some(&row))
    }

    /// One attribute of the row with an id, if there is such a row.
    pub fn value(&self, id: u64, column: usize) -> Option<Value<'_>> {
        self.columns[column].get(*self.rows.get(&id)?)
    }

    pub fn values(&self, column: usize) -> impl Iterator<Item = Value<'_>> {
        self.columns[column].values()
    }

    pub fn has_value(&self, column: usize) -> bool {
        self.columns[column].nulls().any(|is_null| !is_null)
    }

    pub fn contains(&self, id: u64) -> bool {
        self.rows.contains_key(&id)
    }

    pub fn remove(&mut self, id: u64) -> bool {
        self.rows.remove(&id).is_some()
    }

    /// Drops every row. Those to come have the columns of `model`.
    pub fn clear(&mut self, model: &Model) {
        *self = Self::new(self.schema.clone(), model);
    }

    pub fn feed(&self, stream: &mut Stream<'_>) -> Result<()> {
        if self.rows.len() == self.ids.len() {
            return stream.extend(&self.ids, &self.coordinates, &self.columns);
        }
        let mut live: Vec<usize> = self.rows.values().copied().collect();
        live.sort_unstable();
        let (rows, dimensions) = (live.iter().copied(), self.schema.axes.len());
        let points =
            rows.clone().flat_map(|row| &self.coordinates[row * dimensions..][..dimensions]);
        stream.extend(
            &Vec::from_iter(rows.clone().map(|row| self.ids[row])),
            &Vec::from_iter(points.copied()),
            &Vec::from_iter(self.columns.iter().map(|column| column.gather(rows.clone()))),
        )
    }
}
