//! What an index's header says of it.

use crate::format::{PAGE, SectionKind, SpaceKind, VERSION, ids, summaries};
use crate::geometry::Interval;
use crate::{Index, Result, Scalar, TreeKind, Value};

/// How an index is stored, from [`Index::info`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Info {
    /// The version of the file format.
    pub format_version: u32,
    /// The length of the file.
    pub bytes: u64,
    /// The kind of tree.
    pub tree: TreeKind,
    /// The number of nodes, counting the root and the leaves.
    pub nodes: u64,
    /// The most points a leaf holds, unless they cannot be told apart.
    pub leaf_size: u32,
    /// How the bounds of nodes are stored. `f64` is slower, and chosen only for data whose detail
    /// `f32` would blur.
    pub bound_scalar: Scalar,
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

impl Index {
    /// How the index is stored. This reads nothing but the header.
    pub fn info(&self) -> Info {
        let header = self.header();
        let sections = header.sections.iter().map(|section| SectionInfo {
            name: section.name(),
            offset: section.offset,
            length: section.length,
        });
        let first = SectionInfo { name: "header", offset: 0, length: PAGE as u64 };
        Info {
            format_version: VERSION,
            bytes: header.length,
            tree: header.tree,
            nodes: header.nodes,
            leaf_size: header.leaf_size,
            bound_scalar: header.bound_scalar,
            id_bits: ids::id_width(header),
            sections: [first].into_iter().chain(sections).collect(),
        }
    }

    /// The least and greatest coordinate on each axis, or `None` if there are no points.
    ///
    /// # Errors
    /// If the page that holds them is damaged.
    pub fn bounds(&self) -> Result<Option<Vec<(f64, f64)>>> {
        let mut bounds = vec![Interval::EMPTY; self.dimensions()];
        for segment in self.parts.iter().map(|part| &part.segment) {
            let header = &segment.file.header;
            for (axis, side) in bounds.iter_mut().enumerate().filter(|_| header.points > 0) {
                *side = side.join(if header.space == SpaceKind::Geographic {
                    let section = segment.file.section(SectionKind::Attributes);
                    let zones = summaries::zones(header, &(0..header.points));
                    let summary =
                        summaries::read(section, &segment.schema()?.layouts[axis], &zones)?;
                    Interval {
                        low: Value::float_of(summary.least),
                        high: Value::float_of(summary.greatest),
                    }
                } else {
                    segment.geometry()?.frame.extent[axis]
                });
            }
        }
        Ok((!self.is_empty()).then(|| bounds.iter().map(|side| (side.low, side.high)).collect()))
    }
}
