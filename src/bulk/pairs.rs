//! The pairs of points within a radius, in one index or between two.

use rayon::prelude::*;

use super::dual::{Dual, Results, Task};
use crate::error::{Error, Result};
use crate::filter::Filter;
use crate::geometry::{Kernel, Metric, Space};
use crate::index::{Conditions, Explanation, Index, Settings, filter_methods};
use crate::memory;
use crate::progress::Progress;

/// The traversals that run side by side. It is fixed, so that the order of pairs is.
const WORKERS: usize = 64;

type Visit<'a, E> = &'a mut dyn FnMut(&[Pair]) -> Result<(), E>;

/// Two points, and how far apart they are.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pair {
    /// The point in the first index or, within one index, the lesser id.
    pub id: u64,
    /// The other point.
    pub neighbor: u64,
    /// Their distance.
    pub distance: f64,
}

/// A search for pairs, from [`Index::pairs`] or [`Index::pairs_with`].
///
/// Pairs come in no useful order, but in the same one at any number of threads.
///
/// ```
/// # use nearfile::{Builder, Index};
/// let index = Index::from_bytes(Builder::new(1).points(&[0.0, 1.0, 5.0]).to_bytes()?)?;
/// let pairs = index.pairs().within(2.0).run()?;
/// assert_eq!((pairs.len(), pairs[0].id, pairs[0].neighbor), (1, 0, 1));
/// assert_eq!(index.pairs().counts(&[0.5, 4.0, 5.0])?, [0, 2, 3]);
/// # Ok::<(), nearfile::Error>(())
/// ```
#[must_use = "a query does nothing until it is run"]
pub struct PairQuery<'a> {
    conditions: Conditions<'a>,
    other: Option<Conditions<'a>>,
    settings: Settings,
    progress: Option<&'a (dyn Fn(Progress) + Sync)>,
}

impl Index {
    /// Begins a search for pairs of this index's points. Each pair is found once, and filters apply
    /// to both its points.
    pub fn pairs(&self) -> PairQuery<'_> {
        let (conditions, settings) = (Conditions::new(self), Settings::EVERYTHING);
        PairQuery { conditions, other: None, settings, progress: None }
    }

    /// Begins a search for pairs of a point in this index and one in `other`. Filters apply to this
    /// one; see [`PairQuery::other_matching`].
    pub fn pairs_with<'a>(&'a self, other: &'a Self) -> PairQuery<'a> {
        PairQuery { other: Some(Conditions::new(other)), ..self.pairs() }
    }
}

fn describe(index: &Index) -> Result<String> {
    let (dimensions, space) = (index.dimensions(), &index.first().geometry()?.frame.space);
    Ok(match space {
        Space::Periodic(periods) => format!("{dimensions}-D periodic, with periods {periods:?}"),
        _ => format!("{dimensions}-D {space}"),
    })
}

impl<'a> PairQuery<'a> {
    filter_methods!();

    /// Considers only the points of the other index that pass a filter compiled for it.
    pub fn other_matching(mut self, filter: &'a Filter) -> Self {
        self.other.as_mut().unwrap_or(&mut self.conditions).add_filter(filter);
        self
    }

    /// Keeps only the pairs at most `radius` apart.
    pub fn within(mut self, radius: f64) -> Self {
        self.settings.radius = radius;
        self
    }

    /// Measures with this metric instead of the Euclidean.
    pub fn metric(mut self, metric: Metric) -> Self {
        self.settings.metric = metric;
        self
    }

    /// A function to tell how the work is going.
    pub fn progress(mut self, report: &'a (dyn Fn(Progress) + Sync)) -> Self {
        self.progress = Some(report);
        self
    }

    /// Every pair.
    ///
    /// # Errors
    /// As for [`Query::run`](crate::Query::run), or [`Error::Invalid`], naming both, if the two
    /// indexes differ in dimension or space.
    pub fn run(&self) -> Result<Vec<Pair>> {
        let mut all = Vec::new();
        self.for_each::<Error>(|pairs| {
            memory::reserve(&mut all, pairs.len())?;
            all.extend_from_slice(pairs);
            Ok(())
        })?;
        Ok(all)
    }

    /// Shows `visit` the pairs some thousands at a time, in memory that does not grow with them.
    ///
    /// # Errors
    /// As for [`PairQuery::run`], or the first from `visit`.
    pub fn for_each<E: From<Error>>(
        &self,
        mut visit: impl FnMut(&[Pair]) -> Result<(), E>,
    ) -> Result<(), E> {
        self.traverse(self.indexes(), &[f64::INFINITY], Some(&mut visit)).map(drop)
    }

    /// The number of pairs. Nodes that are wholly within the radius of each other are counted unread.
    ///
    /// # Errors
    /// As for [`PairQuery::counts`].
    pub fn count(&self) -> Result<u64> {
        Ok(self.counts(&[f64::INFINITY])?[0])
    }

    /// The number of pairs within each of some radii, which may be in any order, in one pass.
    ///
    /// # Errors
    /// As for [`PairQuery::run`], or [`Error::Invalid`] for a count of 2^64 or more.
    pub fn counts(&self, radii: &[f64]) -> Result<Vec<u64>> {
        let narrow = |count: u128| {
            let too_many =
                |_| Error::invalid(format!("there are {count} pairs; the limit is 2^64 - 1"));
            u64::try_from(count).map_err(too_many)
        };
        self.traverse::<Error>(self.indexes(), radii, None)?
            .counts
            .into_iter()
            .map(narrow)
            .collect()
    }

    /// Does what [`PairQuery::run`] does, and reports the work. A node there is a pair of nodes.
    ///
    /// # Errors
    /// As for [`PairQuery::run`].
    pub fn explain(&self) -> Result<Explanation> {
        self.explain_with(Some(&mut |_| Ok(())))
    }

