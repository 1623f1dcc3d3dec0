//! The filters that a query carries, and the builder methods that every kind of query shares.

use std::sync::Arc;

use smallvec::SmallVec;

use super::{Index, Point};
use crate::error::{Checked, Error, Result};
use crate::filter::{Filter, Memo, Plan};
use crate::format::ids::Ids;
use crate::format::remote::misses;
use crate::geometry::Verdict;
use crate::search::kernel::lanes;
use crate::search::{Few, Part, Predicate, slot};
use crate::trees::Subtree;

type Closure<'a> = Box<dyn Fn(Point<'_>) -> Result<bool> + Send + Sync + 'a>;

enum Condition<'a> {
    Filter(&'a Filter),
    Closure(Closure<'a>),
    /// A filter that does not suit the index, which is reported when the query runs.
    Unfit(&'a Filter),
}

/// An index, and the conditions that its points must all meet.
pub(crate) struct Conditions<'a> {
    pub index: &'a Index,
    list: Vec<Condition<'a>>,
}

impl<'a> Conditions<'a> {
    #[inline(always)]
    pub fn new(index: &'a Index) -> Self {
        Self { index, list: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.list.len()
    }

    pub fn add_closure(&mut self, closure: Closure<'a>) {
        self.list.push(Condition::Closure(closure));
    }

    /// Compiled filters go first: they are cheaper than closures.
    pub fn add_filter(&mut self, filter: &'a Filter) {
        let suited = filter.suited_to(self.index.survey());
        self.list.insert(0, suited.map_or(Condition::Unfit(filter), Condition::Filter));
    }

    /// The predicate for a search of `index`, which is this one or a copy of it; `None` if all pass.
    #[inline(always)]
    pub fn predicate<'s>(
        &'s self,
        index: &'s Index,
        region: Option<&'s Plan>,
    ) -> Result<Option<Applied<'s>>> {
        if self.list.is_empty() && region.is_none() {
            return Ok(None);
        }
        self.apply(index, region).map(Some)
    }

    #[inline(never)]
    fn apply<'s>(&'s self, index: &'s Index, region: Option<&'s Plan>) -> Result<Applied<'s>> {
        let mut memos = SmallVec::new();
        for part in index.parts.iter() {
            for condition in &self.list {
                match condition {
                    Condition::Filter(filter) => memos.push(filter.memo(&part.segment)),
                    Condition::Unfit(filter) => {
                        filter.suited_to(self.index.survey())?;
                        return Err(Error::invalid(
                            "a page that the filter needs could not be read",
                        ));
                    }
                    Condition::Closure(_) => {}
                }
            }
        }
        let (filters, closures) = self.list.split_at(memos.len() / index.parts.len());
        Ok(Applied { region, filters, closures, memos, ..Applied::open(index) })
    }
}

/// The conditions of a query, ready for one index.
#[derive(Clone)]
pub(crate) struct Applied<'a> {
    index: &'a Index,
    /// The only slots that may pass, in order.
    members: Option<&'a [u64]>,
    /// Their points, if they are few.
    few: Option<Few<'a>>,
    /// What the query's own shape asks of a point, beyond what its kernel can tell.
    region: Option<&'a Plan>,
    filters: &'a [Condition<'a>],
    closures: &'a [Condition<'a>],
    /// For each part in turn, each filter's memo of it.
    memos: SmallVec<[Option<Arc<Memo>>; 6]>,
    /// The queries that each one stands for, where a few are tried ahead of many.
    pub weight: u64,
}

impl<'a> Applied<'a> {
    /// Conditions that every point meets.
    pub fn open(index: &'a Index) -> Self {
        let (members, few, memos) = (None, None, SmallVec::new());
        Self { index, members, few, region: None, filters: &[], closures: &[], memos, weight: 1 }
    }

    /// Lets only these slots pass, which are in order.
    pub fn among(self, slots: &'a [u64]) -> Checked<Self> {
        let few = (slots.len() < Few::TOO_MANY).then(|| Few::read(&self.index.parts, slots));
        Ok(Self { members: Some(slots), few: few.transpose()?, ..self })
    }

    /// The members from a position on, if only members may pass.
    #[inline]
    fn members_from(&self, part: usize, position: u64) -> Option<&[u64]> {
        let members = self.members?;
        Some(&members[members.partition_point(|&member| member < slot(part, position))..])
    }

