//! The join: each row of a table, beside its nearest points of an index.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use arrow_array::{ArrayRef, BinaryArray, RecordBatch};
use arrow_schema::{DataType, SchemaRef};
use nearfile::{Batch, BoxQuery, ColumnType, Filter, Groups, Index, Meaning, Metric};

use crate::carry::{Carried, Typing};
use crate::error::{Cause, Error, Result, Within};
use crate::gather::{Cutter, Heading, Matches, Piece, Portion, Shape, View, field, point_types};
use crate::geometry::convert::push_point_wkb;
use crate::names::{self, count};
use crate::ordered::Ordered;
use crate::points::{Expect, Points, Purpose, Source};
use crate::read::{Input, ReadOptions};
use crate::remedy::Remedy;
use crate::write::Writer;

/// What to find for each row. The default is its one nearest point, and to keep rows that have
/// none.
#[derive(Clone)]
pub struct Join {
    /// The most neighbours; `usize::MAX` for all that are within the radius.
    pub k: usize,
    /// How far they may be, the edge included.
    pub within: f64,
    /// Whether every point that is tied with the last comes too.
    pub with_ties: bool,
    /// How distance is measured.
    pub metric: Metric,
    /// Whether a row that has no neighbour is left out, instead of staying with nulls.
    pub inner: bool,
    /// Pairs of a column of the table and an attribute of the index, which must be equal. Numbers
    /// and times match by value, and a null matches nothing.
    pub on: Vec<(String, String)>,
    /// What the points must pass.
    pub filter: Option<Filter>,
    /// How the index's text is given.
    pub view: View,
}

impl Default for Join {
    fn default() -> Self {
        Self {
            k: 1,
            within: f64::INFINITY,
            with_ties: false,
            metric: Metric::Euclidean,
            inner: false,
            on: Vec::new(),
            filter: None,
            view: View::Meant,
        }
    }
}

/// A join that has begun to read its table.
pub struct Joining<'a> {
    join: &'a Join,
    index: &'a Index,
    source: Source,
    carried: Arc<Carried>,
    heading: Heading,
    /// The points by their values, with each column of the table and the field that it must equal.
    groups: Option<(Groups, Vec<(usize, nearfile::Field)>)>,
    /// The rows so far, and those of them that had a point but no neighbour.
    rows: u64,
    unmatched: u64,
}

impl Join {
    /// Opens a table, and finds its coordinates and the types of its columns. If `options` name
    /// columns to keep, no others need be read.
    ///
    /// # Errors
    /// If the table cannot be read, or a setting does not suit it or the index.
    pub fn open<'a>(
        &'a self,
        table: Input,
        options: &ReadOptions,
        index: &'a Index,
        typing: Typing,
    ) -> Result<Joining<'a>> {
        let schema = index.schema()?;
        self.settle(index.batch(&[])).run()?;
        let mut fields = Vec::new();
        for (_, name) in &self.on {
            let names = Vec::from_iter(schema.columns.iter().map(|field| field.name.clone()));
            let column =
                schema.column(name).or_else(|error| names::position(&names, name).ok_or(error));
            let column =
                column.within(format!("{}: in the index", options.wording.of(Remedy::On)))?;
            let meant = index.meaning(column)?.and_then(|meaning| match meaning {
                Meaning::Decimal { precision: ..=15, .. } => Some(ColumnType::Float),
                other => other.kind(),
            });
            let field = &schema.columns[column];
            fields.push(nearfile::Field::new(&field.name, meant.unwrap_or(field.kind)));
        }
        let mut options = ReadOptions { id: None, key: None, ..options.clone() };
        options
            .keep
            .iter_mut()
            .for_each(|keep| keep.extend(self.on.iter().map(|(of_table, _)| of_table.clone())));
        let (source, carried) =
            Carried::open(table, &options, &Expect::of(index, Purpose::Join)?, typing)?;

        let mut groups = None;
        if !self.on.is_empty() {
            let (names, setting) = (&source.description().names, options.wording.of(Remedy::On));
            let column = |(of_table, _): &(String, String)| {
                let unknown =
                    || Error::new(Cause::Argument, names::unknown(names, of_table, &setting));
                names::position(names, of_table).ok_or_else(unknown).within(source.name())
            };
            let columns: Vec<usize> = self.on.iter().map(column).collect::<Result<_>>()?;
            let points = match &self.filter {
                Some(filter) => BoxQuery::matching(index.everywhere(), filter).select()?,
                None => index.select(index.points())?,
            };
            let all =
                points.groups(&Vec::from_iter(fields.iter().map(|field| field.name.as_str())))?;
            groups = Some((all, columns.into_iter().zip(fields).collect()));
        }
        let mut heading = heading(&carried, index, self.view)?;
        if self.k != 1 || self.with_ties || self.inner {
            heading.metadata.iter_mut().for_each(forget_row_labels);
        }
        Ok(Joining {
            join: self,
            index,
            source,
            carried: Arc::new(carried),
            heading,
            groups,
            rows: 0,
            unmatched: 0,
        })
    }

    fn settle<'a>(&self, batch: Batch<'a>) -> Batch<'a> {
        let batch = batch.k(self.k).within(self.within).metric(self.metric);
        if self.with_ties { batch.with_ties() } else { batch }
    }

    /// The names that a join gives the neighbour, its distance, its coordinates and its attributes,
    /// after a table with these columns. One that is taken gets `_right`, and then a number.
    fn added_names(table: &[String], schema: &nearfile::Schema) -> Vec<String> {
        let of_index = schema.axes.iter().chain(schema.columns.iter().map(|field| &field.name));
        let wanted = Vec::from_iter(
            ["neighbor", "distance"].into_iter().chain(of_index.map(String::as_str)),
        );
        let mut taken: HashSet<String> = table.iter().cloned().collect();
        // Those that are free go first, so that none gives way to a name that is made up.
        let are_free = Vec::from_iter(wanted.iter().map(|&name| taken.insert(name.to_owned())));
        let name = |(name, is_free): (&str, bool)| match is_free {
            true => name.to_owned(),
            false => names::claim(&format!("{name}_right"), &mut taken),
        };
        wanted.into_iter().zip(are_free).map(name).collect()
    }
}

