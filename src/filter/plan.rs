//! A compiled filter: negations pushed down to the tests, and literals turned into sets of keys.

use std::ops::Range;

use super::expr::{Condition, Expr, Node, col};
use super::set::Set;
use crate::error::Checked;
use crate::format::ids::Ids;
use crate::format::packed::Packed;
use crate::format::{SectionKind, points, summaries};
use crate::geometry::Interval;
use crate::limits::MAX_FILTER_DEPTH;
use crate::search::Verdict;
use crate::search::kernel::lanes;
use crate::trees::Segment;
use crate::{ColumnType, Error, Field, Result, Schema, Space, Value};

#[derive(Clone, Copy, Debug)]
enum Source {
    /// A place in the schema's layouts.
    Column(usize),
    Axis(usize),
    Id,
}

#[derive(Clone, Debug)]
enum Values {
    Keys(Set<i128>),
    Text(Set<String>),
}

#[derive(Clone, Debug)]
pub(crate) struct Test {
    source: Source,
    values: Values,
    passes_null: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Plan {
    Test(Test),
    All(Vec<Plan>),
    Any(Vec<Plan>),
}

/// An [`Expr`] that has been checked against an index's columns, from
/// [`Index::compile`](crate::Index::compile). It serves any index with the same axes and columns.
#[derive(Clone, Debug)]
pub struct Filter {
    plan: Plan,
    axes: Vec<String>,
    geographic: bool,
    columns: Vec<Field>,
}

impl Filter {
    pub(crate) fn new(schema: &Schema, expr: &Expr) -> Result<Self> {
        let names = schema.unique_names();
        let resolve = |name: &str| {
            let Some(place) = names.iter().position(|known| known == name) else {
                return Err(Error::UnknownColumn { name: name.to_owned(), known: names.clone() });
            };
            Ok(match (place.checked_sub(1), place.checked_sub(1 + schema.axes.len())) {
                (None, _) => (Source::Id, ColumnType::UInt),
                (_, Some(column)) => {
                    (Source::Column(schema.first_column() + column), schema.columns[column].kind)
                }
                (Some(axis), _) if schema.space == Space::Geographic => {
                    (Source::Column(axis), ColumnType::Float)
                }
                (Some(axis), _) => (Source::Axis(axis), ColumnType::Float),
            })
        };
        Ok(Self {
            plan: Plan::compile(expr, false, &resolve)?,
            axes: schema.axes.clone(),
            geographic: schema.space == Space::Geographic,
            columns: schema.columns.clone(),
        })
    }

    /// The plan, if it means the same under `schema`.
    pub(crate) fn plan_for(&self, schema: &Schema) -> Result<&Plan> {
        let same_axes =
            (&self.axes, self.geographic) == (&schema.axes, schema.space == Space::Geographic);
        if same_axes && self.columns == schema.columns {
            return Ok(&self.plan);
        }
        Err(Error::invalid("the filter was compiled for an index with other axes or columns"))
    }
}

impl Plan {
    fn compile(
        expr: &Expr,
        negated: bool,
        resolve: &dyn Fn(&str) -> Result<(Source, ColumnType)>,
    ) -> Result<Self> {
        let negated = negated != expr.negated;
        match &expr.node {
            Node::TooDeep => {
                Err(Error::invalid(format!("the filter nests more than {MAX_FILTER_DEPTH} deep")))
            }
            Node::All(terms) => {
                let plans = terms.iter().map(|term| Self::compile(term, negated, resolve));
                plans.collect::<Result<_>>().map(if negated { Self::Any } else { Self::All })
            }
            Node::Test(name, condition) => {
                let (source, kind) = resolve(name)?;
                let values = match kind {
                    ColumnType::Text => Values::Text(Set::of_text(name, condition, negated)?),
                    _ => Values::Keys(Set::of_keys(name, kind, condition, negated)?),
                };
                let passes_null = matches!(condition, Condition::Null) && !negated;
                Ok(Self::Test(Test { source, values, passes_null }))
            }
        }
    }

    /// The places of a geographic index whose latitude is in one interval, and longitude in any of
    /// some others.
    pub fn bounding_box(longitudes: &[Interval], latitudes: Interval) -> Result<Self> {
        let between = |column: usize, side: Interval| {
            let expr = col("").ge(side.low).and(col("").le(side.high));
            Self::compile(&expr, false, &|_| Ok((Source::Column(column), ColumnType::Float)))
        };
        let longitudes = longitudes.iter().map(|&side| between(0, side)).collect::<Result<_>>()?;
        Ok(Self::All(vec![between(1, latitudes)?, Self::Any(longitudes)]))
    }

