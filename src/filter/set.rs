//! Sets of keys or of text, held as the places where membership changes.

use super::expr::{Condition, Literal};
use crate::column_type::ColumnType;
use crate::error::{Error, Result};
use crate::geometry::{Interval, Verdict};
use crate::meaning::Order;
use crate::meaning::calendar::Spelled;
use crate::meaning::number::{Exact, Written};
use crate::search::collect::BLOCK;
use crate::search::kernel::lanes;
use crate::value::Value;

/// A number, and whether the edge is just above it rather than at it.
pub(super) type Edge = (Exact, bool);

/// A value is in the set if an odd number of `edges` are at most it, unless `inverted`. Edges rise
/// strictly.
#[derive(Clone, Debug)]
pub(super) struct Set<T> {
    edges: Vec<T>,
    inverted: bool,
}

impl<T: Ord + Clone> Set<T> {
    pub const EMPTY: Self = Self { edges: Vec::new(), inverted: false };

    /// `locate` gives the first value that is at least a literal, and the first that is above it.
    fn new(
        condition: &Condition,
        inverted: bool,
        locate: impl Fn(&Literal) -> Result<[T; 2]>,
    ) -> Result<Self> {
        let edges = match condition {
            Condition::AtLeast(literal) => locate(literal).map(|[first, _]| vec![first])?,
            Condition::Above(literal) => locate(literal).map(|[_, after]| vec![after])?,
            Condition::Null | Condition::Like(_) => Vec::new(),
            Condition::OneOf(literals) => {
                let mut spans = literals.iter().map(locate).collect::<Result<Vec<_>>>()?;
                spans.sort_unstable();
                spans.dedup();
                spans.into_flattened()
            }
        };
        // Where one span ends as the next begins, or is empty, two edges cancel.
        let mut kept = Vec::with_capacity(edges.len());
        for edge in edges {
            if kept.pop_if(|last| *last == edge).is_none() {
                kept.push(edge);
            }
        }
        Ok(Self { edges: kept, inverted })
    }

    /// The values that are in at least `needed` of some sets.
    pub fn in_at_least(needed: usize, sets: &[&Self]) -> Self {
        let mut changes = Vec::new();
        for set in sets {
            let change = |(passed, edge)| (edge, if set.holds_after(passed) { -1 } else { 1 });
            changes.extend(set.edges.iter().enumerate().map(change));
        }
        changes.sort_unstable();
        let mut depth = sets.iter().filter(|set| set.inverted).count();
        let mut whole = Self { edges: Vec::new(), inverted: depth >= needed };
        for here in changes.chunk_by(|a, b| a.0 == b.0) {
            depth = depth.saturating_add_signed(here.iter().map(|change| change.1).sum());
            if (depth >= needed) != whole.holds_after(whole.edges.len()) {
                whole.edges.push(here[0].0.clone());
            }
        }
        whole
    }

    pub fn is_everything(&self) -> bool {
        self.edges.is_empty() && self.inverted
    }

    fn holds_after(&self, edges: usize) -> bool {
        (edges % 2 == 1) != self.inverted
    }

    /// `reached` says whether an edge is at most the value.
    #[inline]
    pub fn contains(&self, reached: impl Fn(&T) -> bool) -> bool {
        self.holds_after(self.edges.partition_point(reached))
    }

    /// Judges the values between two, each given as for [`Set::contains`].
    #[inline]
    pub fn judge(&self, least: impl Fn(&T) -> bool, greatest: impl Fn(&T) -> bool) -> Verdict {
        let edges = self.edges.partition_point(least);
        if self.edges.get(edges).is_some_and(greatest) {
            Verdict::Crossing
        } else if self.holds_after(edges) {
            Verdict::Inside
        } else {
            Verdict::Outside
        }
    }
}

fn mismatch(column: &str, expected: ColumnType, value: Value<'_>) -> Error {
    Error::wrong_type(column, expected, value.describe())
}

