//! nearfile as a C library. `cbindgen` turns these files into `include/nearfile.h`, whose first
//! comment states what every function asks of its pointers.

#![allow(clippy::missing_safety_doc)]

mod queries;
mod status;
mod threads;

use std::ffi::c_char;

use engine::{Builder, Collection, Index, Scalar, Space, TreeKind};

use crate::status::{Output, Result, Status, guard, input, invalid};

/// An open index.
pub struct Handle(Index);

/// The k-d tree.
pub const NEARFILE_TREE_KD: u32 = 0;
/// The compact trie.
pub const NEARFILE_TREE_TRIE: u32 = 1;
/// The Ball*-tree.
pub const NEARFILE_TREE_BALL: u32 = 2;

/// Points are longitude and latitude in degrees, and distances are metres.
pub const NEARFILE_GEOGRAPHIC: u32 = 1;
/// Coordinates are rounded to 32 bits.
pub const NEARFILE_F32: u32 = 2;

/// How to build. Zero is the default for every field but `size`.
#[repr(C)]
pub struct Options {
    /// `sizeof(nearfile_options)`, which lets later releases add fields.
    pub size: usize,
    /// One of `NEARFILE_TREE_*`.
    pub tree: u32,
    /// Any of `NEARFILE_GEOGRAPHIC` and `NEARFILE_F32`.
    pub flags: u32,
    /// The most points in a leaf.
    pub leaf_size: usize,
    /// Optional: the period of each axis, or `INFINITY` for an open one.
    pub periods: *const f64,
    /// The bytes of memory to build in. Past that, temporary files are used.
    pub memory: u64,
}

impl Options {
    fn apply<'a>(&self, builder: Builder<'a>, periods: Option<&[f64]>) -> Result<Builder<'a>> {
        let builder = builder.tree(match self.tree {
            NEARFILE_TREE_KD => TreeKind::Kd,
            NEARFILE_TREE_TRIE => TreeKind::Trie,
            NEARFILE_TREE_BALL => TreeKind::Ball,
            other => return Err(invalid(format!("there is no tree {other}"))),
        });
        let builder = builder.space(match (self.flags & !NEARFILE_F32, periods) {
            (0, None) => Space::Flat,
            (0, Some(periods)) => Space::Periodic(periods.to_vec()),
            (NEARFILE_GEOGRAPHIC, None) => Space::Geographic,
            _ => return Err(invalid("the flags are unknown, or ask for a periodic globe")),
        });
        let builder =
            builder.scalar(if self.flags & NEARFILE_F32 != 0 { Scalar::F32 } else { Scalar::F64 });
        let builder = if self.leaf_size > 0 { builder.leaf_size(self.leaf_size) } else { builder };
        Ok(if self.memory > 0 { builder.memory(self.memory) } else { builder })
    }
}

/// Writes an index of `count` points, given one after another, replacing any file at `path` whole
/// or not at all. `ids` is optional, and defaults to the rows; so is `options`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nearfile_build(
    path: *const c_char,
    points: *const f64,
    count: usize,
    dimensions: usize,
    ids: *const u64,
    options: *const Options,
) -> Status {
    // SAFETY: the pointers are as the header asks. The size of `options` is read before the rest.
    guard(|| unsafe {
        let mut builder = Builder::new(dimensions).points(input(
            points,
            count.saturating_mul(dimensions),
            "points",
        )?);
        if !ids.is_null() {
            builder = builder.ids(input(ids, count, "ids")?);
        }
        if !options.is_null() {
            if input(options.cast::<usize>(), 1, "options")? != [size_of::<Options>()] {
                return Err(invalid("options->size must be sizeof(nearfile_options)"));
            }
            let options = &input(options, 1, "options")?[0];
            let periods =
                (!options.periods.is_null()).then(|| input(options.periods, dimensions, "periods"));
            builder = options.apply(builder, periods.transpose()?)?;
        }
        let path = status::path(path)?;
        threads::run(|| builder.write(path))
    })
}

/// Maps a `.near` file, or the latest commit of a collection. On failure `*index` is null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nearfile_open(path: *const c_char, index: *mut *mut Handle) -> Status {
    guard(|| {
        // SAFETY: the pointers are as the header asks.
        let (index, path) = unsafe { (Output::new(index, 1, "index")?, status::path(path)) };
        index.fill([std::ptr::null_mut()]);
        let path = path?;
        let opened =
            if path.is_dir() { Collection::open(path)?.snapshot() } else { Index::open(path)? };
        index.fill([Box::into_raw(Box::new(Handle(opened)))]);
        Ok(())
    })
}

/// The release, as in "0.2.0".
#[unsafe(no_mangle)]
pub extern "C" fn nearfile_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Closes an index that no other call is using. Null is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nearfile_close(index: *mut Handle) {
    if !index.is_null() {
        // SAFETY: it came from `nearfile_open`, and the caller gives it up.
        drop(unsafe { Box::from_raw(index) });
    }
}

/// Gives the number of points, and of coordinates in each.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nearfile_shape(
    index: *const Handle,
    points: *mut u64,
    dimensions: *mut usize,
) -> Status {
    // SAFETY: the pointers are as the header asks.
    guard(|| unsafe {
        let Handle(index) = &input(index, 1, "index")?[0];
        Output::new(points, 1, "points")?.fill([index.len()]);
        Output::new(dimensions, 1, "dimensions")?.fill([index.dimensions()]);
        Ok(())
    })
}
