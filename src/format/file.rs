//! An open file, whose pages are checked the first time they are read.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use byteorder::{ByteOrder, LE};
use self_cell::self_cell;
use zerocopy::{FromBytes, Immutable, KnownLayout};

use super::Bytes;
use super::checksums::{PAGE, entry_of, seal};
use super::header::{Header, KINDS, Placement, SectionKind};
use crate::error::{Checked, Error, Fault, Result};
use crate::geometry::simd::prefetch;

/// The bytes of each known section, by code.
type Slices<'a> = [&'a [u8]; KINDS + 1];

self_cell!(
    struct Sliced {
        owner: Arc<Bytes>,
        #[covariant]
        dependent: Slices,
    }
);

pub(crate) struct IndexFile {
    pub header: Header,
    sliced: Sliced,
    is_remote: bool,
    /// The known sections by code; one that is absent is empty.
    places: [Placement; KINDS + 1],
    /// One bit a page, set once its checksum has matched.
    checked: Box<[AtomicU64]>,
    /// The pages of each known section whose bits are not set. At zero, reads skip the bits.
    unchecked: [AtomicU64; KINDS + 1],
    /// For each word of those bits, whether its pages have been [read ahead](IndexFile::read_ahead).
    asked: Box<[AtomicBool]>,
}

impl IndexFile {
    /// Reads the header and checks the length.
    pub fn new(bytes: Arc<Bytes>) -> Result<Self> {
        let header = Header::decode(bytes.get())?;
        let (expected, found) = (header.length, bytes.get().len() as u64);
        if found < expected {
            let section = header.section_at(found / PAGE as u64);
            return Err(Error::Truncated { expected, found, section });
        }
        if found > expected {
            let problem = format!("the length is given as {expected} bytes, but is {found}");
            return Err(Error::Malformed { section: "header", page: 0, problem });
        }
        let mut places =
            std::array::from_fn(|code| Placement { code: code as u32, ..Placement::default() });
        for section in &header.sections {
            if let Some(place) = places.get_mut(section.code as usize) {
                *place = *section;
            }
        }
        let words = (expected / PAGE as u64).div_ceil(64);
        let checked = (0..words).map(|_| AtomicU64::new(0)).collect();
        let asked = (0..words).map(|_| AtomicBool::new(false)).collect();
        let unchecked = places.map(|place| AtomicU64::new(place.length.div_ceil(PAGE as u64)));
        let is_remote = bytes.remote().is_some();
        let sliced = Sliced::new(bytes, |bytes| {
            let range =
                |place: Placement| place.offset as usize..(place.offset + place.length) as usize;
            places.map(|place| bytes.get().get(range(place)).unwrap_or_default())
        });
        Ok(Self { header, sliced, is_remote, places, checked, unchecked, asked })
    }

    pub fn bytes(&self) -> &Arc<Bytes> {
        self.sliced.borrow_owner()
    }

    pub fn pages(&self) -> u64 {
        self.header.length / PAGE as u64
    }

