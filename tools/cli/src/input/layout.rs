//! Decides which columns are the coordinates and the id, and in what space the points lie.
//!
//! It never guesses between two readings, and a geographic layout is always longitude, latitude.

use anyhow::{Result, bail, ensure};
use nearfile::limits::{MAX_COORDINATE, MAX_DIMENSIONS};

use super::cell::Cell;
use super::geometry::{self, Point};
use super::names::{self, Angle, quote};
use super::number::{self, Decimal};
use super::options::{Expect, ReadOptions};
use super::record::{Naming, Record, Schema};

/// Where in a record the point is.
enum Position {
    Columns(Vec<usize>),
    Wkt(usize),
    Geometry,
}

/// How to take a point from a record.
pub struct Layout {
    pub axes: Vec<String>,
    pub geographic: bool,
    pub note: Option<String>,
    position: Position,
    id: Option<usize>,
    largest: f64,
}

/// The coordinate columns of a row that could be a header, judging by its names alone.
pub fn named_in(names: &[String], options: &ReadOptions, expect: &Expect) -> Option<Vec<usize>> {
    names::positions(names, &options.coords)
        .or_else(|| names::positions(names, &expect.axes))
        .or_else(|| names::angle_pairs(names).pop())
        .or_else(|| names::flat_axes(names))
        .or_else(|| Some(vec![names::geometry(names)?]))
}

impl Layout {
    /// The layout of an input whose first record, if it has any, is `first`.
    pub fn new(
        schema: &Schema,
        first: &Record,
        options: &ReadOptions,
        expect: &Expect,
    ) -> Result<Self> {
        let id = options.id.as_ref();
        let id = id.map(|id| names::select(&schema.names, id, "--id"));
        let id = id.transpose()?;
        let mut layout = Self {
            axes: Vec::new(),
            geographic: false,
            note: None,
            position: locate(schema, first, id, options, expect)?,
            id,
            largest: match expect.f32 {
                true => f32::MAX.into(),
                false => MAX_COORDINATE,
            },
        };
        let declared = match &mut layout.position {
            Position::Columns(columns) => {
                let columns = std::mem::take(columns);
                layout.arrange(columns, schema, options, expect)?;
                return Ok(layout);
            }
            Position::Wkt(column) => {
                geometry::names_geographic(geometry::split_srid(first.cells.get(*column).text()).0)
            }
            Position::Geometry => schema.geometry == Some(true),
        };
        layout.geographic = expect.geographic.unwrap_or(declared);
        layout.axes = if layout.geographic {
            vec!["longitude".into(), "latitude".into()]
        } else {
            let has_z = matches!(layout.geometry(first), Ok(Some(Point { z: Some(_), .. })));
            default_axes(2 + usize::from(has_z && expect.axes.len() != 2))
        };
        if !expect.queries {
            layout.refuse_misplaced(options, expect)?;
        }
        Ok(layout)
    }

    /// Settles the space of coordinate columns, and their order and names.
    fn arrange(
        &mut self,
        mut columns: Vec<usize>,
        schema: &Schema,
        options: &ReadOptions,
        expect: &Expect,
    ) -> Result<()> {
        let count = columns.len();
        ensure!(
            count <= MAX_DIMENSIONS,
            "{count} coordinates are over the limit of {MAX_DIMENSIONS} dimensions"
        );
        ensure!(
            (1..count).all(|i| !columns[..i].contains(&columns[i])),
            "--coords names a column twice: {}",
            names::list(&options.coords)
        );
        let name = |column: usize| &schema.names[column];
        let find = |test: &dyn Fn(&str) -> bool| columns.iter().copied().find(|&c| test(name(c)));
        let angle = |wanted| find(&|name| names::angle(name).is_some_and(|(a, _)| a == wanted));
        let (longitude, latitude) = (angle(Angle::Longitude), angle(Angle::Latitude));
        let by_name = match names::positions(&schema.names, &schema.axes) {
            Some(declared) if declared == columns => schema.geometry == Some(true),
            _ => longitude.is_some() && latitude.is_some() && count <= 3,
        };
        let is_named = names::positions(&schema.names, &expect.axes).as_ref() == Some(&columns);
        self.geographic = expect
            .geographic
            .or(expect.geographic_if_named.filter(|_| is_named))
            .unwrap_or(by_name);
        if self.geographic {
            ensure!(
                matches!(count, 2 | 3),
                "geographic points have a longitude and a latitude, not {count} coordinates; \
                 name the two columns with --coords"
            );
            let x =
                longitude.or(find(&|name| names::same(name, "x")).filter(|&c| Some(c) != latitude));
            let other = |taken| columns[usize::from(Some(columns[0]) == taken)];
            let x = x.unwrap_or(other(latitude));
            columns = vec![x, latitude.unwrap_or(other(Some(x)))];
            if !by_name {
                let (x, y) = (quote(name(columns[0])), quote(name(columns[1])));
                self.note = Some(format!("took {x} as the longitude and {y} as the latitude"));
            }
        }
        self.axes = match schema.naming {
            Naming::Header | Naming::Keys => columns.iter().map(|&c| name(c).clone()).collect(),
            _ if self.geographic => vec!["longitude".into(), "latitude".into()],
            _ => default_axes(count),
        };
        self.position = Position::Columns(columns);
        match schema.naming {
            Naming::Header | Naming::Keys => self.refuse_misplaced(options, expect),
            _ => Ok(()),
        }
    }

