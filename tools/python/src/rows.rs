//! Attributes, from NumPy and to it.

use std::borrow::Cow;

use nearfile::internal::check_memory;
use nearfile::{Array, ArrayValues, Column};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyList;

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
    let values = match values {
        Values::Bool(values) => ArrayValues::Bool(values.as_slice()?.into()),
        Values::Int(values) => ArrayValues::Int(values.as_slice()?.into()),
        Values::UInt(values) => ArrayValues::UInt(values.as_slice()?.into()),
        Values::Float(values) => ArrayValues::Float(values.as_slice()?.into()),
        Values::Text(values) => {
            let mut offsets = vec![0];
            values.iter().for_each(|text| offsets.push(offsets[offsets.len() - 1] + text.len()));
            ArrayValues::Text { offsets: offsets.into(), text: values.concat().into() }
        }
    };
    let array = Array::new(values, Some(nulls.as_slice()?.into()))?;
    let mut column = Column::new(name, array.kind());
    column.extend(&array)?;
    Ok(column)
}

/// The values of a column, as an array or for text a list, and which of them are null.
pub fn arrays(py: Python<'_>, array: Array<'_>) -> Result<(Py<PyAny>, Py<PyAny>)> {
    let (count, (values, nulls)) = (array.len(), array.into_parts());
    let values = match values {
        ArrayValues::Bool(values) => values.into_owned().into_pyarray(py).into_py_any(py),
        ArrayValues::Int(values) => values.into_owned().into_pyarray(py).into_py_any(py),
        ArrayValues::UInt(values) => values.into_owned().into_pyarray(py).into_py_any(py),
        ArrayValues::Float(values) => values.into_owned().into_pyarray(py).into_py_any(py),
        ArrayValues::Text { offsets, text } => {
            // A string takes about 80 bytes besides its text, with the references to it.
            check_memory(text.len().saturating_add(80 * count), 1)?;
            let texts = offsets.windows(2).map(|ends| &text[ends[0]..ends[1]]);
            PyList::new(py, texts).map(|list| list.into_any().unbind())
        }
    };
    let nulls = nulls.map_or_else(|| vec![false; count], Cow::into_owned);
    Ok((values?, nulls.into_pyarray(py).into_py_any(py)?))
}
