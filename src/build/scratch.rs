//! The memory that a build may use, and the files that it spills to past that.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use crate::format::system;
use crate::memory::{self, SURELY_AVAILABLE};

#[derive(Clone)]
pub(super) struct Scratch {
    directory: Arc<Path>,
    budget: Arc<OnceLock<u64>>,
}

fn default_budget() -> u64 {
    (memory::available(false) / 2).max(SURELY_AVAILABLE)
}

impl Scratch {
    pub fn new(directory: PathBuf, budget: Option<u64>) -> Self {
        let budget = budget.map_or_else(OnceLock::new, OnceLock::from);
        Self { directory: directory.into(), budget: budget.into() }
    }

    pub fn budget(&self) -> u64 {
        *self.budget.get_or_init(default_budget)
    }

    /// Whether `bytes` fit in so many eighths of the budget.
    #[inline]
    pub fn holds(&self, eighths: u64, bytes: u64) -> bool {
        let needed = bytes.saturating_mul(8) / eighths;
        (self.budget.get().is_none() && needed <= SURELY_AVAILABLE) || needed <= self.budget()
    }

    /// A new file. It has no name, so not even a killed build leaves it behind.
    pub fn file(&self) -> io::Result<ScratchFile> {
        let file = tempfile::tempfile_in(&self.directory).map_err(|error| self.blame(error))?;
        Ok(ScratchFile { file, scratch: self.clone() })
    }

    fn blame(&self, error: io::Error) -> io::Error {
        let message = format!("a temporary file in {}: {error}", self.directory.display());
        io::Error::new(error.kind(), message)
    }
}

/// Only one thread at a time may use it.
pub(super) struct ScratchFile {
    pub file: File,
    scratch: Scratch,
}

impl ScratchFile {
    pub fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let sought = (&self.file).seek(SeekFrom::Start(offset));
        let written = sought.and_then(|_| system::write(&self.file, bytes));
        written.map_err(|error| self.scratch.blame(error))
    }

    pub fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        let sought = (&self.file).seek(SeekFrom::Start(offset));
        sought
            .and_then(|_| (&self.file).read_exact(bytes))
            .map_err(|error| self.scratch.blame(error))
    }
}
