//! A textbook k-d tree that can prune in each of the ways that Chen et al. compare.

use std::collections::BinaryHeap;

#[derive(Clone, Copy, PartialEq)]
pub enum Pruning {
    /// On the splitting plane alone.
    Plane,
    /// On the plane, and then on the box of a leaf.
    LeafTest,
    /// On the box of every node.
    Boxes,
}

#[derive(Default)]
pub struct Work {
    pub nodes: u64,
    pub distances: u64,
}

pub struct Node<const D: usize> {
    sides: [(f64, f64); D],
    content: Content<D>,
}

enum Content<const D: usize> {
    Leaf(Vec<[f64; D]>),
    Split { axis: usize, at: f64, halves: Box<[Node<D>; 2]> },
}

fn squared<const D: usize>(a: &[f64; D], b: &[f64; D]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

impl<const D: usize> Node<D> {
    /// Splits at the median of the widest axis.
    pub fn new(points: &mut [[f64; D]], leaf_size: usize) -> Self {
        let sides: [(f64, f64); D] = std::array::from_fn(|axis| {
            let values = points.iter().map(|point| point[axis]);
            values
                .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)))
        });
        if points.len() <= leaf_size {
            return Self { sides, content: Content::Leaf(points.to_vec()) };
        }
        let width = |axis: &usize| sides[*axis].1 - sides[*axis].0;
        let axis = (0..D).max_by(|a, b| width(a).total_cmp(&width(b))).unwrap_or(0);
        let middle = points.len() / 2;
        let at = points.select_nth_unstable_by(middle, |a, b| a[axis].total_cmp(&b[axis])).1[axis];
        let (low, high) = points.split_at_mut(middle);
        let halves = Box::new([Self::new(low, leaf_size), Self::new(high, leaf_size)]);
        Self { sides, content: Content::Split { axis, at, halves } }
    }

    /// Keeps in `best` the bits of the `k` least squared distances that are at most `limit`.
    fn search(
        &self,
        query: &[f64; D],
        (k, limit): (usize, f64),
        pruning: Pruning,
        best: &mut BinaryHeap<u64>,
        work: &mut Work,
    ) {
        let bound = |best: &BinaryHeap<u64>| {
            best.peek().filter(|_| best.len() == k).map_or(limit, |&bits| f64::from_bits(bits))
        };
        let is_leaf = matches!(self.content, Content::Leaf(_));
        if pruning == Pruning::Boxes || (pruning == Pruning::LeafTest && is_leaf) {
            let nearest = std::array::from_fn(|axis| {
                query[axis].clamp(self.sides[axis].0, self.sides[axis].1)
            });
            if squared(query, &nearest) > bound(best) {
                return;
            }
        }
        work.nodes += 1;
        match &self.content {
            Content::Leaf(points) => {
                work.distances += points.len() as u64;
                for distance in points.iter().map(|point| squared(query, point)) {
                    if k > 0 && distance <= bound(best) {
                        best.push(distance.to_bits());
                        if best.len() > k {
                            best.pop();
                        }
                    }
                }
            }
            Content::Split { axis, at, halves } => {
                let near = usize::from(query[*axis] >= *at);
                halves[near].search(query, (k, limit), pruning, best, work);
                if (query[*axis] - at).powi(2) <= bound(best) {
                    halves[1 - near].search(query, (k, limit), pruning, best, work);
                }
            }
        }
    }

    /// The distance of the `k`-th neighbour.
    pub fn knn(&self, query: &[f64; D], k: usize, pruning: Pruning, work: &mut Work) -> f64 {
        let mut best = BinaryHeap::new();
        self.search(query, (k, f64::INFINITY), pruning, &mut best, work);
        best.peek().map_or(0.0, |&bits| f64::from_bits(bits).sqrt())
    }

    /// Measures every point that the planes leave within reach.
    pub fn range(&self, query: &[f64; D], radius: f64, work: &mut Work) {
        self.search(query, (0, radius * radius), Pruning::Plane, &mut BinaryHeap::new(), work);
    }
}
