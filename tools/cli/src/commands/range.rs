//! `nearfile range`

use anyhow::Result;
use nearfile::Metric;

use super::place::{Answer, PlaceOptions, Shape};
use super::search::SearchOptions;
use crate::units::{self, Length};

/// Find or count the points within a radius
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearfile range cities.near --lat 48.8584 --lon 2.2945 --radius 50km
  nearfile range cloud.near --queries probes.npy --radius 0.1 --count")]
pub struct Range {
    /// The radius, its edge included; on a geographic index, metres or with a unit (500m, 2.5km, 3mi)
    #[arg(long, value_name = "R", value_parser = units::length, allow_hyphen_values = true)]
    radius: Length,
    /// Count the points instead of listing them
    #[arg(long)]
    count: bool,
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
        let radius = self.radius.in_space(&search.index.schema()?.space)?;
        search.check(self.metric, 0.0)?;
        self.place.answer(
            search,
            if self.count { Shape::Count } else { Shape::Neighbors },
            |number, point: &[f64]| {
                let query = search.around(point).within(radius).metric(self.metric);
                search.explain(number, || {
                    if self.count { query.explain_count() } else { query.explain() }
                })?;
                if self.count {
                    query.count().map(Answer::Count)
                } else {
                    query.run().map(Answer::Neighbors)
                }
            },
        )
    }
}
