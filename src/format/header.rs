//! The header page: what the file holds, and where each section lies.
//!
//! A [`Header`] that was decoded has sections that tile the file, and counts within the limits.

use byteorder::{ByteOrder, LE};
use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes, KnownLayout};

use super::checksums::{PAGE, checksum_pages};
use super::{Split, TreeKind};
use crate::error::{Error, Result};
use crate::geometry::{Scalar, SpaceKind};
use crate::limits::{MAX_COLUMNS, MAX_DIMENSIONS, MAX_LEAF_SIZE, MAX_POINTS, MAX_RADIX};

pub(crate) const MAGIC: [u8; 8] = *b"\x89NEAR\r\n\x1a";
pub(crate) const VERSION: u32 = 1;
const MAX_SECTIONS: usize = 160;
const REQUIRED: u32 = 1;

// A code in the file is a position in one of these lists, counted from 1.
const SCALARS: [Scalar; 2] = [Scalar::F32, Scalar::F64];
const TREES: [TreeKind; 3] = [TreeKind::Kd, TreeKind::Trie, TreeKind::Ball];
const SPLITS: [Split; 3] = [Split::Pca, Split::Farthest, Split::Midpoint];
const SPACES: [SpaceKind; 3] = [SpaceKind::Flat, SpaceKind::Geographic, SpaceKind::Periodic];

pub(super) fn code_of<T: PartialEq>(list: &[T], item: &T) -> u8 {
    list.iter().take_while(|other| *other != item).count() as u8 + 1
}

pub(super) fn from_code<T: Copy>(list: &[T], code: u8, what: &str) -> Result<T> {
    let item = list.get(usize::from(code).wrapping_sub(1));
    item.copied().ok_or_else(|| Error::Unsupported { feature: format!("{what} {code}") })
}

/// The sections that this release knows. The discriminant is the code in the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SectionKind {
    Points = 1,
    Ids,
    Bounds,
    Frame,
    IdFences,
    IdBlocks,
    Attributes,
    Columns,
    Names,
    Checksums,
    Nodes,
    TextExtremes,
    FoldedBounds,
    UnfoldedTree,
    Crs,
    Meanings,
    Times,
    Keys,
    IdName,
}

/// The greatest code of a known section.
pub(super) const KINDS: usize = SectionKind::IdName as usize;

const SECTION_NAMES: [&str; KINDS] = [
    "points",
    "ids",
    "bounds",
    "frame",
    "id-fences",
    "id-blocks",
    "attributes",
    "columns",
    "names",
    "checksums",
    "nodes",
    "text-extremes",
    "folded-bounds",
    "unfolded-tree",
    "crs",
    "meanings",
    "times",
    "keys",
    "id-name",
];

/// A row of the section table.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Placement {
    pub code: u32,
    pub offset: u64,
    pub length: u64,
}

