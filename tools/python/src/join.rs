//! The join of a table with an index.

use nearfile::Metric;
use nearfile_tables::{Join, ReadOptions, Typing, View};
use pyo3::prelude::*;

use crate::error::Result;
use crate::index::{Index, compile};
use crate::read::{Reading, input};
use crate::shapes::Union;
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
    inside: Option<Py<Union>>,
    /// Whether the result has the number of each row, in place of the table's columns.
    row_numbers: bool,
    /// Whether the index was made for this join, of a table that has types.
    is_typed: bool,
    threads: usize,
}

type Joined = (Table, Vec<String>, Option<String>, Vec<String>);

/// The result, the names of the table's coordinates, their reference system, and the notes on it.
#[pyfunction]
pub fn join(
    index: &Index,
    table: &Bound<'_, PyAny>,
    reading: Reading,
    settings: Settings,
) -> Result<Joined> {
    let Settings {
        k,
        within,
        with_ties,
        power,
        inner,
        on,
        filter,
        inside,
        row_numbers,
        is_typed,
        threads,
    } = settings;
    let (k, filter) = (
        k.unwrap_or(usize::MAX),
        compile(&index.0, filter.as_deref(), inside.as_ref().map(|union| &union.get().0))?,
    );
    let view = if is_typed { View::OfTypedTable } else { View::Meant };
    let join =
        Join { k, within, with_ties, metric: Metric::Minkowski(power), inner, on, filter, view };
    let (py, table, options) = (table.py(), input(table)?, reading.options()?);
    // The rows of a frame are told by their numbers, so none may be skipped.
    let options = ReadOptions { skip_invalid: options.skip_invalid && !row_numbers, ..options };
    work::run(py, threads, |stop| {
        let mut joining = join.open(table, &options, &index.0, Typing::Needed)?;
        let (schema, batches) = joining.collect(row_numbers, &|| stop.check())?;
        let crs = joining
            .heading()
            .crs()
            .map(|crs| crs.identifier().to_owned())
            .filter(|text| !text.is_empty());
        Ok((Table::of_batches(schema, batches), joining.axes().to_vec(), crs, joining.notes()))
    })
}
