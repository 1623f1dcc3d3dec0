//! What a plot shows, in the coordinates of its two axes.

use std::collections::HashMap;
use std::f64::consts::TAU;

use nearfile::{Explanation, Index, Neighbor, Node, Point, Result, Shape, Space};

use super::canvas::{Area, Spot};
use crate::terminal::note;

/// No more nodes are drawn, which bounds the size of the file.
const MOST_NODES: usize = 10_000;

/// By default, a level is drawn only if it has no more nodes than this.
const LEGIBLE_NODES: usize = 300;

const EARTH_RADIUS: f64 = 6_371_008.8;

/// A query, and what became of it.
pub struct Question<'a> {
    pub point: &'a [f64],
    pub answers: Vec<Neighbor>,
    pub work: Explanation,
    /// The distance within which it found everything.
    pub reach: f64,
    pub is_round: bool,
}

#[derive(Clone, Copy)]
pub struct Projection {
    /// One past the last axis is drawn as zero.
    pub axes: [usize; 2],
    dimensions: usize,
    is_globe: bool,
    /// Longitudes are drawn within 180 degrees of this.
    meridian: f64,
    /// Of each axis that is drawn folded into its first image, as the tree has it.
    periods: [Option<f64>; 2],
}

impl Projection {
    pub fn new(index: &Index, axes: [usize; 2], query: Option<&[f64]>) -> Result<Self> {
        let schema = index.schema()?;
        let (dimensions, is_globe) = (schema.axes.len(), schema.space == Space::Geographic);
        let periods = match &schema.space {
            Space::Periodic(periods) if index.roots()?.iter().any(Node::is_folded) => {
                axes.map(|axis| periods.get(axis).copied().filter(|period| period.is_finite()))
            }
            _ => [None; 2],
        };
        let meridian = query.map_or(0.0, |query| query[0]);
        Ok(Self { axes, dimensions, is_globe, meridian, periods })
    }

    pub fn of(&self, point: &[f64]) -> Spot {
        [0, 1].map(|side| self.along(side, point.get(self.axes[side]).copied().unwrap_or(0.0)))
    }

    fn along(&self, side: usize, value: f64) -> f64 {
        if self.is_globe && self.axes[side] == 0 && (value - self.meridian).abs() > 180.0 {
            return value - 360.0 * ((value - self.meridian) / 360.0).round();
        }
        self.periods[side].map_or(value, |period| value.rem_euclid(period))
    }

    pub fn of_stored(&self, point: Point<'_>) -> Result<Spot> {
        let value = |axis| if axis < self.dimensions { point.coordinate(axis) } else { Ok(0.0) };
        Ok([self.along(0, value(self.axes[0])?), self.along(1, value(self.axes[1])?)])
    }

    /// How much longer a unit of the first axis is drawn than one of the second.
    pub fn stretch(&self, view: Area) -> f64 {
        match self.axes {
            [0, 1] if self.is_globe => {
                ((view.min[1] + view.max[1]) / 2.0).to_radians().cos().max(0.2)
            }
            _ => 1.0,
        }
    }

    /// The outline of a node. Where places are not drawn as its shape has them, on the globe or
    /// folded, it is the box of those places.
    fn outline(&self, node: &Node<'_>, prefers_cell: bool) -> Result<(Area, bool)> {
        if self.is_globe || self.periods != [None; 2] {
            let mut spots = node.points().map(|point| self.of_stored(point?));
            return Ok((
                spots.try_fold(Area::EMPTY, |area, spot| spot.map(|spot| area.with(spot)))?,
                false,
            ));
        }
        let cell = node.key()?.filter(|_| prefers_cell).map(|(_, cell)| cell);
        Ok(match cell.unwrap_or_else(|| node.shape()) {
            Shape::Box { min, max } => (Area { min: self.of(&min), max: self.of(&max) }, false),
            Shape::Ball { center, radius } => (Area::around(self.of(&center), radius), true),
            _ => (Area::EMPTY, false),
        })
    }

    /// The places at a distance from a point.
    fn ring(&self, point: &[f64], distance: f64) -> Vec<Spot> {
        let bearings = (0..=180).map(|step| (TAU * f64::from(step) / 180.0).sin_cos());
        if !self.is_globe {
            let [x, y] = self.of(point);
            return bearings.map(|(sin, cos)| [x + distance * sin, y + distance * cos]).collect();
        }
        let (sin_lat, cos_lat) = point[1].to_radians().sin_cos();
        let (sin_arc, cos_arc) = (distance / EARTH_RADIUS).min(TAU / 2.0).sin_cos();
        let place = |(sin, cos): (f64, f64)| {
            let height = (sin_lat * cos_arc + cos_lat * sin_arc * cos).clamp(-1.0, 1.0);
            let turn = (sin * sin_arc).atan2(cos_lat * cos_arc - sin_lat * sin_arc * cos);
            self.of(&[point[0] + turn.to_degrees(), height.asin().to_degrees()])
        };
        bearings.map(place).collect()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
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
    pub ring: Vec<Spot>,
}

/// The nodes below the roots, level by level: all of them, or those that a query looked at.
fn marks(
    index: &Index,
    projection: Projection,
    work: Option<&Explanation>,
    deepest: Option<u32>,
) -> Result<Vec<Mark>> {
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
    let (mut level, mut marks) = (index.roots()?, Vec::new());
    for depth in 1..=deepest.unwrap_or(u32::MAX) {
        level.retain(|node| matches!(role(node), Role::Plain | Role::Visited));
        let count: usize = level.iter().map(Node::child_count).sum();
        if count == 0 || (count > LEGIBLE_NODES && deepest.is_none() && work.is_none() && depth > 1)
        {
            break;
        }
        if marks.len() + count > MOST_NODES {
            note(format_args!(
                "nodes are drawn to depth {} only; more would be over {MOST_NODES}",
                depth - 1
            ));
            break;
        }
        level = level.iter().map(Node::children).collect::<Result<Vec<_>>>()?.concat();
        for node in &level {
            // A search prunes by a trie node's box, not by its cell.
            let (area, is_ball) = projection.outline(node, work.is_none())?;
            marks.push(Mark { area, is_ball, depth, role: role(node) });
        }
    }
    Ok(marks)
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
        let mut scene = Self { projection, view, marks, answers: Vec::new(), ring: Vec::new() };
        if let Some(question) = question {
            let every = question.answers.len().div_ceil(super::draw::MOST_DOTS).max(1);
            for answer in question.answers.iter().step_by(every) {
                scene.answers.push(projection.of_stored(index.point(answer)?)?);
            }
            if question.is_round && question.reach < 1e150 {
                scene.ring = projection.ring(question.point, question.reach);
            }
            let spots = scene
                .answers
                .iter()
                .chain(&scene.ring)
                .copied()
                .chain([projection.of(question.point)]);
            let near = spots.fold(Area::EMPTY, Area::with);
            let leaves = scene.marks.iter().filter(|mark| mark.role == Role::Measured);
            let leaves = leaves.fold(near, |area, mark| area.join(mark.area));
            // A sprawling leaf must not shrink the answers to a dot.
            let limit = near.grown(if question.answers.len() > 30 { 0.4 } else { 3.0 });
            let surroundings = if near.size() == [0.0; 2] { leaves } else { leaves.meet(limit) };
            scene.view = scene.view.join(surroundings.join(near.grown(0.15)));
        }
        Ok(scene)
    }
}
