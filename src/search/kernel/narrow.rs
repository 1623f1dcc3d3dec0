//! The kernel for the common case: Euclidean distance in up to eight dimensions, over `f32` boxes.
//!
//! Bounds are computed in `f32`. The query is rounded outward as the boxes were, which leaves only
//! small relative errors, and [`SLACK`] covers those.

use std::marker::PhantomData;

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f64x8, u32x8};

use super::{Bounds, Keys, load, load_f32, sphere_keys};
use crate::format::boxes;
use crate::format::points::TILE;
use crate::geometry::Scalar;
use crate::geometry::simd::all_at_most;
use crate::search::collect::BLOCK;
use crate::trees::Geometry;

/// Three times the relative error of an `f32` sum of eight squared differences.
const SLACK: f64 = 1.0 / (1 << 19) as f64;

/// More than such a sum can gain or lose by underflow.
pub(super) const TINY: f64 = f32::MIN_POSITIVE as f64;

/// A frontier's lanes are the bits of a lower bound, with the lane's number in place of the last
/// three. One unsigned minimum then finds the nearest child and names it.
const LANE: u32 = 7;

/// A kernel whose number of axes is fixed, and whose bounds are `f32`.
pub(crate) trait Compact<S: Simd, const AXES: usize>:
    Bounds<Frontier = u32x8<S>, Limit = u32x8<S>> + Keys
{
    /// Whether it can serve a search from this point.
    fn suits(geometry: &Geometry, point: &[f64; AXES]) -> bool;

    fn new(simd: S, geometry: &Geometry, point: &[f64; AXES]) -> Self;

    /// About where the point is, as offsets from the origin.
    fn place(&self) -> &[f32; AXES];

    /// Loosens its bounds, so that they hold from another's point too.
    fn include(&mut self, other: &Self);
}

pub(crate) struct Narrow<S: Simd, T, const AXES: usize, const SPHERE: bool> {
    pub(super) simd: S,
    pub(super) point: [f64; AXES],
    /// Offsets from the origin, at most and at least the query's.
    low: [f32; AXES],
    high: [f32; AXES],
    stored: PhantomData<T>,
}

/// Whether a point is near enough to the origin for `f32` bounds.
#[inline(always)]
pub(super) fn is_within<const AXES: usize>(geometry: &Geometry, point: &[f64; AXES]) -> bool {
    let offsets = point.iter().zip(&geometry.frame.origin[..AXES]);
    offsets.fold(true, |near, (value, origin)| {
        near & ((value - origin).abs() <= geometry.narrow_range)
    })
}

#[inline(always)]
pub(super) fn frontier<S: Simd>(lower: f32x8<S>) -> u32x8<S> {
    lower.to_bits() & !LANE | u32x8::load_array(lower.simd, [0, 1, 2, 3, 4, 5, 6, 7])
}

/// A frontier without one of its children.
#[inline(always)]
pub(crate) fn without<S: Simd>(frontier: u32x8<S>, lane: u32) -> u32x8<S> {
    let lanes = u32x8::load_array(frontier.simd, [0, 1, 2, 3, 4, 5, 6, 7]);
    frontier | lanes.simd_eq(lane).to_vector().cast_unsigned()
}

/// The lanes whose upper bounds are surely at most `cover`.
#[inline(always)]
pub(super) fn at_most<S: Simd>(upper: f32x8<S>, cover: f64) -> u32 {
    upper.simd_le((cover * (1.0 - SLACK) - TINY) as f32).to_bitmask() as u32
}

/// As [`Keys::keys`], for tiles of some length and a way to measure one.
#[inline(always)]
pub(super) fn measure_block<S: Simd>(
    simd: S,
    (tiles, length): (&[u8], usize),
    bound: f64,
    keys: &mut [f64; BLOCK],
    measure: impl Fn(&[u8]) -> f64x8<S>,
) -> u32 {
    let mut rows = [f64x8::splat(simd, f64::INFINITY); 4];
    for (number, row) in rows.iter_mut().enumerate() {
        let Some(tile) = tiles.get(number * length..(number + 1) * length) else { break };
        *row = measure(tile);
    }
    for (row, stored) in rows.iter().zip(keys.as_chunks_mut::<TILE>().0) {
        row.store_array(stored);
    }
    all_at_most(rows, bound)
}

impl<S: Simd, T, const AXES: usize, const SPHERE: bool> Compact<S, AXES>
    for Narrow<S, T, AXES, SPHERE>
{
    #[inline(always)]
    fn suits(geometry: &Geometry, point: &[f64; AXES]) -> bool {
        is_within(geometry, point)
    }

    #[inline(always)]
    fn new(simd: S, geometry: &Geometry, point: &[f64; AXES]) -> Self {
        let mut offsets = *point;
        for (offset, origin) in offsets.iter_mut().zip(&geometry.frame.origin[..AXES]) {
            *offset -= origin;
        }
        Self::at(simd, point, offsets, [TINY; AXES])
    }

    #[inline(always)]
    fn place(&self) -> &[f32; AXES] {
        &self.low
    }

    #[inline(always)]
    fn include(&mut self, other: &Self) {
        for axis in 0..AXES {
            let (low, high) = (other.low[axis], other.high[axis]);
            self.low[axis] = if low < self.low[axis] { low } else { self.low[axis] };
            self.high[axis] = if high > self.high[axis] { high } else { self.high[axis] };
        }
    }
}

