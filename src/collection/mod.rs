//! Collections: an index that can change, made of files that never do.

mod add;
mod directory;
mod evolve;
pub(crate) mod fit;
mod manifest;
mod merge;
mod pending;
mod rows;
mod state;
#[cfg(test)]
mod tests;
mod transaction;

use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use rows::{Added, Rows};
pub use transaction::Transaction;

use self::directory::Directory;
use self::manifest::Manifest;
use self::merge::Resources;
use self::state::State;
use crate::build::Model;
use crate::error::{Error, Result};
use crate::format::atomic::Replacement;
use crate::index::Index;
use crate::progress::Progress;
use crate::search::Part;

/// A directory of `.near` segments whose points can be inserted, moved and deleted.
///
/// One writer at a time makes a [`Transaction`]. Readers take no lock and never wait, and a
/// [snapshot](Collection::snapshot) keeps its answers through every later commit.
///
/// ```
/// use nearfile::{Builder, Collection, Index};
///
/// # let directory = tempfile::tempdir().unwrap();
/// # let path = directory.path().join("fleet");
/// let empty = Index::from_bytes(Builder::new(2).to_bytes()?)?;
/// let mut fleet = Collection::create(&path, &empty)?;
///
/// let mut transaction = fleet.begin()?;
/// transaction.insert(7, &[0.0, 0.0], &[])?;
/// transaction.insert(9, &[3.0, 4.0], &[])?;
/// transaction.commit()?;
/// let before = fleet.snapshot();
///
/// let mut transaction = fleet.begin()?;
/// transaction.delete(7)?;
/// transaction.commit()?;
/// assert_eq!(fleet.snapshot().knn(&[0.0, 0.0], 1)?[0].id, 9);
/// assert_eq!(before.knn(&[0.0, 0.0], 1)?[0].id, 7);
/// # Ok::<(), nearfile::Error>(())
/// ```
#[derive(Clone)]
pub struct Collection {
    directory: Directory,
    state: State,
    /// The snapshot of `state`.
    index: Index,
    resources: Resources,
}

/// One segment of a collection, from [`Collection::segments`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SegmentInfo {
    /// The name of its file, or its place in the manifest if it is small enough to lie there.
    pub name: String,
    /// The segment on its own, deleted points included.
    pub index: Index,
    /// How many of its points are deleted.
    pub deleted: u64,
}

impl Collection {
    /// Creates a collection that begins with the points of `seed`, which may have none. It takes the
    /// seed's space, axes and kind of tree for good, and its columns, key and reference system. The seed's file is copied, not rebuilt.
    ///
    /// The directory is created if need be. Other files in it are never touched.
    ///
    /// # Errors
    /// [`Error::Io`], whose cause is of the kind `AlreadyExists` if a collection is there.
    pub fn create(path: impl AsRef<Path>, seed: &Index) -> Result<Self> {
        let directory = Self::directory(path.as_ref())?;
        seed.schema()?;
        directory.create()?;
        let lock = directory.lock(true)?;
        let manifest = match directory.manifest()? {
            Some((unfinished, _)) if unfinished.commit == 0 => unfinished,
            Some(_) => {
                let cause = std::io::Error::new(
                    std::io::ErrorKind::AlreadyExists,
                    "a collection is there already",
                );
                return Err(Error::io("create", path.as_ref())(cause));
            }
            None => Manifest {
                tag: RandomState::new().hash_one(std::time::SystemTime::now()),
                ..Manifest::default()
            },
        };
        let mut state = State::unfinished(manifest);
        state.publish(&directory)?;
        let mut collection =
            Self { directory, state, index: seed.clone(), resources: Resources::default() };
        let mut transaction = Transaction::new(&mut collection, lock)?;
        transaction.insert_all(seed)?;
        transaction.commit()?;
        Ok(collection)
    }

