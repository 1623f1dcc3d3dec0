//! From some bytes to the reader of their format: by their start, and then by the extension.
//!
//! Compression and archives are taken off on the way, and bytes that are no file are copied to one for
//! the formats that seek.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use flate2::bufread::MultiGzDecoder;

use super::archive::Archive;
use super::{Begun, Description, Format, ReadOptions, binary, cloud, features, text};
use crate::error::{Error, Result, Within, bail};
use crate::remedy::Remedy;

pub const CHUNK: usize = 1 << 16;
const GZIP: &[u8] = b"\x1f\x8b";

/// The most layers of compression and archives around a table.
const MOST_WRAPPINGS: usize = 3;

pub type Stream = Box<dyn Read>;

#[derive(Clone, Copy)]
enum Start {
    Of(Format),
    Gzip,
    Zstd,
    Zip,
    /// What it is, and what to do instead.
    Refused(&'static str),
}

const STARTS: [(&[u8], Start); 24] = [
    (b"PAR1", Start::Of(Format::Parquet)),
    (b"\x93NUMPY", Start::Of(Format::Npy)),
    (b"LASF", Start::Of(Format::Las)),
    (b"ply\n", Start::Of(Format::Ply)),
    (b"ply\r", Start::Of(Format::Ply)),
    (b"ply \n", Start::Of(Format::Ply)),
    (b"ply \r", Start::Of(Format::Ply)),
    (b"# .PCD", Start::Of(Format::Pcd)),
    (b"ARROW1\0\0", Start::Of(Format::Arrow)),
    (b"\xff\xff\xff\xff", Start::Of(Format::Arrow)),
    (b"fgb\x03fgb", Start::Of(Format::FlatGeobuf)),
    (b"SQLite format 3\0", Start::Of(Format::GeoPackage)),
    (b"\0\0\x27\x0a", Start::Of(Format::Shapefile)),
    (b"\xd0\xcf\x11\xe0", Start::Of(Format::Spreadsheet)),
    (GZIP, Start::Gzip),
    (b"\x28\xb5\x2f\xfd", Start::Zstd),
    // The frame that `pzstd` begins with.
    (b"\x50\x2a\x4d\x18", Start::Zstd),
    (b"PK\x03\x04", Start::Zip),
    (b"PK\x05\x06", Start::Zip),
    (b"\x89NEAR", Start::Refused("a nearfile index; `nearfile dump` writes out its points")),
    (b"\xfd7zXZ", Start::Refused("compressed with xz; unpack it")),
    (b"7z\xbc\xaf", Start::Refused("a 7z archive; unpack it")),
    (b"BZh91AY&SY", Start::Refused("compressed with bzip2; unpack it")),
    (
        b"FEA1\0\0\0\0",
        Start::Refused("the first version of Feather; write it again with a recent Arrow"),
    ),
];

/// The bytes of a file, of a pipe, or of what was packed in one.
pub struct Bytes {
    pub stream: Stream,
    /// The same as a file, if they are one.
    pub file: Option<File>,
    /// Where they are, on the disk or else in an archive.
    pub path: PathBuf,
    pub archive: Option<Archive>,
}

impl Bytes {
    fn into_file(self) -> Result<File> {
        let mut file = self.file.map_or_else(|| copy(self.stream), Ok)?;
        Ok(file.rewind().map(|()| file)?)
    }

    /// Reads just enough to tell what they start as, and puts that back.
    fn start(&mut self) -> io::Result<Option<Start>> {
        let mut head = Vec::new();
        let is_undecided = |head: &[u8]| {
            STARTS.iter().any(|(start, _)| start.len() > head.len() && start.starts_with(head))
        };
        while is_undecided(&head) && self.stream.by_ref().take(1).read_to_end(&mut head)? > 0 {}
        let start = STARTS.iter().find(|(start, _)| head.starts_with(start));
        let rest = std::mem::replace(&mut self.stream, Box::new(io::empty()));
        self.stream = Box::new(Cursor::new(head).chain(rest));
        Ok(start.map(|found| found.1))
    }

