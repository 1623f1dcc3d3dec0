//! Checking a whole index.

use std::collections::BTreeMap;

use crate::{Error, Index, Progress};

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
    /// Checks every page against its checksum, padding included.
    pub fn verify(&self) -> Report {
        self.verify_with(&|_| {})
    }

    /// As [`Index::verify`], telling `progress` how it is going.
    pub fn verify_with(&self, progress: &(dyn Fn(Progress) + Sync)) -> Report {
        let file = &self.first().file;
        let mut damaged = BTreeMap::new();
        for done in 0..file.pages() {
            if done % 4096 == 0 {
                progress(Progress { stage: "checking pages", done, total: file.pages() });
            }
            // A damaged page of checksums is blamed for each page that it covers.
            if let Err(error) = file.check_page(done) {
                damaged.insert(
                    if let Error::Damaged { page, .. } = error { page } else { done },
                    error,
                );
            }
        }
        Report { pages: file.pages(), problems: damaged.into_values().collect() }
    }
}
