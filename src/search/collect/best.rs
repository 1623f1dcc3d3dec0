//! The collector for the k nearest.
//!
//! Every candidate goes into the [`Log`]; what differs with k is how the bound is found. For a
//! small k a [`Ladder`] gives it after each block. For a large k the log is cut back now and then.

use fearless_simd::prelude::*;
use fearless_simd::{f64x4, i64x4};

use super::ladder::{Ladder, MAX_RUNGS, PLACE};
use super::{Block, Collector, Log, Neighbor, Offer, Wants, network};
use crate::error::Checked;
use crate::geometry::simd::{apart, dispatch, vectorized};
use crate::geometry::{Interval, Kernel};
use crate::search::Part;

pub(crate) struct Best<'a> {
    parts: &'a [Part],
    kernel: Kernel,
    /// At least 1.
    k: usize,
    ties: bool,
    bound: f64,
    log: &'a mut Log,
    /// The best `k + 1`, while the log is short enough for it.
    ladder: Option<Ladder>,
    /// The length of the log at which it is next cut.
    next_cut: usize,
}

/// How many of `keys`, a multiple of 16 in number, are at most `bound`.
#[inline(always)]
fn count_at_most<S: Simd>(simd: S, keys: &[f64], bound: f64) -> usize {
    let mut counts = i64x4::splat(simd, 0);
    for chunk in keys.as_chunks::<16>().0 {
        for values in chunk.as_chunks::<4>().0 {
            counts -= f64x4::load_array_ref(simd, values).simd_le(bound).to_vector();
        }
    }
    counts.reduce_sum() as usize
}

impl<'a> Best<'a> {
    #[inline(always)]
    pub fn new(
        parts: &'a [Part],
        kernel: Kernel,
        k: usize,
        ties: bool,
        bound: f64,
        log: &'a mut Log,
    ) -> Self {
        let ladder = (k < MAX_RUNGS).then(|| Ladder::new(k + 1));
        Self { parts, kernel, k, ties, bound, log, ladder, next_cut: k.saturating_add(k / 2) }
    }

    /// The same without a ladder, so that its log may be short.
    pub fn with_short_log(self) -> Self {
        Self { ladder: None, ..self }
    }

    /// A key that at least `k` candidates are within, and few more, found by interpolating counts.
    #[inline(always)]
    fn estimate<S: Simd>(&mut self, simd: S) -> Option<f64> {
        let spare = self.k / 8 + 1;
        let range = Interval::around(simd, &self.log.keys[..self.log.len]);
        let (mut low, mut high) = ((range.low, 0), (range.high, self.log.len));
        let keys = self.log.padded_keys();
        for _ in 0..12 {
            if high.1 <= self.k + spare {
                return Some(high.0);
            }
            let share = (self.k + spare / 2 - low.1) as f64 / (high.1 - low.1) as f64;
            let key = low.0 + (high.0 - low.0) * share;
            let count = count_at_most(simd, keys, key);
            *(if count >= self.k { &mut high } else { &mut low }) = (key, count);
        }
        None
    }

    /// Lowers the bound and drops what is beyond it. The log holds at least `k` candidates.
    #[inline(always)]
    fn cut<S: Simd>(&mut self, simd: S) -> Checked<()> {
        let estimate = self.estimate(simd);
        self.bound = estimate.unwrap_or_else(|| self.log.select(self.k - 1)).min(self.bound);
        self.log.retain(simd, self.bound);
        if !self.ties && self.log.len > 2 * self.k + 256 {
            apart(|| self.drop_ties())?;
        }
        self.next_cut = self.log.len + self.log.len / 2 + 1;
        Ok(())
    }

    /// Keeps exactly `k`, where so many keys are equal that only ids can choose.
    fn drop_ties(&mut self) -> Checked<()> {
        let mut kept = Vec::new();
        self.log.rank(self.kernel, self.parts, self.k, false, &mut kept)?;
        for (place, neighbor) in kept.iter().enumerate() {
            (self.log.keys[place], self.log.slots[place]) = (neighbor.distance, neighbor.slot);
        }
        self.log.len = kept.len();
        Ok(())
    }

    #[inline(always)]
    fn consider<S: Simd>(&mut self, simd: S, block: &Block) -> Checked<f64> {
        if let Some(ladder) = &mut self.ladder {
            if Ladder::has_room(self.log) {
                let mut mask = block.mask;
                // Most of a first leaf would be inserted only to be pushed out again.
                if mask.count_ones() as usize >= self.k + 8 && self.kernel.0.is_some() {
                    mask = network::least(simd, block, self.k);
                }
                let last = ladder.insert(simd, block, mask, self.log, self.k - 1);
                self.bound = f64::from_bits((last | PLACE).min(self.bound.to_bits()));
                return Ok(self.bound);
            }
            self.ladder = None;
        }
        self.log.append(simd, block)?;
        if self.log.len >= self.next_cut {
            apart(|| vectorized!(simd, self.cut(simd)))?;
        }
        Ok(self.bound)
    }

    /// Appends the answer to `out` in order, with keys as distances.
    #[inline]
    pub fn finish(&mut self, out: &mut Vec<Neighbor>) -> Checked<()> {
        if let Some(ladder) = &self.ladder {
            let sorted = ladder.sorted();
            // Unless the runner-up is too close to call, the ladder holds the whole answer.
            if self.log.len <= self.k || sorted[self.k - 1] ^ sorted[self.k] > PLACE {
                let entries = &sorted[..self.k.min(self.log.len)];
                return self.log.emit(entries, PLACE, self.parts, self.k, self.ties, out);
            }
        }
        if self.log.len > self.k.saturating_add(self.k / 4).max(network::MOST) {
            apart(|| dispatch!(self.kernel, simd => self.cut(simd)))?;
        }
        self.log.rank(self.kernel, self.parts, self.k, self.ties, out)
    }
}

impl Offer for Best<'_> {
    #[inline(always)]
    fn wants(&self) -> Wants {
        Wants { bound: self.bound, quota: if self.ties { u64::MAX } else { self.k as u64 } }
    }

    fn offer(&mut self, block: &Block) -> Checked<f64> {
        dispatch!(self.kernel, simd => self.consider(simd, block))
    }
}

impl Collector for Best<'_> {
    const RANKED: bool = true;
}
