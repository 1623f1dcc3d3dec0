//! `nearfile box`

use anyhow::Result;
use nearfile::Space;
use nearfile_tables::{Heading, Piece};

use super::search::{SearchOptions, Summary};
use crate::units::{self, Numbers};
use crate::{blame_arguments, usage};

/// Find, count or sum the points in a box
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearfile box cloud.near --min -1,-1,0 --max 1,1,inf
  nearfile box cities.near --bbox 170,-50,-170,-10 --count
  nearfile box cities.near --bbox -10,35,30,60 --stats population")]
pub struct Boxed {
    /// The least coordinate on each axis; -inf leaves one open
    #[arg(long, value_name = "A,B,..", value_parser = units::numbers, allow_hyphen_values = true, requires = "max", required_unless_present = "bbox")]
    min: Option<Numbers>,
    /// The greatest coordinate on each axis
    #[arg(long, value_name = "C,D,..", value_parser = units::numbers, allow_hyphen_values = true, requires = "min")]
    max: Option<Numbers>,
    /// West, south, east and north. A west greater than the east crosses the antimeridian
    #[arg(long, value_name = "W,S,E,N", value_parser = units::numbers, allow_hyphen_values = true, conflicts_with_all = ["min", "max"])]
    bbox: Option<Numbers>,
    #[command(flatten)]
    summary: Summary,
    #[command(flatten)]
    search: SearchOptions,
}

impl Boxed {
    pub fn run(self) -> Result<()> {
        let search = self.search.open()?;
        let geographic = search.index.schema()?.space == Space::Geographic;
        let (min, max) = match (&self.bbox, &self.min, &self.max) {
            (Some(Numbers(sides)), ..) if sides.len() == 4 => sides.split_at(2),
            (None, Some(min), Some(max)) if !geographic => (&min.0[..], &max.0[..]),
            (None, ..) => {
                return Err(usage(
                    "this index is geographic; give the box as --bbox WEST,SOUTH,EAST,NORTH",
                ));
            }
            _ => return Err(usage("--bbox takes four numbers: west, south, east and north")),
        };
        let query = search.filtered(search.index.in_box(min, max));
        let work =
            || if self.summary.only_counts() { query.explain_count() } else { query.explain() };
        search.explain("query 0", work).map_err(blame_arguments)?;
        let Some(summed) = self.summary.columns(&search.index)? else {
            return search.list(query.run().map_err(blame_arguments)?.into_iter().map(Ok));
        };
        let stats = query.stats(&summed.names()).map_err(blame_arguments)?;
        let (heading, piece) = (
            Heading::default().with_stats(&summed),
            Piece::new(1).with_stats(&summed, vec![stats]),
        );
        search.write(heading, None, |writer| Ok(writer.push(piece)?))
    }
}
