//! The columns of a result.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, SchemaRef};
use nearfile::{ColumnType, Schema, Space};

use crate::read::Original;

pub fn field(name: impl Into<String>, kind: ColumnType) -> Field {
    let kind = match kind {
        ColumnType::Bool => DataType::Boolean,
        ColumnType::Int => DataType::Int64,
        ColumnType::UInt => DataType::UInt64,
        ColumnType::Float => DataType::Float64,
        _ => DataType::Utf8,
    };
    Field::new(name, kind, true)
}

/// The field with an Arrow extension type.
pub fn with_extension(field: Field, name: &str, metadata: &str) -> Field {
    let mut pairs = field.metadata().clone();
    pairs.insert("ARROW:extension:name".to_owned(), name.to_owned());
    pairs.insert("ARROW:extension:metadata".to_owned(), metadata.to_owned());
    field.with_metadata(pairs)
}

/// Where the rows of a result have their geometry.
#[derive(Clone, Default)]
pub enum Shape {
    #[default]
    None,
    /// In the columns of a point's coordinates, which are perhaps longitude and latitude.
    Axes(Range<usize>, bool),
    /// In one of the columns.
    Column(usize),
    /// In WKB, in a column that pieces have past those of the heading. It has so many dimensions.
    Beside(usize, usize),
}

/// The columns of a result.
#[derive(Clone, Default)]
pub struct Heading {
    pub(crate) fields: Vec<FieldRef>,
    pub(crate) shape: Shape,
    /// How the first columns were stored, if they come from Parquet.
    pub(crate) originals: Vec<Original>,
    /// For a result that begins with someone's own table, that table's metadata.
    pub(crate) metadata: Option<HashMap<String, String>>,
}

impl Heading {
    /// Adds a column. If its name is taken, it is written with a suffix, as in `id_2`.
    #[must_use]
    pub fn with(mut self, name: impl Into<String>, kind: ColumnType) -> Self {
        self.fields.push(field(name, kind).into());
        self
    }

    /// Adds the coordinates and then the attributes of an index's points.
    #[must_use]
    pub fn with_points(mut self, schema: &Schema) -> Self {
        let axes = self.fields.len()..self.fields.len() + schema.axes.len();
        self.shape = Shape::Axes(axes, schema.space == Space::Geographic);
        let names = schema.names().into_iter().skip(1);
        names.zip(point_kinds(schema)).fold(self, |heading, (name, kind)| heading.with(name, kind))
    }

    /// The same as an Arrow schema.
    pub fn schema(&self) -> SchemaRef {
        let metadata = self.metadata.clone().unwrap_or_default();
        Arc::new(arrow_schema::Schema::new_with_metadata(self.fields.clone(), metadata))
    }
}

/// The types of a point's coordinates and attributes.
pub fn point_kinds(schema: &Schema) -> impl Iterator<Item = ColumnType> {
    schema
        .axes
        .iter()
        .map(|_| ColumnType::Float)
        .chain(schema.columns.iter().map(|field| field.kind))
}
