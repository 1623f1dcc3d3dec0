//! The type of an attribute: the narrowest that holds every cell of its column without loss.

use std::borrow::Cow;

use arrow_array::{Array as _, LargeStringArray};
use nearfile::{Array, ArrayValues, ColumnType, Field};

use crate::cells::{Cells, Form, Spelling};
use crate::error::{Error, Result};
use crate::names::quote;
use crate::number::{self, Decimal, EXACT_INTEGERS, exact_float, exact_integer};

/// The types other than text, narrowest first.
const KINDS: [ColumnType; 4] =
    [ColumnType::Bool, ColumnType::Int, ColumnType::UInt, ColumnType::Float];

/// What some cells of a column show of its type.
#[derive(Clone)]
pub struct Evidence {
    /// Whether each of [`KINDS`] holds them all.
    fits: [bool; 4],
    has_values: bool,
    /// The first that looks like a number with thousands separators.
    grouped: Option<String>,
    has_other_text: bool,
}

impl Default for Evidence {
    fn default() -> Self {
        Self { fits: [true; 4], has_values: false, grouped: None, has_other_text: false }
    }
}

fn boolean(text: &str) -> Option<bool> {
    match text {
        "true" | "True" | "TRUE" => Some(true),
        "false" | "False" | "FALSE" => Some(false),
        _ => None,
    }
}

impl Evidence {
    pub fn of(cells: &Cells) -> Self {
        let mut evidence = Self::default();
        if cells.array().null_count() == cells.array().len() {
            return evidence;
        }
        evidence.has_values = true;
        let of_integers = |least: i128, greatest: i128| {
            let is_small = least.abs().max(greatest) <= EXACT_INTEGERS.into();
            [false, greatest <= i64::MAX.into(), least >= 0, is_small]
        };
        let widen = |(least, greatest): (i128, i128), n: i128| (least.min(n), greatest.max(n));
        evidence.fits = match &cells.0 {
            Form::Bool(_) => [true, false, false, false],
            Form::Int(array) => {
                let (least, greatest) = array.iter().flatten().map(i128::from).fold((0, 0), widen);
                of_integers(least, greatest)
            }
            Form::UInt(array) => {
                [false, false, true, array.iter().flatten().all(|n| n <= EXACT_INTEGERS)]
            }
            Form::Float(_) => [false, false, false, true],
            Form::Text(_, Spelling::Typed | Spelling::LegacyTime(_) | Spelling::Count) => {
                [false; 4]
            }
            Form::Text(array, _) => {
                let (texts, decimal) = (|| array.iter().flatten(), cells.decimal());
                let range = texts().try_fold((0, 0), |range, text| {
                    let signed = exact_integer::<i64>(text).map(i128::from);
                    Some(widen(
                        range,
                        signed.or_else(|| exact_integer::<u64>(text).map(i128::from))?,
                    ))
                });
                match range {
                    Some((least, greatest)) => of_integers(least, greatest),
                    None if texts().all(|text| boolean(text).is_some()) => {
                        [true, false, false, false]
                    }
                    None => [false, false, false, evidence.see_decimals(array, decimal)],
                }
            }
        };
        evidence.has_other_text |= !evidence.fits[3] && evidence.grouped.is_none();
        evidence
    }

    /// Says whether every cell is a float, and notes why not.
    fn see_decimals(&mut self, array: &LargeStringArray, decimal: Decimal) -> bool {
        for text in array.iter().flatten().filter(|text| exact_float(text, decimal).is_none()) {
            if !number::may_group_thousands(text) {
                self.has_other_text = true;
                return false;
            }
            self.grouped.get_or_insert_with(|| text.to_owned());
        }
        self.grouped.is_none()
    }

    /// Adds what later cells show.
    pub fn add(&mut self, later: Self) {
        self.fits = std::array::from_fn(|kind| self.fits[kind] && later.fits[kind]);
        self.has_values |= later.has_values;
        self.has_other_text |= later.has_other_text;
        self.grouped = self.grouped.take().or(later.grouped);
    }

    /// A column with no values is text.
    pub fn kind(&self) -> ColumnType {
        let first = self.fits.iter().position(|&fits| fits && self.has_values);
        first.map_or(ColumnType::Text, |first| KINDS[first])
    }

    /// A note if the column is text only for what look like thousands separators.
    pub fn note(&self, name: &str, decimal_setting: &str) -> Option<String> {
        let (name, first) =
            (quote(name), quote(self.grouped.as_ref().filter(|_| !self.has_other_text)?));
        Some(format!(
            "column {name} is kept as text, since {first} is not a plain number; remove any thousands separators, or set {decimal_setting}"
        ))
    }
}

fn nulls(cells: &Cells) -> Option<Cow<'static, [bool]>> {
    let nulls = cells.array().nulls().filter(|nulls| nulls.null_count() > 0)?;
    Some(nulls.iter().map(|is_valid| !is_valid).collect())
}

/// Each cell as `parse` reads it, or `None` if it refuses one.
fn parsed<T: Copy + Default>(
    array: &LargeStringArray,
    parse: impl Fn(&str) -> Option<T>,
) -> Option<Cow<'static, [T]>> {
    let mut values = Vec::with_capacity(array.len());
    for cell in array {
        values.push(cell.map_or(Some(T::default()), &parse)?);
    }
    Some(values.into())
}

