//! A column in one of the few forms that the rules are written for, whatever its Arrow type.

use std::borrow::Cow;
use std::fmt::Write;

use arrow_array::builder::LargeStringBuilder;
use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{
    Array, ArrayRef, BooleanArray, Float64Array, Int64Array, LargeStringArray, PrimitiveArray,
    UInt32Array, UInt64Array,
};
use arrow_schema::{DataType, TimeUnit};
use arrow_select::take::take;

use crate::declare::Kind;
use crate::error::Result;
use crate::number::{self, Decimal, EXACT_INTEGERS};
use crate::read::check_size;
use crate::spell;

/// What a column's Arrow type does not say about its values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Spelling {
    /// Nothing: they are what the type says.
    Typed,
    /// They are text as someone wrote it, whose type is for the whole column to decide.
    Written(Decimal),
    /// Each is the text of a JSON value.
    Json,
    /// They are times of the kinds that Parquet had before its logical types. They are spelled with
    /// a zone, and with at least the places of this unit.
    #[cfg_attr(not(feature = "parquet"), expect(dead_code))]
    LegacyTime(TimeUnit),
    /// They are durations or times of day that Parquet holds as plain counts of their unit.
    Count,
    /// They are the text of decimals that have this precision and scale.
    Decimal(u8, u8),
    /// They are text that was checked to be of a type.
    Declared(Kind),
}

/// The values of one column for some rows.
///
/// Numbers are widened to 64 bits, and durations become seconds. Dates, times and decimals become
/// their text, nested values JSON, and bytes hexadecimal.
#[derive(Clone)]
pub struct Cells(pub(crate) Form);

#[derive(Clone)]
pub enum Form {
    Bool(BooleanArray),
    Int(Int64Array),
    UInt(UInt64Array),
    Float(Float64Array),
    Text(LargeStringArray, Spelling),
}

fn integers<T: ArrowPrimitiveType<Native: Into<i64>>>(array: &dyn Array) -> Form {
    Form::Int(array.as_primitive::<T>().unary(Into::into))
}

fn floats<T: ArrowPrimitiveType<Native: Into<f64>>>(array: &dyn Array) -> Form {
    Form::Float(array.as_primitive::<T>().unary(Into::into))
}

/// The spelling of the text of decimals. A negative scale adds zeros before the point.
fn decimal_spelling(kind: &DataType) -> Option<Spelling> {
    use DataType::*;
    let (&Decimal32(precision, scale)
    | &Decimal64(precision, scale)
    | &Decimal128(precision, scale)
    | &Decimal256(precision, scale)) = kind
    else {
        return None;
    };
    Some(Spelling::Decimal(
        precision.saturating_add(scale.min(0).unsigned_abs()),
        scale.max(0) as u8,
    ))
}

/// The text that `write` gives for each row of an array that is not null.
pub fn text_of(array: &dyn Array, write: impl Fn(usize, &mut String)) -> LargeStringArray {
    let (nulls, mut text) = (array.logical_nulls(), String::new());
    let mut builder = LargeStringBuilder::with_capacity(array.len(), 0);
    for row in 0..array.len() {
        if nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
            builder.append_null();
            continue;
        }
        text.clear();
        write(row, &mut text);
        builder.append_value(&text);
    }
    builder.finish()
}

/// The text of a JSON string. Any other value, or a string that is not Unicode, stays as it is.
pub fn unquote(json: &str) -> Cow<'_, str> {
    match json.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(plain) if !plain.contains('\\') => plain.into(),
        Some(_) => serde_json::from_str(json).map_or(json.into(), Cow::Owned),
        None => json.into(),
    }
}

impl Cells {
    /// The cells of an Arrow array.
    ///
    /// # Errors
    /// If it is of one of the few types that have no text, such as a union, or the text of a
    /// value is over the limit on a record.
    pub fn of(array: &ArrayRef) -> Result<Self> {
        Self::spelled(array, Spelling::Typed)
    }

    pub(crate) fn spelled(array: &ArrayRef, spelling: Spelling) -> Result<Self> {
        use DataType::*;
        Ok(Self(match array.data_type() {
            Null => Form::Text(LargeStringArray::new_null(array.len()), Spelling::Typed),
            Boolean => Form::Bool(array.as_boolean().clone()),
            Int8 => integers::<Int8Type>(array),
            Int16 => integers::<Int16Type>(array),
            Int32 => integers::<Int32Type>(array),
            Int64 => Form::Int(array.as_primitive().clone()),
            UInt8 => integers::<UInt8Type>(array),
            UInt16 => integers::<UInt16Type>(array),
            UInt32 => integers::<UInt32Type>(array),
            UInt64 => Form::UInt(array.as_primitive().clone()),
            Float16 => floats::<Float16Type>(array),
            Float32 => floats::<Float32Type>(array),
            Float64 => Form::Float(array.as_primitive().clone()),
            _ if spelling == Spelling::Count => Form::Int(spell::ticks(array)?),
            &Duration(unit) => {
                let per_second = 10_f64.powi(spell::places(unit) as i32);
                Form::Float(spell::ticks(array)?.unary(|ticks| ticks as f64 / per_second))
            }
            LargeUtf8 => Form::Text(array.as_string().clone(), spelling),
            Dictionary(..) => {
                let dictionary = array.as_any_dictionary();
                let values = take(dictionary.values(), dictionary.keys(), None);
                return Self::spelled(&values?, spelling);
            }
            _ => {
                let legacy =
                    if let Spelling::LegacyTime(unit) = spelling { Some(unit) } else { None };
                let write = spell::plain(array, legacy)?;
                let text = text_of(array, write);
                // A nested value may take far more as text than it did in its file.
                check_size(text.offsets().lengths().max().unwrap_or(0))?;
                Form::Text(text, decimal_spelling(array.data_type()).unwrap_or(Spelling::Typed))
            }
        }))
    }