    #[inline(always)]
    pub fn section(&self, kind: SectionKind) -> Section<'_> {
        Section {
            bytes: self.sliced.borrow_dependent()[kind as usize],
            is_sound: self.unchecked[kind as usize].load(Relaxed) == 0,
            file: self,
            kind,
        }
    }

    /// The pages read since the file was opened: the header, those checked, and their checksums.
    pub fn pages_touched(&self) -> u64 {
        let mut touched = std::collections::BTreeSet::from([0]);
        for (word, first) in self.checked.iter().zip((0..).step_by(64)) {
            let word = word.load(Relaxed);
            for page in (first..first + 64).filter(|page| word >> (page % 64) & 1 == 1) {
                touched.extend([page, entry_of(self.table_page(), page).0]);
            }
        }
        touched.len() as u64
    }

    fn table_page(&self) -> u64 {
        self.places[SectionKind::Checksums as usize].first_page()
    }

    #[inline(always)]
    pub fn is_remote(&self) -> bool {
        self.is_remote
    }

    /// As [`Remote::dry_run`](super::remote::Remote::dry_run). It does nothing for a local file.
    pub fn dry_run(&self, count: usize, work: &dyn Fn(usize, u32)) -> Result<()> {
        self.bytes().remote().map_or(Ok(()), |remote| remote.dry_run(count, work))
    }

    /// The runs of 64 pages to read ahead from a page that is about to be read for the first time. If many of the 64
    /// before it have been, some search is going through the file.
    fn runs_ahead(&self, page: usize) -> usize {
        const LEAST: usize = 16;
        let word = |at: usize| self.checked.get(at).map_or(0, |word| word.load(Relaxed));
        let both =
            u128::from(word(page / 64)) << 64 | u128::from(word((page / 64).wrapping_sub(1)));
        let recent = ((both >> (page % 64)) as u64).count_ones() as usize;
        if recent < LEAST { 0 } else { recent * recent / 256 + 1 }
    }

    /// Makes sure that some pages of a remote file are here, with their checksums.
    fn bring(&self, pages: Range<u64>) -> Result<()> {
        const BROAD_RUNS: usize = 16;
        let Some(remote) = self.bytes().remote().filter(|_| !pages.is_empty()) else {
            return Ok(());
        };
        let with_checksums = |pages: Range<u64>| {
            let [first, last] =
                [pages.start, pages.end - 1].map(|page| entry_of(self.table_page(), page).0);
            pages.clone().chain(if pages.start < self.table_page() {
                first..self.pages().min(last + 1)
            } else {
                0..0
            })
        };
        remote.bring(with_checksums(pages.clone()), || {
            let is_broad = self.bytes().is_read_broadly();
            let runs = if is_broad { BROAD_RUNS } else { self.runs_ahead(pages.start as usize) };
            with_checksums(pages.start..self.pages().min(pages.end + 64 * runs as u64))
        })
    }

    /// Asks the system for the pages that follow one, if they are likely to be read.
    fn read_ahead(&self, page: usize) {
        const RUN: usize = 64 * PAGE;
        let runs = self.runs_ahead(page);
        for (run, asked) in self.asked.iter().enumerate().skip(page / 64).take(runs) {
            if !asked.load(Relaxed) {
                asked.store(true, Relaxed);
                self.bytes().expect(run * RUN, RUN.min(self.header.length as usize - run * RUN));
            }
        }
    }

    /// Checks any page against its checksum. The error names the page of the checksum table if
    /// that is what is damaged.
    pub fn check_page(&self, page: u64) -> Result<()> {
        let Some(remote) = self.bytes().remote() else { return self.check_held(page) };
        self.bring(page..page + 1)?;
        if self.check_held(page).is_ok() {
            return Ok(());
        }
        // What was wrong when it came may be right by now.
        remote.reject(page)?;
        let table = entry_of(self.table_page(), page).0;
        if page < self.table_page() && self.check_held(table).is_err() {
            remote.reject(table)?;
        }
        self.bring(page..page + 1).and_then(|()| self.check_held(page))
    }

    fn check_held(&self, page: u64) -> Result<()> {
        let damaged = |page| Error::Damaged { section: self.header.section_at(page), page };
        let read = |page: u64| {
            let start = page as usize * PAGE;
            self.bytes().get().get(start..start + PAGE).ok_or_else(|| damaged(page))
        };
        let salt = self.header.salt;
        if page >= self.table_page() {
            let bytes = read(page)?;
            let sealed = LE::read_u32(&bytes[PAGE - 4..]) == seal(bytes, page, salt);
            return if sealed { Ok(()) } else { Err(damaged(page)) };
        }
        let (table_page, offset) = entry_of(self.table_page(), page);
        if page > 0
            && LE::read_u32(&read(table_page)?[offset..]) != crc32fast::hash(read(page)?) ^ salt
        {
            self.check_held(table_page)?;
            return Err(damaged(page));
        }
        let bit = 1 << (page % 64);
        let is_new = self.checked[page as usize / 64].fetch_or(bit, Relaxed) & bit == 0;
        let holds = |place: &Placement| {
            (place.offset..place.offset + place.length).contains(&(page * PAGE as u64))
        };
        if let Some(kind) = self.places.iter().position(holds).filter(|_| is_new) {
            self.unchecked[kind].fetch_sub(1, Relaxed);
        }
        Ok(())
    }
}

/// A section of an open file.
#[derive(Clone, Copy)]
pub(crate) struct Section<'a> {
    bytes: &'a [u8],
    /// Whether every page is known to be checked.
    is_sound: bool,
    file: &'a IndexFile,
    kind: SectionKind,
}

impl<'a> Section<'a> {
    pub fn len(&self) -> u64 {
        self.bytes.len() as u64
    }

    #[inline(always)]
    fn first_page(&self) -> usize {
        self.file.places[self.kind as usize].first_page() as usize
    }

    /// Whether the page that holds this byte of the section is.
    #[inline(always)]
    fn is_checked(&self, offset: usize) -> bool {
        let page = self.first_page() + offset / PAGE;
        self.file
            .checked
            .get(page / 64)
            .is_some_and(|word| word.load(Relaxed) >> (page % 64) & 1 == 1)
    }

