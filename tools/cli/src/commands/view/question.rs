//! A question that was drawn on the page: its answer, its table, and the command that asks the same.

use std::io::{self, Write};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Result, bail, ensure};
use nearfile::{
    Area, BoxQuery, ColumnType, Edges, Explanation, Filter, Index, Point, TreeKind, Value,
};
use nearfile_tables::{Choice, Heading, OutputFormat, Piece, View, Writer};
use serde::Deserialize;
use serde_json::json;

use super::picture::{Sight, outline, spot};
use super::{Subject, spell};
use crate::commands::plot::{MOST_DOTS, Projection, Spot, looked_at};
use crate::commands::search::compile;

/// An answer with more points, or with about half so many bytes in them, is only counted.
const MOST_ROWS: usize = 100_000;
const MOST_BYTES: usize = 64 << 20;

/// The page's own table shows at most so many of the rows, and so many values.
const SHOWN_ROWS: usize = 200;
const SHOWN_VALUES: usize = 20_000;

#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
enum Gesture {
    Nearest {
        at: Spot,
        k: usize,
    },
    Radius {
        at: Spot,
        radius: f64,
    },
    /// It has the corners of the box.
    Box {
        ring: Vec<Spot>,
    },
    Polygon {
        ring: Vec<Spot>,
    },
    All,
}

#[derive(Deserialize)]
pub struct Question {
    /// What was in view when it was drawn.
    sight: Sight,
    gesture: Gesture,
    filter: String,
    /// Whether to tell which nodes the search looked at.
    nodes: bool,
}

#[derive(Default)]
struct Found<'a> {
    count: u64,
    /// None, if they are too many.
    points: Vec<Point<'a>>,
    distances: Option<Vec<f64>>,
    /// The place and the radius within which they lie.
    circle: Option<(Vec<f64>, f64)>,
    work: Option<Explanation>,
    /// The command, its own arguments, and any column of zeros that it begins its rows with.
    command: &'static str,
    arguments: Vec<String>,
    numbering: Option<&'static str>,
}

fn most_rows(index: &Index) -> usize {
    index.points_in(MOST_BYTES / 2).min(MOST_ROWS)
}

fn numbers(values: &[f64], separator: &str) -> String {
    Vec::from_iter(values.iter().map(|value| format!("{value:?}"))).join(separator)
}

fn words<const N: usize>(words: [&str; N]) -> Vec<String> {
    words.map(str::to_owned).into()
}

/// A question that is being put to an index.
struct Asking<'a> {
    subject: &'a Subject,
    question: &'a Question,
    filter: Option<Filter>,
}

impl<'a> Asking<'a> {
    fn new(subject: &'a Subject, question: &'a Question) -> Result<Self> {
        let text = Some(question.filter.trim()).filter(|text| !text.is_empty());
        Ok(Self { subject, question, filter: compile(&subject.index, text, None)? })
    }

    /// The `k` nearest, or with no `k` all within the radius.
    fn around(&self, at: Spot, k: Option<usize>, radius: f64) -> Result<Found<'a>> {
        let (index, most) = (&self.subject.index, most_rows(&self.subject.index));
        ensure!(k.is_none_or(|k| k <= most), "at most {most} points can be listed here");
        let place = self.question.sight.place(index, at)?;
        let mut query = index.query(&place).within(radius);
        if let Some(filter) = &self.filter {
            query = query.matching(filter);
        }

        let too_many =
            k.is_none().then(|| query.count()).transpose()?.filter(|&count| count > most as u64);
        if let Some(k) = k {
            query = query.k(k);
        }

