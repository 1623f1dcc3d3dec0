//! Rows of a result, which are gathered a column at a time on whichever thread encodes them.
//!
//! A piece holds little, since it only says where its values are. But a long value may be in any number of its rows.
//! So before anything is gathered, a piece is [cut](Piece::cut) into portions by the bytes that its rows really have.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{
    Array as _, ArrayRef, Float64Array, RecordBatch, RecordBatchOptions, UInt64Array,
};
use arrow_schema::{DataType, SchemaRef};
use nearfile::{Array, Index, Selection};

use super::columns::{Columns, Made, Repeated, Stored};
use super::matches::Matched;
use super::{Matches, View, arrow_type, to_arrow};
use crate::error::{Result, ensure};
use crate::ordered::Ordered;
use crate::points::Attribute;

/// A portion of more than one row has at most so many bytes.
const PORTION_BYTES: usize = 16 << 20;

/// Consecutive rows of a result. Columns are added in the order of its heading, and are not
/// gathered until they are written.
pub struct Piece {
    pub(crate) rows: usize,
    groups: Vec<Box<dyn Columns>>,
}

/// Some rows and columns of a piece, which are few enough to gather at once.
pub struct Portion {
    piece: Arc<Piece>,
    columns: Arc<[usize]>,
    pub(crate) rows: Range<usize>,
    /// About how much memory they take.
    pub(crate) bytes: usize,
}

impl Piece {
    /// The rows to put in one piece.
    pub const ROWS: usize = 1 << 14;

    /// Begins a piece of so many rows.
    pub fn new(rows: usize) -> Self {
        Self { rows, groups: Vec::new() }
    }

    fn with_group(mut self, group: impl Columns + 'static) -> Self {
        self.groups.push(Box::new(group));
        self
    }

    /// Adds columns of short values. `make` gives some rows of one, by its number among them.
    pub(crate) fn with_maker(
        self,
        count: usize,
        make: impl Fn(usize, Range<usize>) -> Result<ArrayRef> + Send + Sync + 'static,
    ) -> Self {
        self.with_group(Made { count, make: Box::new(make) })
    }

    fn with_array(self, array: ArrayRef) -> Self {
        self.with_maker(1, move |_, rows| Ok(array.slice(rows.start, rows.len())))
    }

    /// Adds a column of short values of any type.
    ///
    /// # Errors
    /// If Arrow cannot hold them.
    pub fn with(self, array: Array<'static>) -> Result<Self> {
        let kind = arrow_type(array.kind(), false);
        Ok(self.with_array(to_arrow(array, &kind)?))
    }

    /// Adds a column of unsigned integers.
    #[must_use]
    pub fn with_numbers(self, values: Vec<u64>) -> Self {
        self.with_array(Arc::new(UInt64Array::from(values)))
    }

    /// Adds a column of floats.
    #[must_use]
    pub fn with_floats(self, values: Vec<f64>) -> Self {
        self.with_array(Arc::new(Float64Array::from(values)))
    }

    /// Adds the ids, the coordinates and the attributes of some points of an index.
    ///
    /// # Errors
    /// If the names of its columns are on a damaged page.
    pub fn with_points(self, index: &Index, points: Selection, view: View) -> Result<Self> {
        self.with_numbers(points.ids().to_vec()).with_columns(index, points, view)
    }

    /// The same, without their ids.
    ///
    /// # Errors
    /// As for [`Piece::with_points`].
    pub fn with_columns(self, index: &Index, points: Selection, view: View) -> Result<Self> {
        Ok(self.with_group(Stored::new(index, points, view)?))
    }

    /// Adds the id, the distance, the coordinates and the attributes of each match.
    ///
    /// # Errors
    /// As for [`Piece::with_points`].
    pub fn with_matches(self, index: &Index, matches: Matches, view: View) -> Result<Self> {
        Ok(self.with_group(Matched::new(index, matches, view)?))
    }

    /// Adds some rows of attributes, as the text that was written. The rows are in order.
    #[must_use]
    pub fn with_text(self, attributes: &[Attribute], rows: &[u32]) -> Self {
        let (arrays, attributes) = (
            attributes.iter().map(|attribute| attribute.array.clone()).collect(),
            attributes.to_vec(),
        );
        self.with_rows(arrays, rows, move |column, array| {
            to_arrow(
                Attribute { array, ..attributes[column].clone() }.cells()?.as_text()?,
                &DataType::Utf8,
            )
        })
    }

