//! The table layer of [nearfile]: the readers, the writers and the join that the command and the Python
//! package are built on.
//!
//! Its API is [`System`], which reads any usual spelling of a reference system. All else that it exports is
//! hidden from this documentation, because it is made of Arrow's types and changes when they do. A program
//! that uses those parts must pin this crate's exact version.
//!
//! A reader gives batches, the engine takes and gives whole columns, and a writer takes batches.
//! The three overlap on the threads of the current `rayon` pool, keep the order of the input, and
//! hold a few batches at a time. `docs/input.md` has the rules that find coordinates, ids and
//! types. This is a join, by way of the hidden parts:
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
mod cautions;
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
mod overwrite;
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
mod weight;
mod write;

pub use crs::System;

// What the command and the Python package share. It is no part of the API.
#[doc(hidden)]
pub use self::{
    carry::Typing,
    cautions::{note_on_id, note_on_id_of, notes_on_distances, notes_on_filter},
    cells::Cells,
    declare::{Declaration, Type},
    error::{Cause, Error, Result},
    gather::{Heading, Matches, Piece, Portion, Summed, View},
    join::{Join, Joining},
    length::Length,
    number::Decimal,
    overwrite::refuse_overwriting,
    points::{
        Attribute, Expect, Found, Inputs, Points, Purpose, Source, find_coordinates, lacks_heights,
        note_on_categories, read_ids,
    },
    read::{Format, Input, ReadOptions, Sought},
    remedy::{Remedy, Wording},
    shapes::{Outline, ShapeOptions, Shapes, is_geometry},
    store::{Base, misfit, stored_column},
    url::public_url,
    write::{Choice, OutputFormat, Writer, inert, inert_json},
};
#[doc(hidden)]
pub use encoding_rs::Encoding;
