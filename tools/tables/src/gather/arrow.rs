//! The engine's columns as Arrow's.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_array::types::{Decimal128Type, Decimal256Type, DecimalType};
use arrow_array::{
    ArrayRef, BooleanArray, Date32Array, Float64Array, Int64Array, PrimitiveArray, StringArray,
    TimestampMicrosecondArray, TimestampNanosecondArray, UInt64Array,
};
use arrow_buffer::{NullBuffer, OffsetBuffer};
use arrow_schema::{DataType, TimeUnit};
use nearfile::{Array, ArrayValues, ColumnType, Index, Meaning, Time};

use crate::error::{Error, Result, ensure};

/// How a result gives the text columns of an index.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum View {
    /// As their text.
    Stored,
    /// As the numbers, dates or times that they stand for, if they have such a [meaning](Meaning).
    Meant,
    /// The same, for an index of a table that has types. Text there that spells plain numbers is text on purpose.
    OfTypedTable,
}

impl View {
    /// What an attribute column of an index is given as, unless that is what it is stored as.
    pub(crate) fn meaning(self, index: &Index, column: usize) -> Result<Option<Meaning>> {
        let is_plain_number =
            |meaning: &Meaning| matches!(meaning, Meaning::Integer | Meaning::Float);
        Ok(match self {
            Self::Stored => None,
            Self::Meant => index.meaning(column)?,
            Self::OfTypedTable => {
                index.meaning(column)?.filter(|meaning| !is_plain_number(meaning))
            }
        })
    }

    /// The type of an attribute column of an index.
    pub(crate) fn type_of(self, index: &Index, column: usize) -> Result<DataType> {
        let meaning = self.meaning(index, column)?;
        Ok(match meaning {
            Some(Meaning::Decimal { precision: precision @ ..=38, scale }) => {
                DataType::Decimal128(precision, scale as i8)
            }
            Some(Meaning::Decimal { precision, scale }) => {
                DataType::Decimal256(precision, scale as i8)
            }
            _ => {
                let kind =
                    meaning.and_then(Meaning::kind).unwrap_or(index.schema()?.columns[column].kind);
                arrow_type(kind, kind.is_time() && index.has_nanoseconds(column)?)
            }
        })
    }
}

/// Times are in microseconds, which reach every year, unless some have finer digits.
pub fn arrow_type(kind: ColumnType, has_nanoseconds: bool) -> DataType {
    let unit = if has_nanoseconds { TimeUnit::Nanosecond } else { TimeUnit::Microsecond };
    match kind {
        ColumnType::Bool => DataType::Boolean,
        ColumnType::Int => DataType::Int64,
        ColumnType::UInt => DataType::UInt64,
        ColumnType::Float => DataType::Float64,
        ColumnType::Date => DataType::Date32,
        ColumnType::LocalTime => DataType::Timestamp(unit, None),
        ColumnType::UtcTime => DataType::Timestamp(unit, Some("UTC".into())),
        _ => DataType::Utf8,
    }
}

fn times(values: &[Time], nulls: Option<NullBuffer>, kind: &DataType) -> Result<ArrayRef> {
    Ok(match kind {
        DataType::Timestamp(TimeUnit::Nanosecond, zone) => {
            let count = |time: &Time| {
                let refusal = |_| {
                    Error::input(format!(
                        "{time} is beyond the years that Arrow holds to the nanosecond"
                    ))
                };
                i64::try_from(time.nanoseconds()).map_err(refusal)
            };
            let counts: Vec<i64> = values.iter().map(count).collect::<Result<_>>()?;
            Arc::new(
                TimestampNanosecondArray::new(counts.into(), nulls).with_timezone_opt(zone.clone()),
            )
        }
        DataType::Timestamp(_, zone) => {
            let counts = values.iter().map(|time| time.microseconds()).collect();
            Arc::new(TimestampMicrosecondArray::new(counts, nulls).with_timezone_opt(zone.clone()))
        }
        _ => Arc::new(Date32Array::new(values.iter().map(|time| time.days()).collect(), nulls)),
    })
}

/// Decimals from text that has just the places of their scale.
fn decimals<T: DecimalType<Native: std::str::FromStr>>(
    text: &StringArray,
    kind: &DataType,
) -> ArrayRef {
    let each = text.iter().map(|cell| cell?.replace('.', "").parse::<T::Native>().ok());
    Arc::new(PrimitiveArray::<T>::from_iter(each).with_data_type(kind.clone()))
}

/// The same values as Arrow holds them. Those that are owned are not copied. `kind` gives the unit of
/// times, and says whether text is decimals.
///
/// # Errors
/// If there is more text than one array can hold, or a time is beyond its unit.
pub fn to_arrow(array: Array<'_>, kind: &DataType) -> Result<ArrayRef> {
    let (values, nulls) = array.into_parts();
    let nulls = nulls.map(|nulls| NullBuffer::from_iter(nulls.iter().map(|is_null| !is_null)));
    Ok(match values {
        ArrayValues::Bool(values) => Arc::new(BooleanArray::new(values[..].into(), nulls)),
        ArrayValues::Int(values) => Arc::new(Int64Array::new(values.into_owned().into(), nulls)),
        ArrayValues::UInt(values) => Arc::new(UInt64Array::new(values.into_owned().into(), nulls)),
        ArrayValues::Float(values) => {
            Arc::new(Float64Array::new(values.into_owned().into(), nulls))
        }
        ArrayValues::Time { values, .. } => times(&values, nulls, kind)?,
        ArrayValues::Text { offsets, text } => {
            ensure!(
                i32::try_from(text.len()).is_ok(),
                "a column has over 2 GiB of text in a few rows"
            );
            let offsets = OffsetBuffer::new(offsets.iter().map(|&offset| offset as i32).collect());
            let text =
                StringArray::try_new(offsets, Cow::into_owned(text).into_bytes().into(), nulls)?;
            match kind {
                DataType::Decimal128(..) => decimals::<Decimal128Type>(&text, kind),
                DataType::Decimal256(..) => decimals::<Decimal256Type>(&text, kind),
                _ => Arc::new(text),
            }
        }
        _ => return Err(crate::Error::input(format!("a column cannot be given as {kind}"))),
    })
}
