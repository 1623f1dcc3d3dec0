//! Ma and Li's all-kNN algorithm, on a rectangle split tree.
//!
//! A set of *clusters* always partitions the points. Each has a *threshold*, within which every one
//! of its points has k others. `kNbr` lists the clusters that come that near it, and `kFrd` those
//! that list it. The widest cluster is replaced by its sons, which inherit from its lists, until only
//! *atoms* are left: single points, or heaps of identical ones.
//!
//! The lists are plain vectors. An entry for a cluster that was split, or that a lower threshold no
//! longer reaches, is dropped when its list has grown by half, and counts for nothing until then.

use std::collections::BinaryHeap;
use std::ops::Range;

use super::answers::Found;
use super::meter::Meter;
use crate::error::{Error, Result};
use crate::format::ids::Ids;
use crate::format::points;
use crate::geometry::{Hull, Metric, Ruler, SLACK, TINY, outward};
use crate::limits::MAX_RST_MEMORY;
use crate::memory;
use crate::search::Wanted;
use crate::search::collect::Neighbor;
use crate::trees::{Branch, Segment};

#[derive(Default)]
struct Cluster {
    positions: Range<u64>,
    /// `None` for an atom, and once it is split.
    branch: Option<Box<Branch>>,
    neighbors: Vec<u32>,
    friends: Vec<u32>,
    /// The length of `neighbors` at which it is next truncated.
    limit: usize,
}

pub(super) struct Refinement<'a> {
    segment: &'a Segment,
    ruler: Ruler<'a>,
    axes: usize,
    k: usize,
    /// More than the absolute error of any distance.
    error: f64,
    /// For each cluster, its centre, its radius in the metric and its threshold. The radius is zero
    /// for an atom alone, and NaN once the cluster is split.
    balls: Vec<f64>,
    clusters: Vec<Cluster>,
    /// The atom of each position.
    atoms: Vec<u32>,
    settled: u64,
    /// Clusters to split, by the bits of their radii.
    heap: BinaryHeap<(u64, u32)>,
    /// The room in all lists.
    entries: usize,
    /// The bytes at which the system is next asked for room.
    next_check: u64,
    qualities: Vec<f64>,
}

fn too_large() -> Error {
    let limit = MAX_RST_MEMORY >> 30;
    Error::invalid(format!(
        "the rst method would need more than its limit of {limit} GiB; \
         use the batch method, which gives the same graph"
    ))
}

/// Appends to a list, and gives how much room it gained.
fn push(list: &mut Vec<u32>, entry: usize) -> usize {
    let before = list.capacity();
    list.push(entry as u32);
    list.capacity() - before
}

impl<'a> Refinement<'a> {
    fn bytes(clusters: u64, axes: usize, entries: u64) -> u64 {
        let each = (size_of::<Cluster>() + 8 * (axes + 2) + 4) as u64;
        clusters.saturating_mul(each).saturating_add(entries.saturating_mul(4))
    }

    /// Refuses at once what could not fit even if every list were as short as the answer.
    pub fn check_size(points: u64, axes: usize, k: usize) -> Result<()> {
        let entries = points.saturating_mul(points.min(k as u64));
        let bytes = Self::bytes(points, axes, entries);
        if bytes > MAX_RST_MEMORY { Err(too_large()) } else { memory::check(bytes as usize, 1) }
    }

    /// Refines the tree to atoms, for a `k` of 1 or more. `report` hears how many points are.
    pub fn run(
        segment: &'a Segment,
        ruler: Ruler<'a>,
        k: usize,
        report: &dyn Fn(u64),
    ) -> Result<Self> {
        let (header, extent) = (&segment.file.header, &segment.geometry()?.frame.extent);
        let mut sets = Self {
            segment,
            ruler,
            axes: header.axes(),
            k,
            error: 4.0 * TINY
                + ruler.wrapping_error(|| extent.iter().map(|side| side.width()).sum()),
            balls: Vec::new(),
            clusters: Vec::new(),
            atoms: vec![0; header.points as usize],
            settled: 0,
            heap: BinaryHeap::new(),
            entries: 0,
            next_check: 0,
            qualities: Vec::new(),
        };
        if let Some(root) = segment.root(segment.nearness())? {
            sets.add(
                &vec![0.0; sets.axes],
                f64::MAX,
                f64::INFINITY,
                root.positions.clone(),
                Some(root),
            );
        }
        let mut splits = 0_u64;
        while let Some((_, widest)) = sets.heap.pop() {
            sets.split(widest as usize)?;
            splits += 1;
            if splits.is_multiple_of(1024) {
                report(sets.settled);
            }
        }
        Ok(sets)
    }

