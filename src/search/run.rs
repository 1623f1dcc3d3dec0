//! Running a search: for each part, the choice of tree and kernel.
//!
//! The traversal is compiled anew for each kernel and tree that it is inlined with. Only searches from a point or
//! by a box that run on vector instructions are worth that. All the others share a few copies.

use super::collect::{Collector, Offer, Wants};
use super::dry_run::PassingOver;
use super::kernel::{
    Balls, Bounds, Dynamic, DynamicBounds, FromBox, FromPoint, General, Keys, Line, Probe, Region,
    WithKernel,
};
use super::quick::{OverKd, OverTrie, Quick};
use super::scan::Scan;
use super::traverse::{Ranked, Stored, Visitor, traverse};
use super::{Fetching, Search, Target};
use crate::error::{Checked, Error};
use crate::format::{SectionKind, TreeKind};
use crate::geometry::simd::{Vector, vectorized};
use crate::geometry::{Interval, Kernel, Metric, Ruler};
use crate::trees::{KdTree, LinkedTree, Tree};

impl Search<'_> {
    /// Offers the collector every point that could belong in its answer.
    #[inline(always)]
    pub fn run<C: Collector>(&self, collector: &mut C) -> Checked<()> {
        if let Fetching::DryRun(_) = self.fetching {
            return self.run_dynamic(C::RANKED, 0, collector);
        }
        if self.predicate.is_some() && self.run_few(collector)? {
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

    /// Uses a compact kernel if there is one for this search.
    #[inline(never)]
    fn run_on<const RANKED: bool>(
        &self,
        part: usize,
        collector: &mut dyn Offer,
        wants: Wants,
    ) -> Checked<()> {
        let segment = &*self.parts[part].segment;
        let (header, geometry) = (&segment.file.header, segment.geometry()?);
        let (simd, point) = match (self.kernel.0, self.target) {
            (Some(simd), Target::Point(point, Metric::Euclidean)) => (simd, point),
            (Some(simd), Target::Point(point, metric)) => {
                return self.run_general::<RANKED>(simd, part, (point, metric), collector);
            }
            (Some(simd), Target::Box(sides)) if !RANKED => {
                return self.run_region(simd, part, sides, collector);
            }
            _ => return self.run_dynamic(RANKED, part, collector),
        };
        let quick = Quick::<RANKED> { search: self, simd, part, geometry, point, collector, wants };
        let outcome = match header.tree {
            TreeKind::Kd => OverKd(quick).with_kernel_of(header),
            TreeKind::Trie => OverTrie(quick).with_kernel_of(header),
            TreeKind::Ball if RANKED => quick.over_balls(header),
            TreeKind::Ball => None,
        };
        outcome.unwrap_or_else(|| {
            self.run_general::<RANKED>(simd, part, (point, Metric::Euclidean), collector)
        })
    }

    #[inline(never)]
    fn run_general<const RANKED: bool>(
        &self,
        simd: Vector,
        part: usize,
        (point, metric): (&[f64], Metric),
        collector: &mut dyn Offer,
    ) -> Checked<()> {
        let segment = &*self.parts[part].segment;
        let frame = &segment.geometry()?.frame;
        let ruler = Ruler { metric, scale: self.scale, periods: frame.periods() };
        let kernel = General::new(simd, &segment.file.header, frame, point, metric);
        let balls = || FromPoint::new(simd, point, ruler);
        self.walk_any::<_, RANKED>(simd, part, &kernel, balls, collector)
    }

    #[inline(never)]
    fn run_region(
        &self,
        simd: Vector,
        part: usize,
        sides: &[Interval],
        collector: &mut dyn Offer,
    ) -> Checked<()> {
        let segment = &*self.parts[part].segment;
        if segment.has_unfolded_tree() && self.run_unfolded(simd, part, sides, collector)? {
            return Ok(());
        }
        let kernel = Region::new(simd, &segment.file.header, &segment.geometry()?.frame, sides);
        self.walk_any::<_, false>(simd, part, &kernel, || FromBox(sides), collector)
    }

    /// Runs any search of a part with scalar code, which calls its kernel through a pointer. That serves processors
    /// without vector instructions, dry runs, and searches from a line.
    #[inline(never)]
    pub(super) fn run_dynamic(
        &self,
        is_ranked: bool,
        part: usize,
        collector: &mut dyn Offer,
    ) -> Checked<()> {
        let (segment, simd) = (&*self.parts[part].segment, Kernel::SCALAR);
        if segment.file.header.points == 0 {
            return Ok(());
        }
        let (header, frame) = (&segment.file.header, &segment.geometry()?.frame);
        match self.target {
            Target::Point(point, metric) => {
                let ruler = Ruler { metric, scale: self.scale, periods: frame.periods() };
                let kernel = General::new(simd, header, frame, point, metric);
                let balls = Balls(FromPoint::new(simd, point, ruler));
                self.walk_dynamic(is_ranked, part, (&kernel, &balls, &kernel), collector)
            }
            Target::Box(_) if is_ranked => Err(Error::invalid("a box search has no order").into()),
            Target::Box(sides) => {
                if segment.has_unfolded_tree() && self.run_unfolded(simd, part, sides, collector)? {
                    return Ok(());
                }
                let kernel = Region::new(simd, header, frame, sides);
                self.walk_dynamic(
                    false,
                    part,
                    (&kernel, &Balls(FromBox(sides)), &kernel),
                    collector,
                )
            }
            Target::Line(track) => {
                let kernel = Line::new(header, frame, track, collector.wants().bound);
                self.walk_dynamic(is_ranked, part, (&kernel, &Balls(&kernel), &kernel), collector)
            }
        }
    }

    /// The tree of a part in each of its two layouts. Its header says which is the true one.
    #[inline(always)]
    fn trees(&self, part: usize) -> (KdTree<'_>, LinkedTree<'_>) {
        let segment = &*self.parts[part].segment;
        let bounds = match self.target {
            Target::Point(..) => segment.nearness(),
            Target::Box(_) | Target::Line(_) => SectionKind::Bounds,
        };
        (KdTree::new(&segment.file, &segment.kd, bounds), LinkedTree::new(&segment.file, bounds))
    }

    /// Walks a tree of any kind with vector code.
    #[inline(always)]
    fn walk_any<P: Probe, const RANKED: bool>(
        &self,
        simd: Vector,
        part: usize,
        kernel: &(impl Bounds + Keys),
        probe: impl FnOnce() -> P,
        collector: &mut dyn Offer,
    ) -> Checked<()> {
        let (kd, linked) = self.trees(part);
        match self.parts[part].segment.file.header.tree {
            TreeKind::Kd => {
                vectorized!(simd, self.walk::<_, RANKED>(part, kd, kernel, kernel, collector))
            }
            TreeKind::Trie => {
                vectorized!(simd, self.walk::<_, RANKED>(part, linked, kernel, kernel, collector))
            }
            TreeKind::Ball => {
                let balls = Balls(probe());
                vectorized!(simd, self.walk::<_, RANKED>(part, linked, &balls, kernel, collector))
            }
        }
    }

    #[inline(always)]
    pub(super) fn walk<'t, T: Tree<'t>, const RANKED: bool>(
        &self,
        part: usize,
        tree: T,
        bounds: &impl Bounds,
        keys: &impl Keys,
        collector: &mut dyn Offer,
    ) -> Checked<()> {
        let wants = collector.wants();
        let scan = &mut Scan::new(self, part, keys, collector, wants);
        if RANKED {
            traverse::<_, _, Ranked<_>>(tree, bounds, scan)
        } else {
            traverse::<_, _, Stored>(tree, bounds, scan)
        }
    }

    /// Walks a tree of any kind, by the bounds for its `boxes` or those for its `balls`.
    #[inline(never)]
    fn walk_dynamic(
        &self,
        is_ranked: bool,
        part: usize,
        (boxes, balls, keys): (&dyn DynamicBounds, &dyn DynamicBounds, &dyn Keys),
        collector: &mut dyn Offer,
    ) -> Checked<()> {
        let (kind, wants) = (self.parts[part].segment.file.header.tree, collector.wants());
        let bounds = &Dynamic(if kind == TreeKind::Ball { balls } else { boxes });
        let (kd, linked) = self.trees(part);
        let mut scan = Scan::new(self, part, keys, collector, wants);
        match (kind, self.fetching) {
            (TreeKind::Kd, Fetching::DryRun(run)) => {
                in_order(is_ranked, PassingOver(kd, run), bounds, &mut PassingOver(scan, run))
            }
            (_, Fetching::DryRun(run)) => {
                in_order(is_ranked, PassingOver(linked, run), bounds, &mut PassingOver(scan, run))
            }
            (TreeKind::Kd, _) => in_order(is_ranked, kd, bounds, &mut scan),
            _ => in_order(is_ranked, linked, bounds, &mut scan),
        }
    }
}

fn in_order<'t>(
    is_ranked: bool,
    tree: impl Tree<'t>,
    bounds: &Dynamic<'_>,
    visitor: &mut impl Visitor,
) -> Checked<()> {
    match is_ranked {
        true => traverse::<_, _, Ranked<_>>(tree, bounds, visitor),
        false => traverse::<_, _, Stored>(tree, bounds, visitor),
    }
}