    /// Adds some rows of arrays, which are in order. `convert` first has the part of each that they
    /// span.
    pub(crate) fn with_rows(
        self,
        arrays: Vec<ArrayRef>,
        rows: &[u32],
        convert: impl Fn(usize, ArrayRef) -> Result<ArrayRef> + Send + Sync + 'static,
    ) -> Self {
        self.with_group(Repeated { arrays, rows: rows.to_vec(), convert: Box::new(convert) })
    }

    /// Each group that has any of some columns, which are in order, with their numbers within it.
    fn groups_of(&self, columns: &[usize]) -> impl Iterator<Item = (&dyn Columns, Vec<usize>)> {
        let each = self.groups.iter().scan(0, move |end, group| {
            let first = std::mem::replace(end, *end + group.count());
            let within = columns.iter().filter(|column| (first..*end).contains(column));
            Some((&**group, Vec::from_iter(within.map(|column| column - first))))
        });
        each.filter(|(_, within)| !within.is_empty())
    }

    /// Cuts its first `rows` into portions that have the columns with these numbers, in this order.
    ///
    /// # Errors
    /// If a page of the index is damaged.
    pub fn cut(self, rows: usize, columns: &[usize]) -> Result<Vec<Portion>> {
        let (sorted, piece, columns) = (distinct(columns), Arc::new(self), Arc::from(columns));
        let mut waiting = Vec::from_iter((rows > 0).then_some(0..rows));
        let mut portions = Vec::new();
        while let Some(rows) = waiting.pop() {
            let mut bytes = 8 * sorted.len() * rows.len();
            for (group, within) in piece.groups_of(&sorted) {
                bytes = bytes.saturating_add(group.bytes(rows.clone(), &within)?);
            }
            if bytes > PORTION_BYTES && rows.len() > 1 {
                let middle = rows.start.midpoint(rows.end);
                waiting.extend([middle..rows.end, rows.start..middle]);
            } else {
                let (piece, columns) = (piece.clone(), Arc::clone(&columns));
                portions.push(Portion { piece, columns, rows, bytes });
            }
        }
        Ok(portions)
    }
}

/// Cuts pieces on the pool's threads, since weighing reads from all over an index, and gives their portions in order.
pub struct Cutter {
    columns: Arc<[usize]>,
    cutting: Ordered<Result<Vec<Portion>>>,
}

impl Cutter {
    /// Its portions have the columns with these numbers, in this order.
    pub fn new(columns: &[usize]) -> Self {
        Self { columns: columns.into(), cutting: Ordered::default() }
    }

    /// Begins to cut the first `rows` of a piece.
    pub fn push(&mut self, piece: Piece, rows: usize) {
        let columns = self.columns.clone();
        self.cutting.push(move || piece.cut(rows, &columns));
    }

    /// Shows `visit` the portions of the oldest pieces, until there is room for another piece or else `all` are done.
    pub fn drain(&mut self, all: bool, mut visit: impl FnMut(Portion) -> Result<()>) -> Result<()> {
        while (all || self.cutting.is_full())
            && let Some(portions) = self.cutting.pop()
        {
            portions?.into_iter().try_for_each(&mut visit)?;
        }
        Ok(())
    }
}

fn distinct(columns: &[usize]) -> Vec<usize> {
    let mut sorted = columns.to_vec();
    sorted.sort_unstable();
    sorted.dedup();
    sorted
}

impl Portion {
    pub(crate) fn gather(self) -> Result<Vec<ArrayRef>> {
        let (sorted, mut made) = (distinct(&self.columns), Vec::new());
        for (group, within) in self.piece.groups_of(&sorted) {
            made.extend(group.gather(self.rows.clone(), &within)?);
        }
        let is_whole =
            made.len() == sorted.len() && made.iter().all(|array| array.len() == self.rows.len());
        ensure!(is_whole, "a piece does not have the columns of its heading");
        let place = |column: &usize| sorted.partition_point(|other| other < column);
        Ok(self.columns.iter().map(|column| made[place(column)].clone()).collect())
    }

    /// Gathers its columns, which `schema` describes, as a batch.
    ///
    /// # Errors
    /// If a page of the index is damaged, or there is not enough memory.
    pub fn into_batch(self, schema: SchemaRef) -> Result<RecordBatch> {
        let options = RecordBatchOptions::new().with_row_count(Some(self.rows.len()));
        Ok(RecordBatch::try_new_with_options(schema, self.gather()?, &options)?)
    }
}
