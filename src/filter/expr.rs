//! Filter expressions. They nest no deeper than the limit, however they are put together.

use std::ops::Not;

use super::pattern::Pattern;
use crate::limits::MAX_FILTER_DEPTH;
use crate::shape::Area;
use crate::value::Value;

/// A [`Value`] that owns its text.
#[derive(Clone, Debug)]
pub(super) enum Literal {
    Plain(Value<'static>),
    Text(String),
    /// A float as it was written, which may have more digits than the float does.
    Written(f64, String),
}

impl Literal {
    fn new(value: Value<'_>) -> Self {
        Self::Plain(match value {
            Value::Text(text) => return Self::Text(text.to_owned()),
            Value::Null => Value::Null,
            Value::Bool(value) => Value::Bool(value),
            Value::Int(value) => Value::Int(value),
            Value::UInt(value) => Value::UInt(value),
            Value::Float(value) => Value::Float(value),
            Value::Time(time) => Value::Time(time),
        })
    }

    pub fn value(&self) -> Value<'_> {
        match self {
            Self::Plain(value) => *value,
            Self::Text(text) => Value::Text(text),
            Self::Written(float, _) => Value::Float(*float),
        }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Condition {
    OneOf(Vec<Literal>),
    AtLeast(Literal),
    Above(Literal),
    Like(Pattern),
    Null,
}

#[derive(Clone, Debug)]
pub(super) enum Node {
    Test(String, Condition),
    Inside(Area),
    All(Vec<Expr>),
    TooDeep,
}

/// A condition on a point, begun with [`col`] or [`Expr::inside`].
///
/// As in SQL, a comparison with a null is never true, and neither is its negation.
///
/// ```
/// use nearfile::col;
///
/// let large_or_namibian = col("population").ge(2_500_000).or(col("country").eq("NA"));
/// let the_rest = !large_or_namibian;
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Expr {
    pub(super) node: Node,
    pub(super) negated: bool,
    depth: usize,
}

impl Expr {
    /// True of the points in an area, or on its edge.
    pub fn inside(area: &Area) -> Self {
        Self { node: Node::Inside(area.clone()), negated: false, depth: 0 }
    }

    /// True where both are.
    pub fn and(self, other: Self) -> Self {
        let depth = self.depth_in_all().max(other.depth_in_all());
        let node = if depth > MAX_FILTER_DEPTH {
            Node::TooDeep
        } else {
            let mut terms = self.into_terms();
            terms.extend(other.into_terms());
            Node::All(terms)
        };
        Self { node, negated: false, depth }
    }

    /// True where either is.
    pub fn or(self, other: Self) -> Self {
        !(!self).and(!other)
    }

    /// The name in each of its tests, with the values that it is compared with. This serves the table layer, and
    /// is no part of the API.
    #[doc(hidden)]
    pub fn tests(&self) -> Vec<(&str, Vec<Value<'_>>)> {
        let (name, literals) = match &self.node {
            Node::All(terms) => return terms.iter().flat_map(Self::tests).collect(),
            Node::Inside(_) | Node::TooDeep => return Vec::new(),
            Node::Test(name, Condition::OneOf(literals)) => (name, &literals[..]),
            Node::Test(name, Condition::AtLeast(literal) | Condition::Above(literal)) => {
                (name, std::slice::from_ref(literal))
            }
            Node::Test(name, Condition::Like(_) | Condition::Null) => (name, &[][..]),
        };
        vec![(name, literals.iter().map(Literal::value).collect())]
    }

    /// The depth of a conjunction with this in it, given that conjunctions merge.
    fn depth_in_all(&self) -> usize {
        self.depth + usize::from(self.negated || !matches!(self.node, Node::All(_)))
    }

    fn into_terms(self) -> Vec<Self> {
        match self.node {
            Node::All(terms) if !self.negated => terms,
            _ => vec![self],
        }
    }
}

impl Not for Expr {
    type Output = Self;

    fn not(self) -> Self {
        Self { negated: !self.negated, ..self }
    }
}

/// Names what an [`Expr`] tests: the id, an axis or an attribute column, as
/// [`Schema::names`](crate::Schema::names) spells it.
pub fn col(name: impl Into<String>) -> Operand {
    Operand(name.into())
}

/// A column waiting for its test. Numbers compare exactly, whatever their types, and text
/// compares byte by byte. Times compare with a [`Time`](crate::Time), or with text that spells one.
/// A text column that has a [meaning](crate::Meaning) compares by that.
#[derive(Clone, Debug)]
#[must_use]
pub struct Operand(String);

impl Operand {
    pub(super) fn test(self, condition: Condition) -> Expr {
        Expr { node: Node::Test(self.0, condition), negated: false, depth: 0 }
    }

    /// Equal to `value`.
    pub fn eq<'a>(self, value: impl Into<Value<'a>>) -> Expr {
        self.is_in([value])
    }

    /// Not equal to `value`.
    pub fn ne<'a>(self, value: impl Into<Value<'a>>) -> Expr {
        !self.eq(value)
    }

    /// Less than `value`.
    pub fn lt<'a>(self, value: impl Into<Value<'a>>) -> Expr {
        !self.ge(value)
    }

    /// At most `value`.
    pub fn le<'a>(self, value: impl Into<Value<'a>>) -> Expr {
        !self.gt(value)
    }

    /// Greater than `value`.
    pub fn gt<'a>(self, value: impl Into<Value<'a>>) -> Expr {
        self.test(Condition::Above(Literal::new(value.into())))
    }

    /// At least `value`.
    pub fn ge<'a>(self, value: impl Into<Value<'a>>) -> Expr {
        self.test(Condition::AtLeast(Literal::new(value.into())))
    }

    /// Equal to one of `values`.
    pub fn is_in<'a>(self, values: impl IntoIterator<Item = impl Into<Value<'a>>>) -> Expr {
        self.test(Condition::OneOf(
            values.into_iter().map(|value| Literal::new(value.into())).collect(),
        ))
    }

    /// At least `low`, and at most `high`.
    pub fn between<'a>(self, low: impl Into<Value<'a>>, high: impl Into<Value<'a>>) -> Expr {
        self.clone().ge(low).and(self.le(high))
    }

    /// Text that matches a pattern, in which `%` stands for any characters and `_` for one. A
    /// backslash before either, or before another backslash, makes it stand for itself.
    pub fn like(self, pattern: &str) -> Expr {
        self.test(Condition::Like(Pattern::new(pattern, false)))
    }

    /// As [`Operand::like`], in any letter case.
    pub fn ilike(self, pattern: &str) -> Expr {
        self.test(Condition::Like(Pattern::new(pattern, true)))
    }

    /// Null.
    pub fn is_null(self) -> Expr {
        self.test(Condition::Null)
    }
}
