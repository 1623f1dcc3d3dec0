//! The bytes of a `.near` file, as `format-spec/` defines them.
//!
//! Each structure has its reader and its writer in one file. Readers trust nothing: every byte
//! comes through [`Section::read`], which checks the range and the checksums of its pages.

pub(crate) mod atomic;
pub(crate) mod balls;
pub(crate) mod boxes;
mod bytes;
mod checksums;
pub(crate) mod columns;
pub(crate) mod crs;
pub(crate) mod extremes;
mod file;
mod frame;
mod header;
pub(crate) mod ids;
pub(crate) mod keys;
mod kinds;
mod mapping;
pub(crate) mod meanings;
pub(crate) mod nodes;
pub(crate) mod packed;
mod pages;
mod permissions;
pub(crate) mod points;
pub(crate) mod remote;
pub(crate) mod schema;
pub(crate) mod summaries;
pub(crate) mod system;
pub(crate) mod unfolded;
#[cfg(windows)]
mod windows;

pub(crate) use bytes::{Bytes, Reading};
pub(crate) use checksums::{CHECKSUMS_PER_PAGE, PAGE};
pub(crate) use file::{IndexFile, Section};
pub(crate) use frame::Frame;
#[cfg(test)]
pub(crate) use header::Placement;
pub(crate) use header::{Header, SectionKind, VERSION, most_digits};
pub use kinds::{Split, TreeKind};
pub(crate) use mapping::Access;
pub(crate) use pages::{PageWriter, Sink};
pub use schema::{Field, Schema};

#[cfg(target_endian = "big")]
compile_error!("nearfile reads little-endian vectors in place, so it needs a little-endian target");
