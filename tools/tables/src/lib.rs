//! Tables in and out of [nearfile] indexes, as streams of Arrow record batches.
//!
//! A reader gives batches, the engine takes and gives whole columns, and a writer takes batches.
//! The three overlap on the threads of the current `rayon` pool, keep the order of the input, and
//! hold a few batches at a time. `docs/input.md` has the rules that find coordinates, ids and
//! types.
//!
//! ```
//! use nearfile::{Builder, Index};
//! use nearfile_tables::{Input, Join, ReadOptions, Typing};
//!
//! # let directory = tempfile::tempdir().unwrap();
//! # let path = directory.path().join("trips.csv");
//! let index = Index::from_bytes(Builder::new(2).points(&[0.0, 0.0, 3.0, 4.0]).to_bytes()?)?;
//! std::fs::write(&path, "trip,x,y\nA,3,5\nB,,\n")?;
//!
//! let (join, options) = (Join::default(), ReadOptions::default());
//! let mut joining = join.open(Input::path(&path), &options, &index, Typing::Needed)?;
//! let (_, batches) = joining.collect(false, &|| {})?;
//! assert_eq!(batches[0].num_rows(), 2);
//! assert_eq!(batches[0]["neighbor"].null_count(), 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod angle;
mod carry;
mod cells;
mod crs;
mod declare;
mod error;
mod gather;
mod geometry;
mod join;
#[cfg(feature = "las")]
mod las_fields;
mod length;
mod members;
mod names;
mod number;
mod ordered;
#[cfg(feature = "parquet")]
mod parquet_types;
mod points;
mod read;
mod remedy;
mod scalars;
mod shapes;
mod spell;
mod store;
#[cfg(test)]
mod tests;
mod types;
mod url;
mod write;

pub use carry::Typing;
pub use cells::Cells;
pub use crs::System;
pub use declare::{Declaration, Type};
pub use encoding_rs::Encoding;
pub use error::{Cause, Error, Result};
pub use gather::{Heading, Matches, Piece, Summed, View, piece_rows};
pub use join::{Join, Joining};
pub use length::Length;
pub use number::Decimal;
pub use points::{
    Attribute, Expect, Found, Inputs, Points, Purpose, Source, find_coordinates, read_ids,
};
pub use read::{Format, Input, ReadOptions, Sought};
pub use remedy::{Remedy, Wording};
pub use shapes::{Outline, ShapeOptions, Shapes, is_geometry};
pub use store::{Base, misfit, note_on_id, stored_column};
pub use url::public_url;
pub use write::{Choice, OutputFormat, Writer, inert, inert_json};
