//! From point files to an index, and from an INDEX argument to an open one.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use nearfile::{Builder, Collection, Error, Index, Info, Scalar, Space, Stream};
use nearfile_tables::{Base, Expect, Input, Inputs, Purpose, ReadOptions, note_on_id};

use crate::progress::{self, Progress};
use crate::reading::ReadFlags;
use crate::rounding::Rounding;
use crate::settings::{Resources, Settings, SpaceName};
use crate::terminal::note;
use crate::{blame_arguments, remote, usage};

/// How point files become an index.
#[derive(clap::Args)]
#[command(next_help_heading = "Reading point files")]
pub struct PointOptions {
    #[command(flatten)]
    pub read: ReadFlags,
    #[command(flatten)]
    settings: Settings,
}

/// Where points are going.
#[derive(Clone, Copy)]
pub enum PointsFor<'a> {
    /// Into an index that lasts for one command.
    Queries,
    /// Into a new index or collection.
    NewIndex,
    /// Into a collection, with the first id that it has never used, if any is left.
    Collection(Base<'a>, Option<u64>),
}

/// An index, with what it does not record of the inputs that it was made from. The fields are those of [`Inputs`].
pub struct Loaded {
    pub index: Index,
    pub sparse: Vec<String>,
    pub order: Option<Vec<u64>>,
    pub has_ids: bool,
    pub is_typed: bool,
}

impl Loaded {
    fn of_file(index: Index) -> Self {
        Self { index, sparse: Vec::new(), order: None, has_ids: true, is_typed: false }
    }

    fn finish(stream: Stream<'_>, _: Space, inputs: &mut Inputs<'_>) -> nearfile::Result<Self> {
        Ok(Self {
            index: stream.finish()?,
            sparse: std::mem::take(&mut inputs.sparse),
            order: inputs.order.take(),
            has_ids: inputs.id.is_some(),
            is_typed: inputs.is_typed,
        })
    }
}

/// The total length of some files, unless one is a stream.
pub fn total_length(paths: &[PathBuf]) -> Option<u64> {
    paths
        .iter()
        .map(|path| path.metadata().ok().filter(|file| file.is_file()).map(|file| file.len()))
        .sum()
}

impl PointOptions {
    pub fn resources(&self) -> &Resources {
        &self.settings.resources
    }

    /// Indexes the inputs into a file, which is not opened, and gives what it holds.
    pub fn build(&self, paths: &[PathBuf], output: &Path) -> Result<(Info, Space)> {
        let directory = self.resources().temp_dir(Some(output))?;
        let close = |stream: Stream<'_>, space, _: &mut Inputs<'_>| Ok((stream.close()?, space));
        self.index(
            (paths, &self.read.options()),
            Some(output),
            &directory,
            PointsFor::NewIndex,
            close,
        )
    }

    /// Indexes the inputs for a collection, as that requires if it has begun.
    pub fn build_unsaved(
        &self,
        paths: &[PathBuf],
        collection: &Path,
        points_for: PointsFor<'_>,
    ) -> Result<Loaded> {
        let existing = Path::new(".").join(collection);
        let existing = existing.ancestors().find(|path| path.is_dir()).map(|path| path.join("new"));
        let directory = self.resources().temp_dir(existing.as_deref())?;
        self.index((paths, &self.read.options()), None, &directory, points_for, Loaded::finish)
    }