        let neighbors = if too_many.is_some() { Vec::new() } else { query.run()? };
        let explain = || if too_many.is_some() { query.explain_count() } else { query.explain() };
        let mut arguments = match self.subject.is_globe {
            true => words(["--lat", &numbers(&place[1..], ""), "--lon", &numbers(&place[..1], "")]),
            false => words(["--at", &numbers(&place, ",")]),
        };
        arguments.extend(k.map_or(words(["--radius", &numbers(&[radius], "")]), |k| {
            words(["-k", &k.to_string()])
        }));
        let reach =
            if k.is_some() { neighbors.last().map_or(0.0, |last| last.distance) } else { radius };
        Ok(Found {
            count: too_many.unwrap_or(neighbors.len() as u64),
            points: neighbors
                .iter()
                .map(|neighbor| index.point(neighbor))
                .collect::<Result<_, _>>()?,
            distances: Some(neighbors.iter().map(|neighbor| neighbor.distance).collect()),
            work: self.question.nodes.then(explain).transpose()?,
            circle: Some((place.clone(), reach)),
            command: if k.is_some() { "knn" } else { "range" },
            arguments,
            numbering: Some("query"),
        })
    }

    fn within(&self, query: BoxQuery<'_, 'a>) -> Result<Found<'a>> {
        let query = if let Some(filter) = &self.filter { query.matching(filter) } else { query };
        let count = query.count()?;
        let is_listed = count <= most_rows(&self.subject.index) as u64;
        let explain = || if is_listed { query.explain() } else { query.explain_count() };
        let work = self.question.nodes.then(explain).transpose()?;
        Ok(Found {
            count,
            points: if is_listed { query.run()? } else { Vec::new() },
            work,
            ..Found::default()
        })
    }

    /// The box is open on the axes that are not drawn.
    fn in_box(&self, corners: &[Spot]) -> Result<Found<'a>> {
        let (index, axes) = (&self.subject.index, self.question.sight.axes);
        let corner = |open: f64, pick: fn(f64, f64) -> f64| {
            let side = |axis| axes.iter().position(|&shown| shown == axis);
            let end = |side: usize| corners.iter().map(|corner| corner[side]).reduce(pick);
            Vec::from_iter(
                (0..index.dimensions()).map(|axis| side(axis).and_then(end).unwrap_or(open)),
            )
        };
        let (min, max) = (corner(f64::NEG_INFINITY, f64::min), corner(f64::INFINITY, f64::max));
        let arguments = match self.subject.is_globe {
            true => words(["--bbox", &numbers(&[&min[..], &max].concat(), ",")]),
            false => words(["--min", &numbers(&min, ","), "--max", &numbers(&max, ",")]),
        };
        Ok(Found { command: "box", arguments, ..self.within(index.in_box(&min, &max))? })
    }

    fn in_polygon(&self, vertices: &[Spot]) -> Result<Found<'a>> {
        let mut ring = Vec::from_iter(vertices.iter().chain(vertices.first()).copied());
        match self.question.sight.axes {
            [0, 1] => {}
            [1, 0] => ring.iter_mut().for_each(|vertex| vertex.reverse()),
            _ => bail!("a polygon can be drawn only on the first two axes"),
        }
        let text = Vec::from_iter(ring.iter().map(|vertex| numbers(vertex, " "))).join(", ");
        let found =
            self.within(self.subject.index.inside(&Area::new(&[[ring]], Edges::Straight)?))?;
        Ok(Found {
            command: "inside",
            arguments: vec![format!("POLYGON (({text}))")],
            numbering: Some("shape"),
            ..found
        })
    }

    fn find(&self) -> Result<Found<'a>> {
        match &self.question.gesture {
            &Gesture::Nearest { at, k } => self.around(at, Some(k), f64::INFINITY),
            &Gesture::Radius { at, radius } => self.around(at, None, radius),
            Gesture::Box { ring } => self.in_box(ring),
            Gesture::Polygon { ring } => self.in_polygon(ring),
            Gesture::All => {
                Ok(Found { command: "dump", ..self.within(self.subject.index.everywhere())? })
            }
        }
    }

    /// As a POSIX shell reads it.
    fn command(&self, found: &Found<'_>) -> Result<String> {
        let filter = self.filter.iter().flat_map(|_| ["--where", self.question.filter.trim()]);
        let given = self.subject.words.iter().chain(&found.arguments).map(String::as_str);
        Ok(shlex::try_join(["nearfile", found.command].into_iter().chain(given).chain(filter))?)
    }
}

