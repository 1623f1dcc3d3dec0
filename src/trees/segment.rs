//! One file with the tree in it: what a search runs over.

use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use super::KdShape;
use super::guide::{Guide, LazyGuide};
use crate::error::{Checked, Error, Result};
use crate::format::keys::Keys;
use crate::format::meanings::{self, Record};
use crate::format::schema::read_names;
use crate::format::{
    Bytes, Frame, IndexFile, Schema, SectionKind, TreeKind, balls, boxes, crs, ids, nodes, points,
    unfolded,
};
use crate::geometry::{Crs, Scalar, Space, SpaceKind};
use crate::meaning::Facts;

/// The frame, with what a search derives from it.
pub(crate) struct Geometry {
    pub frame: Frame,
    /// How far from the origin a query may be for `f32` arithmetic on the bounds to be safe from
    /// overflow and still prune well. Negative if the bounds are not `f32`.
    pub narrow_range: f64,
}

pub(crate) struct Segment {
    pub file: IndexFile,
    pub kd: KdShape,
    guide: LazyGuide,
    geometry: OnceLock<Geometry>,
    schema: OnceLock<Schema>,
    crs: OnceLock<Option<Box<Crs>>>,
    keys: OnceLock<Option<Keys>>,
    meanings: OnceLock<Vec<Option<Record>>>,
    /// The facts of any text columns that have no record, and have been read through.
    pub surveyed: Mutex<Vec<(usize, Facts)>>,
}

/// Fills `cell` on first use. A failure is not remembered.
#[inline(always)]
fn lazily<T>(cell: &OnceLock<T>, load: impl FnOnce() -> Checked<T>) -> Checked<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => crate::geometry::simd::apart(|| load().map(|value| cell.get_or_init(|| value))),
    }
}

impl Segment {
    /// Reads only the header, and checks that its counts agree with the sections' lengths.
    pub fn new(bytes: Arc<Bytes>) -> Result<Self> {
        let file = IndexFile::new(bytes)?;
        let header = &file.header;
        points::check_length(&file)?;
        ids::check_lengths(&file)?;
        let kd = KdShape::new(header.points, header.leaf_size);
        let (guide, geometry, schema, crs, keys, meanings, surveyed) = Default::default();
        let segment = Self { file, kd, guide, geometry, schema, crs, keys, meanings, surveyed };
        let Self { file, kd, .. } = &segment;
        if file.header.tree != TreeKind::Kd {
            let rows = file.header.nodes * nodes::ROW_LENGTH as u64;
            file.section(SectionKind::Nodes).expect_length(rows)?;
        } else {
            let bounds = file.section(SectionKind::Bounds);
            bounds.expect_length(kd.records().saturating_mul(segment.record_length() as u64))?;
            if file.header.nodes != kd.nodes() {
                let problem = "the number of nodes is not that of the tree".to_owned();
                return Err(Error::Malformed { section: "header", page: 0, problem });
            }
        }
        if segment.is_folded() {
            let length = file.section(SectionKind::Bounds).len();
            file.section(SectionKind::FoldedBounds).expect_length(length)?;
        }
        if segment.has_unfolded_tree() {
            let records = KdShape::new(file.header.points, unfolded::LEAF_SIZE).records();
            let length = unfolded::length(&file.header, records);
            file.section(SectionKind::UnfoldedTree).expect_length(length)?;
        }
        Ok(segment)
    }

    #[inline]
    pub fn has_unfolded_tree(&self) -> bool {
        self.file.header.space == SpaceKind::Periodic
            && self.file.section(SectionKind::UnfoldedTree).len() > 0
    }

    /// Whether its tree was grown from [folded](crate::geometry::fold) points.
    #[inline]
    pub fn is_folded(&self) -> bool {
        self.file.header.space == SpaceKind::Periodic
            && self.file.section(SectionKind::FoldedBounds).len() > 0
    }

    /// The section of bounds that distances are best judged by.
    #[inline]
    pub fn nearness(&self) -> SectionKind {
        if self.is_folded() { SectionKind::FoldedBounds } else { SectionKind::Bounds }
    }

    /// The periods, if it is folded.
    #[inline]
    pub fn folded_periods(&self) -> Checked<Option<&[f64]>> {
        Ok(self.geometry()?.frame.periods().filter(|_| self.is_folded()))
    }

