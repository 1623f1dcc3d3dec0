//! An open index: what it is, and its points by id or by box.

use std::path::PathBuf;

use nearfile::internal::{Replacement, check_memory, collect, union, unique_names};
use nearfile::{Area, BoxQuery, ColumnType, Crs, CrsKind, Expr, Filter, Point, Space};
use nearfile_tables::{
    Heading, Length, Piece, View, note_on_id, notes_on_distances, notes_on_filter,
};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::{IntoPyDict, PyBytes, PyDict};
use std::sync::Arc;

use crate::error::{Failure, Result, invalid};
use crate::read::WORDING;
use crate::table::Table;
use crate::{rows, work};

pub type Array<'py, T> = Bound<'py, PyArray1<T>>;

#[pyclass(frozen, module = "nearfile._native")]
pub struct Index(pub nearfile::Index);

/// The filter for the points that pass some text and are in an area.
pub fn compile(
    index: &nearfile::Index,
    text: Option<&str>,
    area: Option<&Area>,
) -> Result<Option<Filter>> {
    let expr = text
        .map(str::parse)
        .transpose()?
        .into_iter()
        .chain(area.map(Expr::inside))
        .reduce(Expr::and);
    let Some(expr) = expr else { return Ok(None) };
    Python::attach(|py| {
        // That may read a whole column, to learn what its text means.
        let (filter, notes) = py.detach(|| {
            Ok::<_, Failure>((index.compile(&expr)?, notes_on_filter(index, &expr, WORDING)?))
        })?;
        if !notes.is_empty() {
            py.import("nearfile._inputs")?.call_method1("warn", (notes,))?;
        }
        Ok(Some(filter))
    })
}

fn find<'a>(index: &'a nearfile::Index, id: u64, stop: &work::Stop) -> Result<Point<'a>> {
    stop.check();
    let problem = || {
        match id {
        u64::MAX => "an id is nearfile.MISSING, which marks where a query had too few neighbours and is no point. \
            Use index.join(table) to get nulls for such queries, or leave them out with ids[ids != nearfile.MISSING]".to_owned(),
        _ => format!("no point has id {id}"),
    }
    };
    Ok(index.get(id)?.ok_or_else(|| PyKeyError::new_err(problem()))?)
}

impl Index {
    /// The names of the id, the axes and some attributes or else all, and their places among them
    /// all.
    fn places(&self, columns: Option<Vec<String>>) -> Result<(Vec<String>, Vec<usize>)> {
        let (schema, first) = (self.0.schema()?, 1 + self.0.dimensions());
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
        Ok((names, places))
    }

