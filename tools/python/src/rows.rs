//! Attributes, from NumPy and to it.

use nearfile::{Column, ColumnType, Point, Value};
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

/// The values of a column, as an array or for text a list, and which of them are null.
pub fn arrays(py: Python<'_>, column: &Column) -> PyResult<(Py<PyAny>, Py<PyAny>)> {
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
        _ => all!(Text).into_py_any(py),
    };
    let nulls: Vec<bool> = column.values().map(|value| value == Value::Null).collect();
    Ok((values?, nulls.into_pyarray(py).into_py_any(py)?))
}
