//! The boundary: statuses and their messages, checked pointers, and stopping panics.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;

use engine::Error;

/// How a call ended. Later releases may add to these.
#[repr(i32)]
#[derive(Clone, Copy)]
#[allow(clippy::enum_variant_names, reason = "C has no scopes")]
pub enum Status {
    /// It succeeded.
    NearfileOk = 0,
    /// A pointer is null or misaligned, or a value is out of range.
    NearfileInvalid = 1,
    /// The system refused a read or a write.
    NearfileIo = 2,
    /// A file is damaged.
    NearfileDamaged = 3,
    /// The answer does not fit. The count says how much room it needs.
    NearfileTooSmall = 4,
    /// A bug in nearfile.
    NearfileInternal = 5,
    /// A later release wrote the file.
    NearfileUnsupported = 6,
    /// The path names something other than an index.
    NearfileNotAnIndex = 7,
    /// The answer needs more memory than the process may take.
    NearfileOutOfMemory = 8,
}

pub struct Failure(pub Status, pub String);

pub type Result<T> = std::result::Result<T, Failure>;

pub fn invalid(problem: impl Into<String>) -> Failure {
    Failure(Status::NearfileInvalid, problem.into())
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let status = match error {
            Error::Io { .. } => Status::NearfileIo,
            Error::NotAnIndex { .. } => Status::NearfileNotAnIndex,
            Error::OutOfMemory { .. } => Status::NearfileOutOfMemory,
            _ if error.needs_upgrade() => Status::NearfileUnsupported,
            _ if error.is_bad_file() => Status::NearfileDamaged,
            _ => Status::NearfileInvalid,
        };
        Self(status, error.to_string())
    }
}

thread_local! {
    static MESSAGE: RefCell<CString> = RefCell::default();
}

/// What was wrong with this thread's last call that failed, as UTF-8. It lasts until the next does.
#[unsafe(no_mangle)]
pub extern "C" fn nearfile_message() -> *const c_char {
    MESSAGE.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

pub fn guard(work: impl FnOnce() -> Result<()>) -> Status {
    let bug = |_| {
        Err(Failure(Status::NearfileInternal, "nearfile failed unexpectedly; this is a bug".into()))
    };
    let Err(Failure(status, text)) = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(bug)
    else {
        return Status::NearfileOk;
    };
    let text = CString::new(text.replace('\0', "\\0")).unwrap_or_default();
    // This fails only while the thread is ending, when no one can ask.
    let _ = MESSAGE.try_with(|message| message.replace(text));
    status
}

/// A pointer to `length` values that Rust may make a slice of.
fn checked<T>(pointer: *const T, length: usize, name: &str) -> Result<*mut T> {
    match length {
        0 => Ok(std::ptr::dangling_mut()),
        _ if pointer.is_null() => Err(invalid(format!("{name} is null"))),
        _ if !pointer.is_aligned() => Err(invalid(format!("{name} is not aligned"))),
        _ if length > isize::MAX as usize / size_of::<T>() => {
            Err(invalid(format!("{name} is too long")))
        }
        _ => Ok(pointer.cast_mut()),
    }
}

/// # Safety
/// Unless it is null, `pointer` leads to `length` values that nothing changes meanwhile.
pub unsafe fn input<'a, T>(pointer: *const T, length: usize, name: &str) -> Result<&'a [T]> {
    // SAFETY: it was checked, and the caller vouches for the rest.
    checked(pointer, length, name)
        .map(|pointer| unsafe { std::slice::from_raw_parts(pointer, length) })
}

/// A buffer of the caller's, which need not be initialised.
pub struct Output<T> {
    pointer: *mut T,
    length: usize,
}

impl<T> Output<T> {
    /// # Safety
    /// Unless it is null, `pointer` leads to room for `length` values that nothing else uses.
    pub unsafe fn new(pointer: *mut T, length: usize, name: &str) -> Result<Self> {
        checked(pointer, length, name).map(|pointer| Self { pointer, length })
    }

    /// Writes as many values as there is room for.
    pub fn fill(&self, values: impl IntoIterator<Item = T>) {
        for (at, value) in (0..self.length).zip(values) {
            // SAFETY: `at` is inside the room that `new` was promised.
            unsafe { self.pointer.add(at).write(value) };
        }
    }
}

/// # Safety
/// Unless it is null, `pointer` leads to a string that ends in a zero byte.
pub unsafe fn path(pointer: *const c_char) -> Result<PathBuf> {
    // SAFETY: it is not null, and the caller vouches for the rest.
    let text = unsafe { CStr::from_ptr(checked(pointer, 1, "path")?) };
    #[cfg(unix)]
    return Ok(
        <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(text.to_bytes()).into()
    );
    #[cfg(not(unix))]
    return text.to_str().map(PathBuf::from).map_err(|_| invalid("path is not UTF-8"));
}
