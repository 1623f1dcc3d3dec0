//! Aligned columns for reading on a terminal.

use std::io::{self, Write};

use nearfile::{ColumnType, Value};
use unicode_width::UnicodeWidthStr;

use super::{Columns, Encoder, Out, spell};
use crate::terminal::inert;

/// The rows that are held back so that their columns line up.
const HELD: usize = 10_000;

pub struct Table {
    out: Out,
    /// Each column's width so far, and whether it is aligned left.
    columns: Vec<(usize, bool)>,
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(out: Out, columns: &Columns) -> Self {
        let head = columns.fields.iter().map(|field| inert(&field.name).into_owned()).collect();
        let columns =
            columns.fields.iter().map(|field| (0, field.kind == ColumnType::Text)).collect();
        Self { out, columns, rows: vec![head] }
    }
}

impl Encoder for Table {
    fn row(&mut self, values: &[Value<'_>]) -> io::Result<()> {
        let cell = |&value: &Value<'_>| {
            let mut text = String::new();
            spell(value, &mut text);
            inert(&text).into_owned()
        };
        self.rows.push(values.iter().map(cell).collect());
        if self.rows.len() >= HELD { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> io::Result<()> {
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
        self.out.flush()
    }

    fn finish(mut self: Box<Self>) -> io::Result<()> {
        self.flush()
    }
}
