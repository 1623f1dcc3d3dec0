//! Areas, routes, sums and clusters, in any world.

use std::collections::BTreeMap;

use nearfile::{Area, Edges, Expr, Route, Space, Stats, Value};
use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use robust::{Coord, orient2d};

use super::{Asked, Condition, METRES, World};
use crate::oracle::ids;

type Spot = [f64; 2];

/// By a ray to the right, past every edge.
fn polygon_holds(rings: &[Vec<Spot>], [x, y]: Spot) -> bool {
    let mut is_odd = false;
    for pair in rings.iter().flat_map(|ring| ring.windows(2)) {
        let [a, b] = [pair[0], pair[1]].map(|[x, y]| Coord { x, y });
        let side = orient2d(a, b, Coord { x, y });
        let is_between = |value: f64, a: f64, b: f64| a.min(b) <= value && value <= a.max(b);
        if side == 0.0 && is_between(x, a.x, b.x) && is_between(y, a.y, b.y) {
            return true;
        }
        is_odd ^= (a.y > y) != (b.y > y) && (side > 0.0) == (b.y > a.y);
    }
    is_odd
}

impl World {
    /// Some vertices, many of which are stored points.
    fn vertices(&self, rng: &mut StdRng, count: usize) -> Vec<Spot> {
        let vertex = |_| match rng.random_bool(0.2) {
            true => self.example(rng).1.point,
            false => self.settings.place(rng),
        };
        (0..count).map(vertex).map(|point| [point[0], point[1]]).collect()
    }

    /// A few polygons that cross themselves and each other, and a test of whether they hold a point.
    fn area(&self, rng: &mut StdRng) -> (Area, impl Fn(&[f64]) -> bool + Sync + use<>) {
        let mut polygons = vec![Vec::new(); rng.random_range(1..3)];
        for rings in &mut polygons {
            for _ in 0..rng.random_range(1..3) {
                let count = *[3, 4, 9, 25].choose(rng).unwrap();
                let mut ring = self.vertices(rng, count);
                ring.push(ring[0]);
                rings.push(ring);
            }
        }
        let (area, is_globe) = (Area::new(&polygons, Edges::Straight).unwrap(), self.is_globe());
        let holds = move |point: &[f64]| {
            let turns = if is_globe { &[0.0, -360.0, 360.0][..] } else { &[0.0] };
            let is_pole = is_globe && point[1].abs() == 90.0;
            polygons.iter().any(|rings| {
                is_pole && rings.concat().iter().any(|vertex| vertex[1] == point[1])
                    || turns.iter().any(|turn| polygon_holds(rings, [point[0] + turn, point[1]]))
            })
        };
        (area, holds)
    }

    pub(super) fn in_area(&self, rng: &mut StdRng) -> Condition {
        let (area, holds) = self.area(rng);
        (Expr::inside(&area), Box::new(move |_, row| Some(holds(&row.point))))
    }

    /// Holds the figures of `kind` to those of the points with these ids.
    fn check_stats(&self, stats: &Stats, ids: &[u64]) {
        let kinds = Vec::from_iter(ids.iter().filter_map(|id| self.rows[id].kind));
        let (first_column, sum) = (stats.columns[0], kinds.iter().copied().reduce(|a, b| a + b));
        assert_eq!((stats.count, first_column.count), (ids.len() as u64, kinds.len() as u64));
        assert_eq!(
            (first_column.sum, first_column.mean),
            (sum.into(), sum.map(|sum| sum as f64 / kinds.len() as f64))
        );
        let ends = [kinds.iter().min(), kinds.iter().max()].map(|end| Value::from(end.copied()));
        assert_eq!([first_column.min, first_column.max], ends);
    }
}

fn flat_distance(line: &[Spot], point: &[f64]) -> f64 {
    let to_segment = |pair: &[Spot]| {
        let ([x, y], [u, v]) =
            ([0, 1].map(|at| pair[1][at] - pair[0][at]), [0, 1].map(|at| point[at] - pair[0][at]));
        let share = ((u * x + v * y) / (x * x + y * y).max(1e-300)).clamp(0.0, 1.0);
        (u - share * x).hypot(v - share * y)
    };
    line.windows(2).map(to_segment).fold(f64::INFINITY, f64::min)
}

