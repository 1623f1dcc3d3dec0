//! The reference system of a table's points: which statement of it counts, whether it suits the index,
//! and what the points themselves suggest.

use std::sync::OnceLock;

use nearfile::{Crs, CrsKind};

use super::degrees::{Magnitude, are_degrees};
use super::layout::Layout;
use super::position::{Clues, Position};
use super::{Expect, Purpose};
use crate::crs::System;
use crate::error::{Error, Result, bail, ensure};
use crate::names::{self, Angle};
use crate::read::Description;
use crate::remedy::{Remedy, Wording};

/// The first geometry of a table that is a point.
#[derive(Default)]
pub struct First {
    pub place: Option<[f64; 2]>,
    pub has_z: bool,
    /// The system that it states for itself.
    pub system: Option<System>,
    /// Whether the columns of coordinates only repeat the table's geometry, and so are in its system.
    pub repeats_geometry: bool,
}

/// Whether some columns are named as a longitude and a latitude.
fn are_angles(names: &[&String]) -> bool {
    let has = |wanted| {
        names.iter().any(|name| names::angle(name).is_some_and(|(angle, _)| angle == wanted))
    };
    has(Angle::Longitude) && has(Angle::Latitude)
}

fn column_names<'a>(position: &Position, description: &'a Description) -> Vec<&'a String> {
    let Position::Columns(columns) = position else { return Vec::new() };
    columns.iter().map(|&column| &description.names[column]).collect()
}

/// The system of the points at a position: the user's, or else the table's own. Any note on it goes in
/// `notes`.
pub fn stated(
    position: &Position,
    clues: Clues<'_>,
    first: &First,
    notes: &mut Vec<String>,
) -> Option<System> {
    let Clues { description, options, .. } = clues;
    let is_described = match position {
        Position::Geometry => true,
        Position::Wkt(_) | Position::Pair { .. } => false,
        Position::Columns(columns) if description.geometry.is_none() => {
            columns.starts_with(&[0, 1])
        }
        Position::Columns(columns) => {
            let is_projected =
                description.system.as_ref().is_some_and(|system| system.is(CrsKind::Projected));
            is_projected && first.repeats_geometry
                || names::positions(&description.names, &description.axes).as_ref() == Some(columns)
        }
    };
    let of_table = match description.system.clone().filter(|_| is_described) {
        Some(stated) if !stated.is_implied => Some(stated),
        implied => first.system.clone().or(implied),
    };
    let Some(given) = &options.crs else { return of_table };
    if options.crs_is_default
        && (of_table.is_some() || are_angles(&column_names(position, description)))
    {
        return of_table;
    }
    if let Some(stated) = of_table
        .filter(|stated| !stated.is_implied && !matches!(stated.crs.check(&given.crs), Ok(None)))
    {
        notes.push(format!(
            "it states {}, but is read as {}; no coordinate is converted",
            stated.crs, given.crs
        ));
    }
    Some(given.clone())
}

/// Refuses `things` in a system that cannot be measured against the points of the index, and gives any note on it.
/// `first` is one of their places.
pub fn check_system(
    things: &str,
    system: &System,
    first: Option<[f64; 2]>,
    expect: &Expect,
    wording: Wording,
) -> Result<Option<String>> {
    let mixed = |expected: &dyn std::fmt::Display| {
        let remedy = wording.of(Remedy::Convert);
        Error::input(format!(
            "its {things} are in {}, but the index is in {expected}; {remedy}",
            system.crs
        ))
    };
    match &expect.crs {
        _ if is_belied(system, first) => Ok(None),
        Some(crs) => crs.check(&system.crs).map_err(|_| mixed(crs)),
        None if system.is(CrsKind::Projected) && expect.geographic_if_named == Some(true) => {
            Err(mixed(&"longitude and latitude"))
        }
        None => {
            let is_apart = system.is(CrsKind::Projected)
                && expect.magnitude == Some(Magnitude::Degrees)
                && first.is_some_and(|place| !are_degrees(place));
            Ok(is_apart.then(|| {
                format!(
                    "its {things} are in {}, but the index states no system, and its coordinates could be degrees; name its system with {} where it is built",
                    system.crs,
                    wording.of(Remedy::IndexCrs)
                )
            }))
        }
    }
}

/// GeoJSON is often written in a projection without a word.
fn is_belied(system: &System, first: Option<[f64; 2]>) -> bool {
    system.is_implied && !first.is_none_or(are_degrees)
}

