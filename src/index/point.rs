//! A stored point, whose coordinates and attributes are read only when asked for.

use std::fmt;
use std::ops::Range;

use super::Index;
use crate::error::{Error, Result};
use crate::format::ids::Ids;
use crate::format::{Access, SectionKind, points};
use crate::meaning::key;
use crate::search::collect::Neighbor;
use crate::search::{slot, split_slot};
use crate::trees::Segment;
use crate::value::Value;

/// A point in an index.
#[derive(Clone, Copy)]
pub struct Point<'a> {
    pub(super) index: &'a Index,
    id: u64,
    pub(crate) slot: u64,
}

impl<'a> Point<'a> {
    #[inline]
    pub(crate) fn new(index: &'a Index, id: u64, slot: u64) -> Self {
        Self { index, id, slot }
    }

    #[inline]
    fn place(&self) -> (&'a Segment, u64) {
        let (part, position) = split_slot(self.slot);
        (&self.index.parts[part].segment, position)
    }

    /// The point's id.
    #[inline]
    pub fn id(&self) -> u64 {
        self.id
    }

    /// The coordinates as they were given, or as they were rounded for an `f32` index.
    ///
    /// # Errors
    /// If their page is damaged.
    pub fn coordinates(&self) -> Result<Vec<f64>> {
        (0..self.index.dimensions()).map(|axis| self.coordinate(axis)).collect()
    }

    /// One of the [coordinates](Point::coordinates), by its zero-based axis.
    ///
    /// # Errors
    /// If there is no such axis, or its page is damaged.
    #[inline]
    pub fn coordinate(&self, axis: usize) -> Result<f64> {
        let (segment, position) = self.place();
        self.index.check_axis(axis)?;
        let Some(column) = segment.file.header.space.column_of(axis) else {
            return Ok(points::coordinate(&segment.file, position, axis)?);
        };
        let section = segment.file.section(SectionKind::Attributes);
        Ok(key::to_float(segment.schema()?.layouts[column].key(section, position)?))
    }

    /// The value in the attribute column of this name.
    ///
    /// # Errors
    /// If there is no such column, or its page is damaged.
    pub fn get(&self, column: &str) -> Result<Value<'a>> {
        self.value(self.index.schema()?.column(column)?)
    }

    /// The value in an attribute column, by its place in [`Schema::columns`](crate::Schema::columns).
    ///
    /// # Errors
    /// If there is no such column, or its page is damaged.
    #[inline]
    pub fn value(&self, column: usize) -> Result<Value<'a>> {
        let (segment, position) = self.place();
        let schema = segment.schema()?;
        let layout = &schema.layouts[schema.layout_of(column)?];
        Ok(layout.value(segment.file.section(SectionKind::Attributes), position)?)
    }
}

impl fmt::Debug for Point<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Point").field("id", &self.id).finish_non_exhaustive()
    }
}

impl Index {
    #[inline]
    pub(super) fn check_axis(&self, axis: usize) -> Result<()> {
        let count = self.dimensions();
        if axis >= count {
            return Err(Error::invalid(format!("there is no axis {axis} in {count} dimensions")));
        }
        Ok(())
    }

    /// The point that a neighbour stands for. Quicker than [`Index::get`], since a neighbour
    /// remembers where it was found.
    ///
    /// # Errors
    /// If this index has no point with its id, or a page is damaged.
    #[inline]
    pub fn point(&self, neighbor: &Neighbor) -> Result<Point<'_>> {
        let (part, position) = split_slot(neighbor.slot);
        if let Some(part) = self.parts.get(part)
            && position < part.segment.file.header.points
            && !part.is_deleted(position)
            && Ids::of(&part.segment.file).get(position)? == neighbor.id
        {
            return Ok(Point::new(self, neighbor.id, neighbor.slot));
        }
        self.get(neighbor.id)?
            .ok_or_else(|| Error::invalid(format!("no point has id {}", neighbor.id)))
    }

    /// Every point, in the order they are stored. One whose id is on a damaged page comes as an
    /// error, and the rest still follow.
    pub fn points(&self) -> impl Iterator<Item = Result<Point<'_>>> {
        let reading = self.reading(Access::Sequential);
        self.parts.iter().enumerate().flat_map(move |(number, part)| {
            let _kept_while_iterating = &reading;
            self.points_at(number, 0..part.segment.file.header.points)
        })
    }

    pub(super) fn points_at(
        &self,
        part: usize,
        positions: Range<u64>,
    ) -> impl Iterator<Item = Result<Point<'_>>> {
        let ids = Ids::of(&self.parts[part].segment.file);
        positions
            .filter(move |&position| !self.parts[part].is_deleted(position))
            .map(move |position| Ok(Point::new(self, ids.get(position)?, slot(part, position))))
    }

    /// A copy from which [`Index::points`] can be saved even if the names or the periods are on
    /// damaged pages. Its [schema](Index::schema) then has made-up names, or flat space. Queries
    /// still fail where they did.
    ///
    /// # Errors
    /// If the page that says where each column lies is damaged.
    pub fn salvage(&self) -> Result<Self> {
        let copy = self.reopened()?;
        copy.parts.iter().try_for_each(|part| part.segment.make_up_schema())?;
        Ok(copy)
    }
}
