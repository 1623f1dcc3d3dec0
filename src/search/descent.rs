//! The first steps of a ranked search of a k-d tree, taken with the help of its [guide](Guide).

use fearless_simd::prelude::*;
use fearless_simd::u32x8;

use super::collect::BLOCK;
use super::kernel::{Compact, without};
use super::traverse::Ranked;
use crate::error::Checked;
use crate::format::SectionKind;
use crate::format::ids::Ids;
use crate::format::points::TILE;
use crate::trees::{Content, Guide, KdNode, KdTree, Segment, Tree};

/// The way down to the leaf that a query falls in.
///
/// The top of the tree is always in the cache, so there it goes by the boxes. If the query is outside them,
/// the leaf that it falls in is seldom the nearest, and the search is left to find its own way.
pub(super) struct Descent<'a> {
    segment: &'a Segment,
    guide: &'a Guide,
    /// The number of the node that it has reached, within its level; or of the leaf, once that is known.
    index: u64,
}

impl<'a> Descent<'a> {
    #[inline(always)]
    pub fn new(segment: &'a Segment) -> Option<Self> {
        Some(Self { segment, guide: segment.guide()?, index: 0 })
    }

    /// The lane to take from a node at some depth, and the children that are then left.
    #[inline(always)]
    pub fn step<S: Simd, const AXES: usize>(
        &mut self,
        (simd, kernel): (S, &impl Compact<S, AXES>),
        tree: KdTree<'a>,
        (depth, node): (usize, KdNode),
    ) -> Checked<Option<(u32, Ranked<u32x8<S>>)>> {
        let Segment { file, kd, .. } = self.segment;
        let (height, length) = (kd.height as usize - depth, kernel.tile_length());
        let load = |leaf: u64| {
            let offset = leaf * kd.span(0) / TILE as u64 * length as u64;
            file.section(SectionKind::Points).prefetch(offset, BLOCK / TILE * length);
        };
        if height == self.guide.height() {
            self.index = self.guide.leaf(simd, self.index, kernel.place());
            load(self.index);
            Ids::of(file).packed.prefetch(self.index * kd.span(0));
        }
        let Content::Children(record) = tree.open(node, kernel.record_length())? else {
            return Ok(None);
        };
        let mut children = kernel.lower(record);
        if height > self.guide.height() {
            let lane = kernel.pop(&mut children, kernel.limit(0.0));
            self.index = 8 * self.index + u64::from(lane.unwrap_or(0));
            return Ok(lane.map(|lane| (lane, Ranked(children))));
        }
        let lane = (self.index >> (3 * (height - 1))) as u32 % 8;
        children = without(children, lane);
        // After the home leaf, the nearest of its siblings is often wanted too.
        if height == 1 {
            load(self.index & !7 | u64::from(children.reduce_min() % 8));
        }
        Ok(Some((lane, Ranked(children))))
    }
}