fn heading(carried: &Carried, index: &Index, view: View) -> Result<Heading> {
    let (mut heading, schema) = (carried.heading.clone(), index.schema()?);
    let of_table = Vec::from_iter(heading.fields.iter().map(|field| field.name().clone()));
    let kinds = [DataType::UInt64, DataType::Float64].into_iter().chain(point_types(index, view)?);
    heading.distances.push((of_table.len() + 1, crate::length::unit_of(index)?));
    let added = Join::added_names(&of_table, schema).into_iter().zip(kinds);
    heading.fields.extend(added.map(|(name, kind)| Arc::new(field(name, kind))));
    if matches!(heading.shape, Shape::None) {
        heading.shape = Shape::Beside(heading.fields.len() + 1, schema.axes.len());
        heading.crs = heading.crs.or(index.crs()?.cloned());
    }
    Ok(heading)
}

/// pandas records an index that is a range only by its ends, which would label the wrong rows.
fn forget_row_labels(metadata: &mut HashMap<String, String>) {
    let Some(text) = metadata.get_mut("pandas") else { return };
    let mut stated: serde_json::Value = serde_json::from_str(text).unwrap_or_default();
    if let Some(levels) = stated.get_mut("index_columns").and_then(|levels| levels.as_array_mut()) {
        levels.retain(serde_json::Value::is_string);
        *text = stated.to_string();
    }
}

/// The points of some rows in WKB.
fn points_in_wkb(
    coords: &[f64],
    dimensions: usize,
    owners: Option<&[u32]>,
    rows: &[u32],
) -> ArrayRef {
    let wkb = |row: &u32| {
        let (point, mut wkb) = (
            owners.map_or(Ok(*row as usize), |owners| owners.binary_search(row)).ok()?,
            Vec::new(),
        );
        push_point_wkb(&coords[point * dimensions..][..dimensions], &mut wkb);
        Some(wkb)
    };
    Arc::new(BinaryArray::from_iter(rows.iter().map(wkb)))
}

