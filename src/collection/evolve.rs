//! Changing the columns of a collection to suit the rows that are added to it.

use super::fit::{place, unknown};
use super::{Rows, Transaction};
use crate::build::Model;
use crate::column_type::ColumnType;
use crate::error::{Error, Result};
use crate::format::Field;
use crate::index::Index;
use crate::meaning::{Facts, Hint, Order, Time, depends_on_decimal_mark};
use crate::value::Value;

impl Index {
    /// Whether a column of a collection takes the type of the next values that do not fit it, since it
    /// has held only nulls or has done so once before. This serves the table layer, and is no part of
    /// the API.
    ///
    /// # Errors
    /// If there is no such column, or a page is damaged.
    #[doc(hidden)]
    pub fn adapts(&self, column: usize) -> Result<bool> {
        let facts = self.survey().recorded_facts(column)?;
        let is_key = self.key_column()? == Some(column);
        Ok(facts.was_text() || !facts.is_plain() && !is_key && self.is_vacant(column)?)
    }

    /// Whether a column has held only nulls. A type other than text that no row has had yet was chosen
    /// on purpose.
    fn is_vacant(&self, column: usize) -> Result<bool> {
        let mut has_rows = self.schema()?.is_text(column);
        for part in self.parts.iter() {
            if part.segment.has_value(column)? {
                return Ok(false);
            }
            has_rows |= part.segment.file.header.points > 0;
        }
        Ok(has_rows)
    }
}

/// Refuses to make keys of a column that is not text, if the rows spell its values otherwise than they will be spelled
/// as text. Such a row would not find its point.
fn check_spelling_of_keys(rows: &Rows<'_>, given: usize, stored: &Field) -> Result<()> {
    let respelled = |text: &str| {
        let value = match stored.kind {
            ColumnType::Text => return None,
            ColumnType::Bool => Value::Bool(text.to_lowercase().parse().ok()?),
            kind if kind.is_time() => Value::Time(Time::read(text, Order::Unknown).ok()?),
            _ if text.parse::<i128>().is_ok_and(|whole| whole.to_string() == text) => return None,
            _ => Value::Float(text.replace(',', ".").parse().ok()?),
        };
        value.fit(stored.kind)?.spell().filter(|spelled| spelled != text)
    };
    let found = rows.find(given, |key| key.text().and_then(respelled).is_some())?;
    let Some(text) = found.and_then(Value::text) else { return Ok(()) };
    let (Field { name, kind }, spelled) = (stored, respelled(text).unwrap_or_default());
    Err(Error::invalid(format!(
        "column {name:?} holds {kind} values, whose spelling was not kept, so the key {text:?} would not match \
         the stored {spelled:?}; insert the first rows into a new collection that has this key from the start"
    )))
}

impl Transaction<'_> {
    /// What the collection must be like to take some rows.
    pub(super) fn model_for(&self, rows: &Rows<'_>, fields: &[(Field, Facts)]) -> Result<Model> {
        let (mut model, stored) = (self.model.clone(), self.state.index());
        let places = place(&model.columns, fields.iter().map(|(field, _)| field.name.as_str()));
        for (column, given) in
            places.iter().enumerate().filter_map(|(at, place)| Some((at, (*place)?)))
        {
            let (Field { name, kind }, (theirs, stated)) =
                (&self.model.columns[column], &fields[given]);
            let misfit = if theirs.kind == *kind { None } else { rows.misfit(given, *kind)? };
            let Some(misfit) = misfit else { continue };
            let was_text = model.facts[column].was_text();
            let is_key = rows.key.is_some_and(|key| key.eq_ignore_ascii_case(name));
            let is_vacant = !was_text && stored.adapts(column)? && !self.pending.has_value(column);
            let wider = match kind {
                _ if kind.is_number() && theirs.kind.is_number() => Some(ColumnType::Float),
                ColumnType::Date => {
                    Some(theirs.kind).filter(|&given_kind| given_kind == ColumnType::LocalTime)
                }
                _ => None,
            };
            let fitting = wider.map(|wider| {
                rows.misfit(given, wider)
                    .map(|first_misfit| first_misfit.is_none().then_some(wider))
            });
            let (evolved, facts) = match fitting.transpose()?.flatten() {
                _ if is_vacant && *kind == ColumnType::Text => (theirs.kind, Facts::WAS_TEXT),
                _ if is_vacant => (theirs.kind, *stated),
                Some(wider) if rows.evolve || was_text => (wider, model.facts[column]),
                // Release 1 kept such a column as text, and so took any value for it.
                _ if was_text || rows.evolve && (stated.is_plain() || is_key) => {
                    (ColumnType::Text, *stated)
                }
                _ => return Err(Error::wrong_type(name, *kind, misfit.describe())),
            };
            (model.columns[column].kind, model.facts[column]) = (evolved, facts);
        }
        for (number, (field, stated)) in fields.iter().enumerate() {
            if !places.contains(&Some(number)) {
                if !rows.evolve {
                    return Err(unknown(&self.model.columns, &field.name));
                }
                model.columns.push(field.clone());
                model.facts.push(*stated);
            }
        }
        if let Some(name) = rows.key {
            let key = place(&model.columns, [name].into_iter()).iter().position(Option::is_some);
            let key = key.ok_or_else(|| unknown(&model.columns, name))?;
            match model.key.replace(key) {
                Some(existing) if existing == key => {}
                None if rows.evolve => {
                    if let Some(given) = places.get(key).copied().flatten() {
                        check_spelling_of_keys(rows, given, &self.model.columns[key])?;
                    }
                    model.columns[key].kind = ColumnType::Text;
                }
                None => {
                    return Err(Error::invalid(format!(
                        "the collection has no key, unless it evolves to have {name:?}"
                    )));
                }
                Some(existing) => {
                    let existing_name = &model.columns[existing].name;
                    return Err(Error::invalid(format!(
                        "the collection's key is {existing_name:?}, not {name:?}"
                    )));
                }
            }
        }
        Ok(model)
    }

    /// Makes a column mere text if the rows and the collection differ in their decimal mark, and so a value such as
    /// `1,234` would be read by the mark of the other.
    pub(super) fn keep_decimal_marks_apart(&mut self, rows: &Rows<'_>) -> Result<()> {
        let (fields, mut model) = (rows.fields()?, self.model.clone());
        let places = place(&model.columns, fields.iter().map(|(field, _)| field.name.as_str()));
        let depends = |value: Value<'_>| value.text().is_some_and(depends_on_decimal_mark);
        for (column, facts) in model.facts.iter_mut().enumerate() {
            let is_text = self.model.columns[column].kind == ColumnType::Text;
            let Some(given) = places[column].filter(|_| is_text && !facts.is_plain()) else {
                continue;
            };
            let is_misread = match (facts.has_decimal_comma(), fields[given].1.has_decimal_comma())
            {
                (true, false) => rows.find(given, depends)?.is_some(),
                (false, true) => {
                    let stored = self.state.index();
                    let may_be_numbers =
                        stored.survey().sample(column, |text| !is_comma_number(text))?.is_none();
                    may_be_numbers
                        && (self.pending.values(column).any(depends)
                            || Rows::of(&stored).find(column, depends)?.is_some())
                }
                _ => false,
            };
            if is_misread {
                *facts = facts.join(Facts::of_hint(Hint::Text));
            }
        }
        if model.facts == self.model.facts { Ok(()) } else { self.remodel(model) }
    }
}

fn is_comma_number(text: &str) -> bool {
    let mut facts = Facts::of_hint(Hint::DecimalComma);
    facts.see(text);
    facts.may_be_number()
}
