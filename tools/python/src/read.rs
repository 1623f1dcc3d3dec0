//! Tables on their way to the table layer, and the keywords that say how to read them.

use std::path::PathBuf;

use nearfile::Column;
use nearfile::internal::reserve;
use nearfile_tables::{
    Decimal, Declaration, Expect, Input, Inputs, Purpose, ReadOptions, Remedy, Sought, System,
    Wording,
};
use numpy::IntoPyArray;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use crate::attributes::{Attributes, Target, is_named};
use crate::error::{Result, invalid};
use crate::index::Index;
use crate::rows::Given;
use crate::{capsule, work};

pub const WORDING: Wording = Wording(&|remedy| match remedy {
    Remedy::Coords([]) => "coords=".into(),
    Remedy::Coords(columns) => format!("coords={columns:?}"),
    Remedy::Id(None) => "ids=".into(),
    Remedy::Id(Some(column)) => format!("ids={column:?}"),
    Remedy::Key => "key=".into(),
    Remedy::Keys => "keys=".into(),
    Remedy::Where => "where=".into(),
    Remedy::Type(column, kind) => format!("types={{{column:?}: {kind:?}}}"),
    Remedy::Types => "types=".into(),
    Remedy::Null => "nulls=".into(),
    Remedy::Crs => "crs=, which build, insert and join take".into(),
    Remedy::IndexCrs => "crs=".into(),
    Remedy::Shapes => "an index of points takes polygons in inside(), and lines in along()".into(),
    Remedy::Convert => "convert it first, as with GeoPandas' to_crs".into(),
    Remedy::Evolve => "evolve=True".into(),
    Remedy::Merge => "merge=True".into(),
    Remedy::GeoSpace => r#"space="geo""#.into(),
    Remedy::Keep => "keep=".into(),
    Remedy::Select => "columns=".into(),
    Remedy::On => "on=".into(),
    Remedy::SkipInvalid => "skip_invalid=True".into(),
    Remedy::FlatSpace => r#"space="flat""#.into(),
    Remedy::F32 => "f32=True".into(),
    Remedy::Format => "format=".into(),
    Remedy::Delimiter => "delimiter=".into(),
    Remedy::Encoding => "encoding=".into(),
    Remedy::Decimal(None) => "decimal=".into(),
    Remedy::Decimal(Some(mark)) => format!("decimal={mark:?}"),
    Remedy::Layer(None) => "layer=".into(),
    Remedy::Layer(Some(name)) => format!("layer={name:?}"),
    Remedy::Header(_) => "header=".into(),
    Remedy::NoQuotes => "quotes=False".into(),
    Remedy::Edges(edges) => format!("edges={edges:?}"),
    // Python writes no CSV, and its callers have their shapes' columns already.
    Remedy::RawText | Remedy::Carry => String::new(),
    Remedy::Cache => "cache=".into(),
    Remedy::Both(one, other) => format!("{one}, {other}"),
});

/// A path, or anything with `__arrow_c_stream__`.
pub fn input(table: &Bound<'_, PyAny>) -> Result<Input> {
    match table.extract::<PathBuf>() {
        Ok(path) => Ok(Input::path(path)),
        Err(_) => Ok(Input::batches("the table", Box::new(capsule::import(table)?))),
    }
}

/// Whether a path is a folder of Parquet files, and no collection.
#[pyfunction]
pub fn is_folder(path: PathBuf) -> bool {
    Input::is_folder(path)
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Reading {
    coords: Vec<String>,
    id: Option<String>,
    keep: Option<Vec<String>>,
    key: Option<String>,
    /// Each column, its type, and whether an input need not have it.
    types: Vec<(String, String, bool)>,
    nulls: Vec<String>,
    crs: Option<String>,
    is_right_of_join: bool,
    crs_is_default: bool,
    drops_heights: bool,
    has_ids: bool,
    skip_invalid: bool,
    format: Option<String>,
    delimiter: Option<String>,
    decimal: Option<String>,
    encoding: Option<String>,
    header: Option<bool>,
    quotes: Option<bool>,
    layer: Option<String>,
}

fn parse<T>(
    keyword: &str,
    given: Option<String>,
    parse: fn(&str) -> std::result::Result<T, &'static str>,
) -> Result<Option<T>> {
    let parse = |text: String| {
        parse(&text).map_err(|problem| invalid(format!("{keyword} is {text:?}; {problem}")))
    };
    given.map(parse).transpose()
}

impl Reading {
    pub fn options(self) -> Result<ReadOptions> {
        let Self { coords, id, keep, key, nulls, crs_is_default, skip_invalid, header, .. } = self;
        let crs = self.crs.as_deref().map(str::parse::<System>).transpose();
        let declaration = |(column, kind, is_optional): (String, String, bool)| match kind.parse() {
            Ok(kind) => Ok(Declaration { column, kind, is_optional }),
            Err(problem) => {
                Err(invalid(format!("types has {kind:?} for column {column:?}; {problem}")))
            }
        };
        Ok(ReadOptions {
            coords,
            id,
            keep,
            key,
            types: self.types.into_iter().map(declaration).collect::<Result<_>>()?,
            nulls,
            crs: crs.map_err(|problem| invalid(format!("crs: {problem}")))?,
            crs_is_default,
            is_right_of_join: self.is_right_of_join,
            drops_heights: self.drops_heights,
            has_ids: self.has_ids,
            skip_invalid,
            format: parse("format", self.format, |name| name.parse())?,
            delimiter: parse("delimiter", self.delimiter, ReadOptions::delimiter_named)?,
            decimal: parse("decimal", self.decimal, |mark| match mark {
                "point" | "." => Ok(Decimal::Point),
                "comma" | "," => Ok(Decimal::Comma),
                _ => Err(r#"give "point" or "comma""#),
            })?,
            encoding: parse("encoding", self.encoding, ReadOptions::encoding_named)?,
            header,
            no_quotes: self.quotes == Some(false),
            layer: self.layer,
            sought: Sought::Points,
            wording: WORDING,
        })
    }
}

/// What points are for ("store", "query" or "join"), any index's axes and whether it is geographic,
/// whether the points must be, whether they must fit an `f32`, and the index itself if it is at hand.
#[derive(FromPyObject)]
pub struct Aim<'py>(
    String,
    Option<(Vec<String>, bool)>,
    Option<bool>,
    bool,
    Option<PyRef<'py, Index>>,
);

impl Aim<'_> {
    pub fn expect(self) -> Result<Expect> {
        let Self(purpose, axes, geographic, f32, index) = self;
        let purpose = match purpose.as_str() {
            "query" => Purpose::Query,
            "join" => Purpose::Join,
            _ => Purpose::Store,
        };
        let known =
            index.map(|index| Expect::of(&index.0, purpose)).transpose()?.unwrap_or_default();
        let (axes, geographic_if_named) = axes.unzip();
        Ok(Expect {
            axes: axes.unwrap_or_default(),
            geographic,
            geographic_if_named,
            f32,
            purpose,
            ..known
        })
    }
}

