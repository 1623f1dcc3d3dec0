//! Searches for the points in a box, in an area, or at one place.

use super::conditions::{Conditions, filter_methods};
use super::{Explanation, Index, Point, Selection, Stats, Summands};
use crate::error::{Checked, Error, Result};
use crate::filter::Plan;
use crate::geometry::{Extent, Interval, Scale};
use crate::search::{Fetching, Predicate, Search, Target, Trace, Wanted};
use crate::shape::Area;

/// A search for the points in a box or an area, from [`Index::in_box`], [`Index::inside`] or [`Index::find`].
///
/// In a periodic space it compares coordinates as they were given, without wrapping.
#[must_use = "a query does nothing until it is run"]
pub struct BoxQuery<'a, 'index> {
    /// The same as in `conditions`, for as long as the points found may use it.
    index: &'index Index,
    conditions: Conditions<'a>,
    region: Region<'a>,
}

#[derive(Clone, Copy)]
pub(super) enum Region<'a> {
    Between(&'a [f64], &'a [f64]),
    Inside(&'a Area),
    At(&'a [f64]),
}

impl Region<'_> {
    /// A box around it on the tree's axes, and any further test that its points must pass.
    fn locate(self, index: &Index) -> Result<(Extent, Option<Plan>)> {
        match self {
            Self::Between(min, max) => Self::between(index, min, max),
            Self::Inside(area) => {
                let (space, dimensions) =
                    (&index.first().geometry()?.frame.space, index.dimensions());
                let plan = Plan::inside(area, false, space, dimensions)?;
                Ok((space.kind().around(area.extent(), dimensions), Some(plan)))
            }
            Self::At(place) => {
                index.locate(place, None, &mut [0.0; 3])?;
                let round =
                    |&value: &f64| index.header().scalar.round(value).clamp(-f64::MAX, f64::MAX);
                let (rounded, mut room) = (Vec::from_iter(place.iter().map(round)), [0.0; 3]);
                let place = index.header().space.place(&rounded, &mut room);
                Ok((place.iter().copied().map(Interval::at).collect(), None))
            }
        }
    }

    fn between(index: &Index, min: &[f64], max: &[f64]) -> Result<(Extent, Option<Plan>)> {
        for corner in [min, max] {
            if corner.len() != index.dimensions() {
                return Err(Error::WrongDimension {
                    row: None,
                    expected: index.dimensions(),
                    found: corner.len(),
                });
            }
            if let Some(axis) = corner.iter().position(|value| value.is_nan()) {
                let rule = "the end of a box must be a number";
                return Err(Error::BadCoordinate { row: None, axis, value: f64::NAN, rule });
            }
        }
        let space = index.header().space;
        let (sides, residues) = space.between(min, max)?;
        let tests = residues.iter().map(|(axis, sides)| Plan::between(space, *axis, sides));
        Ok((sides, (!residues.is_empty()).then(|| Plan::all(tests.collect()))))
    }
}

impl<'a, 'index: 'a> BoxQuery<'a, 'index> {
    pub(super) fn new(index: &'index Index, region: Region<'a>) -> Self {
        Self { index, conditions: Conditions::new(index), region }
    }

    filter_methods!();

    fn search<R>(
        &self,
        index: &Index,
        trace: Option<&Trace>,
        work: impl FnOnce(&Search<'_>) -> Checked<R>,
    ) -> Result<R> {
        let (sides, plan) = self.region.locate(index)?;
        let predicate = self.conditions.predicate(index, plan.as_ref())?;
        Ok(work(&Search {
            parts: &index.parts,
            kernel: index.kernel,
            target: Target::Box(&sides),
            scale: Scale::Plain,
            eps: 0.0,
            is_warm: false,
            predicate: predicate.as_ref().map(|predicate| predicate as &dyn Predicate),
            trace,
            fetching: Fetching::Alone,
        })?)
    }

    /// The points, in order of id.
    ///
    /// # Errors
    /// [`Error::WrongDimension`] or [`Error::BadCoordinate`] for a corner, [`Error::Invalid`] if a
    /// minimum is above its maximum or the area [does not suit the index](Area::check), or
    /// [`Error::Damaged`] if a page that it needs is.
    pub fn run(&self) -> Result<Vec<Point<'index>>> {
        let (index, mut found) = (self.index, Vec::new());
        self.search(index, None, |search| search.gather(0.0, false, &mut found))?;
        found.sort_unstable_by_key(|found| found.id);
        // Points are the size of neighbours, so this reuses the memory.
        Ok(found.into_iter().map(|found| Point::new(index, found.id, found.slot)).collect())
    }

    /// The same points, to read [whole columns](Selection) of them or to group them.
    ///
    /// # Errors
    /// As for [`BoxQuery::run`].
    pub fn select(&self) -> Result<Selection> {
        self.index.select(self.run()?.into_iter().map(Ok))
    }

    /// The number of points. Subtrees that are wholly inside are counted unread.
    ///
    /// # Errors
    /// As for [`BoxQuery::run`].
    pub fn count(&self) -> Result<u64> {
        self.search(self.index, None, count)
    }

    /// The number of points, and the sum, the mean, the least and the greatest of some of their columns.
    ///
    /// # Errors
    /// As for [`BoxQuery::run`] and [`Query::stats`](crate::Query::stats).
    pub fn stats(&self, columns: &[&str]) -> Result<Stats> {
        let summands = Summands::new(self.index, columns)?;
        self.search(self.index, None, |search| summands.over(search, (Wanted::ALL, 0.0), None))
    }

    /// Does what [`BoxQuery::run`] does, and reports the work in place of the answer.
    ///
    /// # Errors
    /// As for [`BoxQuery::run`].
    pub fn explain(&self) -> Result<Explanation> {
        let gather = |search: &Search<'_>| search.gather(0.0, false, &mut Vec::new());
        self.index.explain(|index, trace| self.search(index, Some(trace), gather))
    }

    /// Does what [`BoxQuery::count`] does, and reports the work in place of the answer.
    ///
    /// # Errors
    /// As for [`BoxQuery::run`].
    pub fn explain_count(&self) -> Result<Explanation> {
        self.index.explain(|index, trace| self.search(index, Some(trace), count).map(drop))
    }
}

fn count(search: &Search<'_>) -> Checked<u64> {
    search.count(Wanted::ALL, 0.0)
}
