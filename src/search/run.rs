//! Running a search: for each part, the choice of tree and kernel.

use fearless_simd::Simd;

use super::collect::{Collector, Offer, Wants};
use super::home::Homing;
use super::kernel::{
    Balls, Bounds, Compact, FromBox, FromPoint, General, Keys, Line, Narrow, Probe, Region, Wrapped,
};
use super::rehearsal::Rehearsed;
use super::scan::Scan;
use super::traverse::{Ranked, Stored, Visitor, resume, traverse};
use super::{Fetching, Search, Target};
use crate::error::Checked;
use crate::format::{SectionKind, SpaceKind};
use crate::geometry::Ruler;
use crate::geometry::simd::{Vector, vectorized};
use crate::trees::{KdTree, LinkedTree, Tree};
use crate::{Error, Kernel, Metric, Scalar, TreeKind};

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
            return self.run_general::<_, RANKED, false>(Kernel::SCALAR, part, collector);
        };
        let header = &segment.file.header;
        let Target::Point(point, Metric::Euclidean) = self.target else {
            return self.run_general::<_, RANKED, false>(simd, part, collector);
        };
        // Each of these gives `None` if its kernel does not suit the point.
        macro_rules! compact {
            ($walk:ident, $axes:literal, $kernel:ty) => {
                match point.first_chunk::<$axes>() {
                    Some(point) if <$kernel>::suits(geometry, point) => Some(vectorized!(simd, {
                        let kernel = <$kernel>::new(simd, geometry, point);
                        self.$walk::<$axes, RANKED>(simd, part, &kernel, collector, wants)
                    })),
                    _ => None,
                }
            };
        }
        macro_rules! narrow {
            ($walk:ident, $axes:literal, $float:ty, $sphere:literal) => {
                compact!($walk, $axes, Narrow<Vector, $float, $axes, $sphere>)
            };
        }
        macro_rules! balls {
            ($axes:literal) => {
                point.first_chunk().map(|point| {
                    vectorized!(simd, {
                        let keys = Narrow::<_, f64, $axes, false>::new(simd, geometry, point);
                        let balls = Balls(FromPoint::new(simd, point, Ruler::FLAT));
                        let tree = LinkedTree::new(&segment.file, SectionKind::Bounds);
                        self.walk::<_, true, false>(part, tree, &balls, &keys, collector)
                    })
                })
            };
        }
        use {Scalar::*, SpaceKind::*, TreeKind::*};
        let outcome = match (header.tree, header.space, header.point_scalar(), point.len()) {
            (Kd, Geographic, _, 3) => narrow!(walk_kd, 3, f64, true),
            (Kd, Periodic, F64, 2) => compact!(walk_kd, 2, Wrapped<Vector, f64, 2>),
            (Kd, Periodic, F64, 3) => compact!(walk_kd, 3, Wrapped<Vector, f64, 3>),
            (Kd, Flat, F64, 2) => narrow!(walk_kd, 2, f64, false),
            (Kd, Flat, F64, 3) => narrow!(walk_kd, 3, f64, false),
            (Kd, Flat, F64, 4) => narrow!(walk_kd, 4, f64, false),
            (Kd, Flat, F64, 5) if RANKED => narrow!(walk_kd, 5, f64, false),
            (Kd, Flat, F64, 6) if RANKED => narrow!(walk_kd, 6, f64, false),
            (Kd, Flat, F64, 7) if RANKED => narrow!(walk_kd, 7, f64, false),
            (Kd, Flat, F64, 8) if RANKED => narrow!(walk_kd, 8, f64, false),
            (Kd, Flat, F32, 2) => narrow!(walk_kd, 2, f32, false),
            (Kd, Flat, F32, 3) => narrow!(walk_kd, 3, f32, false),
            (Kd, Flat, F32, 4) => narrow!(walk_kd, 4, f32, false),
            (Trie, Geographic, _, 3) => narrow!(walk_trie, 3, f64, true),
            (Trie, Flat, F64, 2) => narrow!(walk_trie, 2, f64, false),
            (Trie, Flat, F64, 3) => narrow!(walk_trie, 3, f64, false),
            (Ball, Flat, F64, 2) if RANKED => balls!(2),
            (Ball, Flat, F64, 3) if RANKED => balls!(3),
            (Ball, Flat, F64, 4) if RANKED => balls!(4),
            _ => None,
        };
        outcome.unwrap_or_else(|| self.run_general::<_, RANKED, false>(simd, part, collector))
    }

    #[inline(always)]
    fn walk_trie<const AXES: usize, const RANKED: bool>(
        &self,
        _: Vector,
        part: usize,
        kernel: &impl Compact<Vector, AXES>,
        collector: &mut dyn Offer,
        _: Wants,
    ) -> Checked<()> {
        let tree = LinkedTree::new(&self.parts[part].segment.file, SectionKind::Bounds);
        self.walk::<_, RANKED, false>(part, tree, kernel, kernel, collector)
    }

    /// A ranked search begins with the help of any guide.
    #[inline(always)]
    fn walk_kd<const AXES: usize, const RANKED: bool>(
        &self,
        simd: Vector,
        part: usize,
        kernel: &impl Compact<Vector, AXES>,
        collector: &mut dyn Offer,
        wants: Wants,
    ) -> Checked<()> {
        let segment = &*self.parts[part].segment;
        let tree = KdTree::new(&segment.file, &segment.kd, SectionKind::Bounds);
        let mut scan = Scan::new(self, part, kernel, collector, wants);
        if !RANKED {
            return traverse::<_, _, Stored>(tree, kernel, &mut scan);
        }
        // A sieve and a trace must meet every node on the way down.
        let is_free = AXES <= 4 && self.sieve.is_none() && self.trace.is_none();
        let mut homing = if is_free { Homing::new(segment) } else { None };
        resume(
            tree,
            kernel,
            #[inline(always)]
            |depth, node| match &mut homing {
                Some(homing) => homing.step((simd, kernel), tree, (depth, node)),
                None => Ok(None),
            },
            &mut scan,
        )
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
    fn walk<'t, T: Tree<'t>, const RANKED: bool, const REHEARSED: bool>(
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
            Fetching::Rehearsing(own) if REHEARSED => {
                in_order::<_, _, RANKED>(Rehearsed(tree, own), bounds, &mut Rehearsed(scan, own))
            }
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