    /// Without `max`, the search is for the points at `min`.
    fn in_box<R: Send>(
        &self,
        py: Python<'_>,
        (min, max): (Vec<f64>, Option<Vec<f64>>),
        filter: Option<&str>,
        work: impl FnOnce(BoxQuery<'_, '_>) -> nearfile::Result<R> + Send,
    ) -> Result<R> {
        let filter = compile(&self.0, filter, None)?;
        let query = max.as_ref().map_or_else(|| self.0.find(&min), |max| self.0.in_box(&min, max));
        let query = if let Some(filter) = &filter { query.matching(filter) } else { query };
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

    /// The points of several indexes that have one schema and no id in common.
    #[staticmethod]
    fn union(indexes: Vec<PyRef<'_, Self>>) -> Result<Self> {
        Ok(Self(union(&Vec::from_iter(indexes.iter().map(|index| index.0.clone())))?))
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

    /// The code or the definition of its reference system, and whether that is projected.
    fn crs(&self) -> Result<(Option<&str>, bool)> {
        let crs = self.0.crs()?;
        let identifier = crs.map(Crs::identifier).filter(|text| !text.is_empty());
        Ok((identifier, crs.is_some_and(|crs| crs.kind == CrsKind::Projected)))
    }

    /// The name of its column of keys.
    fn key(&self) -> Result<Option<&str>> {
        let columns = &self.0.schema()?.columns;
        Ok(self.0.key_column()?.map(|key| columns[key].name.as_str()))
    }

    /// Refuses an index in another reference system, and gives any note on it.
    fn check_crs_of(&self, other: &Self) -> Result<Vec<String>> {
        Ok(Vec::from_iter(self.0.check_crs_of(&other.0)?))
    }

    /// A note if an attribute could be taken for the id.
    fn note_on_id(&self, counts_key: bool) -> Result<Vec<String>> {
        let (key, fields) =
            (self.0.key_column()?.filter(|_| !counts_key), &self.0.schema()?.columns);
        let names = fields.iter().enumerate().filter(|(column, _)| Some(*column) != key);
        Ok(Vec::from_iter(note_on_id(names.map(|(_, field)| field.name.as_str()), WORDING)))
    }

    #[getter]
    fn is_periodic(&self) -> Result<bool> {
        Ok(matches!(self.0.schema()?.space, Space::Periodic(_)))
    }

    fn notes_on_distances(&self, radius: f64) -> Result<Vec<String>> {
        Ok(notes_on_distances(&self.0, radius)?)
    }

    /// A radius that has a unit, in the index's own.
    fn length(&self, text: &str) -> Result<f64> {
        let length = text
            .parse::<Length>()
            .map_err(|problem| invalid(format!("the radius is {text:?}; {problem}")))?;
        Ok(length.for_index(&self.0, WORDING)?)
    }

    /// The id of each key that a point has. Any other is an error if it `must` have one.
    fn ids_of<'py>(
        &self,
        py: Python<'py>,
        keys: Vec<PyBackedStr>,
        must: bool,
    ) -> Result<Array<'py, u64>> {
        let ids = work::run(py, 1, |stop| {
            self.0.prefetch_keys(&Vec::from_iter(keys.iter().map(|key| &**key)))?;
            let mut ids = Vec::with_capacity(keys.len());
            for key in &keys {
                stop.check();
                match self.0.get_by_key(key)? {
                    Some(point) => ids.push(point.id()),
                    None if must => {
                        return Err(PyKeyError::new_err(format!(
                            "no point has the key {:?}",
                            &**key
                        ))
                        .into());
                    }
                    None => {}
                }
            }
            Ok(ids)
        })?;
        Ok(ids.into_pyarray(py))
    }

    /// The requests, round trips and bytes so far, if it is remote.
    fn traffic(&self) -> Option<(u64, u64, u64)> {
        self.0.traffic().map(|traffic| (traffic.requests, traffic.round_trips, traffic.bytes))
    }

    fn renewed(&self, py: Python<'_>) -> Result<Option<Self>> {
        Ok(py.detach(|| self.0.renewed())?.map(Self))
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
        let crs = self.0.crs()?;
        facts.set_item("crs", self.crs()?.0.or(crs.map(|crs| crs.name.as_str())))?;
        facts.set_item(
            "periods",
            if let Space::Periodic(periods) = &schema.space { Some(periods) } else { None },
        )?;
        facts.set_item("scalar", info.scalar.to_string())?;
        facts.set_item("axes", &schema.axes)?;
        facts.set_item("bounds", py.detach(|| self.0.bounds())?)?;
        facts.set_item("columns", columns)?;
        let meanings = PyDict::new(py);
        for (column, field) in schema.columns.iter().enumerate() {
            py.detach(|| self.0.meaning(column))?
                .map_or(Ok(()), |meaning| meanings.set_item(&field.name, meaning.to_string()))?;
        }
        facts.set_item("meanings", meanings)?;
        facts.set_item("key", self.key()?)?;
        facts.set_item("tree", info.tree.to_string())?;
        facts.set_item("id_range", info.id_range)?;
        facts.set_item("nodes", info.nodes)?;
        facts.set_item("leaf_size", info.leaf_size)?;
        Ok(facts)
    }

