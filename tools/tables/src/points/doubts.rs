//! Notes on a layout that follows the rules, but may well not be what the user means.

use arrow_schema::FieldRef;

use super::Purpose;
use super::keep::may_keep;
use super::layout::Layout;
use super::position::{Clues, Position};
use crate::names::{self, Angle, quote};
use crate::read::{Naming, Role};
use crate::remedy::Remedy;

/// Words beside `lat` and `lon` that make them something other than a place in degrees.
const NO_PLACE: [&str; 14] = [
    "acc", "delta", "diff", "err", "force", "idx", "index", "offset", "rad", "sigma", "speed",
    "std", "uncert", "vel",
];

/// The usual names of the two angles of a place on the sky, without any year or unit.
const SKY: [[&str; 2]; 7] = [
    ["ra", "dec"],
    ["ra", "de"],
    ["ra", "decl"],
    ["rightascension", "declination"],
    ["alpha", "delta"],
    ["glon", "glat"],
    ["elon", "elat"],
];

fn is_sky([first, second]: [&str; 2]) -> bool {
    let bare = |name: &str| {
        let letters = name.to_lowercase().replace(|letter: char| !letter.is_alphanumeric(), "");
        let endings = ["deg", "j2000", "2000", "icrs"];
        endings
            .iter()
            .fold(&letters[..], |rest, end| rest.strip_suffix(end).unwrap_or(rest))
            .to_owned()
    };
    SKY.contains(&[&bare(first), &bare(second)])
}

/// The notes on a layout whose coordinates were found in some columns, not all of which it need have kept.
pub fn of_columns(layout: &Layout, found: &[usize], clues: Clues<'_>) -> Vec<String> {
    let Clues { description, options, expect } = clues;
    let Position::Columns(columns) = &layout.position else { return Vec::new() };
    let (names, listed) = (&description.names, clues.list(columns));
    let [geo, flat, coords] = [Remedy::GeoSpace, Remedy::FlatSpace, Remedy::Coords(&[])]
        .map(|remedy| options.wording.of(remedy));
    let angle = |place: usize| names::angle(&names[*columns.get(place)?]);
    // Nothing but the names of the columns has decided the space.
    let is_guessed = expect.axes.is_empty() && expect.geographic.is_none() && layout.crs.is_none();
    let (is_frame, mut notes) = (description.naming == Naming::Labels, Vec::new());

    if let Some(&unused) = found.iter().find(|column| !columns.contains(column)) {
        let unused = quote(&names[unused]);
        notes.push(format!(
            "column {unused} takes no part in distances, which on the globe have only a longitude and a latitude"
        ));
    }
    if clues.joined_after().is_some_and(|count| options.coords.is_empty() && columns[0] >= count) {
        notes.push(format!(
            "it is the result of a join, and {listed} are the coordinates of its neighbours; name any of its own with {coords}"
        ));
    }
    let is_no_place =
        |(_, rest): (Angle, String)| NO_PLACE.iter().any(|word| rest.starts_with(word));
    if is_guessed && layout.geographic && angle(0).is_some_and(is_no_place) {
        notes.push(format!(
            "took {listed} for a longitude and a latitude in degrees, so distances are in metres; {flat} reads them as plain numbers"
        ));
    }
    if is_guessed
        && !layout.geographic
        && let &[first, second, ..] = &columns[..]
    {
        if is_sky([&names[first], &names[second]]) || is_sky([&names[second], &names[first]]) {
            notes.push(format!(
                "{listed} look like angles on the sky, but are measured as flat numbers; {geo} measures on a sphere, \
                 where a degree is 111195 m, and takes the right ascension first"
            ));
        } else if layout.says_degrees {
            notes.push(format!(
                "{listed} are named as a longitude and a latitude, but are measured as flat numbers; \
                 {geo} measures in metres, and {flat} says that they are plain"
            ));
        }
    }
    if is_frame && is_guessed && options.coords.is_empty() {
        let others = match layout.geographic {
            true => names::flat_axes(clues.own_names()),
            false => names::angle_pairs(clues.own_names()).pop(),
        };
        notes.extend(others.map(|others| {
            format!(
                "took {listed} for the coordinates, and not {}; {coords} chooses",
                clues.list(&others)
            )
        }));
    }
    let has_angles = expect.axes.iter().any(|axis| names::angle(axis).is_some());
    let is_latitude_first = matches!(angle(0), Some((Angle::Latitude, _))) && angle(1).is_some();
    if is_frame
        && expect.purpose == Purpose::Query
        && options.coords.is_empty()
        && !has_angles
        && is_latitude_first
    {
        notes.push(format!(
            "its columns {listed} are taken in that order for the axes {}; put the longitude first if that is x",
            names::list(&expect.axes)
        ));
    }
    notes
}

/// A note if points get new ids in a collection whose ids have come from a column.
pub fn of_ids(layout: &Layout, Clues { options, expect, .. }: Clues<'_>) -> Option<String> {
    let name = expect
        .id_name
        .as_ref()
        .filter(|_| layout.id.is_none() && !options.has_ids && expect.key.is_none())?;
    Some(format!(
        "the collection has taken its ids from a column {}, but these points get new ones, and so replace none; {} names a column of ids",
        quote(name),
        options.wording.of(Remedy::Id(None))
    ))
}

/// A note on each column of ordered categories that is to be stored, since filters compare their names.
pub fn of_categories(Clues { description, options, expect }: Clues<'_>) -> Vec<String> {
    let Some((schema, roles)) =
        description.stored.as_ref().filter(|_| expect.purpose == Purpose::Store)
    else {
        return Vec::new();
    };
    let note = |(number, (field, role)): (usize, (&FieldRef, &Role))| {
        let is_ordered = field.dict_is_ordered() == Some(true)
            || description.originals.get(number).is_some_and(|original| original.is_ordered());
        let is_kept = matches!(*role, Role::Column(column) if may_keep(options, expect, &description.names, column));
        (is_ordered && is_kept).then(|| note_on_categories(field.name()))
    };
    schema.fields().iter().zip(roles).enumerate().filter_map(note).collect()
}

/// The note on one column of ordered categories.
pub fn note_on_categories(name: &str) -> String {
    format!(
        "column {} keeps its categories' names, but not their order, so a filter with < or > compares them as text",
        quote(name)
    )
}
