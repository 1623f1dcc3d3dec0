//! Queries around a point.

use std::sync::Arc;

use super::conditions::{Conditions, filter_methods};
use crate::error::Checked;
use crate::format::SpaceKind;
use crate::geometry::{Scale, sphere};
use crate::search::collect::{Count, Nearest};
use crate::search::{Part, Search, Sieve, Target, Trace, Wanted};
use crate::trees::Segment;
use crate::{Error, Index, Metric, Neighbor, Result, Scalar};

/// A query around a point, from [`Index::query`].
///
/// With neither [`k`](Query::k) nor [`within`](Query::within), it ranks every point.
///
/// ```
/// # use nearfile::{Builder, Index};
/// # let index = Index::from_bytes(Builder::new(1).points(&[0.0, 1.0, 2.0, 3.0]).to_bytes()?)?;
/// let found = index.query(&[0.0]).k(10).within(2.5).filter(|point| point.id() != 0).run()?;
/// assert_eq!(found.iter().map(|neighbor| neighbor.id).collect::<Vec<_>>(), [1, 2]);
/// # Ok::<(), nearfile::Error>(())
/// ```
#[must_use = "a query does nothing until it is run"]
pub struct Query<'a> {
    pub(super) conditions: Conditions<'a>,
    pub(super) point: &'a [f64],
    pub(super) settings: Settings,
}

/// What is asked of each query point.
#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub wanted: Wanted,
    pub radius: f64,
    pub metric: Metric,
    pub eps: f64,
}

impl Settings {
    pub const EVERYTHING: Self = Self {
        wanted: Wanted { k: usize::MAX, ties: false, sorted: true },
        radius: f64::INFINITY,
        metric: Metric::Euclidean,
        eps: 0.0,
    };

    /// The canonical metric, and the scale of its keys in this index.
    #[inline(always)]
    pub fn measure(&self, index: &Index) -> Result<(Metric, Scale)> {
        if self.eps.is_nan() || self.eps < 0.0 {
            return Err(Error::invalid(format!("eps is {:?}; it must be zero or more", self.eps)));
        }
        let metric = self.metric.canonical()?;
        match (index.header().space == SpaceKind::Geographic, metric) {
            (false, Metric::Euclidean) => Ok((metric, Scale::Squared)),
            (false, _) => Ok((metric, Scale::Plain)),
            (true, Metric::Euclidean) => Ok((metric, Scale::Arc)),
            (true, _) => Err(Error::invalid(
                "a geographic index measures great circles only; build it in flat space for other metrics",
            )),
        }
    }
}

/// The methods that fill a field `settings`.
macro_rules! settings_methods {
    () => {
        /// Keeps only the `k` nearest.
        #[inline]
        pub fn k(mut self, k: usize) -> Self {
            self.settings.wanted.k = k;
            self
        }

        /// Keeps only the points at most `radius` away.
        #[inline]
        pub fn within(mut self, radius: f64) -> Self {
            self.settings.radius = radius;
            self
        }

        /// Also keeps every point that is tied with the `k`-th.
        #[inline]
        pub fn with_ties(mut self) -> Self {
            self.settings.wanted.ties = true;
            self
        }

        /// Lets the answer come in any order, which makes a radius search faster.
        #[inline]
        pub fn unsorted(mut self) -> Self {
            self.settings.wanted.sorted = false;
            self
        }

        /// Measures with this metric instead of the Euclidean.
        #[inline]
        pub fn metric(mut self, metric: $crate::Metric) -> Self {
            self.settings.metric = metric;
            self
        }

        /// Trades exactness for speed: each of the `k` neighbours is at most `1 + eps` times as
        /// far as the true one of its rank.
        #[inline]
        pub fn approximate(mut self, eps: f64) -> Self {
            self.settings.eps = eps;
            self
        }
    };
}

/// The work that one query does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explanation {
    /// The nodes that were not pruned, leaves included.
    pub nodes_visited: u64,
    /// Those of them that lay wholly inside the radius or box, and were not descended into.
    pub subtrees_taken_whole: u64,
    /// The points that were measured.
    pub distances_computed: u64,
    /// The pages that a newly opened index would read, header and checksums included.
    pub pages_touched: u64,
}

impl Index {
    /// Runs a search on a copy of this index that has checked no page yet, and reports on it.
    pub(super) fn explain(
        &self,
        search: impl FnOnce(&Self, &Trace) -> Result<()>,
    ) -> Result<Explanation> {
        let reopen = |part: &Part| {
            let mut part = part.clone();
            part.segment = Arc::new(Segment::new(part.segment.file.bytes.clone())?);
            Ok(part)
        };
        let fresh = Self { parts: self.parts.iter().map(reopen).collect::<Result<_>>()?, ..*self };
        let trace = Trace::default();
        search(&fresh, &trace)?;
        Ok(Explanation {
            nodes_visited: trace.nodes_visited.get(),
            subtrees_taken_whole: trace.taken_whole.get(),
            distances_computed: trace.distances.get(),
            pages_touched: fresh.parts.iter().map(|part| part.segment.file.pages_touched()).sum(),
        })
    }

