//! Every feature crossed with every other, and every kind of query held to a scan.
//!
//! A seed draws a [`World`]: a tree, a space, a scalar type, a metric, a kind of ids, duplicates,
//! outliers, changes to a collection, and whether the file is remote. Each of a few filters is then asked everything. A new
//! feature joins as one more thing to draw, or one more check.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use nearfile::{
    Answers, Array, ArrayValues, Builder, Collection, Column, ColumnType, Expr, Filter,
    GraphMethod, Index, Kernel, Metric, Neighbor, Space, Value, col,
};
use proptest::prelude::*;
use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, IteratorRandom};

use crate::columns::{cells, text};
use crate::oracle::{VARIANTS, Variant, ids, measure, open, pairs, rng, seeded};

#[derive(Clone, Debug)]
struct Row {
    point: Vec<f64>,
    /// Often zero, but mostly one of many values at random; or null.
    kind: Option<i64>,
    /// Text that begins alike and then follows the first coordinate, or null.
    url: Option<String>,
}

#[derive(Clone, Copy, Debug)]
enum Spread {
    Even,
    /// On a coarse grid, so with many ties.
    Grid,
    /// Far from the origin.
    Far,
    /// In many images of a periodic space.
    Wide,
}

#[derive(Debug)]
struct Settings {
    variant: Variant,
    space: Space,
    dimensions: usize,
    metric: Metric,
    spread: Spread,
    /// The shares of points that lie at one place, and that lie far out.
    duplicates: f64,
    outliers: f64,
    /// Ids are multiples of this, so that they are rows, have gaps, or look hashed.
    id_step: u64,
}

struct World {
    settings: Settings,
    rows: BTreeMap<u64, Row>,
    index: Index,
}

impl Settings {
    fn draw(rng: &mut StdRng) -> Self {
        let mut dimensions = *[1, 2, 2, 3, 3, 5].choose(rng).unwrap();
        let minkowski = Metric::Minkowski(*[1.5, 2.5, 3.0].choose(rng).unwrap());
        let metrics = [Metric::Euclidean, Metric::Euclidean, Metric::Manhattan, Metric::Chebyshev];
        let mut metric = metrics.into_iter().chain([minkowski]).choose(rng).unwrap();
        let period = |_| *[0.7, 4.0, 16.3, 16.3, f64::INFINITY].choose(rng).unwrap();
        let space = [Space::Flat, Space::Periodic((0..dimensions).map(period).collect())];
        let space = space.into_iter().chain([Space::Geographic]).choose(rng).unwrap();
        if space == Space::Geographic {
            (dimensions, metric) = (2, Metric::Euclidean);
        }
        Self {
            variant: *VARIANTS.choose(rng).unwrap(),
            space,
            dimensions,
            metric,
            spread: *[Spread::Even, Spread::Grid, Spread::Far, Spread::Wide].choose(rng).unwrap(),
            duplicates: *[0.0, 0.0, 0.3].choose(rng).unwrap(),
            outliers: *[0.0, 0.0, 0.005].choose(rng).unwrap(),
            id_step: *[1, 1, 3, 0x9e37_79b9_7f4a_7c15].choose(rng).unwrap(),
        }
    }

    fn place(&self, rng: &mut StdRng) -> Vec<f64> {
        let (is_duplicate, is_outlier) =
            (rng.random_bool(self.duplicates), rng.random_bool(self.outliers));
        let value = |axis: usize| {
            let unit = if is_duplicate { 0.25 } else { rng.random_range(-1.0..1.0_f64) };
            match (&self.space, self.spread) {
                (Space::Geographic, Spread::Grid) => (unit * 6.0).round() * [30.0, 15.0][axis],
                (Space::Geographic, Spread::Far) if !is_outlier => [180.0, 80.0][axis] + unit,
                (Space::Geographic, _) => [90.0 + 270.0 * unit, 90.0 * unit][axis],
                _ if is_outlier => unit * 10_f64.powi(rng.random_range(6..31)),
                (_, Spread::Even) => 3.0 * unit,
                (_, Spread::Grid) => (unit * 6.0).round(),
                (_, Spread::Far) => 5_300_000.0 + (unit * 2500.0).round() * 0.001,
                (_, Spread::Wide) => 900.0 * unit,
            }
        };
        (0..self.dimensions).map(value).collect()
    }

