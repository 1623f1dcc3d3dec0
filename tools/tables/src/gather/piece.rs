//! Rows of a result, which are gathered a column at a time on whichever thread encodes them.

use std::sync::Arc;

use arrow_array::{
    Array as _, ArrayRef, Float64Array, RecordBatch, RecordBatchOptions, UInt32Array, UInt64Array,
};
use arrow_schema::{DataType, SchemaRef};
use arrow_select::take::take;
use nearfile::internal::check_memory;
use nearfile::{Array, Index, Selection};

use super::{Matches, View, arrow_type, to_arrow};
use crate::error::{Result, Within, ensure};
use crate::points::Attribute;
use crate::weight::row_bytes;

/// A piece has at most so many rows, and about so many bytes from either table.
const PIECE_ROWS: usize = 1 << 14;
pub const PIECE_BYTES: usize = 16 << 20;

/// About how many more copies of a piece's bytes are made while it is written.
const COPIES: usize = 3;

/// The rows to put in one piece of an index's points.
pub fn piece_rows(index: &Index) -> usize {
    index.points_in(PIECE_BYTES).min(PIECE_ROWS)
}

/// Makes those of some neighbouring columns that are asked for, by their numbers among them.
type Maker = Box<dyn FnOnce(&[usize]) -> Result<Vec<ArrayRef>> + Send>;

/// Consecutive rows of a result. Columns are added in the order of its heading, and are not
/// gathered until they are written.
pub struct Piece {
    pub(crate) rows: usize,
    /// About how much memory it holds, or will.
    pub(crate) bytes: usize,
    /// Each has the number of columns that it makes.
    makers: Vec<(usize, Maker)>,
}

impl Piece {
    /// Begins a piece of so many rows.
    pub fn new(rows: usize) -> Self {
        Self { rows, bytes: 0, makers: Vec::new() }
    }

    pub(crate) fn with_maker(
        mut self,
        columns: usize,
        make: impl FnOnce(&[usize]) -> Result<Vec<ArrayRef>> + Send + 'static,
    ) -> Self {
        self.bytes += 8 * columns * self.rows;
        self.makers.push((columns, Box::new(make)));
        self
    }

    /// Adds a column of any type.
    #[must_use]
    pub fn with(self, array: Array<'static>) -> Self {
        let kind = arrow_type(array.kind(), false);
        self.with_maker(1, move |_| Ok(vec![to_arrow(array, &kind)?]))
    }

    /// Adds a column of unsigned integers.
    #[must_use]
    pub fn with_numbers(self, values: Vec<u64>) -> Self {
        self.with_maker(1, |_| Ok(vec![Arc::new(UInt64Array::from(values))]))
    }

