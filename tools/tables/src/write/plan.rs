//! Which columns of a result a format writes, under what names, and with what metadata.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef};
use nearfile::Crs;
use nearfile::internal::unique_names;
use serde_json::{Value, json};

use super::{Choice, OutputFormat};
use crate::error::{Cause, Error, Result};
use crate::gather::{Heading, Shape};
use crate::geometry::{self, Encoding};
use crate::names::{self, quote};
use crate::read::{AXES_KEY, Original, encoding_of};
use crate::remedy::Remedy;

/// The column that makes a Parquet file of points GeoParquet.
const GEOMETRY: &str = "geometry";

/// Where a written column comes from. Numbers are places among the arrays that are gathered.
#[derive(Clone)]
pub enum Origin {
    /// One array, with its encoding if it is a geometry.
    Array(usize, Option<Encoding>),
    /// It is the point that has these coordinates.
    Point(Vec<usize>),
}

pub struct Plan {
    /// The columns of a piece that are to be gathered.
    pub needed: Vec<usize>,
    pub columns: Vec<(FieldRef, Origin)>,
    /// The geometry of GeoJSON, and its reference system.
    pub feature: Option<Origin>,
    pub crs: Option<Crs>,
    #[cfg_attr(not(feature = "parquet"), expect(dead_code))]
    pub metadata: HashMap<String, String>,
    /// Whether it begins with someone's own table, whose Arrow types should be recorded.
    #[cfg_attr(not(feature = "parquet"), expect(dead_code))]
    pub is_carried: bool,
    /// How each column was stored, if it comes from Parquet.
    #[cfg_attr(not(feature = "parquet"), expect(dead_code))]
    pub originals: Vec<Option<Original>>,
}

fn refuse<T>(problem: String) -> Result<T> {
    Err(Error::new(Cause::Argument, problem))
}

/// The columns that a choice names.
fn chosen(names: &[String], choice: &Choice) -> Result<Vec<usize>> {
    let Some(select) = &choice.select else { return Ok((0..names.len()).collect()) };
    let (setting, mut columns) = (choice.wording.of(Remedy::Select), Vec::new());
    for wanted in select {
        match names::position(names, wanted) {
            None => return refuse(names::unknown(names, wanted, &setting).to_string()),
            Some(column) if columns.contains(&column) => {
                return refuse(format!("{setting} names {} twice", quote(wanted)));
            }
            Some(column) => columns.push(column),
        }
    }
    if columns.is_empty() { refuse(format!("{setting} names no column")) } else { Ok(columns) }
}

/// Leaves out of GeoParquet's metadata what concerns columns that are not written.
fn prune(metadata: &mut HashMap<String, String>, mut geo: Value, written: &[&String]) {
    let is_written = |name: &str| written.iter().any(|own| *own == name);
    let Some(columns) = geo["columns"].as_object_mut() else { return };
    columns.retain(|name, _| is_written(name));
    for column in columns.values_mut() {
        let lacks_covering =
            column["covering"]["bbox"]["xmin"][0].as_str().is_some_and(|name| !is_written(name));
        column.as_object_mut().filter(|_| lacks_covering).map(|column| column.remove("covering"));
    }
    let Some(first) = columns.keys().next().cloned() else { return drop(metadata.remove("geo")) };
    if !geo["primary_column"].as_str().is_some_and(is_written) {
        geo["primary_column"] = first.into();
    }
    metadata.insert("geo".to_owned(), geo.to_string());
}

impl Plan {
    pub fn new(
        Heading { mut fields, shape, crs, originals, metadata }: Heading,
        format: OutputFormat,
        choice: &Choice,
    ) -> Result<Self> {
        let (is_carried, mut metadata, width) =
            (metadata.is_some(), metadata.unwrap_or_default(), fields.len());
        let (axes, geographic) = if let Shape::Axes(axes, geographic) = shape.clone() {
            (axes, geographic)
        } else {
            (0..0, false)
        };
        let dimensions =
            if let Shape::Beside(_, dimensions) = shape { dimensions } else { axes.len() };
        if format == OutputFormat::Geojson && !matches!(dimensions, 0 | 2 | 3) {
            return refuse(format!("GeoJSON holds points of 2 or 3 dimensions, not {dimensions}"));
        }
        let adds_geometry = format == OutputFormat::Parquet && matches!(axes.len(), 2 | 3);
        if !is_carried {
            let given = fields.iter().map(|field| field.name().as_str());
            let names = unique_names(adds_geometry.then_some(GEOMETRY).into_iter().chain(given));
            for (field, name) in fields.iter_mut().rev().zip(names.into_iter().rev()) {
                *field = Arc::new(Field::clone(field).with_name(name));
            }
        }
        if adds_geometry {
            fields.push(Field::new(GEOMETRY, DataType::Binary, true).into());
            let kind = if axes.len() == 2 { "Point" } else { "Point Z" };
            metadata.insert(
                "geo".to_owned(),
                geometry::metadata(GEOMETRY, &[kind], geographic, crs.as_ref()),
            );
        }
        let names = Vec::from_iter(fields.iter().map(|field| field.name().clone()));
        let mut written = chosen(&names, choice)?;
        if !axes.is_empty() && axes.clone().all(|axis| written.contains(&axis)) {
            metadata.insert(AXES_KEY.to_owned(), json!(names[axes.clone()]).to_string());
        }
        let geo: Value =
            metadata.get("geo").and_then(|geo| serde_json::from_str(geo).ok()).unwrap_or_default();
        if choice.select.is_some() {
            prune(
                &mut metadata,
                geo.clone(),
                &Vec::from_iter(written.iter().map(|&column| &names[column])),
            );
        }

        let mut needed = Vec::new();
        let mut place = |column: usize| {
            needed.push(column);
            needed.len() - 1
        };
        let mut origin = |column: usize| match fields.get(column) {
            _ if column == width && !axes.is_empty() => {
                Origin::Point(axes.clone().map(&mut place).collect())
            }
            Some(field) => Origin::Array(place(column), encoding_of(field, &geo)),
            None => Origin::Array(place(column), Some(Encoding::Wkb)),
        };
        let feature = match shape {
            _ if format != OutputFormat::Geojson => None,
            Shape::None => None,
            Shape::Axes(..) => Some(width),
            Shape::Column(column) | Shape::Beside(column, _) => Some(column),
        };
        // What is a feature's geometry is not among its properties too.
        written.retain(|column| {
            feature.is_none_or(|feature| *column != feature && !axes.contains(column))
        });
        let columns =
            written.iter().map(|&column| (fields[column].clone(), origin(column))).collect();
        let originals = written.iter().map(|&column| originals.get(column).cloned()?).collect();
        let crs = crs.filter(|crs| feature.is_some() && !crs.identifier().is_empty());
        Ok(Self {
            originals,
            crs,
            feature: feature.map(origin),
            needed,
            columns,
            metadata,
            is_carried,
        })
    }
}
