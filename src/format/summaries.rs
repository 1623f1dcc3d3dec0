//! The least and greatest key of a column over *zones* of consecutive positions.
//!
//! Each level's zones are eight times as long as the last's. In a k-d tree they are exactly the
//! leaves and the nodes; a node of another tree is covered by a few of them.

use std::io::{self, Write};
use std::ops::Range;

use super::columns::Layout;
use super::packed::{Packed, Packer};
use super::{Header, Section};
use crate::column_type::ColumnType;
use crate::error::Checked;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Summary {
    /// Above `greatest` when every value is null.
    pub least: u64,
    pub greatest: u64,
    pub has_null: bool,
}

impl Summary {
    pub const EMPTY: Self = Self { least: u64::MAX, greatest: 0, has_null: false };

    /// The summary of one key, or of a null.
    #[inline]
    pub fn of(key: Option<u64>) -> Self {
        match key {
            Some(key) => Self { least: key, greatest: key, has_null: false },
            None => Self { has_null: true, ..Self::EMPTY },
        }
    }

    #[inline]
    pub fn join(self, other: Self) -> Self {
        Self {
            least: self.least.min(other.least),
            greatest: self.greatest.max(other.greatest),
            has_null: self.has_null | other.has_null,
        }
    }

    pub fn has_value(self) -> bool {
        self.least <= self.greatest
    }
}

/// Text keys take a whole word; others are narrowed as the column's values are.
fn width(layout: &Layout) -> u32 {
    if layout.kind == ColumnType::Text { 64 } else { layout.width }
}

/// The zones of one length.
#[derive(Clone, Copy)]
pub(crate) struct Level {
    /// The positions in each.
    pub size: u64,
    /// The number of the first.
    pub first: u64,
}

/// The levels, from the smallest zones to the one that covers all. An empty file has none.
#[inline]
pub(crate) fn levels(header: &Header) -> impl Iterator<Item = Level> + use<> {
    let (points, smallest) = (header.points, Level { size: header.zone_size.into(), first: 0 });
    std::iter::successors((points > 0).then_some(smallest), move |&Level { size, first }| {
        (size < points).then(|| Level { size: size * 8, first: first + points.div_ceil(size) })
    })
}

/// The zones of all levels.
pub(crate) fn zone_count(header: &Header) -> u64 {
    levels(header).last().map_or(0, |top| top.first + 1)
}

/// The zones, numbered through all levels, that cover a range of positions that is not empty.
pub(crate) fn zones(header: &Header, positions: &Range<u64>) -> Range<u64> {
    let (mut size, mut first) = (u64::from(header.zone_size), 0);
    let mut count = header.points.div_ceil(size);
    while size * 8 <= positions.end - positions.start {
        first += count;
        (size, count) = (size * 8, count.div_ceil(8));
    }
    first + positions.start / size..first + positions.end.div_ceil(size)
}

#[inline]
pub(crate) fn read(section: Section<'_>, layout: &Layout, zones: &Range<u64>) -> Checked<Summary> {
    let count = (zones.end - zones.start) as usize;
    let run =
        Packed::new(section, layout.summaries, width(layout)).run(zones.start * 3, count * 3)?;
    let zone = |zone: usize| match (run.get(zone * 3), run.get(zone * 3 + 1)) {
        (least, greatest) if least > greatest => Summary::of(None),
        (least, greatest) => Summary {
            least: layout.widen(least),
            greatest: layout.widen(greatest),
            has_null: run.get(zone * 3 + 2) != 0,
        },
    };
    if count == 1 {
        return Ok(zone(0));
    }
    Ok((0..count).map(zone).fold(Summary::EMPTY, Summary::join))
}

/// Writes a column's summaries, level by level from the smallest zones.
pub(crate) struct Writer<'a> {
    layout: &'a Layout,
    packer: Packer,
}

impl<'a> Writer<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        Self { layout, packer: Packer::new(width(layout)) }
    }

    pub fn push(&mut self, zone: Summary, out: &mut impl Write) -> io::Result<()> {
        let keys = [zone.least, zone.greatest];
        let [least, greatest] =
            if zone.has_value() { keys.map(|key| self.layout.narrow(key)) } else { [1, 0] };
        self.packer.extend([least, greatest, zone.has_null.into()], out)
    }

    /// Writes one more level, and all those above it.
    pub fn finish(mut self, mut level: Vec<Summary>, out: &mut impl Write) -> io::Result<()> {
        loop {
            level.iter().try_for_each(|&zone| self.push(zone, out))?;
            if level.len() <= 1 {
                return self.packer.finish(out);
            }
            let join =
                |zones: &[Summary]| zones.iter().copied().fold(Summary::EMPTY, Summary::join);
            level = level.chunks(8).map(join).collect();
        }
    }
}
