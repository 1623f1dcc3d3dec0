//! `nearfile insert`, `delete`, `compact` and `export`: the commands on a collection.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, anyhow, ensure};
use indicatif::HumanCount;
use nearfile::{Collection, Error, Index, Info, Transaction};
use nearfile_tables::read_ids;

use super::search::compile;
use crate::destination::refuse_overwriting;
use crate::load::{Base, PointOptions, at_path, is_index};
use crate::settings::Resources;
use crate::terminal::{Progress, note, say};
use crate::usage;

#[derive(clap::Args)]
pub struct Writer {
    /// The collection's directory
    #[arg(value_name = "DIR")]
    directory: PathBuf,
    /// Fail at once if another writer is at work, instead of waiting
    #[arg(long)]
    no_wait: bool,
}

fn open(directory: &Path, resources: &Resources, progress: &Arc<Progress>) -> Result<Collection> {
    ensure!(
        !directory.is_file(),
        "{0} is a file, and an index file never changes; `nearfile insert DIR {0}` makes a collection of it",
        directory.display()
    );
    let progress = Arc::downgrade(progress);
    let report =
        move |step| progress.upgrade().into_iter().for_each(|progress| progress.show(step));
    resources.apply_to_collection(at_path(Collection::open(directory), directory)?.progress(report))
}

impl Writer {
    /// Makes one commit. `change` says what it did.
    fn commit(
        &self,
        resources: &Resources,
        change: impl FnOnce(&mut Transaction<'_>) -> Result<String>,
    ) -> Result<()> {
        let progress = Arc::new(Progress::on_first_step());
        let mut collection = open(&self.directory, resources, &progress)?;
        let mut waiting = collection.clone();
        let mut transaction = match collection.try_begin() {
            Err(busy @ Error::Locked { .. }) if !self.no_wait => {
                note(format_args!("{busy}; waiting for it"));
                waiting.begin()?
            }
            begun => begun?,
        };
        let done = change(&mut transaction)?;
        transaction.commit()?;
        drop(progress);
        self.summarise(
            &done,
            if waiting.commit_number() > collection.commit_number() {
                &waiting
            } else {
                &collection
            },
        );
        Ok(())
    }

    fn summarise(&self, done: &str, collection: &Collection) {
        let (points, segments) =
            (HumanCount(collection.snapshot().len()), collection.segments().len());
        let name = self.directory.display();
        say("committed", format_args!("{name}: {done}; now {points} points, segments: {segments}"));
    }
}

/// Add points to a collection, creating it if need be
///
/// A row whose id exists replaces that point. With no --id, rows get ids that were never used. A
/// .near file is added with its own ids, and without being rebuilt.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearfile insert fleet positions.csv --id vehicle
  nearfile insert places cities.near")]
pub struct Insert {
    #[command(flatten)]
    writer: Writer,
    /// Files of points, or one index; `-` is standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    #[command(flatten)]
    points: PointOptions,
}

impl Insert {
    fn read(&self, base: Option<Base<'_>>) -> Result<Index> {
        match &self.inputs[..] {
            [only] if is_index(only) => self.points.open(only),
            all if all.iter().any(|path| is_index(path)) => {
                Err(usage("insert an index by itself, with no other input"))
            }
            all => self.points.build_unsaved(all, &self.writer.directory, base),
        }
    }

