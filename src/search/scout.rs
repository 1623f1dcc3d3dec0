//! Going down to the first leaf for several queries at once.
//!
//! One descent is a chain in which each step waits for the last. Taking a step of each query in
//! turn lets the processor overlap them, and tells early which leaves will be read.

use arrayvec::ArrayVec;
use fearless_simd::{prelude::*, u32x8};

use super::kernel::{Bounds, Narrow};
use super::traverse::Ranked;
use super::{Search, Target};
use crate::error::Checked;
use crate::geometry::simd::vectorized;
use crate::trees::{Content, KdTree, Segment, Tree};
use crate::{Metric, TreeKind};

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
}

impl Trail {
    /// A search that has no trail begins at the root.
    pub const NONE: Self =
        Self { frontiers: [[0; 8]; STEPS], lanes: [0; STEPS], steps: 0, upcoming: 0 };

    #[inline(always)]
    pub(super) fn lanes(&self) -> &[u32] {
        &self.lanes[..self.steps.min(STEPS)]
    }

    #[inline(always)]
    pub(super) fn left<S: Simd>(&self, simd: S, step: usize) -> Option<Ranked<u32x8<S>>> {
        Some(Ranked(u32x8::load_array_ref(simd, self.frontiers.get(step)?)))
    }
}

#[inline(always)]
fn descend<S: Simd, const AXES: usize>(
    simd: S,
    segment: &Segment,
    places: &[f64],
    trails: &mut [Trail; PARTY],
) -> Checked<()> {
    let (geometry, tree) = (segment.geometry()?, KdTree::new(&segment.file, &segment.kd));
    let mut party = ArrayVec::<_, PARTY>::new();
    for (place, trail) in places.as_chunks::<AXES>().0.iter().zip(&mut *trails) {
        // Bounds do not depend on how points are stored. A place too far out has no use for them.
        party.push((Narrow::<S, f64, AXES, false>::new(simd, geometry, place), tree.root()?));
        trail.steps = 0;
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
    Ok(())
}

impl Search<'_> {
    /// Finds the trail of this search from each of at most [`PARTY`] places, unless it would follow
    /// none.
    pub fn scout(&self, places: &[f64], trails: &mut [Trail; PARTY]) -> Checked<()> {
        let (segment, Some(simd)) = (&*self.parts[0].segment, self.kernel.0) else {
            return Ok(());
        };
        let (header, geometry) = (&segment.file.header, segment.geometry()?);
        let follows = matches!(self.target, Target::Point(_, Metric::Euclidean))
            && (header.tree == TreeKind::Kd && header.points > 0 && self.sieve.is_none())
            && (geometry.narrow_range >= 0.0 && geometry.frame.periods().is_none());
        match header.axes() {
            2 if follows => vectorized!(simd, descend::<_, 2>(simd, segment, places, trails)),
            3 if follows => vectorized!(simd, descend::<_, 3>(simd, segment, places, trails)),
            4 if follows => vectorized!(simd, descend::<_, 4>(simd, segment, places, trails)),
            _ => Ok(()),
        }
    }
}
