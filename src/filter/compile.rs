//! From an expression to a plan: names become sources, negations go down to the tests, and
//! literals become sets.

use std::sync::{Arc, OnceLock};

use super::expr::{Condition, Expr, Node};
use super::memo::{Memo, Memos};
use super::plan::Plan;
use super::set::Set;
use super::spelling::{Spelling, Tested};
use super::survey::Survey;
use super::test::{Source, Test, Values};
use super::text::TextColumn;
use crate::column_type::ColumnType;
use crate::error::{Error, Result};
use crate::format::{Field, Schema};
use crate::limits::MAX_FILTER_DEPTH;
use crate::meaning::Order;
use crate::search::Part;
use crate::trees::Segment;

/// An [`Expr`] that has been checked against an index's columns, from
/// [`Index::compile`](crate::Index::compile). It serves any index with the same axes and columns. If
/// that one's text has another [meaning](crate::Meaning), such as dates with the month first, the
/// filter is compiled again for it, and the query gives any error that this does.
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
    /// `None` if it tests no text.
    text: Option<Arc<TestsOfText>>,
}

/// What ties a filter to the way that one index spells its text.
#[derive(Debug)]
struct TestsOfText {
    expr: Expr,
    spellings: Vec<(Tested, Spelling)>,
    /// The [identities](identity) of that index's files, in order.
    files: Vec<(u32, u64)>,
    /// The same filter for the next way of spelling that it has met.
    next: OnceLock<Filter>,
}

/// What tells one file from another.
fn identity(part: &Part) -> (u32, u64) {
    (part.segment.file.header.salt, part.segment.file.header.length)
}

impl TestsOfText {
    fn of(survey: Survey<'_>, expr: &Expr, names: &[String]) -> Result<Option<Arc<Self>>> {
        let (schema, mut spellings) = (survey.schema()?, Vec::new());
        for (name, values) in expr.tests() {
            let column = names[1 + schema.axes.len()..].iter().position(|known| known == name);
            let Some(column) = column.filter(|&column| schema.is_text(column)) else { continue };
            let tested = Tested::new(column, &values);
            if spellings.iter().all(|(earlier, _)| *earlier != tested) {
                spellings.push((tested, tested.spelling(survey)?));
            }
        }
        Ok((!spellings.is_empty()).then(|| {
            let mut files = Vec::from_iter(survey.0.iter().map(identity));
            files.sort_unstable();
            Arc::new(Self { expr: expr.clone(), spellings, files, next: OnceLock::new() })
        }))
    }

    /// Some of the files of an index are read as all of them together were.
    fn serves(&self, survey: Survey<'_>) -> Result<bool> {
        if survey.0.iter().all(|part| self.files.binary_search(&identity(part)).is_ok()) {
            return Ok(true);
        }
        for (tested, spelling) in &self.spellings {
            if !spelling.serves(tested.spelling(survey)?) {
                return Ok(false);
            }
        }
        Ok(true)
    }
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
            text: TestsOfText::of(survey, expr, &names)?,
        })
    }

    /// The filter that means the same for an index, which is usually this one.
    pub(crate) fn suited_to(&self, survey: Survey<'_>) -> Result<&Self> {
        let schema = survey.schema()?;
        if (&self.axes, self.coordinate_columns, &self.columns)
            != (&schema.axes, schema.first_column(), &schema.columns)
        {
            let problem = "the filter was compiled for an index with other axes or columns";
            return Err(Error::invalid(problem));
        }
        let mut filter = self;
        while let Some(text) = &filter.text
            && !text.serves(survey)?
        {
            filter = match text.next.get() {
                Some(next) => next,
                None => Self::new(survey, &text.expr).map(|next| text.next.get_or_init(|| next))?,
            };
        }
        Ok(filter)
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
