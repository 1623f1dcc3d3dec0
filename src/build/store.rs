//! What a rule for splitting may do with the points of a cell.

use std::io;
use std::ops::Range;

use crate::geometry::Extent;

/// Passes over points come in pieces of this many, counted from the start of the range, so that a
/// sum over them rounds the same wherever the points are kept.
pub(super) const PIECE: usize = 4096;

/// Consecutive positions, and the box of the points there.
#[derive(Clone)]
pub(super) struct Cell {
    pub positions: Range<u64>,
    pub extent: Extent,
}

impl Cell {
    pub fn len(&self) -> u64 {
        self.positions.end - self.positions.start
    }
}

/// A division of a cell by a key: the points below `at` go first, with the first `ties` of those
/// that equal it.
#[derive(Clone, Copy)]
pub(super) struct Cut {
    pub at: f64,
    pub ties: u64,
}

/// A function that is shown each piece of a pass: one slice for each column asked for.
pub(super) type Visit<'a> = &'a mut dyn FnMut(&[&[f64]]) -> io::Result<()>;

/// The working columns: the tree's axes, then the [`Tags`](super::input::Tags).
pub(super) trait Store {
    fn scan(
        &mut self,
        positions: Range<u64>,
        columns: Range<usize>,
        visit: Visit<'_>,
    ) -> io::Result<()>;

    /// The cut that puts exactly `count` points first, for a `count` inside the cell.
    fn select(&mut self, cell: &Cell, axis: usize, count: u64) -> io::Result<Cut>;

    /// Reorders a cell by a cut, keeping the order within each side. A cell of at most
    /// `measured_above` points hands its own box down, which saves measuring what will be leaves.
    fn split(
        &mut self,
        cell: &Cell,
        axis: usize,
        cut: Cut,
        measured_above: u64,
    ) -> io::Result<[Cell; 2]>;
}
