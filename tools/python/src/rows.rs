//! Columns, from NumPy and to it.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::types::*;
use arrow_array::{
    ArrayRef, BooleanArray, Float64Array, Int64Array, LargeBinaryArray, LargeStringArray,
    NullArray, PrimitiveArray, RecordBatchReader, StructArray,
};
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType, Field};
use nearfile::internal::check_memory;
use nearfile::{Array, ArrayValues};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::pybacked::{PyBackedBytes, PyBackedStr};
use pyo3::types::PyList;

use crate::capsule;
use crate::error::Result;

#[derive(FromPyObject)]
pub enum Values<'py> {
    Bool(PyReadonlyArray1<'py, bool>),
    Int(PyReadonlyArray1<'py, i64>),
    UInt(PyReadonlyArray1<'py, u64>),
    Float(PyReadonlyArray1<'py, f64>),
    /// So many nulls.
    Absent(usize),
    /// Counts from 1970, NumPy's name for their unit, and whether they are in UTC.
    Times(PyReadonlyArray1<'py, i64>, String, bool),
    /// The two or three coordinates of points, and any word on whether they are geographic or
    /// projected.
    Points(Vec<PyReadonlyArray1<'py, f64>>, Option<bool>),
    /// Geometries in WKB, and the same.
    Shapes(Vec<PyBackedBytes>, Option<bool>),
    /// A table of Arrow's that has one column.
    Arrow {
        table: Bound<'py, PyAny>,
    },
    Text(Vec<PyBackedStr>),
}

/// A column's name, its values, and which of them are null if they do not say.
#[derive(FromPyObject)]
pub struct Given<'py>(pub String, Values<'py>, Option<PyReadonlyArray1<'py, bool>>);

fn primitive<T: ArrowPrimitiveType>(
    values: &[T::Native],
    nulls: Option<NullBuffer>,
) -> PrimitiveArray<T> {
    PrimitiveArray::new(values.to_vec().into(), nulls)
}

fn times(ticks: Int64Array, unit: &str, is_utc: bool) -> ArrayRef {
    let zone = is_utc.then_some("+00:00");
    match unit {
        "D" => Arc::new(ticks.unary::<_, Date64Type>(|days| days.saturating_mul(86_400_000))),
        "s" => Arc::new(ticks.reinterpret_cast::<TimestampSecondType>().with_timezone_opt(zone)),
        "ms" => {
            Arc::new(ticks.reinterpret_cast::<TimestampMillisecondType>().with_timezone_opt(zone))
        }
        "us" => {
            Arc::new(ticks.reinterpret_cast::<TimestampMicrosecondType>().with_timezone_opt(zone))
        }
        _ => Arc::new(ticks.reinterpret_cast::<TimestampNanosecondType>().with_timezone_opt(zone)),
    }
}

/// The metadata of a GeoArrow type.
fn geoarrow(name: &str, geographic: Option<bool>) -> HashMap<String, String> {
    let stated = match geographic {
        Some(true) => r#"{"crs":{"type":"GeographicCRS"}}"#,
        Some(false) => r#"{"crs":{"type":"ProjectedCRS"}}"#,
        None => "{}",
    };
    let pairs = [("ARROW:extension:name", name), ("ARROW:extension:metadata", stated)];
    pairs.map(|(key, value)| (key.to_owned(), value.to_owned())).into()
}

/// The pieces of a column as one array.
pub fn whole(field: &Field, pieces: &[ArrayRef]) -> Result<ArrayRef> {
    match pieces {
        [] => Ok(arrow_array::new_empty_array(field.data_type())),
        _ => {
            Ok(arrow_select::concat::concat(&Vec::from_iter(pieces.iter().map(|piece| &**piece)))?)
        }
    }
}

impl Given<'_> {
    /// The column as Arrow holds it.
    pub fn to_arrow(&self) -> Result<(Field, ArrayRef)> {
        let Self(name, values, flags) = self;
        let flags = flags.as_ref().map(|flags| flags.as_slice()).transpose()?;
        let nulls = flags.map(|flags| NullBuffer::from_iter(flags.iter().map(|is_null| !is_null)));
        let is_valid = |row: usize| flags.is_none_or(|flags| !flags[row]);
        let mut metadata = HashMap::new();
        let array: ArrayRef = match values {
            Values::Bool(values) => Arc::new(BooleanArray::new(values.as_slice()?.into(), nulls)),
            Values::Int(values) => Arc::new(primitive::<Int64Type>(values.as_slice()?, nulls)),
            Values::UInt(values) => Arc::new(primitive::<UInt64Type>(values.as_slice()?, nulls)),
            Values::Float(values) => Arc::new(primitive::<Float64Type>(values.as_slice()?, nulls)),
            Values::Absent(count) => Arc::new(NullArray::new(*count)),
            Values::Times(ticks, unit, is_utc) => {
                times(primitive(ticks.as_slice()?, nulls), unit, *is_utc)
            }
            Values::Points(axes, geographic) => {
                metadata = geoarrow("geoarrow.point", *geographic);
                let fields = ["x", "y", "z"].map(|axis| Field::new(axis, DataType::Float64, false));
                let axis = |axis: &PyReadonlyArray1<'_, f64>| -> Result<ArrayRef> {
                    Ok(Arc::new(Float64Array::from(axis.as_array().to_vec())))
                };
                let fields = fields.into_iter().take(axes.len()).collect();
                Arc::new(StructArray::try_new(
                    fields,
                    axes.iter().map(axis).collect::<Result<_>>()?,
                    nulls,
                )?)
            }
            Values::Shapes(shapes, geographic) => {
                metadata = geoarrow("geoarrow.wkb", *geographic);
                let each =
                    shapes.iter().enumerate().map(|(row, wkb)| is_valid(row).then_some(&**wkb));
                Arc::new(LargeBinaryArray::from_iter(each))
            }
            Values::Text(texts) => {
                let each =
                    texts.iter().enumerate().map(|(row, text)| is_valid(row).then_some(&**text));
                Arc::new(LargeStringArray::from_iter(each))
            }
            Values::Arrow { table } => {
                let batches = capsule::import(table)?;
                let field = batches.schema().field(0).clone().with_name(name);
                let pieces: Vec<ArrayRef> =
                    batches.map(|batch| Ok(batch?.column(0).clone())).collect::<Result<_>>()?;
                return Ok((field.clone(), whole(&field, &pieces)?));
            }
        };
        Ok((Field::new(name, array.data_type().clone(), true).with_metadata(metadata), array))
    }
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
