//! Folding the images of a periodic space onto one.
//!
//! Points that lie in many images, as those of an unwrapped trajectory do, are near one another only
//! once they are folded. So their tree is grown from folded coordinates, and gets a second set of
//! bounds around those. Distances are still measured from the coordinates as they were given.

use super::{Extent, Interval};

/// Points are folded if their box has the volume of more images than this.
const MOST_IMAGES: f64 = 4.0;

/// Whether points with this box are folded.
pub(crate) fn is_needed(extent: &[Interval], periods: &[f64]) -> bool {
    let images = extent.iter().zip(periods).map(|(side, period)| (side.width() / period).max(1.0));
    images.product::<f64>() > MOST_IMAGES
}

/// The image of a coordinate from 0 to `period`; on an open axis, the coordinate itself.
#[inline]
pub(crate) fn coordinate(value: f64, period: f64) -> f64 {
    if period == f64::INFINITY { value } else { value.rem_euclid(period) }
}

/// The box that points with this box are folded into.
pub(crate) fn cell(extent: &[Interval], periods: &[f64]) -> Extent {
    let side = |(&side, &period): (&Interval, &f64)| match period {
        f64::INFINITY => side,
        _ => Interval { low: 0.0, high: period },
    };
    extent.iter().zip(periods).map(side).collect()
}

/// How far a bound must reach past a folded coordinate. A difference from the coordinate as given is
/// rounded before it is wrapped, so it can lose this much, and folding loses some too.
#[inline]
fn margin(given: Interval, period: f64) -> f64 {
    let largest = given.low.abs().max(given.high.abs());
    if period == f64::INFINITY {
        0.0
    } else {
        (4.0 * f64::EPSILON * (largest + period)).min(period)
    }
}

/// Adds its margin to each side of some boxes of folded points, given those of the points themselves.
pub(crate) fn widen_box(folded: &mut [Interval], given: &[Interval], periods: &[f64]) {
    for ((side, &given), &period) in folded.iter_mut().zip(given).zip(periods.iter().cycle()) {
        let margin = margin(given, period);
        *side = Interval { low: side.low - margin, high: side.high + margin };
    }
}

/// What a ball of folded points adds to its radius, given the box of the points themselves.
pub(crate) fn margin_of_ball(given: &[Interval], periods: &[f64]) -> f64 {
    given.iter().zip(periods).map(|(&given, &period)| margin(given, period)).sum()
}
