//! One input as a stream of checked points. A bad row is an error that says where it is, or is
//! skipped and counted; it is never passed on or dropped unseen.

use std::sync::Arc;

use nearfile::{Crs, CrsKind};

use super::casts::Declared;
use super::degrees::Degrees;
use super::keep::{Attribute, Keep};
use super::layout::Layout;
use super::records::Records;
use super::sift::{Sifted, Sifter};
use super::{Expect, Purpose};
use crate::error::{Error, Result, Within, ensure};
use crate::names;
use crate::ordered::Ordered;
use crate::read::{Amount, Block, Description, Input, Job, Naming, Opened, ReadOptions, contain};
use crate::remedy::Remedy;

/// Consecutive points of an input.
pub struct Points {
    /// The coordinates, point by point.
    pub coords: Vec<f64>,
    /// Each point's data row from 0, counting skipped bad rows.
    pub rows: Vec<u64>,
    /// Each point's id, if a column has them; otherwise empty.
    pub ids: Vec<u64>,
    /// The kept columns. JSON may add to them from one batch to the next.
    pub attributes: Vec<Attribute>,
    /// The rows themselves. In a join, some may have no point.
    pub(crate) block: Block,
    /// If so, the row that has each point.
    pub(crate) owners: Option<Vec<u32>>,
}

/// One input, streamed. Its next blocks are decoded on other threads while the caller works.
pub struct Source {
    records: Records,
    sifter: Arc<Sifter>,
    keep: Keep,
    declared: Declared,
    degrees: Option<Degrees>,
    ahead: Ordered<Result<Sifted>>,
    has_ended: bool,
    /// An error held back until the rows before it have been returned.
    failure: Option<Error>,
}

impl Source {
    /// Opens an input, and reads as far as its first row. A pipe is judged by what has arrived.
    ///
    /// # Errors
    /// If it cannot be read, or its coordinates cannot be found or do not suit the index.
    pub fn open(input: Input, options: &ReadOptions, expect: &Expect) -> Result<Self> {
        let source = Self::start(input, options, expect, true)?;
        let (name, found, axes) = (source.name(), source.axes(), &expect.axes);
        if expect.purpose != Purpose::Join {
            source.check_keep(options)?;
        }
        source.check_types()?;
        ensure!(
            axes.is_empty() || found.len() == axes.len(),
            "{name}: the queries have {} coordinates ({}), but the index has {} ({}); choose them with {}",
            found.len(),
            found.join(", "),
            axes.len(),
            axes.join(", "),
            options.wording.of(Remedy::Coords(&[]))
        );
        Ok(source)
    }

    /// With `prompt`, a pipe is judged by what has arrived; without, just as a file would be.
    pub(super) fn start(
        input: Input,
        options: &ReadOptions,
        expect: &Expect,
        prompt: bool,
    ) -> Result<Self> {
        let mut records = Records::open(input, options, expect, prompt)?;
        let (layout, block) = records.find_layout(options, expect)?;
        let sifter = Arc::new(records.sifter(layout, options, expect));
        let (description, layout) = (&mut records.opened.description, &sifter.layout);
        let mut declared = Declared::new(options, expect, description);
        declared.update(description, layout);
        let mut source = Self {
            keep: Keep::new(options, &description.names, layout, declared.key()),
            degrees: Degrees::of_points(layout, expect, options.wording),
            declared,
            sifter,
            records,
            ahead: Ordered::default(),
            has_ended: block.rows == 0,
            failure: None,
        };
        if !block.is_repeated {
            source.begin(Box::new(move || block));
        }
        Ok(source)
    }

    fn begin(&mut self, job: Job) {
        self.declared.update(&mut self.records.opened.description, &self.sifter.layout);
        let (sifter, casts, name) =
            (self.sifter.clone(), self.declared.casts.clone(), self.name().to_owned());
        self.ahead.push(move || contain(|| sifter.sift(job(), &casts)).within(name));
    }

    /// The names of the coordinates, in the order they are returned.
    pub fn axes(&self) -> &[String] {
        &self.sifter.layout.axes
    }

    /// Whether the coordinates are longitude and latitude.
    pub fn is_geographic(&self) -> bool {
        self.sifter.layout.geographic
    }

    /// The reference system of the coordinates, if one is stated.
    pub fn crs(&self) -> Option<&Crs> {
        self.sifter.layout.crs.as_ref()
    }

    /// A system that only later rows have stated, if it suits the way that they were read.
    pub(super) fn crs_of_rows(&self) -> Option<Crs> {
        let suits = |crs: &&Crs| (crs.kind == CrsKind::Geographic) == self.is_geographic();
        self.sifter.agreement.crs().filter(suits).cloned()
    }

    /// Whether it is a pipe, whose rows should be answered as they arrive.
    pub fn is_live(&self) -> bool {
        self.records.opened.is_live
    }

    /// About how many bytes of a file have been dealt with.
    pub fn progress(&self) -> u64 {
        self.records.opened.progress(self.records.count)
    }

    /// The next points, at least one. On a pipe it waits for that one only.
    ///
    /// # Errors
    /// A bad row or a damaged file, once the rows before it have been returned.
    pub fn next_points(&mut self) -> Result<Option<Points>> {
        loop {
            match self.next_block()? {
                Some(points) if points.block.rows == 0 => {}
                points => return Ok(points),
            }
        }
    }

