//! Writing attribute columns in tree order.

use std::io::{self, Write};

use super::scratch::Scratch;
use crate::format::columns::Layout;
use crate::format::packed::{Packer, width_for};
use crate::format::summaries::{self, Summary};
use crate::format::{Header, PageWriter};
use crate::{Column, ColumnType, Value};

/// A column in tree order, which can be read any number of times, a piece at a time.
pub(super) trait Pieces {
    fn for_each(&mut self, visit: &mut dyn FnMut(&Column) -> io::Result<()>) -> io::Result<()>;
}

impl Pieces for Column {
    fn for_each(&mut self, visit: &mut dyn FnMut(&Column) -> io::Result<()>) -> io::Result<()> {
        visit(self)
    }
}

/// What one pass learns of a column, besides its zones.
struct Survey {
    /// The bits in which keys differ.
    varying: u64,
    text_length: u64,
}

/// Shows `visit` the summary of each zone of `size` positions.
fn survey(
    column: &mut dyn Pieces,
    size: u64,
    mut visit: impl FnMut(Summary) -> io::Result<()>,
) -> io::Result<Survey> {
    let mut survey = Survey { varying: 0, text_length: 0 };
    let (mut zone, mut filled, mut first_key) = (Summary::EMPTY, 0, None);
    column.for_each(&mut |piece| {
        survey.text_length += piece.text().len() as u64;
        for value in piece.values() {
            let key = (!matches!(value, Value::Null)).then(|| value.key());
            survey.varying |= key.map_or(0, |key| key ^ *first_key.get_or_insert(key));
            (zone, filled) = (zone.join(Summary::of(key)), filled + 1);
            if filled == size {
                visit(zone)?;
                (zone, filled) = (Summary::EMPTY, 0);
            }
        }
        Ok(())
    })?;
    if filled > 0 {
        visit(zone)?;
    }
    Ok(survey)
}

/// Writes a packed array with one number for each value, and gives its offset.
fn pack(
    column: &mut dyn Pieces,
    width: u32,
    mut number: impl FnMut(Value<'_>) -> u64,
    out: &mut PageWriter<'_>,
) -> io::Result<u64> {
    let (offset, mut packer) = (out.section_length(), Packer::new(width));
    column.for_each(&mut |piece| packer.extend(piece.values().map(&mut number), out))?;
    packer.finish(out).map(|()| offset)
}

/// Appends one column to the attributes section.
pub(super) fn write(
    kind: ColumnType,
    column: &mut dyn Pieces,
    header: &Header,
    scratch: &Scratch,
    out: &mut PageWriter<'_>,
) -> io::Result<Layout> {
    // Levels of zones too many to hold take a pass each.
    let (mut held_size, mut passes) = (u64::from(header.zone_size), Vec::new());
    let fits = |zones: u64| zones <= 64 || scratch.holds(1, zones * size_of::<Summary>() as u64);
    while !fits(header.points.div_ceil(held_size)) {
        passes.push(held_size);
        held_size *= 8;
    }
    let mut zones = Vec::new();
    let Survey { varying, text_length } = survey(column, held_size, |zone| {
        zones.push(zone);
        Ok(())
    })?;
    let whole = zones.iter().copied().fold(Summary::EMPTY, Summary::join);
    let width = width_for(text_length);
    let mut layout =
        Layout { kind, width, shift: 0, base: 0, values: 0, nulls: None, text: 0, summaries: 0 };
    if kind != ColumnType::Text && whole.has_value() {
        (layout.base, layout.shift) = (whole.least, varying.trailing_zeros() % 64);
        layout.width = width_for(layout.narrow(whole.greatest));
    }

    let mut text_end = 0;
    let number = |value: Value<'_>| match value {
        Value::Null => text_end,
        Value::Text(text) => {
            text_end += text.len() as u64;
            text_end
        }
        _ => layout.narrow(value.key()),
    };
    layout.values = pack(column, layout.width, number, out)?;
    if whole.has_null {
        layout.nulls = Some(pack(column, 1, |value| matches!(value, Value::Null).into(), out)?);
    }
    if kind == ColumnType::Text {
        layout.text = out.section_length();
        column.for_each(&mut |piece| out.write_all(piece.text().as_bytes()))?;
        out.write_all(&[0; 8][..(text_length.wrapping_neg() % 8) as usize])?;
    }
    layout.summaries = out.section_length();
    let mut writer = summaries::Writer::new(&layout);
    for size in passes {
        survey(column, size, |zone| writer.push(zone, out))?;
    }
    writer.finish(zones, out)?;
    Ok(layout)
}
