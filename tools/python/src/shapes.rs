//! Queries by shape, sums of columns, and clusters.

use nearfile::internal::reserve;
use nearfile::{Area, BoxQuery, Edges, Route, Stats};
use nearfile_tables::{
    Heading, Input, Piece, ReadOptions, Remedy, ShapeOptions, Shapes, Summed, Wording,
};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::error::{Failure, Result, invalid};
use crate::index::{Array, Index};
use crate::queries::Query;
use crate::read::{Reading, WORDING};
use crate::table::Table;
use crate::{capsule, work};

const OF_SHAPES: Wording = Wording(&|remedy| match remedy {
    Remedy::Convert => (WORDING.0)(remedy),
    _ => format!("nearfile.Shapes(…, {})", (WORDING.0)(remedy)),
});

/// Text, a path or a stream of batches; how to read it; and the name of its edges.
#[derive(FromPyObject)]
pub struct Given<'py>(Bound<'py, PyAny>, Reading, Option<String>);

impl Given<'_> {
    fn read<T: Send>(
        self,
        index: &Index,
        read: fn(Input, &ShapeOptions, &nearfile::Index) -> nearfile_tables::Result<Shapes<T>>,
    ) -> Result<Shapes<T>> {
        let Self(source, reading, edges) = self;
        let input = match source.extract::<std::path::PathBuf>() {
            Ok(given) => Input::shapes(given)?,
            Err(_) => Input::batches("the input", Box::new(capsule::import(&source)?)),
        };
        let edges = edges.map(|name| match name.as_str() {
            "straight" => Ok(Edges::Straight),
            "spherical" => Ok(Edges::Spherical),
            "oriented" => Ok(Edges::Oriented),
            _ => Err(invalid(format!(
                r#"edges is {name:?}; it must be "straight", "spherical" or "oriented""#
            ))),
        });
        let options = ReadOptions { wording: OF_SHAPES, ..reading.options()? };
        let options = ShapeOptions { read: options, edges: edges.transpose()?, carry: None };
        work::run(source.py(), 0, |_| Ok(read(input, &options, &index.0)?))
    }
}

#[pyclass(frozen, module = "nearfile._native")]
pub struct Areas(Shapes<Area>);

/// The points of all of some [`Areas`].
#[pyclass(frozen, module = "nearfile._native")]
pub struct Union(pub Area);

#[pyclass(frozen, module = "nearfile._native")]
pub struct Routes(Shapes<Route>);

/// Turns the number of items that each shape has, after a first zero, into where each begins.
fn offsets(py: Python<'_>, mut counts: Vec<u64>) -> Array<'_, u64> {
    (1..counts.len()).for_each(|at| counts[at] += counts[at - 1]);
    counts.into_pyarray(py)
}

fn table(summed: &Summed, rows: Vec<Stats>) -> Result<Table> {
    let schema = Heading::default().with_stats(summed).schema();
    let columns = Vec::from_iter(0..schema.fields().len());
    let count = rows.len();
    let portions = Piece::new(count).with_stats(summed, rows).cut(count, &columns)?;
    let batches = portions.into_iter().map(|portion| portion.into_batch(schema.clone()));
    let batches = batches.collect::<nearfile_tables::Result<_>>()?;
    Ok(Table::of_batches(schema, batches))
}

fn inside<'a>(query: &'a Query, area: &'a Area) -> BoxQuery<'a, 'a> {
    let inside = query.index.inside(area);
    if let Some(filter) = &query.filter { inside.matching(filter) } else { inside }
}

#[pymethods]
impl Areas {
    #[new]
    fn new(index: &Index, given: Given<'_>) -> Result<Self> {
        given.read(index, Shapes::areas).map(Self)
    }

    fn notes(&self) -> Vec<String> {
        self.0.notes.clone()
    }

    fn union(&self, py: Python<'_>) -> Result<Union> {
        Ok(Union(py.detach(|| self.0.union())?))
    }

