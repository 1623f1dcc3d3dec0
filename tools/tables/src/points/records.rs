//! The records of one input: reading as far as their layout, and counting what becomes of them.

use super::casts::Casts;
use super::keep::may_keep;
use super::layout::Layout;
use super::position::{Clues, Position};
use super::sift::{Policy, Sifted, Sifter, Tally, geometries};
use super::system::{Agreement, First};
use super::{Expect, Purpose, rivals, signs};
use crate::cells::{Cells, Spelling};
use crate::crs::System;
use crate::error::{Error, Result, Within, bail, ensure};
use crate::geometry;
use crate::names::{self, count};
use crate::read::{
    Amount, Block, Description, Input, Job, Naming, Opened, ReadOptions, Wanted, contain,
};
use crate::remedy::{Remedy, Wording};

/// How many records may lack the coordinate keys before the keys are taken to be absent.
const KEY_SEARCH: u64 = 1000;

/// An input's blocks, and a count of what became of their records.
pub struct Records {
    pub opened: Opened,
    wanted: Wanted,
    policy: Policy,
    pub purpose: Purpose,
    pub wording: Wording,
    /// The data rows so far, bad ones included.
    pub count: u64,
    /// The rows that were skipped and those that have no point, each with a message on the first.
    skipped: (u64, Option<String>),
    pointless: (u64, Option<String>),
    comments: u64,
    blanks: u64,
    marked: u64,
    totals: Option<u64>,
    merged: Option<u64>,
    stated: u64,
}

impl Records {
    pub fn open(
        input: Input,
        options: &ReadOptions,
        expect: &Expect,
        prompt: bool,
    ) -> Result<Self> {
        let opened = input.open(options, &expect.axes, prompt)?;
        Ok(Self {
            wanted: wanted(Clues { description: &opened.description, options, expect }),
            opened,
            policy: Policy {
                skips: options.skip_invalid,
                keeps_pointless: expect.purpose == Purpose::Join,
            },
            purpose: expect.purpose,
            wording: options.wording,
            count: 0,
            skipped: (0, None),
            pointless: (0, None),
            comments: 0,
            blanks: 0,
            marked: 0,
            totals: None,
            merged: None,
            stated: 0,
        })
    }

    pub fn next(&mut self, amount: Amount) -> Result<Option<Job>> {
        let Opened { name, reader, description, .. } = &mut self.opened;
        contain(|| reader.next(description, &self.wanted, amount)).within(name)
    }

    /// Counts the records of the next block. Gives any error that follows its rows.
    pub fn count(&mut self, sifted: &mut Sifted) -> Result<()> {
        let Opened { name, description, .. } = &self.opened;
        for (total, Tally { count, first }) in
            [(&mut self.skipped, &sifted.bad), (&mut self.pointless, &sifted.pointless)]
        {
            total.0 += count;
            if let (None, Some((record, line, reason))) = (&total.1, first) {
                let place = description.place(self.count + record, *line).unwrap_or_default();
                total.1 = Some(format!("{name} {place}: {reason}"));
            }
        }
        sifted.numbers.iter_mut().for_each(|number| *number += self.count);
        self.count += sifted.records;
        self.comments += sifted.block.comments;
        self.merged = self.merged.or(sifted.block.merged);
        self.stated = self.stated.saturating_add(sifted.block.stated);
        self.blanks += sifted.block.blanks;
        self.marked += sifted.block.marked.len() as u64;
        if sifted.records > 0 {
            self.totals = sifted.totals;
        }
        if let Some(message) = self.skipped.1.as_ref().filter(|_| !self.policy.skips) {
            ensure!(self.purpose != Purpose::Query, "{message}");
            let setting = self.wording.of(Remedy::SkipInvalid);
            return Err(Error::input(format!("{message} ({setting} skips such rows)")));
        }
        sifted.block.failure.take().map_or(Ok(()), Err).within(name)
    }

