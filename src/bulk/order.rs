//! The order in which to answer a batch, so that each query finds in the cache what the last read.
//!
//! An *entry* is a sort key above a query's number.

use std::cell::Cell;

use rayon::prelude::*;

use crate::error::{Checked, Result};
use crate::geometry::{Interval, Verdict};
use crate::index::Index;
use crate::search::collect::Nearest;
use crate::search::{Predicate, Search};
use crate::trees::Subtree;

const NUMBER_BITS: u32 = 40;
const KEY_BITS: u32 = 64 - NUMBER_BITS;
const DIGIT_BITS: usize = KEY_BITS as usize / 2;
const DIGITS: usize = 1 << DIGIT_BITS;

/// The entries that one thread works on at a time.
const CHUNK: usize = 4096;

#[inline(always)]
pub(super) fn number_of(entry: u64) -> usize {
    (entry & ((1 << NUMBER_BITS) - 1)) as usize
}

/// Sorts by key, dealing the entries by its lower half and then by its upper half.
fn sort(mut entries: Vec<u64>) -> Vec<u64> {
    if entries.len() < 1024 {
        entries.sort_unstable();
        return entries;
    }
    let digit =
        |entry: u64, half: usize| (entry >> NUMBER_BITS >> (DIGIT_BITS * half)) as usize % DIGITS;
    let (mut places, mut dealt) = (vec![[0; DIGITS]; 2], vec![0; entries.len()]);
    for &entry in &entries {
        (0..2).for_each(|half| places[half][digit(entry, half)] += 1);
    }
    for (half, places) in places.iter_mut().enumerate() {
        places.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        for &entry in &entries {
            let place = &mut places[digit(entry, half)];
            dealt[*place] = entry;
            *place += 1;
        }
        std::mem::swap(&mut entries, &mut dealt);
    }
    entries
}

/// The bits of a byte, with `AXES - 1` zeros after each.
const fn spread<const AXES: usize>() -> [u32; 256] {
    let (mut table, mut step) = ([0; 256], 0);
    while step < 256 * 8 {
        table[step / 8] |= (((step / 8) as u32 >> (step % 8)) & 1) << (step % 8 * AXES);
        step += 1;
    }
    table
}

/// Whether most of a sample of points are so close to the next on the curve that only a few of `count` would come
/// between them, if all were spread evenly.
fn is_coherent(count: usize, key: impl Fn(usize) -> u64) -> bool {
    const SAMPLE: usize = 64;
    let far = (32 << KEY_BITS) / count.max(1) as u64;
    let is_near = |at: &usize| key(*at) ^ key(at + 1) < far;
    let sample = (0..SAMPLE).map(|number| number * (count - 1) / SAMPLE);
    count >= CHUNK && sample.filter(is_near).count() >= SAMPLE * 3 / 4
}

/// Sorts points along the Z-order curve through their box, unless they come in as good an order.
pub(super) fn along_curve<const AXES: usize>(points: &[f64]) -> Vec<u64> {
    let (points, table) = (points.as_chunks::<AXES>().0, &const { spread::<AXES>() });
    // A sample is enough, since points outside its box are only clamped.
    let mut extent = [Interval::EMPTY; AXES];
    for point in points.iter().step_by(points.len() / 1024 + 1) {
        extent = std::array::from_fn(|axis| extent[axis].join(Interval::at(point[axis])));
    }
    let last = ((1_u32 << (KEY_BITS / AXES as u32)) - 1) as f64;
    let scales = extent.map(|side| last / side.width());
    let entry = |(number, point): (usize, &[f64; AXES])| {
        let mut key = 0;
        for axis in 0..AXES {
            let cell = ((point[axis] - extent[axis].low) * scales[axis]).min(last) as u32;
            for byte in 0..(KEY_BITS as usize / AXES).div_ceil(8) {
                key |= table[(cell >> (8 * byte)) as usize & 255] << (8 * byte * AXES + axis);
            }
        }
        u64::from(key) << NUMBER_BITS | number as u64
    };
    if is_coherent(points.len(), |number| entry((number, &points[number])) >> NUMBER_BITS) {
        return (0..points.len() as u64).collect();
    }
    sort(points.par_iter().enumerate().with_min_len(CHUNK).map(entry).collect::<Vec<_>>())
}

/// A predicate that ends a search at its first leaf, and notes where that is.
#[derive(Default)]
struct FirstLeaf(Cell<Option<u64>>);

impl Predicate for FirstLeaf {
    fn judge(&self, _: usize, _: &Subtree) -> Checked<Verdict> {
        Ok(if self.0.get().is_some() { Verdict::Outside } else { Verdict::Crossing })
    }

    fn retain(&self, _: usize, first: u64, _: u32) -> Checked<u32> {
        self.0.set(Some(first));
        Ok(0)
    }
}

/// Groups points by the leaf that a search from each reaches first, as Chen et al.'s buffers do.
pub(super) fn by_leaf<'a>(
    index: &Index,
    points: &'a [f64],
    search_from: impl Fn(&'a [f64]) -> Search<'a> + Sync,
) -> Result<Vec<u64>> {
    let shift = (u64::BITS - index.header().points.leading_zeros()).saturating_sub(KEY_BITS);
    let spare = (index.header().points >> shift).leading_zeros().clamp(NUMBER_BITS, 63);
    let entry = |(number, point): (usize, &'a [f64])| {
        let first_leaf = FirstLeaf::default();
        let search =
            Search { parts: &index.parts[..1], predicate: Some(&first_leaf), ..search_from(point) };
        search.run(&mut Nearest::new(search.parts, search.kernel, f64::MAX))?;
        Ok((first_leaf.0.get().unwrap_or(0) >> shift) << spare | number as u64)
    };
    let entries = points.par_chunks(index.dimensions()).enumerate().with_min_len(64).map(entry);
    Ok(sort(entries.collect::<Result<Vec<_>>>()?))
}

#[cfg(test)]
mod tests {
    use super::{along_curve, number_of};

    #[test]
    fn a_path_keeps_its_order_and_scattered_points_do_not() {
        let is_kept = |step: f64| {
            let turns = (0..5000).map(|at| f64::from(at) * step);
            let points = Vec::from_iter(turns.flat_map(|turn| [turn.cos(), turn.sin()]));
            along_curve::<2>(&points).into_iter().map(number_of).is_sorted()
        };
        assert_eq!([is_kept(1e-3), is_kept(1.0)], [true, false]);
    }
}