    /// Opens the table in them. It also says whether they are read in order, and not by seeking.
    pub fn open(
        mut self,
        options: &ReadOptions,
        axes: &[String],
        is_live: bool,
    ) -> Result<(Begun, bool)> {
        let (mut options, mut notes, mut is_in_order) = (options.clone(), Vec::new(), true);
        let mut end = self.file.as_ref().map(File::try_clone).transpose()?;
        for _ in 0..=MOST_WRAPPINGS {
            let (reader, mut description) = match self.start()? {
                Some(start @ (Start::Gzip | Start::Zstd)) => {
                    let packed = BufReader::with_capacity(CHUNK, self.stream);
                    end.take_if(|_| self.file.is_none() || matches!(start, Start::Zstd));
                    self.file = None;
                    self.stream = match start {
                        Start::Gzip => Box::new(MultiGzDecoder::new(packed)),
                        _ => Box::new(zstd::Decoder::with_buffer(packed)?),
                    };
                    continue;
                }
                Some(Start::Zip) => {
                    (end, is_in_order) = (None, false);
                    let archive = Archive::open(self.into_file()?)?;
                    if !archive.is_workbook() {
                        let (name, note, is_layer) = archive.choose(&options)?;
                        options.layer.take_if(|_| is_layer);
                        notes.extend(note);
                        let stream = archive.member(&name)?;
                        self =
                            Self { stream, file: None, path: name.into(), archive: Some(archive) };
                        continue;
                    }
                    with_feature!(
                        "spreadsheets",
                        super::sheet::open_zipped(&archive, &options, axes)
                    )?
                }
                Some(Start::Refused(what)) if options.format.is_none() => bail!("this is {what}"),
                None if options.format.is_none()
                    && self.path.extension().is_some_and(|ending| {
                        ["dbf", "prj", "cpg"].iter().any(|part| ending.eq_ignore_ascii_case(part))
                    }) =>
                {
                    bail!("this is a part of a shapefile; give its .shp")
                }
                start => {
                    let started =
                        if let Some(Start::Of(format)) = start { Some(format) } else { None };
                    let named = by_extension(&self.path);
                    // These have no fixed start.
                    let is_loose = |format: &Format| {
                        matches!(format, Format::Pcd | Format::Ply) || format.is_text()
                    };
                    let format = match (options.format.or(started), named) {
                        // Many programs save text under the extension of a workbook.
                        (None, Some(Format::Spreadsheet)) => None,
                        (None, Some(format)) if !is_loose(&format) => bail!(
                            "it does not start as files with its extension do; if it is text, use {}",
                            options.wording.of(Remedy::Format)
                        ),
                        (format, named) => format.or(named),
                    };
                    let end = end.map(|file| Box::new(move || last_bytes(file)) as text::End);
                    is_in_order &= !format.is_some_and(Format::seeks);
                    let live = is_live && is_in_order;
                    self.read_as(format, (end, live), &options, axes)?
                }
            };
            notes.extend(notes_on_unused(&options, &description));
            description.notes.splice(0..0, notes);
            return Ok(((reader, description), is_in_order));
        }
        bail!("it is packed more than {MOST_WRAPPINGS} times over; unpack it")
    }

