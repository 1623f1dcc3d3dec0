//! Sorting a few keys in vector registers with Batcher's bitonic network, which never branches.
//!
//! While it is sorted, value `i` is in vector `i % VECTORS`, so most steps compare whole vectors and
//! only six move lanes.

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f64x8, mask32x8, u8x32, u32x8};

use super::Block;
use crate::geometry::Interval;

/// The most keys that [`sort`] takes.
pub(super) const MOST: usize = 128;

/// The low bits of an entry that give its place.
pub(super) const PLACE: u64 = 0x1ff;

/// Each lane `i` takes the value of lane `i ^ BITS`.
#[inline(always)]
fn across<S: Simd, const BITS: u8>(values: u32x8<S>) -> u32x8<S> {
    if BITS == 7 {
        return values.reverse();
    }
    if BITS == 4 {
        let (low, high) = values.split();
        return high.combine(low);
    }
    let bytes = u8x32::from_fn(values.simd, |byte| (byte as u8 ^ (4 * BITS)) % 16);
    values.swizzle_dyn_within_blocks(bytes)
}

/// `high` in the lanes whose number has this bit, and `low` in the others.
#[inline(always)]
fn blend<S: Simd>(bit: u8, low: u32x8<S>, high: u32x8<S>) -> u32x8<S> {
    let numbers = u32x8::load_array(low.simd, [0, 1, 2, 3, 4, 5, 6, 7]);
    let is_low: mask32x8<S> = (numbers & u32::from(bit)).simd_eq(0);
    is_low.select(low, high)
}

/// Orders each vector `i` with vector `i ^ BITS`, if there are that many.
#[inline(always)]
fn order<S: Simd, const VECTORS: usize, const BITS: usize>(vectors: &mut [u32x8<S>; VECTORS]) {
    for at in 0..VECTORS {
        if BITS < VECTORS && at < at ^ BITS {
            let (a, b) = (vectors[at], vectors[at ^ BITS]);
            (vectors[at], vectors[at ^ BITS]) = (a.min(b), a.max(b));
        }
    }
}

/// Orders lane `i` with lane `i ^ BIT` in each vector.
#[inline(always)]
fn order_lanes<S: Simd, const VECTORS: usize, const BIT: u8>(vectors: &mut [u32x8<S>; VECTORS]) {
    for vector in vectors {
        let other = across::<S, BIT>(*vector);
        *vector = blend(BIT, vector.min(other), vector.max(other));
    }
}

/// Merges sorted runs, which lie down the vectors, into runs of `LAST + 1` lanes.
#[inline(always)]
fn merge_lanes<S: Simd, const VECTORS: usize, const LAST: u8>(vectors: &mut [u32x8<S>; VECTORS]) {
    for at in 0..VECTORS / 2 {
        let (a, b) = (vectors[at], across::<S, LAST>(vectors[VECTORS - 1 - at]));
        let (low, high) = (a.min(b), a.max(b));
        vectors[at] = blend(LAST / 2 + 1, low, high);
        vectors[VECTORS - 1 - at] = across::<S, LAST>(blend(LAST / 2 + 1, high, low));
    }
    if LAST > 3 {
        order_lanes::<S, VECTORS, 2>(vectors);
    }
    if LAST > 1 {
        order_lanes::<S, VECTORS, 1>(vectors);
    }
    order::<S, VECTORS, 8>(vectors);
    order::<S, VECTORS, 4>(vectors);
    order::<S, VECTORS, 2>(vectors);
    order::<S, VECTORS, 1>(vectors);
}

#[inline(always)]
fn sort_vectors<S: Simd, const VECTORS: usize>(vectors: &mut [u32x8<S>; VECTORS]) {
    macro_rules! merge_vectors {
        ($($mirror:literal: $($bit:literal)*;)*) => {$(
            if $mirror < VECTORS {
                order::<S, VECTORS, $mirror>(vectors);
                $(order::<S, VECTORS, $bit>(vectors);)*
            }
        )*};
    }
    merge_vectors!(1: ; 3: 1; 7: 2 1; 15: 4 2 1;);
    merge_lanes::<S, VECTORS, 1>(vectors);
    merge_lanes::<S, VECTORS, 3>(vectors);
    merge_lanes::<S, VECTORS, 7>(vectors);
}