    /// Adds a column of floats.
    #[must_use]
    pub fn with_floats(self, values: Vec<f64>) -> Self {
        self.with_maker(1, |_| Ok(vec![Arc::new(Float64Array::from(values))]))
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
    pub fn with_columns(mut self, index: &Index, points: Selection, view: View) -> Result<Self> {
        let (index, columns) = (index.clone(), index.dimensions() + index.schema()?.columns.len());
        self.bytes += self.rows * (PIECE_BYTES / index.points_in(PIECE_BYTES));
        Ok(self.with_maker(columns, move |wanted| gather((&index, &points), view, wanted)))
    }

    /// Adds the id, the distance, the coordinates and the attributes of each match.
    ///
    /// # Errors
    /// As for [`Piece::with_points`].
    pub fn with_matches(mut self, index: &Index, matches: Matches, view: View) -> Result<Self> {
        let (index, axes, attributes) =
            (index.clone(), index.dimensions(), index.schema()?.columns.len());
        self.bytes += self.rows * (PIECE_BYTES / index.points_in(PIECE_BYTES));
        Ok(self.with_maker(2 + axes + attributes, move |wanted| {
            let Matches { neighbors, gaps, rows } = matches;
            let (own, others) = wanted.split_at(wanted.partition_point(|&column| column < 2));
            let mut arrays = Vec::from_iter(own.iter().map(|&column| -> ArrayRef {
                match column {
                    0 => Arc::new(UInt64Array::from_iter_values(
                        neighbors.iter().map(|found| found.id),
                    )),
                    _ => Arc::new(Float64Array::from_iter_values(
                        neighbors.iter().map(|found| found.distance),
                    )),
                }
            }));
            if !others.is_empty() {
                let points = index.select_found(&neighbors)?;
                arrays.extend(gather(
                    (&index, &points),
                    view,
                    &Vec::from_iter(others.iter().map(|column| column - 2)),
                )?);
            }
            if gaps.is_empty() {
                return Ok(arrays);
            }
            let (mut gaps, mut places) = (gaps.into_iter().peekable(), 0..);
            let place = |row| if gaps.next_if_eq(&row).is_some() { None } else { places.next() };
            let places = UInt32Array::from_iter((0..rows.len()).map(place));
            arrays.iter().map(|array| Ok(take(array, &places, None)?)).collect()
        }))
    }

    /// Adds some rows of attributes, as the text that was written. The rows are in order.
    #[must_use]
    pub fn with_text(self, attributes: &[Attribute], rows: &[u32]) -> Self {
        let (arrays, attributes) =
            (attributes.iter().map(|own| own.array.clone()).collect(), attributes.to_vec());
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
        mut self,
        arrays: Vec<ArrayRef>,
        rows: &[u32],
        convert: impl Fn(usize, ArrayRef) -> Result<ArrayRef> + Send + 'static,
    ) -> Self {
        let first = rows.first().copied().unwrap_or(0);
        let span = rows.last().map_or(0, |last| (last - first) as usize + 1);
        let is_each_once = span == rows.len() && rows.is_sorted_by(|a, b| a < b);
        let rows = (!is_each_once)
            .then(|| UInt32Array::from_iter_values(rows.iter().map(|row| row - first)));
        self.bytes +=
            row_bytes(&arrays) * self.rows.max(arrays.first().map_or(0, |array| array.len()));
        self.with_maker(arrays.len(), move |wanted| {
            let each = wanted.iter().map(|&column| {
                let array = convert(column, arrays[column].slice(first as usize, span))?;
                Ok(rows.as_ref().map_or(Ok(array.clone()), |rows| take(&array, rows, None))?)
            });
            each.collect()
        })
    }

    /// Gathers the columns with these numbers, in this order.
    pub(crate) fn columns(self, wanted: &[usize]) -> Result<Vec<ArrayRef>> {
        let (mut made, mut first) = (Vec::new(), 0);
        let mut sorted = wanted.to_vec();
        sorted.sort_unstable();
        sorted.dedup();
        for (count, make) in self.makers {
            let own = sorted.iter().filter(|column| (first..first + count).contains(column));
            let own = Vec::from_iter(own.map(|column| column - first));
            made.extend(if own.is_empty() { Vec::new() } else { make(&own)? });
            first += count;
        }
        let is_whole =
            made.len() == sorted.len() && made.iter().all(|array| array.len() == self.rows);
        ensure!(is_whole, "a piece does not have the columns of its heading");
        Ok(wanted
            .iter()
            .map(|column| made[sorted.partition_point(|other| other < column)].clone())
            .collect())
    }

    /// Gathers the columns with these numbers, which `schema` describes, as a batch.
    ///
    /// # Errors
    /// If a page of the index is damaged, or there is not enough memory.
    pub fn into_batch(self, schema: SchemaRef, columns: &[usize]) -> Result<RecordBatch> {
        let options = RecordBatchOptions::new().with_row_count(Some(self.rows));
        Ok(RecordBatch::try_new_with_options(schema, self.columns(columns)?, &options)?)
    }
}

/// Some of the coordinates and attributes of points, by their numbers among them all.
fn gather(
    (index, points): (&Index, &Selection),
    view: View,
    wanted: &[usize],
) -> Result<Vec<ArrayRef>> {
    points.prefetch(&Vec::from_iter(
        wanted.iter().filter_map(|column| column.checked_sub(index.dimensions())),
    ))?;
    let each = wanted.iter().map(|&column| match column.checked_sub(index.dimensions()) {
        None => Ok(Arc::new(Float64Array::from(points.coordinate(column)?)) as ArrayRef),
        Some(own) => {
            let array = if view == View::Meant { points.meant(own) } else { points.column(own) };
            to_arrow(array?, &view.type_of(index, own)?)
        }
    });
    let arrays: Vec<ArrayRef> = each.collect::<Result<_>>()?;
    // Pieces are cut by the usual size of a point, which one that many rows match may far exceed.
    let bytes = arrays.iter().map(|array| array.get_buffer_memory_size()).sum();
    check_memory(bytes, COPIES).within("many rows have points with very long text")?;
    Ok(arrays)
}
