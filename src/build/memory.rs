//! Working columns in memory.

use std::io;
use std::ops::Range;

use fearless_simd::f64x4;
use fearless_simd::prelude::*;
use rayon::prelude::*;
use smallvec::SmallVec;

use super::fold::Folding;
use super::select::Selector;
use super::store::{Cell, Cut, Key, PIECE, Store, Visit};
use crate::geometry::simd::{dispatch, pick};
use crate::geometry::{Interval, Kernel};
use crate::memory::huge;

/// Columns of equal length, and a spare one to split them through.
pub(super) struct Table {
    columns: Vec<Vec<f64>>,
    spare: Vec<f64>,
}

fn zeros(count: usize) -> Vec<f64> {
    let mut values = vec![0.0; count];
    huge::advise(&mut values);
    values
}

impl Table {
    pub fn new(columns: usize, count: usize) -> Self {
        Self { columns: (0..columns).map(|_| zeros(count)).collect(), spare: zeros(count) }
    }

    /// Moves each axis to a new column at the end, and leaves its folded values in its place.
    pub fn fold(&mut self, folding: Folding<'_>) {
        for axis in 0..folding.periods.len() {
            let mut given = zeros(self.spare.len());
            given.copy_from_slice(&self.columns[axis]);
            self.columns[axis].par_chunks_mut(1 << 13).for_each(|part| folding.apply(axis, part));
            self.columns.push(given);
        }
    }

    /// Leaves only the coordinates as they were given, and then a column of positions.
    pub fn unfold(&mut self, folding: Folding<'_>) {
        let mut positions = self.columns.drain(..folding.given).next().unwrap_or_default();
        positions.iter_mut().zip(0..).for_each(|(to, position)| *to = f64::from_bits(position));
        self.columns.push(positions);
    }

    /// The memory that splitting takes: the columns, the spare one, and at worst one more to select.
    pub fn bytes_per_point(columns: usize) -> u64 {
        8 * (columns as u64 + 2)
    }

    pub fn len(&self) -> u64 {
        self.spare.len() as u64
    }

    /// Has `fill` write chunks of all the columns in parallel, given where each begins.
    pub fn fill(&mut self, fill: impl Fn(usize, &mut [&mut [f64]]) + Sync) {
        const CHUNK: usize = 1 << 13;
        let mut chunks: Vec<Vec<&mut [f64]>> = Vec::new();
        chunks.resize_with(self.spare.len().div_ceil(CHUNK), Vec::new);
        for column in &mut self.columns {
            for (chunk, values) in chunks.iter_mut().zip(column.chunks_mut(CHUNK)) {
                chunk.push(values);
            }
        }
        chunks
            .par_iter_mut()
            .enumerate()
            .for_each(|(number, columns)| fill(number * CHUNK, columns));
    }

    pub fn column(&self, column: usize) -> &[f64] {
        &self.columns[column]
    }

    pub fn columns_mut(&mut self) -> impl Iterator<Item = &mut [f64]> {
        self.columns.iter_mut().map(Vec::as_mut_slice)
    }

    /// The start of the table, as the points at these positions.
    pub fn view(&mut self, kernel: Kernel, positions: Range<u64>) -> Memory<'_> {
        let count = (positions.end - positions.start) as usize;
        let columns = self.columns.iter_mut().map(|column| &mut column[..count]).collect();
        Memory::new(kernel, positions.start, columns, &mut self.spare[..count])
    }
}

/// A chunk of a [`Table`], which one thread may reorder.
pub(super) struct Memory<'a> {
    kernel: Kernel,
    first: u64,
    columns: Vec<&'a mut [f64]>,
    spare: &'a mut [f64],
    /// For each four points of the cell being split, those that go first.
    sides: Vec<u8>,
    selector: Selector,
}

/// Notes which of `keys` go first, four to a byte.
#[inline(always)]
fn choose_sides<S: Simd>(simd: S, keys: &[f64], cut: &mut Cut, sides: &mut Vec<u8>) {
    let (fours, tail) = keys.as_chunks::<4>();
    let mut last = [f64::INFINITY; 4];
    last[..tail.len()].copy_from_slice(tail);
    sides.resize(fours.len() + 1, 0);
    let (whole, end) = sides.split_at_mut(fours.len());
    for (fours, sides) in [(fours, whole), (&[last], end)] {
        for (four, side) in fours.iter().zip(sides) {
            let four = f64x4::load_array_ref(simd, four);
            *side = four.simd_lt(cut.at).to_bitmask() as u8;
            if cut.ties > 0 {
                let mut tied = four.simd_eq(cut.at).to_bitmask() as u8;
                while tied != 0 && cut.ties > 0 {
                    *side |= tied & tied.wrapping_neg();
                    tied &= tied - 1;
                    cut.ties -= 1;
                }
            }
        }
    }
}

