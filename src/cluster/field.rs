//! The points that take part, and showing each *group* of them what lies near it.
//!
//! A group is up to 32 points that are stored together, or any number of identical ones. It needs one search of
//! the tree, from its box. A point's *number* is its position, counted on through all the parts of the index.

use std::ops::Range;

use fearless_simd::Simd;
use rayon::prelude::*;

use super::marks::Marks;
use crate::bulk::{Meter, Report};
use crate::error::{Checked, Result};
use crate::format::SectionKind;
use crate::format::points::{self, TILE};
use crate::geometry::simd::vectorized;
use crate::geometry::{Extent, Interval, Kernel, Ruler, Scale, outward};
use crate::index::Prepared;
use crate::search::collect::{BLOCK, Block, Each};
use crate::search::kernel::{General, lanes};
use crate::search::{Nearby, Positions, measure, slot, split_slot};
use crate::trees::{Branch, Segment, Subtree};

/// A larger subtree is shared among threads.
const SHARED: u64 = 2048;

/// A leaf's box rules out points of a group on so many axes, before they are measured.
const SCREENED_AXES: usize = 3;

pub(super) struct Field<'a> {
    pub prepared: &'a Prepared<'a>,
    ruler: Ruler<'a>,
    /// The first number of each part, and then the end of the last.
    starts: Vec<u64>,
    /// The numbers of the points that pass the filters, and are not deleted.
    pub members: Positions,
    /// Two points that differ by more on any axis that does not wrap are not neighbours.
    span: f64,
    report: Report<'a>,
}

#[derive(Clone)]
pub(super) struct Group {
    pub numbers: Range<u64>,
    /// Its points that the pass is about, by their place among those. Identical points have lane 0 between them.
    pub lanes: u32,
    pub is_uniform: bool,
}

/// What one pass does for one group. Its *targets* are the points that it looks for.
pub(super) trait Pass {
    /// Whether it must know how far a target is, and not only that it is a neighbour.
    const NEEDS_KEYS: bool = false;

    fn targets(&self) -> &Positions;

    /// The lanes of the group to which the points with these numbers may matter.
    fn wants(&mut self, numbers: &Range<u64>) -> u32;

    /// Hears that all of those points are neighbours of these lanes, unless it needs keys.
    fn take(&mut self, lanes: u32, numbers: &Range<u64>);

    /// Hears of some targets that are neighbours of a lane, the first of which has this number. Says whether it may
    /// now want fewer lanes.
    fn offer(&mut self, lane: usize, first: u64, block: &Block) -> Checked<bool>;

    fn finish(self);
}

impl<'a> Field<'a> {
    pub fn new(prepared: &'a Prepared<'a>, report: Report<'a>) -> Result<Self> {
        let mut starts = vec![0];
        for part in prepared.index.parts.iter() {
            starts.push(starts[starts.len() - 1] + part.segment.file.header.points);
        }
        let marks = Marks::new(starts[starts.len() - 1])?;
        let visit = |block: &Block| {
            let (part, position) = split_slot(block.first);
            marks.add(starts[part] + position, block.mask);
            Ok(())
        };
        prepared
            .everywhere(|search| search.run(&mut Each { bound: 0.0, needs_keys: false, visit }))?;
        let (scale, bound) = (prepared.scale, prepared.bound);
        let span = outward(if scale == Scale::Plain { bound } else { scale.reach(bound).sqrt() });
        Ok(Self {
            prepared,
            ruler: prepared.ruler()?,
            starts,
            members: marks.finish(),
            span,
            report,
        })
    }

    /// An empty set of numbers.
    pub fn marks(&self) -> Result<Marks> {
        Marks::new(self.starts[self.starts.len() - 1])
    }

    /// The number and the slot of each member, in order.
    pub fn each_member(&self) -> impl Iterator<Item = (u64, u64)> {
        let parts = self.starts.windows(2).enumerate();
        let all = parts.flat_map(|(part, ends)| {
            (ends[0]..ends[1]).map(move |own| (own, slot(part, own - ends[0])))
        });
        all.filter(|&(number, _)| self.members.contains(number))
    }

