//! Working columns in two temporary files. Splitting a cell moves it from one to the other, and a
//! cell that fits in memory is finished there.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;

use smallvec::SmallVec;
use zerocopy::IntoBytes;

use super::fold::Folding;
use super::memory::{Memory, Table};
use super::scratch::{Scratch, ScratchFile};
use super::select::cut_among;
use super::store::{Cell, Cut, Key, PIECE, Store, Visit};
use crate::geometry::{Interval, Kernel};
use crate::meaning::key;
use crate::value::Value;

/// A file holds this many points of one column, then as many of the next.
const BLOCK: u64 = 1 << 16;

/// The fewest points that are handled in memory, however small the budget.
const LEAST_CAPACITY: u64 = 256;

const BUCKET_BITS: u32 = 16;

/// The two files, and which holds each position.
struct Files {
    sides: [ScratchFile; 2],
    /// The side of the positions from each key to the next.
    homes: BTreeMap<u64, usize>,
    /// The columns there is room for. Those not in use are holes in the files.
    stride: u64,
}

impl Files {
    /// The side that holds a position, and where that run of the side ends.
    fn home(&self, position: u64) -> (usize, u64) {
        let side = self.homes.range(..=position).next_back().map_or(0, |(_, side)| *side);
        (side, self.homes.range(position + 1..).next().map_or(u64::MAX, |(end, _)| *end))
    }

    fn offset(&self, column: usize, position: u64) -> u64 {
        ((position / BLOCK * self.stride + column as u64) * BLOCK + position % BLOCK) * 8
    }

    fn read(&self, column: usize, mut first: u64, mut values: &mut [f64]) -> io::Result<()> {
        while !values.is_empty() {
            let (side, end) = self.home(first);
            let count = (BLOCK - first % BLOCK).min(end - first).min(values.len() as u64);
            let (part, rest) = values.split_at_mut(count as usize);
            self.sides[side].read_at(self.offset(column, first), part.as_mut_bytes())?;
            (first, values) = (first + count, rest);
        }
        Ok(())
    }

    fn write(
        &self,
        side: usize,
        column: usize,
        mut first: u64,
        mut values: &[f64],
    ) -> io::Result<()> {
        while !values.is_empty() {
            let count = (BLOCK - first % BLOCK).min(values.len() as u64);
            let (part, rest) = values.split_at(count as usize);
            self.sides[side].write_at(self.offset(column, first), part.as_bytes())?;
            (first, values) = (first + count, rest);
        }
        Ok(())
    }
}

pub(super) struct Disk {
    files: Files,
    kernel: Kernel,
    table: Table,
}

impl Disk {
    /// Empty files with room for `stride` columns.
    pub fn new(scratch: &Scratch, kernel: Kernel, stride: usize) -> io::Result<Self> {
        let sides = [scratch.file()?, scratch.file()?];
        let files = Files { sides, homes: BTreeMap::new(), stride: stride as u64 };
        Ok(Self { files, kernel, table: Table::new(0, 0) })
    }

    /// Writes values of a column, before any split.
    pub fn put(&self, column: usize, first: u64, values: &[f64]) -> io::Result<()> {
        self.files.write(0, column, first, values)
    }

    /// As [`Table::fold`], for `count` points, before any split.
    pub fn fold(&self, folding: Folding<'_>, count: u64) -> io::Result<()> {
        let mut values = Vec::new();
        for first in (0..count).step_by(BLOCK as usize) {
            values.resize(BLOCK.min(count - first) as usize, 0.0);
            for axis in 0..folding.periods.len() {
                self.files.read(axis, first, &mut values)?;
                self.put(folding.given + axis, first, &values)?;
                folding.apply(axis, &mut values);
                self.put(axis, first, &values)?;
            }
        }
        Ok(())
    }

    /// As [`Table::unfold`], for `count` points, which are then as if never split.
    pub fn unfold(&mut self, folding: Folding<'_>, count: u64) -> io::Result<()> {
        let axes = folding.periods.len();
        for first in (0..count).step_by(BLOCK as usize) {
            let mut values: Vec<_> =
                (first..count.min(first + BLOCK)).map(f64::from_bits).collect();
            self.put(axes, first, &values)?;
            for axis in 0..axes {
                self.files.read(folding.given + axis, first, &mut values)?;
                self.put(axis, first, &values)?;
            }
        }
        self.files.homes.clear();
        Ok(())
    }

    /// Takes five eighths of the budget, for splitting `count` points of so many columns.
    pub fn reserve(&mut self, scratch: &Scratch, columns: usize, count: u64) {
        let capacity = scratch.budget() / 8 * 5 / Table::bytes_per_point(columns);
        self.table = Table::new(columns, capacity.max(LEAST_CAPACITY).min(count) as usize);
    }

    pub fn release(&mut self) {
        self.table = Table::new(0, 0);
    }

    /// The most points that [`Disk::in_memory`] takes.
    pub fn capacity(&self) -> u64 {
        self.table.len()
    }

