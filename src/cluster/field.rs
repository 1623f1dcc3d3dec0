//! The points that take part, and showing each *group* of them what lies near it.
//!
//! A group is up to 32 points that are stored together, or any number of identical ones. It needs one search of
//! the tree, from its box. A point's *number* is its position, counted on through all the parts of the index.

use std::ops::Range;

use fearless_simd::Simd;
use rayon::prelude::*;

use super::gauge::Gauge;
use super::marks::Marks;
use crate::bulk::{Meter, Report};
use crate::error::{Checked, Result};
use crate::format::points::TILE;
use crate::geometry::{Kernel, Ruler, Scale, outward};
use crate::index::Prepared;
use crate::search::collect::{BLOCK, Block, Each};
use crate::search::kernel::lanes;
use crate::search::{Nearby, Positions, slot, split_slot};
use crate::trees::{Branch, Segment, Subtree};

/// A larger subtree is shared among threads.
const SHARED: u64 = 2048;

pub(super) struct Field<'a> {
    pub prepared: &'a Prepared<'a>,
    pub ruler: Ruler<'a>,
    /// The first number of each part, and then the end of the last.
    starts: Vec<u64>,
    /// The numbers of the points that pass the filters, and are not deleted.
    pub members: Positions,
    /// Two points that differ by more on any axis that does not wrap are not neighbours.
    pub span: f64,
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

    /// Hears which of 32 points, the first of which has this number, are neighbours of each of some lanes.
    fn offer(&mut self, lanes: u32, first: u64, blocks: &[Block; BLOCK]) -> Checked<()>;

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

    /// Shows `visit` the number and the slot of each member, in order.
    pub fn for_each_member(&self, mut visit: impl FnMut(u64, u64) -> Checked<()>) -> Checked<()> {
        for (part, ends) in self.starts.windows(2).enumerate() {
            for (some, mask) in self.members.blocks(ends[0]..ends[1]) {
                for lane in lanes(mask) {
                    let number = some.start + lane as u64;
                    visit(number, slot(part, number - ends[0]))?;
                }
            }
        }
        Ok(())
    }

    /// Makes a pass over each group that has any of the `subjects`.
    pub fn sweep<P: Pass>(
        &self,
        stage: &'static str,
        subjects: &Positions,
        begin: impl Fn(&Group) -> P + Sync,
    ) -> Checked<()> {
        let meter = Meter::new(self.report, subjects.count).named(stage);
        let work = |gauge: &mut Gauge, part: usize, branch: &Branch, group: Group| {
            let mut pass = begin(&group);
            match self.prepared.index.kernel.0 {
                Some(simd) => self.explore(simd, (part, branch), &group, (gauge, &mut pass)),
                None => self.explore(Kernel::SCALAR, (part, branch), &group, (gauge, &mut pass)),
            }?;
            pass.finish();
            meter.add(subjects.count_in(&group.numbers));
            Ok(())
        };
        (0..self.starts.len() - 1).into_par_iter().try_for_each(|part| {
            let segment = self.segment(part);
            let root = segment.root(segment.nearness())?;
            root.map_or(Ok(()), |root| {
                self.for_each_group(&mut Gauge::new(), (part, &root), subjects, &work)
            })
        })
    }

    pub fn segment(&self, part: usize) -> &Segment {
        &self.prepared.index.parts[part].segment
    }

    #[inline]
    fn numbers(&self, part: usize, positions: &Range<u64>) -> Range<u64> {
        self.starts[part] + positions.start..self.starts[part] + positions.end
    }

    fn for_each_group(
        &self,
        gauge: &mut Gauge,
        (part, branch): (usize, &Branch),
        subjects: &Positions,
        work: &(dyn Fn(&mut Gauge, usize, &Branch, Group) -> Checked<()> + Sync),
    ) -> Checked<()> {
        let (segment, numbers) = (self.segment(part), self.numbers(part, &branch.positions));
        let length = numbers.end - numbers.start;
        if subjects.count_in(&numbers) == 0 {
            return Ok(());
        }
        if length > BLOCK as u64 && segment.is_uniform(branch)? {
            return work(gauge, part, branch, Group { numbers, lanes: 1, is_uniform: true });
        }
        if length <= BLOCK as u64 || branch.fan_out(segment) == 0 {
            return subjects.blocks(numbers).try_for_each(|(numbers, lanes)| {
                work(gauge, part, branch, Group { numbers, lanes, is_uniform: false })
            });
        }
        let children = segment.children(branch)?;
        let visit =
            |gauge: &mut Gauge, child| self.for_each_group(gauge, (part, child), subjects, work);
        match length > SHARED {
            true => children.par_iter().try_for_each_init(Gauge::new, visit),
            false => children.iter().try_for_each(|child| visit(gauge, child)),
        }
    }

    /// Shows a pass its own group, and then all else that is near it. The group is some of a branch.
    fn explore<S: Simd, P: Pass>(
        &self,
        simd: S,
        (part, branch): (usize, &Branch),
        group: &Group,
        (gauge, pass): (&mut Gauge, &mut P),
    ) -> Checked<()> {
        let (segment, start) = (self.segment(part), group.numbers.start - self.starts[part]);
        let mut extent = gauge.load(&segment.file, start, group.lanes)?;
        // Points that were folded together may lie in images that are far apart.
        if segment.is_folded() && !group.is_uniform {
            extent = branch.hull.clone().into_extent();
        }
        let mut explorer =
            Explorer { field: self, simd, part, group, gauge, pass, wanted: group.lanes };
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
    gauge: &'a mut Gauge,
    pass: &'a mut P,
    /// The lanes that the latest node may matter to.
    wanted: u32,
}

