//! Asking a run of queries, and writing what each finds.

use anyhow::Result;
use nearfile::{Answers, Batch, ColumnType, Metric, Point, Schema, Value};

use super::search::Search;
use crate::output::{Columns, Output, push_point};

/// What one query finds.
pub enum Answer<'a, 'b> {
    /// That of this number among some.
    Neighbors(&'b Answers, usize),
    Points(Vec<Point<'a>>),
    Count(u64),
}

/// The columns for each kind of [`Answer`].
#[derive(Clone, Copy)]
pub enum Shape {
    Neighbors,
    Points,
    Count,
}

impl Shape {
    pub fn columns(self, schema: &Schema, from_file: bool) -> Columns {
        let query = Columns::default().with("query", ColumnType::UInt);
        match self {
            Self::Neighbors => query
                .with("id", ColumnType::UInt)
                .with("distance", ColumnType::Float)
                .with_points(schema),
            Self::Count => query.with("count", ColumnType::UInt),
            Self::Points => if from_file { query } else { Columns::default() }
                .with("id", ColumnType::UInt)
                .with_points(schema),
        }
    }
}

/// Consecutive queries.
#[derive(Clone, Copy)]
pub struct Queries<'a> {
    pub points: &'a [f64],
    /// What the output calls each.
    pub numbers: &'a [u64],
    pub radii: Option<&'a [f64]>,
}

/// Takes the answer to a query, given its place in the run.
pub type Take<'a, 'take> = &'take mut dyn FnMut(usize, Answer<'a, '_>) -> Result<()>;

/// Answers a run of queries, in order.
pub type Ask<'a, 'ask> = &'ask dyn Fn(Queries<'_>, Take<'a, '_>) -> Result<()>;

/// What `knn` and `range` ask around each point.
pub struct Around {
    pub k: usize,
    pub radius: f64,
    pub with_ties: bool,
    pub metric: Metric,
    pub eps: f64,
    pub count: bool,
}

impl Around {
    pub fn ask<'a>(
        &self,
        search: &'a Search<'_>,
        queries: Queries<'_>,
        take: Take<'a, '_>,
    ) -> Result<()> {
        let points = queries.points.chunks(search.index.dimensions()).enumerate();
        for (at, point) in points.take_while(|_| search.options.explain) {
            let radius = queries.radii.map_or(self.radius, |radii| radii[at].min(self.radius));
            let query =
                search.around(point).k(self.k).within(radius).metric(self.metric).eps(self.eps);
            let query = if self.with_ties { query.with_ties() } else { query };
            let work = || if self.count { query.explain_count() } else { query.explain() };
            search.explain(format_args!("query {}", queries.numbers[at]), work)?;
        }
        let batch = search.filter.iter().fold(search.index.batch(queries.points), Batch::matching);
        let batch = queries.radii.into_iter().fold(batch, Batch::within_each);
        let batch = batch.k(self.k).within(self.radius).metric(self.metric).eps(self.eps);
        let batch = if self.with_ties { batch.with_ties() } else { batch };
        if self.count {
            let mut counts = batch.counts()?.into_iter().enumerate();
            return counts.try_for_each(|(query, count)| take(query, Answer::Count(count)));
        }
        batch.for_each(|first, answers| {
            (0..answers.len()).try_for_each(|at| take(first + at, Answer::Neighbors(answers, at)))
        })
    }
}

/// Writes an answer's rows, between the cells that go before and after each. `row` is a buffer.
pub fn write<'a>(
    search: &'a Search<'_>,
    answer: Answer<'a, '_>,
    (before, after): (&[Value<'a>], &[Value<'a>]),
    row: &mut Vec<Value<'a>>,
    output: &mut Output,
) -> Result<()> {
    let schema = search.index.schema()?;
    let mut write = |cells: &[Value<'a>], point: Option<Point<'a>>| {
        row.clear();
        row.extend(before.iter().chain(cells));
        point.map_or(Ok(()), |point| push_point(row, schema, point))?;
        row.extend_from_slice(after);
        output.row(row)
    };
    match answer {
        Answer::Count(count) => write(&[count.into()], None),
        Answer::Points(points) => {
            points.into_iter().try_for_each(|point| write(&[point.id().into()], Some(point)))
        }
        Answer::Neighbors(answers, query) => answers.neighbors(query).try_for_each(|neighbor| {
            write(
                &[neighbor.id.into(), neighbor.distance.into()],
                Some(search.index.point(&neighbor)?),
            )
        }),
    }
}
