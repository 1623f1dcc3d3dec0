//! Points in memory: checking them, and laying them out in id order for the tree to split.

use rayon::prelude::*;

use super::memory::Table;
use super::options::Options;
use crate::geometry::sphere;
use crate::{Column, Error, Field, Result};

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

    /// Gives `put` each working column's value for one point, whose coordinates are valid.
    #[inline(always)]
    pub fn spread(self, options: &Options<'_>, point: &[f64], [rank, id, row]: [u64; 3], mut put: impl FnMut(usize, f64)) {
        let stored = |axis: usize| options.scalar.round(point[axis]);
        if self.rank == point.len() {
            (0..point.len()).for_each(|axis| put(axis, stored(axis)));
        } else {
            (0..3).zip(sphere::unit_vector(stored(0), stored(1))).for_each(|(axis, value)| put(axis, value));
        }
        put(self.row, f64::from_bits(row));
        put(self.id, f64::from_bits(id));
        put(self.rank, f64::from_bits(rank));
    }
}

impl Input<'_> {
    pub fn fields(&self) -> Vec<Field> {
        self.columns.iter().map(|column| Field::new(column.name(), column.kind())).collect()
    }

    /// Checks everything but the uniqueness of ids, and gives the number of points.
    fn check(&self, options: &Options<'_>) -> Result<usize> {
        options.check(&self.fields())?;
        let count = self.coordinates.len().div_ceil(options.dimensions);
        let check = |(row, point): (usize, &[f64])| {
            options.space.check_point(options.dimensions, options.scalar, point, Some(row as u64)).err()
        };
        let points = self.coordinates.par_chunks(options.dimensions).enumerate().with_min_len(1 << 14);
        if let Some(error) = points.filter_map(check).reduce_with(|first, _| first) {
            return Err(error);
        }
        if let Some(ids) = self.ids.filter(|ids| ids.len() != count) {
            return Err(Error::invalid(format!("{} ids were given for {count} points", ids.len())));
        }
        match self.columns.iter().find(|column| column.len() != count) {
            Some(column) => Err(Error::invalid(format!(
                "column {:?} has {} values for {count} points",
                column.name(),
                column.len()
            ))),
            None => Ok(count),
        }
    }

    /// The ids with their rows, in order; `None` if that is the input's order.
    fn id_order(&self) -> Result<Option<Vec<(u64, u64)>>> {
        let Some(ids) = self.ids.filter(|ids| !ids.is_sorted_by(|a, b| a < b)) else { return Ok(None) };
        let mut order: Vec<(u64, u64)> = ids.iter().copied().zip(0..).collect();
        order.par_sort_unstable();
        match order.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            Some(pair) => Err(Error::RepeatedId { id: pair[0].0, first_row: pair[0].1, second_row: pair[1].1 }),
            None => Ok(Some(order)),
        }
    }

    /// The working columns, in id order.
    pub fn arrange(&self, options: &Options<'_>) -> Result<(Table, Tags)> {
        let count = self.check(options)?;
        let order = self.id_order()?;
        let tags = Tags::new(options.tree_axes(), self.ids.is_some(), order.is_some());
        let mut table = Table::new(tags.columns(), count);
        table.fill(|first, columns| {
            for at in 0..columns[0].len() {
                let rank = first + at;
                let (id, row) = match &order {
                    Some(order) => order[rank],
                    None => (self.ids.map_or(rank as u64, |ids| ids[rank]), rank as u64),
                };
                let point = &self.coordinates[row as usize * options.dimensions..][..options.dimensions];
                tags.spread(options, point, [rank as u64, id, row], |column, value| columns[column][at] = value);
            }
        });
        Ok((table, tags))
    }
}