    fn index<R>(
        &self,
        (paths, options): (&[PathBuf], &ReadOptions),
        output: Option<&Path>,
        directory: &Path,
        points_for: PointsFor<'_>,
        finish: impl FnOnce(Stream<'_>, Space, &mut Inputs<'_>) -> nearfile::Result<R>,
    ) -> Result<R> {
        let (base, first_id) = if let PointsFor::Collection(base, first) = points_for {
            (Some(base), first)
        } else {
            (None, Some(0))
        };
        let (settings, schema) =
            (&self.settings, base.map(|base| base.index.schema()).transpose()?);
        let geographic = match (settings.space, &settings.periodic) {
            (Some(SpaceName::Geo), Some(_)) => {
                return Err(usage("--periodic needs flat space, not --space geo"));
            }
            (_, Some(_)) => Some(false),
            (space, None) => space.map(|space| space == SpaceName::Geo),
        };
        let known = base
            .map(|base| Expect::of(base.index, Purpose::Store))
            .transpose()?
            .unwrap_or_default();
        let expect = Expect { geographic, f32: settings.f32 || known.f32, ..known };
        let progress = Progress::new("reading", total_length(paths));
        let mut inputs =
            Inputs::open(paths.iter().map(Input::path).collect(), options, &expect, directory)?;
        let space = match (&settings.periodic, schema.map(|schema| &schema.space)) {
            (Some(periods), _) => Space::Periodic(periods.0.clone()),
            _ if inputs.geographic => Space::Geographic,
            (_, Some(periodic @ Space::Periodic(periods)))
                if periods.len() == inputs.axes.len() =>
            {
                periodic.clone()
            }
            _ => Space::Flat,
        };
        let axes = inputs.axes.len();
        let builder = match base.filter(|base| base.index.dimensions() == axes) {
            Some(base) => Builder::like(base.index)?,
            None => Builder::new(axes).axes(&inputs.axes),
        };
        let builder = builder.scalar(if expect.f32 { Scalar::F32 } else { Scalar::F64 });
        let builder = settings
            .apply(builder)
            .space(space.clone())
            .temp_dir(directory)
            .progress(&progress::follow);
        if let Some(base) = base.filter(|_| settings.shapes_tree()) {
            let tree = |index: &Index| {
                let info = index.info();
                (info.tree, info.leaf_size, info.split, info.radix, info.digits)
            };
            let empty = builder.clone().stream_temporary(&[]).and_then(Stream::finish);
            if !empty.is_ok_and(|empty| tree(&empty) == tree(base.index)) {
                return Err(usage(
                    "a collection keeps the tree that it began with; leave out flags such as --tree and --leaf-size",
                ));
            }
        }
        let builder = if let Some(key) = &inputs.key { builder.key(key) } else { builder };
        let stream = match output {
            Some(path) => builder.stream(path, &[]),
            None => builder.stream_temporary(&[]),
        };
        let mut stream = stream.map_err(blame_arguments)?;
        let mut rounding = vec![Rounding::default(); if expect.f32 { axes } else { 0 }];
        inputs.feed(&mut stream, first_id, base, &mut |coordinates, done| {
            progress.set(done);
            for (axis, rounding) in rounding.iter_mut().enumerate() {
                coordinates.iter().skip(axis).step_by(axes).for_each(|&value| rounding.see(value));
            }
        })?;
        let loss = rounding.iter().zip(&inputs.axes).find_map(|(axis, name)| axis.warning(name));
        let names = inputs.names.iter().map(String::as_str);
        let of_id = note_on_id(
            names.filter(|&name| {
                !matches!(points_for, PointsFor::Queries) && inputs.key.as_deref() != Some(name)
            }),
            options.wording,
        );
        inputs.notes.iter().chain(&of_id).chain(&loss).for_each(note);
        Ok(finish(stream, space, &mut inputs).map_err(|error| inputs.blame(error))?)
    }

    /// Opens an index file, or indexes a point file in memory.
    pub fn open(&self, path: &Path) -> Result<Index> {
        Ok(self.open_with(path, &self.read.options())?.index)
    }

    /// The same, with a point file read in another way than the flags say.
    pub fn open_with(&self, path: &Path, options: &ReadOptions) -> Result<Loaded> {
        if !is_index(path) {
            let directory = self.resources().temp_dir(None)?;
            return self.index(
                (&[path.to_owned()], options),
                None,
                &directory,
                PointsFor::Queries,
                Loaded::finish,
            );
        }
        if self.settings.shapes_index() {
            return Err(usage(format!(
                "{} is an index already; flags such as --space, --f32 and --tree are fixed when one is built",
                path.display()
            )));
        }
        open_index(path).map(Loaded::of_file)
    }

    /// Opens a second INDEX, which flags for building concern only if it is a point file.
    pub fn open_beside(&self, path: &Path, other: &Path) -> Result<Index> {
        if is_index(path) && !is_index(other) { open_index(path) } else { self.open(path) }
    }
}

/// Whether a path is meant as an index: by its name, by its first bytes, or by being a URL.
pub fn is_index(path: &Path) -> bool {
    let has_magic = || {
        let mut start = [0; 5];
        File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
            && &start == b"\x89NEAR"
    };
    remote::is_url(path)
        || path.extension().is_some_and(|extension| extension == "near")
        || (path.is_dir() && !Input::is_folder(path))
        || (path.is_file() && has_magic())
}

/// Adds the path to an error that does not name it.
pub fn at_path<T>(result: nearfile::Result<T>, path: &Path) -> Result<T> {
    match result {
        Err(error @ (Error::Io { .. } | Error::BadCollection { .. })) => Err(error.into()),
        opened => opened.with_context(|| path.display().to_string()),
    }
}

pub fn open_index(path: &Path) -> Result<Index> {
    if remote::is_url(path) {
        return remote::open(path);
    }
    at_path(
        if path.is_dir() {
            Collection::open(path).map(|all| all.snapshot())
        } else {
            Index::open(path)
        },
        path,
    )
}
