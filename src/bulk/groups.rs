//! Points sorted into groups by their attributes, and batches in which each query has its own.
//!
//! A group is its points' slots, in order, so the gate can judge any node of the index exactly. One
//! that is asked about often gets a [tree of its own](super::subset) as well.

use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use foldhash::HashMap;
use rayon::prelude::*;

use super::order::number_of;
use super::subset::{POINTS_PER_QUERY, Subset};
use crate::array::Array;
use crate::column_type::ColumnType;
use crate::error::{Error, Result};
use crate::format::Field;
use crate::index::{Index, Prepared, Selection};
use crate::meaning::calendar::{Spelled, is_iso};
use crate::meaning::number::Exact;
use crate::meaning::{Cell, Meaning, Order, Reader};
use crate::memory;
use crate::search::Few;
use crate::value::Value;

/// Beginning a tree takes as long as about this many searches.
const QUERIES_TO_BEGIN: u64 = 64;

/// The rows whose groups one thread finds at a time.
const ROWS: usize = 4096;

/// Points grouped by the values of some attributes, from [`Selection::groups`].
///
/// [`Groups::batch`] answers each query among only the points that have its own values. Keep it for
/// as long as you need it: a group that is asked about often is copied into a tree of its own.
///
/// ```
/// use nearfile::{Array, ArrayValues, Builder, Column, ColumnType, Index};
///
/// let brands = Column::from_values("brand", ColumnType::Int, [7, 8, 7])?;
/// let index = Index::from_bytes(Builder::new(1).points(&[0.0, 1.0, 5.0]).column(&brands).to_bytes()?)?;
/// let groups = index.select(index.points())?.groups(&["brand"])?;
///
/// let wanted = [Array::new(ArrayValues::Int(vec![7, 8, 9].into()), None)?];
/// let answers = groups.batch(&[1.0, 4.0, 4.0], &wanted).k(1).run()?;
/// assert_eq!((answers.ids(), answers.offsets()), (&[0, 1][..], &[0, 1, 2, 2][..]));
/// # Ok::<(), nearfile::Error>(())
/// ```
pub struct Groups {
    pub(super) index: Index,
    fields: Vec<Field>,
    /// For each of them, how its values are read if they are times or stand for something.
    readers: Vec<Option<Reader>>,
    /// For each that has dates which may have the day or the month first, one of those.
    unclear: Vec<Option<String>>,
    /// Each group's number, by the [spelling](spell) of its values. Group 0 is for rows that match
    /// nothing, and is empty.
    numbers: HashMap<Box<[u8]>, usize>,
    /// Group `i` has the slots from `starts[i]` to `starts[i + 1]`.
    starts: Vec<usize>,
    slots: Vec<u64>,
    uses: Vec<Use>,
}

#[derive(Default)]
struct Use {
    queries: AtomicU64,
    subset: OnceLock<Box<Subset>>,
}

