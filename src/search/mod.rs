//! The search core: one traversal, shared by every tree, metric and query.
//!
//! A [tree](crate::trees::Tree) yields children and their positions. A [kernel](kernel) turns
//! records into distance bounds and points into keys. A [collector](collect::Collector) keeps the
//! answer and owns the bound that prunes. [`traverse`] and [`scan`] join the three.

mod answer;
pub(crate) mod collect;
pub(crate) mod kernel;
mod part;
mod scan;
mod trace;
pub(crate) mod traverse;

pub(crate) use answer::Wanted;
pub(crate) use part::{IdReader, Part, slot, split_slot};
pub(crate) use scan::{Sieve, Verdict};
pub(crate) use trace::Trace;

use fearless_simd::Simd;

use self::collect::Collector;
use self::kernel::{Bounds, General, Keys, Narrow, Region};
use self::scan::Scan;
use crate::error::Checked;
use crate::geometry::simd::{apart, vectorized};
use crate::geometry::{Interval, Scale};
use crate::trees::KdTree;
use crate::{Kernel, Metric, Scalar};

/// What a search is measured from.
#[derive(Clone, Copy)]
pub(crate) enum Target<'a> {
    /// A point on the tree's axes, and a canonical metric.
    Point(&'a [f64], Metric),
    /// A box on the tree's axes. Keys are 0 inside it and infinite outside.
    Box(&'a [Interval]),
}

/// One search, ready to run over the parts of an index.
pub(crate) struct Search<'a> {
    pub parts: &'a [Part],
    pub kernel: Kernel,
    pub target: Target<'a>,
    pub scale: Scale,
    /// Above zero, nodes that cannot improve an answer by a factor of `1 + eps` are skipped.
    pub eps: f64,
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
    #[inline(always)]
    fn run_on<const RANKED: bool>(
        &self,
        part: usize,
        collector: &mut dyn collect::Offer,
    ) -> Checked<()> {
        let segment = &*self.parts[part].segment;
        let geometry = segment.geometry()?;
        let Some(simd) = self.kernel.0 else {
            return apart(|| self.run_general::<_, RANKED>(Kernel::SCALAR, part, collector));
        };
        if let Target::Point(point, Metric::Euclidean) = self.target {
            let tree = KdTree::new(&segment.file, &segment.kd);
            macro_rules! narrow {
                ($axes:literal, $float:ty, $sphere:literal) => {
                    if Narrow::<_, $float, $axes, $sphere>::suits(simd, geometry, point) {
                        return vectorized!(simd, {
                            let kernel =
                                Narrow::<_, $float, $axes, $sphere>::new(simd, geometry, point);
                            self.walk::<_, RANKED>(part, tree, &kernel, &kernel, collector)
                        });
                    }
                };
            }
            match (point.len(), segment.file.header.point_scalar(), self.scale) {
                (3, _, Scale::Arc) => narrow!(3, f64, true),
                (2, Scalar::F64, _) => narrow!(2, f64, false),
                (3, Scalar::F64, _) => narrow!(3, f64, false),
                (4, Scalar::F64, _) => narrow!(4, f64, false),
                (2, Scalar::F32, _) => narrow!(2, f32, false),
                (3, Scalar::F32, _) => narrow!(3, f32, false),
                (4, Scalar::F32, _) => narrow!(4, f32, false),
                _ => {}
            }
        }
        apart(|| self.run_general::<_, RANKED>(simd, part, collector))
    }

    fn run_general<S: Simd, const RANKED: bool>(
        &self,
        simd: S,
        part: usize,
        collector: &mut dyn collect::Offer,
    ) -> Checked<()> {
        let segment = &*self.parts[part].segment;
        let (header, frame) = (&segment.file.header, &segment.geometry()?.frame);
        let tree = KdTree::new(&segment.file, &segment.kd);
        match self.target {
            Target::Point(point, metric) => {
                let kernel = General::new(simd, header, frame, point, metric);
                vectorized!(simd, self.walk::<_, RANKED>(part, tree, &kernel, &kernel, collector))
            }
            Target::Box(sides) => {
                let kernel = Region::new(simd, header, frame, sides);
                vectorized!(simd, self.walk::<_, false>(part, tree, &kernel, &kernel, collector))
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
