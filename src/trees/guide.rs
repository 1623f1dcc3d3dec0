//! Counter the leaf of a k-d tree that a point falls in, without reading the tree.
//!
//! Going down by boxes is a chain of loads, each of which waits for the last. A *guide* has just the seven
//! cuts of each low node, so it is small enough to stay in the cache. Once it has named the leaf, the leaf and
//! the boxes above it load together. It is only a hint: a search that begins at any leaf is exact.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, u32x8};

use super::KdShape;
use crate::error::Checked;
use crate::format::boxes::{self, LANES};
use crate::format::{IndexFile, SectionKind, TreeKind};
use crate::geometry::{Interval, Scalar};

/// The levels of nodes that have cuts, counted from the leaves.
const LEVELS: u32 = 3;

/// The low bits of a cut name its axis.
const AXIS: u32 = 3;

/// The cuts of one node, as a binary heap of `f32` offsets from the origin, and then its number of children.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Cuts([u32; LANES]);

/// The child, for each number of children and each set of cuts that a point is beyond.
static CHILDREN: [[u8; 128]; LANES] = {
    let (mut table, mut case) = ([[0; 128]; LANES], 0);
    while case < LANES * 128 {
        let (mut start, mut end, mut cut) = (0, case / 128 + 1, 0);
        while end - start > 1 {
            let (middle, side) = ((start + end) / 2, case >> cut & 1);
            (start, end) = if side == 1 { (middle, end) } else { (start, middle) };
            cut = 2 * cut + 1 + side;
        }
        table[case / 128][case % 128] = start as u8;
        case += 1;
    }
    table
};

impl Cuts {
    /// Recovers a cut from the boxes on its two sides: it is on the axis where they overlap least.
    fn recover(&mut self, record: &[u8], axes: usize, children: Range<usize>, cut: usize) {
        if children.len() < 2 {
            return;
        }
        let middle = children.start.midpoint(children.end);
        let halves = [children.start..middle, middle..children.end];
        let walls = (0..axes).map(|axis| {
            let side = |lane| boxes::side(record, Scalar::F32, 0.0, lane, axis);
            let [low, high] =
                halves.clone().map(|half| half.map(side).fold(Interval::EMPTY, Interval::join));
            (high.low - low.high, high.low.midpoint(low.high), axis as u32)
        });
        let (_, value, axis) = walls.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        self.0[cut] = (value as f32).to_bits() & !AXIS | axis;
        for (side, half) in halves.into_iter().enumerate() {
            self.recover(record, axes, half, 2 * cut + 1 + side);
        }
    }
}

/// The cuts of the lowest nodes of a tree that has `f32` boxes on at most four axes, level by level downward.
pub(crate) struct Guide(Vec<Vec<Cuts>>);

impl Guide {
    fn derive(file: &IndexFile, shape: &KdShape) -> Checked<Self> {
        let axes = file.header.axes();
        let (length, mut levels) = (boxes::record_length(axes, 4), Vec::new());
        for height in (1..=shape.height.min(LEVELS)).rev() {
            let mut level = Vec::new();
            crate::memory::reserve(&mut level, shape.count_at(height) as usize)?;
            for index in 0..shape.count_at(height) {
                let offset = shape.record(height, index) * length as u64;
                let record = file.section(SectionKind::Bounds).read(offset, length)?;
                let count = (shape.count_at(height - 1) - 8 * index).min(8) as usize;
                let mut cuts = Cuts::default();
                cuts.recover(record, axes, 0..count, 0);
                cuts.0[LANES - 1] = count as u32 - 1;
                level.push(cuts);
            }
            levels.push(level);
        }
        Ok(Self(levels))
    }

    /// The height of the nodes at which it begins.
    #[inline(always)]
    pub fn height(&self) -> usize {
        self.0.len()
    }

    /// The number of the leaf, under one of those nodes, that holds a place at some offsets from the origin.
    #[inline(always)]
    pub fn leaf<S: Simd, const AXES: usize>(&self, simd: S, node: u64, place: &[f32; AXES]) -> u64 {
        let mut index = node as usize;
        for level in &self.0 {
            let cuts = &level[index].0;
            let (bits, mut values) =
                (u32x8::load_array_ref(simd, cuts), f32x8::splat(simd, place[0]));
            for (axis, &value) in place.iter().enumerate().skip(1) {
                values =
                    (bits & AXIS).simd_eq(axis as u32).select(f32x8::splat(simd, value), values);
            }
            let beyond = values.simd_gt(f32x8::from_bits(bits)).to_bitmask() as usize;
            index =
                8 * index + usize::from(CHILDREN[cuts[LANES - 1] as usize % LANES][beyond % 128]);
        }
        index as u64
    }
}

/// A guide that is derived only once enough searches have gone without it, or when it is asked for. So
/// opening a file stays free, and a few queries read no more of it than they need.
#[derive(Default)]
pub(crate) struct LazyGuide {
    searches: AtomicU64,
    /// `None` for another kind of tree, or if deriving it met a damaged page, which the searches
    /// themselves may never need.
    guide: OnceLock<Option<Guide>>,
}

impl LazyGuide {
    /// No search is held up to derive the guide of a tree with more records than this.
    const MOST_RECORDS: u64 = 1 << 17;

    #[inline(always)]
    pub fn get(&self, file: &IndexFile, shape: &KdShape) -> Option<&Guide> {
        self.guide.get().map_or_else(|| self.count(file, shape), Option::as_ref)
    }

    /// Deriving the cuts of a node costs about what a search does. Only the one search that reaches the
    /// mark derives them, so no other waits.
    #[cold]
    #[inline(never)]
    fn count(&self, file: &IndexFile, shape: &KdShape) -> Option<&Guide> {
        let is_due = shape.records() <= Self::MOST_RECORDS
            && self.searches.fetch_add(1, Relaxed) == 4 * shape.records();
        is_due.then(|| self.derive(file, shape))?
    }

    pub fn derive(&self, file: &IndexFile, shape: &KdShape) -> Option<&Guide> {
        let header = &file.header;
        let suits = (header.tree == TreeKind::Kd && header.bound_scalar == Scalar::F32)
            && (header.points > 0 && (2..=4).contains(&header.axes()));
        self.guide.get_or_init(|| suits.then(|| Guide::derive(file, shape).ok())?).as_ref()
    }
}
