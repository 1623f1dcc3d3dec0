//! Where an index is written: a file that is replaced whole, or memory.

use std::fs::File;
use std::io;
use std::path::Path;

use super::options::Options;
use super::scratch::Scratch;
use crate::error::{Error, Result};
use crate::format::atomic::Replacement;
use crate::format::{Bytes, Sink};
use crate::index::Index;

pub(super) enum Target {
    File(Replacement),
    Memory(Vec<u8>),
    /// A file with no name, which lasts as long as it is mapped.
    Unnamed(File),
}

impl Target {
    pub fn scratch(&self, options: &Options<'_>) -> Scratch {
        let directory = options.temp_dir.clone().unwrap_or_else(|| match self {
            Self::File(file) => file.directory().to_owned(),
            _ => std::env::temp_dir(),
        });
        Scratch::new(directory, options.memory)
    }

    pub fn sink(&mut self) -> &mut dyn Sink {
        match self {
            Self::File(file) => file,
            Self::Memory(bytes) => bytes,
            Self::Unnamed(file) => file,
        }
    }

    /// The error for a failed build. One that is not the system's is unwrapped.
    pub fn blame(&self, error: io::Error) -> Error {
        let path = match self {
            Self::File(file) => &file.path,
            _ => Path::new("the index"),
        };
        error.downcast().unwrap_or_else(Error::io("write", path))
    }

    /// Makes a file durable under its name, or gives the bytes that are in memory.
    pub fn commit(self) -> Result<Vec<u8>> {
        match self {
            Self::File(file) => file.commit().map(|()| Vec::new()),
            Self::Memory(bytes) => Ok(bytes),
            Self::Unnamed(_) => Ok(Vec::new()),
        }
    }

    /// Commits, and opens what was written, even if another writer replaces it at once.
    pub fn open(mut self) -> Result<Index> {
        let mapped = match &mut self {
            Self::File(file) => Bytes::map_file(file.file()),
            Self::Unnamed(file) => Bytes::map_file(file),
            Self::Memory(_) => return Index::from_bytes(self.commit()?),
        };
        let bytes = mapped.map_err(|error| self.blame(error))?;
        self.commit().and_then(|_| Index::over(bytes))
    }
}
