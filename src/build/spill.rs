//! Points and attributes that do not fit in memory, on their way to the disk and back.

use std::io;

use byteorder::{ByteOrder, LE};
use zerocopy::IntoBytes;

use super::attributes::Pieces;
use super::disk::Disk;
use super::input::{Input, Tags};
use super::options::Options;
use super::scratch::Scratch;
use super::sorter::{Sorted, Sorter, floats};
use super::store::{PIECE, Store};
use crate::column::Column;
use crate::column_type::ColumnType;
use crate::error::Error;
use crate::value::Value;

/// An attribute's key in the sorter is its column above this many bits, and its row.
const ROW_BITS: u32 = 48;

pub(super) struct Spill {
    scratch: Scratch,
    disk: Disk,
    rows: u64,
    /// Whether any id has differed from its row, so that ids need a column.
    has_ids: bool,
    ascending: bool,
    last_id: Option<u64>,
    values: Sorter,
    /// The values so far in each stored column.
    filled: Vec<u64>,
}

/// What a [`Spill`] becomes: working columns in id order, and attributes in input order.
pub(super) struct Spilled {
    pub disk: Disk,
    pub tags: Tags,
    pub count: u64,
    pub values: Sorted,
}

fn numbers(first: u64, count: usize) -> Vec<f64> {
    (first..first + count as u64).map(f64::from_bits).collect()
}

impl Spill {
    pub fn new(options: &Options<'_>, scratch: &Scratch) -> io::Result<Self> {
        Ok(Self {
            scratch: scratch.clone(),
            disk: Disk::new(scratch, options.kernel, options.most_columns())?,
            rows: 0,
            has_ids: false,
            ascending: true,
            last_id: None,
            values: Sorter::new(scratch),
            filled: Vec::new(),
        })
    }

    /// Takes points that were checked, and the next values of each column.
    pub fn take(&mut self, options: &Options<'_>, input: &Input<'_>) -> io::Result<()> {
        let step = PIECE * (32 / options.dimensions).max(1);
        for (number, points) in input.coordinates.chunks(step * options.dimensions).enumerate() {
            let count = points.len() / options.dimensions;
            self.take_ids(options, input.ids.map(|ids| &ids[number * step..][..count]), count)?;
            self.take_points(options, points)?;
            self.rows += count as u64;
        }
        for (number, column) in (options.hidden_columns()..).zip(&input.columns) {
            match column.kind() {
                ColumnType::Text => column
                    .texts()
                    .try_for_each(|text| self.take_cell(number, text.map(str::as_bytes))),
                _ => column.keys().try_for_each(|key| self.take_key(number, key)),
            }?;
        }
        Ok(())
    }

    fn take_ids(
        &mut self,
        options: &Options<'_>,
        ids: Option<&[u64]>,
        count: usize,
    ) -> io::Result<()> {
        let tags = Tags::new(options.tree_axes(), true, false);
        let rows = numbers(self.rows, count);
        self.disk.put(tags.rank, self.rows, &rows)?;
        let ids = ids.map(|ids| ids.iter().copied().map(f64::from_bits).collect::<Vec<_>>());
        let ids = ids.as_ref().unwrap_or(&rows);
        if !self.has_ids && ids.as_bytes() != rows.as_bytes() {
            self.has_ids = true;
            for first in (0..self.rows).step_by(PIECE) {
                let count = (self.rows - first).min(PIECE as u64) as usize;
                self.disk.put(tags.id, first, &numbers(first, count))?;
            }
        }
        for id in ids.iter().map(|id| Some(id.to_bits())) {
            self.ascending &= std::mem::replace(&mut self.last_id, id) < id;
        }
        if self.has_ids { self.disk.put(tags.id, self.rows, ids) } else { Ok(()) }
    }

    fn take_points(&mut self, options: &Options<'_>, points: &[f64]) -> io::Result<()> {
        let stored = |axis: usize| {
            let values = points[axis..].iter().step_by(options.dimensions);
            values.map(|&value| options.scalar.round(value)).collect::<Vec<_>>()
        };
        let Some(lift) = options.space.kind().lift() else {
            return (0..options.dimensions)
                .try_for_each(|axis| self.disk.put(axis, self.rows, &stored(axis)));
        };
        let mut axes = [const { Vec::new() }; 3];
        for (first, second) in stored(0).into_iter().zip(stored(1)) {
            self.take_key(0, Some(Value::Float(first).key()))?;
            self.take_key(1, Some(Value::Float(second).key()))?;
            for (axis, value) in axes.iter_mut().zip(lift.of([first, second])) {
                axis.push(value);
            }
        }
        (0..).zip(axes).try_for_each(|(axis, values)| self.disk.put(axis, self.rows, &values))
    }

