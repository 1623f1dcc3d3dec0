//! A file that lies elsewhere, and the local copy of those of its pages that have been needed.
//!
//! The copy is a temporary file of the same length, with holes for all the other pages, so it is read
//! just as any mapped file is. A page is written once, before its checksum lets anything read it.
//!
//! Waiting for each page in turn would be slow. So work is first given a *dry run*: a page that is absent then
//! gives an error at once, and is noted. All that were noted are fetched together.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use memmap2::Mmap;

use super::mapping::map;
use super::{Header, PAGE, system};
use crate::error::{Error, Result};
use crate::limits::MAX_SOURCE_LENGTH;

/// The pages that come with the header.
const FIRST_PAGES: u64 = 8;

/// The most ranges that are asked for at once, and the most pages in one.
const MOST_RANGES: usize = 32;
const LONGEST_RANGE: u64 = 256;

/// Two ranges become one if so few pages lie between them, or the second number if that saves a round trip.
const GAPS: [u64; 2] = [3, 32];

/// A thread that has waited so long for another's pages fetches them itself. The other may be waiting for it, as
/// for Python's lock.
const PATIENCE: Duration = Duration::from_secs(5);

/// Work that needs more rounds of dry runs fetches the rest as it goes.
const MOST_ROUNDS: u32 = 64;

/// Where the bytes of an index come from, for [`Index::from_source`](crate::Index::from_source).
///
/// Each call counts as one round trip, so a source should ask for the ranges of one call side by side. It should
/// fail if the file has changed since its first call. Every page is checked against its checksum in any case.
pub trait ByteSource: Send + Sync {
    /// The first `count` bytes of the file, or all if it is shorter, and the length of the whole.
    ///
    /// # Errors
    /// Any, which the index gives as [`Error::Fetch`].
    fn begin(&self, count: u64) -> io::Result<(Vec<u8>, u64)>;

    /// The bytes of each of some ranges. There are at most 32, each of up to 1 MiB and within the file.
    ///
    /// # Errors
    /// As for [`ByteSource::begin`].
    fn read(&self, ranges: &[Range<u64>]) -> io::Result<Vec<Vec<u8>>>;
}

/// What an index has asked of its [`ByteSource`], opening included.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// The ranges.
    pub requests: u64,
    /// The calls.
    pub round_trips: u64,
    /// The bytes that came.
    pub bytes: u64,
}

struct State {
    file: File,
    /// Those that have been asked for, and whether each has arrived.
    pages: HashMap<u64, bool>,
    traffic: Traffic,
}

pub(crate) struct Remote {
    pub source: Arc<dyn ByteSource>,
    /// The most bytes that the copy may hold.
    pub limit: u64,
    pub map: Mmap,
    state: Mutex<State>,
    arrivals: Condvar,
}

thread_local! {
    /// While this thread is in a dry run, the absent pages that it has met, and how often it has met any.
    static WANTED: RefCell<Option<(BTreeSet<u64>, u64)>> = const { RefCell::new(None) };
}

/// Ends a dry run, even if its work unwinds.
struct EndOfDryRun;

impl Drop for EndOfDryRun {
    fn drop(&mut self) {
        WANTED.set(None);
    }
}

/// How often this thread's dry run has met an absent page.
pub(crate) fn misses() -> Option<u64> {
    WANTED.with_borrow(|wanted| wanted.as_ref().map(|dry_run| dry_run.1))
}

fn failed(cause: io::Error) -> Error {
    Error::Fetch { cause }
}

fn in_copy(cause: io::Error) -> Error {
    Error::io("keep fetched pages in", &std::env::temp_dir())(cause)
}

/// Pages that one thread is fetching. Any that have not arrived when it is dropped are left to others.
struct Claim<'a>(&'a Remote, Vec<Range<u64>>);

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        let mut state = self.0.state();
        for page in self.1.iter().cloned().flatten() {
            if state.pages.get(&page) == Some(&false) {
                state.pages.remove(&page);
            }
        }
        self.0.arrivals.notify_all();
    }
}

impl State {
    /// Ranges that cover some pages, which are in order, and span no page that is here or on its way.
    fn ranges(&self, pages: &[u64], gap: u64) -> Vec<Range<u64>> {
        let mut ranges = Vec::<Range<u64>>::new();
        for &page in pages {
            match ranges.last_mut() {
                Some(last)
                    if page - last.end <= gap
                        && page - last.start < LONGEST_RANGE
                        && !(last.end..page).any(|between| self.pages.contains_key(&between)) =>
                {
                    last.end = page + 1;
                }
                _ => ranges.push(page..page + 1),
            }
        }
        ranges
    }

    /// Keeps the pages that one range brought.
    fn store(&mut self, first: u64, bytes: &[u8]) -> Result<()> {
        self.traffic.requests += 1;
        self.traffic.bytes += bytes.len() as u64;
        for (page, bytes) in (first..).zip(bytes.chunks(PAGE)) {
            if self.pages.get(&page) != Some(&true) {
                self.file.seek(SeekFrom::Start(page * PAGE as u64)).map_err(in_copy)?;
                self.file.write_all(bytes).map_err(in_copy)?;
                self.pages.insert(page, true);
            }
        }
        Ok(())
    }
}

