//! Many stored points, read a whole column at a time.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::{Index, Point};
use crate::array::{Array, ArrayValues};
use crate::column_type::ColumnType;
use crate::error::{Checked, Error, Result};
use crate::format::columns::Layout;
use crate::format::ids::Ids;
use crate::format::packed::Packed;
use crate::format::{Section, SectionKind, points};
use crate::geometry::simd::prefetch;
use crate::meaning::{Time, key};
use crate::memory;
use crate::search::collect::Neighbor;
use crate::search::{Part, split_slot};

/// Points of an index, in a given order and perhaps repeated, from [`Index::select`]. It keeps the
/// index open.
///
/// ```
/// use nearfile::{ArrayValues, Builder, Column, ColumnType, Index};
///
/// let floors = Column::from_values("floors", ColumnType::Int, [3, 12, 7])?;
/// let index = Index::from_bytes(Builder::new(1).points(&[0.0, 1.0, 2.0]).column(&floors).to_bytes()?)?;
///
/// let found = index.select_found(&index.knn(&[1.9], 2)?)?;
/// assert_eq!(found.coordinate(0)?, [2.0, 1.0]);
/// assert_eq!(found.column(0)?.values(), &ArrayValues::Int(vec![7, 12].into()));
/// # Ok::<(), nearfile::Error>(())
/// ```
#[derive(Clone)]
pub struct Selection {
    pub(crate) index: Index,
    pub(crate) slots: Vec<u64>,
    ids: Vec<u64>,
}

impl Index {
    /// Selects some of its points, such as those of [`Index::points`] or [`Index::get`].
    ///
    /// # Errors
    /// The first among `points`; [`Error::Invalid`] for a point of another index; or
    /// [`Error::OutOfMemory`].
    pub fn select<'p, E: From<Error>>(
        &self,
        points: impl IntoIterator<Item = Result<Point<'p>, E>>,
    ) -> Result<Selection, E> {
        let (mut slots, mut ids) = (Vec::new(), Vec::new());
        for point in points {
            let point = point?;
            if !Arc::ptr_eq(&point.index.parts, &self.parts) {
                let id = point.id();
                return Err(Error::invalid(format!("point {id} is of another index")).into());
            }
            memory::reserve(&mut slots, 1).and(memory::reserve(&mut ids, 1))?;
            slots.push(point.slot);
            ids.push(point.id());
        }
        Ok(Selection { index: self.clone(), slots, ids })
    }

    /// Selects the points that some neighbours stand for.
    ///
    /// # Errors
    /// As for [`Index::point`], or [`Error::OutOfMemory`].
    pub fn select_found(&self, neighbors: &[Neighbor]) -> Result<Selection> {
        let ids = Vec::from_iter(self.parts.iter().map(|part| Ids::of(&part.segment.file).packed));
        self.select(neighbors.iter().enumerate().map(|(at, neighbor)| {
            if let Some((part, position)) =
                neighbors.get(at + AHEAD).map(|later| split_slot(later.slot))
            {
                ids.get(part).inspect(|ids| ids.prefetch_one(position));
            }
            self.point(neighbor)
        }))
    }
}

/// Where one column lies in one part.
type Stored<'a> = (Section<'a>, &'a Layout);

/// How many points ahead of the one that is read a load is started.
const AHEAD: usize = 24;

#[inline(always)]
fn expect_value(&(section, layout): &Stored<'_>, position: u64) {
    Packed::new(section, layout.values, layout.width).prefetch_one(position);
}

