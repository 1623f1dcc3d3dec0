//! A set of positions in one segment: those that are deleted, or those that pass a filter.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use zerocopy::IntoBytes;

const WORDS: usize = 512;
const CHUNK: u64 = 64 * WORDS as u64;

#[derive(Clone)]
struct Chunk {
    words: [u64; WORDS],
    /// The bits that are set before each word, and then in all.
    ranks: OnceLock<[u16; WORDS + 1]>,
    hash: OnceLock<u32>,
}

impl Chunk {
    #[inline(always)]
    fn ranks(&self) -> &[u16; WORDS + 1] {
        self.ranks.get_or_init(|| {
            let mut ranks = [0; WORDS + 1];
            for (number, word) in self.words.iter().enumerate() {
                ranks[number + 1] = ranks[number] + word.count_ones() as u16;
            }
            ranks
        })
    }
}

/// A bitmap in shared chunks, so that a copy with a few more positions costs little. Any range is
/// counted in constant time, from running totals that are worked out when first needed.
#[derive(Clone, Default)]
pub(crate) struct Positions {
    chunks: Vec<Option<Arc<Chunk>>>,
    /// The positions before each chunk.
    ranks: OnceLock<Vec<u64>>,
    pub count: u64,
}

impl std::fmt::Debug for Positions {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} positions", self.count)
    }
}

impl Positions {
    pub fn insert(&mut self, position: u64) {
        self.insert_lanes(position, 1);
    }

    /// Adds `first + lane` for the lanes in `mask`, which all lie in one word of 64 positions.
    pub fn insert_lanes(&mut self, first: u64, mask: u32) {
        let new = mask & !self.mask(first);
        if new == 0 {
            return;
        }
        let number = (first / CHUNK) as usize;
        self.chunks.resize(self.chunks.len().max(number + 1), None);
        let empty =
            || Arc::new(Chunk { words: [0; WORDS], ranks: OnceLock::new(), hash: OnceLock::new() });
        let chunk = Arc::make_mut(self.chunks[number].get_or_insert_with(empty));
        chunk.words[(first / 64) as usize % WORDS] |= u64::from(new) << (first % 64);
        if chunk.ranks.get().is_some() {
            chunk.ranks = OnceLock::new();
        }
        chunk.hash.take();
        self.ranks.take();
        self.count += u64::from(new.count_ones());
    }

    /// A checksum that tells this set from others.
    pub fn fingerprint(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        for chunk in &self.chunks {
            let hash = |chunk: &Chunk| crc32fast::hash(chunk.words.as_bytes());
            let checksum =
                chunk.as_ref().map_or(0, |chunk| *chunk.hash.get_or_init(|| hash(chunk)));
            hasher.update(&checksum.to_le_bytes());
        }
        hasher.finalize()
    }

    #[inline(always)]
    fn word(&self, number: u64) -> u64 {
        match self.chunks.get(number as usize / WORDS) {
            Some(Some(chunk)) => chunk.words[number as usize % WORDS],
            _ => 0,
        }
    }

    #[inline(always)]
    pub fn contains(&self, position: u64) -> bool {
        self.word(position / 64) >> (position % 64) & 1 == 1
    }

    /// A bit for each of the 32 positions from `first`, set if it is in the set.
    #[inline(always)]
    pub fn mask(&self, first: u64) -> u32 {
        let high = if first % 64 > 32 { self.word(first / 64 + 1) << (64 - first % 64) } else { 0 };
        (self.word(first / 64) >> (first % 64) | high) as u32
    }

    /// Cuts a range into runs of up to 32, and gives each that has any of the set, with the mask of those.
    pub fn blocks(&self, range: Range<u64>) -> impl Iterator<Item = (Range<u64>, u32)> {
        let runs = range.clone().step_by(32).map(move |first| first..range.end.min(first + 32));
        let mask =
            |run: &Range<u64>| self.mask(run.start) & u32::MAX >> (32 - (run.end - run.start));
        runs.map(move |run| (run.clone(), mask(&run))).filter(|(_, mask)| *mask != 0)
    }

    #[cold]
    fn chunk_ranks(&self) -> Vec<u64> {
        let mut total = 0;
        let before = |chunk: &Option<Arc<Chunk>>| {
            let count = chunk.as_ref().map_or(0, |chunk| chunk.ranks()[WORDS].into());
            total += count;
            total - count
        };
        self.chunks.iter().map(before).collect()
    }

    /// How many of the set are below a position.
    #[inline(always)]
    pub fn rank(&self, position: u64) -> u64 {
        let (number, word) = ((position / CHUNK) as usize, (position / 64) as usize % WORDS);
        let Some(chunk) = self.chunks.get(number) else { return self.count };
        let within = chunk.as_ref().map_or(0, |chunk| {
            let below = chunk.words[word] & ((1 << (position % 64)) - 1);
            u32::from(chunk.ranks()[word]) + below.count_ones()
        });
        self.ranks.get_or_init(|| self.chunk_ranks())[number] + u64::from(within)
    }

    #[inline]
    pub fn count_in(&self, positions: &Range<u64>) -> u64 {
        match positions.end - positions.start {
            length @ 1..=32 => (self.mask(positions.start) << (32 - length)).count_ones().into(),
            _ => self.rank(positions.end) - self.rank(positions.start),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{CHUNK, Positions};

    #[test]
    fn masks_and_counts_cross_words_and_chunks() {
        let is_in = |position: &u64| match position / CHUNK {
            0 | 3 => position % 7 < 2,
            chunk => chunk == 2,
        };
        let mut set = Positions::default();
        for position in (0..5 * CHUNK).filter(is_in).chain([0]) {
            set.insert(position);
            if position % 5000 == 0 {
                assert_eq!(set.count_in(&(0..u64::MAX)), set.count);
            }
        }
        for start in [0, 40, 63, CHUNK - 9, 2 * CHUNK - 9, 4 * CHUNK - 1] {
            let bits = (0..32).map(|lane| u32::from(is_in(&(start + lane))) << lane);
            assert_eq!(set.mask(start), bits.sum());
            for end in [0, 1, 32, 64, 3 * CHUNK].map(|length| start + length) {
                assert_eq!(set.count_in(&(start..end)), (start..end).filter(is_in).count() as u64);
            }
        }
    }
}