    /// The bytes of each record in the bounds section.
    pub fn record_length(&self) -> usize {
        let header = &self.file.header;
        match header.tree {
            TreeKind::Ball => balls::record_length(header.axes()),
            _ => boxes::record_length(header.axes(), header.bound_scalar.size()),
        }
    }

    #[inline(always)]
    pub fn geometry(&self) -> Checked<&Geometry> {
        lazily(&self.geometry, || {
            let frame = Frame::read(&self.file)?;
            let sides = frame.extent.iter().zip(&frame.origin);
            let radius = sides.map(|(side, origin)| (side.high - origin).max(origin - side.low));
            let narrow_range = match self.file.header.bound_scalar {
                Scalar::F32 => (1024.0 * radius.fold(0.0, f64::max)).min(1e18),
                Scalar::F64 => -1.0,
            };
            Ok(Geometry { frame, narrow_range })
        })
    }

    /// The guide to its tree, if that is worth having by now. Each search asks once.
    #[inline(always)]
    pub fn guide(&self) -> Option<&Guide> {
        self.guide.get(&self.file, &self.kd)
    }

    pub fn derive_guide(&self) {
        self.guide.derive(&self.file, &self.kd);
    }

    #[inline]
    pub fn schema(&self) -> Checked<&Schema> {
        lazily(&self.schema, || {
            Schema::read(&self.file, self.geometry()?.frame.space.clone(), read_names(&self.file)?)
        })
    }

    pub fn crs(&self) -> Checked<Option<&Crs>> {
        lazily(&self.crs, || Ok(crs::read(&self.file)?.map(Box::new))).map(Option::as_deref)
    }

    #[inline]
    pub fn keys(&self) -> Checked<Option<&Keys>> {
        lazily(&self.keys, || Keys::read(&self.file, self.schema()?)).map(Option::as_ref)
    }

    /// The places among the layouts of the columns that are fetched along with points, in case they are wanted: all, if
    /// that is little, and otherwise only those of coordinates.
    pub fn usual_layouts(&self) -> Range<usize> {
        const FEW: usize = 4;
        let header = &self.file.header;
        0..header.space.coordinate_columns()
            + if header.columns <= FEW { header.columns } else { 0 }
    }

    /// In a [dry run](IndexFile::dry_run), asks for the ids and the coordinates of some points, and some columns.
    pub fn expect(&self, positions: &Range<u64>, layouts: impl Iterator<Item = usize>) {
        let (tile, length) = (points::TILE as u64, points::tile_length(&self.file.header) as u64);
        self.file
            .section(SectionKind::Points)
            .expect(positions.start / tile * length..positions.end.div_ceil(tile) * length);
        ids::Ids::of(&self.file).packed.expect(positions);
        if let Ok(schema) = self.schema() {
            layouts.for_each(|place| {
                schema.layouts[place].expect(self.file.section(SectionKind::Attributes), positions)
            });
        }
    }

    /// What the file says of the meaning of an attribute column.
    #[inline]
    pub fn record(&self, column: usize) -> Checked<Option<&Record>> {
        let records = lazily(&self.meanings, || meanings::read(&self.file, self.schema()?))?;
        Ok(records.get(column).and_then(Option::as_ref))
    }

    /// Settles the schema, with stand-ins for a space, names or a reference system that cannot be read.
    pub fn make_up_schema(&self) -> Checked<()> {
        let header = &self.file.header;
        let space = match self.geometry() {
            Ok(geometry) => geometry.frame.space.clone(),
            Err(_) if header.space == SpaceKind::Periodic => Space::Flat,
            Err(_) => header.space.with_periods(std::iter::empty()),
        };
        let names = read_names(&self.file).unwrap_or_else(|_| {
            let axes = (0..header.dimensions).map(|axis| space.axis_name(header.dimensions, axis));
            axes.chain((1..=header.columns).map(|column| format!("column_{column}"))).collect()
        });
        self.crs.get_or_init(|| crs::read(&self.file).ok().flatten().map(Box::new));
        lazily(&self.schema, || Schema::read(&self.file, space, names)).map(drop)
    }
}
