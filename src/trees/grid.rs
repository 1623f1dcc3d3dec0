//! The grid of a trie, which turns coordinates into the digits of a key.

use crate::geometry::Interval;

/// A node branches on one digit of at most this many axes.
pub(crate) const AXES_PER_BRANCH: usize = 3;

pub(crate) struct Grid {
    pub radix: u64,
    pub digits: u32,
    /// The cells along each axis.
    cells: f64,
    corner: Vec<f64>,
    side: f64,
}

impl Grid {
    /// The grid over the box of all the points. Data inside the unit cube is not rescaled.
    pub fn new(extent: &[Interval], radix: u32, digits: u32) -> Self {
        let (radix, cells) = (u64::from(radix), u64::from(radix).pow(digits) as f64);
        if extent.iter().all(|side| side.low >= 0.0 && side.high < 1.0) {
            return Self { radix, digits, cells, corner: vec![0.0; extent.len()], side: 1.0 };
        }
        let side = extent.iter().map(|side| side.width()).fold(f64::MIN_POSITIVE, f64::max);
        Self { radix, digits, cells, corner: extent.iter().map(|side| side.low).collect(), side }
    }

    /// The cell that holds a value: a whole number, which never falls as the value rises.
    ///
    /// A value counts as on a cell's edge if it is the float nearest to that edge, so 0.091403 has
    /// the digits it was written with.
    #[inline(always)]
    pub fn cell(&self, axis: usize, value: f64) -> f64 {
        const ROUNDER: f64 = (1_u64 << 52) as f64;
        let unit = (value - self.corner[axis]) / self.side;
        let nearest = (unit * self.cells + ROUNDER) - ROUNDER;
        let cell = if nearest / self.cells > unit { nearest - 1.0 } else { nearest };
        cell.min(self.cells - 1.0)
    }

    /// The cells that share their first `digits` digits, along one axis.
    pub fn span(&self, digits: u32) -> u64 {
        self.radix.pow(self.digits - digits)
    }

    /// The first `length` digits of a point's key, in which the axes take turns.
    pub fn key(&self, point: &[f64], length: usize) -> String {
        let digit = |place: usize| {
            let (level, axis) = ((place / point.len()) as u32, place % point.len());
            let digit = self.cell(axis, point[axis]) as u64 / self.span(level + 1) % self.radix;
            char::from_digit(digit as u32, self.radix as u32).unwrap_or('?')
        };
        (0..length.min(self.digits as usize * point.len())).map(digit).collect()
    }

    /// The box of all the places whose keys begin with the same `length` digits as a point's.
    pub fn region(&self, point: &[f64], length: usize) -> impl Iterator<Item = Interval> {
        point.iter().enumerate().map(move |(axis, &value)| {
            let digits = ((length + point.len() - 1 - axis) / point.len()) as u32;
            let span = self.span(digits.min(self.digits));
            let first = self.cell(axis, value) as u64 / span * span;
            let edge = |cell: u64| self.corner[axis] + cell as f64 / self.cells * self.side;
            Interval { low: edge(first), high: edge(first + span) }
        })
    }
}