/// The fields of [`nearfile_tables::Found`].
type Found = (Vec<usize>, Option<usize>, Vec<usize>, bool, Option<Crs>, Vec<String>, bool);

fn found(found: nearfile_tables::Found) -> Found {
    let nearfile_tables::Found { columns, id, rivals, geographic, crs, notes, needs_reading } =
        found;
    (columns, id, rivals, geographic, crs.map(Crs), notes, needs_reading)
}

/// Refuses to write a file that is an input, or a part of one.
#[pyfunction]
pub fn refuse_overwriting(output: PathBuf, input: PathBuf) -> Result<()> {
    Ok(nearfile_tables::refuse_overwriting(&output, &[input])?)
}

/// Whether a table that is to be joined has points without heights.
#[pyfunction]
pub fn lacks_heights(table: &Bound<'_, PyAny>, reading: Reading) -> Result<bool> {
    let (py, table, options) = (table.py(), input(table)?, reading.options()?);
    work::run(py, 0, |_| Ok(nearfile_tables::lacks_heights(table, &options)))
}

/// The coordinates of a frame, if its names show them.
#[pyfunction]
pub fn find_coordinates(
    names: Vec<String>,
    reading: Reading,
    aim: Aim<'_>,
) -> Result<Option<Found>> {
    let options = ReadOptions { id: None, ..reading.options()? };
    Ok(nearfile_tables::find_coordinates(names, &options, &aim.expect()?)?.map(found))
}

/// The reference system of some points, on its way from one call to another.
#[pyclass(frozen, module = "nearfile._native")]
pub struct Crs(pub nearfile::Crs);

/// A whole table in memory: its coordinates, their names, whether they are geographic and their system, its ids with
/// whether they are those of a column and any name that it has, its attributes together with `more`, and the notes on
/// it.
#[pyfunction]
pub fn read(
    table: &Bound<'_, PyAny>,
    reading: Reading,
    aim: Aim<'_>,
    more: Vec<Given<'_>>,
    collection: Option<Target<'_>>,
) -> Result<Py<PyAny>> {
    let (py, input, mut all, expect) =
        (table.py(), input(table)?, reading.options()?, aim.expect()?);
    let (base, mut options) = (collection.as_ref().map(Target::base), all.clone());
    // What is said of the columns that are given apart is not looked for in the table.
    let is_apart = |wanted: &str| more.iter().any(|given| is_named(&given.0, wanted));
    options.types.retain(|declared| !is_apart(&declared.column));
    options.key.take_if(|key| is_apart(key));
    all.types.retain(|declared| is_apart(&declared.column));
    let (coordinates, ids, columns, (has_ids, id_name), inputs) = work::run(py, 0, |stop| {
        let mut inputs = Inputs::open(vec![input], &options, &expect, &std::env::temp_dir())?;
        let (mut coordinates, mut ids, mut columns) =
            (Vec::new(), Vec::new(), Vec::<Column>::new());
        while let Some(points) = inputs.next_points()? {
            stop.check();
            reserve(&mut coordinates, points.0.len()).and(reserve(&mut ids, points.1.len()))?;
            coordinates.extend(points.0);
            ids.extend(points.1);
        }
        inputs.columns(base, &mut |piece| {
            stop.check();
            match columns.last_mut().filter(|column| column.len() < ids.len()) {
                Some(column) => column.extend_from(piece)?,
                None => columns.push(piece.clone()),
            }
            Ok(())
        })?;
        Ok((
            coordinates,
            ids,
            columns,
            (inputs.id.is_some(), inputs.id_name().map(str::to_owned)),
            (inputs.axes, inputs.geographic, inputs.crs, inputs.key, inputs.sparse, inputs.notes),
        ))
    })?;
    let (axes, geographic, crs, key, sparse, notes) = inputs;
    let attributes = Attributes { columns, key, sparse }.with(&more, &all, base)?;
    let (coordinates, ids) = (coordinates.into_pyarray(py), ids.into_pyarray(py));
    Ok((coordinates, axes, geographic, crs.map(Crs), (ids, has_ids, id_name), attributes, notes)
        .into_py_any(py)?)
}
