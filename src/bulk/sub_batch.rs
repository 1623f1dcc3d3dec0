//! Consecutive queries of a batch that was checked, and the ways of answering them.

use std::ops::Range;

use rayon::prelude::*;

use super::answers::{Found, Room};
use super::meter::Meter;
use super::order::{self, number_of};
use super::sweep::{Guess, Queries, sweep};
use super::{Answers, Groups, dense};
use crate::error::{Checked, Result};
use crate::geometry::Place;
use crate::index::Prepared;
use crate::memory;
use crate::search::collect::Neighbor;
use crate::search::{LOCKSTEP, Reads, Search, Trace, Wanted};

#[derive(Clone, Copy)]
pub(super) struct SubBatch<'a> {
    pub prepared: &'a Prepared<'a>,
    /// If a [subset](super::subset) is searched, where its points are in the whole index.
    pub slots: Option<&'a [u64]>,
    /// The group of each query, if each has one.
    pub groups: Option<(&'a Groups, &'a [usize])>,
    pub meter: &'a Meter<'a>,
    pub wanted: Wanted,
    pub points: &'a [f64],
    pub radii: Option<&'a [f64]>,
}

/// One query, when its turn comes.
struct Turn<'a> {
    search: &'a Search<'a>,
    /// The greatest key within its radius.
    bound: f64,
    /// As [`SubBatch::slots`], for the points that it searches.
    slots: Option<&'a [u64]>,
    /// Its answer, if that has been found together with others.
    answer: Option<&'a [Neighbor]>,
}

