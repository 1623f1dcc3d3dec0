//! Where results go: standard output, or a file that takes its name only when complete.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use nearfile::internal::{Replacement, begin_sync};

use crate::progress::Stdout;
use crate::usage;

pub type Out = BufWriter<Box<dyn Write + Send>>;

pub struct Destination {
    path: Option<PathBuf>,
    pending: Option<Replacement>,
}

/// A file that will be synced. The disk begins on it while the rest is made.
struct Durable {
    file: File,
    unsynced: usize,
}

impl Write for Durable {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.unsynced >= 16 << 20 {
            begin_sync(&self.file);
            self.unsynced = 0;
        }
        self.file.write(bytes).inspect(|written| self.unsynced += written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

pub fn refuse_overwriting(output: &Path, inputs: &[impl AsRef<Path>]) -> Result<()> {
    nearfile_tables::refuse_overwriting(output, inputs).map_err(usage)
}

/// The system's own error, since the file is named by [`Destination::failure`].
fn cause(error: nearfile::Error) -> io::Error {
    match error {
        nearfile::Error::Io { cause, .. } => cause,
        error => io::Error::other(error),
    }
}

impl Destination {
    pub fn open(path: Option<&Path>, inputs: &[&Path]) -> Result<(Self, Out)> {
        let mut destination = Self { path: path.map(Path::to_owned), pending: None };
        let out: Box<dyn Write + Send> = match path {
            None => Box::new(Stdout::default()),
            Some(path) => {
                refuse_overwriting(path, inputs)?;
                let file = destination.create(path).with_context(|| destination.failure())?;
                if destination.pending.is_some() {
                    Box::new(Durable { file, unsynced: 0 })
                } else {
                    // It may be the terminal by another name.
                    crate::progress::end();
                    Box::new(file)
                }
            }
        };
        Ok((destination, BufWriter::with_capacity(1 << 16, out)))
    }

    fn create(&mut self, path: &Path) -> io::Result<File> {
        // Devices and pipes are written through, as is whatever `/dev/stdout` and its kind stand for.
        if path.starts_with("/dev") && path.is_symlink()
            || path.metadata().is_ok_and(|existing| !existing.is_file())
        {
            return File::create(path);
        }
        self.pending.insert(Replacement::begin_unnamed(path).map_err(cause)?).file().try_clone()
    }

    pub fn name(&self) -> String {
        self.path.as_deref().unwrap_or(Path::new("the results")).display().to_string()
    }

    pub fn failure(&self) -> String {
        format!("cannot write {}", self.name())
    }

    pub fn commit(self) -> io::Result<()> {
        self.pending.map_or(Ok(()), Replacement::commit).map_err(cause)
    }
}

/// Output that is not rows. Dropping it unfinished leaves no file.
pub struct TextOutput(pub (Destination, Out));

impl TextOutput {
    pub fn write(&mut self, text: &str) -> Result<()> {
        let (destination, out) = &mut self.0;
        out.write_all(text.as_bytes()).with_context(|| destination.failure())
    }

    pub fn finish(self) -> Result<()> {
        let (destination, mut out) = self.0;
        let failure = destination.failure();
        out.flush().and_then(|()| destination.commit()).context(failure)
    }
}
