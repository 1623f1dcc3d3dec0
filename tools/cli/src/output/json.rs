//! JSON, JSON Lines and GeoJSON, each with one row a line.

use std::io::{self, Write};

use nearfile::Value;

use super::{Columns, Encoder, Format, Out, spell};
use crate::terminal::is_active;

pub struct Json {
    out: Out,
    format: Format,
    columns: Columns,
    /// Each column's name, quoted and with its colon.
    keys: Vec<String>,
    rows: u64,
    line: String,
}

/// JSON text in which the characters that only terminals mind are escaped too.
pub fn inert_json(json: &str) -> String {
    let mut inert = String::with_capacity(json.len());
    for character in json.chars() {
        match character > ' ' && is_active(character) {
            true => inert.push_str(&format!("\\u{:04x}", u32::from(character))),
            false => inert.push(character),
        }
    }
    inert
}

fn push_value(value: Value<'_>, line: &mut String) {
    match value {
        Value::Null => line.push_str("null"),
        Value::Text(text) => line.push_str(&inert_json(&serde_json::Value::from(text).to_string())),
        // JSON has no infinite numbers.
        Value::Float(number) if !number.is_finite() => line.push_str(&format!("\"{number}\"")),
        _ => spell(value, line),
    }
}

impl Json {
    pub fn new(mut out: Out, columns: Columns, format: Format) -> io::Result<Self> {
        let key = |field: &nearfile::Field| {
            let mut key = String::new();
            push_value(Value::Text(&field.name), &mut key);
            key + ":"
        };
        let keys = columns.fields.iter().map(key).collect();
        match format {
            Format::Geojson => out.write_all(br#"{"type":"FeatureCollection","features":["#)?,
            Format::Json => out.write_all(b"[")?,
            _ => {}
        }
        Ok(Self { out, format, columns, keys, rows: 0, line: String::new() })
    }

    /// Appends the values of some columns, separated by commas.
    fn push_all(
        &mut self,
        values: &[Value<'_>],
        columns: impl Iterator<Item = usize>,
        keyed: bool,
    ) {
        for (count, column) in columns.enumerate() {
            self.line.push_str(if count > 0 { "," } else { "" });
            self.line.push_str(if keyed { &self.keys[column] } else { "" });
            push_value(values[column], &mut self.line);
        }
    }
}

impl Encoder for Json {
    fn row(&mut self, values: &[Value<'_>]) -> io::Result<()> {
        self.line.clear();
        if self.format != Format::Jsonl {
            self.line.push_str(if self.rows > 0 { ",\n" } else { "\n" });
        }
        self.rows += 1;
        if self.format == Format::Geojson {
            let axes = self.columns.axes.clone();
            if axes.is_empty() {
                self.line.push_str(r#"{"type":"Feature","geometry":null,"properties":{"#);
            } else {
                self.line
                    .push_str(r#"{"type":"Feature","geometry":{"type":"Point","coordinates":["#);
                self.push_all(values, axes.clone(), false);
                self.line.push_str(r#"]},"properties":{"#);
            }
            self.push_all(values, (0..axes.start).chain(axes.end..values.len()), true);
            self.line.push_str("}}");
        } else {
            self.line.push('{');
            self.push_all(values, 0..values.len(), true);
            self.line.push_str(if self.format == Format::Jsonl { "}\n" } else { "}" });
        }
        self.out.write_all(self.line.as_bytes())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }

    fn finish(mut self: Box<Self>) -> io::Result<()> {
        match self.format {
            Format::Geojson => self.out.write_all(b"\n]}\n")?,
            Format::Json => self.out.write_all(b"\n]\n")?,
            _ => {}
        }
        self.flush()
    }
}
