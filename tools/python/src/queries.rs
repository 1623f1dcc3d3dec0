//! Queries around points, the graph, and pairs.

use nearfile::internal::{check_memory, reserve};
use nearfile::{Answers, Batch, Filter, GraphMethod, GraphQuery, Metric, PairQuery, Progress};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::error::{Failure, Result, invalid};
use crate::index::{Array, Index, compile};
use crate::shapes::Union;
use crate::work::{self, Stop};

/// So few queries are not worth handing to another thread.
const FEW: usize = 8;

/// Nor is a batch that could be answered by so many subtractions.
const BRIEF: u64 = 1 << 20;

/// About the bytes that an id takes in a list of Python's, and on its way there.
const LISTED: usize = 56;

/// The offsets, the ids and the distances.
type Flat<'py> = (Array<'py, usize>, Array<'py, u64>, Array<'py, f64>);

fn flat(py: Python<'_>, (offsets, ids, distances): (Vec<usize>, Vec<u64>, Vec<f64>)) -> Flat<'_> {
    (offsets.into_pyarray(py), ids.into_pyarray(py), distances.into_pyarray(py))
}

/// The text and the area of a filter, and the index that it is compiled for, of which the one that is asked may be a part.
type Where<'py> = (Option<String>, Option<PyRef<'py, Union>>, PyRef<'py, Index>);

/// An index, and what is asked of it.
#[pyclass(frozen, module = "nearfile._native")]
pub struct Query {
    pub index: nearfile::Index,
    pub filter: Option<Filter>,
    pub k: usize,
    pub radius: f64,
    pub metric: Metric,
    pub ties: bool,
    eps: f64,
}

/// Gives a builder the settings that every kind has.
macro_rules! configure {
    ($query:expr, $builder:expr) => {{
        let mut builder = $builder;
        if let Some(filter) = &$query.filter {
            builder = builder.matching(filter);
        }
        let builder = builder.k($query.k).within($query.radius).metric($query.metric);
        if $query.ties { builder.with_ties() } else { builder }
    }};
}

pub(crate) use configure;

impl Query {
    pub fn batch<R: Send>(
        &self,
        py: Python<'_>,
        (points, radii): (&[f64], Option<&[f64]>),
        threads: usize,
        work: impl FnOnce(Batch<'_>) -> nearfile::Result<R> + Send,
    ) -> Result<R> {
        let is_brief = (points.len() as u64).saturating_mul(self.index.len()) <= BRIEF;
        work::run_unless(is_brief, py, threads, |stop| {
            let report = |_| stop.check();
            let batch = configure!(self, self.index.batch(points)).eps(self.eps).progress(&report);
            Ok(work(if let Some(radii) = radii { batch.within_each(radii) } else { batch })?)
        })
    }

    fn pair<R: Send>(
        &self,
        py: Python<'_>,
        other: Option<&Self>,
        threads: usize,
        work: impl FnOnce(PairQuery<'_>) -> Result<R> + Send,
    ) -> Result<R> {
        work::run(py, threads, |stop: &Stop| {
            let report = |_: Progress| stop.check();
            let mut query =
                other.map_or(self.index.pairs(), |other| self.index.pairs_with(&other.index));
            if let Some(filter) = &self.filter {
                query = query.matching(filter);
            }
            if let Some(filter) = other.and_then(|other| other.filter.as_ref()) {
                query = query.other_matching(filter);
            }
            work(query.within(self.radius).metric(self.metric).progress(&report))
        })
    }
}

#[pymethods]
impl Query {
    #[new]
    fn new(
        index: &Index,
        k: Option<usize>,
        radius: f64,
        power: f64,
        eps: f64,
        ties: bool,
        filter: Option<Where<'_>>,
    ) -> Result<Self> {
        let filter = filter.map_or(Ok(None), |(text, area, whole)| {
            compile(&whole.0, text.as_deref(), area.as_ref().map(|union| &union.0))
        })?;
        let k = k.unwrap_or(usize::MAX);
        Ok(Self {
            index: index.0.clone(),
            filter,
            k,
            radius,
            metric: Metric::Minkowski(power),
            ties,
            eps,
        })
    }

    fn neighbors<'py>(
        &self,
        py: Python<'py>,
        points: PyReadonlyArray1<'py, f64>,
        radii: Option<PyReadonlyArray1<'py, f64>>,
        threads: usize,
    ) -> Result<Flat<'py>> {
        let (points, radii) =
            (points.as_slice()?, radii.as_ref().map(|radii| radii.as_slice()).transpose()?);
        let dimensions = self.index.dimensions();
        // A bad point is left to the batch, whose error names its row.
        if radii.is_none() && (1..=FEW * dimensions).contains(&points.len()) {
            let one_by_one = || {
                let mut parts = (vec![0], Vec::new(), Vec::new());
                for point in points.chunks(dimensions) {
                    let found =
                        configure!(self, self.index.query(point)).eps(self.eps).run().ok()?;
                    reserve(&mut parts.1, found.len())
                        .and(reserve(&mut parts.2, found.len()))
                        .ok()?;
                    parts.1.extend(found.iter().map(|neighbor| neighbor.id));
                    parts.2.extend(found.iter().map(|neighbor| neighbor.distance));
                    parts.0.push(parts.1.len());
                }
                Some(parts)
            };
            if let Some(parts) = py.detach(one_by_one) {
                return Ok(flat(py, parts));
            }
        }
        Ok(flat(
            py,
            self.batch(py, (points, radii), threads, |batch| batch.run().map(Answers::into_parts))?,
        ))
    }

    /// The ids of each answer as a list, in order of id.
    fn lists(
        &self,
        py: Python<'_>,
        points: PyReadonlyArray1<'_, f64>,
        radii: PyReadonlyArray1<'_, f64>,
        threads: usize,
    ) -> Result<Vec<Vec<u64>>> {
        let sorted = |ids: &[u64]| {
            let mut ids = ids.to_vec();
            ids.sort_unstable();
            ids
        };
        let (points, radii) = (points.as_slice()?, radii.as_slice()?);
        if let [radius] = *radii {
            let found = py.detach(|| {
                configure!(self, self.index.query(points)).within(radius).unsorted().run()
            })?;
            check_memory(found.len(), LISTED)?;
            return Ok(vec![sorted(&found.iter().map(|neighbor| neighbor.id).collect::<Vec<_>>())]);
        }
        self.batch(py, (points, Some(radii)), threads, |batch| {
            let answers = batch.unsorted().run()?;
            check_memory(answers.ids().len() + 2 * answers.len(), LISTED)?;
            Ok(answers
                .offsets()
                .windows(2)
                .map(|ends| sorted(&answers.ids()[ends[0]..ends[1]]))
                .collect())
        })
    }

    fn counts<'py>(
        &self,
        py: Python<'py>,
        points: PyReadonlyArray1<'py, f64>,
        radii: PyReadonlyArray1<'py, f64>,
        threads: usize,
    ) -> Result<Array<'py, u64>> {
        Ok(self
            .batch(py, (points.as_slice()?, Some(radii.as_slice()?)), threads, |batch| {
                batch.counts()
            })?
            .into_pyarray(py))
    }

    fn explain(&self, py: Python<'_>, point: Vec<f64>) -> Result<[u64; 4]> {
        let work =
            py.detach(|| configure!(self, self.index.query(&point)).eps(self.eps).explain())?;
        Ok([
            work.nodes_visited,
            work.subtrees_taken_whole,
            work.distances_computed,
            work.pages_touched,
        ])
    }

    fn graph<'py>(
        &self,
        py: Python<'py>,
        method: &str,
        threads: usize,
    ) -> Result<(Array<'py, u64>, Flat<'py>)> {
        let method = match method {
            "batch" => GraphMethod::Batch,
            "rst" => GraphMethod::Rst,
            _ => {
                return Err(invalid(format!(
                    "method is {method:?}; it must be \"batch\" or \"rst\""
                )));
            }
        };
        let graph = work::run(py, threads, |stop| {
            let report = |_| stop.check();
            let query: GraphQuery<'_> = configure!(self, self.index.graph());
            Ok(query.method(method).progress(&report).run()?)
        })?;
        Ok((graph.ids.into_pyarray(py), flat(py, graph.neighbors.into_parts())))
    }

    /// The two ids of each pair in turn, and the distances.
    fn pairs<'py>(
        &self,
        py: Python<'py>,
        other: Option<&Self>,
        threads: usize,
    ) -> Result<(Array<'py, u64>, Array<'py, f64>)> {
        let (mut ids, mut distances) = (Vec::new(), Vec::new());
        self.pair(py, other, threads, |query| {
            query.for_each(|pairs| {
                reserve(&mut ids, 2 * pairs.len())?;
                reserve(&mut distances, pairs.len())?;
                ids.extend(pairs.iter().flat_map(|pair| [pair.id, pair.neighbor]));
                distances.extend(pairs.iter().map(|pair| pair.distance));
                Ok::<_, Failure>(())
            })
        })?;
        Ok((ids.into_pyarray(py), distances.into_pyarray(py)))
    }

    fn count_pairs(
        &self,
        py: Python<'_>,
        other: Option<&Self>,
        radii: Vec<f64>,
        threads: usize,
    ) -> Result<Vec<u64>> {
        self.pair(py, other, threads, |query| Ok(query.counts(&radii)?))
    }

    /// The sum over pairs of the product of their weights, which go by id.
    fn weigh_pairs(
        &self,
        py: Python<'_>,
        other: &Self,
        ours: PyReadonlyArray1<'_, f64>,
        theirs: PyReadonlyArray1<'_, f64>,
    ) -> Result<f64> {
        let (ours, theirs, mut sum) = (ours.as_slice()?, theirs.as_slice()?, 0.0);
        let weight =
            |weights: &[f64], id: u64| weights.get(id as usize).copied().unwrap_or(f64::NAN);
        self.pair(py, Some(other), 1, |query| {
            query.for_each(|pairs| {
                sum += pairs
                    .iter()
                    .map(|pair| weight(ours, pair.id) * weight(theirs, pair.neighbor))
                    .sum::<f64>();
                Ok(())
            })
        })?;
        Ok(sum)
    }
}
