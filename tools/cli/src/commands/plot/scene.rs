//! What a plot shows, in the coordinates of its two axes.

use std::collections::HashMap;

use nearfile::{Explanation, Index, Node, Point, Result};

use super::canvas::{Area, Spot};
use super::projection::Projection;
use crate::terminal::note;

/// No more nodes are drawn, which bounds the size of the file.
const MOST_NODES: usize = 10_000;

/// By default, a level is drawn only if it has no more nodes than this.
const LEGIBLE_NODES: usize = 300;

/// More points are drawn as a density.
pub const MOST_DOTS: usize = 20_000;

/// A query, and what became of it.
pub struct Question<'a> {
    /// The place that it is about, if it is not about a shape.
    pub point: Option<Spot>,
    /// The outline of its shapes, and of the radius within which it found everything.
    pub lines: Vec<Vec<Spot>>,
    pub answers: Vec<Point<'a>>,
    pub work: Explanation,
    /// Whether its answers are found by their distances.
    pub is_measured: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, serde::Serialize)]
pub enum Role {
    /// There is no query.
    Plain,
    Pruned,
    Visited,
    /// A leaf that was visited.
    Measured,
    Whole,
}

pub struct Mark {
    pub area: Area,
    pub is_ball: bool,
    pub depth: u32,
    pub role: Role,
}

pub struct Scene {
    pub projection: Projection,
    pub view: Area,
    pub marks: Vec<Mark>,
    pub answers: Vec<Spot>,
}

/// The nodes below the roots, level by level: all of them, or those that a query looked at. It also tells whether
/// levels were left out for having too many.
pub fn looked_at<'a>(
    index: &'a Index,
    work: Option<&Explanation>,
    deepest: Option<u32>,
) -> Result<(Vec<(Node<'a>, Role)>, bool)> {
    let visits = work.iter().flat_map(|work| &work.visits);
    let visits: HashMap<_, _> =
        visits.map(|visit| (visit.positions.clone(), visit.taken_whole)).collect();
    let role = |node: &Node<'_>| match visits.get(&node.positions()) {
        _ if work.is_none() => Role::Plain,
        None => Role::Pruned,
        Some(true) if node.depth() > 0 => Role::Whole,
        Some(_) if node.child_count() == 0 => Role::Measured,
        Some(_) => Role::Visited,
    };
    let (mut level, mut nodes) = (index.roots()?, Vec::new());
    for depth in 1..=deepest.unwrap_or(u32::MAX) {
        level.retain(|node| matches!(role(node), Role::Plain | Role::Visited));
        let count: usize = level.iter().map(Node::child_count).sum();
        if count == 0 || (count > LEGIBLE_NODES && deepest.is_none() && work.is_none() && depth > 1)
        {
            break;
        }
        if nodes.len() + count > MOST_NODES {
            return Ok((nodes, true));
        }
        level = level.iter().map(Node::children).collect::<Result<Vec<_>>>()?.concat();
        nodes.extend(level.iter().map(|node| (node.clone(), role(node))));
    }
    Ok((nodes, false))
}

fn marks(
    index: &Index,
    projection: Projection,
    work: Option<&Explanation>,
    deepest: Option<u32>,
) -> Result<Vec<Mark>> {
    let (nodes, is_cut) = looked_at(index, work, deepest)?;
    if is_cut {
        let depth = nodes.last().map_or(0, |(node, _)| node.depth());
        note(format_args!(
            "nodes are drawn to depth {depth} only; more would be over {MOST_NODES}"
        ));
    }
    let mark = |(node, role): (Node<'_>, Role)| {
        // A search prunes by a trie node's box, not by its cell.
        let (area, is_ball) = projection.outline(&node, work.is_none())?;
        Ok(Mark { area, is_ball, depth: node.depth(), role })
    };
    nodes.into_iter().map(mark).collect()
}

impl Scene {
    pub fn new(
        index: &Index,
        projection: Projection,
        question: Option<&Question<'_>>,
        depth: Option<u32>,
        whole: bool,
    ) -> Result<Self> {
        let marks = marks(index, projection, question.map(|question| &question.work), depth)?;
        let mut view = Area::EMPTY;
        for root in index.roots()?.iter().filter(|_| whole || question.is_none()) {
            view = view.join(projection.outline(root, false)?.0);
        }
        let deepest = marks.last().map(|mark| mark.depth).filter(|_| question.is_none());
        for mark in marks.iter().filter(|mark| mark.is_ball && Some(mark.depth) == deepest) {
            view = view.join(mark.area);
        }
        let mut scene = Self { projection, view, marks, answers: Vec::new() };
        if let Some(question) = question {
            let every = question.answers.len().div_ceil(MOST_DOTS).max(1);
            for &answer in question.answers.iter().step_by(every) {
                scene.answers.push(projection.of_stored(answer)?);
            }
            let spots =
                scene.answers.iter().chain(question.lines.iter().flatten()).chain(&question.point);
            let near = spots.copied().fold(Area::EMPTY, Area::with);
            let leaves = scene.marks.iter().filter(|mark| mark.role == Role::Measured);
            let leaves = leaves.fold(near, |area, mark| area.join(mark.area));
            // A sprawling leaf must not shrink the answers to a dot.
            let margin = if question.answers.len() > 30 { 0.4 } else { 3.0 };
            let (least, most) = if question.point.is_some() { (0.15, margin) } else { (0.05, 0.1) };
            let limit = near.grown(most);
            let surroundings = if near.size() == [0.0; 2] { leaves } else { leaves.meet(limit) };
            scene.view = scene.view.join(surroundings.join(near.grown(least)));
        }
        Ok(scene)
    }
}
