//! The bytes of a `.near` file, as `format-spec/` defines them.
//!
//! Each structure has its reader and its writer in one file. Readers trust nothing: every byte
//! comes through [`Section::read`], which checks the range and the checksums of its pages.

pub(crate) mod atomic;
pub(crate) mod boxes;
pub(crate) mod columns;
mod file;
mod frame;
mod header;
pub(crate) mod ids;
pub(crate) mod packed;
mod pages;
pub(crate) mod points;
pub(crate) mod schema;
pub(crate) mod summaries;

pub(crate) use file::{Bytes, IndexFile, Section};
pub(crate) use frame::Frame;
pub use header::TreeKind;
pub(crate) use header::{Header, SectionKind, SpaceKind, VERSION};
pub(crate) use pages::{PAGE, PageWriter, Sink};
pub use schema::{Field, Schema};

#[cfg(target_endian = "big")]
compile_error!("nearfile reads little-endian vectors in place, so it needs a little-endian target");
