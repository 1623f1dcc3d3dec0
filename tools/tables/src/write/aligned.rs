//! Aligned columns for reading on a terminal.

use arrow_array::Array;
use unicode_width::UnicodeWidthStr;

use super::plan::Plan;
use super::text::{cells, inert, is_plain_number};
use super::{Encoder, Out, Rows};
use crate::error::Result;

/// The rows that are held back so that their columns line up.
const HELD: usize = 10_000;

struct Aligned {
    out: Out,
    plan: Plan,
    /// Each column's width so far, and whether it is aligned left.
    columns: Vec<(usize, bool)>,
    rows: Vec<Vec<String>>,
}

pub fn begin(out: Out, plan: Plan) -> Box<dyn Encoder> {
    let fields = || plan.columns.iter().map(|(field, _)| field);
    let head = fields().map(|field| inert(field.name()).into_owned()).collect();
    let columns = fields().map(|field| (0, !is_plain_number(field.data_type()))).collect();
    Box::new(Aligned { out, plan, columns, rows: vec![head] })
}

impl Encoder for Aligned {
    fn push(&mut self, Rows { count, gather, .. }: Rows) -> Result<()> {
        let (arrays, mut rows) = (gather()?, vec![Vec::new(); count]);
        for (field, origin) in &self.plan.columns {
            let (array, spell) = cells((field, origin), &arrays)?;
            let nulls = array.logical_nulls();
            for (number, row) in rows.iter_mut().enumerate() {
                let mut text = String::new();
                if nulls.as_ref().is_none_or(|nulls| nulls.is_valid(number)) {
                    spell(number, &mut text);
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
            for (cell, (width, _)) in row.iter().zip(&mut self.columns) {
                *width = cell.width().max(*width);
            }
        }
        for row in self.rows.drain(..) {
            let aligned = row.iter().zip(&self.columns).map(|(cell, &(width, left))| {
                let padding = " ".repeat(width - cell.width());
                if left { format!("{cell}{padding}") } else { format!("{padding}{cell}") }
            });
            writeln!(self.out, "{}", aligned.collect::<Vec<_>>().join("  ").trim_end())?;
        }
        Ok(self.out.flush()?)
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.flush()
    }
}