    /// Reads up to the first block that shows the layout. Returns that, and the block.
    pub fn find_layout(
        &mut self,
        options: &ReadOptions,
        expect: &Expect,
    ) -> Result<(Layout, Block)> {
        let is_join = expect.purpose == Purpose::Join;
        loop {
            let job = self.next(if is_join { Amount::Block } else { Amount::Least })?;
            let Opened { name, description, .. } = &mut self.opened;
            let Some(block) = job.map(|job| job()) else {
                if description.names.is_empty() && description.geometry.is_none() {
                    ensure!(!expect.axes.is_empty() && !is_join, "{name} is empty: it has no rows");
                    expect
                        .axes
                        .iter()
                        .for_each(|axis| description.add(axis.clone(), Spelling::Typed));
                    description.naming = Naming::Header;
                }
                let block = Block::default();
                let block =
                    Block { columns: vec![block.nulls(); description.names.len()], ..block };
                let first = First { has_z: is_join && expect.axes.len() == 3, ..First::default() };
                let layout =
                    Layout::new(Clues { description, options, expect }, &|_| String::new(), &first);
                return Ok((layout.within(name)?, block));
            };
            let clues = Clues { description, options, expect };
            let is_searching =
                description.naming == Naming::Keys && self.count < KEY_SEARCH && !is_join;
            let mut position = None;
            let mut sifted = match (block.rows > 0).then(|| layout_of(&block, clues)) {
                None => Sifted::rejected(block, "", self.policy),
                Some(Ok((layout, true))) => return Ok((layout, block)),
                Some(Ok((layout, false))) => {
                    position = Some(layout.position.clone());
                    self.sifter(layout, options, expect).sift(block, &Casts::default())
                }
                Some(Err(_)) if is_searching && self.policy.skips => {
                    Sifted::rejected(block, "a key is missing", self.policy)
                }
                Some(Err(error)) => return Err(error.within(name)),
            }
            .within(&self.opened.name)?;
            let counted = self.count(&mut sifted);
            if counted.is_err()
                && !self.opened.is_live
                && let (Some(position), Some(first)) = (position, self.skipped.1.clone())
                && !self.has_point_later(&position)
            {
                bail!("{first}, and no other row has a point; {}", self.wording.of(Remedy::Shapes));
            }
            counted?;
        }
    }

    /// Whether a geometry in the rest of the input is a point, or else that cannot be told.
    fn has_point_later(&mut self, position: &Position) -> bool {
        let has_point = |block: &Block, description: &Description| {
            let (array, encoding, spelling) = geometries(position, description, block)?;
            let points = geometry::points(&array, &encoding, spelling).ok()?;
            Some((0..block.rows).any(|row| points(row).is_ok()))
        };
        loop {
            match self.next(Amount::Block).and_then(|job| contain(|| Ok(job.map(|job| job())))) {
                Ok(Some(block)) if has_point(&block, &self.opened.description) == Some(false) => {}
                Ok(None) => return false,
                _ => return true,
            }
        }
    }

    pub fn notes(&self, layout: &Layout, more: Option<String>) -> Vec<String> {
        let Self { opened, skipped, pointless, comments, marked, totals, .. } = self;
        let mut notes = [opened.description.notes.clone(), opened.reader.notes()].concat();
        notes.extend(self.merged.map(|line| {
            let setting = self.wording.of(Remedy::NoQuotes);
            format!("a quoted cell on line {line} runs over lines that look like rows; if the file has no quoting, use {setting}")
        }));
        if ![0, self.count].contains(&self.stated) {
            notes.push(format!(
                "it counts {}, but has {}",
                count(self.stated, "point"),
                self.count
            ));
        }
        notes.extend(totals.map(|line| {
            format!(
                "{} {line} looks like a row of totals; remove it if it is no point",
                opened.description.line_name()
            )
        }));
        notes.extend(layout.notes.iter().chain(&layout.doubts).cloned().chain(more));
        if *comments > 0 {
            notes.push(format!("passed over {} among the rows", count(*comments, "comment line")));
        }
        if self.blanks > 0 && self.purpose == Purpose::Join {
            notes.push(format!(
                "passed over {} with no value in any cell",
                count(self.blanks, "line")
            ));
        }
        if *marked > 0 {
            let lines = count(*marked, "line");
            notes.push(format!("read {lines} starting with # or // as data, having a row's cells"));
        }
        if let (rows, Some(first)) = skipped {
            notes.push(format!("skipped {}, starting with {first}", count(*rows, "bad row")));
        }
        if 2 * skipped.0 > self.count {
            let share = if skipped.0 == self.count {
                "all".to_owned()
            } else {
                format!("{} of", skipped.0)
            };
            notes.push(format!(
                "warning: {share} its {} were skipped, so it is probably not being read as it was meant",
                count(self.count, "row")
            ));
        }
        if let (rows, Some(first)) = pointless {
            notes.push(format!(
                "found no usable coordinates in {}, starting with {first}",
                count(*rows, "row")
            ));
        }
        notes.iter().map(|note| format!("{}: {note}", opened.name)).collect()
    }

