//! The vector kernels: bounds for eight children at a time, and keys for a block of points.
//!
//! Keys follow the answer contract to the bit. Bounds may be loose but never wrong: no point under
//! a child has a key below its lower bound or above its upper bound.

mod ball;
mod choice;
mod dynamic;
mod general;
mod line;
mod narrow;
mod power;
mod region;
mod wrapped;

pub(crate) use ball::{Balls, FromBox, FromPoint, NearBox, Probe};
pub(crate) use choice::{Breadth, WithKernel};
pub(crate) use dynamic::{Dynamic, DynamicBounds};
use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f64x8, u8x32, u8x64};
pub(crate) use general::General;
pub(crate) use line::Line;
pub(crate) use narrow::{Compact, Narrow, without};
pub(crate) use region::Region;
use wrapped::Wrapped;

use super::collect::BLOCK;
use crate::geometry::simd::at_most;
use crate::geometry::{Scalar, sphere};

/// Distance bounds from a query to the children in a node's record.
pub(crate) trait Bounds {
    /// The lower bounds of the children not yet visited.
    type Frontier: Copy;

    /// A bound on keys, in the form that is quickest to compare with a frontier.
    type Limit: Copy;

    fn record_length(&self) -> usize;

    fn limit(&self, reach: f64) -> Self::Limit;

    fn lower(&self, record: &[u8]) -> Self::Frontier;

    /// Removes the nearest child and gives its lane, unless it is beyond `limit`.
    fn pop(&self, frontier: &mut Self::Frontier, limit: Self::Limit) -> Option<u32>;

    /// The lanes whose lower bound is at most `limit`.
    fn within(&self, frontier: Self::Frontier, limit: Self::Limit) -> u32;

    /// The lanes whose upper bound is at most `cover`.
    fn covered(&self, record: &[u8], cover: f64) -> u32;
}

/// The keys of stored points.
pub(crate) trait Keys {
    fn tile_length(&self) -> usize;

    /// Measures one to four tiles and returns the lanes whose key is at most `bound`. Only those
    /// lanes of `keys` are meaningful.
    fn keys(&self, tiles: &[u8], bound: f64, keys: &mut [f64; BLOCK]) -> u32;
}

/// The set bits of a mask, lowest first.
#[inline(always)]
pub(crate) fn lanes(mut mask: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (mask != 0).then(|| mask.trailing_zeros() as usize % BLOCK);
        mask &= mask.wrapping_sub(1);
        lane
    })
}

/// The `row`-th eight `f32` values in `bytes`.
#[inline(always)]
fn load_f32<S: Simd>(simd: S, bytes: &[u8], row: usize) -> f32x8<S> {
    u8x32::from_slice(simd, &bytes[row * 32..row * 32 + 32]).bitcast()
}

/// The `row`-th eight values in `bytes`, widened.
#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, bytes: &[u8], scalar: Scalar, row: usize) -> f64x8<S> {
    match scalar {
        Scalar::F32 => {
            let (low, high) = load_f32(simd, bytes, row).widen();
            low.combine(high)
        }
        Scalar::F64 => u8x64::from_slice(simd, &bytes[row * 64..row * 64 + 64]).bitcast(),
    }
}

/// Removes the least of eight lower bounds and gives its lane, unless it is beyond `reach`.
#[inline(always)]
fn pop_least<S: Simd>(frontier: &mut f64x8<S>, reach: f64) -> Option<u32> {
    let lane = lanes(at_most(*frontier, frontier.reduce_min().min(reach))).next()?;
    let numbers = f64x8::load_array(frontier.simd, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
    let gone = f64x8::splat(frontier.simd, f64::INFINITY);
    *frontier = numbers.simd_eq(lane as f64).select(gone, *frontier);
    Some(lane as u32)
}

/// The [`sphere`] keys of a tile of unit vectors, given their squared chords from `point`.
#[inline(always)]
fn sphere_keys<S: Simd>(chords: f64x8<S>, tile: &[u8], point: &[f64]) -> f64x8<S> {
    let simd = chords.simd;
    let far = chords.simd_gt(sphere::QUARTER);
    let mut keys = chords;
    if far.any_true() {
        let mut back = f64x8::splat(simd, 0.0);
        for (axis, &value) in point.iter().enumerate() {
            let sum = load(simd, tile, Scalar::F64, axis) + value;
            back += sum * sum;
        }
        keys = far
            .select(f64x8::splat(simd, 4.0) - back.sqrt().min(sphere::LONGEST_BACK_CHORD), chords);
    }
    f64x8::from_bits(keys.to_bits() & sphere::KEY_BITS)
}
