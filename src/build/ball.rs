//! Dividing the nodes of a ball tree, by each of the three rules, and enclosing them.

use std::io;
use std::ops::Range;

use super::links::{Cells, Divider, FREE_LEVELS, Growth};
use super::moments::{centroid, farthest, principal_component, project};
use super::store::{Cell, Cut, Key, Store};
use crate::format::Split;
use crate::geometry::{Ball, Interval, Place, outward};

pub(super) struct BallRule {
    pub split: Split,
    pub alpha: f64,
    pub cuts: usize,
}

/// A plane across `direction`, `at` along it from `origin`.
struct Plane {
    origin: Place,
    direction: Place,
    at: f64,
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}

/// Streams points into a ball, which moves halfway to each that is outside it. Its radius stays
/// within 3/2 of the least, and its centre among the points.
fn absorb(
    store: &mut dyn Store,
    positions: Range<u64>,
    axes: usize,
    ball: &mut Ball,
) -> io::Result<()> {
    let mut point = Place::new();
    store.scan(positions, 0..axes, &mut |piece| {
        for at in 0..piece[0].len() {
            point.clear();
            point.extend(piece.iter().map(|values| values[at]));
            if ball.centre.is_empty() {
                *ball = Ball { centre: point.clone(), radius: outward(0.0) };
            }
            let apart = distance(&point, &ball.centre);
            if outward(apart) > ball.radius {
                let share = ((apart - ball.radius) / 2.0 / apart).max(0.0);
                let moved =
                    ball.centre.iter().zip(&point).map(|(from, to)| from + (to - from) * share);
                let centre: Place = moved.collect();
                // Measuring from the rounded centre keeps every earlier point inside.
                let radius =
                    (distance(&centre, &ball.centre) + ball.radius).max(distance(&centre, &point));
                *ball = Ball { centre, radius: outward(radius) };
            }
        }
        Ok(())
    })
}

impl BallRule {
    /// The middle of one of `cuts` equal sections along the first principal component: the one
    /// that minimises `|N2 - N1| / N + alpha |t - middle| / width`.
    fn principal_plane(
        &self,
        store: &mut dyn Store,
        cell: &Cell,
        centre: &Place,
        outermost: &[f64],
    ) -> io::Result<Option<Plane>> {
        let Some(direction) = principal_component(store, cell, centre, outermost)? else {
            return Ok(None);
        };
        let mut along = Vec::new();
        let mut for_each = |visit: &mut dyn FnMut(&[f64])| {
            store.scan(cell.positions.clone(), 0..centre.len(), &mut |piece| {
                along.resize(piece[0].len(), 0.0);
                project(piece, centre, &direction, &mut along);
                visit(&along);
                Ok(())
            })
        };
        let mut range = Interval::EMPTY;
        for_each(&mut |along| {
            range = along.iter().fold(range, |range, &t| range.join(Interval::at(t)))
        })?;
        // Bucket `i` holds the points between the cuts `i - 1` and `i`.
        let (mut buckets, cuts) = (vec![0_u64; self.cuts + 1], self.cuts as f64);
        for_each(&mut |along| {
            for t in along {
                buckets
                    [(((t - range.low) / range.width() * cuts + 0.5) as usize).min(self.cuts)] += 1;
            }
        })?;
        let (mut before, mut best) = (0, (f64::INFINITY, 0.5));
        for (number, count) in buckets[..self.cuts].iter().enumerate() {
            before += count;
            let share = (number as f64 + 0.5) / cuts;
            let imbalance = (2 * before).abs_diff(cell.len()) as f64 / cell.len() as f64;
            let cost = imbalance + self.alpha * (share - 0.5).abs();
            if cost < best.0 {
                best = (cost, share);
            }
        }
        Ok(Some(Plane {
            origin: centre.clone(),
            direction,
            at: range.low + best.1 * range.width(),
        }))
    }

    /// The plane halfway between `pivot` and the point farthest from it.
    fn bisector(store: &mut dyn Store, cell: &Cell, pivot: Place) -> io::Result<Option<Plane>> {
        let (other, length) = farthest(store, cell.positions.clone(), &pivot, 0)?;
        let direction = other.iter().zip(&pivot).map(|(to, from)| (to - from) / length).collect();
        Ok(length.is_normal().then_some(Plane { origin: pivot, direction, at: length / 2.0 }))
    }
}

impl Divider for BallRule {
    fn divide(
        &self,
        store: &mut dyn Store,
        cell: &Cell,
        node: &mut Growth,
        is_leaf: bool,
    ) -> io::Result<Cells> {
        let (mut plane, is_free) = (None, node.level < FREE_LEVELS);
        if self.split != Split::Midpoint {
            let centre = centroid(store, cell, 0)?;
            let (outermost, radius) = farthest(store, cell.positions.clone(), &centre, 0)?;
            plane = match self.split {
                _ if is_leaf || !is_free => None,
                Split::Farthest => Self::bisector(store, cell, outermost)?,
                _ => self.principal_plane(store, cell, &centre, &outermost)?,
            };
            node.ball = Some(Ball { centre, radius: outward(radius) });
        }
        let Some(axis) = Interval::widest(&cell.extent).filter(|_| !is_leaf) else {
            return Ok(Cells::new());
        };
        if let Some(Plane { origin, direction, at }) = plane {
            let keys =
                |piece: &[&[f64]], keys: &mut [f64]| project(piece, &origin, &direction, keys);
            let halves = store.split(cell, Key::Computed(&keys), &mut Cut::below(at), 0)?;
            if halves.iter().all(|half| half.len() > 0) {
                return Ok(halves.into());
            }
        }
        let side = cell.extent[axis];
        let mut cut = match self.split {
            Split::Midpoint if is_free => {
                Cut::below((side.low + side.width() / 2.0).max(side.low.next_up()))
            }
            _ => store.select(cell, axis, cell.len() / 2)?,
        };
        Ok(store.split(cell, Key::Axis(axis), &mut cut, 0)?.into())
    }

    /// Ma and Li's balls grow from the leaves up: the smaller child streams into the larger's.
    fn close(
        &self,
        store: &mut dyn Store,
        cell: &Cell,
        node: &mut Growth,
        children: &[(Cell, Growth)],
    ) -> io::Result<()> {
        if self.split != Split::Midpoint {
            return Ok(());
        }
        let (ball, rest) = match children {
            [first, second] if first.0.len() >= second.0.len() => (&first.1.ball, &second.0),
            [first, second] => (&second.1.ball, &first.0),
            _ => (&None, cell),
        };
        let ball = node.ball.insert(ball.clone().unwrap_or_default());
        absorb(store, rest.positions.clone(), cell.extent.len(), ball)
    }
}
