//! The attributes of points that are on their way into an index or a collection.

use nearfile::{Array, ArrayValues, Column, Field, Schema};
use nearfile_tables::{Cells, place_columns};
use pyo3::prelude::*;

use crate::error::Result;
use crate::index::Index;
use crate::read::WORDING;
use crate::rows::Given;

#[pyclass(frozen, module = "nearfile._native")]
pub struct Attributes(pub Vec<Column>);

/// A column in its own type, or else in that of a collection's field.
fn column(given: &Given<'_>, field: Option<&Field>) -> Result<Column> {
    let cells = Cells::of(&given.to_arrow()?.1)?;
    let array = field.map_or_else(|| cells.declared(), |field| cells.fitted(field))?;
    let mut column = Column::new(field.map_or(&given.0, |field| &field.name), array.kind());
    column.extend(&array)?;
    Ok(column)
}

impl Attributes {
    /// Puts in more columns, each in the place of any that has its name. With the schema of a
    /// collection, these are its columns already.
    pub fn with(mut self, given: &[Given<'_>], schema: Option<&Schema>) -> Result<Self> {
        if let Some(schema) = schema {
            let names = Vec::from_iter(given.iter().map(|given| given.0.clone()));
            for (number, place) in place_columns(schema, &names, WORDING)?.into_iter().enumerate() {
                if let Some(place) = place {
                    self.0[number] = column(&given[place], Some(&schema.columns[number]))?;
                }
            }
            return Ok(self);
        }
        let known = self.0.len();
        for given in given {
            match self.0[..known].iter().position(|column| column.name() == given.0) {
                Some(number) => self.0[number] = column(given, None)?,
                None => self.0.push(column(given, None)?),
            }
        }
        Ok(self)
    }
}

#[pymethods]
impl Attributes {
    /// Those of so many points. Any column of `collection` that is not given is null.
    #[new]
    fn new(given: Vec<Given<'_>>, count: usize, collection: Option<&Index>) -> Result<Self> {
        let (schema, mut columns) =
            (collection.map(|index| index.0.schema()).transpose()?, Vec::new());
        for field in schema.iter().flat_map(|schema| &schema.columns) {
            let nulls = Array::new(
                ArrayValues::Bool(vec![false; count].into()),
                Some(vec![true; count].into()),
            )?;
            let mut column = Column::new(&field.name, field.kind);
            column.extend(&nulls.fit(field)?)?;
            columns.push(column);
        }
        Self(columns).with(&given, schema)
    }
}

/// The type that a column would be stored in.
#[pyfunction]
pub fn kind(given: Given<'_>) -> Result<String> {
    Ok(column(&given, None)?.kind().to_string())
}