    /// Does what [`PairQuery::count`] does, and reports the work.
    ///
    /// # Errors
    /// As for [`PairQuery::run`].
    pub fn explain_count(&self) -> Result<Explanation> {
        self.explain_with(None)
    }

    fn explain_with(&self, visit: Option<Visit<'_, Error>>) -> Result<Explanation> {
        let first = self.conditions.index.reopened()?;
        let second = self.other.as_ref().map(|other| other.index.reopened()).transpose()?;
        let indexes = [&first, second.as_ref().unwrap_or(&first)];
        let work = self.traverse(indexes, &[f64::INFINITY], visit)?.work;
        let pages_touched =
            first.pages_touched() + second.map_or(0, |second| second.pages_touched());
        Ok(Explanation {
            nodes_visited: work.visited,
            subtrees_taken_whole: work.taken_whole,
            distances_computed: work.distances,
            pages_touched,
            visits: Vec::new(),
        })
    }

    fn indexes(&self) -> [&Index; 2] {
        [self.conditions.index, self.other.as_ref().unwrap_or(&self.conditions).index]
    }

    /// Gives `visit` the pairs or, without one, counts them for each radius. The indexes are the
    /// query's own, or copies of them.
    fn traverse<E: From<Error>>(
        &self,
        [index, other]: [&Index; 2],
        radii: &[f64],
        mut visit: Option<Visit<'_, E>>,
    ) -> Result<Results, E> {
        if self.other.is_some() {
            index.check_crs_of(other)?;
        }
        let (ours, theirs) = (describe(index)?, describe(other)?);
        if ours != theirs {
            let problem = format!("cannot pair an index that is {ours} with one that is {theirs}");
            return Err(Error::invalid(problem).into());
        }
        if self.other.is_some() && index.schema()?.permutes(other.schema()?) {
            let (ours, theirs) = (&index.schema()?.axes, &other.schema()?.axes);
            let problem =
                format!("cannot pair the axes {ours:?} with {theirs:?}; give them in one order");
            return Err(Error::invalid(problem).into());
        }
        let first = self.settings.prepare(index, &self.conditions)?;
        let second =
            self.settings.prepare(other, self.other.as_ref().unwrap_or(&self.conditions))?;
        let _reading = [index, other].map(|index| index.expect_queries(usize::MAX));
        let key = |&radius: &f64| Ok(index.edge.limit(first.scale, radius)?.min(first.bound));
        let keys: Vec<f64> = radii.iter().map(key).collect::<Result<_>>()?;
        let mut limits = keys.clone();
        limits.sort_unstable_by(f64::total_cmp);
        limits.dedup();
        if limits.is_empty() {
            return Ok(Results::default());
        }
        let (trees, ruler, is_self) = ([&first, &second], first.ruler()?, self.other.is_none());
        let dual = Dual { trees, ruler, is_self, limits: &limits, counts: visit.is_none() };

        memory::check(limits.len(), (WORKERS + 1) * size_of::<u128>())?;
        let results = || Results { counts: vec![0; limits.len()], ..Results::default() };
        let (mut top, share) = (results(), (index.len() / 256).clamp(64, 4096));
        let mut waiting = dual.start(&mut top).map_err(Error::from)?;
        let mut workers: Vec<(Vec<Task>, Results)> =
            (0..WORKERS).map(|_| (Vec::new(), results())).collect();
        let (mut done, mut found) = (0, vec![Vec::<Pair>::new(); WORKERS]);
        loop {
            for (stack, _) in &mut workers {
                while stack.is_empty()
                    && let Some(task) = waiting.pop()
                {
                    match task.query.len() > share {
                        true => stack.extend(
                            dual.descend(task, &mut waiting, &mut top).map_err(Error::from)?,
                        ),
                        false => stack.push(task),
                    }
                    done += stack.first().map_or(0, |task| task.query.len());
                }
            }
            let is_last = workers.iter().all(|(stack, _)| stack.is_empty());
            let mut search = || {
                workers.par_iter_mut().with_max_len(1).try_for_each(|(stack, results)| match index
                    .kernel
                    .0
                {
                    Some(simd) => dual.run(simd, stack, results),
                    None => dual.run(Kernel::SCALAR, stack, results),
                })
            };
            let mut deliver = || {
                let mut found = found.iter().filter(|pairs| !pairs.is_empty());
                found.try_for_each(|pairs| visit.as_mut().map_or(Ok(()), |visit| visit(pairs)))
            };
            // With a thread to spare, one round is searched while the last is delivered.
            let mut searched = Ok(());
            if rayon::current_num_threads() > 1 {
                rayon::in_place_scope(|scope| {
                    scope.spawn(|_| searched = search());
                    deliver()
                })?;
            } else {
                deliver()?;
                searched = search();
            }
            searched.map_err(Error::from)?;
            if is_last {
                break;
            }
            for ((_, results), found) in workers.iter_mut().zip(&mut found) {
                found.clear();
                std::mem::swap(found, &mut results.pairs);
            }
            let (stage, total) = ("finding pairs", index.len());
            self.progress
                .inspect(|report| report(Progress { stage, done: done.min(total), total }));
        }
        let mut sum = 0;
        for (bin, count) in top.counts.iter_mut().enumerate() {
            sum += *count + workers.iter().map(|(_, results)| results.counts[bin]).sum::<u128>();
            *count = sum;
        }
        for (_, results) in workers {
            top.work += results.work;
        }
        let counts = keys.iter().map(|key| top.counts[limits.partition_point(|limit| limit < key)]);
        Ok(Results { counts: counts.collect(), ..top })
    }
}
