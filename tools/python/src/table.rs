//! A table that can be read any number of times as an Arrow stream.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchIterator};
use arrow_schema::{ArrowError, Schema, SchemaRef};
use nearfile::{Index, Point, Selection};
use nearfile_tables::{Cells, Piece, Portion, View};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use self_cell::self_cell;

use crate::capsule;
use crate::error::Result;
use crate::rows::{self, Given};

enum Content {
    Batches(Vec<RecordBatch>),
    /// These columns of some points of an index, or else of all. They are gathered as they are
    /// read.
    Points(Index, Option<Arc<[Selection]>>, Vec<usize>),
}

#[pyclass(frozen, module = "nearfile._native")]
pub struct Table {
    schema: SchemaRef,
    rows: Content,
}

type Points<'a> = Box<dyn Iterator<Item = nearfile::Result<Point<'a>>> + Send + 'a>;

self_cell!(
    struct Cursor {
        owner: Index,
        #[not_covariant]
        dependent: Points,
    }
);

type Batches = Box<dyn Iterator<Item = nearfile_tables::Result<RecordBatch>> + Send>;

/// Every point of an index, a piece at a time.
fn selections(index: Index) -> impl Iterator<Item = nearfile::Result<Selection>> + Send {
    let mut cursor = Cursor::new(index, |index| Box::new(index.points().fuse()));
    let next =
        move || cursor.with_dependent_mut(|index, points| index.select(points.take(Piece::ROWS)));
    std::iter::repeat_with(next).take_while(|some| !some.as_ref().is_ok_and(Selection::is_empty))
}

impl Table {
    pub fn of_batches(schema: SchemaRef, batches: Vec<RecordBatch>) -> Self {
        Self { schema, rows: Content::Batches(batches) }
    }

    pub fn of_points(
        schema: SchemaRef,
        index: &Index,
        points: Option<Vec<Selection>>,
        columns: Vec<usize>,
    ) -> Self {
        Self { schema, rows: Content::Points(index.clone(), points.map(Arc::from), columns) }
    }

    fn batches(&self) -> Batches {
        let (index, chosen, columns) = match &self.rows {
            Content::Batches(batches) => return Box::new(batches.clone().into_iter().map(Ok)),
            Content::Points(index, chosen, columns) => {
                (index.clone(), chosen.clone(), columns.clone())
            }
        };
        let pieces: Box<dyn Iterator<Item = _> + Send> = match chosen {
            Some(chosen) => Box::new((0..chosen.len()).map(move |at| Ok(chosen[at].clone()))),
            None => Box::new(selections(index.clone())),
        };
        let schema = self.schema.clone();
        let cut = move |points: nearfile::Result<Selection>| {
            let points = points?;
            let rows = points.len();
            Piece::new(rows).with_points(&index, points, View::Meant)?.cut(rows, &columns)
        };
        let portions = pieces.map(cut).flat_map(|portions| match portions {
            Ok(portions) => portions.into_iter().map(Ok).collect(),
            Err(error) => vec![Err::<Portion, _>(error)],
        });
        Box::new(portions.map(move |portion| portion?.into_batch(schema.clone())))
    }
}

#[pymethods]
impl Table {
    #[new]
    fn new(columns: Vec<Given<'_>>) -> Result<Self> {
        let (fields, arrays): (Vec<_>, _) =
            columns.iter().map(Given::to_arrow).collect::<Result<_>>()?;
        let batch = RecordBatch::try_new(Arc::new(Schema::new(fields)), arrays)?;
        Ok(Self::of_batches(batch.schema(), vec![batch]))
    }

    fn __len__(&self) -> usize {
        match &self.rows {
            Content::Batches(batches) => batches.iter().map(RecordBatch::num_rows).sum(),
            Content::Points(_, Some(chosen), _) => chosen.iter().map(Selection::len).sum(),
            Content::Points(index, None, _) => index.len() as usize,
        }
    }

    fn __arrow_c_stream__<'py>(&self, py: Python<'py>) -> Result<Bound<'py, PyCapsule>> {
        let batches = self
            .batches()
            .map(|batch| batch.map_err(|error| ArrowError::ExternalError(error.into())));
        capsule::export(py, Box::new(RecordBatchIterator::new(batches, self.schema.clone())))
    }

    fn __arrow_c_schema__<'py>(&self, py: Python<'py>) -> Result<Bound<'py, PyCapsule>> {
        capsule::export_schema(py, &self.schema)
    }

    /// The same rows, gathered once and for all.
    fn gathered(&self, py: Python<'_>) -> Result<Self> {
        let batches = py.detach(|| self.batches().collect::<nearfile_tables::Result<_>>())?;
        Ok(Self::of_batches(self.schema.clone(), batches))
    }

    fn names(&self) -> Vec<String> {
        self.schema.fields().iter().map(|field| field.name().clone()).collect()
    }

    /// That of the table, and that of each column.
    fn metadata(&self) -> (HashMap<String, String>, Vec<HashMap<String, String>>) {
        let fields =
            self.schema.fields().iter().map(|field| field.metadata().clone().into_iter().collect());
        (self.schema.metadata().clone().into_iter().collect(), fields.collect())
    }

    /// The values of a column as NumPy holds them, or else as text, and which of them are null.
    fn column(&self, py: Python<'_>, column: usize) -> Result<(Py<PyAny>, Py<PyAny>)> {
        let pieces: Vec<_> =
            self.batches().map(|batch| Ok(batch?.column(column).clone())).collect::<Result<_>>()?;
        let whole = rows::whole(self.schema.field(column), &pieces)?;
        match rows::of_times(py, &whole)? {
            Some(times) => Ok(times),
            None => rows::arrays(py, Cells::of(&whole)?.declared()?, false),
        }
    }
}
