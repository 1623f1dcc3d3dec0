//! A picture of the points in view, made in a fixed number of steps however many they are.
//!
//! The node that looks largest is replaced by its children, or by its points, until all are smaller than a cell of the
//! picture or the steps are used up. Each node that is left spreads its points evenly over its box.

use std::collections::BinaryHeap;

use anyhow::{Result, ensure};
use nearfile::{Index, Node, Point};
use serde::{Deserialize, Serialize};

use super::legend::Legend;
use crate::commands::plot::{Area, MOST_DOTS, Spot};

/// The nodes and points that are looked at for a picture, and for the quick sketch that comes before it.
const STEPS: usize = 320_000;
const SKETCH_STEPS: usize = 12_000;

const MOST_CELLS: usize = 1 << 20;

/// A rectangle on two axes, cut into cells. One past the last axis is drawn as zero.
#[derive(Clone, Copy, Deserialize)]
pub struct Sight {
    pub axes: [usize; 2],
    min: Spot,
    max: Spot,
    cells: [usize; 2],
}

#[derive(Deserialize)]
pub struct Order {
    sight: Sight,
    sketch: bool,
    /// The number of the axis or attribute to colour by, among them all.
    colour: Option<usize>,
}

/// It has dots if the points are few, and otherwise shades.
#[derive(Default, Serialize)]
pub struct Picture {
    dots: Vec<Spot>,
    /// Of each cell, by rows from the bottom: 0 if it is empty, and up to 255 by the logarithm of its points.
    shades: Vec<u8>,
    /// The place in the legend of each dot, or of most of the points in each cell.
    classes: Vec<u8>,
    legend: Vec<String>,
    /// Whether the classes are ranges, in order.
    ordered: bool,
    steps: usize,
}

/// A node or a point that is in view.
struct Patch<'a> {
    /// In cells, from the least corner of the sight.
    area: Area,
    count: u64,
    of: Source<'a>,
}

enum Source<'a> {
    Node(Box<Node<'a>>),
    Point(Point<'a>),
}

impl<'a> Patch<'a> {
    /// One of its points, to stand for all.
    fn point(&self) -> Result<Option<Point<'a>>> {
        match &self.of {
            Source::Node(node) => Ok(node.points().next().transpose()?),
            Source::Point(point) => Ok(Some(*point)),
        }
    }
}

pub fn spot(index: &Index, point: Point<'_>, axes: [usize; 2]) -> Result<Spot> {
    let [across, up] =
        axes.map(|axis| if axis < index.dimensions() { point.coordinate(axis) } else { Ok(0.0) });
    Ok([across?, up?])
}

pub fn outline(index: &Index, node: &Node<'_>, axes: [usize; 2]) -> Result<Area> {
    let [across, up] =
        axes.map(|axis| if axis < index.dimensions() { node.extent(axis) } else { Ok([0.0; 2]) });
    let (across, up) = (across?, up?);
    Ok(Area { min: [across[0], up[0]], max: [across[1], up[1]] })
}

/// The box of all the points.
pub fn extent(index: &Index, axes: [usize; 2]) -> Result<Area> {
    index
        .roots()?
        .iter()
        .try_fold(Area::EMPTY, |all, root| Ok(all.join(outline(index, root, axes)?)))
}

/// The patches of one sight, as they are divided.
struct Patches<'a> {
    index: &'a Index,
    sight: Sight,
    /// Those that have been divided are `None`.
    all: Vec<Option<Patch<'a>>>,
    /// The longer side of each node, as its bits, and its place among them all.
    sizes: BinaryHeap<(u64, usize)>,
    /// The points in all that are left.
    count: u64,
    steps: usize,
}

impl<'a> Patches<'a> {
    fn of(index: &'a Index, sight: Sight, most_steps: usize) -> Result<Self> {
        let is_sound = |side: usize| {
            sight.cells[side] > 0
                && (sight.max[side] - sight.min[side]).is_normal()
                && sight.min[side] < sight.max[side]
        };
        ensure!(is_sound(0) && is_sound(1), "the view is empty");
        ensure!(
            sight.cells[0].saturating_mul(sight.cells[1]) <= MOST_CELLS,
            "a picture has at most {MOST_CELLS} cells"
        );
        let mut patches =
            Self { index, sight, all: Vec::new(), sizes: BinaryHeap::new(), count: 0, steps: 0 };
        index
            .roots()?
            .into_iter()
            .try_for_each(|root| patches.add(Source::Node(Box::new(root))))?;
        // A node takes memory for each of its axes.
        let most_steps = most_steps / index.dimensions().div_ceil(4);
        while let Some((size, place)) = patches.sizes.pop()
            && (f64::from_bits(size) > 1.0 || patches.count <= MOST_DOTS as u64)
            && patches.steps < most_steps
        {
            patches.divide(place, most_steps)?;
        }
        Ok(patches)
    }