/// The names of the columns, and the first rows, with distances to six digits.
fn shown(subject: &Subject, found: &Found<'_>) -> Result<(Vec<String>, Vec<Vec<String>>)> {
    let schema = subject.index.schema()?;
    let distance = if subject.is_globe { "distance (m)" } else { "distance" };
    let rounded = |exact: f64| format!("{exact:.5e}").parse().unwrap_or(exact);
    let mut names = words(["id"]);
    names.extend(found.distances.iter().map(|_| distance.to_owned()));
    names.extend(schema.axes.iter().chain(schema.columns.iter().map(|field| &field.name)).cloned());
    let row = |(at, point): (usize, &Point<'_>)| -> nearfile::Result<Vec<String>> {
        let numbers =
            found.distances.iter().map(|all| rounded(all[at])).chain(point.coordinates()?);
        let values = [Value::UInt(point.id())].into_iter().chain(numbers.map(Value::Float)).map(Ok);
        values
            .chain((0..schema.columns.len()).map(|column| point.value(column)))
            .map(|value| value.map(spell))
            .collect()
    };
    let rows =
        found.points.iter().enumerate().take(SHOWN_ROWS.min(SHOWN_VALUES / names.len())).map(row);
    Ok((names, rows.collect::<nearfile::Result<_>>()?))
}

/// What the search did, and the outline of each node that it looked at.
fn search(subject: &Subject, work: &Explanation, axes: [usize; 2]) -> Result<serde_json::Value> {
    let (index, (nodes, is_cut)) = (&subject.index, looked_at(&subject.index, Some(work), None)?);
    let marks = nodes.iter().map(|(node, role)| {
        outline(index, node, axes)
            .map(|area| json!({ "min": area.min, "max": area.max, "role": role }))
    });
    Ok(json!({
        "marks": marks.collect::<Result<Vec<_>>>()?,
        "round": index.info().tree == TreeKind::Ball && !subject.is_globe,
        "cut": is_cut,
        "visited": work.nodes_visited,
        "whole": work.subtrees_taken_whole,
    }))
}

pub fn answer(subject: &Subject, question: &Question) -> Result<serde_json::Value> {
    let (index, axes, asking) =
        (&subject.index, question.sight.axes, Asking::new(subject, question)?);
    let found = asking.find()?;
    let (columns, rows) = shown(subject, &found)?;
    let dots = found.points.iter().step_by(found.points.len().div_ceil(MOST_DOTS).max(1));
    let projection = Projection::new(index, axes, subject.meridian()?)?.unfolded();
    Ok(json!({
        "count": found.count,
        "listed": found.points.len() as u64 == found.count,
        "columns": columns,
        "rows": rows,
        "dots": dots.map(|&point| spot(index, point, axes)).collect::<Result<Vec<_>>>()?,
        "lines": found.circle.as_ref().map(|(place, radius)| projection.circle(place, *radius)).unwrap_or_default(),
        "search": found.work.as_ref().map(|work| search(subject, work, axes)).transpose()?,
        "command": asking.command(&found)?,
    }))
}

/// Bytes that are written to memory, up to the limit.
#[derive(Clone, Default)]
struct Buffer(Arc<Mutex<Vec<u8>>>);

impl Write for Buffer {
    fn write(&mut self, more: &[u8]) -> io::Result<usize> {
        let mut bytes = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if bytes.len() + more.len() > MOST_BYTES {
            return Err(io::Error::other("it is over 64 MiB; run the command instead"));
        }
        bytes.write(more)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The CSV that the command would write.
pub fn table(subject: &Subject, question: &Question) -> Result<Vec<u8>> {
    let (index, found) = (&subject.index, Asking::new(subject, question)?.find()?);
    let rows = found.points.len();
    ensure!(
        rows as u64 == found.count,
        "the points are too many to list here; run the command instead"
    );
    let points = index.select(found.points.into_iter().map(anyhow::Ok))?;
    let (mut heading, mut piece) = (Heading::default(), Piece::new(rows));
    if let Some(name) = found.numbering {
        (heading, piece) =
            (heading.with(name, ColumnType::UInt), piece.with_numbers(vec![0; rows]));
    }
    (heading, piece) =
        (heading.with("id", ColumnType::UInt), piece.with_numbers(points.ids().to_vec()));
    if let Some(distances) = found.distances {
        (heading, piece) =
            (heading.with("distance", ColumnType::Float), piece.with_floats(distances));
    }
    let (heading, buffer) = (heading.with_points(index, View::Stored)?, Buffer::default());
    let mut writer = Writer::new(
        Box::new(buffer.clone()),
        "the table".into(),
        OutputFormat::Csv,
        heading,
        &Choice::default(),
    )?;
    writer.push(piece.with_columns(index, points, View::Stored)?)?;
    writer.finish()?;
    Ok(std::mem::take(&mut buffer.0.lock().unwrap_or_else(PoisonError::into_inner)))
}
