//! Minkowski lengths for eight lanes at once, close enough to prune by.
//!
//! The contract's powers are slow and scalar. These come from short series, so they are not the
//! contract's bits, but they are within [`ERROR`] of them at any distance and for any power.

use std::f64::consts::{LN_2, SQRT_2};

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

/// Far more than the relative error of [`Powers::length`], which is about 1e-13.
pub(super) const ERROR: f64 = 1e-11;

/// Adding it to a small whole number leaves that in the low bits, and the reverse.
const SHIFTER: f64 = (1_u64 << 52) as f64;

/// The base-2 logarithms of normal, positive values.
#[inline(always)]
fn log2<S: Simd>(values: f64x8<S>) -> f64x8<S> {
    // Each value is a power of two times a factor within a square root of two of 1.
    let biased = (values * SQRT_2).to_bits() >> 52;
    let factor = f64x8::from_bits(values.to_bits() - (biased << 52) + (1023 << 52));
    let exponent = f64x8::from_bits(biased | SHIFTER.to_bits()) - (SHIFTER + 1023.0);
    // The logarithm is twice the inverse hyperbolic tangent of this.
    let ratio = (factor - 1.0) / (factor + 1.0);
    let (square, mut sum) = (ratio * ratio, f64x8::splat(values.simd, 1.0 / 15.0));
    for odd in [13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
        sum = sum.mul_add(square, 1.0 / odd);
    }
    (sum * ratio).mul_add(2.0 / LN_2, exponent)
}

/// Two to the power of values from -1000 to 1000.
#[inline(always)]
fn exp2<S: Simd>(values: f64x8<S>) -> f64x8<S> {
    let biased = values + (SHIFTER + 1023.0);
    let rest = (values - (biased - (SHIFTER + 1023.0))) * LN_2;
    let (mut coefficient, mut sum) = (1.0 / 39_916_800.0, f64x8::splat(values.simd, 0.0));
    for degree in [11.0, 10.0, 9.0, 8.0, 7.0, 6.0, 5.0, 4.0, 3.0, 2.0, 1.0, 0.0] {
        sum = sum.mul_add(rest, coefficient);
        coefficient *= degree;
    }
    sum * f64x8::from_bits(biased.to_bits() << 52)
}

/// The sum of the powers of differences, each taken as a share of the largest.
pub(super) struct Powers<S: Simd> {
    largest: f64x8<S>,
    p: f64,
    sum: f64x8<S>,
}

impl<S: Simd> Powers<S> {
    /// `largest` is the Chebyshev length in each lane.
    #[inline(always)]
    pub fn new(largest: f64x8<S>, p: f64) -> Self {
        Self { largest, p, sum: f64x8::splat(largest.simd, 0.0) }
    }

    /// Takes the differences along one axis.
    #[inline(always)]
    pub fn add(&mut self, differences: f64x8<S>) {
        let shares = differences.abs() / self.largest;
        // A lane of zeros or of infinities has no shares, and needs none.
        let least = f64x8::splat(shares.simd, 1e-300);
        let shares = shares.simd_ge(least).select(shares.min(1.0), least);
        self.sum += exp2((log2(shares) * self.p).max(-1000.0));
    }

    /// The lengths, once every axis is added.
    #[inline(always)]
    pub fn length(self) -> f64x8<S> {
        self.largest * exp2(log2(self.sum.max(1.0)) / self.p)
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::f64x8;
    use fearless_simd::prelude::*;
    use rand::{RngExt, SeedableRng};

    use super::{ERROR, Powers};
    use crate::geometry::simd::dispatch;
    use crate::geometry::{Kernel, minkowski};

    #[test]
    fn lengths_are_well_within_their_stated_error() {
        let rng = &mut rand::rngs::StdRng::seed_from_u64(1);
        for (round, kernel) in (0..4000).zip(Kernel::available().into_iter().cycle()) {
            let p = [1.000_001, 1.5, 2.5, 3.0, 40.0, 1e6, 1e300][round % 7];
            let (scale, spread) = (10_f64.powi(rng.random_range(-150..150)), [0.01, 1.0, 90.0]);
            let axis = |_| scale * rng.random::<f64>().powf(spread[round % 3]);
            let differences: Vec<f64> = (0..[1, 2, 3, 17, 256][round % 5]).map(axis).collect();
            let largest = differences.iter().copied().fold(0.0, f64::max);
            let lanes = |value| [value, 0.0, f64::INFINITY, 0.0, 0.0, 0.0, 0.0, 0.0];
            let found = dispatch!(kernel, simd => {
                let mut powers = Powers::new(f64x8::load_array(simd, lanes(largest)), p);
                differences.iter().for_each(|&apart| powers.add(f64x8::load_array(simd, lanes(apart))));
                powers.length().to_array()
            });
            let expected = minkowski(differences.iter().copied(), p);
            let allowed = expected * ERROR / 20.0 + f64::MIN_POSITIVE;
            assert!((found[0] - expected).abs() <= allowed, "{found:?} {expected} {p}");
            assert_eq!(found[1..3], [0.0, f64::INFINITY]);
        }
    }
}