impl Asked<'_> {
    pub(super) fn check_area(&self, rng: &mut StdRng) {
        let (area, holds) = self.world.area(rng);
        let expected =
            Vec::from_iter(self.passing.iter().filter(|row| holds(row.1)).map(|row| row.0));
        let query = ask!(self, self.world.index.inside(&area));
        assert_eq!(ids(query.run().unwrap()), expected, "{:?}", self.world.settings);
        assert_eq!(query.count().unwrap(), expected.len() as u64);
        self.world.check_stats(&query.stats(&["kind"]).unwrap(), &expected);
    }

    /// Checks the figures of a batch that is long enough to be answered from a subset.
    pub(super) fn check_stats(&self, rng: &mut StdRng, places: &[Vec<f64>]) {
        let (index, points) = (&self.world.index, places.concat().repeat(25));
        let around = self.around(rng, &self.scan(&places[0], None));
        let all = ask!(self, index.batch(&points), around).stats(&["kind"]).unwrap();
        for (place, stats) in places.iter().zip(&all) {
            let query = ask!(self, index.query(place), around);
            self.world.check_stats(
                stats,
                &Vec::from_iter(query.run().unwrap().iter().map(|neighbor| neighbor.id)),
            );
            assert_eq!(&query.stats(&["kind"]).unwrap(), stats);
        }
    }

    /// Holds searches along a route to the answer that prunes nothing, and that to a scan in flat space.
    pub(super) fn check_route(&self, rng: &mut StdRng) {
        let World { index, rows, settings } = self.world;
        let count = *if self.world.is_globe() { &[2, 3] } else { &[2, 30] }.choose(rng).unwrap();
        let line = self.world.vertices(rng, count);
        let route = Route::new(&[&line], Edges::Straight).unwrap();
        let query = || ask!(self, index.along(&route));
        if let Space::Periodic(_) = settings.space {
            return assert!(query().run().is_err());
        }
        let all = query().run().unwrap();
        let mut ranked =
            Vec::from_iter(all.iter().map(|passed| (passed.neighbor.distance, passed.neighbor.id)));
        ranked.sort_by(|a, b| a.partial_cmp(b).unwrap());
        assert_eq!(all.len(), self.passing.len());
        assert!(all.is_sorted_by_key(|passed| (
            passed.along,
            passed.neighbor.distance,
            passed.neighbor.id
        )));
        let size = line.as_flattened().iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        for &(distance, id) in ranked.iter().filter(|_| !self.world.is_globe()) {
            let expected = flat_distance(&line, &rows[&id].point);
            assert!(
                (distance - expected).abs() <= 1e-14 * (size + expected),
                "{distance} is not {expected}"
            );
        }
        for _ in 0..3 {
            let radius =
                ranked.get(rng.random_range(0..300)).map_or(f64::INFINITY, |entry| entry.0);
            let (k, within) = (rng.random_range(1..40), |passed: &&nearfile::Passed| {
                passed.neighbor.distance <= radius
            });
            let expected = Vec::from_iter(all.iter().filter(within).copied());
            assert_eq!(query().within(radius).run().unwrap(), expected, "{settings:?}");
            let nearest = query().within(radius).k(k).run().unwrap();
            let mut distances =
                Vec::from_iter(nearest.iter().map(|passed| passed.neighbor.distance));
            distances.sort_by(f64::total_cmp);
            assert!(ranked.iter().map(|entry| entry.0).take(k.min(expected.len())).eq(distances));
            assert!(nearest.iter().all(|passed| expected.contains(passed)));
        }
    }

    pub(super) fn check_clusters(&self, rng: &mut StdRng) {
        let Self { world, passing, .. } = self;
        let near = self.scan(&world.example(rng).1.point, None);
        let radius = near.get(*[0, 2, 5, 12, 100].choose(rng).unwrap()).map_or(1.0, |row| row.2);
        // On the globe the scan cannot say which side of a radius a point is on, if it is just at it.
        let radius = if world.is_globe() { radius + 100.0 * METRES } else { radius };
        let min_points = *[1, 2, 4, 8, 40].choose(rng).unwrap();
        let neighbors = Vec::from_iter(passing.iter().map(|from| {
            let all = passing.iter().map(|to| world.measure(from.1, to.1)).enumerate();
            Vec::from_iter(
                all.filter(|(_, entry)| entry.1 <= radius).map(|(at, entry)| (entry.0, at)),
            )
        }));
        let core = Vec::from_iter(neighbors.iter().map(|near| near.len() >= min_points));
        let mut sets = vec![None; passing.len()];
        for first in (0..passing.len()).filter(|&at| core[at]) {
            let mut pending = vec![first];
            while let Some(at) = pending.pop() {
                if core[at] && sets[at].is_none() {
                    sets[at] = Some(first);
                    pending.extend(neighbors[at].iter().map(|neighbor| neighbor.1));
                }
            }
        }
        let query =
            ask!(self, world.index.cluster(radius, min_points)).metric(world.settings.metric);
        let (found, context) =
            (query.run().unwrap(), format!("{radius}, {min_points}, {:?}", world.settings));
        assert!(found.ids().iter().eq(passing.iter().map(|row| &row.0)));
        assert_eq!(found.core(), core, "{context}");
        let (labels, mut numbers) = (found.labels(), BTreeMap::new());
        for at in 0..passing.len() {
            let mut cores =
                Vec::from_iter(neighbors[at].iter().filter(|neighbor| core[neighbor.1]).copied());
            cores.sort_by(|a, b| a.partial_cmp(b).unwrap());
            let mut nearest =
                if core[at] { Some(at) } else { cores.first().map(|neighbor| neighbor.1) };
            if world.is_globe() && !core[at] {
                let mut tied = cores
                    .iter()
                    .filter(|neighbor| neighbor.0 <= cores[0].0 + METRES)
                    .map(|neighbor| neighbor.1);
                nearest = tied.find(|&tied_core| labels[tied_core] == labels[at]).or(nearest);
            }
            let next = numbers.len() as i64;
            let expected = nearest.map_or(-1, |core| *numbers.entry(sets[core]).or_insert(next));
            assert_eq!(labels[at], expected, "{context}");
        }
        assert_eq!(found.count(), numbers.len());
        assert!(
            found.points().zip(passing).all(|(point, row)| point.coordinates().unwrap() == row.1)
        );
    }
}
