//! A collection. Python gathers a transaction's changes, and they are made here in one call.

use std::path::PathBuf;
use std::time::Duration;

use nearfile::internal::{collect, reserve};
use nearfile::{Area, Error, Rows, Transaction};
use nearfile_tables::misfit;
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::attributes::Attributes;
use crate::error::Result;
use crate::index::{Array, Index, compile};
use crate::read::{Crs, WORDING};
use crate::shapes::Union;
use crate::work::{self, Stop};

type Ids<'py> = PyReadonlyArray1<'py, u64>;

#[derive(FromPyObject)]
enum Given<'py> {
    Insert(
        PyReadonlyArray1<'py, f64>,
        (Option<Ids<'py>>, Option<String>),
        PyRef<'py, Attributes>,
        Option<PyRef<'py, Crs>>,
        bool,
        bool,
    ),
    /// An index, the key that the collection must have, and whether to merge and to evolve.
    InsertAll(PyRef<'py, Index>, Option<String>, bool, bool),
    Delete(Ids<'py>),
    DeleteWhere(Option<String>, Option<PyRef<'py, Union>>),
    DeleteKeys(Vec<String>),
}

enum Change<'a> {
    Insert(Rows<'a>, Option<&'a nearfile::Index>),
    Delete(&'a [u64]),
    DeleteWhere(Option<&'a str>, Option<&'a Area>),
    DeleteKeys(&'a [String]),
}

impl Given<'_> {
    fn change(&self) -> Result<Change<'_>> {
        Ok(match self {
            Self::Insert(points, (ids, id_name), attributes, crs, merge, evolve) => {
                let ids = ids.as_ref().map(|ids| ids.as_slice()).transpose()?;
                let mut rows = Rows::new(points.as_slice()?)
                    .columns(&attributes.columns)
                    .sparse(&attributes.sparse)
                    .merge(*merge)
                    .evolve(*evolve);
                if let Some(ids) = ids {
                    rows = rows.ids(ids);
                }
                if let Some(id_name) = id_name {
                    rows = rows.id_name(id_name);
                }
                if let Some(crs) = crs {
                    rows = rows.crs(&crs.0);
                }
                if let Some(key) = &attributes.key {
                    rows = rows.key(key);
                }
                Change::Insert(rows, None)
            }
            Self::InsertAll(index, key, merge, evolve) => {
                let rows = Rows::of(&index.0).merge(*merge).evolve(*evolve);
                let rows = if let Some(key) = key { rows.key(key) } else { rows };
                Change::Insert(rows, Some(&index.0))
            }
            Self::Delete(ids) => Change::Delete(ids.as_slice()?),
            Self::DeleteWhere(text, area) => {
                Change::DeleteWhere(text.as_deref(), area.as_ref().map(|union| &union.0))
            }
            Self::DeleteKeys(keys) => Change::DeleteKeys(keys),
        })
    }
}

impl Change<'_> {
    /// Makes the change, and gives the ids that it inserted or deleted.
    fn make(&self, transaction: &mut Transaction<'_>, stop: &Stop) -> Result<Vec<u64>> {
        let (base, mut done) = (transaction.base(), Vec::new());
        match *self {
            Self::Insert(rows, index) => {
                done = transaction.add(&rows).map_err(|error| misfit(error.into(), WORDING))?.ids;
                if let Some(index) = index.filter(|_| done.is_empty()) {
                    reserve(&mut done, index.len() as usize)?;
                    index
                        .points()
                        .try_for_each(|point| point.map(|point| done.push(point.id())))?;
                }
            }
            Self::Delete(ids) => {
                reserve(&mut done, ids.len())?;
                for &id in ids {
                    stop.check();
                    done.extend(transaction.delete(id)?.then_some(id));
                }
            }
            Self::DeleteWhere(text, area) => {
                let filter = compile(&base, text, area)?;
                let mut all = base.everywhere();
                if let Some(filter) = &filter {
                    all = all.matching(filter);
                }

                let ids = collect(all.run()?.iter().map(nearfile::Point::id))?;
                return Change::Delete(&ids).make(transaction, stop);
            }
            Self::DeleteKeys(keys) => {
                let ids = keys.iter().filter_map(|key| transaction.id_of(key).transpose());
                return Change::Delete(&ids.collect::<nearfile::Result<Vec<_>>>()?)
                    .make(transaction, stop);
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
        Ok(Self(if let Some(memory) = memory { collection.memory(memory) } else { collection }))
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
