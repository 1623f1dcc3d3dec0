//! Every call that changes what is on a disk, so that tests can make each fail in turn.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

pub(crate) fn write(mut file: &File, bytes: &[u8]) -> io::Result<()> {
    #[cfg(test)]
    faults::trip().or_else(|error| file.write_all(&bytes[..bytes.len() / 2]).and(Err(error)))?;
    file.write_all(bytes)
}

/// Has the disk begin on what was written, so that a later sync has less to wait for. It does not
/// wait, so any failure is left for that sync to report.
#[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
pub(crate) fn begin_sync(file: &File) {
    #[cfg(target_os = "linux")]
    #[allow(unsafe_code)]
    // SAFETY: the descriptor is open, and the call touches no memory of ours.
    unsafe {
        use std::os::fd::AsRawFd;
        libc::sync_file_range(file.as_raw_fd(), 0, 0, libc::SYNC_FILE_RANGE_WRITE);
    }
}

pub(crate) fn sync(file: &File) -> io::Result<()> {
    #[cfg(test)]
    faults::trip()?;
    file.sync_all()
}

pub(crate) fn rename(from: &Path, to: &Path) -> io::Result<()> {
    #[cfg(test)]
    faults::trip()?;
    std::fs::rename(from, to)
}

/// Makes the names in a directory durable, where the system allows that.
pub(crate) fn sync_directory(directory: &Path) -> io::Result<()> {
    if cfg!(unix) { sync(&File::open(directory)?) } else { Ok(()) }
}

#[cfg(test)]
pub(crate) mod faults {
    use std::cell::Cell;
    use std::io;

    thread_local! {
        /// The calls that succeed before one fails.
        static LEFT: Cell<Option<u64>> = const { Cell::new(None) };
    }

    pub(super) fn trip() -> io::Result<()> {
        match LEFT.replace(LEFT.get().and_then(|left| left.checked_sub(1))) {
            Some(0) => Err(io::ErrorKind::StorageFull.into()),
            _ => Ok(()),
        }
    }

    /// Runs `work` on one thread, where the call of this number finds the disk full. Says whether
    /// it made that many.
    pub fn failing<R: Send>(call: u64, work: impl FnOnce() -> R + Send) -> (R, bool) {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        pool.install(|| {
            LEFT.set(Some(call));
            (work(), LEFT.take().is_none())
        })
    }
}
