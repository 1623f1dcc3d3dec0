//! CSV, in which no text can become a spreadsheet formula.

use std::io;

use nearfile::Value;

use super::{Columns, Encoder, Out, spell};
use crate::terminal::inert;

pub struct Csv {
    writer: csv::Writer<Out>,
    on_terminal: bool,
    cell: String,
}

/// Whether a spreadsheet would evaluate a cell. A signed number is harmless, and so is a lone sign.
fn is_formula(text: &str) -> bool {
    match text.trim_start_matches(' ').as_bytes() {
        [b'=' | b'@' | b'\t' | b'\r', ..] => true,
        [b'+' | b'-', _, ..] => !text.trim().parse().is_ok_and(f64::is_finite),
        _ => false,
    }
}

/// Keeps the kind of an I/O error, which `csv`'s own conversion hides.
fn io_error(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}

impl Csv {
    pub fn new(out: Out, columns: &Columns, on_terminal: bool) -> io::Result<Self> {
        let mut encoder =
            Self { writer: csv::Writer::from_writer(out), on_terminal, cell: String::new() };
        encoder.row(
            &columns.fields.iter().map(|field| Value::Text(&field.name)).collect::<Vec<_>>(),
        )?;
        Ok(encoder)
    }
}

impl Encoder for Csv {
    fn row(&mut self, values: &[Value<'_>]) -> io::Result<()> {
        for &value in values {
            self.cell.clear();
            if matches!(value, Value::Text(text) if is_formula(text)) {
                self.cell.push('\'');
            }
            match value {
                Value::Text(text) if self.on_terminal => self.cell.push_str(&inert(text)),
                _ => spell(value, &mut self.cell),
            }
            self.writer.write_field(&self.cell).map_err(io_error)?;
        }
        self.writer.write_record(None::<&[u8]>).map_err(io_error)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }

    fn finish(mut self: Box<Self>) -> io::Result<()> {
        self.flush()
    }
}
