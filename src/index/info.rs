//! What an index's header says of it.

use std::path::Path;

use super::Index;
use crate::error::Result;
use crate::format::{Bytes, Header, PAGE, Split, TreeKind, VERSION, ids};
use crate::geometry::{Interval, Scalar};

/// How an index is stored, from [`Index::info`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Info {
    /// The version of the file format.
    pub format_version: u32,
    /// The length of the file.
    pub bytes: u64,
    /// A checksum of the whole file's content, which tells one build from another.
    pub fingerprint: u32,
    /// The number of points.
    pub points: u64,
    /// The number of coordinates of each.
    pub dimensions: usize,
    /// How coordinates are stored.
    pub scalar: Scalar,
    /// The kind of tree.
    pub tree: TreeKind,
    /// The rule that made a ball tree.
    pub split: Option<Split>,
    /// The radix of a trie's digits.
    pub radix: Option<u32>,
    /// The digits of each coordinate in a trie's keys.
    pub digits: Option<u32>,
    /// The number of nodes, counting the root and the leaves.
    pub nodes: u64,
    /// The most points a leaf holds, unless they cannot be told apart.
    pub leaf_size: usize,
    /// How the bounds of nodes are stored. `f64` is slower, and chosen only for data whose detail
    /// `f32` would blur.
    pub bound_scalar: Scalar,
    /// The least and the greatest id that is stored, even if deleted, unless none is.
    pub id_range: Option<(u64, u64)>,
    /// The bits that each id takes.
    pub id_bits: u32,
    /// The header and every section, in file order.
    pub sections: Vec<SectionInfo>,
}

/// Where one section lies in a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SectionInfo {
    /// The name that the format's specification gives it.
    pub name: &'static str,
    /// Its first byte, on a page boundary.
    pub offset: u64,
    /// Its length in bytes, without the padding to a whole page.
    pub length: u64,
}

impl Info {
    /// What a file's header says, even if the rest is damaged or missing.
    ///
    /// # Errors
    /// As for [`Index::open`], where the fault is in the header.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Header::decode(Bytes::map(path.as_ref())?.get()).map(|header| Self::of(&header))
    }

    pub(crate) fn of(header: &Header) -> Self {
        let sections = header.sections.iter().map(|section| SectionInfo {
            name: section.name(),
            offset: section.offset,
            length: section.length,
        });
        let first = SectionInfo { name: "header", offset: 0, length: PAGE as u64 };
        let is_trie = header.tree == TreeKind::Trie;
        Self {
            format_version: VERSION,
            bytes: header.length,
            fingerprint: header.salt,
            points: header.points,
            dimensions: header.dimensions,
            scalar: header.scalar,
            tree: header.tree,
            split: header.split.filter(|_| header.tree == TreeKind::Ball),
            radix: is_trie.then_some(header.radix),
            digits: is_trie.then_some(header.digits),
            nodes: header.nodes,
            leaf_size: header.leaf_size as usize,
            bound_scalar: header.bound_scalar,
            id_range: (header.points > 0).then_some((header.least_id, header.greatest_id)),
            id_bits: ids::id_width(header),
            sections: [first].into_iter().chain(sections).collect(),
        }
    }
}

impl Index {
    /// How the index is stored. This reads nothing but the header.
    ///
    /// A snapshot that is more than one plain file has no `sections`. Its counts, ids and fingerprint
    /// are of all its [segments](crate::Collection::segments), and its settings are the oldest's.
    pub fn info(&self) -> Info {
        let mut info = Info { points: self.len(), ..Info::of(self.header()) };
        if self.only_file().is_some() {
            return info;
        }
        let mut fingerprint = crc32fast::Hasher::new();
        (info.bytes, info.nodes, info.sections) = (0, 0, Vec::new());
        for part in self.parts.iter() {
            let each = Info::of(&part.segment.file.header);
            (info.bytes, info.nodes) = (info.bytes + each.bytes, info.nodes + each.nodes);
            info.id_bits = info.id_bits.max(each.id_bits);
            let ranges = info.id_range.into_iter().chain(each.id_range);
            info.id_range = ranges.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
            fingerprint.update(&each.fingerprint.to_le_bytes());
            let deleted = part.deleted.as_ref().map_or(0, |deleted| deleted.fingerprint());
            fingerprint.update(&deleted.to_le_bytes());
        }
        Info { fingerprint: fingerprint.finalize(), ..info }
    }

    /// The least and greatest coordinate on each axis, or `None` if there are no points. In a
    /// snapshot, deleted points count until their segment is merged.
    ///
    /// # Errors
    /// If the page that holds them is damaged.
    pub fn bounds(&self) -> Result<Option<Vec<(f64, f64)>>> {
        let mut bounds = vec![Interval::EMPTY; self.dimensions()];
        for segment in self.parts.iter().map(|part| &part.segment) {
            let header = &segment.file.header;
            for (axis, side) in bounds.iter_mut().enumerate().filter(|_| header.points > 0) {
                *side = side.join(segment.extent(None, &(0..header.points), axis)?);
            }
        }
        Ok((!self.is_empty()).then(|| bounds.iter().map(|side| (side.low, side.high)).collect()))
    }
}
