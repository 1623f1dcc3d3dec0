//! The library's errors as Python's.

use nearfile::Error;
use nearfile_tables::Cause;
use pyo3::exceptions::{PyMemoryError, PyOSError, PyTypeError, PyValueError};
use pyo3::{PyErr, create_exception};

use crate::read::WORDING;

create_exception!(nearfile, BadFileError, PyOSError, "A file is not an index that can be read.");
create_exception!(nearfile, DamagedError, BadFileError, "An index is damaged.");
create_exception!(nearfile, UnsupportedError, BadFileError, "A later release wrote an index.");
create_exception!(nearfile, LockedError, PyOSError, "Another writer is changing the collection.");

/// Either kind of error, so that `?` serves both.
pub struct Failure(PyErr);

pub type Result<T> = std::result::Result<T, Failure>;

pub fn invalid(problem: impl Into<String>) -> Failure {
    PyValueError::new_err(problem.into()).into()
}

fn of_system(cause: &std::io::Error, message: String) -> PyErr {
    match cause.raw_os_error().filter(|_| cfg!(unix)) {
        Some(errno) => PyOSError::new_err((errno, message)),
        None => std::io::Error::new(cause.kind(), message).into(),
    }
}

fn of_engine(error: &Error, message: String) -> PyErr {
    let message = message + &WORDING.advice(error);
    match error {
        Error::Io { cause, .. } | Error::Fetch { cause, .. } => of_system(cause, message),
        Error::CacheFull { .. } => PyOSError::new_err(message),
        Error::NotAnIndex { .. } => BadFileError::new_err(message),
        _ if error.needs_upgrade() => UnsupportedError::new_err(message),
        _ if error.is_bad_file() => DamagedError::new_err(message),
        Error::Locked { .. } => LockedError::new_err(message),
        Error::OutOfMemory { .. } => PyMemoryError::new_err(message),
        Error::WrongType { .. } => PyTypeError::new_err(message),
        _ => PyValueError::new_err(message),
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self(of_engine(&error, error.to_string()))
    }
}

impl From<nearfile_tables::Error> for Failure {
    fn from(error: nearfile_tables::Error) -> Self {
        let message = error.to_string();
        Self(match error.cause() {
            Cause::Io(cause) => of_system(cause, message),
            Cause::Index(cause) => of_engine(cause, message),
            Cause::Memory => PyMemoryError::new_err(message),
            Cause::Type => PyTypeError::new_err(message),
            _ => PyValueError::new_err(message),
        })
    }
}

impl From<arrow_schema::ArrowError> for Failure {
    fn from(error: arrow_schema::ArrowError) -> Self {
        nearfile_tables::Error::from(error).into()
    }
}

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Self {
        Self(error)
    }
}

impl From<numpy::AsSliceError> for Failure {
    fn from(error: numpy::AsSliceError) -> Self {
        Self(error.into())
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        failure.0
    }
}
