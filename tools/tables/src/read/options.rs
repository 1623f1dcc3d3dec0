//! What the user says about an input.

use std::str::FromStr;

use encoding_rs::Encoding;

use crate::crs::System;
use crate::declare::Declaration;
use crate::number::Decimal;
use crate::remedy::Wording;

/// How to read an input. By default everything is detected.
#[derive(Clone, Default)]
pub struct ReadOptions {
    /// The coordinate columns, by name or by number from 1.
    pub coords: Vec<String>,
    /// The column of ids. By default a point's id is its row, from 0.
    pub id: Option<String>,
    /// The columns to keep as attributes. By default they are all the others.
    pub keep: Option<Vec<String>>,
    /// The column of text whose values name the points.
    pub key: Option<String>,
    /// The types of any columns. The others' are detected.
    pub types: Vec<Declaration>,
    /// Spellings of a missing value, besides an empty cell.
    pub nulls: Vec<String>,
    /// The reference system of the coordinates, in place of any that the input states.
    pub crs: Option<System>,
    /// Whether that is only for an input that gives no sign of its own.
    pub crs_is_default: bool,
    /// Whether it is indexed for one join, so that the names in `coords` count for a frame as they do for a file.
    pub is_right_of_join: bool,
    /// Whether the height of a geometry is an attribute, and no axis.
    pub drops_heights: bool,
    /// Whether the ids are given apart from the table.
    pub has_ids: bool,
    /// Whether bad rows are skipped and counted, instead of stopping the work.
    pub skip_invalid: bool,
    /// The format of a file.
    pub format: Option<Format>,
    /// What separates cells. A space stands for any run of spaces and tabs.
    pub delimiter: Option<u8>,
    /// The decimal mark of numbers in delimited text.
    pub decimal: Option<Decimal>,
    /// The text encoding.
    pub encoding: Option<&'static Encoding>,
    /// Whether the first row of delimited text names the columns.
    pub header: Option<bool>,
    /// Whether quotation marks in delimited text are plain characters.
    pub no_quotes: bool,
    /// The sheet of a workbook, the layer of a GeoPackage or of GPX, the folder of KML, or the file in a zip archive.
    pub layer: Option<String>,
    /// What is looked for, which decides the layer if none is named.
    pub sought: Sought,
    /// How messages name these settings.
    pub wording: Wording,
}

/// The geometry that an input is read for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Sought {
    /// Points.
    #[default]
    Points,
    /// Polygons and multipolygons.
    Polygons,
    /// Lines and multilines.
    Lines,
}

impl Sought {
    pub(crate) fn noun(self) -> &'static str {
        match self {
            Self::Points => "point",
            Self::Polygons => "polygon",
            Self::Lines => "line",
        }
    }
}

/// A family of files that one reader handles.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Format {
    /// Cells separated by commas, semicolons, tabs, bars or spaces.
    Csv,
    /// The same, but without a header only the first three columns are coordinates.
    Xyz,
    /// GeoJSON, JSON Lines or a JSON array.
    Json,
    /// Parquet or GeoParquet.
    Parquet,
    /// A NumPy array.
    Npy,
    /// LAS or LAZ.
    Las,
    /// PLY, text or binary.
    Ply,
    /// PCD, in any of its encodings.
    Pcd,
    /// Points separated by spaces, after a line that counts them.
    Pts,
    /// Arrow IPC or Feather.
    Arrow,
    /// A workbook: `.xlsx`, `.xls` or `.ods`.
    Spreadsheet,
    /// A shapefile.
    Shapefile,
    /// A GeoPackage.
    GeoPackage,
    /// FlatGeobuf.
    FlatGeobuf,
    /// GPX or KML.
    Xml,
}

impl Format {
    pub(crate) fn is_text(self) -> bool {
        matches!(self, Self::Csv | Self::Xyz | Self::Json | Self::Pts | Self::Xml)
    }

    /// Whether it is read by seeking, and not in order.
    pub(crate) fn seeks(self) -> bool {
        matches!(
            self,
            Self::Parquet
                | Self::Npy
                | Self::Las
                | Self::Arrow
                | Self::Spreadsheet
                | Self::GeoPackage
        )
    }
}

impl FromStr for Format {
    type Err = &'static str;

    /// Takes any usual extension, without its dot.
    fn from_str(name: &str) -> Result<Self, Self::Err> {
        Ok(match name {
            "csv" | "tsv" | "txt" => Self::Csv,
            "xyz" => Self::Xyz,
            "json" | "geojson" | "jsonl" | "ndjson" => Self::Json,
            "parquet" | "geoparquet" => Self::Parquet,
            "npy" => Self::Npy,
            "las" | "laz" => Self::Las,
            "ply" => Self::Ply,
            "pcd" => Self::Pcd,
            "pts" => Self::Pts,
            "arrow" | "arrows" | "feather" | "ipc" => Self::Arrow,
            "xlsx" | "xlsm" | "xls" | "ods" => Self::Spreadsheet,
            "shp" => Self::Shapefile,
            "gpkg" => Self::GeoPackage,
            "fgb" => Self::FlatGeobuf,
            "gpx" | "kml" | "kmz" => Self::Xml,
            _ => {
                return Err(
                    "give the usual extension of a format that is read, such as csv, json or parquet",
                );
            }
        })
    }
}

impl ReadOptions {
    /// Whether a setting names a column, which is how one asks for a column that is otherwise left out.
    #[cfg_attr(not(any(feature = "geopackage", feature = "las")), expect(dead_code))]
    pub(crate) fn mentions(&self, column: &str) -> bool {
        let mut named =
            self.keep.iter().flatten().chain(&self.coords).chain(&self.id).chain(&self.key);
        named.any(|name| crate::names::same(name.trim(), column))
    }

    /// The delimiter that is one character, `tab` or `space`.
    ///
    /// # Errors
    /// What to give instead.
    pub fn delimiter_named(text: &str) -> Result<u8, &'static str> {
        match text.as_bytes() {
            b"tab" | br"\t" => Ok(b'\t'),
            b"space" => Ok(b' '),
            &[byte] if !b"\"\r\n".contains(&byte) => Ok(byte),
            _ => Err("give one ASCII character other than a quote, or `tab` or `space`"),
        }
    }

    /// The encoding that has a WHATWG label, or one of the names that Python and Windows use.
    ///
    /// # Errors
    /// What to give instead.
    pub fn encoding_named(label: &str) -> Result<&'static Encoding, &'static str> {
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
}
