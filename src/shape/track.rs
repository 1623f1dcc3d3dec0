//! A route that is ready to be measured from: its pieces, in a tree of boxes.

use std::cell::Cell;

use super::curve::{Piece, Vector, length};
use super::{Edges, Spot};
use crate::error::Result;
use crate::geometry::{Interval, SLACK, Scale, TINY, outward};
use crate::memory;

/// More than a chord to a curve can be too long by, where the curve bends round the point.
const CURVE_ERROR: f64 = 1e-9;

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

/// The place of a track that is nearest to some point.
#[derive(Clone, Copy)]
pub(crate) struct Foot {
    pub key: f64,
    /// Its piece, and its share of the way along that.
    piece: usize,
    share: f64,
}

/// One search for a [`Foot`].
struct Seeker {
    point: Vector,
    best: Foot,
    /// A box that is farther than the root of this has no place as near.
    reach: f64,
}

fn arrange(pieces: &mut [Piece], boxes: &mut Vec<[Interval; 3]>) {
    let join = |a: [Interval; 3], b: [Interval; 3]| [0, 1, 2].map(|axis| a[axis].join(b[axis]));
    let (own, half) = (boxes.len(), pieces.len() / 2);
    boxes.push(pieces[0].extent());
    if half > 0 {
        let middles = pieces.iter().map(|piece| piece.middle().map(Interval::at));
        let axis = Interval::widest(&middles.fold([Interval::EMPTY; 3], join)).unwrap_or(0);
        pieces.select_nth_unstable_by(half, |a, b| a.middle()[axis].total_cmp(&b.middle()[axis]));
        let (low, high) = pieces.split_at_mut(half);
        arrange(low, boxes);
        arrange(high, boxes);
        boxes[own] = join(boxes[own + 1], boxes[own + 2 * half]);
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
    fn consider(&self, piece: usize, seeker: &mut Seeker) {
        let ((key, share), best) = (self.pieces[piece].nearest(seeker.point), seeker.best);
        let is_earlier = || {
            self.pieces.get(best.piece).is_none_or(|own| self.pieces[piece].start() < own.start())
        };
        if key < best.key || key == best.key && is_earlier() {
            (seeker.best, seeker.reach) = (Foot { key, piece, share }, self.straight(key).powi(2));
        }
    }

    #[inline]
    fn gap(&self, node: usize, point: Vector) -> f64 {
        self.boxes[node].iter().zip(point).fold(0.0, |sum, (side, value)| {
            let nearest = if value < side.low { side.low } else { value };
            let gap = value - if nearest > side.high { side.high } else { nearest };
            sum + gap * gap
        })
    }

    /// Looks among the `count` pieces from `first`, which are those of a node, but for one.
    fn descend(
        &self,
        node: usize,
        (first, count): (usize, usize),
        tried: usize,
        seeker: &mut Seeker,
    ) {
        let half = count / 2;
        if half == 0 {
            if first != tried {
                self.consider(first, seeker);
            }
            return;
        }
        let low = (self.gap(node + 1, seeker.point), node + 1, (first, half));
        let high = (
            self.gap(node + 2 * half, seeker.point),
            node + 2 * half,
            (first + half, count - half),
        );
        for (gap, node, pieces) in if low.0 <= high.0 { [low, high] } else { [high, low] } {
            if gap <= seeker.reach {
                self.descend(node, pieces, tried, seeker);
            }
        }
    }

    /// The nearest place to a point, if its key is at most `bound`; of several, the first along the route.
    /// `guess` is the piece to try first, and becomes the one that was found.
    #[inline]
    pub fn foot(&self, point: Vector, bound: f64, guess: &Cell<usize>) -> Option<Foot> {
        let best = Foot { key: bound, piece: usize::MAX, share: 0.0 };
        let mut seeker = Seeker { point, best, reach: self.straight(bound).powi(2) };
        self.consider(guess.get(), &mut seeker);
        self.descend(0, (0, self.pieces.len()), guess.get(), &mut seeker);
        Some(seeker.best)
            .filter(|best| best.piece != usize::MAX)
            .inspect(|best| guess.set(best.piece))
    }

    /// A point's distance, and how far along the route its nearest place is. Both are NaN for a point that is not finite.
    pub fn measure(&self, point: Vector, guess: &Cell<usize>) -> (f64, f64) {
        self.foot(point, f64::MAX, guess).map_or((f64::NAN, f64::NAN), |foot| {
            (self.scale.distance(foot.key), self.pieces[foot.piece].along(foot.share))
        })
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
        let Some(foot) = self.foot(centre, if is_unbounded { f64::MAX } else { farthest }, guess)
        else {
            return if is_unbounded { unbounded } else { Interval::at(f64::INFINITY) };
        };
        let near =
            (self.scale.cover(foot.key).sqrt() * (1.0 - SLACK) - self.error - spread).max(0.0);
        Interval { low: near * near, high: (self.straight(foot.key) + spread).powi(2) }
    }
}
