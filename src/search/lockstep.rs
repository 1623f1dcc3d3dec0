//! Several searches of a k-d tree for a few neighbours each, taken in step.
//!
//! A search alone spends most of its time waiting: for the node that it has just chosen to arrive, and for
//! the processor to recover from guessing that choice wrong. Here each search visits its nodes in the
//! order that [`traverse`](super::traverse) would, but what it must do next only sets a bit. All that
//! must do the same thing then do it in one short loop, which has nothing to guess and whose turns overlap.

use arrayvec::ArrayVec;
use fearless_simd::prelude::*;
use fearless_simd::u32x8;

use super::collect::{BLOCK, Block, Nearest, Neighbor, Offer, Shortlist};
use super::kernel::{Bounds, Breadth, Compact, Keys, WithKernel, lanes};
use super::{Search, Target, Wanted, measure};
use crate::error::Checked;
use crate::format::ids::Ids;
use crate::format::points::TILE;
use crate::format::{SectionKind, TreeKind};
use crate::geometry::Metric;
use crate::geometry::simd::{Vector, vectorized};
use crate::trees::{Content, KdNode, KdTree, Tree};

/// The most searches that go together.
pub(crate) const LOCKSTEP: usize = 32;

/// The greatest height of a tree that is searched in lockstep.
const HEIGHTS: usize = 8;

/// A set of searches, with a bit for each.
type Members = u32;

/// What one walk leaves for the next to write over.
struct Room<S: Simd> {
    /// For each height, the nodes that each search has left under the node above.
    frontiers: [[u32x8<S>; LOCKSTEP]; HEIGHTS],
    /// The leaf that each has just measured.
    blocks: [Block; LOCKSTEP],
}

/// Searches in lockstep: how far each has got, and what each does next.
struct Walk<'a, S: Simd, K, C> {
    search: &'a Search<'a>,
    tree: KdTree<'a>,
    kernels: &'a [K],
    collectors: &'a mut [C],
    room: &'a mut Room<S>,
    limits: [u32; LOCKSTEP],
    /// The node that each visits next, or last visited, and the height of the frontier that it will take from.
    nodes: [KdNode; LOCKSTEP],
    heights: [u32; LOCKSTEP],
    at_nodes: Members,
    at_leaves: Members,
    climbing: Members,
    /// Those whose place does not suit the kernel, or that have met a node that is not an ordinary one.
    given_up: Members,
}

