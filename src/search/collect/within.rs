//! The collectors whose bound is fixed: count what is within it, or hand each block on.

use std::ops::Range;

use super::{Block, Collector, Offer, Wants};
use crate::error::Checked;

pub(crate) struct Count {
    pub bound: f64,
    pub count: u64,
}

impl Offer for Count {
    #[inline(always)]
    fn wants(&self) -> Wants {
        Wants { bound: self.bound, quota: u64::MAX }
    }

    fn offer(&mut self, block: &Block) -> Checked<f64> {
        self.count += u64::from(block.mask.count_ones());
        Ok(self.bound)
    }

    fn needs_keys(&self) -> bool {
        false
    }

    fn take(&mut self, slots: Range<u64>, deleted: &dyn Fn() -> u64) -> Checked<bool> {
        Ok(self.tally(slots.end - slots.start - deleted()))
    }

    fn tally(&mut self, count: u64) -> bool {
        self.count += count;
        true
    }
}

impl Collector for Count {
    const RANKED: bool = false;
}

/// Passes every block within the bound to a function, in storage order.
pub(crate) struct Each<F> {
    pub bound: f64,
    /// If false, covered points are passed on unmeasured, with meaningless keys.
    pub needs_keys: bool,
    pub visit: F,
}

impl<F: FnMut(&Block) -> Checked<()>> Offer for Each<F> {
    #[inline(always)]
    fn wants(&self) -> Wants {
        Wants { bound: self.bound, quota: u64::MAX }
    }

    fn offer(&mut self, block: &Block) -> Checked<f64> {
        (self.visit)(block).map(|()| self.bound)
    }

    fn needs_keys(&self) -> bool {
        self.needs_keys
    }

    fn take(&mut self, slots: Range<u64>, deleted: &dyn Fn() -> u64) -> Checked<bool> {
        if self.needs_keys || deleted() > 0 {
            return Ok(false);
        }
        Block::for_each_unmeasured(slots, |block| (self.visit)(block))?;
        Ok(true)
    }
}

impl<F: FnMut(&Block) -> Checked<()>> Collector for Each<F> {
    const RANKED: bool = false;
}
