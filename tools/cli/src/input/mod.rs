//! Reads points and their attributes from the files people have. `docs/input.md` is the manual.
//!
//! `open` picks a format's reader (`text`, `binary`), which yields `record`s of cells. `layout`
//! decides which cells are coordinates, `source` checks each row and streams batches, and `table`
//! gathers whole files into typed columns.

mod attribute;
mod binary;
mod cell;
mod contain;
mod geometry;
mod keep;
mod layout;
mod names;
mod number;
mod open;
mod options;
mod record;
mod source;
mod table;
#[cfg(test)]
mod tests;
mod text;

pub use options::{Expect, ReadOptions};
pub use source::{Batch, Source};
pub use table::{Table, read_table};
