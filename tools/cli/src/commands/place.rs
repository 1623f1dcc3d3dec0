//! The places that a command asks about, and the loop that answers each in turn.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use nearfile::{Column, ColumnType, Neighbor, Point, Schema, Space, Value};
use rayon::prelude::*;

use super::search::Search;
use crate::input::{Batch, Expect, ReadOptions, Source};
use crate::load::{is_index, total_length};
use crate::output::{Columns, Output, push_point};
use crate::terminal::{Progress, note};
use crate::units::{self, Numbers};
use crate::{blame_arguments, usage};

#[derive(clap::Args)]
#[command(next_help_heading = "Where to search")]
pub struct PlaceOptions {
    /// A point in a flat or periodic index
    #[arg(long, value_name = "X,Y,..", value_parser = units::numbers, allow_hyphen_values = true, conflicts_with_all = ["lat", "lon", "queries"])]
    at: Option<Numbers>,
    /// The latitude of a place, in degrees
    #[arg(
        long,
        value_name = "DEG",
        allow_hyphen_values = true,
        requires = "lon",
        conflicts_with = "queries"
    )]
    lat: Option<f64>,
    /// Its longitude
    #[arg(long, value_name = "DEG", allow_hyphen_values = true, requires = "lat")]
    lon: Option<f64>,
    /// A file of points in any input format; `-` is standard input
    #[arg(long, value_name = "FILE")]
    queries: Option<PathBuf>,
    /// Add the query file's other columns to each result, as query_NAME; --carry=a,b adds only those
    #[arg(long, value_name = "COLS", value_delimiter = ',', num_args = 0.., require_equals = true, requires = "queries")]
    carry: Option<Vec<String>>,
}

/// What one query finds.
pub enum Answer<'a> {
    Neighbors(Vec<Neighbor>),
    Points(Vec<Point<'a>>),
    Count(u64),
}

/// The columns for each kind of [`Answer`].
#[derive(Clone, Copy)]
pub enum Shape {
    Neighbors,
    Points,
    Count,
}

impl Shape {
    fn columns(self, schema: &Schema, from_file: bool) -> Columns {
        let query = Columns::default().with("query", ColumnType::UInt);
        match self {
            Self::Neighbors => query
                .with("id", ColumnType::UInt)
                .with("distance", ColumnType::Float)
                .with_points(schema),
            Self::Count => query.with("count", ColumnType::UInt),
            Self::Points => if from_file { query } else { Columns::default() }
                .with("id", ColumnType::UInt)
                .with_points(schema),
        }
    }
}

/// Answers the query of this number at this point.
pub trait Ask<'a>: Fn(u64, &[f64]) -> nearfile::Result<Answer<'a>> + Sync {}
impl<'a, F: Fn(u64, &[f64]) -> nearfile::Result<Answer<'a>> + Sync> Ask<'a> for F {}

/// The queries that are answered together, in parallel, before any is written.
const TOGETHER: usize = 512;

