//! Replacing a file so that a reader, or a crash, finds either the old one or the new.

use std::fs::File;
use std::path::Path;

use crate::{Error, Result};

/// The directory that holds `path`.
pub(crate) fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Has `fill` write a temporary file beside `path`, then syncs it, renames it over `path` and
/// syncs the directory. On failure the temporary file is removed.
pub(crate) fn replace(path: &Path, fill: impl FnOnce(&mut File) -> Result<()>) -> Result<()> {
    let directory = directory_of(path);
    let mut options = tempfile::Builder::new();
    options.prefix(".nearfile-").suffix(".tmp");
    #[cfg(unix)]
    options.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    let mut file = options.tempfile_in(directory).map_err(Error::io("create a file in", directory))?;
    fill(file.as_file_mut())?;
    file.as_file().sync_all().map_err(Error::io("sync", path))?;
    file.persist(path).map_err(|failure| Error::io("replace", path)(failure.error))?;
    #[cfg(unix)]
    File::open(directory).and_then(|handle| handle.sync_all()).map_err(Error::io("sync", directory))?;
    Ok(())
}