    /// Refuses to take a coordinate for one axis of an index if it has the name of another. Flags may
    /// ask for that, unless they would store the axes in the wrong order.
    fn refuse_misplaced(&self, options: &ReadOptions, expect: &Expect) -> Result<()> {
        let places: Vec<_> =
            self.axes.iter().map(|name| names::position(&expect.axes, name)).collect();
        let is_misplaced =
            (0..).zip(&places).any(|(at, place)| place.is_some_and(|place| place != at));
        let is_asked = !options.coords.is_empty() && (expect.queries || places.contains(&None));
        ensure!(
            self.geographic || !is_misplaced || is_asked || self.axes.len() != expect.axes.len(),
            "the input has the axes {}, but the index has {}; name the columns in its order with --coords",
            names::list(&self.axes),
            names::list(&expect.axes)
        );
        Ok(())
    }

    /// Whether a column gives the point or its id, and so is no attribute.
    pub fn uses(&self, column: usize) -> bool {
        self.id == Some(column) || self.has_coordinate(column)
    }

    /// Whether a column gives the point, or a part of it.
    pub fn has_coordinate(&self, column: usize) -> bool {
        match &self.position {
            Position::Columns(columns) => columns.contains(&column),
            Position::Wkt(wkt) => *wkt == column,
            Position::Geometry => false,
        }
    }

    /// Whether the points are geometries, which may bring a height and a measure.
    pub fn has_geometry(&self) -> bool {
        !matches!(self.position, Position::Columns(_))
    }

    /// A record's geometry, or `None` if the coordinates are columns.
    pub fn geometry(&self, record: &Record) -> Result<Option<Point>, String> {
        match &self.position {
            Position::Columns(_) => None,
            Position::Wkt(column) => Some(geometry::from_wkt(record.cells.get(*column).text())),
            Position::Geometry => (record.geometry.clone()).or(Some(Err(geometry::NULL.into()))),
        }
        .transpose()
    }

    /// Appends a record's coordinates and returns its id and geometry, or says what is wrong.
    #[inline]
    pub fn extract(
        &self,
        names: &[String],
        record: &Record,
        coords: &mut Vec<f64>,
    ) -> Result<(Option<u64>, Option<Point>), String> {
        if let Some(fault) = &record.fault {
            return Err(fault.clone());
        }
        let blame = |column: usize, reason: &str| {
            let name = quote(&names[column]);
            match record.cells.get(column) {
                Cell::Null => format!("column {name} is empty"),
                cell => format!("column {name}: {} {reason}", quote(&cell.to_string())),
            }
        };
        let in_geometry = |reason: String| match self.position {
            Position::Wkt(column) => format!("column {}: {reason}", quote(&names[column])),
            _ => reason,
        };
        let mut point = None;
        if let Position::Columns(columns) = &self.position {
            for (axis, &column) in columns.iter().enumerate() {
                let cell = record.cells.get(column);
                let value = cell.number().ok_or_else(|| blame(column, not_number(cell)))?;
                self.check(axis, value).map_err(|why| blame(column, why))?;
                coords.push(value);
            }
        } else if let Some(found) = self.geometry(record).map_err(in_geometry)? {
            let values = [Some(found.x), Some(found.y), found.z];
            for (axis, (name, value)) in self.axes.iter().zip(values).enumerate() {
                let lacking = || in_geometry("the point has no z, but the first one has".into());
                let value = value.ok_or_else(lacking)?;
                self.check(axis, value)
                    .map_err(|why| in_geometry(format!("the point's {name}, {value:?}, {why}")))?;
                coords.push(value);
            }
            point = Some(found);
        }
        let id = self.id.map(|column| {
            let why = "is not an id, which is a whole number from 0 to 18446744073709551615";
            record.cells.get(column).id().ok_or_else(|| blame(column, why))
        });
        Ok((id.transpose()?, point))
    }

