//! One test of a plan: whether an id, a coordinate or an attribute is in a set.

use std::ops::Range;

use super::set::{Edge, Set};
use crate::column_type::ColumnType;
use crate::error::Checked;
use crate::format::columns::Layout;
use crate::format::ids::Ids;
use crate::format::packed::Packed;
use crate::format::summaries::{self, Summary};
use crate::format::{SectionKind, extremes, points};
use crate::geometry::{SpaceKind, Verdict};
use crate::meaning::{Cell, Reader};
use crate::search::kernel::lanes;
use crate::trees::{Segment, Subtree};
use crate::value::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Source {
    /// A place in the schema's layouts.
    Column(usize),
    /// What the text at such a place stands for.
    Meaning(usize),
    Axis(usize),
    Id,
}

impl Source {
    /// Where a coordinate is stored as it was given.
    pub(super) fn of_axis(space: SpaceKind, axis: usize) -> Self {
        space.column_of(axis).map_or(Self::Axis(axis), Self::Column)
    }
}

#[derive(Clone, Debug)]
pub(super) enum Values {
    Keys(Set<u64>),
    /// Only a column holds text.
    Text(Set<String>),
    Read(Box<Read>),
}

/// The numbers or times that pass, of a text column that stands for them.
#[derive(Clone, Debug)]
pub(super) struct Read {
    /// Its place among the attribute columns.
    pub column: usize,
    pub reader: Reader,
    pub keys: Set<u64>,
    /// For the numbers that no float stands for.
    pub exact: Set<Edge>,
}

