//! Counter the value of a given rank, without disturbing the values.

use fearless_simd::f64x4;
use fearless_simd::prelude::*;

use super::store::Cut;
use crate::geometry::Interval;
use crate::geometry::simd::pick;

/// Buffers that selection reuses.
#[derive(Default)]
pub(super) struct Selector {
    /// Four for each bucket, used in turn, so that neighbours in one bucket do not wait on each other.
    counts: Vec<[u32; 4]>,
    buckets: Vec<u16>,
    candidates: Vec<f64>,
}

/// The cut after the `count` least of `candidates`, which it reorders.
pub(super) fn cut_among(candidates: &mut [f64], count: usize) -> Cut {
    let (before, &mut at, _) = candidates.select_nth_unstable_by(count, f64::total_cmp);
    Cut { at, ties: before.iter().filter(|&&value| value == at).count() as u64, first: None }
}

impl Selector {
    /// The cut after the `count` least of `values`, which span `range`. A histogram finds the
    /// narrow bucket that holds it, and only that bucket's values are ranked.
    #[inline(always)]
    pub fn cut<S: Simd>(&mut self, simd: S, values: &[f64], range: Interval, count: usize) -> Cut {
        self.candidates.clear();
        if values.len() > u32::MAX as usize {
            self.candidates.extend_from_slice(values);
            return cut_among(&mut self.candidates, count);
        }
        let buckets = (values.len() / 8).clamp(8, 1024);
        let scale = ((buckets - 1) as f64 / range.width()).min(f64::MAX);
        self.counts.clear();
        self.counts.resize(buckets + 1, [0; 4]);
        let counts = &mut self.counts[..];
        // Adding 2^52 leaves the rounded value in the low bits.
        let shift = (1_u64 << 52) as f64;
        for piece in values.chunks(1024) {
            self.buckets.clear();
            self.buckets.extend(
                piece.iter().map(|value| ((value - range.low) * scale + shift).to_bits() as u16),
            );
            for four in self.buckets.as_chunks::<4>().0 {
                for (turn, &bucket) in four.iter().enumerate() {
                    counts[usize::from(bucket)][turn] += 1;
                }
            }
            for &bucket in self.buckets.as_chunks::<4>().1 {
                counts[usize::from(bucket)][0] += 1;
            }
        }
        let (mut bucket, mut rest) = (0, count);
        let size_of = |bucket: usize| counts[bucket].iter().sum::<u32>() as usize;
        while rest >= size_of(bucket) {
            rest -= size_of(bucket);
            bucket += 1;
        }

        let (wanted, size) = (shift + bucket as f64, size_of(bucket));
        self.candidates.resize(size + 4, 0.0);
        let (candidates, mut found) = (&mut self.candidates[..], 0);
        let (fours, tail) = values.as_chunks::<4>();
        for four in fours {
            let four = f64x4::load_array_ref(simd, four);
            let inside = ((four - range.low) * scale + shift).simd_eq(wanted).to_bitmask();
            pick(four, inside as u32).store_slice(&mut candidates[found..found + 4]);
            found += inside.count_ones() as usize;
        }
        for &value in tail {
            candidates[found] = value;
            found += usize::from((value - range.low) * scale + shift == wanted);
        }
        cut_among(&mut candidates[..size], rest)
    }
}
