//! The visitor for a single query: it measures the points of each leaf, drops those that the gate
//! keeps out, and offers the rest to the collector.

use std::ops::Range;

use super::collect::{BLOCK, Block, Offer, Wants};
use super::kernel::{Keys, lanes};
use super::traverse::Visitor;
use super::{Gate, Search, slot, split_slot};
use crate::error::Checked;
use crate::format::ids::Ids;
use crate::format::points::TILE;
use crate::format::{Section, SectionKind};
use crate::geometry::{Scale, Verdict};
use crate::trees::BoundAt;

/// Measures the block that begins at the tile boundary `first`, and keeps the lanes that are inside
/// `positions` and within the bound.
#[inline(always)]
pub(crate) fn measure(
    points: Section<'_>,
    keys: &(impl Keys + ?Sized),
    first: u64,
    positions: &Range<u64>,
    bound: f64,
    block: &mut Block,
) -> Checked<()> {
    let tile_length = keys.tile_length();
    let offset = first / TILE as u64 * tile_length as u64;
    if positions.start <= first && first + BLOCK as u64 <= positions.end {
        let tiles = points.read(offset, BLOCK / TILE * tile_length)?;
        block.mask = keys.keys(tiles, bound, &mut block.keys);
    } else {
        let (skip, end) =
            (positions.start.saturating_sub(first), (positions.end - first).min(BLOCK as u64));
        let tiles = points.read(offset, (end as usize).div_ceil(TILE) * tile_length)?;
        let inside = (u32::MAX << skip) & (u32::MAX >> (BLOCK as u64 - end));
        block.mask = keys.keys(tiles, bound, &mut block.keys) & inside;
    }
    Ok(())
}

pub(super) struct Scan<'a, K: ?Sized> {
    search: &'a Search<'a>,
    part: usize,
    points: Section<'a>,
    ids: Ids<'a>,
    keys: &'a K,
    collector: &'a mut dyn Offer,
    /// Whether there is a trace, or a gate that is not open, to attend to.
    watched: bool,
    /// Children are loaded early while the bound is below this: always for a large k, and for a
    /// small one once it has any.
    eager_below: f64,
    /// The collector's bound, on keys.
    bound: f64,
    /// The same, on the lower bounds of nodes.
    reach: f64,
}

impl<'a, K: Keys + ?Sized> Scan<'a, K> {
    #[inline(always)]
    pub fn new(
        search: &'a Search<'a>,
        part: usize,
        keys: &'a K,
        collector: &'a mut dyn Offer,
        wants: Wants,
    ) -> Self {
        let segment = &search.parts[part].segment;
        let Wants { bound, quota } = wants;
        let eager_below = match quota {
            _ if search.is_warm => 0.0,
            32.. => f64::INFINITY,
            4.. => f64::MAX,
            _ => 0.0,
        };
        Self {
            search,
            part,
            points: segment.file.section(SectionKind::Points),
            ids: Ids::of(&segment.file),
            keys,
            collector,
            watched: search.trace.is_some()
                || !Gate::new(search.parts, part, search.predicate).is_open(),
            eager_below,
            bound,
            reach: search.scale.reach(bound),
        }
    }

    #[inline(always)]
    fn gate(&self) -> Gate<'a> {
        Gate::new(self.search.parts, self.part, self.search.predicate)
    }

    #[inline(always)]
    fn measure(&self, first: u64, positions: &Range<u64>, block: &mut Block) -> Checked<()> {
        block.first = slot(self.part, first);
        measure(self.points, self.keys, first, positions, self.bound, block)
    }

    #[inline(always)]
    fn offer(&mut self, first: u64, block: &mut Block) -> Checked<()> {
        if self.watched && block.mask != 0 {
            block.mask = self.gate().retain(first, block.mask)?;
        }
        if block.mask == 0 {
            return Ok(());
        }
        let bound = self.collector.offer(block)?;
        let mut reach = bound;
        if self.search.eps > 0.0 {
            if bound == self.bound {
                return Ok(());
            }
            reach = shrink(self.search.scale, bound, self.search.eps)?;
        }
        self.bound = bound;
        self.reach = self.search.scale.reach(reach);
        Ok(())
    }

    #[inline(always)]
    fn count_distances(&self, count: u64) {
        if self.watched
            && let Some(trace) = self.search.trace
        {
            trace.distances.update(|distances| distances + count);
        }
    }

    /// Offers those points of a covered leaf that the gate lets through, unread, unless the collector needs
    /// their keys or the node is larger than a leaf.
    #[inline(never)]
    fn sift(&mut self, positions: &Range<u64>) -> Checked<bool> {
        let leaf_size = self.search.parts[self.part].segment.file.header.leaf_size;
        if positions.end - positions.start > leaf_size.into() || self.collector.needs_keys() {
            return Ok(false);
        }
        let slots = slot(self.part, positions.start)..slot(self.part, positions.end);
        Block::for_each_unmeasured(slots, |block| self.offer(split_slot(block.first).1, block))?;
        Ok(true)
    }

    /// Hands the collector points that are all within its bound, unmeasured, if it will have them.
    #[inline(always)]
    fn take(&mut self, positions: &Range<u64>) -> Checked<bool> {
        let gate = self.gate();
        let deleted = || gate.deleted_in(positions);
        self.collector
            .take(slot(self.part, positions.start)..slot(self.part, positions.end), &deleted)
    }
}