impl<S: Simd, K: Bounds<Frontier = u32x8<S>, Limit = u32x8<S>> + Keys, C: Offer> Walk<'_, S, K, C> {
    /// Takes all down together while just one child touches the box around their places. The
    /// children that are left get their bounds from that box.
    #[inline(always)]
    fn descend_together(&mut self, all: &K) -> Checked<()> {
        let mut node = self.tree.root()?;
        while node.height() > 1
            && let Content::Children(record) = self.tree.open(node, all.record_length())?
            && let mut frontier = all.lower(record)
            && all.within(frontier, all.limit(0.0)).count_ones() == 1
            && let Some(lane) = all.pop(&mut frontier, all.limit(0.0))
        {
            node = self.tree.child(node, lane)?;
            self.room.frontiers[node.height() as usize % HEIGHTS].fill(frontier);
        }
        for frontiers in self.room.frontiers.iter_mut().take(node.height() as usize) {
            *frontiers = [u32x8::splat(frontiers[0].simd, u32::MAX); LOCKSTEP];
        }
        self.nodes.fill(node);
        Ok(())
    }

    /// Moves each of some searches to the nearest node of its frontier, or sets it climbing if that is out of reach.
    #[inline(always)]
    fn take(&mut self, members: Members) {
        let (mut near, mut low) = (0, 0);
        for member in lanes(members) {
            let height = self.heights[member];
            let frontier = &mut self.room.frontiers[height as usize % HEIGHTS][member];
            let least = frontier.reduce_min();
            // Given an `or`, the compiler stores just the one lane, which is many times slower.
            *frontier = frontier.max(frontier.simd_eq(least).to_vector().cast_unsigned());
            self.nodes[member] = self.nodes[member].relative(height, least % 8);
            near |= Members::from(least <= self.limits[member]) << member;
            low |= Members::from(height == 0) << member;
        }
        self.climbing |= members & !near;
        (self.at_nodes, self.at_leaves) = (near & !low, self.at_leaves | near & low);
    }

    /// Opens each node, and goes down to its nearest child.
    #[inline(always)]
    fn descend(&mut self) {
        for member in lanes(self.at_nodes) {
            let (node, kernel) = (self.nodes[member], &self.kernels[member]);
            if let Ok(Content::Children(record)) = self.tree.open(node, kernel.record_length())
                && self.tree.has(node)
            {
                let height = node.height() - 1;
                self.room.frontiers[height as usize % HEIGHTS][member] = kernel.lower(record);
                self.heights[member] = height;
            } else {
                self.given_up |= 1 << member;
            }
        }
        self.take(self.at_nodes & !self.given_up);
    }

    /// Measures each leaf, and offers its points.
    #[inline(always)]
    fn measure(&mut self) -> Checked<()> {
        let file = &self.search.parts[0].segment.file;
        let (points, ids) = (file.section(SectionKind::Points), Ids::of(file));
        let length = self.kernels[0].tile_length();
        for member in lanes(self.at_leaves) {
            let first = self.nodes[member].index() * BLOCK as u64;
            points.prefetch(first / TILE as u64 * length as u64, BLOCK / TILE * length);
            ids.packed.prefetch(first);
        }
        let mut offering = 0;
        for member in lanes(self.at_leaves) {
            let (first, block) =
                (self.nodes[member].index() * BLOCK as u64, &mut self.room.blocks[member]);
            if first >= file.header.points {
                self.given_up |= 1 << member;
                continue;
            }
            let (rest, bound) = (first..file.header.points, self.collectors[member].wants().bound);
            block.first = first;
            measure(points, &self.kernels[member], first, &rest, bound, block)?;
            offering |= Members::from(block.mask != 0) << member;
        }
        for member in lanes(offering) {
            let reach =
                self.search.scale.reach(self.collectors[member].offer(&self.room.blocks[member])?);
            self.limits[member] = self.kernels[member].limit(reach).as_array()[0];
        }
        self.climbing |= std::mem::take(&mut self.at_leaves) & !self.given_up;
        Ok(())
    }

    /// Goes back to the nearest of the lowest nodes that are left within reach, if there is one.
    #[inline(always)]
    fn climb(&mut self, heights: usize) {
        let mut going = 0;
        for member in lanes(std::mem::take(&mut self.climbing)) {
            let mut left = 0;
            for frontiers in self.room.frontiers[..heights].iter().rev() {
                left = left << 8 | frontiers[member].simd_le(self.limits[member]).to_bitmask();
            }
            self.heights[member] = left.trailing_zeros() / 8;
            going |= Members::from(left != 0) << member;
        }
        self.take(going);
    }
}

/// The searches from some places, each with its own collector.
struct Searches<'a, C> {
    simd: Vector,
    search: &'a Search<'a>,
    room: &'a mut Room<Vector>,
    places: &'a [f64],
    collectors: &'a mut [C],
}

impl<C: Offer> Searches<'_, C> {
    /// Runs them, and gives those that it could not finish.
    fn run(self) -> Checked<Members> {
        let header = &self.search.parts[0].segment.file.header;
        self.with_kernel_of(header).unwrap_or(Ok(Members::MAX))
    }
}

impl<C: Offer> WithKernel<Vector> for Searches<'_, C> {
    type Output = Checked<Members>;

    const BREADTH: Breadth = Breadth::Usual;

    #[inline(always)]
    fn with<K: Compact<Vector, AXES>, const AXES: usize>(self) -> Option<Checked<Members>> {
        let simd = self.simd;
        Some(vectorized!(simd, walk::<K, AXES>(self)))
    }
}

#[inline(always)]
fn walk<K: Compact<Vector, AXES>, const AXES: usize>(
    Searches { simd, search, room, places, collectors }: Searches<'_, impl Offer>,
) -> Checked<Members> {
    let (segment, places) = (&*search.parts[0].segment, places.as_chunks::<AXES>().0);
    let tree = KdTree::new(&segment.file, &segment.kd, SectionKind::Bounds);
    let (geometry, mut kernels, mut suited) =
        (segment.geometry()?, ArrayVec::<K, LOCKSTEP>::new(), 0);
    let Some(first) = places.iter().find(|place| K::suits(geometry, place)) else {
        return Ok(Members::MAX);
    };
    let mut all = K::new(simd, geometry, first);
    for (member, place) in places.iter().enumerate() {
        let kernel = K::new(simd, geometry, place);
        if K::suits(geometry, place) {
            all.include(&kernel);
            suited |= 1 << member;
        }
        kernels.push(kernel);
    }
    let limit = all.limit(search.scale.reach(collectors[0].wants().bound));
    let mut walk = Walk {
        search,
        tree,
        kernels: &kernels,
        collectors,
        room,
        limits: [limit.as_array()[0]; LOCKSTEP],
        nodes: [tree.root()?; LOCKSTEP],
        heights: [0; LOCKSTEP],
        at_nodes: suited,
        at_leaves: 0,
        climbing: 0,
        given_up: !suited,
    };
    walk.descend_together(&all)?;
    while walk.at_nodes | walk.at_leaves != 0 {
        while walk.at_nodes != 0 {
            walk.descend();
        }
        walk.measure()?;
        walk.climb(HEIGHTS.min(segment.kd.height as usize));
    }
    Ok(walk.given_up)
}

