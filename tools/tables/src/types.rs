//! The type of an attribute: the narrowest that holds every cell of its column without loss.

use std::borrow::Cow;

use arrow_array::{Array as _, LargeStringArray};
use nearfile::internal::{Facts, Order, depends_on_decimal_mark, is_missing};
use nearfile::{Array, ArrayValues, Column, ColumnType, Hint, Meaning, Time, Value};

use crate::cells::{Cells, Form, Spelling};
use crate::declare::Kind;
use crate::error::{Error, Result, bail};
use crate::names::quote;
use crate::number::{self, Decimal, EXACT_INTEGERS, exact_float, exact_integer};
use crate::remedy::Wording;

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
    /// Whether any is neither a number nor a word for a missing one.
    has_words: bool,
    /// Whether any has a type of its own, and is not text as someone wrote it.
    has_typed: bool,
    /// The type that it has even without values.
    declared: Option<ColumnType>,
    hint: Option<Hint>,
    /// What its values show if they are declared to be times, and the first that has two readings.
    times: Facts,
    ambiguous: Option<String>,
}

/// What a column is stored as, and how its cells are read.
#[derive(Clone)]
pub struct Typed {
    pub name: String,
    pub kind: ColumnType,
    /// The type that its cells are, if they are times, and where they have their month.
    pub times: Option<(ColumnType, Order)>,
    pub hint: Option<Hint>,
}

impl Default for Evidence {
    fn default() -> Self {
        let (has_values, has_other_text, has_words, has_typed) = Default::default();
        let (grouped, declared, hint, times, ambiguous) = Default::default();
        let fits = [true; 4];
        Self {
            fits,
            has_values,
            grouped,
            has_other_text,
            has_words,
            has_typed,
            declared,
            hint,
            times,
            ambiguous,
        }
    }
}

fn boolean(text: &str) -> Option<bool> {
    match text {
        "true" | "True" | "TRUE" => Some(true),
        "false" | "False" | "FALSE" => Some(false),
        _ => None,
    }
}

/// A cell of a column of numbers as it would plainly be written, or `None` if it says that it is missing.
fn undecorated(text: &str) -> Option<Cow<'_, str>> {
    let signed = text
        .strip_prefix(['+', '-'])
        .filter(|rest| rest.starts_with(|character: char| character.is_ascii_digit()));
    let Some(digits) = signed else { return (!is_missing(text)).then_some(text.into()) };
    let zeros =
        digits.as_bytes().windows(2).take_while(|pair| pair[0] == b'0' && pair[1].is_ascii_digit());
    let digits = &digits[zeros.count()..];
    Some(if text.starts_with('-') { format!("-{digits}").into() } else { digits.into() })
}

