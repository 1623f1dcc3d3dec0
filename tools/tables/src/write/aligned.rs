//! Aligned columns for reading. In a terminal's window they are cut to fit, and distances are rounded.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use nearfile::internal::meaning;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::plan::Plan;
use super::text::{cells, inert, is_plain_number};
use super::{Choice, Encoder, Out};
use crate::error::Result;
use crate::gather::Portion;
use crate::length::for_reading;
use crate::names;
use crate::remedy::{Remedy, Wording};

/// The rows that are held back so that their columns line up.
const HELD: usize = 10_000;

const GAP: &str = "  ";

/// Text is cut no shorter than this. A column is left out first.
const LEAST_TEXT: usize = 12;

#[derive(Clone, Copy)]
struct Column {
    /// That of its widest cell so far.
    width: usize,
    /// Text is aligned left and may be cut. Numbers are never cut.
    is_text: bool,
    is_shown: bool,
}

impl Column {
    fn width_within(self, most_text: usize) -> usize {
        if self.is_text { self.width.min(most_text) } else { self.width }
    }
}

struct Aligned {
    out: Out,
    plan: Plan,
    window: Option<usize>,
    wording: Wording,
    columns: Vec<Column>,
    rows: Vec<Vec<String>>,
    has_begun: bool,
}

pub fn begin(out: Out, plan: Plan, &Choice { window, wording, .. }: &Choice) -> Box<dyn Encoder> {
    let fields = || plan.columns.iter().map(|(field, _)| field);
    let rows = vec![fields().map(|field| inert(field.name()).into_owned()).collect()];
    let is_text = fields().map(|field| !is_plain_number(field.data_type()));
    let columns = is_text.map(|is_text| Column { width: 0, is_text, is_shown: true }).collect();
    Box::new(Aligned { out, plan, window, wording, columns, rows, has_begun: false })
}

/// Text of at most a width, which ends in an ellipsis if any was lost.
fn cut(mut text: String, width: usize) -> String {
    if text.width() > width {
        let mut room = width.saturating_sub(1);
        let fits = |character: char| {
            room.checked_sub(character.width().unwrap_or(0)).map(|left| room = left)
        };
        let kept = text.chars().map(fits).take_while(Option::is_some).count();
        text = text.chars().take(kept).collect();
        // Some sequences, such as those of emoji, are wider than their characters.
        while text.width() >= width && text.pop().is_some() {}
        text.push('…');
    }
    text
}

impl Aligned {
    /// The width of a row in which no text is wider than this.
    fn row_width(&self, most_text: usize) -> usize {
        let shown = self.columns.iter().filter(|column| column.is_shown);
        shown
            .map(|column| column.width_within(most_text) + GAP.len())
            .sum::<usize>()
            .saturating_sub(GAP.len())
    }

    /// Leaves out columns until the rest fit. Beside a distance, all coordinates go first. Then goes whatever is
    /// farthest from the distance, so that a join keeps some of each side. The first text after the distance goes last,
    /// since it is most likely to name what was found. The first column always stays.
    fn choose_columns(&mut self, window: usize) {
        let distance = self.plan.distances.first().map(|first| first.0);
        if distance.is_some() && self.row_width(LEAST_TEXT) > window {
            for ((field, _), column) in self.plan.columns.iter().zip(&mut self.columns).skip(1) {
                let name = meaning(field.name().trim_end_matches("_right"));
                column.is_shown = !["x", "y", "z", "longitude", "latitude"].contains(&&*name);
            }
        }
        let centre = distance.unwrap_or(0);
        let mut order = Vec::from_iter((1..self.columns.len()).filter(|&column| column != centre));
        let is_name = |&column: &usize| column > centre && self.columns[column].is_text;
        let name = order.iter().copied().find(is_name);
        order.sort_by_key(|&column| (Some(column) != name, column.abs_diff(centre)));
        while self.row_width(LEAST_TEXT) > window
            && let Some(column) = order.pop()
        {
            self.columns[column].is_shown = false;
        }
        let hidden =
            self.plan.columns.iter().zip(&self.columns).filter(|(_, column)| !column.is_shown);
        let hidden = Vec::from_iter(hidden.map(|((field, _), _)| field.name().clone()));
        if !hidden.is_empty() {
            self.plan.notes.add(format!(
                "the window has no room for {}; choose columns with {}, or write to a file",
                names::list(&hidden),
                self.wording.of(Remedy::Select)
            ));
        }
    }

    /// The widest that text may be.
    fn fit(&mut self) -> usize {
        let Some(window) = self.window else { return usize::MAX };
        if !std::mem::replace(&mut self.has_begun, true) {
            self.choose_columns(window);
        }
        (LEAST_TEXT..=window).rfind(|&most| self.row_width(most) <= window).unwrap_or(LEAST_TEXT)
    }
}

impl Encoder for Aligned {
    fn push(&mut self, portion: Portion) -> Result<()> {
        let (mut rows, arrays) = (vec![Vec::new(); portion.rows.len()], portion.gather()?);
        for (column, (field, origin)) in self.plan.columns.iter().enumerate() {
            let (array, spell) = cells((field, origin), &arrays)?;
            let unit = self
                .plan
                .distances
                .iter()
                .find(|distance| distance.0 == column && self.window.is_some());
            let distances = array.as_primitive_opt::<Float64Type>().zip(unit);
            let nulls = array.logical_nulls();
            for (number, row) in rows.iter_mut().enumerate() {
                let mut text = String::new();
                match distances {
                    _ if nulls.as_ref().is_some_and(|nulls| nulls.is_null(number)) => {}
                    Some((values, &(_, unit))) => text = for_reading(values.value(number), unit),
                    None => spell(number, &mut text),
                }
                row.push(inert(&text).into_owned());
            }
        }
        rows.into_iter().try_for_each(|row| {
            self.rows.push(row);
            if self.rows.len() >= HELD { self.flush() } else { Ok(()) }
        })
    }

    fn flush(&mut self) -> Result<()> {
        for row in &self.rows {
            for (cell, column) in row.iter().zip(&mut self.columns) {
                column.width = cell.width().max(column.width);
            }
        }
        let most_text = self.fit();
        for row in self.rows.drain(..) {
            let shown = row.into_iter().zip(&self.columns).filter(|(_, column)| column.is_shown);
            let aligned = shown.map(|(cell, column)| {
                let width = column.width_within(most_text);
                let cell = cut(cell, width);
                let padding = " ".repeat(width.saturating_sub(cell.width()));
                if column.is_text { cell + &padding } else { padding + &cell }
            });
            writeln!(self.out, "{}", aligned.collect::<Vec<_>>().join(GAP).trim_end())?;
        }
        Ok(self.out.flush()?)
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.flush()
    }
}
