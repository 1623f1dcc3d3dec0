//! The dual-tree traversal, which finds the pairs of points within a radius.
//!
//! One index is the *query* tree and the other, which may be the same, is the *reference* tree. A [`Task`] is
//! a query node with the reference nodes that may still have a point near it. It begins as the two roots.
//!
//! 1. [`Dual::prune`] drops a reference node whose box is too far from the query node's. When pairs are only
//!    counted, it also counts and drops one whose every point is near enough.
//! 2. [`Dual::descend`] replaces a task by one for each child of its query node. On the way it opens the
//!    reference nodes that are larger than those children, so that the two stay about the same size.
//! 3. Once the query node is a leaf, [`Dual::run`] opens the remaining reference nodes down to their leaves,
//!    and the [base case](base_case) measures the points of each pair of leaves.
//!
//! When an index is paired with itself, a pair is wanted only if its reference point is stored after its
//! query point. The stack of tasks is explicit, so it can be shared among threads, and paused whenever enough
//! pairs are waiting to be passed on.

mod base_case;

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::Simd;

use self::base_case::Leaf;
use super::Pair;
use crate::error::Checked;
use crate::format::points;
use crate::geometry::simd::vectorized;
use crate::geometry::{Extent, Interval, Place, Ruler, Verdict};
use crate::index::Prepared;
use crate::search::slot;
use crate::trees::{BoundAt, Branch, Segment};

/// The places of the two trees in [`Dual::trees`].
const QUERY: usize = 0;
const REFERENCE: usize = 1;

/// A leaf with more points is halved, which bounds what one step can find.
const MOST_POINTS: u64 = 256;

/// A longer list of nodes is halved, which bounds the stack.
const MOST_NODES: usize = 512;

/// A traversal pauses after finding so many pairs, or measuring so many points and nodes.
const ENOUGH_PAIRS: usize = 1 << 13;
const ENOUGH_EFFORT: u64 = 1 << 19;

/// A node, or part of a large leaf.
pub(super) struct Node {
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

impl Node {
    pub fn len(&self) -> u64 {
        self.positions.end - self.positions.start
    }

    fn slots(&self) -> Range<u64> {
        slot(self.part, self.positions.start)..slot(self.part, self.positions.end)
    }

    /// Whether it is neither opened nor halved any further.
    fn is_leaf(&self) -> bool {
        self.branch.is_none() && self.len() <= MOST_POINTS
    }
}

/// A query node, and the reference nodes that it has yet to be compared with, last first.
pub(super) struct Task {
    pub query: Arc<Node>,
    references: Vec<Arc<Node>>,
}

/// What a traversal has found.
#[derive(Default)]
pub(super) struct Results {
    pub pairs: Vec<Pair>,
    /// For each limit, the pairs within it but not the one before.
    pub counts: Vec<u128>,
    pub work: Work,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Work {
    /// The pairs of nodes that were near enough to look at.
    pub visited: u64,
    /// Those of them whose pairs of points were counted unread.
    pub taken_whole: u64,
    pub distances: u64,
}

impl std::ops::AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        self.visited += other.visited;
        self.taken_whole += other.taken_whole;
        self.distances += other.distances;
    }
}