impl<S: Simd, T, const AXES: usize, const SPHERE: bool> Narrow<S, T, AXES, SPHERE> {
    pub(super) const SCALAR: Scalar = if size_of::<T>() == 4 { Scalar::F32 } else { Scalar::F64 };

    /// A kernel whose bounds are from a place at these offsets from the origin, give or take `errors`.
    #[inline(always)]
    pub(super) fn at(
        simd: S,
        point: &[f64; AXES],
        offsets: [f64; AXES],
        errors: [f64; AXES],
    ) -> Self {
        let (mut low, mut high) = ([0.0; AXES], [0.0; AXES]);
        for axis in 0..AXES {
            let margin = offsets[axis].abs() * f64::from(f32::EPSILON) + errors[axis];
            low[axis] = (offsets[axis] - margin) as f32;
            high[axis] = (offsets[axis] + margin) as f32;
        }
        Self { simd, point: *point, low, high, stored: PhantomData }
    }

    /// How far the query is outside eight boxes along an axis. Inside one, that is negative.
    #[inline(always)]
    pub(super) fn gaps(&self, record: &[u8], axis: usize) -> f32x8<S> {
        let before = load_f32(self.simd, record, 2 * axis) - self.high[axis];
        let after =
            f32x8::splat(self.simd, self.low[axis]) - load_f32(self.simd, record, 2 * axis + 1);
        before.max(after)
    }

    /// How far it is from their further sides.
    #[inline(always)]
    pub(super) fn spans(&self, record: &[u8], axis: usize) -> f32x8<S> {
        let before =
            f32x8::splat(self.simd, self.high[axis]) - load_f32(self.simd, record, 2 * axis);
        before.max(load_f32(self.simd, record, 2 * axis + 1) - self.low[axis])
    }

    #[inline(always)]
    fn tile_keys(&self, tile: &[u8]) -> f64x8<S> {
        let difference = load(self.simd, tile, Self::SCALAR, 0) - self.point[0];
        let mut sum = difference * difference;
        for axis in 1..AXES {
            let difference = load(self.simd, tile, Self::SCALAR, axis) - self.point[axis];
            sum += difference * difference;
        }
        if SPHERE { sphere_keys(sum, tile, &self.point) } else { sum }
    }
}

impl<S: Simd, T, const AXES: usize, const SPHERE: bool> Bounds for Narrow<S, T, AXES, SPHERE> {
    type Frontier = u32x8<S>;
    /// The greatest lane value that may be within reach.
    type Limit = u32x8<S>;

    #[inline(always)]
    fn record_length(&self) -> usize {
        boxes::record_length(AXES, 4)
    }

    #[inline(always)]
    fn limit(&self, reach: f64) -> u32x8<S> {
        let rounded = ((reach * (1.0 + SLACK) + TINY) as f32).to_bits().min(f32::MAX.to_bits());
        u32x8::splat(self.simd, rounded | LANE)
    }

    #[inline(always)]
    fn lower(&self, record: &[u8]) -> u32x8<S> {
        let mut sum = f32x8::splat(self.simd, 0.0);
        for axis in 0..AXES {
            let gap = self.gaps(record, axis).max(0.0);
            sum = if axis == 0 { gap * gap } else { sum + gap * gap };
        }
        frontier(sum)
    }

    #[inline(always)]
    fn pop(&self, frontier: &mut u32x8<S>, limit: u32x8<S>) -> Option<u32> {
        if self.within(*frontier, limit) == 0 {
            return None;
        }
        let least = frontier.reduce_min();
        *frontier |= frontier.simd_eq(least).to_vector().cast_unsigned();
        Some(least & LANE)
    }

    #[inline(always)]
    fn within(&self, frontier: u32x8<S>, limit: u32x8<S>) -> u32 {
        frontier.simd_le(limit).to_bitmask() as u32
    }

    #[inline(always)]
    fn covered(&self, record: &[u8], cover: f64) -> u32 {
        let mut sum = f32x8::splat(self.simd, 0.0);
        for axis in 0..AXES {
            let span = self.spans(record, axis);
            sum += span * span;
        }
        at_most(sum, cover)
    }
}

impl<S: Simd, T, const AXES: usize, const SPHERE: bool> Keys for Narrow<S, T, AXES, SPHERE> {
    #[inline(always)]
    fn tile_length(&self) -> usize {
        TILE * AXES * size_of::<T>()
    }

    #[inline(always)]
    fn keys(&self, tiles: &[u8], bound: f64, keys: &mut [f64; BLOCK]) -> u32 {
        measure_block(
            self.simd,
            (tiles, self.tile_length()),
            bound,
            keys,
            #[inline(always)]
            |tile| self.tile_keys(tile),
        )
    }
}
