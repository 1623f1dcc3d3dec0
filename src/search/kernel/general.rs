//! The kernel for any dimension, metric and space.
//!
//! Bounds are computed in `f64` by the same steps as keys. Rounding is monotonic, so they need no
//! slack, except on periodic axes and for Minkowski distance.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use super::power::{self, Powers};
use super::{Bounds, Keys, at_most, lanes, load, pop_least, sphere_keys};
use crate::format::points::{TILE, value_at};
use crate::format::{Frame, Header, boxes};
use crate::geometry::simd::{all_at_most, vectorized};
use crate::geometry::{Metric, Scalar, Scale, minkowski, wrap};
use crate::search::collect::BLOCK;

/// A block is abandoned, if all its partial sums are past the bound, after each so many axes.
const AXES_PER_CHECK: usize = 16;

pub(crate) struct General<'a, S> {
    simd: S,
    point: &'a [f64],
    /// Bounds hold from every place between `point` and this.
    corner: &'a [f64],
    origin: &'a [f64],
    periods: Option<&'a [f64]>,
    metric: Metric,
    point_scalar: Scalar,
    bound_scalar: Scalar,
    sphere: bool,
}

/// Adds the differences along one axis to running keys. `NORM` is 2 for Euclidean distance, 1 for
/// Manhattan and 0 for Chebyshev.
#[inline(always)]
fn accumulate<S: Simd, const NORM: u8>(keys: f64x8<S>, differences: f64x8<S>) -> f64x8<S> {
    match NORM {
        2 => keys + differences * differences,
        1 => keys + differences.abs(),
        _ => keys.max(differences.abs()),
    }
}

/// [`wrap`] for eight values and a finite period.
#[inline(always)]
fn wrap_lanes<S: Simd>(differences: f64x8<S>, period: f64) -> f64x8<S> {
    let (simd, apart) = (differences.simd, differences.abs());
    let rest = if apart.simd_ge(2.0 * period).any_true() {
        f64x8::load_array(simd, remainders(simd, apart.to_array(), period))
    } else {
        // Subtracting one period from less than two is exact.
        apart.simd_ge(period).select(apart - period, apart)
    };
    rest.min(f64x8::splat(simd, period) - rest)
}

/// The exact remainders of values that are not negative.
#[cold]
#[inline(never)]
fn remainders<S: Simd>(simd: S, values: [f64; 8], period: f64) -> [f64; 8] {
    vectorized!(simd, {
        let apart = f64x8::load_array(simd, values);
        if apart.simd_ge(period * (1_u64 << 50) as f64).any_true() {
            return values.map(|value| value % period);
        }
        // The quotient is right or one too large. Either way what is left is a float, so one
        // rounding gives it exactly.
        let rest = (apart / period).floor().mul_add_precise(-period, apart);
        rest.simd_lt(0.0).select(rest + period, rest).to_array()
    })
}

/// Differences along an axis, wrapped if it has a period. Their signs mean nothing.
#[inline(always)]
fn along<S: Simd>(differences: f64x8<S>, period: Option<f64>) -> f64x8<S> {
    match period {
        Some(period) => wrap_lanes(differences, period),
        None => differences,
    }
}

/// As [`wrap_lanes`], to within a few roundings of the difference, and quick at any size.
#[inline(always)]
fn wrap_roughly<S: Simd>(differences: f64x8<S>, period: f64) -> f64x8<S> {
    let apart = differences.abs();
    let rest = apart - (apart / period).floor() * period;
    rest.min(f64x8::splat(apart.simd, period) - rest).abs()
}

impl<'a, S: Simd> General<'a, S> {
    pub fn new(
        simd: S,
        header: &Header,
        frame: &'a Frame,
        point: &'a [f64],
        metric: Metric,
    ) -> Self {
        Self {
            simd,
            point,
            corner: point,
            origin: &frame.origin,
            periods: frame.periods(),
            metric,
            point_scalar: header.point_scalar(),
            bound_scalar: header.bound_scalar,
            sphere: header.space.usual_scale() == Scale::Arc,
        }
    }

    /// The same, with bounds from the whole box that goes from its point up to a corner.
    pub fn up_to(self, corner: &'a [f64]) -> Self {
        Self { corner, ..self }
    }

    #[inline(always)]
    fn period(&self, axis: usize) -> Option<f64> {
        self.periods.map(|periods| periods[axis]).filter(|period| period.is_finite())
    }

