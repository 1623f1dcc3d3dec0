//! A header that has one cell fewer than its rows.
//!
//! R writes no cell for its first column, the names of the rows. Other files have gained a last column that
//! nobody named. To take one for the other moves every name by a column, so a file that may be either is refused.

use std::collections::HashSet;

use super::dialect::{Row, is_value};
use crate::names::{self, Angle, count};
use crate::number::{self, Decimal};

/// The words that end the name of a column of labels.
const LABEL_WORDS: [&str; 9] =
    ["id", "fid", "objectid", "name", "code", "key", "label", "no", "nr"];

pub struct ShortHeader<'a> {
    header: &'a Row<'a>,
    data: Vec<&'a Row<'a>>,
}

impl<'a> ShortHeader<'a> {
    /// The first row that is no comment, if it has only words, and one fewer than the `width` of all the others.
    pub fn find(rows: &'a [Row<'a>], width: usize) -> Option<Self> {
        let mut rows = rows.iter().filter(|row| !row.comment);
        let (header, data) = (rows.next()?, Vec::from_iter(rows));
        let is_short = header.values == 0
            && header.cells.filled() + 1 == width
            && header.cells.len() < width
            && data.iter().all(|row| row.cells.len() == width)
            && data.iter().any(|row| row.cells.filled() == width);
        is_short.then_some(Self { header, data })
    }

    /// The names of the columns, if the first is the one that has none.
    pub fn shifted_names(&self) -> Vec<String> {
        names::unique([""].into_iter().chain(self.header.cells.iter()))
    }

    fn labels(&self) -> impl Iterator<Item = &str> {
        self.data.iter().map(|row| row.cells.get(0))
    }

    fn has_quoted_labels(&self) -> bool {
        self.data.iter().chain([&self.header]).all(|row| row.text.starts_with('"'))
    }

    /// Whether the first cells are the numbers that R gives to rows, some of which may have been left out.
    fn has_counted_labels(&self) -> bool {
        let numbers: Option<Vec<u64>> = self.labels().map(|label| label.parse().ok()).collect();
        numbers.is_some_and(|all| {
            let has_fractions = self.data.iter().any(|row| row.text.contains('.'));
            all.iter().copied().eq(1..=all.len() as u64)
                || has_fractions && all[0] > 0 && all.is_sorted()
        })
    }

    /// Whether the first cells could be the names of rows. Those differ from each other, and are quoted, or
    /// words, or the numbers that the rows had.
    pub fn may_have_row_names(&self, names_coordinates: bool) -> bool {
        self.labels().collect::<HashSet<_>>().len() == self.data.len()
            && (self.has_quoted_labels()
                || names_coordinates && (self.has_counted_labels() || !self.labels().any(is_value)))
    }

    /// Whether the first cells, which may be the names of rows, could as well belong under the header's first
    /// name. `shifted` are the columns of the coordinates if they do not.
    pub fn is_ambiguous(&self, shifted: &[usize]) -> bool {
        let unshifted: Option<Vec<usize>> =
            shifted.iter().map(|column| column.checked_sub(1)).collect();
        let Some(unshifted) = unshifted else { return false };
        let angles = Vec::from_iter(
            unshifted.iter().map(|&column| Some(names::angle(self.header.cells.get(column))?.0)),
        );
        let points_in = |columns: &[usize]| {
            let is_point = |row: &Row| {
                columns.iter().zip(&angles).all(|(&column, &angle)| may_be(angle, row, column))
            };
            self.data.iter().filter(|row| is_point(row)).count()
        };
        let have_fractions = |columns: &[usize]| {
            let has_fraction = |cell| number_in(cell).is_some_and(|number| number.fract() != 0.0);
            let mut columns = columns.iter();
            columns.all(|&column| self.data.iter().any(|row| has_fraction(row.cells.get(column))))
        };
        if 2 * points_in(&unshifted) < points_in(shifted)
            || have_fractions(shifted) && !have_fractions(&unshifted)
        {
            return false;
        }
        // R quotes the names of its rows even if they are numbers, and quotes no other number.
        let is_quoted_as_by_r = self.has_quoted_labels()
            && self.data.iter().all(|row| {
                let quoted = |&column: &usize| format!("\"{}\"", row.cells.get(column));
                let after_label = &row.text[1..];
                !shifted.iter().map(quoted).any(|cell| after_label.contains(&cell))
            });
        let heads_labels = is_name_of_labels(self.header.cells.get(0));
        match (is_quoted_as_by_r, self.has_counted_labels()) {
            (true, true) => false,
            (true, false) => heads_labels,
            (false, true) => heads_labels || have_fractions(&unshifted) && !have_fractions(shifted),
            (false, false) => true,
        }
    }

    /// The error for a file in which it is not known which column has no name.
    pub fn refusal(&self) -> String {
        let cells = self.header.cells.filled() as u64;
        format!(
            "its header has {} and its rows have {}, so it is not clear which column has no name; add the \
             missing name to the header (at its start, if the first column names the rows as R writes them)",
            count(cells, "cell"),
            cells + 1
        )
    }
}

fn number_in(cell: &str) -> Option<f64> {
    number::parse(cell, Decimal::Point).or_else(|| number::parse(cell, Decimal::Comma))
}

/// Whether a cell could be a coordinate, which may be named as an angle.
fn may_be(angle: Option<Angle>, row: &Row, column: usize) -> bool {
    match (angle, number_in(row.cells.get(column))) {
        (Some(Angle::Latitude), Some(degrees)) => degrees.abs() <= 90.0,
        (Some(Angle::Longitude), Some(degrees)) => degrees.abs() <= 360.0,
        _ => row.has_value(column),
    }
}

/// Whether a name is one such as `id`, `stop_name` or `siteID`.
fn is_name_of_labels(name: &str) -> bool {
    let last_word = name.rsplit(|character: char| !character.is_alphanumeric()).next();
    name.ends_with("ID")
        || name.ends_with("Id")
        || LABEL_WORDS.iter().any(|word| word.eq_ignore_ascii_case(last_word.unwrap_or(name)))
}