    fn load(&mut self, positions: Range<u64>) -> io::Result<Memory<'_>> {
        let count = (positions.end - positions.start) as usize;
        for (column, values) in self.table.columns_mut().enumerate() {
            self.files.read(column, positions.start, &mut values[..count])?;
        }
        Ok(self.table.view(self.kernel, positions))
    }

    /// Lets `work` reorder a cell in memory.
    pub fn in_memory(
        &mut self,
        cell: &Cell,
        work: impl FnOnce(&mut Memory<'_>) -> io::Result<()>,
    ) -> io::Result<()> {
        work(&mut self.load(cell.positions.clone())?)?;
        let (side, _) = self.files.home(cell.positions.start);
        for (column, values) in self.table.columns_mut().enumerate() {
            self.files.write(side, column, cell.positions.start, &values[..cell.len() as usize])?;
        }
        Ok(())
    }

    fn count_below(&mut self, cell: &Cell, key: Key<'_>, at: f64) -> io::Result<u64> {
        let (mut count, mut buffer) = (0, vec![0.0; PIECE]);
        self.scan(cell.positions.clone(), key.columns(cell), &mut |piece| {
            count += key.of(piece, &mut buffer).iter().filter(|&&key| key < at).count() as u64;
            Ok(())
        })?;
        Ok(count)
    }
}

impl Store for Disk {
    fn scan(
        &mut self,
        positions: Range<u64>,
        columns: Range<usize>,
        visit: Visit<'_>,
    ) -> io::Result<()> {
        let step = PIECE * (16 / columns.len()).max(1);
        let length = |first: u64| (positions.end - first).min(step as u64) as usize;
        let mut buffers = vec![vec![0.0; length(positions.start)]; columns.len()];
        for first in positions.clone().step_by(step) {
            let count = length(first);
            for (column, buffer) in columns.clone().zip(&mut buffers) {
                self.files.read(column, first, &mut buffer[..count])?;
            }
            for start in (0..count).step_by(PIECE) {
                let piece = buffers.iter().map(|buffer| &buffer[start..count.min(start + PIECE)]);
                visit(&piece.collect::<SmallVec<[_; 8]>>())?;
            }
        }
        Ok(())
    }

    /// Histograms over the values' sort keys narrow the range until what is in it fits in memory.
    fn select(&mut self, cell: &Cell, axis: usize, count: u64) -> io::Result<Cut> {
        let key = |value: f64| Value::Float(value).key();
        let (mut low, mut high) = (key(cell.extent[axis].low), key(cell.extent[axis].high));
        let (mut inside, mut rest) = (cell.len(), count);
        let (positions, column) = (&cell.positions, axis..axis + 1);
        while inside > self.capacity() && low < high {
            let shift = ((high - low).ilog2() + 1).saturating_sub(BUCKET_BITS);
            let mut counts = vec![0_u64; ((high - low) >> shift) as usize + 1];
            self.scan(positions.clone(), column.clone(), &mut |piece| {
                let offsets = piece[0].iter().map(|&value| key(value).wrapping_sub(low));
                for offset in offsets.filter(|&offset| offset <= high - low) {
                    counts[(offset >> shift) as usize] += 1;
                }
                Ok(())
            })?;
            let mut bucket = 0;
            while rest >= counts[bucket] {
                (rest, bucket) = (rest - counts[bucket], bucket + 1);
            }
            inside = counts[bucket];
            low += (bucket as u64) << shift;
            high = high.min(low + ((1 << shift) - 1));
        }
        if low == high {
            return Ok(Cut { at: key::to_float(low), ties: rest, first: Some(count) });
        }
        let mut candidates = Vec::with_capacity(inside as usize);
        self.scan(positions.clone(), column, &mut |piece| {
            let wanted = |value: &&f64| key(**value).wrapping_sub(low) <= high - low;
            candidates.extend(piece[0].iter().filter(wanted));
            Ok(())
        })?;
        Ok(Cut { first: Some(count), ..cut_among(&mut candidates, rest as usize) })
    }

    fn split(
        &mut self,
        cell: &Cell,
        key: Key<'_>,
        cut: &mut Cut,
        measured_above: u64,
    ) -> io::Result<[Cell; 2]> {
        let Range { start, end } = cell.positions;
        let middle = start + cut.first.map_or_else(|| self.count_below(cell, key, cut.at), Ok)?;
        let (from, _) = self.files.home(start);
        let empty = |at: u64| Cell {
            positions: at..at,
            extent: cell.extent.iter().map(|_| Interval::EMPTY).collect(),
        };
        let mut halves = [empty(start), empty(middle)];
        let step = self.capacity().min(BLOCK);
        for first in (start..end).step_by(step as usize) {
            let piece =
                Cell { positions: first..end.min(first + step), extent: cell.extent.clone() };
            let parts = self.load(piece.positions.clone())?.split(&piece, key, cut, 0)?;
            for (half, part) in halves.iter_mut().zip(parts) {
                let within = (part.positions.start - first) as usize;
                for (column, values) in self.table.columns_mut().enumerate() {
                    let values = &values[within..][..part.len() as usize];
                    self.files.write(1 - from, column, half.positions.end, values)?;
                }
                half.positions.end += part.len();
                for (side, other) in half.extent.iter_mut().zip(part.extent) {
                    *side = side.join(other);
                }
            }
        }
        let (after, _) = self.files.home(end);
        self.files.homes.extend([(start, 1 - from), (end, after)]);
        if cell.len() <= measured_above {
            halves.iter_mut().for_each(|half| half.extent.clone_from(&cell.extent));
        }
        Ok(halves)
    }
}
