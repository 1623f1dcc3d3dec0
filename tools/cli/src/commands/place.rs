//! The places that a command asks about, and the loop that answers them.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use nearfile::{Column, ColumnType, Schema, Space, Value};

use super::answer::{Ask, Queries, Shape, write};
use super::search::Search;
use crate::input::{Attribute, Batch, Expect, ReadOptions, Source};
use crate::load::{is_index, total_length};
use crate::terminal::{Progress, note};
use crate::units::{self, Numbers};
use crate::{blame_arguments, usage};

/// One place, given on the command line.
#[derive(clap::Args)]
#[command(next_help_heading = "Where to search")]
pub struct PointPlace {
    /// A point in a flat or periodic index
    #[arg(long, value_name = "X,Y,..", value_parser = units::numbers, allow_hyphen_values = true, conflicts_with_all = ["lat", "lon"])]
    at: Option<Numbers>,
    /// The latitude of a place, in degrees
    #[arg(long, value_name = "DEG", allow_hyphen_values = true, requires = "lon")]
    lat: Option<f64>,
    /// Its longitude
    #[arg(long, value_name = "DEG", allow_hyphen_values = true, requires = "lat")]
    lon: Option<f64>,
}

fn how_to_give(schema: &Schema) -> String {
    match schema.space {
        Space::Geographic => {
            "this index is geographic, and people disagree on the order of coordinates; \
             give the place as --lat 48.8584 --lon 2.2945"
                .to_owned()
        }
        _ => format!(
            "this index is not geographic; give the point as --at {}",
            schema.axes.join(",")
        ),
    }
}

