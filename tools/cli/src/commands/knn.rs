//! `nearfile knn`

use anyhow::Result;
use nearfile::Metric;
use nearfile_tables::Length;

use super::answer::{Around, Shape};
use super::place::{PlaceOptions, Request};
use super::prompt;
use super::search::SearchOptions;
use crate::units;

/// Find the nearest points
///
/// On a terminal, with no place given, it asks for K and a point.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearfile knn cities.near --lat 48.8584 --lon 2.2945 -k 5 --within 20km
  nearfile knn cloud.near --at 1.5,-2,0.25 -k 10 --metric manhattan
  nearfile knn cities.near --queries fixes.csv --carry -o joined.csv
  nearfile knn points.txt")]
pub struct Knn {
    /// How many neighbours to find [default: 1]
    #[arg(short, allow_negative_numbers = true)]
    k: Option<usize>,
    /// Go no further than this; on a geographic or projected index it may have a unit (500m, 2.5km, 3mi)
    #[arg(long, alias = "radius", value_name = "R", allow_hyphen_values = true)]
    within: Option<Length>,
    /// The column of the query file that holds each query's own radius
    #[arg(long, value_name = "COL", requires = "queries")]
    radius_column: Option<String>,
    /// Also list every point that is tied with the last
    #[arg(long)]
    with_ties: bool,
    /// euclidean, manhattan, chebyshev or minkowski:P
    #[arg(long, default_value = "euclidean", value_parser = units::metric)]
    metric: Metric,
    /// Accept neighbours up to 1 + EPS times as far as the true ones, for speed
    #[arg(long, default_value_t = 0.0, allow_negative_numbers = true)]
    eps: f64,
    #[command(flatten)]
    place: PlaceOptions,
    #[command(flatten)]
    search: SearchOptions,
}

impl Knn {
    pub fn run(self) -> Result<()> {
        let search = &self.search.open()?;
        let radius = search.radius(self.within)?;
        let prompted = !self.place.is_given() && prompt::is_possible();
        let k = if prompted && self.k.is_none() { prompt::k()? } else { self.k.unwrap_or(1) };
        let Self { with_ties, metric, eps, .. } = self;
        search.check(metric, eps)?;
        let around = Around { k, radius, with_ties, metric, eps, summed: None };
        let request = Request {
            search,
            shape: Shape::Neighbors,
            radius_column: self.radius_column.as_deref(),
            ask: &|queries, writer| around.ask(search, queries, writer),
        };
        if prompted {
            return request.answer_one(&prompt::point(search.index.schema()?)?);
        }
        self.place.answer(&request)
    }
}
