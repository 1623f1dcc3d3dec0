//! Zip archives. Members are unpacked as they are read, and their checksums are checked.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, PoisonError};

use zip::ZipArchive;
use zip::result::ZipError;

use super::apart::Apart;
use super::identify::{Stream, by_extension};
use super::{Format, ReadOptions, layers};
use crate::error::{Error, Result, Within, bail};
use crate::names::{self, quote};

const CHUNK: u64 = 1 << 18;
const UNSUPPORTED: &str = "the zip archive is packed in a way that is not read; unpack it first";

/// A file that several readers share, each with a position of its own.
#[derive(Clone)]
pub struct Shared(Arc<Mutex<File>>, u64);

impl Shared {
    pub fn new(file: File) -> Self {
        Self(Arc::new(Mutex::new(file)), 0)
    }

    fn at_position<T>(&mut self, work: impl FnOnce(&mut File) -> io::Result<T>) -> io::Result<T> {
        let mut file = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.1))?;
        work(&mut file)
    }
}

impl Read for Shared {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.at_position(|file| file.read(buffer)).inspect(|&length| self.1 += length as u64)
    }
}

impl Seek for Shared {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.at_position(|file| file.seek(to)).inspect(|&position| self.1 = position)
    }
}

#[derive(Clone)]
pub struct Archive {
    zip: ZipArchive<Shared>,
    #[cfg_attr(not(feature = "spreadsheets"), expect(dead_code))]
    pub file: Shared,
    /// Its files, without those that macOS and Windows add of their own accord.
    pub names: Vec<String>,
}

fn explain(error: ZipError) -> Error {
    match error {
        ZipError::UnsupportedArchive(ZipError::PASSWORD_REQUIRED) => {
            Error::input("the zip archive needs a password; unpack it first")
        }
        ZipError::UnsupportedArchive(_) | ZipError::CompressionMethodNotSupported(_) => {
            Error::input(UNSUPPORTED)
        }
        _ => Error::input("the zip archive is cut short or damaged"),
    }
}

fn file_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

fn stem(name: &str) -> &str {
    name.rsplit_once('.').map_or(name, |(stem, _)| stem)
}

impl Archive {
    pub fn open(file: File) -> Result<Self> {
        let file = Shared::new(file);
        let zip = ZipArchive::new(file.clone()).map_err(explain)?;
        let is_own = |name: &String| {
            let base = file_name(name);
            let is_hidden = base.starts_with("._") || name.starts_with("__MACOSX/");
            !(base.is_empty()
                || is_hidden
                || [".DS_Store", "Thumbs.db", "desktop.ini"].contains(&base))
        };
        let names = zip.file_names().map(|name| name.map(String::from).map_err(explain));
        let names = names.collect::<Result<Vec<_>>>()?.into_iter().filter(is_own).collect();
        Ok(Self { zip, file, names })
    }

    /// The name of a member, in any letter case.
    pub fn find(&self, wanted: &str) -> Option<&str> {
        names::position(&self.names, wanted).map(|at| &self.names[at][..])
    }

    /// Whether it is a workbook of Excel or of OpenDocument.
    pub fn is_workbook(&self) -> bool {
        ["[Content_Types].xml", "META-INF/manifest.xml"]
            .iter()
            .any(|name| self.find(name).is_some())
    }

    pub fn member(&self, name: &str) -> Result<Stream> {
        let (mut zip, name) = (self.zip.clone(), name.to_owned());
        let chunks = Apart::start(move |outlet| {
            let mut member = zip.by_name(&name).map_err(explain)?;
            let mut left = member.size();
            loop {
                let mut chunk = Vec::with_capacity(left.min(CHUNK) as usize);
                let read = (&mut member).take(CHUNK).read_to_end(&mut chunk);
                if read.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::Unsupported) {
                    bail!("{UNSUPPORTED}");
                }
                match read.ok().and_then(|read| left.checked_sub(read as u64)) {
                    None => bail!("{} is damaged in the zip archive", quote(&name)),
                    Some(_) if chunk.is_empty() => return Ok(()),
                    Some(rest) => left = outlet.send(chunk).map(|()| rest)?,
                }
            }
        })?;
        Ok(Box::new(Member(chunks, Cursor::default())))
    }

    /// The member that has the table, with a note on any others. It also says whether the layer
    /// that was asked for is this member, and not a part of it.
    pub fn choose(&self, options: &ReadOptions) -> Result<(String, Option<String>, bool)> {
        let format = |name: &str| by_extension(name.as_ref());
        let is_prose = |name: &&String| {
            let name = file_name(name).to_lowercase();
            ["readme", "read_me", "licen", "copying", "version"]
                .iter()
                .any(|word| name.contains(word))
        };
        let is_packed = |name: &str| name.to_lowercase().ends_with(".zip");
        let tables = self.names.iter().filter(|name| format(name).is_some() || is_packed(name));
        let mut tables = Vec::from_iter(tables.filter(|name| !is_prose(name)).cloned());
        if let ([], [only]) = (&tables[..], &self.names[..]) {
            tables.push(only.clone());
        }
        if tables.is_empty() {
            bail!(
                "the zip archive has no file of a format that is read, among {}",
                names::list(&self.names)
            );
        }
        // A KMZ file may hold further documents, which the main one links to.
        let main = self.find("doc.kml").filter(|_| options.layer.is_none());
        let is_choice = tables.len() > 1;
        let name = match (main, &options.layer) {
            (Some(main), _) => main,
            _ if !is_choice => &tables[0],
            (_, wanted) => {
                let is_meant = |name: &&String| {
                    let short = [file_name(name), stem(name), stem(file_name(name))];
                    wanted.as_ref().is_some_and(|wanted| {
                        short.iter().any(|short_name| names::same(short_name, wanted))
                    })
                };
                match Vec::from_iter(tables.iter().filter(is_meant))[..] {
                    [only] => only,
                    _ => &tables[layers::choose(&tables, |_| Ok(true), "file", options)?.0],
                }
            }
        };
        let is_beside =
            |other: &str| format(name) == Some(Format::Shapefile) && other.starts_with(stem(name));
        let others = self.names.iter().filter(|other| *other != name && !is_beside(other));
        let others = Vec::from_iter(others.cloned());
        let is_chosen = is_choice && options.layer.is_some();
        let note = (!others.is_empty() && !is_chosen)
            .then(|| format!("read {}, and passed over {}", quote(name), names::list(&others)));
        let is_named = |wanted: &String| {
            names::same(stem(file_name(name)), wanted) || names::same(name, wanted)
        };
        let is_used = is_choice
            || format(name) == Some(Format::Shapefile)
                && options.layer.as_ref().is_some_and(is_named);
        Ok((name.to_owned(), note, is_used))
    }
}

struct Member(Apart<Vec<u8>>, Cursor<Vec<u8>>);

impl Read for Member {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.1.position() == self.1.get_ref().len() as u64 {
            let chunk =
                self.0.next().map_err(|error| io::Error::new(io::ErrorKind::InvalidData, error))?;
            self.1 = Cursor::new(chunk.unwrap_or_default());
        }
        self.1.read(buffer)
    }
}

/// A small file that describes a table, such as its `.prj`.
pub fn read_small(stream: Stream, name: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    stream.take((1 << 20) + 1).read_to_end(&mut bytes).within(name)?;
    if bytes.len() > 1 << 20 {
        bail!("{name} is over the limit of 1 MiB");
    }
    Ok(bytes)
}
