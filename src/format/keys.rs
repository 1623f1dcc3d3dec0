//! The optional section that finds a point by its key, which is its value in one text column.
//!
//! Keys are dealt into buckets by their CRC, and sorted within each. A bucket usually has one or two,
//! and a binary search keeps the time logarithmic however many fall into one.

use std::cmp::Ordering;
use std::ops::Range;

use byteorder::{ByteOrder, LE};

use super::columns::Layout;
use super::packed::{Packed, length_of, position_width, width_for};
use super::{IndexFile, Schema, SectionKind};
use crate::column_type::ColumnType;
use crate::error::Checked;

/// The number of the column, and the bits of a bucket's number.
const HEAD: u64 = 8;

#[inline]
pub(crate) fn bucket_of(key: &[u8], bits: u32) -> u64 {
    u64::from(crc32fast::hash(key)) >> (32 - bits)
}

#[derive(Clone, Copy)]
pub(crate) struct Keys {
    /// Its place among the attribute columns.
    pub column: usize,
    pub bits: u32,
    pub layout: Layout,
    /// Where the array of positions begins.
    positions: u64,
}

impl Keys {
    pub fn read(file: &IndexFile, schema: &Schema) -> Checked<Option<Self>> {
        let (section, points) = (file.section(SectionKind::Keys), file.header.points);
        if section.len() == 0 {
            return Ok(None);
        }
        let head = section.read(0, HEAD as usize)?;
        let (column, bits) = (LE::read_u32(head) as usize, LE::read_u32(&head[4..]));
        let layout = schema.layout_of(column).ok().map(|place| schema.layouts[place]);
        let is_fit = |layout: &Layout| {
            layout.kind == ColumnType::Text && layout.nulls.is_none() && bits <= 32
        };
        let Some(layout) = layout.filter(is_fit) else {
            return Err(section.malformed(0, "it is not of a text column without nulls"));
        };
        let positions = HEAD + length_of((1 << bits) + 1, width_for(points));
        section.expect_length(positions + length_of(points, position_width(points)))?;
        Ok(Some(Self { column, bits, layout, positions }))
    }

    /// The ranks of the keys in a bucket.
    #[inline]
    pub fn bucket(&self, file: &IndexFile, bucket: u64) -> Checked<Range<u64>> {
        let (section, points) = (file.section(SectionKind::Keys), file.header.points);
        let ends = Packed::new(section, HEAD, width_for(points)).run(bucket, 2)?;
        match ends.get(0)..ends.get(1) {
            ranks if ranks.start <= ranks.end && ranks.end <= points => Ok(ranks),
            _ => Err(section.malformed(0, format!("bucket {bucket} is out of place"))),
        }
    }

    /// The position and the key at a rank.
    #[inline]
    pub fn at<'a>(&self, file: &'a IndexFile, rank: u64) -> Checked<(u64, &'a [u8])> {
        let (section, points) = (file.section(SectionKind::Keys), file.header.points);
        let position = Packed::new(section, self.positions, position_width(points)).get(rank)?;
        if position >= points {
            return Err(section.malformed(self.positions, "a position lies past the last point"));
        }
        Ok((position, self.layout.bytes(file.section(SectionKind::Attributes), position)?))
    }

    pub fn position_of(&self, file: &IndexFile, key: &str) -> Checked<Option<u64>> {
        let mut ranks = self.bucket(file, bucket_of(key.as_bytes(), self.bits))?;
        while !ranks.is_empty() {
            let middle = ranks.start.midpoint(ranks.end);
            let (position, stored) = self.at(file, middle)?;
            match stored.cmp(key.as_bytes()) {
                Ordering::Equal => return Ok(Some(position)),
                Ordering::Less => ranks.start = middle + 1,
                Ordering::Greater => ranks.end = middle,
            }
        }
        Ok(None)
    }
}
