//! Running a search: for each part, the choice of tree and kernel.

use fearless_simd::Simd;

use super::collect::{Collector, Offer, Wants};
use super::kernel::{Balls, Bounds, FromBox, FromPoint, General, Keys, Narrow, Probe, Region};
use super::scan::Scan;
use super::traverse::{Ranked, Stored, resume, traverse};
use super::{Search, Target};
use crate::error::Checked;
use crate::format::SectionKind;
use crate::geometry::simd::vectorized;
use crate::geometry::{Ruler, Scale};
use crate::trees::{KdTree, LinkedTree, Tree};
use crate::{Error, Kernel, Metric, Scalar, TreeKind};

impl Search<'_> {
    /// Offers the collector every point that could belong in its answer.
    #[inline(always)]
    pub fn run<C: Collector>(&self, collector: &mut C) -> Checked<()> {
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

    /// Picks the kernel. Only the common cases have their own, to keep the code small.
    #[inline(never)]
    fn run_on<const RANKED: bool>(
        &self,
        part: usize,
        collector: &mut dyn Offer,
        wants: Wants,
    ) -> Checked<()> {
        let segment = &*self.parts[part].segment;
        let geometry = segment.geometry()?;
        let Some(simd) = self.kernel.0 else {
            return self.run_general::<_, RANKED>(Kernel::SCALAR, part, collector);
        };
        let header = &segment.file.header;
        if let Target::Point(point, Metric::Euclidean) = self.target {
            macro_rules! narrow {
                ($tree:expr, $axes:literal, $float:ty, $sphere:literal) => {
                    if let Some(point) = point.first_chunk()
                        && Narrow::<_, $float, $axes, $sphere>::suits(simd, geometry, point)
                    {
                        return vectorized!(simd, {
                            let kernel =
                                Narrow::<_, $float, $axes, $sphere>::new(simd, geometry, point);
                            let mut scan = Scan::new(self, part, &kernel, collector, wants);
                            if !RANKED {
                                return traverse::<_, _, Stored>($tree, &kernel, &mut scan);
                            }
                            let lanes = if part == 0 { self.trail.lanes() } else { &[] };
                            if !lanes.is_empty() {
                                scan.expect_leaf(self.trail.upcoming);
                            }
                            let left = |step| self.trail.left(simd, step);
                            resume($tree, &kernel, lanes, left, &mut scan)
                        });
                    }
                };
            }
            macro_rules! balls {
                ($axes:literal) => {
                    if RANKED
                        && geometry.frame.periods().is_none()
                        && let Some(point) = point.first_chunk()
                    {
                        return vectorized!(simd, {
                            let keys = Narrow::<_, f64, $axes, false>::new(simd, geometry, point);
                            let balls = Balls(FromPoint::new(simd, point, Ruler::FLAT));
                            self.walk::<_, true>(
                                part,
                                LinkedTree::new(&segment.file, SectionKind::Bounds),
                                &balls,
                                &keys,
                                collector,
                            )
                        });
                    }
                };
            }
            let kd = || KdTree::new(&segment.file, &segment.kd, SectionKind::Bounds);
            let linked = || LinkedTree::new(&segment.file, SectionKind::Bounds);
            let scalar = header.point_scalar();
            match (header.tree, point.len(), scalar, self.scale) {
                (TreeKind::Kd, 3, _, Scale::Arc) => narrow!(kd(), 3, f64, true),
                (TreeKind::Kd, 2, Scalar::F64, _) => narrow!(kd(), 2, f64, false),
                (TreeKind::Kd, 3, Scalar::F64, _) => narrow!(kd(), 3, f64, false),
                (TreeKind::Kd, 4, Scalar::F64, _) => narrow!(kd(), 4, f64, false),
                (TreeKind::Kd, 2, Scalar::F32, _) => narrow!(kd(), 2, f32, false),
                (TreeKind::Kd, 3, Scalar::F32, _) => narrow!(kd(), 3, f32, false),
                (TreeKind::Kd, 4, Scalar::F32, _) => narrow!(kd(), 4, f32, false),
                (TreeKind::Trie, 3, _, Scale::Arc) => narrow!(linked(), 3, f64, true),
                (TreeKind::Trie, 2, Scalar::F64, _) => narrow!(linked(), 2, f64, false),
                (TreeKind::Trie, 3, Scalar::F64, _) => narrow!(linked(), 3, f64, false),
                (TreeKind::Ball, 2, Scalar::F64, Scale::Squared) => balls!(2),
                (TreeKind::Ball, 3, Scalar::F64, Scale::Squared) => balls!(3),
                (TreeKind::Ball, 4, Scalar::F64, Scale::Squared) => balls!(4),
                _ => {}
            }
        }
        self.run_general::<_, RANKED>(simd, part, collector)
    }

    #[inline(never)]
    fn run_general<S: Simd, const RANKED: bool>(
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
                self.walk_any::<_, _, RANKED>(simd, part, &kernel, balls, collector)
            }
            Target::Box(_) if RANKED => Err(Error::invalid("a box search has no order").into()),
            Target::Box(sides) => {
                if segment.has_unfolded_tree() && self.run_unfolded(simd, part, sides, collector)? {
                    return Ok(());
                }
                let kernel = Region::new(simd, header, frame, sides);
                self.walk_any::<_, _, false>(simd, part, &kernel, || FromBox(sides), collector)
            }
        }
    }

    /// Walks a tree of any kind.
    #[inline(always)]
    fn walk_any<S: Simd, P: Probe, const RANKED: bool>(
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
            Target::Box(_) => SectionKind::Bounds,
        };
        let kd = KdTree::new(&segment.file, &segment.kd, bounds);
        let linked = LinkedTree::new(&segment.file, bounds);
        match segment.file.header.tree {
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
    fn walk<'t, T: Tree<'t>, const RANKED: bool>(
        &self,
        part: usize,
        tree: T,
        bounds: &impl Bounds,
        keys: &impl Keys,
        collector: &mut dyn Offer,
    ) -> Checked<()> {
        let wants = collector.wants();
        let mut scan = Scan::new(self, part, keys, collector, wants);
        if RANKED {
            traverse::<_, _, Ranked<_>>(tree, bounds, &mut scan)
        } else {
            traverse::<_, _, Stored>(tree, bounds, &mut scan)
        }
    }
}