    fn row(&self, rng: &mut StdRng) -> Row {
        let point = self.variant.round(&self.place(rng));
        let url = format!("https://example.org/{:+021.4}", point[0]);
        let kind = rng
            .random_bool(0.9)
            .then(|| rng.random_range(-100..125))
            .map(|kind| kind * i64::from(kind < 100));
        Row { point, kind, url: rng.random_bool(0.95).then_some(url) }
    }

    fn index(&self, rows: &BTreeMap<u64, Row>) -> Index {
        let points: Vec<f64> = rows.values().flat_map(|row| row.point.clone()).collect();
        let (kinds, urls) =
            (rows.values().map(|row| row.kind), rows.values().map(|row| row.url.as_deref()));
        let kinds = Column::from_values("kind", ColumnType::Int, kinds).unwrap();
        let urls = Column::from_values("url", ColumnType::Text, urls).unwrap();
        let ids: Vec<u64> = rows.keys().copied().collect();
        let builder = Builder::new(self.dimensions).space(self.space.clone()).points(&points);
        open(&self.variant.apply(builder.ids(&ids).column(&kinds).column(&urls)))
    }
}

/// An expression, and whether it is true, false or unknown of a point.
type Condition = (Expr, Box<dyn Fn(u64, &Row) -> Option<bool> + Sync>);

fn join((a, left): Condition, (b, right): Condition, is_any: bool) -> Condition {
    let truth = move |id, row: &Row| match (left(id, row), right(id, row)) {
        (a, b) if a == Some(is_any) || b == Some(is_any) => Some(is_any),
        (a, b) => a.and(b),
    };
    (if is_any { a.or(b) } else { a.and(b) }, Box::new(truth))
}

impl World {
    fn draw(rng: &mut StdRng, directory: &std::path::Path) -> Self {
        let settings = Settings::draw(rng);
        // Filters learn only in the larger.
        let count = *[0, 1, 40, 500, 500, 4500, 4500].choose(rng).unwrap();
        let id = |number: u64| number.wrapping_mul(settings.id_step);
        let mut rows: BTreeMap<_, _> = (0..count).map(|at| (id(at), settings.row(rng))).collect();
        let mut index = settings.index(&rows);
        if rng.random_bool(0.5) {
            let mut collection = Collection::create(directory, &index).unwrap();
            let mut transaction = collection.begin().unwrap();
            let (edge, share) = (settings.place(rng)[0], *[0.0, 0.1].choose(rng).unwrap());
            let limit = count as usize * 2 / 5;
            let in_region = rows.iter().filter(|(_, row)| row.point[0] <= edge).take(limit);
            let at_random = rows.iter().filter(|_| rng.random_bool(share));
            for id in in_region.chain(at_random).map(|(&id, _)| id).collect::<Vec<_>>() {
                assert_eq!(transaction.delete(id).unwrap(), rows.remove(&id).is_some());
            }
            for _ in 0..rng.random_range(0..30) {
                let (id, row) = (id(rng.random_range(0..count + 20)), settings.row(rng));
                let kind = Column::from_values("kind", ColumnType::Int, [row.kind]).unwrap();
                let url =
                    Column::from_values("url", ColumnType::Text, [row.url.as_deref()]).unwrap();
                let replaced = match id % 3 {
                    0 => transaction.extend(&[id], &row.point, &[kind, url]).unwrap() == 1,
                    _ => transaction
                        .insert(id, &row.point, &[row.kind.into(), row.url.as_deref().into()])
                        .unwrap(),
                };
                assert_eq!(replaced, rows.insert(id, row).is_some());
            }
            transaction.commit().unwrap();
            index = collection.snapshot();
        }
        let problems = index.verify().problems;
        assert!(problems.is_empty(), "{settings:?}: {problems:?}");
        let mut nodes = index.roots().unwrap();
        while let Some(node) = nodes.pop() {
            let axis = node.depth() as usize % index.dimensions();
            let [low, high] = node.extent(axis).unwrap();
            let values =
                Vec::from_iter(node.points().map(|point| point.unwrap().coordinate(axis).unwrap()));
            assert_eq!(values.len() as u64, node.point_count(), "{settings:?}");
            assert!(values.iter().all(|value| (low..=high).contains(value)), "{settings:?}");
            nodes.extend(node.children().unwrap());
        }
        if rng.random_bool(0.25) {
            index = crate::remote::Served::new(index.to_bytes().unwrap().into_owned()).open();
        }
        Self { settings, rows, index: index.with_kernel(*Kernel::available().choose(rng).unwrap()) }
    }

