//! `nearfile find`

use anyhow::Result;

use super::answer::{Answer, Shape};
use super::place::{PlaceOptions, Request};
use super::search::SearchOptions;
use crate::terminal::note;

/// Find the points at exactly one place, or the point with an id
#[derive(clap::Args)]
#[command(mut_arg("id", |column| column.long("id-column")), after_help = "\
Examples:
  nearfile find cloud.near --at 1.5,-2,0.25
  nearfile find cities.near --lat 48.85341 --lon 2.3488
  nearfile find cities.near --id 1234")]
pub struct Find {
    /// The id of the point
    #[arg(long = "id", value_name = "N", conflicts_with_all = ["at", "lat", "lon", "queries", "filter", "explain"])]
    wanted: Option<u64>,
    #[command(flatten)]
    place: PlaceOptions,
    #[command(flatten)]
    search: SearchOptions,
}

impl Find {
    pub fn run(self) -> Result<()> {
        let search = &self.search.open()?;
        if let Some(id) = self.wanted {
            let point = search.index.get(id)?;
            if point.is_none() {
                note(format_args!("no point has id {id}"));
            }
            return search.list(point.map(Ok));
        }
        self.place.answer(&Request {
            search,
            shape: Shape::Points,
            radius_column: None,
            ask: &|queries, take| {
                let mut places = queries.points.chunks(search.index.dimensions()).enumerate();
                places.try_for_each(|(at, place)| {
                    let query = search.filtered(search.index.find(place));
                    search.explain(format_args!("query {}", queries.numbers[at]), || {
                        query.explain()
                    })?;
                    take(at, Answer::Points(query.run()?))
                })
            },
        })
    }
}
