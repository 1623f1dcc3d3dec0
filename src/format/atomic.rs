//! Replacing a file so that a reader, or a crash, finds either the old one or the new.
//!
//! A writer holds a claim on its temporary file. The system ends the claim if the writer dies, which
//! is how the next writer tells a leftover from work in progress.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};

use super::permissions::Permissions;
use super::system;
use crate::error::{Error, Result};

const PREFIX: &str = ".nearfile-";
const RANDOM: usize = 12;
const SUFFIX: &str = ".tmp";

/// As many symbolic links as Linux follows in one path.
const MOST_LINKS: usize = 40;

/// A file that takes its name only when it is committed. Dropping it removes it.
///
/// It has the permissions of the file that it replaces, and a symbolic link to that stays a link.
#[derive(Debug)]
pub struct Replacement {
    file: File,
    /// `None` while the file has no name.
    temporary: Option<TempPath>,
    target: PathBuf,
    /// The target as the caller named it.
    pub(crate) path: PathBuf,
}

fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Where a path leads, even if nothing is there yet.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut target = std::path::absolute(path)?;
    for _ in 0..=MOST_LINKS {
        if !target.is_symlink() {
            return Ok(target);
        }
        target = directory_of(&target).join(target.read_link()?);
    }
    Err(io::Error::other("it leads through too many symbolic links"))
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
        {
            system::remove_if_abandoned(&entry.path());
        }
    }
}

/// Has `make` create something under a new temporary name.
fn name_in<T>(
    directory: &Path,
    make: impl FnMut(&Path) -> io::Result<T>,
) -> io::Result<(T, TempPath)> {
    let mut options = tempfile::Builder::new();
    options.prefix(PREFIX).rand_bytes(RANDOM).suffix(SUFFIX);
    options.make_in(directory, make).map(NamedTempFile::into_parts)
}

fn create(directory: &Path, mode: u32, is_named: bool) -> io::Result<(File, Option<TempPath>)> {
    // Even an unnamed file has a temporary name while it is synced.
    sweep(directory);
    if !is_named && let Some(file) = system::create_unnamed(directory, mode) {
        system::claim(&file);
        return Ok((file, None));
    }
    loop {
        let (file, name) = name_in(directory, |path| system::create(path, mode))?;
        system::claim(&file);
        // Another writer's sweep may have come between creating and claiming.
        if name.try_exists()? {
            return Ok((file, Some(name)));
        }
    }
}

impl Replacement {
    /// Begins replacing the file at `path`, or creating it.
    pub fn begin(path: &Path) -> Result<Self> {
        Self::begin_like(path, path)
    }

    /// As [`Replacement::begin`]. Where the system allows, a killed writer leaves no file, unless it
    /// was committing.
    pub fn begin_unnamed(path: &Path) -> Result<Self> {
        Self::new(path, path, false)
    }

    /// As [`Replacement::begin`], with the permissions of the file at `model` if there is one.
    pub fn begin_like(path: &Path, model: &Path) -> Result<Self> {
        Self::new(path, model, true)
    }

    fn new(path: &Path, model: &Path, is_named: bool) -> Result<Self> {
        // A device is never renamed over.
        if path.metadata().is_ok_and(|existing| !existing.is_file()) {
            return Err(Error::io("replace", path)(io::Error::other("it is not a regular file")));
        }
        let begin = || {
            let (permissions, target) = (Permissions::of(model)?, follow_links(path)?);
            // No one else may open it in the moment before it has its permissions.
            let mode = if permissions.is_some() { 0o600 } else { 0o666 };
            let (file, temporary) = create(directory_of(&target), mode, is_named)?;
            permissions.map_or(Ok(()), |permissions| permissions.give_to(&file))?;
            Ok(Self { file, temporary, target, path: path.to_owned() })
        };
        begin().map_err(Error::io("create", path))
    }

    pub(crate) fn directory(&self) -> &Path {
        directory_of(&self.target)
    }

    /// The file to write to.
    pub fn file(&mut self) -> &mut File {
        &mut self.file
    }

    /// Writes the whole content, and commits it.
    pub fn finish_with(self, bytes: &[u8]) -> Result<()> {
        system::write(&self.file, bytes).map_err(Error::io("write", &self.path))?;
        self.commit()
    }

    /// Syncs the file, renames it over the target and syncs the directory.
    pub fn commit(self) -> Result<()> {
        let Self { file, temporary, target, path } = self;
        let directory = directory_of(&target);
        let link = || name_in(directory, |name| system::link(&file, name)).map(|(_, name)| name);
        let mut temporary = temporary.map_or_else(link, Ok).map_err(Error::io("create", &path))?;
        system::sync(&file).map_err(Error::io("sync", &path))?;
        system::rename(&temporary, &target).map_err(Error::io("replace", &path))?;
        temporary.disable_cleanup(true);
        system::release(&file);
        system::sync_name(&file).map_err(Error::io("sync", &path))?;
        system::sync_directory(directory).map_err(Error::io("sync", directory))
    }
}
