//! The rows that a transaction has inserted but not yet written.

use std::collections::HashMap;
use std::ops::Range;

use crate::value::check_columns;
use crate::{Column, Error, Result, Schema, Stream, Value};

/// Ids, their points one after another, and their attributes.
type Rows<'a> = (&'a [u64], &'a [f64], &'a [Column]);

pub(super) struct Pending {
    schema: Schema,
    ids: Vec<u64>,
    coordinates: Vec<f64>,
    columns: Vec<Column>,
    /// The latest row of each id that has not been deleted since.
    rows: HashMap<u64, usize>,
}

impl Pending {
    pub fn new(schema: Schema) -> Self {
        let columns =
            schema.columns.iter().map(|field| Column::new(&field.name, field.kind)).collect();
        Self { schema, ids: Vec::new(), coordinates: Vec::new(), columns, rows: HashMap::new() }
    }

    pub fn len(&self) -> u64 {
        self.rows.len() as u64
    }

    /// About the memory that it takes.
    pub fn bytes(&self) -> u64 {
        let columns: u64 = self.columns.iter().map(Column::bytes).sum();
        (8 * self.coordinates.len() + 48 * self.ids.len()) as u64 + columns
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
        self.columns.iter().zip(values).try_for_each(|(column, &value)| column.check(value))
    }

    /// Adds a row that was checked, and says whether it replaces one.
    pub fn push(&mut self, id: u64, point: &[f64], values: &[Value<'_>]) -> Result<bool> {
        self.columns.iter_mut().zip(values).try_for_each(|(column, &value)| column.push(value))?;
        self.coordinates.extend_from_slice(point);
        self.ids.push(id);
        Ok(self.rows.insert(id, self.ids.len() - 1).is_some())
    }

    /// Checks rows that count from `first`.
    pub fn check_all(&self, (ids, points, columns): Rows<'_>, first: u64) -> Result<()> {
        let Schema { space, axes, scalar, .. } = &self.schema;
        let count = space.check_points_from(first, axes.len(), *scalar, points)?;
        check_columns(&self.columns, columns, ids.len(), count)
    }

    /// Adds some of the rows that were checked, and gives the number that replace others.
    pub fn extend(&mut self, (ids, points, columns): Rows<'_>, rows: Range<usize>) -> u64 {
        let (dimensions, before) = (self.schema.axes.len(), self.rows.len());
        self.columns.iter_mut().zip(columns).for_each(|(own, new)| own.append(new, rows.clone()));
        self.coordinates.extend_from_slice(&points[rows.start * dimensions..rows.end * dimensions]);
        self.rows.extend(ids[rows.clone()].iter().copied().zip(self.ids.len()..));
        self.ids.extend_from_slice(&ids[rows.clone()]);
        (before + rows.len() - self.rows.len()) as u64
    }

    pub fn contains(&self, id: u64) -> bool {
        self.rows.contains_key(&id)
    }

    pub fn remove(&mut self, id: u64) -> bool {
        self.rows.remove(&id).is_some()
    }

    pub fn clear(&mut self) {
        *self = Self::new(self.schema.clone());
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
