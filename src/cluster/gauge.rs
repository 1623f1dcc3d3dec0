//! Measuring every point of a group against up to 32 others at once.

use fearless_simd::{f64x8, prelude::*};

use super::field::Field;
use crate::error::Checked;
use crate::format::points::{self, TILE};
use crate::format::{IndexFile, SectionKind, SpaceKind};
use crate::geometry::simd::vectorized;
use crate::geometry::{Extent, Interval, Metric, Scalar};
use crate::search::collect::{BLOCK, Block};
use crate::search::kernel::{Compact, General, Keys, Narrow, lanes};
use crate::search::slot;
use crate::trees::BoundAt;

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
        let read = |axis: usize| {
            let (run, mut side) =
                (points::run(file, first, mask.ilog2() as usize + 1, axis)?, Interval::EMPTY);
            for lane in lanes(mask) {
                let value = run(lane);
                (self.places[lane * axes + axis], side) = (value, side.join(Interval::at(value)));
                if let Some(column) = self.columns.get_mut(axis) {
                    column[lane] = value;
                }
            }
            Ok(side)
        };
        (0..axes).map(read).collect()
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
        macro_rules! each {
            ($place:ident => $kernel:expr) => {
                vectorized!(simd, {
                    let mut near = 0;
                    for lane in lanes(wanted) {
                        let ($place, block) =
                            (&self.places[lane * axes..][..axes], &mut self.blocks[lane]);
                        (block.first, block.mask) = (
                            slot(part, first),
                            $kernel.keys(tiles, bound, &mut block.keys) & targets,
                        );
                        near |= u32::from(block.mask != 0) << lane;
                    }
                    near
                })
            };
        }
        Ok(match (metric, header.space, header.point_scalar(), axes) {
            (Metric::Euclidean, SpaceKind::Flat, Scalar::F64, 2) => {
                each!(at => Narrow::<S, f64, 2, false>::new(simd, geometry, &[at[0], at[1]]))
            }
            (Metric::Euclidean, SpaceKind::Flat, Scalar::F64, 3) => {
                each!(at => Narrow::<S, f64, 3, false>::new(simd, geometry, &[at[0], at[1], at[2]]))
            }
            _ => each!(at => General::new(simd, header, &geometry.frame, at, metric)),
        })
    }
}