impl Set<String> {
    pub fn of_text(column: &str, condition: &Condition, inverted: bool) -> Result<Self> {
        Self::new(condition, inverted, |literal| match literal {
            Literal::Text(text) => Ok([text.clone(), format!("{text}\0")]),
            other => Err(mismatch(column, ColumnType::Text, other.value())),
        })
    }

    /// A test of whether some text is in the set. Equality is told more quickly than order is.
    #[inline]
    pub fn test(&self) -> impl Fn(&[u8]) -> bool {
        let only = match &self.edges[..] {
            [text, after] if after.strip_suffix('\0') == Some(text) => Some(text.as_bytes()),
            _ => None,
        };
        move |text| match only {
            Some(only) => (text == only) != self.inverted,
            None => self.contains(|edge| edge.as_bytes() <= text),
        }
    }
}

impl Set<u64> {
    pub fn of_keys(
        column: &str,
        kind: ColumnType,
        condition: &Condition,
        inverted: bool,
    ) -> Result<Self> {
        // A literal may lie beyond the keys on either side.
        let wide = Set::new(condition, inverted, |literal| {
            locate(kind, literal.value()).ok_or_else(|| mismatch(column, kind, literal.value()))
        })?;
        let edges = wide.edges.iter().filter_map(|&edge| u64::try_from(edge).ok());
        let edges = edges.filter(|&edge| edge > 0).collect();
        Ok(Self { edges, inverted: wide.contains(|&edge| edge <= 0) })
    }

    /// For a column of times of a type, whose own dates have their day and month in an order.
    pub fn of_times(
        (column, kind, order): (&str, ColumnType, Order),
        condition: &Condition,
        inverted: bool,
    ) -> Result<Self> {
        Self::new(condition, inverted, |literal| {
            let refusal = |found: String| Error::wrong_type(column, kind, found);
            let (text, value) = match literal.value() {
                value @ Value::Time(_) => return Ok([value.key(), value.key() + 1]),
                value @ Value::Text(text) => (text, value.describe()),
                value => return Err(refusal(value.describe())),
            };
            let whole = Spelled::read(text);
            let start =
                || Spelled::start_of(text).filter(|_| !matches!(condition, Condition::OneOf(_)));
            let Some(spelled) = whole.or_else(start) else {
                return Err(refusal(format!(
                    "{value}, which is no time such as '2024-01-31 12:00'"
                )));
            };
            if spelled.offset != 0 && kind != ColumnType::UtcTime {
                return Err(refusal(format!("{value}, which has a zone; give it without one")));
            }
            let Some(time) = spelled.time(order).or_else(|| spelled.time(Order::Unknown)) else {
                return Err(refusal(format!(
                    "{value}, whose month is unclear; give it as in '2024-01-31'"
                )));
            };
            // As text, '2024-01' comes before every time in that month, and it does so here too.
            let key = Value::Time(time).key();
            Ok([key, key + u64::from(whole.is_some())])
        })
    }

    /// For numbers that are text: the keys of those that floats stand for, and the set for any others.
    pub fn of_numbers(
        column: &str,
        (comma, is_decimal): (bool, bool),
        condition: &Condition,
        inverted: bool,
    ) -> Result<(Self, Set<Edge>)> {
        let exact = |literal: &Literal| {
            let written = |text: &str| Some(Written::read(text, comma)?.value(is_decimal));
            let found = match (literal, literal.value()) {
                (Literal::Written(float, text), _) => {
                    written(text).or(Some(Exact::of_float(*float)))
                }
                (_, Value::Float(float)) => (!float.is_nan()).then(|| Exact::of_float(float)),
                (_, other) => other.spell().and_then(|text| written(&text)),
            };
            found.ok_or_else(|| mismatch(column, ColumnType::Float, literal.value()))
        };
        let keys = Self::new(condition, inverted, |literal| {
            let exact = exact(literal)?;
            let (key, rounding) =
                (Value::Float(exact.float()).key(), Exact::of_float(exact.float()).cmp(&exact));
            Ok([key + u64::from(rounding.is_lt()), key + u64::from(rounding.is_le())])
        })?;
        let edges = |literal: &Literal| {
            exact(literal).map(|number| [(number.clone(), false), (number, true)])
        };
        Ok((keys, Set::new(condition, inverted, edges)?))
    }

