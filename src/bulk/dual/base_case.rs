//! The base case of the dual-tree traversal: the points of a query leaf against those of a reference leaf.

use fearless_simd::Simd;

use super::{Dual, Node, QUERY, REFERENCE, Results};
use crate::bulk::Pair;
use crate::error::Checked;
use crate::format::SectionKind;
use crate::format::ids::Ids;
use crate::format::points::{self, TILE};
use crate::geometry::{Extent, Interval, Metric, Ruler};
use crate::search::collect::{BLOCK, Block};
use crate::search::kernel::{General, lanes};
use crate::search::{measure, slot};

impl Dual<'_> {
    /// Reads the points of a leaf that pass the filters.
    pub(super) fn load(&self, node: &Node, leaf: &mut Leaf) -> Checked<()> {
        let (file, axes) = (&self.segment(QUERY, node.part).file, node.extent.len());
        let ids = Ids::of(file);
        leaf.points.clear();
        leaf.places.resize(node.len() as usize * axes, 0.0);
        for position in node.positions.clone() {
            if node.whole || self.trees[QUERY].gate(node.part).retain(position, 1)? == 1 {
                points::read_into(
                    file,
                    position,
                    &mut leaf.places[leaf.points.len() * axes..][..axes],
                )?;
                let id = if self.counts { 0 } else { ids.get(position)? };
                leaf.points.push((id, slot(node.part, position)));
            }
        }
        let count = leaf.points.len();
        leaf.columns.clear();
        for axis in 0..axes {
            leaf.columns.extend((0..count).map(|point| leaf.places[point * axes + axis]));
        }
        Ok(())
    }

    /// Measures each point of a query leaf against those of a reference leaf.
    #[inline(always)]
    pub(super) fn base_case<S: Simd>(
        &self,
        simd: S,
        leaf: &mut Leaf,
        reference: &Node,
        results: &mut Results,
    ) -> Checked<()> {
        let (segment, ruler, axes) =
            (self.segment(REFERENCE, reference.part), self.ruler, reference.extent.len());
        let (file, frame) = (&segment.file, &segment.geometry()?.frame);
        let (section, ids, slots) =
            (file.section(SectionKind::Points), Ids::of(file), reference.slots());
        let (bound, mut block) = (self.limits[self.limits.len() - 1], Block::EMPTY);
        leaf.choose(ruler, &reference.extent, ruler.scale.reach(bound));
        for &near in &leaf.near {
            let (id, position) = leaf.points[near];
            let skipped = if self.is_self { (position + 1).saturating_sub(slots.start) } else { 0 };
            let positions = reference.positions.start + skipped..reference.positions.end;
            let keys = General::new(
                simd,
                &file.header,
                frame,
                &leaf.places[near * axes..][..axes],
                ruler.metric,
            );
            results.work.distances += positions.end.saturating_sub(positions.start);
            let mut first = positions.start & !(TILE as u64 - 1);
            while first < positions.end && !positions.is_empty() {
                measure(section, &keys, first, &positions, bound, &mut block)?;
                if !reference.whole {
                    block.mask =
                        self.trees[REFERENCE].gate(reference.part).retain(first, block.mask)?;
                }
                if self.counts {
                    for lane in lanes(block.mask) {
                        results.counts
                            [self.limits.partition_point(|&limit| limit < block.keys[lane])] += 1;
                    }
                } else if block.mask != 0 {
                    let run = ids.packed.run(first, block.mask.ilog2() as usize + 1)?;
                    for lane in lanes(block.mask) {
                        let neighbor = run.get(lane).wrapping_add(ids.least);
                        let (id, neighbor) = if self.is_self {
                            (id.min(neighbor), id.max(neighbor))
                        } else {
                            (id, neighbor)
                        };
                        results.pairs.push(Pair {
                            id,
                            neighbor,
                            distance: ruler.scale.distance(block.keys[lane]),
                        });
                    }
                }
                first += BLOCK as u64;
            }
        }
        Ok(())
    }
}

/// The points of a query leaf.
#[derive(Default)]
pub(super) struct Leaf {
    /// The id and the slot of each.
    points: Vec<(u64, u64)>,
    /// Their coordinates point by point, and again axis by axis.
    places: Vec<f64>,
    columns: Vec<f64>,
    gaps: Vec<f64>,
    near: Vec<usize>,
}

impl Leaf {
    /// Lists in `near` the points that may be within `reach` of a box.
    #[inline(always)]
    fn choose(&mut self, ruler: Ruler<'_>, extent: &[Interval], reach: f64) {
        let (count, axes) = (self.points.len(), extent.len());
        self.gaps.clear();
        if ruler.metric == Metric::Euclidean && ruler.periods.is_none() {
            self.gaps.resize(count, 0.0);
            for (side, values) in extent.iter().zip(self.columns.chunks(count.max(1))) {
                for (sum, &value) in self.gaps.iter_mut().zip(values) {
                    let nearest = if value < side.low { side.low } else { value };
                    let gap = value - if nearest > side.high { side.high } else { nearest };
                    *sum += gap * gap;
                }
            }
        } else {
            self.gaps.extend(self.places.chunks(axes).take(count).map(|place| {
                let point: Extent = place.iter().copied().map(Interval::at).collect();
                ruler.between::<false>(&point, extent)
            }));
        }
        self.near.resize(count, 0);
        let mut kept = 0;
        for (point, &gap) in self.gaps.iter().enumerate() {
            self.near[kept] = point;
            kept += usize::from(gap <= reach);
        }
        self.near.truncate(kept);
    }
}
