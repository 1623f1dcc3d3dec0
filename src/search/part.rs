//! The files that make up an index, and *slots*, which name a point in any of them.

use std::sync::Arc;

use super::Positions;
use crate::error::{Checked, Result};
use crate::format::Bytes;
use crate::format::ids::{Ids, position_of};
use crate::trees::Segment;

/// One file of an index.
#[derive(Clone)]
pub(crate) struct Part {
    pub segment: Arc<Segment>,
    /// `None` if no point is.
    pub deleted: Option<Arc<Positions>>,
}

impl Part {
    pub fn new(bytes: Bytes) -> Result<Self> {
        Ok(Self { segment: Arc::new(Segment::new(Arc::new(bytes))?), deleted: None })
    }

    /// The points that are not deleted.
    pub fn len(&self) -> u64 {
        self.segment.file.header.points - self.deleted.as_ref().map_or(0, |deleted| deleted.count)
    }

    /// A bit for each of the 32 positions from `first`, set unless it is deleted.
    #[inline(always)]
    pub fn live(&self, first: u64) -> u32 {
        self.deleted.as_ref().map_or(u32::MAX, |deleted| !deleted.mask(first))
    }

    #[inline(always)]
    pub fn is_deleted(&self, position: u64) -> bool {
        self.deleted.as_ref().is_some_and(|deleted| deleted.contains(position))
    }

    pub fn delete(&mut self, position: u64) {
        if !self.is_deleted(position) {
            Arc::make_mut(self.deleted.get_or_insert_default()).insert(position);
        }
    }

    /// The part and position of the point with this id.
    pub fn find(parts: &[Self], id: u64) -> Checked<Option<(usize, u64)>> {
        for (number, part) in parts.iter().enumerate() {
            if let Some(position) = position_of(&part.segment.file, id)?
                && !part.is_deleted(position)
            {
                return Ok(Some((number, position)));
            }
        }
        Ok(None)
    }

    /// The part and position of the point with this key, among the parts that have keys.
    pub fn find_key(parts: &[Self], key: &str) -> Checked<Option<(usize, u64)>> {
        for (number, part) in parts.iter().enumerate() {
            if let Some(keys) = part.segment.keys()?
                && let Some(position) = keys.position_of(&part.segment.file, key)?
                && !part.is_deleted(position)
            {
                return Ok(Some((number, position)));
            }
        }
        Ok(None)
    }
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
