//! `nearfile build`

use std::path::PathBuf;

use anyhow::Result;
use indicatif::{HumanBytes, HumanCount};
use nearfile::limits::MAX_LEAF_SIZE;

use crate::load::{PointOptions, open_index};
use crate::output::refuse_overwriting;
use crate::terminal::say;

/// Build an index from files of points
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearfile build cities.csv -o cities.near
  nearfile build cities.csv --coords longitude,latitude --space flat --keep none -o cities.near
  nearfile build north.laz south.laz -o scan.near
  nearfile build particles.npy --periodic 10,10,open -o particles.near")]
pub struct Build {
    /// CSV, text, GeoJSON, JSON Lines, Parquet, .npy, LAS, LAZ or PLY; `-` is standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The index to write. An earlier file is replaced only by a complete one
    #[arg(short, long, value_name = "OUT.near")]
    output: PathBuf,
    /// The most points in a leaf
    #[arg(long, value_name = "N", default_value_t = 32, value_parser = clap::value_parser!(u32).range(1..=MAX_LEAF_SIZE as i64))]
    leaf_size: u32,
    #[command(flatten)]
    points: PointOptions,
}

impl Build {
    pub fn run(self) -> Result<()> {
        refuse_overwriting(&self.output, &self.inputs)?;
        self.points.build(&self.inputs, |builder| {
            builder.leaf_size(self.leaf_size as usize).write(&self.output)
        })?;
        let index = open_index(&self.output)?;
        let (points, bytes) = (HumanCount(index.len()), HumanBytes(index.info().bytes));
        let (name, axes) = (self.output.display(), index.dimensions());
        say(
            "built",
            format_args!("{name}: {points} points, {axes}-D, {}, {bytes}", index.schema()?.space),
        );
        Ok(())
    }
}
