//! Writing attribute columns in tree order.

use std::io::{self, Write};

use byteorder::{ByteOrder, LE};
use zerocopy::IntoBytes;

use super::scratch::Scratch;
use super::sorter::Sorter;
use crate::column::Column;
use crate::column_type::ColumnType;
use crate::format::columns::Layout;
use crate::format::extremes::{self, Finder};
use crate::format::packed::{Packer, position_width, width_for};
use crate::format::summaries::{self, Summary};
use crate::format::{Header, PageWriter, SectionKind};
use crate::meaning::{Time, key};

/// A column in tree order, which can be read any number of times, a piece at a time.
pub(super) trait Pieces {
    fn for_each(&mut self, visit: &mut dyn FnMut(&Column) -> io::Result<()>) -> io::Result<()>;

    /// The one piece, if it is all in memory.
    fn whole(&self) -> Option<&Column> {
        None
    }
}

impl Pieces for Column {
    fn for_each(&mut self, visit: &mut dyn FnMut(&Column) -> io::Result<()>) -> io::Result<()> {
        visit(self)
    }

    fn whole(&self) -> Option<&Column> {
        Some(self)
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
        for key in piece.keys() {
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

/// Gives a column of times, whose base is set, the greatest step that reaches them all.
fn fit_times(column: &mut dyn Pieces, layout: &mut Layout) -> io::Result<()> {
    let mut step = 0;
    column.for_each(&mut |piece| {
        for key in piece.keys().flatten() {
            let time = Time { count: key::to_int(key), kind: layout.kind };
            layout.has_nanoseconds |= time.has_nanoseconds();
            // This is Euclid's algorithm. Once the step is found, it takes one division.
            let mut apart = key - layout.base;
            while step != 0 {
                (apart, step) = (step, apart % step);
            }
            step = apart;
        }
        Ok(())
    })?;
    layout.step = step.max(1);
    Ok(())
}

/// Writes a packed array, to which `fill` adds a number for each row of a piece. Gives its offset.
fn pack(
    column: &mut dyn Pieces,
    width: u32,
    out: &mut PageWriter<'_>,
    mut fill: impl FnMut(&Column, &mut Packer, &mut PageWriter<'_>) -> io::Result<()>,
) -> io::Result<u64> {
    let (offset, mut packer) = (out.section_length(), Packer::new(width));
    column.for_each(&mut |piece| fill(piece, &mut packer, out))?;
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
    let (width, nulls) = (width_for(text_length), None);
    let (base, values, text, summaries, has_nanoseconds) = Default::default();
    let mut layout =
        Layout { kind, width, step: 1, base, values, nulls, text, summaries, has_nanoseconds };
    if kind != ColumnType::Text && whole.has_value() {
        (layout.base, layout.step) = (whole.least, 1 << (varying.trailing_zeros() % 64));
        if kind.is_time() {
            fit_times(column, &mut layout)?;
        }
        layout.width = width_for(layout.narrow(whole.greatest));
    }

    let mut text_end = 0;
    let mut end_of = |text: Option<&str>| {
        text_end += text.map_or(0, str::len) as u64;
        text_end
    };
    layout.values = pack(column, layout.width, out, |piece, packer, out| match kind {
        ColumnType::Text => packer.extend(piece.texts().map(&mut end_of), out),
        _ => packer.extend(piece.keys().map(|key| key.map_or(0, |key| layout.narrow(key))), out),
    })?;
    if whole.has_null {
        let flags = pack(column, 1, out, |piece, packer, out| {
            packer.extend(piece.nulls().map(u64::from), out)
        });
        layout.nulls = Some(flags?);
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

/// The [`extremes`] of text columns, which wait until all attributes are written.
pub(super) struct Extremes {
    /// For each stored column so far, whether it has any.
    present: Vec<bool>,
    /// The two positions of each zone, by column and zone.
    zones: Sorter,
}

impl Extremes {
    /// A zone's number has fewer bits than this.
    const ZONE_BITS: u32 = 50;

    pub fn new(scratch: &Scratch) -> Self {
        Self { present: Vec::new(), zones: Sorter::new(scratch) }
    }

    /// Takes the next column. It has extremes if any text in it is too long for a summary.
    pub fn add(
        &mut self,
        kind: ColumnType,
        column: &mut dyn Pieces,
        header: &Header,
    ) -> io::Result<()> {
        let (key, mut is_long) = ((self.present.len() as u64) << Self::ZONE_BITS, false);
        if kind == ColumnType::Text {
            column.for_each(&mut |piece| {
                is_long = is_long || piece.texts().flatten().any(|text| text.len() > 8);
                Ok(())
            })?;
        }
        self.present.push(is_long);
        if !is_long {
            return Ok(());
        }
        let mut finder = Finder::new(header);
        column.for_each(&mut |piece| {
            piece.texts().try_for_each(|text| {
                finder.push(text, |zone, ends| self.zones.push(key | zone, &[ends.as_bytes()]))
            })
        })
    }

    /// Writes the section, unless no column has any.
    pub fn write(self, header: &Header, out: &mut PageWriter<'_>) -> io::Result<()> {
        if !self.present.contains(&true) {
            return Ok(());
        }
        let mut next = 8 * self.present.len() as u64;
        for &is_present in &self.present {
            out.write_all(&if is_present { next } else { 0 }.to_le_bytes())?;
            next += u64::from(is_present) * extremes::array_length(header);
        }
        let zones = self.zones.finish()?;
        let mut zones = zones.cursor()?;
        for _ in self.present.iter().filter(|&&is_present| is_present) {
            let mut packer = Packer::new(position_width(header.points));
            for _ in 0..summaries::zone_count(header) {
                let (_, ends) = zones.next()?.ok_or(io::ErrorKind::UnexpectedEof)?;
                packer.extend(ends.chunks(8).map(LE::read_u64), out)?;
            }
            packer.finish(out)?;
        }
        out.end_section(SectionKind::TextExtremes);
        Ok(())
    }
}
