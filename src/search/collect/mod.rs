//! Collectors keep the answer as it grows, and own the bound that prunes the search.

mod best;
mod ladder;
mod log;
mod nearest;
mod network;
mod shortlist;
mod within;

use std::ops::Range;

pub(crate) use best::Best;
pub(crate) use log::Log;
pub(crate) use nearest::Nearest;
pub(crate) use shortlist::Shortlist;
pub(crate) use within::{Count, Each};

use crate::error::Checked;

/// The points measured at once.
pub(crate) const BLOCK: usize = 32;

/// The keys of consecutive points of one leaf or covered node.
#[derive(Clone, Copy)]
#[repr(C, align(32))]
pub(crate) struct Block {
    pub keys: [f64; BLOCK],
    /// The slot of lane 0.
    pub first: u64,
    /// The lanes on offer. Their keys are within the collector's bound; the others mean nothing.
    pub mask: u32,
}

impl Block {
    pub const EMPTY: Self = Self { keys: [0.0; BLOCK], first: 0, mask: 0 };

    /// Shows `visit` some slots a block at a time, all on offer, with keys that mean nothing.
    #[inline(always)]
    pub fn for_each_unmeasured(
        slots: Range<u64>,
        mut visit: impl FnMut(&mut Self) -> Checked<()>,
    ) -> Checked<()> {
        let mut block = Self::EMPTY;
        for first in slots.clone().step_by(BLOCK) {
            block.first = first;
            block.mask = u32::MAX >> (first + BLOCK as u64).saturating_sub(slots.end);
            visit(&mut block)?;
        }
        Ok(())
    }
}

/// What a collector asks of a scan.
#[derive(Clone, Copy)]
pub(crate) struct Wants {
    /// The greatest key that could still belong in the answer. It is finite and never rises.
    pub bound: f64,
    /// The most points with equal keys that the answer can hold.
    pub quota: u64,
}

/// A collector as the scan sees it.
pub(crate) trait Offer {
    fn wants(&self) -> Wants;

    /// Considers a block with at least one lane on offer, and returns the new bound.
    fn offer(&mut self, block: &Block) -> Checked<f64>;

    /// Whether it reads the keys of the blocks that it is offered.
    fn needs_keys(&self) -> bool {
        true
    }

    /// Accepts points known to be within the bound, unless it needs their keys. `deleted` tells
    /// how many of them are.
    fn take(&mut self, _slots: Range<u64>, _deleted: &dyn Fn() -> u64) -> Checked<bool> {
        Ok(false)
    }

    /// Accepts a number of points that belong in the answer, if that is all it needs to know of them.
    fn tally(&mut self, _count: u64) -> bool {
        false
    }
}

pub(crate) trait Collector: Offer {
    /// Whether the bound can fall, so that nearer nodes should be visited first.
    const RANKED: bool;
}

/// A point in an answer, and how far it is from the query.
#[derive(Clone, Copy)]
pub struct Neighbor {
    /// The point's id.
    pub id: u64,
    /// The true distance, never a squared one; metres on a geographic index.
    pub distance: f64,
    pub(crate) slot: u64,
}

impl PartialEq for Neighbor {
    fn eq(&self, other: &Self) -> bool {
        (self.id, self.distance) == (other.id, other.distance)
    }
}

impl std::fmt::Debug for Neighbor {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Neighbor").field("id", &self.id).field("distance", &self.distance).finish()
    }
}