/// Answers queries [`LOCKSTEP`] at a time.
pub(crate) struct Lockstep<'a> {
    search: &'a Search<'a>,
    simd: Vector,
    wanted: Wanted,
    bound: f64,
    room: Box<Room<Vector>>,
    shortlists: Vec<Shortlist>,
    /// The answers, and where each begins and ends.
    neighbors: Vec<Neighbor>,
    offsets: [usize; LOCKSTEP + 1],
    given_up: Members,
}

impl<'a> Lockstep<'a> {
    /// It is `None` unless searches like this one are of the common kind that it serves.
    pub fn new(search: &'a Search<'a>, wanted: Wanted, bound: f64) -> Option<Self> {
        let ([part], Some(simd)) = (search.parts, search.kernel.0) else { return None };
        let (segment, header) = (&*part.segment, &part.segment.file.header);
        let serves = matches!(search.target, Target::Point(_, Metric::Euclidean))
            && (search.predicate.is_none() && part.deleted.is_none() && search.eps == 0.0)
            && (header.tree == TreeKind::Kd && header.points > 0 && !segment.is_folded())
            && (header.leaf_size == BLOCK as u32 && segment.kd.height <= HEIGHTS as u32)
            && (header.axes() <= 4 && (1..=Shortlist::MOST).contains(&wanted.k));
        serves.then(|| {
            let frontiers = [[u32x8::splat(simd, 0); LOCKSTEP]; HEIGHTS];
            let room = Box::new(Room { frontiers, blocks: [Block::EMPTY; LOCKSTEP] });
            let (shortlists, neighbors, offsets) = (Vec::new(), Vec::new(), [0; LOCKSTEP + 1]);
            Self { search, simd, wanted, bound, room, shortlists, neighbors, offsets, given_up: 0 }
        })
    }

    /// Searches from each of at least one and at most [`LOCKSTEP`] places.
    pub fn run(&mut self, places: &[f64]) -> Checked<()> {
        let Self { search, simd, wanted, bound, room, shortlists, neighbors, offsets, given_up } =
            self;
        let count = places.len() / search.parts[0].segment.file.header.axes();
        let simd = *simd;
        neighbors.clear();
        if wanted.k == 1 && !wanted.ties {
            let mut all: [_; LOCKSTEP] =
                std::array::from_fn(|_| Nearest::new(search.parts, search.kernel, *bound));
            *given_up = Searches { simd, search, room, places, collectors: &mut all }.run()?;
            for (nearest, end) in all[..count].iter().zip(&mut offsets[1..]) {
                neighbors.extend(nearest.finish(search.scale)?);
                *end = neighbors.len();
            }
            return Ok(());
        }
        shortlists.resize_with(count, || Shortlist::new(simd, wanted.k));
        shortlists.iter_mut().for_each(|shortlist| shortlist.restart(*bound));
        *given_up = Searches { simd, search, room, places, collectors: shortlists }.run()?;
        for (member, shortlist) in shortlists.iter().enumerate() {
            let is_sure = shortlist.finish(search.parts, wanted.ties, neighbors)?;
            *given_up |= Members::from(!is_sure) << member;
            offsets[member + 1] = neighbors.len();
        }
        search.finish(neighbors);
        Ok(())
    }

    /// The answer from one of those places, unless it must be searched for alone.
    #[inline(always)]
    pub fn answer(&self, member: usize) -> Option<&[Neighbor]> {
        let is_found = self.given_up >> member & 1 == 0;
        is_found.then(|| &self.neighbors[self.offsets[member]..self.offsets[member + 1]])
    }
}
