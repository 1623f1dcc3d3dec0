//! Sorting records by an integer key, in an eighth of the memory budget: sorted runs, then a merge.
//! Records with equal keys keep their order.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io::{self, BufReader, Read};
use std::ops::Range;

use byteorder::{ByteOrder, LE, ReadBytesExt};

use super::scratch::{Scratch, ScratchFile};

/// A run is at least this long, however small the budget.
const LEAST_RUN: usize = 1 << 14;
const BUFFER: usize = 1 << 18;

pub(super) struct Sorter {
    scratch: Scratch,
    /// The key of each record in memory, and where it begins in `records`.
    keys: Vec<(u64, usize)>,
    /// Each is a length of eight bytes, and then that many.
    records: Vec<u8>,
    file: Option<ScratchFile>,
    runs: Vec<Range<u64>>,
}

impl Sorter {
    pub fn new(scratch: &Scratch) -> Self {
        Self {
            scratch: scratch.clone(),
            keys: Vec::new(),
            records: Vec::new(),
            file: None,
            runs: Vec::new(),
        }
    }

    /// Adds a record, given in parts.
    #[inline]
    pub fn push(&mut self, key: u64, parts: &[&[u8]]) -> io::Result<()> {
        self.keys.push((key, self.records.len()));
        let length: usize = parts.iter().map(|part| part.len()).sum();
        self.records.extend_from_slice(&(length as u64).to_le_bytes());
        parts.iter().for_each(|part| self.records.extend_from_slice(part));
        let held = self.records.len() + size_of_val(&self.keys[..]);
        if held < LEAST_RUN || self.scratch.holds(1, held as u64) { Ok(()) } else { self.spill() }
    }

    fn record(records: &[u8], start: usize) -> &[u8] {
        &records[start..][..8 + LE::read_u64(&records[start..]) as usize]
    }

    fn spill(&mut self) -> io::Result<()> {
        let file = match &self.file {
            Some(file) => file,
            None => self.file.insert(self.scratch.file()?),
        };
        self.keys.sort_unstable();
        let start = self.runs.last().map_or(0, |run| run.end);
        let (mut end, mut buffer) = (start, Vec::new());
        for (number, &(key, record)) in (1..).zip(&self.keys) {
            buffer.extend_from_slice(&key.to_le_bytes());
            buffer.extend_from_slice(Self::record(&self.records, record));
            if buffer.len() >= BUFFER || number == self.keys.len() {
                file.write_at(end, &buffer)?;
                end += buffer.len() as u64;
                buffer.clear();
            }
        }
        self.runs.push(start..end);
        self.keys.clear();
        self.records.clear();
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<Sorted> {
        if self.file.is_some() {
            self.spill()?;
            (self.keys, self.records) = Default::default();
        }
        self.keys.sort_unstable();
        Ok(Sorted(self))
    }
}

/// Records that can be read in order, any number of times.
pub(super) struct Sorted(Sorter);

impl Sorted {
    pub fn cursor(&self) -> io::Result<Cursor<'_>> {
        let Sorter { scratch, keys, records, file, runs } = &self.0;
        let mut cursor = Cursor {
            keys: keys.iter(),
            records,
            runs: Vec::new(),
            heads: BinaryHeap::new(),
            record: Vec::new(),
        };
        let Some(file) = file else { return Ok(cursor) };
        let buffer = (scratch.budget() / 8 / runs.len() as u64).clamp(1024, BUFFER as u64);
        for rest in runs.iter().filter(|run| !run.is_empty()).cloned() {
            let mut run = BufReader::with_capacity(buffer as usize, Run { file, rest });
            cursor.heads.push(Reverse((run.read_u64::<LE>()?, cursor.runs.len())));
            cursor.runs.push(run);
        }
        Ok(cursor)
    }

    pub fn for_each(&self, mut visit: impl FnMut(u64, &[u8]) -> io::Result<()>) -> io::Result<()> {
        let mut cursor = self.cursor()?;
        while let Some((key, record)) = cursor.next()? {
            visit(key, record)?;
        }
        Ok(())
    }
}

struct Run<'a> {
    file: &'a ScratchFile,
    rest: Range<u64>,
}

impl Read for Run<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let length = (self.rest.end - self.rest.start).min(bytes.len() as u64);
        self.file.read_at(self.rest.start, &mut bytes[..length as usize])?;
        self.rest.start += length;
        Ok(length as usize)
    }
}

/// Reads from memory or from runs, never both.
pub(super) struct Cursor<'a> {
    keys: std::slice::Iter<'a, (u64, usize)>,
    records: &'a [u8],
    runs: Vec<BufReader<Run<'a>>>,
    /// The next key of each run that has one.
    heads: BinaryHeap<Reverse<(u64, usize)>>,
    record: Vec<u8>,
}

impl Cursor<'_> {
    #[inline]
    pub fn next(&mut self) -> io::Result<Option<(u64, &[u8])>> {
        if let Some(&(key, start)) = self.keys.next() {
            return Ok(Some((key, &Sorter::record(self.records, start)[8..])));
        }
        let Some(mut head) = self.heads.peek_mut() else { return Ok(None) };
        let (key, run) = (head.0.0, &mut self.runs[head.0.1]);
        self.record.resize(run.read_u64::<LE>()? as usize, 0);
        run.read_exact(&mut self.record)?;
        if run.buffer().is_empty() && run.get_ref().rest.is_empty() {
            std::collections::binary_heap::PeekMut::pop(head);
        } else {
            head.0.0 = run.read_u64::<LE>()?;
        }
        Ok(Some((key, &self.record)))
    }
}

/// The floats in a record.
pub(super) fn floats(record: &[u8]) -> impl Iterator<Item = f64> + Clone {
    record.as_chunks::<8>().0.iter().map(|bytes| f64::from_le_bytes(*bytes))
}