    /// An id and a row that are there, if any is.
    fn example(&self, rng: &mut StdRng) -> (u64, Row) {
        let stored = self.rows.iter().choose(rng).map(|(&id, row)| (id, row.clone()));
        stored.unwrap_or_else(|| (7, self.settings.row(rng)))
    }

    /// A test of one column: the id, an axis, `kind` or `url`.
    fn test(&self, rng: &mut StdRng, column: usize) -> Condition {
        let ((id, row), axis) = (self.example(rng), rng.random_range(0..self.settings.dimensions));
        let (kind, url) = (row.kind.unwrap_or(0), row.url.unwrap_or_default());
        let (x, text) = (row.point[axis], url.clone());
        let axis_name = self.index.schema().unwrap().axes[axis].as_str();
        type Compare = Box<dyn Fn(u64, &Row) -> Option<Ordering> + Sync>;
        let (name, value, compare): (_, Value<'_>, Compare) = match column {
            0 => ("id", id.into(), Box::new(move |stored_id, _| Some(stored_id.cmp(&id)))),
            1 => {
                (axis_name, x.into(), Box::new(move |_, stored| stored.point[axis].partial_cmp(&x)))
            }
            2 => ("kind", kind.into(), Box::new(move |_, stored| Some(stored.kind?.cmp(&kind)))),
            _ => (
                "url",
                url.as_str().into(),
                Box::new(move |_, stored| Some(stored.url.as_ref()?.cmp(&text))),
            ),
        };
        let (expr, holds): (_, fn(Ordering) -> bool) = match rng.random_range(0..7) {
            0 => {
                return (
                    col(name).is_null(),
                    Box::new(move |id, row| Some(compare(id, row).is_none())),
                );
            }
            1 => (col(name).gt(value), Ordering::is_gt),
            2 => (col(name).le(value), Ordering::is_le),
            3 => (col(name).ne(value), Ordering::is_ne),
            _ => (col(name).eq(value), Ordering::is_eq),
        };
        (expr, Box::new(move |id, row| compare(id, row).map(holds)))
    }

    /// Tests joined at random. They are mostly of one column, so that they merge.
    fn condition(&self, rng: &mut StdRng, column: usize, depth: u32) -> Condition {
        let column = if rng.random_bool(0.8) { column } else { rng.random_range(0..4) };
        if depth == 0 && self.settings.dimensions > 1 && rng.random_bool(0.1) {
            return self.in_area(rng);
        }
        if depth == 0 {
            return self.test(rng, column);
        }
        let [a, b] = [0, 1].map(|_| self.condition(rng, column, depth - 1));
        let (expr, truth) = join(a, b, rng.random_bool(0.6));
        match rng.random_bool(0.25) {
            true => (!expr, Box::new(move |id, row| truth(id, row).map(|truth| !truth))),
            false => (expr, truth),
        }
    }

    /// The key that ranks a point from a place, and its distance.
    fn measure(&self, from: &[f64], to: &[f64]) -> (f64, f64) {
        let periods = match &self.settings.space {
            Space::Periodic(periods) => Some(&periods[..]),
            Space::Geographic => {
                let metres = crate::globe::metres(from, to);
                return (metres, metres);
            }
            _ => None,
        };
        measure(self.settings.metric, periods, from, to)
    }

    /// Checks the coordinates and attributes of the neighbours in some answers.
    fn check_columns(&self, answers: &Answers) {
        let neighbors =
            Vec::from_iter((0..answers.len()).flat_map(|query| answers.neighbors(query)));
        let found = self.index.select_found(&neighbors).unwrap();
        assert_eq!(found.ids(), answers.ids());
        let rows: Vec<_> = found.ids().iter().take(200).map(|id| &self.rows[id]).collect();
        for axis in 0..self.settings.dimensions {
            let expected: Vec<f64> = rows.iter().map(|row| row.point[axis]).collect();
            assert!(found.coordinate(axis).unwrap().starts_with(&expected));
        }
        let kinds = rows.iter().map(|row| row.kind.into()).collect();
        let urls = rows.iter().map(|row| row.url.as_deref().into()).collect();
        for (column, expected) in [kinds, urls].iter().enumerate() {
            assert!(cells(&found.column(column).unwrap()).starts_with(Vec::as_slice(expected)));
        }
    }

