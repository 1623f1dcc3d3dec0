//! Attributes, from NumPy and to it.

use nearfile::internal::check_memory;
use nearfile::{Column, ColumnType, Field, Point, Value};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use crate::error::Result;

#[derive(FromPyObject)]
pub enum Values<'py> {
    Bool(PyReadonlyArray1<'py, bool>),
    Int(PyReadonlyArray1<'py, i64>),
    UInt(PyReadonlyArray1<'py, u64>),
    Float(PyReadonlyArray1<'py, f64>),
    Text(Vec<String>),
}

/// A column's name, its values, and which of them are null.
pub type Given<'py> = (String, Values<'py>, PyReadonlyArray1<'py, bool>);

pub fn column((name, values, nulls): &Given<'_>) -> Result<Column> {
    fn fill<'a, T: Into<Value<'a>>>(
        name: &str,
        kind: ColumnType,
        values: impl Iterator<Item = T>,
        nulls: &[bool],
    ) -> Result<Column> {
        Ok(Column::from_values(
            name,
            kind,
            values.zip(nulls).map(|(value, null)| (!null).then_some(value)),
        )?)
    }
    let nulls = nulls.as_slice()?;
    match values {
        Values::Bool(values) => {
            fill(name, ColumnType::Bool, values.as_slice()?.iter().copied(), nulls)
        }
        Values::Int(values) => {
            fill(name, ColumnType::Int, values.as_slice()?.iter().copied(), nulls)
        }
        Values::UInt(values) => {
            fill(name, ColumnType::UInt, values.as_slice()?.iter().copied(), nulls)
        }
        Values::Float(values) => {
            fill(name, ColumnType::Float, values.as_slice()?.iter().copied(), nulls)
        }
        Values::Text(values) => {
            fill(name, ColumnType::Text, values.iter().map(String::as_str), nulls)
        }
    }
}

/// The coordinates of some points, one after another.
pub fn coordinates(points: &[Point<'_>], dimensions: usize) -> Result<Vec<f64>> {
    let mut coordinates = Vec::with_capacity(points.len() * dimensions);
    for point in points {
        for axis in 0..dimensions {
            coordinates.push(point.coordinate(axis)?);
        }
    }
    Ok(coordinates)
}

/// The bytes of a value's text, if it has any.
fn text_length(value: Value<'_>) -> usize {
    if let Value::Text(text) = value { text.len() } else { 0 }
}

/// One attribute of some points.
pub fn gather(points: &[Point<'_>], number: usize, field: &Field) -> Result<Column> {
    let (mut column, mut text) = (Column::new(&field.name, field.kind), 0_usize);
    for point in points {
        let value = point.value(number)?;
        // Each time that the text doubles, so may its room.
        let longer = text + text_length(value);
        if longer.leading_zeros() < text.leading_zeros() {
            check_memory(longer, 4)?;
        }
        text = longer;
        column.push(value)?;
    }
    Ok(column)
}

/// The values of a column, as an array or for text a list, and which of them are null.
pub fn arrays(py: Python<'_>, column: &Column) -> Result<(Py<PyAny>, Py<PyAny>)> {
    macro_rules! all {
        ($variant:ident) => {
            column
                .values()
                .map(
                    |value| {
                        if let Value::$variant(value) = value { value } else { Default::default() }
                    },
                )
                .collect::<Vec<_>>()
        };
    }
    let values = match column.kind() {
        ColumnType::Bool => all!(Bool).into_pyarray(py).into_py_any(py),
        ColumnType::Int => all!(Int).into_pyarray(py).into_py_any(py),
        ColumnType::UInt => all!(UInt).into_pyarray(py).into_py_any(py),
        ColumnType::Float => all!(Float).into_pyarray(py).into_py_any(py),
        _ => {
            // A string takes about 80 bytes besides its text, with the references to it.
            check_memory(column.values().map(|value| 80 + text_length(value)).sum(), 1)?;
            all!(Text).into_py_any(py)
        }
    };
    let nulls: Vec<bool> = column.values().map(|value| value == Value::Null).collect();
    Ok((values?, nulls.into_pyarray(py).into_py_any(py)?))
}
