//! Angles as people type them: with minutes and seconds, with the letter of a hemisphere, or two in one cell.

use crate::names::Angle;
use crate::number::{self, Decimal};

/// What may follow the degrees, the minutes and the seconds. Word processors curl the quotes.
const MARKS: [&[&str]; 3] = [
    &["°", "º", "˚", "degrees", "deg", "d", "*"],
    &["'", "′", "’", "‘", "´", "`", "min", "m"],
    &["\"", "″", "”", "“", "''", "′′", "’’", "´´", "sec"],
];

/// The angle that a hemisphere's letter or name belongs to, and its sign. `O` is none, being
/// east in German and west in French.
pub fn hemisphere(text: &str) -> Option<(Angle, f64)> {
    let is = |letter: &str, word: &str| {
        [letter, word].iter().any(|spelling| spelling.eq_ignore_ascii_case(text.trim()))
    };
    [
        ("N", "north", (Angle::Latitude, 1.0)),
        ("S", "south", (Angle::Latitude, -1.0)),
        ("E", "east", (Angle::Longitude, 1.0)),
        ("W", "west", (Angle::Longitude, -1.0)),
    ]
    .into_iter()
    .find_map(|(letter, word, found)| is(letter, word).then_some(found))
}

/// A value with the sign of its hemisphere, unless its own minus sign contradicts that.
pub fn signed(value: f64, sign: f64) -> Option<f64> {
    (value >= 0.0 || sign < 0.0).then(|| value.abs() * sign)
}

/// Splits off a hemisphere at either end.
fn without_hemisphere(text: &str) -> (&str, Option<(Angle, f64)>) {
    let is_letter = |character: char| character.is_ascii_alphabetic();
    let (after, before) = (text.trim_start_matches(is_letter), text.trim_end_matches(is_letter));
    if let Some(found) = hemisphere(&text[..text.len() - after.len()]) {
        return (after, Some(found));
    }
    // In `48d51m24s` the last letter stands for seconds.
    let is_seconds = &text[before.len()..] == "s" && before.contains('m');
    match hemisphere(&text[before.len()..]) {
        _ if is_seconds => (before, None),
        Some(found) => (before, Some(found)),
        None => match text.split_at_checked(before.len() + 1) {
            Some((rest, letter)) if hemisphere(letter).is_some() => {
                (rest.strip_suffix('s').unwrap_or(rest), hemisphere(letter))
            }
            _ => (text, None),
        },
    }
}

/// The degrees in text such as `48°51'24"N`, `N 48° 51.4′` or `48.85 S`, and the angle that its letter names.
pub fn read(text: &str) -> Option<(f64, Option<Angle>)> {
    let (text, letter) = without_hemisphere(text.trim());
    let unsigned = text.trim().trim_start_matches('+');
    let magnitude = unsigned.strip_prefix(['-', '\u{2212}']);
    let (mut rest, mut parts, mut count, mut is_marked) =
        (magnitude.unwrap_or(unsigned), [0.0; 3], 0, false);
    while !rest.is_empty() {
        let after = rest.trim_start_matches(|character: char| {
            character.is_ascii_digit() || character == '.' || character == ','
        });
        let digits = &rest[..rest.len() - after.len()];
        // Only the last part may have a fraction.
        if count == 3 || parts.iter().any(|part: &f64| part.fract() != 0.0) {
            return None;
        }
        let decimal = if digits.contains(',') { Decimal::Comma } else { Decimal::Point };
        parts[count] = number::parse(digits, decimal).filter(|&part| count == 0 || part <= 60.0)?;
        let marked = MARKS[count]
            .iter()
            .chain(if letter.is_some() { &[":", "-"][..] } else { &[":"] })
            .find_map(|mark| after.trim_start().strip_prefix(mark));
        (rest, count) = (marked.unwrap_or(after).trim_start(), count + 1);
        is_marked |= marked.is_some();
    }
    // Two bare numbers are as likely to be a pair, or one with a space between its thousands.
    if count == 0 || count == 2 && !is_marked && letter.is_none() {
        return None;
    }
    let degrees = if count == 1 {
        parts[0]
    } else {
        (parts[0] * 3600.0 + parts[1] * 60.0 + parts[2]) / 3600.0
    };
    let degrees = if magnitude.is_some() { -degrees } else { degrees };
    Some((
        letter.map_or(Some(degrees), |(_, sign)| signed(degrees, sign))?,
        letter.map(|found| found.0),
    ))
}

