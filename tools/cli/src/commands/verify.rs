//! `nearfile verify`

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use indicatif::HumanCount;
use nearfile::Collection;
use nearfile_tables::inert;

use crate::load::{at_path, open_index};
use crate::progress::{self, Stdout};
use crate::remote::shown;
use crate::terminal::say;

/// Check every page of an index, and then its tree, ids and columns; exit with 1 on any fault
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  nearfile verify cities.near")]
pub struct Verify {
    /// A .near file or its URL, or a collection
    #[arg(value_name = "INDEX")]
    path: PathBuf,
}

impl Verify {
    pub fn run(self) -> Result<()> {
        let collection = self
            .path
            .is_dir()
            .then(|| at_path(Collection::open(&self.path), &self.path))
            .transpose()?;
        let index =
            collection.as_ref().map_or_else(|| open_index(&self.path), |all| Ok(all.snapshot()))?;
        let report = index.verify_with_progress(&progress::follow);
        // A report does not say which segment is at fault, so each is then checked by itself.
        let mut named = Vec::new();
        for segment in
            collection.iter().flat_map(Collection::segments).filter(|_| !report.problems.is_empty())
        {
            named.extend(
                segment
                    .index
                    .verify()
                    .problems
                    .iter()
                    .map(|problem| format!("{}: {problem}", segment.name)),
            );
        }
        if named.is_empty() {
            named.extend(report.problems.iter().map(ToString::to_string));
        }
        named.iter().for_each(|problem| say("problem", problem));
        let name = shown(&self.path);
        ensure!(
            report.problems.is_empty(),
            "{name} is not sound; problems found: {}",
            report.problems.len()
        );
        Ok(writeln!(
            Stdout::default(),
            "{}: ok, {} pages checked",
            inert(&name),
            HumanCount(report.pages)
        )?)
    }
}
