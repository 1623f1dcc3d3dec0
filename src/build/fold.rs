//! Building the tree of periodic points that lie in [many images](crate::geometry::fold).
//!
//! The working columns for the tree's axes then hold folded coordinates, and those that were given
//! travel with them in further columns.

use std::io;

use super::moments::{centroid, farthest};
use super::options::Options;
use super::store::{Cell, Store};
use crate::geometry::{Ball, Extent, Interval, Space, fold, outward};

#[derive(Clone, Copy)]
pub(super) struct Folding<'a> {
    pub periods: &'a [f64],
    /// The first of the working columns that hold the coordinates as they were given.
    pub given: usize,
}

impl<'a> Folding<'a> {
    /// How the first `count` points of a store are to be folded, if they are, when it has `columns`.
    pub fn of(
        options: &'a Options<'_>,
        store: &mut dyn Store,
        count: u64,
        columns: usize,
    ) -> io::Result<Option<Self>> {
        let Space::Periodic(periods) = &options.space else { return Ok(None) };
        let all = Cell::measure(store, options.kernel, 0..count, 0..periods.len())?;
        Ok(fold::is_needed(&all.extent, periods).then_some(Self { periods, given: columns }))
    }

    /// Folds values on an axis in place.
    pub fn apply(&self, axis: usize, values: &mut [f64]) {
        values.iter_mut().for_each(|value| *value = fold::coordinate(*value, self.periods[axis]));
    }

    /// The box of a cell's points as they were given.
    pub fn given_box(
        &self,
        options: &Options<'_>,
        store: &mut dyn Store,
        cell: &Cell,
    ) -> io::Result<Extent> {
        let columns = self.given..self.given + self.periods.len();
        Ok(Cell::measure(store, options.kernel, cell.positions.clone(), columns)?.extent)
    }

    /// A ball around a cell's points as they were given, whose box is `extent`.
    pub fn given_ball(
        &self,
        store: &mut dyn Store,
        cell: &Cell,
        extent: &Extent,
    ) -> io::Result<Ball> {
        let given = Cell { positions: cell.positions.clone(), extent: extent.clone() };
        let centre = centroid(store, &given, self.given)?;
        let (_, radius) = farthest(store, given.positions, &centre, self.given)?;
        Ok(Ball { centre, radius: outward(radius) })
    }

    /// A box that holds the plain bounds and the folded ones, given the box of all the points.
    pub fn around_both(&self, given: &[Interval]) -> Extent {
        let mut folded = fold::cell(given, self.periods);
        fold::widen_box(&mut folded, given, self.periods);
        folded.into_iter().zip(given).map(|(folded, &given)| folded.join(given)).collect()
    }
}
