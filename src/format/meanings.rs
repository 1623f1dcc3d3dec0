//! The optional section that says what the values of text columns stand for.
//!
//! A record has a column's [`Facts`], and where its *readings* lie among the attributes. Those are
//! the same values as numbers or times, stored as any other column is, so a filter is as quick on them.

use std::io::{self, Write};

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes, KnownLayout};

use super::columns::{Layout, RawColumn};
use super::{IndexFile, Schema, SectionKind};
use crate::column_type::ColumnType;
use crate::error::Checked;
use crate::meaning::Facts;

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct RawRecord {
    column: U32,
    flags: U32,
    places: [u8; 2],
    reserved: [u8; 6],
    /// Zero if there are no readings.
    step: U64,
    readings: RawColumn,
}

#[derive(Clone, Copy)]
pub(crate) struct Record {
    pub facts: Facts,
    pub readings: Option<Layout>,
}

impl Record {
    pub fn write(&self, column: usize, out: &mut impl Write) -> io::Result<()> {
        let raw = RawRecord {
            column: (column as u32).into(),
            flags: self.facts.flags.into(),
            places: self.facts.places,
            reserved: [0; 6],
            step: self.readings.map_or(0, |layout| layout.step).into(),
            readings: self.readings.map_or_else(RawColumn::new_zeroed, |layout| layout.raw()),
        };
        out.write_all(raw.as_bytes())
    }
}

/// The record of each attribute column, as far as the last that has one.
pub(crate) fn read(file: &IndexFile, schema: &Schema) -> Checked<Vec<Option<Record>>> {
    let (section, mut records) = (file.section(SectionKind::Meanings), Vec::new());
    for raw in section.records::<RawRecord>(schema.columns.len())? {
        let column = raw.column.get() as usize;
        let Some(field) = schema.columns.get(column).filter(|_| column >= records.len()) else {
            return Err(section.malformed(0, "the records are not of columns in rising order"));
        };
        let facts = Facts { flags: raw.flags.get(), places: raw.places };
        let kind = facts.key_kind().filter(|_| field.kind == ColumnType::Text);
        let readings = match (raw.step.get(), kind) {
            (0, _) => None,
            (step, Some(kind)) => Some(raw.readings.layout(section, column)?.retyped(kind, step)),
            (_, None) => Some(None),
        };
        let unfit =
            || section.malformed(0, format!("the readings of column {column} do not suit it"));
        let readings = readings.map(|layout| layout.ok_or_else(unfit)).transpose()?;
        records.resize(column, None);
        records.push(Some(Record { facts, readings }));
    }
    Ok(records)
}
