//! The attributes of points that are on their way into an index or a collection.

use nearfile::Column;
use nearfile_tables::{Base, ReadOptions, note_on_id, stored_column};
use pyo3::prelude::*;

use crate::error::{Result, invalid};
use crate::index::Index;
use crate::read::{Reading, WORDING};
use crate::rows::Given;

#[pyclass(frozen, module = "nearfile._native")]
#[derive(Default)]
pub struct Attributes {
    pub columns: Vec<Column>,
    /// The name of any that is the key.
    pub key: Option<String>,
    /// Those that only some records have.
    pub sparse: Vec<String>,
}

/// A snapshot of a collection, and whether rows merge into it and may evolve it.
#[derive(FromPyObject)]
pub struct Target<'py>(PyRef<'py, Index>, bool, bool);

impl Target<'_> {
    pub fn base(&self) -> Base<'_> {
        Base { index: &self.0.0, merge: self.1, evolve: self.2 }
    }
}

pub fn is_named(name: &str, wanted: &str) -> bool {
    name.to_lowercase() == wanted.to_lowercase()
}

impl Attributes {
    /// Puts in more columns, each in the place of any that has its name.
    pub fn with(
        mut self,
        given: &[Given<'_>],
        options: &ReadOptions,
        base: Option<Base<'_>>,
    ) -> Result<Self> {
        let known = self.columns.len();
        for given in given {
            let column = stored_column(&given.0, given.to_arrow()?.1, options, base)?;
            match self.columns[..known]
                .iter()
                .position(|known_column| known_column.name() == column.name())
            {
                Some(number) => self.columns[number] = column,
                None => self.columns.push(column),
            }
        }
        let names = Vec::from_iter(self.columns.iter().map(Column::name));
        let find = |keyword: &str, wanted: &str| {
            let found = names
                .iter()
                .find(|&&name| name == wanted)
                .or(names.iter().find(|name| is_named(name, wanted)));
            found.ok_or_else(|| {
                invalid(format!(
                    "{keyword}: there is no attribute {wanted:?}; the attributes are {names:?}"
                ))
            })
        };
        options
            .types
            .iter()
            .filter(|declared| !declared.is_optional)
            .try_for_each(|declared| find("types=", &declared.column).map(drop))?;
        let key = options.key.as_ref().filter(|_| self.key.is_none()).map(|key| find("key=", key));
        self.key = self.key.or(key.transpose()?.map(|&name| name.to_owned()));
        Ok(self)
    }
}

#[pymethods]
impl Attributes {
    #[new]
    fn new(
        given: Vec<Given<'_>>,
        reading: Reading,
        collection: Option<Target<'_>>,
    ) -> Result<Self> {
        Self::default().with(&given, &reading.options()?, collection.as_ref().map(Target::base))
    }

    /// A note if one could be taken for the id.
    fn notes(&self) -> Vec<String> {
        let names =
            self.columns.iter().map(Column::name).filter(|&name| Some(name) != self.key.as_deref());
        Vec::from_iter(note_on_id(names, WORDING))
    }
}

/// The type that a column would be stored in.
#[pyfunction]
pub fn kind(given: Given<'_>) -> Result<String> {
    Ok(stored_column(&given.0, given.to_arrow()?.1, &ReadOptions::default(), None)?
        .kind()
        .to_string())
}

#[pyfunction]
pub fn note_on_categories(name: &str) -> String {
    nearfile_tables::note_on_categories(name)
}
