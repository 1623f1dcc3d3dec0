//! Writing rows of results, in any format, to standard output or a file.

mod csv;
mod destination;
mod json;
mod parquet;
mod table;

use std::io::{self, IsTerminal};
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::ValueEnum;
use destination::{Destination, Out};
pub use destination::{TextOutput, refuse_overwriting};
pub use json::inert_json;
use nearfile::internal::unique_names;
use nearfile::{ColumnType, Field, Point, Schema, Space, Value};

use crate::terminal::Progress;
use crate::usage;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Table,
    Csv,
    Json,
    Jsonl,
    Geojson,
    Parquet,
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
}

/// The columns of a result.
#[derive(Default)]
pub struct Columns {
    fields: Vec<Field>,
    /// Those that hold a point's coordinates.
    axes: Range<usize>,
    geographic: bool,
}

impl Columns {
    pub fn with(mut self, name: impl Into<String>, kind: ColumnType) -> Self {
        self.fields.push(Field::new(name, kind));
        self
    }

    /// Those of a graph, or of pairs.
    pub fn edges() -> Self {
        let ends = Self::default().with("id", ColumnType::UInt).with("neighbor", ColumnType::UInt);
        ends.with("distance", ColumnType::Float)
    }

    /// Adds the columns that [`push_point`] fills.
    pub fn with_points(mut self, schema: &Schema) -> Self {
        self.axes = self.fields.len()..self.fields.len() + schema.axes.len();
        self.geographic = schema.space == Space::Geographic;
        let kinds = schema.axes.iter().map(|_| ColumnType::Float);
        let kinds = kinds.chain(schema.columns.iter().map(|field| field.kind));
        let names = schema.names().into_iter().skip(1);
        self.fields.extend(names.zip(kinds).map(|(name, kind)| Field::new(name, kind)));
        self
    }

    /// Gives a later column a suffix where its name is taken.
    fn make_unique(&mut self, reserved: Option<&str>) {
        let given = self.fields.iter().map(|field| field.name.as_str());
        let names = unique_names(reserved.into_iter().chain(given));
        self.fields
            .iter_mut()
            .rev()
            .zip(names.into_iter().rev())
            .for_each(|(field, name)| field.name = name);
    }

    fn has_geometry(&self) -> bool {
        matches!(self.axes.len(), 2 | 3)
    }
}

/// Appends a point's coordinates and attributes to a row.
pub fn push_point<'a>(
    row: &mut Vec<Value<'a>>,
    schema: &Schema,
    point: Point<'a>,
) -> nearfile::Result<()> {
    for axis in 0..schema.axes.len() {
        row.push(Value::Float(point.coordinate(axis)?));
    }
    for column in 0..schema.columns.len() {
        row.push(point.value(column)?);
    }
    Ok(())
}

/// Appends a value as plain text: nothing for a null, and floats so that they read back exactly.
fn spell(value: Value<'_>, text: &mut String) {
    match value {
        Value::Bool(value) => text.push_str(if value { "true" } else { "false" }),
        Value::Int(value) => text.push_str(itoa::Buffer::new().format(value)),
        Value::UInt(value) => text.push_str(itoa::Buffer::new().format(value)),
        Value::Float(value) => text.push_str(ryu::Buffer::new().format(value)),
        Value::Text(value) => text.push_str(value),
        _ => {}
    }
}

trait Encoder {
    fn row(&mut self, values: &[Value<'_>]) -> io::Result<()>;

    /// Passes on the rows so far, where the format allows.
    fn flush(&mut self) -> io::Result<()>;

    fn finish(self: Box<Self>) -> io::Result<()>;
}

/// An open result. Dropping it unfinished leaves no file.
pub struct Output {
    encoder: Box<dyn Encoder>,
    destination: Destination,
}

impl OutputOptions {
    fn file(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| *path != Path::new("-"))
    }

    pub fn is_terminal(&self) -> bool {
        self.file().is_none() && io::stdout().is_terminal()
    }

    /// A progress bar, unless results are about to be written over it.
    pub fn progress(&self, stage: &'static str, total: Option<u64>) -> Progress {
        if self.is_terminal() { Progress::hidden() } else { Progress::new(stage, total) }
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

    /// As [`OutputOptions::open`], for text that is not rows.
    pub fn open_text(&self, inputs: &[&Path]) -> Result<TextOutput> {
        Destination::open(self.file(), inputs).map(TextOutput)
    }

    /// Starts the output, which must not replace any of `inputs`.
    pub fn open(&self, mut columns: Columns, inputs: &[&Path]) -> Result<Output> {
        let format = self.format();
        if let (None, Some(extension)) = (self.format.or(self.named_format()), self.extension()) {
            return Err(usage(format!(
                "results cannot be written as .{extension}; name a .csv, .json, .jsonl, .geojson or .parquet file, or give --format"
            )));
        }
        match format {
            Format::Dot => return Err(usage("Graphviz is a format for `dump --nodes` only")),
            Format::Parquet if self.is_terminal() => {
                return Err(usage("Parquet is binary; give -o FILE"));
            }
            Format::Geojson if !columns.axes.is_empty() && !columns.has_geometry() => {
                return Err(usage(format!(
                    "GeoJSON holds points of 2 or 3 dimensions, not {}",
                    columns.axes.len()
                )));
            }
            _ => {}
        }
        columns.make_unique(
            (format == Format::Parquet && columns.has_geometry()).then_some(parquet::GEOMETRY),
        );
        let (destination, out) = Destination::open(self.file(), inputs)?;
        let encoder: io::Result<Box<dyn Encoder>> = match format {
            Format::Table => Ok(Box::new(table::Table::new(out, &columns))),
            Format::Csv => csv::Csv::new(out, &columns, self.is_terminal())
                .map(|encoder| Box::new(encoder) as _),
            Format::Parquet => {
                parquet::Parquet::new(out, columns).map(|encoder| Box::new(encoder) as _)
            }
            _ => json::Json::new(out, columns, format).map(|encoder| Box::new(encoder) as _),
        };
        Ok(Output { encoder: encoder.with_context(|| destination.failure())?, destination })
    }
}

impl Output {
    pub fn row(&mut self, values: &[Value<'_>]) -> Result<()> {
        self.encoder.row(values).with_context(|| self.destination.failure())
    }

    pub fn flush(&mut self) -> Result<()> {
        self.encoder.flush().with_context(|| self.destination.failure())
    }

    pub fn finish(self) -> Result<()> {
        let failure = self.destination.failure();
        self.encoder.finish().and_then(|()| self.destination.commit()).context(failure)
    }
}
