//! `nearfile insert`, `delete`, `compact` and `export`: the commands on a collection.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, ensure};
use clap::builder::{PathBufValueParser, TypedValueParser};
use indicatif::HumanCount;
use nearfile::{Collection, Error, Index, Info, Rows, Transaction};
use nearfile_tables::{Base, misfit, note_on_id_of, read_ids};

use super::find::require_keys;
use super::search::compile;
use crate::destination::refuse_overwriting;
use crate::load::{Loaded, PointOptions, PointsFor, at_path, is_index};
use crate::progress::{self};
use crate::reading::WORDING;
use crate::remote::is_url;
use crate::settings::Resources;
use crate::shapes::ShapeFlags;
use crate::terminal::{note, say};
use crate::usage;

/// The path of a collection, which cannot be a URL.
fn local() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new()
        .try_map(|path| if is_url(&path) { Err("a collection must be local") } else { Ok(path) })
}

#[derive(clap::Args)]
pub struct Writer {
    /// The collection's directory
    #[arg(value_name = "DIR", value_parser = local())]
    directory: PathBuf,
    /// Fail at once if another writer is at work, instead of waiting
    #[arg(long)]
    no_wait: bool,
}

fn open(directory: &Path, resources: &Resources) -> Result<Collection> {
    ensure!(
        !directory.is_file(),
        "{0} is a file, and an index file never changes; `nearfile insert DIR {0}` makes a collection of it",
        directory.display()
    );
    resources.apply_to_collection(
        at_path(Collection::open(directory), directory)?.progress(progress::follow),
    )
}

fn note_lost_meanings(before: &Index, after: &Index) -> Result<()> {
    for (column, field) in before.schema()?.columns.iter().enumerate() {
        if let (Some(meaning), None) = (before.meaning(column)?, after.meaning(column)?) {
            let name = &field.name;
            note(format_args!(
                "column {name:?} was read as {meaning}, but its values no longer agree on that, so it is mere text"
            ));
        }
    }
    Ok(())
}

impl Writer {
    /// Makes one commit. `change` says what it did.
    fn commit(
        &self,
        resources: &Resources,
        change: impl FnOnce(&mut Transaction<'_>) -> Result<String>,
    ) -> Result<()> {
        let mut collection = open(&self.directory, resources)?;
        let mut waiting = collection.clone();
        let mut transaction = match collection.try_begin() {
            Err(busy @ Error::Locked { .. }) if !self.no_wait => {
                note(format_args!("{busy}; waiting for it"));
                waiting.begin()?
            }
            begun => begun?,
        };
        let before = transaction.base();
        let done = change(&mut transaction)?;
        transaction.commit()?;
        let has_waited = waiting.commit_number() > collection.commit_number();
        let latest = if has_waited { &waiting } else { &collection };
        // The commit is made, so a failure here must not pass for its own.
        _ = note_lost_meanings(&before, &latest.snapshot());
        self.summarise(&done, latest);
        Ok(())
    }

    fn summarise(&self, done: &str, collection: &Collection) {
        let (points, segments) =
            (crate::terminal::points(collection.snapshot().len()), collection.segments().len());
        let name = self.directory.display();
        say("committed", format_args!("{name}: {done}; now {points}, segments: {segments}"));
    }
}

/// Add points to a collection, creating it if need be
///
/// A row whose id or key exists replaces that point. A collection remembers its --id, and takes that column of later
/// inputs for their ids. Without ids, a new point gets one that was never used. A .near file is added with its own ids,
/// and without being rebuilt, unless the collection has keys and those ids merely count from 0.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearfile insert fleet vans.csv --key plate
  nearfile insert fleet positions.csv --merge
  nearfile insert sensors readings.csv --id sensor --evolve
  nearfile insert places cities.near")]
pub struct Insert {
    #[command(flatten)]
    writer: Writer,
    /// Files of points, or one index; `-` is standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Keep the stored values of columns that the input lacks, instead of making them null
    #[arg(long)]
    merge: bool,
    /// Add columns that the collection lacks, and widen integers to floats; this rewrites the collection
    #[arg(long)]
    evolve: bool,
    #[command(flatten)]
    points: PointOptions,
}

impl Insert {
    fn read(&self, points_for: PointsFor<'_>) -> Result<Loaded> {
        match &self.inputs[..] {
            [only] if is_index(only) && self.points.read.has_meanings() => Err(usage(format!(
                "{} is an index already; --crs, --type and --null are fixed when one is built",
                only.display()
            ))),
            [only] if is_index(only) => self.points.open_with(only, &self.points.read.options()),
            all if all.iter().any(|path| is_index(path)) => {
                Err(usage("insert an index by itself, with no other input"))
            }
            all => self.points.build_unsaved(all, &self.writer.directory, points_for),
        }
    }

