//! What a filter learns of a segment as it is used.
//!
//! Summaries cannot tell where a rare value lies, and nothing summarises ids, so a search for either
//! tests point after point. Counter once which positions pass makes every later verdict exact, but
//! costs more than most queries do. So a memo counts the points that are tested, and takes each step
//! only when that has cost as much as the step would. No use of a filter then takes more than about
//! twice what the better choice would have.

use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock, PoisonError, Weak};

use super::plan::Plan;
use super::set::Set;
use super::test::{Source, Test, Values};
use crate::error::Checked;
use crate::format::remote::misses;
use crate::format::{Header, ids};
use crate::geometry::Verdict;
use crate::search::Positions;
use crate::search::collect::BLOCK;
use crate::trees::{Segment, Subtree};

/// A smaller segment is scanned in microseconds, and gets no memo.
const LEAST_POINTS: u64 = 4096;

/// The memos of one filter, each for as long as its segment is open.
#[derive(Default)]
pub(super) struct Memos(Mutex<Vec<(Weak<Segment>, Arc<Memo>)>>);

impl std::fmt::Debug for Memos {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Memos").finish_non_exhaustive()
    }
}

impl Memos {
    pub fn of(&self, plan: &Plan, segment: &Arc<Segment>) -> Option<Arc<Memo>> {
        let header = &segment.file.header;
        if header.points < LEAST_POINTS {
            return None;
        }
        let mut memos = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, memo)) =
            memos.iter().find(|(known, _)| known.as_ptr() == Arc::as_ptr(segment))
        {
            return Some(memo.clone());
        }
        memos.retain(|(segment, _)| segment.strong_count() > 0);
        let memo = Arc::new(Memo { lookup_cost: lookup_cost(plan, header), ..Memo::default() });
        memos.push((Arc::downgrade(segment), memo.clone()));
        Some(memo)
    }
}

/// Each step holds `None` if it met a damaged page, which the queries themselves may never need.
#[derive(Default)]
pub(crate) struct Memo {
    tested: AtomicU64,
    /// The tests of points that take as long as the first step. Zero if it would change nothing.
    lookup_cost: u64,
    /// The first step: the plan, with the ids that it lists looked up.
    looked_up: OnceLock<Option<Plan>>,
    /// The second: every position that passes.
    known: OnceLock<Option<Plan>>,
}

impl Memo {
    /// The best form of the filter's `plan` so far.
    #[inline]
    pub fn plan<'a>(&'a self, plan: &'a Plan) -> &'a Plan {
        let learned = |step: &'a OnceLock<Option<Plan>>| step.get()?.as_ref();
        learned(&self.known).or_else(|| learned(&self.looked_up)).unwrap_or(plan)
    }

    /// The number of points that pass, if that is known.
    pub fn count(&self, plan: &Plan) -> Option<u64> {
        match self.plan(plan) {
            Plan::Known { positions, inverted: false } => Some(positions.count),
            _ => None,
        }
    }

    /// Hears that so many more points are about to be tested, and takes any step that is then due.
    #[inline]
    pub fn note(&self, tests: u64, plan: &Plan, segment: &Segment) {
        // A dry run could not take a step, and the search itself will come.
        if matches!(self.plan(plan), Plan::Known { .. })
            || segment.file.is_remote() && misses().is_some()
        {
            return;
        }
        let tested = self.tested.fetch_add(tests, Relaxed).saturating_add(tests);
        if (1..=tested).contains(&self.lookup_cost) {
            self.looked_up.get_or_init(|| look_up(plan, segment).ok());
        }
        let points = segment.file.header.points;
        if tested > points && !matches!(self.plan(plan), Plan::Known { .. }) {
            self.known.get_or_init(|| {
                let mut positions = Positions::default();
                scan(self.plan(plan), segment, 0..points, &mut positions).ok()?;
                Some(Plan::Known { positions: Arc::new(positions), inverted: false })
            });
        }
    }
}

/// The ids that a test of ids passes or, if they are fewer, those that it fails.
struct Listed<'a> {
    set: &'a Set<u64>,
    header: &'a Header,
    inverted: bool,
}

