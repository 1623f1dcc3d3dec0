//! The one traversal: depth first, with an explicit stack of bounded size.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::kernel::{Bounds, lanes};
use crate::error::Checked;
use crate::trees::{Content, MAX_DEPTH, Tree};

/// What a traversal does with the nodes it reaches.
pub(crate) trait Visitor {
    /// A node whose lower bound is above this is skipped.
    fn reach(&self) -> f64;

    /// A node whose upper bound is at most this is *covered*.
    fn cover(&self) -> f64;

    /// Meets a node, and says whether to open it.
    fn enter(&mut self, positions: Range<u64>, covered: bool) -> Checked<bool>;

    fn leaf(&mut self, positions: Range<u64>) -> Checked<()>;

    /// Visits points that are all identical and in id order.
    fn uniform(&mut self, positions: Range<u64>) -> Checked<()>;

    /// Whether a ranked search will go on to visit most children that are now within reach.
    fn is_eager(&self) -> bool;

    /// Hears of a leaf that may be visited soon.
    fn expect(&self, positions: Range<u64>);
}

#[derive(Clone, Copy)]
struct Level<N, F> {
    node: N,
    /// The lower bounds of the children not yet visited, when the order matters.
    frontier: F,
    /// Those children as a mask, when it does not.
    pending: u32,
    covered: u32,
}

/// Walks a tree that is not empty. If `RANKED`, the visitor's reach may shrink, so nearer children
/// come first. Otherwise children come in storage order, and covered ones are pointed out.
#[inline(always)]
pub(crate) fn traverse<'a, T: Tree<'a>, const RANKED: bool>(
    tree: T,
    bounds: &impl Bounds,
    visitor: &mut impl Visitor,
) -> Checked<()> {
    let record_length = bounds.record_length();
    let mut stack = ArrayVec::<_, { MAX_DEPTH + 1 }>::new();
    let (mut node, mut covered) = (tree.root()?, false);
    let mut top = Level { node, frontier: bounds.exhausted(), pending: 0, covered: 0 };
    loop {
        let positions = tree.positions(node);
        if visitor.enter(positions.clone(), covered)? {
            match tree.open(node, record_length)? {
                Content::Leaf => visitor.leaf(positions)?,
                Content::Uniform => visitor.uniform(positions)?,
                Content::Children(record) => {
                    stack.push(top);
                    top = Level { node, frontier: bounds.lower(record), pending: 0, covered: 0 };
                    if !RANKED {
                        top.pending = bounds.within(top.frontier, visitor.reach());
                        top.covered = bounds.covered(record, visitor.cover());
                    }
                    if !RANKED || visitor.is_eager() {
                        let near = bounds.within(top.frontier, visitor.reach());
                        for lane in lanes(near & !top.covered) {
                            if let Some(leaf) = tree.prepare(node, lane as u32, record_length) {
                                visitor.expect(leaf);
                            }
                        }
                    }
                }
            }
        }
        let lane = loop {
            if RANKED {
                if let Some(lane) = bounds.pop(&mut top.frontier, visitor.reach()) {
                    break lane;
                }
            } else if top.pending != 0 {
                let lane = top.pending.trailing_zeros();
                top.pending &= top.pending - 1;
                break lane;
            }
            if stack.len() <= 1 {
                return Ok(());
            }
            top = stack.pop().unwrap_or(top);
        };
        (node, covered) = (tree.child(top.node, lane)?, !RANKED && top.covered >> lane & 1 == 1);
    }
}
