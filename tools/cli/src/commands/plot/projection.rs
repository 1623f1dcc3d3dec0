//! From an index's coordinates to the two axes of a plot.

use std::f64::consts::TAU;

use nearfile::{Edges, Index, Node, Point, Result, Shape, Space};

use super::canvas::{Area, Spot};

const EARTH_RADIUS: f64 = 6_371_008.8;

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
    /// On the globe it is centred on a meridian.
    pub fn new(index: &Index, axes: [usize; 2], meridian: f64) -> Result<Self> {
        let schema = index.schema()?;
        let (dimensions, is_globe) = (schema.axes.len(), schema.space == Space::Geographic);
        let periods = match &schema.space {
            Space::Periodic(periods) if index.roots()?.iter().any(Node::is_folded) => {
                axes.map(|axis| periods.get(axis).copied().filter(|period| period.is_finite()))
            }
            _ => [None; 2],
        };
        Ok(Self { axes, dimensions, is_globe, meridian, periods })
    }

    /// The same, with periodic points drawn as they were given.
    pub fn unfolded(self) -> Self {
        Self { periods: [None; 2], ..self }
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

    pub fn around<'a>(&self, mut points: impl Iterator<Item = Result<Point<'a>>>) -> Result<Area> {
        points.try_fold(Area::EMPTY, |area, point| Ok(area.with(self.of_stored(point?)?)))
    }

    /// The outline of a node. Where places are not drawn as its shape has them, on the globe or
    /// folded, it is the box of those places.
    pub fn outline(&self, node: &Node<'_>, prefers_cell: bool) -> Result<(Area, bool)> {
        if self.is_globe || self.periods != [None; 2] {
            return Ok((self.around(node.points())?, false));
        }
        let cell = node.key()?.filter(|_| prefers_cell).map(|(_, cell)| cell);
        Ok(match cell.unwrap_or_else(|| node.shape()) {
            Shape::Box { min, max } => (Area { min: self.of(&min), max: self.of(&max) }, false),
            Shape::Ball { center, radius } => (Area::around(self.of(&center), radius), true),
            _ => (Area::EMPTY, false),
        })
    }

    /// Cuts a line wherever it leaves one edge of the map and comes back at the other.
    fn cut(&self, line: &[Spot]) -> Vec<Vec<Spot>> {
        let widths = [0, 1].map(|side| match self.is_globe && self.axes[side] == 0 {
            true => 360.0,
            false => self.periods[side].unwrap_or(f64::INFINITY),
        });
        let is_joined =
            |a: &Spot, b: &Spot| (0..2).all(|side| (a[side] - b[side]).abs() <= widths[side] / 2.0);
        line.chunk_by(is_joined).map(<[Spot]>::to_vec).collect()
    }

    /// The lines of the places at a distance from a point.
    pub fn circle(&self, point: &[f64], distance: f64) -> Vec<Vec<Spot>> {
        let ring = self.ring(point, distance);
        if self.is_globe { self.cut(&ring) } else { vec![ring] }
    }

    /// The lines that join some vertices, unless an axis that they lack is drawn. A step of over half a turn goes the
    /// short way unless they are a `ring` with straight edges.
    pub fn trace(&self, vertices: &[Spot], edges: Edges, is_ring: bool) -> Vec<Vec<Spot>> {
        let mut line = Vec::from_iter(vertices.first().map(|first| self.of(first)));
        for pair in vertices.windows(2) {
            let (from, mut to) = (pair[0], pair[1]);
            let east = to[0] - from[0];
            if self.is_globe && !is_ring && east.abs() > 180.0 && east.abs() < 360.0 {
                to[0] -= 360_f64.copysign(east);
            }
            let steps = match (self.is_globe, self.periods) {
                (true, _) => (to[0] - from[0]).abs().max((to[1] - from[1]).abs()).ceil().max(1.0),
                (_, periods) => {
                    if periods == [None; 2] {
                        1.0
                    } else {
                        64.0
                    }
                }
            };
            line.extend(
                (1..=steps as u32)
                    .map(|step| self.of(&between([from, to], f64::from(step) / steps, edges))),
            );
        }
        if self.axes.iter().all(|&axis| axis < 2) { self.cut(&line) } else { Vec::new() }
    }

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

/// A place on an edge, at about a share of its way.
fn between(ends: [Spot; 2], share: f64, edges: Edges) -> Spot {
    let mix = |from: f64, to: f64| from + share * (to - from);
    if edges == Edges::Straight {
        return [0, 1].map(|axis| mix(ends[0][axis], ends[1][axis]));
    }
    let [from, to] = ends.map(|end| {
        let [(sin_lon, cos_lon), (sin_lat, cos_lat)] =
            end.map(|degrees| degrees.to_radians().sin_cos());
        [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
    });
    let [x, y, z] = [0, 1, 2].map(|axis| mix(from[axis], to[axis]));
    [y.atan2(x).to_degrees(), z.atan2(x.hypot(y)).to_degrees()]
}
