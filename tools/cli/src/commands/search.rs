//! What the query commands share: the index, the filter, the output, and `--explain`.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use anyhow::Result;
use nearfile::{
    AlongQuery, Area, BoxQuery, ColumnType, Explanation, Expr, Filter, Index, Metric, Point, Query,
    Route,
};
use nearfile_tables::{
    Heading, Length, Piece, Shapes, Summed, View, Writer, note_on_id_of, notes_on_distances,
    notes_on_filter,
};

use crate::load::{PointOptions, is_index};
use crate::output::OutputOptions;
use crate::reading::WORDING;
use crate::shapes::{self, ShapeFlags};
use crate::terminal::{note, say};
use crate::{blame_arguments, remote, usage};

#[derive(clap::Args)]
pub struct SearchOptions {
    /// A .near file or its URL, a collection, or a file of points to index on the fly
    #[arg(value_name = "INDEX", help_heading = None)]
    pub path: PathBuf,
    /// Consider only the points that pass, as in "population >= 1e6 and country in ('FR', 'DE')"
    #[arg(long = "where", value_name = "FILTER", help_heading = None)]
    filter: Option<String>,
    /// Report the nodes, distances and pages that the search needed, and what was fetched from a URL
    #[arg(long, help_heading = None)]
    pub explain: bool,
    #[command(flatten)]
    pub shapes: ShapeFlags,
    #[command(flatten)]
    pub output: OutputOptions,
    #[command(flatten)]
    pub points: PointOptions,
}

/// What may be given in place of the points.
#[derive(clap::Args)]
pub struct Summary {
    /// Count the points instead of listing them
    #[arg(long)]
    count: bool,
    /// Count them, and give the sum, the mean, the least and the greatest of these columns
    #[arg(long, value_name = "COLS", value_delimiter = ',')]
    stats: Vec<String>,
}

impl Summary {
    /// The columns to sum, which for a count are none, unless the points are to be listed.
    pub fn columns(&self, index: &Index) -> Result<Option<Summed>> {
        let is_asked = self.count || !self.stats.is_empty();
        is_asked.then(|| Summed::new(index, &self.stats)).transpose().map_err(blame_arguments)
    }

    pub fn only_counts(&self) -> bool {
        self.count && self.stats.is_empty()
    }
}

#[derive(clap::Args)]
pub struct Carry {
    /// Add the shapes' other columns to each result, as shape_NAME; --carry=a,b adds only those
    #[arg(long, value_name = "COLS", value_delimiter = ',', num_args = 0.., require_equals = true)]
    carry: Option<Vec<String>>,
}

/// An open index with its filter.
pub struct Search<'a> {
    pub options: &'a SearchOptions,
    pub index: Index,
    /// That of `--where` and `--inside` together.
    pub filter: Option<Filter>,
    pub inside: Option<Shapes<Area>>,
}

impl SearchOptions {
    pub fn open(&self) -> Result<Search<'_>> {
        // A mistake in the filter should not wait for a point file to be indexed.
        parse(self.filter.as_deref())?;
        self.over(self.points.open(&self.path)?)
    }

    pub fn over(&self, index: Index) -> Result<Search<'_>> {
        let inside = self.shapes.areas(&index)?;
        Ok(Search {
            options: self,
            filter: compile(&index, self.filter.as_deref(), inside.as_ref())?,
            index,
            inside,
        })
    }

    /// The files that a result must not replace.
    pub fn inputs<'a>(&'a self, other: Option<&'a Path>) -> Vec<&'a Path> {
        [Some(&*self.path), self.shapes.inside.as_deref(), other].into_iter().flatten().collect()
    }
}

pub fn parse(text: Option<&str>) -> Result<Option<Expr>> {
    text.map(str::parse).transpose().map_err(|error| usage(format_args!("--where: {error}")))
}

/// The filter for the points that pass a `--where` and are in any of some polygons.
pub fn compile(
    index: &Index,
    text: Option<&str>,
    inside: Option<&Shapes<Area>>,
) -> Result<Option<Filter>> {
    let area = inside.map(Shapes::union).transpose()?;
    let expr = parse(text)?.into_iter().chain(area.as_ref().map(Expr::inside)).reduce(Expr::and);
    let Some(expr) = expr else { return Ok(None) };
    let filter = index.compile(&expr).map_err(blame_arguments)?;
    notes_on_filter(index, &expr, WORDING)?.iter().for_each(note);
    Ok(Some(filter))
}

/// A radius in the unit of an index whose distances are about to be measured; infinite if there is none.
pub fn radius(index: &Index, length: Option<Length>) -> Result<f64> {
    let radius = length.map_or(Ok(f64::INFINITY), |length| length.for_index(index, WORDING))?;
    notes_on_distances(index, radius)?.iter().for_each(note);
    Ok(radius)
}

impl Search<'_> {
    /// A radius in the index's own unit; infinite if there is none.
    pub fn radius(&self, length: Option<Length>) -> Result<f64> {
        radius(&self.index, length)
    }

    pub fn around<'q>(&'q self, point: &'q [f64]) -> Query<'q> {
        let query = self.index.query(point);
        if let Some(filter) = &self.filter { query.matching(filter) } else { query }
    }

    pub fn along<'q>(&'q self, route: &'q Route) -> AlongQuery<'q> {
        let query = self.index.along(route);
        if let Some(filter) = &self.filter { query.matching(filter) } else { query }
    }

    /// Reads the shapes that a command is about. The reading flags describe them, unless INDEX is a point file. Bad
    /// rows are skipped in both.
    pub fn shapes<T>(
        &self,
        read: shapes::Read<T>,
        given: &Path,
        carry: &Carry,
    ) -> Result<Shapes<T>> {
        let SearchOptions { path, shapes, points, output, .. } = self.options;
        let mut options = shapes.options(is_index(path).then(|| points.read.options()));
        options.read.skip_invalid = points.read.skip_invalid;
        options.read.keep = carry.carry.clone().filter(|names| !names.is_empty());
        options.carry = carry.carry.is_some().then(|| output.typing());
        shapes::read(read, given, &options, &self.index)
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
        if let Some(filter) = &self.filter { query.matching(filter) } else { query }
    }

    /// Writes the rows that `fill` gives, to a file that is neither the index nor any other input.
    pub fn write(
        &self,
        heading: Heading,
        other_input: Option<&Path>,
        fill: impl FnOnce(&mut Writer) -> Result<()>,
    ) -> Result<()> {
        if self.options.output.select.iter().flatten().any(|name| name == "id") {
            note_on_id_of(&self.index, WORDING)?.iter().for_each(note);
        }
        self.options.output.write(heading, &self.options.inputs(other_input), fill)?;
        if self.options.explain {
            remote::explain();
        }
        Ok(())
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
                let some = index.select(points.by_ref().take(Piece::ROWS))?;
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
