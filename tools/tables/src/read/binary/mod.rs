//! The binary formats that store columns. A size in a header is checked before it is acted on.

pub mod arrow;
pub mod npy;
#[cfg(feature = "parquet")]
mod pages;
#[cfg(feature = "parquet")]
pub mod parquet;
#[cfg(feature = "parquet")]
mod repeats;
#[cfg(test)]
mod tests;
