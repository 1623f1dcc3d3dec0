//! What the Python files need of the library's care for memory and files.

use std::path::PathBuf;

use nearfile::internal::{self, Replacement};
use pyo3::prelude::*;

use crate::error::Result;

/// Raises `MemoryError` unless `count` more values of `size` bytes would fit.
#[pyfunction]
pub fn check_memory(count: usize, size: usize) -> Result<()> {
    Ok(internal::check_memory(count, size)?)
}

/// Writes a file whole and durably, in place of any that is there.
#[pyfunction]
pub fn replace(py: Python<'_>, path: PathBuf, content: &[u8]) -> Result<()> {
    Ok(py.detach(|| Replacement::begin(&path)?.finish_with(content))?)
}

/// Runs the command line's own program.
#[pyfunction]
pub fn command(py: Python<'_>, words: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| nearfile_cli::main(words))
}

#[pyfunction]
pub fn suggestion(wanted: &str, known: Vec<String>) -> String {
    nearfile::internal::suggestion(wanted, &known)
}
