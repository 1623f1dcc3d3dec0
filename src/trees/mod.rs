//! The shapes of the trees: which children a node has, which positions it covers, and where its
//! children's bounds are stored.
//!
//! Whatever a file holds, a [`Tree`] is finite, no deeper than [`MAX_DEPTH`], and the positions of
//! a node's children are disjoint, not empty and inside its own.

mod branch;
mod grid;
mod guide;
mod kd;
mod linked;
mod segment;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub(crate) use branch::Branch;
pub(crate) use grid::{AXES_PER_BRANCH, Grid};
pub(crate) use guide::Guide;
pub(crate) use kd::{KdNode, KdShape, KdTree};
pub(crate) use linked::{LinkedTree, lane_span, records_of};
pub(crate) use segment::{Geometry, Segment};

use crate::error::Checked;

/// The most levels a tree may have below its root.
pub(crate) const MAX_DEPTH: usize = 160;

/// Where the bound of a node is stored: in a lane of its parent's record.
#[derive(Clone, Copy)]
pub(crate) struct BoundAt {
    pub record: u64,
    pub lane: u32,
}

/// Some points, as all that can be known of them without reading any.
#[derive(Clone)]
pub(crate) struct Subtree {
    /// Never empty.
    pub positions: Range<u64>,
    /// A bound that holds them; `None` stands for the box of the whole file.
    pub bound: Option<BoundAt>,
}

/// What a node holds.
pub(crate) enum Content<'a> {
    /// Points, in id order.
    Leaf,
    /// Identical points, in id order.
    Uniform,
    /// Children, with this record of their bounds.
    Children(&'a [u8]),
}

pub(crate) trait Tree<'a>: Copy {
    type Node: Copy;

    /// The root of a tree that is not empty.
    fn root(&self) -> Checked<Self::Node>;

    fn positions(&self, node: Self::Node) -> Range<u64>;

    /// Opens a node whose records are `record_length` bytes each.
    fn open(&self, node: Self::Node, record_length: usize) -> Checked<Content<'a>>;

    /// The child in a lane of the node's record.
    fn child(&self, node: Self::Node, lane: u32) -> Checked<Self::Node>;

    /// Where a child's bound is.
    fn bound_of(&self, parent: Self::Node, child: Self::Node) -> BoundAt;

    /// Starts loading what opening that child will read, or returns its first position if it is a leaf.
    fn prepare(&self, node: Self::Node, lane: u32, record_length: usize) -> Option<u64>;
}
