//! The columns of a result.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, SchemaRef};
use nearfile::{ColumnType, Crs, Index, Space};

use super::{View, arrow_type};
use crate::error::Result;
use crate::length::unit_of;
use crate::read::Original;

pub fn field(name: impl Into<String>, kind: DataType) -> Field {
    Field::new(name, kind, true)
}

/// Marks a field as GeoArrow's WKB, in any reference system.
pub fn as_wkb(field: Field, crs: Option<&Crs>) -> Field {
    let stated = crs
        .and_then(crate::crs::to_geoarrow)
        .map_or(serde_json::json!({}), |crs| serde_json::json!({"crs": crs}));
    with_extension(field, "geoarrow.wkb", &stated.to_string())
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
    /// The reference system of its geometry.
    pub(crate) crs: Option<Crs>,
    /// How the first columns were stored, if they come from Parquet and are unchanged.
    pub(crate) originals: Vec<Option<Original>>,
    /// For a result that begins with someone's own table, that table's metadata.
    pub(crate) metadata: Option<HashMap<String, String>>,
    /// The columns that are distances, each with the metres in its unit if that is known.
    pub(crate) distances: Vec<(usize, Option<f64>)>,
}

impl Heading {
    /// Adds a column. If its name is taken, it is written with a suffix, as in `id_2`.
    #[must_use]
    pub fn with(mut self, name: impl Into<String>, kind: ColumnType) -> Self {
        self.fields.push(field(name, arrow_type(kind, false)).into());
        self
    }

    /// Adds a column of distances in an index.
    ///
    /// # Errors
    /// If a page that describes the index is damaged.
    pub fn with_distances(mut self, name: impl Into<String>, index: &Index) -> Result<Self> {
        self.distances.push((self.fields.len(), unit_of(index)?));
        Ok(self.with(name, ColumnType::Float))
    }

    /// Adds the coordinates and then the attributes of an index's points.
    ///
    /// # Errors
    /// If a page that describes them is damaged.
    pub fn with_points(mut self, index: &Index, view: View) -> Result<Self> {
        let schema = index.schema()?;
        let axes = self.fields.len()..self.fields.len() + schema.axes.len();
        (self.shape, self.crs) =
            (Shape::Axes(axes, schema.space == Space::Geographic), index.crs()?.cloned());
        let both = schema.names().into_iter().skip(1).zip(point_types(index, view)?);
        self.fields.extend(both.map(|(name, kind)| field(name, kind).into()));
        Ok(self)
    }

    /// The reference system of its points, if one is stated.
    pub fn crs(&self) -> Option<&Crs> {
        self.crs.as_ref()
    }

    /// The same as an Arrow schema.
    pub fn schema(&self) -> SchemaRef {
        let metadata = self.metadata.clone().unwrap_or_default();
        Arc::new(arrow_schema::Schema::new_with_metadata(self.fields.clone(), metadata))
    }
}

/// The types of a point's coordinates and attributes.
pub fn point_types(index: &Index, view: View) -> Result<Vec<DataType>> {
    let attributes = (0..index.schema()?.columns.len()).map(|column| view.type_of(index, column));
    (0..index.dimensions()).map(|_| Ok(DataType::Float64)).chain(attributes).collect()
}
