//! The places that a command asks about, and the loop that answers them.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use nearfile::internal::suggestion;
use nearfile::{ColumnType, Index, Space};
use nearfile_tables::{
    Attribute, Expect, Input, Length, Points, Purpose, ReadOptions, Source, notes_on_distances,
};

use super::answer::{Ask, Queries, Shape};
use super::search::Search;
use crate::load::{is_index, total_length};
use crate::progress::Progress;
use crate::reading::{OF_QUERIES, WORDING, renamed};
use crate::terminal::note;
use crate::units::{self, Numbers};
use crate::{blame_arguments, usage};

/// The columns to carry are those that a file has shown in so many rows or batches.
const HEADING_ROWS: usize = 1 << 16;
const HEADING_BATCHES: usize = 16;

/// One place, given on the command line.
#[derive(clap::Args)]
#[command(next_help_heading = "A file of queries")]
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

fn how_to_give(index: &Index) -> Result<String> {
    let (schema, crs) = (index.schema()?, index.crs()?);
    Ok(match (&schema.space, crs.map(|crs| format!(" but in {crs}"))) {
        (Space::Geographic, _) => {
            "this index is geographic, and people disagree on the order of coordinates; \
             give the place as --lat 48.8584 --lon 2.2945"
                .to_owned()
        }
        (_, system) => format!(
            "this index is not geographic{}; give the point as --at {}",
            system.unwrap_or_default(),
            schema.axes.join(",")
        ),
    })
}

impl PointPlace {
    pub fn point(&self, index: &Index) -> Result<Option<Vec<f64>>> {
        match (&self.at, self.lon.zip(self.lat), index.schema()?.space == Space::Geographic) {
            (None, None, _) => Ok(None),
            (Some(at), _, false) => Ok(Some(at.0.clone())),
            (_, Some((lon, lat)), true) => Ok(Some(vec![lon, lat])),
            _ => Err(usage(how_to_give(index)?)),
        }
    }
}

#[derive(clap::Args)]
pub struct PlaceOptions {
    #[command(flatten)]
    single: PointPlace,
    /// A file of points in any input format; `-` is standard input
    #[arg(long, value_name = "FILE", conflicts_with_all = ["at", "lat", "lon"])]
    queries: Option<PathBuf>,
    /// The coordinate columns of the query file [default: found by name]
    #[arg(long, value_name = "COLS", value_delimiter = ',', requires = "queries")]
    query_coords: Vec<String>,
    /// Its sheet or layer [default: the only one with points]
    #[arg(long, value_name = "NAME", requires = "queries")]
    query_layer: Option<String>,
    /// Add the query file's other columns to each result, as query_NAME; --carry=a,b adds only those
    #[arg(long, value_name = "COLS", value_delimiter = ',', num_args = 0.., require_equals = true, requires = "queries")]
    carry: Option<Vec<String>>,
}

/// What a command asks at each place.
pub struct Request<'a> {
    pub search: &'a Search<'a>,
    pub shape: Shape<'a>,
    /// The column of a query file that holds each query's radius.
    pub radius_column: Option<&'a str>,
    pub ask: Ask<'a>,
}

