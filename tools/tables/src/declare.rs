//! The types and the missing values that a user declares.
//!
//! A declared column is checked as it is read, so that a value which is not of its type makes a bad
//! row. It goes on as text in one plain spelling, and takes its type as any other text does.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::str::FromStr;
use std::sync::Arc;

use arrow_array::builder::LargeStringBuilder;
use arrow_array::{Array, ArrayRef, BooleanArray};
use arrow_schema::DataType;
use arrow_select::nullif::nullif;
use chrono::format::{Fixed, Item, Parsed, StrftimeItems, parse_and_remainder};
use chrono::{Datelike, NaiveDate};
use nearfile::internal::{Order, is_iso, is_missing};
use nearfile::{ColumnType, Time};

use crate::cells::{Cells, Form, Spelling};
use crate::error::Result;
use crate::names::quote;
use crate::number::{self, Decimal};

/// The types that can be declared.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Int,
    Float,
    Bool,
    Text,
    Date,
    Time,
}

/// The type of a column: `int`, `float`, `bool`, `text`, `date` or `time`. The last two may have a
/// pattern, as in `date:%d/%m/%Y`.
#[derive(Clone, Debug)]
pub struct Type {
    pub(crate) kind: Kind,
    pattern: Option<(String, Vec<Item<'static>>)>,
}

/// A column and its type, as in `day=date:%d/%m/%Y`.
#[derive(Clone, Debug)]
pub struct Declaration {
    /// Its name, or its number from 1.
    pub column: String,
    /// Its type.
    pub kind: Type,
    /// Whether an input need not have it.
    pub is_optional: bool,
}

impl From<Kind> for Type {
    fn from(kind: Kind) -> Self {
        Self { kind, pattern: None }
    }
}

impl FromStr for Type {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (name, pattern) = text
            .split_once(':')
            .map_or((text, None), |(name, given_format)| (name, Some(given_format)));
        let kind = match name.trim().to_ascii_lowercase().as_str() {
            "int" | "integer" => Kind::Int,
            "float" => Kind::Float,
            "bool" | "boolean" => Kind::Bool,
            "text" | "str" => Kind::Text,
            "date" => Kind::Date,
            "time" => Kind::Time,
            _ => return Err("the type must be int, float, bool, text, date or time"),
        };
        let Some(pattern) = pattern else { return Ok(kind.into()) };
        if !matches!(kind, Kind::Date | Kind::Time) {
            return Err("only date and time take a pattern");
        }
        // Python and C write a fraction so, which to chrono would be a count of nanoseconds.
        let items = StrftimeItems::new(&pattern.replace(".%f", "%.f").replace("%z", "%#z"))
            .parse_to_owned();
        match items.map_err(|_| "the pattern is not one of strftime, such as %d/%m/%Y")? {
            items if items.contains(&Item::Fixed(Fixed::TimezoneName)) => Err(
                "the name of a zone (%Z) does not fix its offset; use %z, or put the name itself in the pattern",
            ),
            items => Ok(Self { kind, pattern: Some((pattern.to_owned(), items)) }),
        }
    }
}

impl FromStr for Declaration {
    type Err = &'static str;

    /// A name may have an equals sign of its own, and so may a pattern.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let mut readings = text.match_indices('=').map(|(at, _)| {
            Ok(Self {
                column: text[..at].to_owned(),
                kind: text[at + 1..].parse()?,
                is_optional: false,
            })
        });
        let first = readings.next().unwrap_or(Err("give a column and its type, as in day=date"));
        first.or_else(|problem| readings.find(Result::is_ok).unwrap_or(Err(problem)))
    }
}

/// A date or a time in ISO 8601, from text in a pattern. A time of day may follow the pattern.
fn by_pattern(text: &str, items: &[Item<'static>]) -> Option<String> {
    let mut parsed = Parsed::new();
    let rest = parse_and_remainder(&mut parsed, text, items.iter()).ok()?;
    // To chrono, 24 is a year of four digits too.
    if parsed.year().is_some_and(|year| !text.contains(&format!("{year:04}"))) {
        return None;
    }
    let spell =
        |date: NaiveDate| format!("{:04}-{:02}-{:02}", date.year(), date.month(), date.day());
    if parsed.timestamp().is_some() {
        let time = parsed.to_naive_datetime_with_offset(0).ok()?;
        return Some(format!("{}T{}Z{rest}", spell(time.date()), time.time()));
    }
    let mut iso = spell(parsed.to_naive_date().ok()?);
    if parsed.hour_mod_12().is_some() {
        parsed.minute().map_or_else(|| parsed.set_minute(0), |_| Ok(())).ok()?;
        iso += &format!("T{}", parsed.to_naive_time().ok()?);
    }
    if let Some(offset) = parsed.offset() {
        let (sign, minutes) = (if offset < 0 { '-' } else { '+' }, offset.abs() / 60);
        iso += &format!("{sign}{:02}:{:02}", minutes / 60, minutes % 60);
    }
    Some(iso + rest)
}

impl Type {
    /// A cell in the plain spelling of this type, or why it is not of it. `None` is a null.
    fn plain<'a>(&self, text: &'a str, decimal: Decimal) -> Result<Option<Cow<'a, str>>, String> {
        let trimmed = text.trim();
        let plain = match self.kind {
            Kind::Text => text.into(),
            _ if is_missing(trimmed) => return Ok(None),
            Kind::Int => {
                let whole =
                    number::integer(trimmed, decimal).and_then(|whole| i64::try_from(whole).ok());
                whole.ok_or("is not an integer of 64 bits")?.to_string().into()
            }
            Kind::Float => {
                let float = number::parse(trimmed, decimal).filter(|float| !float.is_nan());
                format!("{:?}", float.ok_or("is not a number")?).into()
            }
            Kind::Bool => match trimmed.to_ascii_lowercase().as_str() {
                "true" | "t" | "yes" | "y" | "1" | "1.0" => "true".into(),
                "false" | "f" | "no" | "n" | "0" | "0.0" => "false".into(),
                _ => return Err("is not true or false, yes or no, or 1 or 0".into()),
            },
            Kind::Date | Kind::Time => self.time(trimmed)?,
        };
        Ok(Some(plain))
    }

    /// A time without a pattern stays as it is, since only its whole column shows where the month is.
    fn time<'a>(&self, text: &'a str) -> Result<Cow<'a, str>, String> {
        let plain: Cow<'_, str> = match &self.pattern {
            Some((pattern, items)) => match by_pattern(text, items) {
                Some(iso) => iso.into(),
                // Typed columns come so, and one declaration may be for two tables.
                None if is_iso(text) && !pattern.starts_with("%Y") => text.into(),
                None => return Err(format!("is no date in the pattern {}", quote(pattern))),
            },
            None => text.into(),
        };
        let time = Time::read(&plain, Order::Unknown).or_else(|error| match error {
            nearfile::Error::AmbiguousDates { .. } => Time::read(&plain, Order::DayFirst),
            other => Err(other),
        });
        let time = time.map_err(|error| format!("cannot be read: {error}"))?;
        let is_day = time.kind() != ColumnType::UtcTime
            && Time::new(ColumnType::Date, time.nanoseconds()).is_ok();
        match self.kind == Kind::Time || is_day {
            true => Ok(plain),
            false => Err("has a time of day or a zone, so its type is time and not date".into()),
        }
    }
}

