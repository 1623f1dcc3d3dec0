//! Summing columns over the points of an answer, without making its rows.

use super::Index;
use super::exact_sum::ExactSum;
use crate::column_type::ColumnType;
use crate::error::{Checked, Error, Result};
use crate::format::packed::Packed;
use crate::format::{SectionKind, points};
use crate::meaning::number::Written;
use crate::meaning::{Meaning, Reader, key};
use crate::search::collect::{Block, Each};
use crate::search::kernel::lanes;
use crate::search::{Reads, Search, Wanted, split_slot};
use crate::value::Value;

/// The number of points in an answer, and what some of their columns come to.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stats {
    /// The points, whether or not they have values.
    pub count: u64,
    /// One for each column that was named, in that order.
    pub columns: Vec<ColumnStats>,
}

/// What the values of one column come to. Nulls are passed over, and with no values all four figures are
/// null.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ColumnStats {
    /// The type of the values. For text it is that of their [meaning](Meaning), or float for decimals.
    pub kind: ColumnType,
    /// The values that are not null.
    pub count: u64,
    /// Their exact sum, which for floats is rounded once, and so does not depend on their order. For
    /// booleans it is the integer that counts those that are true. Times have none.
    pub sum: Value<'static>,
    /// The sum over the count. Times have none.
    pub mean: Option<f64>,
    /// The least value.
    pub min: Value<'static>,
    /// The greatest.
    pub max: Value<'static>,
}

#[derive(Clone, Copy)]
enum Source {
    /// One of the tree's axes.
    Axis(usize),
    /// A place among the layouts.
    Keys(usize),
    /// The same, for text that stands for numbers or times.
    Text(usize, Reader),
}

/// The columns that are to be summed, found in one index.
pub(crate) struct Summands<'a> {
    index: &'a Index,
    columns: Vec<(String, Source, ColumnType)>,
    /// The places among the layouts of those that have one.
    layouts: Vec<usize>,
}

/// One column's figures so far.
struct Tally {
    kind: ColumnType,
    count: u64,
    integers: i128,
    floats: Option<ExactSum>,
    /// As [keys](Value::key).
    least: u64,
    greatest: u64,
}

impl Tally {
    #[inline]
    fn add(&mut self, key: u64) {
        (self.count, self.least, self.greatest) =
            (self.count + 1, self.least.min(key), self.greatest.max(key));
        match (&mut self.floats, self.kind) {
            (Some(floats), _) => floats.add(key::to_float(key)),
            (_, ColumnType::Int) => self.integers += i128::from(key::to_int(key)),
            _ => self.integers += i128::from(key),
        }
    }

    fn finish(self, name: &str) -> Result<ColumnStats> {
        let Self { kind, count, integers, .. } = self;
        let value = |key| Value::from_key(kind, key).filter(|_| count > 0).unwrap_or(Value::Null);
        let too_large = |_| {
            Error::invalid(format!(
                "the sum of column {name:?} is {integers}, which does not fit 64 bits; store the column as floats"
            ))
        };
        let mean_of_integers = Some(integers as f64 / count as f64);
        let (sum, mean) = match (&self.floats, kind) {
            _ if count == 0 || kind.is_time() => (Value::Null, None),
            (Some(floats), _) => {
                let (total, mean) = floats.total_and_mean(count);
                (Value::Float(total), Some(mean))
            }
            (_, ColumnType::UInt) => {
                (Value::UInt(integers.try_into().map_err(too_large)?), mean_of_integers)
            }
            _ => (Value::Int(integers.try_into().map_err(too_large)?), mean_of_integers),
        };
        Ok(ColumnStats {
            kind,
            count,
            sum,
            mean,
            min: value(self.least),
            max: value(self.greatest),
        })
    }
}

/// The key of what some text stands for in a column of a type, unless it is missing.
fn read(text: &str, reader: Reader, kind: ColumnType) -> Option<u64> {
    match (reader, kind) {
        (Reader::Numbers { .. }, ColumnType::Int) => Some(Value::Int(text.parse().ok()?).key()),
        (Reader::Numbers { comma, .. }, _) => {
            Some(Value::Float(Written::read(text, comma)?.float()).key())
        }
        (Reader::Times(_), _) => reader.read(text).key(),
    }
}

