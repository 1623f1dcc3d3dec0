//! Reports on the work that a query does.

use std::ops::Range;
use std::sync::Arc;

use super::Index;
use crate::error::Result;
use crate::search::{Part, Trace};
use crate::trees::Segment;

/// The work that one query does.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explanation {
    /// The nodes that were not pruned, leaves included.
    pub nodes_visited: u64,
    /// Those of them that lay wholly inside the radius or box, and were not descended into.
    pub subtrees_taken_whole: u64,
    /// The points that were measured.
    pub distances_computed: u64,
    /// The pages that a newly opened index would read, header and checksums included.
    pub pages_touched: u64,
    /// Each node that was visited, in order. Empty for a batch, a graph or pairs.
    pub visits: Vec<Visit>,
}

/// A node that a query did not prune.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Visit {
    /// Its [positions](crate::Node::positions).
    pub positions: Range<u64>,
    /// Whether it lay wholly inside the radius or box.
    pub taken_whole: bool,
}

impl Explanation {
    /// Adds the work that a trace holds, without the list of nodes, and empties it.
    pub(crate) fn add(&mut self, trace: &Trace) {
        for (_, is_taken_whole) in trace.visits.borrow_mut().drain(..) {
            self.nodes_visited += 1;
            self.subtrees_taken_whole += u64::from(is_taken_whole);
        }
        self.distances_computed += trace.distances.take();
    }
}

impl Index {
    /// Runs a search on a copy of this index that has checked no page yet, and reports on it.
    pub(super) fn explain(
        &self,
        search: impl FnOnce(&Self, &Trace) -> Result<()>,
    ) -> Result<Explanation> {
        let (fresh, trace) = (self.reopened()?, Trace::default());
        search(&fresh, &trace)?;
        let visit = |(positions, taken_whole)| Visit { positions, taken_whole };
        let visits = trace.visits.borrow().iter().cloned().map(visit).collect();
        let pages_touched = fresh.pages_touched();
        let mut work = Explanation { visits, pages_touched, ..Explanation::default() };
        work.add(&trace);
        Ok(work)
    }

    pub(crate) fn pages_touched(&self) -> u64 {
        self.parts.iter().map(|part| part.segment.file.pages_touched()).sum()
    }

    /// The same bytes, with nothing read from them yet.
    pub(crate) fn reopened(&self) -> Result<Self> {
        let reopen = |part: &Part| {
            let mut part = part.clone();
            part.segment = Arc::new(Segment::new(part.segment.file.bytes().clone())?);
            Ok(part)
        };
        Ok(Self { parts: self.parts.iter().map(reopen).collect::<Result<_>>()?, ..*self })
    }
}
