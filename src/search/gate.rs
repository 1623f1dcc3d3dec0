//! The one place that decides whether a node or a point can matter, other than by its distance.
//!
//! Deletions, filters and regions all speak here. A node is judged from its positions and its
//! bounds, and the points of a node that this leaves in doubt are judged one by one.

use std::ops::Range;

use super::collect::BLOCK;
use super::{Few, Part};
use crate::error::Checked;
use crate::geometry::Verdict;
use crate::trees::{BoundAt, Subtree};

/// The conditions of a query, on the points of any part of an index.
pub(crate) trait Predicate {
    fn judge(&self, part: usize, node: &Subtree) -> Checked<Verdict>;

    /// Of the positions `first + lane` for the lanes in `mask`, those that pass.
    fn retain(&self, part: usize, first: u64, mask: u32) -> Checked<u32>;

    /// The only points that can pass, if they are known and few.
    fn few(&self) -> Option<&Few<'_>> {
        None
    }
}

/// All that keeps the points of one part out of an answer.
#[derive(Clone, Copy)]
pub(crate) struct Gate<'a> {
    part: &'a Part,
    number: usize,
    predicate: Option<&'a dyn Predicate>,
}

impl<'a> Gate<'a> {
    #[inline(always)]
    pub fn new(parts: &'a [Part], number: usize, predicate: Option<&'a dyn Predicate>) -> Self {
        Self { part: &parts[number], number, predicate }
    }

    /// Whether it lets every point through.
    #[inline(always)]
    pub fn is_open(&self) -> bool {
        self.predicate.is_none() && self.part.deleted.is_none()
    }

    /// Judges the points of a node that are not deleted. One that has none is outside; one that is
    /// inside may still have [some that are](Gate::deleted_in).
    #[inline(always)]
    pub fn judge(
        &self,
        positions: Range<u64>,
        bound: impl FnOnce() -> Option<BoundAt>,
    ) -> Checked<Verdict> {
        let Range { start, end } = positions;
        if self.part.is_deleted(start) && self.deleted_in(&positions) == end - start {
            return Ok(Verdict::Outside);
        }
        match self.predicate {
            Some(predicate) => predicate.judge(self.number, &Subtree { positions, bound: bound() }),
            None => Ok(Verdict::Inside),
        }
    }

    #[inline(always)]
    pub fn deleted_in(&self, positions: &Range<u64>) -> u64 {
        match &self.part.deleted {
            Some(deleted) => deleted.count_in(positions),
            None => 0,
        }
    }

    /// Of the positions `first + lane` for the lanes in `mask`, those that are let through.
    #[inline(always)]
    pub fn retain(&self, first: u64, mask: u32) -> Checked<u32> {
        let mask = mask & self.part.live(first);
        match self.predicate {
            Some(predicate) if mask != 0 => predicate.retain(self.number, first, mask),
            _ => Ok(mask),
        }
    }

    /// Passes over the first of some positions while they are outside, in strides that double, and
    /// gives the one that it comes to.
    #[inline(never)]
    pub fn skip(&self, Range { mut start, end }: Range<u64>) -> Checked<u64> {
        let mut stride = BLOCK as u64;
        while start < end
            && self.judge(start..end.min(start + stride), || None)? == Verdict::Outside
        {
            (start, stride) = (end.min(start + stride), 2 * stride);
        }
        Ok(start)
    }
}
