//! Measuring one pair at a time: point to point by the answer contract, and box to box.

use super::{Interval, Metric, Scale, minkowski, sphere, wrap};

/// More than the relative error of any distance.
pub(crate) const SLACK: f64 = 1e-12;

/// More than a Euclidean distance can lose when its squares underflow.
pub(crate) const TINY: f64 = 1e-155;

/// A length that is surely no less than the true one that `length` was computed for.
#[inline(always)]
pub(crate) fn outward(length: f64) -> f64 {
    length * (1.0 + SLACK) + TINY
}

/// A canonical metric in a space. It works on the tree's axes.
#[derive(Clone, Copy)]
pub(crate) struct Ruler<'a> {
    pub metric: Metric,
    pub scale: Scale,
    pub periods: Option<&'a [f64]>,
}

impl Ruler<'_> {
    /// Euclidean distance in flat space.
    pub const FLAT: Self = Self { metric: Metric::Euclidean, scale: Scale::Squared, periods: None };

    /// Combines the differences along the axes, none negative. On the globe it gives the squared
    /// chord, and elsewhere the key.
    #[inline(always)]
    fn combine(&self, differences: impl Iterator<Item = f64> + Clone) -> f64 {
        match self.metric {
            Metric::Euclidean => differences.fold(0.0, |sum, apart| sum + apart * apart),
            Metric::Manhattan => differences.fold(0.0, |sum, apart| sum + apart),
            Metric::Chebyshev => differences.fold(0.0, f64::max),
            Metric::Minkowski(p) => minkowski(differences, p),
        }
    }

    #[inline(always)]
    fn measure(&self, a: &[f64], b: &[f64]) -> f64 {
        let differences = a.iter().zip(b).map(|(a, b)| (a - b).abs());
        match self.periods {
            None => self.combine(differences),
            Some(periods) => {
                self.combine(differences.zip(periods).map(|(apart, &period)| wrap(apart, period)))
            }
        }
    }

    /// The key between two points: the same bits that the vector kernels give.
    #[inline(always)]
    pub fn key(&self, a: &[f64], b: &[f64]) -> f64 {
        let key = self.measure(a, b);
        if self.scale == Scale::Arc { sphere::key(key, a, b) } else { key }
    }

    /// The distance between two points, or on the globe the chord. It obeys the triangle
    /// inequality, to within [`SLACK`] and [`Ruler::wrapping_error`].
    #[inline(always)]
    pub fn length(&self, a: &[f64], b: &[f64]) -> f64 {
        let key = self.measure(a, b);
        if self.metric == Metric::Euclidean { key.sqrt() } else { key }
    }

    /// More than the absolute error of a distance between points whose differences, before
    /// wrapping, sum to at most `apart`.
    #[inline(always)]
    pub fn wrapping_error(&self, apart: impl FnOnce() -> f64) -> f64 {
        if self.periods.is_some() { apart() * SLACK } else { 0.0 }
    }

    /// The greatest length in this metric of a vector whose Euclidean length is 1.
    #[inline(always)]
    pub fn stretch(&self, axes: usize) -> f64 {
        match self.metric {
            Metric::Manhattan => (axes as f64).sqrt(),
            Metric::Minkowski(p) if p < 2.0 => libm::pow(axes as f64, 1.0 / p - 0.5),
            _ => 1.0,
        }
    }

    /// The least and greatest difference along one axis between a value in `a` and one in `b`.
    #[inline(always)]
    fn apart(&self, axis: usize, a: Interval, b: Interval) -> Interval {
        let (before, after) = (a.low - b.high, b.low - a.high);
        match self.periods.map(|periods| periods[axis]).filter(|period| period.is_finite()) {
            None => {
                let (gap, span) = if before > after { (before, after) } else { (after, before) };
                Interval { low: if gap > 0.0 { gap } else { 0.0 }, high: -span }
            }
            Some(period) => {
                let radius = (a.width() + b.width()) * 0.5 + (before.abs() + after.abs()) * SLACK;
                let centre = wrap(((before - after) * 0.5).abs(), period);
                Interval { low: (centre - radius).max(0.0), high: centre + radius }
            }
        }
    }

    /// A bound from below, or if `UPPER` from above, on the keys between the points of two boxes.
    /// On the globe it bounds squared chords.
    #[inline(always)]
    pub fn between<const UPPER: bool>(&self, a: &[Interval], b: &[Interval]) -> f64 {
        let sides = a.iter().zip(b).enumerate().map(|(axis, (&a, &b))| self.apart(axis, a, b));
        let bound = self.combine(sides.map(|side| if UPPER { side.high } else { side.low }));
        // Rounding is monotonic in every step but a power.
        match self.metric {
            Metric::Minkowski(_) if UPPER => bound * (1.0 + SLACK),
            Metric::Minkowski(_) => bound * (1.0 - SLACK),
            _ => bound,
        }
    }
}
