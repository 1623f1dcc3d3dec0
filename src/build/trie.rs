//! Dividing the nodes of a compact trie.
//!
//! Gong sorts whole keys. Here a node's points are dealt out by their next digit, which gives the
//! same order with no key ever stored. A digit never falls as its coordinate rises, so the corners
//! of a node's box show which digits all its points share.
//!
//! One far outlier makes the grid so coarse that all other points have one key. So where keys run
//! out, and no fewer digits were asked for, a node is divided by count instead.

use std::io;
use std::ops::Range;

use super::links::{Cells, Divider, FREE_LEVELS, Growth};
use super::store::{Cell, Cut, Key, Store};
use crate::format::most_digits;
use crate::geometry::Interval;
use crate::trees::{AXES_PER_BRANCH, Grid};

/// The first and last cell of the grid that a node's points reach along an axis.
fn reach(grid: &Grid, cell: &Cell, axis: usize) -> [u64; 2] {
    [cell.extent[axis].low, cell.extent[axis].high].map(|end| grid.cell(axis, end) as u64)
}

/// The leading digits that all of a node's points share along an axis.
fn shared_digits(grid: &Grid, cell: &Cell, axis: usize) -> u32 {
    let [low, high] = reach(grid, cell, axis);
    let differs = |digits: &u32| low / grid.span(digits + 1) != high / grid.span(digits + 1);
    if low == high { grid.digits } else { (0..grid.digits).find(differs).unwrap_or(grid.digits) }
}

/// Splits a cell until the points of each part agree on one digit of some axes.
fn deal(
    grid: &Grid,
    store: &mut dyn Store,
    cell: Cell,
    (span, axes): (u64, &Range<usize>),
    parts: &mut Cells,
) -> io::Result<()> {
    for axis in axes.clone() {
        let [low, high] = reach(grid, &cell, axis).map(|end| end / span);
        if low < high {
            let keys = |piece: &[&[f64]], keys: &mut [f64]| {
                for (key, &value) in keys.iter_mut().zip(piece[axis]) {
                    *key = grid.cell(axis, value);
                }
            };
            let mut cut = Cut::below(((low + high).div_ceil(2) * span) as f64);
            let halves = store.split(&cell, Key::Computed(&keys), &mut cut, 0)?;
            return halves
                .into_iter()
                .try_for_each(|half| deal(grid, store, half, (span, axes), parts));
        }
    }
    parts.push(cell);
    Ok(())
}

pub(super) struct TrieRule {
    pub grid: Grid,
    pub leaf_size: u64,
}

impl TrieRule {
    /// Halves a cell by count on its widest axis, so many `times` over or until its parts are leaves.
    fn halve(
        &self,
        store: &mut dyn Store,
        cell: Cell,
        times: usize,
        parts: &mut Cells,
    ) -> io::Result<()> {
        match Interval::widest(&cell.extent).filter(|_| times > 0 && cell.len() > self.leaf_size) {
            Some(axis) => {
                let mut cut = store.select(&cell, axis, cell.len() / 2)?;
                for half in store.split(&cell, Key::Axis(axis), &mut cut, 0)? {
                    self.halve(store, half, times - 1, parts)?;
                }
            }
            None => parts.push(cell),
        }
        Ok(())
    }
}

impl Divider for TrieRule {
    fn divide(
        &self,
        store: &mut dyn Store,
        cell: &Cell,
        node: &mut Growth,
        is_leaf: bool,
    ) -> io::Result<Cells> {
        let (grid, axes) = (&self.grid, cell.extent.len());
        let differences = (0..axes).map(|axis| (shared_digits(grid, cell, axis), axis));
        // The root's key is empty, whatever its points share.
        let (digits, axis) = differences.filter(|_| node.depth > 0).min().unwrap_or((0, 0));
        let first = axis / AXES_PER_BRANCH * AXES_PER_BRANCH;
        node.prefix = (digits as usize * axes + first) as u16;
        let mut parts = Cells::new();
        let has_digit = digits < grid.digits;
        if has_digit && node.level < FREE_LEVELS && (!is_leaf || node.depth == 0) {
            let branching = first..axes.min(first + AXES_PER_BRANCH);
            deal(grid, store, cell.clone(), (grid.span(digits + 1), &branching), &mut parts)?;
        } else if !is_leaf && (has_digit || grid.digits == most_digits(grid.radix as u32)) {
            self.halve(store, cell.clone(), AXES_PER_BRANCH, &mut parts)?;
        }
        Ok(parts)
    }
}
