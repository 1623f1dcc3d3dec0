//! Settles the space of a table's points, and the order and names of their axes.
//!
//! A geographic layout is always longitude, latitude.

use nearfile::internal::{meaning, misplaces};
use nearfile::limits::{MAX_COORDINATE, MAX_DIMENSIONS};
use nearfile::{Crs, CrsKind};

use super::position::{Clues, Position, Sample, is_plain};
use super::system::{self, First};
use super::{Expect, Magnitude, Purpose, doubts, rivals, signs};
use crate::angle::hemisphere;
use crate::cells::Spelling;
use crate::crs::System;
use crate::error::{Result, ensure};
use crate::names::{self, Angle, quote};
use crate::read::{Description, Naming, ReadOptions};
use crate::remedy::Remedy;

/// How to take points from rows.
#[derive(Clone)]
pub struct Layout {
    pub axes: Vec<String>,
    pub geographic: bool,
    pub crs: Option<Crs>,
    /// Whether it is the user that stated it.
    pub is_crs_given: bool,
    /// Whether its names or its format say that the points are longitudes and latitudes, however they are measured.
    pub says_degrees: bool,
    /// What was assumed.
    pub notes: Vec<String>,
    /// What may well be a mistake.
    pub doubts: Vec<String>,
    pub position: Position,
    /// For each of its columns, the angle that it is if it is one, and any column that has its hemisphere.
    pub angles: Vec<Option<Angle>>,
    pub signs: Vec<Option<usize>>,
    pub id: Option<usize>,
    /// The greatest magnitude of a coordinate.
    pub largest: f64,
}

/// The coordinates of a data frame.
#[derive(Debug)]
pub struct Found {
    /// Their columns, in the order of the axes.
    pub columns: Vec<usize>,
    /// Whether they are longitude and latitude.
    pub geographic: bool,
    /// The reference system that was given for them, if it applies.
    pub crs: Option<Crs>,
    /// What the user should know of that.
    pub notes: Vec<String>,
    /// The column of ids, if a collection knows its name.
    pub id: Option<usize>,
    /// Other columns, which may turn out to be the coordinates instead.
    pub rivals: Vec<usize>,
    /// Whether it takes their values to show that they suit the index, so that they must be read as a file's are.
    pub needs_reading: bool,
}

/// Finds the coordinates of a data frame by the names of its columns, or gives `None` if only its
/// cells can show them.
///
/// The rules are those for a file, but a frame is often an array with names. So plain names such as
/// `lon` and `x` outrank the others; columns that are given to a build are geographic only if they are
/// just a plain longitude and latitude; and queries with one column for each axis, none of which is named
/// as one, are taken in their order. Where one of these rules decides, there is a note.
///
/// # Errors
/// If the names could be read in two ways, or would put a coordinate on the wrong axis.
pub fn find_coordinates(
    names: Vec<String>,
    options: &ReadOptions,
    expect: &Expect,
) -> Result<Option<Found>> {
    let description = &Description::of(names, Spelling::Typed, Naming::Labels);
    let clues = Clues { description, options, expect };
    if clues.by_names()?.is_none() {
        return Ok(None);
    }
    let Layout { position, geographic, crs, mut notes, doubts, id, says_degrees, .. } =
        Layout::new(clues, &|_| String::new(), &First::default())?;
    notes.retain(|_| crs.is_some());
    notes.extend(doubts);
    let Position::Columns(columns) = position else { return Ok(None) };
    let rivals = rivals::other_pairs(clues, &columns).concat();
    let needs_reading =
        says_degrees && expect.magnitude.is_some_and(|size| size != Magnitude::Degrees);
    Ok(Some(Found { columns, geographic, crs, notes, id, rivals, needs_reading }))
}

