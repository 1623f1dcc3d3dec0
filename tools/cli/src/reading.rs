//! The flags that say how to read a table, and how messages name them.

use clap::ValueEnum;
use nearfile_tables::{Decimal, Declaration, Encoding, ReadOptions, Remedy, System, Wording};

/// The flags of every command that reads points.
#[derive(clap::Args, Clone, Default)]
pub struct ReadFlags {
    /// The coordinate columns, by name or by number from 1 [default: found by name]
    #[arg(long, value_name = "COLS", value_delimiter = ',')]
    pub coords: Vec<String>,
    /// The column of unique whole numbers that identify points [default: the row, from 0]
    #[arg(long, value_name = "COL")]
    pub id: Option<String>,
    /// The columns to keep as attributes, or `none` [default: all]
    #[arg(long, value_name = "COLS", value_delimiter = ',')]
    keep: Vec<String>,
    /// The column of unique text that names points, such as a plate or a UUID
    #[arg(long, value_name = "COL")]
    pub key: Option<String>,
    /// The type of a column: int, float, bool, text, date or time; the last two take a pattern, as in day=date:%d/%m/%Y [default: detected]
    #[arg(long = "type", value_name = "COL=TYPE")]
    types: Vec<Declaration>,
    /// A cell with just this text is missing; give it once for each spelling
    #[arg(long = "null", value_name = "TEXT", allow_hyphen_values = true)]
    nulls: Vec<String>,
    /// The reference system of the coordinates: a code such as EPSG:32632, WKT or PROJJSON [default: the file's own]
    #[arg(long, value_name = "CRS")]
    crs: Option<System>,
    /// Skip and count bad rows instead of stopping at the first
    #[arg(long)]
    pub skip_invalid: bool,
    /// The format of the input [default: detected]
    #[arg(long, value_name = "FORMAT")]
    input_format: Option<FormatName>,
    /// What separates cells: one character, `tab` or `space` [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = ReadOptions::delimiter_named)]
    delimiter: Option<u8>,
    /// The decimal mark of numbers in delimited text [default: detected]
    #[arg(long, value_name = "MARK")]
    decimal: Option<Mark>,
    /// The text encoding, such as windows-1251 or shift_jis [default: detected]
    #[arg(long, value_name = "NAME", value_parser = ReadOptions::encoding_named)]
    encoding: Option<&'static Encoding>,
    /// The first row names the columns, even if it looks like data
    #[arg(long, conflicts_with = "no_header")]
    header: bool,
    /// The first row is data, even if it looks like names
    #[arg(long)]
    no_header: bool,
    /// Quotation marks in delimited text are plain characters
    #[arg(long)]
    no_quotes: bool,
    /// The sheet of a workbook, the layer of a GeoPackage or GPX, the folder of KML, or the file in a zip [default: the only one with points]
    #[arg(long, value_name = "NAME")]
    layer: Option<String>,
    /// How messages name these flags, in a command that has other names for some.
    #[arg(skip)]
    pub wording: Option<Wording>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum FormatName {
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
    /// PCD, in any of its encodings
    Pcd,
    /// Points separated by spaces, after a line that counts them
    Pts,
    /// Arrow IPC or Feather
    #[value(alias = "feather")]
    Arrow,
    /// A workbook of Excel or OpenDocument
    #[value(alias = "xls", alias = "ods")]
    Xlsx,
    /// A shapefile
    Shp,
    /// A GeoPackage
    Gpkg,
    /// FlatGeobuf
    Fgb,
    /// GPX
    Gpx,
    /// KML or KMZ
    #[value(alias = "kmz")]
    Kml,
}

#[derive(Clone, Copy, ValueEnum)]
enum Mark {
    /// 12.5
    Point,
    /// 12,5
    Comma,
}

pub const WORDING: Wording = Wording(&|remedy| match remedy {
    Remedy::Coords([]) => "--coords".into(),
    Remedy::Coords(columns) => format!("--coords {}", pasteable(columns)),
    Remedy::Id(None) => "--id".into(),
    Remedy::Id(Some(column)) => format!("--id {}", pasteable(&[column.into()])),
    Remedy::Key => "--key".into(),
    Remedy::Keys => "--keys".into(),
    Remedy::Where => "--where".into(),
    Remedy::Type(column, kind) => format!("--type {}", pasteable(&[format!("{column}={kind}")])),
    Remedy::Types => "--type".into(),
    Remedy::Null => "--null".into(),
    Remedy::Crs | Remedy::IndexCrs => "--crs".into(),
    Remedy::Shapes => {
        "`nearfile inside` takes polygons, and `nearfile along` lines, after an index of points"
            .into()
    }
    Remedy::Convert => "convert it first, as with `ogr2ogr -t_srs` or GeoPandas' `to_crs`".into(),
    Remedy::Evolve => "--evolve".into(),
    Remedy::Merge => "--merge".into(),
    Remedy::GeoSpace => "--space geo".into(),
    Remedy::Keep => "--keep".into(),
    Remedy::Carry => "--carry".into(),
    Remedy::Edges(edges) => format!("--edges {edges}"),
    Remedy::Select => "--select".into(),
    Remedy::On => "--on".into(),
    Remedy::SkipInvalid => "--skip-invalid".into(),
    Remedy::FlatSpace => "--space flat".into(),
    Remedy::F32 => "--f32".into(),
    Remedy::Format => "--input-format".into(),
    Remedy::Delimiter => "--delimiter".into(),
    Remedy::Encoding => "--encoding".into(),
    Remedy::Decimal(None) => "--decimal".into(),
    Remedy::Decimal(Some(mark)) => format!("--decimal {mark}"),
    Remedy::Layer(None) => "--layer".into(),
    Remedy::Layer(Some(name)) => format!("--layer {}", pasteable(&[name.into()])),
    Remedy::Header(true) => "--header".into(),
    Remedy::Header(false) => "--no-header".into(),
    Remedy::NoQuotes => "--no-quotes".into(),
    Remedy::RawText => "--raw-text".into(),
    Remedy::Cache => "--cache".into(),
    Remedy::Both(one, other) => format!("{one} {other}"),
});

/// The same for a second file, which few flags describe. Those start with `prefix`.
fn of_second(remedy: Remedy<'_>, prefix: &str, otherwise: &str) -> String {
    let usual = (WORDING.0)(remedy);
    match remedy {
        Remedy::Coords(_) | Remedy::Layer(_) => usual.replacen("--", prefix, 1),
        Remedy::Format
        | Remedy::Delimiter
        | Remedy::Encoding
        | Remedy::Decimal(_)
        | Remedy::NoQuotes => {
            format!("{usual} {otherwise}")
        }
        _ => usual,
    }
}

/// For the INDEX of a join.
pub const OF_INDEX: Wording =
    Wording(&|remedy| of_second(remedy, "--index-", "in `nearfile build`"));

/// For queries of an INDEX that is a point file.
pub const OF_QUERIES: Wording = Wording(&|remedy| match remedy {
    Remedy::Crs => "--crs once INDEX is built with `nearfile build`".into(),
    _ => of_second(remedy, "--query-", "once INDEX is built with `nearfile build`"),
});

/// For shapes that the flags for reading do not describe.
pub const OF_SHAPES: Wording = Wording(&|remedy| {
    of_second(remedy, "--shape-", "in `nearfile inside` or `along`, once INDEX is built")
});

/// A wording that says `replacement` in place of the flag `usual`, for when that is what the user gave. It lasts as long as
/// the process.
pub fn renamed(wording: Wording, usual: &'static str, replacement: &'static str) -> Wording {
    Wording(Box::leak(Box::new(move |remedy: Remedy<'_>| {
        let text = (wording.0)(remedy);
        if text.starts_with(usual) { text.replacen(usual, replacement, 1) } else { text }
    })))
}

