//! The traversal of any single search: depth first, with an explicit stack of bounded size.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::kernel::{Bounds, lanes};
use crate::error::Checked;
use crate::trees::{BoundAt, Content, MAX_DEPTH, Tree};

/// What a traversal does with the nodes it reaches.
pub(crate) trait Visitor {
    /// A node whose lower bound is above this is skipped.
    fn reach(&self) -> f64;

    /// A node whose upper bound is at most this is *covered*.
    fn cover(&self) -> f64;

    /// Whether it wants to [enter](Visitor::enter) every node, and not only covered ones.
    fn is_watching(&self) -> bool;

    /// Meets a node, and says whether to open it. `bound` works out where its bound is.
    fn enter(
        &mut self,
        positions: Range<u64>,
        bound: impl FnOnce() -> Option<BoundAt>,
        covered: bool,
    ) -> Checked<bool>;

    fn leaf(&mut self, positions: Range<u64>) -> Checked<()>;

    /// Visits points that are all identical and in id order.
    fn uniform(&mut self, positions: Range<u64>) -> Checked<()>;

    /// Whether what it reads is probably in the cache already.
    fn is_warm(&self) -> bool;

    /// Whether a ranked search will go on to visit most children that are now within reach.
    fn is_eager(&self) -> bool;

    /// Hears of a leaf that may be visited soon, by its first position.
    fn expect(&self, first: u64);
}

/// The children of a node that are not yet visited, and the order in which they will be.
pub(crate) trait Order<B: Bounds>: Copy {
    const RANKED: bool;

    fn new(bounds: &B, record: &[u8], limit: B::Limit, visitor: &impl Visitor) -> Self;

    /// Those that may have to be opened.
    fn crossing(self, bounds: &B, limit: B::Limit) -> u32;

    /// Removes the next, and gives its lane and whether it is covered.
    fn pop(&mut self, bounds: &B, limit: B::Limit) -> Option<(u32, bool)>;
}

/// Nearer children first, for a visitor whose reach may shrink.
#[derive(Clone, Copy)]
pub(crate) struct Ranked<F>(pub F);

impl<B: Bounds> Order<B> for Ranked<B::Frontier> {
    const RANKED: bool = true;

    #[inline(always)]
    fn new(bounds: &B, record: &[u8], _: B::Limit, _: &impl Visitor) -> Self {
        Self(bounds.lower(record))
    }

    #[inline(always)]
    fn crossing(self, bounds: &B, limit: B::Limit) -> u32 {
        bounds.within(self.0, limit)
    }

    #[inline(always)]
    fn pop(&mut self, bounds: &B, limit: B::Limit) -> Option<(u32, bool)> {
        bounds.pop(&mut self.0, limit).map(|lane| (lane, false))
    }
}

/// Children as they are stored, with the covered ones pointed out.
#[derive(Clone, Copy)]
pub(crate) struct Stored {
    pending: u32,
    covered: u32,
}

impl<B: Bounds> Order<B> for Stored {
    const RANKED: bool = false;

    #[inline(always)]
    fn new(bounds: &B, record: &[u8], limit: B::Limit, visitor: &impl Visitor) -> Self {
        let pending = bounds.within(bounds.lower(record), limit);
        Self { pending, covered: bounds.covered(record, visitor.cover()) }
    }

    #[inline(always)]
    fn crossing(self, _: &B, _: B::Limit) -> u32 {
        self.pending & !self.covered
    }

    #[inline(always)]
    fn pop(&mut self, _: &B, _: B::Limit) -> Option<(u32, bool)> {
        let lane = lanes(self.pending).next()?;
        self.pending &= self.pending - 1;
        Some((lane as u32, self.covered >> lane & 1 == 1))
    }
}

/// Starts loading a child, and says whether it is a leaf.
#[inline(always)]
fn load<'a, T: Tree<'a>>(
    tree: T,
    node: T::Node,
    lane: u32,
    record_length: usize,
    visitor: &impl Visitor,
) -> bool {
    let Some(leaf) = tree.prepare(node, lane, record_length) else { return false };
    visitor.expect(leaf);
    true
}

/// Walks a tree that is not empty.
#[inline(always)]
pub(crate) fn traverse<'a, T: Tree<'a>, B: Bounds, O: Order<B>>(
    tree: T,
    bounds: &B,
    visitor: &mut impl Visitor,
) -> Checked<()> {
    resume(tree, bounds, |_, _| Ok(None::<(u32, O)>), visitor)
}

/// Walks a tree whose first steps are known. From a depth and the node there, `ahead` gives the lane to
/// go down and the children that are then left.
#[inline(always)]
pub(crate) fn resume<'a, T: Tree<'a>, B: Bounds, O: Order<B>>(
    tree: T,
    bounds: &B,
    mut ahead: impl FnMut(usize, T::Node) -> Checked<Option<(u32, O)>>,
    visitor: &mut impl Visitor,
) -> Checked<()> {
    let record_length = bounds.record_length();
    // As one stack of pairs, these are copied through memory in a way that stalls the processor.
    let mut parents = ArrayVec::<T::Node, MAX_DEPTH>::new();
    let mut pending = ArrayVec::<O, MAX_DEPTH>::new();
    let (mut node, mut covered, mut limit) = (tree.root()?, false, bounds.limit(visitor.reach()));
    while let Some((lane, children)) = ahead(parents.len(), node)? {
        parents.push(node);
        pending.push(children);
        node = tree.child(node, lane)?;
    }
    loop {
        let is_met = covered || visitor.is_watching();
        let bound = || parents.last().map(|&parent| tree.bound_of(parent, node));
        if !is_met || visitor.enter(tree.positions(node), bound, covered)? {
            match tree.open(node, record_length)? {
                Content::Children(record) => {
                    let mut children = O::new(bounds, record, limit, visitor);
                    let is_eager = !O::RANKED || visitor.is_eager();
                    if is_eager {
                        for lane in lanes(children.crossing(bounds, limit)) {
                            load(tree, node, lane as u32, record_length, visitor);
                        }
                    }
                    if let Some((lane, is_covered)) = children.pop(bounds, limit) {
                        // After the nearest leaf, the next nearest is often wanted too.
                        if !is_eager
                            && !visitor.is_warm()
                            && load(tree, node, lane, record_length, visitor)
                            && let Some((next, _)) = { children }.pop(bounds, limit)
                        {
                            load(tree, node, next, record_length, visitor);
                        }
                        parents.push(node);
                        pending.push(children);
                        (node, covered) = (tree.child(node, lane)?, is_covered);
                        continue;
                    }
                }
                content => {
                    match content {
                        Content::Leaf => visitor.leaf(tree.positions(node))?,
                        _ => visitor.uniform(tree.positions(node))?,
                    }
                    if O::RANKED {
                        limit = bounds.limit(visitor.reach());
                    }
                }
            }
        }
        (node, covered) = loop {
            let (Some(parent), Some(children)) = (parents.last(), pending.last_mut()) else {
                return Ok(());
            };
            if let Some((lane, is_covered)) = children.pop(bounds, limit) {
                break (tree.child(*parent, lane)?, is_covered);
            }
            parents.pop();
            pending.pop();
        };
    }
}
