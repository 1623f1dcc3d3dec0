//! Everything that can go wrong.

use std::io;
use std::path::{Path, PathBuf};

use crate::column_type::ColumnType;
use crate::spelling::suggestion;

/// The result of every fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What was wrong, and where. Messages, and the fields that hold parts of them, may be reworded.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused a read or a write.
    #[error("cannot {action} {}: {cause}", path.display())]
    #[non_exhaustive]
    Io {
        /// What was being done, as a verb.
        action: &'static str,
        /// The file or directory.
        path: PathBuf,
        /// The system's error.
        cause: io::Error,
    },

    /// The [source](crate::ByteSource) of an index could not give some of it.
    #[error("cannot fetch the index: {cause}")]
    #[non_exhaustive]
    Fetch {
        /// The source's error.
        cause: io::Error,
    },

    /// An index that is [read from a source](crate::Index::from_source) needs more pages than it may keep.
    #[error("more of the index is needed than fits its cache of {limit} bytes")]
    #[non_exhaustive]
    CacheFull {
        /// The bytes that it may keep.
        limit: u64,
    },

    /// The file is something other than an index.
    #[error("not a nearfile index: {found}")]
    #[non_exhaustive]
    NotAnIndex {
        /// What it is instead, as far as can be told.
        found: &'static str,
    },

    /// A later release wrote the file, in a format version that this one cannot read.
    #[error(
        "the header (page 0) gives format version {found}, newer than version {supported}, \
         which this release reads; upgrade nearfile"
    )]
    #[non_exhaustive]
    NewerVersion {
        /// The file's version.
        found: u32,
        /// The newest version this release reads.
        supported: u32,
    },

    /// The file needs a feature that this release lacks.
    #[error("the file uses {feature}, which this release does not know; upgrade nearfile")]
    #[non_exhaustive]
    Unsupported {
        /// The section or code that is unknown.
        feature: String,
    },

    /// The file is shorter than its header says.
    #[error(
        "the file is truncated: it has {found} of {expected} bytes and ends at page {}, \
         in section {section}; copy or build it again",
        found / 4096
    )]
    #[non_exhaustive]
    Truncated {
        /// The length that the header gives.
        expected: u64,
        /// The actual length.
        found: u64,
        /// The first section that is incomplete.
        section: &'static str,
    },

    /// A page does not match its checksum.
    #[error(
        "the file is damaged: page {page}, in section {section}, fails its checksum; \
         copy or build it again"
    )]
    #[non_exhaustive]
    Damaged {
        /// The section that holds the page.
        section: &'static str,
        /// The page, counted from the start of the file.
        page: u64,
    },

    /// The checksums hold, but the content breaks the format's rules.
    #[error("the file is malformed: in section {section} (page {page}), {problem}")]
    #[non_exhaustive]
    Malformed {
        /// The section at fault.
        section: &'static str,
        /// The page at fault, or else the section's first.
        page: u64,
        /// The rule that is broken.
        problem: String,
    },

    /// A collection's manifest is damaged, or a file that it lists is missing or is not as listed.
    #[error("the collection {} cannot be opened: {problem}", path.display())]
    #[non_exhaustive]
    BadCollection {
        /// Its directory.
        path: PathBuf,
        /// The file at fault, and what is wrong with it.
        problem: String,
    },

    /// Another writer holds a collection's lock.
    #[error("another writer is changing the collection {}", path.display())]
    #[non_exhaustive]
    Locked {
        /// Its directory.
        path: PathBuf,
    },

    /// A point or query has the wrong number of coordinates.
    #[error("{} has {found} coordinates, but the index has {expected}", subject(*row))]
    #[non_exhaustive]
    WrongDimension {
        /// The zero-based row, or `None` for a single query.
        row: Option<u64>,
        /// The index's dimension.
        expected: usize,
        /// The number of coordinates given.
        found: usize,
    },

    /// A coordinate is NaN, infinite or out of range.
    #[error("{} has {value:?} on axis {axis}: {rule}", subject(*row))]
    #[non_exhaustive]
    BadCoordinate {
        /// The zero-based row, or `None` for a single query.
        row: Option<u64>,
        /// The zero-based axis.
        axis: usize,
        /// The coordinate.
        value: f64,
        /// What a coordinate must be.
        rule: &'static str,
    },

    /// Two points have the same id.
    #[error("id {id} is repeated, in rows {first_row} and {second_row}; ids must be unique")]
    #[non_exhaustive]
    RepeatedId {
        /// The id.
        id: u64,
        /// The first zero-based row that has it.
        first_row: u64,
        /// The second.
        second_row: u64,
    },

    /// Two points have the same key.
    #[error(
        "the key {key:?} is repeated, in rows {first_row} and {second_row}; keys must be unique"
    )]
    #[non_exhaustive]
    RepeatedKey {
        /// The key.
        key: String,
        /// One zero-based row that has it.
        first_row: u64,
        /// A later one.
        second_row: u64,
    },

    /// Points in one reference system were to be measured against, or stored with, points in another.
    #[error("points in {found} cannot be mixed with points in {expected}")]
    #[non_exhaustive]
    OtherSystem {
        /// The system of the index.
        expected: String,
        /// That of the other points.
        found: String,
    },

    /// Dates were to be compared, but nothing shows whether their day or their month comes first.
    #[error("{} may have the day or the month first", dates(column, example))]
    #[non_exhaustive]
    AmbiguousDates {
        /// The column that they are for, if any.
        column: String,
        /// One such date.
        example: String,
    },

    /// A radius is negative or NaN.
    #[error("the radius of {} is {radius:?}; it must be zero or more", subject(*row))]
    #[non_exhaustive]
    BadRadius {
        /// The zero-based row, or `None` for a single query.
        row: Option<u64>,
        /// The radius.
        radius: f64,
    },

    /// No attribute column has this name.
    #[error("there is no column {name:?}{}; {}", suggestion(name, known), listing(known))]
    #[non_exhaustive]
    UnknownColumn {
        /// The name asked for.
        name: String,
        /// The names that exist.
        known: Vec<String>,
    },

    /// A value does not suit its column.
    #[error("column {column:?} holds {expected} values, but was given {found}{}", because(reason))]
    #[non_exhaustive]
    WrongType {
        /// The column's name.
        column: String,
        /// The column's type.
        expected: ColumnType,
        /// The value, as text.
        found: String,
        /// If a filter takes a text column for numbers or times, why it is neither.
        reason: Option<String>,
    },

    /// An option or argument is out of range, past a [limit](crate::limits), or at odds with
    /// another.
    #[error("{problem}")]
    #[non_exhaustive]
    Invalid {
        /// What is wrong.
        problem: String,
    },

    /// An answer, or an index that is to be held in memory, needs more than the process may take.
    #[error(
        "there is not enough memory for {} MB or more; ask for less at a time",
        needed.div_ceil(1_000_000)
    )]
    #[non_exhaustive]
    OutOfMemory {
        /// The bytes that were found not to fit. The whole may need more.
        needed: u64,
    },

    /// The caller's own error, from a [filter](crate::Query::try_filter) or a visitor.
    #[error(transparent)]
    Other(Box<dyn std::error::Error + Send + Sync>),
}