    /// The plan of each filter, with its memo of a part.
    #[inline]
    fn filters(&self, part: usize) -> impl Iterator<Item = (&Plan, Option<&Memo>)> {
        let with_memos = self.filters.iter().zip(&self.memos[part * self.filters.len()..]);
        with_memos.filter_map(|(condition, memo)| match condition {
            Condition::Filter(filter) => Some((&filter.plan, memo.as_deref())),
            _ => None,
        })
    }

    pub fn has_closure(&self) -> bool {
        !self.closures.is_empty()
    }

    /// No more points than this pass, by what the filters have learned so far.
    pub fn most_passing(&self) -> u64 {
        let in_part = |(number, part): (usize, &Part)| {
            let counts = self.filters(number).filter_map(|(plan, memo)| memo?.count(plan));
            counts.fold(part.len(), u64::min)
        };
        self.index.parts.iter().enumerate().map(in_part).sum()
    }
}

impl Predicate for Applied<'_> {
    fn few(&self) -> Option<&Few<'_>> {
        self.few.as_ref()
    }

    fn judge(&self, part: usize, node: &Subtree) -> Checked<Verdict> {
        let segment = &self.index.parts[part].segment;
        let mut verdict =
            self.region.map_or(Ok(Verdict::Inside), |plan| plan.judge(segment, node))?;
        if let Some(members) = self.members_from(part, node.positions.start) {
            let (end, count) =
                (slot(part, node.positions.end), node.positions.end - node.positions.start);
            let is_inside = |at: u64| members.get(at as usize).is_some_and(|&member| member < end);
            verdict = verdict.min(match is_inside(0) {
                true if is_inside(count - 1) => Verdict::Inside,
                true => Verdict::Crossing,
                false => Verdict::Outside,
            });
        }
        for (plan, memo) in self.filters(part) {
            if verdict != Verdict::Outside {
                verdict =
                    verdict.min(memo.map_or(plan, |memo| memo.plan(plan)).judge(segment, node)?);
            }
        }
        Ok(if self.has_closure() { verdict.min(Verdict::Crossing) } else { verdict })
    }

    fn retain(&self, part: usize, first: u64, mut mask: u32) -> Checked<u32> {
        let segment = &self.index.parts[part].segment;
        if let Some(members) = self.members_from(part, first) {
            let lanes = members.iter().map(|member| member - slot(part, first));
            mask &= lanes.take_while(|&lane| lane < 32).fold(0, |mask, lane| mask | 1 << lane);
        }
        if let Some(region) = self.region {
            mask = region.retain(segment, first, mask)?;
        }
        for (mut plan, memo) in self.filters(part) {
            if let Some(memo) = memo {
                memo.note(self.weight * u64::from(mask.count_ones()), plan, segment);
                plan = memo.plan(plan);
            }
            mask = plan.retain(segment, first, mask)?;
        }
        // A closure may read any page, and must not hear that one is absent.
        for condition in
            self.closures.iter().filter(|_| !segment.file.is_remote() || misses().is_none())
        {
            let Condition::Closure(passes) = condition else { continue };
            let ids = Ids::of(&segment.file);
            for lane in lanes(mask) {
                let position = first + lane as u64;
                let point = Point::new(self.index, ids.get(position)?, slot(part, position));
                mask &= !(u32::from(!passes(point)?) << lane);
            }
        }
        Ok(mask)
    }
}

/// The filter methods of a query builder that has a field `conditions`.
macro_rules! filter_methods {
    () => {
        /// Considers only the points for which `passes` is true. It may be asked about a point
        /// more than once, and is not asked about those that are too far away.
        ///
        /// Several filters may be added; a point must pass them all.
        pub fn filter(self, passes: impl Fn($crate::index::Point<'_>) -> bool + Send + Sync + 'a) -> Self {
            self.try_filter(move |point| Ok(passes(point)))
        }

        /// As [`filter`](Self::filter), for a closure that reads attributes and so can fail. Its
        /// first error ends the query.
        pub fn try_filter(
            mut self,
            passes: impl Fn($crate::index::Point<'_>) -> $crate::error::Result<bool> + Send + Sync + 'a,
        ) -> Self {
            self.conditions.add_closure(Box::new(passes));
            self
        }

        /// Considers only the points that pass a compiled filter. Unlike a closure, it can rule
        /// out whole subtrees.
        pub fn matching(mut self, filter: &'a $crate::filter::Filter) -> Self {
            self.conditions.add_filter(filter);
            self
        }
    };
}

pub(crate) use filter_methods;
