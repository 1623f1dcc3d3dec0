//! Writing an index.
//!
//! Points are put in id order and then only ever split stably, by rules that depend on the data
//! alone. So each leaf ends in id order, and the bytes depend on neither the threads nor the memory.

mod assemble;
mod attributes;
mod ball;
mod disk;
mod fold;
mod grow;
mod ids;
mod input;
mod kd;
mod keys;
mod links;
mod meanings;
mod memory;
mod model;
mod moments;
mod options;
mod save;
mod scratch;
mod select;
mod sorter;
mod spill;
mod store;
mod stream;
mod target;
#[cfg(test)]
mod tests;
mod trie;

use std::path::{Path, PathBuf};

pub(crate) use model::Model;
pub use stream::Stream;

use self::assemble::Assembly;
use self::input::Input;
use self::options::Options;
use self::spill::Spill;
use self::target::Target;
use crate::column::Column;
use crate::error::Result;
use crate::format::atomic::Replacement;
use crate::format::{Field, Split, TreeKind};
use crate::geometry::{Crs, Kernel, Scalar, Space};
use crate::index::{Index, Info};
use crate::memory::huge;
use crate::progress::Progress;

/// Builds an index from points in memory, or from a [`Stream`] of them.
///
/// Nothing is checked until the index is written. The work is shared among the threads of the
/// current `rayon` pool.
///
/// ```
/// use nearfile::{Builder, Column, ColumnType, Index, Space, Value};
///
/// let names = Column::from_values("name", ColumnType::Text, ["Paris", "London"])?;
/// let bytes = Builder::new(2)
///     .space(Space::Geographic)
///     .points(&[2.3488, 48.85341, -0.12574, 51.50853])
///     .ids(&[2988507, 2643743])
///     .column(&names)
///     .to_bytes()?;
///
/// let index = Index::from_bytes(bytes)?;
/// let nearest = index.knn(&[0.0, 51.5], 1)?;
/// assert_eq!(index.point(&nearest[0])?.get("name")?, Value::Text("London"));
/// # Ok::<(), nearfile::Error>(())
/// ```
#[derive(Clone)]
#[must_use = "a builder does nothing until it is written"]
pub struct Builder<'a> {
    options: Options<'a>,
    input: Input<'a>,
}

impl<'a> Builder<'a> {
    /// A builder for points of 1 to 256 dimensions.
    pub fn new(dimensions: usize) -> Self {
        Self { options: Options::new(dimensions), input: Input::default() }
    }

    /// A builder with the space, the axes and the kind of tree of an index. It has none of its
    /// columns, nor its key, the name of its ids or its reference system.
    ///
    /// # Errors
    /// If the pages that hold its schema are damaged.
    pub fn like(index: &Index) -> Result<Self> {
        let (schema, info) = (index.schema()?, Info::of(index.header()));
        let mut builder = Self::new(info.dimensions).space(schema.space.clone()).axes(&schema.axes);
        builder = builder.scalar(info.scalar).tree(info.tree).leaf_size(info.leaf_size);
        let options = &mut builder.options;
        (options.split, options.radix, options.digits) = (info.split, info.radix, info.digits);
        Ok(builder)
    }

    /// Spends ten more bits a point to find one by id without a scan.
    pub(crate) fn with_exact_id_index(mut self) -> Self {
        self.options.id_block_shift = 0;
        self
    }

    /// The coordinates of all the points, one point after another.
    pub fn points(mut self, coordinates: &'a [f64]) -> Self {
        self.input.coordinates = coordinates;
        self
    }

    /// A unique id for each point. The default is its zero-based row.
    pub fn ids(mut self, ids: &'a [u64]) -> Self {
        self.input.ids = Some(ids);
        self
    }

    /// Records the name that the ids had in the table that they come from. A collection keeps it, so that
    /// the command and Python find the ids of later tables by it.
    pub fn id_name(mut self, name: impl Into<String>) -> Self {
        self.options.id_name = Some(name.into());
        self
    }

    /// Adds an attribute column, with one value for each point.
    pub fn column(mut self, column: &'a Column) -> Self {
        self.input.columns.push(column);
        self
    }

    /// The space that the points live in. The default is [`Space::Flat`].
    pub fn space(mut self, space: Space) -> Self {
        self.options.space = space;
        self
    }

    /// The reference system of the coordinates. By default none is stated.
    pub fn crs(mut self, crs: Crs) -> Self {
        self.options.crs = Some(crs);
        self
    }

    /// Names the points by the values of a text column, for [`Index::get_by_key`]. Each point must
    /// have one, and no two the same.
    pub fn key(mut self, column: impl Into<String>) -> Self {
        self.options.key = Some(column.into());
        self
    }

    /// How coordinates are stored. The default is [`Scalar::F64`].
    pub fn scalar(mut self, scalar: Scalar) -> Self {
        self.options.scalar = scalar;
        self
    }

    /// A name for each axis. The defaults are `x`, `y`, `z`; or `x0`, `x1`, … in more dimensions;
    /// or `longitude` and `latitude`.
    pub fn axes(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.options.axes = Some(names.into_iter().map(Into::into).collect());
        self
    }

    /// The kind of tree. The default is [`TreeKind::Kd`].
    pub fn tree(mut self, tree: TreeKind) -> Self {
        self.options.tree = tree;
        self
    }

