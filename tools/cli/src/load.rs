//! From point files to an index, and from an INDEX argument to an open one.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use nearfile::{Builder, Error, Index, Scalar, Space};

use crate::input::{Expect, ReadOptions, Table, read_table};
use crate::terminal::{Progress, note};
use crate::units::{self, Numbers};
use crate::usage;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum SpaceName {
    /// Ordinary space
    Flat,
    /// Longitude and latitude, with distances in metres
    Geo,
}

/// How point files become an index.
#[derive(clap::Args)]
#[command(next_help_heading = "Reading point files")]
pub struct PointOptions {
    #[command(flatten)]
    pub read: ReadOptions,
    /// The space of the points [default: geo for longitudes and latitudes, else flat]
    #[arg(long)]
    space: Option<SpaceName>,
    /// Make space repeat, with a period for each axis; `open` leaves one unwrapped
    #[arg(long, value_name = "LX,LY,..", value_parser = units::periods, allow_hyphen_values = true)]
    periodic: Option<Numbers>,
    /// Store coordinates as 32-bit floats
    #[arg(long)]
    f32: bool,
}

/// The total length of some files, unless one is a stream.
pub fn total_length(paths: &[PathBuf]) -> Option<u64> {
    paths
        .iter()
        .map(|path| path.metadata().ok().filter(|file| file.is_file()).map(|file| file.len()))
        .sum()
}

impl PointOptions {
    /// Reads the inputs, and gives `finish` a builder that holds them.
    pub fn build<R>(
        &self,
        paths: &[PathBuf],
        finish: impl FnOnce(Builder<'_>) -> nearfile::Result<R>,
    ) -> Result<R> {
        let geographic = match (self.space, &self.periodic) {
            (Some(SpaceName::Geo), Some(_)) => {
                return Err(usage("--periodic needs flat space, not --space geo"));
            }
            (_, Some(_)) => Some(false),
            (space, None) => space.map(|space| space == SpaceName::Geo),
        };
        let expect = Expect { geographic, f32: self.f32, ..Expect::default() };
        let table = read_table(
            paths,
            &self.read,
            &expect,
            &Progress::new("reading", total_length(paths)).0,
        )?;
        table.notes.iter().for_each(note);
        if self.f32 {
            rounding_loss(&table).into_iter().for_each(note);
        }

        let progress = Progress::new("building the tree", Some(1));
        let report = |step| progress.show(step);
        let space = match &self.periodic {
            Some(periods) => Space::Periodic(periods.0.clone()),
            None if table.geographic => Space::Geographic,
            None => Space::Flat,
        };
        let mut builder =
            Builder::new(table.axes.len()).points(&table.coords).axes(&table.axes).space(space);
        builder =
            builder.scalar(if self.f32 { Scalar::F32 } else { Scalar::F64 }).progress(&report);
        builder = table.columns.iter().fold(builder, Builder::column);
        if let Some(ids) = &table.ids {
            builder = builder.ids(ids);
        }
        finish(builder).map_err(|error| match error {
            Error::RepeatedId { id, first_row, second_row, .. } => {
                let [first, second] = [first_row, second_row].map(|row| table.place(row as usize));
                anyhow!("id {id} is repeated, at {first} and {second}; ids must be unique")
            }
            Error::Invalid { .. } => usage(error),
            _ => error.into(),
        })
    }

    /// Opens an index file, or indexes a point file in memory.
    pub fn open(&self, path: &Path) -> Result<Index> {
        if !is_index(path) {
            return self
                .build(&[path.to_owned()], |builder| Index::from_bytes(builder.to_bytes()?));
        }
        if self.space.is_some() || self.periodic.is_some() || self.f32 {
            return Err(usage("--space, --periodic and --f32 are fixed when an index is built"));
        }
        open_index(path)
    }
}

/// Whether a path is meant as an index: by its name, or by its first bytes.
pub fn is_index(path: &Path) -> bool {
    let mut start = [0; 5];
    let has_magic = path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && &start == b"\x89NEAR";
    has_magic || path.is_dir() || path.extension().is_some_and(|extension| extension == "near")
}

pub fn open_index(path: &Path) -> Result<Index> {
    match Index::open(path) {
        Err(error @ Error::Io { .. }) => Err(error.into()),
        opened => opened.with_context(|| path.display().to_string()),
    }
}

/// A warning, if `f32` would move a coordinate by more than half its last decimal place.
fn rounding_loss(table: &Table) -> Option<String> {
    table.axes.iter().enumerate().find_map(|(axis, name)| {
        let values = table.coords.iter().skip(axis).step_by(table.axes.len());
        let moved = values.clone().map(|&value| (f64::from(value as f32) - value).abs()).fold(0.0, f64::max);
        let has_places = |places: &i32| {
            let scale = 10_f64.powi(*places);
            values.clone().all(|&value| (value * scale).round() / scale == value)
        };
        let step = (0..16).find(has_places).map_or(0.0, |places| 10_f64.powi(-places));
        let given = if step > 0.0 { format!("is given to {step:.0e}") } else { "has full precision".to_owned() };
        (moved > step / 2.0).then(|| format!("--f32 moves points by up to {moved:.1e} on axis {name:?}, which {given}; leave it out to keep them exact"))
    })
}
