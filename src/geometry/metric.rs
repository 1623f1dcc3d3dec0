//! Metrics, and the *keys* by which a search ranks points.
//!
//! A key rises with distance and is cheaper to compute: for the Euclidean metric it is the squared
//! distance. Callers never see one.

use super::{SLACK, sphere};
use crate::error::{Error, Result};

/// How distance is measured in a flat or periodic space.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Metric {
    /// The straight line; on a geographic index, the great circle.
    #[default]
    Euclidean,
    /// The sum of the differences along the axes.
    Manhattan,
    /// The largest difference along any axis.
    Chebyshev,
    /// The `p`-th root of the sum of the differences to the power `p`, for `p` of 1 or more.
    Minkowski(f64),
}

impl Metric {
    /// This metric under its simplest name.
    #[inline]
    pub(crate) fn canonical(self) -> Result<Self> {
        match self {
            Self::Minkowski(1.0) => Ok(Self::Manhattan),
            Self::Minkowski(2.0) => Ok(Self::Euclidean),
            Self::Minkowski(f64::INFINITY) => Ok(Self::Chebyshev),
            Self::Minkowski(p) if p.is_nan() || p < 1.0 => {
                Err(Error::invalid(format!("the Minkowski power is {p:?}; it must be 1 or more")))
            }
            other => Ok(other),
        }
    }
}

/// The Minkowski length of a vector of non-negative differences.
///
/// A power and its root do not quite undo each other, which would leave a point on the edge of a
/// radius outside it. So the length is exact if one difference outweighs the rest, or if it is a
/// number of few bits whose power is the sum. Where powers would overflow or vanish, the largest
/// difference is factored out first.
pub(crate) fn minkowski(differences: impl Iterator<Item = f64> + Clone, p: f64) -> f64 {
    // The largest difference, its power, and the sum of the powers.
    let (mut largest, mut greatest, mut sum) = (0.0, 0.0, 0.0);
    for apart in differences.clone() {
        let power = libm::pow(apart, p);
        (largest, greatest) = if apart > largest { (apart, power) } else { (largest, greatest) };
        sum += power;
    }
    if largest == 0.0 || largest.is_infinite() {
        return largest;
    }
    if !(1e-290..1e290).contains(&sum) {
        let shares: f64 = differences.map(|apart| libm::pow(apart / largest, p)).sum();
        return largest * libm::pow(shares, 1.0 / p);
    }
    if sum == greatest {
        return largest;
    }
    let root = libm::pow(sum, 1.0 / p);
    let short = f64::from_bits((root.to_bits() + (1 << 25)) >> 26 << 26);
    let is_exact = (short - root).abs() <= root * SLACK && libm::pow(short, p) == sum;
    let length = if is_exact { short } else { root };
    if length > largest { length } else { largest }
}

/// The distance to the nearest image, along an axis where two values are `apart` and space repeats
/// every `period`.
#[inline(always)]
pub(crate) fn wrap(apart: f64, period: f64) -> f64 {
    let rest = if apart < period { apart } else { apart % period };
    rest.min(period - rest)
}

/// How keys relate to distances.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scale {
    /// The key is the distance.
    Plain,
    /// The key is the distance squared.
    Squared,
    /// The key is that of [`sphere`].
    Arc,
}

impl Scale {
    #[inline(always)]
    pub fn distance(self, key: f64) -> f64 {
        match self {
            Self::Plain => key,
            Self::Squared => key.sqrt(),
            Self::Arc => sphere::metres(key),
        }
    }

    /// A node whose lower bound is above this holds no point whose key is at most `key`.
    #[inline(always)]
    pub fn reach(self, key: f64) -> f64 {
        if self == Self::Arc { sphere::chords(key).high } else { key }
    }

    /// A node whose upper bound is at most this holds only such points.
    #[inline(always)]
    pub fn cover(self, key: f64) -> f64 {
        if self == Self::Arc { sphere::chords(key).low } else { key }
    }

    /// A finite key of about this distance, which is not negative.
    #[inline(always)]
    pub fn about(self, distance: f64) -> f64 {
        let key = match self {
            Self::Plain => distance,
            Self::Squared => distance * distance,
            Self::Arc => (distance / sphere::RADIUS).powi(2),
        };
        key.min(f64::MAX)
    }

    /// The largest key whose distance is at most `radius`. So a distance that was returned, used
    /// as a radius, finds its point again.
    #[inline(always)]
    pub fn limit(self, radius: f64) -> Result<f64> {
        if radius == f64::INFINITY { Ok(f64::MAX) } else { self.finite_limit(radius) }
    }

    fn finite_limit(self, radius: f64) -> Result<f64> {
        if radius.is_nan() || radius < 0.0 {
            return Err(Error::BadRadius { row: None, radius });
        }
        Ok(match self {
            Self::Plain => radius.abs(),
            Self::Arc => sphere::limit(radius),
            Self::Squared => {
                let mut key = (radius * radius).min(f64::MAX);
                while key.sqrt() > radius {
                    key = key.next_down();
                }
                while key < f64::MAX && key.next_up().sqrt() <= radius {
                    key = key.next_up();
                }
                key
            }
        })
    }
}

/// Which points at the edge of a radius are within it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Edge {
    /// Those whose distance is at most the radius: the answer contract.
    Distance,
    /// For the Euclidean metric, those whose squared distance is at most the squared radius.
    Square,
    /// As `Square`, but only those below it. The radius must be above zero.
    BelowSquare,
}

impl Edge {
    /// The largest key within `radius`.
    #[inline(always)]
    pub fn limit(self, scale: Scale, radius: f64) -> Result<f64> {
        let key = scale.limit(radius)?;
        if self == Self::Distance || key == f64::MAX {
            return Ok(key);
        }
        let key = if scale == Scale::Squared { radius * radius } else { key };
        Ok(if self == Self::Square { key } else { key.next_down().max(0.0) })
    }
}
