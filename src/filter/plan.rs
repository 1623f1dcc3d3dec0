//! A compiled filter: tests joined by `and` and `or`, with no two of one source side by side.

use std::collections::HashMap;
use std::sync::Arc;

use super::inside::Inside;
use super::pattern::Pattern;
use super::set::Set;
use super::test::{Source, Test, Values, retain_each};
use crate::error::{Checked, Result};
use crate::format::SectionKind;
use crate::geometry::{Interval, Space, SpaceKind, Verdict};
use crate::search::Positions;
use crate::shape::Area;
use crate::trees::{Segment, Subtree};

#[derive(Clone, Debug)]
pub(crate) enum Plan {
    Test(Test),
    /// The text at a place among the layouts matches a pattern or, if it is negated, does not.
    Like {
        place: usize,
        pattern: Pattern,
        negated: bool,
    },
    Inside(Inside),
    All(Vec<Plan>),
    Any(Vec<Plan>),
    /// The positions that pass or, if it is inverted, those that fail. It suits one segment alone.
    Known {
        positions: Arc<Positions>,
        inverted: bool,
    },
}

impl Plan {
    pub(crate) fn all(plans: Vec<Self>) -> Self {
        Self::join(plans, true)
    }

    pub(super) fn any(plans: Vec<Self>) -> Self {
        Self::join(plans, false)
    }

    /// Joins plans by `and` or by `or`. The tests of each source become one, in the place of the first.
    fn join(plans: Vec<Self>, is_all: bool) -> Self {
        let terms = plans.into_iter().flat_map(|plan| match (plan, is_all) {
            (Self::All(terms), true) | (Self::Any(terms), false) => terms,
            (plan, _) => vec![plan],
        });
        let (mut joined, mut later) = (Vec::new(), HashMap::<Source, Vec<Test>>::new());
        for term in terms {
            match term {
                Self::Test(test) if later.contains_key(&test.source) => {
                    later.entry(test.source).or_default().push(test);
                }
                Self::Test(Test { source, .. }) => {
                    later.insert(source, Vec::new());
                    joined.push(term);
                }
                _ => joined.push(term),
            }
        }
        for term in &mut joined {
            if let Self::Test(test) = term
                && let others @ [_, ..] = &later[&test.source][..]
            {
                *test = test.join(others, is_all);
            }
        }
        match <[Self; 1]>::try_from(joined) {
            Ok([only]) => only,
            Err(joined) if is_all => Self::All(joined),
            Err(joined) => Self::Any(joined),
        }
    }

    /// The points whose coordinate on an axis is in any of some intervals.
    pub(crate) fn between(space: SpaceKind, axis: usize, sides: &[Interval]) -> Self {
        let (source, values) = (Source::of_axis(space, axis), Values::Keys(Set::of_floats(sides)));
        Self::Test(Test { source, values, passes_null: false })
    }

    /// The points in an area or, if it is negated, the others.
    pub(crate) fn inside(
        area: &Area,
        negated: bool,
        space: &Space,
        dimensions: usize,
    ) -> Result<Self> {
        area.check(space, dimensions).map(|()| Self::Inside(Inside { area: area.clone(), negated }))
    }

    pub(crate) fn judge(&self, segment: &Segment, node: &Subtree) -> Checked<Verdict> {
        let (plans, mut verdict, decisive) = match self {
            Self::Test(test) => return test.judge(segment, node),
            Self::Inside(inside) => return inside.judge(segment, node),
            Self::Like { .. } => return Ok(Verdict::Crossing),
            Self::All(plans) => (plans, Verdict::Inside, Verdict::Outside),
            Self::Any(plans) => (plans, Verdict::Outside, Verdict::Inside),
            Self::Known { positions, inverted } => {
                let count = positions.count_in(&node.positions);
                return Ok(match count == node.positions.end - node.positions.start {
                    false if count > 0 => Verdict::Crossing,
                    has_all if has_all == *inverted => Verdict::Outside,
                    _ => Verdict::Inside,
                });
            }
        };
        for plan in plans {
            match plan.judge(segment, node)? {
                Verdict::Crossing => verdict = Verdict::Crossing,
                other if other == decisive => return Ok(decisive),
                _ => {}
            }
        }
        Ok(verdict)
    }

    /// Of the positions `first + lane` for the lanes in `mask`, those that pass.
    pub(crate) fn retain(&self, segment: &Segment, first: u64, mask: u32) -> Checked<u32> {
        match self {
            _ if mask == 0 => Ok(0),
            Self::Test(test) => test.retain(segment, first, mask),
            Self::Inside(inside) => inside.retain(segment, first, mask),
            Self::Like { place, pattern, negated } => {
                let layout = &segment.schema()?.layouts[*place];
                let section = segment.file.section(SectionKind::Attributes);
                retain_each(first, mask, |position| {
                    let text = layout.value(section, position)?.text();
                    Ok(text.is_some_and(|text| pattern.matches(text) != *negated))
                })
            }
            Self::All(plans) => {
                plans.iter().try_fold(mask, |kept, plan| plan.retain(segment, first, kept))
            }
            Self::Any(plans) => plans
                .iter()
                .try_fold(0, |kept, plan| Ok(kept | plan.retain(segment, first, mask & !kept)?)),
            Self::Known { positions, inverted: false } => Ok(mask & positions.mask(first)),
            Self::Known { positions, inverted: true } => Ok(mask & !positions.mask(first)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Plan;
    use crate::build::Builder;
    use crate::index::Index;

    fn shape(plan: &Plan) -> String {
        let list = |plans: &[Plan]| plans.iter().map(shape).collect::<Vec<_>>().join(" ");
        match plan {
            Plan::Test(test) => format!("{:?}", test.source),
            Plan::All(plans) => format!("all({})", list(plans)),
            Plan::Any(plans) => format!("any({})", list(plans)),
            Plan::Like { .. } | Plan::Inside(_) | Plan::Known { .. } => "other".to_owned(),
        }
    }

    #[test]
    fn the_tests_of_one_source_become_one() {
        let index = Index::from_bytes(Builder::new(2).to_bytes().unwrap()).unwrap();
        let shape_of = |text: &str| shape(&index.compile(&text.parse().unwrap()).unwrap().plan);
        let chain: Vec<_> = (0..500).map(|id| format!("id = {id}")).collect();
        assert_eq!(shape_of(&chain.join(" or ")), "Id");
        assert_eq!(shape_of("(x > 0 and x < 1) or not (x < 5 or x > 6)"), "Axis(0)");
        assert_eq!(
            shape_of("y = 1 or x = 2 or (id = 3 and x = 4 and id != 5) or y is null"),
            "any(Axis(1) Axis(0) all(Id Axis(0)))"
        );
    }
}