    /// Reads the inputs, and adds them. Gives them, and the number that replace other points.
    fn add(&self, transaction: &mut Transaction<'_>) -> Result<(Index, u64)> {
        let (Self { merge, evolve, .. }, read) = (self, &self.points.read);
        let (index, first_id) = (&transaction.base(), transaction.next_id().ok());
        if read.key.is_some() && index.key_column()?.is_none() && !evolve {
            return Err(usage("the collection has no keys; add --evolve to give it these"));
        }
        let Loaded { index: input, sparse, order, has_ids, .. } = self.read(
            PointsFor::Collection(Base { index, merge: *merge, evolve: *evolve }, first_id),
        )?;
        let input_key = input
            .key_column()?
            .map(|key| input.schema().map(|schema| schema.columns[key].name.as_str()));
        let key =
            if is_index(&self.inputs[0]) { read.key.as_deref() } else { input_key.transpose()? };
        let rows = Rows::of(&input).merge(*merge).sparse(&sparse).evolve(*evolve);
        let mut rows = if is_index(&self.inputs[0]) { rows } else { rows.keeping_ids(!has_ids) };
        if let Some(ids) = &order {
            rows = rows.in_order(ids);
        }
        if let Some(key) = key {
            rows = rows.key(key);
        }
        let added = transaction.add(&rows);
        let added = added.map_err(|error| misfit(error.into(), WORDING))?;
        if is_index(&self.inputs[0]) {
            index.check_crs_of(&input)?.iter().for_each(note);
        }
        Ok((input, added.replaced))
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
                self.add(transaction).map(|(input, replaced)| describe(&input, replaced))
            });
        }
        for (flag, _) in
            [("--merge", self.merge), ("--evolve", self.evolve)].iter().filter(|setting| setting.1)
        {
            note(format_args!("{flag} has no effect, since the collection is new"));
        }
        let seed = self.read(PointsFor::NewIndex)?.index;
        if self.points.read.key.is_some() && seed.key_column()?.is_none() {
            return Err(usage(
                "the index has no keys; build it with --key, or insert it first and then give --key with --evolve",
            ));
        }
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
#[command(
    group = clap::ArgGroup::new("which").required(true).multiple(true).args(["ids", "keys", "ids_file", "filter", "inside"]),
    group = clap::ArgGroup::new("listed").conflicts_with_all(["filter", "inside"]),
    mut_arg("inside", |inside| inside.help("Delete the points in any of these polygons, or with --where those of them that pass")),
    after_help = "\
Examples:
  nearfile delete fleet --ids 7,9
  nearfile delete fleet --keys VAN-17,VAN-18
  nearfile delete fleet --ids-file retired.csv
  nearfile delete places --where \"population < 1000\"
  nearfile delete places --inside flooded.geojson")]
pub struct Delete {
    #[command(flatten)]
    writer: Writer,
    /// The ids to delete. One that is absent is reported, and is no error
    #[arg(long, value_name = "N,..", value_delimiter = ',', group = "listed")]
    ids: Vec<u64>,
    /// The keys to delete, in a collection that has them. One that is absent is reported too
    #[arg(long, value_name = "K,..", value_delimiter = ',', group = "listed")]
    keys: Vec<String>,
    /// A file of ids: a list, or a table with a column of them, whose other columns must fit the points; `-` is standard input
    #[arg(long, value_name = "FILE", group = "listed")]
    ids_file: Option<PathBuf>,
    /// Delete the points that pass, as in "size < 10"
    #[arg(long = "where", value_name = "FILTER")]
    filter: Option<String>,
    #[command(flatten)]
    resources: Resources,
    #[command(flatten)]
    shapes: ShapeFlags,
}

impl Delete {
    pub fn run(self) -> Result<()> {
        self.writer.commit(&self.resources, |transaction| {
            let base = transaction.base();
            let read = |path| read_ids(path, &base, WORDING);
            let mut ids = self.ids_file.as_deref().map_or(Ok(self.ids), read)?;
            if !ids.is_empty() {
                note_on_id_of(&base, WORDING)?.iter().for_each(note);
            }
            if let Some(filter) =
                compile(&base, self.filter.as_deref(), self.shapes.areas(&base)?.as_ref())?
            {
                ids = base
                    .everywhere()
                    .matching(&filter)
                    .run()?
                    .iter()
                    .map(|point| point.id())
                    .collect();
            }
            let mut absent = Vec::new();
            if !self.keys.is_empty() {
                require_keys(&base)?;
            }
            for key in &self.keys {
                match base.get_by_key(key)? {
                    Some(point) => ids.push(point.id()),
                    None => absent.push(format!("{key:?}")),
                }
            }
            report_absent("the key", &std::mem::take(&mut absent));
            ids.sort_unstable();
            ids.dedup();
            for &id in &ids {
                absent.extend((!transaction.delete(id)?).then(|| id.to_string()));
            }
            report_absent("id", &absent);
            Ok(format!("deleted {}", HumanCount((ids.len() - absent.len()) as u64)))
        })
    }
}

fn report_absent(what: &str, absent: &[String]) {
    let shown = &absent[..absent.len().min(10)];
    let more = (absent.len() > shown.len()).then(|| format!(", … ({} in all)", absent.len()));
    if !absent.is_empty() {
        note(format_args!("no point has {what} {}{}", shown.join(", "), more.unwrap_or_default()));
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
    #[arg(value_name = "DIR", value_parser = local())]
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
        let collection = open(&self.directory, &self.resources)?;
        collection.export(&self.output)?;
        let info = Info::read(&self.output)?;
        super::build::announce(&self.output, &info, &collection.snapshot().schema()?.space);
        Ok(())
    }
}
