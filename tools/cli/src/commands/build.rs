//! `nearfile build`

use std::path::{Path, PathBuf};

use anyhow::Result;
use indicatif::HumanBytes;
use nearfile::{Info, Space};

use crate::destination::refuse_overwriting;
use crate::load::PointOptions;
use crate::terminal::{self, say};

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
    /// CSV, a workbook, GeoJSON, Parquet, a shapefile, LAS or any other of --input-format; `-` is standard input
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
        let (info, space) = self.points.build(&self.inputs, &self.output)?;
        announce(&self.output, &info, &space);
        Ok(())
    }
}

pub fn announce(path: &Path, info: &Info, space: &Space) {
    let (points, bytes) = (terminal::points(info.points), HumanBytes(info.bytes));
    let (name, axes) = (path.display(), info.dimensions);
    say("built", format_args!("{name}: {points}, {axes}-D, {space}, {bytes}"));
}
