//! The common search, from a point by Euclidean distance, with a kernel whose number of axes is fixed.

use super::Search;
use super::collect::{Offer, Wants};
use super::descent::Descent;
use super::kernel::{Balls, Breadth, Compact, FromPoint, Narrow, WithKernel};
use super::scan::Scan;
use super::traverse::{Stored, resume, traverse};
use crate::error::Checked;
use crate::format::{Header, SectionKind};
use crate::geometry::simd::{Vector, vectorized};
use crate::geometry::{Ruler, Scalar, SpaceKind};
use crate::trees::{Geometry, KdTree, LinkedTree};

/// Such a search of one part. It is `RANKED` if it visits the nearest nodes first.
pub(super) struct Quick<'a, const RANKED: bool> {
    pub search: &'a Search<'a>,
    pub simd: Vector,
    pub part: usize,
    pub geometry: &'a Geometry,
    pub point: &'a [f64],
    pub collector: &'a mut dyn Offer,
    pub wants: Wants,
}

impl<'a, const RANKED: bool> Quick<'a, RANKED> {
    /// The point, if a kernel can serve a search from it.
    #[inline(always)]
    fn point_for<K: Compact<Vector, AXES>, const AXES: usize>(&self) -> Option<&'a [f64; AXES]> {
        self.point.first_chunk().filter(|point| K::suits(self.geometry, point))
    }

    /// A ranked search begins with the help of any guide.
    #[inline(always)]
    fn walk_kd<const AXES: usize>(self, kernel: &impl Compact<Vector, AXES>) -> Checked<()> {
        let Self { search, simd, part, collector, wants, .. } = self;
        let segment = &*search.parts[part].segment;
        let tree = KdTree::new(&segment.file, &segment.kd, SectionKind::Bounds);
        let mut scan = Scan::new(search, part, kernel, collector, wants);
        if !RANKED {
            return traverse::<_, _, Stored>(tree, kernel, &mut scan);
        }
        // A predicate and a trace must meet every node on the way down.
        let is_free = AXES <= 4 && search.predicate.is_none() && search.trace.is_none();
        let mut descent = if is_free { Descent::new(segment) } else { None };
        resume(
            tree,
            kernel,
            #[inline(always)]
            |depth, node| match &mut descent {
                Some(descent) => descent.step((simd, kernel), tree, (depth, node)),
                None => Ok(None),
            },
            &mut scan,
        )
    }

    /// Searches a ball tree, if its points are flat and have few axes. Only their keys come from a compact kernel.
    #[inline(always)]
    pub fn over_balls(self, header: &Header) -> Option<Checked<()>> {
        match (header.space, header.scalar, header.dimensions) {
            (SpaceKind::Flat, Scalar::F64, 2) => self.walk_balls::<2>(),
            (SpaceKind::Flat, Scalar::F64, 3) => self.walk_balls::<3>(),
            (SpaceKind::Flat, Scalar::F64, 4) => self.walk_balls::<4>(),
            _ => None,
        }
    }

    #[inline(always)]
    fn walk_balls<const AXES: usize>(self) -> Option<Checked<()>> {
        let Self { search, simd, part, geometry, collector, .. } = self;
        let point = self.point.first_chunk()?;
        Some(vectorized!(simd, {
            let keys = Narrow::<_, f64, AXES, false>::new(simd, geometry, point);
            let balls = Balls(FromPoint::new(simd, point, Ruler::FLAT));
            let tree = LinkedTree::new(&search.parts[part].segment.file, SectionKind::Bounds);
            search.walk::<_, true>(part, tree, &balls, &keys, collector)
        }))
    }
}

pub(super) struct OverKd<'a, const RANKED: bool>(pub Quick<'a, RANKED>);

impl<const RANKED: bool> WithKernel<Vector> for OverKd<'_, RANKED> {
    type Output = Checked<()>;

    const BREADTH: Breadth = if RANKED { Breadth::Most } else { Breadth::Usual };

    #[inline(always)]
    fn with<K: Compact<Vector, AXES>, const AXES: usize>(self) -> Option<Checked<()>> {
        let point = self.0.point_for::<K, AXES>()?;
        let Quick { simd, geometry, .. } = self.0;
        Some(vectorized!(simd, self.0.walk_kd(&K::new(simd, geometry, point))))
    }
}

pub(super) struct OverTrie<'a, const RANKED: bool>(pub Quick<'a, RANKED>);

impl<const RANKED: bool> WithKernel<Vector> for OverTrie<'_, RANKED> {
    type Output = Checked<()>;

    const BREADTH: Breadth = Breadth::Least;

    #[inline(always)]
    fn with<K: Compact<Vector, AXES>, const AXES: usize>(self) -> Option<Checked<()>> {
        let point = self.0.point_for::<K, AXES>()?;
        let Quick { search, simd, part, geometry, collector, .. } = self.0;
        Some(vectorized!(simd, {
            let kernel = K::new(simd, geometry, point);
            let tree = LinkedTree::new(&search.parts[part].segment.file, SectionKind::Bounds);
            search.walk::<_, RANKED>(part, tree, &kernel, &kernel, collector)
        }))
    }
}
