//! Exact nearest-neighbour and range queries, straight from a memory-mapped file.
//!
//! A [`Builder`] writes points into one `.near` file. Any process can then open it as an
//! [`Index`], which takes microseconds at any size, and query it without deserialising anything.
//!
//! ```
//! use nearfile::{Builder, Index};
//!
//! # let directory = tempfile::tempdir().unwrap();
//! # let path = directory.path().join("cloud.near");
//! let coordinates = [0.0, 0.0, 0.0, /**/ 1.0, 2.0, 2.0, /**/ 9.0, 9.0, 9.0];
//! Builder::new(3).points(&coordinates).write(&path)?;
//!
//! let index = Index::open(&path)?;
//! let origin = [0.0, 0.0, 0.0];
//! assert_eq!(index.nearest(&origin)?.map(|neighbor| neighbor.id), Some(0));
//! assert_eq!(index.knn(&origin, 2)?[1].distance, 3.0);
//! assert_eq!(index.within(&origin, 3.0)?.len(), 2);
//! # Ok::<(), nearfile::Error>(())
//! ```
//!
//! # What an answer is
//!
//! - It equals a brute-force scan, for every tree, thread count and instruction set.
//! - Distances are true distances, computed in `f64`. Radii and boxes include their edges.
//! - Neighbours rank by distance (for the Euclidean metric, by its square) and then by id.
//! - A damaged file gives the right answer or an [`Error`] that names the section and page.

#![warn(missing_debug_implementations)]

mod array;
mod build;
mod bulk;
mod cluster;
mod collection;
mod column;
mod column_type;
mod debug;
mod error;
mod filter;
mod format;
mod geometry;
mod index;
pub mod limits;
mod meaning;
mod memory;
mod progress;
mod search;
mod shape;
mod spelling;
mod trees;
mod value;

/// The Rust examples of the README and the manual run as tests.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/rust.md")]
struct Manual;

/// What the command and the bindings share with the library. It is no part of the API.
#[doc(hidden)]
pub mod internal {
    pub use crate::collection::fit::{meaning, misplaces, place};
    pub use crate::format::atomic::Replacement;
    pub use crate::format::schema::unique_names;
    pub use crate::format::system::begin_sync;
    pub use crate::index::union;
    pub use crate::meaning::{Facts, Order, depends_on_decimal_mark, is_iso, is_missing};
    pub use crate::memory::{check as check_memory, collect, reserve};
    pub use crate::spelling::suggestion;
}

pub use array::{Array, ArrayValues};
pub use build::{Builder, Stream};
pub use bulk::{Answers, Batch, Graph, GraphMethod, GraphQuery, Groups, Pair, PairQuery};
pub use cluster::{ClusterQuery, Clusters};
pub use collection::{Added, Collection, Rows, SegmentInfo, Transaction};
pub use column::Column;
pub use column_type::ColumnType;
pub use error::{Error, Result};
pub use filter::{Expr, Filter, Operand, col};
pub use format::remote::{ByteSource, Traffic};
pub use format::{Field, Schema, Split, TreeKind};
pub use geometry::{Crs, CrsKind, Kernel, Metric, Scalar, Space};
pub use index::{
    AlongQuery, BoxQuery, ColumnStats, Explanation, Index, Info, NearestFirst, Node, PageInfo,
    Passed, Point, Query, SectionInfo, Selection, Shape, Stats, Tracker, Verification, Visit,
};
pub use meaning::{Hint, Meaning, Time};
pub use progress::Progress;
pub use search::collect::Neighbor;
pub use shape::{Area, Edges, Route};
pub use value::Value;
