//! The answers to many queries as flat arrays, and filling those from several threads.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use rayon::prelude::*;
use zerocopy::{FromBytes, IntoBytes};

use super::order::number_of;
use crate::error::{Error, Result};
use crate::geometry::simd::prefetch;
use crate::memory::{self, huge};
use crate::search::collect::Neighbor;

/// The neighbours that a streaming call holds at once, unless one query alone has more.
const HELD: usize = 1 << 21;

/// Whether the answers so far would fit is checked after each so many neighbours.
const CHECKED_EVERY: usize = 1 << 20;

/// The bytes that [`Answers`] takes for each neighbour.
pub(super) fn neighbor_size(keeps_slots: bool) -> usize {
    if keeps_slots { 24 } else { 16 }
}

/// The answers to several queries, one after another in the order they were asked.
#[derive(Clone, Debug)]
pub struct Answers {
    offsets: Vec<usize>,
    ids: Vec<u64>,
    distances: Vec<f64>,
    slots: Vec<u64>,
}

impl Default for Answers {
    fn default() -> Self {
        Self { offsets: vec![0], ids: Vec::new(), distances: Vec::new(), slots: Vec::new() }
    }
}

impl PartialEq for Answers {
    fn eq(&self, other: &Self) -> bool {
        (&self.offsets, &self.ids, &self.distances)
            == (&other.offsets, &other.ids, &other.distances)
    }
}

impl Answers {
    /// The number of queries.
    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    /// Whether there were no queries.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Query `i` has the neighbours from `offsets[i]` to `offsets[i + 1]`.
    pub fn offsets(&self) -> &[usize] {
        &self.offsets
    }

    /// The id of every neighbour.
    pub fn ids(&self) -> &[u64] {
        &self.ids
    }

    /// The distance of every neighbour.
    pub fn distances(&self) -> &[f64] {
        &self.distances
    }

