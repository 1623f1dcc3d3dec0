//! The files that make up an index, and *slots*, which name a point in any of them.

use std::sync::Arc;

use crate::error::Checked;
use crate::format::ids::Ids;
use crate::trees::Segment;

/// One file of an index.
#[derive(Clone)]
pub(crate) struct Part {
    pub segment: Arc<Segment>,
}

const POSITION_BITS: u32 = 48;

#[inline(always)]
pub(crate) fn slot(part: usize, position: u64) -> u64 {
    ((part as u64) << POSITION_BITS) + position
}

#[inline(always)]
pub(crate) fn split_slot(slot: u64) -> (usize, u64) {
    ((slot >> POSITION_BITS) as usize, slot & ((1 << POSITION_BITS) - 1))
}

/// Reads ids by slot; fastest when successive slots are in the same part.
pub(crate) struct IdReader<'a> {
    parts: &'a [Part],
    part: usize,
    ids: Ids<'a>,
}

impl<'a> IdReader<'a> {
    /// `parts` is never empty.
    #[inline(always)]
    pub fn new(parts: &'a [Part]) -> Self {
        Self { parts, part: 0, ids: Ids::of(&parts[0].segment.file) }
    }

    /// The ids of the part that holds `slot`, and the slot's position among them.
    #[inline(always)]
    pub fn locate(&mut self, slot: u64) -> (&Ids<'a>, u64) {
        let (part, position) = split_slot(slot);
        if part != self.part {
            (self.part, self.ids) = (part, Ids::of(&self.parts[part].segment.file));
        }
        (&self.ids, position)
    }

    #[inline(always)]
    pub fn get(&mut self, slot: u64) -> Checked<u64> {
        let (ids, position) = self.locate(slot);
        ids.get(position)
    }
}
