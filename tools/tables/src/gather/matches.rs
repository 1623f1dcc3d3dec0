//! The answers to a batch, cut into pieces of rows.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use arrow_array::{ArrayRef, Float64Array, UInt32Array, UInt64Array};
use arrow_select::take::take;
use nearfile::{Batch, ColumnType, Index, Neighbor};

use super::columns::{Columns, Stored};
use super::{Piece, View};
use crate::error::{Error, Result};

/// Rows of queries, each beside one of its neighbours or beside none.
#[derive(Default)]
pub struct Matches {
    /// The row of the queries that each is for, in order.
    pub rows: Vec<u32>,
    neighbors: Vec<Neighbor>,
    /// Those that have no neighbour, by their place in `rows`.
    gaps: Vec<usize>,
}

impl Matches {
    /// Runs a batch, and shows `visit` its matches a piece at a time.
    ///
    /// # Errors
    /// The first of the batch or of `visit`.
    pub fn of(batch: &Batch<'_>, visit: &mut dyn FnMut(Self) -> Result<()>) -> Result<()> {
        Self::for_each(batch, None, None, visit).map(drop)
    }

    /// The same, where query `i` is of row `owners[i]`. With a number of rows, one that has no
    /// neighbour comes as well. Gives the number of queries that have none.
    pub(crate) fn for_each(
        batch: &Batch<'_>,
        owners: Option<&[u32]>,
        rows: Option<usize>,
        visit: &mut dyn FnMut(Self) -> Result<()>,
    ) -> Result<u64> {
        let (mut matches, mut next_row, mut unmatched) = (Self::default(), 0, 0);
        let mut add = |row: u32, neighbor: Option<Neighbor>| -> Result<()> {
            match neighbor {
                Some(neighbor) => matches.neighbors.push(neighbor),
                None => matches.gaps.push(matches.rows.len()),
            }
            matches.rows.push(row);
            if matches.rows.len() < Piece::ROWS {
                Ok(())
            } else {
                visit(std::mem::take(&mut matches))
            }
        };
        batch.for_each(|first, answers| {
            for query in 0..answers.len() {
                let row = owners.map_or((first + query) as u32, |owners| owners[first + query]);
                let mut neighbors = answers.neighbors(query);
                if neighbors.len() == 0 {
                    unmatched += 1;
                    continue;
                }
                if rows.is_some() {
                    (next_row..row).try_for_each(|row| add(row, None))?;
                }
                neighbors.try_for_each(|neighbor| add(row, Some(neighbor)))?;
                next_row = row + 1;
            }
            Ok::<_, Error>(())
        })?;
        (next_row..rows.unwrap_or(0) as u32).try_for_each(|row| add(row, None))?;
        if !matches.rows.is_empty() {
            visit(matches)?;
        }
        Ok(unmatched)
    }
}

/// The id, the distance, the coordinates and the attributes of each match.
pub(super) struct Matched {
    index: Index,
    /// Whether each of those columns is text.
    are_text: Vec<bool>,
    matches: Matches,
    view: View,
    /// The points, once something of them is needed.
    stored: OnceLock<Stored>,
}

/// The id and the distance.
const FOUND: usize = 2;

impl Matched {
    pub fn new(index: &Index, matches: Matches, view: View) -> Result<Self> {
        let mut are_text = vec![false; FOUND + index.dimensions()];
        are_text.extend(index.schema()?.columns.iter().map(|field| field.kind == ColumnType::Text));
        Ok(Self { index: index.clone(), are_text, matches, view, stored: OnceLock::new() })
    }

    fn stored(&self) -> Result<&Stored> {
        if let Some(stored) = self.stored.get() {
            return Ok(stored);
        }
        let points = self.index.select_found(&self.matches.neighbors)?;
        Stored::new(&self.index, points, self.view).map(|stored| self.stored.get_or_init(|| stored))
    }

    /// The places of the neighbours of some rows, and those of the rows that have none.
    fn split(&self, rows: &Range<usize>) -> (Range<usize>, &[usize]) {
        let gaps = &self.matches.gaps;
        let [first, end] = [rows.start, rows.end].map(|row| gaps.partition_point(|&gap| gap < row));
        (rows.start - first..rows.end - end, &gaps[first..end])
    }
}

impl Columns for Matched {
    fn count(&self) -> usize {
        self.are_text.len()
    }

    fn bytes(&self, rows: Range<usize>, wanted: &[usize]) -> Result<usize> {
        let text = wanted.iter().filter(|&&column| self.are_text[column]);
        match Vec::from_iter(text.map(|column| column - FOUND)) {
            text if text.is_empty() => Ok(0),
            text => self.stored()?.bytes(self.split(&rows).0, &text),
        }
    }

    fn gather(&self, rows: Range<usize>, wanted: &[usize]) -> Result<Vec<ArrayRef>> {
        let (places, gaps) = self.split(&rows);
        let (found, others) = wanted.split_at(wanted.partition_point(|&column| column < FOUND));
        let neighbors = || self.matches.neighbors[places.clone()].iter();
        let mut arrays = Vec::from_iter(found.iter().map(|&column| -> ArrayRef {
            match column {
                0 => Arc::new(UInt64Array::from_iter_values(neighbors().map(|each| each.id))),
                _ => {
                    Arc::new(Float64Array::from_iter_values(neighbors().map(|each| each.distance)))
                }
            }
        }));
        if !others.is_empty() {
            let others = Vec::from_iter(others.iter().map(|column| column - FOUND));
            arrays.extend(self.stored()?.gather(places, &others)?);
        }
        if gaps.is_empty() {
            return Ok(arrays);
        }
        let (mut gaps, mut next) = (gaps.iter().peekable(), 0..);
        let place = |row| if gaps.next_if_eq(&&row).is_some() { None } else { next.next() };
        let places = UInt32Array::from_iter(rows.map(place));
        arrays.iter().map(|array| Ok(take(array, &places, None)?)).collect()
    }
}
