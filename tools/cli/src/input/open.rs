//! From a path to the reader of its format: by the first bytes, then by the extension.
//! It unpacks gzip, and copies a pipe to a temporary file for the formats that seek.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek};
use std::path::Path;

use anyhow::{Context, Result, bail};
use clap::ValueEnum;
use flate2::bufread::MultiGzDecoder;
use indicatif::ProgressBar;

use super::binary::{las, npy, parquet, ply};
use super::options::{Expect, Format, ReadOptions};
use super::record::Opened;
use super::text;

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

/// Advances the progress bar through a file that is read by seeking, in step with its rows.
#[derive(Default)]
pub struct Meter {
    bar: Option<ProgressBar>,
    length: u64,
    done: u64,
}

impl Meter {
    pub fn reach(&mut self, row: u64, rows: Option<u64>) {
        if let (Some(bar), Some(rows)) = (&self.bar, rows) {
            let share = if row < rows { row as f64 / rows as f64 } else { 1.0 };
            let done = (self.length as f64 * share) as u64;
            bar.inc(done.saturating_sub(self.done));
            self.done = self.done.max(done);
        }
    }
}

/// Opens an input. With `prompt`, the reader of a pipe never waits for more than it needs.
pub fn open(
    path: &Path,
    options: &ReadOptions,
    expect: &Expect,
    progress: &ProgressBar,
    prompt: bool,
) -> Result<(Opened, Meter)> {
    let mut seekable = None;
    let stream: Box<dyn Read> = if path == Path::new("-") {
        Box::new(io::stdin())
    } else {
        let file = File::open(path)?;
        if file.metadata()?.is_file() {
            seekable = Some(file.try_clone()?);
        }
        Box::new(file)
    };
    let live = prompt && seekable.is_none();
    let (mut head, stream) = peek(stream)?;
    let mut stream: Box<dyn Read> = Box::new(progress.wrap_read(stream));
    if head.starts_with(GZIP) {
        seekable = None;
        let packed = BufReader::with_capacity(CHUNK, stream);
        (head, stream) = peek(Box::new(MultiGzDecoder::new(packed)))?;
    }
    let magic = MAGIC.iter().find(|(magic, _)| head.starts_with(magic));
    let format = match (options.input_format, magic) {
        (Some(format), _) | (None, Some(&(_, Ok(format)))) => Some(format),
        (None, Some((_, Err(INDEX)))) => {
            bail!("this is {INDEX}; `nearfile dump` writes out its points")
        }
        (None, Some((_, Err(what)))) => bail!("this is {what}; unpack it or export it as CSV"),
        (None, None) => None,
    };
    let mut meter = Meter::default();
    let reader = match format {
        Some(Format::Parquet) => parquet::open,
        Some(Format::Npy) => npy::open,
        Some(Format::Las) => las::open,
        Some(Format::Ply) => {
            return Ok((ply::open(BufReader::with_capacity(CHUNK, stream))?, meter));
        }
        _ => {
            return Ok((text::open(stream, live, by_extension(path), options, expect)?, meter));
        }
    };
    let mut file = match seekable {
        Some(file) => {
            (meter.bar, meter.length) = (Some(progress.clone()), file.metadata()?.len());
            file
        }
        None => {
            let mut file = tempfile::tempfile().context("cannot make a temporary file")?;
            io::copy(&mut BufReader::with_capacity(CHUNK, stream), &mut file)
                .context("cannot copy it to a temporary file")?;
            file
        }
    };
    file.rewind()?;
    Ok((reader(file)?, meter))
}

/// Enough first bytes to tell the format, and the stream with them put back.
fn peek(mut stream: Box<dyn Read>) -> io::Result<(Vec<u8>, Box<dyn Read>)> {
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
    Format::from_str(extension, false).ok()
}
