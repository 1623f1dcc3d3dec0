//! Searches for the points in a box, in an area, or at one place.

use super::conditions::{Conditions, filter_methods};
use super::{Stats, Summands};
use crate::error::Checked;
use crate::filter::Plan;
use crate::format::SpaceKind;
use crate::geometry::{Extent, Interval, Scale, sphere};
use crate::search::{Fetching, Search, Sieve, Target, Trace, Wanted};
use crate::shape::Area;
use crate::{Error, Explanation, Index, Point, Result, Scalar, Selection, Space};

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
                let (plan, [across, up]) =
                    (Plan::inside(area, false, space, dimensions)?, area.extent());
                let sides = match space {
                    Space::Geographic => sphere::enclose(across, up).into_iter().collect(),
                    _ => [across, up]
                        .into_iter()
                        .chain([Interval::ALL].into_iter().cycle())
                        .take(dimensions)
                        .collect(),
                };
                Ok((sides, Some(plan)))
            }
            Self::At(place) => {
                index.locate(place, None, &mut [0.0; 3])?;
                let round =
                    |&value: &f64| index.header().scalar.round(value).clamp(-f64::MAX, f64::MAX);
                let mut place: Vec<f64> = place.iter().map(round).collect();
                if index.header().space == SpaceKind::Geographic {
                    place = sphere::unit_vector(place[0], place[1]).to_vec();
                }
                Ok((place.into_iter().map(Interval::at).collect(), None))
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
        let geographic = index.header().space == SpaceKind::Geographic;
        let sides: Extent =
            min.iter().zip(max).map(|(&low, &high)| Interval { low, high }).collect();
        if let Some(axis) =
            (usize::from(geographic)..sides.len()).find(|&axis| sides[axis].width() < 0.0)
        {
            let Interval { low, high } = sides[axis];
            return Err(Error::invalid(format!(
                "the box's minimum {low:?} is above its maximum {high:?} on axis {axis}"
            )));
        }
        if geographic {
            for corner in [min, max] {
                Space::Geographic.check_point(2, Scalar::F64, corner, None)?;
            }
            return Ok(on_sphere(sides[0], sides[1]));
        }
        let finite = |end: f64| end.clamp(-f64::MAX, f64::MAX);
        let side = |side: &Interval| Interval { low: finite(side.low), high: finite(side.high) };
        Ok((sides.iter().map(side).collect(), None))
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
        let sieve = self.conditions.sieve(index, plan.as_ref())?;
        Ok(work(&Search {
            parts: &index.parts,
            kernel: index.kernel,
            target: Target::Box(&sides),
            scale: Scale::Plain,
            eps: 0.0,
            is_warm: false,
            sieve: sieve.as_ref().map(|sieve| sieve as &dyn Sieve),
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

/// A box of unit vectors around a bounding box, and the exact test on longitude and latitude.
fn on_sphere(longitudes: Interval, latitudes: Interval) -> (Extent, Option<Plan>) {
    // The east lies this many turns on, and stored longitudes may lie in any turn. Each end is
    // shifted once from the value given, so that the unshifted one stays exact.
    let turns = (-longitudes.width() / 360.0).ceil().max(0.0);
    let shifted = |turn: f64| Interval {
        low: longitudes.low + 360.0 * turn,
        high: longitudes.high + 360.0 * (turn + turns),
    };
    let mut turns = [-2.0, -1.0, 0.0, 1.0].map(shifted).to_vec();
    turns.retain(|side| side.high >= -180.0 && side.low <= 360.0);
    let tests = [(1, &[latitudes][..]), (0, &turns)];
    let tests = tests.map(|(axis, sides)| Plan::between(&Space::Geographic, axis, sides));
    (sphere::enclose(shifted(0.0), latitudes).into_iter().collect(), Some(Plan::all(tests.into())))
}
