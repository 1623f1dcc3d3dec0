//! Any tree, a node at a time and with its bounds decoded: for work that is not one query.

use std::ops::Range;

use super::kd::KdNode;
use super::linked::{LinkedNode, lane_span};
use super::{BoundAt, Content, KdTree, LinkedTree, Segment, Tree};
use crate::error::Checked;
use crate::format::nodes::Row;
use crate::format::{SectionKind, TreeKind, balls, boxes, summaries};
use crate::geometry::{Hull, Interval};
use crate::meaning::key;

#[derive(Clone, Copy)]
enum Handle {
    Kd(KdNode),
    Linked(LinkedNode),
}

/// A node of any kind of tree.
#[derive(Clone)]
pub(crate) struct Branch {
    handle: Handle,
    pub positions: Range<u64>,
    pub hull: Hull,
    /// `None` for a root.
    pub bound: Option<BoundAt>,
    /// The section that its hull, and those below it, are read from.
    section: SectionKind,
}

impl Branch {
    /// The node's row, in a trie or a ball tree.
    pub fn row(&self) -> Option<Row> {
        match self.handle {
            Handle::Kd(_) => None,
            Handle::Linked(node) => Some(node.row),
        }
    }

    /// How many children it has.
    pub fn fan_out(&self, segment: &Segment) -> u64 {
        match self.handle {
            Handle::Kd(node) => segment.kd.children(node),
            Handle::Linked(node) => node.row.children.into(),
        }
    }
}

impl Segment {
    /// The root, with the box of all the points; `None` if there are none. The nodes below it have
    /// the bounds in `section`.
    pub fn root(&self, section: SectionKind) -> Checked<Option<Branch>> {
        let header = &self.file.header;
        let handle = match header.tree {
            _ if header.points == 0 => return Ok(None),
            TreeKind::Kd => Handle::Kd(KdTree::new(&self.file, &self.kd, section).root()?),
            _ => Handle::Linked(LinkedTree::new(&self.file, section).root()?),
        };
        let hull = Hull::Box(self.geometry()?.frame.extent.clone());
        Ok(Some(Branch { handle, positions: 0..header.points, hull, bound: None, section }))
    }

    /// Whether the file marks a node's points as identical and in id order.
    pub fn is_uniform(&self, branch: &Branch) -> Checked<bool> {
        Ok(match branch.handle {
            Handle::Kd(node) => {
                let tree = KdTree::new(&self.file, &self.kd, branch.section);
                matches!(tree.open(node, self.record_length())?, Content::Uniform)
            }
            Handle::Linked(node) => node.row.uniform && node.row.children == 0,
        })
    }

    /// The children of a node, in order of position.
    pub fn children(&self, branch: &Branch) -> Checked<Vec<Branch>> {
        let mut children = Vec::with_capacity(branch.fan_out(self) as usize);
        self.open_branch(branch, &mut |child, is_group| {
            children.extend((!is_group).then_some(child));
            Ok(())
        })?;
        Ok(children)
    }

    /// Shows `visit` each child of a node, and before them each group that they are bounded in.
    pub fn open_branch(
        &self,
        branch: &Branch,
        visit: &mut dyn FnMut(Branch, bool) -> Checked<()>,
    ) -> Checked<()> {
        let (count, length) = (branch.fan_out(self), self.record_length());
        match branch.handle {
            _ if count == 0 => {}
            Handle::Kd(node) => {
                let tree = KdTree::new(&self.file, &self.kd, branch.section);
                let record = tree.record(node, length)?;
                self.check_spare_lanes(branch.section, record, count)?;
                for lane in 0..count as u32 {
                    let (child, hull) = (tree.child(node, lane)?, self.hull(record, lane)?);
                    let (positions, bound) =
                        (tree.positions(child), Some(tree.bound_of(node, child)));
                    let handle = Handle::Kd(child);
                    visit(Branch { handle, positions, hull, bound, ..*branch }, false)?;
                }
            }
            Handle::Linked(node) => {
                let (tree, span) = (LinkedTree::new(&self.file, branch.section), lane_span(count));
                let Content::Children(record) = tree.open(node, length)? else { return Ok(()) };
                self.check_spare_lanes(branch.section, record, count.div_ceil(span))?;
                for lane in 0..count.div_ceil(span) as u32 {
                    let (child, hull) = (tree.child(node, lane)?, self.hull(record, lane)?);
                    let (positions, bound) =
                        (tree.positions(child), Some(tree.bound_of(node, child)));
                    let handle = Handle::Linked(child);
                    let child = Branch { handle, positions, hull, bound, ..*branch };
                    if span == 1 {
                        visit(child, false)?;
                    } else {
                        visit(child.clone(), true)?;
                        self.open_branch(&child, visit)?;
                    }
                }
            }
        }
        Ok(())
    }

    fn check_spare_lanes(&self, section: SectionKind, record: &[u8], used: u64) -> Checked<()> {
        let lanes =
            if self.file.header.tree == TreeKind::Ball { balls::LANES } else { boxes::LANES };
        for lane in used as u32..lanes as u32 {
            let is_empty = match self.hull(record, lane)? {
                Hull::Box(sides) => sides.iter().all(|&side| side == Interval::EMPTY),
                Hull::Ball(ball) => ball.radius < 0.0,
            };
            if !is_empty {
                return Err(self.file.section(section).malformed(0, "a bound belongs to no child"));
            }
        }
        Ok(())
    }

    /// An interval that holds all that a bound does on one axis.
    #[inline]
    pub fn side(&self, bound: Option<BoundAt>, axis: usize) -> Checked<Interval> {
        let (header, frame) = (&self.file.header, &self.geometry()?.frame);
        let Some(BoundAt { record, lane }) = bound else { return Ok(frame.extent[axis]) };
        let (length, lane) = (self.record_length(), lane as usize);
        let record = self
            .file
            .section(SectionKind::Bounds)
            .read(record.saturating_mul(length as u64), length)?;
        Ok(match header.tree {
            TreeKind::Ball => balls::side(record, header.axes(), lane % balls::LANES, axis),
            _ => boxes::side(record, header.bound_scalar, frame.origin[axis], lane, axis),
        })
    }

    /// The same in the coordinates that were given, for a node that has these positions.
    pub fn extent(
        &self,
        bound: Option<BoundAt>,
        positions: &Range<u64>,
        axis: usize,
    ) -> Checked<Interval> {
        let header = &self.file.header;
        let Some(column) = header.space.column_of(axis) else { return self.side(bound, axis) };
        let (section, zones) =
            (self.file.section(SectionKind::Attributes), summaries::zones(header, positions));
        let summary = summaries::read(section, &self.schema()?.layouts[column], &zones)?;
        Ok(Interval { low: key::to_float(summary.least), high: key::to_float(summary.greatest) })
    }

    fn hull(&self, record: &[u8], lane: u32) -> Checked<Hull> {
        let (header, lane) = (&self.file.header, lane as usize);
        if header.tree != TreeKind::Ball {
            let origin = &self.geometry()?.frame.origin;
            return Ok(Hull::Box(boxes::read(record, header.bound_scalar, origin, lane)));
        }
        if lane >= balls::LANES {
            let nodes = self.file.section(SectionKind::Nodes);
            return Err(nodes.malformed(0, "a ball has more than two children"));
        }
        Ok(Hull::Ball(balls::read(record, header.axes(), lane)))
    }
}
