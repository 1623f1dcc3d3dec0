//! One edge of a polygon: whether a ray crosses it, and whether it meets a rectangle.
//!
//! A straight edge is judged exactly. An arc of a great circle is a curve in longitude and latitude that
//! has one latitude at each longitude, and so is asked the same questions. Few places lie exactly on such
//! a curve, so one that is within [`ON_ARC`] of it counts as on it.

use robust::{Coord, orient2d};

use super::{Rectangle, Spot};
use crate::geometry::Interval;
use crate::geometry::sphere::sin_cos;

/// In radians. It is 64 nanometres.
const ON_ARC: f64 = 1e-14;

/// The degrees by which an arc is taken to be wider when it is compared with a rectangle.
const MARGIN: f64 = 1e-9;

#[derive(Clone, Copy)]
pub(super) struct Edge {
    /// The end that is least on the first axis comes first.
    pub ends: [Spot; 2],
    /// It holds every value that the edge has on the second axis.
    pub heights: Interval,
    pub polygon: u32,
    is_arc: bool,
}

/// The latitudes that an arc may have between two places, which are so many degrees of longitude apart.
fn bulge(latitudes: [f64; 2], apart: f64) -> Interval {
    let northmost = |latitude: f64| match latitude > 0.0 {
        true => {
            let (sin, cos) = sin_cos(latitude);
            libm::atan2(sin, cos * sin_cos(apart / 2.0).1).to_degrees()
        }
        false => latitude,
    };
    let [one, other] = latitudes;
    Interval { low: -northmost(-one.min(other)) - MARGIN, high: northmost(one.max(other)) + MARGIN }
}

impl Edge {
    pub fn straight(from: Spot, to: Spot, polygon: u32) -> Self {
        let ends = if from[0] <= to[0] { [from, to] } else { [to, from] };
        let heights = Interval::at(from[1]).join(Interval::at(to[1]));
        Self { ends, heights, polygon, is_arc: false }
    }

    /// The two places are less than 180 degrees of longitude apart, and neither is a pole.
    pub fn arc(from: Spot, to: Spot, polygon: u32) -> Self {
        let heights = bulge([from[1], to[1]], (to[0] - from[0]).abs());
        Self { heights, is_arc: true, ..Self::straight(from, to, polygon) }
    }

    /// Positive for a place that is above the edge's line or circle, and zero for one that is on it.
    #[inline]
    fn side(&self, spot: Spot) -> f64 {
        let [from, to] = self.ends;
        if !self.is_arc {
            let coord = |[x, y]: Spot| Coord { x, y };
            return orient2d(coord(from), coord(to), coord(spot));
        }
        let ((rise, run), (sin, cos)) = (self.slope(spot[0]), sin_cos(spot[1]));
        let length = run.abs() + sin_cos(to[1] - from[1]).0.abs();
        Some(sin * run - cos * rise).filter(|side| side.abs() > ON_ARC * length).unwrap_or(0.0)
    }

    /// The tangent of an arc's latitude at a longitude, as a numerator and a denominator.
    fn slope(&self, longitude: f64) -> (f64, f64) {
        let [from, to] = self.ends;
        let ((sin_from, cos_from), (sin_to, cos_to)) = (sin_cos(from[1]), sin_cos(to[1]));
        let sin = |degrees: f64| sin_cos(degrees).0;
        (
            sin_from * cos_to * sin(to[0] - longitude)
                + cos_from * sin_to * sin(longitude - from[0]),
            cos_from * cos_to * sin(to[0] - from[0]),
        )
    }

    /// Whether a ray that goes up from just right of a place crosses the edge; `None` if the place is on
    /// the edge.
    #[inline]
    pub fn is_crossed_from(&self, spot @ [x, y]: Spot) -> Option<bool> {
        let [[left, _], [right, _]] = self.ends;
        if x < left || x > right || y > self.heights.high {
            return Some(false);
        }
        if y < self.heights.low {
            return Some(x < right);
        }
        let side = self.side(spot);
        (side != 0.0).then_some(side < 0.0 && x < right)
    }

    /// Whether it has a place in a rectangle. An arc that comes close may say so too.
    #[inline]
    pub fn meets(&self, [across, up]: Rectangle) -> bool {
        let [from, to] = self.ends;
        if to[0] < across.low || from[0] > across.high || !self.heights.meets(up) {
            return false;
        }
        if self.ends.iter().any(|&[x, y]| across.contains(x) && up.contains(y)) {
            return true;
        }
        if self.is_arc {
            let cuts = [from[0].max(across.low - MARGIN), to[0].min(across.high + MARGIN)];
            let latitude = |(rise, run)| libm::atan2(rise, run).to_degrees();
            return bulge(cuts.map(|cut| latitude(self.slope(cut))), cuts[1] - cuts[0]).meets(up);
        }
        let (top, bottom) =
            if from[1] <= to[1] { (across.low, across.high) } else { (across.high, across.low) };
        self.side([top, up.high]) >= 0.0 && self.side([bottom, up.low]) <= 0.0
    }
}
