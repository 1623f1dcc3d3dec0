//! How each kind of space lies on the axes of a tree.
//!
//! In flat and periodic space, a point's coordinates are its place on those axes. The globe is
//! different: a longitude and a latitude are *lifted* to a unit vector, which the tree holds, and the
//! degrees as they were given are kept in two columns. All that follows from this is stated here, so
//! the rest of the engine asks for what it needs and not which space it is in.

use super::{Crs, CrsKind, Extent, Interval, Metric, Scalar, Scale, Space, sphere};
use crate::error::{Error, Result};
use crate::limits::MAX_DIMENSIONS;

/// A [`Space`] without its periods.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum SpaceKind {
    #[default]
    Flat,
    Geographic,
    Periodic,
}

/// The way from two coordinates to a place on three axes.
#[derive(Clone, Copy)]
pub(crate) struct Lift;

impl Lift {
    #[inline(always)]
    pub fn of(self, [longitude, latitude]: [f64; 2]) -> [f64; 3] {
        sphere::unit_vector(longitude, latitude)
    }
}

/// A test that a box on the tree's axes cannot make: an axis, and the intervals that its coordinate may be in.
pub(crate) type Residue = (usize, Vec<Interval>);

impl Space {
    #[inline(always)]
    pub(crate) fn kind(&self) -> SpaceKind {
        match self {
            Self::Flat => SpaceKind::Flat,
            Self::Geographic => SpaceKind::Geographic,
            Self::Periodic(_) => SpaceKind::Periodic,
        }
    }
}

impl SpaceKind {
    /// The space of this kind, which has these periods if it needs any.
    pub fn with_periods(self, periods: impl Iterator<Item = f64>) -> Space {
        match self {
            Self::Flat => Space::Flat,
            Self::Geographic => Space::Geographic,
            Self::Periodic => Space::Periodic(periods.collect()),
        }
    }

    /// How points reach the tree's axes, unless they are on them as they are.
    #[inline(always)]
    pub fn lift(self) -> Option<Lift> {
        (self == Self::Geographic).then_some(Lift)
    }

    pub fn can_have(self, dimensions: usize) -> bool {
        self.lift().is_none() || dimensions == 2
    }

    /// The number of the tree's axes, for points with so many coordinates.
    #[inline(always)]
    pub fn axes(self, dimensions: usize) -> usize {
        self.lift().map_or(dimensions, |_| 3)
    }

    /// How the tree holds points whose coordinates are rounded to `scalar`.
    #[inline(always)]
    pub fn point_scalar(self, scalar: Scalar) -> Scalar {
        self.lift().map_or(scalar, |_| Scalar::F64)
    }

    /// The stored columns that hold coordinates. They come before the user's.
    #[inline(always)]
    pub fn coordinate_columns(self) -> usize {
        self.lift().map_or(0, |_| 2)
    }

    /// The stored column that holds a coordinate, unless the tree's axis of that number does.
    #[inline(always)]
    pub fn column_of(self, axis: usize) -> Option<usize> {
        self.lift().map(|_| axis)
    }

    /// A point that has been checked, on the tree's axes. `room` is used if those differ from its own.
    #[inline(always)]
    pub fn place<'a>(self, point: &'a [f64], room: &'a mut [f64; 3]) -> &'a [f64] {
        let Some(lift) = self.lift() else { return point };
        *room = lift.of([point[0], point[1]]);
        room
    }

    /// How keys relate to distances under the default metric.
    #[inline(always)]
    pub fn usual_scale(self) -> Scale {
        if self == Self::Geographic { Scale::Arc } else { Scale::Squared }
    }

    /// The same under any canonical metric.
    #[inline(always)]
    pub fn scale(self, metric: Metric) -> Result<Scale> {
        match (self, metric) {
            (_, Metric::Euclidean) => Ok(self.usual_scale()),
            (Self::Geographic, _) => Err(Error::invalid(
                "a geographic index measures great circles only; build it in flat space for other metrics",
            )),
            _ => Ok(Scale::Plain),
        }
    }