impl Layout {
    /// The layout of an input, given its first row and any point that has been found in a geometry.
    pub fn new(clues: Clues<'_>, row: Sample<'_>, first: &First) -> Result<Self> {
        let Clues { options, expect, .. } = clues;
        let (id, position, mut notes) = (clues.id()?, clues.position(row)?, Vec::new());
        let system = system::stated(&position, clues, first, &mut notes);
        notes.extend(system::check(system.as_ref(), &position, clues, first)?);
        let is_crs_given =
            options.crs.as_ref().map(System::crs) == system.as_ref().map(System::crs);
        let mut layout = Self {
            axes: Vec::new(),
            geographic: false,
            crs: None,
            is_crs_given,
            says_degrees: false,
            notes,
            doubts: Vec::new(),
            id,
            position: position.clone(),
            angles: Vec::new(),
            signs: Vec::new(),
            largest: if expect.f32 { f32::MAX.into() } else { MAX_COORDINATE },
        };
        let known = system.as_ref().filter(|stated| !stated.is(CrsKind::Unknown));
        let is_stated_geographic = known.map(|stated| stated.is(CrsKind::Geographic));
        match position.clone() {
            Position::Columns(columns) => {
                layout.arrange(columns, clues, is_stated_geographic.filter(|_| is_crs_given))?;
                layout.find_angles(&clues.description.names, row);
            }
            Position::Pair { column, is_latitude_first } => {
                let (name, text) = (quote(&clues.description.names[column]), quote(&row(column)));
                let order = match is_latitude_first {
                    Some(true) if names::is_latitude_first(&name).is_none() => {
                        "the latitude and then the longitude; the name lon_lat would say otherwise"
                    }
                    Some(true) => "the latitude and then the longitude",
                    Some(false) => "the longitude and then the latitude",
                    None => "x and then y",
                };
                layout.notes.push(format!("took column {name}, as in {text}, to have {order}"));
                layout.take_geometry(
                    clues,
                    is_stated_geographic.or(Some(is_latitude_first.is_some())),
                    false,
                )?;
            }
            _ => layout.take_geometry(clues, is_stated_geographic, first.has_z)?,
        }
        layout.crs = system::settle(system, &mut layout, clues)?;
        if let Position::Columns(found) = &position {
            layout.doubts = doubts::of_columns(&layout, found, clues);
        }
        layout.doubts.extend(doubts::of_ids(&layout, clues));
        layout.doubts.extend(doubts::of_categories(clues));
        Ok(layout)
    }

    /// Finds which coordinates are angles, and so may have minutes, seconds and hemispheres.
    fn find_angles(&mut self, names: &[String], row: Sample<'_>) {
        let Position::Columns(columns) = &self.position else { return };
        self.angles = match self.geographic {
            true => vec![Some(Angle::Longitude), Some(Angle::Latitude)],
            false => columns
                .iter()
                .map(|&column| names::angle(&names[column]).map(|found| found.0))
                .collect(),
        };
        self.signs = signs::find(names, columns, &self.angles, row);
        let unused = names::position(names, "hemisphere")
            .filter(|&other| self.geographic && hemisphere(&row(other)).is_some())
            .filter(|_| self.signs.iter().all(Option::is_none));
        self.notes.extend(unused.map(|other| {
            format!(
                "column {} changes no sign; it would if it were named N/S or E/W",
                quote(&names[other])
            )
        }));
        for (&column, sign) in columns.iter().zip(&self.signs) {
            let (name, rest) = (
                quote(&names[column]),
                names::angle(&names[column]).map(|found| found.1).unwrap_or_default(),
            );
            if let Some(minutes) = names::minutes_of(names, column) {
                self.notes.push(format!("{} is not added to {name}", quote(&names[minutes])));
            }
            if let Some(sign) = *sign {
                self.notes.push(format!(
                    "took the hemisphere of {name} from column {}",
                    quote(&names[sign])
                ));
            } else if ["w", "west", "s", "south"]
                .contains(&rest.trim_start_matches("deg").trim_start_matches("rees"))
            {
                self.notes.push(format!(
                    "column {name} is read with north and east as positive, whatever its name says"
                ));
            }
        }
    }

