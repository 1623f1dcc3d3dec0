//! What the query commands share: the index, the filter, the output, and `--explain`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use nearfile::{BoxQuery, ColumnType, Explanation, Filter, Index, Metric, Point, Query, Value};

use crate::load::PointOptions;
use crate::output::{Columns, Output, OutputOptions, push_point};
use crate::terminal::say;
use crate::{blame_arguments, filter, usage};

#[derive(clap::Args)]
pub struct SearchOptions {
    /// A .near file, or a file of points to index on the fly
    #[arg(value_name = "INDEX", help_heading = None)]
    pub path: PathBuf,
    /// Consider only the points that pass, as in "population >= 1e6 and country in ('FR', 'DE')"
    #[arg(long = "where", value_name = "FILTER", help_heading = None)]
    filter: Option<String>,
    /// Report the nodes, distances and pages that the search needed
    #[arg(long, help_heading = None)]
    explain: bool,
    #[command(flatten)]
    pub output: OutputOptions,
    #[command(flatten)]
    pub points: PointOptions,
}

/// An open index with its filter.
pub struct Search<'a> {
    pub options: &'a SearchOptions,
    pub index: Index,
    filter: Option<Filter>,
}

impl SearchOptions {
    pub fn open(&self) -> Result<Search<'_>> {
        let expr = self.filter.as_deref().map(filter::parse).transpose().map_err(usage)?;
        let index = self.points.open(&self.path)?;
        let filter = expr.map(|expr| index.compile(&expr)).transpose().map_err(blame_arguments)?;
        Ok(Search { options: self, index, filter })
    }
}

impl Search<'_> {
    pub fn is_filtered(&self) -> bool {
        self.filter.is_some()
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
            .approximate(eps)
            .run()
            .map(drop)
            .map_err(blame_arguments)
    }

    pub fn filtered<'q, 'i: 'q>(&'q self, query: BoxQuery<'q, 'i>) -> BoxQuery<'q, 'i> {
        self.filter.iter().fold(query, BoxQuery::matching)
    }

    pub fn output(&self, columns: Columns, queries: Option<&Path>) -> Result<Output> {
        self.options
            .output
            .open(columns, &[&self.options.path, queries.unwrap_or(&self.options.path)])
    }

    /// Writes points with their ids.
    pub fn list<'p>(
        &self,
        points: impl IntoIterator<Item = nearfile::Result<Point<'p>>>,
    ) -> Result<()> {
        let schema = self.index.schema()?;
        let mut output =
            self.output(Columns::default().with("id", ColumnType::UInt).with_points(schema), None)?;
        let mut row = Vec::new();
        for point in points {
            let point = point?;
            row.clear();
            row.push(Value::UInt(point.id()));
            push_point(&mut row, schema, point)?;
            output.row(&row)?;
        }
        output.finish()
    }

    /// Under `--explain`, works out an explanation and prints it.
    pub fn explain(
        &self,
        query: u64,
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
                    "query {query}: nodes visited {nodes_visited}, subtrees taken whole {subtrees_taken_whole}, \
                 distances computed {distances_computed}, pages touched {pages_touched}"
                ),
            );
        }
        Ok(())
    }
}
