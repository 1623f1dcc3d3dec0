//! Exact nearest-neighbour and range queries, straight from a memory-mapped file.

mod error;
pub mod limits;
mod value;

pub use error::{Error, Result};
pub use value::{Column, ColumnType, Value};
