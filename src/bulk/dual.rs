//! The dual-tree traversal: each node of one tree, with the nodes of another that come near it.
//!
//! Its state is an explicit stack, so it can be shared out among threads, and paused whenever enough
//! pairs are waiting to be passed on.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::Simd;

use super::Pair;
use crate::error::Checked;
use crate::format::SectionKind;
use crate::format::ids::Ids;
use crate::format::points::{self, TILE};
use crate::geometry::Verdict;
use crate::geometry::simd::vectorized;
use crate::geometry::{Extent, Interval, Place, Ruler};
use crate::index::Prepared;
use crate::search::collect::{BLOCK, Block};
use crate::search::kernel::{General, lanes};
use crate::search::{measure, slot};
use crate::trees::{BoundAt, Branch, Segment};

/// A leaf with more points is halved, which bounds what one step can find.
const MOST_POINTS: u64 = 256;

/// A longer list of nodes is halved, which bounds the stack.
const MOST_NODES: usize = 512;

/// A traversal pauses after finding so many pairs, or measuring so many points and nodes.
const ENOUGH_PAIRS: usize = 1 << 13;
const ENOUGH_EFFORT: u64 = 1 << 19;

/// A node, or part of a large leaf.
pub(super) struct Side {
    part: usize,
    positions: Range<u64>,
    extent: Extent,
    bound: Option<BoundAt>,
    /// `None` unless it has children.
    branch: Option<Branch>,
    /// Whether all its points are identical, and so is `extent` one point.
    uniform: bool,
    /// Whether all its points pass the filters, and none is deleted.
    whole: bool,
}

impl Side {
    pub fn len(&self) -> u64 {
        self.positions.end - self.positions.start
    }

    fn slots(&self) -> Range<u64> {
        slot(self.part, self.positions.start)..slot(self.part, self.positions.end)
    }

    fn is_final(&self) -> bool {
        self.branch.is_none() && self.len() <= MOST_POINTS
    }
}

/// A node of the first index, and the nodes of the second that it has yet to meet, last first.
pub(super) struct Meeting {
    pub first: Arc<Side>,
    seconds: Vec<Arc<Side>>,
}

/// What a traversal has found.
#[derive(Default)]
pub(super) struct Harvest {
    pub pairs: Vec<Pair>,
    /// For each limit, the pairs within it but not the one before.
    pub counts: Vec<u128>,
    /// The pairs of nodes that were not pruned, those counted unread, and the points measured.
    pub work: [u64; 3],
}

pub(super) struct Dual<'a> {
    pub sides: [&'a Prepared<'a>; 2],
    pub ruler: Ruler<'a>,
    /// Whether the two are one index, whose pairs are each wanted once.
    pub is_self: bool,
    /// The greatest key within each radius, ascending and not empty.
    pub limits: &'a [f64],
    pub counts: bool,
}

/// The pairs of a slot in `a` and a later one in `b`.
fn ordered_pairs(a: Range<u64>, b: Range<u64>) -> u128 {
    let length = |start: u64, end: u64| u128::from(end.saturating_sub(start));
    let shared = length(a.start.max(b.start), a.end.min(b.end));
    length(a.start, a.end.min(b.start)) * length(b.start, b.end)
        + shared * shared.saturating_sub(1) / 2
        + shared * length(a.end, b.end)
}

