//! One file a command, and what the query commands share.

mod boxed;
mod build;
mod dump;
mod find;
mod inspect;
mod knn;
mod place;
mod prompt;
mod range;
mod search;
mod verify;

use anyhow::Result;

#[derive(clap::Subcommand)]
pub enum Command {
    Build(build::Build),
    Knn(knn::Knn),
    Range(range::Range),
    Box(boxed::Boxed),
    Find(find::Find),
    Dump(dump::Dump),
    Inspect(inspect::Inspect),
    Verify(verify::Verify),
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Build(command) => command.run(),
            Self::Knn(command) => command.run(),
            Self::Range(command) => command.run(),
            Self::Box(command) => command.run(),
            Self::Find(command) => command.run(),
            Self::Dump(command) => command.run(),
            Self::Inspect(command) => command.run(),
            Self::Verify(command) => command.run(),
        }
    }
}
