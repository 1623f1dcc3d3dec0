//! What the text columns of an index stand for, and reading their values as that.

use std::borrow::Cow;
use std::ops::ControlFlow;
use std::sync::PoisonError;

use super::{Index, Selection};
use crate::array::{Array, ArrayValues};
use crate::error::{Checked, Result};
use crate::format::ids::Ids;
use crate::format::{SectionKind, summaries};
use crate::meaning::number::{Exact, Written};
use crate::meaning::{Facts, Meaning, Reader, Time};
use crate::memory;
use crate::trees::Segment;
use crate::value::{ColumnType, Value};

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
    pub(super) fn for_each_text<'a>(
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
        let is_it = |(own, facts): &&(usize, Facts)| *own == column && facts.join(stated) == *facts;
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

impl Index {
    /// What every value of a text column stands for, by its place in
    /// [`Schema::columns`](crate::Schema::columns). It is `None` for mere text, for a column of
    /// another type, and in a file that release 1 wrote.
    ///
    /// In a snapshot, deleted points count until their segment is merged.
    ///
    /// ```
    /// use nearfile::{Builder, Column, ColumnType, Index, Meaning};
    ///
    /// let days = Column::from_values("day", ColumnType::Text, ["12/25/2023", "NA", "3/4/2024"])?;
    /// let index = Index::from_bytes(Builder::new(1).points(&[0.0; 3]).column(&days).to_bytes()?)?;
    /// assert_eq!(index.meaning(0)?, Some(Meaning::Date));
    ///
    /// let march = index.compile(&"day between '2024-03-01' and '2024-03-31'".parse()?)?;
    /// assert_eq!(index.everywhere().matching(&march).count()?, 1);
    /// # Ok::<(), nearfile::Error>(())
    /// ```
    ///
    /// # Errors
    /// If there is no such column, or a page is damaged.
    pub fn meaning(&self, column: usize) -> Result<Option<Meaning>> {
        self.facts(column).map(Facts::meaning)
    }

    /// Whether a column has, or stands for, times with digits finer than a microsecond.
    ///
    /// # Errors
    /// As for [`Index::meaning`].
    pub fn has_nanoseconds(&self, column: usize) -> Result<bool> {
        let (place, mut found) = (self.schema()?.layout_of(column)?, false);
        for part in self.parts.iter() {
            found |= part.segment.schema()?.layouts[place].has_nanoseconds;
        }
        Ok(found || self.recorded_facts(column)?.has_nanoseconds())
    }

    /// What the records of its files say of a column.
    pub(crate) fn recorded_facts(&self, column: usize) -> Result<Facts> {
        self.schema()?.layout_of(column)?;
        self.parts.iter().try_fold(Facts::default(), |all, part| {
            Ok(part.segment.record(column)?.map_or(all, |record| all.join(record.facts)))
        })
    }

    /// The segments that have no record of a column.
    fn unrecorded(&self, column: usize) -> impl Iterator<Item = &Segment> {
        let segments = self.parts.iter().map(|part| &*part.segment);
        segments.filter(move |segment| !matches!(segment.record(column), Ok(Some(_))))
    }

    /// The facts of a column, as far as they are needed to tell its meaning.
    pub(crate) fn facts(&self, column: usize) -> Result<Facts> {
        let recorded = self.recorded_facts(column)?;
        match recorded.reader().filter(|_| self.schema().is_ok_and(|own| own.is_text(column))) {
            None => Ok(recorded.stated().join(Facts::MEANINGLESS)),
            // Plain numbers get no record, so they have to be read.
            Some(Reader::Numbers { .. }) => self.surveyed_facts(column),
            // Times do get one. Any in a segment without it are from release 1, and stay text.
            Some(Reader::Times(_)) => self.unrecorded(column).try_fold(recorded, |all, segment| {
                let mut own = Facts::default();
                segment.for_each_text(column, |_, text| {
                    own.see(text);
                    Ok(if own.has_value() {
                        ControlFlow::Break(())
                    } else {
                        ControlFlow::Continue(())
                    })
                })?;
                Ok(all.join(if own.has_value() { Facts::MEANINGLESS } else { own }))
            }),
        }
    }

