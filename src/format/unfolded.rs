//! A second k-d tree of points that were [folded](crate::geometry::fold), by their coordinates as
//! they were given. It serves box searches, which do not wrap.
//!
//! The section has the tree's box records, in `f64`, and then the position of each of its points.

use super::packed::{Packed, length_of, position_width};
use super::{Header, IndexFile, SectionKind, boxes};

/// The points in each of its leaves.
pub(crate) const LEAF_SIZE: u32 = 32;

pub(crate) fn record_length(header: &Header) -> usize {
    boxes::record_length(header.axes(), 8)
}

/// The bytes of the section, for a tree of so many records.
pub(crate) fn length(header: &Header, records: u64) -> u64 {
    let records = records.saturating_mul(record_length(header) as u64);
    records.saturating_add(length_of(header.points, position_width(header.points)))
}

/// For each place in this tree's order, the position of the point there. The section's length was
/// checked.
pub(crate) fn positions(file: &IndexFile) -> Packed<'_> {
    let (section, points) = (file.section(SectionKind::UnfoldedTree), file.header.points);
    let width = position_width(points);
    Packed::new(section, section.len() - length_of(points, width), width)
}
