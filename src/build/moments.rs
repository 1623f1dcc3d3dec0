//! Passes over a cell's points that ball trees need: the centroid, the farthest point and the first
//! principal component. Every sum runs in one fixed order, so none depends on the machine.

use std::io;
use std::ops::Range;

use super::store::{Cell, Store};
use crate::geometry::Place;

/// The principal component of a larger cell is that of about this many of its points.
const SAMPLE: u64 = 1024;

const MOST_ITERATIONS: usize = 32;

/// Sums a function of pairs, in eight running sums.
#[inline(always)]
fn sum_of(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|lane| sums[lane] + term(a[lane], b[lane]));
    }
    a_rest.iter().zip(b_rest).fold(sums.iter().sum(), |sum: f64, (&a, &b)| sum + term(a, b))
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_of(a, b, |a, b| a * b)
}

/// For each point of a piece, sums a function of the axis and the coordinate.
#[inline(always)]
fn across(piece: &[&[f64]], sums: &mut [f64], term: impl Fn(usize, f64) -> f64) {
    sums.fill(0.0);
    for (axis, values) in piece.iter().enumerate() {
        sums.iter_mut().zip(*values).for_each(|(sum, &value)| *sum += term(axis, value));
    }
}

/// How far along `direction` from `origin` each point of a piece lies.
pub(super) fn project(piece: &[&[f64]], origin: &[f64], direction: &[f64], along: &mut [f64]) {
    let (origin, direction) = (&origin[..piece.len()], &direction[..piece.len()]);
    across(piece, along, |axis, value| (value - origin[axis]) * direction[axis]);
}

/// The centroid of a cell whose axes are the working columns from `first` on.
pub(super) fn centroid(store: &mut dyn Store, cell: &Cell, first: usize) -> io::Result<Place> {
    let mut sums: Place = cell.extent.iter().map(|_| 0.0).collect();
    store.scan(cell.positions.clone(), first..first + sums.len(), &mut |piece| {
        for ((sum, values), side) in sums.iter_mut().zip(piece).zip(&cell.extent) {
            *sum += sum_of(values, values, |value, _| value - side.low);
        }
        Ok(())
    })?;
    let mean = |(sum, side): (&f64, &crate::geometry::Interval)| side.low + sum / cell.len() as f64;
    Ok(sums.iter().zip(&cell.extent).map(mean).collect())
}

/// The first of the points farthest from `origin`, and its distance. The axes are the working
/// columns from `first` on.
pub(super) fn farthest(
    store: &mut dyn Store,
    positions: Range<u64>,
    origin: &[f64],
    first: usize,
) -> io::Result<(Place, f64)> {
    let (mut point, mut most, mut squares) = (Place::from_slice(origin), -1.0, Vec::new());
    store.scan(positions, first..first + origin.len(), &mut |piece| {
        squares.resize(piece[0].len(), 0.0);
        across(piece, &mut squares, |axis, value| (value - origin[axis]) * (value - origin[axis]));
        let mut best = None;
        for (at, &square) in squares.iter().enumerate() {
            if square > most {
                (most, best) = (square, Some(at));
            }
        }
        if let Some(at) = best {
            point = piece.iter().map(|values| values[at]).collect();
        }
        Ok(())
    })?;
    Ok((point, most.sqrt()))
}

/// Scales a vector to length 1, unless it has no usable length.
fn normalise(vector: &mut [f64]) -> bool {
    let length = dot(vector, vector).sqrt();
    vector.iter_mut().for_each(|value| *value /= length);
    length.is_normal()
}

/// The first principal component about `centre`, by power iteration from the direction of the
/// `farthest` point. `None` if the points are too close together to show one.
pub(super) fn principal_component(
    store: &mut dyn Store,
    cell: &Cell,
    centre: &[f64],
    farthest: &[f64],
) -> io::Result<Option<Place>> {
    let unit = cell.extent.iter().map(|side| side.width()).fold(0.0, f64::max);
    let step = cell.len().div_ceil(SAMPLE) as usize;
    let count = (cell.len() as usize).div_ceil(step);
    let (mut sample, mut seen) = (vec![0.0; count * centre.len()], 0_usize);
    store.scan(cell.positions.clone(), 0..centre.len(), &mut |piece| {
        let taken = seen.div_ceil(step);
        for ((column, values), centre) in sample.chunks_mut(count).zip(piece).zip(centre) {
            let values = values.iter().skip(taken * step - seen).step_by(step);
            column[taken..]
                .iter_mut()
                .zip(values)
                .for_each(|(to, value)| *to = (value - centre) / unit);
        }
        seen += piece[0].len();
        Ok(())
    })?;
    let columns: Vec<&[f64]> = sample.chunks(count).collect();
    let mut direction: Place = farthest.iter().zip(centre).map(|(a, b)| (a - b) / unit).collect();
    if !normalise(&mut direction) {
        return Ok(None);
    }
    let mut along = vec![0.0; count];
    for _ in 0..MOST_ITERATIONS {
        across(&columns, &mut along, |axis, value| value * direction[axis]);
        let mut next: Place = columns.iter().map(|column| dot(column, &along)).collect();
        if !normalise(&mut next) {
            break;
        }
        let settled = dot(&next, &direction) > 1.0 - 1e-4;
        direction = next;
        if settled {
            break;
        }
    }
    Ok(Some(direction))
}
