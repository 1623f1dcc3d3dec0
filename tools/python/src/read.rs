//! Tables on their way to the table layer, and the keywords that say how to read them.

use std::path::PathBuf;

use nearfile::internal::reserve;
use nearfile::{Column, Schema};
use nearfile_tables::{Decimal, Expect, Input, Inputs, Purpose, ReadOptions, Remedy, Wording};
use numpy::IntoPyArray;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use crate::attributes::Attributes;
use crate::error::{Result, invalid};
use crate::index::Index;
use crate::rows::Given;
use crate::{capsule, work};

pub const WORDING: Wording = Wording(|remedy| match remedy {
    Remedy::Coords([]) => "coords=".into(),
    Remedy::Coords(columns) => format!("coords={columns:?}"),
    Remedy::Id => "ids=".into(),
    Remedy::Keep => "keep=".into(),
    Remedy::Select => "columns=".into(),
    Remedy::On => "on=".into(),
    Remedy::SkipInvalid => "skip_invalid=True".into(),
    Remedy::FlatSpace => r#"space="flat""#.into(),
    Remedy::F32 => "f32=True".into(),
    Remedy::Format => "format=".into(),
    Remedy::Encoding => "encoding=".into(),
    Remedy::Decimal(None) => "decimal=".into(),
    Remedy::Decimal(Some(mark)) => format!("decimal={mark:?}"),
});

/// A path, or anything with `__arrow_c_stream__`.
pub fn input(table: &Bound<'_, PyAny>) -> Result<Input> {
    match table.extract::<PathBuf>() {
        Ok(path) => Ok(Input::path(path)),
        Err(_) => Ok(Input::batches("the table", Box::new(capsule::import(table)?))),
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Reading {
    coords: Vec<String>,
    id: Option<String>,
    keep: Option<Vec<String>>,
    skip_invalid: bool,
    format: Option<String>,
    delimiter: Option<String>,
    decimal: Option<String>,
    encoding: Option<String>,
    header: Option<bool>,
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
        let Self { coords, id, keep, skip_invalid, header, .. } = self;
        Ok(ReadOptions {
            coords,
            id,
            keep,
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
            wording: WORDING,
        })
    }
}

/// What points are for ("store", "query" or "join"), any index's axes and whether it is geographic,
/// whether the points must be, and whether they must fit an `f32`.
#[derive(FromPyObject)]
pub struct Aim(String, Option<(Vec<String>, bool)>, Option<bool>, bool);

impl Aim {
    pub fn expect(self) -> Expect {
        let Self(purpose, index, geographic, f32) = self;
        let purpose = match purpose.as_str() {
            "query" => Purpose::Query,
            "join" => Purpose::Join,
            _ => Purpose::Store,
        };
        let (axes, geographic_if_named) = index.unzip();
        Expect { axes: axes.unwrap_or_default(), geographic, geographic_if_named, f32, purpose }
    }
}

/// The coordinate columns of a frame and whether they are geographic, if its names show them.
#[pyfunction]
pub fn find_coordinates(
    names: Vec<String>,
    coords: Vec<String>,
    aim: Aim,
) -> Result<Option<(Vec<usize>, bool)>> {
    let options = ReadOptions { coords, wording: WORDING, ..ReadOptions::default() };
    let found = nearfile_tables::find_coordinates(names, &options, &aim.expect())?;
    Ok(found.map(|found| (found.columns, found.geographic)))
}

/// A whole table in memory: its coordinates, their names and whether they are geographic, its ids,
/// its attributes together with `more`, and the notes on it.
#[pyfunction]
pub fn read(
    table: &Bound<'_, PyAny>,
    reading: Reading,
    aim: Aim,
    more: Vec<Given<'_>>,
    collection: Option<&Index>,
) -> Result<Py<PyAny>> {
    let (py, input, options, expect) =
        (table.py(), input(table)?, reading.options()?, aim.expect());
    let schema: Option<&Schema> = collection.map(|index| index.0.schema()).transpose()?;
    let (coordinates, axes, geographic, ids, columns, notes) = work::run(py, 0, |stop| {
        let mut inputs = Inputs::open(vec![input], &options, &expect, &std::env::temp_dir())?;
        let (mut coordinates, mut ids, mut columns) =
            (Vec::new(), Vec::new(), Vec::<Column>::new());
        while let Some(points) = inputs.next_points()? {
            stop.check();
            reserve(&mut coordinates, points.0.len()).and(reserve(&mut ids, points.1.len()))?;
            coordinates.extend(points.0);
            ids.extend(points.1);
        }
        inputs.columns(schema, &mut |piece| {
            stop.check();
            match columns.last_mut().filter(|column| column.len() < ids.len()) {
                Some(column) => column.extend_from(piece)?,
                None => columns.push(piece.clone()),
            }
            Ok(())
        })?;
        Ok((coordinates, inputs.axes, inputs.geographic, ids, columns, inputs.notes))
    })?;
    let attributes = Attributes(columns).with(&more, schema)?;
    Ok((coordinates.into_pyarray(py), axes, geographic, ids.into_pyarray(py), attributes, notes)
        .into_py_any(py)?)
}