/// The key that people would type for a value, where that differs from its text: a UUID has its dashes,
/// and a whole number that a data frame has made a float has no fraction.
fn as_key(text: &str, kind: &DataType) -> Option<String> {
    match kind {
        DataType::FixedSizeBinary(16) => {
            let groups = [0..8, 8..12, 12..16, 16..20, 20..32].map(|group| text.get(group));
            Some(groups.into_iter().collect::<Option<Vec<_>>>()?.join("-"))
        }
        _ if kind.is_floating() => text.strip_suffix(".0").map(str::to_owned),
        _ => None,
    }
}

/// The rows that have a value which is not of its type, each with what is wrong.
pub type Misfits = BTreeMap<usize, String>;

/// What is done to one column as it is read.
#[derive(Clone)]
pub struct Cast {
    pub name: String,
    /// How it is spelled in its file.
    pub spelling: Spelling,
    pub kind: Option<Type>,
    /// Whether each row must have a value.
    pub is_key: bool,
}

impl Cast {
    /// The column with `nulls` taken out, and then in the plain spelling of any type.
    pub fn apply(
        &self,
        array: ArrayRef,
        nulls: &[String],
        misfits: &mut Misfits,
    ) -> Result<ArrayRef> {
        let array = if nulls.is_empty() { array } else { self.without(array, nulls)? };
        let Some(kind) = &self.kind else { return Ok(array) };
        let (cells, name) = (Cells::spelled(&array, self.spelling)?, quote(&self.name));
        let (texts, mut plain) = (cells.text(), LargeStringBuilder::with_capacity(array.len(), 0));
        for (row, cell) in texts.iter().enumerate() {
            let is_nan = matches!(&cells.0, Form::Float(floats) if floats.value(row).is_nan());
            let cell = cell.filter(|text| !(is_nan || self.is_key && text.is_empty()));
            let key = cell.filter(|_| self.is_key).and_then(|text| as_key(text, array.data_type()));
            let cell = key.as_deref().or(cell);
            let read = match cell.map(|text| (text, kind.plain(text, cells.decimal()))) {
                None if self.is_key => {
                    Err(format!("column {name} is empty, but every point needs a key"))
                }
                None => Ok(None),
                Some((text, outcome)) => {
                    outcome.map_err(|reason| format!("column {name}: {} {reason}", quote(text)))
                }
            };
            plain.append_option(read.unwrap_or_else(|reason| {
                misfits.entry(row).or_insert(reason);
                None
            }));
        }
        Ok(Arc::new(plain.finish()))
    }

    /// Text is null if it is spelled as one of `nulls`, and a number if it has the value of one.
    fn without(&self, array: ArrayRef, nulls: &[String]) -> Result<ArrayRef> {
        if array.null_count() == array.len()
            || array.data_type().is_null()
            || array.data_type().is_nested()
        {
            return Ok(array);
        }
        let cells = Cells::spelled(&array, self.spelling)?;
        let flags: BooleanArray = if let Form::Float(floats) = &cells.0 {
            let values = Vec::from_iter(
                nulls.iter().filter_map(|text| number::lenient(text, Decimal::Point)),
            );
            let is_narrow = array.data_type().primitive_width() == Some(4);
            let is_it = |number: f64| {
                values
                    .iter()
                    .any(|&value| number == value || is_narrow && number == f64::from(value as f32))
            };
            floats.iter().map(|cell| cell.map(is_it)).collect()
        } else {
            cells
                .text()
                .iter()
                .map(|cell| cell.map(|text| nulls.iter().any(|null| null == text)))
                .collect()
        };
        Ok(nullif(&array, &flags)?)
    }
}
