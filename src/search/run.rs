//! Running a search: for each part, the choice of tree and kernel.

use fearless_simd::Simd;

use super::collect::{Collector, Offer, Wants};
use super::kernel::{
    Balls, Bounds, FromBox, FromPoint, General, Keys, Line, Probe, Region, WithKernel,
};
use super::quick::{OverKd, OverTrie, Quick};
use super::rehearsal::Rehearsed;
use super::scan::Scan;
use super::traverse::{Ranked, Stored, Visitor, traverse};
use super::{Fetching, Search, Target};
use crate::error::{Checked, Error};
use crate::format::{SectionKind, TreeKind};
use crate::geometry::simd::vectorized;
use crate::geometry::{Kernel, Metric, Ruler};
use crate::trees::{KdTree, LinkedTree, Tree};

impl Search<'_> {
    /// Offers the collector every point that could belong in its answer.
    #[inline(always)]
    pub fn run<C: Collector>(&self, collector: &mut C) -> Checked<()> {
        if let Fetching::Rehearsing(_) = self.fetching {
            return self.run_rehearsal(C::RANKED, collector);
        }
        if self.sieve.is_some() && self.run_few(collector)? {
            return Ok(());
        }
        for (number, part) in self.parts.iter().enumerate() {
            if part.segment.file.header.points == 0 {
                continue;
            }
            let wants = collector.wants();
            if C::RANKED {
                self.run_on::<true>(number, collector, wants)?;
            } else {
                self.run_on::<false>(number, collector, wants)?;
            }
        }
        Ok(())
    }

    /// Uses a compact kernel if there is one for this search, and the general one otherwise.
    #[inline(never)]
    fn run_on<const RANKED: bool>(
        &self,
        part: usize,
        collector: &mut dyn Offer,
        wants: Wants,
    ) -> Checked<()> {
        let segment = &*self.parts[part].segment;
        let (header, geometry) = (&segment.file.header, segment.geometry()?);
        let Some(simd) = self.kernel.0 else {
            return self.run_general::<_, RANKED, false>(Kernel::SCALAR, part, collector);
        };
        let Target::Point(point, Metric::Euclidean) = self.target else {
            return self.run_general::<_, RANKED, false>(simd, part, collector);
        };
        let quick = Quick::<RANKED> { search: self, simd, part, geometry, point, collector, wants };
        let outcome = match header.tree {
            TreeKind::Kd => OverKd(quick).with_kernel_of(header),
            TreeKind::Trie => OverTrie(quick).with_kernel_of(header),
            TreeKind::Ball if RANKED => quick.over_balls(header),
            TreeKind::Ball => None,
        };
        outcome.unwrap_or_else(|| self.run_general::<_, RANKED, false>(simd, part, collector))
    }

    #[inline(never)]
    pub(super) fn run_general<S: Simd, const RANKED: bool, const REHEARSED: bool>(
        &self,
        simd: S,
        part: usize,
        collector: &mut dyn Offer,
    ) -> Checked<()> {
        let segment = &*self.parts[part].segment;
        let (header, frame) = (&segment.file.header, &segment.geometry()?.frame);
        match self.target {
            Target::Point(point, metric) => {
                let ruler = Ruler { metric, scale: self.scale, periods: frame.periods() };
                let kernel = General::new(simd, header, frame, point, metric);
                let balls = || FromPoint::new(simd, point, ruler);
                self.walk_any::<_, _, RANKED, REHEARSED>(simd, part, &kernel, balls, collector)
            }
            Target::Box(_) if RANKED => Err(Error::invalid("a box search has no order").into()),
            Target::Box(sides) => {
                if segment.has_unfolded_tree() && self.run_unfolded(simd, part, sides, collector)? {
                    return Ok(());
                }
                let kernel = Region::new(simd, header, frame, sides);
                self.walk_any::<_, _, false, REHEARSED>(
                    simd,
                    part,
                    &kernel,
                    || FromBox(sides),
                    collector,
                )
            }
            Target::Line(track) => {
                let kernel = Line::new(header, frame, track, collector.wants().bound);
                self.walk_any::<_, _, RANKED, REHEARSED>(
                    Kernel::SCALAR,
                    part,
                    &kernel,
                    || &kernel,
                    collector,
                )
            }
        }
    }

    /// Walks a tree of any kind.
    #[inline(always)]
    fn walk_any<S: Simd, P: Probe, const RANKED: bool, const REHEARSED: bool>(
        &self,
        simd: S,
        part: usize,
        kernel: &(impl Bounds + Keys),
        probe: impl FnOnce() -> P,
        collector: &mut dyn Offer,
    ) -> Checked<()> {
        let segment = &*self.parts[part].segment;
        let bounds = match self.target {
            Target::Point(..) => segment.nearness(),
            Target::Box(_) | Target::Line(_) => SectionKind::Bounds,
        };
        let kd = KdTree::new(&segment.file, &segment.kd, bounds);
        let linked = LinkedTree::new(&segment.file, bounds);
        match segment.file.header.tree {
            TreeKind::Kd => {
                vectorized!(
                    simd,
                    self.walk::<_, RANKED, REHEARSED>(part, kd, kernel, kernel, collector)
                )
            }
            TreeKind::Trie => {
                vectorized!(
                    simd,
                    self.walk::<_, RANKED, REHEARSED>(part, linked, kernel, kernel, collector)
                )
            }
            TreeKind::Ball => {
                let balls = Balls(probe());
                vectorized!(
                    simd,
                    self.walk::<_, RANKED, REHEARSED>(part, linked, &balls, kernel, collector)
                )
            }
        }
    }

    #[inline(always)]
    pub(super) fn walk<'t, T: Tree<'t>, const RANKED: bool, const REHEARSED: bool>(
        &self,
        part: usize,
        tree: T,
        bounds: &impl Bounds,
        keys: &impl Keys,
        collector: &mut dyn Offer,
    ) -> Checked<()> {
        let wants = collector.wants();
        let mut scan = Scan::new(self, part, keys, collector, wants);
        match self.fetching {
            Fetching::Rehearsing(rehearsal) if REHEARSED => in_order::<_, _, RANKED>(
                Rehearsed(tree, rehearsal),
                bounds,
                &mut Rehearsed(scan, rehearsal),
            ),
            _ => in_order::<_, _, RANKED>(tree, bounds, &mut scan),
        }
    }
}

#[inline(always)]
fn in_order<'t, T: Tree<'t>, B: Bounds, const RANKED: bool>(
    tree: T,
    bounds: &B,
    visitor: &mut impl Visitor,
) -> Checked<()> {
    match RANKED {
        true => traverse::<_, _, Ranked<_>>(tree, bounds, visitor),
        false => traverse::<_, _, Stored>(tree, bounds, visitor),
    }
}
