//! Column names: making them unique, looking them up, showing them in messages, and telling which
//! ones mean coordinates.

use std::collections::HashSet;

use nearfile::internal::{meaning, suggestion, unique_names};

use crate::error::{Error, Result};

/// A value for a message: in quotes, cut short, with control characters escaped.
pub fn quote(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((cut, _)) => format!("{:?}…", &text[..cut]),
        None => format!("{text:?}"),
    }
}

/// `1 line`, `2 lines`.
pub fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Column names for a message.
pub fn list(names: &[String]) -> String {
    let mut shown: Vec<_> = names.iter().take(40).map(|name| quote(name)).collect();
    if names.len() > shown.len() {
        shown.push(format!("and {} more", names.len() - shown.len()));
    }
    shown.join(", ")
}

/// The name of the column at an index, when the file gives it none.
pub fn unnamed(index: usize) -> String {
    format!("column{}", index + 1)
}

/// Adds a name to those taken, as `name_2` or the like if it is there already.
pub fn claim(name: &str, taken: &mut HashSet<String>) -> String {
    let mut unique = name.to_owned();
    let mut suffix = 1;
    while !taken.insert(unique.clone()) {
        // After a few tries, jump past the numbers that a much-repeated name has used up.
        suffix = if suffix == 9 { taken.len() } else { suffix } + 1;
        unique = format!("{name}_{suffix}");
    }
    unique
}

/// A header with its empty and repeated names replaced.
pub fn unique<'a>(names: impl Iterator<Item = &'a str>) -> Vec<String> {
    let given: Vec<&str> = names.map(str::trim).collect();
    let made_up: Vec<String> =
        (0..given.len()).filter(|&at| given[at].is_empty()).map(unnamed).collect();
    // Names that the file gives go first, so that none gives way to one that is made up.
    let named = given.iter().copied().filter(|name| !name.is_empty());
    let mut unique = unique_names(named.chain(made_up.iter().map(String::as_str)));
    let made_up = unique.split_off(given.len() - made_up.len());
    let mut both = [unique.into_iter(), made_up.into_iter()];
    given.iter().filter_map(|name| both[usize::from(name.is_empty())].next()).collect()
}

/// A note on the first name that [`unique`] had to change.
pub fn note_on_repeats(given: &[&str], unique: &[String]) -> Option<String> {
    let column = (0..given.len()).find(|&at| !["", &unique[at]].contains(&given[at].trim()))?;
    let (given, name) = (quote(given[column]), quote(&unique[column]));
    Some(format!("the header repeats {given}; column {} is now {name}", column + 1))
}

/// Whether two names are the same but for letter case.
pub fn same(a: &str, b: &str) -> bool {
    let lower = char::to_lowercase;
    a.chars().flat_map(lower).eq(b.chars().flat_map(lower))
}

/// The column with a name, preferring one in the same letter case.
pub fn position(names: &[String], wanted: &str) -> Option<usize> {
    let exact = names.iter().position(|name| name == wanted);
    exact.or_else(|| names.iter().position(|name| same(name.trim(), wanted.trim())))
}

/// The columns with these names, if there are some and all are there.
pub fn positions(names: &[String], wanted: &[impl AsRef<str>]) -> Option<Vec<usize>> {
    wanted.first()?;
    wanted.iter().map(|w| position(names, w.as_ref())).collect()
}

/// The best matches for a name: exact, or but for letter case and padding, or, if `loosely`, as
/// `lon` is to `longitude`.
pub fn alike(names: &[String], wanted: &str, loosely: bool) -> Vec<usize> {
    let tests: [&dyn Fn(&str) -> bool; 3] =
        [&|name| name == wanted, &|name| same(name.trim(), wanted.trim()), &|name| {
            loosely && meaning(name) == meaning(wanted)
        }];
    let matches = |test: &dyn Fn(&str) -> bool| {
        Vec::from_iter((0..names.len()).filter(|&column| test(&names[column])))
    };
    tests.into_iter().map(matches).find(|found| !found.is_empty()).unwrap_or_default()
}

