//! A *box record*: the bounding boxes of up to eight children, as eight lows and eight highs for
//! each axis in turn.
//!
//! Values are `f64` coordinates, or `f32` offsets from the file's origin rounded outward. Unused
//! lanes hold empty boxes. The lowest bit of the first value says that all points under the
//! record are identical, which rounded boxes could not show.

use std::io::{self, Write};

use zerocopy::IntoBytes;

use super::points::value_at;
use crate::geometry::{Extent, Interval, Scalar};

pub(crate) const LANES: usize = 8;

#[inline(always)]
pub(crate) const fn record_length(axes: usize, scalar_size: usize) -> usize {
    2 * LANES * axes * scalar_size
}

#[inline(always)]
pub(crate) fn is_uniform(record: &[u8]) -> bool {
    record[0] & 1 == 1
}

/// One side of the box in a lane of a record, given that axis's origin.
#[inline]
pub(crate) fn side(
    record: &[u8],
    scalar: Scalar,
    origin: f64,
    lane: usize,
    axis: usize,
) -> Interval {
    let end = |row: usize| origin + value_at(record, scalar, row * LANES + lane);
    Interval { low: end(2 * axis), high: end(2 * axis + 1) }
}

/// The box in one lane of a record.
#[inline]
pub(crate) fn read(record: &[u8], scalar: Scalar, origin: &[f64], lane: usize) -> Extent {
    origin
        .iter()
        .enumerate()
        .map(|(axis, &origin)| side(record, scalar, origin, lane, axis))
        .collect()
}

/// Whether some boxes that lie one after another are all one point.
pub(crate) fn are_one_point(boxes: &[Interval], axes: usize) -> bool {
    let mut sides = boxes.iter().zip(boxes[..axes].iter().cycle());
    sides.all(|(side, first)| side.low == first.low && side.high == first.low)
}

/// The box around some that lie one after another.
pub(crate) fn join(boxes: &[Interval], axes: usize) -> impl Iterator<Item = Interval> {
    (0..axes).map(move |axis| {
        boxes[axis..].iter().step_by(axes).copied().fold(Interval::EMPTY, Interval::join)
    })
}

/// The largest `f32` offset that, added exactly to `origin`, is at most `value`.
#[inline]
fn offset_below(value: f64, origin: f64) -> f32 {
    // Knuth's two-sum gives what the subtraction lost.
    let offset = value - origin;
    let restored = offset + origin;
    let lost = (value - restored) - (origin + (offset - restored));
    let narrow = offset as f32;
    let above = f64::from(narrow) > offset || (f64::from(narrow) == offset && lost < 0.0);
    if above { narrow.next_down() } else { narrow }
}

/// Writes a record for the `boxes`, which lie one after another. `f64` records have no origin.
pub(crate) fn write(
    boxes: &[Interval],
    uniform: bool,
    scalar: Scalar,
    origin: &[f64],
    out: &mut impl Write,
) -> io::Result<()> {
    let axes = origin.len();
    for (axis, &origin) in origin.iter().enumerate() {
        let side = |lane: usize| boxes.get(lane * axes + axis);
        macro_rules! write_axis {
            ($float:ty, $low:expr, $high:expr) => {{
                let mut lows: [$float; LANES] =
                    std::array::from_fn(|lane| side(lane).map_or(<$float>::INFINITY, $low));
                let highs: [$float; LANES] =
                    std::array::from_fn(|lane| side(lane).map_or(<$float>::NEG_INFINITY, $high));
                if axis == 0 && (lows[0].to_bits() & 1 == 1) != uniform {
                    lows[0] = lows[0].next_down();
                }
                out.write_all([lows, highs].as_bytes())?;
            }};
        }
        match scalar {
            Scalar::F64 => write_axis!(f64, |side| side.low, |side| side.high),
            Scalar::F32 => {
                write_axis!(f32, |side| offset_below(side.low, origin), |side| -offset_below(
                    -side.high, -origin
                ))
            }
        }
    }
    Ok(())
}

/// One leaf in this many is shown to [`choose_frame`].
pub(crate) fn sample_step(leaves: u64) -> u64 {
    leaves / 2048 + 1
}

/// Chooses the type and origin of a file's records from the box of all its points and the boxes of
/// some leaves. `f32` about the median is smaller and faster, unless it would blur the leaves.
pub(crate) fn choose_frame(extent: &[Interval], leaves: &[Interval]) -> (Scalar, Vec<f64>) {
    let axes = extent.len();
    let sample: Vec<&[Interval]> = leaves.chunks(axes).collect();
    let median = |axis: usize| {
        let mut lows: Vec<f64> = sample.iter().map(|leaf| leaf[axis].low).collect();
        lows.sort_unstable_by(f64::total_cmp);
        lows.get(lows.len() / 2).copied().unwrap_or(0.0)
    };
    let origin: Vec<f64> = (0..axes).map(median).collect();
    let radius = |sides: &[Interval]| {
        let distances = sides
            .iter()
            .zip(&origin)
            .map(|(side, origin)| (side.high - origin).max(origin - side.low));
        distances.fold(0.0, f64::max)
    };
    let blurred = sample.iter().filter(|leaf| {
        let width = leaf.iter().map(|side| side.width()).fold(0.0, f64::max);
        width > 0.0 && width < (4.0 * f64::from(f32::EPSILON) * radius(leaf)).max(1e-15)
    });
    if radius(extent) <= 1e15 && blurred.count() * 50 <= sample.len() {
        (Scalar::F32, origin)
    } else {
        (Scalar::F64, vec![0.0; axes])
    }
}