    /// The centre, the radius and the threshold.
    #[inline(always)]
    fn ball(&self, cluster: usize) -> (&[f64], f64, f64) {
        let ball = &self.balls[cluster * (self.axes + 2)..][..self.axes + 2];
        (&ball[..self.axes], ball[self.axes], ball[self.axes + 1])
    }

    fn size(&self, cluster: usize) -> u64 {
        self.clusters[cluster].positions.end - self.clusters[cluster].positions.start
    }

    fn add(
        &mut self,
        centre: &[f64],
        radius: f64,
        inherited: f64,
        positions: Range<u64>,
        branch: Option<Branch>,
    ) {
        let (number, size) = (self.clusters.len() as u32, positions.end - positions.start);
        let diameter = if size > self.k as u64 { 2.0 * radius } else { f64::INFINITY };
        self.balls.extend(centre.iter().chain(&[radius, diameter.min(inherited)]));
        if branch.is_some() {
            self.heap.push((radius.to_bits(), number));
        } else {
            self.atoms[positions.start as usize..positions.end as usize].fill(number);
            self.settled += size;
        }
        self.clusters.push(Cluster {
            positions,
            branch: branch.map(Box::new),
            ..Cluster::default()
        });
    }

    /// Adds the sons of a node. One with too few points to bound its own threshold is replaced by
    /// those points.
    fn add_sons(&mut self, branch: &Branch, threshold: f64) -> Result<()> {
        let (segment, mut place) = (self.segment, vec![0.0; self.axes]);
        let children = segment.children(branch)?;
        let mut loose = Vec::from_iter(children.is_empty().then(|| branch.positions.clone()));
        for child in children {
            let positions = child.positions.clone();
            match &child.hull {
                _ if segment.is_uniform(&child)? => {
                    points::read_into(&segment.file, positions.start, &mut place)?;
                    self.add(&place, 0.0, threshold, positions, None);
                }
                Hull::Ball(ball) if positions.end - positions.start > self.k as u64 => {
                    let radius = outward(ball.radius.max(0.0) * self.ruler.stretch(self.axes));
                    self.add(&ball.centre.clone(), radius, threshold, positions, Some(child));
                }
                _ => loose.push(positions),
            }
        }
        for position in loose.into_iter().flatten() {
            points::read_into(&segment.file, position, &mut place)?;
            self.add(&place, 0.0, threshold, position..position + 1, None);
        }
        Ok(())
    }

    /// Whether one cluster may hold neighbours of another's points, given the distance between
    /// their centres. Never, if either was split.
    #[inline(always)]
    fn reaches(&self, from: usize, to: usize, apart: f64) -> bool {
        let ((_, radius, threshold), (_, other, _)) = (self.ball(from), self.ball(to));
        apart <= (radius + other + threshold) * (1.0 + 8.0 * SLACK) + self.error
    }

    #[inline(always)]
    fn apart(&self, a: usize, b: usize) -> f64 {
        self.ruler.length(self.ball(a).0, self.ball(b).0)
    }

    /// Adds `to` to the neighbours of `from`, if it is near enough.
    #[inline(always)]
    fn link(&mut self, from: usize, to: usize) {
        if self.reaches(from, to, self.apart(from, to)) {
            self.entries += push(&mut self.clusters[from].neighbors, to);
            // Friends are only told of a split, which an atom never has.
            if self.ball(to).1 > 0.0 {
                self.entries += push(&mut self.clusters[to].friends, from);
            }
        }
    }

    fn split(&mut self, parent: usize) -> Result<()> {
        let Cluster { branch, neighbors, mut friends, .. } =
            std::mem::take(&mut self.clusters[parent]);
        self.entries -= neighbors.capacity() + friends.capacity();
        let first = self.clusters.len();
        branch.map_or(Ok(()), |branch| self.add_sons(&branch, self.ball(parent).2))?;
        let sons = first..self.clusters.len();
        for son in sons.clone() {
            sons.clone().filter(|&other| other != son).for_each(|other| self.link(son, other));
            self.truncate(son);
            neighbors.iter().for_each(|&other| self.link(son, other as usize));
            self.truncate(son);
            self.check_memory()?;
        }
        friends.retain(|&friend| {
            self.reaches(friend as usize, parent, self.apart(friend as usize, parent))
        });
        // From here on the parent counts for nothing, or its points would count twice.
        self.balls[parent * (self.axes + 2) + self.axes] = f64::NAN;
        for friend in friends.into_iter().map(|friend| friend as usize) {
            sons.clone().for_each(|son| self.link(friend, son));
            if self.clusters[friend].neighbors.len() >= self.clusters[friend].limit {
                self.truncate(friend);
            }
        }
        self.check_memory()
    }