impl<S: Simd, P: Pass> Explorer<'_, S, P> {
    /// What is left of some numbers without those of the group, which it has met already.
    fn others(&self, numbers: Range<u64>) -> impl Iterator<Item = Range<u64>> + use<S, P> {
        let of_group = &self.group.numbers;
        let both = [
            numbers.start..numbers.end.min(of_group.start),
            numbers.start.max(of_group.end)..numbers.end,
        ];
        both.into_iter().filter(|numbers| !numbers.is_empty())
    }

    /// Measures the lanes that are wanted against the targets among some numbers of the present part.
    fn meet(&mut self, numbers: &Range<u64>, is_uniform: bool) -> Checked<()> {
        let offset = self.field.starts[self.part];
        let mut positions = numbers.start - offset..numbers.end - offset;
        if is_uniform {
            // They are in order of id, so the first can speak for them all.
            let Some((some, mask)) = self.pass.targets().blocks(numbers.clone()).next() else {
                return Ok(());
            };
            let first = some.start - offset + u64::from(mask.trailing_zeros());
            positions = first..first + 1;
        }
        for first in (positions.start & !(TILE as u64 - 1)..positions.end).step_by(BLOCK) {
            let (skip, end) =
                (positions.start.saturating_sub(first), (positions.end - first).min(BLOCK as u64));
            let targets = self.pass.targets().mask(offset + first)
                & u32::MAX << skip
                & u32::MAX >> (BLOCK as u64 - end);
            if targets == 0 {
                continue;
            }
            let near = self.gauge.measure(
                self.simd,
                self.field,
                (self.part, first, targets),
                self.wanted,
            )?;
            match near {
                0 => {}
                _ if is_uniform && !P::NEEDS_KEYS => self.pass.take(near, numbers),
                _ => self.pass.offer(near, offset + first, &self.gauge.blocks)?,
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
        self.wanted &= self.gauge.screen(self.simd, self.field, self.part, node.bound)?;
        let others = self.others(self.field.numbers(self.part, &node.positions));
        { others }.try_for_each(|numbers| {
            if self.wanted == 0 { Ok(()) } else { self.meet(&numbers, is_uniform) }
        })
    }
}
