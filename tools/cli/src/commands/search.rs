//! What the query commands share: the index, the filter, the output, and `--explain`.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use anyhow::Result;
use nearfile::{BoxQuery, ColumnType, Explanation, Expr, Filter, Index, Metric, Point, Query};
use nearfile_tables::{Heading, Length, Piece, View, Writer, piece_rows};

use crate::load::PointOptions;
use crate::output::OutputOptions;
use crate::reading::WORDING;
use crate::terminal::say;
use crate::{blame_arguments, usage};

#[derive(clap::Args)]
pub struct SearchOptions {
    /// A .near file, a collection, or a file of points to index on the fly
    #[arg(value_name = "INDEX", help_heading = None)]
    pub path: PathBuf,
    /// Consider only the points that pass, as in "population >= 1e6 and country in ('FR', 'DE')"
    #[arg(long = "where", value_name = "FILTER", help_heading = None)]
    filter: Option<String>,
    /// Report the nodes, distances and pages that the search needed
    #[arg(long, help_heading = None)]
    pub explain: bool,
    #[command(flatten)]
    pub output: OutputOptions,
    #[command(flatten)]
    pub points: PointOptions,
}

/// An open index with its filter.
pub struct Search<'a> {
    pub options: &'a SearchOptions,
    pub index: Index,
    pub filter: Option<Filter>,
}

impl SearchOptions {
    pub fn open(&self) -> Result<Search<'_>> {
        // A mistake in the filter should not wait for a point file to be indexed.
        parse(self.filter.as_deref())?;
        self.over(self.points.open(&self.path)?)
    }

    pub fn over(&self, index: Index) -> Result<Search<'_>> {
        Ok(Search { options: self, filter: compile(&index, self.filter.as_deref())?, index })
    }
}

pub fn parse(text: Option<&str>) -> Result<Option<Expr>> {
    text.map(str::parse).transpose().map_err(|error| usage(format_args!("--where: {error}")))
}

pub fn compile(index: &Index, text: Option<&str>) -> Result<Option<Filter>> {
    let expr = parse(text)?;
    expr.map(|expr| index.compile(&expr)).transpose().map_err(blame_arguments)
}

impl Search<'_> {
    /// A radius in the index's own unit; infinite if there is none.
    pub fn radius(&self, length: Option<Length>) -> Result<f64> {
        Ok(length.map_or(Ok(f64::INFINITY), |length| length.for_index(&self.index, WORDING))?)
    }

    pub fn write_count(&self, count: u64, other_input: Option<&Path>) -> Result<()> {
        let heading = Heading::default().with("count", ColumnType::UInt);
        self.write(heading, other_input, |writer| {
            Ok(writer.push(Piece::new(1).with_numbers(vec![count]))?)
        })
    }

    pub fn around<'q>(&'q self, point: &'q [f64]) -> Query<'q> {
        self.filter.iter().fold(self.index.query(point), Query::matching)
    }

    /// Has the index check settings before any query is read, so that they are not blamed on one.
    pub fn check(&self, metric: Metric, eps: f64) -> Result<()> {
        let origin = vec![0.0; self.index.dimensions()];
        self.index
            .query(&origin)
            .k(0)
            .metric(metric)
            .eps(eps)
            .run()
            .map(drop)
            .map_err(blame_arguments)
    }

    pub fn filtered<'q, 'i: 'q>(&'q self, query: BoxQuery<'q, 'i>) -> BoxQuery<'q, 'i> {
        self.filter.iter().fold(query, BoxQuery::matching)
    }

    /// Writes the rows that `fill` gives, to a file that is neither the index nor any other input.
    pub fn write(
        &self,
        heading: Heading,
        other_input: Option<&Path>,
        fill: impl FnOnce(&mut Writer) -> Result<()>,
    ) -> Result<()> {
        let path = &self.options.path;
        self.options.output.write(heading, &[path, other_input.unwrap_or(path)], fill)
    }

    /// Writes points with their ids.
    pub fn list<'p>(
        &self,
        points: impl IntoIterator<Item = nearfile::Result<Point<'p>>>,
    ) -> Result<()> {
        let (index, mut points) = (&self.index, points.into_iter().fuse());
        let heading =
            Heading::default().with("id", ColumnType::UInt).with_points(index, View::Stored)?;
        self.write(heading, None, |writer| {
            loop {
                let some = index.select(points.by_ref().take(piece_rows(index)))?;
                if some.is_empty() {
                    return Ok(());
                }
                writer.push(Piece::new(some.len()).with_points(index, some, View::Stored)?)?;
            }
        })
    }

    /// Under `--explain`, works out an explanation and prints it.
    pub fn explain(
        &self,
        subject: impl Display,
        work: impl FnOnce() -> nearfile::Result<Explanation>,
    ) -> nearfile::Result<()> {
        if self.options.explain {
            let Explanation {
                nodes_visited,
                subtrees_taken_whole,
                distances_computed,
                pages_touched,
                ..
            } = work()?;
            say(
                "explain",
                format_args!(
                    "{subject}: nodes visited {nodes_visited}, subtrees taken whole {subtrees_taken_whole}, \
                 distances computed {distances_computed}, pages touched {pages_touched}"
                ),
            );
        }
        Ok(())
    }
}
