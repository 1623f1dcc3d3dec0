//! The answers to a batch, cut into pieces of rows.

use arrow_array::ArrayRef;
use nearfile::{Batch, Index, Neighbor};

use super::piece::{PIECE_BYTES, piece_rows};
use crate::error::{Error, Result};
use crate::points::Attribute;
use crate::weight::{row_bytes, shared_bytes};

/// Rows of queries, each beside one of its neighbours or beside none.
#[derive(Default)]
pub struct Matches {
    /// The row of the queries that each is for, in order.
    pub rows: Vec<u32>,
    pub(super) neighbors: Vec<Neighbor>,
    /// Those that have no neighbour, by their place in `rows`.
    pub(super) gaps: Vec<usize>,
}

impl Matches {
    /// Runs a batch, and shows `visit` its matches a piece at a time. `carried` are any attributes
    /// that will be written beside them.
    ///
    /// # Errors
    /// The first of the batch or of `visit`.
    pub fn of(
        batch: &Batch<'_>,
        index: &Index,
        carried: &[Attribute],
        visit: &mut dyn FnMut(Self) -> Result<()>,
    ) -> Result<()> {
        let arrays = Vec::from_iter(carried.iter().map(|own| own.array.clone()));
        Self::for_each(batch, (index, &arrays), None, None, visit).map(drop)
    }

    /// The same, where query `i` is of row `owners[i]`. With a number of rows, one that has no
    /// neighbour comes as well. Gives the number of queries that have none.
    pub(crate) fn for_each(
        batch: &Batch<'_>,
        (index, arrays): (&Index, &[ArrayRef]),
        owners: Option<&[u32]>,
        rows: Option<usize>,
        visit: &mut dyn FnMut(Self) -> Result<()>,
    ) -> Result<u64> {
        let shared = shared_bytes(arrays) / arrays.first().map_or(1, |array| array.len().max(1));
        let most = piece_rows(index).min(PIECE_BYTES / (row_bytes(arrays) + shared).max(1)).max(1);
        let (mut matches, mut next_row, mut unmatched) = (Self::default(), 0, 0);
        let mut add = |row: u32, neighbor: Option<Neighbor>| -> Result<()> {
            match neighbor {
                Some(neighbor) => matches.neighbors.push(neighbor),
                None => matches.gaps.push(matches.rows.len()),
            }
            matches.rows.push(row);
            if matches.rows.len() < most { Ok(()) } else { visit(std::mem::take(&mut matches)) }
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
