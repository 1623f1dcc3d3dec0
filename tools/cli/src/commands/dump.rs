//! `nearfile dump`

use anyhow::{Result, ensure};
use indicatif::HumanCount;
use nearfile::Point;

use super::nodes;
use super::search::{Search, SearchOptions};
use crate::progress::Progress;
use crate::terminal::note;

/// Write out every point with its attributes, or every node of the tree
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearfile dump cities.near -o cities.parquet
  nearfile build cities.parquet --id id -o again.near
  nearfile dump cities.near --where \"country = 'NA'\" --format geojson
  nearfile dump damaged.near --salvage -o saved.jsonl
  nearfile dump cities.near --nodes --depth 2 --format dot")]
pub struct Dump {
    /// List the nodes below the root, breadth first, instead of the points
    #[arg(long, conflicts_with_all = ["filter", "inside", "explain", "salvage"])]
    nodes: bool,
    /// List no nodes deeper than this
    #[arg(long, value_name = "N", requires = "nodes")]
    depth: Option<u32>,
    /// Save every point whose pages are intact, and say how many were lost
    #[arg(long, conflicts_with_all = ["filter", "inside", "explain", "limit"])]
    salvage: bool,
    #[command(flatten)]
    search: SearchOptions,
}

impl Dump {
    pub fn run(self) -> Result<()> {
        let search = self.search.open()?;
        if self.nodes {
            return nodes::write(&search, self.depth.unwrap_or(u32::MAX));
        }
        if self.salvage {
            // A request that failed would pass for a page that is lost.
            ensure!(search.index.traffic().is_none(), "download the file to salvage it");
            return salvage(&search);
        }
        let everywhere = search.filtered(search.index.everywhere());
        search.explain("all points", || everywhere.explain())?;
        match search.filter {
            Some(_) => search.list(everywhere.run()?.into_iter().map(Ok)),
            None => search.list(points(&search)),
        }
    }
}

/// Every point, with a progress bar.
fn points<'a>(search: &'a Search<'_>) -> impl Iterator<Item = nearfile::Result<Point<'a>>> {
    let progress = Progress::new("writing", Some(search.index.len()));
    search.index.points().zip(0..).map(move |(point, done)| {
        if done % 4096 == 0 {
            progress.set(done);
        }
        point
    })
}

fn salvage(damaged: &Search<'_>) -> Result<()> {
    let search = damaged.options.over(damaged.index.salvage()?)?;
    if let Err(error) = damaged.index.schema() {
        note(format_args!("names may be made up, since {error}"));
    }
    if let Err(error) = damaged.index.crs() {
        note(format_args!("the reference system is left out, since {error}"));
    }
    let (columns, mut saved) = (search.index.schema()?.columns.len(), 0);
    let is_whole = |point: &Point<'_>| {
        point.coordinates().is_ok() && (0..columns).all(|column| point.value(column).is_ok())
    };
    search.list(points(&search).filter(|point| {
        let is_whole = point.as_ref().is_ok_and(is_whole);
        saved += u64::from(is_whole);
        is_whole
    }))?;
    let [saved_count, lost] = [saved, search.index.len() - saved].map(HumanCount);
    ensure!(saved > 0 || search.index.is_empty(), "no point could be saved; {lost} were lost");
    note(format_args!("saved {saved_count} points; {lost} were lost"));
    Ok(())
}
