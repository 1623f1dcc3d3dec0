//! `nearfile._native`. The Python files beside it check and shape arrays, and hold the documentation;
//! here every array is flat and contiguous.

mod attributes;
mod build;
mod capsule;
mod collection;
mod error;
mod index;
mod join;
mod nearest_first;
mod queries;
mod read;
mod remote;
mod rows;
mod shapes;
mod system;
mod table;
mod tracker;
mod work;

#[pyo3::pymodule(gil_used = true)]
mod _native {
    #[pymodule_export]
    use super::attributes::{Attributes, kind, note_on_categories};
    #[pymodule_export]
    use super::build::{build, build_from};
    #[pymodule_export]
    use super::collection::Collection;
    #[pymodule_export]
    use super::error::{BadFileError, DamagedError, LockedError, UnsupportedError};
    #[pymodule_export]
    use super::index::Index;
    #[pymodule_export]
    use super::join::join;
    #[pymodule_export]
    use super::nearest_first::NearestFirst;
    #[pymodule_export]
    use super::queries::Query;
    #[pymodule_export]
    use super::read::{Crs, find_coordinates, is_folder, lacks_heights, read, refuse_overwriting};
    #[pymodule_export]
    use super::remote::{open_source, open_url, public_url};
    #[pymodule_export]
    use super::shapes::{Areas, Routes, Union, cluster, is_geometry, stats_around, stats_in_box};
    #[pymodule_export]
    use super::system::{check_memory, command, replace, suggestion};
    #[pymodule_export]
    use super::table::Table;
    #[pymodule_export]
    use super::tracker::Tracker;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
