//! Indexes that are read from a URL: by HTTP, or through a file system of fsspec's.

use std::io;
use std::ops::Range;
use std::time::Duration;

use nearfile::ByteSource;
use nearfile_http::{DEFAULT_CACHE, DEFAULT_TIMEOUT, HttpSource};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::error::{Result, invalid};
use crate::index::Index;

/// An object that has the two methods of a source, with ranges as pairs.
struct Foreign(Py<PyAny>);

impl ByteSource for Foreign {
    fn begin(&self, count: u64) -> io::Result<(Vec<u8>, u64)> {
        let (bytes, length): (PyBackedBytes, u64) =
            Python::attach(|py| self.0.call_method1(py, "begin", (count,))?.extract(py))?;
        Ok((bytes.to_vec(), length))
    }

    fn read(&self, ranges: &[Range<u64>]) -> io::Result<Vec<Vec<u8>>> {
        let pairs = Vec::from_iter(ranges.iter().map(|range| (range.start, range.end)));
        let all: Vec<PyBackedBytes> =
            Python::attach(|py| self.0.call_method1(py, "read", (pairs,))?.extract(py))?;
        Ok(all.iter().map(|bytes| bytes.to_vec()).collect())
    }
}

#[pyfunction]
pub fn open_url(
    py: Python<'_>,
    url: &str,
    cache: Option<u64>,
    timeout: Option<f64>,
) -> Result<Index> {
    let duration = |seconds| {
        Duration::try_from_secs_f64(seconds)
            .ok()
            .filter(|time| (1..=86_400_000).contains(&time.as_millis()))
    };
    let timeout = timeout
        .map_or(Some(DEFAULT_TIMEOUT), duration)
        .ok_or_else(|| invalid("timeout must be from 0.001 to 86,400 seconds"))?;
    Ok(Index(py.detach(|| {
        nearfile::Index::from_source(
            HttpSource::new(url).timeout(timeout),
            cache.unwrap_or(DEFAULT_CACHE),
        )
    })?))
}

#[pyfunction]
pub fn open_source(py: Python<'_>, source: Py<PyAny>, cache: Option<u64>) -> Result<Index> {
    Ok(Index(py.detach(|| {
        nearfile::Index::from_source(Foreign(source), cache.unwrap_or(DEFAULT_CACHE))
    })?))
}

/// A URL without its secrets, or `None` for anything else.
#[pyfunction]
pub fn public_url(text: &str) -> Option<String> {
    nearfile_tables::public_url(text)
}
