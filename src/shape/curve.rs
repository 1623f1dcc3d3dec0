//! The pieces of a route, and the nearest place on one.
//!
//! In flat space a piece is a whole segment. On the globe it is a short curve through unit vectors, so
//! short that the distance from a point falls and then rises along it at most once.

use robust::{Coord, orient2d};

use super::{Edges, Spot};
use crate::geometry::Interval;
use crate::geometry::sphere::{self, RADIUS, sin_cos};

/// A unit vector, or else a flat place with zero on the third axis.
pub(crate) type Vector = [f64; 3];

/// The most degrees that a piece spans on the globe.
const LONGEST: f64 = 0.25;

/// The nearest place on a curve is sought until a step moves it by fewer radians.
const PRECISION: f64 = 1e-14;

fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn mix(a: Vector, weight: f64, b: Vector, other_weight: f64) -> Vector {
    let mixed = |axis: usize| a[axis] * weight + b[axis] * other_weight;
    [mixed(0), mixed(1), mixed(2)]
}

fn less(a: Vector, b: Vector) -> Vector {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

pub(super) fn length(a: Vector) -> f64 {
    dot(a, a).sqrt()
}

fn unit([longitude, latitude]: Spot) -> Vector {
    sphere::unit_vector(longitude, latitude.clamp(-90.0, 90.0))
}

/// Whether two places are so nearly opposite that rounding would choose the way between them.
pub(super) fn is_antipodal([from, to]: [Spot; 2]) -> bool {
    length(mix(unit(from), 1.0, unit(to), 1.0)) < 1e-9
}

/// A way over the globe, as its parameter goes from 0 to 1.
#[derive(Clone, Copy)]
enum Curve {
    /// Straight in longitude and latitude, by so many degrees of each.
    Straight { from: Spot, step: Spot },
    /// Along a great circle, by so many radians. `toward` is a unit vector at right angles to `from`.
    Arc { from: Vector, toward: Vector, angle: f64 },
}

impl Curve {
    fn new([from, to]: [Spot; 2], edges: Edges) -> Self {
        if edges == Edges::Straight {
            let east = to[0] - from[0];
            let is_jump = east.abs() > 180.0 && east.abs() < 360.0;
            let east = if is_jump { east - 360_f64.copysign(east) } else { east };
            return Self::Straight { from, step: [east, to[1] - from[1]] };
        }
        let (from, to) = (unit(from), unit(to));
        let (chord, back) = (less(to, from), mix(to, 1.0, from, 1.0));
        // The shorter of the two loses less to rounding.
        let short = if length(chord) < length(back) { chord } else { back };
        let across = mix(short, 1.0, from, -dot(short, from));
        let toward = across.map(|value| value / length(across).max(f64::MIN_POSITIVE));
        Self::Arc { from, toward, angle: 2.0 * libm::atan2(length(chord), length(back)) }
    }

    /// The pieces that it is cut into.
    fn pieces(&self) -> usize {
        let degrees = match *self {
            Self::Straight { step, .. } => step[0].abs().max(step[1].abs()),
            Self::Arc { angle, .. } => angle.to_degrees(),
        };
        ((degrees / LONGEST).ceil() as usize).max(1)
    }

    /// The part of it that starts at one share of the way, and spans another.
    fn part(&self, start: f64, share: f64) -> Self {
        match *self {
            Self::Straight { from, step } => Self::Straight {
                from: [0, 1].map(|axis| from[axis] + start * step[axis]),
                step: step.map(|degrees| degrees * share),
            },
            Self::Arc { from, toward, angle } => {
                let (sin, cos) = libm::sincos(start * angle);
                let (from, toward) = (mix(from, cos, toward, sin), mix(from, -sin, toward, cos));
                Self::Arc { from, toward, angle: angle * share }
            }
        }
    }

    /// The place at a share of the way, and the velocity there.
    fn at(&self, share: f64) -> (Vector, Vector) {
        match self.part(share, 1.0) {
            Self::Straight { from, step } => {
                // A step the short way may leave the range of longitudes.
                let ((sin_lon, cos_lon), (sin_lat, cos_lat)) =
                    (sin_cos(from[0] % 360.0), sin_cos(from[1]));
                let east = [-cos_lat * sin_lon, cos_lat * cos_lon, 0.0];
                let north = [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat];
                let velocity = mix(east, step[0].to_radians(), north, step[1].to_radians());
                ([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat], velocity)
            }
            Self::Arc { from, toward, angle } => (from, toward.map(|value| value * angle)),
        }
    }

    /// The metres from the start of a piece to a share of its way.
    fn metres(&self, share: f64) -> f64 {
        let radians = match *self {
            Self::Straight { from, step } => {
                let speed = |at: f64| {
                    let east = step[0] * sin_cos(from[1] + at * share * step[1]).1;
                    (east * east + step[1] * step[1]).sqrt()
                };
                // Gauss's rule with two points.
                let offset = 0.5 / 3_f64.sqrt();
                ((speed(0.5 - offset) + speed(0.5 + offset)) / 2.0).to_radians()
            }
            Self::Arc { angle, .. } => angle,
        };
        radians * share * RADIUS
    }
}

#[derive(Clone, Copy)]
pub(super) struct Piece {
    ends: [Vector; 2],
    /// The velocity at each end.
    headings: [Vector; 2],
    /// How far along the route each end is. The first may be the farther.
    along: [f64; 2],
    /// `None` in flat space.
    curve: Option<Curve>,
}

impl Piece {
    /// How many a segment is cut into. Its edges are given if it is on the globe.
    pub fn count(segment: [Spot; 2], edges: Option<Edges>) -> usize {
        edges.map_or(1, |edges| Curve::new(segment, edges).pieces())
    }

    /// Adds those of a segment that starts so far along its route, and gives how far along it ends.
    pub fn add(segment: [Spot; 2], edges: Option<Edges>, start: f64, out: &mut Vec<Self>) -> f64 {
        let Some(edges) = edges else {
            let ends = segment.map(|[x, y]| [x, y, 0.0]);
            let heading = less(ends[1], ends[0]);
            let along = [start, start + length(heading)];
            out.push(Self { ends, headings: [heading; 2], along, curve: None });
            return along[1];
        };
        // A way there and back must give the same distances both times, so each is built in one direction.
        let is_reversed = segment[0] > segment[1];
        let segment = if is_reversed { [segment[1], segment[0]] } else { segment };
        let whole = Curve::new(segment, edges);
        let (first, count, mut total) = (out.len(), whole.pieces(), 0.0);
        for number in 0..count {
            let curve = whole.part(number as f64 / count as f64, 1.0 / count as f64);
            let ((from, leaving), (to, arriving)) = (curve.at(0.0), curve.at(1.0));
            let along = [total, total + curve.metres(1.0)];
            out.push(Self {
                ends: [from, to],
                headings: [leaving, arriving],
                along,
                curve: Some(curve),
            });
            total = along[1];
        }
        (out[first].ends[0], out[first + count - 1].ends[1]) = (unit(segment[0]), unit(segment[1]));
        for piece in &mut out[first..] {
            piece.along =
                piece.along.map(|length| start + if is_reversed { total - length } else { length });
        }
        start + total
    }

    /// Whether a share of its way is the end of it that the route reaches last.
    pub fn ends_at(&self, share: f64) -> bool {
        share == f64::from(self.along[0] <= self.along[1])
    }

    /// Halfway between its ends.
    pub fn middle(&self) -> Vector {
        mix(self.ends[0], 0.5, self.ends[1], 0.5)
    }

    /// About its length, in the unit of its vectors.
    pub fn span(&self) -> f64 {
        length(self.headings[0]).max(length(self.headings[1]))
    }

    /// A box that holds it, but for rounding.
    pub fn extent(&self) -> [Interval; 3] {
        // A curve strays from its chord by less than a quarter of how much its velocity changes.
        let stray = length(less(self.headings[1], self.headings[0])) / 4.0;
        [0, 1, 2].map(|axis| {
            let [one, other] = self.ends.map(|end| end[axis]);
            Interval { low: one.min(other) - stray, high: one.max(other) + stray }
        })
    }

    /// The key of a point, and the share of the way at which the piece is nearest to it.
    #[inline]
    pub fn nearest(&self, point: Vector) -> (f64, f64) {
        let key = |place: Vector| {
            let squared = dot(less(point, place), less(point, place));
            if self.curve.is_some() { sphere::key(squared, &point, &place) } else { squared }
        };
        let ahead = |end: usize| dot(less(point, self.ends[end]), self.headings[end]);
        let (mut early, mut late) = ((0.0, ahead(0)), (1.0, ahead(1)));
        if !(early.1 > 0.0 && late.1 < 0.0) {
            let keys = [key(self.ends[0]), key(self.ends[1])];
            let end = usize::from((keys[1], self.along[1]) < (keys[0], self.along[0]));
            return (keys[end], end as f64);
        }
        let Some(curve) = &self.curve else {
            let coord = |[x, y, _]: Vector| Coord { x, y };
            let squared = dot(self.headings[0], self.headings[0]);
            let aside =
                orient2d(coord(self.ends[0]), coord(self.ends[1]), coord(point)) / squared.sqrt();
            return (aside * aside, early.1 / squared);
        };
        // The point is ahead at one share and behind at the other. Close in on where it is abreast.
        let (mut share, mut place) = (0.0, self.ends[0]);
        for _ in 0..16 {
            share = early.0 + (late.0 - early.0) * early.1 / (early.1 - late.1);
            let velocity;
            (place, velocity) = curve.at(share);
            let ahead = dot(less(point, place), velocity);
            if ahead.abs() <= PRECISION * length(velocity) {
                break;
            }
            *(if ahead > 0.0 { &mut early } else { &mut late }) = (share, ahead);
        }
        (key(place), share)
    }

    /// How far along the route a share of its way is.
    pub fn along(&self, share: f64) -> f64 {
        let [from, to] = self.along;
        match &self.curve {
            _ if share == 1.0 => to,
            Some(curve) => (from + curve.metres(share).copysign(to - from)).max(0.0),
            None => from + share * length(self.headings[0]),
        }
    }
}
