//! Each point's nearest others.
//!
//! Points are taken in *windows* of consecutive ids, so that the graph comes out in id order with
//! little memory. Within a window they are searched in tree order, leaf by leaf.

use std::ops::Range;

use rayon::prelude::*;

use super::Answers;
use super::answers::{Found, Room, Window};
use super::meter::{Meter, Report};
use super::rst::Refinement;
use super::sweep::{Guess, Queries, sweep};
use crate::build::Builder;
use crate::error::{Error, Result};
use crate::format::{Split, TreeKind, ids, points};
use crate::index::{
    Conditions, Explanation, Index, Prepared, Settings, filter_methods, settings_methods,
};
use crate::memory;
use crate::progress::Progress;
use crate::search::{Trace, Wanted, slot, split_slot};

/// How the graph is found. Every method gives the same graph.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum GraphMethod {
    /// One search from each point, leaf by leaf. It is the faster by far.
    #[default]
    Batch,
    /// Ma and Li's refinement of a rectangle split tree, which is built first unless the index is
    /// one. The refinement runs on one thread, and refuses to pass
    /// [`MAX_RST_MEMORY`](crate::limits::MAX_RST_MEMORY).
    Rst,
}

/// Points, and the nearest others of each.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Graph {
    /// The points' ids, in order.
    pub ids: Vec<u64>,
    /// One answer for each of them.
    pub neighbors: Answers,
}

/// A query around every point of an index, from [`Index::graph`].
///
/// A point is never its own neighbour, though another at the same place may be. A point that fails
/// a filter takes no part at all.
///
/// ```
/// # use nearfile::{Builder, Index};
/// let index = Index::from_bytes(Builder::new(1).points(&[0.0, 1.0, 5.0]).to_bytes()?)?;
/// let graph = index.graph().k(1).run()?;
/// assert_eq!((&graph.ids[..], graph.neighbors.ids()), (&[0, 1, 2][..], &[1, 0, 1][..]));
/// # Ok::<(), nearfile::Error>(())
/// ```
#[must_use = "a query does nothing until it is run"]
pub struct GraphQuery<'a> {
    conditions: Conditions<'a>,
    settings: Settings,
    method: GraphMethod,
    progress: Report<'a>,
}

impl Index {
    /// Begins a query around every point, such as the all-kNN graph.
    pub fn graph(&self) -> GraphQuery<'_> {
        let (conditions, settings) = (Conditions::new(self), Settings::EVERYTHING);
        GraphQuery { conditions, settings, method: GraphMethod::Batch, progress: None }
    }
}

/// The id and slot of some points that pass the filters, in tree order.
struct Sources {
    points: Vec<(u64, u64)>,
    /// The id that the next window begins at.
    next: Option<u64>,
}

impl Sources {
    /// About `count` points, from the id `first` on.
    fn find(prepared: &Prepared<'_>, first: u64, count: usize) -> Result<Self> {
        let parts = &prepared.index.parts;
        let mut last = u64::MAX;
        for part in parts.iter() {
            let share = count as u128 * u128::from(part.segment.file.header.points);
            let share = share / u128::from(prepared.index.len().max(1));
            last =
                last.min(ids::about_after(&part.segment.file, first, share.min(1 << 50) as u64)?);
        }
        let mut sources = Self { points: Vec::new(), next: last.checked_add(1) };
        for (number, part) in parts.iter().enumerate() {
            ids::for_each_between(&part.segment.file, first..=last, |position, id| {
                if prepared.gate(number).retain(position, 1)? == 1 {
                    memory::reserve(&mut sources.points, 1)?;
                    sources.points.push((id, slot(number, position)));
                }
                Ok(())
            })?;
        }
        // Ranking them takes twice as much again.
        memory::check(sources.points.len(), 32)?;
        Ok(sources)
    }
}

