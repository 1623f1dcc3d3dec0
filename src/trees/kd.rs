//! The k-d tree, which stores no pointers.
//!
//! Every leaf but the last is full and every node but the last of its level has eight children, so
//! children and positions follow from arithmetic. Each node that is not a leaf has a box record.
//! Heights are stored in pairs from the root down, each record of even height followed by those of
//! its children, so that a cold search often finds two levels on one page.

use std::ops::Range;

use super::{BoundAt, Content, Tree};
use crate::error::Checked;
use crate::format::{IndexFile, Section, SectionKind, boxes};

/// Enough for 2^48 leaves, and a power of two so that a masked index needs no check.
const HEIGHTS: usize = 32;

#[derive(Clone, Debug, Default)]
pub(crate) struct KdShape {
    points: u64,
    leaf_size: u64,
    /// Of the root; leaves have height 0, and the root is never one.
    pub height: u32,
    /// The first record of each height; at 0, the number of records.
    first: [u64; HEIGHTS],
    /// The nodes of each height.
    counts: [u64; HEIGHTS],
}

impl KdShape {
    pub fn new(points: u64, leaf_size: u32) -> Self {
        let mut shape = Self { points, leaf_size: leaf_size.into(), height: 1, ..Self::default() };
        let mut count = points.div_ceil(shape.leaf_size);
        for at in &mut shape.counts {
            (*at, count) = (count, count.div_ceil(8));
        }
        while shape.count_at(shape.height) > 1 {
            shape.height += 1;
        }
        let mut next = 0;
        for height in (1..=shape.height).rev() {
            let paired = height % 2 == 1 && height < shape.height;
            shape.first[height as usize] =
                if paired { shape.first[height as usize + 1] + 1 } else { next };
            next += shape.count_at(height);
        }
        shape.first[0] = next;
        shape
    }

    /// The points under a full node of this height.
    #[inline(always)]
    pub fn span(&self, height: u32) -> u64 {
        self.leaf_size << (3 * height)
    }

    #[inline(always)]
    pub fn count_at(&self, height: u32) -> u64 {
        self.counts[height as usize % HEIGHTS]
    }

    /// The number of the record of a node that is not a leaf.
    #[inline(always)]
    pub fn record(&self, height: u32, index: u64) -> u64 {
        let between = if height % 2 == 1 { index / 8 } else { index * 8 };
        self.first[height as usize % HEIGHTS] + index + between
    }

    pub(super) fn children(&self, node: KdNode) -> u64 {
        let rest = self.points - node.index * self.span(node.height);
        node.height.checked_sub(1).map_or(0, |below| rest.div_ceil(self.span(below)).min(8))
    }

    pub fn records(&self) -> u64 {
        self.first[0]
    }

    /// The records of as many whole pairs of levels, from the root down, as have at most `most` in all.
    pub fn top_records(&self, most: u64) -> u64 {
        let starts = (0..=self.height).step_by(2).map(|height| self.first[height as usize]);
        starts.filter(|&records| records <= most).max().unwrap_or(0)
    }

    pub fn nodes(&self) -> u64 {
        self.records() + self.count_at(0)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct KdNode {
    /// Within its level.
    index: u64,
    height: u32,
}

impl KdNode {
    #[inline(always)]
    pub fn height(self) -> u32 {
        self.height
    }

    #[inline(always)]
    pub fn index(self) -> u64 {
        self.index
    }

    /// The child in a lane of this node or one above it, whichever is just above `height`.
    #[inline(always)]
    pub fn relative(self, height: u32, lane: u32) -> Self {
        let parent = self.index >> (3 * (height + 1 - self.height));
        Self { index: parent * 8 + u64::from(lane), height }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct KdTree<'a> {
    shape: &'a KdShape,
    bounds: Section<'a>,
}

impl<'a> KdTree<'a> {
    /// The tree, with the records in the section `bounds`.
    #[inline(always)]
    pub fn new(file: &'a IndexFile, shape: &'a KdShape, bounds: SectionKind) -> Self {
        Self { shape, bounds: file.section(bounds) }
    }

    #[inline(always)]
    fn offset(&self, node: KdNode, record_length: usize) -> u64 {
        self.shape.record(node.height, node.index) * record_length as u64
    }

    /// The record of a node that is not a leaf.
    #[inline(always)]
    pub(super) fn record(&self, node: KdNode, record_length: usize) -> Checked<&'a [u8]> {
        self.bounds.read(self.offset(node, record_length), record_length)
    }

    /// Whether a node is part of the tree, as every node that has a box in a sound file is.
    #[inline(always)]
    pub fn has(&self, node: KdNode) -> bool {
        node.index < self.shape.count_at(node.height)
    }

    #[inline(always)]
    fn below(node: KdNode, lane: u32) -> KdNode {
        KdNode { index: node.index * 8 + u64::from(lane), height: node.height - 1 }
    }
}

impl<'a> Tree<'a> for KdTree<'a> {
    type Node = KdNode;

    #[inline(always)]
    fn root(&self) -> Checked<KdNode> {
        Ok(KdNode { index: 0, height: self.shape.height })
    }

    #[inline(always)]
    fn positions(&self, node: KdNode) -> Range<u64> {
        let span = self.shape.span(node.height);
        node.index * span..(node.index * span + span).min(self.shape.points)
    }

    #[inline(always)]
    fn open(&self, node: KdNode, record_length: usize) -> Checked<Content<'a>> {
        if node.height == 0 {
            return Ok(Content::Leaf);
        }
        let record = self.record(node, record_length)?;
        Ok(if boxes::is_uniform(record) { Content::Uniform } else { Content::Children(record) })
    }

    #[inline(always)]
    fn child(&self, node: KdNode, lane: u32) -> Checked<KdNode> {
        let child = Self::below(node, lane);
        if !self.has(child) {
            return Err(self.bounds.malformed(0, "a box belongs to no child"));
        }
        Ok(child)
    }

    #[inline(always)]
    fn bound_of(&self, parent: KdNode, child: KdNode) -> BoundAt {
        BoundAt {
            record: self.shape.record(parent.height, parent.index),
            lane: child.index as u32 % 8,
        }
    }

    #[inline(always)]
    fn prepare(&self, node: KdNode, lane: u32, record_length: usize) -> Option<u64> {
        let child = Self::below(node, lane);
        if child.height == 0 {
            return Some(child.index * self.shape.leaf_size);
        }
        self.bounds.prefetch(self.offset(child, record_length), record_length);
        None
    }
}