    pub(crate) fn array(&self) -> &dyn Array {
        match &self.0 {
            Form::Bool(array) => array,
            Form::Int(array) => array,
            Form::UInt(array) => array,
            Form::Float(array) => array,
            Form::Text(array, _) => array,
        }
    }

    /// The cells in some rows, or else in all.
    pub(crate) fn rows(self, rows: Option<&[u32]>) -> Result<Self> {
        let Some(rows) = rows else { return Ok(self) };
        Self::spelled(
            &take(self.array(), &UInt32Array::from(rows.to_vec()), None)?,
            self.spelling(),
        )
    }

    pub(crate) fn spelling(&self) -> Spelling {
        if let Form::Text(_, spelling) = self.0 { spelling } else { Spelling::Typed }
    }

    /// Each cell as text: as it was written, or so that it reads back exactly.
    pub(crate) fn text(&self) -> LargeStringArray {
        match &self.0 {
            Form::Text(array, Spelling::Json) => {
                text_of(array, |row, text| text.push_str(&unquote(array.value(row))))
            }
            Form::Text(array, _) => array.clone(),
            _ => text_of(self.array(), |row, text| self.write(row, text)),
        }
    }

    fn write(&self, row: usize, text: &mut String) {
        // Writing to a string cannot fail.
        let _ = match &self.0 {
            Form::Bool(array) => write!(text, "{}", array.value(row)),
            Form::Int(array) => text.write_str(itoa::Buffer::new().format(array.value(row))),
            Form::UInt(array) => text.write_str(itoa::Buffer::new().format(array.value(row))),
            Form::Float(array) => write!(text, "{:?}", array.value(row)),
            Form::Text(array, Spelling::Json) => text.write_str(&unquote(array.value(row))),
            Form::Text(array, _) => text.write_str(array.value(row)),
        };
    }

    /// One cell as text, unless it is null.
    pub fn show(&self, row: usize) -> Option<String> {
        let mut text = String::new();
        self.array().is_valid(row).then(|| self.write(row, &mut text)).map(|()| text)
    }

    /// The decimal mark of numbers that are text.
    pub(crate) fn decimal(&self) -> Decimal {
        match self.0 {
            Form::Text(_, Spelling::Written(decimal)) => decimal,
            _ => Decimal::Point,
        }
    }

    /// Each cell as a number in any usual spelling, or NaN if it is none.
    pub fn numbers(&self) -> Cow<'_, [f64]> {
        fn each<T: ArrowPrimitiveType>(
            array: &PrimitiveArray<T>,
            convert: impl Fn(T::Native) -> f64,
        ) -> Cow<'static, [f64]> {
            array.iter().map(|cell| cell.map_or(f64::NAN, &convert)).collect()
        }
        match &self.0 {
            Form::Bool(array) => vec![f64::NAN; array.len()].into(),
            Form::Int(array) => each(array, |value| value as f64),
            Form::UInt(array) => each(array, |value| value as f64),
            Form::Float(array) if array.null_count() == 0 => array.values()[..].into(),
            Form::Float(array) => each(array, |value| value),
            Form::Text(..) => {
                let decimal = self.decimal();
                let parse = |text| number::lenient(text, decimal);
                self.text().iter().map(|cell| cell.and_then(parse).unwrap_or(f64::NAN)).collect()
            }
        }
    }

    /// Each cell as an id. `12.0` is one: data frames write integers so once a column has a gap.
    pub(crate) fn ids(&self) -> Vec<Option<u64>> {
        match &self.0 {
            Form::Bool(array) => vec![None; array.len()],
            Form::Int(array) => array.iter().map(|cell| cell?.try_into().ok()).collect(),
            Form::UInt(array) => array.iter().collect(),
            Form::Float(array) => {
                let is_id =
                    |&value: &f64| value as u64 as f64 == value && value as u64 <= EXACT_INTEGERS;
                array.iter().map(|cell| cell.filter(is_id).map(|value| value as u64)).collect()
            }
            Form::Text(..) => self.text().iter().map(|cell| number::whole(cell?)).collect(),
        }
    }
}
