//! A set of numbers that many threads add to.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use crate::error::Result;
use crate::memory;
use crate::search::Positions;

pub(super) struct Marks(Vec<AtomicU32>);

impl Marks {
    /// An empty set, for numbers below `end`.
    pub fn new(end: u64) -> Result<Self> {
        memory::collect((0..(end / 32 + 2) as usize).map(|_| AtomicU32::new(0))).map(Self)
    }

    /// Adds `first + lane` for the lanes in `mask`.
    pub fn add(&self, first: u64, mask: u32) {
        let bits = u64::from(mask) << (first % 32);
        for (word, bits) in
            self.0[(first / 32) as usize..].iter().zip([bits as u32, (bits >> 32) as u32])
        {
            if bits != 0 {
                word.fetch_or(bits, Relaxed);
            }
        }
    }

    pub fn finish(self) -> Positions {
        let mut all = Positions::default();
        (0..)
            .step_by(32)
            .zip(self.0)
            .for_each(|(first, word)| all.insert_lanes(first, word.into_inner()));
        all
    }
}
