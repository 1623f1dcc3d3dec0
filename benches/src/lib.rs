//! What the comparison and the criterion benchmarks share: workloads, and a fair way to time them.

pub mod data;
#[cfg(feature = "nanoflann")]
pub mod nanoflann;
pub mod race;
pub mod scan;
