//! Opens a database of SQLite together with any log of its latest changes. Neither is ever written.

use std::fs::File;
use std::path::{Path, PathBuf};

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use rusqlite::limits::Limit;
use rusqlite::{Connection, OpenFlags};
use tempfile::TempDir;

use super::beside::link_chain;
use crate::error::{Result, Within, ensure};
use crate::read::MAX_RECORD;
use crate::read::identify::{Bytes, copy_into};

/// What SQLite adds to the name of a database to name its logs.
const LOG_ENDINGS: [&str; 2] = ["-wal", "-journal"];

fn with_ending(path: &Path, ending: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(ending);
    name.into()
}

/// The logs beside a path that have something in them.
fn logs(path: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let logs = LOG_ENDINGS.map(|ending| with_ending(path, ending));
    logs.into_iter().filter(|log| log.metadata().is_ok_and(|log| log.len() > 0))
}

pub struct Database {
    /// Where the file itself is, and not a link to it, since SQLite keeps its logs there.
    path: PathBuf,
    /// The folder of any temporary copy, which lasts for as long as that may be read.
    _copy: Option<TempDir>,
}

impl Database {
    /// SQLite opens a file by its name, so bytes that have none are copied to one.
    pub fn of(bytes: Bytes) -> Result<Self> {
        let target = link_chain(&bytes.path).last().filter(|path| path.is_file());
        let Some(path) = target.filter(|_| bytes.file.is_some()) else {
            return Self::copy(bytes);
        };
        let heeded = Vec::from_iter(logs(&path).filter_map(|log| log.canonicalize().ok()));
        for log in link_chain(&bytes.path).flat_map(|link| logs(&link)) {
            ensure!(
                heeded.contains(&log.canonicalize()?),
                "it is a link, and the log of changes {} is not beside the file that it leads to; copy the file \
                 and the log into one folder",
                log.display()
            );
        }
        Ok(Self { path, _copy: None })
    }

    fn copy(bytes: Bytes) -> Result<Self> {
        let folder = TempDir::new().within("cannot make a temporary file")?;
        let path = folder.path().join("copy");
        let save = |stream, path: &Path| {
            copy_into(stream, &mut File::create(path).within("cannot make a temporary file")?)
        };
        save(bytes.stream, &path)?;
        for ending in LOG_ENDINGS {
            if let Some(archive) = &bytes.archive
                && let Some(log) = archive.find(&with_ending(&bytes.path, ending).to_string_lossy())
            {
                save(archive.member(log)?, &with_ending(&path, ending))?;
            }
        }
        Ok(Self { path, _copy: Some(folder) })
    }

    /// Whether a program has changes to it in a log.
    pub fn has_log(&self) -> bool {
        logs(&self.path).next().is_some()
    }

    pub fn connect(&self) -> Result<Connection> {
        let path = std::path::absolute(&self.path)?;
        let name = percent_encode(path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC);
        // Without a log, SQLite need not make files of its own beside it.
        let uri = format!("file:{name}?immutable={}", u8::from(!self.has_log()));
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY
            | OpenFlags::SQLITE_OPEN_URI
            | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let connection = Connection::open_with_flags(uri, flags)?;
        connection.set_limit(Limit::SQLITE_LIMIT_LENGTH, MAX_RECORD as i32)?;
        connection.pragma_update(None, "trusted_schema", false)?;
        Ok(connection)
    }
}
