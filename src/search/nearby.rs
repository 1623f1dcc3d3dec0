//! Searches from a box, for work that asks the same of many points that lie together.

use std::ops::Range;

use fearless_simd::Simd;

use super::Part;
use super::kernel::{Balls, General, NearBox};
use super::traverse::{Stored, Visitor, traverse};
use crate::error::Checked;
use crate::format::TreeKind;
use crate::geometry::simd::vectorized;
use crate::geometry::{Interval, Place, Ruler};
use crate::trees::{BoundAt, KdTree, LinkedTree, Subtree};

/// What is done with the nodes that may have a point near a box.
pub(crate) trait Nearby {
    /// Meets a node, and says whether to open it. If it `is_covered`, all its points are near all the box.
    fn enter(&mut self, positions: Range<u64>, is_covered: bool) -> Checked<bool>;

    /// Opens a node that has no children or, if it `is_uniform`, one whose points are identical.
    fn open(&mut self, node: Subtree, is_uniform: bool) -> Checked<()>;
}

struct Walk<'a> {
    nearby: &'a mut dyn Nearby,
    reach: f64,
    cover: f64,
    /// That of the node that was last entered.
    bound: Option<BoundAt>,
}

impl Visitor for Walk<'_> {
    fn reach(&self) -> f64 {
        self.reach
    }

    fn cover(&self) -> f64 {
        self.cover
    }

    fn is_watching(&self) -> bool {
        true
    }

    #[inline(always)]
    fn enter(
        &mut self,
        positions: Range<u64>,
        bound: impl FnOnce() -> Option<BoundAt>,
        covered: bool,
    ) -> Checked<bool> {
        self.bound = bound();
        self.nearby.enter(positions, covered)
    }

    fn leaf(&mut self, positions: Range<u64>) -> Checked<()> {
        self.nearby.open(Subtree { positions, bound: self.bound }, false)
    }

    fn uniform(&mut self, positions: Range<u64>) -> Checked<()> {
        self.nearby.open(Subtree { positions, bound: self.bound }, true)
    }

    fn is_warm(&self) -> bool {
        true
    }

    fn is_eager(&self) -> bool {
        false
    }

    fn expect(&self, _: u64) {}
}

impl Part {
    /// Shows `nearby` the nodes that may have a point whose key from some place in a box is at most `bound`.
    pub fn near_box<S: Simd>(
        &self,
        simd: S,
        (sides, bound): (&[Interval], f64),
        ruler: Ruler<'_>,
        nearby: &mut dyn Nearby,
    ) -> Checked<()> {
        let (segment, scale) = (&*self.segment, ruler.scale);
        let (file, section) = (&segment.file, segment.nearness());
        let walk =
            &mut Walk { nearby, reach: scale.reach(bound), cover: scale.cover(bound), bound: None };
        let (low, high): (Place, Place) = sides.iter().map(|side| (side.low, side.high)).unzip();
        let boxes =
            General::new(simd, &file.header, &segment.geometry()?.frame, &low, ruler.metric)
                .up_to(&high);
        let (kd, linked) =
            (KdTree::new(file, &segment.kd, section), LinkedTree::new(file, section));
        match file.header.tree {
            _ if file.header.points == 0 => Ok(()),
            TreeKind::Kd => vectorized!(simd, traverse::<_, _, Stored>(kd, &boxes, walk)),
            TreeKind::Trie => vectorized!(simd, traverse::<_, _, Stored>(linked, &boxes, walk)),
            TreeKind::Ball => traverse::<_, _, Stored>(linked, &Balls(NearBox(sides, ruler)), walk),
        }
    }
}
