//! Counter what the values of a text column stand for, and writing their readings.

use std::io;

use rayon::prelude::*;

use super::attributes::{self, Pieces};
use super::scratch::Scratch;
use crate::column::Column;
use crate::column_type::ColumnType;
use crate::format::meanings::Record;
use crate::format::{Header, PageWriter};
use crate::meaning::{Facts, Reader};

/// The rows that one thread reads at a time.
const ROWS: usize = 1 << 13;

/// Adds what some more values show. Most columns are settled by their first.
fn survey(piece: &Column, facts: Facts) -> Facts {
    let part = |mut facts: Facts, first: usize| {
        let mut texts = (first..piece.len().min(first + ROWS)).filter_map(|row| piece.text_at(row));
        while let Some(text) = texts.next().filter(|_| !facts.is_hopeless()) {
            facts.see(text);
        }
        facts
    };
    let facts = part(facts, 0);
    if facts.is_hopeless() {
        return facts;
    }
    let firsts = (1..piece.len().div_ceil(ROWS)).into_par_iter().map(|number| number * ROWS);
    firsts.map(|first| part(facts, first)).reduce(|| facts, Facts::join)
}

fn read(piece: &Column, reader: Reader, kind: ColumnType) -> Column {
    Column::from_keys(kind, piece.len(), |row| reader.read(piece.text_at(row)?).key())
}

/// Text that is read again each time, since its readings do not fit in memory.
struct Reread<'a>(&'a mut dyn Pieces, Reader, ColumnType);

impl Pieces for Reread<'_> {
    fn for_each(&mut self, visit: &mut dyn FnMut(&Column) -> io::Result<()>) -> io::Result<()> {
        let Self(text, reader, kind) = self;
        text.for_each(&mut |piece| visit(&read(piece, *reader, *kind)))
    }
}

/// Appends any readings of a column to the attributes section, and gives its record if it needs one.
/// `known` is what was stated of it.
pub(super) fn write(
    (kind, known): (ColumnType, Facts),
    values: &mut dyn Pieces,
    header: &Header,
    scratch: &Scratch,
    out: &mut PageWriter<'_>,
) -> io::Result<Option<Record>> {
    if kind != ColumnType::Text {
        return Ok(known.was_text().then_some(Record { facts: Facts::WAS_TEXT, readings: None }));
    }
    let mut facts = known;
    values.for_each(&mut |piece| {
        facts = survey(piece, facts);
        Ok(())
    })?;
    if facts.is_hopeless() {
        // Where the survey stopped depends on how the column was cut into pieces.
        facts = known.stated().join(Facts::MEANINGLESS);
    }
    let mut readings = None;
    if let (Some(reader), Some(kind)) = (facts.reader(), facts.key_kind()) {
        let mut keys: Box<dyn Pieces> = match values.whole() {
            Some(whole) if scratch.holds(1, 9 * header.points) => {
                Box::new(read(whole, reader, kind))
            }
            _ => Box::new(Reread(values, reader, kind)),
        };
        readings = Some(attributes::write(kind, &mut *keys, header, scratch, out)?);
    }
    Ok((facts.are_notable() || known.are_notable()).then_some(Record { facts, readings }))
}