    /// The most points in a leaf. The default suits most data: 32 in a k-d tree, 64 in a ball tree
    /// and 96 in a trie.
    pub fn leaf_size(mut self, points: usize) -> Self {
        self.options.leaf_size = Some(points);
        self
    }

    /// The radix of a trie's digits, from 2 to 16. The default, 2, is the fastest.
    pub fn radix(mut self, radix: u32) -> Self {
        self.options.radix = Some(radix);
        self
    }

    /// The digits of each coordinate in a trie's keys. Points that agree in all of them share a
    /// leaf. The default is the most there can be: 52 binary digits, or 15 decimal.
    pub fn digits(mut self, digits: u32) -> Self {
        self.options.digits = Some(digits);
        self
    }

    /// How a ball tree divides a node. The default is [`Split::Pca`].
    pub fn split(mut self, split: Split) -> Self {
        self.options.split = Some(split);
        self
    }

    /// How much [`Split::Pca`] cares that a cut is central, beside that it is balanced. The default
    /// is 0.5.
    pub fn alpha(mut self, alpha: f64) -> Self {
        self.options.alpha = Some(alpha);
        self
    }

    /// The candidate cuts that [`Split::Pca`] weighs at each node. The default is 31.
    pub fn cuts(mut self, cuts: usize) -> Self {
        self.options.cuts = Some(cuts);
        self
    }

    /// The bytes of memory that the build may use, besides the caller's own slices and a few
    /// megabytes of buffers. Past that it works in temporary files, and writes the same index.
    ///
    /// The default is half of the memory that is available, within the process's resource limits
    /// and those of its control groups.
    pub fn memory(mut self, bytes: u64) -> Self {
        self.options.memory = Some(bytes);
        self
    }

    /// Where temporary files go. The default is beside the index or, for one that is built in
    /// memory, the system's temporary directory.
    pub fn temp_dir(mut self, directory: impl Into<PathBuf>) -> Self {
        self.options.temp_dir = Some(directory.into());
        self
    }

    /// The instruction set to build with. The bytes are the same with any.
    pub fn kernel(mut self, kernel: Kernel) -> Self {
        self.options.kernel = kernel;
        self
    }

    /// A function to tell how the work is going. Any thread may call it.
    pub fn progress(mut self, report: &'a (dyn Fn(Progress) + Sync)) -> Self {
        self.options.progress = Some(report);
        self
    }

    /// Takes the points one at a time instead, each with a value for each of `columns`, for an
    /// index at `path`.
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) for a bad option, or if points were already given;
    /// [`Io`](crate::Error::Io) if no file can be created there.
    pub fn stream(self, path: impl AsRef<Path>, columns: &[Field]) -> Result<Stream<'a>> {
        self.stream_into(|| Replacement::begin(path.as_ref()), columns)
    }

    pub(crate) fn stream_into(
        self,
        file: impl FnOnce() -> Result<Replacement>,
        columns: &[Field],
    ) -> Result<Stream<'a>> {
        Stream::new(self, columns, || file().map(Target::File))
    }

    /// As [`Builder::stream`], for an index that is not saved. It is kept in memory or, if it
    /// outgrows the budget, in a temporary file.
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) for a bad option, or if points were already given.
    pub fn stream_temporary(self, columns: &[Field]) -> Result<Stream<'a>> {
        Stream::new(self, columns, || Ok(Target::Memory(Vec::new())))
    }

    /// Writes the index to a file, replacing any that is there.
    ///
    /// The file appears whole or not at all, and is on the disk when this returns. A failure
    /// leaves an earlier file as it was, and processes that have it open keep their answers. The new
    /// file has the earlier one's permissions, and a symbolic link at `path` is followed.
    ///
    /// # Errors
    /// [`BadCoordinate`](crate::Error::BadCoordinate),
    /// [`WrongDimension`](crate::Error::WrongDimension),
    /// [`RepeatedId`](crate::Error::RepeatedId) or [`RepeatedKey`](crate::Error::RepeatedKey), each naming the row;
    /// [`Invalid`](crate::Error::Invalid) for a bad option; or [`Io`](crate::Error::Io).
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        self.build(|| Replacement::begin(path.as_ref()).map(Target::File)).map(drop)
    }

    /// The bytes that [`Builder::write`] would write, for [`Index::from_bytes`](crate::Index::from_bytes).
    ///
    /// # Errors
    /// As for [`Builder::write`].
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let values = self.input.coordinates.len();
        let ids = 4 * values / self.options.dimensions.max(1);
        let least = values * self.options.scalar.size() + ids;
        let mut bytes = self.build(|| Ok(Target::Memory(huge::room(least + least / 8))))?;
        bytes.shrink_to_fit();
        Ok(bytes)
    }

    fn build(&self, target: impl FnOnce() -> Result<Target>) -> Result<Vec<u8>> {
        let Self { options, input } = self;
        let (count, mut target) = (input.check(options)?, target()?);
        let scratch = target.scratch(options);
        let assembly = Assembly::new(options, &scratch, &input.columns, target.sink())?;
        let largest = input.columns.iter().map(|column| column.bytes()).max().unwrap_or(0);
        let built = if options.fits(&scratch, count, largest) {
            assembly.held(input)
        } else {
            Spill::new(options, &scratch).and_then(|mut spill| {
                spill.take(options, input)?;
                assembly.spilled(spill)
            })
        };
        built.map_err(|error| target.blame(error))?;
        target.commit()
    }
}
