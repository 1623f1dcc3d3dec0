//! The same query at many points.

use super::answers::{Room, Window, neighbor_size};
use super::meter::{Meter, Report};
use super::sub_batch::SubBatch;
use super::subset::Subset;
use super::{Answers, Groups};
use crate::array::Array;
use crate::error::{Error, Result};
use crate::geometry::Scalar;
use crate::index::{
    ColumnStats, Conditions, Explanation, Index, Settings, Stats, Summands, filter_methods,
    settings_methods,
};
use crate::memory;
use crate::progress::Progress;
use crate::search::{Reads, Trace};

/// The queries that are tried ahead of a filtered batch, if it has at least [`LEAST_TRIED`].
const TRIALS: usize = 8;
const LEAST_TRIED: usize = 128;

/// A query around each of many points, from [`Index::batch`].
///
/// Each answer is exactly that of a single [`Query`](crate::Query), though with `eps` it may be
/// another within the same bound. The points are visited in an order that suits the cache, by the
/// threads of the current `rayon` pool. In many dimensions, where a few trials show that the tree
/// no longer prunes, all the queries are measured against all the points at once.
///
/// ```
/// # use nearfile::{Builder, Index};
/// # let index = Index::from_bytes(Builder::new(1).points(&[0.0, 1.0, 2.0, 3.0]).to_bytes()?)?;
/// let answers = index.batch(&[2.9, 0.2]).k(2).run()?;
/// assert_eq!(answers.ids(), [3, 2, 0, 1]);
/// assert_eq!(index.batch(&[2.9, 0.2]).within_each(&[0.0, 2.0]).counts()?, [0, 3]);
/// # Ok::<(), nearfile::Error>(())
/// ```
#[must_use = "a query does nothing until it is run"]
pub struct Batch<'a> {
    conditions: Conditions<'a>,
    settings: Settings,
    points: &'a [f64],
    radii: Option<&'a [f64]>,
    groups: Option<(&'a Groups, &'a [Array<'a>])>,
    progress: Report<'a>,
}

impl Index {
    /// Begins a query around each of some points, given one after another.
    pub fn batch<'a>(&'a self, points: &'a [f64]) -> Batch<'a> {
        Batch {
            conditions: Conditions::new(self),
            settings: Settings::EVERYTHING,
            points,
            radii: None,
            groups: None,
            progress: None,
        }
    }
}

impl Groups {
    /// As [`Index::batch`], but each query is answered among the points of its own group.
    ///
    /// `values` has an array for each of the columns that the points are grouped by, with a row for
    /// each query. Numbers match by value, whatever their types, and a null matches nothing.
    pub fn batch<'a>(&'a self, points: &'a [f64], values: &'a [Array<'a>]) -> Batch<'a> {
        Batch { groups: Some((self, values)), ..self.index.batch(points) }
    }
}

impl<'a> Batch<'a> {
    settings_methods!(inexact);
    filter_methods!();

    /// Keeps only the points within each query's own radius.
    pub fn within_each(mut self, radii: &'a [f64]) -> Self {
        self.radii = Some(radii);
        self
    }

    /// A function to tell how the work is going. Any thread may call it.
    pub fn progress(mut self, report: &'a (dyn Fn(Progress) + Sync)) -> Self {
        self.progress = Some(report);
        self
    }

    /// Checks every argument, and gives the number of queries.
    fn check(&self, index: &Index) -> Result<usize> {
        let space = &index.first().geometry()?.frame.space;
        let count = space.check_points(index.dimensions(), Scalar::F64, self.points)?;
        if let Some(radii) = self.radii {
            if radii.len() != count {
                let given = radii.len();
                return Err(Error::invalid(format!(
                    "{given} radii were given for {count} queries"
                )));
            }
            if let Some(row) = radii.iter().position(|radius| radius.is_nan() || *radius < 0.0) {
                return Err(Error::BadRadius { row: Some(row as u64), radius: radii[row] });
            }
        }
        Ok(count)
    }

    /// Gives `work` all the queries, ready for `index`, which is this one or a copy of it.
    ///
    /// A few are tried first, each standing for its share of the rest. So filters learn at the start
    /// what they would have learned on the way, and may show that a subset should be searched.
    fn with_queries<R, E: From<Error>>(
        &self,
        index: &Index,
        trace: Option<&Trace>,
        reads: Reads<'_>,
        work: impl FnOnce(SubBatch<'_>) -> Result<R, E>,
    ) -> Result<R, E> {
        let count = self.check(index)?;
        let prepared = &self.settings.prepare(index, &self.conditions)?;
        let (points, radii, wanted) = (self.points, self.radii, self.settings.wanted);
        let meter = &Meter::new(self.progress, count as u64);
        let all = SubBatch { prepared, slots: None, groups: None, meter, wanted, points, radii };
        all.prefetch_pages(reads)?;
        if let Some((groups, values)) = self.groups {
            let numbers = groups.numbers(values, count)?;
            if prepared.predicate.is_none() {
                groups.expect(&numbers, prepared);
            }
            return work(SubBatch { groups: Some((groups, &numbers)), ..all });
        }
        // A closure is asked only about points that are near.
        let is_plain =
            prepared.predicate.as_ref().is_some_and(|predicate| !predicate.has_closure());
        if !is_plain || count < LEAST_TRIED {
            return work(all);
        }
        let mut trial = self.settings.prepare(index, &self.conditions)?;
        trial.predicate.iter_mut().for_each(|predicate| predicate.weight = (count / TRIALS) as u64);
        let unmetered = SubBatch { prepared: &trial, meter: &Meter::new(None, 0), ..all };
        unmetered.try_out(&all.sample(TRIALS), trace)?;
        if !Subset::pays(prepared, count) {
            return work(all);
        }
        let subset = Subset::new(prepared)?;
        work(SubBatch {
            prepared: &prepared.over(&subset.index),
            slots: Some(&subset.slots),
            ..all
        })
    }

    /// Every answer.
    ///
    /// # Errors
    /// As for [`Query::run`](crate::Query::run). An error in a point or its radius names the row.
    pub fn run(&self) -> Result<Answers> {
        let mut answers = Answers::default();
        self.run_into(&mut answers).map(|()| answers)
    }

    /// As [`Batch::run`], reusing the memory of earlier answers.
    ///
    /// # Errors
    /// As for [`Batch::run`]; `answers` is then empty.
    pub fn run_into(&self, answers: &mut Answers) -> Result<()> {
        let index = self.conditions.index;
        // Without attributes there is seldom a call for `Index::point`, which then goes by id.
        let keeps_slots = index.header().columns > 0;
        let answered = self.with_queries(index, None, Reads::Rows, |all| {
            all.check_size(neighbor_size(keeps_slots))?;
            all.answer(Room { size: all.answer_size(), most: usize::MAX, keeps_slots }, answers)
        });
        answered.map(drop).inspect_err(|_| answers.clear())
    }

    /// Shows `visit` the answers a part at a time and in order, each part with the number of its
    /// first query. Memory stays at about two million neighbours, unless one query has more.
    ///
    /// # Errors
    /// As for [`Batch::run`], or the first from `visit`.
    pub fn for_each<E: From<Error>>(
        &self,
        mut visit: impl FnMut(usize, &Answers) -> Result<(), E>,
    ) -> Result<(), E> {
        self.with_queries(self.conditions.index, None, Reads::Rows, |all| {
            let mut window = Window::new(all.answer_size(), all.wanted.k);
            let (mut first, mut answers) = (0, Answers::default());
            while first < all.len() {
                let some = all.part(first..all.len().min(first + window.queries));
                let fitted = some.answer(window.room(true), &mut answers)?;
                window.adjust(fitted.then_some(&answers));
                if fitted {
                    visit(first, &answers)?;
                    first += answers.len();
                }
            }
            Ok(())
        })
    }

    /// The number of points in each answer, as [`Query::count`](crate::Query::count) gives it.
    ///
    /// # Errors
    /// As for [`Batch::run`].
    pub fn counts(&self) -> Result<Vec<u64>> {
        self.with_queries(self.conditions.index, None, Reads::Nothing, |all| all.counts())
    }

    /// What some columns come to in each answer, as [`Query::stats`](crate::Query::stats) gives it.
    ///
    /// # Errors
    /// As for that and [`Batch::run`].
    pub fn stats(&self, columns: &[&str]) -> Result<Vec<Stats>> {
        let index = self.conditions.index;
        let summands = Summands::new(index, columns)?;
        self.with_queries(index, None, summands.reads(), |all| {
            memory::check(
                all.len(),
                2 * size_of::<Stats>() + columns.len() * size_of::<ColumnStats>(),
            )?;
            all.map(Stats { count: 0, columns: Vec::new() }, |search, bound, slots| {
                summands.over(search, (all.wanted, bound), slots)
            })
        })
    }

    /// The work of all the searches, as each would do it alone, on the tree.
    ///
    /// # Errors
    /// As for [`Batch::run`].
    pub fn explain(&self) -> Result<Explanation> {
        let (index, trace) = (self.conditions.index.reopened()?, Trace::default());
        let mut work = Explanation::default();
        self.with_queries(&index, Some(&trace), Reads::Rows, |all| {
            (0..all.len() as u64).try_for_each(|number| {
                all.try_out(&[number], Some(&trace)).map(|()| work.add(&trace))
            })
        })?;
        Ok(Explanation { pages_touched: index.pages_touched(), ..work })
    }
}
