//! From point files to an index, and from an INDEX argument to an open one.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use nearfile::{Builder, Error, Index, Scalar, Space};

use crate::input::{Expect, Inputs, ReadOptions};
use crate::rounding::Rounding;
use crate::settings::{Settings, SpaceName};
use crate::terminal::{Progress, note};
use crate::{blame_arguments, usage};

/// How point files become an index.
#[derive(clap::Args)]
#[command(next_help_heading = "Reading point files")]
pub struct PointOptions {
    #[command(flatten)]
    pub read: ReadOptions,
    #[command(flatten)]
    settings: Settings,
}

/// The total length of some files, unless one is a stream.
pub fn total_length(paths: &[PathBuf]) -> Option<u64> {
    paths
        .iter()
        .map(|path| path.metadata().ok().filter(|file| file.is_file()).map(|file| file.len()))
        .sum()
}

impl PointOptions {
    /// Indexes the inputs, into a file or else into memory.
    pub fn build(&self, paths: &[PathBuf], output: Option<&Path>) -> Result<Index> {
        let settings = &self.settings;
        let geographic = match (settings.space, &settings.periodic) {
            (Some(SpaceName::Geo), Some(_)) => {
                return Err(usage("--periodic needs flat space, not --space geo"));
            }
            (_, Some(_)) => Some(false),
            (space, None) => space.map(|space| space == SpaceName::Geo),
        };
        let expect = Expect { geographic, f32: settings.f32, ..Expect::default() };
        let progress = Progress::new("reading", total_length(paths));
        let directory = settings.temp_dir(output)?;
        let mut inputs = Inputs::open(paths, &self.read, &expect, &progress.0, &directory)?;

        let space = match &settings.periodic {
            Some(periods) => Space::Periodic(periods.0.clone()),
            None if inputs.geographic => Space::Geographic,
            None => Space::Flat,
        };
        let (axes, report) = (inputs.axes.len(), |step| progress.show(step));
        let builder = Builder::new(axes).axes(&inputs.axes).space(space).progress(&report);
        let builder = builder.scalar(if settings.f32 { Scalar::F32 } else { Scalar::F64 });
        let builder = settings.apply(builder).temp_dir(directory);
        let stream = match output {
            Some(path) => builder.stream(path, &[]),
            None => builder.stream_to_memory(&[]),
        };
        let mut stream = stream.map_err(blame_arguments)?;
        let mut rounding = vec![Rounding::default(); if settings.f32 { axes } else { 0 }];
        while let Some((coordinates, ids)) = inputs.next_points()? {
            for (point, id) in coordinates.chunks(axes).zip(ids) {
                stream.push_row(id, point, &[])?;
                rounding.iter_mut().zip(point).for_each(|(axis, &value)| axis.see(value));
            }
        }
        inputs.columns(&mut |column| Ok(stream.extend_column(column)?))?;
        let loss = rounding.iter().zip(&inputs.axes).find_map(|(axis, name)| axis.warning(name));
        progress.0.suspend(|| inputs.notes.iter().chain(&loss).for_each(note));
        stream.finish().map_err(|error| match error {
            Error::RepeatedId { id, first_row, second_row, .. } => {
                let [first, second] =
                    [first_row, second_row].map(|row| inputs.places.of(row as usize));
                anyhow!("id {id} is repeated, at {first} and {second}; ids must be unique")
            }
            _ => error.into(),
        })
    }

    /// Opens an index file, or indexes a point file in memory.
    pub fn open(&self, path: &Path) -> Result<Index> {
        if !is_index(path) {
            return self.build(&[path.to_owned()], None);
        }
        if self.settings != Settings::default() {
            return Err(usage(format!(
                "{} is an index already; flags such as --space, --f32 and --tree are fixed when one is built",
                path.display()
            )));
        }
        open_index(path)
    }

    /// Opens a second INDEX, which flags for building concern only if it is a point file.
    pub fn open_beside(&self, path: &Path, other: &Path) -> Result<Index> {
        if is_index(path) && !is_index(other) { open_index(path) } else { self.open(path) }
    }
}

/// Whether a path is meant as an index: by its name, or by its first bytes.
pub fn is_index(path: &Path) -> bool {
    let has_magic = || {
        let mut start = [0; 5];
        File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
            && &start == b"\x89NEAR"
    };
    path.extension().is_some_and(|extension| extension == "near")
        || path.is_dir()
        || (path.is_file() && has_magic())
}

/// Adds the path to an error that does not name it.
pub fn at_path<T>(result: nearfile::Result<T>, path: &Path) -> Result<T> {
    match result {
        Err(error @ Error::Io { .. }) => Err(error.into()),
        opened => opened.with_context(|| path.display().to_string()),
    }
}

pub fn open_index(path: &Path) -> Result<Index> {
    at_path(Index::open(path), path)
}
