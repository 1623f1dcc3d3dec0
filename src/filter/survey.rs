//! What the text columns of all the parts of an index stand for, from their records or their values.

use std::ops::ControlFlow;
use std::sync::PoisonError;

use crate::error::{Checked, Result};
use crate::format::ids::Ids;
use crate::format::{Schema, SectionKind, summaries};
use crate::meaning::calendar::Spelled;
use crate::meaning::{Facts, Reader};
use crate::search::Part;
use crate::trees::Segment;

impl Segment {
    /// Whether an attribute column has any value that is not null.
    pub(crate) fn has_value(&self, column: usize) -> Checked<bool> {
        let (header, schema) = (&self.file.header, self.schema()?);
        if header.points == 0 {
            return Ok(false);
        }
        let (section, zones) = (
            self.file.section(SectionKind::Attributes),
            summaries::zones(header, &(0..header.points)),
        );
        Ok(summaries::read(section, &schema.layouts[schema.layout_of(column)?], &zones)?
            .has_value())
    }

    /// Shows `visit` the position and the text of each value of a text column, until it breaks.
    pub(crate) fn for_each_text<'a>(
        &'a self,
        column: usize,
        mut visit: impl FnMut(u64, &'a str) -> Checked<ControlFlow<()>>,
    ) -> Checked<()> {
        let (schema, section) = (self.schema()?, self.file.section(SectionKind::Attributes));
        let layout = &schema.layouts[schema.layout_of(column)?];
        let count = if self.has_value(column)? { self.file.header.points } else { 0 };
        for position in 0..count {
            if !layout.is_null(section, position)?
                && visit(position, layout.text(section, position)?)?.is_break()
            {
                break;
            }
        }
        Ok(())
    }

    /// The facts of a text column that has no record, from its values and what is `stated` of it.
    fn survey(&self, column: usize, stated: Facts) -> Checked<Facts> {
        let mut surveyed = self.surveyed.lock().unwrap_or_else(PoisonError::into_inner);
        let is_it = |(surveyed, facts): &&(usize, Facts)| {
            *surveyed == column && facts.join(stated) == *facts
        };
        if let Some(&(_, facts)) = surveyed.iter().find(is_it) {
            return Ok(facts);
        }
        let mut facts = stated;
        self.for_each_text(column, |_, text| {
            facts.see(text);
            Ok(if facts.is_hopeless() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
        surveyed.push((column, facts));
        Ok(facts)
    }
}

/// The parts of an index, of which there is at least one.
#[derive(Clone, Copy)]
pub(crate) struct Survey<'a>(pub &'a [Part]);

impl<'a> Survey<'a> {
    pub fn schema(self) -> Result<&'a Schema> {
        Ok(self.0[0].segment.schema()?)
    }

    /// What the records of its files say of a column.
    pub fn recorded_facts(self, column: usize) -> Result<Facts> {
        self.schema()?.layout_of(column)?;
        self.0.iter().try_fold(Facts::default(), |all, part| {
            Ok(part.segment.record(column)?.map_or(all, |record| all.join(record.facts)))
        })
    }

    /// The segments that have no record of a column.
    fn unrecorded(self, column: usize) -> impl Iterator<Item = &'a Segment> {
        let segments = self.0.iter().map(|part| &*part.segment);
        segments.filter(move |segment| !matches!(segment.record(column), Ok(Some(_))))
    }

    /// The facts of a column, as far as they are needed to tell its meaning.
    pub fn facts(self, column: usize) -> Result<Facts> {
        let recorded = self.recorded_facts(column)?;
        match recorded.reader().filter(|_| self.schema().is_ok_and(|schema| schema.is_text(column)))
        {
            None => Ok(recorded.stated().join(Facts::MEANINGLESS)),
            // Plain numbers get no record, so they have to be read.
            Some(Reader::Numbers { .. }) => self.surveyed_facts(column),
            // Times do get one. Any in a segment without it are from release 1, and stay text.
            Some(Reader::Times(_)) => self.unrecorded(column).try_fold(recorded, |all, segment| {
                let mut of_segment = Facts::default();
                segment.for_each_text(column, |_, text| {
                    of_segment.see(text);
                    Ok(if of_segment.has_value() {
                        ControlFlow::Break(())
                    } else {
                        ControlFlow::Continue(())
                    })
                })?;
                Ok(all.join(if of_segment.has_value() { Facts::MEANINGLESS } else { of_segment }))
            }),
        }
    }

    /// The facts of a text column, for which any segment that has no record of it is read through.
    pub fn surveyed_facts(self, column: usize) -> Result<Facts> {
        let recorded = self.recorded_facts(column)?;
        self.unrecorded(column).try_fold(recorded, |all, segment| match all.is_hopeless() {
            true => Ok(all),
            false => Ok(all.join(segment.survey(column, recorded.stated())?)),
        })
    }

    /// The first value that passes a test among some of the first in each segment.
    pub fn sample(self, column: usize, test: impl Fn(&str) -> bool) -> Result<Option<&'a str>> {
        const SAMPLE: usize = 64;
        let mut found = None;
        for part in self.0.iter() {
            let mut seen = 0;
            part.segment.for_each_text(column, |_, text| {
                (found, seen) = (found.or(test(text).then_some(text)), seen + 1);
                let is_done = found.is_some() || seen == SAMPLE;
                Ok(if is_done { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
            })?;
        }
        Ok(found)
    }

    /// The first date in a text column that may have the day or the month first, for a message.
    pub fn unclear_date(self, column: usize) -> Result<String> {
        let is_unclear = |text: &str| Spelled::read(text).is_some_and(Spelled::is_ambiguous);
        Ok(self.first_text(column, is_unclear)?.unwrap_or_default().0.to_owned())
    }

    /// Of the values of a text column that pass a test, the one with the least id, for a message.
    pub fn first_text(
        self,
        column: usize,
        test: impl Fn(&str) -> bool,
    ) -> Result<Option<(&'a str, String)>> {
        let mut first: Option<(u64, &str, bool)> = None;
        for part in self.0.iter() {
            let ids = Ids::of(&part.segment.file);
            part.segment.for_each_text(column, |position, text| {
                let id = ids.get(position)?;
                if first.is_none_or(|(least, ..)| id < least) && test(text) {
                    first = Some((id, text, part.is_deleted(position)));
                }
                Ok(ControlFlow::Continue(()))
            })?;
        }
        Ok(first.map(|(id, text, is_deleted)| {
            let short: String = text.chars().take(60).collect();
            let state =
                if is_deleted { ", which counts until the collection is compacted" } else { "" };
            let whose = if is_deleted { "the deleted point" } else { "point" };
            (text, format!("{short:?} of {whose} {id}{state}"))
        }))
    }
}
