//! Checking a whole index: first each page's checksum, then what the pages mean.

mod columns;
mod ids;
mod keys;
mod meanings;
mod tree;
mod unfolded;

use std::collections::BTreeMap;

use crate::error::{Error, Result};
use crate::format::schema::read_id_name;
use crate::format::{Access, IndexFile, SectionKind};
use crate::index::Index;
use crate::progress::Progress;
use crate::search::Part;

/// What [`Index::verify`] found.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Verification {
    /// The pages that were checked.
    pub pages: u64,
    /// One error for each damaged page or, if there is none, the first broken rule in each of the
    /// tree, the ids and the columns. Empty if the index is sound.
    pub problems: Vec<Error>,
}

/// Hears the part of a stage that is done, and its whole.
type Step<'a> = &'a dyn Fn(u64, u64);

fn damaged_pages(file: &IndexFile, step: Step<'_>) -> Vec<Error> {
    let mut damaged = BTreeMap::new();
    for done in 0..file.pages() {
        if done % 4096 == 0 {
            step(done, file.pages());
        }
        // A damaged page of checksums is blamed for each page that it covers.
        match file.check_page(done) {
            Ok(()) => {}
            Err(error @ Error::Damaged { page, .. }) => drop(damaged.insert(page, error)),
            // A source that has failed would fail for each page.
            Err(error) => return damaged.into_values().chain([error]).collect(),
        }
    }
    damaged.into_values().collect()
}

impl Index {
    /// Checks every page against its checksum, padding included. Then checks that each point is
    /// inside its nodes' bounds, that ranges tile, that ids and keys are unique and indexed, and that
    /// summaries and meanings match their columns.
    pub fn verify(&self) -> Verification {
        self.verify_with_progress(&|_| {})
    }

    /// As [`Index::verify`], telling `progress` how it is going.
    pub fn verify_with_progress(&self, progress: &(dyn Fn(Progress) + Sync)) -> Verification {
        let _reading = self.reading(Access::Sequential);
        let step = |stage| move |done, total| progress(Progress { stage, done, total });
        let mut report = Verification::default();
        for segment in self.parts.iter().map(|part| &*part.segment) {
            let mut problems = damaged_pages(&segment.file, &step("checking pages"));
            if problems.is_empty() {
                let results = [
                    tree::check(segment, &step("checking the tree"))
                        .and_then(|()| unfolded::check(segment)),
                    ids::check(&segment.file, &step("checking ids")),
                    columns::check(segment, &step("checking columns"))
                        .and_then(|()| meanings::check(segment))
                        .and_then(|()| keys::check(segment)),
                    segment.crs().map(drop),
                    read_id_name(&segment.file).map(drop),
                ];
                problems.extend(results.into_iter().filter_map(Result::err).map(Error::from));
                problems.dedup_by_key(|problem| problem.to_string());
            }
            report.pages += segment.file.pages();
            report.problems.append(&mut problems);
        }
        if report.problems.is_empty() {
            report.problems.extend(self.check_ids_across_parts().err());
            report.problems.extend(keys::check_across_parts(self).err());
        }
        report
    }

    fn check_ids_across_parts(&self) -> Result<()> {
        for (number, part) in self.parts.iter().enumerate().skip(1) {
            for point in self.points_at(number, 0..part.segment.file.header.points) {
                let id = point?.id();
                if Part::find(&self.parts[..number], id)?.is_some() {
                    let problem = format!("id {id} is in two segments, and deleted from neither");
                    return Err(part
                        .segment
                        .file
                        .section(SectionKind::Ids)
                        .malformed(0, problem)
                        .into());
                }
            }
        }
        Ok(())
    }

    /// Reads every page and checks its checksum now, so that no later query waits for the disk while
    /// the system keeps the file in memory. A server would call this once, after opening and
    /// before any query: Linux then reads a file that is not yet in memory into huge pages, which are
    /// quicker to search. It also derives what would otherwise wait for many queries.
    ///
    /// # Errors
    /// [`Error::Damaged`], for the first page that is.
    pub fn preload(&self) -> Result<()> {
        self.parts.iter().for_each(|part| part.segment.file.bytes().prefer_huge_pages());
        self.check_pages()?;
        self.parts.iter().for_each(|part| part.segment.derive_guide());
        Ok(())
    }

    pub(crate) fn check_pages(&self) -> Result<()> {
        let _reading = self.reading(Access::Broad);
        let mut files = self.parts.iter().map(|part| &part.segment.file);
        files.try_for_each(|file| (0..file.pages()).try_for_each(|page| file.check_page(page)))
    }
}
