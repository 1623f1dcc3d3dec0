//! Reads points and their attributes from the files people have. `docs/input.md` is the manual.
//!
//! `open` picks a format's reader (`text`, `binary`), which yields `record`s of cells. `layout`
//! decides which cells are coordinates, `source` checks each row and streams batches, and `inputs`
//! joins several files, keeping their attributes in a `spool` until each column's type is known.

mod attribute;
mod binary;
mod cell;
mod contain;
mod geometry;
mod ids;
mod inputs;
mod keep;
mod layout;
mod names;
mod number;
mod open;
mod options;
mod record;
mod source;
mod spool;
#[cfg(test)]
mod tests;
mod text;

pub use attribute::Attribute;
pub use binary::parquet::PARQUET_AXES;
pub use ids::read_ids;
pub use inputs::Inputs;
pub use options::{Expect, ReadOptions};
pub use source::{Batch, Source};