    fn add(&mut self, of: Source<'a>) -> Result<()> {
        let Sight { axes, min, max, cells } = self.sight;
        let (area, count) = match &of {
            Source::Node(node) => (outline(self.index, node, axes)?, node.point_count()),
            Source::Point(point) => (Area::around(spot(self.index, *point, axes)?, 0.0), 1),
        };
        self.steps += 1;
        if count == 0 || (0..2).any(|side| area.max[side] < min[side] || area.min[side] > max[side])
        {
            return Ok(());
        }
        let in_cells = |spot: Spot| {
            [0, 1]
                .map(|side| (spot[side] - min[side]) / (max[side] - min[side]) * cells[side] as f64)
        };
        let area = Area { min: in_cells(area.min), max: in_cells(area.max) };
        if let Source::Node(_) = of {
            self.sizes.push((area.size()[0].max(area.size()[1]).to_bits(), self.all.len()));
        }
        self.count += count;
        self.all.push(Some(Patch { area, count, of }));
        Ok(())
    }

    /// It leaves alone a node with over `most` children or points.
    fn divide(&mut self, place: usize, most: usize) -> Result<()> {
        let fits = |patch: &mut Patch<'_>| match &patch.of {
            Source::Node(node) if node.child_count() > 0 => node.child_count() <= most,
            _ => patch.count <= most as u64,
        };
        let Some(Patch { of: Source::Node(node), count, .. }) = self.all[place].take_if(fits)
        else {
            return Ok(());
        };
        self.count -= count;
        match node.child_count() {
            0 => node.points().try_for_each(|point| self.add(Source::Point(point?))),
            _ => node
                .children()?
                .into_iter()
                .try_for_each(|child| self.add(Source::Node(Box::new(child)))),
        }
    }

    /// Whether they are all points, or else a few specks, such as heaps of equal points, which a density would hide.
    fn are_dots(&self) -> bool {
        const MOST_SPECKS: usize = 100;
        let is_speck = |patch: &Patch<'_>| patch.area.size().iter().all(|&side| side <= 1.0);
        match self.count <= MOST_DOTS as u64 {
            true => self.left().all(|patch| matches!(patch.of, Source::Point(_))),
            false => self.left().nth(MOST_SPECKS).is_none() && self.left().all(is_speck),
        }
    }

    fn left(&self) -> impl Iterator<Item = &Patch<'a>> {
        self.all.iter().flatten()
    }
}

/// The points in each cell. Only the changes from cell to cell are kept, so that a box of any size is quick to add.
#[derive(Clone)]
struct Density {
    cells: [usize; 2],
    changes: Vec<f64>,
}

impl Density {
    fn new(cells: [usize; 2]) -> Self {
        Self { cells, changes: vec![0.0; cells[0] * cells[1]] }
    }

    fn add(&mut self, area: Area, count: u64) {
        // Along one side, the cells at which the share of the points changes, and by how much.
        let changes = |side: usize| {
            let (low, high) = match (area.min[side], area.max[side]) {
                (low, high) if low.floor() == high.floor() => (low.floor(), low.floor() + 1.0),
                // A narrower box would lose its points in the rounding of the sums.
                (low, high) => (low, high.max(low + 0.05)),
            };
            let ends = [(low.max(0.0), 1.0 / (high - low)), (high.max(0.0), -1.0 / (high - low))];
            ends.map(|(at, step)| {
                [
                    (at as usize, step * (1.0 - at.fract())),
                    ((at as usize).saturating_add(1), step * at.fract()),
                ]
            })
        };
        let ([width, height], across, up) = (self.cells, changes(0), changes(1));
        for (row, rise) in up.into_iter().flatten().filter(|share| share.0 < height) {
            for (column, step) in across.into_iter().flatten().filter(|share| share.0 < width) {
                self.changes[row * width + column] += count as f64 * rise * step;
            }
        }
    }