    /// The least differences along an axis from eight boxes or, if `UPPER`, the greatest. Their signs
    /// mean nothing.
    #[inline(always)]
    fn gaps<const UPPER: bool>(
        &self,
        record: &[u8],
        axis: usize,
        origin: f64,
        value: f64,
    ) -> f64x8<S> {
        let simd = self.simd;
        let low = load(simd, record, self.bound_scalar, 2 * axis) + origin;
        let high = load(simd, record, self.bound_scalar, 2 * axis + 1) + origin;
        let corner = self.corner[axis];
        let (before, after) = (low - corner, f64x8::splat(simd, value) - high);
        match self.period(axis) {
            None if UPPER => before.min(after),
            None => before.max(after).max(0.0),
            Some(period) => {
                let error = (before.abs() + after.abs() + period) * (16.0 * f64::EPSILON);
                let radius = (high - low + (corner - value)) * 0.5 + error;
                let centre = wrap_roughly((before - after) * 0.5, period);
                let bound = if UPPER { centre + radius } else { (centre - radius).max(0.0) };
                low.simd_le(high).select(bound, f64x8::splat(simd, f64::INFINITY))
            }
        }
    }

    /// The lower bounds of eight boxes or, if `UPPER`, their upper bounds.
    #[inline(always)]
    fn box_keys<const NORM: u8, const UPPER: bool>(&self, record: &[u8]) -> f64x8<S> {
        let mut keys = f64x8::splat(self.simd, 0.0);
        for (axis, (&value, &origin)) in self.point.iter().zip(self.origin).enumerate() {
            keys = accumulate::<S, NORM>(keys, self.gaps::<UPPER>(record, axis, origin, value));
        }
        keys
    }

    #[inline(always)]
    fn bounds<const UPPER: bool>(&self, record: &[u8]) -> f64x8<S> {
        match self.metric {
            Metric::Euclidean => self.box_keys::<2, UPPER>(record),
            Metric::Manhattan => self.box_keys::<1, UPPER>(record),
            Metric::Chebyshev => self.box_keys::<0, UPPER>(record),
            Metric::Minkowski(p) => {
                let largest = self.box_keys::<0, UPPER>(record);
                // Around a query, in few dimensions, the largest difference prunes nearly as well.
                if !UPPER && self.point.len() <= 4 && at_most(largest, 0.0) != 0 {
                    return largest;
                }
                let mut powers = Powers::new(largest, p);
                for (axis, (&value, &origin)) in self.point.iter().zip(self.origin).enumerate() {
                    powers.add(self.gaps::<UPPER>(record, axis, origin, value));
                }
                match UPPER {
                    true => powers.length() * (1.0 + power::ERROR) + f64::MIN_POSITIVE,
                    false => powers.length() * (1.0 - power::ERROR) - f64::MIN_POSITIVE,
                }
            }
        }
    }

    /// Measures `TILES` tiles side by side, so that their sums do not wait on one another.
    #[inline(always)]
    fn measure<const NORM: u8, const TILES: usize>(
        &self,
        tiles: &[u8],
        scalar: Scalar,
        bound: f64,
        rows: &mut [[f64; TILE]],
    ) -> u32 {
        let (simd, axes) = (self.simd, self.point.len());
        let length = TILE * axes * scalar.size();
        let tiles: [&[u8]; TILES] = std::array::from_fn(|tile| &tiles[tile * length..][..length]);
        let mut sums = [f64x8::splat(simd, 0.0); TILES];
        for (axis, &value) in self.point.iter().enumerate() {
            let period = self.period(axis);
            for (sum, tile) in sums.iter_mut().zip(tiles) {
                let differences = along(load(simd, tile, scalar, axis) - value, period);
                *sum = accumulate::<S, NORM>(*sum, differences);
            }
            if axis % AXES_PER_CHECK == AXES_PER_CHECK - 1 {
                let mut least = sums[0];
                for sum in sums {
                    least = least.min(sum);
                }
                if at_most(least, bound) == 0 {
                    return 0;
                }
            }
        }
        let mut keys = [f64x8::splat(self.simd, f64::INFINITY); 4];
        for (number, row) in rows[..TILES].iter_mut().enumerate() {
            keys[number] = if self.sphere {
                sphere_keys(sums[number], tiles[number], self.point)
            } else {
                sums[number]
            };
            keys[number].store_array(row);
        }
        if TILES == 1 { at_most(keys[0], bound) } else { all_at_most(keys, bound) }
    }