/// Writes bytes that are alike for two rows only if their values are equal, numbers of different
/// types included. Says `false` if a value is null, and so equals nothing.
#[inline]
fn spell(arrays: &[Array<'_>], readers: &[Option<Reader>], row: usize, out: &mut Vec<u8>) -> bool {
    // No integer reaches these, so they are free for the floats that are not one.
    const FRACTIONS: i128 = 1 << 100;
    out.clear();
    for (array, reader) in arrays.iter().zip(readers) {
        let number = match (array.value(row), reader) {
            (Value::Null, _) => return false,
            (Value::Time(time), _) => time.count.into(),
            (value, &Some(reader)) if spell_meaning(value, reader, out) => continue,
            (_, Some(_)) => return false,
            (Value::Bool(value), _) => i128::from(value),
            (Value::Int(value), _) => value.into(),
            (Value::UInt(value), _) => value.into(),
            (Value::Float(whole), _) if whole.fract() == 0.0 && whole.abs() < 1e20 => whole as i128,
            (Value::Float(other), _) => FRACTIONS + i128::from(other.to_bits()),
            (Value::Text(text), _) => {
                out.extend_from_slice(text.as_bytes());
                // UTF-8 never has this byte.
                out.push(0xff);
                continue;
            }
        };
        out.extend_from_slice(&number.to_le_bytes());
    }
    true
}

/// Appends what a value stands for, and says whether that is anything.
fn spell_meaning(value: Value<'_>, reader: Reader, out: &mut Vec<u8>) -> bool {
    let cell = match value {
        Value::Text(text) => reader.read(text),
        Value::Float(float) => Cell::Float(float),
        other => reader.read(&other.spell().unwrap_or_default()),
    };
    match cell {
        Cell::Time(time) => out.extend_from_slice(&i128::from(time.count).to_le_bytes()),
        Cell::Float(float) => Exact::of_float(float).identify(out),
        Cell::Long(exact) => exact.identify(out),
        Cell::Missing | Cell::Unreadable => return false,
    }
    true
}

/// Checks that times can be matched with those of a column, whose own are of a type and in an order.
fn check_times(array: &Array<'_>, name: &str, (kind, order): (ColumnType, Order)) -> Result<()> {
    (0..array.len()).try_for_each(|row| {
        let found_kind = match array.value(row) {
            Value::Time(time) => time.kind,
            Value::Text(text) => match Spelled::read(text) {
                Some(spelled) if spelled.time(order).is_some() => spelled.kind,
                Some(_) => {
                    return Err(Error::AmbiguousDates {
                        column: name.into(),
                        example: text.into(),
                    });
                }
                None => kind,
            },
            _ => kind,
        };
        match (found_kind == ColumnType::UtcTime) == (kind == ColumnType::UtcTime) {
            true => Ok(()),
            false => Err(Error::wrong_type(name, kind, format!("{found_kind} values"))),
        }
    })
}

/// Whether some values can be matched with dates such as `3/4/2024` only if it is known where those have their
/// month. One that is spelled in the same unclear way is matched by its text.
fn needs_order(array: &Array<'_>) -> bool {
    (0..array.len()).any(|row| match array.value(row) {
        Value::Time(_) => true,
        Value::Text(text) => is_iso(text) && Spelled::read(text).is_some(),
        _ => false,
    })
}

/// Sorts items by their groups, and otherwise keeps their order. Gives where each group starts.
fn deal(
    items: &[u64],
    groups: usize,
    group_of: impl Fn(usize, u64) -> usize,
) -> Result<(Vec<u64>, Vec<usize>)> {
    memory::check(items.len() + groups, 8)?;
    let (mut dealt, mut starts) = (vec![0; items.len()], vec![0; groups + 2]);
    items.iter().enumerate().for_each(|(at, &item)| starts[group_of(at, item) + 2] += 1);
    (1..starts.len()).for_each(|group| starts[group] += starts[group - 1]);
    for (at, &item) in items.iter().enumerate() {
        let place = &mut starts[group_of(at, item) + 1];
        dealt[*place] = item;
        *place += 1;
    }
    starts.pop();
    Ok((dealt, starts))
}

impl Selection {
    /// Groups these points by their values in some attribute columns. One that has a null in any of
    /// them is in no group. Text that has a [meaning](crate::Meaning) is grouped by that.
    ///
    /// # Errors
    /// [`Error::UnknownColumn`], [`Error::OutOfMemory`], or if a page is damaged.
    pub fn groups(mut self, columns: &[&str]) -> Result<Groups> {
        // The ids are left as they were, and are not used again.
        self.slots.par_sort_unstable();
        self.slots.dedup();
        let schema = self.index.schema()?;
        let columns = columns.iter().map(|name| schema.column(name)).collect::<Result<Vec<_>>>()?;
        let arrays = columns.iter().map(|&at| self.column(at)).collect::<Result<Vec<_>>>()?;
        let (mut fields, mut readers, mut unclear) = (Vec::new(), Vec::new(), Vec::new());
        for &column in &columns {
            let (field, facts) = (&schema.columns[column], self.index.survey().facts(column)?);
            let (kind, reader) = match facts.meaning() {
                _ if field.kind.is_time() => (field.kind, Some(Reader::Times(Order::Unknown))),
                None | Some(Meaning::DayOrMonth) => (field.kind, None),
                Some(meaning) => (meaning.kind().unwrap_or(ColumnType::Float), facts.reader()),
            };
            fields.push(Field::new(&field.name, kind));
            readers.push(reader);
            let is_unclear = facts.meaning() == Some(Meaning::DayOrMonth);
            unclear.push(is_unclear.then(|| self.index.survey().unclear_date(column)).transpose()?);
        }

        let (mut numbers, mut group_numbers, mut key) =
            (HashMap::default(), Vec::new(), Vec::new());
        let mut slots = Vec::new();
        memory::reserve(&mut group_numbers, self.len())
            .and(memory::reserve(&mut slots, self.len()))?;
        for (row, &slot) in self.slots.iter().enumerate() {
            if !spell(&arrays, &readers, row, &mut key) {
                continue;
            }
            let next = numbers.len() + 1;
            let number = numbers.get(&key[..]).copied().unwrap_or(next);
            if number == next {
                if next.is_power_of_two() {
                    memory::check(next, 160 + key.len())?;
                }
                numbers.insert(key[..].into(), next);
            }
            group_numbers.push(number);
            slots.push(slot);
        }
        let (slots, starts) = deal(&slots, numbers.len() + 1, |at, _| group_numbers[at])?;
        Ok(Groups {
            index: self.index.clone(),
            fields,
            readers,
            unclear,
            uses: (0..=numbers.len()).map(|_| Use::default()).collect(),
            numbers,
            starts,
            slots,
        })
    }
}

impl Groups {
    /// The number of groups.
    pub fn len(&self) -> usize {
        self.numbers.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.numbers.is_empty()
    }

    pub(super) fn members(&self, group: usize) -> &[u64] {
        &self.slots[self.starts[group]..self.starts[group + 1]]
    }

    pub(super) fn subset(&self, group: usize) -> Option<&Subset> {
        self.uses[group].subset.get().map(|subset| &**subset)
    }

    /// The group of each of `count` queries.
    pub(super) fn numbers(&self, values: &[Array<'_>], count: usize) -> Result<Vec<usize>> {
        if values.len() != self.fields.len() {
            let (given, needed) = (values.len(), self.fields.len());
            return Err(Error::invalid(format!(
                "values were given for {given} columns, but the points are grouped by {needed}"
            )));
        }
        for (((array, Field { name, kind }), reader), unclear) in
            values.iter().zip(&self.fields).zip(&self.readers).zip(&self.unclear)
        {
            if let Some(example) = unclear.as_ref().filter(|_| needs_order(array)) {
                return Err(Error::AmbiguousDates {
                    column: name.clone(),
                    example: example.clone(),
                });
            }
            let is_alike = match array.kind() {
                ColumnType::Text => reader.is_some(),
                given_kind => {
                    given_kind.is_number() && kind.is_number()
                        || given_kind.is_time() && kind.is_time()
                }
            };
            if !is_alike && (0..array.len()).any(|row| !array.is_null(row)) {
                Error::check_kind(name, *kind, array.kind())?;
            }
            if let Some(Reader::Times(order)) = *reader {
                check_times(array, name, (*kind, order))?;
            }
            if array.len() != count {
                let given = array.len();
                return Err(Error::invalid(format!(
                    "{given} values of column {name:?} were given for {count} queries"
                )));
            }
        }
        memory::check(count, 8)?;
        let mut numbers = vec![0; count];
        numbers.par_chunks_mut(ROWS).enumerate().for_each(|(chunk, numbers)| {
            let mut key = Vec::new();
            for (number, row) in numbers.iter_mut().zip(chunk * ROWS..) {
                if spell(values, &self.readers, row, &mut key) {
                    *number = self.numbers.get(&key[..]).copied().unwrap_or(0);
                }
            }
        });
        Ok(numbers)
    }

    /// Hears that these groups are about to be searched, and makes the trees that are then due.
    /// `prepared` has no conditions.
    pub(super) fn expect(&self, numbers: &[usize], prepared: &Prepared<'_>) {
        let is_due = |&group: &usize| {
            let points = self.members(group).len() as u64;
            (Few::TOO_MANY as u64..=self.index.len() / 2).contains(&points)
                && self.uses[group].queries.fetch_add(1, Relaxed)
                    == QUERIES_TO_BEGIN + points / POINTS_PER_QUERY
        };
        let due: Vec<usize> = numbers.iter().copied().filter(is_due).collect();
        // The queries can do without a tree that does not fit, or that needs a damaged page.
        due.into_par_iter().for_each(|group| {
            let among = prepared.among(self.members(group));
            if let Ok(subset) = among.and_then(|among| Subset::new(&among)) {
                self.uses[group].subset.get_or_init(|| Box::new(subset));
            }
        });
    }

    /// Sorts the entries of an order by the group of each query, and otherwise keeps them in order.
    pub(super) fn sort(&self, order: &[u64], numbers: &[usize]) -> Result<Vec<u64>> {
        Ok(deal(order, self.uses.len(), |_, entry| numbers[number_of(entry)])?.0)
    }
}
