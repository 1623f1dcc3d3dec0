//! A ring of great circles, as edges on the map of longitudes from -180 to 180.
//!
//! An arc that crosses the antimeridian is put in twice, once past each side of the map. A ring that
//! touches a pole runs along the top or the bottom of the map, as if round a tiny circle.

use std::f64::consts::PI;

use super::edge::Edge;
use super::{Edges, Spot, antipodal};
use crate::error::Result;
use crate::geometry::sphere::sin_cos;

/// Areas in steradians that differ by less than this may differ only by rounding.
const ROUNDING: f64 = 1e-13;

struct Ring<'a> {
    edges: &'a mut Vec<Edge>,
    polygon: u32,
    /// The area that it goes round anticlockwise, counted from nothing at the south pole.
    area: f64,
    /// Whether it has crossed the antimeridian an odd number of times, and so has a pole on each side.
    parts_poles: bool,
}

fn on_map([mut longitude, latitude]: Spot) -> Spot {
    while !(-180.0..180.0).contains(&longitude) {
        longitude -= 360_f64.copysign(longitude);
    }
    [longitude, latitude.clamp(-90.0, 90.0)]
}

impl Ring<'_> {
    /// Goes the short way between two places that share a meridian or a pole, or that an arc joins.
    fn step(&mut self, from: Spot, to: Spot) {
        let is_arc = from[0] != to[0] && from[1].abs() < 90.0;
        let edge = if is_arc { Edge::arc } else { Edge::straight };
        let mut east = to[0] - from[0];
        if east.abs() > 180.0 {
            let turn = 360_f64.copysign(east);
            self.edges.push(edge(from, [to[0] - turn, to[1]], self.polygon));
            self.edges.push(edge([from[0] + turn, from[1]], to, self.polygon));
            (east, self.parts_poles) = (east - turn, !self.parts_poles);
        } else {
            self.edges.push(edge(from, to, self.polygon));
        }
        // Each step adds the triangle that it makes with the north pole.
        if is_arc {
            let reach = |spot: Spot| libm::tan((45.0 - spot[1] / 2.0).to_radians());
            let (both, (sin, cos)) = (reach(from) * reach(to), sin_cos(east));
            self.area += 2.0 * libm::atan2(both * sin, 1.0 + both * cos);
        } else if from[1] == -90.0 {
            self.area += 2.0 * east.to_radians();
        }
    }

    fn go(&mut self, from: Spot, to: Spot) -> Result<()> {
        let is_across = (to[0] - from[0]).abs() == 180.0;
        if from[1] == -to[1] && (is_across || from[1].abs() == 90.0) {
            return Err(antipodal([from, to]));
        }
        if is_across || from[1].abs().max(to[1].abs()) == 90.0 {
            let pole = 90_f64.copysign(from[1] + to[1]);
            let way = [from, [from[0], pole], [to[0], pole], to];
            way.windows(2).for_each(|pair| self.step(pair[0], pair[1]));
        } else {
            self.step(from, to);
        }
        Ok(())
    }
}

/// Adds the edges of a closed ring, and says whether it encloses the south pole and the north.
pub(super) fn add(
    vertices: &[Spot],
    (polygon, is_hole): (u32, bool),
    rule: Edges,
    edges: &mut Vec<Edge>,
) -> Result<[bool; 2]> {
    let mut ring = Ring { edges, polygon, area: 0.0, parts_poles: false };
    vertices.windows(2).try_for_each(|pair| ring.go(on_map(pair[0]), on_map(pair[1])))?;
    // The area on its left is what remains once whole globes are taken off, one for each time that the
    // south pole is on the left.
    let globes = (ring.area / (4.0 * PI)).floor();
    let (left, is_south_on_left) = (ring.area - globes * 4.0 * PI, globes % 2.0 != 0.0);
    let is_thin = !(ROUNDING..4.0 * PI - ROUNDING).contains(&left);
    let encloses_left = match rule {
        Edges::Oriented if !is_thin => !is_hole,
        _ => left <= 2.0 * PI + ROUNDING,
    };
    let has_south = is_south_on_left == encloses_left;
    Ok([has_south, has_south != ring.parts_poles])
}