    /// The names of the axes, if the space itself gives them a meaning.
    pub fn axis_names(self) -> Option<[&'static str; 2]> {
        (self == Self::Geographic).then_some(["longitude", "latitude"])
    }

    /// What its coordinates are, for a message, if those of a reference system cannot be such.
    pub fn conflict_with(self, crs: &Crs) -> Option<String> {
        let names = self.axis_names().filter(|_| crs.kind == CrsKind::Projected);
        names.map(|names| names.join(" and "))
    }

    /// The least and the greatest corner of a box that holds every point.
    pub fn corners(self, dimensions: usize) -> [&'static [f64]; 2] {
        static ENDS: [[f64; MAX_DIMENSIONS]; 2] =
            [[f64::NEG_INFINITY; MAX_DIMENSIONS], [f64::INFINITY; MAX_DIMENSIONS]];
        match self {
            Self::Geographic => [&[-180.0, -90.0], &[180.0, 90.0]],
            _ => ENDS.each_ref().map(|ends| &ends[..dimensions]),
        }
    }

    /// A box on the tree's axes around the points whose first two coordinates are in a rectangle.
    pub fn around(self, [across, up]: [Interval; 2], dimensions: usize) -> Extent {
        match self {
            Self::Geographic => sphere::enclose(across, up).into_iter().collect(),
            _ => [across, up]
                .into_iter()
                .chain(std::iter::repeat(Interval::ALL))
                .take(dimensions)
                .collect(),
        }
    }

    /// A box on the tree's axes around the points between two corners that hold no NaN, and what else those
    /// points pass. A longitude's minimum may be above its maximum, for a box across the antimeridian.
    pub fn between(self, min: &[f64], max: &[f64]) -> Result<(Extent, Vec<Residue>)> {
        let sides: Extent =
            min.iter().zip(max).map(|(&low, &high)| Interval { low, high }).collect();
        let first = usize::from(self == Self::Geographic);
        if let Some(axis) = (first..sides.len()).find(|&axis| sides[axis].width() < 0.0) {
            let Interval { low, high } = sides[axis];
            return Err(Error::invalid(format!(
                "the box's minimum {low:?} is above its maximum {high:?} on axis {axis}"
            )));
        }
        if self == Self::Geographic {
            for corner in [min, max] {
                // A map that is dragged round the globe gives longitudes in other turns.
                let longitude = if corner[0].abs() <= 720.0 { 0.0 } else { corner[0] };
                Space::Geographic.check_point(2, Scalar::F64, &[longitude, corner[1]], None)?;
            }
            return Ok(on_sphere(sides[0], sides[1]));
        }
        let finite = |end: f64| end.clamp(-f64::MAX, f64::MAX);
        let side = |side: &Interval| Interval { low: finite(side.low), high: finite(side.high) };
        Ok((sides.iter().map(side).collect(), Vec::new()))
    }
}

/// A box of unit vectors around a bounding box, and the exact tests of latitude and longitude.
fn on_sphere(longitudes: Interval, latitudes: Interval) -> (Extent, Vec<Residue>) {
    // The east lies this many turns on, and stored longitudes may lie in any turn. Each end is
    // shifted once from the value given, so that the unshifted one stays exact.
    let turns = (-longitudes.width() / 360.0).ceil().max(0.0);
    let shifted = |turn: f64| Interval {
        low: longitudes.low + 360.0 * turn,
        high: longitudes.high + 360.0 * (turn + turns),
    };
    let mut turns = Vec::from_iter((-4..=3).map(|turn| shifted(turn.into())));
    turns.retain(|side| side.high >= -180.0 && side.low <= 360.0);
    let nearest = shifted(if longitudes.low < -180.0 || longitudes.low > 360.0 {
        -(longitudes.low / 360.0).round()
    } else {
        0.0
    });
    let sides = sphere::enclose(nearest, latitudes).into_iter().collect();
    (sides, vec![(1, vec![latitudes]), (0, turns)])
}
