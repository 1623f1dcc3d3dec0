//! Spaces, distances and boxes, with no knowledge of files or trees.

mod crs;
mod extent;
pub(crate) mod fold;
mod hull;
mod metric;
mod ruler;
pub(crate) mod simd;
mod space;
mod space_kind;
pub(crate) mod sphere;

pub use crs::{Crs, CrsKind};
pub(crate) use extent::{Extent, Interval};
pub(crate) use hull::{Ball, Hull, Place, Verdict};
pub use metric::Metric;
pub(crate) use metric::{Edge, Scale, minkowski, wrap};
pub(crate) use ruler::{Ruler, SLACK, TINY, outward};
pub use simd::Kernel;
pub use space::{Scalar, Space};
pub(crate) use space_kind::{Lift, SpaceKind};
