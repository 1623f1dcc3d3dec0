//! `nearfile graph`

use anyhow::Result;
use nearfile::{GraphMethod, Metric};
use nearfile_tables::Length;

use super::edges;
use super::search::SearchOptions;
use crate::{progress, units};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Method {
    /// One search from each point, leaf by leaf
    Batch,
    /// Ma and Li's refinement of a rectangle split tree; the same graph, more slowly
    Rst,
}

/// Find each point's nearest others
///
/// A point that fails --where takes no part at all.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearfile graph cloud.near -k 10 -o edges.parquet
  nearfile graph cities.near -k 3 --within 50km --where \"country = 'FR'\"")]
pub struct Graph {
    /// How many neighbours to find for each point
    #[arg(short, allow_negative_numbers = true, required_unless_present = "within")]
    k: Option<usize>,
    /// Go no further than this; on a geographic or projected index it may have a unit (500m, 2.5km, 3mi)
    #[arg(long, alias = "radius", value_name = "R", allow_hyphen_values = true)]
    within: Option<Length>,
    /// Also list every point that is tied with the last
    #[arg(long)]
    with_ties: bool,
    /// How to find the graph
    #[arg(long, default_value = "batch")]
    method: Method,
    /// euclidean, manhattan, chebyshev or minkowski:P
    #[arg(long, default_value = "euclidean", value_parser = units::metric)]
    metric: Metric,
    #[command(flatten)]
    search: SearchOptions,
}

impl Graph {
    pub fn run(self) -> Result<()> {
        let search = self.search.open()?;
        search.check(self.metric, 0.0)?;
        let method = match self.method {
            Method::Batch => GraphMethod::Batch,
            Method::Rst => GraphMethod::Rst,
        };
        let mut query = search.index.graph();
        if let Some(filter) = &search.filter {
            query = query.matching(filter);
        }

        let query = query
            .k(self.k.unwrap_or(usize::MAX))
            .within(search.radius(self.within)?)
            .metric(self.metric);
        let query = if self.with_ties { query.with_ties() } else { query };
        search.explain("all points", || query.explain())?;
        edges::write(&search, None, |edges| {
            query.method(method).progress(&progress::follow).for_each(|graph| {
                graph.ids.iter().enumerate().try_for_each(|(number, &id)| {
                    graph
                        .neighbors
                        .neighbors(number)
                        .try_for_each(|other| edges.push(id, other.id, other.distance))
                })
            })
        })
    }
}
