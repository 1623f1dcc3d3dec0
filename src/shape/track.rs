//! A route that is ready to be measured from: its pieces, in a tree of boxes.

use std::cell::Cell;

use super::curve::{Piece, Vector, length};
use super::{Edges, Spot};
use crate::error::Result;
use crate::geometry::{Interval, SLACK, Scale, TINY, outward};
use crate::memory;

/// More than a chord to a curve can be too long by, where the curve bends round the point.
const CURVE_ERROR: f64 = 1e-9;

/// Two passes are equally near if their distances differ by less than this share of the coordinates.
const TIE: f64 = 1e-13;

pub(crate) struct Track {
    pieces: Vec<Piece>,
    /// The box of each node, before those of its first half and then those of its second. A leaf is one
    /// piece.
    boxes: Vec<[Interval; 3]>,
    /// [`Scale::Arc`] on the globe, and otherwise [`Scale::Squared`].
    scale: Scale,
    /// More than the absolute error of any straight distance to a piece.
    error: f64,
}

fn arrange(pieces: &mut [Piece], boxes: &mut Vec<[Interval; 3]>) {
    let join = |a: [Interval; 3], b: [Interval; 3]| [0, 1, 2].map(|axis| a[axis].join(b[axis]));
    let (root, half) = (boxes.len(), pieces.len() / 2);
    boxes.push(pieces[0].extent());
    if half > 0 {
        let middles = pieces.iter().map(|piece| piece.middle().map(Interval::at));
        let axis = Interval::widest(&middles.fold([Interval::EMPTY; 3], join)).unwrap_or(0);
        pieces.select_nth_unstable_by(half, |a, b| a.middle()[axis].total_cmp(&b.middle()[axis]));
        let (low, high) = pieces.split_at_mut(half);
        arrange(low, boxes);
        arrange(high, boxes);
        boxes[root] = join(boxes[root + 1], boxes[root + 2 * half]);
    }
}

impl Track {
    /// There is at least one segment. Their edges are given if they are on the globe.
    pub(super) fn new(segments: &[[Spot; 2]], edges: Option<Edges>) -> Result<Self> {
        let count = segments.iter().map(|&segment| Piece::count(segment, edges)).sum();
        memory::check(count, size_of::<Piece>() + 2 * size_of::<[Interval; 3]>())?;
        let (mut pieces, mut boxes) = (Vec::new(), Vec::new());
        memory::reserve(&mut pieces, count).and(memory::reserve(&mut boxes, 2 * count))?;
        segments.iter().fold(0.0, |start, &segment| Piece::add(segment, edges, start, &mut pieces));
        arrange(&mut pieces, &mut boxes);
        let error = SLACK * pieces.iter().map(Piece::span).fold(0.0, f64::max) + TINY;
        Ok(match edges {
            Some(_) => Self { pieces, boxes, scale: Scale::Arc, error: error + CURVE_ERROR },
            None => Self { pieces, boxes, scale: Scale::Squared, error },
        })
    }

    /// The axes of a point that it measures.
    pub fn axes(&self) -> usize {
        if self.scale == Scale::Arc { 3 } else { 2 }
    }

    /// A point from its value on each of those.
    #[inline]
    pub fn place(&self, value: impl Fn(usize) -> f64) -> Vector {
        [value(0), value(1), if self.scale == Scale::Arc { value(2) } else { 0.0 }]
    }

    /// More than the straight distance to a place with this key.
    #[inline]
    fn straight(&self, key: f64) -> f64 {
        outward(self.scale.reach(key).sqrt()) + self.error
    }

    #[inline]
    fn gap(&self, node: usize, point: Vector) -> f64 {
        self.boxes[node].iter().zip(point).fold(0.0, |sum, (side, value)| {
            let nearest = if value < side.low { side.low } else { value };
            let gap = value - if nearest > side.high { side.high } else { nearest };
            sum + gap * gap
        })
    }