    /// Settles the space and the axes of geometries, whose system may say that they are geographic.
    fn take_geometry(&mut self, clues: Clues<'_>, stated: Option<bool>, has_z: bool) -> Result<()> {
        let Clues { description, options, expect } = clues;
        let geometry =
            description.geometry.as_ref().filter(|_| matches!(self.position, Position::Geometry));
        // Text states no system, but an earlier join has measured it against the coordinates that follow its distances.
        let neighbors =
            clues.joined_after().and_then(|count| description.names.get(count + 2..count + 4));
        let was_geographic =
            || neighbors.is_some_and(|axes| axes.iter().all(|axis| names::angle(axis).is_some()));
        let declared = stated.unwrap_or_else(|| {
            geometry.map_or_else(was_geographic, |stated_geometry| stated_geometry.geographic)
        });
        self.geographic = expect.geographic.unwrap_or(declared);
        if declared {
            self.note_flat(expect);
        }
        self.axes = match self.geographic {
            true => vec!["longitude".into(), "latitude".into()],
            false => default_axes(
                2 + usize::from(has_z && expect.axes.len() != 2 && !options.drops_heights),
            ),
        };
        if expect.purpose == Purpose::Store { self.refuse_misplaced(clues) } else { Ok(()) }
    }

    /// Hears that the points look geographic, and notes it if they are joined with an index that does not.
    fn note_flat(&mut self, expect: &Expect) {
        let has_angles = expect.axes.iter().any(|axis| names::angle(axis).is_some());
        self.says_degrees = !has_angles;
        if expect.purpose == Purpose::Join
            && !self.geographic
            && !has_angles
            && expect.crs.is_none()
            && expect.magnitude != Some(Magnitude::Larger)
        {
            let note = "its longitudes and latitudes are taken as plain numbers, \
                        since the index is not geographic";
            self.notes.push(note.into());
        }
    }

    /// Settles the space of coordinate columns, and their order and names. `given` is whether the user's
    /// system is geographic.
    fn arrange(
        &mut self,
        mut columns: Vec<usize>,
        clues: Clues<'_>,
        given: Option<bool>,
    ) -> Result<()> {
        let Clues { description, options, expect } = clues;
        let (count, coords) = (columns.len(), options.wording.of(Remedy::Coords(&[])));
        ensure!(
            count <= MAX_DIMENSIONS,
            "{count} coordinates are over the limit of {MAX_DIMENSIONS} dimensions"
        );
        ensure!(
            (1..count).all(|i| !columns[..i].contains(&columns[i])),
            "{coords} names a column twice: {}",
            names::list(&options.coords)
        );
        let name = |column: usize| &description.names[column];
        let find = |test: &dyn Fn(&str) -> bool| columns.iter().copied().find(|&c| test(name(c)));
        let angle = |wanted| find(&|name| names::angle(name).is_some_and(|(a, _)| a == wanted));
        let (longitude, latitude) = (angle(Angle::Longitude), angle(Angle::Latitude));
        let are_angles = longitude.is_some() && latitude.is_some();
        let by_name = match names::positions(&description.names, &description.axes) {
            Some(stated) if stated == columns => {
                description.geometry.as_ref().is_some_and(|geometry| geometry.geographic)
            }
            _ if description.naming == Naming::Labels
                && !options.coords.is_empty()
                && !options.is_right_of_join =>
            {
                are_angles && count == 2 && columns.iter().all(|&column| is_plain(name(column)))
            }
            _ => are_angles && count <= 3,
        };
        let is_named = clues.are_axes(&columns);
        self.geographic = expect
            .geographic
            .or(expect.geographic_if_named.filter(|_| is_named))
            .or(given)
            .unwrap_or(by_name);
        if self.geographic {
            ensure!(
                matches!(count, 2 | 3),
                "geographic points have a longitude and a latitude, not {count} coordinates; \
                 name the two columns with {coords}"
            );
            // The order in which a frame's columns are given for a new index outranks a mere
            // letter.
            let is_ordered = description.naming == Naming::Labels
                && !options.coords.is_empty()
                && expect.axes.is_empty();
            let x = find(&|name| names::same(name, "x"))
                .filter(|&c| Some(c) != latitude && !is_ordered);
            let x = longitude.or(x);
            let other = |taken| columns[usize::from(Some(columns[0]) == taken)];
            let x = x.unwrap_or(other(latitude));
            if !(is_named && expect.geographic_if_named == Some(true)) {
                columns = vec![x, latitude.unwrap_or(other(Some(x)))];
            }
            if !(by_name || are_angles || given.is_some() && names::same(name(columns[0]), "x")) {
                let (x, y) = (quote(name(columns[0])), quote(name(columns[1])));
                self.notes.push(format!("took {x} as the longitude and {y} as the latitude"));
            }
        }
        if (by_name || are_angles && count <= 3) && !is_named {
            self.note_flat(expect);
        }
        let has_names = description.naming.has_names();
        self.axes = match has_names {
            true => columns.iter().map(|&c| name(c).clone()).collect(),
            false if self.geographic => vec!["longitude".into(), "latitude".into()],
            false => default_axes(count),
        };
        self.position = Position::Columns(columns);
        if has_names { self.refuse_misplaced(clues) } else { Ok(()) }
    }

