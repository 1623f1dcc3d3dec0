//! `nearfile knn`

use anyhow::Result;
use nearfile::Metric;

use super::place::{Answer, PlaceOptions, Shape, answer_one};
use super::prompt;
use super::search::SearchOptions;
use crate::units::{self, Length};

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
    /// Go no further than this; on a geographic index, metres or with a unit (500m, 2.5km, 3mi)
    #[arg(long, value_name = "R", value_parser = units::length, allow_hyphen_values = true)]
    within: Option<Length>,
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
        let schema = search.index.schema()?;
        let radius =
            self.within.map_or(Ok(f64::INFINITY), |length| length.in_space(&schema.space))?;
        let prompted = !self.place.is_given() && prompt::is_possible();
        let k = if prompted && self.k.is_none() { prompt::k()? } else { self.k.unwrap_or(1) };
        search.check(self.metric, self.eps)?;
        let ask = |number, point: &[f64]| {
            let query =
                search.around(point).k(k).within(radius).metric(self.metric).approximate(self.eps);
            let query = if self.with_ties { query.with_ties() } else { query };
            search.explain(number, || query.explain())?;
            query.run().map(Answer::Neighbors)
        };
        if prompted {
            return answer_one(search, &prompt::point(schema)?, Shape::Neighbors, ask);
        }
        self.place.answer(search, Shape::Neighbors, ask)
    }
}