    fn check_memory(&mut self) -> Result<()> {
        let bytes = Self::bytes(self.clusters.len() as u64, self.axes, self.entries as u64);
        if bytes > self.next_check {
            // Before it is asked again, the lists may grow by a quarter and every vector double.
            self.next_check = bytes + bytes / 4;
            memory::check(bytes as usize, 2)?;
        }
        if bytes > MAX_RST_MEMORY { Err(too_large()) } else { Ok(()) }
    }

    /// The least distance within which an atom surely has k other points, as its list shows.
    fn threshold(&mut self, atom: usize, neighbors: &[u32]) -> f64 {
        let is_straight = self.ruler.metric == Metric::Euclidean && self.ruler.periods.is_none();
        let mut qualities = std::mem::take(&mut self.qualities);
        qualities.clear();
        let mut threshold = self.ball(atom).2;
        qualities.resize(self.size(atom).min(self.k as u64) as usize - 1, 0.0);
        for other in neighbors.iter().map(|&other| other as usize) {
            let (apart, (centre, radius, _)) = (self.apart(atom, other), self.ball(other));
            if radius == 0.0 {
                qualities.extend(std::iter::repeat_n(
                    apart,
                    self.size(other).min(self.k as u64) as usize,
                ));
            } else if radius > 0.0 {
                // It has more than k points, and one on this side of a centre that lies among them.
                threshold = threshold.min(apart + radius);
                let drift = self.size(other) as f64 * f64::EPSILON;
                let drift = drift * centre.iter().map(|value| value.abs() + radius).sum::<f64>();
                qualities.push(if is_straight {
                    (apart + drift).hypot(radius + drift)
                } else {
                    apart + radius
                });
            }
        }
        if qualities.len() >= self.k {
            threshold =
                threshold.min(*qualities.select_nth_unstable_by(self.k - 1, f64::total_cmp).1);
        }
        self.qualities = qualities;
        threshold
    }

    /// Lowers an atom's threshold, and drops from a cluster's list what it no longer reaches.
    fn truncate(&mut self, cluster: usize) {
        let mut neighbors = std::mem::take(&mut self.clusters[cluster].neighbors);
        if self.ball(cluster).1 == 0.0 {
            self.balls[cluster * (self.axes + 2) + self.axes + 1] =
                self.threshold(cluster, &neighbors);
        }
        neighbors.retain(|&other| {
            self.reaches(cluster, other as usize, self.apart(cluster, other as usize))
        });
        let limit = neighbors.len() + neighbors.len() / 2 + 4;
        self.entries -= neighbors.capacity();
        neighbors.shrink_to(2 * limit);
        self.entries += neighbors.capacity();
        (self.clusters[cluster].neighbors, self.clusters[cluster].limit) = (neighbors, limit);
    }

    /// Ranks the points of the atoms that each source lists, given its id and position.
    pub fn answer(
        &self,
        sources: &[(u64, u64)],
        wanted: Wanted,
        bound: f64,
        meter: &Meter<'_>,
        found: &mut Found<'_>,
    ) -> Result<()> {
        let (ids, mut candidates) = (Ids::of(&self.segment.file), Vec::new());
        // A heap is in id order, so only its first few can matter.
        let few = if wanted.ties { usize::MAX } else { self.k.saturating_add(1) };
        for (at, &(_, position)) in sources.iter().enumerate() {
            meter.tick(at, sources.len());
            let atom = self.atoms[position as usize];
            candidates.clear();
            for &other in self.clusters[atom as usize].neighbors.iter().chain([&atom]) {
                let key = self.ruler.key(self.ball(other as usize).0, self.ball(atom as usize).0);
                let slots = self.clusters[other as usize].positions.clone().take(few);
                for slot in slots.filter(|&slot| slot != position && key <= bound) {
                    candidates.push((key.to_bits(), ids.get(slot)?, slot));
                }
            }
            candidates.sort_unstable();
            let last = candidates.get(self.k - 1).filter(|_| wanted.ties).map(|last| last.0);
            for (rank, &(key, id, slot)) in candidates.iter().enumerate() {
                if rank < self.k || last == Some(key) {
                    let distance = self.ruler.scale.distance(f64::from_bits(key));
                    found.neighbors.push(Neighbor { id, distance, slot });
                }
            }
            if !found.end_answer()? {
                break;
            }
        }
        Ok(())
    }
}