impl Remote {
    /// Fetches the header, and the few pages after it.
    pub fn open(source: Arc<dyn ByteSource>, limit: u64) -> Result<Self> {
        let (first, length) = source.begin(FIRST_PAGES * PAGE as u64).map_err(failed)?;
        if first.len() as u64 != length.min(FIRST_PAGES * PAGE as u64) {
            return Err(failed(io::ErrorKind::UnexpectedEof.into()));
        }
        Header::decode(&first)?;
        if length > MAX_SOURCE_LENGTH {
            return Err(Error::invalid(format!(
                "the file has {length} bytes; the limit for one that is not local is 1 TiB"
            )));
        }
        let file = tempfile::tempfile().map_err(in_copy)?;
        let map =
            system::extend_with_holes(&file, length).and_then(|()| map(&file)).map_err(in_copy)?;
        let mut state = State {
            file,
            pages: HashMap::new(),
            traffic: Traffic { round_trips: 1, ..Traffic::default() },
        };
        state.store(0, &first)?;
        Ok(Self { source, limit, map, state: Mutex::new(state), arrivals: Condvar::new() })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn traffic(&self) -> Traffic {
        self.state().traffic
    }

    /// The bytes that the copy holds.
    pub fn held(&self) -> u64 {
        (self.state().pages.len() * PAGE) as u64
    }

    /// Makes sure of some pages, and if any has to be fetched, of those that `more` gives too. In a dry run it notes
    /// those that are absent instead, and fails.
    pub fn bring<I: Iterator<Item = u64>>(&self, pages: I, more: impl FnOnce() -> I) -> Result<()> {
        let state = self.state();
        let mut absent = Vec::from_iter(pages.filter(|page| state.pages.get(page) != Some(&true)));
        drop(state);
        if absent.is_empty() {
            return Ok(());
        }
        let note = |(wanted, misses): &mut (BTreeSet<u64>, u64)| {
            wanted.extend(&absent);
            *misses += 1;
        };
        if WANTED.with_borrow_mut(|wanted| wanted.as_mut().map(note)).is_some() {
            return Err(failed(io::ErrorKind::WouldBlock.into()));
        }
        absent.extend(more());
        self.fetch(&BTreeSet::from_iter(absent))
    }

    /// Makes dry runs of `count` pieces of work and fetches what they lacked, until none lacks anything. `work` is
    /// given the number of a piece and of the round.
    pub fn dry_run(&self, count: usize, work: &dyn Fn(usize, u32)) -> Result<()> {
        let mut pending = crate::memory::collect(0..if misses().is_some() { 0 } else { count })?;
        for round in 0..MOST_ROUNDS {
            if pending.is_empty() {
                break;
            }
            let _end = EndOfDryRun;
            WANTED.set(Some(Default::default()));
            pending.retain(|&piece| {
                let before = misses();
                work(piece, round);
                misses() != before
            });
            let (wanted, _) = WANTED.take().unwrap_or_default();
            self.fetch(&wanted)?;
        }
        Ok(())
    }

    fn fetch(&self, pages: &BTreeSet<u64>) -> Result<()> {
        let (mut state, mut has_waited) = (self.state(), false);
        loop {
            let is_absent = |page: &u64| {
                state.pages.get(page).is_none_or(|&has_arrived| has_waited && !has_arrived)
            };
            let absent = Vec::from_iter(pages.iter().copied().filter(is_absent));
            if absent.is_empty() {
                if pages.iter().all(|page| state.pages[page]) {
                    return Ok(());
                }
                let timeout;
                (state, timeout) = self
                    .arrivals
                    .wait_timeout(state, PATIENCE)
                    .unwrap_or_else(PoisonError::into_inner);
                has_waited = timeout.timed_out();
                continue;
            }
            let ranges =
                Some(state.ranges(&absent, GAPS[0])).filter(|ranges| ranges.len() <= MOST_RANGES);
            let ranges = ranges.unwrap_or_else(|| state.ranges(&absent, GAPS[1]));
            let count = state.pages.len() as u64
                + ranges.iter().map(|range| range.end - range.start).sum::<u64>();
            if count * PAGE as u64 > self.limit {
                return Err(Error::CacheFull { limit: self.limit });
            }
            state.pages.extend(ranges.iter().cloned().flatten().map(|page| (page, false)));
            drop(state);
            Claim(self, ranges)
                .1
                .chunks(MOST_RANGES)
                .try_for_each(|ranges| self.round_trip(ranges))?;
            state = self.state();
        }
    }

    fn round_trip(&self, pages: &[Range<u64>]) -> Result<()> {
        let ranges = Vec::from_iter(
            pages.iter().map(|range| range.start * PAGE as u64..range.end * PAGE as u64),
        );
        let all = self.source.read(&ranges).map_err(failed)?;
        if !all
            .iter()
            .map(|bytes| bytes.len() as u64)
            .eq(ranges.iter().map(|range| range.end - range.start))
        {
            return Err(failed(io::ErrorKind::UnexpectedEof.into()));
        }
        let mut state = self.state();
        state.traffic.round_trips += 1;
        pages.iter().zip(&all).try_for_each(|(pages, bytes)| state.store(pages.start, bytes))
    }

    /// Hears that a page has failed its checksum, so that it is fetched again when it is next needed. It fails if that
    /// is because the file is no longer the one that was opened.
    pub fn reject(&self, page: u64) -> Result<()> {
        if misses().is_some() {
            return Ok(());
        }
        self.state().pages.remove(&page);
        let header = 0..PAGE as u64;
        match self.source.read(&[header]).map_err(failed)?.concat() == self.map[..PAGE] {
            true => Ok(()),
            false => Err(Self::replaced()),
        }
    }

    pub fn replaced() -> Error {
        failed(io::Error::other("the file has been replaced since it was opened; open it again"))
    }
}