/// Writes an answer's rows, between the cells that go before and after each.
fn write<'a>(
    search: &'a Search<'_>,
    answer: Answer<'a>,
    before: &[Value<'a>],
    after: &[Value<'a>],
    output: &mut Output,
) -> Result<()> {
    let (schema, mut row) = (search.index.schema()?, before.to_vec());
    let mut write = |cells: &[Value<'a>], point: Option<Point<'a>>| {
        row.truncate(before.len());
        row.extend_from_slice(cells);
        point.map_or(Ok(()), |point| push_point(&mut row, schema, point))?;
        row.extend_from_slice(after);
        output.row(&row)
    };
    match answer {
        Answer::Count(count) => write(&[count.into()], None),
        Answer::Points(points) => {
            points.into_iter().try_for_each(|point| write(&[point.id().into()], Some(point)))
        }
        Answer::Neighbors(neighbors) => neighbors.iter().try_for_each(|neighbor| {
            write(
                &[neighbor.id.into(), neighbor.distance.into()],
                Some(search.index.point(neighbor)?),
            )
        }),
    }
}

/// Answers one query whose point came from the user.
pub fn answer_one<'a>(
    search: &'a Search<'_>,
    point: &[f64],
    shape: Shape,
    ask: impl Ask<'a>,
) -> Result<()> {
    let answer = ask(0, point).map_err(blame_arguments)?;
    let mut output = search.output(shape.columns(search.index.schema()?, false), None)?;
    let before: &[Value<'_>] = if matches!(shape, Shape::Points) { &[] } else { &[Value::UInt(0)] };
    write(search, answer, before, &[], &mut output)?;
    output.finish()
}

impl PlaceOptions {
    pub fn is_given(&self) -> bool {
        self.at.is_some() || self.lat.is_some() || self.queries.is_some()
    }

    /// Answers every query and writes the results in their order.
    pub fn answer<'a>(
        &self,
        search: &'a Search<'_>,
        shape: Shape,
        ask: impl Ask<'a>,
    ) -> Result<()> {
        let schema = search.index.schema()?;
        let geographic = schema.space == Space::Geographic;
        match (&self.at, self.lon.zip(self.lat), &self.queries) {
            (_, _, Some(path)) => self.answer_file(search, path, shape, ask),
            (Some(at), ..) if !geographic => answer_one(search, &at.0, shape, ask),
            (_, Some(place), _) if geographic => {
                answer_one(search, &<[f64; 2]>::from(place), shape, ask)
            }
            _ if geographic => Err(usage(
                "this index is geographic, and people disagree on the order of coordinates; \
                 give the place as --lat 48.8584 --lon 2.2945, or give --queries FILE",
            )),
            _ => Err(usage(format!(
                "this index is not geographic; give the point as --at {}, or give --queries FILE",
                schema.axes.join(",")
            ))),
        }
    }

    /// The reading flags describe INDEX if that is a point file, and otherwise the query file.
    fn read_options(&self, search: &Search<'_>) -> ReadOptions {
        let given = is_index(&search.options.path).then(|| search.options.points.read.clone());
        let keep = self.carry.clone().unwrap_or_else(|| vec!["none".to_owned()]);
        ReadOptions { keep, id: None, ..given.unwrap_or_default() }
    }

    fn answer_file<'a>(
        &self,
        search: &'a Search<'_>,
        path: &Path,
        shape: Shape,
        ask: impl Ask<'a>,
    ) -> Result<()> {
        let schema = search.index.schema()?;
        let geographic = Some(schema.space == Space::Geographic);
        let expect = Expect { axes: schema.axes.clone(), geographic, f32: false, queries: true };
        let length = total_length(&[path.to_owned()]);
        let quiet = length.is_none() || search.options.output.is_terminal();
        let progress = if quiet { Progress::hidden() } else { Progress::new("answering", length) };
        let mut source = Source::open(path, &self.read_options(search), &expect, &progress.0)?;
        let (found, axes) = (source.axes(), &schema.axes);
        ensure!(
            found.len() == axes.len(),
            "{}: the queries have {} coordinates ({}), but the index has {} ({}); choose them with --coords",
            path.display(),
            found.len(),
            found.join(", "),
            axes.len(),
            axes.join(", ")
        );

        let mut next = source.next_batch()?;
        let carried: Vec<String> = next
            .iter()
            .flat_map(|batch| &batch.attributes)
            .map(|column| column.name.clone())
            .collect();
        let columns = carried.iter().fold(shape.columns(schema, true), |columns, name| {
            columns.with(format!("query_{name}"), ColumnType::Text)
        });
        let mut output = search.output(columns, Some(path))?;
        while let Some(batch) = next {
            if let Some(late) = batch.attributes.get(carried.len()) {
                anyhow::bail!(
                    "{}: the key {:?} first appears after results were written; list the keys with --carry=a,b",
                    path.display(),
                    late.name
                );
            }
            answer_batch(search, &batch, &ask, &mut output)?;
            if length.is_none() {
                output.flush()?;
            }
            next = source.next_batch()?;
        }
        drop(progress);
        source.notes().iter().for_each(note);
        output.finish()
    }
}

fn answer_batch<'a>(
    search: &'a Search<'_>,
    batch: &Batch,
    ask: &impl Ask<'a>,
    output: &mut Output,
) -> Result<()> {
    let (count, axes) = (batch.rows.len(), search.index.dimensions());
    let carried: Vec<Column> =
        batch.attributes.iter().map(|column| column.as_text(count)).collect::<Result<_, _>>()?;
    for first in (0..count).step_by(TOGETHER) {
        let queries = (first..count.min(first + TOGETHER)).into_par_iter().with_min_len(16);
        let answers: Vec<_> = queries
            .map(|query| ask(batch.rows[query], &batch.coords[query * axes..][..axes]))
            .collect();
        for (query, answer) in (first..).zip(answers) {
            let after: Vec<Value<'_>> =
                carried.iter().map(|column| column.get(query).into()).collect();
            write(search, answer?, &[batch.rows[query].into()], &after, output)?;
        }
    }
    Ok(())
}
