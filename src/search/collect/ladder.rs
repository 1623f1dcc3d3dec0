//! A short sorted list held in vector registers, into which a value is inserted without a branch.
//!
//! Inserting `x` makes each rung `min(rung, max(rung before, x))`. Rung `i` lives in vector
//! `i % VECTORS`, so "the rung before" is simply the previous vector, and only the first needs a
//! shuffle.

use fearless_simd::f64x4;
use fearless_simd::prelude::*;

use super::log::{Log, entry};
use super::{BLOCK, Block};
use crate::search::kernel::lanes;

const MAX_VECTORS: usize = 8;
pub(super) const MAX_RUNGS: usize = 4 * MAX_VECTORS;

/// The low bits of a rung that give its place in the log.
pub(super) const PLACE: u64 = 0x3ff;

#[repr(align(32))]
pub(super) struct Ladder {
    rungs: [[f64; 4]; MAX_VECTORS],
    vectors: usize,
}

impl Ladder {
    /// A ladder of at least `rungs` rungs, all infinite.
    #[inline(always)]
    pub fn new(rungs: usize) -> Self {
        let vectors = match rungs.div_ceil(4) {
            5 => 6,
            7 => 8,
            vectors => vectors,
        };
        Self { rungs: [[f64::INFINITY; 4]; MAX_VECTORS], vectors }
    }

    /// Whether the log can take another block and still be addressed by [`PLACE`].
    #[inline(always)]
    pub fn has_room(log: &Log) -> bool {
        log.len + BLOCK <= PLACE as usize
    }

    /// Logs and inserts the lanes of `mask`, and returns the rung of this rank.
    #[inline(always)]
    pub fn insert<S: Simd>(
        &mut self,
        simd: S,
        block: &Block,
        mask: u32,
        log: &mut Log,
        rank: usize,
    ) -> u64 {
        match self.vectors {
            1 => self.insert_into::<S, 1>(simd, block, mask, log, rank),
            2 => self.insert_into::<S, 2>(simd, block, mask, log, rank),
            3 => self.insert_into::<S, 3>(simd, block, mask, log, rank),
            4 => self.insert_into::<S, 4>(simd, block, mask, log, rank),
            6 => self.insert_into::<S, 6>(simd, block, mask, log, rank),
            _ => self.insert_into::<S, MAX_VECTORS>(simd, block, mask, log, rank),
        }
    }

    #[inline(always)]
    fn insert_into<S: Simd, const VECTORS: usize>(
        &mut self,
        simd: S,
        block: &Block,
        mask: u32,
        log: &mut Log,
        rank: usize,
    ) -> u64 {
        let zero = f64x4::splat(simd, 0.0);
        let mut rungs = [zero; VECTORS];
        for (vector, stored) in rungs.iter_mut().zip(&self.rungs) {
            *vector = f64x4::load_array_ref(simd, stored);
        }
        let (keys, slots) = (&mut log.keys[..=PLACE as usize], &mut log.slots[..=PLACE as usize]);
        let mut place = log.len;
        for lane in lanes(mask) {
            keys[place & PLACE as usize] = block.keys[lane];
            slots[place & PLACE as usize] = block.first + lane as u64;
            let new = f64x4::splat(simd, f64::from_bits(entry(block.keys[lane], place, PLACE)));
            let mut before = zero.slide::<3>(rungs[VECTORS - 1]);
            for vector in &mut rungs {
                (*vector, before) = (vector.min(before.max(new)), *vector);
            }
            place += 1;
        }
        log.len = place;
        for (vector, stored) in rungs.iter().zip(&mut self.rungs) {
            vector.store_array(stored);
        }
        self.rungs[rank % VECTORS][rank / VECTORS % 4].to_bits()
    }

    /// The rungs in order. Unused ones have the bits of infinity.
    #[inline(always)]
    pub fn sorted(&self) -> [u64; MAX_RUNGS + MAX_VECTORS] {
        let mut sorted = [0; MAX_RUNGS + MAX_VECTORS];
        for (vector, rungs) in self.rungs[..self.vectors].iter().enumerate() {
            for (lane, rung) in rungs.iter().enumerate() {
                sorted[lane * self.vectors + vector] = rung.to_bits();
            }
        }
        sorted
    }
}
