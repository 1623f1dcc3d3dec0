//! The `nearfile` command. `docs/cli.md` is its manual.
//!
//! Results go to standard output, and everything else to standard error. The exit status is 0 for
//! success, 1 for bad data or files, and 2 for bad usage.
//!
//! It is a library only so that the Python package can hold the same program. It has no API.

mod commands;
mod destination;
mod load;
mod output;
mod progress;
mod reading;
mod remote;
mod rounding;
mod settings;
mod shapes;
mod terminal;
mod units;
mod unused;

use std::ffi::OsString;
use std::io::{IsTerminal, Write};
use std::sync::OnceLock;
use std::{fmt, io};

use clap::{FromArgMatches, Parser};
use nearfile_tables::Cause;

use crate::reading::WORDING;

/// The heading in the help for flags that are seldom needed.
const LESS_COMMON: &str = "Less common options";

/// The command line. Under Python, that of the process has other words before it.
static WORDS: OnceLock<Vec<OsString>> = OnceLock::new();

/// The arguments that follow the program's name.
fn arguments() -> impl Iterator<Item = &'static OsString> {
    WORDS.get().into_iter().flatten().skip(1)
}

/// Exact nearest-neighbour and range queries, straight from a memory-mapped file
#[derive(Parser)]
#[command(
    name = "nearfile",
    version,
    after_help = "\
Examples:
  nearfile join trips.parquet cities.csv -o joined.parquet
  nearfile build cities.csv -o cities.near
  nearfile knn cities.near --lat 48.8584 --lon 2.2945 -k 3 --where \"population >= 2500000\"
  nearfile range cloud.near --at 1.5,-2,0.25 --radius 0.1 --count
  nearfile inside cities.near countries.gpkg --stats population --carry

Each command has its own examples, as in `nearfile knn --help`."
)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
    /// The number of threads to use [default: one for each core]
    #[arg(long, global = true, help_heading = LESS_COMMON, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    #[command(flatten)]
    remote: remote::RemoteFlags,
}

/// A mistake in the command line that shows only once the index is open.
#[derive(Debug)]
struct Usage(String);

impl fmt::Display for Usage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Usage {}

fn usage(problem: impl fmt::Display) -> anyhow::Error {
    Usage(problem.to_string()).into()
}

/// Whether a library error is about the command line's own values, and not about a file.
fn is_about_arguments(error: &nearfile::Error) -> bool {
    use nearfile::Error::*;
    matches!(
        error,
        WrongDimension { .. }
            | BadCoordinate { .. }
            | BadRadius { .. }
            | UnknownColumn { .. }
            | WrongType { .. }
            | AmbiguousDates { .. }
            | Invalid { .. }
    )
}

fn blame_arguments(error: nearfile::Error) -> anyhow::Error {
    if is_about_arguments(&error) {
        usage(format_args!("{error}{}", WORDING.advice(&error)))
    } else {
        error.into()
    }
}

/// The kind of an error that comes from the table layer.
fn cause_of(error: &anyhow::Error) -> Option<&Cause> {
    error.downcast_ref().map(nearfile_tables::Error::cause)
}

fn run(cli: Cli) -> anyhow::Result<()> {
    if let Some(threads) = cli.threads {
        rayon::ThreadPoolBuilder::new().num_threads(threads.into()).build_global()?;
    }
    cli.remote.apply();
    cli.command.run()
}

/// Reads the command line, or else prints the help or the mistake and gives the exit status.
fn parse(words: &[OsString]) -> Result<Cli, u8> {
    let mut definition = commands::definition();
    let parsed = definition.try_get_matches_from_mut(words).and_then(|matches| {
        let cli = Cli::from_arg_matches(&matches)?;
        unused::note_flags(&definition, &matches);
        Ok(cli)
    });
    parsed.map_err(|error| {
        let plain = error.render().to_string();
        let discreet = remote::discreet(plain.clone());
        // There is nowhere left to report a failure to.
        let _ = if discreet == plain {
            error.print()
        } else {
            io::stderr().write_all(discreet.as_bytes())
        };
        if error.use_stderr() { 2 } else { 0 }
    })
}

/// Runs one command line, whose first word is the program's name, and gives its exit status. A process may
/// call it only once.
#[doc(hidden)]
pub fn main(words: Vec<OsString>) -> u8 {
    let status = parse(WORDS.get_or_init(|| words)).map_or_else(
        |status| status,
        |cli| {
            // The line of progress would be drawn over rows that someone is typing.
            if !(io::stdin().is_terminal() && arguments().any(|word| word == "-")) {
                progress::begin();
            }
            let outcome = run(cli);
            progress::end();
            outcome.map_or_else(|error| report(&error), |()| 0)
        },
    );
    let _ = io::stdout().flush();
    status
}

/// Prints an error, and gives its exit status.
fn report(error: &anyhow::Error) -> u8 {
    let of_tables = if let Some(Cause::Io(cause)) = cause_of(error) { Some(cause) } else { None };
    let mut causes =
        error.chain().filter_map(|cause| cause.downcast_ref::<io::Error>()).chain(of_tables);
    if causes.any(|cause| cause.kind() == io::ErrorKind::BrokenPipe) {
        return 0;
    }
    let of_engine = match cause_of(error) {
        Some(Cause::Index(cause)) => Some(cause),
        _ => error.downcast_ref(),
    };
    let advice = of_engine.map(|cause| WORDING.advice(cause)).unwrap_or_default();
    terminal::say("error", format_args!("{error:#}{advice}"));
    let is_usage = error.is::<Usage>() || matches!(cause_of(error), Some(Cause::Argument));
    if is_usage { 2 } else { 1 }
}
