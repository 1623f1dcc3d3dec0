//! The space that points live in, and which coordinates it admits.

use std::fmt;

use crate::error::{Error, Result};
use crate::limits::{MAX_COORDINATE, MAX_DIMENSIONS};

/// How coordinates are stored. Distances are computed in `f64` either way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scalar {
    /// Rounded to the nearest `f32`.
    F32,
    /// As given.
    #[default]
    F64,
}

impl Scalar {
    pub(crate) fn size(self) -> usize {
        match self {
            Self::F32 => 4,
            Self::F64 => 8,
        }
    }

    /// The value that is stored for `value`.
    #[inline]
    pub(crate) fn round(self, value: f64) -> f64 {
        match self {
            Self::F32 => f64::from(value as f32),
            Self::F64 => value,
        }
    }
}

impl fmt::Display for Scalar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::F32 => "f32",
            Self::F64 => "f64",
        })
    }
}

/// The space that an index's points live in.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Space {
    /// Ordinary space.
    #[default]
    Flat,
    /// The globe. Points are `[longitude, latitude]` in degrees, with longitudes from -180 to 360.
    /// Distances are great-circle metres on a sphere of radius 6,371,008.8 m.
    Geographic,
    /// A box whose opposite faces meet, with one period for each axis. An infinite period leaves
    /// that axis open. Points and queries may lie in any image of the box.
    Periodic(Vec<f64>),
}

impl Space {
    /// Checks that this space can have `dimensions` axes.
    pub(crate) fn check(&self, dimensions: usize) -> Result<()> {
        let problem = match self {
            _ if !(1..=MAX_DIMENSIONS).contains(&dimensions) => {
                format!("points have {dimensions} dimensions; the limit is 1 to {MAX_DIMENSIONS}")
            }
            _ if !self.kind().can_have(dimensions) => format!(
                "geographic points have 2 coordinates, longitude and latitude, not {dimensions}"
            ),
            Self::Periodic(periods) if periods.len() != dimensions => {
                format!("{} periods were given for {dimensions} dimensions", periods.len())
            }
            Self::Periodic(periods) => {
                let usable =
                    |period: f64| (1.0 / MAX_COORDINATE..=MAX_COORDINATE).contains(&period);
                match periods.iter().find(|&&period| !usable(period) && period != f64::INFINITY) {
                    Some(period) => format!(
                        "the period {period:?} is not between 1e-150 and 1e150, \
                         nor infinite for an open axis"
                    ),
                    None => return Ok(()),
                }
            }
            _ => return Ok(()),
        };
        Err(Error::invalid(problem))
    }

    /// The name of an axis that was given none.
    pub(crate) fn axis_name(&self, dimensions: usize, axis: usize) -> String {
        match self.kind().axis_names() {
            Some(names) => names[axis].to_owned(),
            _ if dimensions <= 3 => ["x", "y", "z"][axis].to_owned(),
            _ => format!("x{axis}"),
        }
    }

    /// Checks points that lie one after another, and gives their number.
    pub(crate) fn check_points(
        &self,
        dimensions: usize,
        scalar: Scalar,
        points: &[f64],
    ) -> Result<usize> {
        self.check_points_from(0, dimensions, scalar, points)
    }

    /// The same, for points whose rows count from `first`.
    pub(crate) fn check_points_from(
        &self,
        first: u64,
        dimensions: usize,
        scalar: Scalar,
        points: &[f64],
    ) -> Result<usize> {
        // Checking values in bulk is much quicker, and is enough for all but the globe.
        let small =
            |piece: &[f64]| piece.iter().fold(true, |small, value| small & (value.abs() < 1e38));
        let whole = points.len().is_multiple_of(dimensions);
        if *self == Self::Geographic || !whole || !points.chunks(1024).all(small) {
            for (point, row) in points.chunks(dimensions).zip(first..) {
                self.check_point(dimensions, scalar, point, Some(row))?;
            }
        }
        Ok(points.len() / dimensions)
    }

    /// Checks one point or query. `scalar` is how it will be held.
    #[inline(always)]
    pub(crate) fn check_point(
        &self,
        dimensions: usize,
        scalar: Scalar,
        point: &[f64],
        row: Option<u64>,
    ) -> Result<()> {
        if point.len() != dimensions {
            return Err(Error::WrongDimension { row, expected: dimensions, found: point.len() });
        }
        let bad =
            |axis: usize, rule| Err(Error::BadCoordinate { row, axis, value: point[axis], rule });
        let (limit, rule) = match scalar {
            Scalar::F32 => (
                f64::from(f32::MAX),
                "an f32 coordinate must be finite and at most 3.4e38 in magnitude",
            ),
            Scalar::F64 => {
                (MAX_COORDINATE, "a coordinate must be finite and at most 1e150 in magnitude")
            }
        };
        let fits = |value: &f64| value.abs() <= limit;
        if let Some(axis) = point.iter().position(|value| !fits(value)) {
            return bad(axis, rule);
        }
        match (self, point) {
            (Self::Geographic, &[longitude, latitude]) if latitude.abs() > 90.0 => {
                match longitude.abs() <= 90.0 && (-180.0..=360.0).contains(&latitude) {
                    true => bad(
                        1,
                        "a latitude must be between -90 and 90; the two look swapped, so give the \
                         longitude first and then the latitude",
                    ),
                    false => {
                        bad(1, "a latitude must be between -90 and 90; is the data projected?")
                    }
                }
            }
            (Self::Geographic, &[longitude, _]) if !(-180.0..=360.0).contains(&longitude) => {
                bad(0, "a longitude must be between -180 and 360; is the data projected?")
            }
            _ => Ok(()),
        }
    }
}

impl fmt::Display for Space {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Flat => "flat",
            Self::Geographic => "geo",
            Self::Periodic(_) => "periodic",
        })
    }
}
