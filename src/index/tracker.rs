//! Following a moving query (Gong, section 2.2).
//!
//! A search at an *anchor* keeps more neighbours than were asked for, so every other point is at
//! least some *horizon* away. After a move of `m`, those are still at least `horizon - m` away. While
//! the answer among the kept points ends short of that, it is the true answer. This holds at least
//! until the query has moved half the gap between the k-th distance and the horizon.

use super::conditions::{Conditions, filter_methods};
use super::prepared::{Prepared, Settings, settings_methods};
use crate::format::points;
use crate::geometry::{Place, Ruler, Scale, TINY};
use crate::search::{Wanted, split_slot};
use crate::{Index, Neighbor, Result};

/// More than the relative error of three distances.
const SLACK: f64 = 1e-9;

/// More than the absolute error of three distances on the globe, in metres.
const ARC_ERROR: f64 = 1e-5;

/// A query that moves, from [`Index::tracker`]. Each answer is exactly that of a new query, but
/// most short moves need no search.
///
/// ```
/// # use nearfile::{Builder, Index};
/// let points: Vec<f64> = (0..100).map(f64::from).collect();
/// let index = Index::from_bytes(Builder::new(1).points(&points).to_bytes()?)?;
/// let mut tracker = index.tracker().k(1);
/// assert_eq!(tracker.move_to(&[50.2])?[0].id, 50);
/// assert_eq!(tracker.move_to(&[50.8])?[0].id, 51);
/// assert_eq!(tracker.searches(), 1);
/// # Ok::<(), nearfile::Error>(())
/// ```
#[must_use = "a tracker does nothing until it is moved"]
pub struct Tracker<'a> {
    conditions: Conditions<'a>,
    settings: Settings,
    kept: Kept,
    answer: Vec<Neighbor>,
    searches: u64,
}

#[derive(Default)]
struct Kept {
    /// The metric and the number of filters that the points were found with; `None` if there are
    /// no points to rely on.
    found_with: Option<(crate::Metric, usize)>,
    anchor: Place,
    horizon: f64,
    /// In the order of the last answer, each with its key and its number in `places`.
    ranked: Vec<(Neighbor, usize)>,
    places: Vec<f64>,
}

impl Index {
    /// Begins following a query that moves.
    pub fn tracker(&self) -> Tracker<'_> {
        Tracker {
            conditions: Conditions::new(self),
            settings: Settings::EVERYTHING,
            kept: Kept::default(),
            answer: Vec::new(),
            searches: 0,
        }
    }
}

impl Kept {
    /// Ranks the points from a new place, and puts those that are wanted in `answer`.
    #[inline(always)]
    fn answer(
        &mut self,
        ruler: Ruler<'_>,
        point: &[f64],
        wanted: Wanted,
        bound: f64,
        answer: &mut Vec<Neighbor>,
    ) {
        let order = |neighbor: &Neighbor| (neighbor.distance.to_bits(), neighbor.id);
        let (axes, ranked) = (point.len(), &mut self.ranked[..]);
        for (neighbor, number) in ranked.iter_mut() {
            neighbor.distance = ruler.key(&self.places[*number * axes..][..axes], point);
        }
        // The order has changed little, which suits insertion, and the standard merge sort.
        if ranked.len() > 64 {
            ranked.sort_by_key(|(neighbor, _)| order(neighbor));
        }
        for next in 1..ranked.len() {
            let mut at = next;
            while at > 0 && order(&ranked[at - 1].0) > order(&ranked[at].0) {
                ranked.swap(at - 1, at);
                at -= 1;
            }
        }
        answer.clear();
        let mut last = -1.0;
        for &(neighbor, _) in ranked.iter().take_while(|(neighbor, _)| neighbor.distance <= bound) {
            if answer.len() >= wanted.k && !(wanted.ties && neighbor.distance == last) {
                break;
            }
            last = neighbor.distance;
            answer.push(Neighbor { distance: ruler.scale.distance(last), ..neighbor });
        }
    }

    /// How far from `point` every point that is not kept must be.
    #[inline(always)]
    fn clearance(&self, prepared: &Prepared<'_>, ruler: Ruler<'_>, point: &[f64]) -> Result<f64> {
        let moved = ruler.scale.distance(ruler.key(&self.anchor, point));
        let mut error = if ruler.scale == Scale::Arc { ARC_ERROR } else { 4.0 * TINY };
        for part in prepared.index.parts.iter().filter(|_| ruler.periods.is_some()) {
            let sides = part.segment.geometry()?.frame.extent.iter().zip(point).zip(&self.anchor);
            let size = |((side, a), b): ((&crate::geometry::Interval, &f64), &f64)| {
                side.low.abs().max(side.high.abs()) + a.abs() + b.abs()
            };
            error = error.max(ruler.wrapping_error(|| sides.map(size).sum()));
        }
        Ok(self.horizon * (1.0 - SLACK) - moved * (1.0 + SLACK) - error)
    }

    fn search(
        &mut self,
        prepared: &Prepared<'_>,
        point: &[f64],
        settings: &Settings,
        found: &mut Vec<Neighbor>,
    ) -> Result<()> {
        let (k, radius) =
            (settings.wanted.k.saturating_mul(2).saturating_add(4), 1.5 * settings.radius);
        let wanted = Wanted { k, ties: settings.wanted.ties, sorted: true };
        found.clear();
        prepared.at(point, None).neighbors(wanted, prepared.scale.limit(radius)?, found)?;
        self.anchor = Place::from_slice(point);
        self.horizon = found.get(k - 1).map_or(radius, |last| last.distance);
        self.ranked.clear();
        self.ranked.extend(found.iter().copied().zip(0..));
        self.places.resize(found.len() * point.len(), 0.0);
        for (neighbor, place) in found.iter().zip(self.places.chunks_mut(point.len())) {
            let (part, position) = split_slot(neighbor.slot);
            points::read_into(&prepared.index.parts[part].segment.file, position, place)?;
        }
        Ok(())
    }
}

impl<'a> Tracker<'a> {
    settings_methods!();
    filter_methods!();

    /// The answer at a new point, by distance and then id. Filters must not change their minds
    /// between moves.
    ///
    /// # Errors
    /// As for [`Query::run`](crate::Query::run). The tracker may still be used.
    pub fn move_to(&mut self, point: &[f64]) -> Result<&[Neighbor]> {
        let Self { conditions, settings, kept, answer, searches } = self;
        let mut vector = [0.0; 3];
        let point = conditions.index.locate(point, None, &mut vector)?;
        let prepared = settings.prepare(conditions.index, conditions)?;
        let (ruler, wanted) = (prepared.ruler()?, settings.wanted);
        let found_with = Some((settings.metric, conditions.len()));
        if kept.found_with == found_with {
            kept.answer(ruler, point, wanted, prepared.bound, answer);
            let needed = match answer.len() >= wanted.k {
                true => answer.last().map_or(0.0, |last| last.distance),
                false => settings.radius,
            };
            if kept.horizon == f64::INFINITY || needed < kept.clearance(&prepared, ruler, point)? {
                return Ok(answer);
            }
        }
        *searches += 1;
        kept.found_with = None;
        kept.search(&prepared, point, settings, answer)?;
        kept.found_with = found_with;
        kept.answer(ruler, point, wanted, prepared.bound, answer);
        Ok(answer)
    }

    /// The moves so far that needed a search.
    pub fn searches(&self) -> u64 {
        self.searches
    }
}
