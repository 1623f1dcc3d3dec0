//! The collector for one nearest neighbour: a vector minimum, and ids only to break ties.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use super::{Block, Collector, Neighbor, Offer, Wants};
use crate::error::Checked;
use crate::geometry::simd::{all_at_most, dispatch};
use crate::geometry::{Kernel, Scale};
use crate::search::kernel::lanes;
use crate::search::{IdReader, Part};

pub(crate) struct Nearest<'a> {
    parts: &'a [Part],
    kernel: Kernel,
    key: f64,
    slot: Option<u64>,
}

/// The least key on offer, and the first lane that has it.
#[inline(always)]
fn least<S: Simd>(simd: S, block: &Block) -> (f64, u32) {
    let rows = block.keys.as_chunks::<8>().0;
    let load = |row: usize| f64x8::load_array_ref(simd, &rows[row]);
    let keys = [load(0), load(1), load(2), load(3)];
    let least = keys[0].min(keys[1]).min(keys[2].min(keys[3])).reduce_min();
    let equal = all_at_most(keys, least);
    if equal & block.mask != 0 {
        return (least, (equal & block.mask).trailing_zeros());
    }
    // The least of all is not on offer: it was filtered out, or lies outside the leaf.
    let offered = lanes(block.mask).map(|lane| (block.keys[lane].to_bits(), lane as u32));
    offered.min().map_or((f64::MAX, 0), |(key, lane)| (f64::from_bits(key), lane))
}

impl<'a> Nearest<'a> {
    #[inline]
    pub fn new(parts: &'a [Part], kernel: Kernel, bound: f64) -> Self {
        Self { parts, kernel, key: bound, slot: None }
    }

    #[inline(always)]
    pub fn finish(&self, scale: Scale) -> Checked<Option<Neighbor>> {
        let Some(slot) = self.slot else { return Ok(None) };
        let id = IdReader::new(self.parts).get(slot)?;
        Ok(Some(Neighbor { id, distance: scale.distance(self.key), slot }))
    }

    #[cold]
    fn break_tie(&mut self, held: u64, slot: u64) -> Checked<f64> {
        let mut ids = IdReader::new(self.parts);
        if ids.get(slot)? < ids.get(held)? {
            self.slot = Some(slot);
        }
        Ok(self.key)
    }
}

impl Offer for Nearest<'_> {
    #[inline(always)]
    fn wants(&self) -> Wants {
        Wants { bound: self.key, quota: 1 }
    }

    #[inline(always)]
    fn offer(&mut self, block: &Block) -> Checked<f64> {
        // A leaf is in id order, so among equal keys its first lane wins.
        let (key, lane) = dispatch!(self.kernel, simd => least(simd, block));
        let slot = block.first + u64::from(lane);
        if key == self.key
            && let Some(held) = self.slot
        {
            return self.break_tie(held, slot);
        }
        (self.key, self.slot) = (key, Some(slot));
        Ok(key)
    }
}

impl Collector for Nearest<'_> {
    const RANKED: bool = true;
}
