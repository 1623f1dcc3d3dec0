//! The collector for a few neighbours that never branches on a key, for searches in [lockstep](crate::search::Lockstep).
//!
//! It keeps the sixteen least *entries*: keys rounded to `f32`, with the place of the exact key instead of
//! the lowest bits. Rounding keeps the order, so the answer is among those that round no higher than the
//! `k`-th. If all sixteen do, there may be more, and it gives up.

use arrayvec::ArrayVec;
use fearless_simd::prelude::*;
use fearless_simd::u32x8;

use super::log::emit;
use super::network::{self, PLACE};
use super::{BLOCK, Block, Neighbor, Offer, Wants};
use crate::error::Checked;
use crate::geometry::simd::{Vector, vectorized};
use crate::search::Part;

const KEPT: usize = 16;

pub(crate) struct Shortlist {
    simd: Vector,
    k: usize,
    bound: f64,
    /// Entry `i` is in row `i % 2`. One that is unused has every bit set.
    entries: [[u32; KEPT / 2]; 2],
    /// All that were offered. Once there is no room for more, it has given up.
    blocks: ArrayVec<Block, { (PLACE as usize + 1) / BLOCK }>,
}

impl Shortlist {
    /// The greatest `k`, which leaves room for a few ties.
    pub const MOST: usize = KEPT - 2;

    pub fn new(simd: Vector, k: usize) -> Self {
        Self { simd, k, bound: 0.0, entries: Default::default(), blocks: ArrayVec::new() }
    }

    #[inline(always)]
    pub fn restart(&mut self, bound: f64) {
        (self.bound, self.entries) = (bound, [[u32::MAX; KEPT / 2]; 2]);
        self.blocks.clear();
    }

    #[inline(always)]
    fn entry(&self, rank: usize) -> u32 {
        self.entries[rank % 2][rank / 2 % (KEPT / 2)]
    }

    #[inline(always)]
    fn consider<S: Simd>(&mut self, simd: S, block: &Block) -> f64 {
        let first = (BLOCK * self.blocks.len()) as u32;
        if self.blocks.try_push(*block).is_err() {
            return 0.0;
        }
        let mut places = u32x8::load_array(simd, [0, 1, 2, 3, 4, 5, 6, 7]) + first;
        let mut offered = network::rounded(simd, block);
        for row in &mut offered {
            *row = *row & !(PLACE as u32) | places;
            places += 8;
        }
        let [even, odd] = &mut self.entries;
        let held = [u32x8::load_array_ref(simd, even), u32x8::load_array_ref(simd, odd)];
        let kept = network::least_sixteen(held, offered);
        kept[0].store_array(even);
        kept[1].store_array(odd);
        // No key that rounds to the `k`-th entry reaches the next `f32`.
        let above = (self.entry(self.k - 1) | PLACE as u32).saturating_add(1);
        self.bound = self.bound.min(f32::from_bits(above).into());
        self.bound
    }

    /// Appends the answer to `out` in order, with keys as distances, unless it has given up.
    #[inline]
    pub fn finish(&self, parts: &[Part], ties: bool, out: &mut Vec<Neighbor>) -> Checked<bool> {
        let entries: [u64; KEPT] = std::array::from_fn(|rank| self.entry(rank).into());
        let count = entries.iter().filter(|&&entry| entry | PLACE < u32::MAX.into()).count();
        let may_miss_ties = count == KEPT && entries[self.k - 1] ^ entries[KEPT - 1] <= PLACE;
        if self.blocks.is_full() || may_miss_ties {
            return Ok(false);
        }
        let candidate = |place: usize| {
            let block = &self.blocks[place / BLOCK];
            (block.keys[place % BLOCK], block.first + (place % BLOCK) as u64)
        };
        emit((&entries[..count], PLACE), candidate, parts, (self.k, ties), out).map(|()| true)
    }
}

impl Offer for Shortlist {
    #[inline(always)]
    fn wants(&self) -> Wants {
        Wants { bound: self.bound, quota: self.k as u64 }
    }

    #[inline(always)]
    fn offer(&mut self, block: &Block) -> Checked<f64> {
        let simd = self.simd;
        Ok(vectorized!(simd, self.consider(simd, block)))
    }
}
