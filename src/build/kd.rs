//! Building the k-d tree: splits by rank on the widest axis, then tight boxes from the leaves up.

use std::io::{self, Write};

use zerocopy::IntoBytes;

use super::grow::{Children, Rule};
use super::links::sides;
use super::scratch::Scratch;
use super::sorter::{Sorted, Sorter, floats};
use super::store::{Cell, Key, Store};
use crate::format::boxes::{self, LANES};
use crate::geometry::simd::dispatch;
use crate::geometry::{Interval, Kernel, Scalar, fold};
use crate::trees::KdShape;

pub(super) struct KdRule {
    pub leaf_size: u64,
}

impl Rule for KdRule {
    type State = ();

    /// Halves the number of subtrees that the cell must become, leaving all but the last full.
    fn divide(&self, store: &mut dyn Store, cell: &Cell, (): &mut ()) -> io::Result<Children<()>> {
        let axis = Interval::widest(&cell.extent).filter(|_| cell.len() > self.leaf_size);
        let Some(axis) = axis else { return Ok(Children::new()) };
        let mut span = self.leaf_size;
        while span * (LANES as u64) < cell.len() {
            span *= LANES as u64;
        }
        let mut cut = store.select(cell, axis, cell.len().div_ceil(span) / 2 * span)?;
        Ok(store
            .split(cell, Key::Axis(axis), &mut cut, 2 * self.leaf_size)?
            .map(|cell| (cell, ()))
            .into())
    }
}

/// Gives `visit` the box of each leaf in turn, whose axes are the working columns from `first` on.
fn for_each_leaf(
    store: &mut dyn Store,
    kernel: Kernel,
    (root, first): (&Cell, usize),
    leaf_size: usize,
    mut visit: impl FnMut(&[Interval]) -> io::Result<()>,
) -> io::Result<()> {
    let axes = root.extent.len();
    let (mut extent, mut filled) = (vec![Interval::EMPTY; axes], 0);
    store.scan(root.positions.clone(), first..first + axes, &mut |piece| {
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

/// The boxes in each record, by its number.
pub(super) struct Records {
    records: Sorted,
    /// The boxes of leaves from all over the tree.
    pub sample: Vec<Interval>,
}

impl Records {
    /// Measures a tree whose points are in place, on the working columns from `first` on.
    pub fn measure(
        store: &mut dyn Store,
        kernel: Kernel,
        (root, first): (&Cell, usize),
        shape: &KdShape,
        scratch: &Scratch,
    ) -> io::Result<Self> {
        let (axes, leaves) = (root.extent.len(), shape.count_at(0));
        let (mut records, mut sample, mut leaf) = (Sorter::new(scratch), Vec::new(), 0_u64);
        // The children so far of the unfinished node at each height, from 1.
        let mut open = vec![Vec::new(); shape.height as usize + 1];
        for_each_leaf(store, kernel, (root, first), shape.span(0) as usize, |extent| {
            if leaf.is_multiple_of(boxes::sample_step(leaves)) {
                sample.extend_from_slice(extent);
            }
            open[0].extend_from_slice(extent);
            for height in 1..=shape.height {
                let (below, above) = open.split_at_mut(height as usize);
                let children = &mut below[height as usize - 1];
                if children.len() < LANES * axes && leaf + 1 < leaves {
                    break;
                }
                let ends: Vec<f64> =
                    children.iter().flat_map(|side| [side.low, side.high]).collect();
                records.push(shape.record(height, leaf >> (3 * height)), &[ends.as_bytes()])?;
                above[0].extend(boxes::join(children, axes));
                children.clear();
            }
            leaf += 1;
            Ok(())
        })?;
        Ok(Self { records: records.finish()?, sample })
    }

    pub fn write(&self, scalar: Scalar, origin: &[f64], out: &mut impl Write) -> io::Result<()> {
        self.records.for_each(|_, record| {
            let boxes = sides(floats(record));
            boxes::write(&boxes, boxes::are_one_point(&boxes, origin.len()), scalar, origin, out)
        })
    }

    /// Writes the records of folded points, given those of the points themselves.
    pub fn write_folded(
        &self,
        (given, periods): (&Self, &[f64]),
        scalar: Scalar,
        origin: &[f64],
        out: &mut impl Write,
    ) -> io::Result<()> {
        let mut given = given.records.cursor()?;
        self.records.for_each(|_, record| {
            let (_, plain) = given.next()?.ok_or(io::ErrorKind::UnexpectedEof)?;
            let (mut folded, plain) = (sides(floats(record)), sides(floats(plain)));
            fold::widen_box(&mut folded, &plain, periods);
            boxes::write(&folded, boxes::are_one_point(&plain, origin.len()), scalar, origin, out)
        })
    }
}
