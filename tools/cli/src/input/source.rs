//! One input as a stream of checked points. A bad row is an error that says where it is, or is
//! skipped and counted; it is never passed on or dropped unseen.

use std::path::Path;

use anyhow::{Context, Error, Result, anyhow, ensure};
use indicatif::ProgressBar;

use super::attribute::Attribute;
use super::contain::contain;
use super::keep::Keep;
use super::layout::Layout;
use super::names::{count, unknown};
use super::open::{self, Meter};
use super::options::{Expect, ReadOptions};
use super::record::{Naming, Reader, Record, Schema, Step};

/// A batch ends at this many points or bytes of cells, whichever comes first.
const BATCH_POINTS: usize = 1 << 16;
const BATCH_BYTES: usize = 16 << 20;

/// How many records may lack the coordinate keys before the keys are taken to be absent.
const KEY_SEARCH: u64 = 1000;

/// Consecutive points of an input.
#[derive(Default)]
pub struct Batch {
    /// The coordinates, point by point.
    pub coords: Vec<f64>,
    /// Each point's data row from 0, counting skipped bad rows.
    pub rows: Vec<u64>,
    /// Each point's id under `--id`; otherwise empty.
    pub ids: Vec<u64>,
    /// The kept columns. JSON may add to them from one batch to the next.
    pub attributes: Vec<Attribute>,
    /// A point and its line or record number, wherever that does not follow from the point before.
    pub(super) places: Vec<(usize, u64)>,
}

/// The records of an input, and a count of what became of them.
struct Records {
    name: String,
    reader: Box<dyn Reader>,
    schema: Schema,
    record: Record,
    /// The number of data rows before `record`.
    row: u64,
    skip_invalid: bool,
    queries: bool,
    skipped: u64,
    first_skipped: Option<String>,
    comments: u64,
}

impl Records {
    #[inline]
    fn next(&mut self, wait: bool) -> Result<Step> {
        loop {
            self.record.cells.clear();
            (self.record.fault, self.record.geometry) = (None, None);
            match self.reader.read(&mut self.schema, &mut self.record, wait) {
                Ok(Step::Comment) => self.comments += 1,
                step => return step.with_context(|| self.name.clone()),
            }
        }
    }

    /// Skips the current record as bad, or fails on it.
    fn reject(&mut self, reason: &str) -> Result<()> {
        self.row += 1;
        if self.first_skipped.is_none() {
            let line = self.record.line.map(|line| format!("line {line}"));
            let unit = self.schema.unit.map(|unit| format!("{unit} {}", self.row));
            let place = Vec::from_iter(line.into_iter().chain(unit)).join(", ");
            let message = format!("{} {place}: {reason}", self.name);
            ensure!(self.skip_invalid || !self.queries, message);
            ensure!(self.skip_invalid, "{message} (--skip-invalid skips such rows)");
            self.first_skipped = Some(message);
        }
        self.skipped += 1;
        Ok(())
    }

    /// Reads up to the first record that shows the layout. Returns that, and the record's step.
    fn find_layout(&mut self, options: &ReadOptions, expect: &Expect) -> Result<(Layout, Step)> {
        loop {
            let step = self.next(true)?;
            if step == Step::End && self.schema.names.is_empty() && self.schema.geometry.is_none() {
                ensure!(!expect.axes.is_empty(), "{} is empty: it has no rows", self.name);
                (self.schema.names, self.schema.naming) = (expect.axes.clone(), Naming::Header);
            }
            let layout = Layout::new(&self.schema, &self.record, options, expect);
            let searching = self.schema.naming == Naming::Keys && self.row < KEY_SEARCH;
            let reason = match &layout {
                _ if step == Step::End || self.record.marked => None,
                _ if self.record.fault.is_some() && (searching || layout.is_ok()) => {
                    self.record.fault.clone()
                }
                Ok(layout) if layout.geometry(&self.record).is_err() => {
                    let names = &self.schema.names;
                    layout.extract(names, &self.record, &mut Vec::new()).err()
                }
                Err(_) if searching && self.skip_invalid => Some("a key is missing".into()),
                _ => None,
            };
            match reason {
                Some(reason) => self.reject(&reason)?,
                None => return Ok((layout.with_context(|| self.name.clone())?, step)),
            }
        }
    }
}

/// One input, streamed.
pub struct Source {
    records: Records,
    layout: Layout,
    keep: Keep,
    meter: Meter,
    /// The step that has been read but not yet acted on.
    ahead: Option<Step>,
    /// An error held back until the rows before it have been returned.
    failure: Option<Error>,
    marked_rows: u64,
}

impl Source {
    /// Opens a file, or standard input for `-`, and reads as far as its first row.
    pub fn open(
        path: &Path,
        options: &ReadOptions,
        expect: &Expect,
        progress: &ProgressBar,
    ) -> Result<Self> {
        let source = Self::start(path, options, expect, progress, true)?;
        source.check_keep(options)?;
        Ok(source)
    }

