//! `nearfile build`

use std::path::PathBuf;

use anyhow::Result;
use indicatif::{HumanBytes, HumanCount};

use crate::load::PointOptions;
use crate::output::refuse_overwriting;
use crate::terminal::say;

/// Build an index from files of points
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearfile build cities.csv -o cities.near
  nearfile build cities.csv --coords longitude,latitude --space flat --keep none -o cities.near
  nearfile build north.laz south.laz --memory 512M -o scan.near
  nearfile build vectors.npy --tree ball -o vectors.near
  nearfile build particles.npy --periodic 10,10,open -o particles.near")]
pub struct Build {
    /// CSV, text, GeoJSON, JSON Lines, Parquet, .npy, LAS, LAZ or PLY; `-` is standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The index to write. An earlier file is replaced only by a complete one
    #[arg(short, long, value_name = "OUT.near")]
    output: PathBuf,
    #[command(flatten)]
    points: PointOptions,
}

impl Build {
    pub fn run(self) -> Result<()> {
        refuse_overwriting(&self.output, &self.inputs)?;
        let index = self.points.build(&self.inputs, Some(&self.output))?;
        let (points, bytes) = (HumanCount(index.len()), HumanBytes(index.info().bytes));
        let (name, axes) = (self.output.display(), index.dimensions());
        say(
            "built",
            format_args!("{name}: {points} points, {axes}-D, {}, {bytes}", index.schema()?.space),
        );
        Ok(())
    }
}
