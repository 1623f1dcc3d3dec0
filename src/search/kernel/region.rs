//! The kernel for box searches: a point's key is 0 inside the box and infinite outside.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use super::{Bounds, Keys, lanes, load};
use crate::format::points::TILE;
use crate::format::{Frame, Header, boxes};
use crate::geometry::{Interval, Scalar};
use crate::search::collect::BLOCK;

pub(crate) struct Region<'a, S> {
    simd: S,
    /// Finite, so that the empty boxes in unused lanes meet none of them.
    sides: &'a [Interval],
    origin: &'a [f64],
    point_scalar: Scalar,
    bound_scalar: Scalar,
}

impl<'a, S: Simd> Region<'a, S> {
    pub fn new(simd: S, header: &Header, frame: &'a Frame, sides: &'a [Interval]) -> Self {
        let (point_scalar, bound_scalar) = (header.point_scalar(), header.bound_scalar);
        Self { simd, sides, origin: &frame.origin, point_scalar, bound_scalar }
    }

    /// For the records of an [unfolded tree](crate::format::unfolded), whose `origin` is zero.
    pub fn unfolded(simd: S, sides: &'a [Interval], origin: &'a [f64]) -> Self {
        Self { simd, sides, origin, point_scalar: Scalar::F64, bound_scalar: Scalar::F64 }
    }

    /// The lanes in which `first` is at least the side's low end and `second` at most its high.
    #[inline(always)]
    fn between(side: Interval, first: f64x8<S>, second: f64x8<S>) -> u32 {
        (first.simd_ge(side.low) & second.simd_le(side.high)).to_bitmask() as u32
    }

    /// The boxes that are inside the region if `INSIDE`, or else that meet it.
    #[inline(always)]
    fn test<const INSIDE: bool>(&self, record: &[u8]) -> u32 {
        let mut mask = 0xff;
        for (axis, (&side, &origin)) in self.sides.iter().zip(self.origin).enumerate() {
            let low = load(self.simd, record, self.bound_scalar, 2 * axis) + origin;
            let high = load(self.simd, record, self.bound_scalar, 2 * axis + 1) + origin;
            mask &= if INSIDE {
                Self::between(side, low, high)
            } else {
                Self::between(side, high, low)
            };
        }
        mask
    }
}

impl<S: Simd> Bounds for Region<'_, S> {
    type Frontier = u32;
    type Limit = f64;

    #[inline(always)]
    fn record_length(&self) -> usize {
        boxes::record_length(self.sides.len(), self.bound_scalar.size())
    }

    #[inline(always)]
    fn limit(&self, reach: f64) -> f64 {
        reach
    }

    #[inline(always)]
    fn lower(&self, record: &[u8]) -> u32 {
        self.test::<false>(record)
    }

    #[inline(always)]
    fn pop(&self, frontier: &mut u32, _: f64) -> Option<u32> {
        let lane = lanes(*frontier).next()?;
        *frontier &= *frontier - 1;
        Some(lane as u32)
    }

    #[inline(always)]
    fn within(&self, frontier: u32, _: f64) -> u32 {
        frontier
    }

    #[inline(always)]
    fn covered(&self, record: &[u8], _: f64) -> u32 {
        self.test::<true>(record)
    }
}

impl<S: Simd> Keys for Region<'_, S> {
    #[inline(always)]
    fn tile_length(&self) -> usize {
        TILE * self.sides.len() * self.point_scalar.size()
    }

    #[inline(always)]
    fn keys(&self, tiles: &[u8], _: f64, keys: &mut [f64; BLOCK]) -> u32 {
        let mut mask = 0;
        for (number, tile) in tiles.chunks(self.tile_length()).enumerate() {
            let mut inside = 0xff;
            for (axis, &side) in self.sides.iter().enumerate() {
                let values = load(self.simd, tile, self.point_scalar, axis);
                inside &= Self::between(side, values, values);
            }
            mask |= inside << (number * TILE);
        }
        keys.fill(0.0);
        mask
    }
}