    #[inline(always)]
    fn block_keys<const NORM: u8>(&self, tiles: &[u8], bound: f64, keys: &mut [f64; BLOCK]) -> u32 {
        let rows = keys.as_chunks_mut::<TILE>().0;
        let length = self.tile_length();
        match (tiles.len() == rows.len() * length, self.point_scalar) {
            (true, Scalar::F64) => self.measure::<NORM, 4>(tiles, Scalar::F64, bound, rows),
            (true, Scalar::F32) => self.measure::<NORM, 4>(tiles, Scalar::F32, bound, rows),
            (false, scalar) => {
                let mut mask = 0;
                for (number, tile) in tiles.chunks(length).enumerate() {
                    mask |= self.measure::<NORM, 1>(tile, scalar, bound, &mut rows[number..])
                        << (number * TILE);
                }
                mask
            }
        }
    }

    /// Of the lanes in `mask`, whose Chebyshev keys are given, those whose Minkowski keys may be at
    /// most `bound`.
    #[inline(always)]
    fn estimate(
        &self,
        tiles: &[u8],
        p: f64,
        mut mask: u32,
        bound: f64,
        keys: &[f64; BLOCK],
    ) -> u32 {
        let reach = bound * (1.0 + power::ERROR) + f64::MIN_POSITIVE;
        let rows = tiles.chunks(self.tile_length()).zip(keys.as_chunks::<TILE>().0);
        for ((tile, largest), shift) in rows.zip((0..).step_by(TILE)) {
            if (mask >> shift & 0xff).count_ones() > 1 && reach.is_finite() {
                let mut powers = Powers::new(f64x8::load_array_ref(self.simd, largest), p);
                for (axis, &value) in self.point.iter().enumerate() {
                    let values = load(self.simd, tile, self.point_scalar, axis);
                    powers.add(along(values - value, self.period(axis)));
                }
                mask &= !((!at_most(powers.length(), reach) & 0xff) << shift);
            }
        }
        mask
    }

    /// Gives the lanes in `mask` their Minkowski keys, and returns those that are at most `bound`.
    fn refine(&self, tiles: &[u8], p: f64, mask: u32, bound: f64, keys: &mut [f64; BLOCK]) -> u32 {
        let mut within = 0;
        for lane in lanes(mask) {
            let tile = &tiles[lane / TILE * self.tile_length()..];
            let differences = self.point.iter().enumerate().map(|(axis, value)| {
                let apart =
                    (value_at(tile, self.point_scalar, axis * TILE + lane % TILE) - value).abs();
                self.period(axis).map_or(apart, |period| wrap(apart, period))
            });
            keys[lane] = minkowski(differences, p);
            within |= u32::from(keys[lane] <= bound) << lane;
        }
        within
    }
}

impl<S: Simd> Bounds for General<'_, S> {
    type Frontier = f64x8<S>;
    type Limit = f64;

    #[inline(always)]
    fn record_length(&self) -> usize {
        boxes::record_length(self.point.len(), self.bound_scalar.size())
    }

    #[inline(always)]
    fn limit(&self, reach: f64) -> f64 {
        reach
    }

    #[inline(never)]
    fn lower(&self, record: &[u8]) -> f64x8<S> {
        vectorized!(self.simd, self.bounds::<false>(record))
    }

    #[inline(always)]
    fn pop(&self, frontier: &mut f64x8<S>, reach: f64) -> Option<u32> {
        pop_least(frontier, reach)
    }

    #[inline(always)]
    fn within(&self, frontier: f64x8<S>, reach: f64) -> u32 {
        at_most(frontier, reach)
    }

    #[inline(never)]
    fn covered(&self, record: &[u8], cover: f64) -> u32 {
        vectorized!(self.simd, at_most(self.bounds::<true>(record), cover))
    }
}

impl<S: Simd> Keys for General<'_, S> {
    #[inline(always)]
    fn tile_length(&self) -> usize {
        TILE * self.point.len() * self.point_scalar.size()
    }

    #[inline(never)]
    fn keys(&self, tiles: &[u8], bound: f64, keys: &mut [f64; BLOCK]) -> u32 {
        let chebyshev =
            |bound, keys: &mut _| vectorized!(self.simd, self.block_keys::<0>(tiles, bound, keys));
        match self.metric {
            Metric::Euclidean => vectorized!(self.simd, self.block_keys::<2>(tiles, bound, keys)),
            Metric::Manhattan => vectorized!(self.simd, self.block_keys::<1>(tiles, bound, keys)),
            Metric::Chebyshev => chebyshev(bound, keys),
            Metric::Minkowski(p) => {
                // Each step is slower and closer than the last, and sees only what that left.
                let near = chebyshev(bound, keys);
                let near = vectorized!(self.simd, self.estimate(tiles, p, near, bound, keys));
                self.refine(tiles, p, near, bound, keys)
            }
        }
    }
}
