//! Box searches among points that were folded, by way of their [second tree](crate::format::unfolded).
//!
//! That tree's points lie all over the file, so they are fetched and offered one at a time.

use std::ops::Range;

use fearless_simd::Simd;

use super::collect::{Block, Offer};
use super::kernel::Region;
use super::traverse::{Stored, Visitor, traverse};
use super::{Gate, Search, slot};
use crate::error::Checked;
use crate::format::{SectionKind, points, unfolded};
use crate::geometry::simd::vectorized;
use crate::geometry::{Interval, Place};
use crate::trees::{BoundAt, KdShape, KdTree};

/// Once a box may hold one point in so many, a scan in the file's own order is quicker.
const SCANNED: u64 = 16;

/// Shows a function each run of the tree's order that may meet a box, and whether it is all inside.
struct Runs<'a>(&'a mut dyn FnMut(Range<u64>, bool) -> Checked<()>);

impl Visitor for Runs<'_> {
    fn reach(&self) -> f64 {
        0.0
    }

    fn cover(&self) -> f64 {
        0.0
    }

    fn is_watching(&self) -> bool {
        false
    }

    fn enter(
        &mut self,
        run: Range<u64>,
        _: impl FnOnce() -> Option<BoundAt>,
        _: bool,
    ) -> Checked<bool> {
        (self.0)(run, true).map(|()| false)
    }

    fn leaf(&mut self, run: Range<u64>) -> Checked<()> {
        (self.0)(run, false)
    }

    fn uniform(&mut self, run: Range<u64>) -> Checked<()> {
        self.leaf(run)
    }

    fn is_warm(&self) -> bool {
        true
    }

    fn is_eager(&self) -> bool {
        false
    }

    fn expect(&self, _: u64) {}
}

impl Search<'_> {
    /// Offers the collector a part's points in a box. If that is better done in the file's own order,
    /// it does nothing and says so.
    pub(super) fn run_unfolded<S: Simd>(
        &self,
        simd: S,
        part: usize,
        sides: &[Interval],
        collector: &mut dyn Offer,
    ) -> Checked<bool> {
        let file = &self.parts[part].segment.file;
        let (count, gate) = (file.header.points, Gate::new(self.parts, part, self.predicate));
        let shape = KdShape::new(count, unfolded::LEAF_SIZE);
        let tree = KdTree::new(file, &shape, SectionKind::UnfoldedTree);
        let origin = Place::from_elem(0.0, sides.len());
        let region = Region::unfolded(simd, sides, &origin);
        let walk = |mut runs: Runs<'_>| {
            vectorized!(simd, traverse::<_, _, Stored>(tree, &region, &mut runs))
        };

        let (tallies, mut fetched) = (gate.is_open() && collector.tally(0), 0);
        if !tallies {
            walk(Runs(&mut |run, _| {
                fetched += run.end - run.start;
                Ok(())
            }))?;
        }
        if fetched > count / SCANNED {
            return Ok(false);
        }
        let (positions, mut place) = (unfolded::positions(file), origin.clone());
        let mut block = Block { mask: 1, ..Block::EMPTY };
        walk(Runs(&mut |run, is_inside| {
            if is_inside && tallies {
                collector.tally(run.end - run.start);
                return Ok(());
            }
            self.trace.inspect(|trace| trace.distances.update(|sum| sum + run.end - run.start));
            for at in run {
                let position = positions.get(at)?;
                if position >= count {
                    let section = file.section(SectionKind::UnfoldedTree);
                    return Err(section.malformed(0, "a position lies past the last point"));
                }
                if !is_inside {
                    points::read_into(file, position, &mut place)?;
                }
                let holds = |(side, &value): (&Interval, &f64)| side.contains(value);
                if (is_inside || sides.iter().zip(&place).all(holds))
                    && gate.retain(position, 1)? == 1
                {
                    block.first = slot(part, position);
                    collector.offer(&block)?;
                }
            }
            Ok(())
        }))?;
        Ok(true)
    }
}
