//! Writing a file: its sections, each from a page boundary, then their checksums and the header.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};

use byteorder::{ByteOrder, LE};
use zerocopy::IntoBytes;

use super::atomic::Replacement;
use super::checksums::{CHECKSUMS_PER_PAGE, PAGE, seal};
use super::header::{Header, Placement, SectionKind};
use super::system;
use crate::memory;

/// Where a file's bytes go.
pub(crate) trait Sink: Send {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()>;

    /// Overwrites the first page. Nothing is appended afterwards.
    fn set_header(&mut self, page: &[u8]) -> io::Result<()>;
}

impl Sink for Vec<u8> {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        memory::reserve(self, bytes.len()).map_err(io::Error::other)?;
        self.write_all(bytes)
    }

    fn set_header(&mut self, page: &[u8]) -> io::Result<()> {
        self[..PAGE].copy_from_slice(page);
        Ok(())
    }
}

impl Sink for File {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        system::write(self, bytes)
    }

    fn set_header(&mut self, page: &[u8]) -> io::Result<()> {
        self.seek(SeekFrom::Start(0))?;
        system::write(self, page)
    }
}

/// This file will be synced, so the disk begins on it while the rest is made.
impl Sink for Replacement {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.file().append(bytes)?;
        if bytes.len() == PIECE {
            system::begin_sync(self.file());
        }
        Ok(())
    }

    fn set_header(&mut self, page: &[u8]) -> io::Result<()> {
        self.file().set_header(page)
    }
}

/// Bytes reach the sink in aligned pieces of this size, which lets Linux cache and map them as
/// huge pages.
const PIECE: usize = 2 << 20;

/// Writes sections one after another, each on a page boundary, noting every page's checksum.
pub(crate) struct PageWriter<'a> {
    sink: &'a mut dyn Sink,
    piece: Vec<u8>,
    checksums: Vec<u32>,
    sections: Vec<Placement>,
    section_start: u64,
}

impl<'a> PageWriter<'a> {
    pub fn new(sink: &'a mut dyn Sink) -> Self {
        let (checksums, sections) = (Vec::new(), Vec::new());
        // The least file has a dozen pages, which would otherwise be moved several times.
        let mut piece = Vec::with_capacity(16 * PAGE);
        piece.resize(PAGE, 0);
        Self { sink, piece, checksums, sections, section_start: PAGE as u64 }
    }

    fn position(&self) -> u64 {
        self.checksums.len() as u64 * PAGE as u64 + self.piece.len() as u64
    }

    /// The bytes written to the current section so far.
    pub fn section_length(&self) -> u64 {
        self.position() - self.section_start
    }

    /// Names what was written since the last call, and pads it to a whole page.
    pub fn end_section(&mut self, kind: SectionKind) {
        let length = self.section_length();
        if length > 0 {
            self.sections.push(Placement { code: kind as u32, offset: self.section_start, length });
            self.piece.resize(self.piece.len().next_multiple_of(PAGE), 0);
            self.section_start = self.position();
        }
    }

    fn send_piece(&mut self) -> io::Result<()> {
        self.checksums.extend(self.piece.chunks(PAGE).map(crc32fast::hash));
        self.sink.append(&self.piece)?;
        self.piece.clear();
        Ok(())
    }

    /// Writes the checksum table, and then the header, which it completes.
    pub fn finish(&mut self, mut header: Header) -> io::Result<Header> {
        let mut checksums = self.checksums.clone();
        checksums.extend(self.piece.chunks(PAGE).map(crc32fast::hash));
        header.sections = self.sections.clone();
        checksums[0] = LE::read_u32(&header.encode()[12..]);
        header.salt = crc32fast::hash(checksums.as_bytes());
        // The header checks itself, so its entry is zero.
        checksums[0] = header.salt;

        for (entries, page) in
            checksums.chunks(CHECKSUMS_PER_PAGE as usize).zip(checksums.len() as u64..)
        {
            let mut bytes = [0; PAGE];
            for (slot, entry) in bytes.chunks_mut(4).zip(entries) {
                LE::write_u32(slot, entry ^ header.salt);
            }
            let seal = seal(&bytes, page, header.salt);
            LE::write_u32(&mut bytes[PAGE - 4..], seal);
            self.write_all(&bytes)?;
        }
        self.end_section(SectionKind::Checksums);
        header.length = self.position();
        self.sink.append(&self.piece)?;
        header.sections = self.sections.clone();
        self.sink.set_header(&header.encode()).map(|()| header)
    }
}

impl Write for PageWriter<'_> {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.piece.len() == PIECE {
            self.send_piece()?;
        }
        let taken = bytes.len().min(PIECE - self.piece.len());
        self.piece.extend_from_slice(&bytes[..taken]);
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
