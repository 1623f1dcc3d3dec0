//! The binary formats. A size in a header is checked against the file before it is acted on.

#[cfg(feature = "las")]
mod las;
pub mod npy;
#[cfg(feature = "parquet")]
mod parquet;
pub mod ply;
#[cfg(test)]
mod tests;

#[cfg(feature = "las")]
pub use las::open as open_las;
#[cfg(feature = "parquet")]
pub use parquet::open as open_parquet;

use super::{Amount, Block, Description, Job, Reader, Wanted, done};
use crate::error::Result;

#[cfg(not(feature = "las"))]
pub fn open_las(_: std::fs::File) -> Result<super::Begun> {
    crate::error::bail!("this build reads no LAS or LAZ; turn on the feature `las`")
}

#[cfg(not(feature = "parquet"))]
pub fn open_parquet(_: std::fs::File) -> Result<super::Begun> {
    crate::error::bail!("this build reads no Parquet; turn on the feature `parquet`")
}

/// A reader over a function that decodes a block at a time, and an empty one at the end.
struct Blocks<F>(F);

impl<F: FnMut(&Wanted) -> Result<Block>> Reader for Blocks<F> {
    fn next(&mut self, _: &mut Description, wanted: &Wanted, _: Amount) -> Result<Option<Job>> {
        let block = (self.0)(wanted)?;
        Ok((block.rows > 0 || !block.faults.is_empty() || block.failure.is_some())
            .then(|| done(block)))
    }
}
