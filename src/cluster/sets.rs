//! Disjoint sets of cores, which many threads unite at once.
//!
//! Cores are counted in the order that they are stored, so those of a subtree are a range. Each core notes how
//! far the cores after it are known to share its set. So asking whether a subtree is one set, or making it one,
//! soon takes a single step.
//!
//! Every store only records what is true and stays true, so no order is needed between threads.

use std::ops::Range;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use crate::error::Result;
use crate::memory;

pub(super) struct Sets {
    /// An earlier core of the same set, or itself for the first.
    parents: Vec<AtomicU32>,
    /// The end of a range of cores that starts with each, and is all one set.
    ends: Vec<AtomicU32>,
}

impl Sets {
    pub fn new(count: u32) -> Result<Self> {
        let parents = memory::collect((0..count).map(AtomicU32::new))?;
        Ok(Self {
            parents,
            ends: memory::collect((0..count).map(|core| AtomicU32::new(core + 1)))?,
        })
    }

    /// The first core of a core's set.
    #[inline]
    pub fn find(&self, mut core: u32) -> u32 {
        loop {
            let parent = self.parents[core as usize].load(Relaxed);
            let above = self.parents[parent as usize].load(Relaxed);
            if above == parent {
                return parent;
            }
            self.parents[core as usize].store(above, Relaxed);
            core = above;
        }
    }

    #[inline]
    pub fn unite(&self, mut one: u32, mut other: u32) {
        loop {
            (one, other) = (self.find(one), self.find(other));
            let (early, late) = (one.min(other), one.max(other));
            if early == late
                || self.parents[late as usize]
                    .compare_exchange(late, early, Relaxed, Relaxed)
                    .is_ok()
            {
                return;
            }
        }
    }

    /// Extends what is known of a range's first core for as long as `is_shared` says that the next is in its
    /// set, and says whether that reached the end of the range.
    #[inline]
    fn extend(&self, cores: Range<u32>, is_shared: impl Fn(u32) -> bool) -> bool {
        let known = &self.ends[cores.start as usize];
        let before = known.load(Relaxed);
        let mut end = before;
        while end < cores.end && is_shared(end) {
            end = self.ends[end as usize].load(Relaxed);
        }
        if end > before {
            known.fetch_max(end, Relaxed);
        }
        end >= cores.end
    }

    /// The set of a range of cores that is not empty, if they are all in one.
    #[inline]
    pub fn shared(&self, cores: Range<u32>) -> Option<u32> {
        let root = self.find(cores.start);
        self.extend(cores, |next| self.find(next) == root).then_some(root)
    }

    /// Makes such a range one set.
    pub fn merge(&self, cores: Range<u32>) {
        let first = cores.start;
        self.extend(cores, |next| {
            self.unite(first, next);
            true
        });
    }
}