impl Selection {
    /// The number of points.
    pub fn len(&self) -> usize {
        self.slots.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    /// The id of each point.
    pub fn ids(&self) -> &[u64] {
        &self.ids
    }

    /// The points at some of its places. This serves the table layer, and is no part of the API.
    #[doc(hidden)]
    #[must_use]
    pub fn slice(&self, places: Range<usize>) -> Self {
        let (slots, ids) = (self.slots[places.clone()].to_vec(), self.ids[places].to_vec());
        Self { index: self.index.clone(), slots, ids }
    }

    /// The bytes of text that its points have in some attribute columns, found without reading the text.
    /// This serves the table layer, and is no part of the API.
    ///
    /// # Errors
    /// As for [`Selection::column`].
    #[doc(hidden)]
    pub fn text_bytes(&self, columns: &[usize]) -> Result<usize> {
        self.prefetch(columns)?;
        let (schema, mut total) = (self.index.schema()?, 0_usize);
        for &column in columns.iter().filter(|&&column| schema.is_text(column)) {
            let stored = self.stored(schema.layout_of(column)?)?;
            self.each(&stored, expect_value, |&(section, layout), position| {
                total = total.saturating_add(layout.span(section, position)?.1);
                Ok(())
            })?;
        }
        Ok(total)
    }

    /// Reads something of each point, from its position and what `parts` has for its part. The
    /// points are scattered, so `expect` starts loading what will be read a little later.
    #[inline(always)]
    fn each<P, T>(
        &self,
        parts: &[P],
        expect: impl Fn(&P, u64),
        mut read: impl FnMut(&P, u64) -> Checked<T>,
    ) -> Result<Vec<T>> {
        let mut values = Vec::new();
        memory::reserve(&mut values, self.len() + 1)?;
        for (at, &slot) in self.slots.iter().enumerate() {
            if let Some((part, position)) = self.slots.get(at + AHEAD).copied().map(split_slot) {
                expect(&parts[part], position);
            }
            let (part, position) = split_slot(slot);
            values.push(read(&parts[part], position)?);
        }
        Ok(values)
    }

    /// `layout` is a place among the schema's layouts.
    fn stored<'a>(&'a self, layout: usize) -> Checked<Vec<Stored<'a>>> {
        let of = |Part { segment, .. }: &'a Part| {
            Ok((segment.file.section(SectionKind::Attributes), &segment.schema()?.layouts[layout]))
        };
        self.index.parts.iter().map(of).collect()
    }

    /// Each point's coordinate on one axis, as [`Point::coordinate`] gives it.
    ///
    /// # Errors
    /// If there is no such axis, a page is damaged, or there is not enough memory.
    pub fn coordinate(&self, axis: usize) -> Result<Vec<f64>> {
        self.index.check_axis(axis)?;
        self.prefetch(&[])?;
        if let Some(column) = self.index.header().space.column_of(axis) {
            return self.each(
                &self.stored(column)?,
                expect_value,
                |&(section, layout), position| layout.key(section, position).map(key::to_float),
            );
        }
        self.each(
            &self.index.parts,
            |part, at| points::prefetch(&part.segment.file, at, axis),
            |part, at| points::coordinate(&part.segment.file, at, axis),
        )
    }

    /// Each point's value in an attribute column, by its place in
    /// [`Schema::columns`](crate::Schema::columns). A null has the value zero, false, no text, or
    /// the start of 1970.
    ///
    /// # Errors
    /// If there is no such column, a page is damaged, or there is not enough memory.
    pub fn column(&self, column: usize) -> Result<Array<'static>> {
        self.prefetch(&[column])?;
        let stored = &self.stored(self.index.schema()?.layout_of(column)?)?;
        let nulls = stored.iter().any(|(_, layout)| layout.nulls.is_some()).then(|| {
            self.each(
                stored,
                |_, _| {},
                |&(section, layout), position| layout.is_null(section, position),
            )
        });
        let nulls = nulls.transpose()?.filter(|nulls| nulls.contains(&true));
        let flags = nulls.as_deref().unwrap_or_default();
        let values = match stored[0].1.kind {
            ColumnType::Bool => ArrayValues::Bool(self.numbers(stored, flags, |key| key != 0)?),
            ColumnType::Int => ArrayValues::Int(self.numbers(stored, flags, key::to_int)?),
            ColumnType::UInt => ArrayValues::UInt(self.numbers(stored, flags, |key| key)?),
            ColumnType::Float => ArrayValues::Float(self.numbers(stored, flags, key::to_float)?),
            ColumnType::Text => self.text(stored)?,
            kind @ (ColumnType::Date | ColumnType::LocalTime | ColumnType::UtcTime) => {
                let counts = self.numbers(stored, flags, key::to_int)?;
                let values = memory::collect(counts.iter().map(|&count| Time { count, kind }))?;
                ArrayValues::Time { kind, values: values.into() }
            }
        };
        // Text that is UTF-8 as a whole may still be cut inside a character.
        Array::new(values, nulls.map(Cow::Owned)).map_err(|_| self.blame_text(stored))
    }

    /// `nulls` has a flag for each point, or is empty if none is null.
    fn numbers<T: Copy + Default>(
        &self,
        stored: &[Stored<'_>],
        nulls: &[bool],
        of_key: impl Fn(u64) -> T,
    ) -> Result<Cow<'static, [T]>> {
        let mut nulls = nulls.iter();
        let read = |&(section, layout): &Stored<'_>, position| match nulls.next() {
            Some(true) => Ok(T::default()),
            _ => layout.key(section, position).map(&of_key),
        };
        self.each(stored, expect_value, read).map(Cow::Owned)
    }

    fn text(&self, stored: &[Stored<'_>]) -> Result<ArrayValues<'static>> {
        let texts =
            self.each(stored, expect_value, |&(section, layout), at| layout.bytes(section, at))?;
        let (mut bytes, mut offsets) = (Vec::new(), Vec::new());
        memory::reserve(
            &mut bytes,
            texts.iter().map(|text| text.len()).fold(0, usize::saturating_add),
        )?;
        memory::reserve(&mut offsets, texts.len() + 1)?;
        for (at, text) in texts.iter().enumerate() {
            texts.get(at + AHEAD).inspect(|later| prefetch(later.as_ptr()));
            offsets.push(bytes.len());
            bytes.extend_from_slice(text);
        }
        offsets.push(bytes.len());
        let text = String::from_utf8(bytes).map_err(|_| self.blame_text(stored))?;
        Ok(ArrayValues::Text { offsets: offsets.into(), text: text.into() })
    }

    /// The error for the first value that is not UTF-8.
    #[cold]
    fn blame_text(&self, stored: &[Stored<'_>]) -> Error {
        let each = self.each(stored, expect_value, |&(section, layout), at| {
            layout.text(section, at).map(drop)
        });
        each.err().unwrap_or_else(|| Error::invalid("a text value is not UTF-8"))
    }
}