/// The column that the value of a setting means: a name, or else a number from 1.
pub fn select(names: &[String], wanted: &str, setting: &str) -> Result<usize> {
    let numbered = || wanted.trim().parse::<usize>().ok()?.checked_sub(1);
    position(names, wanted)
        .or_else(|| numbered().filter(|&index| index < names.len()))
        .ok_or_else(|| unknown(names, wanted, setting))
}

/// The error for a setting that names no column.
pub fn unknown(names: &[String], wanted: &str, setting: &str) -> Error {
    let (meant, wanted, names) = (suggestion(wanted, names), quote(wanted), list(names));
    Error::input(format!("{setting}: there is no column {wanted}{meant}; the columns are {names}"))
}

/// The two geographic coordinates.
#[derive(Clone, Copy, PartialEq)]
pub enum Angle {
    Longitude,
    Latitude,
}

/// Longitude and latitude in other languages. Words that also mean length and width are left out.
const TRANSLATIONS: [[&str; 2]; 14] = [
    ["längengrad", "breitengrad"],
    ["laengengrad", "breitengrad"],
    ["longitudine", "latitudine"],
    ["lengtegraad", "breedtegraad"],
    ["lengdegrad", "breddegrad"],
    ["længdegrad", "breddegrad"],
    ["pituusaste", "leveysaste"],
    ["boylam", "enlem"],
    ["bujur", "lintang"],
    ["долгота", "широта"],
    ["经度", "纬度"],
    ["経度", "緯度"],
    ["經度", "緯度"],
    ["경도", "위도"],
];

/// Whether a name says that it is an angle in one of those.
pub fn is_translated(name: &str) -> bool {
    let name = name.to_lowercase();
    TRANSLATIONS.as_flattened().iter().any(|word| name.contains(word))
}

/// Whether the rest of an angle's name says that it is the hemisphere, as in `lat_dir` and `GPSLatitudeRef`.
pub fn is_hemisphere(rest: &str) -> bool {
    ["dir", "direction", "hem", "hemi", "hemisphere", "ref", "ns", "ew"].contains(&rest)
}

/// Whether the name of a column of pairs puts the latitude first, if it gives their order.
pub fn is_latitude_first(name: &str) -> Option<bool> {
    let name = name.to_lowercase();
    let longitude = ["lon", "lng"].iter().find_map(|word| name.find(word));
    name.find("lat")
        .zip(longitude)
        .map(|(a, b)| a < b)
        .or(["xy", "x_y"].contains(&&name[..]).then_some(false))
}

/// The angle that one word of a name stands for, and the other words: `stop_lat`,
/// `decimalLatitude`.
pub fn angle(name: &str) -> Option<(Angle, String)> {
    let name = name.to_lowercase();
    let name = name.replace("latitude", " lat ").replace("longitude", " lon ");
    let mut words: Vec<_> = name.split(|c: char| !c.is_alphanumeric()).collect();
    let (at, angle) = words.iter().enumerate().find_map(|(at, word)| {
        match word.trim_end_matches(|c: char| c.is_ascii_digit()) {
            "lon" | "lng" | "long" | "longitud" => Some((at, Angle::Longitude)),
            "lat" | "latitud" => Some((at, Angle::Latitude)),
            word if TRANSLATIONS.iter().any(|words| words[0] == word) => {
                Some((at, Angle::Longitude))
            }
            word if TRANSLATIONS.iter().any(|words| words[1] == word) => {
                Some((at, Angle::Latitude))
            }
            _ => None,
        }
    })?;
    words[at] = words[at].trim_start_matches(char::is_alphabetic);
    words.retain(|word| !["x", "y", "e", "n"].contains(word));
    Some((angle, words.concat()))
}