    /// The neighbours of one query. A number past the last has none.
    pub fn neighbors(&self, query: usize) -> impl ExactSizeIterator<Item = Neighbor> + use<'_> {
        let range =
            if query < self.len() { self.offsets[query]..self.offsets[query + 1] } else { 0..0 };
        range.map(|at| Neighbor {
            id: self.ids[at],
            distance: self.distances[at],
            slot: self.slots.get(at).copied().unwrap_or(u64::MAX),
        })
    }

    /// The offsets, the ids and the distances, without copying them.
    pub fn into_parts(self) -> (Vec<usize>, Vec<u64>, Vec<f64>) {
        (self.offsets, self.ids, self.distances)
    }

    pub(super) fn clear(&mut self) {
        self.offsets.truncate(1);
        self.ids.clear();
        self.distances.clear();
        self.slots.clear();
    }

    /// Sizes the arrays to the offsets, and lends them to any number of threads.
    fn open(&mut self, keeps_slots: bool) -> Result<(&[usize], Cells<'_>)> {
        fn share<T: FromBytes + IntoBytes + Clone>(
            values: &mut Vec<T>,
            total: usize,
        ) -> Option<&[AtomicU64]> {
            if values.capacity() < total {
                *values = huge::zeros(total)?;
            }
            values.resize(total, T::new_zeroed());
            let cells = <[AtomicU64]>::mut_from_bytes(values.as_mut_bytes()).ok();
            cells.map(|cells| &*cells).or((total == 0).then_some(&[]))
        }
        let Self { offsets, ids, distances, slots } = self;
        let (total, size) = (offsets[offsets.len() - 1], neighbor_size(keeps_slots));
        memory::check(total.saturating_sub(ids.capacity()), size)?;
        match (
            share(ids, total),
            share(distances, total),
            share(slots, if keeps_slots { total } else { 0 }),
        ) {
            (Some(ids), Some(distances), Some(slots)) => {
                Ok((offsets, Cells { ids, distances, slots }))
            }
            _ => Err(Error::OutOfMemory { needed: (total as u64).saturating_mul(size as u64) }),
        }
    }

    /// Replaces these answers by those that `solve` finds for chunks of `order`, which are `step`
    /// long if that matters. Says whether they fitted.
    pub(super) fn fill(
        &mut self,
        order: &[u64],
        step: Option<usize>,
        Room { size, most, keeps_slots }: Room,
        solve: &(dyn Fn(Range<usize>, &mut Found<'_>) -> Result<()> + Sync),
    ) -> Result<bool> {
        // A thread that is alone has nobody to share short chunks with.
        let shares = if rayon::current_num_threads() == 1 { 1 } else { 64 };
        let step = step.unwrap_or((order.len() / shares).clamp(1, 512));
        // A caller may stop the work by unwinding, and then no further chunk should begin.
        let chunks = order.par_chunks(step).enumerate().with_max_len(1).panic_fuse();
        let ranks = |number: usize| number * step..order.len().min(number * step + step);
        self.offsets.truncate(1);
        memory::reserve(&mut self.offsets, order.len())?;
        if let Some(size) = size {
            self.offsets.extend((1..order.len() + 1).map(|query| query.saturating_mul(size)));
            let (_, cells) = self.open(keeps_slots)?;
            chunks.try_for_each(|(number, order)| {
                let place = Place::Final(Final { cells, order, size });
                solve(ranks(number), &mut Found { neighbors: Vec::new(), place })
            })?;
            return Ok(true);
        }
        self.offsets.resize(order.len() + 1, 0);
        let total = AtomicUsize::new(0);
        let work = |(number, _)| {
            let mut ends = vec![0];
            let place = Place::Waiting { ends: &mut ends, total: &total, most };
            let mut found = Found { neighbors: Vec::new(), place };
            if total.load(Relaxed) <= most {
                solve(ranks(number), &mut found)?;
                let before = total.fetch_add(found.neighbors.len(), Relaxed);
                let after = before + found.neighbors.len();
                if before / CHECKED_EVERY < after / CHECKED_EVERY {
                    memory::check(after, neighbor_size(keeps_slots))?;
                }
            }
            Ok((found.neighbors, ends))
        };
        let pieces: Vec<_> = chunks.map(work).collect::<Result<_>>()?;
        if total.load(Relaxed) > most {
            return Ok(false);
        }
        for (order, (_, ends)) in order.chunks(step).zip(&pieces) {
            for (&entry, ends) in order.iter().zip(ends.windows(2)) {
                self.offsets[number_of(entry) + 1] = ends[1] - ends[0];
            }
        }
        (1..self.offsets.len()).for_each(|query| self.offsets[query] += self.offsets[query - 1]);
        let (offsets, cells) = self.open(keeps_slots)?;
        order.par_chunks(step).zip(pieces).for_each(|(order, (neighbors, ends))| {
            for (at, ends) in ends.windows(2).enumerate() {
                order.get(at + 4).inspect(|&&later| cells.expect(offsets[number_of(later)], 1));
                cells.write(offsets[number_of(order[at])], &neighbors[ends[0]..ends[1]]);
            }
        });
        Ok(true)
    }
}

/// What [`Answers::fill`] may count on and use.
#[derive(Clone, Copy)]
pub(super) struct Room {
    /// The size of each answer, if it cannot vary.
    pub size: Option<usize>,
    /// Otherwise, the most neighbours in all.
    pub most: usize,
    /// Whether neighbours remember where they were found, which takes half as much again.
    pub keeps_slots: bool,
}

/// Takes the answers to a chunk of queries, in the order they are searched.
pub(super) struct Found<'a> {
    /// The current answer is appended to this.
    pub neighbors: Vec<Neighbor>,
    place: Place<'a>,
}

enum Place<'a> {
    Final(Final<'a>),
    Waiting { ends: &'a mut Vec<usize>, total: &'a AtomicUsize, most: usize },
}

