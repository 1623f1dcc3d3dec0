//! From a path to the reader of its format: by the first bytes, then by the extension.
//! It unpacks gzip, and copies a pipe to a temporary file for the formats that seek.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use arrow_array::RecordBatchReader;
use flate2::bufread::MultiGzDecoder;

use super::binary::{npy, ply};
use super::{Begun, Description, Format, ReadOptions, Reader, batches, binary, contain, text};
use crate::error::{Result, Within, bail};

const CHUNK: usize = 1 << 16;
const GZIP: &[u8] = b"\x1f\x8b";

const INDEX: &str = "a nearfile index";

/// First bytes, and the format they mean or the name of one that is not read.
const MAGIC: [(&[u8], Result<Format, &str>); 13] = [
    (b"PAR1", Ok(Format::Parquet)),
    (b"\x93NUMPY", Ok(Format::Npy)),
    (b"LASF", Ok(Format::Las)),
    (b"ply\n", Ok(Format::Ply)),
    (b"ply\r", Ok(Format::Ply)),
    (b"\x89NEAR", Err(INDEX)),
    (GZIP, Err("gzip within gzip")),
    (b"PK\x03\x04", Err("a zip archive, such as .xlsx or .npz")),
    (b"\xd0\xcf\x11\xe0", Err("an Office document, such as .xls")),
    (b"\x28\xb5\x2f\xfd", Err("compressed with zstd")),
    (b"\xfd7zXZ", Err("compressed with xz")),
    (b"SQLite format", Err("a SQLite database or GeoPackage")),
    (b"\0\0\x27\x0a", Err("a shapefile")),
];

/// A table to read.
pub struct Input {
    /// What messages call it.
    name: String,
    origin: Origin,
}

enum Origin {
    Path(PathBuf),
    /// What came through the pipe at a path.
    Copy(PathBuf, File),
    Batches(Box<dyn RecordBatchReader + Send>),
}

type Stream = Box<dyn Read>;

/// An input that is ready to give its records.
pub struct Opened {
    pub name: String,
    pub reader: Box<dyn Reader>,
    pub description: Description,
    /// Whether its records are passed on as they arrive.
    pub is_live: bool,
    /// The bytes that have been read, of a file that is read in order.
    read: Arc<AtomicU64>,
    /// The length of one that is read by seeking.
    length: u64,
}

impl Opened {
    /// About how many bytes of the input so many records took.
    pub fn progress(&self, records: u64) -> u64 {
        match self.description.count {
            Some(count) if self.length > 0 && records < count => {
                (self.length as f64 * records as f64 / count as f64) as u64
            }
            _ => self.length.max(self.read.load(Relaxed)),
        }
    }
}

struct Counted(Stream, Arc<AtomicU64>);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&length| _ = self.1.fetch_add(length as u64, Relaxed))
    }
}

impl Input {
    /// A file, or standard input for `-`.
    pub fn path(path: impl AsRef<Path>) -> Self {
        let path = path.as_ref();
        let name = if path == Path::new("-") {
            "standard input".into()
        } else {
            path.display().to_string()
        };
        Self { name, origin: Origin::Path(path.to_owned()) }
    }

    /// A stream of Arrow batches. It is read as a Parquet file would be, but for the few
    /// [rules for data frames](crate::find_coordinates).
    pub fn batches(name: impl Into<String>, batches: Box<dyn RecordBatchReader + Send>) -> Self {
        Self { name: name.into(), origin: Origin::Batches(batches) }
    }

    /// Whether it is standard input, or a pipe by another name.
    pub(crate) fn is_pipe(&self) -> bool {
        let is_special = |path: &Path| path.metadata().is_ok_and(|file| !file.is_file());
        matches!(&self.origin, Origin::Path(path) if path == Path::new("-") || is_special(path))
    }

    /// The same file again, to be read before this. A pipe is first copied to a temporary file.
    pub(crate) fn duplicate(&mut self) -> Result<Option<Self>> {
        if let (true, Origin::Path(path)) = (self.is_pipe(), &self.origin) {
            let copy = open_path(path).and_then(|(stream, _)| copy(stream)).within(&self.name)?;
            self.origin = Origin::Copy(path.clone(), copy);
        }
        let origin = match &self.origin {
            Origin::Path(path) => Origin::Path(path.clone()),
            Origin::Copy(path, file) => Origin::Copy(path.clone(), file.try_clone()?),
            Origin::Batches(..) => return Ok(None),
        };
        Ok(Some(Self { name: self.name.clone(), origin }))
    }