/// Some ids in order, and the place among them of each as it was given.
pub(crate) fn rank_ids(ids: impl ExactSizeIterator<Item = u64> + Clone) -> (Vec<u64>, Vec<u64>) {
    let (least, greatest) = ids.clone().fold((u64::MAX, 0), |(a, b), id| (a.min(id), b.max(id)));
    if greatest.wrapping_sub(least).wrapping_add(1) == ids.len() as u64 && least <= greatest {
        return ((least..=greatest).collect(), ids.map(|id| id - least).collect());
    }
    let mut by_id: Vec<(u64, usize)> = ids.zip(0..).collect();
    by_id.par_sort_unstable();
    let mut ranks = vec![0; by_id.len()];
    by_id.iter().zip(0..).for_each(|(&(_, number), rank)| ranks[number] = rank);
    (by_id.into_iter().map(|(id, _)| id).collect(), ranks)
}

/// Searches for one more than is wanted from each point, and drops the point itself.
fn search_from(
    prepared: &Prepared<'_>,
    wanted: Wanted,
    sources: &[(u64, u64)],
    meter: &Meter<'_>,
    found: &mut Found<'_>,
) -> Result<()> {
    let (index, more) = (prepared.index, Wanted { k: wanted.k.saturating_add(1), ..wanted });
    let mut guess = Guess::new(more, index.dimensions(), 0.0);
    let locate = |some: Range<usize>, places: &mut [f64]| {
        for (&(_, slot), place) in
            sources[some].iter().zip(places.chunks_mut(index.header().axes()))
        {
            let (part, position) = split_slot(slot);
            points::read_into(&index.parts[part].segment.file, position, place)?;
        }
        Ok(())
    };
    let queries = Queries { count: sources.len(), is_dense: true, wanted: Some(more) };
    sweep(prepared, queries, locate, |at, search, answer| {
        meter.tick(at, sources.len());
        let (id, out) = (sources[at].0, &mut found.neighbors);
        let start = out.len();
        match answer {
            _ if wanted.k == 0 => {}
            Some([first, others @ ..]) if first.id == id => return found.put(others),
            Some(answer) => out.extend_from_slice(answer),
            None => guess.neighbors(search, prepared.bound, out)?,
        }
        // It is missing only where so many others share its place that they fill the answer.
        match out[start..].iter().position(|neighbor| neighbor.id == id) {
            Some(itself) => drop(out.remove(start + itself)),
            None => out.truncate(start.saturating_add(wanted.k)),
        }
        found.end_answer()
    })
}

impl<'a> GraphQuery<'a> {
    settings_methods!();
    filter_methods!();

    /// How to find the graph. The default is [`GraphMethod::Batch`].
    pub fn method(mut self, method: GraphMethod) -> Self {
        self.method = method;
        self
    }

    /// A function to tell how the work is going. Any thread may call it.
    pub fn progress(mut self, report: &'a (dyn Fn(Progress) + Sync)) -> Self {
        self.progress = Some(report);
        self
    }

    /// The whole graph.
    ///
    /// # Errors
    /// As for [`Query::run`](crate::Query::run), or [`Error::Invalid`] if
    /// [`GraphMethod::Rst`] needs too much memory.
    pub fn run(&self) -> Result<Graph> {
        let mut whole = Graph::default();
        self.in_windows::<Error>(false, &mut |graph| {
            whole = std::mem::take(graph);
            Ok(())
        })?;
        Ok(whole)
    }

    /// Shows `visit` the graph a part at a time, in id order. Memory stays at about two million
    /// neighbours, unless a few points have more.
    ///
    /// # Errors
    /// As for [`GraphQuery::run`], or the first from `visit`.
    pub fn for_each<E: From<Error>>(
        &self,
        mut visit: impl FnMut(&Graph) -> Result<(), E>,
    ) -> Result<(), E> {
        self.in_windows(true, &mut |graph| visit(graph))
    }

    /// The work of one search from each point, as [`GraphMethod::Batch`] would do with no help from
    /// the search before.
    ///
    /// # Errors
    /// As for [`GraphQuery::run`].
    pub fn explain(&self) -> Result<Explanation> {
        let index = self.conditions.index.reopened()?;
        let prepared = self.settings.prepare(&index, &self.conditions)?;
        let wanted = Wanted { k: self.settings.wanted.k.saturating_add(1), ..self.settings.wanted };
        let (mut work, trace, mut next) = (Explanation::default(), Trace::default(), Some(0));
        let mut place = vec![0.0; index.header().axes()];
        while let Some(first) = next {
            let sources = Sources::find(&prepared, first, 1 << 20)?;
            for (part, position) in sources.points.iter().map(|&(_, slot)| split_slot(slot)) {
                points::read_into(&index.parts[part].segment.file, position, &mut place)?;
                prepared.at(&place, Some(&trace)).neighbors(
                    wanted,
                    prepared.bound,
                    &mut Vec::new(),
                )?;
                work.add(&trace);
            }
            next = sources.next;
        }
        Ok(Explanation { pages_touched: index.pages_touched(), ..work })
    }

