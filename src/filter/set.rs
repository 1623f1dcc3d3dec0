//! Sets of keys or of text, held as the places where membership changes.

use super::expr::{Condition, Literal};
use crate::search::Verdict;
use crate::{ColumnType, Error, Result, Value};

/// A value is in the set if an odd number of `edges` are at most it, unless `inverted`.
#[derive(Clone, Debug)]
pub(super) struct Set<T> {
    edges: Vec<T>,
    inverted: bool,
}

impl<T: Ord> Set<T> {
    /// `locate` gives the first value that is at least a literal, and the first that is above it.
    fn new(
        condition: &Condition,
        inverted: bool,
        locate: impl Fn(&Literal) -> Result<[T; 2]>,
    ) -> Result<Self> {
        let edges = match condition {
            Condition::AtLeast(literal) => locate(literal).map(|[first, _]| vec![first])?,
            Condition::Above(literal) => locate(literal).map(|[_, after]| vec![after])?,
            Condition::Null => Vec::new(),
            Condition::OneOf(literals) => {
                let mut spans = literals.iter().map(locate).collect::<Result<Vec<_>>>()?;
                spans.sort_unstable();
                spans.dedup();
                spans.into_flattened()
            }
        };
        Ok(Self { edges, inverted })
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
    Error::WrongType { column: column.to_owned(), expected, found: value.describe() }
}

impl Set<String> {
    pub fn of_text(column: &str, condition: &Condition, inverted: bool) -> Result<Self> {
        Self::new(condition, inverted, |literal| match literal {
            Literal::Text(text) => Ok([text.clone(), format!("{text}\0")]),
            Literal::Plain(value) => Err(mismatch(column, ColumnType::Text, *value)),
        })
    }
}

/// Edges are wider than keys so that they can lie beyond them on both sides.
impl Set<i128> {
    pub fn of_keys(
        column: &str,
        kind: ColumnType,
        condition: &Condition,
        inverted: bool,
    ) -> Result<Self> {
        Self::new(condition, inverted, |literal| {
            locate(kind, literal.value()).ok_or_else(|| mismatch(column, kind, literal.value()))
        })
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
        ColumnType::Bool | ColumnType::Text => None,
    }
}
