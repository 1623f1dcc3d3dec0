//! Several inputs as one stream of points. Their attributes follow at the end, since a column's type
//! depends on all its cells.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use indicatif::ProgressBar;
use nearfile::{Column, Field};

use super::names;
use super::options::{Expect, ReadOptions};
use super::source::{Batch, Source};
use super::spool::Spool;

/// Line numbers are kept for this many breaks in their sequence; later points are named by row.
const MOST_PLACES: usize = 1 << 20;

/// Default ids run on from one input to the next, and attributes are united by name.
pub struct Inputs<'a> {
    /// The names of the coordinates.
    pub axes: Vec<String>,
    /// Whether the coordinates are longitude and latitude.
    pub geographic: bool,
    /// What was assumed and skipped, for standard error.
    pub notes: Vec<String>,
    pub places: Places,
    /// The inputs not yet opened.
    paths: &'a [PathBuf],
    options: &'a ReadOptions,
    expect: &'a Expect,
    progress: &'a ProgressBar,
    source: Option<Source>,
    /// Whether each value of `--keep` has matched a column.
    matched: Vec<bool>,
    rows_before: u64,
    points: usize,
    spool: Spool,
}

/// Where each point was read.
#[derive(Default)]
pub struct Places {
    /// Each input's first point, its name and its unit.
    inputs: Vec<(usize, String, &'static str)>,
    /// A point and its line or record, wherever that does not follow from the point before.
    breaks: Vec<(usize, u64)>,
}

impl Places {
    /// As in `cities.csv line 17`.
    pub fn of(&self, point: usize) -> String {
        let (start, name, unit) =
            &self.inputs[self.inputs.partition_point(|input| input.0 <= point) - 1];
        match self.breaks.partition_point(|(first, _)| *first <= point) {
            MOST_PLACES => format!("{name} point {}", point - start + 1),
            after => {
                let (first, number) = self.breaks[after - 1];
                format!("{name} {unit} {}", number + (point - first) as u64)
            }
        }
    }
}

impl<'a> Inputs<'a> {
    /// Opens the first of `paths`. Many cells of attributes wait in a temporary file in `directory`.
    pub fn open(
        paths: &'a [PathBuf],
        options: &'a ReadOptions,
        expect: &'a Expect,
        progress: &'a ProgressBar,
        directory: &Path,
    ) -> Result<Self> {
        let source = Source::start(&paths[0], options, expect, progress, false)?;
        if paths.len() == 1 {
            source.check_keep(options)?;
        }
        let (axes, geographic) = (source.axes().to_vec(), source.is_geographic());
        let note =
            (geographic && expect.geographic.or(expect.geographic_if_named).is_none()).then(|| {
                format!(
                    "the coordinates {} are geographic, so distances are in metres \
                 (--space flat reads them as plain numbers)",
                    names::list(&axes)
                )
            });
        Ok(Self {
            axes,
            geographic,
            notes: Vec::from_iter(note),
            places: Places {
                inputs: vec![(0, source.name().to_owned(), source.unit())],
                breaks: Vec::new(),
            },
            paths: &paths[1..],
            options,
            expect,
            progress,
            source: Some(source),
            matched: vec![false; options.keep.len()],
            rows_before: 0,
            points: 0,
            spool: Spool::new(directory),
        })
    }

    /// The coordinates of the next points, one after another, and their ids.
    pub fn next_points(&mut self) -> Result<Option<(Vec<f64>, Vec<u64>)>> {
        let Some(mut source) = self.source.take() else { return Ok(None) };
        let mut batch = Batch::default();
        let has_more = source.fill(&mut batch)?;
        let breaks = batch.places.iter().map(|&(point, place)| (self.points + point, place));
        self.places.breaks.extend(breaks.take(MOST_PLACES - self.places.breaks.len()));
        self.spool.keep(self.points, &batch.attributes)?;
        self.points += batch.rows.len();
        batch.rows.iter_mut().for_each(|row| *row += self.rows_before);
        self.source = if has_more { Some(source) } else { self.after(&source)? };
        Ok(Some((batch.coords, if self.options.id.is_some() { batch.ids } else { batch.rows })))
    }

    /// Closes one input, and opens the next.
    fn after(&mut self, ended: &Source) -> Result<Option<Source>> {
        self.rows_before += ended.rows();
        self.notes.extend(ended.notes());
        self.matched
            .iter_mut()
            .zip(ended.keep_matched())
            .for_each(|(matched, here)| *matched |= here);
        let Some(path) = self.paths.split_off_first() else {
            let unmatched = self.matched.iter().position(|matched| !matched);
            return unmatched
                .map_or(Ok(None), |index| Err(ended.unknown_keep(&self.options.keep[index])));
        };
        let source = Source::start(path, self.options, self.expect, self.progress, false)?;
        let (axes, geographic) = (source.axes(), source.is_geographic());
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
        self.places.inputs.push((self.points, source.name().to_owned(), source.unit()));
        Ok(Some(source))
    }

    /// Once every point is read, shows `visit` each attribute in turn, a piece at a time. With
    /// `fields`, those are the columns and their types.
    pub fn columns(
        &mut self,
        fields: Option<&[Field]>,
        visit: &mut dyn FnMut(&Column) -> Result<()>,
    ) -> Result<()> {
        self.notes.extend(self.spool.replay(self.points, fields, visit)?);
        Ok(())
    }
}