    /// Checks a query point and gives it on the tree's axes, using `vector` if those differ.
    #[inline(always)]
    pub(crate) fn locate<'p>(
        &self,
        point: &'p [f64],
        row: Option<u64>,
        vector: &'p mut [f64; 3],
    ) -> Result<&'p [f64]> {
        self.first().geometry()?.frame.space.check_point(
            self.dimensions(),
            Scalar::F64,
            point,
            row,
        )?;
        if self.header().space != SpaceKind::Geographic {
            return Ok(point);
        }
        *vector = sphere::unit_vector(point[0], point[1]);
        Ok(vector)
    }
}

impl<'a> Query<'a> {
    #[inline(always)]
    pub(super) fn new(index: &'a Index, point: &'a [f64]) -> Self {
        Self { conditions: Conditions::new(index), point, settings: Settings::EVERYTHING }
    }

    settings_methods!();
    filter_methods!();

    /// Moves the query to another point, keeping its settings and filters.
    pub fn move_to(&mut self, point: &'a [f64]) -> &mut Self {
        self.point = point;
        self
    }

    /// Checks the arguments, and gives `work` the search and the greatest key within the radius.
    #[inline(always)]
    fn search<R>(
        &self,
        index: &Index,
        trace: Option<&Trace>,
        work: impl FnOnce(&Search<'_>, f64) -> Checked<R>,
    ) -> Result<R> {
        let mut vector = [0.0; 3];
        let point = index.locate(self.point, None, &mut vector)?;
        let (metric, scale) = self.settings.measure(index)?;
        let sieve = self.conditions.sieve(index, None)?;
        let search = Search {
            parts: &index.parts,
            kernel: index.kernel,
            target: Target::Point(point, metric),
            scale,
            eps: self.settings.eps,
            sieve: sieve.as_ref().map(|sieve| sieve as &dyn Sieve),
            trace,
        };
        Ok(work(&search, scale.limit(self.settings.radius)?)?)
    }

    /// The answer, by distance and then id.
    ///
    /// # Errors
    /// [`Error::WrongDimension`] or [`Error::BadCoordinate`] for the point, [`Error::BadRadius`],
    /// [`Error::Invalid`] for other settings, or [`Error::Damaged`] if a page that it needs is.
    pub fn run(&self) -> Result<Vec<Neighbor>> {
        let mut answer = Vec::new();
        self.run_into(&mut answer)?;
        Ok(answer)
    }

    /// As [`Query::run`], replacing the contents of `answer`. Once that and the thread's own
    /// scratch space have grown to size, a query allocates nothing.
    ///
    /// # Errors
    /// As for [`Query::run`]; `answer` is then empty.
    pub fn run_into(&self, answer: &mut Vec<Neighbor>) -> Result<()> {
        answer.clear();
        self.search(self.conditions.index, None, |search, bound| {
            search.neighbors(self.settings.wanted, bound, answer)
        })
        .inspect_err(|_| answer.clear())
    }

    /// Only the nearest point of the answer, whatever `k` is.
    ///
    /// # Errors
    /// As for [`Query::run`].
    #[inline(always)]
    pub fn nearest(&self) -> Result<Option<Neighbor>> {
        self.search(self.conditions.index, None, |search, bound| {
            let mut nearest = Nearest::new(search.parts, search.kernel, bound);
            search.run(&mut nearest)?;
            nearest.finish(search.scale)
        })
    }

    /// The number of points in the answer. Subtrees inside the radius are counted unread.
    ///
    /// # Errors
    /// As for [`Query::run`].
    pub fn count(&self) -> Result<u64> {
        self.count_in(self.conditions.index, None)
    }

    fn count_in(&self, index: &Index, trace: Option<&Trace>) -> Result<u64> {
        let wanted = self.settings.wanted;
        self.search(index, trace, |search, bound| {
            if wanted.ties {
                let mut answer = Vec::new();
                return search.neighbors(wanted, bound, &mut answer).map(|()| answer.len() as u64);
            }
            let mut count = Count { bound, count: 0 };
            search.run(&mut count)?;
            Ok(count.count.min(wanted.k as u64))
        })
    }

    /// Does what [`Query::run`] does, and reports the work in place of the answer.
    ///
    /// # Errors
    /// As for [`Query::run`].
    pub fn explain(&self) -> Result<Explanation> {
        self.conditions.index.explain(|index, trace| {
            self.search(index, Some(trace), |search, bound| {
                search.neighbors(self.settings.wanted, bound, &mut Vec::new())
            })
        })
    }

    /// Does what [`Query::count`] does, and reports the work in place of the answer.
    ///
    /// # Errors
    /// As for [`Query::run`].
    pub fn explain_count(&self) -> Result<Explanation> {
        self.conditions.index.explain(|index, trace| self.count_in(index, Some(trace)).map(drop))
    }
}
