//! What went wrong, where, and whose fault it is.

use std::{fmt, io};

/// The result of every fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A message that names the place and the cause. Any remedy in it is in the caller's own
/// [wording](crate::Wording).
#[derive(Debug)]
pub struct Error(Box<(Cause, String)>);

/// The kind of an [`Error`].
#[derive(Debug)]
#[non_exhaustive]
pub enum Cause {
    /// The input is bad, or could be read in two ways.
    Input,
    /// An argument does not suit the table or the index.
    Argument,
    /// A column is of a type that cannot be used.
    Type,
    /// The operating system refused a read or a write.
    Io(io::Error),
    /// There is not enough memory for some rows.
    Memory,
    /// The engine refused.
    Index(nearfile::Error),
    /// No fault: a [writer](crate::Writer) has reached its limit, so the work can stop.
    Enough,
}

impl Error {
    pub(crate) fn new(cause: Cause, message: impl fmt::Display) -> Self {
        Self(Box::new((cause, message.to_string())))
    }

    pub(crate) fn input(message: impl fmt::Display) -> Self {
        Self::new(Cause::Input, message)
    }

    /// The same error, with a place or a wider explanation before its message.
    pub(crate) fn within(mut self, place: impl fmt::Display) -> Self {
        self.0.1 = format!("{place}: {}", self.0.1);
        self
    }

    /// Its kind.
    pub fn cause(&self) -> &Cause {
        &self.0.0
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.1)
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        let message = error.to_string();
        Self::new(Cause::Io(error), message)
    }
}

impl From<nearfile::Error> for Error {
    fn from(error: nearfile::Error) -> Self {
        let message = error.to_string();
        Self::new(Cause::Index(error), message)
    }
}

pub(crate) const DAMAGED_ARROW: &str = "the Arrow file is cut short or damaged";

impl From<arrow_schema::ArrowError> for Error {
    fn from(error: arrow_schema::ArrowError) -> Self {
        match error {
            arrow_schema::ArrowError::IoError(_, cause) => cause.into(),
            arrow_schema::ArrowError::ExternalError(cause) => Self::input(cause),
            arrow_schema::ArrowError::MemoryError(_) => {
                Self::new(Cause::Memory, "there is not enough memory for a block of rows")
            }
            // These speak only of the decoder's own buffers.
            arrow_schema::ArrowError::IpcError(_) => Self::input(DAMAGED_ARROW),
            // These come wrapped in the names of the layers that they have passed through.
            arrow_schema::ArrowError::ParquetError(text) => Self::input(
                text.trim_start_matches("External: ").trim_start_matches("Parquet error: "),
            ),
            other => Self::input(other),
        }
    }
}

#[cfg(feature = "parquet")]
impl From<parquet::errors::ParquetError> for Error {
    fn from(error: parquet::errors::ParquetError) -> Self {
        match error {
            parquet::errors::ParquetError::External(cause) => {
                cause.downcast::<io::Error>().map_or_else(Self::input, |cause| (*cause).into())
            }
            parquet::errors::ParquetError::General(text) => Self::input(text),
            other => Self::input(other),
        }
    }
}

#[cfg(feature = "las")]
impl From<las::Error> for Error {
    fn from(error: las::Error) -> Self {
        match error {
            las::Error::LasZipError(_) => Self::input("its compressed points cannot be decoded"),
            other => Self::input(other),
        }
    }
}

/// Puts a place, or a wider explanation, before the message of an error.
pub(crate) trait Within<T> {
    fn within(self, place: impl fmt::Display) -> Result<T>;
}

impl<T, E: Into<Error>> Within<T> for Result<T, E> {
    fn within(self, place: impl fmt::Display) -> Result<T> {
        self.map_err(|error| error.into().within(place))
    }
}

/// Returns an error about the input.
macro_rules! bail {
    ($($message:tt)+) => {
        return Err($crate::error::Error::input(format_args!($($message)+)))
    };
}

/// Returns an error about the input, unless a condition holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        if !$condition {
            $crate::error::bail!($($message)+);
        }
    };
}

pub(crate) use {bail, ensure};

#[cfg(test)]
#[test]
fn a_lack_of_memory_in_arrow_is_no_fault_of_the_input() {
    let error = Error::from(arrow_schema::ArrowError::MemoryError("failed to allocate".into()));
    assert!(matches!(error.cause(), Cause::Memory));
    assert_eq!(error.to_string(), "there is not enough memory for a block of rows");
}