/// Refuses points that cannot be measured against those of the index.
pub fn check(
    system: Option<&System>,
    position: &Position,
    clues: Clues<'_>,
    first: &First,
) -> Result<Option<String>> {
    let Clues { description, options: crate::ReadOptions { wording, .. }, expect } = clues;
    match (system.filter(|stated| !is_belied(stated, first.place)), &expect.crs) {
        (Some(stated), _) => check_system("points", stated, first.place, expect, *wording),
        (None, Some(crs)) if crs.kind == CrsKind::Projected => {
            let names = column_names(position, description);
            ensure!(
                !are_angles(&names) || are_angles(&Vec::from_iter(&expect.axes)),
                "its columns {} are named as longitude and latitude, but the index is in {crs}; {}, or if they are in that system already, say so with {}",
                names::list(&Vec::from_iter(names.into_iter().cloned())),
                wording.of(Remedy::Convert),
                wording.of(Remedy::Crs)
            );
            Ok(None)
        }
        _ => Ok(None),
    }
}

/// The system to record, once the space is settled.
pub fn settle(
    system: Option<System>,
    layout: &mut Layout,
    clues: Clues<'_>,
) -> Result<Option<Crs>> {
    let Some(System { crs, obstacle, height_unit, is_implied }) = system else { return Ok(None) };
    let (wording, is_new) = (clues.options.wording, clues.expect.axes.is_empty());
    let [flat, geo] = [Remedy::FlatSpace, Remedy::GeoSpace].map(|remedy| wording.of(remedy));
    let is_solid = is_new && !layout.geographic && layout.axes.len() == 3;
    let note = match (crs.kind, layout.geographic, obstacle) {
        (_, false, _) if is_implied => return Ok(None),
        (_, true, Some(obstacle)) => bail!(
            "it is in {crs}, which cannot be measured on the globe, since {obstacle}; {}, or read its angles as plain numbers with {flat}",
            wording.of(Remedy::Convert)
        ),
        (CrsKind::Projected, true, _) => {
            ensure!(clues.options.crs.is_none(), "{crs} is projected, so it cannot go with {geo}");
            layout.notes.push(format!("it states {crs}, but is read as longitude and latitude"));
            return Ok(None);
        }
        (CrsKind::Unknown, false, _) if is_new => format!(
            "nothing is known of its reference system, {crs}, so its coordinates are plain numbers; if they are longitude and latitude, use {geo}"
        ),
        (CrsKind::Geographic, false, _) if is_new && clues.expect.geographic.is_none() => format!(
            "it is in {crs}, so its distances mix degrees with the unit of its heights; {geo} measures in metres on the globe"
        ),
        (CrsKind::Projected, ..)
            if is_solid
                && crs.unit.zip(height_unit).is_some_and(|(a, b)| (a / b - 1.0).abs() > 1e-4) =>
        {
            format!(
                "its heights are in another unit than its x and y, and distances mix the two; {} leaves the heights out",
                wording.of(Remedy::Coords(&layout.axes[..2]))
            )
        }
        _ => return Ok(Some(crs)),
    };
    layout.notes.push(note);
    Ok(Some(crs))
}

/// Holds the systems that single rows state to that of the table.
pub struct Agreement {
    crs: OnceLock<Crs>,
    /// Whether the points are read as longitudes and latitudes, though the user did not ask for that.
    is_assumed_geographic: bool,
    wording: Wording,
}

impl Agreement {
    pub fn new(layout: &Layout, Clues { options, expect, .. }: Clues<'_>) -> Self {
        // A system that the user gives outranks those of the rows, which need only agree among themselves.
        let is_given = options.crs.is_some() && !options.crs_is_default;
        let crs = layout.crs.clone().or(expect.crs.clone()).filter(|_| !is_given);
        let is_asked = expect.purpose == Purpose::Store && expect.geographic.is_some();
        Self {
            crs: crs.map_or_else(OnceLock::new, OnceLock::from),
            is_assumed_geographic: layout.geographic && !is_given && !is_asked,
            wording: options.wording,
        }
    }

    /// The system that rows are held to, once there is one.
    pub fn crs(&self) -> Option<&Crs> {
        self.crs.get()
    }

    pub fn check(&self, system: &System) -> Result<()> {
        let crs = self.crs.get_or_init(|| system.crs.clone());
        let expected = match crs.check(&system.crs) {
            Err(_) => crs.to_string(),
            Ok(_)
                if self.is_assumed_geographic
                    && (system.is(CrsKind::Projected) || system.obstacle.is_some()) =>
            {
                "longitude and latitude".to_owned()
            }
            Ok(_) => return Ok(()),
        };
        bail!(
            "it states {}, but its points were taken to be in {expected}; {}, or if they are all in one, name it with {}",
            system.crs,
            self.wording.of(Remedy::Convert),
            self.wording.of(Remedy::Crs)
        )
    }
}
