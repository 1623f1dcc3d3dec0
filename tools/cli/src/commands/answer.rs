//! Asking a run of queries, and writing what they find.

use anyhow::Result;
use nearfile::{ColumnType, Index, Metric};
use nearfile_tables::{Attribute, Heading, Matches, Piece, Summed, View, Writer};

use super::search::Search;

/// What each query finds.
#[derive(Clone, Copy)]
pub enum Shape<'a> {
    Neighbors,
    Points,
    Stats(&'a Summed),
}

impl Shape<'_> {
    pub fn heading(self, index: &Index, is_numbered: bool) -> Result<Heading> {
        let heading = Heading::default();
        let heading = if is_numbered { heading.with("query", ColumnType::UInt) } else { heading };
        let heading = match self {
            Self::Stats(summed) => return Ok(heading.with_stats(summed)),
            Self::Points => heading.with("id", ColumnType::UInt),
            Self::Neighbors => {
                heading.with("id", ColumnType::UInt).with_distances("distance", index)?
            }
        };
        Ok(heading.with_points(index, View::Stored)?)
    }
}

/// Consecutive queries.
#[derive(Clone, Copy)]
pub struct Queries<'a> {
    pub points: &'a [f64],
    /// What each is called, in the output if it `is_numbered`.
    pub numbers: &'a [u64],
    pub is_numbered: bool,
    pub radii: Option<&'a [f64]>,
    /// The columns that go after each of their rows.
    pub carried: &'a [Attribute],
}

impl Queries<'_> {
    /// Writes a row for each of some queries, by their places in the run. `add` gives what they
    /// found.
    pub fn write(
        self,
        queries: &[u32],
        writer: &mut Writer,
        add: impl FnOnce(Piece) -> nearfile_tables::Result<Piece>,
    ) -> nearfile_tables::Result<()> {
        let mut piece = Piece::new(queries.len());
        if self.is_numbered {
            piece =
                piece.with_numbers(queries.iter().map(|&at| self.numbers[at as usize]).collect());
        }
        writer.push(add(piece)?.with_text(self.carried, queries))
    }
}

/// Answers a run of queries, in order.
pub type Ask<'a> = &'a dyn Fn(Queries<'_>, &mut Writer) -> Result<()>;

/// What `knn` and `range` ask around each point.
pub struct Around<'a> {
    pub k: usize,
    pub radius: f64,
    pub with_ties: bool,
    pub metric: Metric,
    pub eps: f64,
    /// What to give in place of the points.
    pub summed: Option<&'a Summed>,
}

impl Around<'_> {
    pub fn ask(
        &self,
        search: &Search<'_>,
        queries: Queries<'_>,
        writer: &mut Writer,
    ) -> Result<()> {
        let only_counts = self.summed.is_some_and(|summed| summed.names().is_empty());
        let points = queries.points.chunks(search.index.dimensions()).enumerate();
        for (at, point) in points.take_while(|_| search.options.explain) {
            let radius = queries.radii.map_or(self.radius, |radii| radii[at].min(self.radius));
            let query =
                search.around(point).k(self.k).within(radius).metric(self.metric).eps(self.eps);
            let query = if self.with_ties { query.with_ties() } else { query };
            let work = || if only_counts { query.explain_count() } else { query.explain() };
            search.explain(format_args!("query {}", queries.numbers[at]), work)?;
        }
        let mut batch = search.index.batch(queries.points);
        if let Some(filter) = &search.filter {
            batch = batch.matching(filter);
        }
        if let Some(radii) = queries.radii {
            batch = batch.within_each(radii);
        }
        let batch = batch.k(self.k).within(self.radius).metric(self.metric).eps(self.eps);
        let batch = if self.with_ties { batch.with_ties() } else { batch };
        if let Some(summed) = self.summed {
            let all = batch.stats(&summed.names())?;
            let each = Vec::from_iter(0..all.len() as u32);
            return Ok(queries.write(&each, writer, |piece| Ok(piece.with_stats(summed, all)))?);
        }
        Ok(Matches::of(&batch, &mut |matches| {
            queries.write(&matches.rows.clone(), writer, |piece| {
                piece.with_matches(&search.index, matches, View::Stored)
            })
        })?)
    }
}
