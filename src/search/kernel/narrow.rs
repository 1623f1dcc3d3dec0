//! The kernel for the common case: Euclidean distance in a few dimensions, over `f32` boxes.
//!
//! Bounds are computed in `f32`. The query is rounded outward as the boxes were, which leaves only
//! small relative errors, and [`SLACK`] covers those.

use std::marker::PhantomData;

use fearless_simd::{f32x8, f64x8, prelude::*, u32x8};

use super::{Bounds, Keys, load, load_f32, sphere_keys};
use crate::Scalar;
use crate::format::boxes;
use crate::format::points::TILE;
use crate::geometry::simd::all_at_most;
use crate::search::collect::BLOCK;
use crate::trees::Geometry;

/// Several times the relative error of an `f32` sum of four squared differences.
const SLACK: f64 = 1.0 / (1 << 19) as f64;

/// More than such a sum can gain or lose by underflow.
const TINY: f64 = f32::MIN_POSITIVE as f64;

/// A frontier's lanes are the bits of a lower bound, with the lane's number in place of the last
/// three. One unsigned minimum then finds the nearest child and names it.
const LANE: u32 = 7;

pub(crate) struct Narrow<S: Simd, T, const AXES: usize, const SPHERE: bool> {
    simd: S,
    point: [f64; AXES],
    /// Offsets from the origin, at most and at least the query's.
    low: [f32; AXES],
    high: [f32; AXES],
    stored: PhantomData<T>,
}

impl<S: Simd, T, const AXES: usize, const SPHERE: bool> Narrow<S, T, AXES, SPHERE> {
    const SCALAR: Scalar = if size_of::<T>() == 4 { Scalar::F32 } else { Scalar::F64 };

    #[inline(always)]
    pub fn suits(_: S, geometry: &Geometry, point: &[f64; AXES]) -> bool {
        let offsets = point.iter().zip(&geometry.frame.origin[..AXES]);
        geometry.frame.periods().is_none()
            && offsets.fold(true, |near, (value, origin)| {
                near & ((value - origin).abs() <= geometry.narrow_range)
            })
    }

    #[inline(always)]
    pub fn new(simd: S, geometry: &Geometry, point: &[f64; AXES]) -> Self {
        let origin = &geometry.frame.origin[..AXES];
        let mut kernel = Self {
            simd,
            point: [0.0; AXES],
            low: [0.0; AXES],
            high: [0.0; AXES],
            stored: PhantomData,
        };
        for axis in 0..AXES {
            let offset = point[axis] - origin[axis];
            let margin = offset.abs() * f64::from(f32::EPSILON) + TINY;
            kernel.point[axis] = point[axis];
            kernel.low[axis] = (offset - margin) as f32;
            kernel.high[axis] = (offset + margin) as f32;
        }
        kernel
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
        let simd = self.simd;
        let mut sum = f32x8::splat(simd, 0.0);
        for axis in 0..AXES {
            let before = load_f32(simd, record, 2 * axis) - self.high[axis];
            let after = f32x8::splat(simd, self.low[axis]) - load_f32(simd, record, 2 * axis + 1);
            let gap = before.max(after).max(0.0);
            sum = if axis == 0 { gap * gap } else { sum + gap * gap };
        }
        sum.to_bits() & !LANE | u32x8::load_array(simd, [0, 1, 2, 3, 4, 5, 6, 7])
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
        let simd = self.simd;
        let mut sum = f32x8::splat(simd, 0.0);
        for axis in 0..AXES {
            let before = f32x8::splat(simd, self.high[axis]) - load_f32(simd, record, 2 * axis);
            let after = load_f32(simd, record, 2 * axis + 1) - self.low[axis];
            let span = before.max(after);
            sum += span * span;
        }
        sum.simd_le((cover * (1.0 - SLACK) - TINY) as f32).to_bitmask() as u32
    }
}

impl<S: Simd, T, const AXES: usize, const SPHERE: bool> Keys for Narrow<S, T, AXES, SPHERE> {
    #[inline(always)]
    fn tile_length(&self) -> usize {
        TILE * AXES * size_of::<T>()
    }

    #[inline(always)]
    fn keys(&self, tiles: &[u8], bound: f64, keys: &mut [f64; BLOCK]) -> u32 {
        let (mut rows, length) = ([f64x8::splat(self.simd, f64::INFINITY); 4], self.tile_length());
        for (number, row) in rows.iter_mut().enumerate() {
            let Some(tile) = tiles.get(number * length..(number + 1) * length) else { break };
            *row = self.tile_keys(tile);
        }
        for (row, stored) in rows.iter().zip(keys.as_chunks_mut::<TILE>().0) {
            row.store_array(stored);
        }
        all_at_most(rows, bound)
    }
}
