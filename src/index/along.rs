//! Queries along a line.

use std::cell::Cell;

use rayon::prelude::*;

use super::conditions::{Conditions, filter_methods};
use super::{Explanation, Index, Settings};
use crate::error::{Checked, Result};
use crate::format::points;
use crate::memory;
use crate::search::collect::Neighbor;
use crate::search::{Search, Target, Trace, split_slot};
use crate::shape::{Route, Track};

/// The points that one thread measures at a time.
const SHARE: usize = 2048;

/// A point that a route passes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Passed {
    /// The point, with its distance from the nearest place of the route.
    pub neighbor: Neighbor,
    /// The length of the route up to that place. Of passes that are equally near, but for rounding, the first counts.
    pub along: f64,
}

/// A query along a line, from [`Index::along`].
///
/// With neither [`k`](AlongQuery::k) nor [`within`](AlongQuery::within), it finds every point. Distances
/// are Euclidean on the first two axes, or great-circle metres on the globe.
///
/// ```
/// use nearfile::{Builder, Edges, Index, Route};
///
/// let index = Index::from_bytes(Builder::new(2).points(&[9.0, 1.0, 5.0, 7.0, 2.0, -2.0]).to_bytes()?)?;
/// let road = Route::new(&[[[0.0, 0.0], [10.0, 0.0]]], Edges::Straight)?;
/// let passed = index.along(&road).within(2.0).run()?;
/// assert_eq!(passed.iter().map(|point| (point.neighbor.id, point.along)).collect::<Vec<_>>(), [(2, 2.0), (0, 9.0)]);
/// # Ok::<(), nearfile::Error>(())
/// ```
#[must_use = "a query does nothing until it is run"]
pub struct AlongQuery<'a> {
    conditions: Conditions<'a>,
    route: &'a Route,
    settings: Settings,
}

impl Index {
    /// Begins a search for the points near a route.
    pub fn along<'a>(&'a self, route: &'a Route) -> AlongQuery<'a> {
        AlongQuery { conditions: Conditions::new(self), route, settings: Settings::EVERYTHING }
    }
}

impl<'a> AlongQuery<'a> {
    filter_methods!();

    /// Keeps only the `k` points that are nearest to the route.
    pub fn k(mut self, k: usize) -> Self {
        self.settings.wanted.k = k;
        self
    }

    /// Keeps only the points at most `radius` from it.
    pub fn within(mut self, radius: f64) -> Self {
        self.settings.radius = radius;
        self
    }

    /// The points of the answer in any order, with no distances yet, and the track that found them.
    fn search(&self, index: &Index, trace: Option<&Trace>) -> Result<(Vec<Neighbor>, Track)> {
        let space = &index.first().geometry()?.frame.space;
        self.route.check(space, index.dimensions())?;
        let (prepared, track) =
            (self.settings.prepare(index, &self.conditions)?, self.route.track(space)?);
        let (search, mut found) =
            (Search { target: Target::Line(&track), ..prepared.at(&[], trace) }, Vec::new());
        match self.settings.wanted.k {
            usize::MAX => search.gather(prepared.bound, false, &mut found),
            _ => search.neighbors(self.settings.wanted, prepared.bound, &mut found),
        }?;
        Ok((found, track))
    }

    /// The answer in the order that the route passes it: by `along`, then by distance, and then by id. Each
    /// point comes once, however often the route passes it.
    ///
    /// # Errors
    /// As for [`Route::check`] and [`Query::run`](crate::Query::run).
    pub fn run(&self) -> Result<Vec<Passed>> {
        let index = self.conditions.index;
        let (found, track) = self.search(index, None)?;
        let mut all =
            memory::collect(found.into_iter().map(|neighbor| Passed { neighbor, along: 0.0 }))?;
        let measure = |some: &mut [Passed]| {
            let (guess, mut place) = (Cell::new(0), [0.0; 3]);
            for Passed { neighbor, along } in some {
                let (part, position) = split_slot(neighbor.slot);
                points::read_into(
                    &index.parts[part].segment.file,
                    position,
                    &mut place[..track.axes()],
                )?;
                (neighbor.distance, *along) = track.measure(place, &guess);
            }
            Checked::Ok(())
        };
        let rank = |passed: &Passed| {
            (passed.along.to_bits(), passed.neighbor.distance.to_bits(), passed.neighbor.id)
        };
        if all.len() <= SHARE {
            measure(&mut all)?;
            all.sort_unstable_by_key(rank);
        } else {
            all.par_chunks_mut(SHARE).try_for_each(measure)?;
            all.par_sort_unstable_by_key(rank);
        }
        Ok(all)
    }

    /// Searches as [`AlongQuery::run`] does, and reports the work in place of the answer.
    ///
    /// # Errors
    /// As for [`AlongQuery::run`].
    pub fn explain(&self) -> Result<Explanation> {
        self.conditions.index.explain(|index, trace| self.search(index, Some(trace)).map(drop))
    }
}