    /// With `prompt`, a pipe is judged by what has arrived; without, just as a file would be.
    pub(super) fn start(
        path: &Path,
        options: &ReadOptions,
        expect: &Expect,
        progress: &ProgressBar,
        prompt: bool,
    ) -> Result<Self> {
        let name = match path.to_str() {
            Some("-") => "standard input".into(),
            _ => path.display().to_string(),
        };
        let ((reader, schema), meter) =
            contain(|| open::open(path, options, expect, progress, prompt))
                .with_context(|| name.clone())?;
        let mut records = Records {
            name,
            reader,
            schema,
            record: Record::default(),
            row: 0,
            skip_invalid: options.skip_invalid,
            queries: expect.queries,
            skipped: 0,
            first_skipped: None,
            comments: 0,
        };
        let (layout, step) = contain(|| Ok(records.find_layout(options, expect)))
            .with_context(|| records.name.clone())??;
        Ok(Self {
            keep: Keep::new(&options.keep, &records.schema.names, &layout),
            records,
            layout,
            meter,
            ahead: Some(step),
            failure: None,
            marked_rows: 0,
        })
    }

    /// The names of the coordinates, in the order they are returned.
    pub fn axes(&self) -> &[String] {
        &self.layout.axes
    }

    /// Whether the coordinates are longitude and latitude.
    pub fn is_geographic(&self) -> bool {
        self.layout.geographic
    }

    /// The next points, at least one. On a pipe it waits for that one only.
    pub fn next_batch(&mut self) -> Result<Option<Batch>> {
        let mut batch = Batch::default();
        if self.failure.is_none() {
            self.failure = self.fill(&mut batch).err();
        }
        if batch.rows.is_empty() {
            return self.failure.take().map_or(Ok(None), Err);
        }
        Ok(Some(batch))
    }

    /// What has been assumed and skipped so far, for standard error.
    pub fn notes(&self) -> Vec<String> {
        let Records { name, skipped, comments, .. } = &self.records;
        let mut notes = self.records.reader.notes();
        notes.extend(self.layout.note.clone());
        if *comments > 0 {
            notes.push(format!("passed over {} among the rows", count(*comments, "comment line")));
        }
        if self.marked_rows > 0 {
            let lines = count(self.marked_rows, "line");
            notes.push(format!("read {lines} starting with # or // as data, having a row's cells"));
        }
        if let Some(first) = &self.records.first_skipped {
            notes.push(format!("skipped {}, starting with {first}", count(*skipped, "bad row")));
        }
        notes.iter().map(|note| format!("{name}: {note}")).collect()
    }

    /// Appends up to a batch's worth of points. Returns whether there may be more.
    pub(super) fn fill(&mut self, batch: &mut Batch) -> Result<bool> {
        let filled = contain(|| Ok(self.append(batch)));
        let filled = filled.with_context(|| self.records.name.clone()).flatten();
        if !matches!(filled, Ok(true)) {
            self.ahead = Some(Step::End);
        }
        self.meter.reach(self.records.row, self.records.schema.count);
        filled
    }

    fn append(&mut self, batch: &mut Batch) -> Result<bool> {
        let Self { records, layout, keep, .. } = self;
        keep.restart();
        keep.update(&records.schema.names, None, layout, &mut batch.attributes)
            .with_context(|| records.name.clone())?;
        let (start, mut bytes, mut expected_place) = (batch.rows.len(), 0, 0);
        while batch.rows.len() - start < BATCH_POINTS && bytes < BATCH_BYTES {
            let index = batch.rows.len();
            let step = self.ahead.take();
            match step.map_or_else(|| records.next(index == start), Ok)? {
                Step::End => return Ok(false),
                Step::Pending => break,
                _ => {}
            }
            let Records { schema, record, row, .. } = &*records;
            if record.marked && layout.has_coordinate(0) {
                records.comments += 1;
                continue;
            }
            let kept = batch.coords.len();
            let extracted = layout.extract(&schema.names, record, &mut batch.coords);
            let (id, point) = match extracted {
                Ok(found) => found,
                Err(reason) => {
                    batch.coords.truncate(kept);
                    records.reject(&reason)?;
                    continue;
                }
            };
            if let Err(error) = keep.update(&schema.names, point, layout, &mut batch.attributes) {
                batch.coords.truncate(kept);
                return Err(error.context(records.name.clone()));
            }
            keep.copy(&record.cells, point, index, &mut batch.attributes);
            let place = record.line.filter(|_| schema.unit.is_none());
            let place = place.unwrap_or(row + 1);
            if place != expected_place {
                batch.places.push((index, place));
            }
            expected_place = place + 1;
            batch.rows.push(*row);
            batch.ids.extend(id);
            bytes += record.cells.bytes();
            self.marked_rows += u64::from(record.marked);
            records.row += 1;
        }
        Ok(true)
    }

    /// Refuses a `--keep` of a column that this input is already known to lack.
    pub(super) fn check_keep(&self, options: &ReadOptions) -> Result<()> {
        let may_grow = self.records.schema.naming == Naming::Keys || self.layout.has_geometry();
        match self.keep.matched().position(|matched| !matched) {
            Some(index) if !may_grow => Err(self.unknown_keep(&options.keep[index])),
            _ => Ok(()),
        }
    }

    pub(super) fn unknown_keep(&self, wanted: &str) -> Error {
        let error = unknown(&self.records.schema.names, wanted, "--keep");
        anyhow!("{}: {error}", self.records.name)
    }

    /// Whether each value of `--keep` has matched a column so far.
    pub(super) fn keep_matched(&self) -> impl Iterator<Item = bool> {
        self.keep.matched()
    }

    pub(super) fn name(&self) -> &str {
        &self.records.name
    }

    /// What the numbers in [`Batch::places`] count.
    pub(super) fn unit(&self) -> &'static str {
        self.records.schema.unit.unwrap_or("line")
    }

    /// The data rows read so far, skipped ones included.
    pub(super) fn rows(&self) -> u64 {
        self.records.row
    }
}