    fn read_as(
        self,
        format: Option<Format>,
        (end, is_live): (Option<text::End>, bool),
        options: &ReadOptions,
        axes: &[String],
    ) -> Result<Begun> {
        let buffered = |bytes: Self| BufReader::with_capacity(CHUNK, bytes.stream);
        match format {
            Some(Format::Parquet) => {
                with_feature!("parquet", binary::parquet::open(self.into_file()?))
            }
            Some(Format::Arrow) => binary::arrow::open(self.into_file()?),
            Some(Format::Npy) => binary::npy::open(self.into_file()?),
            Some(Format::Las) => with_feature!("las", cloud::las::open(self.into_file()?, options)),
            Some(Format::Ply) => cloud::ply::open(buffered(self)),
            Some(Format::Pcd) => cloud::pcd::open(buffered(self)),
            Some(Format::Shapefile) => features::shapefile::open(self, options)
                .map(|(reader, described)| (reader, Description { is_encoded: true, ..described })),
            Some(Format::GeoPackage) => {
                with_feature!("geopackage", features::geopackage::open(self, options))
            }
            Some(Format::FlatGeobuf) => features::flatgeobuf::open(buffered(self)),
            Some(Format::Spreadsheet) => {
                with_feature!(
                    "spreadsheets",
                    super::sheet::open_binary(self.into_file()?, options, axes)
                )
            }
            _ => text::open((self.stream, end), is_live, format, options, axes),
        }
    }
}

/// A note for each setting that was given, and that the format has no use for.
fn notes_on_unused(options: &ReadOptions, input: &Description) -> Vec<String> {
    let is_grid = input.is_delimited || input.lines_are_rows;
    let unused = [
        (options.layer.is_some() && !input.has_layers, Remedy::Layer(None), "has no layers"),
        (
            options.delimiter.is_some() && !input.is_delimited,
            Remedy::Delimiter,
            "is not delimited text",
        ),
        (options.no_quotes && !input.is_delimited, Remedy::NoQuotes, "is not delimited text"),
        (
            options.decimal.is_some() && !is_grid,
            Remedy::Decimal(None),
            "is neither delimited text nor a sheet",
        ),
        (
            options.header.is_some() && !is_grid,
            Remedy::Header(options.header == Some(true)),
            "is neither delimited text nor a sheet",
        ),
        (
            options.encoding.is_some() && !input.is_encoded,
            Remedy::Encoding,
            "has an encoding that its format fixes",
        ),
    ];
    let note = |(_, setting, reason)| {
        format!("{} has no effect, since the input {reason}", options.wording.of(setting))
    };
    unused.into_iter().filter(|setting| setting.0).map(note).collect()
}

/// Opens a format that this build may have been made without.
macro_rules! with_feature {
    ($feature:literal, $open:expr) => {{
        #[cfg(feature = $feature)]
        let begun = $open;
        #[cfg(not(feature = $feature))]
        let begun: Result<$crate::read::Begun> = Err($crate::Error::input(concat!(
            "this build does not read its format; turn on the feature `",
            $feature,
            "`"
        )));
        begun
    }};
}

pub(super) use with_feature;

/// The end of a file, unpacked if it is gzip. The file is left where it was.
fn last_bytes(mut file: File) -> io::Result<Vec<u8>> {
    let (position, length, mut last) =
        (file.stream_position()?, file.metadata()?.len(), Vec::new());
    file.rewind()?;
    (&file).take(GZIP.len() as u64).read_to_end(&mut last)?;
    if std::mem::take(&mut last) == GZIP {
        file.rewind()?;
        let mut unpacked = MultiGzDecoder::new(BufReader::with_capacity(CHUNK, &file));
        // Damage is reported when the records reach it.
        while (&mut unpacked)
            .take(16 * CHUNK as u64)
            .read_to_end(&mut last)
            .is_ok_and(|read| read > 0)
        {
            last.drain(..last.len().saturating_sub(CHUNK));
        }
    } else {
        file.seek(SeekFrom::Start(length.saturating_sub(CHUNK as u64)))?;
        (&file).take(CHUNK as u64).read_to_end(&mut last)?;
    }
    file.seek(SeekFrom::Start(position)).map(|_| last)
}

pub fn copy(stream: Stream) -> Result<File> {
    let mut file = tempfile::tempfile().within("cannot make a temporary file")?;
    copy_into(stream, &mut file).map(|()| file)
}

pub fn copy_into(stream: Stream, file: &mut File) -> Result<()> {
    let copied = io::copy(&mut BufReader::with_capacity(CHUNK, stream), file);
    copied.map(drop).map_err(Error::from).within("cannot copy it to a temporary file")
}

pub fn by_extension(path: &Path) -> Option<Format> {
    let name = path.file_name()?.to_string_lossy().to_lowercase();
    let (_, extension) = name.trim_end_matches(".gz").trim_end_matches(".zst").rsplit_once('.')?;
    extension.parse().ok()
}