    fn take_key(&mut self, column: usize, key: Option<u64>) -> io::Result<()> {
        self.take_cell(column, key.map(u64::to_le_bytes).as_ref().map(|bytes| &bytes[..]))
    }

    /// A null is stored as nothing, and any other value as a byte and then its key or text.
    fn take_cell(&mut self, column: usize, cell: Option<&[u8]>) -> io::Result<()> {
        self.filled.resize(self.filled.len().max(column + 1), 0);
        let key = (column as u64) << ROW_BITS | self.filled[column];
        self.filled[column] += 1;
        match cell {
            None => self.values.push(key, &[]),
            Some(bytes) => self.values.push(key, &[&[1], bytes]),
        }
    }

    /// Puts the points in id order. A repeated id is an [`Error`] inside the I/O error.
    pub fn finish(mut self, options: &Options<'_>) -> io::Result<Spilled> {
        let tags = Tags::new(options.tree_axes(), self.has_ids, !self.ascending);
        if !self.ascending {
            options.report("sorting ids", 0, self.rows);
            self.sort_by_id(options, tags)?;
        }
        Ok(Spilled { disk: self.disk, tags, count: self.rows, values: self.values.finish()? })
    }

    fn sort_by_id(&mut self, options: &Options<'_>, tags: Tags) -> io::Result<()> {
        let (mut sorter, mut record) = (Sorter::new(&self.scratch), Vec::new());
        self.disk.scan(0..self.rows, 0..tags.id + 1, &mut |piece| {
            for (at, id) in piece[tags.id].iter().enumerate() {
                // So far the ranks are the rows.
                record.clear();
                record.extend(piece[..=tags.rank].iter().map(|column| column[at]));
                sorter.push(id.to_bits(), &[record.as_bytes()])?;
            }
            Ok(())
        })?;
        let mut columns = vec![Vec::new(); tags.columns()];
        let (mut rank, mut previous) = (0, None);
        sorter.finish()?.for_each(|id, record| {
            let row = LE::read_u64(&record[8 * tags.rank..]);
            if let Some((_, first_row)) = previous.replace((id, row)).filter(|last| last.0 == id) {
                return Err(io::Error::other(Error::RepeatedId { id, first_row, second_row: row }));
            }
            let values = floats(record).take(tags.rank).chain([rank, id, row].map(f64::from_bits));
            columns.iter_mut().zip(values).for_each(|(column, value)| column.push(value));
            rank += 1;
            if rank % PIECE as u64 == 0 || rank == self.rows {
                options.report("sorting ids", rank, self.rows);
                for (number, column) in columns.iter_mut().enumerate() {
                    self.disk.put(number, rank - column.len() as u64, column)?;
                    column.clear();
                }
            }
            Ok(())
        })
    }
}

/// The position of each point, in the order of a column of ranks or rows.
pub(super) fn positions(
    store: &mut dyn Store,
    column: usize,
    count: u64,
    scratch: &Scratch,
) -> io::Result<Sorted> {
    let (mut sorter, mut positions) = (Sorter::new(scratch), 0_u64..);
    store.scan(0..count, column..column + 1, &mut |piece| {
        let mut rows = piece[0].iter().zip(&mut positions);
        rows.try_for_each(|(row, position)| sorter.push(row.to_bits(), &[&position.to_le_bytes()]))
    })?;
    sorter.finish()
}

/// A column's values, sorted by position.
pub(super) struct SortedColumn {
    pub kind: ColumnType,
    pub values: Sorted,
}

impl Pieces for SortedColumn {
    fn for_each(&mut self, visit: &mut dyn FnMut(&Column) -> io::Result<()>) -> io::Result<()> {
        let mut piece = Column::new("", self.kind);
        self.values.for_each(|_, record| {
            match record {
                [] => piece.push_stored(None, ""),
                [_, text @ ..] if self.kind == ColumnType::Text => {
                    piece.push_stored(Some(0), str::from_utf8(text).map_err(io::Error::other)?);
                }
                [_, key @ ..] => piece.push_stored(Some(LE::read_u64(key)), ""),
            }
            if piece.bytes() >= 1 << 16 {
                visit(&piece)?;
                piece.clear();
            }
            Ok(())
        })?;
        visit(&piece)
    }
}
