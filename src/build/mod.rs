//! Writing an index.
//!
//! Points are put in id order and then only ever split stably, by rules that depend on the data
//! alone. So each leaf ends in id order, and the bytes do not depend on the number of threads.

mod assemble;
mod attributes;
mod grow;
mod ids;
mod input;
mod kd;
mod memory;
mod options;
mod select;
mod store;
mod stream;

use std::path::Path;

use options::Options;
pub use stream::Stream;

use self::input::Input;
use crate::format::atomic;
use crate::{Column, Field, Kernel, Progress, Result, Scalar, Space};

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

    /// The most points in a leaf. The default, 32, is the fastest for most data.
    pub fn leaf_size(mut self, points: usize) -> Self {
        self.options.leaf_size = points;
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

    /// Takes the points one at a time instead, each with a value for each of `columns`.
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) for a bad option, or if points were already given.
    pub fn stream(self, columns: &[Field]) -> Result<Stream<'a>> {
        Stream::new(self, columns)
    }

    /// Writes the index to a file, replacing any that is there.
    ///
    /// The file appears whole or not at all, and is on the disk when this returns. A failure
    /// leaves an earlier file as it was, and processes that have it open keep their answers.
    ///
    /// # Errors
    /// [`BadCoordinate`](crate::Error::BadCoordinate),
    /// [`WrongDimension`](crate::Error::WrongDimension) or
    /// [`RepeatedId`](crate::Error::RepeatedId), each naming the row;
    /// [`Invalid`](crate::Error::Invalid) for a bad option; or [`Io`](crate::Error::Io).
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        atomic::replace(path, |file| assemble::build(&self.options, &self.input, file, path))
    }

    /// The bytes that [`Builder::write`] would write, for [`Index::from_bytes`](crate::Index::from_bytes).
    ///
    /// # Errors
    /// As for [`Builder::write`].
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        assemble::build(&self.options, &self.input, &mut bytes, Path::new("memory"))?;
        Ok(bytes)
    }
}
