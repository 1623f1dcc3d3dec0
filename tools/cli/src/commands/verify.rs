//! `nearfile verify`

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Result, ensure};
use indicatif::HumanCount;

use crate::load::open_index;
use crate::terminal::{Progress, inert, say};

/// Check every page of an index, and then its tree, ids and columns; exit with 1 on any fault
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  nearfile verify cities.near")]
pub struct Verify {
    /// A .near file
    #[arg(value_name = "INDEX")]
    path: PathBuf,
}

impl Verify {
    pub fn run(self) -> Result<()> {
        let index = open_index(&self.path)?;
        let progress = Progress::new("checking", Some(1));
        let report = index.verify_with(&|step| progress.show(step));
        drop(progress);
        for problem in &report.problems {
            say("problem", problem);
        }
        let name = self.path.display().to_string();
        ensure!(
            report.problems.is_empty(),
            "{name} is not sound; problems found: {}",
            report.problems.len()
        );
        Ok(writeln!(
            io::stdout(),
            "{}: ok, {} pages checked",
            inert(&name),
            HumanCount(report.pages)
        )?)
    }
}
