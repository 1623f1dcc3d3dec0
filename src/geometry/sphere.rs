//! Great-circle distance by way of unit vectors.
//!
//! A place is a point on the unit sphere, so trees and their bounds stay Euclidean. Within a
//! quarter circle the key is the squared chord. Beyond it the chord changes too slowly to tell
//! places apart, and the key is 4 less the chord to the query's antipode. Keys drop their low six
//! bits (under a micrometre), which makes distance *strictly* increasing in the key: ranking by key
//! and id is then ranking by distance and id.
//!
//! Trigonometry comes from `libm`, so files and answers are the same on every platform.

use std::f64::consts::{PI, SQRT_2};

use super::{Interval, SLACK};

/// The mean radius of the Earth, in metres.
pub(crate) const RADIUS: f64 = 6_371_008.8;

/// The bits of a key that are kept.
pub(crate) const KEY_BITS: u64 = !0x3f;

/// The squared chord of a quarter circle, beyond which keys are measured from the antipode.
pub(crate) const QUARTER: f64 = 2.0;

/// The longest chord to the antipode that a key stands for: just short of a quarter circle, so
/// that rounding cannot reorder the two kinds of key.
pub(crate) const LONGEST_BACK_CHORD: f64 = SQRT_2 - 1e-13;

/// The sine and cosine of an angle in degrees: exact at multiples of 90, and equal for angles a
/// whole turn apart.
#[inline]
pub(crate) fn sin_cos(degrees: f64) -> (f64, f64) {
    let quadrant = (degrees / 90.0 + 4.5) as i32 - 4;
    let (sin, cos) = libm::sincos((degrees - 90.0 * f64::from(quadrant)).to_radians());
    let turns = quadrant as usize & 3;
    let cycle = [sin, cos, -sin, -cos, sin];
    (cycle[turns], cycle[turns + 1])
}

#[inline]
pub(crate) fn unit_vector(longitude: f64, latitude: f64) -> [f64; 3] {
    let (sin_lon, cos_lon) = sin_cos(longitude);
    let (sin_lat, cos_lat) = sin_cos(latitude);
    [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
}

/// The key between two unit vectors, given their squared chord.
#[inline(always)]
pub(crate) fn key(chord: f64, a: &[f64], b: &[f64]) -> f64 {
    let back = || a.iter().zip(b).fold(0.0, |sum: f64, (a, b)| sum + (a + b) * (a + b)).sqrt();
    let key = if chord > QUARTER { 4.0 - back().min(LONGEST_BACK_CHORD) } else { chord };
    f64::from_bits(key.to_bits() & KEY_BITS)
}

#[inline]
pub(crate) fn metres(key: f64) -> f64 {
    if key <= QUARTER {
        2.0 * RADIUS * libm::asin(key.sqrt() / 2.0)
    } else {
        RADIUS * (PI - 2.0 * libm::asin((4.0 - key).min(LONGEST_BACK_CHORD) / 2.0))
    }
}

/// The largest key within `radius` metres.
pub(crate) fn limit(radius: f64) -> f64 {
    const STEP: u64 = !KEY_BITS + 1;
    let angle = (radius / RADIUS).min(PI);
    let guess = if angle <= PI / 2.0 {
        (2.0 * libm::sin(angle / 2.0)).powi(2)
    } else {
        4.0 - 2.0 * libm::cos(angle / 2.0)
    };
    // The guess is a step or two out, except at the gap between the two kinds of key.
    let within = |step: u64| metres(f64::from_bits(step * STEP)) <= radius;
    let (guess, end) = (guess.to_bits() / STEP, 4.0_f64.to_bits() / STEP + 1);
    let (mut low, mut high) = (guess.saturating_sub(2), end.min(guess + 2));
    if !within(low) {
        low = 0;
    }
    if within(high) {
        high = end;
    }
    while high - low > 1 {
        let middle = low + (high - low) / 2;
        *(if within(middle) { &mut low } else { &mut high }) = middle;
    }
    f64::from_bits(low * STEP)
}

/// The squared chords that a place with this key may have.
#[inline(always)]
pub(crate) fn chords(key: f64) -> Interval {
    let chord = if key <= QUARTER {
        key
    } else {
        let back = (4.0 - key).clamp(0.0, SQRT_2);
        4.0 - back * back
    };
    Interval { low: chord * (1.0 - SLACK), high: chord * (1.0 + SLACK) + f64::MIN_POSITIVE }
}

/// A box around the unit vectors of all places between two meridians and two parallels.
pub(crate) fn enclose(longitudes: Interval, latitudes: Interval) -> [Interval; 3] {
    // Each coordinate is a product of sines and cosines, which turn only at right angles.
    let turning = |side: Interval| {
        let right_angles = (-4..=8).map(|turn| 90.0 * f64::from(turn));
        right_angles.filter(move |&angle| side.contains(angle)).chain([side.low, side.high])
    };
    let mut extent = [Interval::EMPTY; 3];
    for longitude in turning(longitudes) {
        for latitude in turning(latitudes) {
            for (side, value) in extent.iter_mut().zip(unit_vector(longitude, latitude)) {
                *side = side.join(Interval { low: value - SLACK, high: value + SLACK });
            }
        }
    }
    extent
}
