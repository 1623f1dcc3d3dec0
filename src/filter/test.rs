//! One test of a plan: whether an id, a coordinate or an attribute is in a set.

use std::ops::Range;

use super::set::Set;
use crate::error::Checked;
use crate::format::columns::Layout;
use crate::format::ids::Ids;
use crate::format::packed::Packed;
use crate::format::summaries::{self, Summary};
use crate::format::{SectionKind, extremes, points};
use crate::geometry::Space;
use crate::search::Verdict;
use crate::search::kernel::lanes;
use crate::trees::{Segment, Subtree};
use crate::value::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Source {
    /// A place in the schema's layouts.
    Column(usize),
    Axis(usize),
    Id,
}

impl Source {
    /// Longitude and latitude are columns, since the tree's axes are those of unit vectors.
    pub(super) fn of_axis(space: &Space, axis: usize) -> Self {
        if *space == Space::Geographic { Self::Column(axis) } else { Self::Axis(axis) }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Values {
    Keys(Set<u64>),
    /// Only a column holds text.
    Text(Set<String>),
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
        let (mut keys, mut texts, mut nulls) = (Vec::new(), Vec::new(), 0);
        for test in others.iter().chain([self]) {
            match &test.values {
                Values::Keys(set) => keys.push(set),
                Values::Text(set) => texts.push(set),
            }
            nulls += usize::from(test.passes_null);
        }
        let needed = if is_all { others.len() + 1 } else { 1 };
        let values = match self.values {
            Values::Keys(_) => Values::Keys(Set::in_at_least(needed, &keys)),
            Values::Text(_) => Values::Text(Set::in_at_least(needed, &texts)),
        };
        Self { source: self.source, values, passes_null: nulls >= needed }
    }

    pub(super) fn judge(&self, segment: &Segment, node: &Subtree) -> Checked<Verdict> {
        let header = &segment.file.header;
        let column = match (self.source, &self.values) {
            (Source::Column(column), _) => column,
            (Source::Axis(axis), Values::Keys(set)) => {
                let side = segment.side(node.bound, axis)?;
                return Ok(set.judge_keys(key_of(side.low), key_of(side.high)));
            }
            (Source::Id, Values::Keys(set)) => {
                return Ok(set.judge_keys(header.least_id, header.greatest_id));
            }
            (_, Values::Text(_)) => return Ok(Verdict::Crossing),
        };
        let section = segment.file.section(SectionKind::Attributes);
        let zones = summaries::zones(header, &node.positions);
        let summary = summaries::read(section, &segment.schema()?.layouts[column], &zones)?;
        let on_nulls = if self.passes_null { Verdict::Inside } else { Verdict::Outside };
        let on_values = match &self.values {
            _ if !summary.has_value() => return Ok(on_nulls),
            Values::Keys(set) => set.judge_keys(summary.least, summary.greatest),
            Values::Text(set) => judge_text(set, segment, column, summary, zones)?,
        };
        Ok(if summary.has_null && on_nulls != on_values { Verdict::Crossing } else { on_values })
    }

    /// Of the positions `first + lane` for the lanes in `mask`, which has some, those that pass.
    pub(super) fn retain(&self, segment: &Segment, first: u64, mask: u32) -> Checked<u32> {
        let (file, count) = (&segment.file, mask.ilog2() as usize + 1);
        match (self.source, &self.values) {
            (Source::Column(column), _) => {
                self.retain_in_column(segment, &segment.schema()?.layouts[column], first, mask)
            }
            (Source::Id, Values::Keys(set)) => {
                let ids = Ids::of(file);
                let run = ids.packed.run(first, count)?;
                Ok(set.retain(mask, |lane| run.get(lane).wrapping_add(ids.least)))
            }
            (Source::Axis(axis), Values::Keys(set)) => {
                let run = points::run(file, first, count, axis)?;
                Ok(set.retain(mask, |lane| key_of(run(lane))))
            }
            (_, Values::Text(_)) => Ok(0),
        }
    }

    fn retain_in_column(
        &self,
        segment: &Segment,
        layout: &Layout,
        first: u64,
        mask: u32,
    ) -> Checked<u32> {
        let section = segment.file.section(SectionKind::Attributes);
        let count = mask.ilog2() as usize + 1;
        let nulls = layout.null_lanes(section, first, count)? & mask;
        let passing = match &self.values {
            Values::Keys(set) => {
                let run = Packed::new(section, layout.values, layout.width).run(first, count)?;
                set.retain(mask & !nulls, |lane| layout.widen(run.get(lane)))
            }
            Values::Text(set) => lanes(mask & !nulls).try_fold(0, |kept, lane| {
                let text = layout.bytes(section, first + lane as u64)?;
                Checked::Ok(kept | u32::from(set.contains(|edge| edge.as_bytes() <= text)) << lane)
            })?,
        };
        Ok(if self.passes_null { passing | nulls } else { passing })
    }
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