impl Joining<'_> {
    /// The table's own columns, `neighbor`, `distance`, and the index's coordinates and attributes.
    pub fn heading(&self) -> &Heading {
        &self.heading
    }

    /// The names of the table's coordinates.
    pub fn axes(&self) -> &[String] {
        self.source.axes()
    }

    /// Joins the next rows, and shows `visit` the result a piece at a time. Says whether there were
    /// any.
    fn step(&mut self, visit: &mut dyn FnMut(Piece) -> Result<()>) -> Result<bool> {
        let Some(Points { coords, block, owners, .. }) = self.source.next_points()? else {
            return Ok(false);
        };
        let Self { join, index, source, carried, groups, .. } = &*self;
        let arrays = carried.arrays(&block, source)?;
        let (mut cells, mut values) = (Vec::new(), Vec::new());
        let batch = match groups {
            None => {
                let batch = index.batch(&coords);
                if let Some(filter) = &join.filter { batch.matching(filter) } else { batch }
            }
            Some((groups, columns)) => {
                for (column, _) in columns {
                    cells
                        .push(block.cells(source.description(), *column)?.rows(owners.as_deref())?);
                }
                for (cells, (column, field)) in cells.iter().zip(columns) {
                    let times = carried.times(*column, cells).filter(|_| field.kind.is_time());
                    values.push(times.unwrap_or_else(|| cells.keys(field.kind))?);
                }
                groups.batch(&coords, &values)
            }
        };
        let (places, dimensions) = (Arc::new((coords.clone(), owners.clone())), index.dimensions());
        let rows = (!join.inner).then_some(block.rows);
        let mut gather = |matches: Matches| {
            let (carried, places, rows) = (carried.clone(), places.clone(), matches.rows.clone());
            let piece = Piece::new(rows.len())
                .with_rows(arrays.clone(), &rows, move |column, array| {
                    carried.convert(column, array)
                })
                .with_matches(index, matches, join.view)?;
            // After the heading's columns come the number of each row, and its point for GeoJSON.
            let piece =
                piece.with_numbers(rows.iter().map(|&row| self.rows + u64::from(row)).collect());
            visit(piece.with_maker(1, move |_, some| {
                Ok(points_in_wkb(&places.0, dimensions, places.1.as_deref(), &rows[some]))
            }))
        };
        let unmatched =
            Matches::for_each(&join.settle(batch), owners.as_deref(), rows, &mut gather);
        let unmatched = unmatched.map_err(|error| match error.cause() {
            Cause::Index(
                nearfile::Error::WrongType { .. } | nearfile::Error::AmbiguousDates { .. },
            ) => error.within(format_args!(
                "{}: a column cannot be matched with the index",
                source.name()
            )),
            _ => error,
        })?;
        self.rows += block.rows as u64;
        self.unmatched += unmatched;
        Ok(true)
    }

    /// Writes every row. Those from a pipe are passed on as they arrive. `watch` is told the bytes
    /// of the table that have been dealt with.
    ///
    /// # Errors
    /// The first in reading, searching or writing.
    pub fn write(&mut self, writer: &mut Writer, watch: &dyn Fn(u64)) -> Result<()> {
        while self.step(&mut |piece| writer.push(piece))? {
            watch(self.source.progress());
            if self.source.is_live() {
                writer.flush()?;
            }
        }
        Ok(())
    }

    /// Every row, in memory. `watch` is called now and then.
    ///
    /// A caller that has the table at hand may want `row_numbers`: in place of the table's columns
    /// there is then one that counts its rows from 0.
    ///
    /// # Errors
    /// The first in reading or searching, or if there is not enough memory.
    pub fn collect(
        &mut self,
        row_numbers: bool,
        watch: &dyn Fn(),
    ) -> Result<(SchemaRef, Vec<RecordBatch>)> {
        let (carried, all) = (self.carried.heading.fields.len(), self.heading.fields.len());
        let columns: Vec<_> = if row_numbers {
            [all].into_iter().chain(carried..all).collect()
        } else {
            (0..all).collect()
        };
        let mut taken = self.heading.fields.iter().map(|field| field.name().clone()).collect();
        let numbered = self.heading.clone().with(names::claim("row", &mut taken), ColumnType::UInt);
        let schema = Arc::new(numbered.schema().project(&columns)?);
        let (mut gathering, mut batches) = (Ordered::default(), Vec::new());
        let (mut held, mut checked) = (0, 0);
        let mut gather = |portion: Portion| {
            held += portion.bytes;
            if held > checked {
                checked = held + held / 4;
                nearfile::internal::check_memory(held / 4 + portion.bytes, 1)?;
            }
            let schema = schema.clone();
            gathering.push(move || portion.into_batch(schema));
            if gathering.is_full() {
                batches.extend(gathering.pop().transpose()?);
            }
            Ok(())
        };
        let mut cutter = Cutter::new(&columns);
        let mut keep = |piece: Piece| {
            watch();
            let rows = piece.rows;
            cutter.push(piece, rows);
            cutter.drain(false, &mut gather)
        };
        while self.step(&mut keep)? {}
        cutter.drain(true, gather)?;
        while let Some(batch) = gathering.pop() {
            batches.push(batch?);
        }
        Ok((schema, batches))
    }

    /// What was assumed of the table and which of its rows had no point, for the user to check.
    pub fn notes(&self) -> Vec<String> {
        let lost = self.carried.notes.iter().map(|note| format!("{}: {note}", self.source.name()));
        self.source.notes().into_iter().chain(lost).collect()
    }

    /// A note that counts the rows so far that had a point, but no neighbour.
    pub fn unmatched(&self) -> Option<String> {
        let outcome = if self.join.inner { "left out" } else { "kept, with nulls" };
        let (name, rows) = (self.source.name(), count(self.unmatched, "row"));
        (self.unmatched > 0)
            .then(|| format!("{name}: found no match for {rows}; such rows are {outcome}"))
    }
}
