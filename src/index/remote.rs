//! An index whose file lies elsewhere.

use std::sync::Arc;

use super::{Index, Selection};
use crate::error::Result;
use crate::format::remote::{ByteSource, Remote, Traffic};
use crate::format::{Bytes, PAGE, SectionKind, TreeKind, ids};
use crate::search::split_slot;

/// The bytes that are fetched on opening of the top of the tree, and of each section that describes the index.
const TOP: u64 = 200 << 10;
const DESCRIPTION: u64 = 64 << 10;

impl Index {
    /// Opens a file that is read a few ranges at a time, such as one on a web server. The crate `nearfile-http` has
    /// such a source. It answers every query as [`Index::open`] would.
    ///
    /// Opening takes two round trips. The pages that queries need are then fetched a level of the tree at a time, and
    /// kept in a temporary file until the index and its clones are dropped. That never holds more than `cache` bytes: a
    /// query that needs more fails with [`CacheFull`](crate::Error::CacheFull), and [`Index::renewed`] starts afresh.
    ///
    /// # Errors
    /// [`Fetch`](crate::Error::Fetch), or as for [`Index::open`].
    pub fn from_source(source: impl ByteSource + 'static, cache: u64) -> Result<Self> {
        Self::over_source(Arc::new(source), cache)
    }

    fn over_source(source: Arc<dyn ByteSource>, cache: u64) -> Result<Self> {
        use SectionKind::*;
        let index = Self::over(Bytes::Remote(Box::new(Remote::open(source, cache)?), 0.into()))?;
        let (segment, nearness) = (index.first(), index.first().nearness());
        let tops = match index.header().tree {
            TreeKind::Kd => {
                let length = segment.record_length() as u64;
                [(nearness, segment.kd.top_records(TOP / length) * length), (Nodes, 0)]
            }
            _ => [(nearness, TOP / 2), (Nodes, TOP / 2)],
        };
        let parts = [Frame, Names, Columns, Times, Meanings, Crs].map(|kind| (kind, DESCRIPTION));
        let expect =
            |&(kind, length): &(SectionKind, u64)| segment.file.section(kind).expect(0..length);
        segment
            .file
            .dry_run(1, &|_, _| parts.iter().chain(&tops).chain(&[(Keys, 1)]).for_each(expect))?;
        Ok(index)
    }

    fn remote(&self) -> Option<&Remote> {
        self.first().file.bytes().remote()
    }

    /// What it has fetched so far, if it is [from a source](Index::from_source).
    pub fn traffic(&self) -> Option<Traffic> {
        self.remote().map(Remote::traffic)
    }

    /// The same index with an empty cache, if it is [from a source](Index::from_source) and its cache is over half
    /// full. A program that keeps such an index for long calls this between queries, and drops the old one.
    ///
    /// # Errors
    /// As for [`Index::from_source`], which includes a file that has been replaced.
    pub fn renewed(&self) -> Result<Option<Self>> {
        let Some(remote) = self.remote().filter(|remote| remote.held() > remote.limit / 2) else {
            return Ok(None);
        };
        let fresh = Self::over_source(remote.source.clone(), remote.limit)?;
        if fresh.first().file.bytes().get()[..PAGE] != remote.map[..PAGE] {
            return Err(Remote::replaced());
        }
        Ok(Some(Self { parts: fresh.parts, ..*self }))
    }

    /// Fetches together what [`Index::get`] will read for each of some ids, if it is from a source.
    ///
    /// # Errors
    /// [`Fetch`](crate::Error::Fetch) or [`CacheFull`](crate::Error::CacheFull).
    pub fn prefetch_ids(&self, ids: &[u64]) -> Result<()> {
        let segment = self.first();
        segment.file.dry_run(ids.len(), &|at, _| {
            if let Ok(Some(position)) = ids::position_of(&segment.file, ids[at]) {
                segment.expect(&(position..position + 1), segment.usual_layouts());
            }
        })
    }

    /// The same for [`Index::get_by_key`].
    ///
    /// # Errors
    /// As for [`Index::prefetch_ids`].
    pub fn prefetch_keys(&self, keys: &[&str]) -> Result<()> {
        self.first().file.dry_run(keys.len(), &|at, _| drop(self.get_by_key(keys[at])))
    }
}

impl Selection {
    /// Fetches together the coordinates of its points and some of their attribute columns, if the index is
    /// [from a source](Index::from_source). Otherwise each column that is read takes round trips of its own.
    ///
    /// # Errors
    /// If there is no such column, or as for [`Index::prefetch_ids`].
    pub fn prefetch(&self, columns: &[usize]) -> Result<()> {
        let Some(segment) = self.index.only_file().filter(|only| only.file.is_remote()) else {
            return Ok(());
        };
        let schema = segment.schema()?;
        let layouts = (0..schema.first_column())
            .map(Ok)
            .chain(columns.iter().map(|&column| schema.layout_of(column)));
        let layouts: Vec<usize> = layouts.collect::<Result<_>>()?;
        segment.file.dry_run(self.len(), &|at, _| {
            let (_, position) = split_slot(self.slots[at]);
            segment.expect(&(position..position + 1), layouts.iter().copied());
        })
    }
}
