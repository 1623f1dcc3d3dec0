//! The same query at many points.

use std::ops::Range;

use rayon::prelude::*;

use super::Answers;
use super::answers::{Found, Room, Window};
use super::meter::{Meter, Report};
use super::order::{self, number_of};
use super::sweep::{Guess, Queries, sweep};
use crate::format::SpaceKind;
use crate::geometry::simd::prefetch;
use crate::geometry::sphere;
use crate::index::{Conditions, Prepared, Settings, filter_methods, settings_methods};
use crate::search::{PARTY, Search, Wanted};
use crate::{Error, Index, Progress, Result, Scalar};

/// A query around each of many points, from [`Index::batch`].
///
/// Each answer is exactly that of a single [`Query`](crate::Query). The points are visited in an
/// order that suits the cache, by the threads of the current `rayon` pool.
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
            progress: None,
        }
    }
}

/// Consecutive queries of a batch that was checked.
struct Stretch<'a> {
    prepared: &'a Prepared<'a>,
    meter: &'a Meter<'a>,
    points: &'a [f64],
    radii: Option<&'a [f64]>,
}

impl Stretch<'_> {
    fn order(&self) -> Result<Vec<u64>> {
        let (index, points) = (self.prepared.index, self.points);
        Ok(match index.dimensions() {
            1 => order::along_curve::<1>(points),
            2 => order::along_curve::<2>(points),
            3 => order::along_curve::<3>(points),
            4 => order::along_curve::<4>(points),
            _ => order::by_leaf(index, points, |point| self.prepared.at(point, None))?,
        })
    }

    /// Gives `visit` the search and the bound of each query of `order`, while it says `true`.
    fn for_each(
        &self,
        order: &[u64],
        wanted: Wanted,
        mut visit: impl FnMut(&Search<'_>, f64) -> Result<bool>,
    ) -> Result<()> {
        let Prepared { index, scale, bound, .. } = *self.prepared;
        let dimensions = index.dimensions();
        let is_geographic = index.header().space == SpaceKind::Geographic;
        let point = |entry: u64| &self.points[number_of(entry) * dimensions..][..dimensions];
        let locate = |at: usize, place: &mut [f64]| {
            order.get(at + PARTY).inspect(|&&later| prefetch(&point(later)[0]));
            match point(order[at]) {
                &[longitude, latitude] if is_geographic => {
                    place.copy_from_slice(&sphere::unit_vector(longitude, latitude));
                }
                point => place.iter_mut().zip(point).for_each(|(to, from)| *to = *from),
            }
            Ok(())
        };
        let queries = Queries {
            count: order.len(),
            is_dense: (self.points.len() / dimensions) as u64 >= index.len() / 32,
            is_nearest: self.radii.is_none() && self.prepared.answer_size(wanted) == Some(1),
        };
        sweep(self.prepared, queries, wanted, locate, |at, search| {
            self.meter.tick(at, order.len());
            let own = self
                .radii
                .map_or(Ok(bound), |radii| index.edge.limit(scale, radii[number_of(order[at])]))?;
            visit(search, own.min(bound))
        })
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
    fn prepare(&self) -> Result<(Prepared<'_>, Meter<'_>, usize)> {
        let index = self.conditions.index;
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
        Ok((
            self.settings.prepare(index, &self.conditions)?,
            Meter::new(self.progress, count as u64),
            count,
        ))
    }

    fn stretch<'s>(
        &'s self,
        prepared: &'s Prepared<'s>,
        meter: &'s Meter<'s>,
        queries: Range<usize>,
    ) -> Stretch<'s> {
        let dimensions = prepared.index.dimensions();
        let points = &self.points[queries.start * dimensions..queries.end * dimensions];
        Stretch { prepared, meter, points, radii: self.radii.map(|radii| &radii[queries]) }
    }

    fn answer_size(&self, prepared: &Prepared<'_>) -> Option<usize> {
        prepared.answer_size(self.settings.wanted).filter(|_| self.radii.is_none())
    }

    fn answer(&self, stretch: &Stretch<'_>, room: Room, answers: &mut Answers) -> Result<bool> {
        let (prepared, order) = (stretch.prepared, stretch.order()?);
        let _reading = prepared.index.expect_queries(order.len());
        let solve = |ranks: Range<usize>, found: &mut Found<'_>| {
            let wanted = self.settings.wanted;
            let mut guess = Guess::new(wanted, prepared.index.dimensions(), prepared.eps);
            stretch.for_each(&order[ranks], wanted, |search, bound| {
                match search.trail.nearest {
                    Some(nearest) => found.neighbors.push(nearest),
                    None => guess.neighbors(search, bound, &mut found.neighbors)?,
                }
                found.end_answer()
            })
        };
        answers.fill(&order, room, &solve)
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
        let answered = self.prepare().and_then(|(prepared, meter, count)| {
            // Without attributes there is seldom a call for `Index::point`, which then goes by id.
            let keeps_slots = prepared.index.header().columns > 0;
            let room = Room { size: self.answer_size(&prepared), most: usize::MAX, keeps_slots };
            self.answer(&self.stretch(&prepared, &meter, 0..count), room, answers)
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
        let (prepared, meter, count) = self.prepare()?;
        let mut window = Window::new(self.answer_size(&prepared));
        let (mut first, mut answers) = (0, Answers::default());
        while first < count {
            let stretch = self.stretch(&prepared, &meter, first..count.min(first + window.queries));
            let fitted = self.answer(&stretch, window.room(true), &mut answers)?;
            window.adjust(fitted.then_some(&answers));
            if fitted {
                visit(first, &answers)?;
                first += answers.len();
            }
        }
        Ok(())
    }

    /// The number of points in each answer, as [`Query::count`](crate::Query::count) gives it.
    ///
    /// # Errors
    /// As for [`Batch::run`].
    pub fn counts(&self) -> Result<Vec<u64>> {
        let (prepared, meter, count) = self.prepare()?;
        let _reading = prepared.index.expect_queries(count);
        let stretch = self.stretch(&prepared, &meter, 0..count);
        let (order, mut counts) = (stretch.order()?, vec![0; count]);
        let count_each = |order: &[u64]| {
            let mut counts = Vec::with_capacity(order.len());
            stretch.for_each(order, Settings::EVERYTHING.wanted, |search, bound| {
                counts.push(search.count(self.settings.wanted, bound)?);
                Ok(true)
            })?;
            Ok(counts)
        };
        let pieces = order.par_chunks((count / 64).clamp(1, 512)).panic_fuse().map(count_each);
        let pieces: Vec<Vec<u64>> = pieces.collect::<Result<_>>()?;
        for (&entry, count) in order.iter().zip(pieces.into_iter().flatten()) {
            counts[number_of(entry)] = count;
        }
        Ok(counts)
    }
}