impl Placement {
    pub fn name(&self) -> &'static str {
        SECTION_NAMES.get((self.code as usize).wrapping_sub(1)).unwrap_or(&"unknown")
    }

    /// A reader that does not know an optional section still answers rightly.
    fn is_required(&self) -> bool {
        use SectionKind::*;
        let optional = [TextExtremes, FoldedBounds, UnfoldedTree, Crs, Meanings, Keys, IdName];
        optional.iter().all(|&kind| kind as u32 != self.code)
    }

    pub fn first_page(&self) -> u64 {
        self.offset / PAGE as u64
    }
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct RawPlacement {
    code: U32,
    flags: U32,
    offset: U64,
    length: U64,
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct RawHeader {
    magic: [u8; 8],
    version: U32,
    checksum: U32,
    length: U64,
    points: U64,
    nodes: U64,
    least_id: U64,
    greatest_id: U64,
    salt: U32,
    leaf_size: U32,
    zone_size: U32,
    dimensions: U16,
    columns: U16,
    scalar: u8,
    tree: u8,
    space: u8,
    bound_scalar: u8,
    id_block_shift: u8,
    sections: u8,
    radix: u8,
    digits: u8,
    split: u8,
    reserved: [u8; 175],
    table: [RawPlacement; MAX_SECTIONS],
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Header {
    pub length: u64,
    pub points: u64,
    /// The number of nodes, counting the root and the leaves.
    pub nodes: u64,
    pub least_id: u64,
    pub greatest_id: u64,
    /// Mixed into every page's checksum, which ties the pages to this header.
    pub salt: u32,
    pub leaf_size: u32,
    /// The points in each of the smallest zones that columns summarise.
    pub zone_size: u32,
    /// The coordinates that users give for a point.
    pub dimensions: usize,
    pub columns: usize,
    pub scalar: Scalar,
    pub tree: TreeKind,
    pub space: SpaceKind,
    pub bound_scalar: Scalar,
    pub id_block_shift: u32,
    /// Of a trie's keys; otherwise zero.
    pub radix: u32,
    pub digits: u32,
    /// The rule that made a ball tree, if this release knows it.
    pub split: Option<Split>,
    /// Every section, in file order.
    pub sections: Vec<Placement>,
}

/// The most digits that a trie may give an axis: with more, an `f64` could not tell neighbouring
/// cells apart.
pub(crate) fn most_digits(radix: u32) -> u32 {
    (1_u64 << 52).ilog(u64::from(radix))
}

/// The checksum of a header page, which leaves out its own field.
fn checksum(page: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&page[..12]);
    hasher.update(&page[16..]);
    hasher.finalize()
}

fn malformed(problem: impl Into<String>) -> Error {
    Error::Malformed { section: "header", page: 0, problem: problem.into() }
}

impl Header {
    /// The number of the tree's axes.
    #[inline(always)]
    pub fn axes(&self) -> usize {
        self.space.axes(self.dimensions)
    }

    /// How the points section holds its values.
    #[inline(always)]
    pub fn point_scalar(&self) -> Scalar {
        self.space.point_scalar(self.scalar)
    }

    /// The name of the section that holds a page.
    pub fn section_at(&self, page: u64) -> &'static str {
        let found = self.sections.iter().rfind(|section| section.first_page() <= page);
        found.map_or("header", Placement::name)
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut raw = RawHeader {
            magic: MAGIC,
            version: VERSION.into(),
            length: self.length.into(),
            points: self.points.into(),
            nodes: self.nodes.into(),
            least_id: self.least_id.into(),
            greatest_id: self.greatest_id.into(),
            salt: self.salt.into(),
            leaf_size: self.leaf_size.into(),
            zone_size: self.zone_size.into(),
            dimensions: (self.dimensions as u16).into(),
            columns: (self.columns as u16).into(),
            scalar: code_of(&SCALARS, &self.scalar),
            tree: code_of(&TREES, &self.tree),
            space: code_of(&SPACES, &self.space),
            bound_scalar: code_of(&SCALARS, &self.bound_scalar),
            id_block_shift: self.id_block_shift as u8,
            sections: self.sections.len() as u8,
            radix: self.radix as u8,
            digits: self.digits as u8,
            split: self.split.map_or(0, |split| code_of(&SPLITS, &split)),
            ..RawHeader::new_zeroed()
        };
        for (row, section) in raw.table.iter_mut().zip(&self.sections) {
            *row = RawPlacement {
                code: section.code.into(),
                flags: if section.is_required() { REQUIRED } else { 0 }.into(),
                offset: section.offset.into(),
                length: section.length.into(),
            };
        }
        raw.checksum = checksum(raw.as_bytes()).into();
        raw.as_bytes().to_vec()
    }

    /// Reads the header from the first bytes of a file. The file's length is the caller's to check.
    pub fn decode(file: &[u8]) -> Result<Self> {
        let raw = recognise(file)?;
        let header = Self {
            length: raw.length.get(),
            points: raw.points.get(),
            nodes: raw.nodes.get(),
            least_id: raw.least_id.get(),
            greatest_id: raw.greatest_id.get(),
            salt: raw.salt.get(),
            leaf_size: raw.leaf_size.get(),
            zone_size: raw.zone_size.get(),
            dimensions: raw.dimensions.get().into(),
            columns: raw.columns.get().into(),
            scalar: from_code(&SCALARS, raw.scalar, "scalar type")?,
            tree: from_code(&TREES, raw.tree, "tree kind")?,
            space: from_code(&SPACES, raw.space, "space")?,
            bound_scalar: from_code(&SCALARS, raw.bound_scalar, "scalar type")?,
            id_block_shift: raw.id_block_shift.into(),
            radix: raw.radix.into(),
            digits: raw.digits.into(),
            split: from_code(&SPLITS, raw.split, "split rule").ok(),
            sections: section_table(raw)?,
        };
        let sizes = 1..=MAX_LEAF_SIZE as u32;
        let is_trie = header.tree == TreeKind::Trie;
        let fields = [
            ("points", header.points <= MAX_POINTS),
            ("nodes", header.nodes <= 4 * MAX_POINTS),
            ("least id", header.least_id <= header.greatest_id),
            ("leaf size", sizes.contains(&header.leaf_size)),
            ("zone size", sizes.contains(&header.zone_size)),
            ("dimensions", (1..=MAX_DIMENSIONS).contains(&header.dimensions)),
            ("dimensions", header.space.can_have(header.dimensions)),
            ("columns", header.columns <= MAX_COLUMNS),
            ("radix", !is_trie || (2..=MAX_RADIX).contains(&header.radix)),
            ("digits", !is_trie || (1..=most_digits(header.radix.max(2))).contains(&header.digits)),
            ("bound type", header.tree != TreeKind::Ball || header.bound_scalar == Scalar::F64),
            ("id block shift", header.id_block_shift <= 16),
        ];
        match fields.iter().find(|(_, valid)| !valid) {
            Some((field, _)) => Err(malformed(format!("the field \"{field}\" is out of range"))),
            None => Ok(header),
        }
    }
}

