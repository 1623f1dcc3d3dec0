//! The positions of KML, from their text to GeoJSON.
//!
//! KML puts commas within a position and spaces between positions. People also put spaces after commas, and
//! commas between positions. Where the numbers can be grouped in two ways, that is an error.

use super::places::push_position;
use crate::names::quote;

/// One position that is written with decimal commas seems to have up to so many numbers.
const MOST_WITH_DECIMAL_COMMAS: usize = 6;

/// The stretches of text whose numbers commas join.
fn runs(text: &str) -> impl Iterator<Item = &str> + Clone {
    let mut rest = text.trim();
    std::iter::from_fn(move || {
        let mut end = 0;
        let run = loop {
            end += rest[end..].find(char::is_whitespace).unwrap_or(rest.len() - end);
            let (run, after) = (&rest[..end], rest[end..].trim_start());
            if after.is_empty() || !(run.ends_with(',') || after.starts_with(',')) {
                rest = after;
                break run;
            }
            end = rest.len() - after.len();
        };
        (!run.is_empty()).then(|| run.trim_end_matches(is_separator))
    })
}

fn is_separator(character: char) -> bool {
    character == ',' || character.is_whitespace()
}

fn numbers_in(run: &str) -> usize {
    run.split(',').count()
}

fn decimal_commas(text: &str) -> String {
    format!("the position {} seems to have decimal commas; write it with points", quote(text))
}

/// How many numbers each position has, in a run of several. `usual` is that of a position that stands alone.
fn width_in(run: &str, usual: Option<usize>) -> Option<usize> {
    let first_word = run.split_whitespace().next().unwrap_or(run).trim_end_matches(',');
    let spaced = Some(numbers_in(first_word)).filter(|&width| {
        run.split_whitespace().all(|word| numbers_in(word.trim_matches(',')) == width)
    });
    let shown = spaced.filter(|width| (2..=3).contains(width)).or(usual);
    let fits =
        |width| numbers_in(run).is_multiple_of(width) && shown.is_none_or(|shown| shown == width);
    match (fits(2), fits(3)) {
        (true, true) => {
            let numbers = || run.split(',').map(|text| text.trim().parse().unwrap_or(f64::NAN));
            let is_level = numbers().skip(2).step_by(3).is_sorted_by(|a, b| a == b);
            let cannot_be_pairs = numbers().skip(1).step_by(2).any(|degrees| degrees.abs() > 90.0);
            (is_level || cannot_be_pairs).then_some(3)
        }
        (true, false) => Some(2),
        (false, true) => Some(3),
        (false, false) => None,
    }
}

/// The positions in the text of `coordinates`, without brackets around them all, or why they cannot be told.
pub fn positions(text: &str) -> Result<String, String> {
    let (has_points, counts) = (text.contains('.'), runs(text).map(numbers_in));
    let usual = counts.clone().find(|count| (2..=3).contains(count));
    // Some writers give every position a number or two more, such as its time.
    let has_measures = counts.clone().nth(1).is_some()
        && [4, 5].iter().any(|&width| counts.clone().all(|count| count == width));
    let mut json = String::new();
    for run in runs(text) {
        let width = match numbers_in(run) {
            count @ ..=3 => count,
            ..=MOST_WITH_DECIMAL_COMMAS if !has_points => return Err(decimal_commas(run)),
            count if has_measures => count,
            _ => width_in(run, usual).ok_or_else(|| {
                format!(
                    "it is not clear where each position ends in {}; put spaces between positions, and commas \
                     only within them",
                    quote(run)
                )
            })?,
        };
        let mut numbers = run.split(',').peekable();
        while numbers.peek().is_some() {
            json.push_str(if json.is_empty() { "" } else { "," });
            push_position(numbers.by_ref().take(width), &mut json);
        }
    }
    Ok(json)
}

/// The position in the text of a `gx:coord`, which has spaces between its numbers. An empty one has none.
pub fn track_position(text: &str) -> Result<Option<String>, String> {
    let numbers = text.split(is_separator).filter(|number| !number.is_empty());
    match numbers.clone().count() {
        0 => Ok(None),
        4.. if text.contains(',') && !text.contains('.') => Err(decimal_commas(text)),
        _ => {
            let mut json = String::new();
            push_position(numbers, &mut json);
            Ok(Some(json))
        }
    }
}
