//! Which columns of a result a format writes, under what names, and with what metadata.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{ArrayRef, BinaryArray, GenericBinaryArray, OffsetSizeTrait};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{DataType, Field, FieldRef};
use nearfile::Crs;
use nearfile::internal::unique_names;
use serde_json::{Value, json};

use super::{Choice, OutputFormat};
use crate::error::{Cause, Error, Result};
use crate::gather::{Heading, Shape, with_extension};
use crate::geometry::convert::{self, push_point_wkb};
use crate::geometry::{self, Encoding, geoparquet};
use crate::names::{self, quote};
use crate::read::{AXES_KEY, Original, encoding_of};
use crate::remedy::Remedy;

/// The column that makes a Parquet file of points GeoParquet.
const GEOMETRY: &str = "geometry";

const WKB_EXTENSION: &str = "geoarrow.wkb";

/// Where a written column comes from. Numbers are places among the arrays that are gathered.
#[derive(Clone)]
pub enum Origin {
    /// One array, with its encoding if it is a geometry.
    Array(usize, Option<Encoding>),
    /// It is the point that has these coordinates.
    Point(Vec<usize>),
}

impl Origin {
    /// Its array as GeoParquet and GeoArrow have it, where a point is WKB.
    pub fn array(&self, arrays: &[ArrayRef], notes: &Notes) -> ArrayRef {
        let places = match self {
            Self::Array(place, Some(Encoding::Wkb)) => {
                let array = &arrays[*place];
                let narrow = || without_curves::<i32>(array.as_binary_opt()?, notes);
                let wide = || without_curves::<i64>(array.as_binary_opt()?, notes);
                return narrow().or_else(wide).unwrap_or_else(|| array.clone());
            }
            Self::Array(place, _) => return arrays[*place].clone(),
            Self::Point(places) => places,
        };
        let axes = Vec::from_iter(
            places.iter().map(|&place| arrays[place].as_primitive::<Float64Type>().values()),
        );
        let (rows, size, mut point) = (axes[0].len(), 5 + 8 * axes.len(), [0.0; 3]);
        let mut wkb = Vec::with_capacity(rows * size);
        for row in 0..rows {
            point.iter_mut().zip(&axes).for_each(|(value, axis)| *value = axis[row]);
            push_point_wkb(&point[..axes.len()], &mut wkb);
        }
        Arc::new(BinaryArray::new(OffsetBuffer::from_repeated_length(size, rows), wkb.into(), None))
    }
}

/// A column of WKB whose straight curves are lines and polygons, or `None` if it has no curves to change.
fn without_curves<O: OffsetSizeTrait>(
    array: &GenericBinaryArray<O>,
    notes: &Notes,
) -> Option<ArrayRef> {
    array.iter().flatten().find_map(convert::without_curves).map(drop)?;
    let simple = array.iter().map(|wkb| {
        Some(match convert::without_curves(wkb?) {
            Some(Ok(simple)) => Cow::Owned(simple),
            Some(Err(reason)) => {
                notes.add_on_geometry(
                    "is written as it is, and other programs may refuse it",
                    &reason,
                );
                wkb?.into()
            }
            None => wkb?.into(),
        })
    });
    Some(Arc::new(GenericBinaryArray::<O>::from_iter(simple)))
}

/// What the user should know of a result. Any thread may add to it, and each note is kept once.
#[derive(Clone, Default)]
pub struct Notes(Arc<Mutex<Vec<String>>>);

impl Notes {
    pub fn add(&self, note: String) {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if !all.contains(&note) {
            all.push(note);
        }
    }

    /// Says what becomes of a geometry that the format cannot hold. Only the first such is noted.
    pub fn add_on_geometry(&self, outcome: &str, reason: &str) {
        let start = format!("a geometry that the format cannot hold {outcome}");
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if !all.iter().any(|note| note.starts_with(&start)) {
            all.push(format!("{start}; in one row, {reason}"));
        }
    }

