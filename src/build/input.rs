//! Points in memory: checking them, and laying them out in id order for the tree to split.

use rayon::prelude::*;

use super::memory::Table;
use super::options::Options;
use crate::column::Column;
use crate::error::{Error, Result};
use crate::format::Field;

#[derive(Clone, Default)]
pub(super) struct Input<'a> {
    pub coordinates: &'a [f64],
    pub ids: Option<&'a [u64]>,
    pub columns: Vec<&'a Column>,
}

/// Which working columns follow the tree's axes. Each holds integers as the bits of floats, and
/// one that would repeat the rank is left out.
#[derive(Clone, Copy)]
pub(super) struct Tags {
    /// The point's place in id order.
    pub rank: usize,
    pub id: usize,
    /// The point's place in the input.
    pub row: usize,
}

impl Tags {
    pub fn new(axes: usize, has_ids: bool, reordered: bool) -> Self {
        let id = axes + usize::from(has_ids);
        Self { rank: axes, id, row: if reordered { id + 1 } else { axes } }
    }

    pub fn columns(self) -> usize {
        self.id.max(self.row) + 1
    }
}

/// Fills a chunk of a column that begins at rank `first`.
fn fill(chunk: &mut [f64], first: usize, value_at: impl Fn(usize) -> f64) {
    for (value, rank) in chunk.iter_mut().zip(first..) {
        *value = value_at(rank);
    }
}

/// Checks that each column has been given one value for each point.
pub(super) fn check_lengths<'a>(
    mut lengths: impl Iterator<Item = (&'a Column, u64)>,
    points: u64,
) -> Result<()> {
    let Some((column, length)) = lengths.find(|(_, length)| *length != points) else {
        return Ok(());
    };
    Err(Error::invalid(format!(
        "column {:?} has {length} values for {points} points",
        column.name()
    )))
}

impl Input<'_> {
    pub fn fields(&self) -> Vec<Field> {
        self.columns.iter().map(|column| Field::new(column.name(), column.kind())).collect()
    }

    /// Checks everything but the uniqueness of ids, and gives the number of points.
    pub fn check(&self, options: &Options<'_>) -> Result<u64> {
        options.check(&self.fields())?;
        let count =
            options.space.check_points(options.dimensions, options.scalar, self.coordinates)?;
        if let Some(ids) = self.ids.filter(|ids| ids.len() != count) {
            return Err(Error::invalid(format!("{} ids were given for {count} points", ids.len())));
        }
        let lengths = self.columns.iter().map(|&column| (column, column.len() as u64));
        check_lengths(lengths, count as u64).map(|()| count as u64)
    }

    /// The ids with their rows, in order; `None` if that is the input's order.
    fn id_order(&self) -> Result<Option<Vec<(u64, u64)>>> {
        let Some(ids) = self.ids.filter(|ids| !ids.is_sorted_by(|a, b| a < b)) else {
            return Ok(None);
        };
        let mut order: Vec<(u64, u64)> = ids.iter().copied().zip(0..).collect();
        order.par_sort_unstable();
        match order.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            Some(pair) => Err(Error::RepeatedId {
                id: pair[0].0,
                first_row: pair[0].1,
                second_row: pair[1].1,
            }),
            None => Ok(Some(order)),
        }
    }

    /// The working columns, in id order, of points that were checked.
    pub fn arrange(&self, options: &Options<'_>) -> Result<(Table, Tags)> {
        let count = self.coordinates.len() / options.dimensions;
        let order = self.id_order()?;
        let tags = Tags::new(options.tree_axes(), self.ids.is_some(), order.is_some());
        let mut table = Table::new(tags.columns(), count);
        table.fill(|first, columns| {
            let row = |rank: usize| order.as_ref().map_or(rank, |order| order[rank].1 as usize);
            let stored = |rank, axis| {
                options.scalar.round(self.coordinates[row(rank) * options.dimensions + axis])
            };
            if let (Some(lift), [xs, ys, zs, ..]) = (options.space.kind().lift(), &mut *columns) {
                for (at, rank) in (first..first + xs.len()).enumerate() {
                    [xs[at], ys[at], zs[at]] = lift.of([stored(rank, 0), stored(rank, 1)]);
                }
            } else {
                (0..tags.rank)
                    .for_each(|axis| fill(columns[axis], first, |rank| stored(rank, axis)));
            }
            fill(columns[tags.rank], first, |rank| f64::from_bits(rank as u64));
            if let Some(ids) = self.ids {
                fill(columns[tags.id], first, |rank| f64::from_bits(ids[row(rank)]));
            }
            if order.is_some() {
                fill(columns[tags.row], first, |rank| f64::from_bits(row(rank) as u64));
            }
        });
        Ok((table, tags))
    }
}
