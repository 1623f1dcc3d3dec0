//! A moving query.

use nearfile::internal::collect;
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::error::Result;
use crate::index::Array;
use crate::queries::{Query, configure};

type Borrowed<'a> = nearfile::Tracker<'a>;

self_cell::self_cell!(
    struct Owned {
        owner: Py<Query>,
        #[not_covariant]
        dependent: Borrowed,
    }
);

#[pyclass(module = "nearfile._native")]
pub struct Tracker(Owned);

#[pymethods]
impl Tracker {
    #[new]
    fn new(query: Py<Query>) -> Self {
        Self(Owned::new(query, |query| configure!(query.get(), query.get().index.tracker())))
    }

    fn move_to<'py>(
        &mut self,
        py: Python<'py>,
        point: Vec<f64>,
    ) -> Result<(Array<'py, u64>, Array<'py, f64>)> {
        let (ids, distances): (Vec<u64>, Vec<f64>) = py.detach(|| {
            self.0.with_dependent_mut(|_, tracker| {
                let found = tracker.move_to(&point)?;
                let ids = collect(found.iter().map(|found| found.id))?;
                Ok::<_, nearfile::Error>((ids, collect(found.iter().map(|found| found.distance))?))
            })
        })?;
        Ok((ids.into_pyarray(py), distances.into_pyarray(py)))
    }

    fn searches(&self) -> u64 {
        self.0.with_dependent(|_, tracker| tracker.searches())
    }
}