    pub fn all(&self) -> Vec<String> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

pub struct Plan {
    pub notes: Notes,
    /// The columns of a piece that are to be gathered.
    pub needed: Vec<usize>,
    pub columns: Vec<(FieldRef, Origin)>,
    /// Those of them that are distances, each with the metres in its unit if that is known.
    pub distances: Vec<(usize, Option<f64>)>,
    /// The geometry of GeoJSON or the points of a cloud, and its reference system.
    pub feature: Option<Origin>,
    pub crs: Option<Crs>,
    pub is_geographic: bool,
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
    let is_written = |name: &str| written.iter().any(|written_name| *written_name == name);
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

/// Makes GeoParquet's metadata and GeoArrow's conform, and agree with each other and with the system that the rows'
/// geometry was read in. That geometry is the field `primary`. It gives a note for each field that has one.
fn describe_geometries(
    fields: &mut [FieldRef],
    metadata: &mut HashMap<String, String>,
    (primary, crs): (usize, Option<&Crs>),
    format: OutputFormat,
) -> Vec<(usize, String)> {
    let is_marked = |field: &FieldRef| field.extension_type_name() == Some(WKB_EXTENSION);
    let stated = metadata.get("geo").and_then(|geo| serde_json::from_str::<Value>(geo).ok());
    let made = || {
        fields
            .get(primary)
            .filter(|field| is_marked(field))
            .map(|field| geoparquet::of_geoarrow(field))
    };
    let Some(mut geo) = stated.clone().or_else(made) else { return Vec::new() };
    let mut notes = Vec::new();
    for (number, field) in fields.iter_mut().enumerate() {
        let column = geo.get_mut("columns").and_then(|columns| columns.get_mut(field.name()));
        let Some(column) = column.filter(|column| column.is_object()) else { continue };
        let before = column.clone();
        notes.extend(
            geoparquet::conform(column, crs.filter(|_| number == primary))
                .map(|note| (number, note)),
        );
        let is_stale =
            if is_marked(field) { *column != before } else { format == OutputFormat::Arrow };
        if is_stale && column["encoding"] == "WKB" {
            *field = with_extension(
                Field::clone(field),
                WKB_EXTENSION,
                &geoparquet::to_geoarrow(column),
            )
            .into();
        }
    }
    if stated.as_ref() != Some(&geo) {
        metadata.insert("geo".to_owned(), geo.to_string());
    }
    notes
}

impl Plan {
    pub fn new(
        Heading { mut fields, shape, crs, originals, metadata, distances }: Heading,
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
        if (format == OutputFormat::Geojson || format.is_cloud())
            && !matches!(dimensions, 0 | 2 | 3)
        {
            let name = if format.is_cloud() { "a point cloud" } else { "GeoJSON" };
            return refuse(format!("{name} holds points of 2 or 3 dimensions, not {dimensions}"));
        }
        let is_columnar = matches!(format, OutputFormat::Parquet | OutputFormat::Arrow);
        let adds_geometry = is_columnar && matches!(axes.len(), 2 | 3);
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
        let (mut written, notes) = (chosen(&names, choice)?, Notes::default());
        if is_columnar {
            let primary = if let Shape::Column(column) = shape { column } else { width };
            for (column, note) in
                describe_geometries(&mut fields, &mut metadata, (primary, crs.as_ref()), format)
            {
                if written.contains(&column) {
                    notes.add(note);
                }
            }
        }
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
            _ if format != OutputFormat::Geojson && !format.is_cloud() => None,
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
        let place_of = |column| written.iter().position(|&other| other == column);
        let distances = distances
            .into_iter()
            .filter_map(|(column, unit)| Some((place_of(column)?, unit)))
            .collect();
        let mut crs = crs.filter(|_| feature.is_some());
        if let Some(lost) = crs.take_if(|crs| crs.identifier().is_empty()) {
            notes.add(format!("the reference system, {lost}, has no code or definition, so the result does not state it"));
        }
        Ok(Self {
            notes,
            originals,
            crs,
            is_geographic: geographic,
            feature: feature.map(origin),
            needed,
            columns,
            distances,
            metadata,
            is_carried,
        })
    }
}