    /// The bytes of a file that is no pipe, from their start.
    pub(crate) fn bytes(&self) -> io::Result<File> {
        let mut file = match &self.origin {
            Origin::Path(path) => File::open(path)?,
            Origin::Copy(_, file) => file.try_clone()?,
            Origin::Batches(..) => return Err(io::ErrorKind::Unsupported.into()),
        };
        file.rewind().map(|()| file)
    }

    /// `axes` are names that a header may have. With `prompt`, the reader of a pipe never waits for
    /// more than it needs.
    pub(crate) fn open(
        self,
        options: &ReadOptions,
        axes: &[String],
        prompt: bool,
    ) -> Result<Opened> {
        let Self { name, origin } = self;
        let (read, mut is_live, mut length) = (Arc::default(), false, 0);
        let begin = || {
            let ((stream, seekable), path) = match origin {
                Origin::Batches(batches) => return batches::open(batches),
                Origin::Path(path) => (open_path(&path)?, path),
                Origin::Copy(path, mut file) => {
                    file.rewind()?;
                    ((Box::new(file.try_clone()?) as Stream, Some(file)), path)
                }
            };
            is_live = prompt && seekable.is_none();
            let stream = Box::new(Counted(stream, Arc::clone(&read)));
            let file_length =
                seekable.as_ref().map(File::metadata).transpose()?.map_or(0, |file| file.len());
            let end = seekable.as_ref().map(File::try_clone).transpose()?;
            let end = end.map(|file| Box::new(move || last_bytes(file)) as text::End);
            let (format, stream, seekable) = identify(stream, seekable, options)?;
            let reader: fn(File) -> Result<Begun> = match format {
                Some(Format::Parquet) => binary::open_parquet,
                Some(Format::Npy) => npy::open,
                Some(Format::Las) => binary::open_las,
                Some(Format::Ply) => return ply::open(BufReader::with_capacity(CHUNK, stream)),
                _ => return text::open((stream, end), is_live, by_extension(&path), options, axes),
            };
            (is_live, length) = (false, file_length);
            let mut file = seekable.map_or_else(|| copy(stream), Ok)?;
            file.rewind()?;
            reader(file)
        };
        let (reader, description) = contain(begin).within(&name)?;
        Ok(Opened { name, reader, description, is_live, read, length })
    }
}

/// The bytes at a path, and the same as a file if they are one.
fn open_path(path: &Path) -> Result<(Stream, Option<File>)> {
    if path == Path::new("-") {
        return Ok((Box::new(io::stdin()), None));
    }
    let file = File::open(path)?;
    let seekable = file.metadata()?.is_file().then(|| file.try_clone()).transpose()?;
    Ok((Box::new(file), seekable))
}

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

fn copy(stream: Stream) -> Result<File> {
    let mut file = tempfile::tempfile().within("cannot make a temporary file")?;
    io::copy(&mut BufReader::with_capacity(CHUNK, stream), &mut file)
        .within("cannot copy it to a temporary file")?;
    Ok(file)
}

/// The format that the options or the first bytes give, and the input with any gzip unpacked.
fn identify(
    stream: Stream,
    mut seekable: Option<File>,
    options: &ReadOptions,
) -> Result<(Option<Format>, Stream, Option<File>)> {
    let (mut head, mut stream) = peek(stream)?;
    if head.starts_with(GZIP) {
        seekable = None;
        let packed = BufReader::with_capacity(CHUNK, stream);
        (head, stream) = peek(Box::new(MultiGzDecoder::new(packed)))?;
    }
    let magic = MAGIC.iter().find(|(magic, _)| head.starts_with(magic));
    let format = match (options.format, magic) {
        (Some(format), _) | (None, Some(&(_, Ok(format)))) => Some(format),
        (None, Some((_, Err(INDEX)))) => {
            bail!("this is {INDEX}; `nearfile dump` writes out its points")
        }
        (None, Some((_, Err(what)))) => bail!("this is {what}; unpack it or export it as CSV"),
        (None, None) => None,
    };
    Ok((format, stream, seekable))
}

/// Enough first bytes to tell the format, and the stream with them put back.
fn peek(mut stream: Stream) -> io::Result<(Vec<u8>, Stream)> {
    let mut head = Vec::new();
    let undecided = |head: &[u8]| {
        let mut magics = MAGIC.iter().map(|(magic, _)| magic);
        magics.any(|magic| magic.len() > head.len() && magic.starts_with(head))
    };
    while undecided(&head) && stream.by_ref().take(1).read_to_end(&mut head)? > 0 {}
    Ok((head.clone(), Box::new(Cursor::new(head).chain(stream))))
}

fn by_extension(path: &Path) -> Option<Format> {
    let name = path.file_name()?.to_string_lossy().to_lowercase();
    let (_, extension) = name.trim_end_matches(".gz").rsplit_once('.')?;
    extension.parse().ok()
}
