//! Queries around a point.

use super::conditions::{Conditions, filter_methods};
use super::{Explanation, Index, Prepared, Settings, Stats, Summands, settings_methods};
use crate::error::{Checked, Result};
use crate::geometry::Scalar;
use crate::search::collect::Neighbor;
use crate::search::{Search, Trace};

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

impl Index {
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
        Ok(self.header().space.place(point, vector))
    }

    /// Checks a query point, and gives `work` the search from it with no settings and no filters.
    #[inline(always)]
    pub(super) fn search_plainly<R>(
        &self,
        point: &[f64],
        work: impl FnOnce(&Search<'_>) -> Checked<R>,
    ) -> Result<R> {
        let mut vector = [0.0; 3];
        let point = self.locate(point, None, &mut vector)?;
        Ok(work(&Prepared::plain(self).at(point, None))?)
    }
}

impl<'a> Query<'a> {
    #[inline(always)]
    pub(super) fn new(index: &'a Index, point: &'a [f64]) -> Self {
        Self { conditions: Conditions::new(index), point, settings: Settings::EVERYTHING }
    }

    settings_methods!(inexact);
    filter_methods!();

    /// Checks the arguments, and gives `work` the search and the greatest key within the radius.
    #[inline(always)]
    fn search<R>(
        &self,
        index: &Index,
        point: &[f64],
        trace: Option<&Trace>,
        work: impl FnOnce(&Search<'_>, f64) -> Checked<R>,
    ) -> Result<R> {
        let mut vector = [0.0; 3];
        let point = index.locate(point, None, &mut vector)?;
        let prepared = self.settings.prepare(index, &self.conditions)?;
        Ok(work(&prepared.at(point, trace), prepared.bound)?)
    }

    /// The answer, by distance and then id.
    ///
    /// # Errors
    /// [`WrongDimension`](crate::Error::WrongDimension) or
    /// [`BadCoordinate`](crate::Error::BadCoordinate) for the point,
    /// [`BadRadius`](crate::Error::BadRadius), [`Invalid`](crate::Error::Invalid) for other
    /// settings, [`OutOfMemory`](crate::Error::OutOfMemory) for too large an answer, or
    /// [`Damaged`](crate::Error::Damaged) if a page that it needs is.
    pub fn run(&self) -> Result<Vec<Neighbor>> {
        let mut answer = Vec::new();
        self.run_into(&mut answer)?;
        Ok(answer)
    }

    /// As [`Query::run`], replacing the contents of `answer`. Once that and the thread's own
    /// scratch space have grown to size, a query allocates nothing, unless its
    /// [`Filter`](crate::Filter) has something to learn. Unless the index was
    /// [preloaded](Index::preload), one query among the many also derives a guide to the tree.
    ///
    /// # Errors
    /// As for [`Query::run`]; `answer` is then empty.
    pub fn run_into(&self, answer: &mut Vec<Neighbor>) -> Result<()> {
        self.run_at(self.point, answer)
    }

    /// As [`Query::run_into`], around another point. So one query's filters can serve many.
    ///
    /// # Errors
    /// As for [`Query::run_into`].
    pub fn run_at(&self, point: &[f64], answer: &mut Vec<Neighbor>) -> Result<()> {
        answer.clear();
        self.search(self.conditions.index, point, None, |search, bound| {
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
        self.search(self.conditions.index, self.point, None, |search, bound| search.nearest(bound))
    }

    /// The number of points in the answer. Subtrees inside the radius are counted unread.
    ///
    /// # Errors
    /// As for [`Query::run`].
    pub fn count(&self) -> Result<u64> {
        self.count_in(self.conditions.index, None)
    }

    /// The number of points in the answer, and the sum, the mean, the least and the greatest of some of their
    /// columns, which may be attributes or axes.
    ///
    /// ```
    /// use nearfile::{Builder, Column, ColumnType, Index, Value};
    ///
    /// let beds = Column::from_values("beds", ColumnType::Int, [Some(30), None, Some(12), Some(99)])?;
    /// let index = Index::from_bytes(Builder::new(1).points(&[0.0, 1.0, 2.0, 9.0]).column(&beds).to_bytes()?)?;
    /// let stats = index.query(&[1.0]).within(1.0).stats(&["beds"])?;
    /// assert_eq!((stats.count, stats.columns[0].sum, stats.columns[0].mean), (3, Value::Int(42), Some(21.0)));
    /// # Ok::<(), nearfile::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`Query::run`], [`UnknownColumn`](crate::Error::UnknownColumn), or [`Invalid`](crate::Error::Invalid)
    /// for a column of mere text or a sum of integers that does not fit 64 bits.
    pub fn stats(&self, columns: &[&str]) -> Result<Stats> {
        let index = self.conditions.index;
        let summands = Summands::new(index, columns)?;
        self.search(index, self.point, None, |search, bound| {
            summands.over(search, (self.settings.wanted, bound), None)
        })
    }

    fn count_in(&self, index: &Index, trace: Option<&Trace>) -> Result<u64> {
        self.search(index, self.point, trace, |search, bound| {
            search.count(self.settings.wanted, bound)
        })
    }

    /// Does what [`Query::run`] does, and reports the work in place of the answer.
    ///
    /// # Errors
    /// As for [`Query::run`].
    pub fn explain(&self) -> Result<Explanation> {
        self.conditions.index.explain(|index, trace| {
            self.search(index, self.point, Some(trace), |search, bound| {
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
