//! One file with the tree in it: what a search runs over.

use std::sync::{Arc, OnceLock};

use super::KdShape;
use crate::error::Checked;
use crate::format::{Bytes, Frame, IndexFile, Schema, SectionKind, boxes, ids, points};
use crate::{Result, Scalar};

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
    geometry: OnceLock<Geometry>,
    schema: OnceLock<Schema>,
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
        let record = boxes::record_length(header.axes(), header.bound_scalar.size());
        file.section(SectionKind::Bounds).expect_length(kd.records() * record as u64)?;
        Ok(Self { file, kd, geometry: OnceLock::new(), schema: OnceLock::new() })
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

    #[inline]
    pub fn schema(&self) -> Checked<&Schema> {
        lazily(&self.schema, || Schema::read(&self.file, self.geometry()?.frame.space.clone()))
    }
}