    /// Shows `visit` the pieces of a node whose boxes are no farther from a point than the root of `reach`, nearer
    /// ones first. It may lower that. The node has `count` pieces from `first`.
    fn descend(
        &self,
        (node, first, count): (usize, usize, usize),
        point: Vector,
        reach: &mut f64,
        visit: &mut impl FnMut(usize, &mut f64),
    ) {
        let half = count / 2;
        if half == 0 {
            return visit(first, reach);
        }
        let low = (self.gap(node + 1, point), (node + 1, first, half));
        let high =
            (self.gap(node + 2 * half, point), (node + 2 * half, first + half, count - half));
        for (gap, child) in if low.0 <= high.0 { [low, high] } else { [high, low] } {
            if gap <= *reach {
                self.descend(child, point, reach, visit);
            }
        }
    }

    /// The key of the nearest place to a point, if that is at most `bound`. `guess` is the piece to try first, and
    /// becomes one that has the place.
    #[inline]
    pub fn key(&self, point: Vector, bound: f64, guess: &Cell<usize>) -> Option<f64> {
        let (mut best, mut reach, tried) = (None, self.straight(bound).powi(2), guess.get());
        let mut consider = |piece: usize, reach: &mut f64| {
            let (key, _) = self.pieces[piece].nearest(point);
            if key <= best.unwrap_or(bound) {
                (best, *reach) = (Some(key), self.straight(key).powi(2));
                guess.set(piece);
            }
        };
        consider(tried, &mut reach);
        let mut visit = |piece: usize, reach: &mut f64| {
            if piece != tried {
                consider(piece, reach);
            }
        };
        self.descend((0, 0, self.pieces.len()), point, &mut reach, &mut visit);
        best
    }

    /// A point's distance, and how far along the route it is first passed so closely. Neither is finite for a point that
    /// is not.
    pub fn measure(&self, point: Vector, guess: &Cell<usize>) -> (f64, f64) {
        let least = self.key(point, f64::MAX, guess).unwrap_or(f64::NAN);
        let size =
            self.boxes[0].iter().fold(0.0, |size: f64, side| size.max(side.high).max(-side.low));
        // On the globe a key is a squared chord nearby, and changes about as fast as a chord far away.
        let tied = (least.sqrt() + TIE * (size + least.sqrt())).powi(2);
        let (mut along, mut reach) = (f64::INFINITY, self.straight(tied).powi(2));
        self.descend((0, 0, self.pieces.len()), point, &mut reach, &mut |piece, _| {
            let piece = &self.pieces[piece];
            let (key, share) = piece.nearest(point);
            // The place just before the nearest is almost as near, but is no pass of its own.
            if key == least || key <= tied && !piece.ends_at(share) {
                along = along.min(piece.along(share));
            }
        });
        (self.scale.distance(least), along)
    }

    /// Bounds on the squared straight distances from the points in a ball. They are infinite if all those
    /// points have keys above `bound`.
    pub fn against(
        &self,
        mut centre: Vector,
        mut radius: f64,
        bound: f64,
        guess: &Cell<usize>,
    ) -> Interval {
        let unbounded = Interval { low: 0.0, high: f64::INFINITY };
        if self.scale == Scale::Arc {
            // Only a place on the globe can be measured, so the ball is moved out to it.
            let height = length(centre);
            if height < 0.25 {
                return unbounded;
            }
            (centre, radius) = (centre.map(|value| value / height), radius / height.sqrt());
        }
        let spread = outward(radius) + self.error;
        let farthest = outward(self.straight(bound) + spread).powi(2).min(f64::MAX);
        let is_unbounded = farthest == f64::MAX || self.scale == Scale::Arc && farthest > 1.0;
        let Some(key) = self.key(centre, if is_unbounded { f64::MAX } else { farthest }, guess)
        else {
            return if is_unbounded { unbounded } else { Interval::at(f64::INFINITY) };
        };
        let near = (self.scale.cover(key).sqrt() * (1.0 - SLACK) - self.error - spread).max(0.0);
        Interval { low: near * near, high: (self.straight(key) + spread).powi(2) }
    }
}
