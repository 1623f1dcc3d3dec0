//! The three passes of DBSCAN. A core's *rank* is the number of cores that are stored before it.

use std::ops::Range;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use arrayvec::ArrayVec;

use super::field::{Field, Group, Pass};
use super::marks::Marks;
use super::sets::Sets;
use crate::error::{Checked, Result};
use crate::memory;
use crate::search::collect::{BLOCK, Block};
use crate::search::kernel::lanes;
use crate::search::{IdReader, Part, Positions};

/// In place of the rank of a core.
pub(super) const NONE: u32 = u32::MAX;

#[inline]
fn ranks(set: &Positions, numbers: &Range<u64>) -> Range<u32> {
    set.rank(numbers.start) as u32..set.rank(numbers.end) as u32
}

/// How many of the lanes in `mask` come before one.
#[inline]
fn before(mask: u32, lane: usize) -> u32 {
    (mask & !(u32::MAX << lane)).count_ones()
}

struct Counting<'a> {
    group: Group,
    members: &'a Positions,
    min_points: u64,
    counts: [u64; BLOCK],
    /// The lanes that have too few neighbours so far.
    short: u32,
    /// Those of [`find_cores`].
    marks: &'a [Marks; 2],
}

impl Counting<'_> {
    #[inline]
    fn add(&mut self, lane: usize, count: u64) {
        self.counts[lane] += count;
        self.short &= !(u32::from(self.counts[lane] >= self.min_points) << lane);
    }
}

impl Pass for Counting<'_> {
    fn targets(&self) -> &Positions {
        self.members
    }

    fn wants(&mut self, numbers: &Range<u64>) -> u32 {
        if self.short == 0 || self.members.count_in(numbers) == 0 { 0 } else { self.short }
    }

    fn take(&mut self, mask: u32, numbers: &Range<u64>) {
        let count = self.members.count_in(numbers);
        lanes(mask).for_each(|lane| self.add(lane, count));
    }

    fn offer(&mut self, mask: u32, _: u64, blocks: &[Block; BLOCK]) -> Checked<()> {
        lanes(mask).for_each(|lane| self.add(lane, blocks[lane].mask.count_ones().into()));
        Ok(())
    }

    fn finish(self) {
        let Group { numbers, lanes: all, is_uniform } = self.group;
        let lonely =
            lanes(all).fold(0, |mask, lane| mask | u32::from(self.counts[lane] == 1) << lane);
        for (marks, mask) in self.marks.iter().zip([all & !self.short, self.short & !lonely]) {
            if !is_uniform {
                marks.add(numbers.start, mask);
            } else if mask != 0 {
                self.members
                    .blocks(numbers.clone())
                    .for_each(|(some, mask)| marks.add(some.start, mask));
            }
        }
    }
}

/// The cores, and the other points that have any neighbour.
pub(super) fn find_cores(field: &Field<'_>, min_points: u64) -> Result<[Positions; 2]> {
    let (members, marks) = (&field.members, [field.marks()?, field.marks()?]);
    field.sweep("counting neighbours", members, |group| {
        let (group, short) = (group.clone(), group.lanes);
        Counting { group, members, min_points, counts: [0; BLOCK], short, marks: &marks }
    })?;
    Ok(marks.map(Marks::finish))
}

struct Uniting<'a> {
    group: Group,
    /// The ranks of its cores.
    ranks: Range<u32>,
    cores: &'a Positions,
    sets: &'a Sets,
}

impl Uniting<'_> {
    #[inline]
    fn rank(&self, lane: usize) -> u32 {
        self.ranks.start + before(self.group.lanes, lane)
    }
}

