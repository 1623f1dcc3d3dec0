//! Tables that are Arrow batches already, and the geometry that their metadata describes.

use std::sync::Arc;

use arrow_array::{ArrayRef, NullArray, RecordBatch, RecordBatchReader};
use arrow_schema::{DataType, Field, SchemaRef};
use nearfile::Edges;
use serde_json::Value;

use super::{AXES_KEY, Amount, Begun, Block, Description, Job, Naming, Reader, Wanted, done};
use crate::cells::Spelling;
use crate::crs::System;
use crate::error::{Error, Result, Within, ensure};
use crate::geometry::{Encoding, geoparquet};
use crate::names;
use crate::weight::scale;

/// A longer batch is cut, so that threads can share it.
pub const BLOCK_ROWS: usize = 1 << 16;

/// A block has fewer rows if they would grow to more than this once they are decoded.
pub const BLOCK_BYTES: usize = 16 << 20;

/// What becomes of a field.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// It is the column of this number.
    Column(usize),
    Geometry,
    /// It has the bounding boxes of the geometry, which say nothing more about a point.
    Covering,
}

impl Role {
    #[cfg_attr(not(feature = "parquet"), expect(dead_code))]
    pub fn is_in(self, wanted: &Wanted) -> bool {
        match self {
            Self::Column(column) => wanted.has(column),
            Self::Geometry => wanted.geometry,
            Self::Covering => wanted.covering,
        }
    }
}

fn encoding_named(name: &str) -> Encoding {
    match name {
        "WKB" | "wkb" => Encoding::Wkb,
        "wkt" => Encoding::Wkt,
        other => Encoding::Native(other.into()),
    }
}

/// The encoding of a field that GeoArrow marks as geometry, or GeoParquet's metadata `geo` does.
pub fn encoding_of(field: &Field, geo: &Value) -> Option<Encoding> {
    let marked = field.extension_type_name().and_then(|name| {
        name.strip_prefix("geoarrow.").or(name.strip_prefix("ogc.")).filter(|&name| name != "box")
    });
    let described =
        geo["columns"].get(field.name()).map(|column| column["encoding"].as_str().unwrap_or("WKB"));
    described.or(marked).map(encoding_named)
}

/// The encoding of a geometry, its system, and any edges that are not straight.
type Stated = (Encoding, Option<System>, Option<Edges>);

/// The edges in the metadata of GeoArrow or GeoParquet. Geodesics of an ellipsoid become those of the sphere.
fn edges_in(stated: &Value) -> Option<Edges> {
    let curved = if stated["orientation"] == "counterclockwise" {
        Edges::Oriented
    } else {
        Edges::Spherical
    };
    stated["edges"].as_str().filter(|&edges| edges != "planar").map(|_| curved)
}

/// The geometry of a field that is one by its GeoArrow type, or else by its name.
fn undescribed(field: &Field, schema: &SchemaRef) -> Option<Stated> {
    let Some(encoding) = encoding_of(field, &Value::Null) else {
        let is_bytes = matches!(
            field.data_type(),
            DataType::Binary | DataType::LargeBinary | DataType::BinaryView
        );
        let named = names::geometry(&[field.name().clone()]).filter(|_| is_bytes);
        return named.map(|_| (Encoding::Wkb, None, None));
    };
    let stated: Value =
        serde_json::from_str(field.extension_type_metadata().unwrap_or("")).unwrap_or_default();
    // Parquet may give only the key of the metadata that has the definition.
    let key = stated["crs"].as_str().and_then(|text| text.strip_prefix("projjson:"));
    let system = match key.and_then(|key| schema.metadata().get(key)) {
        Some(definition) => System::read(definition),
        None => System::of_json(&stated["crs"]),
    };
    // Parquet cannot say that a system is unknown, so writers leave its default.
    let system = system
        .map(|stated_system| System { is_implied: stated["crs"] == "OGC:CRS84", ..stated_system });
    Some((encoding, system, edges_in(&stated)))
}

