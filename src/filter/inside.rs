//! The test of a plan that asks whether a point is in an area.

use crate::error::Checked;
use crate::format::packed::Packed;
use crate::format::{SectionKind, points};
use crate::geometry::{SpaceKind, Verdict};
use crate::meaning::key;
use crate::search::kernel::lanes;
use crate::shape::{Area, Spot};
use crate::trees::{Segment, Subtree};

#[derive(Clone, Debug)]
pub(crate) struct Inside {
    pub area: Area,
    pub negated: bool,
}

impl Inside {
    pub(super) fn judge(&self, segment: &Segment, node: &Subtree) -> Checked<Verdict> {
        let side = |axis| segment.extent(node.bound, &node.positions, axis);
        Ok(match self.area.judge([side(0)?, side(1)?], segment.file.header.space) {
            Verdict::Inside if self.negated => Verdict::Outside,
            Verdict::Outside if self.negated => Verdict::Inside,
            verdict => verdict,
        })
    }

    /// Of the positions `first + lane` for the lanes in `mask`, which has some, those that pass.
    pub(super) fn retain(&self, segment: &Segment, first: u64, mask: u32) -> Checked<u32> {
        let (file, count) = (&segment.file, mask.ilog2() as usize + 1);
        let space = file.header.space;
        let Some((across, up)) = space.column_of(0).zip(space.column_of(1)) else {
            let (x, y) = (points::run(file, first, count, 0)?, points::run(file, first, count, 1)?);
            return Ok(self.sift(mask, space, |lane| [x(lane), y(lane)]));
        };
        let (section, layouts) =
            (file.section(SectionKind::Attributes), &segment.schema()?.layouts);
        let read = |column: usize| {
            let layout = &layouts[column];
            let run = Packed::new(section, layout.values, layout.width).run(first, count)?;
            Checked::Ok(move |lane| key::to_float(layout.widen(run.get(lane))))
        };
        let (x, y) = (read(across)?, read(up)?);
        Ok(self.sift(mask, space, |lane| [x(lane), y(lane)]))
    }

    #[inline(always)]
    fn sift(&self, mask: u32, space: SpaceKind, spot: impl Fn(usize) -> Spot) -> u32 {
        let passes = |lane| self.area.holds(spot(lane), space) != self.negated;
        lanes(mask).fold(0, |kept, lane| kept | u32::from(passes(lane)) << lane)
    }
}