impl Pass for Uniting<'_> {
    fn targets(&self) -> &Positions {
        self.cores
    }

    fn wants(&mut self, numbers: &Range<u64>) -> u32 {
        // The cores that are stored earlier will find this group.
        if numbers.end <= self.group.numbers.start {
            return 0;
        }
        let theirs = ranks(self.cores, numbers);
        if theirs.is_empty() {
            return 0;
        }
        let is_united = self
            .sets
            .shared(theirs)
            .is_some_and(|set| self.sets.shared(self.ranks.clone()) == Some(set));
        if is_united { 0 } else { self.group.lanes }
    }

    fn take(&mut self, mask: u32, numbers: &Range<u64>) {
        let theirs = ranks(self.cores, numbers);
        if !theirs.is_empty() {
            self.sets.merge(theirs.clone());
            lanes(mask).for_each(|lane| self.sets.unite(self.rank(lane), theirs.start));
        }
    }

    fn offer(&mut self, mask: u32, first: u64, blocks: &[Block; BLOCK]) -> Checked<()> {
        let (rank, cores) = (self.cores.rank(first) as u32, self.cores.mask(first));
        // The targets that have been united so far, as masks that share none, each with one core of its set.
        let mut united = ArrayVec::<(u32, u32), BLOCK>::new();
        for lane in lanes(mask) {
            let (rank_of_lane, hits) = (self.rank(lane), blocks[lane].mask);
            let mut known = 0;
            united.retain(|&mut (others, core)| {
                if others & hits != 0 {
                    self.sets.unite(rank_of_lane, core);
                    known |= others;
                }
                others & hits == 0
            });
            lanes(hits & !known)
                .for_each(|other| self.sets.unite(rank_of_lane, rank + before(cores, other)));
            united.push((hits | known, rank_of_lane));
        }
        Ok(())
    }

    fn finish(self) {}
}

/// The cores by their ranks, with a set for each cluster.
pub(super) fn unite_cores(field: &Field<'_>, cores: &Positions) -> Result<Sets> {
    let sets = Sets::new(cores.count as u32)?;
    field.sweep("joining cores", cores, |group| Uniting {
        group: group.clone(),
        ranks: ranks(cores, &group.numbers),
        cores,
        sets: &sets,
    })?;
    Ok(sets)
}

/// A core, as seen from one lane.
#[derive(Clone, Copy)]
struct Candidate {
    key: f64,
    slot: u64,
    number: u64,
}

struct Attaching<'a> {
    group: Group,
    parts: &'a [Part],
    cores: &'a Positions,
    best: [Option<Candidate>; BLOCK],
    /// Where each point of the group has its answer.
    nearest: &'a [AtomicU32],
}

impl Pass for Attaching<'_> {
    const NEEDS_KEYS: bool = true;

    fn targets(&self) -> &Positions {
        self.cores
    }

    fn wants(&mut self, numbers: &Range<u64>) -> u32 {
        if self.cores.count_in(numbers) == 0 { 0 } else { self.group.lanes }
    }

    fn take(&mut self, _: u32, _: &Range<u64>) {}

    fn offer(&mut self, mask: u32, first: u64, blocks: &[Block; BLOCK]) -> Checked<()> {
        let id = |slot| IdReader::new(self.parts).get(slot);
        for (lane, other) in
            lanes(mask).flat_map(|lane| lanes(blocks[lane].mask).map(move |other| (lane, other)))
        {
            let (key, slot) = (blocks[lane].keys[other], blocks[lane].first + other as u64);
            let is_better = match self.best[lane] {
                Some(best) if key == best.key => id(slot)? < id(best.slot)?,
                best => best.is_none_or(|best| key < best.key),
            };
            if is_better {
                self.best[lane] = Some(Candidate { key, slot, number: first + other as u64 });
            }
        }
        Ok(())
    }

    fn finish(self) {
        // Identical points have one lane between them.
        for (answer, lane) in
            self.nearest.iter().zip(lanes(self.group.lanes).chain(std::iter::repeat(0)))
        {
            answer.store(
                self.best[lane].map_or(NONE, |best| self.cores.rank(best.number) as u32),
                Relaxed,
            );
        }
    }
}

/// For each of the `doubtful` in order, the rank of its nearest core within the radius.
pub(super) fn attach_borders(
    field: &Field<'_>,
    cores: &Positions,
    doubtful: &Positions,
) -> Result<Vec<u32>> {
    let nearest = memory::collect((0..doubtful.count as usize).map(|_| AtomicU32::new(NONE)))?;
    field.sweep("finding borders", doubtful, |group| {
        let (ranks_of_group, parts) =
            (ranks(doubtful, &group.numbers), &field.prepared.index.parts);
        let nearest = &nearest[ranks_of_group.start as usize..ranks_of_group.end as usize];
        Attaching { group: group.clone(), parts, cores, best: [None; BLOCK], nearest }
    })?;
    Ok(nearest.into_iter().map(AtomicU32::into_inner).collect())
}
