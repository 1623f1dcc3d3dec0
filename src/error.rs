//! Everything that can go wrong.

use crate::ColumnType;

/// The result of every fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What was wrong, and where.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A value does not suit its column.
    #[error("column {column:?} holds {expected} values, but was given {found}")]
    #[non_exhaustive]
    WrongType {
        /// The column's name.
        column: String,
        /// The column's type.
        expected: ColumnType,
        /// The value, as text.
        found: String,
    },
}
