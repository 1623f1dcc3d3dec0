//! Going down to the first leaf for several queries at once.
//!
//! One descent is a chain in which each step waits for the last. Taking a step of each query in
//! turn lets the processor overlap them, and tells early which leaves will be read.

use arrayvec::ArrayVec;
use fearless_simd::{prelude::*, u32x8};

use super::collect::{Nearest, Neighbor, Offer};
use super::kernel::{Compact, Narrow, Wrapped};
use super::scan::Scan;
use super::traverse::{Ranked, resume};
use super::{Search, Target};
use crate::error::Checked;
use crate::format::{SectionKind, SpaceKind};
use crate::geometry::Scale;
use crate::geometry::simd::vectorized;
use crate::trees::{Content, KdTree, Tree};
use crate::{Metric, Scalar, TreeKind};

/// The most queries that go down together.
pub(crate) const PARTY: usize = 32;

/// A leaf is loaded this many queries before its turn.
const AHEAD: usize = 2;

/// Deeper than this, a search finds its own way.
const STEPS: usize = 10;

/// The steps that a ranked search of an index's first part begins with.
#[repr(align(32))]
pub(crate) struct Trail {
    /// At each step, the narrow kernel's frontier of the children not taken.
    frontiers: [[u32; 8]; STEPS],
    lanes: [u32; STEPS],
    steps: usize,
    /// The first position of the leaf that a search soon after this one begins at.
    pub(super) upcoming: u64,
    /// The whole answer, if the scout went on to find it.
    pub nearest: Option<Neighbor>,
}

impl Trail {
    /// A search that has no trail begins at the root.
    pub const NONE: Self = Self {
        frontiers: [[0; 8]; STEPS],
        lanes: [0; STEPS],
        steps: 0,
        upcoming: 0,
        nearest: None,
    };

    pub(super) fn is_empty(&self) -> bool {
        self.steps == 0
    }

    /// The lane that it takes at a step, and the children that are then left.
    #[inline(always)]
    pub(super) fn at<S: Simd>(&self, simd: S, step: usize) -> Option<(u32, Ranked<u32x8<S>>)> {
        let frontier = self.frontiers.get(step).filter(|_| step < self.steps)?;
        Some((self.lanes[step], Ranked(u32x8::load_array_ref(simd, frontier))))
    }
}

#[inline(always)]
fn descend<S: Simd, K: Compact<S, AXES>, const AXES: usize>(
    simd: S,
    search: &Search<'_>,
    places: &[f64],
    finishes: bool,
    trails: &mut [Trail; PARTY],
) -> Checked<()> {
    let segment = &*search.parts[0].segment;
    let geometry = segment.geometry()?;
    let tree = KdTree::new(&segment.file, &segment.kd, SectionKind::Bounds);
    let (places, mut party) = (places.as_chunks::<AXES>().0, ArrayVec::<_, PARTY>::new());
    for (place, trail) in places.iter().zip(&mut *trails) {
        // Bounds do not depend on how points are stored. A place that the kernel does not suit has no use for them.
        party.push((K::new(simd, geometry, place), tree.root()?));
        (trail.steps, trail.nearest) = (0, None);
    }
    for step in 0..STEPS.min(segment.kd.height as usize) {
        for ((kernel, node), trail) in party.iter_mut().zip(&mut *trails) {
            if trail.steps == step
                && let Content::Children(record) = tree.open(*node, kernel.record_length())?
                && let mut frontier = kernel.lower(record)
                && let Some(lane) = kernel.pop(&mut frontier, kernel.limit(f64::MAX))
            {
                *node = tree.child(*node, lane)?;
                frontier.store_array(&mut trail.frontiers[step]);
                (trail.lanes[step], trail.steps) = (lane, step + 1);
            }
        }
    }
    for (number, trail) in trails.iter_mut().enumerate() {
        trail.upcoming = party.get(number + AHEAD).map_or(0, |later| tree.positions(later.1).start);
    }
    // One neighbour is found so soon that setting up each search afresh would be much of the work.
    let searches = party.iter().zip(places).zip(trails).filter(|_| finishes);
    for (((kernel, _), place), trail) in searches {
        if K::suits(geometry, place) {
            let mut nearest = Nearest::new(search.parts, search.kernel, f64::MAX);
            let wants = nearest.wants();
            let mut scan = Scan::new(search, 0, kernel, &mut nearest, wants);
            scan.expect_leaf(trail.upcoming);
            resume(
                tree,
                kernel,
                #[inline(always)]
                |step, _| Ok(trail.at(simd, step)),
                &mut scan,
            )?;
            trail.nearest = nearest.finish(Scale::Squared)?;
        }
    }
    Ok(())
}

impl Search<'_> {
    /// Finds the trail of this search from each of at most [`PARTY`] places, unless it would follow
    /// none. With `is_nearest`, which says that one neighbour at any distance is wanted, it may go
    /// on to the answer.
    pub fn scout(
        &self,
        places: &[f64],
        is_nearest: bool,
        trails: &mut [Trail; PARTY],
    ) -> Checked<()> {
        let (segment, Some(simd)) = (&*self.parts[0].segment, self.kernel.0) else {
            return Ok(());
        };
        let (header, geometry) = (&segment.file.header, segment.geometry()?);
        let follows = matches!(self.target, Target::Point(_, Metric::Euclidean))
            && (header.tree == TreeKind::Kd && header.points > 0 && self.sieve.is_none())
            && (geometry.narrow_range >= 0.0 && !segment.is_folded());
        let finishes = (is_nearest && self.parts.len() == 1)
            && (self.scale == Scale::Squared && header.point_scalar() == Scalar::F64);
        macro_rules! descend {
            ($kernel:ty, $axes:literal) => {
                vectorized!(
                    simd,
                    descend::<_, $kernel, $axes>(simd, self, places, finishes, trails)
                )
            };
        }
        match (header.axes(), header.space == SpaceKind::Periodic) {
            _ if !follows => Ok(()),
            (2, false) => descend!(Narrow<_, f64, 2, false>, 2),
            (3, false) => descend!(Narrow<_, f64, 3, false>, 3),
            (4, false) => descend!(Narrow<_, f64, 4, false>, 4),
            (_, true) if header.point_scalar() == Scalar::F32 => Ok(()),
            (2, true) => descend!(Wrapped<_, f64, 2>, 2),
            (3, true) => descend!(Wrapped<_, f64, 3>, 3),
            _ => Ok(()),
        }
    }
}