impl Read {
    /// Where a segment has the column's keys. Without them, its text is read as it is tested.
    #[inline]
    fn readings<'a>(&self, segment: &'a Segment) -> Checked<Option<&'a Layout>> {
        let readings = segment.record(self.column)?.and_then(|record| record.readings.as_ref());
        Ok(readings
            .filter(|layout| layout.kind.is_time() == matches!(self.reader, Reader::Times(_))))
    }

    fn passes(&self, text: &str, passes_null: bool) -> bool {
        let cell = self.reader.read(text);
        match (cell.key(), cell) {
            (Some(key), _) => self.keys.contains(|&edge| edge <= key),
            (_, Cell::Long(number)) => {
                self.exact.contains(|(edge, is_above)| (edge, *is_above) <= (&number, false))
            }
            (_, Cell::Missing) => passes_null,
            _ => self.keys.is_everything(),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Test {
    pub(super) source: Source,
    pub(super) values: Values,
    pub(super) passes_null: bool,
}

fn key_of(value: f64) -> u64 {
    Value::Float(value).key()
}

impl Test {
    /// The test that passes what this one and `others` of its source all pass, or else any does.
    pub(super) fn join(&self, others: &[Self], is_all: bool) -> Self {
        let (mut keys, mut texts, mut exact, mut nulls) = (Vec::new(), Vec::new(), Vec::new(), 0);
        for test in others.iter().chain([self]) {
            match &test.values {
                Values::Keys(set) => keys.push(set),
                Values::Text(set) => texts.push(set),
                Values::Read(read) => {
                    keys.push(&read.keys);
                    exact.push(&read.exact);
                }
            }
            nulls += usize::from(test.passes_null);
        }
        let needed = if is_all { others.len() + 1 } else { 1 };
        let values = match &self.values {
            Values::Keys(_) => Values::Keys(Set::in_at_least(needed, &keys)),
            Values::Text(_) => Values::Text(Set::in_at_least(needed, &texts)),
            Values::Read(read) => {
                let (keys, exact) =
                    (Set::in_at_least(needed, &keys), Set::in_at_least(needed, &exact));
                Values::Read(Box::new(Read { keys, exact, ..**read }))
            }
        };
        Self { source: self.source, values, passes_null: nulls >= needed }
    }

    pub(super) fn judge(&self, segment: &Segment, node: &Subtree) -> Checked<Verdict> {
        let header = &segment.file.header;
        let (column, layout) = match (self.source, &self.values) {
            (Source::Column(column), _) => (column, &segment.schema()?.layouts[column]),
            (Source::Meaning(column), Values::Read(read)) => match read.readings(segment)? {
                Some(readings) => (column, readings),
                None => return Ok(Verdict::Crossing),
            },
            (Source::Axis(axis), Values::Keys(set)) => {
                let side = segment.side(node.bound, axis)?;
                return Ok(set.judge_keys(key_of(side.low), key_of(side.high)));
            }
            (Source::Id, Values::Keys(set)) => {
                return Ok(set.judge_keys(header.least_id, header.greatest_id));
            }
            _ => return Ok(Verdict::Crossing),
        };
        let section = segment.file.section(SectionKind::Attributes);
        let zones = summaries::zones(header, &node.positions);
        let summary = summaries::read(section, layout, &zones)?;
        let on_nulls = if self.passes_null { Verdict::Inside } else { Verdict::Outside };
        let on_values = match &self.values {
            _ if !summary.has_value() => return Ok(on_nulls),
            Values::Keys(set) => set.judge_keys(summary.least, summary.greatest),
            Values::Read(read) => read.keys.judge_keys(summary.least, summary.greatest),
            Values::Text(set) => judge_text(set, segment, column, summary, zones)?,
        };
        Ok(if summary.has_null && on_nulls != on_values { Verdict::Crossing } else { on_values })
    }

    /// Of the positions `first + lane` for the lanes in `mask`, which has some, those that pass.
    pub(super) fn retain(&self, segment: &Segment, first: u64, mask: u32) -> Checked<u32> {
        let (file, count) = (&segment.file, mask.ilog2() as usize + 1);
        let layout = match (self.source, &self.values) {
            (Source::Column(column), _) => &segment.schema()?.layouts[column],
            (Source::Meaning(column), Values::Read(read)) => match read.readings(segment)? {
                Some(readings) => readings,
                None => &segment.schema()?.layouts[column],
            },
            (Source::Id, Values::Keys(set)) => {
                let ids = Ids::of(file);
                let run = ids.packed.run(first, count)?;
                return Ok(set.retain(mask, |lane| run.get(lane).wrapping_add(ids.least)));
            }
            (Source::Axis(axis), Values::Keys(set)) => {
                let run = points::run(file, first, count, axis)?;
                return Ok(set.retain(mask, |lane| key_of(run(lane))));
            }
            _ => return Ok(0),
        };
        let section = file.section(SectionKind::Attributes);
        let nulls = layout.null_lanes(section, first, count)? & mask;
        let by_keys = |set: &Set<u64>| {
            let run = Packed::new(section, layout.values, layout.width).run(first, count)?;
            Checked::Ok(set.retain(mask & !nulls, |lane| layout.widen(run.get(lane))))
        };
        let passing = match &self.values {
            Values::Keys(set) => by_keys(set),
            Values::Read(read) if layout.kind != ColumnType::Text => by_keys(&read.keys),
            Values::Read(read) => retain_each(first, mask & !nulls, |position| {
                Ok(read.passes(layout.text(section, position)?, self.passes_null))
            }),
            // A few lanes may lie far apart in the text, whose pages would all be read.
            Values::Text(set) if mask.count_ones() < 8 => {
                let holds = set.test();
                retain_each(first, mask & !nulls, |at| Ok(holds(layout.bytes(section, at)?)))
            }
            Values::Text(set) => {
                let (holds, texts) = (set.test(), layout.run_of_bytes(section, first, count)?);
                retain_each(0, mask & !nulls, |lane| Ok(holds(texts(lane as usize)?)))
            }
        }?;
        Ok(if self.passes_null { passing | nulls } else { passing })
    }
}

/// Of the positions `first + lane` for the lanes in `mask`, those that pass when tested one by one.
#[inline]
pub(super) fn retain_each(
    first: u64,
    mask: u32,
    passes: impl Fn(u64) -> Checked<bool>,
) -> Checked<u32> {
    lanes(mask).try_fold(0, |kept, lane| Ok(kept | u32::from(passes(first + lane as u64)?) << lane))
}

/// A summary has only the first bytes of a text, so an edge that begins alike may lie on either side
/// of it. The whole texts then decide, if the file says which they are.
fn judge_text(
    set: &Set<String>,
    segment: &Segment,
    column: usize,
    summary: Summary,
    zones: Range<u64>,
) -> Checked<Verdict> {
    let key = |edge: &String| Value::Text(edge).key();
    let verdict = set.judge(|edge| key(edge) < summary.least, |edge| key(edge) <= summary.greatest);
    let is_sure = || {
        let inner =
            set.judge(|edge| key(edge) <= summary.least, |edge| key(edge) < summary.greatest);
        inner == Verdict::Crossing
    };
    if verdict != Verdict::Crossing || is_sure() {
        return Ok(verdict);
    }
    let layout = &segment.schema()?.layouts[column];
    Ok(match extremes::read(&segment.file, column, layout, zones)? {
        Some([least, greatest]) => {
            set.judge(|edge| edge.as_bytes() <= least, |edge| edge.as_bytes() <= greatest)
        }
        None => verdict,
    })
}
