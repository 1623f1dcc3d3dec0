//! An input: a file, a pipe, a folder or a stream of batches.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use arrow_array::RecordBatchReader;

use super::identify::{Bytes, Stream, copy, with_feature};
use super::{Description, Naming, ReadOptions, Reader, batches, contain, folder};
use crate::error::{Result, Within, ensure};

/// A table to read.
pub struct Input {
    /// What messages call it.
    name: String,
    origin: Origin,
}

enum Origin {
    Path(PathBuf),
    /// What came through the pipe at a path.
    Copy(PathBuf, File),
    Batches(Box<dyn RecordBatchReader + Send>),
}

/// An input that is ready to give its records.
pub struct Opened {
    pub name: String,
    pub reader: Box<dyn Reader>,
    pub description: Description,
    /// Whether its records are passed on as they arrive.
    pub is_live: bool,
    /// The bytes that have been read, of a file that is read in order.
    read: Arc<AtomicU64>,
    /// The length of one that is read by seeking.
    length: u64,
}

impl Opened {
    /// About how many bytes of the input so many records took.
    pub fn progress(&self, records: u64) -> u64 {
        match self.description.count {
            Some(count) if self.length > 0 && records < count => {
                (self.length as f64 * records as f64 / count as f64) as u64
            }
            _ => self.length.max(self.read.load(Relaxed)),
        }
    }
}

struct Counted(Stream, Arc<AtomicU64>);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&length| _ = self.1.fetch_add(length as u64, Relaxed))
    }
}

impl Input {
    /// A file, a folder of Parquet files, or standard input for `-`.
    pub fn path(path: impl AsRef<Path>) -> Self {
        let path = path.as_ref();
        let name = if path == Path::new("-") {
            "standard input".into()
        } else {
            path.to_str().and_then(crate::public_url).unwrap_or_else(|| path.display().to_string())
        };
        Self { name, origin: Origin::Path(path.to_owned()) }
    }

    /// A stream of Arrow batches. It is read as a Parquet file would be, but for the few
    /// [rules for data frames](crate::find_coordinates).
    pub fn batches(name: impl Into<String>, batches: Box<dyn RecordBatchReader + Send>) -> Self {
        Self { name: name.into(), origin: Origin::Batches(batches) }
    }

    /// A temporary file that stands for one at a path.
    pub(crate) fn of_copy(name: &str, path: &str, file: File) -> Self {
        Self { name: name.into(), origin: Origin::Copy(path.into(), file) }
    }

    /// Whether a path is a folder of Parquet files, and no collection.
    pub fn is_folder(path: impl AsRef<Path>) -> bool {
        folder::is_table(path.as_ref())
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// Whether it is standard input, or a pipe by another name.
    pub(crate) fn is_pipe(&self) -> bool {
        let is_special =
            |path: &Path| path.metadata().is_ok_and(|file| !file.is_file() && !file.is_dir());
        matches!(&self.origin, Origin::Path(path) if path == Path::new("-") || is_special(path))
    }

    /// The same file again, to be read before this. A pipe is first copied to a temporary file.
    pub(crate) fn duplicate(&mut self) -> Result<Option<Self>> {
        if let (true, Origin::Path(path)) = (self.is_pipe(), &self.origin) {
            let copy = open_path(path).and_then(|(stream, _)| copy(stream)).within(&self.name)?;
            self.origin = Origin::Copy(path.clone(), copy);
        }
        let origin = match &self.origin {
            Origin::Path(path) => Origin::Path(path.clone()),
            Origin::Copy(path, file) => Origin::Copy(path.clone(), file.try_clone()?),
            Origin::Batches(..) => return Ok(None),
        };
        Ok(Some(Self { name: self.name.clone(), origin }))
    }

    /// The bytes of a file that is no pipe, from their start.
    pub(crate) fn bytes(&self) -> io::Result<File> {
        let mut file = match &self.origin {
            Origin::Path(path) => File::open(path)?,
            Origin::Copy(_, file) => file.try_clone()?,
            Origin::Batches(..) => return Err(io::ErrorKind::Unsupported.into()),
        };
        file.rewind().map(|()| file)
    }

    /// `axes` are names that a header may have. With `prompt`, the reader of a pipe never waits for
    /// more than it needs.
    pub(crate) fn open(
        self,
        options: &ReadOptions,
        axes: &[String],
        prompt: bool,
    ) -> Result<Opened> {
        let Self { name, origin } = self;
        let (read, mut is_live, mut length) = (Arc::default(), false, 0);
        let begin = || {
            let ((stream, seekable), path) = match origin {
                Origin::Batches(batches) => return batches::open(batches, Naming::Labels),
                Origin::Path(path) if path.is_dir() => {
                    return with_feature!("parquet", folder::open(&path));
                }
                Origin::Path(path) => (open_path(&path)?, path),
                Origin::Copy(path, mut file) => {
                    file.rewind()?;
                    ((Box::new(file.try_clone()?) as Stream, Some(file)), path)
                }
            };
            let is_prompt = prompt && seekable.is_none();
            let stream = Box::new(Counted(stream, Arc::clone(&read)));
            let file_length =
                seekable.as_ref().map(File::metadata).transpose()?.map_or(0, |file| file.len());
            let bytes = Bytes { stream, file: seekable, path, archive: None };
            let (begun, is_in_order) = bytes.open(options, axes, is_prompt)?;
            (is_live, length) = if is_in_order { (is_prompt, 0) } else { (false, file_length) };
            Ok(begun)
        };
        let (reader, description) = contain(begin).within(&name)?;
        Ok(Opened { name, reader, description, is_live, read, length })
    }
}

/// The bytes at a path, and the same as a file if they are one.
fn open_path(path: &Path) -> Result<(Stream, Option<File>)> {
    if path == Path::new("-") {
        return Ok((Box::new(io::stdin()), None));
    }
    ensure!(
        path.exists() || path.to_str().and_then(crate::public_url).is_none(),
        "a URL can only be the index of a query; download this first"
    );
    let file = File::open(path)?;
    let seekable = file.metadata()?.is_file().then(|| file.try_clone()).transpose()?;
    Ok((Box::new(file), seekable))
}
