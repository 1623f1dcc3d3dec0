//! The bytes of a whole file, whether they are mapped, held in memory or fetched.

use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use memmap2::Mmap;

use super::mapping::{Access, advise, map};
use super::remote::Remote;
use crate::error::{Error, Result};

pub(crate) enum Bytes {
    /// With the number of [`Reading`]s under way.
    Mapped(Mmap, AtomicUsize),
    Held(Box<dyn AsRef<[u8]> + Send + Sync>),
    /// With the same. Only the pages that have been brought may be read.
    Remote(Box<Remote>, AtomicUsize),
}

impl Bytes {
    pub fn map(path: &Path) -> Result<Self> {
        // Opening a named pipe would wait for a writer, so look before opening.
        let kind = path.metadata().map_err(Error::io("open", path))?.file_type();
        if !kind.is_file() {
            let found =
                if kind.is_dir() { "it is a directory" } else { "it is not a regular file" };
            return Err(Error::NotAnIndex { found });
        }
        let file = File::open(path).map_err(Error::io("open", path))?;
        Self::map_file(&file).map_err(Error::io("map", path))
    }

    /// Maps a file that nearfile will not write to again.
    pub fn map_file(file: &File) -> io::Result<Self> {
        Ok(Self::Mapped(map(file)?, AtomicUsize::new(0)))
    }

    #[inline]
    pub fn remote(&self) -> Option<&Remote> {
        if let Self::Remote(remote, _) = self { Some(remote) } else { None }
    }

    /// Whether much of it is being read.
    pub fn is_read_broadly(&self) -> bool {
        matches!(self, Self::Mapped(_, readings) | Self::Remote(_, readings) if readings.load(Relaxed) > 0)
    }

    #[inline(always)]
    pub fn get(&self) -> &[u8] {
        match self {
            Self::Mapped(map, _) => map,
            Self::Remote(remote, _) => &remote.map,
            Self::Held(bytes) => (**bytes).as_ref(),
        }
    }

    /// Has the system start reading some bytes, unless it is reading ahead already.
    #[cfg_attr(not(unix), allow(unused_variables))]
    pub fn expect(&self, offset: usize, length: usize) {
        #[cfg(unix)]
        if let Self::Mapped(map, _) = self
            && !self.is_read_broadly()
        {
            let _ = map.advise_range(memmap2::Advice::WillNeed, offset, length);
        }
    }

    /// Asks that what is not yet in memory be read and mapped in huge pages, which spare every later
    /// query some waits for the translation of addresses.
    pub fn prefer_huge_pages(&self) {
        #[cfg(target_os = "linux")]
        if let Self::Mapped(map, _) = self {
            let _ = map.advise(memmap2::Advice::HugePage);
        }
    }

    /// Changes the advice until every such guard is dropped.
    pub fn reading(&self, access: Access) -> Reading<'_> {
        if let Self::Mapped(_, readings) | Self::Remote(_, readings) = self {
            readings.fetch_add(1, Relaxed);
        }
        if let Self::Mapped(map, _) = self {
            advise(map, access);
        }
        Reading(self)
    }
}

pub(crate) struct Reading<'a>(&'a Bytes);

impl Drop for Reading<'_> {
    fn drop(&mut self) {
        if let Bytes::Mapped(_, readings) | Bytes::Remote(_, readings) = self.0
            && readings.fetch_sub(1, Relaxed) == 1
            && let Bytes::Mapped(map, _) = self.0
        {
            advise(map, Access::Random);
        }
    }
}