/// Names as one argument of a shell.
fn pasteable(names: &[String]) -> String {
    let list = nearfile_tables::inert(&names.join(",")).into_owned();
    let is_plain =
        |character: char| character.is_alphanumeric() || "_-.,:=/%+@".contains(character);
    match list.contains(['"', '$', '`', '\\', '!']) {
        _ if list.chars().all(is_plain) => list,
        true => format!("'{}'", list.replace('\'', r"'\''")),
        false => format!("\"{list}\""),
    }
}

impl ReadFlags {
    /// Whether any flag says what the values of a file mean.
    pub fn has_meanings(&self) -> bool {
        self.crs.is_some() || !self.types.is_empty() || !self.nulls.is_empty()
    }

    pub fn options(&self) -> ReadOptions {
        // Each name is an extension of its format.
        let format =
            self.input_format.and_then(|name| name.to_possible_value()?.get_name().parse().ok());
        ReadOptions {
            coords: self.coords.clone(),
            id: self.id.clone(),
            keep: match &self.keep[..] {
                [] => None,
                [only] if only == "none" => Some(Vec::new()),
                names => Some(names.to_vec()),
            },
            key: self.key.clone(),
            types: self.types.clone(),
            nulls: self.nulls.clone(),
            crs: self.crs.clone(),
            skip_invalid: self.skip_invalid,
            format,
            delimiter: self.delimiter,
            decimal: self.decimal.map(|mark| match mark {
                Mark::Point => Decimal::Point,
                Mark::Comma => Decimal::Comma,
            }),
            encoding: self.encoding,
            header: (self.header || self.no_header).then_some(self.header),
            no_quotes: self.no_quotes,
            layer: self.layer.clone(),
            wording: self.wording.unwrap_or(WORDING),
            ..ReadOptions::default()
        }
    }
}
