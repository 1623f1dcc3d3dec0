//! Replacing a file so that a reader, or a crash, finds either the old one or the new.
//!
//! A writer holds a lock on its temporary file. The system frees the lock if the writer dies, which
//! is how the next writer tells a leftover from work in progress.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::system;
use crate::{Error, Result};

const PREFIX: &str = ".nearfile-";
const RANDOM: usize = 12;
const SUFFIX: &str = ".tmp";

/// A file that takes its name only when it is committed. Dropping it removes it.
pub(crate) struct Replacement {
    temporary: NamedTempFile,
    target: PathBuf,
    /// The target as the caller named it.
    pub path: PathBuf,
}

fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn is_temporary(name: &str) -> bool {
    let random = name.strip_prefix(PREFIX).and_then(|rest| rest.strip_suffix(SUFFIX));
    random.is_some_and(|random| {
        random.len() == RANDOM && random.bytes().all(|byte| byte.is_ascii_alphanumeric())
    })
}

/// Removes the temporary files of writers that have died. One that cannot be removed is left.
fn sweep(directory: &Path) {
    for entry in fs::read_dir(directory).into_iter().flatten().flatten() {
        if entry.file_name().to_str().is_some_and(is_temporary)
            && entry.file_type().is_ok_and(|kind| kind.is_file())
            && let Ok(file) = File::open(entry.path())
            && file.try_lock().is_ok()
        {
            let _ = fs::remove_file(entry.path());
        }
    }
}

fn create_locked(directory: &Path) -> io::Result<NamedTempFile> {
    loop {
        let mut options = tempfile::Builder::new();
        options.prefix(PREFIX).rand_bytes(RANDOM).suffix(SUFFIX);
        let temporary = options.make_in(directory, |path| File::create_new(path))?;
        // Where the file system has no locks, no sweep can take one either.
        let _ = temporary.as_file().lock();
        // Another writer's sweep may have come between creating and locking.
        if temporary.path().try_exists()? {
            return Ok(temporary);
        }
    }
}

impl Replacement {
    pub fn begin(path: &Path) -> Result<Self> {
        // A link keeps pointing at the file, and a device is never renamed over.
        let real = path.canonicalize().ok();
        if real.as_ref().is_some_and(|real| !real.is_file()) {
            return Err(Error::io("replace", path)(io::Error::other("it is not a regular file")));
        }
        let target = real.unwrap_or_else(|| path.to_owned());
        let directory = directory_of(&target);
        sweep(directory);
        let temporary = create_locked(directory).map_err(Error::io("create", path))?;
        Ok(Self { temporary, target, path: path.to_owned() })
    }

    pub fn directory(&self) -> &Path {
        directory_of(&self.target)
    }

    pub fn file(&mut self) -> &mut File {
        self.temporary.as_file_mut()
    }

    /// Syncs the file, renames it over the target and syncs the directory.
    pub fn commit(mut self) -> Result<()> {
        system::sync(self.temporary.as_file()).map_err(Error::io("sync", &self.path))?;
        system::rename(self.temporary.path(), &self.target)
            .map_err(Error::io("replace", &self.path))?;
        self.temporary.disable_cleanup(true);
        // A mapping of the file would otherwise keep the lock.
        let _ = self.temporary.as_file().unlock();
        system::sync_directory(self.directory()).map_err(Error::io("sync", self.directory()))
    }
}
