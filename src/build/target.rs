//! Where an index is written: a file that is replaced whole, or memory.

use std::io;
use std::path::{Path, PathBuf};

use super::options::Options;
use super::scratch::Scratch;
use crate::format::Sink;
use crate::format::atomic::Replacement;
use crate::{Error, Result};

pub(super) enum Target {
    File(Replacement),
    Memory(Vec<u8>),
}

impl Target {
    pub fn scratch(&self, options: &Options<'_>) -> Scratch {
        let directory = options.temp_dir.clone().unwrap_or_else(|| match self {
            Self::File(file) => file.directory().to_owned(),
            Self::Memory(_) => std::env::temp_dir(),
        });
        Scratch::new(directory, options.memory)
    }

    pub fn sink(&mut self) -> &mut dyn Sink {
        match self {
            Self::File(file) => file.file(),
            Self::Memory(bytes) => bytes,
        }
    }

    /// The error for a failed build. One that is not the system's is unwrapped.
    pub fn blame(&self, error: io::Error) -> Error {
        let path = match self {
            Self::File(file) => &file.path,
            Self::Memory(_) => Path::new("the index"),
        };
        error.downcast().unwrap_or_else(Error::io("write", path))
    }

    /// Gives the file's path once it is durable, or else the bytes.
    pub fn commit(self) -> Result<(Option<PathBuf>, Vec<u8>)> {
        match self {
            Self::File(file) => {
                let path = file.path.clone();
                file.commit().map(|()| (Some(path), Vec::new()))
            }
            Self::Memory(bytes) => Ok((None, bytes)),
        }
    }
}
