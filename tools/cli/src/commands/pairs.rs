//! `nearfile pairs`

use std::path::PathBuf;

use anyhow::Result;
use nearfile::{ColumnType, Metric};
use nearfile_tables::{Heading, Length, Piece};

use super::edges;
use super::search::{SearchOptions, compile};
use crate::terminal::note;
use crate::{progress, units};

/// Find or count the pairs of points within a radius
///
/// In one index, each pair is listed once, with the lesser id first. With OTHER, `id` is from INDEX
/// and `neighbor` from OTHER.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearfile pairs cloud.near --radius 0.01 --count
  nearfile pairs stops.near schools.csv --radius 500m -o near.csv")]
pub struct Pairs {
    /// The radius, its edge included; on a geographic or projected index it may have a unit (500m, 2.5km, 3mi)
    #[arg(long, alias = "within", value_name = "R", allow_hyphen_values = true)]
    radius: Length,
    /// Count the pairs instead of listing them
    #[arg(long)]
    count: bool,
    /// euclidean, manhattan, chebyshev or minkowski:P
    #[arg(long, default_value = "euclidean", value_parser = units::metric)]
    metric: Metric,
    /// As --where, for the points of OTHER
    #[arg(long, value_name = "FILTER", requires = "other")]
    other_where: Option<String>,
    #[command(flatten)]
    search: SearchOptions,
    /// A second index or file of points, of the same dimension and space
    #[arg(value_name = "OTHER", help_heading = None)]
    other: Option<PathBuf>,
}

impl Pairs {
    pub fn run(self) -> Result<()> {
        let (points, path) = (&self.search.points, &self.search.path);
        let search =
            self.search.over(points.open_beside(path, self.other.as_ref().unwrap_or(path))?)?;
        search.check(self.metric, 0.0)?;
        let other = self.other.as_ref().map(|other| points.open_beside(other, path)).transpose()?;
        let other_filter =
            compile(other.as_ref().unwrap_or(&search.index), self.other_where.as_deref(), None)?;
        let query =
            other.as_ref().map_or(search.index.pairs(), |other| search.index.pairs_with(other));
        let mut query = query.metric(self.metric);
        if let Some(filter) = &search.filter {
            query = query.matching(filter);
        }
        if let Some(filter) = &other_filter {
            query = query.other_matching(filter);
        }

        // Two indexes that do not match are refused before anything is written.
        query.counts(&[])?;
        other.iter().try_for_each(|other| {
            search.index.check_crs_of(other).map(|notes| notes.iter().for_each(note))
        })?;
        let query = query.within(search.radius(Some(self.radius))?).progress(&progress::follow);
        search.explain("all pairs", || {
            if self.count { query.explain_count() } else { query.explain() }
        })?;
        if self.count {
            let (heading, count) =
                (Heading::default().with("count", ColumnType::UInt), query.count()?);
            let piece = Piece::new(1).with_numbers(vec![count]);
            return search.write(heading, self.other.as_deref(), |writer| Ok(writer.push(piece)?));
        }
        edges::write(&search, self.other.as_deref(), |edges| {
            query.for_each(|pairs| {
                pairs.iter().try_for_each(|pair| edges.push(pair.id, pair.neighbor, pair.distance))
            })
        })
    }
}
