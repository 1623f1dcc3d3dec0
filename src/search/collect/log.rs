//! The candidates of one search, unsorted, and the steps that turn them into a ranked answer.
//!
//! Ranking works on *entries*: a key's bits, with the candidate's place in the log instead of the
//! lowest few. Entries that differ in the remaining bits are in their true order. Only runs that do
//! not are compared in full, by key and then id.

use std::cell::Cell;

use fearless_simd::prelude::*;
use fearless_simd::{f64x4, u64x4};

use super::{BLOCK, Block, Neighbor, network};
use crate::error::Checked;
use crate::format::ids::Ids;
use crate::geometry::simd::{apart, dispatch, pick, vectorized};
use crate::geometry::{Interval, Kernel};
use crate::memory;
use crate::search::{IdReader, Part};

#[inline(always)]
pub(super) fn entry(key: f64, place: usize, place_bits: u64) -> u64 {
    key.to_bits() & !place_bits | place as u64
}

#[derive(Default)]
pub(crate) struct Log {
    /// Both are longer than `len`, so that whole vectors can be stored and loaded at the end.
    pub(super) keys: Vec<f64>,
    pub(super) slots: Vec<u64>,
    pub(super) len: usize,
    entries: Vec<u64>,
    buckets: Vec<u32>,
    starts: Vec<u32>,
}

const FIRST_CAPACITY: usize = 2048;

/// A thread keeps its log between searches unless it has grown past this many candidates.
const KEPT_CAPACITY: usize = 1 << 20;

thread_local! {
    static SPARE: Cell<Option<Box<Log>>> = const { Cell::new(None) };
}

impl Log {
    pub fn with_capacity(capacity: usize) -> Self {
        Self { keys: vec![0.0; capacity], slots: vec![0; capacity], ..Self::default() }
    }

    /// Lends this thread's log, empty.
    #[inline(always)]
    pub fn borrow<R>(work: impl FnOnce(&mut Log) -> R) -> R {
        let spare = SPARE.try_with(Cell::take).ok().flatten();
        let mut log = spare.unwrap_or_else(|| Box::new(Log::with_capacity(FIRST_CAPACITY)));
        log.len = 0;
        let result = work(&mut log);
        if log.keys.len() <= KEPT_CAPACITY {
            // Fails only while the thread is ending, and then the log is simply freed.
            let _ = SPARE.try_with(|spare| spare.set(Some(log)));
        }
        result
    }

    /// Makes room for more candidates, if there would also be enough left to rank them.
    #[cold]
    fn grow(&mut self) -> Checked<()> {
        let length = self.keys.len();
        let capacity = length + if length < KEPT_CAPACITY { length } else { length / 4 };
        memory::check(16 * (capacity - length) + 20 * capacity, 1)?;
        memory::reserve(&mut self.keys, capacity - length)?;
        memory::reserve(&mut self.slots, capacity - length)?;
        self.keys.resize(capacity, 0.0);
        self.slots.resize(capacity, 0);
        Ok(())
    }

    #[inline(always)]
    pub fn append<S: Simd>(&mut self, simd: S, block: &Block) -> Checked<()> {
        if self.len + 2 * BLOCK > self.keys.len() {
            self.grow()?;
        }
        let keys = &mut self.keys[self.len..self.len + 2 * BLOCK];
        let slots = &mut self.slots[self.len..self.len + 2 * BLOCK];
        let mut numbers = u64x4::load_array(simd, [0, 1, 2, 3]) + block.first;
        for (row, values) in block.keys.as_chunks::<4>().0.iter().enumerate() {
            let at = (block.mask & ((1 << (4 * row)) - 1)).count_ones() as usize;
            let mask = block.mask >> (4 * row);
            pick(f64x4::load_array_ref(simd, values), mask).store_slice(&mut keys[at..at + 4]);
            pick(f64x4::from_bits(numbers), mask).to_bits().store_slice(&mut slots[at..at + 4]);
            numbers += 4;
        }
        self.len += block.mask.count_ones() as usize;
        Ok(())
    }

    /// The keys, padded with infinities to whole vectors.
    #[inline(always)]
    pub(super) fn padded_keys(&mut self) -> &[f64] {
        self.keys[self.len..self.len + 16].fill(f64::INFINITY);
        &self.keys[..self.len.next_multiple_of(16)]
    }

    /// Drops the candidates whose keys are above `bound`.
    #[inline(always)]
    pub(super) fn retain<S: Simd>(&mut self, simd: S, bound: f64) {
        self.padded_keys();
        let (keys, slots) = (&mut self.keys[..], &mut self.slots[..]);
        let mut kept = 0;
        for at in (0..self.len).step_by(4) {
            let values = f64x4::from_slice(simd, &keys[at..at + 4]);
            let numbers = u64x4::from_slice(simd, &slots[at..at + 4]);
            let mask = values.simd_le(bound).to_bitmask() as u32;
            pick(values, mask).store_slice(&mut keys[kept..kept + 4]);
            pick(f64x4::from_bits(numbers), mask).to_bits().store_slice(&mut slots[kept..kept + 4]);
            kept += mask.count_ones() as usize;
        }
        self.len = kept;
    }

    /// The key of this rank, counted from 0.
    pub(super) fn select(&mut self, rank: usize) -> f64 {
        self.entries.clear();
        self.entries.extend(self.keys[..self.len].iter().map(|key| key.to_bits()));
        f64::from_bits(*self.entries.select_nth_unstable(rank).1)
    }