    /// The offsets and the ids.
    fn ids<'py>(
        &self,
        py: Python<'py>,
        query: &Query,
        threads: usize,
    ) -> Result<(Array<'py, u64>, Array<'py, u64>)> {
        let (mut counts, mut ids) = (vec![0; self.0.all.len() + 1], Vec::new());
        work::run(py, threads, |stop| {
            let ask = |area| inside(query, area).run().inspect(|_| stop.check());
            self.0.for_each(ask, |owners, points| {
                owners.iter().for_each(|&owner| counts[owner + 1] += 1);
                reserve(&mut ids, points.len())?;
                ids.extend(points.iter().map(nearfile::Point::id));
                Ok::<_, Failure>(())
            })
        })?;
        Ok((offsets(py, counts), ids.into_pyarray(py)))
    }

    fn stats(
        &self,
        py: Python<'_>,
        query: &Query,
        columns: Vec<String>,
        threads: usize,
    ) -> Result<Table> {
        let (summed, mut all) = (Summed::new(&query.index, &columns)?, Vec::new());
        work::run(py, threads, |stop| {
            let ask = |area| {
                Ok(vec![inside(query, area).stats(&summed.names()).inspect(|_| stop.check())?])
            };
            self.0.for_each(ask, |_, rows| {
                reserve(&mut all, rows.len())?;
                all.extend(rows);
                Ok::<_, Failure>(())
            })
        })?;
        table(&summed, all)
    }
}

/// The offsets, the ids, the distances, and the lengths along the lines.
type Passages<'py> = (Array<'py, u64>, Array<'py, u64>, Array<'py, f64>, Array<'py, f64>);

#[pymethods]
impl Routes {
    #[new]
    fn new(index: &Index, given: Given<'_>) -> Result<Self> {
        given.read(index, Shapes::routes).map(Self)
    }

    fn notes(&self) -> Vec<String> {
        self.0.notes.clone()
    }

    fn passages<'py>(
        &self,
        py: Python<'py>,
        query: &Query,
        threads: usize,
    ) -> Result<Passages<'py>> {
        let mut counts = vec![0; self.0.all.len() + 1];
        let mut columns = (Vec::new(), Vec::new(), Vec::new());
        work::run(py, threads, |stop| {
            let ask = |route| {
                let mut along = query.index.along(route);
                if let Some(filter) = &query.filter {
                    along = along.matching(filter);
                }

                along.k(query.k).within(query.radius).run().inspect(|_| stop.check())
            };
            self.0.for_each(ask, |owners, passed| {
                owners.iter().for_each(|&owner| counts[owner + 1] += 1);
                let (ids, distances, along) = &mut columns;
                reserve(ids, passed.len())
                    .and(reserve(distances, passed.len()))
                    .and(reserve(along, passed.len()))?;
                columns.extend(
                    passed
                        .iter()
                        .map(|point| (point.neighbor.id, point.neighbor.distance, point.along)),
                );
                Ok::<_, Failure>(())
            })
        })?;
        let (ids, distances, along) = columns;
        Ok((
            offsets(py, counts),
            ids.into_pyarray(py),
            distances.into_pyarray(py),
            along.into_pyarray(py),
        ))
    }
}

/// What some columns come to around each of some points.
#[pyfunction]
pub fn stats_around(
    query: &Query,
    points: PyReadonlyArray1<'_, f64>,
    radii: PyReadonlyArray1<'_, f64>,
    columns: Vec<String>,
    threads: usize,
) -> Result<Table> {
    let (summed, given) =
        (Summed::new(&query.index, &columns)?, (points.as_slice()?, Some(radii.as_slice()?)));
    table(&summed, query.batch(points.py(), given, threads, |batch| batch.stats(&summed.names()))?)
}

#[pyfunction]
pub fn stats_in_box(
    py: Python<'_>,
    query: &Query,
    min: Vec<f64>,
    max: Vec<f64>,
    columns: Vec<String>,
) -> Result<Table> {
    let summed = Summed::new(&query.index, &columns)?;
    let mut boxed = query.index.in_box(&min, &max);
    if let Some(filter) = &query.filter {
        boxed = boxed.matching(filter);
    }

    table(&summed, vec![py.detach(|| boxed.stats(&summed.names()))?])
}

/// The ids, the labels, and which points are cores.
#[pyfunction]
pub fn cluster<'py>(
    py: Python<'py>,
    query: &Query,
    min_points: usize,
    threads: usize,
) -> Result<(Array<'py, u64>, Array<'py, i64>, Array<'py, bool>)> {
    let (ids, labels, core) = work::run(py, threads, |stop| {
        let report = |_| stop.check();
        let mut clusters = query.index.cluster(query.radius, min_points);
        if let Some(filter) = &query.filter {
            clusters = clusters.matching(filter);
        }

        Ok(clusters.metric(query.metric).progress(&report).run()?.into_parts())
    })?;
    Ok((ids.into_pyarray(py), labels.into_pyarray(py), core.into_pyarray(py)))
}

/// Whether text is a geometry, and not a path.
#[pyfunction]
pub fn is_geometry(text: &str) -> bool {
    nearfile_tables::is_geometry(text)
}