    /// Judges a range of positions by its summaries.
    pub fn judge(&self, segment: &Segment, positions: &Range<u64>) -> Checked<Verdict> {
        let (plans, mut verdict, decisive) = match self {
            Self::Test(test) => return test.judge(segment, positions),
            Self::All(plans) => (plans, Verdict::Inside, Verdict::Outside),
            Self::Any(plans) => (plans, Verdict::Outside, Verdict::Inside),
        };
        for plan in plans {
            match plan.judge(segment, positions)? {
                Verdict::Crossing => verdict = Verdict::Crossing,
                other if other == decisive => return Ok(decisive),
                _ => {}
            }
        }
        Ok(verdict)
    }

    /// Of the positions `first + lane` for the lanes in `mask`, those that pass.
    pub fn retain(&self, segment: &Segment, first: u64, mask: u32) -> Checked<u32> {
        match self {
            Self::Test(test) => test.retain(segment, first, mask),
            Self::All(plans) => {
                plans.iter().try_fold(mask, |kept, plan| plan.retain(segment, first, kept))
            }
            Self::Any(plans) => plans
                .iter()
                .try_fold(0, |kept, plan| Ok(kept | plan.retain(segment, first, mask & !kept)?)),
        }
    }
}

impl Test {
    fn judge(&self, segment: &Segment, positions: &Range<u64>) -> Checked<Verdict> {
        let Source::Column(column) = self.source else { return Ok(Verdict::Crossing) };
        let section = segment.file.section(SectionKind::Attributes);
        let zones = summaries::zones(&segment.file.header, positions);
        let summary = summaries::read(section, &segment.schema()?.layouts[column], &zones)?;
        let on_nulls = if self.passes_null { Verdict::Inside } else { Verdict::Outside };
        let on_values = match &self.values {
            _ if !summary.has_value() => return Ok(on_nulls),
            Values::Keys(set) => set.judge(
                |&edge| edge <= summary.least.into(),
                |&edge| edge <= summary.greatest.into(),
            ),
            // A key is only a prefix, so an edge with the same key may lie on either side.
            Values::Text(set) => set.judge(
                |edge| Value::Text(edge).key() < summary.least,
                |edge| Value::Text(edge).key() <= summary.greatest,
            ),
        };
        Ok(if summary.has_null && on_nulls != on_values { Verdict::Crossing } else { on_values })
    }

    /// Keys without nulls, the common case, are read as one run.
    fn retain(&self, segment: &Segment, first: u64, mask: u32) -> Checked<u32> {
        if let (Source::Column(column), Values::Keys(set)) = (self.source, &self.values)
            && let layout = &segment.schema()?.layouts[column]
            && layout.nulls.is_none()
            && mask != 0
        {
            let section = segment.file.section(SectionKind::Attributes);
            let count = (u32::BITS - mask.leading_zeros()) as usize;
            let run = Packed::new(section, layout.values, layout.width).run(first, count)?;
            return Ok(lanes(mask).fold(0, |kept, lane| {
                let key = i128::from(layout.widen(run.get(lane)));
                kept | u32::from(set.contains(|&edge| edge <= key)) << lane
            }));
        }
        lanes(mask).try_fold(0, |kept, lane| {
            Ok(kept | u32::from(self.passes(segment, first + lane as u64)?) << lane)
        })
    }

    #[inline]
    fn passes(&self, segment: &Segment, position: u64) -> Checked<bool> {
        let file = &segment.file;
        let key = match self.source {
            Source::Id => Ids::of(file).get(position)?,
            Source::Axis(axis) => Value::Float(points::coordinate(file, position, axis)?).key(),
            Source::Column(column) => {
                let (section, layout) =
                    (file.section(SectionKind::Attributes), &segment.schema()?.layouts[column]);
                if layout.is_null(section, position)? {
                    return Ok(self.passes_null);
                }
                if let Values::Text(set) = &self.values {
                    let text = layout.bytes(section, position)?;
                    return Ok(set.contains(|edge| edge.as_bytes() <= text));
                }
                layout.key(section, position)?
            }
        };
        Ok(matches!(&self.values, Values::Keys(set) if set.contains(|&edge| edge <= key.into())))
    }
}
