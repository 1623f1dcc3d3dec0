//! The flags that say where results go, and in what format.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::ValueEnum;
use nearfile_tables::{Cause, Choice, Heading, OutputFormat, Typing, Writer};

use crate::destination::{Destination, TextOutput};
use crate::reading::WORDING;
use crate::terminal::{self, note};
use crate::{cause_of, usage};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Table,
    Csv,
    Json,
    Jsonl,
    Geojson,
    Parquet,
    /// Arrow IPC, which is also Feather
    #[value(alias = "feather", alias = "ipc")]
    Arrow,
    Las,
    Laz,
    Ply,
    /// Graphviz, for `dump --nodes`
    #[value(alias = "graphviz", alias = "gv")]
    Dot,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub struct OutputOptions {
    /// Write to this file, which appears only once it is complete
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// [default: by the file's extension; a table on a terminal; else CSV]
    #[arg(long)]
    format: Option<Format>,
    /// Write only these columns, in this order
    #[arg(long, value_name = "COLS", value_delimiter = ',')]
    pub select: Option<Vec<String>>,
    /// Write no more rows than this
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    /// Write text in CSV as it is, without the ' that keeps a spreadsheet from running it as a formula
    #[arg(long)]
    raw_text: bool,
}

impl OutputOptions {
    fn file(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| *path != Path::new("-"))
    }

    pub fn is_terminal(&self) -> bool {
        self.file().is_none() && io::stdout().is_terminal()
    }

    pub fn has_format(&self) -> bool {
        self.format.is_some()
    }

    pub fn is_dot(&self) -> bool {
        self.format() == Format::Dot
    }

    /// The extension of the file, in lower case.
    pub fn extension(&self) -> Option<String> {
        Some(self.file()?.extension()?.to_string_lossy().to_lowercase())
    }

    fn named_format(&self) -> Option<Format> {
        let extension = self.extension()?.replace("ndjson", "jsonl").replace("txt", "csv");
        Format::from_str(&extension, true).ok()
    }

    fn format(&self) -> Format {
        self.format.or(self.named_format()).unwrap_or(if self.is_terminal() {
            Format::Table
        } else {
            Format::Csv
        })
    }

    /// How much the format depends on the types of a table that is text.
    pub fn typing(&self) -> Typing {
        match self.format() {
            Format::Parquet | Format::Arrow => Typing::Needed,
            Format::Csv => Typing::Unneeded,
            _ => Typing::Wanted,
        }
    }

    fn note_raw_text(&self, is_csv: bool) {
        if self.raw_text && !is_csv {
            note("--raw-text has no effect, since the output is not CSV");
        }
    }

    /// Starts an output that is not rows, and must not replace any of `inputs`.
    pub fn open_text(&self, inputs: &[&Path]) -> Result<TextOutput> {
        if self.select.is_some() || self.limit.is_some() {
            return Err(usage("--select and --limit are for results that are rows"));
        }
        self.note_raw_text(false);
        Destination::open(self.file(), inputs).map(TextOutput)
    }

    /// The format of rows, if they can be written as is asked.
    pub fn row_format(&self) -> Result<OutputFormat> {
        if let (None, Some(extension)) = (self.format.or(self.named_format()), self.extension()) {
            return Err(usage(format!(
                "results cannot be written as .{extension}; name a .csv, .json, .jsonl, .geojson, .parquet, .arrow, .las, .laz or .ply file, or give --format"
            )));
        }
        Ok(match self.format() {
            Format::Dot => return Err(usage("Graphviz is a format for `dump --nodes` only")),
            Format::Parquet | Format::Arrow | Format::Las | Format::Laz | Format::Ply
                if self.is_terminal() =>
            {
                return Err(usage("that format is binary; give -o FILE"));
            }
            Format::Arrow => OutputFormat::Arrow,
            Format::Las => OutputFormat::Las,
            Format::Laz => OutputFormat::Laz,
            Format::Ply => OutputFormat::Ply,
            Format::Parquet => OutputFormat::Parquet,
            Format::Table => OutputFormat::Aligned,
            Format::Csv if self.is_terminal() => OutputFormat::InertCsv,
            Format::Csv => OutputFormat::Csv,
            Format::Json => OutputFormat::Json,
            Format::Jsonl => OutputFormat::Jsonl,
            Format::Geojson => OutputFormat::Geojson,
        })
    }

    /// Writes the rows that `fill` gives, up to any limit. The result must not replace any of
    /// `inputs`. After an error there is no file, though a stream has the rows that came before it.
    pub fn write(
        &self,
        heading: Heading,
        inputs: &[&Path],
        fill: impl FnOnce(&mut Writer) -> Result<()>,
    ) -> Result<()> {
        let format = self.row_format()?;
        self.note_raw_text(self.format() == Format::Csv);
        let choice = Choice {
            select: self.select.clone(),
            limit: self.limit,
            raw_text: self.raw_text,
            window: self.is_terminal().then(terminal::width),
            wording: WORDING,
        };
        let (destination, out) = Destination::open(self.file(), inputs)?;
        let mut writer = Writer::new(Box::new(out), destination.name(), format, heading, &choice)?;
        match fill(&mut writer) {
            Err(error) if !matches!(cause_of(&error), Some(Cause::Enough)) => {
                // The first error is the one to report.
                let _ = writer.flush();
                Err(error)
            }
            _ => {
                let failure = destination.failure();
                writer.finish()?.iter().for_each(note);
                destination.commit().context(failure)
            }
        }
    }
}
