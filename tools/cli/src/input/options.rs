//! What the user says about an input, and what the calling command already knows.

use clap::ValueEnum;
use encoding_rs::Encoding;

use super::number::Decimal;

/// The flags of every command that reads points.
#[derive(clap::Args, Clone, Default)]
pub struct ReadOptions {
    /// The coordinate columns, by name or by number from 1 [default: found by name]
    #[arg(long, value_name = "COLS", value_delimiter = ',')]
    pub coords: Vec<String>,
    /// The column of unique whole numbers that identify points [default: the row, from 0]
    #[arg(long, value_name = "COL")]
    pub id: Option<String>,
    /// The columns to keep as attributes, or `none` [default: all]
    #[arg(long, value_name = "COLS", value_delimiter = ',')]
    pub keep: Vec<String>,
    /// Skip and count bad rows instead of stopping at the first
    #[arg(long)]
    pub skip_invalid: bool,
    /// The format of the input [default: detected]
    #[arg(long, value_name = "FORMAT")]
    pub input_format: Option<Format>,
    /// What separates cells: one character, `tab` or `space` [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    pub delimiter: Option<u8>,
    /// The decimal mark of numbers in delimited text [default: detected]
    #[arg(long, value_name = "MARK")]
    pub decimal: Option<Decimal>,
    /// The text encoding, such as windows-1251 or shift_jis [default: detected]
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    pub encoding: Option<&'static Encoding>,
    /// The first row names the columns, even if it looks like data
    #[arg(long, conflicts_with = "no_header")]
    pub header: bool,
    /// The first row is data, even if it looks like names
    #[arg(long)]
    pub no_header: bool,
}

/// What the caller already knows. The default is nothing.
#[derive(Clone, Default)]
pub struct Expect {
    /// The axes of the index being queried. A file that has them all is read by them.
    pub axes: Vec<String>,
    /// Whether the points must be, or must not be, longitudes and latitudes.
    pub geographic: Option<bool>,
    /// Failing that, whether they are if their columns have the names in `axes`.
    pub geographic_if_named: Option<bool>,
    /// Whether coordinates must fit an `f32`.
    pub f32: bool,
    /// Whether the rows are queries, so that errors do not suggest `--skip-invalid`.
    pub queries: bool,
}

/// A family of files that one reader handles.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    /// Cells separated by commas, semicolons, tabs, bars or spaces
    #[value(alias = "tsv", alias = "txt")]
    Csv,
    /// The same, but without a header only the first three columns are coordinates
    Xyz,
    /// GeoJSON, JSON Lines or a JSON array
    #[value(alias = "geojson", alias = "jsonl", alias = "ndjson")]
    Json,
    /// Parquet or GeoParquet
    #[value(alias = "geoparquet")]
    Parquet,
    /// A NumPy array
    Npy,
    /// LAS or LAZ
    #[value(alias = "laz")]
    Las,
    /// PLY, text or binary
    Ply,
}

fn delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | br"\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        &[byte] if !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err("give one ASCII character other than a quote, or `tab` or `space`"),
    }
}

fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    let label = match label {
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "latin-1" => "latin1",
        other => other,
    };
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("give a label such as utf-8, utf-16le, windows-1251, gbk or shift_jis")
}