    /// The facts of a text column, for which any segment that has no record of it is read through.
    pub(crate) fn surveyed_facts(&self, column: usize) -> Result<Facts> {
        let recorded = self.recorded_facts(column)?;
        self.unrecorded(column).try_fold(recorded, |all, segment| match all.is_hopeless() {
            true => Ok(all),
            false => Ok(all.join(segment.survey(column, recorded.stated())?)),
        })
    }

    /// The first value that passes a test among some of the first in each segment.
    pub(crate) fn sample(
        &self,
        column: usize,
        test: impl Fn(&str) -> bool,
    ) -> Result<Option<&str>> {
        const SAMPLE: usize = 64;
        let mut found = None;
        for part in self.parts.iter() {
            let mut seen = 0;
            part.segment.for_each_text(column, |_, text| {
                (found, seen) = (found.or(test(text).then_some(text)), seen + 1);
                let is_done = found.is_some() || seen == SAMPLE;
                Ok(if is_done { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
            })?;
        }
        Ok(found)
    }

    /// Of the values of a text column that pass a test, the one with the least id, for a message.
    pub(crate) fn first_text(
        &self,
        column: usize,
        test: impl Fn(&str) -> bool,
    ) -> Result<Option<(&str, String)>> {
        let mut first: Option<(u64, &str, bool)> = None;
        for part in self.parts.iter() {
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

/// What `read` makes of each text that is not null, and the flags for those of which it makes nothing.
fn read_each<T: Copy>(
    texts: &Array<'_>,
    blank: T,
    read: impl Fn(&str) -> Option<T>,
) -> Result<(Cow<'static, [T]>, Vec<bool>)> {
    memory::check(texts.len(), size_of::<T>() + 1)?;
    let each = (0..texts.len()).map(|row| texts.value(row).text().and_then(&read));
    let (values, nulls): (Vec<T>, _) =
        each.map(|value| (value.unwrap_or(blank), value.is_none())).unzip();
    Ok((values.into(), nulls))
}

impl Selection {
    /// As [`Selection::column`], but text whose meaning [has a type](Meaning::kind) comes in that
    /// type. Decimals come as text with just the places of their scale.
    ///
    /// # Errors
    /// As for [`Selection::column`].
    pub fn meant(&self, column: usize) -> Result<Array<'static>> {
        let (texts, facts) = (self.column(column)?, self.index.facts(column)?);
        let (Some(meaning), Some(reader)) = (facts.meaning(), facts.reader()) else {
            return Ok(texts);
        };
        let comma = facts.has_decimal_comma();
        let (values, nulls) = match (meaning, meaning.kind()) {
            (Meaning::Decimal { scale, .. }, _) => {
                let (mut offsets, mut text, mut nulls) = (vec![0], String::new(), Vec::new());
                for row in 0..texts.len() {
                    let number = texts.value(row).text().and_then(|own| Written::read(own, comma));
                    number
                        .map(|own| own.exact())
                        .inspect(|own| Exact::spell(own, scale, &mut text));
                    offsets.push(text.len());
                    nulls.push(number.is_none());
                }
                (ArrayValues::Text { offsets: offsets.into(), text: text.into() }, nulls)
            }
            (_, None) => return Ok(texts),
            (_, Some(ColumnType::Int)) => {
                let (values, nulls) = read_each(&texts, 0, |text| text.parse().ok())?;
                (ArrayValues::Int(values), nulls)
            }
            (_, Some(ColumnType::Float)) => {
                let float = |text: &str| Some(Written::read(text, comma)?.float());
                let (values, nulls) = read_each(&texts, 0.0, float)?;
                (ArrayValues::Float(values), nulls)
            }
            (_, Some(kind)) => {
                let time = |text: &str| {
                    Some(Time { kind, count: Value::int_of(reader.read(text).key()?) })
                };
                let (values, nulls) = read_each(&texts, Time { count: 0, kind }, time)?;
                (ArrayValues::Time { kind, values }, nulls)
            }
        };
        Array::new(values, nulls.contains(&true).then_some(nulls.into()))
    }
}