/// Describes a table by its schema, and gives each field's role.
pub fn describe(schema: &SchemaRef, naming: Naming) -> Result<Description> {
    let stated = |key: &str| schema.metadata().get(key).map_or("null", String::as_str);
    let geo: Value = serde_json::from_str(stated("geo"))
        .map_err(Error::input)
        .within("its GeoParquet metadata is not valid")?;
    ensure!(!schema.fields().is_empty(), "it has no columns");
    let primary = geo["primary_column"].as_str();
    let described = &geo["columns"][primary.unwrap_or_default()];
    let (mut roles, mut given, mut geometry) = (Vec::new(), Vec::new(), None);
    for field in schema.fields() {
        let of_field = match primary {
            _ if geometry.is_some() => None,
            Some(name) if name == field.name() => {
                let system = geoparquet::stated_system(described);
                let edges = edges_in(described).or_else(|| undescribed(field, schema)?.2);
                Some((encoding_of(field, &geo).unwrap_or(Encoding::Wkb), system, edges))
            }
            Some(_) => None,
            None => undescribed(field, schema),
        };
        roles.push(if of_field.is_some() {
            geometry = of_field;
            Role::Geometry
        } else if described["covering"]["bbox"]["xmin"][0] == *field.name()
            && !roles.contains(&Role::Covering)
        {
            Role::Covering
        } else {
            given.push(field.name().as_str());
            Role::Column(given.len() - 1)
        });
    }
    let mut description = Description {
        axes: serde_json::from_str(stated(AXES_KEY)).unwrap_or_default(),
        stored: Some((schema.clone(), roles)),
        unit: Some("row"),
        ..Description::of(names::unique(given.into_iter()), Spelling::Typed, naming)
    };
    if let Some((encoding, system, edges)) = geometry {
        // In GeoParquet it is the system alone that says whether points are on the globe.
        description.set_geometry(encoding, system, edges.is_some() && primary.is_none());
        description.edges = edges;
    }
    Ok(description)
}

/// The block of so many rows, of which these arrays were read.
pub fn block(rows: usize, arrays: impl Iterator<Item = (ArrayRef, Role)>, width: usize) -> Block {
    let absent: ArrayRef = Arc::new(NullArray::new(rows));
    let mut block = Block { rows, columns: vec![absent; width], ..Block::default() };
    for (array, role) in arrays {
        match role {
            Role::Column(column) => block.columns[column] = array,
            Role::Geometry => block.geometry = Some(array),
            Role::Covering => block.covering = Some(array),
        }
    }
    block
}

struct Batches {
    reader: Box<dyn RecordBatchReader + Send>,
    /// What is left of the latest batch.
    rest: RecordBatch,
}

pub fn open(reader: Box<dyn RecordBatchReader + Send>, naming: Naming) -> Result<Begun> {
    let description = describe(&reader.schema(), naming)?;
    Ok((Box::new(Batches { rest: RecordBatch::new_empty(reader.schema()), reader }), description))
}

impl Reader for Batches {
    fn next(
        &mut self,
        description: &mut Description,
        _: &Wanted,
        _: Amount,
    ) -> Result<Option<Job>> {
        while self.rest.num_rows() == 0 {
            let Some(batch) = self.reader.next().transpose()? else { return Ok(None) };
            self.rest = batch;
        }
        let most = self.rest.slice(0, self.rest.num_rows().min(BLOCK_ROWS));
        let scales = Vec::from_iter(most.columns().iter().map(|column| scale(column)));
        let mut count = most.num_rows();
        while count > 1 && scales.iter().map(|bytes| bytes(0..count)).sum::<usize>() > BLOCK_BYTES {
            count /= 2;
        }
        let batch = most.slice(0, count);
        self.rest = self.rest.slice(count, self.rest.num_rows() - count);
        let roles = description.stored.iter().flat_map(|(_, roles)| roles).copied();
        Ok(Some(done(block(
            count,
            batch.columns().iter().cloned().zip(roles),
            description.names.len(),
        ))))
    }
}
