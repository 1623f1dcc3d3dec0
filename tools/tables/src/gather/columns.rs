//! The places that the columns of a piece come from. Each can weigh any run of its rows, and gather it.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, UInt32Array};
use arrow_select::take::take;
use nearfile::{Index, Selection};

use super::{View, to_arrow};
use crate::error::Result;
use crate::weight::scale;

/// Neighbouring columns of a piece. Those that are `wanted` are given in order, by their numbers among these.
pub(super) trait Columns: Send + Sync {
    fn count(&self) -> usize;

    /// The bytes in some rows of whichever values may be long.
    fn bytes(&self, rows: Range<usize>, wanted: &[usize]) -> Result<usize>;

    fn gather(&self, rows: Range<usize>, wanted: &[usize]) -> Result<Vec<ArrayRef>>;
}

/// Gives an array for a column.
type Maker<T> = Box<dyn Fn(usize, T) -> Result<ArrayRef> + Send + Sync>;

/// Columns of short values.
pub(super) struct Made {
    pub count: usize,
    pub make: Maker<Range<usize>>,
}

impl Columns for Made {
    fn count(&self) -> usize {
        self.count
    }

    fn bytes(&self, _: Range<usize>, _: &[usize]) -> Result<usize> {
        Ok(0)
    }

    fn gather(&self, rows: Range<usize>, wanted: &[usize]) -> Result<Vec<ArrayRef>> {
        wanted.iter().map(|&column| (self.make)(column, rows.clone())).collect()
    }
}

/// Rows of a table, in order, each of which may come any number of times.
pub(super) struct Repeated {
    pub arrays: Vec<ArrayRef>,
    pub rows: Vec<u32>,
    pub convert: Maker<ArrayRef>,
}

impl Repeated {
    /// The table's rows that some of these span, and their places among those unless each comes once.
    fn span(&self, rows: Range<usize>) -> (Range<usize>, Option<UInt32Array>) {
        let rows = &self.rows[rows];
        let first = rows.first().copied().unwrap_or(0);
        let span = first as usize..rows.last().map_or(0, |&last| last as usize + 1);
        let is_each_once = span.len() == rows.len() && rows.is_sorted_by(|a, b| a < b);
        (span, (!is_each_once).then(|| rows.iter().map(|row| row - first).collect()))
    }
}

impl Columns for Repeated {
    fn count(&self) -> usize {
        self.arrays.len()
    }

    fn bytes(&self, rows: Range<usize>, wanted: &[usize]) -> Result<usize> {
        let (span, places) = self.span(rows);
        let arrays = wanted.iter().map(|&column| &self.arrays[column]);
        let each = arrays.filter(|array| !array.data_type().is_primitive()).map(|array| {
            let spanned = array.slice(span.start, span.len());
            let bytes = scale(&spanned);
            let Some(places) = &places else { return bytes(0..span.len()) };
            let runs = places.values().chunk_by(|a, b| a == b);
            runs.map(|run| run.len() * bytes(run[0] as usize..run[0] as usize + 1)).sum()
        });
        Ok(each.sum())
    }

    fn gather(&self, rows: Range<usize>, wanted: &[usize]) -> Result<Vec<ArrayRef>> {
        let (span, places) = self.span(rows);
        let each = wanted.iter().map(|&column| {
            let array = (self.convert)(column, self.arrays[column].slice(span.start, span.len()))?;
            Ok(places.as_ref().map_or(Ok(array.clone()), |places| take(&array, places, None))?)
        });
        each.collect()
    }
}

/// The coordinates and then the attributes of some points of an index.
pub(super) struct Stored {
    index: Index,
    count: usize,
    points: Selection,
    view: View,
}

impl Stored {
    pub fn new(index: &Index, points: Selection, view: View) -> Result<Self> {
        let count = index.dimensions() + index.schema()?.columns.len();
        Ok(Self { index: index.clone(), count, points, view })
    }

    /// The places among the index's attributes of those that are wanted.
    fn attributes(&self, wanted: &[usize]) -> Vec<usize> {
        wanted.iter().filter_map(|column| column.checked_sub(self.index.dimensions())).collect()
    }
}

impl Columns for Stored {
    fn count(&self) -> usize {
        self.count
    }

    fn bytes(&self, rows: Range<usize>, wanted: &[usize]) -> Result<usize> {
        Ok(self.points.slice(rows).text_bytes(&self.attributes(wanted))?)
    }

    fn gather(&self, rows: Range<usize>, wanted: &[usize]) -> Result<Vec<ArrayRef>> {
        let (Self { index, view, .. }, points) = (self, self.points.slice(rows));
        points.prefetch(&self.attributes(wanted))?;
        let each = wanted.iter().map(|&column| match column.checked_sub(index.dimensions()) {
            None => Ok(Arc::new(Float64Array::from(points.coordinate(column)?)) as ArrayRef),
            Some(attribute) => {
                let array = match view.meaning(index, attribute)? {
                    Some(_) => points.meant(attribute),
                    None => points.column(attribute),
                };
                to_arrow(array?, &view.type_of(index, attribute)?)
            }
        });
        each.collect()
    }
}
