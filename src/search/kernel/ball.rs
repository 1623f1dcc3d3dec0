//! Bounds from ball records, for a point in any metric and for a box.
//!
//! A ball's points are within its radius of its centre, so by the triangle inequality their
//! distances are within that of the centre's. Every rounding is outward.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use super::{Bounds, load};
use crate::format::balls::{self, LANES};
use crate::format::points::value_at;
use crate::geometry::{Ball, Hull, Interval, Metric, Ruler, SLACK, Scalar, TINY, outward};

/// What balls are measured from.
pub(crate) trait Probe {
    fn axes(&self) -> usize;

    /// Bounds on the keys of the points in a ball, and the order in which to visit it.
    fn against(&self, centre: &[u8], radius: f64) -> (Interval, f64);
}

pub(crate) struct FromPoint<'a, S> {
    simd: S,
    point: &'a [f64],
    ruler: Ruler<'a>,
    stretch: f64,
}

impl<'a, S: Simd> FromPoint<'a, S> {
    #[inline(always)]
    pub fn new(simd: S, point: &'a [f64], ruler: Ruler<'a>) -> Self {
        Self { simd, point, ruler, stretch: ruler.stretch(point.len()) }
    }

    /// The Euclidean distance in flat space, eight axes at a time.
    #[inline(always)]
    fn straight(&self, centre: &[u8]) -> f64 {
        let (eights, rest) = self.point.as_chunks::<8>();
        let mut sum = 0.0;
        if !eights.is_empty() {
            let mut sums = f64x8::splat(self.simd, 0.0);
            for (row, values) in eights.iter().enumerate() {
                let apart = load(self.simd, centre, Scalar::F64, row)
                    - f64x8::load_array_ref(self.simd, values);
                sums += apart * apart;
            }
            sum = sums.reduce_sum();
        }
        for (bytes, value) in centre[eights.len() * 64..].as_chunks::<8>().0.iter().zip(rest) {
            let apart = f64::from_le_bytes(*bytes) - value;
            sum += apart * apart;
        }
        sum.sqrt()
    }

    /// The distance in any other metric or space, and its absolute error.
    #[inline(never)]
    fn bent(&self, centre: &[u8], radius: f64) -> (f64, f64) {
        let axes = self.point.len();
        let centre: smallvec::SmallVec<[f64; 32]> =
            (0..axes).map(|axis| value_at(centre, Scalar::F64, axis)).collect();
        let apart = || centre.iter().zip(self.point).map(|(a, b)| (a - b).abs() + radius).sum();
        (self.ruler.length(&centre, self.point), self.ruler.wrapping_error(apart))
    }
}

impl<S: Simd> Probe for FromPoint<'_, S> {
    #[inline(always)]
    fn axes(&self) -> usize {
        self.point.len()
    }

    #[inline(always)]
    fn against(&self, centre: &[u8], radius: f64) -> (Interval, f64) {
        let euclidean = self.ruler.metric == Metric::Euclidean;
        let (length, error) = match self.ruler.periods {
            None if euclidean => (self.straight(centre), 0.0),
            _ => self.bent(centre, radius),
        };
        let spread = outward(radius * self.stretch) + length * SLACK + error + TINY;
        let (near, far) = ((length - spread).max(0.0), length + spread);
        let keys = match euclidean {
            true => Interval { low: near * near, high: far * far },
            false => Interval { low: near, high: far },
        };
        (keys, length)
    }
}

/// A box, from which keys are 0 inside and infinite outside.
pub(crate) struct FromBox<'a>(pub &'a [Interval]);

impl Probe for FromBox<'_> {
    fn axes(&self) -> usize {
        self.0.len()
    }

    fn against(&self, centre: &[u8], radius: f64) -> (Interval, f64) {
        let (mut gap, mut inside) = (0.0, true);
        for (axis, side) in self.0.iter().enumerate() {
            let value = value_at(centre, Scalar::F64, axis);
            gap += (side.low - value).max(value - side.high).max(0.0).powi(2);
            inside &= side.low <= value - radius && value + radius <= side.high;
        }
        let key = |is_zero: bool| if is_zero { 0.0 } else { f64::INFINITY };
        (Interval { low: key(gap.sqrt() <= outward(radius)), high: key(inside) }, 0.0)
    }
}

/// A box, from which keys are measured to the box around each ball.
pub(crate) struct NearBox<'a>(pub &'a [Interval], pub Ruler<'a>);

impl Probe for NearBox<'_> {
    fn axes(&self) -> usize {
        self.0.len()
    }

    fn against(&self, centre: &[u8], radius: f64) -> (Interval, f64) {
        let Self(sides, ruler) = self;
        let centre = (0..sides.len()).map(|axis| value_at(centre, Scalar::F64, axis)).collect();
        let around = Hull::Ball(Ball { centre, radius }).into_extent();
        (
            Interval {
                low: ruler.between::<false>(sides, &around),
                high: ruler.between::<true>(sides, &around),
            },
            0.0,
        )
    }
}

pub(crate) struct Balls<P>(pub P);

#[derive(Clone, Copy)]
pub(crate) struct Pending {
    pub lower: [f64; LANES],
    /// The lane to visit first.
    pub first: usize,
}

impl<P: Probe> Balls<P> {
    #[inline(always)]
    fn lane(&self, record: &[u8], lane: usize) -> (Interval, f64) {
        match balls::lane(record, self.0.axes(), lane) {
            (centre, radius) if radius >= 0.0 => self.0.against(centre, radius),
            _ => (Interval::at(f64::INFINITY), f64::INFINITY),
        }
    }
}

impl<P: Probe> Bounds for Balls<P> {
    type Frontier = Pending;
    type Limit = f64;

    #[inline(always)]
    fn record_length(&self) -> usize {
        balls::record_length(self.0.axes())
    }

    #[inline(always)]
    fn limit(&self, reach: f64) -> f64 {
        reach
    }

    #[inline(always)]
    fn lower(&self, record: &[u8]) -> Pending {
        let (a, b) = (self.lane(record, 0), self.lane(record, 1));
        Pending { lower: [a.0.low, b.0.low], first: usize::from(b.1 < a.1) }
    }

    #[inline(always)]
    fn pop(&self, frontier: &mut Pending, reach: f64) -> Option<u32> {
        let order = [frontier.first & 1, !frontier.first & 1];
        let lane = order.into_iter().find(|&lane| frontier.lower[lane] <= reach)?;
        frontier.lower[lane] = f64::INFINITY;
        Some(lane as u32)
    }

    #[inline(always)]
    fn within(&self, frontier: Pending, reach: f64) -> u32 {
        u32::from(frontier.lower[0] <= reach) | u32::from(frontier.lower[1] <= reach) << 1
    }

    #[inline(always)]
    fn covered(&self, record: &[u8], cover: f64) -> u32 {
        u32::from(self.lane(record, 0).0.high <= cover)
            | u32::from(self.lane(record, 1).0.high <= cover) << 1
    }
}
