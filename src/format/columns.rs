//! Attribute columns: their directory, and their values in tree order.
//!
//! Every value but text is stored as its sort key (see [`Value::key`]), less the column's least
//! key and without the low bits that all keys share. A geographic file keeps longitude and
//! latitude, as given, in two columns ahead of the user's.

use std::io::{self, Write};

use byteorder::{ByteOrder, LE};
use zerocopy::little_endian::U64;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::header::{code_of, from_code};
use super::packed::Packed;
use super::{IndexFile, Section, SectionKind, SpaceKind};
use crate::error::Checked;
use crate::{ColumnType, Value};

const TYPES: [ColumnType; 5] =
    [ColumnType::Bool, ColumnType::Int, ColumnType::UInt, ColumnType::Float, ColumnType::Text];

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct RawColumn {
    kind: u8,
    width: u8,
    shift: u8,
    nullable: u8,
    reserved: [u8; 4],
    base: U64,
    values: U64,
    nulls: U64,
    text: U64,
    summaries: U64,
}

/// How and where one column is stored. Offsets count from the start of the attributes section.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    pub kind: ColumnType,
    pub width: u32,
    pub shift: u32,
    pub base: u64,
    /// The packed keys or, for text, the packed end of each value in `text`.
    pub values: u64,
    /// One bit a point, set for null.
    pub nulls: Option<u64>,
    pub text: u64,
    pub summaries: u64,
}

impl Layout {
    #[inline]
    pub fn narrow(&self, key: u64) -> u64 {
        (key - self.base) >> self.shift
    }

    #[inline]
    pub fn widen(&self, stored: u64) -> u64 {
        (stored << self.shift).wrapping_add(self.base)
    }

    #[inline]
    pub fn is_null(&self, section: Section<'_>, position: u64) -> Checked<bool> {
        match self.nulls {
            Some(offset) => Ok(Packed::new(section, offset, 1).get(position)? == 1),
            None => Ok(false),
        }
    }

    /// A bit for each of `count` positions from `first`, set if it is null. `count` is 1 to 32.
    #[inline]
    pub fn null_lanes(&self, section: Section<'_>, first: u64, count: usize) -> Checked<u32> {
        let Some(offset) = self.nulls else { return Ok(0) };
        let word = section.read(offset.saturating_add(first / 8), 8)?;
        Ok((LE::read_u64(word) >> (first % 8)) as u32 & u32::MAX >> (32 - count))
    }

    /// The key at a position that is not null, in a column that is not text.
    #[inline(always)]
    pub fn key(&self, section: Section<'_>, position: u64) -> Checked<u64> {
        Ok(self.widen(Packed::new(section, self.values, self.width).get(position)?))
    }

    /// The bytes at a position in a text column.
    #[inline]
    pub fn bytes<'a>(&self, section: Section<'a>, position: u64) -> Checked<&'a [u8]> {
        let ends = Packed::new(section, self.values, self.width);
        let start = position.checked_sub(1).map_or(Ok(0), |before| ends.get(before))?;
        let length = usize::try_from(ends.get(position)?.wrapping_sub(start)).unwrap_or(usize::MAX);
        section.read(self.text.saturating_add(start), length)
    }

    pub fn text<'a>(&self, section: Section<'a>, position: u64) -> Checked<&'a str> {
        str::from_utf8(self.bytes(section, position)?)
            .map_err(|_| section.malformed(self.text, "a text value is not UTF-8"))
    }

    pub fn value<'a>(&self, section: Section<'a>, position: u64) -> Checked<Value<'a>> {
        if self.is_null(section, position)? {
            return Ok(Value::Null);
        }
        match Value::from_key(self.kind, self.key(section, position)?) {
            Some(value) => Ok(value),
            None => self.text(section, position).map(Value::Text),
        }
    }

    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let raw = RawColumn {
            kind: code_of(&TYPES, &self.kind),
            width: self.width as u8,
            shift: self.shift as u8,
            nullable: self.nulls.is_some().into(),
            reserved: [0; 4],
            base: self.base.into(),
            values: self.values.into(),
            nulls: self.nulls.unwrap_or(0).into(),
            text: self.text.into(),
            summaries: self.summaries.into(),
        };
        out.write_all(raw.as_bytes())
    }
}

/// The columns that come before the user's.
pub(crate) fn coordinate_columns(space: SpaceKind) -> usize {
    if space == SpaceKind::Geographic { 2 } else { 0 }
}

pub(crate) fn read_layouts(file: &IndexFile) -> Checked<Vec<Layout>> {
    let section = file.section(SectionKind::Columns);
    let hidden = coordinate_columns(file.header.space);
    let bytes = section.read(0, (hidden + file.header.columns) * size_of::<RawColumn>())?;
    let rows = <[RawColumn]>::ref_from_bytes(bytes).unwrap_or_default();
    let layout = |(column, raw): (usize, &RawColumn)| {
        let kind = from_code(&TYPES, raw.kind, "column type")?;
        let fits = matches!(raw.width, 1..=56 | 64) && raw.shift < 64 && raw.nullable <= 1;
        if !fits || (column < hidden && (kind != ColumnType::Float || raw.nullable != 0)) {
            return Err(section.malformed(0, format!("column {column} has an impossible layout")));
        }
        Ok(Layout {
            kind,
            width: raw.width.into(),
            shift: raw.shift.into(),
            base: raw.base.get(),
            values: raw.values.get(),
            nulls: (raw.nullable != 0).then_some(raw.nulls.get()),
            text: raw.text.get(),
            summaries: raw.summaries.get(),
        })
    };
    rows.iter().enumerate().map(layout).collect()
}
