//! A *ball record*: for each of two children, a centre and then a radius, all `f64`. An absent
//! child has a radius of minus infinity.

use std::io::{self, Write};

use zerocopy::IntoBytes;

use super::points::value_at;
use crate::geometry::{Ball, Interval, Scalar};

pub(crate) const LANES: usize = 2;

#[inline(always)]
pub(crate) const fn record_length(axes: usize) -> usize {
    LANES * (axes + 1) * 8
}

/// The bytes of one lane's centre, and its radius.
#[inline(always)]
pub(crate) fn lane(record: &[u8], axes: usize, lane: usize) -> (&[u8], f64) {
    let (centre, radius) = record[lane * (axes + 1) * 8..].split_at(axes * 8);
    (centre, value_at(radius, Scalar::F64, 0))
}

/// One side of the box around the ball in a lane.
pub(crate) fn side(record: &[u8], axes: usize, number: usize, axis: usize) -> Interval {
    let (centre, radius) = lane(record, axes, number);
    let value = value_at(centre, Scalar::F64, axis);
    Interval { low: value - radius, high: value + radius }
}

pub(crate) fn read(record: &[u8], axes: usize, number: usize) -> Ball {
    let (centre, radius) = lane(record, axes, number);
    Ball { centre: (0..axes).map(|axis| value_at(centre, Scalar::F64, axis)).collect(), radius }
}

/// Writes a record for one or two balls, which lie one after another as they will in the file.
pub(crate) fn write(balls: &[f64], axes: usize, out: &mut impl Write) -> io::Result<()> {
    let mut record = balls.to_vec();
    if record.len() == axes + 1 {
        record.resize(2 * axes + 1, 0.0);
        record.push(f64::NEG_INFINITY);
    }
    out.write_all(record.as_bytes())
}
