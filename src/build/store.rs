//! What a rule for splitting may do with the points of a cell.

use std::io;
use std::ops::Range;

use crate::geometry::simd::dispatch;
use crate::geometry::{Extent, Interval, Kernel};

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
    /// Some points, as a cell whose axes are these working columns.
    pub fn measure(
        store: &mut dyn Store,
        kernel: Kernel,
        positions: Range<u64>,
        columns: Range<usize>,
    ) -> io::Result<Self> {
        let mut extent = Extent::from_elem(Interval::EMPTY, columns.len());
        store.scan(positions.clone(), columns, &mut |piece| {
            for (side, values) in extent.iter_mut().zip(piece) {
                *side = side.join(dispatch!(kernel, simd => Interval::around(simd, values)));
            }
            Ok(())
        })?;
        Ok(Self { positions, extent })
    }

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
    /// How many points go first, if that is known.
    pub first: Option<u64>,
}

impl Cut {
    pub fn below(at: f64) -> Self {
        Self { at, ties: 0, first: None }
    }
}

/// Writes the key of each point, given one slice for each axis.
pub(super) type Compute<'a> = &'a dyn Fn(&[&[f64]], &mut [f64]);

/// What a cut divides by.
#[derive(Clone, Copy)]
pub(super) enum Key<'a> {
    Axis(usize),
    Computed(Compute<'a>),
}

impl Key<'_> {
    /// The columns that it depends on.
    pub fn columns(self, cell: &Cell) -> Range<usize> {
        match self {
            Self::Axis(axis) => axis..axis + 1,
            Self::Computed(_) => 0..cell.extent.len(),
        }
    }

    /// The keys of a piece of those columns. `buffer` is at least as long.
    pub fn of<'a>(self, piece: &[&'a [f64]], buffer: &'a mut [f64]) -> &'a [f64] {
        let Self::Computed(compute) = self else { return piece[0] };
        compute(piece, &mut buffer[..piece[0].len()]);
        &buffer[..piece[0].len()]
    }
}

/// A function that is shown each piece of a pass: one slice for each column asked for.
pub(super) type Visit<'a> = &'a mut dyn FnMut(&[&[f64]]) -> io::Result<()>;

/// The working columns: the tree's axes, then the [`Tags`](super::input::Tags), and then any that
/// [folding](super::fold) adds.
pub(super) trait Store {
    fn scan(
        &mut self,
        positions: Range<u64>,
        columns: Range<usize>,
        visit: Visit<'_>,
    ) -> io::Result<()>;

    /// The cut that puts exactly `count` points first, for a `count` inside the cell.
    fn select(&mut self, cell: &Cell, axis: usize, count: u64) -> io::Result<Cut>;

    /// Reorders a cell by a cut, keeping the order within each side and using up its ties. A cell of at most
    /// `measured_above` points hands its own box down, which saves measuring what will be leaves.
    fn split(
        &mut self,
        cell: &Cell,
        key: Key<'_>,
        cut: &mut Cut,
        measured_above: u64,
    ) -> io::Result<[Cell; 2]>;
}
