//! The answers to many queries as flat arrays, and filling those from several threads.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;
use zerocopy::{FromBytes, IntoBytes};

use super::order::number_of;
use crate::{Error, Neighbor, Result};

/// The neighbours that a streaming call holds at once, unless one query alone has more.
const HELD: usize = 1 << 21;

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
            slot: self.slots[at],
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
    fn open(&mut self) -> Result<Cells<'_>> {
        fn share<T: FromBytes + IntoBytes + Clone>(
            values: &mut Vec<T>,
            total: usize,
        ) -> Option<&[AtomicU64]> {
            if values.capacity() < total {
                *values = T::new_vec_zeroed(total).ok()?;
            }
            values.resize(total, T::new_zeroed());
            <[AtomicU64]>::mut_from_bytes(values.as_mut_bytes()).ok().map(|cells| &*cells)
        }
        let Self { offsets, ids, distances, slots } = self;
        let total = offsets[offsets.len() - 1];
        match (share(ids, total), share(distances, total), share(slots, total)) {
            (Some(ids), Some(distances), Some(slots)) => {
                Ok(Cells { offsets, ids, distances, slots })
            }
            _ => Err(Error::invalid(format!(
                "{total} neighbours do not fit in memory; take them a part at a time"
            ))),
        }
    }

    /// Replaces these answers by those that `solve` finds for stretches of `order`. `size` is that
    /// of each answer, if it cannot vary. Gives up, with `false`, past `most` neighbours in all.
    pub(super) fn fill(
        &mut self,
        order: &[u64],
        size: Option<usize>,
        most: usize,
        solve: &(dyn Fn(Range<usize>, &mut Found<'_>) -> Result<()> + Sync),
    ) -> Result<bool> {
        let step = (order.len() / 64).min(8192 / size.unwrap_or(1).max(1)).clamp(1, 512);
        let stretches = (0..order.len()).into_par_iter().step_by(step);
        let stretches = stretches.map(|first| first..order.len().min(first + step));
        let total = AtomicUsize::new(0);
        let new = || Found { neighbors: Vec::new(), ends: Vec::new(), total: &total, most };
        self.offsets.clear();
        if let Some(size) = size {
            self.offsets.extend((0..=order.len()).map(|query| query.saturating_mul(size)));
            let cells = self.open()?;
            stretches.try_for_each_init(new, |found, stretch| {
                found.neighbors.clear();
                found.ends.clear();
                solve(stretch.clone(), found)?;
                cells.write(&order[stretch], found)
            })?;
            return Ok(true);
        }
        self.offsets.resize(order.len() + 1, 0);
        let work = |stretch: Range<usize>| {
            let mut found = new();
            if total.load(Relaxed) <= most {
                solve(stretch, &mut found)?;
                total.fetch_add(found.neighbors.len(), Relaxed);
            }
            Ok(found)
        };
        let pieces: Vec<Found<'_>> = stretches.map(work).collect::<Result<_>>()?;
        if total.load(Relaxed) > most {
            return Ok(false);
        }
        for (order, found) in order.chunks(step).zip(&pieces) {
            for (&entry, answer) in order.iter().zip(found.answers()) {
                self.offsets[number_of(entry) + 1] = answer.len();
            }
        }
        (1..self.offsets.len()).for_each(|query| self.offsets[query] += self.offsets[query - 1]);
        let cells = self.open()?;
        order
            .par_chunks(step)
            .zip(pieces)
            .try_for_each(|(order, found)| cells.write(order, &found))?;
        Ok(true)
    }
}

/// The answers to a stretch of queries, in the order they were searched.
pub(super) struct Found<'a> {
    pub neighbors: Vec<Neighbor>,
    ends: Vec<usize>,
    total: &'a AtomicUsize,
    most: usize,
}

impl Found<'_> {
    /// Marks the end of one answer, and says whether there is room for more.
    #[inline]
    pub fn end_answer(&mut self) -> bool {
        self.ends.push(self.neighbors.len());
        self.neighbors.len() + self.total.load(Relaxed) <= self.most
    }

    fn answers(&self) -> impl Iterator<Item = &[Neighbor]> {
        self.ends
            .iter()
            .scan(0, |start, &end| Some(&self.neighbors[std::mem::replace(start, end)..end]))
    }
}

struct Cells<'a> {
    offsets: &'a [usize],
    ids: &'a [AtomicU64],
    distances: &'a [AtomicU64],
    slots: &'a [AtomicU64],
}

impl Cells<'_> {
    fn write(&self, order: &[u64], found: &Found<'_>) -> Result<()> {
        for (&entry, answer) in order.iter().zip(found.answers()) {
            let range = self.offsets[number_of(entry)]..self.offsets[number_of(entry) + 1];
            if range.len() != answer.len() {
                let problem = "a search did not reach every point".to_owned();
                return Err(Error::Malformed { section: "bounds", page: 0, problem });
            }
            let ids = self.ids[range.clone()].iter();
            let cells = ids.zip(&self.distances[range.clone()]).zip(&self.slots[range]);
            for (((id, distance), slot), neighbor) in cells.zip(answer) {
                id.store(neighbor.id, Relaxed);
                distance.store(neighbor.distance.to_bits(), Relaxed);
                slot.store(neighbor.slot, Relaxed);
            }
        }
        Ok(())
    }
}

/// How many queries to answer together, so that their answers stay within [`HELD`].
pub(super) struct Window {
    pub queries: usize,
    size: Option<usize>,
}

impl Window {
    const MOST: usize = 1 << 19;

    pub fn new(size: Option<usize>) -> Self {
        let queries = size.map_or(4096, |size| (HELD / size.max(1)).clamp(1, Self::MOST));
        Self { queries, size }
    }

    /// The `most` for [`Answers::fill`].
    pub fn most(&self) -> usize {
        if self.size.is_some() || self.queries == 1 { usize::MAX } else { HELD }
    }

    /// Learns from an attempt: its answers, or `None` if there were too many.
    pub fn adjust(&mut self, answers: Option<&Answers>) {
        self.queries = match answers {
            None => self.queries.div_ceil(8),
            Some(answers) if self.size.is_none() && answers.ids.len() < HELD / 4 => {
                (2 * self.queries).min(Self::MOST)
            }
            Some(_) => self.queries,
        };
    }
}
