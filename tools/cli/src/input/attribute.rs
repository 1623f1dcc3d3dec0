//! An attribute's cells, and the column types that hold them without loss.

use nearfile::{Column, ColumnType, Value};

use super::cell::{Cell, Cells};
use super::names::quote;
use super::number::{EXACT_INTEGERS, exact_float, exact_integer, may_group_thousands};

/// The cells of one attribute, before its type is known.
pub struct Attribute {
    pub name: String,
    pub(super) cells: Cells,
}

impl Attribute {
    /// The first cell that a type cannot hold without loss. Text takes cells of any type, if only
    /// one of them is text.
    pub(super) fn misfit(&self, kind: ColumnType) -> Option<Cell<&str>> {
        let is_text = |cell: Cell<&str>| matches!(cell, Cell::Text(_) | Cell::Written(..));
        if kind == ColumnType::Text && self.cells.iter().any(is_text) {
            return None;
        }
        self.cells.iter().find(|&cell| convert(cell, kind).is_none())
    }

    /// The first `points` cells as a column of a type that fits them, or as they were written.
    pub fn typed(&self, kind: ColumnType, points: usize) -> nearfile::Result<Column> {
        let mut column = Column::new(&self.name, kind);
        for cell in (0..points).map(|point| self.cells.get(point)) {
            match (convert(cell, kind), cell) {
                (Some(value), _) => column.push(value),
                (_, Cell::Text(text) | Cell::Written(text, _)) => column.push(text),
                (_, other) => column.push(other.to_string().as_str()),
            }?;
        }
        Ok(column)
    }

    /// One cell as text, with a decimal point if it is a number.
    pub fn spelled(&self, point: usize) -> String {
        let cell = self.cells.get(point);
        cell.number().map_or_else(|| cell.to_string(), |number| format!("{number:?}"))
    }
}

/// Whether a column is text only for what look like thousands separators.
#[derive(Default)]
pub(super) struct Grouping {
    first: Option<String>,
    has_other_text: bool,
}

impl Grouping {
    pub fn see(&mut self, piece: &Attribute) {
        for cell in piece.cells.iter() {
            match cell {
                _ if self.has_other_text => return,
                _ if convert(cell, ColumnType::Float).is_some() => {}
                Cell::Written(text, _) if may_group_thousands(text) => {
                    self.first.get_or_insert_with(|| text.to_owned());
                }
                _ => self.has_other_text = true,
            }
        }
    }

    pub fn note(self, name: &str) -> Option<String> {
        let (name, first) = (quote(name), quote(&self.first.filter(|_| !self.has_other_text)?));
        Some(format!(
            "column {name} is kept as text, since {first} is not a plain number; remove any thousands separators, or set --decimal"
        ))
    }
}

/// The cell as a value of a type other than text, if that loses nothing.
#[inline]
fn convert(cell: Cell<&str>, kind: ColumnType) -> Option<Value<'static>> {
    use ColumnType::{Bool, Float, Int, UInt};
    Some(match (cell, kind) {
        (Cell::Null, _) => Value::Null,
        (Cell::Bool(value), Bool) => value.into(),
        (Cell::Int(value), Int) => value.into(),
        (Cell::Int(value), UInt) => Value::UInt(value.try_into().ok()?),
        (Cell::Int(n), Float) if n.unsigned_abs() <= EXACT_INTEGERS => Value::Float(n as f64),
        (Cell::UInt(value), UInt) => value.into(),
        (Cell::UInt(n), Float) if n <= EXACT_INTEGERS => Value::Float(n as f64),
        (Cell::Float(value), Float) => value.into(),
        (Cell::Written("true" | "True" | "TRUE", _), Bool) => true.into(),
        (Cell::Written("false" | "False" | "FALSE", _), Bool) => false.into(),
        (Cell::Written(text, _), Int) => Value::Int(exact_integer(text)?),
        (Cell::Written(text, _), UInt) => Value::UInt(exact_integer(text)?),
        (Cell::Written(text, decimal), Float) => exact_float(text, decimal)?.into(),
        _ => return None,
    })
}