    pub fn run(self) -> Result<()> {
        let (writer, resources) = (&self.writer, self.points.resources());
        let describe = |index: &Index, replaced: u64| {
            format!(
                "added {}, replaced {}",
                HumanCount(index.len() - replaced),
                HumanCount(replaced)
            )
        };
        let is_new = !writer.directory.exists()
            || matches!(Collection::open(&writer.directory), Err(Error::NotAnIndex { .. }));
        if !is_new {
            return writer.commit(resources, |transaction| {
                let (index, next_id) = (transaction.base(), transaction.next_id());
                let first_id = if self.points.read.id.is_some() || is_index(&self.inputs[0]) {
                    0
                } else {
                    next_id?
                };
                let added = self.read(Some(Base { index: &index, first_id }))?;
                Ok(describe(&added, transaction.insert_all(&added)?))
            });
        }
        let seed = self.read(None)?;
        let collection = Collection::create(&writer.directory, &seed).map_err(|error| match error {
            Error::Io { cause, .. } if cause.kind() == std::io::ErrorKind::AlreadyExists => {
                anyhow!("another writer has just created {}; nothing was inserted, so run this again", writer.directory.display())
            }
            _ => error.into(),
        })?;
        writer.summarise(&describe(&seed, 0), &collection);
        Ok(())
    }
}

/// Delete points from a collection
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("which").required(true), after_help = "\
Examples:
  nearfile delete fleet --ids 7,9
  nearfile delete fleet --ids-file retired.csv
  nearfile delete places --where \"population < 1000\"")]
pub struct Delete {
    #[command(flatten)]
    writer: Writer,
    /// The ids to delete. One that is absent is reported, and is no error
    #[arg(long, value_name = "N,..", value_delimiter = ',', group = "which")]
    ids: Vec<u64>,
    /// A file of ids: a list, or a table with a column `id`; `-` is standard input
    #[arg(long, value_name = "FILE", group = "which")]
    ids_file: Option<PathBuf>,
    /// Delete the points that pass, as in "size < 10"
    #[arg(long = "where", value_name = "FILTER", group = "which")]
    filter: Option<String>,
    #[command(flatten)]
    resources: Resources,
}

impl Delete {
    pub fn run(self) -> Result<()> {
        let mut ids = self.ids_file.as_deref().map_or(Ok(self.ids), read_ids)?;
        ids.sort_unstable();
        ids.dedup();
        self.writer.commit(&self.resources, |transaction| {
            let base = transaction.base();
            if let Some(filter) = compile(&base, self.filter.as_deref())? {
                ids = base
                    .everywhere()
                    .matching(&filter)
                    .run()?
                    .iter()
                    .map(|point| point.id())
                    .collect();
            }
            let mut absent = Vec::new();
            for &id in &ids {
                absent.extend((!transaction.delete(id)?).then_some(id));
            }
            if !absent.is_empty() {
                let shown: Vec<String> = absent.iter().take(10).map(u64::to_string).collect();
                let more = if absent.len() > shown.len() {
                    format!(", … ({} in all)", absent.len())
                } else {
                    String::new()
                };
                note(format_args!("no point has id {}{more}", shown.join(", ")));
            }
            Ok(format!("deleted {}", HumanCount((ids.len() - absent.len()) as u64)))
        })
    }
}

/// Rewrite a collection as one segment, without its deleted points
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  nearfile compact fleet --memory 512M")]
pub struct Compact {
    #[command(flatten)]
    writer: Writer,
    #[command(flatten)]
    resources: Resources,
}

impl Compact {
    pub fn run(self) -> Result<()> {
        self.writer.commit(&self.resources, |transaction| {
            Ok(transaction.compact().map(|()| "compacted".to_owned())?)
        })
    }
}

/// Write a collection as one .near file
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  nearfile export fleet -o fleet.near")]
pub struct Export {
    /// The collection's directory
    #[arg(value_name = "DIR")]
    directory: PathBuf,
    /// The index to write. An earlier file is replaced only by a complete one
    #[arg(short, long, value_name = "OUT.near")]
    output: PathBuf,
    #[command(flatten)]
    resources: Resources,
}

impl Export {
    pub fn run(self) -> Result<()> {
        refuse_overwriting(&self.output, &[&self.directory])?;
        let progress = Arc::new(Progress::on_first_step());
        let collection = open(&self.directory, &self.resources, &progress)?;
        collection.export(&self.output)?;
        drop(progress);
        let info = Info::read(&self.output)?;
        super::build::announce(&self.output, &info, &collection.snapshot().schema()?.space);
        Ok(())
    }
}
