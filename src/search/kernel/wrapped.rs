//! The [narrow](super::Narrow) kernel for a periodic box.
//!
//! It serves where the points and the query lie within one period. The nearest image of a point on each
//! axis is then the point itself, or the one that the query's image across the nearer wall sees.

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f64x8, u32x8};

use super::narrow::{Compact, Narrow, TINY, at_most, frontier, is_within, measure_block};
use super::{Bounds, Keys, load};
use crate::search::collect::BLOCK;
use crate::trees::Geometry;

pub(crate) struct Wrapped<S: Simd, T, const AXES: usize> {
    direct: Narrow<S, T, AXES, false>,
    /// On an open axis, the image is the query itself.
    image: Narrow<S, T, AXES, false>,
    periods: [f64; AXES],
}

impl<S: Simd, T, const AXES: usize> Compact<S, AXES> for Wrapped<S, T, AXES> {
    #[inline(always)]
    fn suits(geometry: &Geometry, point: &[f64; AXES]) -> bool {
        let frame = &geometry.frame;
        let Some(periods) = frame.periods() else { return false };
        let sides = point.iter().zip(&frame.extent[..AXES]).zip(&periods[..AXES]);
        let is_inside = sides.fold(true, |inside, ((&value, side), &period)| {
            inside & (side.high.max(value) - side.low.min(value) <= period)
        });
        is_inside && is_within(geometry, point)
    }

    #[inline(always)]
    fn new(simd: S, geometry: &Geometry, point: &[f64; AXES]) -> Self {
        let frame = &geometry.frame;
        let periods = frame.periods().and_then(<[f64]>::first_chunk);
        let periods = periods.copied().unwrap_or([f64::INFINITY; AXES]);
        let (mut offsets, mut errors) = ([0.0; AXES], [0.0; AXES]);
        for axis in 0..AXES {
            let (side, offset) = (frame.extent[axis], point[axis] - frame.origin[axis]);
            // An image that no `f32` holds is further than the query is from any point.
            let period = if periods[axis] < 1e19 { periods[axis] } else { 0.0 };
            let is_low = point[axis] - side.low < side.high - point[axis];
            offsets[axis] = offset + if is_low { period } else { -period };
            errors[axis] = 4.0 * f64::EPSILON * period + TINY;
        }
        let image = Narrow::at(simd, point, offsets, errors);
        Self { direct: Narrow::new(simd, geometry, point), image, periods }
    }

    #[inline(always)]
    fn place(&self) -> &[f32; AXES] {
        self.direct.place()
    }

    #[inline(always)]
    fn include(&mut self, other: &Self) {
        self.direct.include(&other.direct);
        self.image.include(&other.image);
    }
}

impl<S: Simd, T, const AXES: usize> Bounds for Wrapped<S, T, AXES> {
    type Frontier = u32x8<S>;
    type Limit = u32x8<S>;

    #[inline(always)]
    fn record_length(&self) -> usize {
        self.direct.record_length()
    }

    #[inline(always)]
    fn limit(&self, reach: f64) -> u32x8<S> {
        self.direct.limit(reach)
    }

    #[inline(always)]
    fn lower(&self, record: &[u8]) -> u32x8<S> {
        let mut sum = f32x8::splat(self.direct.simd, 0.0);
        for axis in 0..AXES {
            let gap = self.direct.gaps(record, axis).min(self.image.gaps(record, axis)).max(0.0);
            sum = if axis == 0 { gap * gap } else { sum + gap * gap };
        }
        frontier(sum)
    }

    #[inline(always)]
    fn pop(&self, frontier: &mut u32x8<S>, limit: u32x8<S>) -> Option<u32> {
        self.direct.pop(frontier, limit)
    }

    #[inline(always)]
    fn within(&self, frontier: u32x8<S>, limit: u32x8<S>) -> u32 {
        self.direct.within(frontier, limit)
    }

    #[inline(always)]
    fn covered(&self, record: &[u8], cover: f64) -> u32 {
        let mut sum = f32x8::splat(self.direct.simd, 0.0);
        for axis in 0..AXES {
            let span = self.direct.spans(record, axis).min(self.image.spans(record, axis));
            sum += span * span;
        }
        at_most(sum, cover)
    }
}

impl<S: Simd, T, const AXES: usize> Keys for Wrapped<S, T, AXES> {
    #[inline(always)]
    fn tile_length(&self) -> usize {
        self.direct.tile_length()
    }

    #[inline(always)]
    fn keys(&self, tiles: &[u8], bound: f64, keys: &mut [f64; BLOCK]) -> u32 {
        let (simd, scalar) = (self.direct.simd, Narrow::<S, T, AXES, false>::SCALAR);
        measure_block(
            simd,
            (tiles, self.tile_length()),
            bound,
            keys,
            #[inline(always)]
            |tile| {
                let mut sum = f64x8::splat(simd, 0.0);
                for axis in 0..AXES {
                    let apart = (load(simd, tile, scalar, axis) - self.direct.point[axis]).abs();
                    let least = apart.min(f64x8::splat(simd, self.periods[axis]) - apart);
                    sum = if axis == 0 { least * least } else { sum + least * least };
                }
                sum
            },
        )
    }
}
