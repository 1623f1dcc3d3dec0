//! `nearfile._native`. The Python files beside it check and shape arrays, and hold the documentation;
//! here every array is flat and contiguous.

mod build;
mod collection;
mod error;
mod index;
mod queries;
mod rows;
mod system;
mod tracker;
mod work;

#[pyo3::pymodule(gil_used = true)]
mod _native {
    #[pymodule_export]
    use super::build::build;
    #[pymodule_export]
    use super::collection::Collection;
    #[pymodule_export]
    use super::error::{BadFileError, DamagedError, LockedError, UnsupportedError};
    #[pymodule_export]
    use super::index::Index;
    #[pymodule_export]
    use super::queries::Query;
    #[pymodule_export]
    use super::system::{check_memory, replace};
    #[pymodule_export]
    use super::tracker::Tracker;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
