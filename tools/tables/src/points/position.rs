//! Finds where in its rows a table has its points. It never guesses between two readings.

use nearfile::CrsKind;
use nearfile::internal::meaning;

use super::{Expect, Purpose, hints};
use crate::angle::Pair;
use crate::error::{Error, Result, bail, ensure};
use crate::geometry;
use crate::names::{self, Angle};
use crate::read::{Description, Naming, ReadOptions};
use crate::remedy::Remedy;

#[derive(Clone)]
pub enum Position {
    Columns(Vec<usize>),
    Wkt(usize),
    /// Two coordinates in each cell of a column.
    Pair {
        column: usize,
        /// Whether the first is the latitude; `None` for plain numbers, which keep their order.
        is_latitude_first: Option<bool>,
    },
    Geometry,
}

/// Gives a cell of the first row as text, which is empty for a null.
pub type Sample<'a> = &'a dyn Fn(usize) -> String;

/// What is known before any row is looked at.
#[derive(Clone, Copy)]
pub struct Clues<'a> {
    pub description: &'a Description,
    pub options: &'a ReadOptions,
    pub expect: &'a Expect,
}

impl Clues<'_> {
    fn select(self, wanted: &str, setting: Remedy<'_>) -> Result<usize> {
        names::select(&self.description.names, wanted, &self.options.wording.of(setting))
    }

    /// The names of some columns, for a message.
    pub fn list(self, columns: &[usize]) -> String {
        names::list(&Vec::from_iter(
            columns.iter().map(|&column| self.description.names[column].clone()),
        ))
    }

    /// The column of ids: the one that is given, or else the one that a collection has taken its ids from before.
    pub fn id(self) -> Result<Option<usize>> {
        let Self { description, options, expect } = self;
        if let Some(id) = &options.id {
            return self.select(id, Remedy::Id(None)).map(Some);
        }
        let Some(name) = expect.id_name.as_ref().filter(|_| !options.has_ids) else {
            return Ok(None);
        };
        let mut stored = expect.axes.iter().chain(expect.columns.iter().map(|field| &field.name));
        let is_left_out =
            options.keep.as_ref().is_some_and(|kept| names::position(kept, name).is_none());
        let is_other = stored.any(|other| names::same(other, name));
        Ok(names::position(&description.names, name).filter(|_| !is_left_out && !is_other))
    }

    /// The number of columns before those that an earlier join has added, if the table is the result of one.
    pub fn joined_after(self) -> Option<usize> {
        let is_added = |name: &String, usual: &str| {
            name.to_ascii_lowercase()
                .strip_prefix(usual)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with("_right"))
        };
        let mut pairs = self.description.names.windows(2);
        let count = pairs
            .position(|pair| is_added(&pair[0], "neighbor") && is_added(&pair[1], "distance"))?;
        (count > 0 || self.description.geometry.is_some()).then_some(count)
    }

    /// The names of the columns that may have the table's own points, and not those of their neighbours.
    pub fn own_names(&self) -> &[String] {
        let all = &self.description.names;
        &all[..self.joined_after().unwrap_or(all.len())]
    }

    /// The column for each of some axes, unless one has none.
    fn named(
        self,
        names: &[String],
        axes: &[impl AsRef<str>],
        loosely: bool,
    ) -> Result<Option<Vec<usize>>> {
        let found =
            Vec::from_iter(axes.iter().map(|axis| names::alike(names, axis.as_ref(), loosely)));
        if found.is_empty() || found.iter().any(Vec::is_empty) {
            return Ok(None);
        }
        let columns = found.concat();
        let is_repeated = (1..columns.len()).any(|at| columns[..at].contains(&columns[at]));
        ensure!(
            columns.len() == axes.len() && !is_repeated,
            "the columns {} are ambiguous for the axes {}; rename them, or name the coordinates with {}",
            self.list(&columns),
            names::list(&Vec::from_iter(axes.iter().map(|axis| axis.as_ref().to_owned()))),
            self.options.wording.of(Remedy::Coords(&[]))
        );
        Ok(Some(columns))
    }

    /// Whether the columns are named as the axes of the index, in its order.
    pub fn are_axes(self, columns: &[usize]) -> bool {
        let found = self.named(&self.description.names, &self.expect.axes, true);
        found.is_ok_and(|found| found.as_deref() == Some(columns))
    }

    /// The position, if the settings and the names of the columns decide it.
    pub fn by_names(self) -> Result<Option<Position>> {
        let Self { description, options, expect } = self;
        if !options.coords.is_empty() {
            let columns =
                options.coords.iter().map(|wanted| self.select(wanted, Remedy::Coords(&[])));
            return Ok(Some(Position::Columns(columns.collect::<Result<_>>()?)));
        }
        // A join takes a geometry before any columns, and its result is read as its table was.
        if expect.purpose == Purpose::Join || self.joined_after().is_some() {
            let stated = names::positions(&description.names, &description.axes)
                .filter(|axes| axes.len() == expect.axes.len());
            let agrees = description.geometry.as_ref().map(|geometry| geometry.geographic)
                == expect.geographic;
            if agrees && description.geometry.is_some() || stated.is_some() {
                return Ok(Some(stated.map_or(Position::Geometry, Position::Columns)));
            }
        }
        self.among(self.own_names())
    }

    fn among(self, names: &[String]) -> Result<Option<Position>> {
        let Self { description, expect, .. } = self;
        let stated = || names::positions(names, &description.axes);
        // Columns may be left over from before a geometry was projected, and cannot say so.
        let of_geometry = description.system.as_ref().filter(|_| description.geometry.is_some());
        if of_geometry.is_some_and(|system| system.is(CrsKind::Projected))
            && expect.crs.as_ref().is_some_and(|crs| crs.kind == CrsKind::Projected)
        {
            return Ok(Some(stated().map_or(Position::Geometry, Position::Columns)));
        }
        if let Some(columns) = self.named(names, &expect.axes, false)?.or_else(stated) {
            return Ok(Some(Position::Columns(columns)));
        }
        if description.geometry.is_some() {
            return Ok(Some(Position::Geometry));
        }
        if let Some(columns) =
            self.named(names, &expect.axes, true)?.or_else(|| self.in_order(names))
        {
            return Ok(Some(Position::Columns(columns)));
        }
        let mut readings = self.readings(names)?;
        let split = |pair: &Vec<usize>| Some([pair[0], names::minutes_of(names, pair[0])?]);
        match readings.len() {
            0 | 1 => Ok(readings.pop().map(Position::Columns)),
            _ => match readings.iter().find_map(split) {
                Some(parts) => bail!(
                    "the columns {} are parts of one angle; join its degrees, minutes and seconds in one column, as in 48 51 24",
                    names::list(&parts.map(|part| names[part].clone()))
                ),
                None => self.cannot_tell(hints::of_named(self, &readings[readings.len() - 1])),
            },
        }
    }

    /// A frame of queries that has just enough columns, and none named as an axis, is read as an
    /// array.
    fn in_order(self, names: &[String]) -> Option<Vec<usize>> {
        let Self { description, expect, .. } = self;
        let is_unnamed = match expect.geographic {
            Some(true) => names.iter().all(|name| name.parse::<i64>().is_ok()),
            _ => expect.axes.iter().all(|axis| names::position(names, axis).is_none()),
        };
        let is_asked = description.naming == Naming::Labels && expect.purpose == Purpose::Query;
        (is_asked && is_unnamed && names.len() == expect.axes.len())
            .then(|| (0..names.len()).collect())
    }

    /// Each set of columns that is named as coordinates usually are.
    fn readings(self, names: &[String]) -> Result<Vec<Vec<usize>>> {
        let mut readings = names::angle_pairs(names);
        // A flat index may have its latitude first, and its queries must follow it.
        if let Some((Angle::Latitude, _)) =
            self.expect.axes.first().and_then(|axis| names::angle(axis))
        {
            readings.iter_mut().for_each(|pair| pair.reverse());
        }
        let mut flat = names::flat_axes(names);
        // Release 1 knew only English names, and took `x` and `y` beside any others.
        readings.retain(|pair| flat.is_none() || !names::is_translated(&names[pair[0]]));
        if self.description.naming == Naming::Labels {
            self.named(names, &["x", "y"], false)?;
            let is_plain =
                |columns: &Vec<usize>| columns.iter().all(|&column| is_plain(&names[column]));
            if readings.iter().chain(&flat).any(is_plain) {
                readings.retain(is_plain);
                flat = flat.filter(is_plain);
            }
        }
        let given = self.options.crs.as_ref().filter(|_| !self.options.crs_is_default);
        match (flat, self.expect.geographic.or(given.map(|system| system.is(CrsKind::Geographic))))
        {
            (Some(_), Some(true)) if !readings.is_empty() => {}
            (Some(flat), Some(false)) => readings = vec![flat],
            (flat, _) => readings.extend(flat),
        }
        Ok(readings)
    }

    /// The position, with the help of the first row if need be.
    pub fn position(self, first: Sample<'_>) -> Result<Position> {
        let Self { description, options, expect } = self;
        let names = self.own_names();
        let holds_wkt = |column: &usize| geometry::wkt_type(&first(*column)).is_some();
        match self.by_names()? {
            Some(Position::Columns(columns))
                if !options.coords.is_empty() && columns.len() == 1 =>
            {
                let is_wkt = holds_wkt(&columns[0])
                    || names::geometry(&description.names) == Some(columns[0]);
                return match self.pair(columns[0], first) {
                    Some(pair) if expect.axes.len() != 1 => pair,
                    _ if is_wkt => Ok(Position::Wkt(columns[0])),
                    _ => Ok(Position::Columns(columns)),
                };
            }
            Some(position) => return Ok(position),
            None => {}
        }
        let mut wkt: Vec<_> = (0..names.len()).filter(holds_wkt).collect();
        if wkt.len() != 1 {
            wkt = names::geometry(names).map_or(wkt, |named| vec![named]);
        }
        if let [only] = wkt[..] {
            return self.pair(only, first).unwrap_or(Ok(Position::Wkt(only)));
        }
        let id = self.id()?;
        let kept = options.keep.iter().flatten().filter(|_| expect.purpose != Purpose::Join);
        let other: Vec<_> =
            kept.filter_map(|wanted| self.select(wanted, Remedy::Keep).ok()).chain(id).collect();
        let mut rest: Vec<_> = (0..names.len()).filter(|column| !other.contains(column)).collect();
        match description.naming {
            Naming::Xyz => rest.truncate(3),
            Naming::Numbers => {}
            Naming::Mixed if !other.is_empty() || names.len() == expect.axes.len() => {}
            _ if rest.iter().all(|&column| names[column].eq_ignore_ascii_case("x")) => {}
            _ => rest.clear(),
        }
        if !rest.is_empty() {
            return Ok(Position::Columns(rest));
        }
        let is_pair = |column: &usize| {
            let is_named = names::is_latitude_first(&names[*column]).is_some()
                || names[*column].to_lowercase().contains("coord");
            Pair::read(&first(*column)).is_some_and(|pair| is_named || pair.is_evident())
        };
        match Vec::from_iter((0..names.len()).filter(is_pair))[..] {
            [] => {}
            [only] => return self.pair(only, first).unwrap_or(Ok(Position::Wkt(only))),
            [one, ..] => return self.cannot_tell(hints::of_named(self, &[one])),
        }
        // The result of a join may have been written without its table's coordinates.
        let is_joined = names.len() < description.names.len() && expect.purpose != Purpose::Join;
        match is_joined.then(|| self.among(&description.names)).transpose()?.flatten() {
            Some(position) => Ok(position),
            None => self.cannot_tell(hints::of_values(self, first, id)),
        }
    }

    /// The position in a column whose first cell has two coordinates, if it has.
    fn pair(self, column: usize, first: Sample<'_>) -> Option<Result<Position>> {
        let (text, name) = (first(column), &self.description.names[column]);
        let pair = Pair::read(&text)?;
        let [one, other] = pair.values.map(f64::abs);
        let has_angles = self.expect.axes.iter().any(|axis| names::angle(axis).is_some());
        let is_flat = self.expect.geographic == Some(false) && !has_angles
            || self.options.crs.as_ref().is_some_and(|system| system.is(CrsKind::Projected));
        let is_latitude_first = match pair.is_latitude_first.or(names::is_latitude_first(name)) {
            Some(stated) => Some(stated),
            None if is_flat || one.max(other) > 360.0 || one.min(other) > 90.0 => None,
            // People write the latitude first, but GeoJSON writes it second.
            None if text.trim_start().starts_with('[') && one.max(other) <= 90.0 => {
                let (name, text) = (names::quote(name), names::quote(&text));
                return Some(Err(Error::input(format!(
                    "column {name} has pairs such as {text}, which may have the latitude or the longitude first; \
                     say which by renaming it lat_lon or lon_lat"
                ))));
            }
            None => Some(one <= 90.0),
        };
        Some(Ok(Position::Pair { column, is_latitude_first }))
    }

    fn cannot_tell<T>(self, example: String) -> Result<T> {
        let names = &self.description.names;
        ensure!(
            self.description.naming != Naming::Labels || self.expect.purpose != Purpose::Query,
            "cannot find the axes {} among the columns {}; rename them, or pass an array",
            names::list(&self.expect.axes),
            names::list(names)
        );
        bail!(
            "cannot tell which columns are the coordinates among {}; name them, as in {example}",
            names::list(names)
        )
    }
}

/// Whether a name is that of an angle or of `x`, `y` or `z`, and nothing more.
pub fn is_plain(name: &str) -> bool {
    ["longitude", "latitude", "x", "y", "z"].contains(&meaning(name).as_str())
}
