//! Building an index.

use std::path::PathBuf;

use nearfile::{Builder, Column, Scalar, Space, Split, TreeKind};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::error::{Result, invalid};
use crate::index::Index;
use crate::{rows, work};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Settings {
    axes: Option<Vec<String>>,
    space: String,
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
    fn builder<'a>(self, dimensions: usize) -> Result<Builder<'a>> {
        let space = match (
            choose("space", &self.space, [Space::Flat, Space::Geographic])?,
            self.periodic,
        ) {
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
        let builder = builder.tree(choose(
            "tree",
            &self.tree,
            [TreeKind::Kd, TreeKind::Trie, TreeKind::Ball],
        )?);
        let builder = self.axes.into_iter().fold(builder, Builder::axes);
        let builder = split.transpose()?.into_iter().fold(builder, Builder::split);
        let builder = self.leaf_size.into_iter().fold(builder, Builder::leaf_size);
        let builder = self.radix.into_iter().fold(builder, Builder::radix);
        let builder = self.digits.into_iter().fold(builder, Builder::digits);
        let builder = self.alpha.into_iter().fold(builder, Builder::alpha);
        let builder = self.cuts.into_iter().fold(builder, Builder::cuts);
        let builder = self.memory.into_iter().fold(builder, Builder::memory);
        Ok(self.temp_dir.into_iter().fold(builder, Builder::temp_dir))
    }
}

#[pyfunction]
pub fn build(
    py: Python<'_>,
    points: (PyReadonlyArray1<'_, f64>, usize),
    ids: Option<PyReadonlyArray1<'_, u64>>,
    columns: Vec<rows::Given<'_>>,
    path: Option<PathBuf>,
    settings: Settings,
    threads: usize,
) -> Result<Index> {
    let dimensions = points.1;
    let columns: Vec<Column> = columns.iter().map(rows::column).collect::<Result<_>>()?;
    let (coordinates, ids) =
        (points.0.as_slice()?, ids.as_ref().map(|ids| ids.as_slice()).transpose()?);
    work::run(py, threads, |stop| {
        let report = |_| stop.check();
        let builder = settings.builder(dimensions)?.points(coordinates).progress(&report);
        let builder =
            columns.iter().fold(ids.into_iter().fold(builder, Builder::ids), Builder::column);
        Ok(Index(match path {
            Some(path) => builder.write(&path).and_then(|()| nearfile::Index::open(path))?,
            None => nearfile::Index::from_bytes(builder.to_bytes()?)?,
        }))
    })
}