#[inline(always)]
fn sort_in<S: Simd, const VECTORS: usize>(
    simd: S,
    keys: &[f64],
    count: usize,
    entries: &mut [u64; MOST],
) {
    let range = Interval::around(simd, &keys[..count]);
    let scale = (0.99 / range.width()).min(f64::MAX);
    let mut places = u32x8::load_array(simd, [0, 1, 2, 3, 4, 5, 6, 7]);
    let mut vectors = [places; VECTORS];
    for (vector, keys) in vectors.iter_mut().zip(keys[..8 * VECTORS].as_chunks().0) {
        // From 1 to 2, the 23 bits of a float's fraction count evenly.
        let (low, high) = ((f64x8::load_array_ref(simd, keys) - range.low) * scale + 1.0).split();
        let shares: f32x8<S> = low.narrow(high);
        let is_spare = places.cast_signed().simd_ge(count as i32).to_vector().cast_unsigned();
        *vector = shares.to_bits() << PLACE.count_ones() | places | is_spare;
        places += 8;
    }
    sort_vectors(&mut vectors);
    for (at, vector) in vectors.iter().enumerate() {
        for (lane, entry) in vector.to_array().into_iter().enumerate() {
            entries[lane * VECTORS + at] = entry.into();
        }
    }
}

/// Gives each of the first `count` keys an entry that rises with the key and ends in its place, and
/// sorts those. `keys` has at least [`MOST`] values, and `count` is at most that.
#[inline(always)]
pub(super) fn sort<S: Simd>(simd: S, keys: &[f64], count: usize, entries: &mut [u64; MOST]) {
    match count {
        ..=16 => sort_in::<S, 2>(simd, keys, count, entries),
        17..=32 => sort_in::<S, 4>(simd, keys, count, entries),
        33..=64 => sort_in::<S, 8>(simd, keys, count, entries),
        _ => sort_in::<S, 16>(simd, keys, count, entries),
    }
}

/// The bits of a block's keys, rounded to `f32`. A lane that is not on offer has every bit set.
#[inline(always)]
pub(super) fn rounded<S: Simd>(simd: S, block: &Block) -> [u32x8<S>; 4] {
    let mut rounded = [u32x8::splat(simd, 0); 4];
    for (row, keys) in block.keys.as_chunks().0.iter().enumerate() {
        let (low, high) = f64x8::load_array_ref(simd, keys).split();
        let absent = mask32x8::from_bitmask(simd, u64::from(!block.mask >> (8 * row) & 0xff));
        rounded[row] = low.narrow(high).to_bits() | absent.to_vector().cast_unsigned();
    }
    rounded
}

/// The least half of two sorted runs of sixteen, sorted.
#[inline(always)]
fn merge_low<S: Simd>(one: [u32x8<S>; 2], other: [u32x8<S>; 2]) -> [u32x8<S>; 2] {
    let mut low = [one[0].min(other[1].reverse()), one[1].min(other[0].reverse())];
    order_lanes::<S, 2, 4>(&mut low);
    order_lanes::<S, 2, 2>(&mut low);
    order_lanes::<S, 2, 1>(&mut low);
    order::<S, 2, 1>(&mut low);
    low
}

/// The least sixteen, sorted, of sixteen that are sorted and of 32 more.
#[inline(always)]
pub(super) fn least_sixteen<S: Simd>(held: [u32x8<S>; 2], more: [u32x8<S>; 4]) -> [u32x8<S>; 2] {
    let (mut one, mut other) = ([more[0], more[1]], [more[2], more[3]]);
    sort_vectors(&mut one);
    sort_vectors(&mut other);
    merge_low(held, merge_low(one, other))
}

/// The lanes of at least the `count` least of the keys on offer, and seldom more.
#[inline(always)]
pub(super) fn least<S: Simd>(simd: S, block: &Block, count: usize) -> u32 {
    let rounded = rounded(simd, block);
    let mut sorted = rounded;
    sort_vectors(&mut sorted);
    let last = sorted.map(|vector| vector.to_array())[(count - 1) % 4][(count - 1) / 4 % 8];
    let mut lanes = 0;
    for (row, vector) in rounded.iter().enumerate() {
        lanes |= (vector.simd_le(last).to_bitmask() as u32) << (8 * row);
    }
    lanes
}