impl Dual<'_> {
    fn segment(&self, tree: usize, part: usize) -> &Segment {
        &self.sides[tree].index.parts[part].segment
    }

    /// Appends a node, unless none of its points passes the filters.
    fn admit(&self, tree: usize, mut side: Side, out: &mut Vec<Arc<Side>>) -> Checked<()> {
        let gate = self.sides[tree].gate(side.part);
        let verdict = match side.whole {
            true => Verdict::Inside,
            false => gate.judge(side.positions.clone(), || side.bound)?,
        };
        side.whole = verdict == Verdict::Inside && gate.deleted_in(&side.positions) == 0;
        out.extend((verdict != Verdict::Outside).then(|| Arc::new(side)));
        Ok(())
    }

    fn side(&self, tree: usize, part: usize, branch: Branch, whole: bool) -> Checked<Side> {
        let segment = self.segment(tree, part);
        let (uniform, positions) = (segment.is_uniform(&branch)?, branch.positions.clone());
        let mut extent = branch.hull.clone().into_extent();
        if uniform {
            let mut place = Place::from_elem(0.0, extent.len());
            points::read_into(&segment.file, positions.start, &mut place)?;
            extent = place.into_iter().map(Interval::at).collect();
        }
        let bound = branch.bound;
        let branch = (!uniform && branch.fan_out(segment) > 0).then_some(branch);
        Ok(Side { part, positions, extent, bound, branch, uniform, whole })
    }

    /// Appends the children or halves of a node, last first.
    fn open(&self, tree: usize, side: &Side, out: &mut Vec<Arc<Side>>) -> Checked<()> {
        let Some(branch) = &side.branch else {
            let Range { start, end } = side.positions;
            let middle = start + side.len() / 2;
            return [middle..end, start..middle].into_iter().try_for_each(|positions| {
                self.admit(
                    tree,
                    Side { positions, extent: side.extent.clone(), branch: None, ..*side },
                    out,
                )
            });
        };
        let mut children = self.segment(tree, side.part).children(branch)?.into_iter().rev();
        children.try_for_each(|child| {
            self.admit(tree, self.side(tree, side.part, child, side.whole)?, out)
        })
    }

    /// The stack to begin with.
    pub fn start(&self, harvest: &mut Harvest) -> Checked<Vec<Meeting>> {
        let mut roots = [Vec::new(), Vec::new()];
        for (tree, roots) in roots.iter_mut().enumerate() {
            for part in (0..self.sides[tree].index.parts.len()).rev() {
                let segment = self.segment(tree, part);
                if let Some(root) = segment.root(segment.nearness())? {
                    self.admit(tree, self.side(tree, part, root, false)?, roots)?;
                }
            }
        }
        let ([firsts, seconds], mut stack) = (roots, Vec::new());
        self.push_meetings(firsts, &seconds, &mut stack, harvest);
        Ok(stack)
    }

    fn push_meetings(
        &self,
        firsts: Vec<Arc<Side>>,
        seconds: &[Arc<Side>],
        stack: &mut Vec<Meeting>,
        harvest: &mut Harvest,
    ) {
        for first in firsts {
            let open = seconds.iter().filter(|second| !self.settle(&first, second, harvest));
            let seconds: Vec<_> = open.cloned().collect();
            stack.extend((!seconds.is_empty()).then_some(Meeting { first, seconds }));
        }
    }

    /// Says whether two nodes need no closer look: none of their pairs is wanted, or all have just
    /// been counted.
    #[inline(always)]
    fn settle(&self, a: &Side, b: &Side, harvest: &mut Harvest) -> bool {
        if self.is_self && b.slots().end <= a.slots().start + 1 {
            return true;
        }
        let (ruler, limits) = (self.ruler, self.limits);
        let exact = (a.uniform && b.uniform).then(|| {
            let place = |side: &Side| side.extent.iter().map(|side| side.low).collect::<Place>();
            ruler.key(&place(a), &place(b))
        });
        let bin = match exact {
            Some(key) => limits.partition_point(|&limit| limit < key),
            None => {
                let lower = ruler.between::<false>(&a.extent, &b.extent);
                limits.partition_point(|&limit| ruler.scale.reach(limit) < lower)
            }
        };
        let Some(&limit) = limits.get(bin) else { return true };
        let is_covered = || ruler.between::<true>(&a.extent, &b.extent) <= ruler.scale.cover(limit);
        let counted = self.counts && a.whole && b.whole && (exact.is_some() || is_covered());
        harvest.work[0] += 1;
        if counted {
            harvest.work[1] += 1;
            harvest.counts[bin] += match self.is_self {
                true => ordered_pairs(a.slots(), b.slots()),
                false => u128::from(a.len()) * u128::from(b.len()),
            };
        }
        counted
    }

    /// Replaces a meeting by those of its first node's children, or else hands it back.
    pub fn refine(
        &self,
        mut meeting: Meeting,
        stack: &mut Vec<Meeting>,
        harvest: &mut Harvest,
    ) -> Checked<Option<Meeting>> {
        if meeting.first.is_final() {
            return Ok(Some(meeting));
        }
        if meeting.seconds.len() > MOST_NODES {
            let seconds = meeting.seconds.split_off(meeting.seconds.len() / 2);
            let first = meeting.first.clone();
            stack.extend([meeting, Meeting { first, seconds }]);
            return Ok(None);
        }
        let (mut firsts, mut seconds) = (Vec::new(), Vec::new());
        self.open(0, &meeting.first, &mut firsts)?;
        let largest = firsts.iter().map(|first| first.len()).max().unwrap_or(u64::MAX);
        for second in meeting.seconds {
            if second.is_final() || second.len() <= largest {
                seconds.push(second);
            } else {
                self.open(1, &second, &mut seconds)?;
            }
        }
        self.push_meetings(firsts, &seconds, stack, harvest);
        Ok(None)
    }

    /// Works until the stack is empty, or it has done or found enough to report.
    pub fn run<S: Simd>(
        &self,
        simd: S,
        stack: &mut Vec<Meeting>,
        harvest: &mut Harvest,
    ) -> Checked<()> {
        let effort = |harvest: &Harvest| harvest.work[0] + harvest.work[2];
        let enough = effort(harvest) + ENOUGH_EFFORT;
        let goes_on =
            |harvest: &Harvest| harvest.pairs.len() < ENOUGH_PAIRS && effort(harvest) < enough;
        let (mut leaf, mut opened) = (Leaf::default(), Vec::new());
        while goes_on(harvest)
            && let Some(meeting) = stack.pop()
        {
            let Some(Meeting { first, mut seconds }) = self.refine(meeting, stack, harvest)? else {
                continue;
            };
            self.load(&first, &mut leaf)?;
            while goes_on(harvest)
                && let Some(second) = seconds.pop()
            {
                if second.is_final() {
                    vectorized!(simd, self.measure(simd, &mut leaf, &second, harvest))?;
                } else {
                    self.open(1, &second, &mut opened)?;
                    seconds.extend(
                        opened.drain(..).filter(|child| !self.settle(&first, child, harvest)),
                    );
                }
            }
            stack.extend((!seconds.is_empty()).then_some(Meeting { first, seconds }));
        }
        Ok(())
    }

    /// Reads the points of a leaf that pass the filters.
    fn load(&self, side: &Side, leaf: &mut Leaf) -> Checked<()> {
        let (file, axes) = (&self.segment(0, side.part).file, side.extent.len());
        let ids = Ids::of(file);
        leaf.points.clear();
        leaf.places.resize(side.len() as usize * axes, 0.0);
        for position in side.positions.clone() {
            if side.whole || self.sides[0].gate(side.part).retain(position, 1)? == 1 {
                points::read_into(
                    file,
                    position,
                    &mut leaf.places[leaf.points.len() * axes..][..axes],
                )?;
                let id = if self.counts { 0 } else { ids.get(position)? };
                leaf.points.push((id, slot(side.part, position)));
            }
        }
        let count = leaf.points.len();
        leaf.columns.clear();
        for axis in 0..axes {
            leaf.columns.extend((0..count).map(|point| leaf.places[point * axes + axis]));
        }
        Ok(())
    }

    /// Measures each point of a leaf against those of another.
    #[inline(always)]
    fn measure<S: Simd>(
        &self,
        simd: S,
        leaf: &mut Leaf,
        other: &Side,
        harvest: &mut Harvest,
    ) -> Checked<()> {
        let (segment, ruler, axes) = (self.segment(1, other.part), self.ruler, other.extent.len());
        let (file, frame) = (&segment.file, &segment.geometry()?.frame);
        let (section, ids, slots) =
            (file.section(SectionKind::Points), Ids::of(file), other.slots());
        let (bound, mut block) = (self.limits[self.limits.len() - 1], Block::EMPTY);
        leaf.choose(ruler, &other.extent, ruler.scale.reach(bound));
        for &near in &leaf.near {
            let (id, own) = leaf.points[near];
            let skipped = if self.is_self { (own + 1).saturating_sub(slots.start) } else { 0 };
            let positions = other.positions.start + skipped..other.positions.end;
            let keys = General::new(
                simd,
                &file.header,
                frame,
                &leaf.places[near * axes..][..axes],
                ruler.metric,
            );
            harvest.work[2] += positions.end.saturating_sub(positions.start);
            let mut first = positions.start & !(TILE as u64 - 1);
            while first < positions.end && !positions.is_empty() {
                measure(section, &keys, first, &positions, bound, &mut block)?;
                if !other.whole {
                    block.mask = self.sides[1].gate(other.part).retain(first, block.mask)?;
                }
                if self.counts {
                    for lane in lanes(block.mask) {
                        harvest.counts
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
                        harvest.pairs.push(Pair {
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

/// The points of a leaf of the first index.
#[derive(Default)]
struct Leaf {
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
        if ruler.metric == crate::Metric::Euclidean && ruler.periods.is_none() {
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
