//! Building an index.

use std::path::{Path, PathBuf};

use nearfile::{Builder, Scalar, Space, Split, TreeKind};
use nearfile_tables::Inputs;
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::attributes::Attributes;
use crate::error::{Result, invalid};
use crate::index::Index;
use crate::read::{Aim, Crs, Reading, input};
use crate::work;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Settings {
    space: Option<String>,
    /// One for each axis, or one for all.
    periodic: Option<Vec<f64>>,
    f32: bool,
    tree: String,
    split: Option<String>,
    leaf_size: Option<usize>,
    radix: Option<u32>,
    digits: Option<u32>,
    alpha: Option<f64>,
    cuts: Option<usize>,
    memory: Option<u64>,
    temp_dir: Option<PathBuf>,
}

/// The choice that is spelled `name`.
fn choose<T: ToString, const N: usize>(what: &str, name: &str, choices: [T; N]) -> Result<T> {
    let names = choices.each_ref().map(T::to_string);
    let chosen = choices.into_iter().find(|choice| choice.to_string() == name);
    chosen.ok_or_else(|| invalid(format!("{what} is {name:?}; it must be one of {names:?}")))
}

impl Settings {
    /// `geographic` says whether the points look like longitudes and latitudes.
    fn builder<'a>(
        self,
        dimensions: usize,
        axes: Option<Vec<String>>,
        geographic: bool,
    ) -> Result<Builder<'a>> {
        let usual =
            if geographic && self.periodic.is_none() { Space::Geographic } else { Space::Flat };
        let space = self.space.map(|name| choose("space", &name, [Space::Flat, Space::Geographic]));
        let space = match (space.unwrap_or(Ok(usual))?, self.periodic) {
            (Space::Flat, Some(periods)) if periods.len() == 1 => {
                Space::Periodic(periods.repeat(dimensions))
            }
            (Space::Flat, Some(periods)) => Space::Periodic(periods),
            (_, Some(_)) => return Err(invalid("a periodic space must be flat")),
            (space, None) => space,
        };
        let split = self
            .split
            .map(|name| choose("split", &name, [Split::Pca, Split::Farthest, Split::Midpoint]));
        let builder = Builder::new(dimensions).space(space).scalar(if self.f32 {
            Scalar::F32
        } else {
            Scalar::F64
        });
        let mut builder = builder.tree(choose(
            "tree",
            &self.tree,
            [TreeKind::Kd, TreeKind::Trie, TreeKind::Ball],
        )?);
        if let Some(axes) = axes {
            builder = builder.axes(axes);
        }
        if let Some(split) = split.transpose()? {
            builder = builder.split(split);
        }
        if let Some(leaf_size) = self.leaf_size {
            builder = builder.leaf_size(leaf_size);
        }
        if let Some(radix) = self.radix {
            builder = builder.radix(radix);
        }
        if let Some(digits) = self.digits {
            builder = builder.digits(digits);
        }
        if let Some(alpha) = self.alpha {
            builder = builder.alpha(alpha);
        }
        if let Some(cuts) = self.cuts {
            builder = builder.cuts(cuts);
        }
        if let Some(memory) = self.memory {
            builder = builder.memory(memory);
        }
        if let Some(temp_dir) = self.temp_dir {
            builder = builder.temp_dir(temp_dir);
        }
        Ok(builder)
    }
}

/// Coordinates one point after another, their number for each point, any names, whether they look
/// like longitudes and latitudes, and any reference system.
type Points<'py> =
    (PyReadonlyArray1<'py, f64>, usize, Option<Vec<String>>, bool, Option<PyRef<'py, Crs>>);

#[pyfunction]
pub fn build(
    py: Python<'_>,
    points: Points<'_>,
    ids: (Option<PyReadonlyArray1<'_, u64>>, Option<String>),
    attributes: &Attributes,
    path: Option<PathBuf>,
    settings: Settings,
    threads: usize,
) -> Result<Index> {
    let (coordinates, dimensions, axes, geographic, crs) = points;
    let (crs, (ids, id_name)) = (crs.map(|crs| crs.0.clone()), ids);
    let (coordinates, ids) =
        (coordinates.as_slice()?, ids.as_ref().map(|ids| ids.as_slice()).transpose()?);
    let is_brief = coordinates.len() <= 4096 && attributes.columns.is_empty() && path.is_none();
    work::run_unless(is_brief, py, threads, |stop| {
        let report = |_| stop.check();
        let mut builder =
            settings.builder(dimensions, axes, geographic)?.points(coordinates).progress(&report);
        if let Some(crs) = crs {
            builder = builder.crs(crs);
        }
        if let Some(id_name) = id_name {
            builder = builder.id_name(id_name);
        }
        if let Some(ids) = ids {
            builder = builder.ids(ids);
        }
        if let Some(key) = &attributes.key {
            builder = builder.key(key);
        }
        let builder = attributes.columns.iter().fold(builder, Builder::column);
        Ok(Index(match path {
            Some(path) => builder.write(&path).and_then(|()| nearfile::Index::open(path))?,
            None => nearfile::Index::from_bytes(builder.to_bytes()?)?,
        }))
    })
}

/// Indexes a table as it is read, within the budget. Gives too whether it has types, and the notes on it.
#[pyfunction]
pub fn build_from(
    table: &Bound<'_, PyAny>,
    reading: Reading,
    aim: Aim<'_>,
    path: Option<PathBuf>,
    settings: Settings,
    threads: usize,
) -> Result<(Index, bool, Vec<String>)> {
    let (py, table, options, expect) =
        (table.py(), input(table)?, reading.options()?, aim.expect()?);
    let beside = path.as_ref().map(|path| Path::new(".").join(path).with_file_name(""));
    let directory = settings.temp_dir.clone().or(beside).unwrap_or_else(std::env::temp_dir);
    work::run(py, threads, |stop| {
        let (mut inputs, report) =
            (Inputs::open(vec![table], &options, &expect, &directory)?, |_| stop.check());
        let builder = settings
            .builder(inputs.axes.len(), Some(inputs.axes.clone()), inputs.geographic)?
            .progress(&report);
        let builder = if let Some(key) = &inputs.key { builder.key(key) } else { builder };
        let mut stream = match path {
            Some(path) => builder.stream(path, &[]),
            None => builder.stream_temporary(&[]),
        }?;
        inputs.feed(&mut stream, Some(0), None, &mut |_, _| stop.check())?;
        Ok((
            Index(stream.finish().map_err(|error| inputs.blame(error))?),
            inputs.is_typed,
            inputs.notes,
        ))
    })
}