/// Whether text is surely an angle, and no code such as `N1` or time such as `12:30`.
pub fn is_evident(text: &str) -> bool {
    text.len() < 40
        && read(text).is_some_and(|(_, letter)| {
            text.contains(['°', 'º'])
                || letter.is_some()
                    && (text.contains(['.', ',', ' ']) || text.matches('-').count() == 2)
        })
}

/// Two coordinates in one cell, in the order that they are written.
#[derive(Clone, Copy)]
pub struct Pair {
    pub values: [f64; 2],
    /// Whether the first is the latitude, if a letter says.
    pub is_latitude_first: Option<bool>,
}

impl Pair {
    /// Whether it is surely a place, and no fraction or range of whole numbers.
    pub fn is_evident(self) -> bool {
        self.is_latitude_first.is_some() || self.values.iter().all(|value| value.fract() != 0.0)
    }

    /// Reads text such as `(48.85, 2.35)`, `48,85; 2,35` or `48°51'N 2°21'E`.
    pub fn read(text: &str) -> Option<Self> {
        let text = text.trim();
        let brackets = [('(', ')'), ('[', ']')];
        let inside =
            brackets.iter().find_map(|&(open, close)| text.strip_prefix(open)?.strip_suffix(close));
        // `48,85` is one number.
        if text.len() > 100 || inside.is_none() && number::is_number(text) {
            return None;
        }
        let text = inside.unwrap_or(text).trim();
        let one = |text: &str| {
            number::lenient(text, Decimal::Point)
                .map(|degrees| (degrees, None))
                .or_else(|| read(text))
        };
        let split = |(at, mark): (usize, &str)| {
            let ((first, one_angle), (second, other_angle)) =
                (one(&text[..at])?, one(&text[at + mark.len()..])?);
            let is_latitude_first = match (one_angle, other_angle) {
                (None, None) => None,
                (Some(one), Some(other)) if one != other => Some(one == Angle::Latitude),
                _ => return None,
            };
            Some(Self { values: [first, second], is_latitude_first })
        };
        // The strongest mark that it has must part it in just one way.
        let mark = [";", "/", "|", ", "].into_iter().find(|mark| text.contains(mark));
        [mark.unwrap_or(","), mark.unwrap_or(" ")].into_iter().find_map(|mark| {
            let mut readings = text.match_indices(mark).filter_map(split);
            readings.next().filter(|first| readings.all(|other| other.values == first.values))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn angles_in_every_spelling() {
        let paris = (48.0 * 3600.0 + 51.0 * 60.0 + 24.0) / 3600.0;
        for text in [
            "48°51'24\"N",
            "48° 51′ 24″ N",
            "48º51’24”n",
            "N48°51'24''",
            "48 51 24",
            "48:51:24",
            "48-51-24.000N",
            "48d51m24s",
            "48d51m24sN",
            "48 deg 51' 24.00\" N",
            "N 48° 51.4′",
            "48°51,4' North",
            "+48 51.4 N",
        ] {
            assert_eq!(read(text).map(|angle| angle.0), Some(paris), "{text}");
        }
        for (text, degrees) in [
            ("48.85 S", -48.85),
            ("-48.85 S", -48.85),
            ("W0°30'", -0.5),
            ("-0°30'", -0.5),
            ("2,35°", 2.35),
        ] {
            assert_eq!(read(text).map(|angle| angle.0), Some(degrees), "{text}");
        }
        for text in [
            "-48.85 N",
            "48°61'N",
            "48.5°30'",
            "2.35 O",
            "48 51",
            "48-51-24",
            "N",
            "",
            "48'51°",
            "1 2 3 4",
            "N 48 S",
        ] {
            assert!(read(text).is_none(), "{text}");
        }
    }

    #[test]
    fn a_pair_parts_in_one_way_or_none() {
        for text in [
            "(48.5, 2.25)",
            "48.5,2.25",
            "48.5 2.25",
            "48,5; 2,25",
            "48,5, 2,25",
            "48,5 2,25",
            "48°30'N 2°15'E",
            "N 48 30 E 2 15",
        ] {
            assert_eq!(Pair::read(text).map(|pair| pair.values), Some([48.5, 2.25]), "{text}");
        }
        assert_eq!(Pair::read("2.25 E, 48.5 N").unwrap().is_latitude_first, Some(false));
        for text in ["48,85", "48,5,2", "48.5 N, 2.25 S", "1.5, 2.5, 3.5", "48.5"] {
            assert!(Pair::read(text).is_none(), "{text}");
        }
    }
}
