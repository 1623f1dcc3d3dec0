//! What one page of a file is for.

use std::ops::Range;

use super::Index;
use crate::error::{Error, Result};
use crate::format::nodes::ROW_LENGTH;
use crate::format::points::TILE;
use crate::format::{CHECKSUMS_PER_PAGE, PAGE, ids};
use crate::trees::Segment;

/// One page of a file, from [`Index::page`].
#[derive(Debug)]
#[non_exhaustive]
pub struct PageInfo {
    /// The name of the section that it belongs to.
    pub section: &'static str,
    /// The bytes of that section which it holds. The rest of it is padding.
    pub range: Range<u64>,
    /// What those are, in words that may change.
    pub contents: String,
    /// Why it cannot be trusted, if it or the page with its checksum is damaged.
    pub damage: Option<Error>,
}

/// The names of the columns that have bytes in a range of the attributes section.
fn columns_in(segment: &Segment, bytes: &Range<u64>) -> Option<String> {
    let schema = segment.schema().ok()?;
    let axes = schema.axes.iter().take(schema.first_column());
    let names = axes.chain(schema.columns.iter().map(|field| &field.name));
    let starts = schema.layouts.iter().map(|layout| layout.values);
    let spans = starts.clone().zip(starts.skip(1).chain([u64::MAX]));
    let here =
        names.zip(spans).filter(|(_, (start, end))| *start < bytes.end && *end > bytes.start);
    Some(here.map(|(name, _)| format!("{name:?}")).collect::<Vec<_>>().join(", "))
}

impl Index {
    /// Explains a page, counted from 0, and checks it.
    ///
    /// # Errors
    /// [`Error::Invalid`] if there is no such page, or this is a snapshot of several segments.
    pub fn page(&self, number: u64) -> Result<PageInfo> {
        let (segment, header) = (self.first(), self.header());
        if self.parts.len() > 1 {
            return Err(Error::invalid("a page belongs to one file; ask one of the segments"));
        }
        let pages = segment.file.pages();
        if number >= pages {
            return Err(Error::invalid(format!(
                "there is no page {number}; the pages are 0 to {}",
                pages - 1
            )));
        }
        let place = header.sections.iter().rfind(|section| section.first_page() <= number);
        let (offset, length) = place.map_or((0, PAGE as u64), |place| (place.offset, place.length));
        let start = number * PAGE as u64 - offset;
        let (section, bytes) = (header.section_at(number), start..length.min(start + PAGE as u64));
        // Items come `together` in so many bits, and there are `count` of them.
        let items = |what: &str, together: u64, bits: u64, count: u64| {
            let end = ((bytes.end * 8).div_ceil(bits) * together).min(count);
            match bytes.start * 8 / bits * together {
                first if first < end => format!("{what} {first} to {}", end - 1),
                _ => "the spare word that ends a packed array".to_owned(),
            }
        };
        let (points, id_bits) = (header.points, ids::id_width(header).into());
        let tile_bits = (8 * TILE * header.axes() * header.point_scalar().size()) as u64;
        let contents = match section {
            "header" => "the counts, the settings and the table of sections".to_owned(),
            "points" => items("the coordinates at positions", TILE as u64, tile_bits, points),
            "ids" => items("the ids at positions", 1, id_bits, points),
            "id-fences" => items(
                "every 32nd id in order: fences",
                1,
                id_bits,
                points.div_ceil(ids::FENCE_STEP),
            ),
            "id-blocks" => {
                items("where to find the ids of ranks", 1, ids::block_width(header).into(), points)
            }
            "bounds" => items(
                "the bounds of children: records",
                1,
                8 * segment.record_length() as u64,
                u64::MAX,
            ),
            "folded-bounds" => items(
                "the bounds of children in one image: records",
                1,
                8 * segment.record_length() as u64,
                u64::MAX,
            ),
            "unfolded-tree" => {
                "a tree for box searches: its records, and then its order".to_owned()
            }
            "text-extremes" => "where the least and greatest text of each zone lie".to_owned(),
            "crs" => "the reference system of the coordinates".to_owned(),
            "meanings" => "what text columns stand for, and where their readings lie".to_owned(),
            "times" => "which columns hold dates and times".to_owned(),
            "keys" => "where to find the point that has each key".to_owned(),
            "nodes" => items("the nodes in rows", 1, 8 * ROW_LENGTH as u64, header.nodes),
            "checksums" => items(
                "the checksums of pages",
                CHECKSUMS_PER_PAGE,
                8 * PAGE as u64,
                offset / PAGE as u64,
            ),
            "frame" => "the origin, extent and period of each axis".to_owned(),
            "names" => "the names of the axes and columns".to_owned(),
            "columns" => "the type and place of each column".to_owned(),
            "attributes" => {
                let names = columns_in(segment, &bytes);
                format!("values and summaries of {}", names.as_deref().unwrap_or("columns"))
            }
            _ => "an optional section that this release does not know".to_owned(),
        };
        Ok(PageInfo {
            section,
            range: bytes,
            contents,
            damage: segment.file.check_page(number).err(),
        })
    }
}
