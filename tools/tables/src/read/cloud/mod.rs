//! Point clouds. PLY and PCD are read here, since the crates for them refuse much that scanners write.

#[cfg(feature = "las")]
pub mod las;
#[cfg(feature = "las")]
mod las_extras;
#[cfg(feature = "las")]
mod las_records;
#[cfg(feature = "las")]
mod las_sizes;
mod lines;
pub mod pcd;
pub mod ply;
#[cfg(test)]
mod tests;

/// A block has about so many values.
const BLOCK_CELLS: usize = 1 << 18;
