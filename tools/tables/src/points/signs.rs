//! Hemispheres that have columns of their own, as in `12.05,S,77.04,W`.

use super::position::Sample;
use crate::angle::hemisphere;
use crate::names::{self, Angle};

/// The columns that could have the hemisphere of a coordinate, each with whether its name says that it has.
pub fn candidates(names: &[String], column: usize) -> Vec<(usize, bool)> {
    let of_column = names::angle(&names[column]);
    let is_named = |name: &String| {
        let Some((angle, stem)) = &of_column else { return false };
        let letters: String =
            name.to_lowercase().chars().filter(|character| character.is_alphabetic()).collect();
        let bare: &[&str] = if *angle == Angle::Latitude {
            &["ns", "northsouth"]
        } else {
            &["ew", "we", "eastwest"]
        };
        bare.contains(&letters.trim_end_matches("indicator").trim_end_matches("ind"))
            || names::angle(name).is_some_and(|(other_angle, rest)| {
                other_angle == *angle && rest.strip_prefix(stem).is_some_and(names::is_hemisphere)
            })
    };
    let named = (0..names.len()).filter(|&other| other != column && is_named(&names[other]));
    let beside =
        [column + 1, column.wrapping_sub(1)].into_iter().filter(|&other| other < names.len());
    named.map(|other| (other, true)).chain(beside.map(|other| (other, false))).collect()
}

/// For each coordinate, any column that has its hemisphere. One that is only beside it counts if both are so.
pub fn find(
    names: &[String],
    columns: &[usize],
    angles: &[Option<Angle>],
    first: Sample<'_>,
) -> Vec<Option<usize>> {
    let sign_of = |(&column, &angle): (&usize, &Option<Angle>)| {
        let angle = angle?;
        candidates(names, column).into_iter().find(|&(other, is_named)| {
            let text = first(other);
            hemisphere(&text).is_some_and(|found_sign| found_sign.0 == angle)
                || is_named && (text.is_empty() || text.eq_ignore_ascii_case("o"))
        })
    };
    let found = Vec::from_iter(columns.iter().zip(angles).map(sign_of));
    let are_both = found.iter().flatten().count() == 2;
    found
        .into_iter()
        .map(|column| column.filter(|sign| sign.1 || are_both).map(|sign| sign.0))
        .collect()
}