    fn counts(mut self) -> Vec<f64> {
        let mut below = vec![0.0; self.cells[0]];
        for row in self.changes.chunks_mut(self.cells[0]) {
            let mut sum = 0.0;
            for (cell, below) in row.iter_mut().zip(&mut below) {
                sum += *cell;
                *below += sum;
                *cell = *below;
            }
        }
        self.changes
    }
}

pub fn draw(index: &Index, order: &Order) -> Result<Picture> {
    /// Fewer points than this in a cell are only the rounding of sums.
    const NOTHING: f64 = 1e-4;
    let legend = order.colour.map(|column| Legend::new(index, column)).transpose()?;
    let steps = if order.sketch { SKETCH_STEPS } else { STEPS };
    // In a large file, the colour of each node is on a page of its own.
    let steps = if legend.is_some() && index.len() > 16 * STEPS as u64 { steps / 8 } else { steps };
    let (patches, sight) = (Patches::of(index, order.sight, steps)?, order.sight);
    let class = |patch: &Patch<'_>| match &legend {
        Some(legend) => patch.point()?.map_or(Ok(0), |point| legend.class(point)),
        None => Ok(0),
    };
    let labels = legend.as_ref().map(Legend::labels).unwrap_or_default();
    let mut picture = Picture {
        legend: labels,
        ordered: legend.as_ref().is_some_and(Legend::are_ranges),
        steps: patches.steps,
        ..Picture::default()
    };
    if patches.are_dots() {
        for patch in patches.left() {
            picture
                .dots
                .extend(patch.point()?.map(|point| spot(index, point, sight.axes)).transpose()?);
            picture.classes.push(class(patch)?);
        }
        return Ok(picture);
    }
    let mut layers = vec![Density::new(sight.cells); picture.legend.len().max(1)];
    for patch in patches.left() {
        layers[usize::from(class(patch)?)].add(patch.area, patch.count);
    }
    let layers = Vec::from_iter(layers.into_iter().map(Density::counts));
    let totals = Vec::from_iter(
        (0..layers[0].len()).map(|cell| layers.iter().map(|layer| layer[cell]).sum::<f64>()),
    );
    let densest = totals.iter().copied().fold(4.0, f64::max).ln_1p();
    for (cell, total) in totals.into_iter().enumerate() {
        picture.shades.push(if total < NOTHING {
            0
        } else {
            (255.0 * total.ln_1p() / densest).ceil() as u8
        });
        let commonest =
            (0..picture.legend.len()).max_by(|&a, &b| layers[a][cell].total_cmp(&layers[b][cell]));
        picture.classes.extend(commonest.map(|class| class as u8));
    }
    Ok(picture)
}

impl Sight {
    /// A place that is drawn at a spot. On any other axes it is level with a point that is drawn nearby, or if there is
    /// none, in the middle of them all.
    pub fn place(self, index: &Index, at: Spot) -> Result<Vec<f64>> {
        /// How far to look for that point, in cells.
        const REACH: usize = 8;
        let mut level = None;
        if index.dimensions() > 2 {
            let reach = [0, 1].map(|side| {
                (self.max[side] - self.min[side]) / self.cells[side] as f64 * REACH as f64
            });
            let [min, max] =
                [-1.0, 1.0].map(|sign| [0, 1].map(|side| at[side] + sign * reach[side]));
            let patches =
                Patches::of(index, Self { min, max, cells: [2 * REACH; 2], ..self }, SKETCH_STEPS)?;
            let off = |patch: &Patch<'_>, side: usize| {
                patch.area.min[side].midpoint(patch.area.max[side]) - REACH as f64
            };
            let nearest =
                patches.left().min_by_key(|patch| off(patch, 0).hypot(off(patch, 1)).to_bits());
            level = nearest.map(Patch::point).transpose()?.flatten();
        }
        let coordinate =
            |axis: usize| match (self.axes.iter().position(|&shown| shown == axis), level) {
                (Some(side), _) => Ok(at[side]),
                (None, Some(point)) => Ok(point.coordinate(axis)?),
                (None, None) if index.is_empty() => Ok(0.0),
                (None, None) => extent(index, [axis; 2]).map(|all| all.min[0].midpoint(all.max[0])),
            };
        (0..index.dimensions()).map(coordinate).collect()
    }
}
