//! What Windows does differently when a file is replaced, or is meant to have holes.
//!
//! The standard library asks for a rename that works as on Unix, which NTFS has had since Windows 10. Other file
//! systems, and Wine, refuse to replace a file that is open. They do let it be renamed, so it is moved aside.

use std::fs::{self, File};
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsRawHandle;
use std::path::{Path, PathBuf};
use std::ptr::{null, null_mut};
use std::time::Duration;

use windows_sys::Win32::Foundation::{ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION};
use windows_sys::Win32::System::IO::DeviceIoControl;
use windows_sys::Win32::System::Ioctl::FSCTL_SET_SPARSE;

/// The milliseconds to wait before each new try. A virus scanner, or the reader of a manifest, soon lets go.
const WAITS: [u64; 4] = [1, 5, 25, 125];

/// What follows the name of a file that was moved aside, before a number.
const ASIDE: &str = ".replaced-by-nearfile-";

fn is_in_use(error: &io::Error) -> bool {
    let code = error.raw_os_error().map(|code| code as u32);
    matches!(code, Some(ERROR_ACCESS_DENIED | ERROR_SHARING_VIOLATION))
}

/// Whether no one has a file open. Locks cannot tell that here, since they would also keep readers out.
pub(super) fn is_abandoned(path: &Path) -> bool {
    File::options().read(true).share_mode(0).open(path).is_ok()
}

fn aside(target: &Path, number: u32) -> PathBuf {
    let mut name = target.as_os_str().to_owned();
    name.push(format!("{ASIDE}{number}"));
    name.into()
}

/// Removes the earlier versions of a file. One that is still open may have to wait for the next time.
fn sweep(target: &Path) {
    let (Some(directory), Some(name)) = (target.parent(), target.file_name()) else { return };
    let start = [name.as_encoded_bytes(), ASIDE.as_bytes()].concat();
    for entry in fs::read_dir(directory).into_iter().flatten().flatten() {
        let name = entry.file_name();
        let number = name.as_encoded_bytes().strip_prefix(&start[..]);
        if number.is_some_and(|number| !number.is_empty() && number.iter().all(u8::is_ascii_digit))
        {
            let _ = fs::remove_file(entry.path());
        }
    }
}

fn move_aside_and_rename(from: &Path, to: &Path) -> io::Result<()> {
    // A name that waits to be deleted gives an error, and is not free either.
    let is_free = |name: &PathBuf| name.try_exists().is_ok_and(|exists| !exists);
    let old = (0..1000).map(|number| aside(to, number)).find(is_free);
    let old =
        old.ok_or_else(|| io::Error::other("too many earlier versions of it are still open"))?;
    fs::rename(to, &old).map_err(|error| match is_in_use(&error) {
        true => io::Error::new(
            error.kind(),
            format!(
                "{error}; if another program has it open, close it there or choose another name"
            ),
        ),
        false => error,
    })?;
    fs::rename(from, to).inspect_err(|_| drop(fs::rename(&old, to)))
}

/// Renames a file over another, even if that is open.
pub(super) fn rename(from: &Path, to: &Path) -> io::Result<()> {
    let mut renamed = fs::rename(from, to);
    for wait in WAITS {
        if renamed.as_ref().is_err_and(is_in_use) {
            std::thread::sleep(Duration::from_millis(wait));
            renamed = fs::rename(from, to);
        }
    }
    if renamed.as_ref().is_err_and(is_in_use) && to.is_file() {
        renamed = move_aside_and_rename(from, to);
    }
    renamed.map(|()| sweep(to))
}

/// Asks that the parts of a file that are never written take no room. Where that is refused, they only take more.
pub(super) fn allow_holes(file: &File) {
    let mut written = 0;
    #[allow(unsafe_code)]
    // SAFETY: the handle is open and synchronous, this request needs no buffers, and `written` outlives the call.
    unsafe {
        let handle = file.as_raw_handle();
        DeviceIoControl(
            handle,
            FSCTL_SET_SPARSE,
            null(),
            0,
            null_mut(),
            0,
            &mut written,
            null_mut(),
        );
    }
}