impl Cells {
    /// The cells in the type that they are declared to have. Text stays text.
    ///
    /// # Errors
    /// Only if Arrow has passed on text that is not whole.
    pub fn declared(&self) -> Result<Array<'_>> {
        let values = match &self.0 {
            Form::Bool(array) => ArrayValues::Bool(array.values().iter().collect()),
            Form::Int(array) => ArrayValues::Int(array.values()[..].into()),
            Form::UInt(array) => ArrayValues::UInt(array.values()[..].into()),
            Form::Float(array) => ArrayValues::Float(array.values()[..].into()),
            Form::Text(..) => return self.as_text(),
        };
        Ok(Array::new(values, nulls(self))?)
    }

    /// The cells as text, each as it was written.
    ///
    /// # Errors
    /// As for [`Cells::declared`].
    pub fn as_text(&self) -> Result<Array<'static>> {
        let array = self.text();
        let ends = array.value_offsets();
        let bytes = &array.value_data()[ends[0] as usize..ends[array.len()] as usize];
        let text = str::from_utf8(bytes).map_err(Error::input)?.to_owned().into();
        let offsets = ends.iter().map(|end| (end - ends[0]) as usize).collect();
        Ok(Array::new(ArrayValues::Text { offsets, text }, nulls(self))?)
    }

    /// The cells in the type that the [evidence](Evidence) of their whole column gave.
    pub(crate) fn typed(&self, field: &Field) -> Result<Array<'_>> {
        let values = match (&self.0, field.kind) {
            (_, ColumnType::Text) => return self.as_text(),
            (Form::Text(array, Spelling::Written(_) | Spelling::Json), kind) => match kind {
                ColumnType::Bool => parsed(array, boolean).map(ArrayValues::Bool),
                ColumnType::Int => parsed(array, exact_integer).map(ArrayValues::Int),
                ColumnType::UInt => parsed(array, exact_integer).map(ArrayValues::UInt),
                _ => {
                    parsed(array, |text| exact_float(text, self.decimal())).map(ArrayValues::Float)
                }
            },
            _ => None,
        };
        match values {
            Some(values) => Ok(Array::new(values, nulls(self))?),
            None => self.fitted(field),
        }
    }

    /// The cells in the type of a collection's column, if the engine finds that they fit it.
    ///
    /// # Errors
    /// [`nearfile::Error::WrongType`], with a value that does not.
    pub fn fitted(&self, field: &Field) -> Result<Array<'_>> {
        let &Form::Text(ref array, spelling @ (Spelling::Written(_) | Spelling::Json)) = &self.0
        else {
            return Ok(self.declared()?.fit(field)?);
        };
        if field.kind == ColumnType::Text {
            return self.as_text();
        }
        match Evidence::of(self).kind() {
            ColumnType::Text => {}
            kind => return Ok(self.typed(&Field::new(&field.name, kind))?.fit(field)?),
        }
        // The cell to blame is the first that would not fit by itself.
        for row in (0..array.len()).filter(|&row| array.is_valid(row)) {
            let cell = Self(Form::Text(array.slice(row, 1), spelling));
            let own = Field::new(&field.name, Evidence::of(&cell).kind());
            cell.typed(&own)?.fit(field)?;
        }
        Ok(self.as_text()?.fit(field)?)
    }

    /// The cells as values to match with those of a column. Text that was written is read leniently
    /// as the column's type, and is null if it is nothing of the kind.
    pub(crate) fn keys(&self, field: &Field) -> Result<Array<'_>> {
        let is_loose = matches!(self.0, Form::Text(_, Spelling::Written(_) | Spelling::Json));
        if !is_loose || field.kind == ColumnType::Text {
            let array = self.declared()?;
            let is_number = |kind| !matches!(kind, ColumnType::Bool | ColumnType::Text);
            return if is_number(array.kind()) && is_number(field.kind) {
                Ok(array)
            } else {
                Ok(array.fit(field)?)
            };
        }
        fn each<T: Copy + Default>(
            array: &LargeStringArray,
            nulls: &mut Vec<bool>,
            parse: impl Fn(&str) -> Option<T>,
        ) -> Cow<'static, [T]> {
            let values = array.iter().map(|cell| parse(cell?));
            values
                .inspect(|value| nulls.push(value.is_none()))
                .map(Option::unwrap_or_default)
                .collect()
        }
        let (array, decimal, mut nulls) = (&self.text(), self.decimal(), Vec::new());
        let float = |text: &str| number::lenient(text, decimal);
        let integer = |text: &str| {
            let is_exact =
                |value: &f64| value.fract() == 0.0 && value.abs() < EXACT_INTEGERS as f64;
            number::whole::<i128>(text).or_else(|| Some(float(text).filter(is_exact)? as i128))
        };
        let values = match field.kind {
            ColumnType::Bool => ArrayValues::Bool(each(array, &mut nulls, boolean)),
            ColumnType::Int => {
                ArrayValues::Int(each(array, &mut nulls, |text| integer(text)?.try_into().ok()))
            }
            ColumnType::UInt => {
                ArrayValues::UInt(each(array, &mut nulls, |text| integer(text)?.try_into().ok()))
            }
            _ => ArrayValues::Float(each(array, &mut nulls, float)),
        };
        Ok(Array::new(values, Some(nulls.into()))?)
    }
}
