//! The tree itself, for tools that draw or measure it.

use std::fmt;
use std::ops::Range;

use super::{Index, Point};
use crate::error::Result;
use crate::format::{SectionKind, TreeKind, points};
use crate::geometry::{Hull, Interval, fold};
use crate::search::slot;
use crate::trees::{Branch, Grid, Segment};

/// A node of an index's tree, from [`Index::roots`].
#[derive(Clone)]
pub struct Node<'a> {
    index: &'a Index,
    part: usize,
    branch: Branch,
    depth: u32,
}

/// A region on the axes of the tree, which in a geographic index are those of unit vectors.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Shape {
    /// A box.
    Box {
        /// Its least corner.
        min: Vec<f64>,
        /// Its greatest corner.
        max: Vec<f64>,
    },
    /// A Euclidean ball.
    Ball {
        /// Its centre.
        center: Vec<f64>,
        /// Its radius.
        radius: f64,
    },
}

fn box_of(sides: impl Iterator<Item = Interval>) -> Shape {
    let (min, max) = sides.map(|side| (side.low, side.high)).unzip();
    Shape::Box { min, max }
}

impl Index {
    /// The root of each file's tree. A file with no points has none.
    ///
    /// # Errors
    /// If a page that it needs is damaged.
    pub fn roots(&self) -> Result<Vec<Node<'_>>> {
        let mut roots = Vec::new();
        for (part, file) in self.parts.iter().enumerate() {
            roots.extend(file.segment.root(SectionKind::Bounds)?.map(|branch| Node {
                index: self,
                part,
                branch,
                depth: 0,
            }));
        }
        Ok(roots)
    }
}

impl<'a> Node<'a> {
    fn segment(&self) -> &'a Segment {
        &self.index.parts[self.part].segment
    }

    /// The number of nodes above it.
    pub fn depth(&self) -> u32 {
        self.depth
    }

    /// Where its points are stored. There is one position for each, deleted or not, and those of its children
    /// tile its own.
    pub fn positions(&self) -> Range<u64> {
        slot(self.part, self.branch.positions.start)..slot(self.part, self.branch.positions.end)
    }

    /// How many points are under it, not counting any that are deleted.
    pub fn point_count(&self) -> u64 {
        let (positions, deleted) = (&self.branch.positions, &self.index.parts[self.part].deleted);
        positions.end
            - positions.start
            - deleted.as_ref().map_or(0, |deleted| deleted.count_in(positions))
    }

    /// Two numbers between which all its points have their [coordinate](Point::coordinate) on an axis. On the globe they
    /// are degrees, unlike its [`shape`](Self::shape). No point is read.
    ///
    /// # Errors
    /// If there is no such axis, or a page that it needs is damaged.
    pub fn extent(&self, axis: usize) -> Result<[f64; 2]> {
        self.index.check_axis(axis)?;
        let Interval { low, high } =
            self.segment().extent(self.branch.bound, &self.branch.positions, axis)?;
        Ok([low, high])
    }

    /// How many children it has; none for a leaf.
    pub fn child_count(&self) -> usize {
        self.branch.fan_out(self.segment()) as usize
    }

    /// Its children, in order of position.
    ///
    /// # Errors
    /// If a page that it needs is damaged.
    pub fn children(&self) -> Result<Vec<Self>> {
        let child = |branch| Self { branch, depth: self.depth + 1, ..*self };
        Ok(self.segment().children(&self.branch)?.into_iter().map(child).collect())
    }

    /// The points under it, as [`Index::points`] gives them.
    pub fn points(&self) -> impl Iterator<Item = Result<Point<'a>>> + use<'a> {
        self.index.points_at(self.part, self.branch.positions.clone())
    }

    /// What a search knows its points to lie in. For a root, it is the box of them all.
    pub fn shape(&self) -> Shape {
        match &self.branch.hull {
            Hull::Box(extent) => box_of(extent.iter().copied()),
            Hull::Ball(ball) => Shape::Ball { center: ball.centre.to_vec(), radius: ball.radius },
        }
    }

    /// Whether its points are periodic and lie in so many images that the tree groups them by their
    /// images from zero to the period. Its [`shape`](Self::shape) is still around them as given.
    pub fn is_folded(&self) -> bool {
        self.segment().is_folded()
    }

    /// In a trie, the digits that all its points' keys begin with, and the cell that those name.
    /// [Folded](Self::is_folded) points have the keys of their images.
    ///
    /// # Errors
    /// If a page that it needs is damaged.
    pub fn key(&self) -> Result<Option<(String, Shape)>> {
        let (segment, start) = (self.segment(), self.branch.positions.start);
        let header = &segment.file.header;
        let Some(row) = self.branch.row().filter(|_| header.tree == TreeKind::Trie) else {
            return Ok(None);
        };
        let (mut point, length) = (vec![0.0; header.axes()], usize::from(row.prefix));
        points::read_into(&segment.file, start, &mut point)?;
        let mut extent = segment.geometry()?.frame.extent.clone();
        if let Some(periods) = segment.folded_periods()? {
            extent = fold::cell(&extent, periods);
            for (value, &period) in point.iter_mut().zip(periods) {
                *value = fold::coordinate(*value, period);
            }
        }
        let grid = Grid::new(&extent, header.radix, header.digits);
        Ok(Some((grid.key(&point, length), box_of(grid.region(&point, length)))))
    }
}

impl fmt::Debug for Node<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Node");
        fields.field("depth", &self.depth).field("positions", &self.positions());
        fields.finish_non_exhaustive()
    }
}