impl Found<'_> {
    /// Marks the end of one answer, and says whether there is room for more.
    #[inline(always)]
    pub fn end_answer(&mut self) -> Result<bool> {
        match &mut self.place {
            Place::Final(place) => place.write(&self.neighbors).inspect(|_| self.neighbors.clear()),
            Place::Waiting { ends, total, most } => {
                ends.push(self.neighbors.len());
                Ok(self.neighbors.len() + total.load(Relaxed) <= *most)
            }
        }
    }

    /// Takes a whole answer, and says the same.
    #[inline(always)]
    pub fn put(&mut self, answer: &[Neighbor]) -> Result<bool> {
        if let Place::Final(place) = &mut self.place {
            return place.write(answer);
        }
        self.neighbors.extend_from_slice(answer);
        self.end_answer()
    }
}

/// Answers of one size go straight to their places, while the next search hides the wait.
struct Final<'a> {
    cells: Cells<'a>,
    order: &'a [u64],
    size: usize,
}

impl Final<'_> {
    #[inline(always)]
    fn write(&mut self, answer: &[Neighbor]) -> Result<bool> {
        let Self { cells, order, size } = self;
        let Some(&entry) = order.split_off_first().filter(|_| answer.len() == *size) else {
            let problem = "a search did not reach every point".to_owned();
            return Err(Error::Malformed { section: "bounds", page: 0, problem });
        };
        let ahead = if *size < 16 { 8 } else { 1 };
        order.get(ahead).inspect(|&&later| cells.expect(number_of(later) * *size, *size));
        cells.write(number_of(entry) * *size, answer);
        Ok(true)
    }
}

#[derive(Clone, Copy)]
struct Cells<'a> {
    ids: &'a [AtomicU64],
    distances: &'a [AtomicU64],
    /// Empty unless they are kept.
    slots: &'a [AtomicU64],
}

impl Cells<'_> {
    /// Starts loading the place of an answer.
    #[inline(always)]
    fn expect(&self, start: usize, size: usize) {
        let load = |at: usize| {
            prefetch(self.ids.as_ptr().wrapping_add(at));
            prefetch(self.distances.as_ptr().wrapping_add(at));
            self.slots.get(at).inspect(|&slot| prefetch(slot));
        };
        let mut at = start + size.clamp(1, 128) - 1;
        while at > start {
            load(at);
            at = at.saturating_sub(8);
        }
        load(start);
    }

    #[inline(always)]
    fn write(&self, start: usize, answer: &[Neighbor]) {
        for ((id, distance), neighbor) in
            self.ids[start..].iter().zip(&self.distances[start..]).zip(answer)
        {
            id.store(neighbor.id, Relaxed);
            distance.store(neighbor.distance.to_bits(), Relaxed);
        }
        for (slot, neighbor) in self.slots.get(start..).unwrap_or_default().iter().zip(answer) {
            slot.store(neighbor.slot, Relaxed);
        }
    }
}

/// How many queries to answer together, so that their answers stay within [`HELD`].
pub(super) struct Window {
    pub queries: usize,
    size: Option<usize>,
}

impl Window {
    /// The queries to begin with where nothing is known of their answers, and the most there may be.
    const FIRST: usize = 4096;
    const MOST: usize = 1 << 19;

    /// `size` is that of every answer, if it cannot vary. Otherwise few have more than `k`.
    pub fn new(size: Option<usize>, k: usize) -> Self {
        let unsure = (HELD / 2 / k.max(1)).clamp(Self::FIRST, Self::MOST);
        let queries = size.map_or(unsure, |size| (HELD / size.max(1)).clamp(1, Self::MOST));
        Self { queries, size }
    }

    pub fn room(&self, keeps_slots: bool) -> Room {
        let most = if self.queries == 1 { usize::MAX } else { HELD };
        Room { size: self.size, most, keeps_slots }
    }

    /// Learns from an attempt: its answers, or `None` if there were too many.
    pub fn adjust(&mut self, answers: Option<&Answers>) {
        self.queries = match answers {
            None => self.queries.div_ceil(8),
            Some(answers) if self.size.is_none() && answers.ids.len() < HELD / 4 => {
                let growth = (HELD / 2 / answers.ids.len().max(1)).min(16);
                (growth * self.queries).min(Self::MOST)
            }
            Some(_) => self.queries,
        };
    }
}
