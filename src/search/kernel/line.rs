//! The kernel for searches from a line: a point's key is that of the line's nearest place.
//!
//! A box or a ball is bounded by the distance from its centre, less and plus its radius. That holds for a
//! long, slanted segment as well as for a short one.

use std::cell::Cell;

use fearless_simd::prelude::*;
use fearless_simd::{Fallback, f64x8};

use super::{Bounds, Keys, Probe, at_most, pop_least};
use crate::format::points::{TILE, value_at};
use crate::format::{Frame, Header, boxes};
use crate::geometry::simd::Kernel;
use crate::geometry::{Interval, Scalar};
use crate::search::collect::BLOCK;
use crate::shape::Track;

pub(crate) struct Line<'a> {
    track: &'a Track,
    origin: &'a [f64],
    point_scalar: Scalar,
    bound_scalar: Scalar,
    /// No key above it is wanted.
    bound: f64,
    /// The piece of the track that was nearest last time.
    guess: Cell<usize>,
}

impl<'a> Line<'a> {
    pub fn new(header: &Header, frame: &'a Frame, track: &'a Track, bound: f64) -> Self {
        let (point_scalar, bound_scalar) = (header.point_scalar(), header.bound_scalar);
        Self {
            track,
            origin: &frame.origin,
            point_scalar,
            bound_scalar,
            bound,
            guess: Cell::new(0),
        }
    }

    /// The lanes of a record that have a box, each with the centre and the radius of a ball around it.
    fn balls(&self, record: &[u8]) -> impl Iterator<Item = (usize, [f64; 3], f64)> {
        (0..boxes::LANES).filter_map(move |lane| {
            let (mut centre, mut squared) = ([0.0; 3], 0.0);
            for (axis, middle) in centre.iter_mut().enumerate().take(self.track.axes()) {
                let side = boxes::side(record, self.bound_scalar, self.origin[axis], lane, axis);
                *middle = Some((side.low + side.high) / 2.0).filter(|_| side.low <= side.high)?;
                squared += (side.high - *middle).max(*middle - side.low).powi(2);
            }
            Some((lane, centre, f64::sqrt(squared)))
        })
    }

    fn of_ball(&self, centre: [f64; 3], radius: f64) -> Interval {
        self.track.against(centre, radius, self.bound, &self.guess)
    }
}

impl Bounds for Line<'_> {
    type Frontier = f64x8<Fallback>;
    type Limit = f64;

    fn record_length(&self) -> usize {
        boxes::record_length(self.origin.len(), self.bound_scalar.size())
    }

    fn limit(&self, reach: f64) -> f64 {
        reach
    }

    fn lower(&self, record: &[u8]) -> Self::Frontier {
        let mut lower = [f64::INFINITY; boxes::LANES];
        for (lane, centre, radius) in self.balls(record) {
            lower[lane] = self.of_ball(centre, radius).low;
        }
        f64x8::load_array(Kernel::SCALAR, lower)
    }

    fn pop(&self, frontier: &mut Self::Frontier, reach: f64) -> Option<u32> {
        pop_least(frontier, reach)
    }

    fn within(&self, frontier: Self::Frontier, reach: f64) -> u32 {
        at_most(frontier, reach)
    }

    fn covered(&self, record: &[u8], cover: f64) -> u32 {
        let small = self.balls(record).filter(|(.., radius)| radius * radius <= cover);
        let covered =
            small.filter(|&(_, centre, radius)| self.of_ball(centre, radius).high <= cover);
        covered.fold(0, |mask, (lane, ..)| mask | 1 << lane)
    }
}

impl Probe for &Line<'_> {
    fn axes(&self) -> usize {
        self.origin.len()
    }

    fn against(&self, centre: &[u8], radius: f64) -> (Interval, f64) {
        let keys =
            self.of_ball(self.track.place(|axis| value_at(centre, Scalar::F64, axis)), radius);
        (keys, keys.low)
    }
}

impl Keys for Line<'_> {
    fn tile_length(&self) -> usize {
        TILE * self.origin.len() * self.point_scalar.size()
    }

    fn keys(&self, tiles: &[u8], bound: f64, keys: &mut [f64; BLOCK]) -> u32 {
        let mut mask = 0;
        keys.fill(f64::INFINITY);
        for (tile, first) in tiles.chunks(self.tile_length()).zip((0..).step_by(TILE)) {
            for lane in 0..TILE {
                let point =
                    self.track.place(|axis| value_at(tile, self.point_scalar, axis * TILE + lane));
                if let Some(key) = self.track.key(point, bound, &self.guess) {
                    (keys[first + lane], mask) = (key, mask | 1 << (first + lane));
                }
            }
        }
        mask
    }
}
