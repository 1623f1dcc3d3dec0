//! Attribute columns: their directory, and their values in tree order.
//!
//! Every value but text is stored as its sort key (see [`Value::key`]), less the column's least
//! key and without the low bits that all keys share. A geographic file keeps longitude and
//! latitude, as given, in two columns ahead of the user's. Times are stored as integers, and a section
//! of their own says which columns those are.

use std::io::{self, Write};
use std::ops::Range;

use byteorder::{ByteOrder, LE};
use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::header::{code_of, from_code};
use super::packed::Packed;
use super::{IndexFile, Section, SectionKind};
use crate::column_type::ColumnType;
use crate::error::{Checked, Fault};
use crate::value::Value;

const TYPES: [ColumnType; 5] =
    [ColumnType::Bool, ColumnType::Int, ColumnType::UInt, ColumnType::Float, ColumnType::Text];

const TIMES: [ColumnType; 3] = [ColumnType::Date, ColumnType::LocalTime, ColumnType::UtcTime];

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct RawTimes {
    column: U32,
    kind: u8,
    has_nanoseconds: u8,
    reserved: [u8; 2],
    step: U64,
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(super) struct RawColumn {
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
    /// What every key is a multiple of, once the base is taken off. It is a power of two, except in a
    /// column of times, where it is often a second or a day.
    pub step: u64,
    pub base: u64,
    /// The packed keys or, for text, the packed end of each value in `text`.
    pub values: u64,
    /// One bit a point, set for null.
    pub nulls: Option<u64>,
    pub text: u64,
    pub summaries: u64,
    /// Whether a time in it has digits finer than a microsecond.
    pub has_nanoseconds: bool,
}

impl Layout {
    #[inline]
    pub fn narrow(&self, key: u64) -> u64 {
        match self.step.is_power_of_two() {
            true => (key - self.base) >> self.step.trailing_zeros(),
            false => (key - self.base) / self.step,
        }
    }

    #[inline]
    pub fn widen(&self, stored: u64) -> u64 {
        stored.wrapping_mul(self.step).wrapping_add(self.base)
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
        let (start, length) = self.span(section, position)?;
        section.read(self.text.saturating_add(start), length)
    }

    /// Where the text at a position begins among that of its column, and its length.
    #[inline(always)]
    pub fn span(&self, section: Section<'_>, position: u64) -> Checked<(u64, usize)> {
        let ends = Packed::new(section, self.values, self.width);
        let start = if position == 0 { 0 } else { ends.get(position - 1)? };
        Ok((start, usize::try_from(ends.get(position)?.wrapping_sub(start)).unwrap_or(usize::MAX)))
    }

    /// The bytes at each of `count` positions from `first`, with their pages checked once.
    #[inline]
    pub fn run_of_bytes<'a>(
        &self,
        section: Section<'a>,
        first: u64,
        count: usize,
    ) -> Checked<impl Fn(usize) -> Checked<&'a [u8]>> {
        let (packed, text) = (Packed::new(section, self.values, self.width), self.text);
        let start = first.checked_sub(1).map_or(Ok(0), |before| packed.get(before))?;
        let ends = packed.run(first, count)?;
        let end =
            move |lane| usize::try_from(ends.get(lane).wrapping_sub(start)).unwrap_or(usize::MAX);
        let all = section.read(text.saturating_add(start), end(count - 1))?;
        Ok(move |lane: usize| {
            let value = all.get(lane.checked_sub(1).map_or(0, end)..end(lane));
            value.ok_or_else(|| section.malformed(text, "the ends of the text values do not rise"))
        })
    }

    /// As [`Section::expect`], for its values at some positions. Text can be asked for only once its ends are here.
    pub fn expect(&self, section: Section<'_>, positions: &Range<u64>) {
        self.nulls.inspect(|&offset| Packed::new(section, offset, 1).expect(positions));
        let (values, before) =
            (Packed::new(section, self.values, self.width), positions.start.checked_sub(1));
        values.expect(&(before.unwrap_or(0)..positions.end));
        if self.kind == ColumnType::Text
            && let (Ok(start), Ok(end)) = (
                before.map_or(Ok(0), |position| values.get(position)),
                values.get(positions.end - 1),
            )
        {
            section.expect(self.text.saturating_add(start)..self.text.saturating_add(end));
        }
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

    pub(super) fn raw(&self) -> RawColumn {
        let is_time = self.kind.is_time();
        RawColumn {
            kind: code_of(&TYPES, if is_time { &ColumnType::Int } else { &self.kind }),
            width: self.width as u8,
            shift: if is_time { 0 } else { self.step.trailing_zeros() as u8 },
            nullable: self.nulls.is_some().into(),
            reserved: [0; 4],
            base: self.base.into(),
            values: self.values.into(),
            nulls: self.nulls.unwrap_or(0).into(),
            text: self.text.into(),
            summaries: self.summaries.into(),
        }
    }

    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        out.write_all(self.raw().as_bytes())
    }

    /// Writes the record of a column of times, by its place among the attribute columns.
    pub fn write_times(&self, column: usize, out: &mut impl Write) -> io::Result<()> {
        let raw = RawTimes {
            column: (column as u32).into(),
            kind: code_of(&TIMES, &self.kind),
            has_nanoseconds: self.has_nanoseconds.into(),
            reserved: [0; 2],
            step: self.step.into(),
        };
        out.write_all(raw.as_bytes())
    }

    /// The layout of a column that another record gives this type and step, if it can be one.
    pub(super) fn retyped(self, kind: ColumnType, step: u64) -> Option<Self> {
        let fits = match kind.is_time() {
            true => self.kind == ColumnType::Int && self.step == 1 && step > 0,
            false => (self.kind, self.step) == (kind, step),
        };
        fits.then_some(Self { kind, step, ..self })
    }
}