/// Moves the values that go first to the front, and the others into `spare`, each in order. Gives
/// the number that go first.
#[inline(always)]
fn deal<S: Simd>(simd: S, values: &mut [f64], sides: &[u8], spare: &mut [f64]) -> usize {
    const RUN: usize = 32;
    let (mut front, runs) = (0, values.len() / RUN);
    for (run, sides) in sides[..runs * RUN / 4].as_chunks::<{ RUN / 4 }>().0.iter().enumerate() {
        let mut taken = [0.0; RUN];
        taken.copy_from_slice(&values[run * RUN..][..RUN]);
        let (first, second) = (&mut values[front..][..RUN], &mut spare[run * RUN - front..][..RUN]);
        // Real data comes in runs that lie on one side.
        if *sides == [0; RUN / 4] {
            second.copy_from_slice(&taken);
        } else if *sides == [15; RUN / 4] {
            first.copy_from_slice(&taken);
            front += RUN;
        } else {
            let mut kept = 0;
            for (number, (four, &side)) in taken.as_chunks::<4>().0.iter().zip(sides).enumerate() {
                let (four, side) = (f64x4::load_array_ref(simd, four), u32::from(side) & 15);
                pick(four, side).store_slice(&mut first[kept..kept + 4]);
                pick(four, !side).store_slice(&mut second[4 * number - kept..][..4]);
                kept += side.count_ones() as usize;
            }
            front += kept;
        }
    }
    for at in runs * RUN..values.len() {
        (values[front], spare[at - front]) = (values[at], values[at]);
        front += usize::from(sides[at / 4] >> (at % 4) & 1);
    }
    front
}

impl<'a> Memory<'a> {
    fn new(kernel: Kernel, first: u64, columns: Vec<&'a mut [f64]>, spare: &'a mut [f64]) -> Self {
        Self { kernel, first, columns, spare, sides: Vec::new(), selector: Selector::default() }
    }

    fn range(&self, positions: &Range<u64>) -> Range<usize> {
        (positions.start - self.first) as usize..(positions.end - self.first) as usize
    }

    /// One chunk for each of some ranges, which ascend and do not overlap.
    pub fn divide(&mut self, ranges: impl Iterator<Item = Range<u64>>) -> Vec<Memory<'_>> {
        let mut rest: Vec<&mut [f64]> =
            self.columns.iter_mut().map(|column| &mut **column).collect();
        rest.push(self.spare);
        let mut next = self.first;
        let take = |range: Range<u64>| {
            let (skip, end) = ((range.start - next) as usize, (range.end - next) as usize);
            next = range.end;
            let mut columns = Vec::with_capacity(rest.len());
            for column in &mut rest {
                let (taken, after) = std::mem::take(column).split_at_mut(end);
                *column = after;
                columns.push(&mut taken[skip..]);
            }
            let spare = columns.pop().unwrap_or_default();
            Memory::new(self.kernel, range.start, columns, spare)
        };
        ranges.map(take).collect()
    }
}

impl Store for Memory<'_> {
    fn scan(
        &mut self,
        positions: Range<u64>,
        columns: Range<usize>,
        visit: Visit<'_>,
    ) -> io::Result<()> {
        let range = self.range(&positions);
        for start in range.clone().step_by(PIECE) {
            let piece = start..range.end.min(start + PIECE);
            let slices: SmallVec<[&[f64]; 8]> =
                self.columns[columns.clone()].iter().map(|column| &column[piece.clone()]).collect();
            visit(&slices)?;
        }
        Ok(())
    }

    fn select(&mut self, cell: &Cell, axis: usize, count: u64) -> io::Result<Cut> {
        let values = &self.columns[axis][self.range(&cell.positions)];
        Ok(
            dispatch!(self.kernel, simd => self.selector.cut(simd, values, cell.extent[axis], count as usize)),
        )
    }

    fn split(
        &mut self,
        cell: &Cell,
        key: Key<'_>,
        cut: &mut Cut,
        measured_above: u64,
    ) -> io::Result<[Cell; 2]> {
        let range = self.range(&cell.positions);
        let mut halves = [cell.clone(), cell.clone()];
        let mut front = 0;
        let keys = match key {
            Key::Axis(axis) => &self.columns[axis][range.clone()],
            Key::Computed(compute) => {
                let keys = &mut self.spare[..range.len()];
                for (keys, start) in keys.chunks_mut(PIECE).zip(range.clone().step_by(PIECE)) {
                    let axes = self.columns[..cell.extent.len()].iter();
                    let piece = axes.map(|values| &values[start..start + keys.len()]);
                    compute(&piece.collect::<SmallVec<[_; 8]>>(), keys);
                }
                keys
            }
        };
        dispatch!(self.kernel, simd => choose_sides(simd, keys, cut, &mut self.sides));
        dispatch!(self.kernel, simd => {
            for (column, values) in self.columns.iter_mut().enumerate() {
                let values = &mut values[range.clone()];
                front = deal(simd, values, &self.sides, self.spare);
                let (first, second) = values.split_at_mut(front);
                let spare = &self.spare[..second.len()];
                if column < cell.extent.len() && cell.len() > measured_above {
                    halves[0].extent[column] = Interval::around(simd, first);
                    halves[1].extent[column] = Interval::around(simd, spare);
                }
                second.copy_from_slice(spare);
            }
        });
        halves[0].positions.end = cell.positions.start + front as u64;
        halves[1].positions.start = halves[0].positions.end;
        Ok(halves)
    }
}
