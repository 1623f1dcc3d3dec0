//! From a search to a list of neighbours: the choice of collector, and the final distances.

use fearless_simd::f64x4;
use fearless_simd::prelude::*;

use super::collect::{Best, Block, Count, Each, Log, Nearest, Neighbor};
use super::kernel::lanes;
use super::{IdReader, Reads, Search};
use crate::error::Checked;
use crate::geometry::Scale;
use crate::geometry::simd::dispatch;
use crate::memory;

/// Which of the points within a bound are wanted, and how.
#[derive(Clone, Copy)]
pub(crate) struct Wanted {
    /// `usize::MAX` for all.
    pub k: usize,
    pub ties: bool,
    pub sorted: bool,
}

impl Wanted {
    pub const ALL: Self = Self { k: usize::MAX, ties: false, sorted: true };
}

#[inline(always)]
fn to_distances<S: Simd>(simd: S, scale: Scale, mut neighbors: &mut [Neighbor]) {
    if scale == Scale::Squared {
        let (fours, rest) = neighbors.as_chunks_mut::<4>();
        for four in fours {
            let roots = f64x4::from_fn(simd, |lane| four[lane].distance).sqrt();
            for (neighbor, root) in four.iter_mut().zip(roots.to_array()) {
                neighbor.distance = root;
            }
        }
        neighbors = rest;
    }
    for neighbor in neighbors {
        neighbor.distance = scale.distance(neighbor.distance);
    }
}

impl Search<'_> {
    /// The nearest point whose key is at most `bound`.
    #[inline(always)]
    pub fn nearest(&self, bound: f64) -> Checked<Option<Neighbor>> {
        self.prefetch_pages(Wanted { k: 1, ..Wanted::ALL }, bound, Reads::Rows)?;
        let mut nearest = Nearest::new(self.parts, self.kernel, bound);
        self.run(&mut nearest)?;
        nearest.finish(self.scale)
    }

    /// Appends the wanted points whose keys are at most `bound`.
    #[inline]
    pub fn neighbors(&self, wanted: Wanted, bound: f64, out: &mut Vec<Neighbor>) -> Checked<()> {
        let start = out.len();
        match wanted {
            Wanted { k: 0, .. } => {}
            Wanted { k: 1, ties: false, .. } => {
                out.extend(self.nearest(bound)?);
                return Ok(());
            }
            Wanted { k: usize::MAX, sorted: false, .. } => self.gather(bound, true, out)?,
            Wanted { k: usize::MAX, .. } => {
                self.prefetch_pages(wanted, bound, Reads::Rows)?;
                Log::borrow(|log| {
                    let visit =
                        |block: &Block| dispatch!(self.kernel, simd => log.append(simd, block));
                    self.run(&mut Each { bound, needs_keys: true, visit })?;
                    log.rank(self.kernel, self.parts, usize::MAX, false, out)
                })?;
            }
            Wanted { k, ties, .. } => {
                self.prefetch_pages(wanted, bound, Reads::Rows)?;
                Log::borrow(|log| {
                    let mut best = Best::new(self.parts, self.kernel, k, ties, bound, log);
                    self.run(&mut best)?;
                    best.finish(out)
                })?;
            }
        }
        self.finish(&mut out[start..]);
        Ok(())
    }

    /// Replaces keys by distances.
    #[inline(always)]
    pub(super) fn finish(&self, neighbors: &mut [Neighbor]) {
        dispatch!(self.kernel, simd => to_distances(simd, self.scale, neighbors));
    }

    /// The number of points that [`Search::neighbors`] would append.
    pub fn count(&self, wanted: Wanted, bound: f64) -> Checked<u64> {
        if wanted.ties {
            let mut answer = Vec::new();
            return self.neighbors(wanted, bound, &mut answer).map(|()| answer.len() as u64);
        }
        self.prefetch_pages(Wanted::ALL, bound, Reads::Nothing)?;
        let mut count = Count { bound, count: 0 };
        self.run(&mut count)?;
        Ok(count.count.min(wanted.k as u64))
    }

    /// Appends the points within `bound` in storage order, with keys as distances if `needs_keys`.
    pub fn gather(&self, bound: f64, needs_keys: bool, out: &mut Vec<Neighbor>) -> Checked<()> {
        self.prefetch_pages(Wanted::ALL, bound, Reads::Rows)?;
        let mut reader = IdReader::new(self.parts);
        let visit = |block: &Block| {
            let (ids, position) = reader.locate(block.first);
            let run =
                ids.packed.run(position, (u32::BITS - block.mask.leading_zeros()) as usize)?;
            let mut offered = lanes(block.mask);
            memory::reserve(out, super::collect::BLOCK)?;
            out.extend((0..block.mask.count_ones()).map(|_| {
                let lane = offered.next().unwrap_or(0);
                let id = run.get(lane).wrapping_add(ids.least);
                Neighbor { id, distance: block.keys[lane], slot: block.first + lane as u64 }
            }));
            Ok(())
        };
        self.run(&mut Each { bound, needs_keys, visit })
    }
}