impl<'a> Summands<'a> {
    pub fn new(index: &'a Index, names: &[&str]) -> Result<Self> {
        let schema = index.schema()?;
        let known = if names.is_empty() { Vec::new() } else { schema.names().split_off(1) };
        let find = |&name: &&str| {
            let place = known.iter().position(|known_name| known_name == name);
            let place = place.or_else(|| Some(schema.axes.len() + schema.column(name).ok()?));
            let place = place.ok_or_else(|| Error::UnknownColumn {
                name: name.to_owned(),
                known: known.clone(),
            })?;
            let Some(column) = place.checked_sub(schema.axes.len()) else {
                let source =
                    schema.space.kind().column_of(place).map_or(Source::Axis(place), Source::Keys);
                return Ok((name.to_owned(), source, ColumnType::Float));
            };
            let layout = schema.layout_of(column)?;
            if !schema.is_text(column) {
                return Ok((name.to_owned(), Source::Keys(layout), schema.columns[column].kind));
            }
            let facts = index.survey().surveyed_facts(column)?;
            match facts
                .meaning()
                .filter(|meaning| *meaning != Meaning::DayOrMonth)
                .zip(facts.reader())
            {
                Some((meaning, reader)) => {
                    let kind = meaning.kind().unwrap_or(ColumnType::Float);
                    Ok((name.to_owned(), Source::Text(layout, reader), kind))
                }
                None => Err(Error::invalid(format!(
                    "column {name:?} holds text that is not all numbers or all times, so it cannot be summed"
                ))),
            }
        };
        let columns: Vec<_> = names.iter().map(find).collect::<Result<_>>()?;
        let layouts = columns.iter().filter_map(|summed| match summed.1 {
            Source::Axis(_) => None,
            Source::Keys(place) | Source::Text(place, _) => Some(place),
        });
        Ok(Self { index, layouts: layouts.collect(), columns })
    }

    /// What it reads of each point.
    pub fn reads(&self) -> Reads<'_> {
        if self.columns.is_empty() { Reads::Nothing } else { Reads::Layouts(&self.layouts) }
    }

    /// Adds the points at `slot + lane` for the lanes in `mask`, which has some.
    fn add(&self, slot: u64, mask: u32, tallies: &mut [Tally]) -> Checked<()> {
        let ((part, first), count) = (split_slot(slot), mask.ilog2() as usize + 1);
        let segment = &self.index.parts[part].segment;
        let (section, layouts) =
            (segment.file.section(SectionKind::Attributes), &segment.schema()?.layouts);
        let present = |layout: usize| {
            layouts[layout].null_lanes(section, first, count).map(|nulls| lanes(mask & !nulls))
        };
        for (&(_, source, kind), tally) in self.columns.iter().zip(tallies) {
            match source {
                Source::Axis(axis) => {
                    let run = points::run(&segment.file, first, count, axis)?;
                    lanes(mask).for_each(|lane| tally.add(Value::Float(run(lane)).key()));
                }
                Source::Keys(place) => {
                    let layout = &layouts[place];
                    let run =
                        Packed::new(section, layout.values, layout.width).run(first, count)?;
                    present(place)?.for_each(|lane| tally.add(layout.widen(run.get(lane))));
                }
                Source::Text(place, reader) => {
                    for lane in present(place)? {
                        let text = layouts[place].text(section, first + lane as u64)?;
                        read(text, reader, kind).into_iter().for_each(|key| tally.add(key));
                    }
                }
            }
        }
        Ok(())
    }

    /// Sums the columns over the points that [`Search::neighbors`] would find. If it searches a copy of some of the
    /// points, `slots` says where each of them is in the index.
    pub fn over(
        &self,
        search: &Search<'_>,
        (wanted, bound): (Wanted, f64),
        slots: Option<&[u64]>,
    ) -> Checked<Stats> {
        if self.columns.is_empty() {
            return Ok(Stats { count: search.count(wanted, bound)?, columns: Vec::new() });
        }
        let begin = |&(_, _, kind): &(_, _, ColumnType)| {
            let floats = (kind == ColumnType::Float).then_some(ExactSum::ZERO);
            Tally { kind, count: 0, integers: 0, floats, least: u64::MAX, greatest: 0 }
        };
        let (mut count, mut tallies) = (0, Vec::from_iter(self.columns.iter().map(begin)));
        let mut visit = |block: &Block| {
            count += u64::from(block.mask.count_ones());
            let Some(slots) = slots else { return self.add(block.first, block.mask, &mut tallies) };
            lanes(block.mask)
                .try_for_each(|lane| self.add(slots[block.first as usize + lane], 1, &mut tallies))
        };
        search.prefetch_pages(wanted, bound, self.reads())?;
        if wanted.k == usize::MAX {
            search.run(&mut Each { bound, needs_keys: false, visit })?;
        } else {
            let mut found = Vec::new();
            search.neighbors(wanted, bound, &mut found)?;
            found.iter().try_for_each(|neighbor| {
                visit(&Block { first: neighbor.slot, mask: 1, ..Block::EMPTY })
            })?;
        }
        let columns =
            tallies.into_iter().zip(&self.columns).map(|(tally, (name, ..))| tally.finish(name));
        Ok(Stats { count, columns: columns.collect::<Result<_>>()? })
    }
}
