//! A collection. Python gathers a transaction's changes, and they are made here in one call.

use std::path::PathBuf;
use std::time::Duration;

use nearfile::internal::{collect, reserve};
use nearfile::{Column, Error, Transaction};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::attributes::Attributes;
use crate::error::{Result, invalid};
use crate::index::{Array, Index, compile};
use crate::work::{self, Stop};

#[derive(FromPyObject)]
enum Given<'py> {
    Insert(PyReadonlyArray1<'py, f64>, Option<PyReadonlyArray1<'py, u64>>, PyRef<'py, Attributes>),
    Delete(PyReadonlyArray1<'py, u64>),
    DeleteWhere(String),
    InsertAll(PyRef<'py, Index>),
}

enum Change<'a> {
    Insert(&'a [f64], Option<&'a [u64]>, &'a [Column]),
    Delete(&'a [u64]),
    DeleteWhere(&'a str),
    InsertAll(&'a nearfile::Index),
}

impl Given<'_> {
    fn change(&self) -> Result<Change<'_>> {
        Ok(match self {
            Self::Insert(points, ids, columns) => {
                let ids = ids.as_ref().map(|ids| ids.as_slice()).transpose()?;
                Change::Insert(points.as_slice()?, ids, &columns.0)
            }
            Self::Delete(ids) => Change::Delete(ids.as_slice()?),
            Self::DeleteWhere(text) => Change::DeleteWhere(text),
            Self::InsertAll(index) => Change::InsertAll(&index.0),
        })
    }
}

impl Change<'_> {
    /// Makes the change, and gives the ids that it inserted or deleted.
    fn make(&self, transaction: &mut Transaction<'_>, stop: &Stop) -> Result<Vec<u64>> {
        let (base, mut done) = (transaction.base(), Vec::new());
        match *self {
            Self::Insert(points, ids, columns) => {
                let count = points.len() / base.dimensions();
                done = match ids {
                    Some(ids) => collect(ids.iter().copied())?,
                    None if count == 0 => Vec::new(),
                    None => {
                        let first = transaction.next_id()?;
                        let spent = || {
                            invalid(
                                "the collection has run out of ids, so new points need their own",
                            )
                        };
                        first.checked_add(count as u64).ok_or_else(spent)?;
                        collect((0..count).map(|row| first + row as u64))?
                    }
                };
                transaction.extend(&done, points, columns)?;
            }
            Self::Delete(ids) => {
                reserve(&mut done, ids.len())?;
                for &id in ids {
                    stop.check();
                    done.extend(transaction.delete(id)?.then_some(id));
                }
            }
            Self::DeleteWhere(text) => {
                let filter = compile(&base, Some(text))?;
                let all = filter.iter().fold(base.everywhere(), nearfile::BoxQuery::matching);
                let ids = collect(all.run()?.iter().map(nearfile::Point::id))?;
                return Change::Delete(&ids).make(transaction, stop);
            }
            Self::InsertAll(index) => {
                transaction.insert_all(index)?;
                reserve(&mut done, index.len() as usize)?;
                index.points().try_for_each(|point| point.map(|point| done.push(point.id())))?;
            }
        }
        Ok(done)
    }
}

/// Python replaces it after each change, so that threads need no lock to share it.
#[pyclass(frozen, module = "nearfile._native")]
pub struct Collection(nearfile::Collection);

impl Collection {
    fn stoppable(&self, stop: &Stop) -> nearfile::Collection {
        let stop = stop.clone();
        self.0.clone().progress(move |_| stop.check())
    }
}

#[pymethods]
impl Collection {
    /// With a seed, it is created.
    #[new]
    fn new(
        py: Python<'_>,
        path: PathBuf,
        seed: Option<&Index>,
        memory: Option<u64>,
    ) -> Result<Self> {
        let collection = match seed {
            Some(seed) => work::run(py, 0, |_| Ok(nearfile::Collection::create(path, &seed.0)?))?,
            None => py.detach(|| nearfile::Collection::open(path))?,
        };
        Ok(Self(memory.into_iter().fold(collection, nearfile::Collection::memory)))
    }

    fn snapshot(&self) -> Index {
        Index(self.0.snapshot())
    }

    /// The number of the commit, and what tells its segments and deletions from any others.
    fn identity(&self) -> (u64, Vec<(String, u64)>, u32) {
        let segments = self.0.segments().into_iter().map(|segment| (segment.name, segment.deleted));
        (self.0.commit_number(), segments.collect(), self.0.snapshot().info().fingerprint)
    }

    fn refreshed(&self, py: Python<'_>) -> Result<Option<Self>> {
        let mut latest = self.0.clone();
        Ok(py.detach(|| latest.refresh())?.then_some(Self(latest)))
    }

    fn commit<'py>(
        &self,
        py: Python<'py>,
        given: Vec<Given<'py>>,
        compact: bool,
        wait: bool,
    ) -> Result<(Self, Vec<Array<'py, u64>>)> {
        let changes: Vec<Change<'_>> = given.iter().map(Given::change).collect::<Result<_>>()?;
        let (collection, done) = work::run(py, 0, |stop| {
            let mut collection = self.stoppable(stop);
            // Asking again and again, unlike waiting in the system, can be interrupted.
            let done = loop {
                stop.check();
                let mut transaction = match collection.try_begin() {
                    Err(Error::Locked { .. }) if wait => {
                        std::thread::sleep(Duration::from_millis(2));
                        continue;
                    }
                    begun => begun?,
                };
                let done = changes.iter().map(|change| change.make(&mut transaction, stop));
                let done: Vec<Vec<u64>> = done.collect::<Result<_>>()?;
                if compact {
                    transaction.compact()?;
                }
                transaction.commit()?;
                break done;
            };
            Ok((collection, done))
        })?;
        Ok((Self(collection), done.into_iter().map(|ids| ids.into_pyarray(py)).collect()))
    }

    fn export(&self, py: Python<'_>, path: PathBuf) -> Result<()> {
        work::run(py, 0, |stop| Ok(self.stoppable(stop).export(path)?))
    }
}
