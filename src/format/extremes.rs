//! For each zone of a text column, the positions of its least and its greatest text.
//!
//! A [summary](super::summaries) holds eight bytes of each, which tell nothing where texts begin
//! alike, as URLs and paths do. The section is optional, and has only columns with longer texts.

use std::ops::Range;

use byteorder::{ByteOrder, LE};

use super::columns::Layout;
use super::packed::{Packed, length_of, position_width};
use super::{Header, IndexFile, SectionKind, summaries};
use crate::error::Checked;

/// The bytes of one column's array.
pub(crate) fn array_length(header: &Header) -> u64 {
    length_of(2 * summaries::zone_count(header), position_width(header.points))
}

/// The array of a stored column, if it has one.
pub(crate) fn array(file: &IndexFile, column: usize) -> Checked<Option<Packed<'_>>> {
    let section = file.section(SectionKind::TextExtremes);
    if section.len() == 0 {
        return Ok(None);
    }
    let offset = LE::read_u64(section.read(8 * column as u64, 8)?);
    Ok((offset != 0).then(|| Packed::new(section, offset, position_width(file.header.points))))
}

/// The least and greatest text in some zones of a column, unless the file does not say.
pub(crate) fn read<'a>(
    file: &'a IndexFile,
    column: usize,
    layout: &Layout,
    zones: Range<u64>,
) -> Checked<Option<[&'a [u8]; 2]>> {
    let Some(array) = array(file, column)? else { return Ok(None) };
    let (attributes, mut whole) = (file.section(SectionKind::Attributes), None::<[&[u8]; 2]>);
    for zone in zones {
        let ends = array.run(2 * zone, 2)?;
        if !layout.is_null(attributes, ends.get(0))? {
            let least = layout.bytes(attributes, ends.get(0))?;
            let greatest = layout.bytes(attributes, ends.get(1))?;
            let [low, high] = whole.unwrap_or([least, greatest]);
            whole = Some([low.min(least), high.max(greatest)]);
        }
    }
    Ok(whole)
}

/// A text, and its position.
#[derive(Clone, Default)]
struct End {
    text: String,
    position: u64,
}

/// A zone whose last text has not been seen yet.
struct OpenZone {
    size: u64,
    number: u64,
    /// Its first position.
    start: u64,
    has_text: bool,
    ends: [End; 2],
}

impl OpenZone {
    #[inline]
    fn see(&mut self, text: &str, position: u64) {
        let [least, greatest] = &mut self.ends;
        let is_new = [text < least.text.as_str(), text > greatest.text.as_str()];
        for (end, is_new) in [least, greatest].into_iter().zip(is_new) {
            if is_new || !self.has_text {
                text.clone_into(&mut end.text);
                end.position = position;
            }
        }
        self.has_text = true;
    }
}

/// Finds the extremes of every zone in one pass over a column. Among equal texts the first counts.
pub(crate) struct Finder {
    /// One for each level.
    zones: Vec<OpenZone>,
    seen: u64,
    points: u64,
}

impl Finder {
    pub fn new(header: &Header) -> Self {
        let open = |level: summaries::Level| OpenZone {
            size: level.size,
            number: level.first,
            start: 0,
            has_text: false,
            ends: Default::default(),
        };
        Self {
            zones: summaries::levels(header).map(open).collect(),
            seen: 0,
            points: header.points,
        }
    }

    /// Takes the next text or null, and shows `visit` the number and the two positions of each zone
    /// that ends with it.
    #[inline]
    pub fn push<E>(
        &mut self,
        text: Option<&str>,
        mut visit: impl FnMut(u64, [u64; 2]) -> Result<(), E>,
    ) -> Result<(), E> {
        let (position, mut zones) = (self.seen, &mut self.zones[..]);
        self.seen += 1;
        zones.first_mut().zip(text).into_iter().for_each(|(zone, text)| zone.see(text, position));
        while let Some(zone) = zones.split_off_first_mut()
            && (self.seen == zone.start + zone.size || self.seen == self.points)
        {
            if let Some(above) = zones.first_mut().filter(|_| zone.has_text) {
                zone.ends.iter().for_each(|end| above.see(&end.text, end.position));
            }
            let ends = zone
                .ends
                .each_ref()
                .map(|end| if zone.has_text { end.position } else { zone.start });
            visit(zone.number, ends)?;
            (zone.number, zone.start, zone.has_text) = (zone.number + 1, self.seen, false);
        }
        Ok(())
    }
}