    /// Makes a pass over each group that has any of the `subjects`.
    pub fn sweep<P: Pass>(
        &self,
        stage: &'static str,
        subjects: &Positions,
        begin: impl Fn(&Group) -> P + Sync,
    ) -> Checked<()> {
        let meter = Meter::new(self.report, subjects.count).named(stage);
        let work = |part: usize, branch: &Branch, group: Group| {
            let mut pass = begin(&group);
            match self.prepared.index.kernel.0 {
                Some(simd) => self.explore(simd, (part, branch), &group, &mut pass),
                None => self.explore(Kernel::SCALAR, (part, branch), &group, &mut pass),
            }?;
            pass.finish();
            meter.add(subjects.count_in(&group.numbers));
            Ok(())
        };
        (0..self.starts.len() - 1).into_par_iter().try_for_each(|part| {
            let segment = self.segment(part);
            let root = segment.root(segment.nearness())?;
            root.map_or(Ok(()), |root| self.for_each_group(part, &root, subjects, &work))
        })
    }

    fn segment(&self, part: usize) -> &Segment {
        &self.prepared.index.parts[part].segment
    }

    #[inline]
    fn numbers(&self, part: usize, positions: &Range<u64>) -> Range<u64> {
        self.starts[part] + positions.start..self.starts[part] + positions.end
    }

    fn for_each_group(
        &self,
        part: usize,
        branch: &Branch,
        subjects: &Positions,
        work: &(dyn Fn(usize, &Branch, Group) -> Checked<()> + Sync),
    ) -> Checked<()> {
        let (segment, numbers) = (self.segment(part), self.numbers(part, &branch.positions));
        let length = numbers.end - numbers.start;
        if subjects.count_in(&numbers) == 0 {
            return Ok(());
        }
        if length > BLOCK as u64 && segment.is_uniform(branch)? {
            return work(part, branch, Group { numbers, lanes: 1, is_uniform: true });
        }
        if length <= BLOCK as u64 || branch.fan_out(segment) == 0 {
            return subjects.blocks(numbers).try_for_each(|(numbers, lanes)| {
                work(part, branch, Group { numbers, lanes, is_uniform: false })
            });
        }
        let (children, visit) =
            (segment.children(branch)?, |child| self.for_each_group(part, child, subjects, work));
        if length > SHARED {
            children.par_iter().try_for_each(visit)
        } else {
            children.iter().try_for_each(visit)
        }
    }

    /// Shows a pass its own group, and then all else that is near it. The group is some of a branch.
    fn explore<S: Simd, P: Pass>(
        &self,
        simd: S,
        (part, branch): (usize, &Branch),
        group: &Group,
        pass: &mut P,
    ) -> Checked<()> {
        let (segment, start) = (self.segment(part), group.numbers.start - self.starts[part]);
        let axes = segment.file.header.axes();
        let (mut places, mut columns) = (vec![0.0; BLOCK * axes], [[0.0; BLOCK]; SCREENED_AXES]);
        let mut extent = Extent::from_elem(Interval::EMPTY, axes);
        for lane in lanes(group.lanes) {
            let place = &mut places[lane * axes..][..axes];
            points::read_into(&segment.file, start + lane as u64, place)?;
            extent
                .iter_mut()
                .zip(&*place)
                .for_each(|(side, &value)| *side = side.join(Interval::at(value)));
            columns.iter_mut().zip(&*place).for_each(|(column, &value)| column[lane] = value);
        }
        // Points that were folded together may lie in images that are far apart.
        if segment.is_folded() && !group.is_uniform {
            extent = branch.hull.clone().into_extent();
        }
        let mut explorer =
            Explorer { field: self, simd, part, group, places, columns, pass, wanted: group.lanes };
        explorer.meet(&group.numbers, group.is_uniform)?;
        for (number, part) in self.prepared.index.parts.iter().enumerate() {
            explorer.part = number;
            part.near_box(simd, (&extent, self.prepared.bound), self.ruler, &mut explorer)?;
        }
        Ok(())
    }
}

/// One group's search.
struct Explorer<'a, S, P> {
    field: &'a Field<'a>,
    simd: S,
    /// The part that is being searched.
    part: usize,
    group: &'a Group,
    /// The group's points lane by lane, and their first axes again axis by axis.
    places: Vec<f64>,
    columns: [[f64; BLOCK]; SCREENED_AXES],
    pass: &'a mut P,
    /// The lanes that the latest node may matter to.
    wanted: u32,
}

