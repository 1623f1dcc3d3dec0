//! Checking a whole index.

use crate::{Error, Index};

/// What [`Index::verify`] found.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The pages that were checked.
    pub pages: u64,
    /// One error for each damaged page. Empty if the index is sound.
    pub problems: Vec<Error>,
}

impl Index {
    /// Checks every page.
    pub fn verify(&self) -> Report {
        let file = &self.first().file;
        let problems = (0..file.pages()).filter_map(|page| file.check_page(page).err()).collect();
        Report { pages: file.pages(), problems }
    }
}