    /// The ids of a few points: the least, if they are consecutive, and otherwise those that are stored first.
    fn first_ids(&self, py: Python<'_>, count: usize) -> Result<Vec<u64>> {
        py.detach(|| match self.0.info().id_range {
            Some((least, greatest)) if self.0.len().checked_sub(1) == Some(greatest - least) => {
                Ok((least..=greatest).take(count).collect())
            }
            _ => self.0.points().take(count).map(|point| Ok(point?.id())).collect(),
        })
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

    /// Some points, or else all in storage order, less any that fail a filter.
    fn table(
        &self,
        py: Python<'_>,
        ids: Option<PyReadonlyArray1<'_, u64>>,
        columns: Option<Vec<String>>,
        filter: Option<&str>,
    ) -> Result<Table> {
        let (index, ids) = (&self.0, ids.as_ref().map(|ids| ids.as_slice()).transpose()?);
        let ((names, places), filter) = (self.places(columns)?, compile(index, filter, None)?);
        let all = py
            .detach(|| {
                Heading::default().with("id", ColumnType::UInt).with_points(index, View::Meant)
            })?
            .schema();
        let fields =
            places.iter().zip(names).map(|(&place, name)| all.field(place).clone().with_name(name));
        let schema = Arc::new(arrow_schema::Schema::new(Vec::from_iter(fields)));
        let points = work::run(py, 1, |stop| {
            let passing = filter
                .as_ref()
                .map(|filter| index.everywhere().matching(filter).run())
                .transpose()?;
            let points = match (ids, passing) {
                (None, None) => return Ok(None),
                (None, Some(passing)) => passing,
                (Some(ids), passing) => {
                    check_memory(ids.len(), 40)?;
                    index.prefetch_ids(ids)?;
                    let mut points: Vec<_> =
                        ids.iter().map(|&id| find(index, id, stop)).collect::<Result<_>>()?;
                    if let Some(passing) = passing {
                        points.retain(|point| {
                            passing.binary_search_by_key(&point.id(), Point::id).is_ok()
                        });
                    }
                    points
                }
            };
            let pieces =
                points.chunks(Piece::ROWS).map(|some| index.select(some.iter().copied().map(Ok)));
            pieces.collect::<Result<_>>().map(Some)
        })?;
        Ok(Table::of_points(schema, index, points, places))
    }

    /// The names of the columns, and then the ids, coordinates and attributes of some points, or
    /// else of all in storage order.
    fn rows(
        &self,
        py: Python<'_>,
        ids: Option<PyReadonlyArray1<'_, u64>>,
        columns: Option<Vec<String>>,
    ) -> Result<Py<PyAny>> {
        let (index, ids) = (&self.0, ids.as_ref().map(|ids| ids.as_slice()).transpose()?);
        let first = 1 + index.dimensions();
        let (names, places) = self.places(columns)?;
        let numbers = Vec::from_iter(places[first..].iter().map(|place| place - first));
        // Each has a slot, two copies of its id, its coordinates and its attributes.
        let count = ids.map_or(index.len() as usize, <[u64]>::len);
        check_memory(count, 16 + 8 * first + 9 * numbers.len())?;
        let (ids, coordinates, columns) = work::run(py, 1, |stop| {
            let points = match ids {
                Some(ids) => {
                    index.prefetch_ids(ids)?;
                    index.select(ids.iter().map(|&id| find(index, id, stop)))?
                }
                None => index.select(index.points())?,
            };
            points.prefetch(&numbers)?;
            let axes = (0..index.dimensions()).map(|axis| points.coordinate(axis));
            let columns = numbers.iter().map(|&number| points.column(number));
            Ok((
                collect(points.ids().iter().copied())?,
                axes.collect::<nearfile::Result<Vec<_>>>()?,
                columns.collect::<nearfile::Result<Vec<_>>>()?,
            ))
        })?;
        let axes: Vec<_> = coordinates.into_iter().map(|axis| axis.into_pyarray(py)).collect();
        let column = |(column, &number)| rows::arrays(py, column, index.has_nanoseconds(number)?);
        let columns: Vec<_> =
            columns.into_iter().zip(&numbers).map(column).collect::<Result<_>>()?;
        Ok((names, ids.into_pyarray(py), axes, columns).into_py_any(py)?)
    }
}