    /// Appends the best `k` candidates to `out` in order, with their keys as distances; and, if
    /// `ties`, all that are tied with the last.
    pub fn rank(
        &mut self,
        kernel: Kernel,
        parts: &[Part],
        k: usize,
        ties: bool,
        out: &mut Vec<Neighbor>,
    ) -> Checked<()> {
        if let Some(simd) = kernel.0.filter(|_| (3..=network::MOST).contains(&self.len)) {
            self.entries.resize(self.entries.len().max(network::MOST), 0);
            if let Some(entries) = self.entries.first_chunk_mut() {
                vectorized!(simd, network::sort(simd, &self.keys, self.len, entries));
            }
            return self.emit(&self.entries[..self.len], network::PLACE, parts, k, ties, out);
        }
        let place_bits = self.len.next_power_of_two() as u64 - 1;
        apart(|| dispatch!(kernel, simd => self.sort(simd, place_bits)));
        self.emit(&self.entries, place_bits, parts, k, ties, out)
    }

    /// Fills `entries`, sorted. Keys within a radius are spread evenly enough that dealing them
    /// into buckets leaves almost nothing out of order.
    #[inline(always)]
    fn sort<S: Simd>(&mut self, simd: S, place_bits: u64) {
        let keys = &self.keys[..self.len];
        self.entries.clear();
        if !(24..1 << 30).contains(&keys.len()) {
            self.entries
                .extend(keys.iter().enumerate().map(|(place, &key)| entry(key, place, place_bits)));
            return self.entries.sort_unstable();
        }
        // Buckets go by the bits that entries keep, so that they never disagree with entries.
        let kept = |key: f64| f64::from_bits(entry(key, 0, place_bits));
        let range = Interval::around(simd, keys);
        let range = Interval { low: kept(range.low), high: kept(range.high) };
        let count = 2 * keys.len();
        let scale = ((count - 1) as f64 / range.width()).min(f64::MAX);
        self.buckets.clear();
        // Adding 2^52 leaves the rounded value in the low bits.
        self.buckets.extend(
            keys.iter().map(|&key| {
                ((kept(key) - range.low) * scale + (1_u64 << 52) as f64).to_bits() as u32
            }),
        );
        self.starts.clear();
        self.starts.resize(count + 1, 0);
        let starts = &mut self.starts[..];
        for &bucket in &self.buckets {
            starts[bucket as usize] += 1;
        }
        let (mut total, mut fullest) = (0, 0);
        for start in starts.iter_mut() {
            fullest |= *start;
            (*start, total) = (total, total + *start);
        }
        self.entries.resize(keys.len(), 0);
        let entries = &mut self.entries[..];
        for (place, (&key, &bucket)) in keys.iter().zip(&self.buckets).enumerate() {
            let start = &mut starts[bucket as usize];
            entries[*start as usize] = entry(key, place, place_bits);
            *start += 1;
        }
        if fullest >= 64 {
            return entries.sort_unstable();
        }
        // Two branch-free passes settle the buckets of up to three; insertion does the rest.
        for _ in 0..2 {
            let mut carried = entries[0];
            for at in 1..entries.len() {
                (entries[at - 1], carried) = (carried.min(entries[at]), carried.max(entries[at]));
            }
            entries[keys.len() - 1] = carried;
        }
        for at in 1..entries.len() {
            let mut at = at;
            while at > 0 && entries[at - 1] > entries[at] {
                entries.swap(at - 1, at);
                at -= 1;
            }
        }
    }

    /// As [`Log::rank`], from sorted entries that include all those that could be in the answer.
    #[inline(always)]
    pub(super) fn emit(
        &self,
        entries: &[u64],
        place_bits: u64,
        parts: &[Part],
        k: usize,
        ties: bool,
        out: &mut Vec<Neighbor>,
    ) -> Checked<()> {
        let (keys, slots) = (&self.keys[..], &self.slots[..self.keys.len()]);
        emit((entries, place_bits), |place| (keys[place], slots[place]), parts, (k, ties), out)
    }
}

/// As [`Log::emit`], with a way to find the key and the slot at each place.
#[inline(always)]
pub(super) fn emit(
    (entries, place_bits): (&[u64], u64),
    candidate: impl Fn(usize) -> (f64, u64) + Copy,
    parts: &[Part],
    (k, ties): (usize, bool),
    out: &mut Vec<Neighbor>,
) -> Checked<()> {
    let close = |a: u64, b: u64| a ^ b <= place_bits;
    let mut count = k.min(entries.len());
    while count < entries.len() && close(entries[count - 1], entries[count]) {
        count += 1;
    }
    let (start, entries) = (out.len(), &entries[..count]);
    let candidate = move |entry: &u64| candidate((entry & place_bits) as usize);
    memory::reserve(out, count)?;
    if let [only] = parts
        && let Some(ids) = Ids::of(&only.segment.file).if_checked()
    {
        let neighbor = move |(distance, slot)| Neighbor { id: ids(slot), distance, slot };
        out.extend(entries.iter().map(candidate).map(neighbor));
    } else {
        let mut ids = IdReader::new(parts);
        for (distance, slot) in entries.iter().map(candidate) {
            out.push(Neighbor { id: ids.get(slot)?, distance, slot });
        }
    }
    let pairs = entries.iter().zip(entries.get(1..).unwrap_or_default());
    if pairs.fold(false, |any, (&a, &b)| any | close(a, b)) {
        let (answer, mut at) = (&mut out[start..], 0);
        for run in entries.chunk_by(|&a, &b| close(a, b)) {
            answer[at..at + run.len()]
                .sort_unstable_by_key(|neighbor| (neighbor.distance.to_bits(), neighbor.id));
            at += run.len();
        }
        if count > k {
            let tied = answer[k..]
                .iter()
                .take_while(|next| ties && next.distance == answer[k - 1].distance);
            let length = start + k + tied.count();
            out.truncate(length);
        }
    }
    Ok(())
}
