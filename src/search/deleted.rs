//! The positions of a segment that a collection has deleted.

use std::ops::Range;
use std::sync::Arc;

const WORDS: usize = 512;
const CHUNK: u64 = 64 * WORDS as u64;

/// A bitmap in shared chunks, so that a snapshot with a few more deletions copies little.
#[derive(Clone, Default)]
pub(crate) struct Deleted {
    /// Each with the number of its bits that are set.
    chunks: Vec<(u32, Option<Arc<[u64; WORDS]>>)>,
    pub count: u64,
}

impl Deleted {
    pub fn insert(&mut self, position: u64) {
        if self.mask(position) & 1 == 1 {
            return;
        }
        let number = (position / CHUNK) as usize;
        self.chunks.resize(self.chunks.len().max(number + 1), (0, None));
        let (count, words) = &mut self.chunks[number];
        let words = Arc::make_mut(words.get_or_insert_with(|| Arc::new([0; WORDS])));
        words[(position / 64) as usize % WORDS] |= 1 << (position % 64);
        (*count, self.count) = (*count + 1, self.count + 1);
    }

    #[inline(always)]
    fn word(&self, number: u64) -> u64 {
        match self.chunks.get(number as usize / WORDS) {
            Some((_, Some(words))) => words[number as usize % WORDS],
            _ => 0,
        }
    }

    /// A bit for each of the 32 positions from `first`, set if it is deleted.
    #[inline(always)]
    pub fn mask(&self, first: u64) -> u32 {
        let high = if first % 64 > 32 { self.word(first / 64 + 1) << (64 - first % 64) } else { 0 };
        (self.word(first / 64) >> (first % 64) | high) as u32
    }

    #[inline]
    pub fn count_in(&self, positions: &Range<u64>) -> u64 {
        let (mut at, mut count) = (positions.start, 0);
        let end = positions.end.min(self.chunks.len() as u64 * CHUNK);
        while at < end {
            if at.is_multiple_of(CHUNK) && end - at >= CHUNK {
                count += u64::from(self.chunks[(at / CHUNK) as usize].0);
                at += CHUNK;
            } else {
                let bits = (64 - at % 64).min(end - at);
                count += u64::from((self.word(at / 64) >> (at % 64) << (64 - bits)).count_ones());
                at += bits;
            }
        }
        count
    }
}

#[cfg(test)]
mod tests {
    use super::{CHUNK, Deleted};

    #[test]
    fn masks_and_counts_cross_words_and_chunks() {
        let is_deleted =
            |position: &u64| position % 7 < 2 && position / CHUNK % 4 != 1 && *position < 4 * CHUNK;
        let mut deleted = Deleted::default();
        (0..5 * CHUNK).filter(is_deleted).chain([0]).for_each(|position| deleted.insert(position));
        for start in [0, 40, 63, CHUNK - 9, 2 * CHUNK - 9, 4 * CHUNK - 1] {
            let bits = (0..32).map(|lane| u32::from(is_deleted(&(start + lane))) << lane);
            assert_eq!(deleted.mask(start), bits.sum());
            for end in [0, 1, 64, 3 * CHUNK].map(|length| start + length) {
                assert_eq!(
                    deleted.count_in(&(start..end)),
                    (start..end).filter(is_deleted).count() as u64
                );
            }
        }
        assert_eq!(deleted.count, deleted.count_in(&(0..u64::MAX)));
    }
}