    /// Refuses to take a coordinate for one axis of an index if it has the name of another.
    /// Settings may ask for that, unless they would store the axes in the wrong order.
    fn refuse_misplaced(&self, Clues { description, options, expect }: Clues<'_>) -> Result<()> {
        let is_axis = |name: &String| expect.axes.iter().any(|axis| meaning(axis) == meaning(name));
        let is_stored = expect.purpose == Purpose::Store;
        let pairs =
            self.axes.iter().zip(&expect.axes).map(|(name, axis)| (meaning(name), meaning(axis)));
        let (moved, displaced): (Vec<_>, Vec<_>) =
            pairs.filter(|(name, axis)| name != axis && is_axis(name)).unzip();
        let is_shuffled = !moved.is_empty() && displaced.iter().all(|axis| moved.contains(axis));
        let is_asked = !(options.coords.is_empty() || is_stored && is_shuffled);
        // A frame's columns could also be meant in their order, so the two readings must agree.
        let is_doubtful = description.naming == Naming::Labels && {
            let is_letter = |name: &String| ["x", "y", "z"].contains(&meaning(name).as_str());
            let mut pairs = self.axes.iter().zip(&expect.axes);
            let is_reordered =
                matches!(&self.position, Position::Columns(columns) if !columns.is_sorted());
            pairs.any(|(name, axis)| {
                is_letter(name) && is_letter(axis) && meaning(name) != meaning(axis)
            }) || is_stored && is_reordered && !self.axes.iter().any(is_axis)
        };
        ensure!(
            self.geographic
                || is_asked
                || self.axes.len() != expect.axes.len()
                || !(is_doubtful || misplaces(&expect.axes, &self.axes)),
            "the input has the axes {}, but the index has {}; name the columns in its order with {}",
            names::list(&self.axes),
            names::list(&expect.axes),
            options.wording.of(Remedy::Coords(&[]))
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
            Position::Wkt(taken) | Position::Pair { column: taken, .. } => *taken == column,
            Position::Geometry => false,
        }
    }

    /// Whether the points are geometries, which may bring a height and a measure.
    pub fn has_geometry(&self) -> bool {
        !matches!(self.position, Position::Columns(_))
    }

    /// The least and the greatest coordinate on an axis.
    pub fn range(&self, axis: usize) -> std::ops::RangeInclusive<f64> {
        match (self.geographic, axis) {
            (true, 0) => -180.0..=360.0,
            (true, _) => -90.0..=90.0,
            (false, _) => -self.largest..=self.largest,
        }
    }
}

fn default_axes(count: usize) -> Vec<String> {
    match ["x", "y", "z"].get(..count) {
        Some(letters) => letters.iter().map(|&letter| letter.into()).collect(),
        None => (0..count).map(|axis| format!("x{axis}")).collect(),
    }
}
