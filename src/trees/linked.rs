//! The trie and the ball tree, whose nodes are rows that name their children.
//!
//! A record bounds at most eight children. More are bounded in *groups* of 8, 64, … consecutive
//! rows, whose records follow the node's own in preorder. A search meets a group as it does a node.

use std::ops::Range;

use super::{BoundAt, Content, MAX_DEPTH, Tree};
use crate::error::Checked;
use crate::format::nodes::{ROW_LENGTH, Row};
use crate::format::{IndexFile, Section, SectionKind};

/// The rows that each lane of a record stands for, where it bounds `children` in all.
#[inline(always)]
pub(crate) fn lane_span(children: u64) -> u64 {
    if children <= 8 { 1 } else { 1 << ((children - 1).ilog2() / 3 * 3) }
}

/// The records of a node with this many children, its groups' included.
pub(crate) fn records_of(children: u64) -> u64 {
    match lane_span(children) {
        1 => children.min(1),
        span => 1 + children / span * ((span - 1) / 7) + records_of(children % span),
    }
}

#[derive(Clone, Copy)]
pub(crate) struct LinkedNode {
    /// For a group, the fields that a node with just those children would have.
    pub row: Row,
    end: u64,
    /// Groups count as levels.
    level: u8,
    /// In its parent's record.
    lane: u8,
}

#[derive(Clone, Copy)]
pub(crate) struct LinkedTree<'a> {
    nodes: Section<'a>,
    bounds: Section<'a>,
    points: u64,
}

impl<'a> LinkedTree<'a> {
    /// The tree, with the records in the section `bounds`.
    #[inline(always)]
    pub fn new(file: &'a IndexFile, bounds: SectionKind) -> Self {
        let (nodes, bounds) = (file.section(SectionKind::Nodes), file.section(bounds));
        Self { nodes, bounds, points: file.header.points }
    }

    /// The rows of a node's children.
    #[inline(always)]
    fn rows(&self, node: LinkedNode) -> Checked<&'a [u8]> {
        let length = usize::from(node.row.children) * ROW_LENGTH;
        self.nodes.read(node.row.first_child * ROW_LENGTH as u64, length)
    }

    #[cold]
    fn malformed<T>(&self, first_child: u64, problem: &str) -> Checked<T> {
        Err(self.nodes.malformed(first_child * ROW_LENGTH as u64, problem))
    }
}

impl<'a> Tree<'a> for LinkedTree<'a> {
    type Node = LinkedNode;

    #[inline(always)]
    fn root(&self) -> Checked<LinkedNode> {
        let row = Row::decode(self.nodes.read(0, ROW_LENGTH)?);
        if row.start != 0 || row.children == 0 {
            return self.malformed(0, "the root does not have every point under a child");
        }
        Ok(LinkedNode { row, end: self.points, level: 0, lane: 0 })
    }

    #[inline(always)]
    fn positions(&self, node: LinkedNode) -> Range<u64> {
        node.row.start..node.end
    }

    #[inline(always)]
    fn open(&self, node: LinkedNode, record_length: usize) -> Checked<Content<'a>> {
        if node.row.children == 0 {
            return Ok(if node.row.uniform { Content::Uniform } else { Content::Leaf });
        }
        let offset = node.row.record.saturating_mul(record_length as u64);
        self.bounds.prefetch(offset, record_length.min(256));
        // It is read first, so that a remote file is asked for it together with the rows.
        let record = self.bounds.read(offset, record_length);
        // Children that tile their parent cannot be shared or form a cycle.
        let rows = self.rows(node)?;
        let (mut next, mut tiled) = (node.row.start, Row::start_of(rows) == node.row.start);
        for row in rows.as_chunks::<ROW_LENGTH>().0 {
            tiled &= Row::start_of(row) >= next;
            next = Row::start_of(row) + 1;
        }
        if !tiled || next > node.end {
            return self.malformed(node.row.first_child, "children do not tile their parent");
        }
        if usize::from(node.level) >= MAX_DEPTH {
            return self.malformed(node.row.first_child, "the tree is too deep");
        }
        Ok(Content::Children(record?))
    }

    #[inline(always)]
    fn child(&self, node: LinkedNode, lane: u32) -> Checked<LinkedNode> {
        let (rows, children) = (self.rows(node)?, u64::from(node.row.children));
        let (span, rows) = (lane_span(children), rows.as_chunks::<ROW_LENGTH>().0);
        let first = u64::from(lane) * span;
        let Some(row) = rows.get(first as usize) else {
            return Err(self.bounds.malformed(0, "a bound belongs to no child"));
        };
        let end = rows.get((first + span) as usize).map_or(node.end, |next| Row::start_of(next));
        let row = if span == 1 {
            Row::decode(row)
        } else {
            Row {
                start: Row::start_of(row),
                first_child: node.row.first_child + first,
                children: span.min(children - first) as u16,
                record: node.row.record + 1 + u64::from(lane) * ((span - 1) / 7),
                ..node.row
            }
        };
        Ok(LinkedNode { row, end, level: node.level + 1, lane: lane as u8 })
    }

    #[inline(always)]
    fn bound_of(&self, parent: LinkedNode, child: LinkedNode) -> BoundAt {
        BoundAt { record: parent.row.record, lane: child.lane.into() }
    }

    #[inline(always)]
    fn prepare(&self, node: LinkedNode, lane: u32, record_length: usize) -> Option<u64> {
        let child = self.child(node, lane).ok()?;
        if child.row.children == 0 {
            return Some(child.row.start);
        }
        let offset = child.row.record.saturating_mul(record_length as u64);
        self.bounds.prefetch(offset, record_length.min(256));
        None
    }
}
