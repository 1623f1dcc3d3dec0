//! The column that an attribute is stored as: in its own type, or in one that suits a collection.

use arrow_array::ArrayRef;
use nearfile::internal::place;
use nearfile::{Column, ColumnType, Field, Index};

use crate::cells::{Cells, Spelling};
use crate::declare::{Cast, Kind, Misfits};
use crate::error::{Cause, Error, Result, bail};
use crate::names::{self, quote};
use crate::read::ReadOptions;
use crate::remedy::{Remedy, Wording};
use crate::types::{Evidence, Typed};

/// A collection that points are read for, and how they are to go in.
#[derive(Clone, Copy)]
pub struct Base<'a> {
    /// Its latest snapshot.
    pub index: &'a Index,
    /// As for [`Rows::merge`](nearfile::Rows::merge).
    pub merge: bool,
    /// As for [`Rows::evolve`](nearfile::Rows::evolve).
    pub evolve: bool,
}

impl Base<'_> {
    /// The name and the type to give a column of the input that fills one of the collection's. That is
    /// the collection's own type, unless the collection may change; the engine then decides.
    pub(crate) fn fill(
        self,
        column: usize,
        evidence: &Evidence,
        wording: Wording,
    ) -> Result<Typed> {
        let Field { name, kind, .. } = &self.index.schema()?.columns[column];
        let (settled, adapts) = (evidence.settle(name, wording)?, self.index.adapts(column)?);
        let is_numeric = settled.kind.is_number() || evidence.has_only_numbers();
        let kind = match kind {
            _ if !evidence.has_values() => *kind,
            ColumnType::Text if !adapts && self.evolve && evidence.is_declared_no_text() => bail!(
                "the collection's column {} is text, which {} cannot give another type; dump the collection, and insert that into a new one with {}",
                quote(name),
                wording.of(Remedy::Evolve),
                wording.of(Remedy::Types)
            ),
            ColumnType::Text if !adapts && evidence.is_written() => ColumnType::Text,
            ColumnType::Text if !adapts && settled.kind != ColumnType::Text => {
                let found = format!("{} values", settled.kind);
                return Err(refusal(name, ColumnType::Text, &found, wording));
            }
            ColumnType::Text => settled.kind,
            _ if !adapts && !self.evolve => *kind,
            _ if kind.is_number() && is_numeric && settled.kind == ColumnType::Text => {
                ColumnType::Float
            }
            _ if adapts
                && settled.kind != *kind
                && !(kind.is_number() && is_numeric)
                && evidence.is_written()
                && !settled.kind.is_time() =>
            {
                ColumnType::Text
            }
            _ => settled.kind,
        };
        Ok(Typed { kind, ..settled })
    }

    /// The name and the type for a column that the collection lacks.
    pub(crate) fn add(self, name: &str, evidence: &Evidence, wording: Wording) -> Result<Typed> {
        let typed = evidence.settle(name, wording);
        if self.evolve {
            return typed;
        }
        // A collection from before the name of its ids was recorded shows only that they do not merely count.
        let are_chosen =
            self.index.info().id_range.is_some_and(|(_, last)| last >= self.index.len());
        let is_whole =
            typed.is_ok_and(|typed| matches!(typed.kind, ColumnType::Int | ColumnType::UInt));
        let may_be_ids = names::same(name, "id") || are_chosen && self.index.id_name()?.is_none();
        Err(surplus(name, is_whole && may_be_ids, wording))
    }
}

fn surplus(name: &str, may_be_ids: bool, wording: Wording) -> Error {
    let [evolve, keep, id] = [Remedy::Evolve, Remedy::Keep, Remedy::Id(may_be_ids.then_some(name))]
        .map(|remedy| wording.of(remedy));
    let advice = match may_be_ids {
        true => format!(
            "if it has the ids, give {id}; or else add it with {evolve}, or choose columns with {keep}"
        ),
        false => format!(
            "add it with {evolve}, choose columns with {keep}, or name a column of ids with {id}"
        ),
    };
    Error::input(format!(
        "the input has a column {}, which the collection lacks, as a dimension or otherwise; {advice}",
        quote(name)
    ))
}

/// Says that it is a collection whose column a value does not fit, and how it could be made to.
pub fn misfit(error: Error, wording: Wording) -> Error {
    if let Cause::Index(nearfile::Error::UnknownColumn { name, .. }) = error.cause() {
        return surplus(name, false, wording);
    }
    let Cause::Index(nearfile::Error::WrongType { column, expected, found, reason: None, .. }) =
        error.cause()
    else {
        return error;
    };
    refusal(column, *expected, found, wording)
}

fn refusal(column: &str, expected: ColumnType, found: &str, wording: Wording) -> Error {
    let evolve = wording.of(Remedy::Evolve);
    let remedy = match expected {
        ColumnType::Int | ColumnType::UInt if found.starts_with("the float") => {
            format!("; {evolve} widens the column to floats")
        }
        ColumnType::Date if found.starts_with("the local") => {
            format!("; {evolve} widens the column to times")
        }
        ColumnType::Text => {
            format!("; {} reads it as text", wording.of(Remedy::Type(column, "text")))
        }
        _ => format!(
            "; {evolve} with {} makes the column text",
            wording.of(Remedy::Type(column, "text"))
        ),
    };
    let (name, found) = (quote(column), found.strip_prefix("the text ").unwrap_or(found));
    Error::new(
        Cause::Type,
        format!(
            "the collection's column {name} holds {expected} values, but the input has {found}, of another type{remedy}"
        ),
    )
}

/// A whole column that is in memory, as it is to be stored. It has any type that `options` declare.
///
/// # Errors
/// If a value is not of that type, or the column does not fit the collection.
pub fn stored_column(
    name: &str,
    array: ArrayRef,
    options: &ReadOptions,
    base: Option<Base<'_>>,
) -> Result<Column> {
    let (wording, mut misfits) = (options.wording, Misfits::new());
    let fields =
        base.map(|base| base.index.schema()).transpose()?.map_or(&[][..], |schema| &schema.columns);
    let filled = place(fields, [name].into_iter()).iter().position(Option::is_some);
    let key = base.map(|base| base.index.key_column()).transpose()?.flatten();
    let is_key =
        options.key.as_ref().map_or(key.is_some() && key == filled, |key| names::same(key, name));
    let declared = options
        .types
        .iter()
        .rfind(|declared| names::same(&declared.column, name))
        .map(|declared| declared.kind.clone());
    let implied = filled.filter(|&column| fields[column].kind.is_time()).map(|_| Kind::Time.into());
    let kind = if is_key { Some(Kind::Text.into()) } else { declared.or(implied) };
    let spelling =
        kind.as_ref().map_or(Spelling::Typed, |declared| Spelling::Declared(declared.kind));
    let cast = Cast { name: name.to_owned(), spelling: Spelling::Typed, kind, is_key };
    let cells = Cells::spelled(&cast.apply(array, &options.nulls, &mut misfits)?, spelling)?;
    if let Some((row, reason)) = misfits.pop_first() {
        bail!("row {row}: {reason}");
    }
    let evidence = Evidence::of(&cells).or_as_declared(&cells)?;
    let typed = match (base, filled) {
        (Some(base), Some(column)) => base.fill(column, &evidence, wording)?,
        (Some(base), None) => base.add(name, &evidence, wording)?,
        (None, _) => evidence.settle(name, wording)?,
    };
    cells.column(&typed).map_err(|error| misfit(error, wording))
}