impl Request<'_> {
    /// Answers one query whose point came from the user.
    pub fn answer_one(&self, point: &[f64]) -> Result<()> {
        let search = self.search;
        if let Some(system) = search.options.points.read.options().crs {
            let agreement = search.index.check_crs(Some(system.crs()))?;
            agreement.iter().for_each(note);
        }
        search.index.query(point).k(0).run().map_err(blame_arguments)?;
        let is_numbered = !matches!(self.shape, Shape::Points);
        let queries =
            Queries { points: point, numbers: &[0], is_numbered, radii: None, carried: &[] };
        let heading = self.shape.heading(&search.index, is_numbered)?;
        search.write(heading, None, |writer| (self.ask)(queries, writer))
    }

    /// Takes the radii out of a batch's attributes, leaving their column if it `is_carried`.
    fn radii(&self, batch: &mut Points, is_carried: bool, path: &Path) -> Result<Option<Vec<f64>>> {
        let Some(name) = self.radius_column else { return Ok(None) };
        let named = |column: &Attribute| column.name.trim().eq_ignore_ascii_case(name.trim());
        let exact = batch.attributes.iter().position(|column| column.name == name);
        let number = exact.or_else(|| batch.attributes.iter().position(named));
        let number = number.with_context(|| {
            let known =
                Vec::from_iter(batch.attributes.iter().map(|attribute| attribute.name.clone()));
            let meant = suggestion(name, &known);
            format!("{}: there is no column {name:?} for the radius{meant}", path.display())
        })?;
        let cells = batch.attributes[number].cells()?;
        let numbers = cells.numbers();
        let radius = |(at, row): (usize, &u64)| {
            let spelled = match numbers[at] {
                number if number >= 0.0 => return Ok(number),
                number if number < 0.0 => format!("{number:?}"),
                _ => cells.show(at).unwrap_or_default(),
            };
            let radius =
                spelled.parse::<Length>().map_err(|problem| anyhow!(problem)).and_then(|length| {
                    length
                        .for_index(&self.search.index, WORDING)
                        .map_err(|error| anyhow!("{error}"))
                });
            radius.with_context(|| {
                format!("{}: query {row} has {spelled:?} in column {name:?}", path.display())
            })
        };
        let radii: Vec<f64> = batch.rows.iter().enumerate().map(radius).collect::<Result<_>>()?;
        let greatest =
            radii.iter().copied().filter(|radius| radius.is_finite()).fold(0.0, f64::max);
        notes_on_distances(&self.search.index, greatest)?.iter().for_each(note);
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
    pub fn answer(&self, request: &Request<'_>) -> Result<()> {
        let index = &request.search.index;
        match (self.single.point(index)?, &self.queries) {
            (Some(point), _) => request.answer_one(&point),
            (_, Some(path)) => self.answer_file(request, path),
            _ => Err(usage(format!("{}, or give --queries FILE", how_to_give(index)?))),
        }
    }

    fn carries(&self, name: &str) -> bool {
        self.carry
            .as_ref()
            .is_some_and(|names| names.is_empty() || names.iter().any(|other| other == name))
    }

    /// The reading flags describe INDEX if that is a point file, and otherwise the query file. Bad rows
    /// are skipped in both.
    fn read_options(&self, request: &Request<'_>) -> ReadOptions {
        let (path, flags) = (&request.search.options.path, &request.search.options.points.read);
        let mut given = match is_index(path) {
            true => flags.options(),
            false => ReadOptions {
                skip_invalid: flags.skip_invalid,
                wording: OF_QUERIES,
                ..ReadOptions::default()
            },
        };
        if !self.query_coords.is_empty() {
            given.coords.clone_from(&self.query_coords);
            given.wording = renamed(given.wording, "--coords", "--query-coords");
        }
        if self.query_layer.is_some() {
            given.layer.clone_from(&self.query_layer);
            given.wording = renamed(given.wording, "--layer", "--query-layer");
        }
        let mut keep = self.carry.clone().unwrap_or_default();
        let keeper = match (request.radius_column, keep.is_empty()) {
            (None, _) => "--carry",
            (Some(_), true) => "--radius-column",
            (Some(_), false) => "--carry or --radius-column",
        };
        given.wording = renamed(given.wording, "--keep", keeper);
        keep.extend(request.radius_column.filter(|name| !self.carries(name)).map(str::to_owned));
        let keeps_all = keep.is_empty() && self.carry.is_some();
        if keep == ["none"] {
            keep.clear();
        }
        ReadOptions { keep: (!keeps_all).then_some(keep), id: None, key: None, ..given }
    }

    fn answer_file(&self, request: &Request<'_>, path: &Path) -> Result<()> {
        let search = request.search;
        let length = total_length(&[path.to_owned()]);
        let progress = Progress::new("answering", length);
        let expect = Expect::of(&search.index, Purpose::Query)?;
        let mut source = Source::open(Input::path(path), &self.read_options(request), &expect)?;

        let carries_radius = request.radius_column.is_some_and(|name| self.carries(name));
        let mut read = || -> Result<_> {
            let Some(mut batch) = source.next_points()? else { return Ok(None) };
            progress.set(source.progress());
            Ok(Some((request.radii(&mut batch, carries_radius, path)?, batch)))
        };
        let rows = if self.carry.is_some() && length.is_some() { HEADING_ROWS } else { 1 };
        let first = read_ahead(&mut read, rows)?;
        let all = first.iter().flatten().next().map_or(&[][..], |(_, batch)| &batch.attributes);
        let carried = Vec::from_iter(all.iter().map(|column| format!("query_{}", column.name)));
        let heading = request.shape.heading(&search.index, true)?;
        let heading =
            carried.iter().fold(heading, |heading, name| heading.with(name, ColumnType::Text));
        search.write(heading, Some(path), |writer| {
            for next in first.into_iter().chain(std::iter::from_fn(|| read().transpose())) {
                let (radii, Points { coords: points, rows: numbers, attributes, .. }) = &next?;
                if let Some(late) = attributes.get(carried.len()) {
                    bail!(
                        "{}: the key {:?} first appears after results were written; \
                         list the keys with --carry=a,b",
                        path.display(),
                        late.name
                    );
                }
                let (radii, carried) = (radii.as_deref(), &attributes[..]);
                let queries = Queries { points, numbers, is_numbered: true, radii, carried };
                (request.ask)(queries, writer)?;
                if length.is_none() {
                    writer.flush()?;
                }
            }
            Ok(())
        })?;
        drop(progress);
        source.notes().iter().for_each(note);
        Ok(())
    }
}

/// Queries from a file, after any radii that they have.
type Read = (Option<Vec<f64>>, Points);

/// The first batches, up to about so many rows or a later error. JSON may add columns as it is
/// read, so each is given those of the last.
fn read_ahead(
    read: &mut dyn FnMut() -> Result<Option<Read>>,
    rows: usize,
) -> Result<Vec<Result<Read>>> {
    let (mut batches, mut failure) = (Vec::from_iter(read()?), None);
    let count = |batches: &[Read]| batches.iter().map(|(_, batch)| batch.rows.len()).sum::<usize>();
    while (1..rows).contains(&count(&batches)) && batches.len() < HEADING_BATCHES {
        match read() {
            Ok(Some(batch)) => batches.push(batch),
            end => {
                failure = end.err();
                break;
            }
        }
    }
    let all = batches.last().map_or(Vec::new(), |(_, batch)| batch.attributes.clone());
    for (_, Points { attributes, rows, .. }) in &mut batches {
        attributes.extend(all[attributes.len()..].iter().map(|late| late.absent(rows.len())));
    }
    Ok(batches.into_iter().map(Ok).chain(failure.map(Err)).collect())
}
