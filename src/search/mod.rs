//! The search core: one traversal, shared by every tree, metric and query.
//!
//! A [tree](crate::trees::Tree) yields children and their positions. A [kernel](kernel) turns
//! records into distance bounds and points into keys. A [collector](collect::Collector) keeps the
//! answer and owns the bound that prunes. [`traverse`] and [`scan`] join the three.

mod answer;
pub(crate) mod collect;
mod deleted;
pub(crate) mod kernel;
mod part;
mod scan;
mod trace;
pub(crate) mod traverse;

pub(crate) use answer::Wanted;
pub(crate) use part::{IdReader, Part, slot, split_slot};
pub(crate) use scan::{Sieve, Verdict, measure};
pub(crate) use trace::Trace;

use fearless_simd::Simd;

use self::collect::Collector;
use self::kernel::{Balls, Bounds, FromBox, FromPoint, General, Keys, Narrow, Probe, Region};
use self::scan::Scan;
use crate::error::Checked;
use crate::geometry::simd::{apart, vectorized};
use crate::geometry::{Interval, Ruler, Scale};
use crate::trees::{KdTree, LinkedTree};
use crate::{Error, Kernel, Metric, Scalar, TreeKind};

/// What a search is measured from.
#[derive(Clone, Copy)]
pub(crate) enum Target<'a> {
    /// A point on the tree's axes, and a canonical metric.
    Point(&'a [f64], Metric),
    /// A box on the tree's axes. Keys are 0 inside it and infinite outside.
    Box(&'a [Interval]),
}

/// One search, ready to run over the parts of an index.
#[derive(Clone, Copy)]
pub(crate) struct Search<'a> {
    pub parts: &'a [Part],
    pub kernel: Kernel,
    pub target: Target<'a>,
    pub scale: Scale,
    /// Above zero, nodes that cannot improve an answer by a factor of `1 + eps` are skipped.
    pub eps: f64,
    /// Whether the last search was close by, so that what this one reads is in the cache.
    pub is_warm: bool,
    pub sieve: Option<&'a dyn Sieve>,
    pub trace: Option<&'a Trace>,
}

impl Search<'_> {
    /// Offers the collector every point that could belong in its answer.
    #[inline(always)]
    pub fn run<C: Collector>(&self, collector: &mut C) -> Checked<()> {
        for (number, part) in self.parts.iter().enumerate() {
            if part.segment.file.header.points == 0 {
                continue;
            }
            if C::RANKED {
                self.run_on::<true>(number, collector)?;
            } else {
                self.run_on::<false>(number, collector)?;
            }
        }
        Ok(())
    }

    /// Picks the kernel. Only the common cases have their own, to keep the code small.
    #[inline(never)]
    fn run_on<const RANKED: bool>(
        &self,
        part: usize,
        collector: &mut dyn collect::Offer,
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
                    if Narrow::<_, $float, $axes, $sphere>::suits(simd, geometry, point) {
                        return vectorized!(simd, {
                            let kernel =
                                Narrow::<_, $float, $axes, $sphere>::new(simd, geometry, point);
                            self.walk::<_, RANKED>(part, $tree, &kernel, &kernel, collector)
                        });
                    }
                };
            }
            let case = (point.len(), header.point_scalar(), self.scale);
            if header.tree == TreeKind::Kd {
                let tree = KdTree::new(&segment.file, &segment.kd);
                match case {
                    (3, _, Scale::Arc) => narrow!(tree, 3, f64, true),
                    (2, Scalar::F64, _) => narrow!(tree, 2, f64, false),
                    (3, Scalar::F64, _) => narrow!(tree, 3, f64, false),
                    (4, Scalar::F64, _) => narrow!(tree, 4, f64, false),
                    (2, Scalar::F32, _) => narrow!(tree, 2, f32, false),
                    (3, Scalar::F32, _) => narrow!(tree, 3, f32, false),
                    (4, Scalar::F32, _) => narrow!(tree, 4, f32, false),
                    _ => {}
                }
            } else if header.tree == TreeKind::Trie {
                return apart(|| {
                    let tree = LinkedTree::new(&segment.file);
                    match case {
                        (3, _, Scale::Arc) => narrow!(tree, 3, f64, true),
                        (2, Scalar::F64, _) => narrow!(tree, 2, f64, false),
                        (3, Scalar::F64, _) => narrow!(tree, 3, f64, false),
                        _ => {}
                    }
                    self.run_general::<_, RANKED>(simd, part, collector)
                });
            }
        }
        self.run_general::<_, RANKED>(simd, part, collector)
    }

    #[inline(never)]
    fn run_general<S: Simd, const RANKED: bool>(
        &self,
        simd: S,
        part: usize,
        collector: &mut dyn collect::Offer,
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
        collector: &mut dyn collect::Offer,
    ) -> Checked<()> {
        let segment = &*self.parts[part].segment;
        let (kd, linked) =
            (KdTree::new(&segment.file, &segment.kd), LinkedTree::new(&segment.file));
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
    fn walk<'t, T: crate::trees::Tree<'t>, const RANKED: bool>(
        &self,
        part: usize,
        tree: T,
        bounds: &impl Bounds,
        keys: &impl Keys,
        collector: &mut dyn collect::Offer,
    ) -> Checked<()> {
        traverse::traverse::<T, RANKED>(tree, bounds, &mut Scan::new(self, part, keys, collector))
    }
}
