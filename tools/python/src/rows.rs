//! Columns, from NumPy and to it.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{
    ArrayRef, BooleanArray, Decimal256Array, Float64Array, Int64Array, LargeBinaryArray,
    LargeStringArray, NullArray, PrimitiveArray, RecordBatchReader, StructArray,
};
use arrow_buffer::{NullBuffer, i256};
use arrow_schema::{DataType, Field, TimeUnit};
use nearfile::internal::check_memory;
use nearfile::{Array, ArrayValues, ColumnType, Time};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::pybacked::{PyBackedBytes, PyBackedStr};
use pyo3::types::PyList;

use crate::capsule;
use crate::error::{Result, invalid};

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
    /// The two or three coordinates of points, and the PROJJSON of any reference system.
    Points(Vec<PyReadonlyArray1<'py, f64>>, Option<String>),
    /// Geometries in WKB, and the same.
    Shapes(Vec<PyBackedBytes>, Option<String>),
    /// The digits of decimals without their point, their precision and their scale.
    Decimals(Vec<PyBackedStr>, u8, i8),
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
fn geoarrow(name: &str, crs: Option<&str>) -> HashMap<String, String> {
    let stated = &crs.map_or("{}".into(), |crs| format!(r#"{{"crs":{crs}}}"#));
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
            Values::Points(axes, crs) => {
                metadata = geoarrow("geoarrow.point", crs.as_deref());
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
            Values::Shapes(shapes, crs) => {
                metadata = geoarrow("geoarrow.wkb", crs.as_deref());
                let each =
                    shapes.iter().enumerate().map(|(row, wkb)| is_valid(row).then_some(&**wkb));
                Arc::new(LargeBinaryArray::from_iter(each))
            }
            Values::Decimals(digits, precision, scale) => {
                let each = digits
                    .iter()
                    .enumerate()
                    .map(|(row, digits)| i256::from_string(digits).filter(|_| is_valid(row)));
                Arc::new(
                    Decimal256Array::from_iter(each)
                        .with_precision_and_scale(*precision, *scale)?,
                )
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

/// The values of a column, and which of them are null.
type Arrays = (Py<PyAny>, Py<PyAny>);

/// Dates and instants in the form of [`Values::Times`]. It is `None` for any other type.
pub fn of_times(py: Python<'_>, array: &ArrayRef) -> Result<Option<Arrays>> {
    let (counts, unit, is_utc) = match array.data_type() {
        DataType::Date32 => (
            array.as_primitive::<Date32Type>().values().iter().map(|&days| days.into()).collect(),
            "D",
            false,
        ),
        DataType::Timestamp(unit, zone) => {
            let unit = match unit {
                TimeUnit::Second => "s",
                TimeUnit::Millisecond => "ms",
                TimeUnit::Microsecond => "us",
                TimeUnit::Nanosecond => "ns",
            };
            (array.to_data().buffer::<i64>(0)[..array.len()].to_vec(), unit, zone.is_some())
        }
        _ => return Ok(None),
    };
    let nulls = Vec::from_iter((0..array.len()).map(|row| array.is_null(row))).into_pyarray(py);
    Ok(Some(((counts.into_pyarray(py), unit, is_utc).into_py_any(py)?, nulls.into_py_any(py)?)))
}

/// The values of a column: an array, a list of text, or times in the form of [`Values::Times`].
pub fn arrays(py: Python<'_>, array: Array<'_>, has_nanoseconds: bool) -> Result<Arrays> {
    let (count, (values, nulls)) = (array.len(), array.into_parts());
    let values = match values {
        ArrayValues::Bool(values) => values.into_owned().into_pyarray(py).into_py_any(py),
        ArrayValues::Int(values) => values.into_owned().into_pyarray(py).into_py_any(py),
        ArrayValues::UInt(values) => values.into_owned().into_pyarray(py).into_py_any(py),
        ArrayValues::Float(values) => values.into_owned().into_pyarray(py).into_py_any(py),
        ArrayValues::Time { kind, values } => {
            let (unit, count): (_, fn(&Time) -> Option<i64>) = match kind {
                ColumnType::Date => ("D", |time| Some(time.days().into())),
                _ if has_nanoseconds => ("ns", |time| time.nanoseconds().try_into().ok()),
                _ => ("us", |time| Some(time.microseconds())),
            };
            let counts = values.iter().map(count).collect::<Option<Vec<_>>>();
            let counts = counts.ok_or_else(|| {
                invalid("a time is beyond the years that NumPy holds to the nanosecond")
            })?;
            (counts.into_pyarray(py), unit, kind == ColumnType::UtcTime).into_py_any(py)
        }
        ArrayValues::Text { offsets, text } => {
            // A string takes about 80 bytes besides its text, with the references to it.
            check_memory(text.len().saturating_add(80 * count), 1)?;
            let texts = offsets.windows(2).map(|ends| &text[ends[0]..ends[1]]);
            PyList::new(py, texts).map(|list| list.into_any().unbind())
        }
        _ => return Err(invalid("a column has a type that NumPy cannot be given")),
    };
    let nulls = nulls.map_or_else(|| vec![false; count], Cow::into_owned);
    Ok((values?, nulls.into_pyarray(py).into_py_any(py)?))
}
