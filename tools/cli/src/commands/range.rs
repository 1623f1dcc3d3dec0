//! `nearfile range`

use anyhow::Result;
use nearfile::Metric;
use nearfile_tables::Length;

use super::answer::{Around, Shape};
use super::place::{PlaceOptions, Request};
use super::search::{SearchOptions, Summary};
use crate::units;

/// Find, count or sum the points within a radius
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearfile range cities.near --lat 48.8584 --lon 2.2945 --radius 50km
  nearfile range cloud.near --queries probes.npy --radius 0.1 --count
  nearfile range cities.near --queries masts.csv --radius-column reach --stats population")]
pub struct Range {
    /// The radius, its edge included; on a geographic or projected index it may have a unit (500m, 2.5km, 3mi)
    #[arg(
        long,
        alias = "within",
        value_name = "R",
        allow_hyphen_values = true,
        required_unless_present_all = ["radius_column", "queries"]
    )]
    radius: Option<Length>,
    /// The column of the query file that holds each query's own radius
    #[arg(long, value_name = "COL", requires = "queries")]
    radius_column: Option<String>,
    #[command(flatten)]
    summary: Summary,
    /// euclidean, manhattan, chebyshev or minkowski:P
    #[arg(long, default_value = "euclidean", value_parser = units::metric)]
    metric: Metric,
    #[command(flatten)]
    place: PlaceOptions,
    #[command(flatten)]
    search: SearchOptions,
}

impl Range {
    pub fn run(self) -> Result<()> {
        let search = &self.search.open()?;
        let (radius, metric) = (search.radius(self.radius)?, self.metric);
        search.check(metric, 0.0)?;
        let summed = self.summary.columns(&search.index)?;
        let around = Around {
            k: usize::MAX,
            radius,
            with_ties: false,
            metric,
            eps: 0.0,
            summed: summed.as_ref(),
        };
        self.place.answer(&Request {
            search,
            shape: summed.as_ref().map_or(Shape::Neighbors, Shape::Stats),
            radius_column: self.radius_column.as_deref(),
            ask: &|queries, writer| around.ask(search, queries, writer),
        })
    }
}