impl<'a> Listed<'a> {
    /// `None` unless finding them is quicker than a scan.
    fn of(test: &'a Test, header: &'a Header) -> Option<Self> {
        let (Source::Id, Values::Keys(set)) = (test.source, &test.values) else { return None };
        let both = [false, true].map(|inverted| Self { set, header, inverted });
        both.into_iter().min_by_key(Self::cost).filter(|listed| listed.cost() < header.points)
    }

    /// The first and last of each run, among the ids that the segment may have.
    fn runs(&self) -> impl Iterator<Item = [u64; 2]> {
        let Header { least_id, greatest_id, .. } = *self.header;
        let runs = self.set.runs(!self.inverted);
        runs.map(move |[first, last]| [first.max(least_id), last.min(greatest_id)])
            .filter(|[first, last]| first <= last)
    }

    /// About the tests of points that take as long as finding them.
    fn cost(&self) -> u64 {
        let Header { points, least_id, greatest_id, id_block_shift, .. } = *self.header;
        let density = points as f64 / ((greatest_id - least_id) as f64 + 1.0);
        let ids: f64 = self.runs().map(|[first, last]| 1.0 + (last - first) as f64 * density).sum();
        (ids * (16.0 + f64::from(1 << id_block_shift) / 8.0)) as u64
    }
}

fn lookup_cost(plan: &Plan, header: &Header) -> u64 {
    match plan {
        Plan::Test(test) => Listed::of(test, header).map_or(0, |listed| listed.cost()),
        Plan::All(plans) | Plan::Any(plans) => {
            plans.iter().fold(0, |sum, plan| sum.saturating_add(lookup_cost(plan, header)))
        }
        Plan::Like { .. } | Plan::Inside(_) | Plan::Known { .. } => 0,
    }
}

/// The plan with positions in place of each test that lists few ids.
fn look_up(plan: &Plan, segment: &Segment) -> Checked<Plan> {
    let file = &segment.file;
    let each = |plans: &[Plan]| -> Checked<Vec<Plan>> {
        plans.iter().map(|plan| look_up(plan, segment)).collect()
    };
    let listed = match plan {
        Plan::All(plans) => return each(plans).map(Plan::All),
        Plan::Any(plans) => return each(plans).map(Plan::Any),
        Plan::Test(test) => Listed::of(test, &file.header),
        Plan::Like { .. } | Plan::Inside(_) | Plan::Known { .. } => None,
    };
    let Some(listed) = listed else { return Ok(plan.clone()) };
    let mut positions = Positions::default();
    for [first, last] in listed.runs() {
        if first == last {
            ids::position_of(file, first)?.inspect(|&position| positions.insert(position));
        } else {
            ids::for_each_between(file, first..=last, |position, _| {
                positions.insert(position);
                Ok(())
            })?;
        }
    }
    Ok(Plan::Known { positions: Arc::new(positions), inverted: listed.inverted })
}

/// Adds the positions that pass to `passing`. The range begins with a block, and is cut in eight for
/// as long as summaries leave it in doubt.
fn scan(plan: &Plan, segment: &Segment, range: Range<u64>, passing: &mut Positions) -> Checked<()> {
    const BLOCKS: u64 = BLOCK as u64;
    let verdict = plan.judge(segment, &Subtree { positions: range.clone(), bound: None })?;
    let length = range.end - range.start;
    match verdict {
        Verdict::Outside => {}
        Verdict::Crossing if length > 8 * BLOCKS => {
            let step = BLOCKS << (((length - 1) / BLOCKS).ilog(8) * 3);
            for first in range.clone().step_by(step as usize) {
                scan(plan, segment, first..range.end.min(first + step), passing)?;
            }
        }
        _ => {
            for first in range.clone().step_by(BLOCK) {
                let mut mask = u32::MAX >> (first + BLOCKS).saturating_sub(range.end);
                if verdict == Verdict::Crossing {
                    mask = plan.retain(segment, first, mask)?;
                }
                passing.insert_lanes(first, mask);
            }
        }
    }
    Ok(())
}
