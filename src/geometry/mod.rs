//! Spaces, distances and boxes, with no knowledge of files or trees.

mod extent;
mod metric;
pub(crate) mod simd;
mod space;
pub(crate) mod sphere;

pub(crate) use extent::{Extent, Interval};
pub use metric::Metric;
pub(crate) use metric::{Scale, minkowski, wrap};
pub use simd::Kernel;
pub use space::{Scalar, Space};