    /// The keys of the floats in any of some intervals.
    pub fn of_floats(sides: &[Interval]) -> Self {
        let set = |side: &Interval| Self {
            edges: vec![Value::Float(side.low).key(), Value::Float(side.high).key() + 1],
            inverted: false,
        };
        let sets: Vec<_> = sides.iter().filter(|side| side.low <= side.high).map(set).collect();
        Self::in_at_least(1, &sets.iter().collect::<Vec<_>>())
    }

    /// The first and last key of each run of those that are in the set, or else of those that are not.
    pub fn runs(&self, inside: bool) -> impl Iterator<Item = [u64; 2]> {
        let passed = (usize::from(self.inverted != inside)..=self.edges.len()).step_by(2);
        passed.map(|passed| {
            let first = passed.checked_sub(1).map_or(0, |edge| self.edges[edge]);
            [first, self.edges.get(passed).map_or(u64::MAX, |end| end - 1)]
        })
    }

    #[inline]
    pub fn judge_keys(&self, least: u64, greatest: u64) -> Verdict {
        self.judge(|&edge| edge <= least, |&edge| edge <= greatest)
    }

    /// The lanes of `mask` whose keys are in the set. Any lane below the highest may be asked for.
    #[inline(always)]
    pub fn retain(&self, mask: u32, key: impl Fn(usize) -> u64) -> u32 {
        if self.edges.len() > 4 || mask.count_ones() < 8 {
            return lanes(mask).fold(0, |kept, lane| {
                let key = key(lane);
                kept | u32::from(self.contains(|&edge| edge <= key)) << lane
            });
        }
        // With many lanes and few runs, comparing all with each is quicker than searching.
        let (mut keys, mut listed) = ([0; BLOCK], 0);
        keys[..=mask.ilog2() as usize].iter_mut().zip(0..).for_each(|(to, lane)| *to = key(lane));
        for [first, last] in self.runs(!self.inverted) {
            let is_in = |key: &u64| u32::from(key.wrapping_sub(first) <= last - first);
            listed |= keys.iter().rfold(0, |lanes, key| 2 * lanes + is_in(key));
        }
        mask & if self.inverted { !listed } else { listed }
    }
}

/// The first key of a column that is at least `value`, and the first that is above it.
fn locate(kind: ColumnType, value: Value<'_>) -> Option<[i128; 2]> {
    let exactly = |value: Value<'_>| Some([0, 1].map(|step| i128::from(value.key()) + step));
    let integers = match (kind, value) {
        (_, Value::Float(number)) if number.is_nan() => return None,
        (ColumnType::Bool, Value::Bool(_)) | (ColumnType::Float, Value::Float(_)) => {
            return exactly(value);
        }
        (_, Value::Int(number)) => [0, 1].map(|step| i128::from(number) + step),
        (_, Value::UInt(number)) => [0, 1].map(|step| i128::from(number) + step),
        (_, Value::Float(number)) => {
            let number = number.clamp(-1e30, 1e30);
            [number.ceil() as i128, number.floor() as i128 + 1]
        }
        _ => return None,
    };
    match kind {
        ColumnType::Int => Some(integers.map(|integer| integer + i128::from(Value::Int(0).key()))),
        ColumnType::UInt => Some(integers),
        ColumnType::Float => {
            let nearest = integers[0] as f64;
            let [first, after] = exactly(Value::Float(nearest))?;
            let rounding = nearest as i128 - integers[0];
            Some([
                if rounding < 0 { after } else { first },
                if rounding > 0 { first } else { after },
            ])
        }
        _ => None,
    }
}