    /// The same, but there may be no rows. Even an input with none gives this once, with its
    /// columns.
    pub(super) fn next_block(&mut self) -> Result<Option<Points>> {
        self.failure.take().map_or(Ok(()), Err)?;
        // Reading far ahead pays only if that leaves work to other threads.
        let description = self.description();
        let is_prompt = self.is_live() || description.stored.is_some() && !description.leaves_work;
        while !self.has_ended
            && if is_prompt { self.ahead.is_empty() } else { !self.ahead.is_full() }
        {
            let next = self.records.next(Amount::Block);
            let later = self.records.opened.description.later.drain(..);
            let agrees = { later }.try_for_each(|system| self.sifter.agreement.check(&system));
            match agrees.within(self.name()).and(next) {
                Ok(Some(job)) => self.begin(job),
                Ok(None) => self.has_ended = true,
                Err(error) => {
                    self.ahead.push(|| Err(error));
                    self.has_ended = true;
                }
            }
        }
        let Some(mut sifted) = self.ahead.pop().transpose().inspect_err(|_| self.stop())? else {
            return Ok(None);
        };
        self.failure = self.records.count(&mut sifted).inspect_err(|_| self.stop()).err();
        let Opened { name, description, .. } = &self.records.opened;
        let attributes = match self.records.purpose {
            Purpose::Join => Vec::new(),
            _ => self.keep.attributes(&sifted, description, &self.sifter.layout).within(name)?,
        };
        if let Some(degrees) = &mut self.degrees {
            degrees.see(&sifted.coords);
            degrees.check().within(name)?;
        }
        let Sifted { coords, numbers, ids, block, rows, .. } = sifted;
        Ok(Some(Points { coords, rows: numbers, ids, attributes, block, owners: rows }))
    }

    fn stop(&mut self) {
        (self.ahead, self.has_ended) = (Ordered::default(), true);
    }

    /// What has been assumed and skipped so far, for the user to check.
    pub fn notes(&self) -> Vec<String> {
        self.records.notes(self.layout(), self.degrees.as_ref().and_then(Degrees::note))
    }

    /// Refuses to keep a column that this input is already known to lack.
    pub(super) fn check_keep(&self, options: &ReadOptions) -> Result<()> {
        let may_grow = self.description().naming == Naming::Keys || self.layout().has_geometry();
        match self.keep.matched().zip(options.keep.iter().flatten()).find(|(matched, _)| !matched) {
            Some((_, wanted)) if !may_grow => Err(self.unknown(wanted, Remedy::Keep)),
            _ => Ok(()),
        }
    }

    /// The same for the type of a column.
    pub(super) fn check_types(&self) -> Result<()> {
        let missing =
            self.undeclared().next().filter(|_| self.description().naming != Naming::Keys);
        missing.map_or(Ok(()), |wanted| Err(self.unknown(wanted, Remedy::Types)))
    }

    /// The columns that have been given a type, but have not been found so far.
    pub(super) fn undeclared(&self) -> impl Iterator<Item = &str> {
        self.declared.missing()
    }

    /// The name of its column of keys, if it has one.
    pub(super) fn key(&self, options: &ReadOptions) -> Result<Option<String>> {
        match (self.declared.key(), &options.key) {
            (None, Some(wanted)) => Err(self.unknown(wanted, Remedy::Key)),
            (None, None) => Ok(None),
            (Some(column), _) => {
                let name = &self.description().names[column];
                ensure!(
                    !self.layout().uses(column),
                    "{}: column {} cannot be the key, since it is the id or a coordinate",
                    self.name(),
                    names::quote(name)
                );
                Ok(Some(name.clone()))
            }
        }
    }

    /// The name of its column of ids, if it has one.
    pub(super) fn id_name(&self) -> Option<&str> {
        self.layout().id.map(|column| self.description().names[column].as_str())
    }

    pub(super) fn unknown(&self, wanted: &str, setting: Remedy<'_>) -> Error {
        let setting = self.records.wording.of(setting);
        names::unknown(&self.description().names, wanted, &setting).within(self.name())
    }

    /// Whether each column that was asked for has been found so far.
    pub(super) fn keep_matched(&self) -> impl Iterator<Item = bool> {
        self.keep.matched()
    }

    pub(crate) fn name(&self) -> &str {
        &self.records.opened.name
    }

    pub(crate) fn description(&self) -> &Description {
        &self.records.opened.description
    }

    /// Whether its points are those of the table's geometry.
    pub(crate) fn is_shaped(&self) -> bool {
        matches!(self.layout().position, super::position::Position::Geometry)
    }

    fn layout(&self) -> &Layout {
        &self.sifter.layout
    }

    /// The data rows read so far, skipped ones included.
    pub(super) fn rows(&self) -> u64 {
        self.records.count
    }
}

/// Whether a table that is to be joined has points without heights. One that cannot be read twice is taken to have them.
pub fn lacks_heights(table: Input, options: &ReadOptions) -> bool {
    let options =
        ReadOptions { id: None, key: None, keep: None, skip_invalid: true, ..options.clone() };
    !table.is_pipe()
        && Source::start(table, &options, &Expect::default(), false)
            .is_ok_and(|source| source.axes().len() == 2)
}
