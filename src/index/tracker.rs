//! Following a moving query (Gong, section 2.2).
//!
//! A search at an *anchor* keeps more neighbours than were asked for, so every other point is at
//! least some *horizon* away. After a move of `m`, those are still at least `horizon - m` away. While
//! the answer among the kept points ends short of that, it is the true answer. This holds at least
//! until the query has moved half the gap between the k-th distance and the horizon.

use fearless_simd::prelude::*;
use fearless_simd::{f64x4, i64x4};

use super::conditions::{Conditions, filter_methods};
use super::{Index, Prepared, Settings, settings_methods};
use crate::error::Result;
use crate::format::points;
use crate::geometry::simd::dispatch;
use crate::geometry::{Interval, Metric, Place, Ruler, Scale, TINY};
use crate::memory;
use crate::search::collect::Neighbor;
use crate::search::{Wanted, split_slot};

/// More than the relative error of three distances.
const SLACK: f64 = 1e-9;

/// More than the absolute error of three distances on the globe, in metres.
const ARC_ERROR: f64 = 1e-5;

/// More points than this are sorted, which is quick while their order changes little.
const MOST_COUNTED: usize = 64;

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
    found_with: Option<(Metric, usize)>,
    anchor: Place,
    horizon: f64,
    points: Vec<Neighbor>,
    /// Their coordinates, in tiles: four values of each axis in turn.
    tiles: Vec<[f64; 4]>,
    /// Their keys from the latest place, padded with infinities, and their numbers in that order.
    keys: Vec<[f64; 4]>,
    order: Vec<usize>,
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
    #[inline(always)]
    fn measure<S: Simd>(&mut self, simd: S, ruler: Ruler<'_>, point: &[f64]) {
        let is_straight = ruler.scale == Scale::Squared && ruler.periods.is_none();
        for (keys, tile) in self.keys.iter_mut().zip(self.tiles.chunks_exact(point.len())) {
            if is_straight {
                let mut sum = f64x4::splat(simd, 0.0);
                for (values, &value) in tile.iter().zip(point) {
                    let apart = f64x4::load_array_ref(simd, values) - value;
                    sum += apart * apart;
                }
                sum.store_array(keys);
            } else {
                let place = |lane: usize| tile.iter().map(|values| values[lane]).collect::<Place>();
                *keys = std::array::from_fn(|lane| ruler.key(&place(lane), point));
            }
        }
        self.keys.as_flattened_mut()[self.points.len()..].fill(f64::INFINITY);
    }

    /// Fills `order`. Among a few, a point's rank is the count of lesser keys, which takes no branch.
    #[inline(always)]
    fn rank<S: Simd>(&mut self, simd: S) {
        let (count, keys, mut ranks) = (self.points.len(), self.keys.as_flattened(), 0);
        if count <= MOST_COUNTED {
            for (four, first) in self.keys.iter().zip((0..).step_by(4)) {
                let (four, mut lesser) = (f64x4::load_array_ref(simd, four), i64x4::splat(simd, 0));
                for &key in keys {
                    lesser -= four.simd_gt(key).to_vector();
                }
                for (rank, number) in lesser.to_array().into_iter().zip(first..count) {
                    self.order[rank as usize] = number;
                    ranks += rank as usize;
                }
            }
            // Equal keys share a rank, and leave the sum short.
            if 2 * ranks + count == count * count {
                return;
            }
            self.order.iter_mut().zip(0..).for_each(|(place, number)| *place = number);
        }
        self.order.sort_by_key(|&number| (keys[number].to_bits(), self.points[number].id));
    }

    /// Ranks the points from a new place, and puts those that are wanted in `answer`.
    #[inline(always)]
    fn answer(
        &mut self,
        prepared: &Prepared<'_>,
        ruler: Ruler<'_>,
        point: &[f64],
        wanted: Wanted,
        answer: &mut Vec<Neighbor>,
    ) {
        dispatch!(prepared.index.kernel, simd => {
            self.measure(simd, ruler, point);
            self.rank(simd);
        });
        answer.clear();
        let (keys, mut last) = (self.keys.as_flattened(), -1.0);
        for &number in &self.order {
            let is_wanted = answer.len() < wanted.k || (wanted.ties && keys[number] == last);
            last = keys[number];
            if !is_wanted || last > prepared.bound {
                break;
            }
            answer.push(Neighbor { distance: ruler.scale.distance(last), ..self.points[number] });
        }
    }

    /// How far from `point` every point that is not kept must be.
    #[inline(always)]
    fn clearance(&self, prepared: &Prepared<'_>, ruler: Ruler<'_>, point: &[f64]) -> Result<f64> {
        let moved = ruler.scale.distance(ruler.key(&self.anchor, point));
        let mut error = if ruler.scale == Scale::Arc { ARC_ERROR } else { 4.0 * TINY };
        for part in prepared.index.parts.iter().filter(|_| ruler.periods.is_some()) {
            let sides = part.segment.geometry()?.frame.extent.iter().zip(point).zip(&self.anchor);
            let size = |((side, a), b): ((&Interval, &f64), &f64)| {
                side.low.abs().max(side.high.abs()) + a.abs() + b.abs()
            };
            error = error.max(ruler.wrapping_error(|| sides.map(size).sum()));
        }
        Ok(self.horizon * (1.0 - SLACK) - moved * (1.0 + SLACK) - error)
    }

    /// Searches, and keeps what is found.
    fn renew(&mut self, prepared: &Prepared<'_>, point: &[f64], settings: &Settings) -> Result<()> {
        let (k, radius) =
            (settings.wanted.k.saturating_mul(2).saturating_add(4), 1.5 * settings.radius);
        let wanted = Wanted { k, ties: settings.wanted.ties, sorted: true };
        self.points.clear();
        prepared.at(point, None).neighbors(
            wanted,
            prepared.scale.limit(radius)?,
            &mut self.points,
        )?;
        self.horizon = self.points.get(k - 1).map_or(radius, |last| last.distance);
        // Each has a key, a place in the order, its coordinates, and perhaps a place in the answer.
        memory::check(self.points.len(), 8 * (2 + point.len()) + 2 * size_of::<Neighbor>())?;
        self.order.clear();
        self.order.extend(0..self.points.len());
        self.keys.resize(self.points.len().div_ceil(4), [0.0; 4]);
        self.tiles.resize(self.keys.len() * point.len(), [0.0; 4]);
        self.anchor = Place::from_slice(point);
        let mut place = self.anchor.clone();
        for (number, neighbor) in self.points.iter().enumerate() {
            let (part, position) = split_slot(neighbor.slot);
            points::read_into(&prepared.index.parts[part].segment.file, position, &mut place)?;
            for (values, &value) in self.tiles[number / 4 * point.len()..].iter_mut().zip(&place) {
                values[number % 4] = value;
            }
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
            kept.answer(&prepared, ruler, point, wanted, answer);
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
        kept.renew(&prepared, point, settings)?;
        kept.found_with = found_with;
        kept.answer(&prepared, ruler, point, wanted, answer);
        Ok(answer)
    }

    /// The moves so far that needed a search.
    pub fn searches(&self) -> u64 {
        self.searches
    }
}