/// Tells an intact header of a known version from everything else.
fn recognise(file: &[u8]) -> Result<&RawHeader> {
    if file.is_empty() || !MAGIC.starts_with(&file[..file.len().min(MAGIC.len())]) {
        let found = if file.is_empty() {
            "it is empty, so section header (page 0) is missing"
        } else if file.starts_with(b"version https://git-lfs") {
            "it is a Git LFS pointer; fetch the real file with `git lfs pull`"
        } else {
            "section header (page 0) does not begin with the magic number"
        };
        return Err(Error::NotAnIndex { found });
    }
    let version = file.get(8..12).map(LE::read_u32);
    if let Some(found) = version.filter(|&found| found > VERSION) {
        return Err(Error::NewerVersion { found, supported: VERSION });
    }
    let Ok((raw, _)) = RawHeader::ref_from_prefix(file) else {
        let (expected, found) = (PAGE as u64, file.len() as u64);
        return Err(Error::Truncated { expected, found, section: "header" });
    };
    if raw.checksum.get() != checksum(raw.as_bytes()) {
        return Err(Error::Damaged { section: "header", page: 0 });
    }
    if version != Some(VERSION) {
        return Err(malformed("the format version is 0"));
    }
    Ok(raw)
}

fn section_table(raw: &RawHeader) -> Result<Vec<Placement>> {
    let rows = raw.table.get(..usize::from(raw.sections));
    let rows = rows.ok_or_else(|| malformed("there are too many sections"))?;
    let mut sections = Vec::with_capacity(rows.len());
    let (mut end, mut seen) = (PAGE as u64, 0_u32);
    for row in rows {
        let section =
            Placement { code: row.code.get(), offset: row.offset.get(), length: row.length.get() };
        if (1..=KINDS as u32).contains(&section.code) {
            if seen & 1 << section.code != 0 {
                return Err(malformed(format!("section {} is listed twice", section.name())));
            }
            seen |= 1 << section.code;
        } else if row.flags.get() & REQUIRED != 0 {
            return Err(Error::Unsupported {
                feature: format!("required section {}", section.code),
            });
        }
        let padded = section.length.checked_next_multiple_of(PAGE as u64);
        end = padded
            .and_then(|padded| end.checked_add(padded))
            .filter(|_| section.offset == end)
            .ok_or_else(|| malformed(format!("section {} is out of place", section.name())))?;
        sections.push(section);
    }
    let ends_in_checksums = sections.last().is_some_and(|last| {
        last.code == SectionKind::Checksums as u32
            && last.length == checksum_pages(last.first_page()) * PAGE as u64
    });
    if !ends_in_checksums || end != raw.length.get() {
        return Err(malformed("the sections do not end with the checksums of all pages"));
    }
    Ok(sections)
}
