//! An open index: what it is, and its points by id or by box.

use std::path::PathBuf;

use nearfile::internal::{Replacement, check_memory, collect, unique_names};
use nearfile::{BoxQuery, Filter, Point, Space};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyBytes, PyDict};

use crate::error::Result;
use crate::{rows, work};

pub type Array<'py, T> = Bound<'py, PyArray1<T>>;

#[pyclass(frozen, module = "nearfile._native")]
pub struct Index(pub nearfile::Index);

pub fn compile(index: &nearfile::Index, text: Option<&str>) -> Result<Option<Filter>> {
    Ok(text.map(|text| index.compile(&text.parse()?)).transpose()?)
}

fn absent(id: u64) -> String {
    let hint = if id == u64::MAX { "; it is MISSING, which fills out a short answer" } else { "" };
    format!("no point has id {id}{hint}")
}

impl Index {
    /// Without `max`, the search is for the points at `min`.
    fn in_box<R: Send>(
        &self,
        py: Python<'_>,
        (min, max): (Vec<f64>, Option<Vec<f64>>),
        filter: Option<&str>,
        work: impl FnOnce(BoxQuery<'_, '_>) -> nearfile::Result<R> + Send,
    ) -> Result<R> {
        let filter = compile(&self.0, filter)?;
        let query = max.as_ref().map_or_else(|| self.0.find(&min), |max| self.0.in_box(&min, max));
        let query = filter.iter().fold(query, BoxQuery::matching);
        Ok(py.detach(|| work(query))?)
    }
}

