//! Measuring every point of a group against up to 32 others at once.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use super::field::Field;
use crate::error::Checked;
use crate::format::points::{self, TILE};
use crate::format::{IndexFile, SectionKind};
use crate::geometry::simd::vectorized;
use crate::geometry::{Extent, Interval, Metric};
use crate::search::collect::{BLOCK, Block};
use crate::search::kernel::{Breadth, Compact, General, Keys, WithKernel, lanes};
use crate::search::slot;
use crate::trees::{BoundAt, Geometry};

/// A leaf's box rules out points of a group on so many axes, before they are measured.
const SCREENED_AXES: usize = 3;

/// The points of one group after another.
pub(super) struct Gauge {
    /// Lane by lane, and their first axes again axis by axis.
    places: Vec<f64>,
    columns: [[f64; BLOCK]; SCREENED_AXES],
    /// For each lane, what it was last measured against.
    pub blocks: Box<[Block; BLOCK]>,
}

impl Gauge {
    pub fn new() -> Self {
        Self {
            places: Vec::new(),
            columns: [[0.0; BLOCK]; SCREENED_AXES],
            blocks: Box::new([Block::EMPTY; BLOCK]),
        }
    }

    /// Reads the points at `first + lane` for the lanes in `mask`, which has some, and gives their box.
    pub fn load(&mut self, file: &IndexFile, first: u64, mask: u32) -> Checked<Extent> {
        let axes = file.header.axes();
        self.places.resize(BLOCK * axes, 0.0);
        let mut extent = Extent::new();
        for axis in 0..axes {
            let (run, mut side) =
                (points::run(file, first, mask.ilog2() as usize + 1, axis)?, Interval::EMPTY);
            for lane in lanes(mask) {
                let value = run(lane);
                (self.places[lane * axes + axis], side) = (value, side.join(Interval::at(value)));
                if let Some(column) = self.columns.get_mut(axis) {
                    column[lane] = value;
                }
            }
            extent.push(side);
        }
        Ok(extent)
    }

    /// The lanes that are near enough to a node's bound on each of the first axes.
    pub fn screen<S: Simd>(
        &self,
        simd: S,
        field: &Field<'_>,
        part: usize,
        bound: Option<BoundAt>,
    ) -> Checked<u32> {
        vectorized!(simd, {
            let mut near = u32::MAX;
            for (axis, column) in self.columns.iter().enumerate().take(self.places.len() / BLOCK) {
                if field.ruler.periods.is_some_and(|periods| periods[axis].is_finite()) {
                    continue;
                }
                let side = field.segment(part).side(bound, axis)?;
                for (tile, values) in column.as_chunks::<TILE>().0.iter().enumerate() {
                    let values = f64x8::load_array_ref(simd, values);
                    let gaps = (f64x8::splat(simd, side.low) - values).max(values - side.high);
                    near &= !((gaps.simd_gt(field.span).to_bitmask() as u32) << (tile * TILE));
                }
            }
            Ok(near)
        })
    }

    /// Fills the blocks of the `wanted` lanes from the `targets` among the points from `first`, which begins a tile of
    /// a part. Gives the lanes that have any as a neighbour.
    pub fn measure<S: Simd>(
        &mut self,
        simd: S,
        field: &Field<'_>,
        (part, first, targets): (usize, u64, u32),
        wanted: u32,
    ) -> Checked<u32> {
        let (segment, metric, bound) =
            (field.segment(part), field.ruler.metric, field.prepared.bound);
        let (header, geometry) = (&segment.file.header, segment.geometry()?);
        let (axes, length) = (header.axes(), points::tile_length(header));
        let (offset, count) =
            (first / TILE as u64 * length as u64, targets.ilog2() as usize / TILE + 1);
        let tiles = segment.file.section(SectionKind::Points).read(offset, count * length)?;
        let (places, first) = (&self.places[..], slot(part, first));
        let blocks = &mut *self.blocks;
        let mut measuring =
            Measuring { simd, geometry, places, blocks, tiles, first, targets, wanted, bound };
        if metric == Metric::Euclidean
            && let Some(near) = measuring.with_kernel_of(header)
        {
            return Ok(near);
        }
        let general = |at| General::new(simd, header, &geometry.frame, at, metric);
        Ok(vectorized!(simd, measuring.each(axes, general)))
    }
}

/// One call of [`Gauge::measure`].
struct Measuring<'a, S> {
    simd: S,
    geometry: &'a Geometry,
    places: &'a [f64],
    blocks: &'a mut [Block; BLOCK],
    tiles: &'a [u8],
    /// The slot of the first point of those tiles.
    first: u64,
    targets: u32,
    wanted: u32,
    bound: f64,
}

impl<'a, S: Simd> Measuring<'a, S> {
    #[inline(always)]
    fn each<K: Keys>(&mut self, axes: usize, kernel_at: impl Fn(&'a [f64]) -> K) -> u32 {
        let mut near = 0;
        for lane in lanes(self.wanted) {
            let (kernel, block) =
                (kernel_at(&self.places[lane * axes..][..axes]), &mut self.blocks[lane]);
            block.first = self.first;
            block.mask = kernel.keys(self.tiles, self.bound, &mut block.keys) & self.targets;
            near |= u32::from(block.mask != 0) << lane;
        }
        near
    }
}

impl<S: Simd> WithKernel<S> for &mut Measuring<'_, S> {
    type Output = u32;

    const BREADTH: Breadth = Breadth::Least;

    /// Only bounds depend on whether a kernel suits its point, and this needs none.
    #[inline(always)]
    fn with<K: Compact<S, AXES>, const AXES: usize>(self) -> Option<u32> {
        let Measuring { simd, geometry, .. } = *self;
        Some(vectorized!(
            simd,
            self.each(
                AXES,
                #[inline(always)]
                |at| K::new(simd, geometry, &std::array::from_fn(|axis| at[axis]))
            )
        ))
    }
}
