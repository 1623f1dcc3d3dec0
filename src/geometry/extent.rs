//! Closed intervals and the axis-aligned boxes made of them.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use smallvec::SmallVec;

/// A closed interval; empty when `low > high`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub low: f64,
    pub high: f64,
}

/// A box: one interval for each axis.
pub(crate) type Extent = SmallVec<[Interval; 4]>;

impl Interval {
    pub const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };

    /// Every finite value.
    pub const ALL: Self = Self { low: -f64::MAX, high: f64::MAX };

    pub fn at(value: f64) -> Self {
        Self { low: value, high: value }
    }

    /// The tightest interval around `values`. A zero end is always positive zero, so the bits do
    /// not depend on the order of comparison.
    #[inline(always)]
    pub fn around<S: Simd>(simd: S, values: &[f64]) -> Self {
        let (chunks, rest) = values.as_chunks::<8>();
        let mut low = f64x8::splat(simd, f64::INFINITY);
        let mut high = f64x8::splat(simd, f64::NEG_INFINITY);
        for chunk in chunks {
            let chunk = f64x8::load_array_ref(simd, chunk);
            (low, high) = (low.min(chunk), high.max(chunk));
        }
        let mut all = Self { low: low.reduce_min(), high: high.reduce_max() };
        for &value in rest {
            all = all.join(Self::at(value));
        }
        Self { low: all.low + 0.0, high: all.high + 0.0 }
    }

    #[inline(always)]
    pub fn join(self, other: Self) -> Self {
        Self {
            low: if other.low < self.low { other.low } else { self.low },
            high: if other.high > self.high { other.high } else { self.high },
        }
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    pub fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    #[inline]
    pub fn meets(self, other: Self) -> bool {
        self.low <= other.high && other.low <= self.high
    }

    /// The first of the widest axes of a box, or `None` if the box is one point.
    pub fn widest(extent: &[Self]) -> Option<usize> {
        let mut best = (None, 0.0);
        for (axis, side) in extent.iter().enumerate() {
            if side.width() > best.1 {
                best = (Some(axis), side.width());
            }
        }
        best.0
    }
}
