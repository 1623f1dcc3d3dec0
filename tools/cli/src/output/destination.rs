//! Where results go: standard output, or a file that takes its name only when complete.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::TempPath;

use crate::usage;

pub type Out = BufWriter<Box<dyn Write + Send>>;

pub struct Destination {
    path: Option<PathBuf>,
    temporary: Option<TempPath>,
}

pub fn refuse_overwriting(output: &Path, inputs: &[impl AsRef<Path>]) -> Result<()> {
    let Ok(real) = output.canonicalize() else { return Ok(()) };
    if real.is_file()
        && inputs.iter().any(|input| input.as_ref().canonicalize().is_ok_and(|input| input == real))
    {
        return Err(usage(format!(
            "{} is an input, and would be lost; choose another output",
            output.display()
        )));
    }
    Ok(())
}

impl Destination {
    pub fn open(path: Option<&Path>, inputs: &[&Path]) -> Result<(Self, Out)> {
        let mut destination = Self { path: path.map(Path::to_owned), temporary: None };
        let out: Box<dyn Write + Send> = match path {
            None => Box::new(io::stdout()),
            Some(path) => {
                refuse_overwriting(path, inputs)?;
                Box::new(destination.create(path).with_context(|| destination.failure())?)
            }
        };
        Ok((destination, BufWriter::with_capacity(1 << 16, out)))
    }

    fn create(&mut self, path: &Path) -> io::Result<File> {
        // Devices, pipes and links are written through: renaming would replace them.
        if path.symlink_metadata().is_ok_and(|existing| !existing.is_file()) {
            return File::create(path);
        }
        let mut options = tempfile::Builder::new();
        options.prefix(".nearfile-").suffix(".tmp");
        let folder =
            path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let (file, temporary) =
            options.make_in(folder, |path| File::create_new(path))?.into_parts();
        self.temporary = Some(temporary);
        Ok(file)
    }

    pub fn failure(&self) -> String {
        format!(
            "cannot write {}",
            self.path.as_deref().unwrap_or(Path::new("the results")).display()
        )
    }

    pub fn commit(self) -> io::Result<()> {
        match self.temporary.zip(self.path) {
            Some((temporary, path)) => Ok(temporary.persist(path)?),
            None => Ok(()),
        }
    }
}
