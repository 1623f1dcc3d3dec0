//! What is made from the definitions of the flags: the order of `--help`, `nearfile completions` and `nearfile man`.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::CommandFactory;

use crate::Cli;

/// The flags that most calls need. Each command's help begins with those that it has, in this order.
const COMMON: [&str; 17] = [
    "at",
    "lat",
    "lon",
    "queries",
    "bbox",
    "min",
    "max",
    "k",
    "radius",
    "within",
    "min_points",
    "on",
    "how",
    "filter",
    "count",
    "stats",
    "output",
];

/// Those that come after them in one command.
fn also_common(command: &str) -> &'static [&'static str] {
    match command {
        "build" | "insert" => &["coords", "id", "key"],
        "plot" => &["axes"],
        _ => &["select", "limit"],
    }
}

/// The flags that are seldom needed, and belong to no group.
const RARE: [&str; 9] = [
    "with_ties",
    "radius_column",
    "metric",
    "eps",
    "method",
    "explain",
    "index_coords",
    "index_layer",
    "no_wait",
];

/// The whole command line, with the common flags first.
pub fn definition() -> clap::Command {
    Cli::command().mut_subcommands(|command| {
        let common = Vec::from_iter(COMMON.iter().chain(also_common(command.get_name())));
        command.mut_args(|flag| {
            let (id, order) = (flag.get_id().as_str(), flag.get_display_order());
            match common.iter().position(|usual| **usual == id) {
                Some(place) => flag.help_heading(None).display_order(place),
                None if RARE.contains(&id) => {
                    flag.help_heading(crate::LESS_COMMON).display_order(common.len() + order)
                }
                None => flag.display_order(common.len() + order),
            }
        })
    })
}

/// Print the script that completes commands and flags in a shell
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  nearfile completions bash > ~/.local/share/bash-completion/completions/nearfile")]
pub struct Completions {
    /// The shell
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn run(self) -> Result<()> {
        // The generator panics if its writer fails, as a closed pipe does.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut definition(), "nearfile", &mut script);
        Ok(io::stdout().write_all(&script)?)
    }
}

/// Print the manual page, or write one for each command
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearfile man | man -l -
  nearfile man ~/.local/share/man/man1")]
pub struct Man {
    /// The directory to write the pages to, which is created if need be
    #[arg(value_name = "DIR")]
    directory: Option<PathBuf>,
}

impl Man {
    pub fn run(self) -> Result<()> {
        let Some(directory) = self.directory else {
            return Ok(clap_mangen::Man::new(definition()).render(&mut io::stdout())?);
        };
        std::fs::create_dir_all(&directory)
            .and_then(|()| clap_mangen::generate_to(definition(), &directory))
            .with_context(|| format!("cannot write to {}", directory.display()))
    }
}