    fn is_globe(&self) -> bool {
        self.settings.space == Space::Geographic
    }
}

/// The points that pass one filter, and the checks on them.
struct Asked<'a> {
    world: &'a World,
    filter: Option<Filter>,
    passing: Vec<(u64, &'a [f64])>,
}

/// What is asked around a place.
#[derive(Clone, Copy, Debug)]
struct Around {
    k: usize,
    radius: f64,
    ties: bool,
}

/// Gives any kind of query the filter and the metric, and then what is asked.
macro_rules! ask {
    ($asked:expr, $query:expr) => {
        $asked.filter.iter().fold($query, |query, filter| query.matching(filter))
    };
    ($asked:expr, $query:expr, $around:expr) => {{
        let query = ask!($asked, $query).metric($asked.world.settings.metric);
        let query = query.k($around.k).within($around.radius);
        if $around.ties { query.with_ties() } else { query }
    }};
}

mod shapes;

/// The scan's sines are not the library's, so on the globe distances agree only this closely, and
/// points that are so nearly tied may come in either order.
const METRES: f64 = 1e-4;

impl Asked<'_> {
    /// Every point that passes, but `left_out`, as its key, its id and its distance, nearest first.
    fn scan(&self, from: &[f64], left_out: Option<u64>) -> Vec<(f64, u64, f64)> {
        let others = self.passing.iter().filter(|(id, _)| Some(*id) != left_out);
        let measured = others.map(|&(id, point)| (self.world.measure(from, point), id));
        let mut all: Vec<_> = measured.map(|((key, distance), id)| (key, id, distance)).collect();
        all.sort_by(|a, b| a.partial_cmp(b).unwrap());
        all
    }

    /// Holds an answer to a scan.
    fn expect(&self, found: &[Neighbor], all: &[(f64, u64, f64)], around: Around, what: &str) {
        let wanted = |slack: f64| {
            let last = all.get(around.k.wrapping_sub(1)).filter(|_| around.ties).map(|last| last.0);
            let is_tied = |key: f64| last.is_some_and(|last| key <= last + slack);
            let ranked =
                all.iter().enumerate().take_while(|(rank, row)| *rank < around.k || is_tied(row.0));
            let within = ranked.filter(|(_, row)| row.2 <= around.radius + slack);
            within.map(|(_, row)| (row.1, row.2)).collect::<Vec<_>>()
        };
        let context = || format!("{what}: {around:?}, {:?}", self.world.settings);
        if !self.world.is_globe() {
            return assert_eq!(pairs(found.to_vec()), wanted(0.0), "{}", context());
        }
        let (most, distance_of) =
            (wanted(METRES), BTreeMap::from_iter(all.iter().map(|row| (row.1, row.2))));
        assert!((wanted(-METRES).len()..=most.len()).contains(&found.len()), "{}", context());
        assert!(
            found.is_sorted_by(|a, b| (a.distance, a.id) < (b.distance, b.id)),
            "{}",
            context()
        );
        for (found, (_, of_rank)) in found.iter().zip(most) {
            let is_close = |metres: f64| (metres - found.distance).abs() <= METRES;
            assert!(is_close(of_rank) && is_close(distance_of[&found.id]), "{}", context());
        }
    }

    /// Something to ask, with a radius that is the distance of a point, or none.
    fn around(&self, rng: &mut StdRng, all: &[(f64, u64, f64)]) -> Around {
        let edge = all.get(rng.random_range(0..60)).map_or(1.0, |row| row.2);
        let (k, radius) = (*[1, 1, 4, 12, 50].choose(rng).unwrap(), f64::INFINITY);
        let (k, radius) =
            *[(k, radius), (k, radius), (k, edge), (usize::MAX, edge)].choose(rng).unwrap();
        Around { k, radius, ties: rng.random_bool(0.2) }
    }

    fn check_single(&self, rng: &mut StdRng, place: &[f64]) {
        let (index, all) = (&self.world.index, self.scan(place, None));
        for _ in 0..3 {
            let around = self.around(rng, &all);
            let query = || ask!(self, index.query(place), around);
            let found = query().run().unwrap();
            self.expect(&found, &all, around, "one query");
            assert_eq!(query().count().unwrap(), found.len() as u64);
            assert_eq!(query().nearest().unwrap(), found.first().copied());
            assert_eq!(query().nearest_first().map(Result::unwrap).collect::<Vec<_>>(), found);
            let mut unsorted = query().unsorted().run().unwrap();
            unsorted.sort_by_key(|neighbor| found.iter().position(|other| other == neighbor));
            assert_eq!(unsorted, found);
            let passes = |id| self.passing.binary_search_by_key(&id, |row| row.0).is_ok();
            let unfiltered = Self { world: self.world, filter: None, passing: Vec::new() };
            let by_closure = ask!(unfiltered, index.query(place), around);
            assert_eq!(by_closure.filter(|point| passes(point.id())).run().unwrap(), found);
        }
    }

    /// Checks a batch that goes round some places several times, and a tracker that follows them.
    fn check_batch(&self, rng: &mut StdRng, places: &[Vec<f64>]) {
        let (index, points) =
            (&self.world.index, places.concat().repeat(*[1, 30].choose(rng).unwrap()));
        let scans: Vec<_> = places.iter().map(|place| self.scan(place, None)).collect();
        let around = self.around(rng, &scans[0]);
        let radius = |scan: &Vec<(f64, u64, f64)>| scan.get(9).map_or(0.5, |row| row.2);
        let radii: Vec<f64> =
            scans.iter().map(radius).cycle().take(points.len() / places[0].len()).collect();
        let has_radii = rng.random_bool(0.3);
        let batch = ask!(self, index.batch(&points), around);
        let batch = if has_radii { batch.within_each(&radii) } else { batch };
        let (answers, counts) = (batch.run().unwrap(), batch.counts().unwrap());
        let mut tracker = ask!(self, index.tracker(), around);
        for (number, count) in counts.into_iter().enumerate() {
            let found: Vec<_> = answers.neighbors(number).collect();
            assert_eq!(count, found.len() as u64);
            if number >= places.len() {
                assert!(answers.neighbors(number - places.len()).eq(found));
                continue;
            }
            let radius = around.radius.min(if has_radii { radii[number] } else { f64::INFINITY });
            self.expect(&found, &scans[number], Around { radius, ..around }, "a batch");
            self.expect(
                tracker.move_to(&places[number]).unwrap(),
                &scans[number],
                around,
                "a tracker",
            );
        }
        let streamed = batch.for_each(|first, part| {
            for number in 0..part.len() {
                assert!(part.neighbors(number).eq(answers.neighbors(first + number)));
            }
            self.world.check_columns(part);
            Ok::<_, nearfile::Error>(())
        });
        streamed.unwrap();
    }

    /// Checks a batch in which each place asks among the points that share a `kind`, a `url` or
    /// both. It runs often enough for a large group to get a tree.
    fn check_groups(&self, rng: &mut StdRng, places: &[Vec<f64>]) {
        let World { index, rows, settings } = self.world;
        let names = *[&["kind"][..], &["kind"], &["url"], &["kind", "url"]].choose(rng).unwrap();
        let (by_kind, by_url) = (names.contains(&"kind"), names.contains(&"url"));
        let mut wanted: Vec<_> = places.iter().map(|_| self.world.example(rng).1).collect();
        (wanted[0], wanted[1].kind) = (settings.row(rng), Some(0));
        let scan = |(place, wanted): (&Vec<f64>, &Row)| {
            let is_alike = |row: &Row| {
                (!by_kind || row.kind.is_some() && row.kind == wanted.kind)
                    && (!by_url || row.url.is_some() && row.url == wanted.url)
            };
            let passing = self.passing.iter().filter(|row| is_alike(&rows[&row.0])).copied();
            Self { world: self.world, filter: None, passing: passing.collect() }.scan(place, None)
        };
        let scans: Vec<_> = places.iter().zip(&wanted).map(scan).collect();

        let (points, all) =
            (places.concat().repeat(40), || wanted.iter().cycle().take(40 * places.len()));
        let kinds = ArrayValues::Float(
            all().map(|row| row.kind.map_or(f64::NAN, |kind| kind as f64)).collect(),
        );
        let urls: Vec<_> = all().map(|row| row.url.as_deref()).collect();
        let values =
            [by_kind.then(|| Array::new(kinds, None).unwrap()), by_url.then(|| text(&urls))];
        let values: Vec<_> = values.into_iter().flatten().collect();
        // The filter chooses either the points that are grouped, or among those of a group.
        let plain = Self { world: self.world, filter: None, passing: Vec::new() };
        let (before, after) = if rng.random_bool(0.7) { (self, &plain) } else { (&plain, self) };
        let groups = ask!(before, index.everywhere()).select().unwrap().groups(names).unwrap();
        for _ in 0..4 {
            let around = self.around(rng, &scans[1]);
            let batch = ask!(after, groups.batch(&points, &values), around);
            let (answers, counts) = (batch.run().unwrap(), batch.counts().unwrap());
            for (number, count) in counts.into_iter().enumerate() {
                let found: Vec<_> = answers.neighbors(number).collect();
                assert_eq!(count, found.len() as u64);
                match number.checked_sub(places.len()) {
                    Some(earlier) => assert!(answers.neighbors(earlier).eq(found)),
                    None => self.expect(&found, &scans[number], around, "a group"),
                }
            }
            self.world.check_columns(&answers);
        }
    }

    fn check_boxes(&self, rng: &mut StdRng, a: &[f64], b: &[f64]) {
        let index = &self.world.index;
        let corner = |end: fn(f64, f64) -> f64| a.iter().zip(b).map(|(a, b)| end(*a, *b)).collect();
        let (mut min, mut max): (Vec<f64>, Vec<f64>) = (corner(f64::min), corner(f64::max));
        if self.world.is_globe() {
            (min[0], max[0]) = (a[0], b[0]);
        } else if rng.random_bool(0.3) {
            max[0] = f64::INFINITY;
        }
        let holds = |axis: usize, value: f64| match axis == 0 && self.world.is_globe() {
            true => {
                let turns = ((min[0] - max[0]) / 360.0).ceil().max(0.0);
                let side = |turn: f64| min[0] + 360.0 * turn..=max[0] + 360.0 * (turn + turns);
                (-3..3).any(|turn| side(turn.into()).contains(&value))
            }
            false => (min[axis]..=max[axis]).contains(&value),
        };
        let chosen = |test: &dyn Fn(&[f64]) -> bool| -> Vec<u64> {
            self.passing.iter().filter(|row| test(row.1)).map(|row| row.0).collect()
        };
        let place = self.world.example(rng).1.point;
        let is_there = |point: &[f64]| match self.world.is_globe() {
            true => crate::globe::metres(point, &place) < 1e-7,
            false => point == place,
        };
        for (query, expected) in [
            (
                index.in_box(&min, &max),
                chosen(&|point| (0..a.len()).all(|at| holds(at, point[at]))),
            ),
            (index.find(&place), chosen(&is_there)),
            (index.everywhere(), chosen(&|_| true)),
        ] {
            let query = ask!(self, query);
            assert_eq!(ids(query.run().unwrap()), expected, "{:?}", self.world.settings);
            assert_eq!(query.count().unwrap(), expected.len() as u64);
        }
    }

    /// Checks the graph, and the pairs in one index and between two, for some of the points.
    fn check_all_points(&self, rng: &mut StdRng) {
        let (index, metric) = (&self.world.index, self.world.settings.metric);
        let sources = self.passing.iter().enumerate().step_by(self.passing.len() / 8 + 1);
        let scans: Vec<_> =
            sources.map(|(rank, row)| (rank, row.0, self.scan(row.1, Some(row.0)))).collect();
        let nearest = scans.iter().filter_map(|scan| Some(scan.2.get(3)?.2));
        let radius = nearest.reduce(f64::min).unwrap_or(1.0);
        let around = Around { k: rng.random_range(1..6), radius: f64::INFINITY, ties: false };
        let is_small = index.len() < 600;
        let method = if is_small && rng.random() { GraphMethod::Rst } else { GraphMethod::Batch };
        let graph = ask!(self, index.graph(), around).method(method).run().unwrap();
        assert!(graph.ids.iter().eq(self.passing.iter().map(|row| &row.0)));

        let within_itself = ask!(self, index.pairs()).metric(metric).within(radius);
        let both = ask!(self, index.pairs_with(index)).metric(metric).within(radius);
        let both = self.filter.iter().fold(both, |query, filter| query.other_matching(filter));
        let found = within_itself.run().unwrap();
        assert_eq!(within_itself.count().unwrap(), found.len() as u64);
        assert_eq!(both.count().unwrap() as usize, 2 * found.len() + self.passing.len());
        for (rank, id, all) in scans {
            self.expect(
                &graph.neighbors.neighbors(rank).collect::<Vec<_>>(),
                &all,
                around,
                "the graph",
            );
            let from = &self.world.rows[&id].point;
            let around = Around { k: usize::MAX, radius, ties: false };
            let mut near = ask!(self, index.query(from), around).run().unwrap();
            near.retain(|found| found.id != id);
            self.expect(&near, &all, around, "the radius of the pairs");
            let with_id = found.iter().filter(|pair| pair.id == id || pair.neighbor == id);
            let paired = with_id.map(|pair| (pair.id ^ pair.neighbor ^ id, pair.distance));
            let paired: Vec<_> = paired.collect();
            assert_eq!(paired.len(), near.len(), "{:?}", self.world.settings);
            assert_eq!(BTreeMap::from_iter(paired), BTreeMap::from_iter(pairs(near)));
        }
    }
}