impl RawColumn {
    /// `section` is the one that holds this record, and `column` is its number there.
    pub(super) fn layout(&self, section: Section<'_>, column: usize) -> Checked<Layout> {
        let kind = from_code(&TYPES, self.kind, "column type")?;
        if !(matches!(self.width, 1..=56 | 64) && self.shift < 64 && self.nullable <= 1) {
            return Err(impossible(section, column));
        }
        Ok(Layout {
            kind,
            width: self.width.into(),
            step: 1 << self.shift,
            base: self.base.get(),
            values: self.values.get(),
            nulls: (self.nullable != 0).then_some(self.nulls.get()),
            text: self.text.get(),
            summaries: self.summaries.get(),
            has_nanoseconds: false,
        })
    }
}

fn impossible(section: Section<'_>, column: usize) -> Fault {
    section.malformed(0, format!("column {column} has an impossible layout"))
}

pub(crate) fn read_layouts(file: &IndexFile) -> Checked<Vec<Layout>> {
    let section = file.section(SectionKind::Columns);
    let hidden = file.header.space.coordinate_columns();
    let bytes = section.read(0, (hidden + file.header.columns) * size_of::<RawColumn>())?;
    let rows = <[RawColumn]>::ref_from_bytes(bytes).unwrap_or_default();
    let layout = |(column, raw): (usize, &RawColumn)| {
        let layout = raw.layout(section, column)?;
        let fits = column >= hidden || layout.kind == ColumnType::Float && layout.nulls.is_none();
        if fits { Ok(layout) } else { Err(impossible(section, column)) }
    };
    let mut layouts: Vec<Layout> = rows.iter().enumerate().map(layout).collect::<Checked<_>>()?;

    let section = file.section(SectionKind::Times);
    for raw in section.records::<RawTimes>(file.header.columns)? {
        let (column, kind) =
            (raw.column.get() as usize, from_code(&TIMES, raw.kind, "type of time")?);
        let retyped =
            layouts[hidden..].get(column).and_then(|layout| layout.retyped(kind, raw.step.get()));
        let retyped = retyped.ok_or_else(|| impossible(section, column))?;
        layouts[hidden + column] = Layout { has_nanoseconds: raw.has_nanoseconds != 0, ..retyped };
    }
    Ok(layouts)
}