impl<S: Simd, P: Pass> Explorer<'_, S, P> {
    /// What is left of some numbers without those of the group, which it has met already.
    fn others(&self, numbers: Range<u64>) -> impl Iterator<Item = Range<u64>> + use<S, P> {
        let own = &self.group.numbers;
        let both =
            [numbers.start..numbers.end.min(own.start), numbers.start.max(own.end)..numbers.end];
        both.into_iter().filter(|numbers| !numbers.is_empty())
    }

    /// The lanes that are near enough to a node's box on each of the first axes.
    #[inline(always)]
    fn screen(&self, node: &Subtree) -> Checked<u32> {
        let (segment, Field { span, ruler, .. }) = (self.field.segment(self.part), self.field);
        let mut near = u32::MAX;
        for (axis, column) in self.columns.iter().enumerate().take(self.places.len() / BLOCK) {
            if ruler.periods.is_none_or(|periods| periods[axis].is_infinite()) {
                let side = segment.side(node.bound, axis)?;
                let is_near =
                    |value: f64| (side.low - value <= *span) & (value - side.high <= *span);
                near &= (0..BLOCK)
                    .fold(0, |mask, lane| mask | u32::from(is_near(column[lane])) << lane);
            }
        }
        Ok(near)
    }

    /// Measures the lanes that are wanted against the targets among some numbers of the present part.
    fn meet(&mut self, numbers: &Range<u64>, is_uniform: bool) -> Checked<()> {
        let Self { field, simd, part, .. } = *self;
        let axes = self.places.len() / BLOCK;
        let (segment, offset) = (field.segment(part), field.starts[part]);
        let (file, frame) = (&segment.file, &segment.geometry()?.frame);
        let mut positions = numbers.start - offset..numbers.end - offset;
        if is_uniform {
            // They are in order of id, so the first can speak for them all.
            let Some((some, mask)) = self.pass.targets().blocks(numbers.clone()).next() else {
                return Ok(());
            };
            let first = some.start - offset + u64::from(mask.trailing_zeros());
            positions = first..first + 1;
        }
        let mut block = Block::EMPTY;
        for first in (positions.start & !(TILE as u64 - 1)..positions.end).step_by(BLOCK) {
            let targets = self.pass.targets().mask(offset + first);
            block.first = slot(part, first);
            for lane in lanes(if targets == 0 { 0 } else { self.wanted }) {
                if self.wanted >> lane & 1 == 0 {
                    continue;
                }
                let place = &self.places[lane * axes..][..axes];
                let keys = General::new(simd, &file.header, frame, place, field.ruler.metric);
                let bound = field.prepared.bound;
                measure(
                    file.section(SectionKind::Points),
                    &keys,
                    first,
                    &positions,
                    bound,
                    &mut block,
                )?;
                block.mask &= targets;
                if block.mask != 0 && is_uniform && !P::NEEDS_KEYS {
                    self.pass.take(1 << lane, numbers);
                } else if block.mask != 0 && self.pass.offer(lane, offset + first, &block)? {
                    self.wanted &= self.pass.wants(numbers);
                }
            }
        }
        Ok(())
    }
}

impl<S: Simd, P: Pass> Nearby for Explorer<'_, S, P> {
    fn enter(&mut self, positions: Range<u64>, is_covered: bool) -> Checked<bool> {
        let numbers = self.field.numbers(self.part, &positions);
        self.wanted = self.pass.wants(&numbers);
        if self.wanted != 0 && is_covered && !P::NEEDS_KEYS {
            self.others(numbers).for_each(|numbers| self.pass.take(self.wanted, &numbers));
            return Ok(false);
        }
        Ok(self.wanted != 0)
    }

    fn open(&mut self, node: Subtree, is_uniform: bool) -> Checked<()> {
        self.wanted &= vectorized!(self.simd, self.screen(&node))?;
        let others = self.others(self.field.numbers(self.part, &node.positions));
        { others }.try_for_each(|numbers| {
            if self.wanted == 0 { Ok(()) } else { self.meet(&numbers, is_uniform) }
        })
    }
}