impl PointPlace {
    pub fn point(&self, schema: &Schema) -> Result<Option<Vec<f64>>> {
        match (&self.at, self.lon.zip(self.lat), schema.space == Space::Geographic) {
            (None, None, _) => Ok(None),
            (Some(at), _, false) => Ok(Some(at.0.clone())),
            (_, Some((lon, lat)), true) => Ok(Some(vec![lon, lat])),
            _ => Err(usage(how_to_give(schema))),
        }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Where to search")]
pub struct PlaceOptions {
    #[command(flatten)]
    single: PointPlace,
    /// A file of points in any input format; `-` is standard input
    #[arg(long, value_name = "FILE", conflicts_with_all = ["at", "lat", "lon"])]
    queries: Option<PathBuf>,
    /// Add the query file's other columns to each result, as query_NAME; --carry=a,b adds only those
    #[arg(long, value_name = "COLS", value_delimiter = ',', num_args = 0.., require_equals = true, requires = "queries")]
    carry: Option<Vec<String>>,
}

/// What a command asks at each place.
pub struct Request<'a, 'ask> {
    pub search: &'a Search<'a>,
    pub shape: Shape,
    /// The column of a query file that holds each query's radius.
    pub radius_column: Option<&'a str>,
    pub ask: Ask<'a, 'ask>,
}

impl Request<'_, '_> {
    /// Answers one query whose point came from the user.
    pub fn answer_one(&self, point: &[f64]) -> Result<()> {
        let search = self.search;
        search.index.query(point).k(0).run().map_err(blame_arguments)?;
        let before: &[Value<'_>] =
            if matches!(self.shape, Shape::Points) { &[] } else { &[Value::UInt(0)] };
        let columns = || search.index.schema().map(|schema| self.shape.columns(schema, false));
        (self.ask)(Queries { points: point, numbers: &[0], radii: None }, &mut |_, answer| {
            let mut output = search.output(columns()?, None)?;
            write(search, answer, (before, &[]), &mut Vec::new(), &mut output)?;
            output.finish()
        })
    }

    /// Takes the radii out of a batch's attributes, leaving their column if it `is_carried`.
    fn radii(&self, batch: &mut Batch, is_carried: bool, path: &Path) -> Result<Option<Vec<f64>>> {
        let Some(name) = self.radius_column else { return Ok(None) };
        let named = |column: &Attribute| column.name.trim().eq_ignore_ascii_case(name.trim());
        let exact = batch.attributes.iter().position(|column| column.name == name);
        let number = exact.or_else(|| batch.attributes.iter().position(named));
        let number = number.with_context(|| {
            format!("{}: there is no column {name:?} for the radius", path.display())
        })?;
        let (column, space) = (&batch.attributes[number], &self.search.index.schema()?.space);
        let radius = |(at, row): (usize, &u64)| {
            let radius = units::length(&column.spelled(at)).map_err(|problem| anyhow!(problem));
            let radius = radius
                .and_then(|length| length.in_space(space).map_err(|error| anyhow!("{error}")));
            radius.with_context(|| {
                format!(
                    "{}: query {row} has {:?} in column {name:?}",
                    path.display(),
                    column.spelled(at)
                )
            })
        };
        let radii = batch.rows.iter().enumerate().map(radius).collect::<Result<_>>()?;
        if !is_carried {
            batch.attributes.remove(number);
        }
        Ok(Some(radii))
    }
}

impl PlaceOptions {
    pub fn is_given(&self) -> bool {
        self.single.at.is_some() || self.single.lat.is_some() || self.queries.is_some()
    }

    /// Answers every query and writes the results in their order.
    pub fn answer(&self, request: &Request<'_, '_>) -> Result<()> {
        let schema = request.search.index.schema()?;
        match (self.single.point(schema)?, &self.queries) {
            (Some(point), _) => request.answer_one(&point),
            (_, Some(path)) => self.answer_file(request, path),
            _ => Err(usage(format!("{}, or give --queries FILE", how_to_give(schema)))),
        }
    }

    fn carries(&self, name: &str) -> bool {
        self.carry
            .as_ref()
            .is_some_and(|names| names.is_empty() || names.iter().any(|other| other == name))
    }

    /// The reading flags describe INDEX if that is a point file, and otherwise the query file.
    fn read_options(&self, request: &Request<'_, '_>) -> ReadOptions {
        let options = request.search.options;
        let given = is_index(&options.path).then(|| options.points.read.clone());
        let mut keep = self.carry.clone().unwrap_or_default();
        keep.extend(request.radius_column.filter(|name| !self.carries(name)).map(str::to_owned));
        if keep.is_empty() && self.carry.is_none() {
            keep.push("none".to_owned());
        }
        ReadOptions { keep, id: None, ..given.unwrap_or_default() }
    }

    fn answer_file(&self, request: &Request<'_, '_>, path: &Path) -> Result<()> {
        let (search, schema) = (request.search, request.search.index.schema()?);
        let geographic = Some(schema.space == Space::Geographic);
        let expect =
            Expect { axes: schema.axes.clone(), geographic, queries: true, ..Expect::default() };
        let length = total_length(&[path.to_owned()]);
        let progress = length
            .map_or_else(Progress::hidden, |_| search.options.output.progress("answering", length));
        let mut source = Source::open(path, &self.read_options(request), &expect, &progress.0)?;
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

        let carries_radius = request.radius_column.is_some_and(|name| self.carries(name));
        let mut read = || -> Result<_> {
            let Some(mut batch) = source.next_batch()? else { return Ok(None) };
            Ok(Some((request.radii(&mut batch, carries_radius, path)?, batch)))
        };
        let mut next = read()?;
        let carried = next.iter().flat_map(|(_, batch)| &batch.attributes);
        let carried: Vec<String> = carried.map(|column| format!("query_{}", column.name)).collect();
        let columns = request.shape.columns(schema, true);
        let columns =
            carried.iter().fold(columns, |columns, name| columns.with(name, ColumnType::Text));
        let mut output = search.output(columns, Some(path))?;
        while let Some((radii, batch)) = next {
            if let Some(late) = batch.attributes.get(carried.len()) {
                anyhow::bail!(
                    "{}: the key {:?} first appears after results were written; list the keys with --carry=a,b",
                    path.display(),
                    late.name
                );
            }
            let texts = batch
                .attributes
                .iter()
                .map(|column| column.typed(ColumnType::Text, batch.rows.len()));
            let texts: Vec<Column> = texts.collect::<Result<_, _>>()?;
            let (mut row, mut after) = (Vec::new(), Vec::new());
            let queries =
                Queries { points: &batch.coords, numbers: &batch.rows, radii: radii.as_deref() };
            (request.ask)(queries, &mut |query, answer| {
                after.clear();
                after.extend(texts.iter().map(|column| Value::from(column.get(query))));
                write(search, answer, (&[batch.rows[query].into()], &after), &mut row, &mut output)
            })?;
            if length.is_none() {
                output.flush()?;
            }
            next = read()?;
        }
        drop(progress);
        source.notes().iter().for_each(note);
        output.finish()
    }
}
