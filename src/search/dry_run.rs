//! Dry runs of a search of a [remote](crate::format::remote) file, so that its pages come a level at a time.
//!
//! A dry run is the usual traversal, but it passes over any node whose pages are absent and goes on to the next. Its
//! answer is thrown away. The search itself follows, and fetches for itself whatever was not foreseen.

use std::cell::Cell;
use std::ops::Range;

use super::collect::{Block, Offer, Wants};
use super::traverse::Visitor;
use super::{Search, Wanted};
use crate::error::Checked;
use crate::format::remote::misses;
use crate::trees::{BoundAt, Content, Segment, Tree};

/// Until it has measured `k` points, a ranked search can rule nothing out. So its first dry run ends once it has passed
/// over so many nodes, and each later one after twice as many as the last.
const FIRST_MISSES: usize = 6;

/// What a search does about pages that are not local.
#[derive(Clone, Copy)]
pub(crate) enum Fetching<'a> {
    /// It makes a dry run first, if there could be any.
    Alone,
    /// Its dry run was made together with those of others.
    Prefetched,
    DryRun(&'a DryRun<'a>),
}

/// What will be read of the points that a search finds.
#[derive(Clone, Copy)]
pub(crate) enum Reads<'a> {
    Nothing,
    /// Their ids and coordinates, and their attributes if there are [few](Segment::usual_layouts).
    Rows,
    /// Their ids and coordinates, and the columns at these places among the layouts.
    Layouts(&'a [usize]),
}

pub(crate) struct DryRun<'a> {
    segment: &'a Segment,
    reads: Reads<'a>,
    /// The nodes that it may yet pass over.
    left: Cell<usize>,
    /// Whether the latest node could not be opened.
    is_absent: Cell<bool>,
    /// The points that a search with a fixed bound has found so far.
    offered: Cell<u64>,
}

/// The collector of a dry run with a fixed bound, which only counts the points that it is offered.
struct Counter<'a>(f64, &'a Cell<u64>);

impl Offer for Counter<'_> {
    fn wants(&self) -> Wants {
        Wants { bound: self.0, quota: u64::MAX }
    }

    fn offer(&mut self, block: &Block) -> Checked<f64> {
        self.1.update(|count| count + u64::from(block.mask.count_ones()));
        Ok(self.0)
    }

    fn needs_keys(&self) -> bool {
        false
    }

    fn take(&mut self, slots: Range<u64>, _: &dyn Fn() -> u64) -> Checked<bool> {
        self.1.update(|count| count + slots.end - slots.start);
        Ok(true)
    }
}

impl DryRun<'_> {
    /// Does some work on one node, and gives its result unless it lacked a page.
    fn attempt<R>(&self, work: impl FnOnce() -> Checked<R>) -> Checked<Option<R>> {
        let (before, result) = (misses(), work());
        if result.is_ok() || misses() == before {
            return result.map(Some);
        }
        self.left.update(|left| left.saturating_sub(1));
        Ok(None)
    }

    fn expect(&self, positions: &Range<u64>) {
        match self.reads {
            Reads::Nothing => {}
            Reads::Rows => self.segment.expect(positions, self.segment.usual_layouts()),
            Reads::Layouts(layouts) => self.segment.expect(positions, layouts.iter().copied()),
        }
    }
}

impl Search<'_> {
    /// Fetches what [`Search::neighbors`] will read, if the index is remote and that has not been done.
    #[inline(always)]
    pub fn prefetch_pages(&self, wanted: Wanted, bound: f64, reads: Reads<'_>) -> Checked<()> {
        match self.parts[0].segment.file.is_remote() {
            true => self.prefetch_alone(wanted, bound, reads),
            false => Ok(()),
        }
    }

    #[cold]
    #[inline(never)]
    fn prefetch_alone(&self, wanted: Wanted, bound: f64, reads: Reads<'_>) -> Checked<()> {
        if let ([only], Fetching::Alone) = (self.parts, self.fetching) {
            only.segment.file.dry_run(1, &|_, round| self.dry_run(wanted, bound, reads, round))?;
        }
        Ok(())
    }

    /// One round of that, for an index of one file.
    pub fn dry_run(&self, wanted: Wanted, bound: f64, reads: Reads<'_>, round: u32) {
        let segment = &*self.parts[0].segment;
        let left = match wanted.k {
            usize::MAX => usize::MAX,
            k => FIRST_MISSES.max(k / 16).saturating_mul(1 << round.min(30)),
        };
        let dry_run = DryRun {
            segment,
            reads,
            left: Cell::new(left),
            is_absent: Cell::new(false),
            offered: Cell::new(0),
        };
        let search = Search { fetching: Fetching::DryRun(&dry_run), trace: None, ..*self };
        // The search itself will meet any error again, unless it is that of an absent page.
        let _ = match wanted.k {
            usize::MAX => search.run_dynamic(false, 0, &mut Counter(bound, &dry_run.offered)),
            _ => search.neighbors(wanted, bound, &mut Vec::new()),
        };
    }
}

/// A tree or a visitor that passes over what is absent.
#[derive(Clone, Copy)]
pub(super) struct PassingOver<'r, T>(pub T, pub &'r DryRun<'r>);

impl<'a, T: Tree<'a>> Tree<'a> for PassingOver<'_, T> {
    type Node = T::Node;

    fn root(&self) -> Checked<T::Node> {
        self.0.root()
    }

    fn positions(&self, node: T::Node) -> Range<u64> {
        self.0.positions(node)
    }

    fn open(&self, node: T::Node, record_length: usize) -> Checked<Content<'a>> {
        let content = self.1.attempt(|| self.0.open(node, record_length))?;
        self.1.is_absent.set(content.is_none());
        Ok(content.unwrap_or(Content::Leaf))
    }

    fn child(&self, node: T::Node, lane: u32) -> Checked<T::Node> {
        self.0.child(node, lane)
    }

    fn bound_of(&self, parent: T::Node, child: T::Node) -> BoundAt {
        self.0.bound_of(parent, child)
    }

    fn prepare(&self, _: T::Node, _: u32, _: usize) -> Option<u64> {
        None
    }
}

impl<V: Visitor> Visitor for PassingOver<'_, V> {
    fn reach(&self) -> f64 {
        self.0.reach()
    }

    fn cover(&self) -> f64 {
        self.0.cover()
    }

    fn is_watching(&self) -> bool {
        true
    }

    fn enter(
        &mut self,
        positions: Range<u64>,
        bound: impl FnOnce() -> Option<BoundAt>,
        covered: bool,
    ) -> Checked<bool> {
        let Self(visitor, dry_run) = self;
        if dry_run.left.get() == 0 {
            return Ok(false);
        }
        let before = dry_run.offered.get();
        let opens = dry_run.attempt(|| visitor.enter(positions.clone(), bound, covered))?;
        if dry_run.offered.get() != before {
            dry_run.expect(&positions);
        }
        // The bounds of the search will still prune below a node that it only crosses.
        Ok(opens.unwrap_or(!covered))
    }

    fn leaf(&mut self, positions: Range<u64>) -> Checked<()> {
        if self.1.is_absent.get() {
            return Ok(());
        }
        self.1.expect(&positions);
        self.1.attempt(|| self.0.leaf(positions)).map(drop)
    }

    fn uniform(&mut self, positions: Range<u64>) -> Checked<()> {
        self.1.attempt(|| self.0.uniform(positions)).map(drop)
    }

    fn is_warm(&self) -> bool {
        true
    }

    fn is_eager(&self) -> bool {
        false
    }

    fn expect(&self, _: u64) {}
}
