//! Every call that changes what is on a disk, so that tests can make each fail in turn.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

/// Creates a file that is not there yet, with `mode` less the umask.
#[cfg_attr(not(unix), allow(unused_variables))]
pub(crate) fn create(path: &Path, mode: u32) -> io::Result<File> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, mode);
    options.read(true).write(true).create_new(true).open(path)
}

/// Where Linux shows this process's open files, by way of which one with no name can be given one.
#[cfg(target_os = "linux")]
const OPEN_FILES: &str = "/proc/self/fd";

/// A file that has no name until it is [linked](link), if the system has such files.
#[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
pub(crate) fn create_unnamed(directory: &Path, mode: u32) -> Option<File> {
    #[cfg(target_os = "linux")]
    if Path::new(OPEN_FILES).is_dir() {
        use rustix::fs::OFlags;
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        return rustix::fs::open(directory, flags, mode.into()).ok().map(File::from);
    }
    None
}

/// Names a file from [`create_unnamed`].
#[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
pub(crate) fn link(file: &File, name: &Path) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{AtFlags, CWD, linkat};
        let open = format!("{OPEN_FILES}/{}", std::os::fd::AsRawFd::as_raw_fd(file));
        Ok(linkat(CWD, open, CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }
    #[cfg(not(target_os = "linux"))]
    Err(io::ErrorKind::Unsupported.into())
}

/// Makes a call again for as long as signals interrupt it.
fn uninterrupted(call: impl Fn() -> io::Result<()>) -> io::Result<()> {
    loop {
        match call() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}

/// Waits for an exclusive lock on a file that is open for writing.
pub(crate) fn lock(file: &File) -> io::Result<()> {
    uninterrupted(|| file.lock())
}

pub(crate) fn write(mut file: &File, bytes: &[u8]) -> io::Result<()> {
    #[cfg(test)]
    faults::trip().or_else(|error| file.write_all(&bytes[..bytes.len() / 2]).and(Err(error)))?;
    file.write_all(bytes)
}

/// Has the disk begin on what was written, so that a later sync has less to wait for. It does not
/// wait, so any failure is left for that sync to report.
#[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
pub fn begin_sync(file: &File) {
    #[cfg(target_os = "linux")]
    #[allow(unsafe_code)]
    // SAFETY: the descriptor is open, and the call touches no memory of ours.
    unsafe {
        use std::os::fd::AsRawFd;
        libc::sync_file_range(file.as_raw_fd(), 0, 0, libc::SYNC_FILE_RANGE_WRITE);
    }
}

/// Whether an error says that a file system has no such sync, rather than that one failed.
#[cfg(unix)]
fn is_refusal(error: &io::Error) -> bool {
    use rustix::io::Errno;
    let refusals = [Errno::INVAL, Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOTTY, Errno::NOSYS];
    Errno::from_io_error(error).is_some_and(|errno| refusals.contains(&errno))
}

/// On macOS the first choice is `F_FULLFSYNC`, which network mounts refuse though they honour
/// `fsync`. A true failure is never tried again, since a second sync may succeed without the data.
#[cfg(unix)]
fn sync_with(
    full: impl FnOnce() -> io::Result<()>,
    plain: impl Fn() -> io::Result<()>,
) -> io::Result<()> {
    full().or_else(|error| if is_refusal(&error) { uninterrupted(plain) } else { Err(error) })
}

pub(crate) fn sync(file: &File) -> io::Result<()> {
    #[cfg(test)]
    faults::trip()?;
    #[cfg(unix)]
    return sync_with(|| file.sync_all(), || Ok(rustix::fs::fsync(file)?));
    #[cfg(not(unix))]
    file.sync_all()
}

pub(crate) fn rename(from: &Path, to: &Path) -> io::Result<()> {
    #[cfg(test)]
    faults::trip()?;
    #[cfg(windows)]
    return super::windows::rename(from, to);
    #[cfg(not(windows))]
    std::fs::rename(from, to)
}

/// Marks a temporary file as in use, for as long as it is open. On Windows being open is enough.
pub(crate) fn claim(file: &File) {
    // Where the file system has no locks, no sweep can take one either.
    if cfg!(not(windows)) {
        drop(lock(file));
    }
}

/// Ends a [`claim`], which a mapping of the file would otherwise keep.
pub(crate) fn release(file: &File) {
    if cfg!(not(windows)) {
        drop(file.unlock());
    }
}

/// Removes a file if the writer that [claimed](claim) it has died.
pub(crate) fn remove_if_abandoned(path: &Path) {
    #[cfg(windows)]
    let proof = super::windows::is_abandoned(path).then_some(());
    // NFS gives an exclusive lock only on a file that is open for writing.
    #[cfg(not(windows))]
    let proof = File::open(path).ok().filter(|file| file.try_lock_shared().is_ok());
    if proof.is_some() {
        let _ = std::fs::remove_file(path);
    }
}

/// Gives an empty file a length, without taking room on the disk for it.
pub(crate) fn extend_with_holes(file: &File, length: u64) -> io::Result<()> {
    #[cfg(windows)]
    super::windows::allow_holes(file);
    file.set_len(length)
}

/// Makes a file's new name durable on Windows, which syncs no directory but stores the name when the file is flushed.
pub(crate) fn sync_name(file: &File) -> io::Result<()> {
    if cfg!(windows) { sync(file) } else { Ok(()) }
}

/// Makes the names in a directory durable, where that can be done. It cannot if the directory may
/// be written but not read, or if the system syncs only files, or only what is open for writing.
#[cfg_attr(not(unix), allow(unused_variables))]
pub(crate) fn sync_directory(directory: &Path) -> io::Result<()> {
    #[cfg(unix)]
    {
        use rustix::io::Errno;
        let is = |errno, error: &io::Error| Errno::from_io_error(error) == Some(errno);
        match File::open(directory).map(|directory| sync(&directory)) {
            Err(error) if is(Errno::ACCESS, &error) => {}
            Ok(Err(error)) if is_refusal(&error) || is(Errno::BADF, &error) => {}
            result => result??,
        }
    }
    Ok(())
}

#[cfg(all(test, unix))]
mod tests {
    use std::cell::Cell;

    use rustix::io::Errno;

    use super::{Path, sync_directory, sync_with};

    #[test]
    fn a_refused_sync_falls_back_and_a_failed_one_does_not() {
        let outcome = |full: Errno, plain: &[Result<(), Errno>]| {
            let calls = Cell::new(0);
            let next = || Ok(plain[calls.replace(calls.get() + 1)]?);
            sync_with(|| Err(full.into()), next).map_err(|error| Errno::from_io_error(&error))
        };
        assert_eq!(outcome(Errno::NOTSUP, &[Err(Errno::INTR), Ok(())]), Ok(()));
        assert_eq!(outcome(Errno::NOTTY, &[Err(Errno::IO)]), Err(Some(Errno::IO)));
        assert_eq!(outcome(Errno::IO, &[Ok(())]), Err(Some(Errno::IO)));
        assert_eq!(outcome(Errno::NOSPC, &[Ok(())]), Err(Some(Errno::NOSPC)));
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn a_directory_that_cannot_be_synced_is_no_failure_but_a_missing_one_is() {
        assert!(std::fs::File::open("/proc").unwrap().sync_all().is_err());
        sync_directory(Path::new("/proc")).unwrap();
        sync_directory(Path::new("/proc/no such directory")).unwrap_err();
    }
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
