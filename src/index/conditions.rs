//! The filters that a query carries, and the builder methods that every kind of query shares.

use std::ops::Range;

use crate::error::Checked;
use crate::filter::Plan;
use crate::format::ids::Ids;
use crate::search::kernel::lanes;
use crate::search::{Sieve, Verdict, slot};
use crate::{Filter, Index, Point, Result};

type Closure<'a> = Box<dyn Fn(Point<'_>) -> Result<bool> + Send + Sync + 'a>;

enum Condition<'a> {
    Plan(&'a Plan),
    Closure(Closure<'a>),
    /// A filter for another schema, which is reported when the query runs.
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
        let plan = self.index.schema().and_then(|schema| filter.plan_for(schema));
        self.list.insert(0, plan.map_or(Condition::Unfit(filter), Condition::Plan));
    }

    /// The sieve for a search of `index`, which is this one or a copy of it; `None` if all pass.
    #[inline(always)]
    pub fn sieve<'s>(
        &'s self,
        index: &'s Index,
        extra: Option<&'s Plan>,
    ) -> Result<Option<Applied<'s>>> {
        if self.list.is_empty() && extra.is_none() {
            return Ok(None);
        }
        for condition in &self.list {
            if let Condition::Unfit(filter) = condition {
                filter.plan_for(index.schema()?)?;
            }
        }
        Ok(Some(Applied { index, list: &self.list, extra: extra.map(Condition::Plan) }))
    }
}

pub(crate) struct Applied<'a> {
    index: &'a Index,
    list: &'a [Condition<'a>],
    extra: Option<Condition<'a>>,
}

impl Sieve for Applied<'_> {
    fn judge(&self, part: usize, positions: &Range<u64>) -> Checked<Verdict> {
        let mut verdict = Verdict::Inside;
        for condition in self.extra.iter().chain(self.list) {
            verdict = verdict.min(match condition {
                Condition::Plan(plan) => plan.judge(&self.index.parts[part].segment, positions)?,
                _ => Verdict::Crossing,
            });
            if verdict == Verdict::Outside {
                break;
            }
        }
        Ok(verdict)
    }

    fn retain(&self, part: usize, first: u64, mut mask: u32) -> Checked<u32> {
        let segment = &self.index.parts[part].segment;
        for condition in self.extra.iter().chain(self.list) {
            match condition {
                Condition::Plan(plan) => mask = plan.retain(segment, first, mask)?,
                Condition::Closure(passes) => {
                    let ids = Ids::of(&segment.file);
                    for lane in lanes(mask) {
                        let position = first + lane as u64;
                        let point =
                            Point::new(self.index, ids.get(position)?, slot(part, position));
                        mask &= !(u32::from(!passes(point)?) << lane);
                    }
                }
                Condition::Unfit(_) => {}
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
        pub fn filter(self, passes: impl Fn($crate::Point<'_>) -> bool + Send + Sync + 'a) -> Self {
            self.try_filter(move |point| Ok(passes(point)))
        }

        /// As [`filter`](Self::filter), for a closure that reads attributes and so can fail. Its
        /// first error ends the query.
        pub fn try_filter(
            mut self,
            passes: impl Fn($crate::Point<'_>) -> $crate::Result<bool> + Send + Sync + 'a,
        ) -> Self {
            self.conditions.add_closure(Box::new(passes));
            self
        }

        /// Considers only the points that pass a compiled filter. Unlike a closure, it can rule
        /// out whole subtrees.
        pub fn matching(mut self, filter: &'a $crate::Filter) -> Self {
            self.conditions.add_filter(filter);
            self
        }
    };
}

pub(crate) use filter_methods;
