//! The join of a table with an index.

use nearfile::Metric;
use nearfile_tables::{Join, Typing};
use pyo3::prelude::*;

use crate::error::Result;
use crate::index::{Index, compile};
use crate::read::{Reading, input};
use crate::table::Table;
use crate::work;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Settings {
    k: Option<usize>,
    within: f64,
    with_ties: bool,
    power: f64,
    inner: bool,
    on: Vec<(String, String)>,
    filter: Option<String>,
    /// Whether the result has the number of each row, in place of the table's columns.
    row_numbers: bool,
    threads: usize,
}

/// The result, the names of the table's coordinates, and the notes on it.
#[pyfunction]
pub fn join(
    index: &Index,
    table: &Bound<'_, PyAny>,
    reading: Reading,
    settings: Settings,
) -> Result<(Table, Vec<String>, Vec<String>)> {
    let Settings { k, within, with_ties, power, inner, on, filter, row_numbers, threads } =
        settings;
    let (k, filter) = (k.unwrap_or(usize::MAX), compile(&index.0, filter.as_deref())?);
    let join = Join { k, within, with_ties, metric: Metric::Minkowski(power), inner, on, filter };
    let (py, table, options) = (table.py(), input(table)?, reading.options()?);
    work::run(py, threads, |stop| {
        let mut joining = join.open(table, &options, &index.0, Typing::Needed)?;
        let (schema, batches) = joining.collect(row_numbers, &|| stop.check())?;
        Ok((Table::of_batches(schema, batches), joining.axes().to_vec(), joining.notes()))
    })
}