fn subject(row: Option<u64>) -> String {
    row.map_or_else(|| "the query".to_owned(), |row| format!("row {row}"))
}

fn dates(column: &str, example: &str) -> String {
    match column {
        "" => format!("the date {example:?}"),
        _ => format!("dates such as {example:?}, for column {column:?},"),
    }
}

fn because(reason: &Option<String>) -> String {
    reason.as_ref().map_or_else(String::new, |reason| format!("; {reason}"))
}

fn listing(known: &[String]) -> String {
    if known.is_empty() {
        return "the index has no attribute columns".to_owned();
    }
    let quoted: Vec<String> = known.iter().map(|name| format!("{name:?}")).collect();
    format!("the columns are {}", quoted.join(", "))
}

impl Error {
    /// Whether the file is one that a later release wrote, and only such a release can read.
    pub fn needs_upgrade(&self) -> bool {
        matches!(self, Self::NewerVersion { .. } | Self::Unsupported { .. })
    }

    /// Whether the fault is in the content of a file: it is damaged, or is not one that this release
    /// reads.
    pub fn is_bad_file(&self) -> bool {
        matches!(
            self,
            Self::NotAnIndex { .. }
                | Self::NewerVersion { .. }
                | Self::Unsupported { .. }
                | Self::Truncated { .. }
                | Self::Damaged { .. }
                | Self::Malformed { .. }
                | Self::BadCollection { .. }
        )
    }

    pub(crate) fn invalid(problem: impl Into<String>) -> Self {
        Self::Invalid { problem: problem.into() }
    }

    #[cold]
    pub(crate) fn wrong_type(column: &str, expected: ColumnType, found: String) -> Self {
        Self::WrongType { column: column.to_owned(), expected, found, reason: None }
    }

    /// Checks that values of one type were given for a column of the same.
    pub(crate) fn check_kind(column: &str, expected: ColumnType, found: ColumnType) -> Result<()> {
        match found == expected {
            true => Ok(()),
            false => Err(Self::wrong_type(column, expected, format!("{found} values"))),
        }
    }

    pub(crate) fn no_keys() -> Self {
        Self::invalid("the index has no keys; name a column of them when it is built")
    }

    pub(crate) fn no_key(row: u64) -> Self {
        Self::invalid(format!("row {row} has no key; every point needs one"))
    }

    /// An argument for `map_err` that names the action and the path.
    pub(crate) fn io<'a>(action: &'static str, path: &'a Path) -> impl Fn(io::Error) -> Self + 'a {
        move |cause| Self::Io { action, path: path.to_owned(), cause }
    }
}

/// An [`Error`] one word wide, so that results on the hot path stay in registers.
#[derive(Debug)]
pub(crate) struct Fault(Box<Error>);

/// The result of reading from a file that may be damaged.
pub(crate) type Checked<T> = Result<T, Fault>;

impl From<Error> for Fault {
    #[cold]
    fn from(error: Error) -> Self {
        Self(Box::new(error))
    }
}

impl From<Fault> for Error {
    #[cold]
    fn from(fault: Fault) -> Self {
        *fault.0
    }
}