#[cold]
fn shrink(scale: Scale, key: f64, eps: f64) -> Checked<f64> {
    Ok(scale.limit(scale.distance(key) / (1.0 + eps))?)
}

impl<K: Keys + ?Sized> Visitor for Scan<'_, K> {
    #[inline(always)]
    fn reach(&self) -> f64 {
        self.reach
    }

    #[inline(always)]
    fn cover(&self) -> f64 {
        self.search.scale.cover(self.bound)
    }

    #[inline(always)]
    fn is_watching(&self) -> bool {
        self.watched
    }

    #[inline(always)]
    fn enter(
        &mut self,
        positions: Range<u64>,
        bound: impl FnOnce() -> Option<BoundAt>,
        covered: bool,
    ) -> Checked<bool> {
        if self.watched {
            let verdict = self.gate().judge(positions.clone(), bound)?;
            if let Some(trace) = self.search.trace.filter(|_| verdict != Verdict::Outside) {
                let slots = slot(self.part, positions.start)..slot(self.part, positions.end);
                trace.visit(slots, covered && verdict == Verdict::Inside);
            }
            if covered && verdict == Verdict::Crossing && self.sift(&positions)? {
                return Ok(false);
            }
            if verdict != Verdict::Inside {
                return Ok(verdict == Verdict::Crossing);
            }
        }
        if covered && !self.take(&positions)? {
            self.leaf(positions)?;
        }
        Ok(!covered)
    }

    #[inline(always)]
    fn leaf(&mut self, positions: Range<u64>) -> Checked<()> {
        self.count_distances(positions.end - positions.start);
        self.ids.packed.prefetch(positions.start);
        let (mut first, mut block) = (positions.start & !(TILE as u64 - 1), Block::EMPTY);
        while first < positions.end {
            self.measure(first, &positions, &mut block)?;
            self.offer(first, &mut block)?;
            first += BLOCK as u64;
        }
        Ok(())
    }

    /// One distance serves all the points, and only the first few by id can matter.
    #[inline(always)]
    fn uniform(&mut self, positions: Range<u64>) -> Checked<()> {
        self.count_distances(1);
        let mut block = Block::EMPTY;
        let tile = positions.start & !(TILE as u64 - 1);
        self.measure(tile, &(positions.start..positions.start + 1), &mut block)?;
        let Some(lane) = lanes(block.mask).next() else { return Ok(()) };
        let passes =
            !self.watched || self.gate().judge(positions.clone(), || None)? == Verdict::Inside;
        if passes && self.take(&positions)? {
            return Ok(());
        }
        block.keys = [block.keys[lane]; BLOCK];
        let (mut first, mut wanted) = (positions.start, self.collector.wants().quota);
        while first < positions.end && wanted > 0 && block.keys[0] <= self.bound {
            let most = if self.watched { BLOCK as u64 } else { wanted.min(BLOCK as u64) };
            let count = (positions.end - first).min(most);
            block.first = slot(self.part, first);
            block.mask = u32::MAX >> (BLOCK as u64 - count);
            self.offer(first, &mut block)?;
            wanted = wanted.saturating_sub(block.mask.count_ones().into());
            first += count;
            if block.mask == 0 {
                first = self.gate().skip(first..positions.end)?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn is_warm(&self) -> bool {
        self.search.is_warm
    }

    #[inline(always)]
    fn is_eager(&self) -> bool {
        self.bound < self.eager_below
    }

    #[inline(always)]
    fn expect(&self, first: u64) {
        let tile_length = self.keys.tile_length();
        let offset = (first / TILE as u64).wrapping_mul(tile_length as u64);
        self.points.prefetch(offset, (BLOCK / TILE * tile_length).min(1024));
    }
}