pub(super) struct Dual<'a> {
    pub trees: [&'a Prepared<'a>; 2],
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
        &self.trees[tree].index.parts[part].segment
    }

    /// Appends a node, unless none of its points passes the filters.
    fn admit(&self, tree: usize, mut node: Node, out: &mut Vec<Arc<Node>>) -> Checked<()> {
        let gate = self.trees[tree].gate(node.part);
        let verdict = match node.whole {
            true => Verdict::Inside,
            false => gate.judge(node.positions.clone(), || node.bound)?,
        };
        node.whole = verdict == Verdict::Inside && gate.deleted_in(&node.positions) == 0;
        out.extend((verdict != Verdict::Outside).then(|| Arc::new(node)));
        Ok(())
    }

    fn node(&self, tree: usize, part: usize, branch: Branch, whole: bool) -> Checked<Node> {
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
        Ok(Node { part, positions, extent, bound, branch, uniform, whole })
    }

    /// Appends the children or halves of a node, last first.
    fn open(&self, tree: usize, node: &Node, out: &mut Vec<Arc<Node>>) -> Checked<()> {
        let Some(branch) = &node.branch else {
            let Range { start, end } = node.positions;
            let middle = start + node.len() / 2;
            return [middle..end, start..middle].into_iter().try_for_each(|positions| {
                self.admit(
                    tree,
                    Node { positions, extent: node.extent.clone(), branch: None, ..*node },
                    out,
                )
            });
        };
        let mut children = self.segment(tree, node.part).children(branch)?.into_iter().rev();
        children.try_for_each(|child| {
            self.admit(tree, self.node(tree, node.part, child, node.whole)?, out)
        })
    }

    /// The stack to begin with.
    pub fn start(&self, results: &mut Results) -> Checked<Vec<Task>> {
        let mut roots = [Vec::new(), Vec::new()];
        for (tree, roots) in roots.iter_mut().enumerate() {
            for part in (0..self.trees[tree].index.parts.len()).rev() {
                let segment = self.segment(tree, part);
                if let Some(root) = segment.root(segment.nearness())? {
                    self.admit(tree, self.node(tree, part, root, false)?, roots)?;
                }
            }
        }
        let ([queries, references], mut stack) = (roots, Vec::new());
        self.push_tasks(queries, &references, &mut stack, results);
        Ok(stack)
    }

    fn push_tasks(
        &self,
        queries: Vec<Arc<Node>>,
        references: &[Arc<Node>],
        stack: &mut Vec<Task>,
        results: &mut Results,
    ) {
        for query in queries {
            let open =
                references.iter().filter(|reference| !self.prune(&query, reference, results));
            let references: Vec<_> = open.cloned().collect();
            stack.extend((!references.is_empty()).then_some(Task { query, references }));
        }
    }

    /// Says whether two nodes need no closer look: none of their pairs is wanted, or all have just
    /// been counted.
    #[inline(always)]
    fn prune(&self, a: &Node, b: &Node, results: &mut Results) -> bool {
        if self.is_self && b.slots().end <= a.slots().start + 1 {
            return true;
        }
        let (ruler, limits) = (self.ruler, self.limits);
        let exact = (a.uniform && b.uniform).then(|| {
            let place = |node: &Node| node.extent.iter().map(|side| side.low).collect::<Place>();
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
        results.work.visited += 1;
        if counted {
            results.work.taken_whole += 1;
            results.counts[bin] += match self.is_self {
                true => ordered_pairs(a.slots(), b.slots()),
                false => u128::from(a.len()) * u128::from(b.len()),
            };
        }
        counted
    }

    /// Replaces a task by those of its query node's children, or else hands it back.
    pub fn descend(
        &self,
        mut task: Task,
        stack: &mut Vec<Task>,
        results: &mut Results,
    ) -> Checked<Option<Task>> {
        if task.query.is_leaf() {
            return Ok(Some(task));
        }
        if task.references.len() > MOST_NODES {
            let references = task.references.split_off(task.references.len() / 2);
            let query = task.query.clone();
            stack.extend([task, Task { query, references }]);
            return Ok(None);
        }
        let (mut queries, mut references) = (Vec::new(), Vec::new());
        self.open(QUERY, &task.query, &mut queries)?;
        let largest = queries.iter().map(|query| query.len()).max().unwrap_or(u64::MAX);
        for reference in task.references {
            if reference.is_leaf() || reference.len() <= largest {
                references.push(reference);
            } else {
                self.open(REFERENCE, &reference, &mut references)?;
            }
        }
        self.push_tasks(queries, &references, stack, results);
        Ok(None)
    }

    /// Works until the stack is empty, or it has done or found enough to report.
    pub fn run<S: Simd>(
        &self,
        simd: S,
        stack: &mut Vec<Task>,
        results: &mut Results,
    ) -> Checked<()> {
        let effort = |results: &Results| results.work.visited + results.work.distances;
        let enough = effort(results) + ENOUGH_EFFORT;
        let goes_on =
            |results: &Results| results.pairs.len() < ENOUGH_PAIRS && effort(results) < enough;
        let (mut leaf, mut opened) = (Leaf::default(), Vec::new());
        while goes_on(results)
            && let Some(task) = stack.pop()
        {
            let Some(Task { query, mut references }) = self.descend(task, stack, results)? else {
                continue;
            };
            self.load(&query, &mut leaf)?;
            while goes_on(results)
                && let Some(reference) = references.pop()
            {
                if reference.is_leaf() {
                    vectorized!(simd, self.base_case(simd, &mut leaf, &reference, results))?;
                } else {
                    self.open(REFERENCE, &reference, &mut opened)?;
                    references.extend(
                        opened.drain(..).filter(|child| !self.prune(&query, child, results)),
                    );
                }
            }
            stack.extend((!references.is_empty()).then_some(Task { query, references }));
        }
        Ok(())
    }
}
