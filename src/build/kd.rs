//! Building the k-d tree: splits by rank on the widest axis, then tight boxes from the leaves up.

use std::io::{self, Write};

use super::grow::{Children, Rule};
use super::store::{Cell, Store};
use crate::format::boxes::{self, LANES};
use crate::geometry::Interval;
use crate::geometry::simd::dispatch;
use crate::trees::KdShape;
use crate::{Kernel, Scalar};

pub(super) struct KdRule {
    pub leaf_size: u64,
}

impl Rule for KdRule {
    type State = ();

    /// Halves the number of subtrees that the cell must become, leaving all but the last full.
    fn divide(&self, store: &mut dyn Store, cell: &Cell, (): ()) -> io::Result<Children<()>> {
        let axis = Interval::widest(&cell.extent).filter(|_| cell.len() > self.leaf_size);
        let Some(axis) = axis else { return Ok(Children::new()) };
        let mut span = self.leaf_size;
        while span * (LANES as u64) < cell.len() {
            span *= LANES as u64;
        }
        let cut = store.select(cell, axis, cell.len().div_ceil(span) / 2 * span)?;
        Ok(store.split(cell, axis, cut, 2 * self.leaf_size)?.map(|cell| (cell, ())).into())
    }
}

/// Gives `visit` the box of each leaf in turn.
fn for_each_leaf(
    store: &mut dyn Store,
    kernel: Kernel,
    root: &Cell,
    leaf_size: usize,
    mut visit: impl FnMut(&[Interval]) -> io::Result<()>,
) -> io::Result<()> {
    let axes = root.extent.len();
    let (mut extent, mut filled) = (vec![Interval::EMPTY; axes], 0);
    store.scan(root.positions.clone(), 0..axes, &mut |piece| {
        dispatch!(kernel, simd => {
            let mut start = 0;
            while start < piece[0].len() {
                let end = piece[0].len().min(start + leaf_size - filled);
                for (side, values) in extent.iter_mut().zip(piece) {
                    *side = side.join(Interval::around(simd, &values[start..end]));
                }
                (filled, start) = (filled + end - start, end);
                if filled == leaf_size {
                    visit(&extent)?;
                    extent.fill(Interval::EMPTY);
                    filled = 0;
                }
            }
            Ok(())
        })
    })?;
    if filled > 0 { visit(&extent) } else { Ok(()) }
}

/// Writes the records of a tree whose points are in place, and gives their type and origin.
pub(super) fn write_bounds(
    store: &mut dyn Store,
    kernel: Kernel,
    root: &Cell,
    shape: &KdShape,
    out: &mut impl Write,
) -> io::Result<(Scalar, Vec<f64>)> {
    let axes = root.extent.len();
    let mut leaves = Vec::new();
    for_each_leaf(store, kernel, root, shape.span(0) as usize, |extent| {
        leaves.extend_from_slice(extent);
        Ok(())
    })?;
    let (scalar, origin) = boxes::choose_frame(&root.extent, &leaves);
    let mut levels = vec![leaves];
    for _ in 1..shape.height {
        let join = |group: &[Interval], axis: usize| {
            group[axis..].iter().step_by(axes).copied().fold(Interval::EMPTY, Interval::join)
        };
        let groups = levels[levels.len() - 1].chunks(LANES * axes);
        levels
            .push(groups.flat_map(|group| (0..axes).map(move |axis| join(group, axis))).collect());
    }
    for group in levels.iter().rev().flat_map(|level| level.chunks(LANES * axes)) {
        boxes::write(group, scalar, &origin, out)?;
    }
    Ok((scalar, origin))
}