    fn report(&self, stage: &'static str, done: u64, total: u64) {
        self.progress.inspect(|report| report(Progress { stage, done, total }));
    }

    /// A rectangle split tree of the points that pass the filters.
    fn rectangle_split_tree(&self, prepared: &Prepared<'_>) -> Result<Index> {
        let (index, header) = (prepared.index, prepared.index.header());
        Refinement::check_size(index.len(), header.axes(), self.settings.wanted.k)?;
        let is_one = header.tree == TreeKind::Ball && header.split == Some(Split::Midpoint);
        let is_whole = index.only_file().is_some();
        if is_one && is_whole && header.leaf_size <= 64 && prepared.predicate.is_none() {
            return Ok(index.clone());
        }
        let (mut ids, mut coordinates) = (Vec::new(), Vec::new());
        for (id, slot) in Sources::find(prepared, 0, usize::MAX)?.points {
            ids.push(id);
            coordinates.extend(crate::index::Point::new(index, id, slot).coordinates()?);
        }
        let report = |step: Progress| self.report(step.stage, step.done, step.total);
        let builder = Builder::new(index.dimensions()).space(index.schema()?.space.clone());
        let builder = builder.tree(TreeKind::Ball).split(Split::Midpoint).progress(&report);
        let builder = builder.leaf_size(self.settings.wanted.k.clamp(1, 64));
        Index::from_bytes(builder.points(&coordinates).ids(&ids).to_bytes()?)
    }

    fn in_windows<E: From<Error>>(
        &self,
        streams: bool,
        visit: &mut dyn FnMut(&mut Graph) -> Result<(), E>,
    ) -> Result<(), E> {
        let wanted = self.settings.wanted;
        let (tree, unfiltered);
        let mut prepared = self.settings.prepare(self.conditions.index, &self.conditions)?;
        let _reading = prepared.index.expect_queries(usize::MAX);
        let mut refinement = None;
        if self.method == GraphMethod::Rst && wanted.k > 0 {
            tree = self.rectangle_split_tree(&prepared)?;
            unfiltered = Conditions::new(&tree);
            prepared = self.settings.prepare(&tree, &unfiltered)?;
            let report = |done| self.report("refining", done, tree.len());
            refinement = Some(Refinement::run(tree.first(), prepared.ruler()?, wanted.k, &report)?);
        }
        let others = prepared.index.len().saturating_sub(1);
        let size = prepared.answer_size(wanted).map(|size| others.min(size as u64) as usize);
        let (mut window, mut graph) = (Window::new(size, usize::MAX), Graph::default());
        let (mut next, meter) = (Some(0), Meter::new(self.progress, prepared.index.len()));
        while let Some(first) = next {
            let whole = (usize::MAX, Room { size, most: usize::MAX, keeps_slots: false });
            let (count, room) = if streams { (window.queries, window.room(false)) } else { whole };
            let sources = Sources::find(&prepared, first, count)?;
            let (ids, order) = rank_ids(sources.points.iter().map(|&(id, _)| id));
            let solve = |ranks: Range<usize>, found: &mut Found<'_>| match &refinement {
                Some(sets) => {
                    sets.answer(&sources.points[ranks], wanted, prepared.bound, &meter, found)
                }
                None => search_from(&prepared, wanted, &sources.points[ranks], &meter, found),
            };
            let fitted = graph.neighbors.fill(&order, None, room, &solve)?;
            window.adjust(fitted.then_some(&graph.neighbors));
            if fitted {
                graph.ids = ids;
                visit(&mut graph)?;
                next = sources.next;
            }
        }
        Ok(())
    }
}