fn check(seed: u64) {
    let (rng, directory) = (&mut rng(seed), tempfile::tempdir().unwrap());
    let world = &World::draw(rng, directory.path());
    for _ in 0..20 {
        let (id, _) = world.example(rng);
        for id in [id, id.wrapping_add(1)] {
            let point = world.index.get(id).unwrap();
            let found =
                point.map(|point| (point.coordinates().unwrap(), point.get("url").unwrap()));
            let row = world.rows.get(&id);
            assert_eq!(found, row.map(|row| (row.point.clone(), row.url.as_deref().into())));
        }
    }
    for round in 0..4 {
        let (column, depth) = (rng.random_range(0..4), rng.random_range(0..3));
        let condition = (round > 0).then(|| world.condition(rng, column, depth));
        let passes =
            |id, row| condition.as_ref().is_none_or(|(_, truth)| truth(id, row) == Some(true));
        let passing = world.rows.iter().filter(|(id, row)| passes(**id, row));
        let asked = Asked {
            world,
            filter: condition.as_ref().map(|(expr, _)| world.index.compile(expr).unwrap()),
            passing: passing.map(|(&id, row)| (id, &row.point[..])).collect(),
        };
        let mut places: Vec<_> = (0..4).map(|_| world.settings.place(rng)).collect();
        places.push(world.example(rng).1.point);
        places.push(places[4].iter().map(|value| value * 0.999).collect());
        if !world.is_globe() {
            let away = *[77.7, 77.7, -1.1e12, 7e16].choose(rng).unwrap();
            places[1].iter_mut().for_each(|value| *value += away);
        }
        // The first and the last of these meet the filter before and after it has learned.
        asked.check_single(rng, &places[0]);
        asked.check_batch(rng, &places);
        if round < 2 {
            asked.check_groups(rng, &places);
        }
        asked.check_boxes(rng, &places[2], &places[4]);
        asked.check_boxes(rng, &places[4], &places[4].iter().map(|x| x * 0.9).collect::<Vec<_>>());
        if asked.passing.len() < 600 || (world.settings.duplicates == 0.0 && round < 2) {
            asked.check_all_points(rng);
        }
        if world.settings.dimensions > 1 && round < 2 {
            asked.check_area(rng);
            asked.check_route(rng);
        }
        asked.check_stats(rng, &places);
        if asked.passing.len() < 600 && round < 2 {
            asked.check_clusters(rng);
        }
        asked.check_single(rng, &places[1]);
    }
}

proptest! {
    #![proptest_config(seeded(std::env::var("NEARFILE_CASES").map_or(100, |cases| cases.parse().unwrap())))]

    #[test]
    fn every_query_equals_a_scan_whatever_features_meet(seed: u64) {
        check(seed);
    }
}
