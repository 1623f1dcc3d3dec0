//! Whole inputs in memory, as one table of points with typed attribute columns.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use indicatif::ProgressBar;
use nearfile::{Column, ColumnType};

use super::names;
use super::options::{Expect, ReadOptions};
use super::source::{Batch, Source};

/// The points of one or more inputs, in input order.
#[derive(Default)]
pub struct Table {
    /// The names of the coordinates.
    pub axes: Vec<String>,
    /// Whether the coordinates are longitude and latitude.
    pub geographic: bool,
    /// The coordinates, point by point.
    pub coords: Vec<f64>,
    /// Each point's id; `None` when they count up from 0.
    pub ids: Option<Vec<u64>>,
    /// The attributes, each with a value or a null for every point.
    pub columns: Vec<Column>,
    /// The number of bad rows left out.
    pub skipped: u64,
    /// What was assumed and skipped, for standard error.
    pub notes: Vec<String>,
    /// Each input's first point, and its name and unit.
    inputs: Vec<(usize, String)>,
    places: Vec<(usize, u64)>,
}

impl Table {
    /// Where one of the points was read, as in `cities.csv line 17`.
    pub fn place(&self, point: usize) -> String {
        let input = self.inputs.partition_point(|(first, _)| *first <= point);
        let run = self.places.partition_point(|(first, _)| *first <= point);
        let (first, number) = self.places[run - 1];
        format!("{} {}", self.inputs[input - 1].1, number + (point - first) as u64)
    }

    /// Takes the axes of the first input, and holds later ones to them.
    fn agree(&mut self, source: &Source) -> Result<()> {
        let (axes, geographic) = (source.axes(), source.is_geographic());
        if self.inputs.is_empty() {
            (self.axes, self.geographic) = (axes.to_vec(), geographic);
        }
        let same_names = axes.len() == self.axes.len()
            && axes.iter().zip(&self.axes).all(|(a, b)| names::same(a, b));
        let space = |geographic| if geographic { "geographic" } else { "flat" };
        ensure!(
            geographic == self.geographic && (geographic || same_names),
            "{} has the {} coordinates {}, but the inputs before it have the {} coordinates {}",
            source.name(),
            space(geographic),
            names::list(axes),
            space(self.geographic),
            names::list(&self.axes),
        );
        Ok(())
    }
}

/// Reads every input. Default ids run on from one to the next, and attributes are united by name.
pub fn read_table(
    paths: &[PathBuf],
    options: &ReadOptions,
    expect: &Expect,
    progress: &ProgressBar,
) -> Result<Table> {
    let (mut table, mut all) = (Table::default(), Batch::default());
    let mut matched = vec![false; options.keep.len()];
    let mut rows_before = 0;
    for (number, path) in (1..).zip(paths) {
        let mut source = Source::start(path, options, expect, progress, false)?;
        table.agree(&source)?;
        if paths.len() == 1 {
            source.check_keep(options)?;
        }
        let first = all.rows.len();
        while source.fill(&mut all)? {}
        all.rows[first..].iter_mut().for_each(|row| *row += rows_before);
        let (rows, skipped) = source.counts();
        rows_before += rows;
        table.skipped += skipped;
        table.notes.extend(source.notes());
        table.inputs.push((first, format!("{} {}", source.name(), source.unit())));
        for (index, here) in source.keep_matched().enumerate() {
            matched[index] |= here;
            if number == paths.len() && !matched[index] {
                return Err(source.unknown_keep(&options.keep[index]));
            }
        }
    }
    if table.geographic && expect.geographic.is_none() {
        let axes = names::list(&table.axes);
        let note = format!(
            "the coordinates {axes} are geographic, so distances are in metres \
             (--space flat reads them as plain numbers)"
        );
        table.notes.insert(0, note);
    }
    let points = all.rows.len();
    for attribute in all.attributes {
        let column = attribute.typed(points)?;
        if column.kind() == ColumnType::Text {
            table.notes.extend(attribute.note());
        }
        table.columns.push(column);
    }
    let ids = if options.id.is_some() { all.ids } else { all.rows };
    table.ids = Some(ids).filter(|ids| !ids.iter().copied().eq(0..points as u64));
    (table.coords, table.places) = (all.coords, all.places);
    Ok(table)
}