    /// All its bytes, once every page is checked.
    #[inline(always)]
    pub fn if_checked(&self) -> Option<&'a [u8]> {
        self.is_sound.then_some(self.bytes)
    }

    /// `length` bytes from `offset`, all on pages whose checksums hold.
    #[inline(always)]
    pub fn read(&self, offset: u64, length: usize) -> Checked<&'a [u8]> {
        let start = usize::try_from(offset).unwrap_or(usize::MAX);
        if let Some(bytes) = self.bytes.get(start..start.wrapping_add(length))
            && (self.is_sound
                || (1..=PAGE).contains(&length)
                    && self.is_checked(start)
                    && self.is_checked(start + length - 1))
        {
            return Ok(bytes);
        }
        // Slicing again tells the compiler the length, so callers' loops over it unroll.
        Ok(&Self::check_and_read(self.file, self.kind, start, length)?[..length])
    }

    /// Takes the section by name rather than by reference, so that a caller's copy of it can stay
    /// in registers.
    #[cold]
    #[inline(never)]
    fn check_and_read(
        file: &'a IndexFile,
        kind: SectionKind,
        start: usize,
        length: usize,
    ) -> Checked<&'a [u8]> {
        let section = file.section(kind);
        let Some(bytes) = section.bytes.get(start..start.wrapping_add(length)) else {
            return Err(section.malformed(0, format!("{length} bytes at {start} lie past the end")));
        };
        let pages = start / PAGE..(start + length).div_ceil(PAGE);
        if file.is_remote && !pages.clone().all(|page| section.is_checked(page * PAGE)) {
            file.bring(
                (section.first_page() + pages.start) as u64
                    ..(section.first_page() + pages.end) as u64,
            )?;
        }
        for page in pages {
            if !section.is_checked(page * PAGE) {
                file.read_ahead(section.first_page() + page);
                file.check_page((section.first_page() + page) as u64)?;
            }
        }
        Ok(bytes)
    }

    /// In a [dry run](IndexFile::dry_run), asks for some bytes, as far as the section has them.
    pub fn expect(&self, bytes: Range<u64>) {
        let pages = bytes.start / PAGE as u64..bytes.end.min(self.len()).div_ceil(PAGE as u64);
        if !pages.clone().all(|page| self.is_checked(page as usize * PAGE)) {
            // That they are absent is no news.
            let _ = self.file.bring(
                self.first_page() as u64 + pages.start..self.first_page() as u64 + pages.end,
            );
        }
    }

    /// The whole section as an array of at most so many records, which need no alignment.
    pub fn records<T: FromBytes + Immutable + KnownLayout>(&self, most: usize) -> Checked<&'a [T]> {
        let bytes = self.read(0, self.bytes.len().min(most * size_of::<T>()))?;
        let records = <[T]>::ref_from_bytes(bytes).ok().filter(|_| bytes.len() == self.bytes.len());
        records.ok_or_else(|| self.malformed(0, "its length is not that of its records"))
    }

    /// Starts loading bytes that a later `read` will probably want. Any offset is harmless.
    #[inline(always)]
    pub fn prefetch(&self, offset: u64, length: usize) {
        let start = self.bytes.as_ptr().wrapping_add(offset as usize);
        (0..length.div_ceil(64)).for_each(|line| prefetch(start.wrapping_add(64 * line)));
    }

    /// The error for a broken rule at `offset`.
    #[cold]
    pub fn malformed(self, offset: u64, problem: impl Into<String>) -> Fault {
        let section = self.file.places[self.kind as usize].name();
        let page = self.first_page() as u64 + offset / PAGE as u64;
        Error::Malformed { section, page, problem: problem.into() }.into()
    }

    /// Checks that the section is as long as the header's counts imply.
    pub fn expect_length(self, expected: u64) -> Checked<()> {
        if self.len() == expected {
            return Ok(());
        }
        Err(self
            .malformed(0, format!("there are {} bytes where {expected} are needed", self.len())))
    }
}

#[cfg(test)]
mod tests {
    use super::Relaxed;
    use crate::build::Builder;
    use crate::index::Index;

    #[test]
    fn a_scan_reads_ahead_and_a_search_for_neighbours_does_not() {
        let points = Vec::from_iter((0..200_000_u64).map(|at| (at * at % 10_007) as f64));
        let index = Index::from_bytes(Builder::new(2).points(&points).to_bytes().unwrap()).unwrap();
        let asked = || index.first().file.asked.iter().filter(|run| run.load(Relaxed)).count();
        index.knn(&[5000.0, 5000.0], 10).unwrap();
        assert_eq!(asked(), 0);
        index.within(&[5000.0, 5000.0], 1e4).unwrap();
        assert!(asked() >= size_of_val(&points[..]) / (64 * super::PAGE));
    }
}
