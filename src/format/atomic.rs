//! Replacing a file so that a reader, or a crash, finds either the old one or the new.

use std::fs::File;
use std::io;
use std::path::Path;

use crate::{Error, Result};

/// The directory that holds `path`.
fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Has `fill` write a temporary file beside `path`, then syncs it, renames it over `path` and
/// syncs the directory. On failure the temporary file is removed.
pub(crate) fn replace(path: &Path, fill: impl FnOnce(&mut File) -> Result<()>) -> Result<()> {
    // A link keeps pointing at the file, and a device is never renamed over.
    let real = path.canonicalize().ok();
    if real.as_ref().is_some_and(|real| !real.is_file()) {
        return Err(Error::io("replace", path)(io::Error::other("it is not a regular file")));
    }
    let target = real.as_deref().unwrap_or(path);
    let directory = directory_of(target);
    let mut options = tempfile::Builder::new();
    options.prefix(".nearfile-").suffix(".tmp");
    #[cfg(unix)]
    options.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    let mut file =
        options.tempfile_in(directory).map_err(Error::io("create a file in", directory))?;
    fill(file.as_file_mut())?;
    file.as_file().sync_all().map_err(Error::io("sync", path))?;
    file.persist(target).map_err(|failure| Error::io("replace", path)(failure.error))?;
    #[cfg(unix)]
    File::open(directory)
        .and_then(|handle| handle.sync_all())
        .map_err(Error::io("sync", directory))?;
    Ok(())
}