/// The column that has the minutes of an angle whose own column has only degrees, as `lat_min` has for `lat_deg`.
pub fn minutes_of(names: &[String], column: usize) -> Option<usize> {
    let (found, rest) = angle(&names[column])?;
    let stem = ["degrees", "degree", "deg", "d"].iter().find_map(|word| rest.strip_suffix(word))?;
    names.iter().position(|name| {
        angle(name).is_some_and(|(other, rest)| {
            other == found
                && rest
                    .strip_prefix(stem)
                    .is_some_and(|word| ["minutes", "minute", "min", "m"].contains(&word))
        })
    })
}

/// Each longitude column with its latitude column. Bare names outrank those with more words.
pub fn angle_pairs(names: &[String]) -> Vec<Vec<usize>> {
    let mut pairs = all_angle_pairs(names);
    let any_bare = pairs.iter().any(|(bare, _)| *bare);
    pairs.retain(|(bare, _)| *bare == any_bare);
    pairs.into_iter().map(|(_, pair)| pair).collect()
}

/// The same with those that are outranked, and with whether the names of each pair are bare.
pub fn all_angle_pairs(names: &[String]) -> Vec<(bool, Vec<usize>)> {
    let angles: Vec<_> = names.iter().map(|name| angle(name)).collect();
    let of = |wanted| {
        let stems = angles.iter().enumerate().filter_map(move |(index, angle)| {
            let (angle, stem) = angle.as_ref()?;
            (*angle == wanted).then_some((index, stem))
        });
        stems.take(64)
    };
    let mut pairs = Vec::new();
    for (longitude, stem) in of(Angle::Longitude) {
        let partners = of(Angle::Latitude).filter(|(_, other)| *other == stem);
        pairs.extend(partners.map(|(latitude, _)| (stem.is_empty(), vec![longitude, latitude])));
    }
    // The hemispheres of a pair are no other pair.
    let stems =
        Vec::from_iter(pairs.iter().filter_map(|(_, pair)| Some(&angles[pair[0]].as_ref()?.1)));
    pairs.retain(|(_, pair)| {
        let its_stem = angles[pair[0]].as_ref().map_or("", |found| &found.1);
        !stems.iter().any(|stem| its_stem.strip_prefix(*stem).is_some_and(is_hemisphere))
    });
    pairs
}

/// Columns named as the axes of a flat space: `x,y,z`, `easting,northing` or `x0,x1,…`.
pub fn flat_axes(names: &[String]) -> Option<Vec<usize>> {
    let numbered = |first: usize| {
        let axes = (first..=first + nearfile::limits::MAX_DIMENSIONS)
            .map_while(|axis| position(names, &format!("x{axis}")));
        // With a y1, the x1 and x2 are the corners of a box.
        Some(axes.collect::<Vec<_>>()).filter(|a| a.len() > 1 && position(names, "y1").is_none())
    };
    positions(names, &["x", "y", "z"])
        .or_else(|| positions(names, &["x", "y"]))
        .or_else(|| positions(names, &["easting", "northing"]))
        .or_else(|| numbered(0))
        .or_else(|| numbered(1))
        .or_else(|| positions(names, &["x"]).filter(|_| names.len() == 1))
}

/// The column that is named as geometries usually are.
pub fn geometry(names: &[String]) -> Option<usize> {
    ["geometry", "geom", "the_geom", "wkt", "wkb_geometry"]
        .iter()
        .find_map(|name| position(names, name))
}

/// The coordinate columns of a row that could be a header, judging by its names alone. `coords` are
/// those that the user gave, and `axes` those of an index.
pub fn coordinates_in(names: &[String], coords: &[String], axes: &[String]) -> Option<Vec<usize>> {
    positions(names, coords)
        .or_else(|| positions(names, axes))
        .or_else(|| angle_pairs(names).pop())
        .or_else(|| flat_axes(names))
        .or_else(|| Some(vec![geometry(names)?]))
}