    pub fn sifter(&self, layout: Layout, options: &ReadOptions, expect: &Expect) -> Sifter {
        let description = self.opened.description.clone();
        let agreement =
            Agreement::new(&layout, Clues { description: &description, options, expect });
        let (policy, wording, has_index) = (self.policy, self.wording, !expect.axes.is_empty());
        Sifter { layout, description, agreement, policy, wording, has_index }
    }
}

/// The layout that the first row of a block shows, or the first that has a valid geometry. Says
/// whether there was one, or it is not needed.
fn layout_of(block: &Block, clues: Clues<'_>) -> Result<(Layout, bool)> {
    let Clues { description, expect, .. } = clues;
    let is_join = expect.purpose == Purpose::Join;
    let cell = |row: usize, column: usize| {
        let array = block.column(column);
        // A join goes on past rows that have no point, so any cell may speak for its column.
        let nulls = array.logical_nulls().filter(|_| is_join);
        let row = nulls.and_then(|nulls| nulls.valid_indices().next()).unwrap_or(row);
        let cells = Cells::spelled(&array.slice(row, 1), description.spellings[column]);
        cells.ok().and_then(|cells| cells.show(0)).unwrap_or_default()
    };
    let position = clues.position(&|column| cell(0, column))?;
    let (mut first, mut row, mut is_shown) = (First::default(), 0, true);
    if let Some((array, encoding, spelling)) = geometries(&position, description, block) {
        let points = geometry::points(&array, &encoding, spelling)?;
        let found = (0..block.rows).find_map(|row| Some((row, points(row).ok()?)));
        is_shown = found.is_some() || is_join;
        if let Some((at, point)) = found {
            let system = geometry::systems(&array, &encoding, spelling)?(at)
                .and_then(|text| System::read(&text));
            (first, row) = (
                First {
                    place: Some([point.x, point.y]),
                    has_z: point.z.is_some(),
                    system,
                    ..first
                },
                at,
            );
        }
    }
    let mut repeats_geometry = None;
    if let Position::Columns(columns) = &position {
        rivals::check_other_pairs(block, clues, columns)?;
        repeats_geometry = rivals::repeats_geometry(block, clues, columns)?;
    }
    first.repeats_geometry = repeats_geometry == Some(true);
    first.has_z = if is_join { expect.axes.len() == 3 } else { first.has_z };
    let has_point = |column| matches!(position, Position::Wkt(taken) | Position::Pair { column: taken, .. } if taken == column);
    let mut layout = Layout::new(
        clues,
        &|column| cell(if has_point(column) { row } else { 0 }, column),
        &first,
    )?;
    if let (Position::Columns(columns), Some(false)) = (&position, repeats_geometry) {
        layout.doubts.extend(rivals::note_on_geometry(clues, columns, layout.geographic));
    }
    Ok((layout, is_shown))
}

/// The columns that will be needed. If names do not show where the points are, that is all of them.
fn wanted(clues: Clues<'_>) -> Wanted {
    let Clues { description, options, expect } = clues;
    let is_join = expect.purpose == Purpose::Join;
    let mut wanted =
        Wanted { columns: Vec::new(), geometry: true, covering: is_join, blanks: false };
    if let (Ok(Some(position)), Ok(id), false) =
        (clues.by_names(), clues.id(), description.naming == Naming::Keys)
    {
        let coordinates =
            if let Position::Columns(columns) = &position { &columns[..] } else { &[] };
        let may_be_angle = |&&column: &&usize| {
            names::angle(&description.names[column]).is_some()
                || expect.geographic.or(expect.geographic_if_named) == Some(true)
                || options.crs.is_some()
        };
        let signs = Vec::from_iter(
            coordinates
                .iter()
                .filter(may_be_angle)
                .flat_map(|&column| signs::candidates(&description.names, column)),
        );
        let rivals = rivals::other_pairs(clues, coordinates).concat();
        let is_needed = |column| {
            coordinates.contains(&column)
                || rivals.contains(&column)
                || signs.iter().any(|sign| sign.0 == column)
                || id == Some(column)
                || may_keep(options, expect, &description.names, column)
        };
        wanted.columns = (0..description.names.len()).map(is_needed).collect();
        wanted.geometry =
            is_join || coordinates.is_empty() || rivals::has_other_geometry(clues, coordinates);
        // Such a record is what pads a spreadsheet, unless the table has nothing but coordinates.
        wanted.blanks = is_join && coordinates.len() == description.names.len();
    }
    wanted
}