#[pymethods]
impl Index {
    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf) -> Result<Self> {
        Ok(Self(py.detach(|| nearfile::Index::open(path))?))
    }

    #[staticmethod]
    fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Ok(Self(nearfile::Index::from_bytes(collect(bytes.iter().copied())?)?))
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> Result<Bound<'py, PyBytes>> {
        let bytes = work::run(py, 0, |_| Ok(self.0.to_bytes()?))?;
        check_memory(bytes.len(), 1)?;
        Ok(PyBytes::new(py, &bytes))
    }

    fn write(&self, py: Python<'_>, path: PathBuf) -> Result<()> {
        work::run(py, 0, |_| Ok(self.0.write(path)?))
    }

    /// As `write`, with the permissions of the file at `model` if there is one.
    fn write_like(&self, py: Python<'_>, path: PathBuf, model: PathBuf) -> Result<()> {
        work::run(py, 0, |_| {
            Ok(Replacement::begin_like(&path, &model)?.finish_with(&self.0.to_bytes()?)?)
        })
    }

    fn with_squared_edge(&self, is_strict: bool) -> Self {
        Self(self.0.with_squared_edge(is_strict))
    }

    fn __len__(&self) -> usize {
        self.0.len() as usize
    }

    #[getter]
    fn dimensions(&self) -> usize {
        self.0.dimensions()
    }

    /// The names of the axes, and whether they are of the globe.
    fn axes(&self) -> Result<(Vec<String>, bool)> {
        let schema = self.0.schema()?;
        Ok((schema.axes.clone(), schema.space == Space::Geographic))
    }

    /// What tells this file from any other.
    fn identity(&self) -> (u32, u64) {
        let info = self.0.info();
        (info.fingerprint, info.bytes)
    }

    fn info<'py>(&self, py: Python<'py>) -> Result<Bound<'py, PyDict>> {
        let (info, schema, facts) = (self.0.info(), self.0.schema()?, PyDict::new(py));
        let describe = |field: &nearfile::Field| {
            [("name", field.name.clone()), ("type", field.kind.to_string())].into_py_dict(py)
        };
        let columns: Vec<_> = schema.columns.iter().map(describe).collect::<PyResult<_>>()?;
        facts.set_item("format_version", info.format_version)?;
        facts.set_item("points", self.0.len())?;
        facts.set_item("dimensions", info.dimensions)?;
        facts.set_item("space", schema.space.to_string())?;
        facts.set_item(
            "periods",
            if let Space::Periodic(periods) = &schema.space { Some(periods) } else { None },
        )?;
        facts.set_item("scalar", info.scalar.to_string())?;
        facts.set_item("axes", &schema.axes)?;
        facts.set_item("bounds", self.0.bounds()?)?;
        facts.set_item("columns", columns)?;
        facts.set_item("tree", info.tree.to_string())?;
        facts.set_item("id_range", info.id_range)?;
        facts.set_item("nodes", info.nodes)?;
        facts.set_item("leaf_size", info.leaf_size)?;
        Ok(facts)
    }

    fn verify(&self, py: Python<'_>) -> Result<Vec<String>> {
        let report = work::run(py, 0, |stop| Ok(self.0.verify_with_progress(&|_| stop.check())))?;
        Ok(report.problems.iter().map(ToString::to_string).collect())
    }

    fn preload(&self, py: Python<'_>) -> Result<()> {
        Ok(py.detach(|| self.0.preload())?)
    }

    fn box_ids<'py>(
        &self,
        py: Python<'py>,
        corners: (Vec<f64>, Option<Vec<f64>>),
        filter: Option<&str>,
    ) -> Result<Array<'py, u64>> {
        let ids =
            self.in_box(py, corners, filter, |query| collect(query.run()?.iter().map(Point::id)));
        Ok(ids?.into_pyarray(py))
    }

    fn box_count(
        &self,
        py: Python<'_>,
        corners: (Vec<f64>, Option<Vec<f64>>),
        filter: Option<&str>,
    ) -> Result<u64> {
        self.in_box(py, corners, filter, |query| query.count())
    }

    /// The names of the columns, and then the ids, coordinates and attributes of some points, or else
    /// of all in storage order.
    fn rows(
        &self,
        py: Python<'_>,
        ids: Option<PyReadonlyArray1<'_, u64>>,
        columns: Option<Vec<String>>,
    ) -> Result<Py<PyAny>> {
        let (index, ids) = (&self.0, ids.as_ref().map(|ids| ids.as_slice()).transpose()?);
        let (schema, first) = (index.schema()?, 1 + index.dimensions());
        let numbers: Vec<usize> = match columns {
            Some(names) => {
                names.iter().map(|name| schema.column(name)).collect::<nearfile::Result<_>>()?
            }
            None => (0..schema.columns.len()).collect(),
        };
        // A column that is asked for again gets a suffix, which must not be the name of another.
        let all = schema.names();
        let places: Vec<usize> =
            (0..first).chain(numbers.iter().map(|number| first + number)).collect();
        let unasked = (0..all.len()).filter(|place| !places.contains(place));
        let mut names =
            unique_names(places.iter().copied().chain(unasked).map(|place| all[place].as_str()));
        names.truncate(places.len());
        // Each has a slot, two copies of its id, its coordinates and its attributes.
        let count = ids.map_or(index.len() as usize, <[u64]>::len);
        check_memory(count, 16 + 8 * first + 9 * numbers.len())?;
        let (ids, coordinates, columns) = work::run(py, 1, |stop| {
            let find = |&id: &u64| -> Result<_> {
                stop.check();
                Ok(index.get(id)?.ok_or_else(|| PyKeyError::new_err(absent(id)))?)
            };
            let points = match ids {
                Some(ids) => index.select(ids.iter().map(find))?,
                None => index.select(index.points())?,
            };
            let axes = (0..index.dimensions()).map(|axis| points.coordinate(axis));
            let columns = numbers.iter().map(|&number| points.column(number));
            Ok((
                collect(points.ids().iter().copied())?,
                axes.collect::<nearfile::Result<Vec<_>>>()?,
                columns.collect::<nearfile::Result<Vec<_>>>()?,
            ))
        })?;
        let axes: Vec<_> = coordinates.into_iter().map(|axis| axis.into_pyarray(py)).collect();
        let columns: Vec<_> =
            columns.into_iter().map(|column| rows::arrays(py, column)).collect::<Result<_>>()?;
        Ok((names, ids.into_pyarray(py), axes, columns).into_py_any(py)?)
    }
}
