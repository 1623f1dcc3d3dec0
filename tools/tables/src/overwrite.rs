//! Keeping an output from taking the place of an input, or of any file that belongs to one.

use std::path::{Path, PathBuf};

use nearfile::Collection;

use crate::error::{Cause, Error, Result};
use crate::read::parts_of_folder;

/// The extensions of the files that make up a shapefile.
const SHAPEFILE: [&str; 5] = ["shp", "shx", "dbf", "prj", "cpg"];

/// Whether a file, by its true path, is read when an input is.
fn belongs_to(file: &Path, input: &Path) -> bool {
    let is_it = |path: PathBuf| path.canonicalize().is_ok_and(|path| path == file);
    let Ok(real) = input.canonicalize() else { return false };
    if real.is_dir() {
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        let is_segment = || {
            Collection::open(&real)
                .is_ok_and(|all| all.segments().iter().any(|one| one.name == name))
        };
        let is_of_collection =
            || name.starts_with("nearfile.") || name.ends_with(".deleted") || is_segment();
        return file.parent() == Some(&real) && is_of_collection()
            || parts_of_folder(&real).into_iter().any(is_it);
    }
    let is_shapefile = |path: &Path| {
        path.extension()
            .is_some_and(|given| SHAPEFILE.iter().any(|usual| given.eq_ignore_ascii_case(usual)))
    };
    let has_companion = |path: &Path| {
        let is_log = ["-wal", "-journal"]
            .iter()
            .any(|ending| is_it(format!("{}{ending}", path.display()).into()));
        is_log
            || is_shapefile(path)
                && is_shapefile(file)
                && is_it(path.with_extension(file.extension().unwrap_or_default()))
    };
    real == file || has_companion(input) || has_companion(&real)
}

/// Refuses to write where an input would be lost.
///
/// # Errors
/// If `output` is one of the inputs, or is a part of one: of a folder of Parquet files, a collection or a shapefile.
pub fn refuse_overwriting(output: &Path, inputs: &[impl AsRef<Path>]) -> Result<()> {
    let Some(file) = output.canonicalize().ok().filter(|file| file.is_file()) else {
        return Ok(());
    };
    if inputs.iter().any(|input| belongs_to(&file, input.as_ref())) {
        let problem =
            format!("{} is an input, and would be lost; choose another output", output.display());
        return Err(Error::new(Cause::Argument, problem));
    }
    Ok(())
}
