//! Arrays of unsigned integers, each in only as many bits as the largest needs.

use std::io::{self, Write};
use std::ops::Range;

use byteorder::{ByteOrder, LE};

use super::Section;
use crate::error::Checked;

/// The width that holds values up to `largest`. One load of eight bytes must reach any value, so
/// widths past 56 become 64.
#[inline(always)]
pub(crate) fn width_for(largest: u64) -> u32 {
    match u64::BITS - (largest | 1).leading_zeros() {
        57.. => 64,
        bits => bits,
    }
}

/// The width that holds any position among so many points.
pub(crate) fn position_width(points: u64) -> u32 {
    width_for(points.saturating_sub(1))
}

/// The bytes of an array: whole words, and one spare so that the last load stays inside.
pub(crate) fn length_of(count: u64, width: u32) -> u64 {
    ((count * u64::from(width)).div_ceil(64) + 1) * 8
}

#[derive(Clone, Copy)]
pub(crate) struct Packed<'a> {
    section: Section<'a>,
    offset: u64,
    width: u32,
}

impl<'a> Packed<'a> {
    /// The array at `offset`. `width` is between 1 and 64.
    #[inline(always)]
    pub fn new(section: Section<'a>, offset: u64, width: u32) -> Self {
        Self { section, offset, width }
    }

    #[inline(always)]
    pub fn get(&self, index: u64) -> Checked<u64> {
        Ok(self.run(index, 1)?.get(0))
    }

    /// `count` values from `first`, with their pages checked once. `count` is at least 1.
    #[inline(always)]
    pub fn run(&self, first: u64, count: usize) -> Checked<Run<'a>> {
        let bit = first * u64::from(self.width);
        let (skip, width) = ((bit % 8) as usize, self.width as usize);
        let length = (skip + (count - 1) * width) / 8 + 8;
        Ok(Run {
            bytes: self.section.read(self.offset.saturating_add(bit / 8), length)?,
            skip,
            width,
        })
    }

    /// As [`Section::expect`], for some values.
    pub fn expect(&self, values: &Range<u64>) {
        let byte = |index: u64| self.offset.saturating_add(index * u64::from(self.width) / 8);
        self.section.expect(byte(values.start)..byte(values.end).saturating_add(8));
    }

    /// Every value, once every page of the section is checked.
    #[inline(always)]
    pub fn if_checked(&self) -> Option<Run<'a>> {
        let bytes = self.section.if_checked()?.get(self.offset as usize..)?;
        Some(Run { bytes, skip: 0, width: self.width as usize })
    }

    /// Starts loading one value. Any index is harmless.
    #[inline(always)]
    pub fn prefetch_one(&self, index: u64) {
        self.section
            .prefetch(self.offset.wrapping_add(index.wrapping_mul(self.width.into()) / 8), 1);
    }

    /// Starts loading two cache lines' worth of values.
    #[inline(always)]
    pub fn prefetch(&self, index: u64) {
        self.section.prefetch(self.offset + index.wrapping_mul(u64::from(self.width)) / 8, 128);
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Run<'a> {
    bytes: &'a [u8],
    skip: usize,
    width: usize,
}

impl Run<'_> {
    #[inline(always)]
    pub fn get(&self, index: usize) -> u64 {
        let bit = self.skip + index * self.width;
        LE::read_u64(&self.bytes[bit / 8..bit / 8 + 8]) >> (bit % 8) & u64::MAX >> (64 - self.width)
    }
}

/// Writes one packed array.
pub(crate) struct Packer {
    width: u32,
    word: u64,
    used: u32,
    words: Vec<u8>,
}

impl Packer {
    pub fn new(width: u32) -> Self {
        Self { width, word: 0, used: 0, words: Vec::new() }
    }

    #[inline]
    pub fn extend(
        &mut self,
        values: impl IntoIterator<Item = u64>,
        out: &mut impl Write,
    ) -> io::Result<()> {
        let (mut word, mut used) = (self.word, self.used);
        for value in values {
            word |= value << used;
            used += self.width;
            if used >= 64 {
                self.words.extend_from_slice(&word.to_le_bytes());
                used -= 64;
                word = value.checked_shr(self.width - used).unwrap_or(0);
                if self.words.len() >= 4096 {
                    out.write_all(&self.words)?;
                    self.words.clear();
                }
            }
        }
        (self.word, self.used) = (word, used);
        Ok(())
    }

    pub fn finish(mut self, out: &mut impl Write) -> io::Result<()> {
        if self.used > 0 {
            self.words.extend_from_slice(&self.word.to_le_bytes());
        }
        self.words.extend_from_slice(&[0; 8]);
        out.write_all(&self.words)
    }
}