impl SubBatch<'_> {
    pub fn len(&self) -> usize {
        self.points.len() / self.prepared.index.dimensions()
    }

    pub fn part(&self, queries: Range<usize>) -> Self {
        let dimensions = self.prepared.index.dimensions();
        let points = &self.points[queries.start * dimensions..queries.end * dimensions];
        let groups = self.groups.map(|(groups, numbers)| (groups, &numbers[queries.clone()]));
        Self { points, groups, radii: self.radii.map(|radii| &radii[queries]), ..*self }
    }

    /// The size of every answer, if it cannot vary.
    pub fn answer_size(&self) -> Option<usize> {
        self.prepared
            .answer_size(self.wanted)
            .filter(|_| self.radii.is_none() && self.groups.is_none())
    }

    /// Fetches together what all the queries will read, if the index is remote. So many that they will read most of
    /// it are left to fetch large pieces as they go.
    pub fn prefetch_pages(&self, reads: Reads<'_>) -> Result<()> {
        let (index, axes) = (self.prepared.index, self.prepared.index.header().axes());
        let Some(only) = index.only_file().filter(|_| !index.is_mostly_read_by(self.len())) else {
            return Ok(());
        };
        // A count does not end at k.
        let wanted = if matches!(reads, Reads::Nothing) && !self.wanted.ties {
            Wanted::ALL
        } else {
            self.wanted
        };
        only.file.dry_run(self.len(), &|query, round| {
            let mut place = Place::from_elem(0.0, axes);
            self.locate(&[query as u64], &mut place);
            if let Ok(bound) = self.bound(query) {
                self.prepared.at(&place, None).dry_run(wanted, bound, reads, round);
            }
        })
    }

    fn order(&self) -> Result<Vec<u64>> {
        let (index, points) = (self.prepared.index, self.points);
        // Sorting takes two words for each query, and so do the places or counts of the answers.
        memory::check(self.len(), 32)?;
        let order = match index.dimensions() {
            1 => order::along_curve::<1>(points),
            2 => order::along_curve::<2>(points),
            3 => order::along_curve::<3>(points),
            4 => order::along_curve::<4>(points),
            _ => order::by_leaf(index, points, |point| self.prepared.at(point, None))?,
        };
        match self.groups {
            Some((groups, numbers)) => groups.sort(&order, numbers),
            None => Ok(order),
        }
    }

    /// Gives `visit` each query of `order`, while it says `true`. `wanted` is for answers to be found ahead.
    fn for_each(
        &self,
        order: &[u64],
        wanted: Option<Wanted>,
        mut visit: impl FnMut(Turn<'_>) -> Result<bool>,
    ) -> Result<()> {
        let Some((groups, numbers)) = self.groups else { return self.sweep(order, wanted, visit) };
        let (group_of, mut goes_on) = (|entry: &u64| numbers[number_of(*entry)], true);
        for order in order.chunk_by(|a, b| group_of(a) == group_of(b)) {
            let group = group_of(&order[0]);
            // A group's own tree knows nothing of the batch's conditions.
            let (prepared, slots) = match groups.subset(group) {
                Some(subset) if self.prepared.predicate.is_none() => {
                    (self.prepared.over(&subset.index), Some(&subset.slots[..]))
                }
                _ => (self.prepared.among(groups.members(group))?, None),
            };
            let of_group = SubBatch { prepared: &prepared, slots, groups: None, ..*self };
            of_group.sweep(order, wanted, |turn| visit(turn).inspect(|&more| goes_on = more))?;
            if !goes_on {
                break;
            }
        }
        Ok(())
    }

    /// As [`SubBatch::for_each`], for queries that all search the same points.
    fn sweep(
        &self,
        order: &[u64],
        wanted: Option<Wanted>,
        mut visit: impl FnMut(Turn<'_>) -> Result<bool>,
    ) -> Result<()> {
        let index = self.prepared.index;
        let locate = |some: Range<usize>, places: &mut [f64]| {
            self.locate(&order[some], places);
            Ok(())
        };
        let queries = Queries {
            count: order.len(),
            is_dense: self.len() as u64 >= index.len() / 32,
            wanted: wanted.filter(|_| self.radii.is_none()),
        };
        sweep(self.prepared, queries, locate, |at, search, answer| {
            self.meter.tick(at, order.len());
            let bound = self.bound(number_of(order[at]))?;
            visit(Turn { search, bound, slots: self.slots, answer })
        })
    }

    /// Writes the places of some queries on the tree's axes.
    #[inline(never)]
    fn locate(&self, order: &[u64], places: &mut [f64]) {
        fn copy<const AXES: usize>(points: &[f64], order: &[u64], places: &mut [f64]) {
            for (place, &entry) in places.as_chunks_mut::<AXES>().0.iter_mut().zip(order) {
                *place = points.as_chunks().0[number_of(entry)];
            }
        }
        match (self.prepared.index.header().space.lift(), self.prepared.index.dimensions()) {
            (Some(lift), _) => {
                let mut given = [0.0; 2 * LOCKSTEP];
                copy::<2>(self.points, order, &mut given);
                for (place, degrees) in places.as_chunks_mut().0.iter_mut().zip(given.as_chunks().0)
                {
                    *place = lift.of(*degrees);
                }
            }
            (_, 2) => copy::<2>(self.points, order, places),
            (_, 3) => copy::<3>(self.points, order, places),
            (_, axes) => {
                for (place, &entry) in places.chunks_mut(axes).zip(order) {
                    place.copy_from_slice(&self.points[number_of(entry) * axes..][..axes]);
                }
            }
        }
    }

    /// The greatest key within the radius of a query.
    #[inline(always)]
    fn bound(&self, query: usize) -> Result<f64> {
        let Prepared { index, scale, bound, .. } = *self.prepared;
        let Some(radii) = self.radii else { return Ok(bound) };
        Ok(index.edge.limit(scale, radii[query])?.min(bound))
    }

    fn restore_slots(slots: Option<&[u64]>, neighbors: &mut [Neighbor]) {
        if let Some(slots) = slots {
            neighbors.iter_mut().for_each(|neighbor| neighbor.slot = slots[neighbor.slot as usize]);
        }
    }

    fn product_pays(&self) -> Result<bool> {
        if self.groups.is_some() || !dense::may_pay(self.prepared, self.wanted, self.len()) {
            return Ok(false);
        }
        let trial = |query: u64| {
            let query = query as usize;
            Ok((self.part(query..query + 1).points, self.bound(query)?))
        };
        let trials: Vec<_> =
            self.sample(dense::TRIALS).into_iter().map(trial).collect::<Result<_>>()?;
        Ok(dense::pays(self.prepared, self.wanted, trials.into_iter())?)
    }

    /// As [`SubBatch::answer`], by the product of the queries and the points.
    fn multiply(&self, room: Room, answers: &mut Answers) -> Result<bool> {
        let (index, search) = (self.prepared.index, || self.prepared.at(&[], None));
        let _reading = index.expect_queries(usize::MAX);
        let step = dense::step(self.len(), index.dimensions());
        let solve = |queries: Range<usize>, found: &mut Found<'_>| {
            let bounds: Vec<f64> =
                queries.clone().map(|query| self.bound(query)).collect::<Result<_>>()?;
            let places = self.part(queries).points;
            let all = search().product((places, &bounds), self.wanted, || self.meter.pause())?;
            for (at, mut neighbors) in all.into_iter().enumerate() {
                self.meter.tick(at, bounds.len());
                Self::restore_slots(self.slots, &mut neighbors);
                found.neighbors.append(&mut neighbors);
                if !found.end_answer()? {
                    break;
                }
            }
            Ok(())
        };
        answers.fill(&Vec::from_iter(0..self.len() as u64), Some(step), room, &solve)
    }

    /// Replaces `answers` by those of these queries, and says whether they fitted.
    pub fn answer(&self, room: Room, answers: &mut Answers) -> Result<bool> {
        if self.product_pays()? {
            return self.multiply(room, answers);
        }
        let (prepared, order) = (self.prepared, self.order()?);
        let _reading = prepared.index.expect_queries(order.len());
        let solve = |ranks: Range<usize>, found: &mut Found<'_>| {
            let mut guess = Guess::new(self.wanted, prepared.index.dimensions(), prepared.eps);
            self.for_each(
                &order[ranks],
                Some(self.wanted),
                |Turn { search, bound, slots, answer }| {
                    let start = found.neighbors.len();
                    match answer {
                        Some(answer) if slots.is_none() => return found.put(answer),
                        Some(answer) => found.neighbors.extend_from_slice(answer),
                        None => guess.neighbors(search, bound, &mut found.neighbors)?,
                    }
                    Self::restore_slots(slots, &mut found.neighbors[start..]);
                    found.end_answer()
                },
            )
        };
        answers.fill(&order, None, room, &solve)
    }

    /// What `ask` makes of the search, the bound and the [slots](Turn::slots) of each query of `order`.
    fn ask_each<T>(
        &self,
        order: &[u64],
        ask: &impl Fn(&Search<'_>, f64, Option<&[u64]>) -> Checked<T>,
    ) -> Result<Vec<T>> {
        let mut results = Vec::with_capacity(order.len());
        self.for_each(order, None, |Turn { search, bound, slots, .. }| {
            results.push(ask(search, bound, slots)?);
            Ok(true)
        })?;
        Ok(results)
    }

    /// The same for every query, in their own order. `blank` holds each place until then.
    pub fn map<T: Clone + Send>(
        &self,
        blank: T,
        ask: impl Fn(&Search<'_>, f64, Option<&[u64]>) -> Checked<T> + Sync,
    ) -> Result<Vec<T>> {
        let _reading = self.prepared.index.expect_queries(self.len());
        let (order, mut results) = (self.order()?, vec![blank; self.len()]);
        let pieces = order.par_chunks((order.len() / 64).clamp(1, 512)).panic_fuse();
        let pieces: Vec<_> =
            pieces.map(|order| self.ask_each(order, &ask)).collect::<Result<_>>()?;
        for (&entry, result) in order.iter().zip(pieces.into_iter().flatten()) {
            results[number_of(entry)] = result;
        }
        Ok(results)
    }

    /// The size of each answer.
    pub fn counts(&self) -> Result<Vec<u64>> {
        self.map(0, |search, bound, _| search.count(self.wanted, bound))
    }

    /// The numbers of `count` queries from all over it.
    pub fn sample(&self, count: usize) -> Vec<u64> {
        (0..count).map(|at| ((2 * at + 1) * self.len() / (2 * count)) as u64).collect()
    }

    /// Refuses answers of `size` bytes a neighbour that cannot fit, before taking the memory.
    /// Counting is quick beside finding, and is done in full only if a sample looks too large.
    pub fn check_size(&self, size: usize) -> Result<()> {
        let tried = (self.len() / 256).min(64);
        if self.wanted.k < usize::MAX || self.answer_size().is_some() || tried == 0 {
            return Ok(());
        }
        let total = |counts: Vec<u64>| counts.into_iter().fold(0, u64::saturating_add) as usize;
        let sample = self
            .ask_each(&self.sample(tried), &|search, bound, _| search.count(self.wanted, bound))?;
        let guess = total(sample).saturating_mul(self.len() / tried);
        memory::check(guess, size).or_else(|_| memory::check(total(self.counts()?), size))
    }

    /// Does the work of some queries, one after another, and keeps no answer.
    pub fn try_out(&self, numbers: &[u64], trace: Option<&Trace>) -> Result<()> {
        self.for_each(numbers, None, |Turn { search, bound, .. }| {
            let search = Search { trace, ..*search };
            match self.wanted.k {
                usize::MAX if trace.is_none() => drop(search.count(self.wanted, bound)?),
                _ => search.neighbors(self.wanted, bound, &mut Vec::new())?,
            }
            Ok(true)
        })
    }
}