impl Evidence {
    pub fn of(cells: &Cells) -> Self {
        let mut evidence = Self::default();
        match cells.spelling() {
            Spelling::Declared(kind) => return Self::of_declared(kind, &cells.text()),
            Spelling::Decimal(precision, scale) => {
                evidence.hint = Some(Hint::Decimal { precision, scale })
            }
            Spelling::Written(Decimal::Comma) => evidence.hint = Some(Hint::DecimalComma),
            _ => {}
        }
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
                let widen = |(least, greatest): (i64, i64), n: i64| (least.min(n), greatest.max(n));
                let (least, greatest) = match array.null_count() {
                    0 => array.values().iter().copied().fold((0, 0), widen),
                    _ => array.iter().flatten().fold((0, 0), widen),
                };
                of_integers(least.into(), greatest.into())
            }
            Form::UInt(array) => {
                [false, false, true, array.iter().flatten().all(|n| n <= EXACT_INTEGERS)]
            }
            Form::Float(_) => [false, false, false, true],
            Form::Text(..) if !cells.is_written() => [false; 4],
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
        evidence.has_typed = !cells.is_written();
        evidence.has_words = match &cells.0 {
            _ if evidence.fits[1..].contains(&true) => false,
            Form::Text(array, _) if cells.is_written() => {
                let is_number = |text: Cow<'_, str>| exact_float(&text, cells.decimal()).is_some();
                let plain =
                    array.iter().flatten().filter(|text| !is_missing(text.trim_matches('"')));
                !plain.filter_map(undecorated).all(is_number)
            }
            _ => true,
        };
        evidence
    }

    fn of_declared(kind: Kind, texts: &LargeStringArray) -> Self {
        let declared = match kind {
            Kind::Int => ColumnType::Int,
            Kind::Float => ColumnType::Float,
            Kind::Bool => ColumnType::Bool,
            Kind::Text => ColumnType::Text,
            Kind::Date => ColumnType::Date,
            Kind::Time => ColumnType::LocalTime,
        };
        let (has_values, hint) =
            (texts.null_count() < texts.len(), (kind == Kind::Text).then_some(Hint::Text));
        let mut evidence =
            Self { declared: Some(declared), has_values, hint, has_words: true, ..Self::default() };
        for text in texts.iter().flatten().take_while(|_| declared.is_time()) {
            evidence.times.see(text);
            if evidence.ambiguous.is_none() && evidence.times.meaning() == Some(Meaning::DayOrMonth)
            {
                evidence.ambiguous = Some(text.to_owned());
            }
        }
        evidence
    }

    /// The same, but cells that are all null keep the type that they have.
    pub fn or_as_declared(mut self, cells: &Cells) -> Result<Self> {
        if !self.has_values && self.declared.is_none() {
            self.declared = Some(cells.declared()?.kind());
        }
        Ok(self)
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
        self.has_words |= later.has_words;
        self.has_typed |= later.has_typed;
        self.grouped = self.grouped.take().or(later.grouped);
        self.declared = self.declared.or(later.declared);
        self.times = self.times.join(later.times);
        self.ambiguous = self.ambiguous.take().or(later.ambiguous);
        self.hint = self.hint.or(later.hint);
    }

    pub fn has_values(&self) -> bool {
        self.has_values
    }

    /// Whether it is declared to be times, and one has digits finer than a microsecond.
    pub fn has_nanoseconds(&self) -> bool {
        self.times.has_nanoseconds()
    }

    /// Whether every cell is a number, perhaps with a plus sign, or says that it is missing.
    pub fn has_only_numbers(&self) -> bool {
        !self.has_words
    }

    /// Whether every cell is text as someone wrote it, and so fits a column of text.
    pub fn is_written(&self) -> bool {
        !self.has_typed
    }

    /// Whether the user has given it a type other than text.
    pub fn is_declared_no_text(&self) -> bool {
        self.declared.is_some_and(|kind| kind != ColumnType::Text)
    }

    /// A column with no values is text.
    fn kind(&self) -> ColumnType {
        let first = self.fits.iter().position(|&fits| fits && self.has_values);
        self.declared.unwrap_or(first.map_or(ColumnType::Text, |first| KINDS[first]))
    }

    /// The type of a column of which this is all the evidence.
    pub fn settle(&self, name: &str, wording: Wording) -> Result<Typed> {
        let kind = match self.times.meaning() {
            _ if !(self.kind().is_time() && self.has_values) => self.kind(),
            Some(Meaning::DayOrMonth) => {
                let example = self.ambiguous.as_deref().unwrap_or_default();
                bail!(
                    "column {} has dates such as {}, which may have the day or the month first; say which with {}",
                    quote(name),
                    quote(example),
                    wording.orders(name, example)
                );
            }
            Some(Meaning::UtcTime) => ColumnType::UtcTime,
            Some(_) => self.kind(),
            None => bail!(
                "the times of column {} differ in whether they have a zone, or in whether the day or the month comes first",
                quote(name)
            ),
        };
        let times = kind.is_time().then(|| (kind, self.times.order()));
        Ok(Typed { name: name.to_owned(), kind, times, hint: self.hint })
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
fn parsed<T: Copy>(
    array: &LargeStringArray,
    blank: T,
    parse: impl Fn(&str) -> Option<T>,
) -> Option<Cow<'static, [T]>> {
    let mut values = Vec::with_capacity(array.len());
    for cell in array {
        values.push(cell.map_or(Some(blank), &parse)?);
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

    /// Whether they are text whose type is for their column to decide.
    fn is_written(&self) -> bool {
        matches!(self.spelling(), Spelling::Written(_) | Spelling::Json)
    }

    /// Text in a type, if every cell is plainly of it.
    fn parsed(&self, kind: ColumnType, typed: &Typed) -> Result<Option<Array<'static>>> {
        let Form::Text(array, spelling) = &self.0 else { return Ok(None) };
        let values = match (kind, spelling, typed.times) {
            (ColumnType::Text, ..) => return self.as_text().map(Some),
            (_, Spelling::Declared(Kind::Date | Kind::Time), Some((kind, order))) => {
                let time =
                    |text: &str| Time::new(kind, Time::read(text, order).ok()?.nanoseconds()).ok();
                parsed(array, Time::new(kind, 0)?, time)
                    .map(|values| ArrayValues::Time { kind, values })
            }
            (ColumnType::Float, Spelling::Declared(Kind::Float), _) => {
                parsed(array, 0.0, |text| text.parse().ok()).map(ArrayValues::Float)
            }
            (_, Spelling::Declared(Kind::Text), _) => None,
            _ if !self.is_written() && !matches!(spelling, Spelling::Declared(_)) => None,
            (ColumnType::Bool, ..) => parsed(array, false, boolean).map(ArrayValues::Bool),
            (ColumnType::Int, ..) => parsed(array, 0, exact_integer).map(ArrayValues::Int),
            (ColumnType::UInt, ..) => parsed(array, 0, exact_integer).map(ArrayValues::UInt),
            (ColumnType::Float, ..) => {
                parsed(array, 0.0, |text| exact_float(text, self.decimal())).map(ArrayValues::Float)
            }
            _ => None,
        };
        Ok(values.map(|values| Array::new(values, nulls(self))).transpose()?)
    }

    /// The cells in the type that the [evidence](Evidence) of their whole column gave.
    pub(crate) fn typed(&self, typed: &Typed) -> Result<Array<'static>> {
        match self.parsed(typed.kind, typed)?.filter(|array| array.kind() == typed.kind) {
            Some(array) => Ok(array),
            None => bail!("column {} no longer holds {} values", quote(&typed.name), typed.kind),
        }
    }

    /// The cells as a column of a type. That may be a collection's, and not what their evidence gave.
    pub(crate) fn column(&self, typed: &Typed) -> Result<Column> {
        let array = match self.parsed(typed.kind, typed)? {
            Some(array) => array,
            // One input may have numbers where another has text.
            None if typed.kind == ColumnType::Text => self.as_text()?,
            None if self.is_written() => return self.fitted(typed),
            None => self
                .parsed(Evidence::of(self).kind(), typed)?
                .map_or_else(|| self.declared(), Ok)?,
        };
        let mut column = Column::new(&typed.name, array.kind());
        column.extend(&array)?;
        // The decimal comma may be that of another input.
        let is_misread = typed.hint == Some(Hint::DecimalComma)
            && typed.kind == ColumnType::Text
            && self.decimal() != Decimal::Comma
            && self.text().iter().flatten().any(depends_on_decimal_mark);
        let hint = if is_misread { Some(Hint::Text) } else { typed.hint };
        let column = column.fit(typed.kind)?;
        Ok(if let Some(hint) = hint { column.with_hint(hint) } else { column })
    }

    /// The same for written cells that are not all plainly of the type. Each is read by itself, so the
    /// one that is blamed is the first that does not fit.
    fn fitted(&self, typed: &Typed) -> Result<Column> {
        let mut column = Column::new(&typed.name, typed.kind);
        let Form::Text(array, _) = &self.0 else { return Ok(column) };
        for (cell, shown) in array.iter().zip(&self.text()) {
            let value = match cell.filter(|_| !shown.is_some_and(is_missing)).and_then(undecorated)
            {
                None => Value::Null,
                Some(text) => (exact_integer(&text).map(Value::Int))
                    .or_else(|| exact_integer(&text).map(Value::UInt))
                    .or_else(|| exact_float(&text, self.decimal()).map(Value::Float))
                    .or_else(|| boolean(&text).map(Value::Bool))
                    .unwrap_or(Value::Text(shown.unwrap_or_default())),
            };
            column.push(value.fit(typed.kind).unwrap_or(value))?;
        }
        Ok(column)
    }

    /// The cells as values to match with those of a column. Text that was written is read leniently
    /// as the column's type, and is null if it is nothing of the kind.
    pub(crate) fn keys(&self, kind: ColumnType) -> Result<Array<'_>> {
        let is_text = matches!(
            self.spelling(),
            Spelling::Typed | Spelling::LegacyTime(_) | Spelling::Declared(Kind::Text)
        );
        if is_text || kind == ColumnType::Text || kind.is_time() {
            return self.declared();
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
        let integer = |text: &str| number::integer(text, decimal);
        let values = match kind {
            ColumnType::Bool => ArrayValues::Bool(each(array, &mut nulls, boolean)),
            ColumnType::Int => {
                ArrayValues::Int(each(array, &mut nulls, |text| integer(text)?.try_into().ok()))
            }
            ColumnType::UInt => {
                ArrayValues::UInt(each(array, &mut nulls, |text| integer(text)?.try_into().ok()))
            }
            _ => ArrayValues::Float(each(array, &mut nulls, |text| number::lenient(text, decimal))),
        };
        Ok(Array::new(values, Some(nulls.into()))?)
    }
}
