//! Finds the files that belong with another by their names, in its folder or its archive.
//!
//! If that file is a symbolic link, they may be beside the link or beside what it leads to.

use std::fs::File;
use std::path::{Path, PathBuf};

use crate::error::{Result, Within};
use crate::read::archive::Archive;
use crate::read::identify::{Bytes, Stream};

/// The most links that are followed one after another, as on Linux.
const MOST_LINKS: usize = 40;

/// A path, and then each that its symbolic links lead to.
pub fn link_chain(path: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let follow = |link: &PathBuf| Some(link.parent()?.join(link.read_link().ok()?));
    std::iter::successors(Some(path.to_owned()), follow).take(1 + MOST_LINKS)
}

/// A file that can be read more than once.
pub struct Part {
    path: PathBuf,
    archive: Option<Archive>,
}

impl Part {
    pub fn of(bytes: &Bytes) -> Self {
        Self { path: bytes.path.clone(), archive: bytes.archive.clone() }
    }

    /// The file that has the same name but for its extension, if there is one. That beside a link comes first.
    pub fn beside(&self, extension: &str) -> Option<Self> {
        let path = match &self.archive {
            Some(archive) => {
                archive.find(&self.path.with_extension(extension).to_string_lossy())?.into()
            }
            None => {
                let spellings = |path: PathBuf| {
                    [extension, &extension.to_uppercase()].map(|ending| path.with_extension(ending))
                };
                link_chain(&self.path).flat_map(spellings).find(|path| path.exists())?
            }
        };
        Some(Self { path, archive: self.archive.clone() })
    }

    pub fn open(&self) -> Result<Stream> {
        match &self.archive {
            Some(archive) => archive.member(&self.path.to_string_lossy()),
            None => Ok(Box::new(File::open(&self.path).within(self.path.display())?)),
        }
    }
}
