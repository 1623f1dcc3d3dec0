//! From an expression to a plan: names become sources, negations go down to the tests, and
//! literals become sets.

use std::sync::Arc;

use super::expr::{Condition, Expr, Node};
use super::memo::{Memo, Memos};
use super::plan::Plan;
use super::set::Set;
use super::survey::Survey;
use super::test::{Source, Test, Values};
use super::text::TextColumn;
use crate::column_type::ColumnType;
use crate::error::{Error, Result};
use crate::format::{Field, Schema};
use crate::limits::MAX_FILTER_DEPTH;
use crate::meaning::Order;
use crate::trees::Segment;

/// An [`Expr`] that has been checked against an index's columns, from
/// [`Index::compile`](crate::Index::compile). It serves any index with the same axes and columns, and
/// reads their text by the [meaning](crate::Meaning) that it had in the first.
///
/// Keep it for as long as it is needed, since it learns. Once its queries have tested as many points
/// as a file holds, it notes which of them pass, in a bit for each, and tests none again.
#[derive(Clone, Debug)]
pub struct Filter {
    pub(crate) plan: Plan,
    memos: Arc<Memos>,
    axes: Vec<String>,
    coordinate_columns: usize,
    columns: Vec<Field>,
}

impl Filter {
    pub(crate) fn new(survey: Survey<'_>, expr: &Expr) -> Result<Self> {
        let schema = survey.schema()?;
        let names = schema.names();
        let test = |name: &str, condition: &Condition, negated: bool| {
            let Some(place) = names.iter().position(|known| known == name) else {
                return Err(Error::UnknownColumn { name: name.to_owned(), known: names.clone() });
            };
            let (source, kind) =
                match (place.checked_sub(1), place.checked_sub(1 + schema.axes.len())) {
                    (None, _) => (Source::Id, ColumnType::UInt),
                    (_, Some(column)) if schema.is_text(column) => {
                        return TextColumn { survey, name, column, negated }.compile(condition);
                    }
                    (_, Some(column)) => (
                        Source::Column(schema.first_column() + column),
                        schema.columns[column].kind,
                    ),
                    (Some(axis), _) => {
                        (Source::of_axis(schema.space.kind(), axis), ColumnType::Float)
                    }
                };
            let values = Values::Keys(match condition {
                Condition::Like(_) => {
                    Err(Error::wrong_type(name, kind, "a pattern for text".into()))
                }
                _ if kind.is_time() => {
                    Set::of_times((name, kind, Order::Unknown), condition, negated)
                }
                _ => Set::of_keys(name, kind, condition, negated),
            }?);
            let passes_null = matches!(condition, Condition::Null) && !negated;
            Ok(Plan::Test(Test { source, values, passes_null }))
        };
        Ok(Self {
            plan: compile(expr, false, schema, &test)?,
            memos: Arc::default(),
            axes: schema.axes.clone(),
            coordinate_columns: schema.first_column(),
            columns: schema.columns.clone(),
        })
    }

    /// Checks that it means the same under `schema`.
    pub(crate) fn check(&self, schema: &Schema) -> Result<()> {
        let same_axes =
            (&self.axes, self.coordinate_columns) == (&schema.axes, schema.first_column());
        if same_axes && self.columns == schema.columns {
            return Ok(());
        }
        Err(Error::invalid("the filter was compiled for an index with other axes or columns"))
    }

    /// What it has learned of a segment, unless that is too small to be worth it.
    pub(crate) fn memo(&self, segment: &Arc<Segment>) -> Option<Arc<Memo>> {
        self.memos.of(&self.plan, segment)
    }
}

fn compile(
    expr: &Expr,
    negated: bool,
    schema: &Schema,
    test: &dyn Fn(&str, &Condition, bool) -> Result<Plan>,
) -> Result<Plan> {
    let negated = negated != expr.negated;
    match &expr.node {
        Node::TooDeep => {
            Err(Error::invalid(format!("the filter nests more than {MAX_FILTER_DEPTH} deep")))
        }
        Node::All(terms) => {
            let plans = terms.iter().map(|term| compile(term, negated, schema, test));
            plans.collect::<Result<_>>().map(if negated { Plan::any } else { Plan::all })
        }
        Node::Inside(area) => Plan::inside(area, negated, &schema.space, schema.axes.len()),
        Node::Test(name, condition) => test(name, condition, negated),
    }
}
