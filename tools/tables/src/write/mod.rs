//! The writers. Pieces are gathered and encoded on any thread, and written in their order.

mod aligned;
mod arrow;
mod cloud;
mod csv;
mod json;
#[cfg(feature = "las")]
mod las;
#[cfg(feature = "parquet")]
mod parquet;
mod plan;
mod ply;
mod text;

use std::io::Write;

pub use json::inert_json;
use plan::{Notes, Plan};
pub use text::inert;

use crate::crs;
use crate::error::{Cause, Error, Result};
use crate::gather::{Cutter, Heading, Piece, Portion};
use crate::remedy::Wording;

/// How a result is written.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum OutputFormat {
    /// Aligned columns, for reading on a terminal.
    Aligned,
    /// CSV, in which no text can become a spreadsheet formula.
    Csv,
    /// The same, with the characters that a terminal would act on spelled out.
    InertCsv,
    /// A JSON array of objects.
    Json,
    /// A JSON object on each line.
    Jsonl,
    /// A GeoJSON feature collection.
    Geojson,
    /// Parquet, which is GeoParquet if the rows have a geometry.
    Parquet,
    /// Arrow IPC as a file, which is also Feather.
    Arrow,
    /// A LAS point cloud.
    Las,
    /// The same, compressed.
    Laz,
    /// The vertices of binary PLY.
    Ply,
}

impl OutputFormat {
    fn is_cloud(self) -> bool {
        matches!(self, Self::Las | Self::Laz | Self::Ply)
    }
}

/// The part of a result to write. The default is all of it.
#[derive(Clone, Default)]
pub struct Choice {
    /// These columns only, in this order.
    pub select: Option<Vec<String>>,
    /// No more rows than this.
    pub limit: Option<u64>,
    /// Whether text in CSV is written as it is, even if a spreadsheet would take it for a formula.
    pub raw_text: bool,
    /// The width of the terminal that aligned columns go to. They are then cut to fit it, and distances are rounded.
    pub window: Option<usize>,
    /// How messages name these settings.
    pub wording: Wording,
}

type Out = Box<dyn Write + Send>;

trait Encoder {
    fn push(&mut self, portion: Portion) -> Result<()>;

    /// Passes on the rows so far, where the format allows.
    fn flush(&mut self) -> Result<()>;

    fn finish(self: Box<Self>) -> Result<()>;
}

/// An open result.
pub struct Writer {
    cutter: Cutter,
    encoder: Box<dyn Encoder>,
    /// The rows that may still be written.
    room: u64,
    name: String,
    notes: Notes,
}

fn blame(name: &str, error: Error) -> Error {
    match error.cause() {
        Cause::Io(_) => error.within(format_args!("cannot write {name}")),
        _ => error,
    }
}

impl Writer {
    /// Begins a result. Messages call `out` by `name`.
    ///
    /// # Errors
    /// If the choice or the format does not suit the heading, or writing fails.
    pub fn new(
        out: Box<dyn Write + Send>,
        name: String,
        format: OutputFormat,
        heading: Heading,
        choice: &Choice,
    ) -> Result<Self> {
        let plan = Plan::new(heading, format, choice)?;
        let cutter = Cutter::new(&plan.needed);
        let notes = plan.notes.clone();
        if let Some(crs) = plan
            .crs
            .as_ref()
            .filter(|crs| format == OutputFormat::Geojson && crs::to_geojson(crs).is_some())
        {
            notes.add(format!("the GeoJSON is in {crs}, which its member `crs` names; GDAL reads that, but many programs take all GeoJSON to be in WGS 84"));
        }
        let encoder = match format {
            OutputFormat::Aligned => Ok(aligned::begin(out, plan, choice)),
            OutputFormat::Csv | OutputFormat::InertCsv => {
                csv::begin(out, plan, format == OutputFormat::InertCsv, choice)
            }
            OutputFormat::Json | OutputFormat::Jsonl | OutputFormat::Geojson => {
                json::begin(out, plan, format)
            }
            #[cfg(feature = "parquet")]
            OutputFormat::Parquet => parquet::begin(out, plan),
            OutputFormat::Arrow => arrow::begin(out, plan),
            OutputFormat::Ply => cloud::begin(out, plan, "PLY", ply::write),
            #[cfg(feature = "las")]
            OutputFormat::Las => cloud::begin(out, plan, "LAS", las::write_plain),
            #[cfg(feature = "las")]
            OutputFormat::Laz => cloud::begin(out, plan, "LAZ", las::write_compressed),
            #[cfg(not(all(feature = "las", feature = "parquet")))]
            _ => Err(Error::input(
                "this build does not write that format; turn on the feature `las` or `parquet`",
            )),
        };
        let encoder = encoder.map_err(|error| blame(&name, error))?;
        Ok(Self { cutter, encoder, room: choice.limit.unwrap_or(u64::MAX), name, notes })
    }

    /// Adds rows.
    ///
    /// # Errors
    /// One in gathering or writing these rows or earlier ones, or [`Cause::Enough`] once the limit
    /// is reached. The writer can then still be finished.
    pub fn push(&mut self, piece: Piece) -> Result<()> {
        let count = (piece.rows as u64).min(self.room) as usize;
        self.cutter.push(piece, count);
        self.encode(false)?;
        self.room -= count as u64;
        if self.room == 0 {
            Err(Error::new(Cause::Enough, "the limit on rows is reached"))
        } else {
            Ok(())
        }
    }

    /// Gives the encoder the portions that are due, or else `all`.
    fn encode(&mut self, all: bool) -> Result<()> {
        let encoded = self.cutter.drain(all, |portion| self.encoder.push(portion));
        encoded.map_err(|error| blame(&self.name, error))
    }

    /// Passes on the rows so far, where the format allows.
    ///
    /// # Errors
    /// One in gathering or writing them.
    pub fn flush(&mut self) -> Result<()> {
        self.encode(true)?;
        self.encoder.flush().map_err(|error| blame(&self.name, error))
    }

    /// Writes all that is left. It gives notes on what was changed or left out, or what other programs may get wrong.
    ///
    /// # Errors
    /// As for [`Writer::flush`].
    pub fn finish(mut self) -> Result<Vec<String>> {
        self.encode(true)?;
        self.encoder.finish().map_err(|error| blame(&self.name, error)).map(|()| self.notes.all())
    }
}
