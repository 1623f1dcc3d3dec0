//! The setting to suggest where the coordinates cannot be told. It must work as it stands when it is pasted.

use super::position::{Clues, Sample};
use crate::angle;
use crate::names::{self, Angle, quote};
use crate::number::{self, Decimal};
use crate::remedy::Remedy;

/// Columns as a setting takes them: by name, or by number where a name would be split, or is made up.
fn spelled(Clues { description, .. }: Clues<'_>, columns: &[usize]) -> Vec<String> {
    let names = &description.names;
    let is_plain = |&column: &usize| {
        let name = &names[column];
        !name.contains(|character: char| character == ',' || character.is_control())
            && !name.starts_with('-')
            && name.len() <= 60
    };
    match description.naming.has_names() && columns.iter().all(is_plain) {
        true => columns.iter().map(|&column| names[column].clone()).collect(),
        false => columns.iter().map(|column| (column + 1).to_string()).collect(),
    }
}

/// The setting for columns whose names say what they are.
pub fn of_named(clues: Clues<'_>, columns: &[usize]) -> String {
    clues.options.wording.of(Remedy::Coords(&spelled(clues, columns)))
}

/// The axis that a word of a name gives, as in `x_wgs` or `POINT_Y`.
fn lettered(name: &str) -> Option<usize> {
    let lower = name.to_lowercase();
    let words = || lower.split(|character: char| !character.is_alphabetic());
    let spellings = [
        &["x", "xcoord", "east", "easting", "rechtswert"][..],
        &["y", "ycoord", "north", "northing", "hochwert"],
        &["z", "zcoord"],
    ];
    let by_angle = names::angle(name).map(|(angle, _)| usize::from(angle == Angle::Latitude));
    by_angle.or_else(|| spellings.iter().position(|all| words().any(|word| all.contains(&word))))
}

/// The setting for the columns that look most like coordinates in the first row, with what it assumes.
pub fn of_values(clues: Clues<'_>, first: Sample<'_>, id: Option<usize>) -> String {
    let Clues { description, options, expect } = clues;
    let read = |column: usize| {
        let text = first(column);
        let plain =
            [Decimal::Point, Decimal::Comma].iter().find_map(|&mark| number::lenient(&text, mark));
        let (value, letter) = plain
            .map(|value| (value, None))
            .or_else(|| angle::read(&text).filter(|_| angle::is_evident(&text)))?;
        let axis = letter
            .map(|angle| usize::from(angle == Angle::Latitude))
            .or(lettered(&description.names[column]));
        Some((column, value, axis))
    };
    let mut found = Vec::from_iter(
        (0..description.names.len()).filter(|&column| Some(column) != id).filter_map(read),
    );
    let on = |axis: usize| found.iter().copied().find(|candidate| candidate.2 == Some(axis));
    let is_ordered = on(0).is_some() && on(1).is_some();
    if is_ordered {
        found = (0..3).filter_map(on).collect();
    } else if found.iter().filter(|candidate| candidate.1.fract() != 0.0).count() >= 2 {
        found.retain(|candidate| candidate.1.fract() != 0.0);
    }
    found.truncate(if expect.axes.is_empty() { 3 } else { expect.axes.len() });
    let columns = Vec::from_iter(found.iter().map(|candidate| candidate.0));
    let &[(one, a, _), (other, b, _), ..] = &found[..] else {
        let example = if columns.is_empty() {
            vec!["a".into(), "b".into()]
        } else {
            spelled(clues, &columns)
        };
        return options.wording.of(Remedy::Coords(&example));
    };
    // Where nothing says, people write the latitude first.
    let (x, y) =
        if is_ordered || a.abs() > 90.0 { ((one, a), (other, b)) } else { ((other, b), (one, a)) };
    let could_be =
        x.1.abs() <= 180.0 && y.1.abs() <= 90.0 && (a.fract() != 0.0 || b.fract() != 0.0);
    let is_new =
        expect.geographic.or(expect.geographic_if_named).is_none() && options.crs.is_none();
    if !(is_new && could_be || expect.geographic == Some(true)) {
        return of_named(clues, &columns);
    }
    let (setting, [x, y]) =
        (of_named(clues, &[x.0, y.0]), [x.0, y.0].map(|column| quote(&first(column))));
    let meaning = format!("if {x} is the longitude and {y} the latitude of the first row");
    match is_new {
        true => format!(
            "{} {meaning}, or {} for plain numbers",
            options.wording.of(Remedy::Both(&setting, &options.wording.of(Remedy::GeoSpace))),
            of_named(clues, &columns)
        ),
        false => format!("{setting} {meaning}"),
    }
}