    #[inline]
    fn check(&self, axis: usize, value: f64) -> Result<(), &'static str> {
        Err(if !value.is_finite() {
            "is not a finite number"
        } else if self.geographic && axis == 0 && !(-180.0..=360.0).contains(&value) {
            "is not a longitude from -180 to 360; for projected data use --space flat"
        } else if self.geographic && axis == 1 && value.abs() > 90.0 {
            "is not a latitude from -90 to 90; are the columns swapped, or is the data projected \
             (use --space flat)?"
        } else if value.abs() <= self.largest {
            return Ok(());
        } else if self.largest < MAX_COORDINATE {
            "is beyond the range of --f32, 3.4e38"
        } else {
            "is over the limit of 1e150 on a coordinate's magnitude"
        })
    }
}

fn not_number(cell: Cell<&str>) -> &'static str {
    match cell {
        Cell::Written(text, Decimal::Point) if number::is_number(text) => {
            "is not a number; if its comma is a decimal mark, use --decimal comma"
        }
        Cell::Written(text, Decimal::Comma) if number::is_number(text) => {
            "is not a number in a file of decimal commas; for decimal points use --decimal point"
        }
        _ => "is not a number",
    }
}

fn default_axes(count: usize) -> Vec<String> {
    match ["x", "y", "z"].get(..count) {
        Some(letters) => letters.iter().map(|&letter| letter.into()).collect(),
        None => (0..count).map(|axis| format!("x{axis}")).collect(),
    }
}

fn locate(
    schema: &Schema,
    first: &Record,
    id: Option<usize>,
    options: &ReadOptions,
    expect: &Expect,
) -> Result<Position> {
    let names = &schema.names[..];
    let holds_wkt = |column: &usize| geometry::wkt_type(first.cells.get(*column).text()).is_some();
    if !options.coords.is_empty() {
        let select = |wanted: &String| names::select(names, wanted, "--coords");
        let columns: Vec<_> = options.coords.iter().map(select).collect::<Result<_>>()?;
        return Ok(match columns[..] {
            [only] if holds_wkt(&only) || names::geometry(names) == Some(only) => {
                Position::Wkt(only)
            }
            _ => Position::Columns(columns),
        });
    }
    if let Some(columns) =
        names::positions(names, &expect.axes).or_else(|| names::positions(names, &schema.axes))
    {
        return Ok(Position::Columns(columns));
    }
    if schema.geometry.is_some() {
        return Ok(Position::Geometry);
    }

    let mut readings = names::angle_pairs(names);
    // A flat index may have its latitude first, and its queries must follow it.
    if let Some((Angle::Latitude, _)) = expect.axes.first().and_then(|axis| names::angle(axis)) {
        readings.iter_mut().for_each(|pair| pair.reverse());
    }
    match (names::flat_axes(names), expect.geographic) {
        (Some(_), Some(true)) if !readings.is_empty() => {}
        (Some(flat), Some(false)) => readings = vec![flat],
        (flat, _) => readings.extend(flat),
    }
    if readings.is_empty() {
        let mut wkt: Vec<_> = (0..names.len()).filter(holds_wkt).collect();
        if wkt.len() != 1 {
            wkt = names::geometry(names).map_or(wkt, |named| vec![named]);
        }
        if let [only] = wkt[..] {
            return Ok(Position::Wkt(only));
        }
        let kept = options.keep.iter();
        let kept = kept.filter_map(|wanted| names::select(names, wanted, "--keep").ok());
        let other: Vec<_> = kept.chain(id).collect();
        let rest = (0..names.len()).filter(|column| !other.contains(column));
        let explained = !other.is_empty() || names.len() == expect.axes.len();
        match schema.naming {
            Naming::Xyz => readings.push(rest.take(3).collect()),
            Naming::Numbers => readings.push(rest.collect()),
            Naming::Mixed if explained => readings.push(rest.collect()),
            _ if rest.clone().all(|column| names[column].eq_ignore_ascii_case("x")) => {
                readings.push(rest.collect())
            }
            _ => {}
        }
        readings.retain(|columns| !columns.is_empty());
    }
    if readings.len() == 1 {
        return Ok(Position::Columns(readings.remove(0)));
    }

    let is_numeric =
        |column: &usize| Some(*column) != id && first.cells.get(*column).number().is_some();
    let example = readings.pop();
    let example = example.unwrap_or_else(|| (0..names.len()).filter(is_numeric).take(3).collect());
    let example: Vec<_> = example.iter().map(|&c| names[c].escape_debug().to_string()).collect();
    bail!(
        "cannot tell which columns are the coordinates among {}; name them, as in --coords {}",
        names::list(names),
        match example.join(",") {
            example if example.is_empty() => "a,b".into(),
            example if example.contains(' ') => format!("\"{example}\""),
            example => example,
        }
    )
}