    /// Opens a collection at its latest commit. This reads the manifest, the deletions and a few
    /// pages of each segment.
    ///
    /// # Errors
    /// [`Error::NotAnIndex`] for a directory that holds none, [`Error::BadCollection`] for a damaged
    /// manifest or a missing segment, or [`Error::Io`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let directory = Self::directory(path.as_ref())?;
        let state = State::default().latest(&directory)?.unwrap_or_default();
        Ok(Self { directory, index: state.index(), state, resources: Resources::default() })
    }

    /// The path is kept, so it must not depend on the working directory.
    fn directory(path: &Path) -> Result<Directory> {
        std::path::absolute(path).map(Directory).map_err(Error::io("open", path))
    }

    /// Sets the memory that a merge or an export may use, as [`Builder::memory`](crate::Builder::memory) does.
    #[must_use]
    pub fn memory(mut self, bytes: u64) -> Self {
        self.resources.memory = Some(bytes);
        self
    }

    /// Sets where their temporary files go. The default is beside the file being written.
    #[must_use]
    pub fn temp_dir(mut self, directory: impl Into<PathBuf>) -> Self {
        self.resources.temp_dir = Some(directory.into());
        self
    }

    /// Sets a function to tell how they are going. Any thread may call it.
    #[must_use]
    pub fn progress(mut self, report: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        self.resources.progress = Some(Arc::new(report));
        self
    }

    /// The points as of the commit that was last opened, refreshed to or made.
    pub fn snapshot(&self) -> Index {
        self.index.clone()
    }

    /// The number of that commit. The first is 1.
    pub fn commit_number(&self) -> u64 {
        self.state.manifest.commit
    }

    /// The segments of that commit, oldest first.
    pub fn segments(&self) -> Vec<SegmentInfo> {
        let segment = |(entry, part): (_, &Part)| SegmentInfo {
            name: self.state.name(entry),
            index: Index::of_parts(&[Part { deleted: None, ..part.clone() }]),
            deleted: part.segment.file.header.points - part.len(),
        };
        self.state.manifest.segments.iter().zip(&self.state.parts).map(segment).collect()
    }

    /// Moves to the latest commit, and says whether there was a new one. If there was not, this
    /// reads 32 bytes; otherwise it opens only what is new.
    ///
    /// # Errors
    /// As for [`Collection::open`]. The collection then stays at its commit.
    pub fn refresh(&mut self) -> Result<bool> {
        let Some(state) = self.state.latest(&self.directory)? else { return Ok(false) };
        (self.index, self.state) = (state.index(), state);
        Ok(true)
    }

    /// Begins a transaction at the latest commit, waiting for any other writer to finish.
    ///
    /// # Errors
    /// As for [`Collection::open`].
    pub fn begin(&mut self) -> Result<Transaction<'_>> {
        self.begin_with(true)
    }

    /// As [`Collection::begin`], without waiting.
    ///
    /// # Errors
    /// Also [`Error::Locked`], if there is another writer.
    pub fn try_begin(&mut self) -> Result<Transaction<'_>> {
        self.begin_with(false)
    }

    fn begin_with(&mut self, wait: bool) -> Result<Transaction<'_>> {
        let lock = self.directory.lock(wait)?;
        self.refresh()?;
        Transaction::new(self, lock)
    }

    /// Writes the snapshot as one `.near` file, as [`Builder::write`](crate::Builder::write) would.
    ///
    /// # Errors
    /// A failure to read a segment or to write the file.
    pub fn export(&self, path: impl AsRef<Path>) -> Result<()> {
        let file = Replacement::begin(path.as_ref())?;
        let stream =
            self.resources.stream((&self.index, &Model::of(&self.index)?), Some(file), false)?;
        self.resources.merge(stream, &self.state.parts, None).map(drop)
    }
}

impl fmt::Debug for Collection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Collection");
        fields.field("path", &self.directory.0).field("commit", &self.commit_number());
        fields.field("points", &self.index.len()).finish_non_exhaustive()
    }
}
