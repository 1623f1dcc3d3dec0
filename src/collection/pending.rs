//! The rows that a transaction has inserted but not yet written.

use std::collections::HashMap;

use crate::{Column, Error, Result, Schema, Stream, Value};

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
        let (mut values, are_all_live) = (Vec::new(), self.rows.len() == self.ids.len());
        for (row, (id, point)) in
            self.ids.iter().zip(self.coordinates.chunks(self.schema.axes.len())).enumerate()
        {
            if are_all_live || self.rows.get(id) == Some(&row) {
                values.clear();
                values.extend(self.columns.iter().map(|column| Value::from(column.get(row))));
                stream.insert(*id, point, &values)?;
            }
        }
        Ok(())
    }
}
