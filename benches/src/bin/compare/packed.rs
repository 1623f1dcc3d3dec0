//! `packed_spatial_index`, whose plain and vectorised trees each join a race.

use anyhow::Result;
use nearfile_benches::race::Race;
use packed_spatial_index::{
    Box2D, Box3D, Index2D, Index2DBuilder, Index3D, Index3DBuilder, NeighborWorkspace, Point2D,
    Point3D, SimdIndex2D, SimdIndex3D,
};

pub enum Packed {
    Two(Index2D, SimdIndex2D),
    Three(Index3D, SimdIndex3D),
    /// It has no more dimensions.
    Absent,
}

impl Packed {
    pub fn new<const D: usize>(points: &[[f64; D]]) -> Result<Self> {
        let two = || {
            let mut builder = Index2DBuilder::new(points.len());
            points.iter().for_each(|at| builder.add(Box2D::new(at[0], at[1], at[0], at[1])));
            builder
        };
        let three = || {
            let mut builder = Index3DBuilder::new(points.len());
            for at in points {
                builder.add(Box3D::new(at[0], at[1], at[2], at[0], at[1], at[2]));
            }
            builder
        };
        Ok(match D {
            2 => Self::Two(two().finish()?, two().finish_simd()?),
            3 => Self::Three(three().finish()?, three().finish_simd()?),
            _ => Self::Absent,
        })
    }

    pub fn enter<'a, const D: usize>(&'a self, race: &mut Race<'a, [f64; D]>, k: usize) {
        macro_rules! enter {
            ($tree:expr, $point:expr) => {{
                let mut space = NeighborWorkspace::default();
                race.enter("packed_spatial_index", move |query, ids| {
                    let found = $tree.neighbors_with($point(query), k, f64::INFINITY, &mut space);
                    ids.extend(found.iter().map(|&item| item as u64));
                })
            }};
        }
        let two = |at: &[f64; D]| Point2D::new(at[0], at[1]);
        let three = |at: &[f64; D]| Point3D::new(at[0], at[1], at[2]);
        match self {
            Self::Two(plain, wide) => {
                enter!(plain, two);
                enter!(wide, two);
            }
            Self::Three(plain, wide) => {
                enter!(plain, three);
                enter!(wide, three);
            }
            Self::Absent => {}
        }
    }
}
