//! What the text columns of an index stand for, and reading their values as that.

use std::borrow::Cow;

use super::{Index, Selection};
use crate::array::{Array, ArrayValues};
use crate::column_type::ColumnType;
use crate::error::Result;
use crate::filter::Survey;
use crate::meaning::number::{Exact, Written};
use crate::meaning::{Facts, Meaning, Time, key};
use crate::memory;

impl Index {
    /// What every value of a text column stands for, by its place in
    /// [`Schema::columns`](crate::Schema::columns). It is `None` for mere text, for a column of
    /// another type, and in a file that release 1 wrote.
    ///
    /// In a snapshot, deleted points count until their segment is merged.
    ///
    /// ```
    /// use nearfile::{Builder, Column, ColumnType, Index, Meaning};
    ///
    /// let days = Column::from_values("day", ColumnType::Text, ["12/25/2023", "NA", "3/4/2024"])?;
    /// let index = Index::from_bytes(Builder::new(1).points(&[0.0; 3]).column(&days).to_bytes()?)?;
    /// assert_eq!(index.meaning(0)?, Some(Meaning::Date));
    ///
    /// let march = index.compile(&"day between '2024-03-01' and '2024-03-31'".parse()?)?;
    /// assert_eq!(index.everywhere().matching(&march).count()?, 1);
    /// # Ok::<(), nearfile::Error>(())
    /// ```
    ///
    /// # Errors
    /// If there is no such column, or a page is damaged.
    pub fn meaning(&self, column: usize) -> Result<Option<Meaning>> {
        self.survey().facts(column).map(Facts::meaning)
    }

    /// Whether a column has, or stands for, times with digits finer than a microsecond.
    ///
    /// # Errors
    /// As for [`Index::meaning`].
    pub fn has_nanoseconds(&self, column: usize) -> Result<bool> {
        let (place, mut found) = (self.schema()?.layout_of(column)?, false);
        for part in self.parts.iter() {
            found |= part.segment.schema()?.layouts[place].has_nanoseconds;
        }
        Ok(found || self.survey().recorded_facts(column)?.has_nanoseconds())
    }

    pub(crate) fn survey(&self) -> Survey<'_> {
        Survey(&self.parts)
    }
}

/// What `read` makes of each text that is not null, and the flags for those of which it makes nothing.
fn read_each<T: Copy>(
    texts: &Array<'_>,
    blank: T,
    read: impl Fn(&str) -> Option<T>,
) -> Result<(Cow<'static, [T]>, Vec<bool>)> {
    memory::check(texts.len(), size_of::<T>() + 1)?;
    let each = (0..texts.len()).map(|row| texts.value(row).text().and_then(&read));
    let (values, nulls): (Vec<T>, _) =
        each.map(|value| (value.unwrap_or(blank), value.is_none())).unzip();
    Ok((values.into(), nulls))
}

impl Selection {
    /// As [`Selection::column`], but text whose meaning [has a type](Meaning::kind) comes in that
    /// type. Decimals come as text with just the places of their scale.
    ///
    /// # Errors
    /// As for [`Selection::column`].
    pub fn meant(&self, column: usize) -> Result<Array<'static>> {
        let (texts, facts) = (self.column(column)?, self.index.survey().facts(column)?);
        let (Some(meaning), Some(reader)) = (facts.meaning(), facts.reader()) else {
            return Ok(texts);
        };
        let comma = facts.has_decimal_comma();
        let (values, nulls) = match (meaning, meaning.kind()) {
            (Meaning::Decimal { scale, .. }, _) => {
                let (mut offsets, mut text, mut nulls) = (vec![0], String::new(), Vec::new());
                for row in 0..texts.len() {
                    let number =
                        texts.value(row).text().and_then(|cell| Written::read(cell, comma));
                    number
                        .map(|written| written.exact())
                        .inspect(|exact| Exact::spell(exact, scale, &mut text));
                    offsets.push(text.len());
                    nulls.push(number.is_none());
                }
                (ArrayValues::Text { offsets: offsets.into(), text: text.into() }, nulls)
            }
            (_, None) => return Ok(texts),
            (_, Some(ColumnType::Int)) => {
                let (values, nulls) = read_each(&texts, 0, |text| text.parse().ok())?;
                (ArrayValues::Int(values), nulls)
            }
            (_, Some(ColumnType::Float)) => {
                let float = |text: &str| Some(Written::read(text, comma)?.float());
                let (values, nulls) = read_each(&texts, 0.0, float)?;
                (ArrayValues::Float(values), nulls)
            }
            (_, Some(kind)) => {
                let time =
                    |text: &str| Some(Time { kind, count: key::to_int(reader.read(text).key()?) });
                let (values, nulls) = read_each(&texts, Time { count: 0, kind }, time)?;
                (ArrayValues::Time { kind, values }, nulls)
            }
        };
        Array::new(values, nulls.contains(&true).then_some(nulls.into()))
    }
}
