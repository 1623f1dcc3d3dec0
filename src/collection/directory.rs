//! A collection's files: reading them, writing them, the lock, and clearing away what is unused.

use std::collections::HashSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use zerocopy::IntoBytes;

use super::manifest::{self, Deletion, DeletionsEntry, Manifest};
use crate::error::{Error, Result};
use crate::format::atomic::Replacement;
use crate::format::system;
use crate::memory;

const LOCK: &str = "nearfile.lock";

#[derive(Clone)]
pub(super) struct Directory(pub PathBuf);

/// Whether an open file is the one that has this name now. Only Unix lets an open file lose it.
#[cfg_attr(not(unix), allow(unused_variables))]
fn is_at(file: &File, path: &Path) -> bool {
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        matches!((file.metadata(), path.metadata()), (Ok(a), Ok(b)) if a.ino() == b.ino())
    }
    #[cfg(not(unix))]
    true
}

impl Directory {
    /// The error for a problem with one of its files.
    pub fn bad(&self, name: &str, problem: impl std::fmt::Display) -> Error {
        Error::BadCollection { path: self.0.clone(), problem: format!("{name} {problem}") }
    }

    fn names(&self) -> Result<impl Iterator<Item = String>> {
        let entries = fs::read_dir(&self.0).map_err(Error::io("open", &self.0))?;
        Ok(entries.flatten().filter_map(|entry| entry.file_name().into_string().ok()))
    }

    /// At most `limit` bytes of a file, or `None` if it is missing.
    pub fn read(&self, name: &str, limit: u64) -> Result<Option<Vec<u8>>> {
        let (path, mut bytes) = (self.0.join(name), Vec::new());
        // Opening a named pipe would wait for a writer.
        let read = path.metadata().and_then(|file| match file.is_file() {
            true => File::open(&path)?.take(limit).read_to_end(&mut bytes),
            false => Err(io::Error::other("it is not a regular file")),
        });
        match read {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            read => read.map(|_| Some(bytes)).map_err(Error::io("read", &path)),
        }
    }

    /// The manifest and its head; `None` if no collection was ever begun here.
    pub fn manifest(&self) -> Result<Option<(Manifest, Vec<u8>)>> {
        let read = || self.read(manifest::NAME, u64::MAX);
        // A manifest is written before any other file, so one of those shows that it was.
        let bytes = match read()? {
            Some(bytes) => bytes,
            None if self.names()?.all(|name| Manifest::tag_of(&name).is_none()) => return Ok(None),
            None => read()?.ok_or_else(|| self.bad(manifest::NAME, "is missing"))?,
        };
        let manifest = Manifest::decode(&bytes, |problem| self.bad(manifest::NAME, problem))?;
        Ok(Some((manifest, bytes[..manifest::HEAD].to_vec())))
    }

    /// Begins a segment or a file of deletions. It has the permissions of the oldest file that a
    /// manifest lists, or else of the manifest, so that a private collection stays private.
    pub fn begin(&self, name: &str, manifest: &Manifest) -> Result<Replacement> {
        let model = manifest.names().next().unwrap_or_else(|| manifest::NAME.to_owned());
        Replacement::begin_like(&self.0.join(name), &self.0.join(model))
    }

    /// Whether the manifest on the disk is the one that begins with these bytes.
    pub fn has_head(&self, head: &[u8]) -> Result<bool> {
        Ok(self.read(manifest::NAME, manifest::HEAD as u64)?.as_deref() == Some(head))
    }

    pub fn write_deletions(
        &self,
        manifest: &mut Manifest,
        deletions: &[Deletion],
    ) -> Result<DeletionsEntry> {
        let (number, bytes) = (manifest.take_number(), deletions.as_bytes());
        self.begin(&manifest.deletions_name(number), manifest)?.finish_with(bytes)?;
        Ok(DeletionsEntry {
            number,
            count: deletions.len() as u64,
            checksum: crc32fast::hash(bytes).into(),
        })
    }

    pub fn read_deletions(
        &self,
        manifest: &Manifest,
        entry: DeletionsEntry,
    ) -> Result<Vec<Deletion>> {
        let name = manifest.deletions_name(entry.number);
        let bytes = self.read(&name, u64::MAX)?.ok_or_else(|| self.bad(&name, "is missing"))?;
        if Some(bytes.len() as u64) != entry.count.checked_mul(16)
            || u64::from(crc32fast::hash(&bytes)) != entry.checksum
        {
            return Err(self.bad(&name, "is damaged: it fails its checksum"));
        }
        memory::check(bytes.len(), 1)?;
        let mut deletions = vec![[0; 2]; bytes.len() / 16];
        deletions.as_mut_bytes().copy_from_slice(&bytes);
        Ok(deletions)
    }

    /// Takes the writer's lock, which lasts until the file is closed or the process ends.
    pub fn lock(&self, wait: bool) -> Result<File> {
        let path = self.0.join(LOCK);
        // NFS and Windows lock only a file that is open for writing, and to Windows appending is not.
        let mut options = File::options();
        options.write(true).create(true).truncate(false);
        // Some file systems renumber their files, so a lock that seems stale is replaced only once.
        let mut is_last = false;
        loop {
            let file = options.open(&path).map_err(Error::io("open", &path))?;
            match if wait {
                system::lock(&file).map_err(TryLockError::Error)
            } else {
                file.try_lock()
            } {
                Ok(()) if is_last || is_at(&file, &path) => return Ok(file),
                // The directory was put back from a copy meanwhile, and has another lock.
                Ok(()) => is_last = true,
                Err(TryLockError::WouldBlock) => {
                    return Err(Error::Locked { path: self.0.clone() });
                }
                Err(TryLockError::Error(error)) => return Err(Error::io("lock", &path)(error)),
            }
        }
    }

    /// Creates the directory, and any above it, durably.
    pub fn create(&self) -> Result<()> {
        let missing =
            self.0.ancestors().take_while(|path| !path.as_os_str().is_empty() && !path.exists());
        let parents: Vec<PathBuf> =
            missing.filter_map(Path::parent).map(|path| Path::new(".").join(path)).collect();
        fs::create_dir_all(&self.0).map_err(Error::io("create", &self.0))?;
        parents
            .iter()
            .try_for_each(|path| system::sync_directory(path).map_err(Error::io("sync", path)))
    }

    /// Removes this collection's files that `manifest` does not list. The caller holds the lock, and
    /// it is the manifest on the disk; unless it `is_durable`, it is first made so. What cannot be
    /// removed waits for the next writer.
    pub fn sweep(&self, manifest: &Manifest, is_durable: bool) {
        let listed: HashSet<String> = manifest.names().collect();
        let is_unused =
            |name: &String| Manifest::tag_of(name) == Some(manifest.tag) && !listed.contains(name);
        let unused: Vec<String> = self.names().into_iter().flatten().filter(is_unused).collect();
        if !unused.is_empty() && (is_durable || system::sync_directory(&self.0).is_ok()) {
            unused.iter().for_each(|name| drop(fs::remove_file(self.0.join(name))));
        }
    }
}
