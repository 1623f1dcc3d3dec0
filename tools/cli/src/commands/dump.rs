//! `nearfile dump`

use anyhow::Result;
use nearfile::Space;

use super::search::SearchOptions;
use crate::terminal::Progress;

/// Write out every point, with its attributes
#[derive(clap::Args)]
#[command(mut_arg("explain", |explain| explain.hide(true)), after_help = "\
Examples:
  nearfile dump cities.near -o cities.parquet
  nearfile dump cities.near --where \"country = 'NA'\" --format geojson")]
pub struct Dump {
    #[command(flatten)]
    search: SearchOptions,
}

impl Dump {
    pub fn run(self) -> Result<()> {
        let search = self.search.open()?;
        let index = &search.index;
        if search.is_filtered() {
            let (min, max) = match index.schema()?.space {
                Space::Geographic => (vec![-180.0, -90.0], vec![180.0, 90.0]),
                _ => (
                    vec![f64::NEG_INFINITY; index.dimensions()],
                    vec![f64::INFINITY; index.dimensions()],
                ),
            };
            return search
                .list(search.filtered(index.in_box(&min, &max)).run()?.into_iter().map(Ok));
        }
        let progress = match self.search.output.is_terminal() {
            true => Progress::hidden(),
            false => Progress::new("writing", Some(index.len())),
        };
        search.list(index.points().zip(0..).map(|(point, done)| {
            if done % 4096 == 0 {
                progress.0.set_position(done);
            }
            point
        }))
    }
}
