//! The test of a plan that asks whether a point is in an area.

use crate::error::Checked;
use crate::format::packed::Packed;
use crate::format::{SectionKind, SpaceKind, points};
use crate::geometry::Verdict;
use crate::search::kernel::lanes;
use crate::shape::{Area, Spot};
use crate::trees::{Segment, Subtree};
use crate::value::Value;

#[derive(Clone, Debug)]
pub(crate) struct Inside {
    pub area: Area,
    pub negated: bool,
}

impl Inside {
    pub(super) fn judge(&self, segment: &Segment, node: &Subtree) -> Checked<Verdict> {
        let is_globe = segment.file.header.space == SpaceKind::Geographic;
        let side = |axis| segment.extent(node.bound, &node.positions, axis);
        Ok(match self.area.judge([side(0)?, side(1)?], is_globe) {
            Verdict::Inside if self.negated => Verdict::Outside,
            Verdict::Outside if self.negated => Verdict::Inside,
            verdict => verdict,
        })
    }

    /// Of the positions `first + lane` for the lanes in `mask`, which has some, those that pass.
    pub(super) fn retain(&self, segment: &Segment, first: u64, mask: u32) -> Checked<u32> {
        let (file, count) = (&segment.file, mask.ilog2() as usize + 1);
        if file.header.space != SpaceKind::Geographic {
            let (x, y) = (points::run(file, first, count, 0)?, points::run(file, first, count, 1)?);
            return Ok(self.sift(mask, false, |lane| [x(lane), y(lane)]));
        }
        let (section, layouts) =
            (file.section(SectionKind::Attributes), &segment.schema()?.layouts);
        let degrees = |axis: usize| {
            let layout = &layouts[axis];
            let run = Packed::new(section, layout.values, layout.width).run(first, count)?;
            Checked::Ok(move |lane| Value::float_of(layout.widen(run.get(lane))))
        };
        let (longitude, latitude) = (degrees(0)?, degrees(1)?);
        Ok(self.sift(mask, true, |lane| [longitude(lane), latitude(lane)]))
    }

    #[inline(always)]
    fn sift(&self, mask: u32, is_globe: bool, spot: impl Fn(usize) -> Spot) -> u32 {
        let passes = |lane| self.area.holds(spot(lane), is_globe) != self.negated;
        lanes(mask).fold(0, |kept, lane| kept | u32::from(passes(lane)) << lane)
    }
}
