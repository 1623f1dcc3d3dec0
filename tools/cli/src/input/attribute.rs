//! An attribute's cells, and the narrowest column type that holds all of them without loss.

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
    /// The first `points` cells as a typed column. One with no values at all is text.
    pub fn typed(&self, points: usize) -> nearfile::Result<Column> {
        use ColumnType::{Bool, Float, Int, UInt};
        let attempt = |kind| {
            let mut column = Column::new(&self.name, kind);
            for point in 0..points {
                column.push(convert(self.cells.get(point), kind)?).ok()?;
            }
            Some(column)
        };
        let kinds = [Bool, Int, UInt, Float].into_iter();
        let typed = kinds.filter(|_| self.cells.filled() > 0).find_map(attempt);
        typed.map_or_else(|| self.as_text(points), Ok)
    }

    /// The first `points` cells as they were written. Unlike a type, this holds from batch to batch.
    pub fn as_text(&self, points: usize) -> nearfile::Result<Column> {
        let mut column = Column::new(&self.name, ColumnType::Text);
        for point in 0..points {
            match self.cells.get(point) {
                Cell::Null => column.push(Value::Null),
                Cell::Text(text) | Cell::Written(text, _) => column.push(text),
                other => column.push(other.to_string().as_str()),
            }?;
        }
        Ok(column)
    }

    /// Why the column is text, if that is only for what look like thousands separators.
    pub(super) fn note(&self) -> Option<String> {
        let mut others =
            self.cells.iter().filter(|&cell| convert(cell, ColumnType::Float).is_none());
        let grouped = |cell| matches!(cell, Cell::Written(text, _) if may_group_thousands(text));
        let first = others.next().filter(|&first| grouped(first) && others.all(grouped))?;
        let (name, first) = (quote(&self.name), quote(first.text()));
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
