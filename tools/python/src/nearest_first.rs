//! Neighbours one at a time.

use pyo3::prelude::*;

use crate::error::Result;
use crate::queries::{Query, configure};

type Borrowed<'a> = nearfile::NearestFirst<'a>;

self_cell::self_cell!(
    struct Owned {
        owner: (Py<Query>, Vec<f64>),
        #[not_covariant]
        dependent: Borrowed,
    }
);

#[pyclass(module = "nearfile._native")]
pub struct NearestFirst(Owned);

#[pymethods]
impl NearestFirst {
    #[new]
    fn new(query: Py<Query>, point: Vec<f64>) -> Self {
        Self(Owned::new((query, point), |(query, point)| {
            configure!(query.get(), query.get().index.query(point)).nearest_first()
        }))
    }

    fn __iter__(this: PyRef<'_, Self>) -> PyRef<'_, Self> {
        this
    }

    fn __next__(&mut self, py: Python<'_>) -> Result<Option<(u64, f64)>> {
        let next = py.detach(|| self.0.with_dependent_mut(|_, neighbors| neighbors.next()));
        Ok(next.transpose()?.map(|neighbor| (neighbor.id, neighbor.distance)))
    }
}
