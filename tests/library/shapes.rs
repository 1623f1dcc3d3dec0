//! Areas and routes on the globe, exact edges, sums, and the work that they and clusters take.

use std::f64::consts::TAU;

use nearfile::{Area, Builder, Column, ColumnType, Edges, Index, Route, Space, Time, Value};
use rand::RngExt;

use crate::globe::metres;
use crate::oracle::{VARIANTS, alone, ids, open, rng};

type Spot = [f64; 2];

fn closed(mut ring: Vec<Spot>) -> Vec<Spot> {
    ring.push(ring[0]);
    ring
}

fn globe(places: &[Spot]) -> Builder<'_> {
    Builder::new(2).space(Space::Geographic).points(places.as_flattened())
}

fn inside(index: &Index, rings: &[Vec<Spot>], edges: Edges) -> Vec<u64> {
    ids(index.inside(&Area::new(&[rings], edges).unwrap()).run().unwrap())
}

/// The place that is so many degrees from another, on a bearing in radians.
fn toward([longitude, latitude]: Spot, bearing: f64, degrees: f64) -> Spot {
    let ((sin, cos), (sin_arc, cos_arc)) =
        (latitude.to_radians().sin_cos(), degrees.to_radians().sin_cos());
    let height = (sin * cos_arc + cos * sin_arc * bearing.cos()).asin();
    let turn = (bearing.sin() * sin_arc).atan2(cos * cos_arc - sin * sin_arc * bearing.cos());
    [(longitude + turn.to_degrees() + 540.0) % 360.0 - 180.0, height.to_degrees()]
}

fn vector([longitude, latitude]: Spot) -> [f64; 3] {
    let ((sin_lon, cos_lon), (sin_lat, cos_lat)) =
        (longitude.to_radians().sin_cos(), latitude.to_radians().sin_cos());
    [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
}

fn is_left([a, b, c]: [[f64; 3]; 3]) -> bool {
    (0..3)
        .map(|i| a[i] * (b[(i + 1) % 3] * c[(i + 2) % 3] - b[(i + 2) % 3] * c[(i + 1) % 3]))
        .sum::<f64>()
        > 0.0
}

#[test]
fn points_a_hair_from_an_edge_fall_on_their_true_side() {
    let step = 0.5_f64.powi(53);
    let cells = || (0..40).flat_map(|x| (0..40).map(move |y| [x, y]));
    let points = Vec::from_iter(cells().flatten().map(|cell| 0.5 + f64::from(cell) * step));
    let below = vec![closed(vec![[-12.0, -12.0], [24.0, -12.0], [24.0, 24.0]])];
    let expected =
        Vec::from_iter((0..).zip(cells()).filter(|(_, [x, y])| y <= x).map(|numbered| numbered.0));
    assert_eq!(inside(&open(&Builder::new(2).points(&points)), &below, Edges::Straight), expected);
}

#[test]
fn spherical_polygons_equal_the_triangles_that_they_are_made_of() {
    let rng = &mut rng(1);
    let centres = [
        [10.0, 50.0],
        [180.0, -17.0],
        [-179.5, 70.0],
        [0.0, 90.0],
        [77.0, -90.0],
        [140.0, -80.0],
        [0.0, 0.0],
    ];
    for (case, variant) in (0..42).zip(VARIANTS.into_iter().cycle()) {
        let (centre, size) = (centres[case % 7], [0.01, 20.0, 85.0][case % 3]);
        let mut star = |count: u32, size: f64| {
            let vertex = |at| {
                toward(
                    centre,
                    -TAU * f64::from(at) / f64::from(count),
                    size * rng.random_range(0.6..1.0),
                )
            };
            closed((0..count).map(vertex).collect())
        };
        let (outer, mut hole) = (star([4, 300][case % 2], size), star(5, size / 3.0));
        let place = |at| {
            let degrees = rng.random_range(0.0..if at % 4 == 0 { 180.0 } else { 1.2 * size });
            let [longitude, latitude] = toward(centre, rng.random_range(0.0..TAU), degrees);
            [if at % 2 == 0 { longitude.rem_euclid(360.0) } else { longitude }, latitude]
        };
        let places = Vec::from_iter((0..400).map(place).chain([[0.0, 90.0], [123.0, -90.0]]));
        let index = open(&variant.apply(globe(&places)));
        let stored = Vec::from_iter(
            variant
                .round(places.as_flattened())
                .chunks(2)
                .map(|degrees| vector([degrees[0], degrees[1]])),
        );
        // The triangles meet just beside the centre, which may itself be one of the points.
        let hub = vector(toward(centre, 1.0, size / 100.0));
        let holds = |ring: &[Spot], place: [f64; 3]| {
            let mut sides = ring.windows(2).map(|pair| [vector(pair[0]), vector(pair[1])]);
            sides.any(|[a, b]| {
                [[hub, a], [a, b], [b, hub]].iter().all(|&[from, to]| is_left([from, to, place]))
            })
        };
        let chosen = |test: &dyn Fn([f64; 3]) -> bool| {
            Vec::from_iter(
                (0..).zip(&stored).filter(|numbered| test(*numbered.1)).map(|numbered| numbered.0),
            )
        };
        let (ring, rest) = (
            chosen(&|place| holds(&outer, place) && !holds(&hole, place)),
            chosen(&|place| !holds(&outer, place)),
        );
        let backward = Vec::from_iter(outer.iter().rev().copied());
        assert!(ring.len() > 20 && rest.len() > 20);
        assert_eq!(
            inside(&index, &[backward.clone(), hole.clone()], Edges::Spherical),
            ring,
            "{case}"
        );
        assert_eq!(inside(&index, &[backward], Edges::Oriented), rest, "{case}");
        hole.reverse();
        for edges in [Edges::Spherical, Edges::Oriented] {
            assert_eq!(inside(&index, &[outer.clone(), hole.clone()], edges), ring, "{case}");
        }
        let vertices = open(&globe(&outer));
        assert_eq!(
            inside(&vertices, std::slice::from_ref(&outer), Edges::Spherical).len(),
            outer.len()
        );
    }
}

#[test]
fn the_antimeridian_and_the_poles_are_no_edge_of_the_world() {
    let places = [
        [175.0, 0.0],
        [-175.0, 0.0],
        [185.0, 0.0],
        [180.0, 0.0],
        [-180.0, 0.0],
        [0.0, 0.0],
        [33.0, 90.0],
        [300.0, -90.0],
        [45.0, 80.0],
        [90.0, 10.0],
    ];
    let index = open(&globe(&places));
    let rectangle = |[west, south, east, north]: [f64; 4]| {
        vec![closed(vec![[west, south], [east, south], [east, north], [west, north]])]
    };
    for (sides, edges, expected) in [
        ([170.0, -5.0, 190.0, 5.0], Edges::Straight, &[0, 1, 2, 3, 4][..]),
        ([-190.0, -5.0, -170.0, 5.0], Edges::Straight, &[0, 1, 2, 3, 4]),
        ([170.0, -5.0, 180.0, 5.0], Edges::Straight, &[0, 3, 4]),
        ([170.0, -5.0, -170.0, 5.0], Edges::Straight, &[5]),
        ([170.0, -5.0, -170.0, 5.0], Edges::Spherical, &[0, 1, 2, 3, 4]),
        ([-180.0, -5.0, -170.0, 0.0], Edges::Spherical, &[1, 2, 3, 4]),
        ([-20.0, 85.0, -10.0, 90.0], Edges::Straight, &[6]),
        ([-180.0, -90.0, 180.0, -60.0], Edges::Straight, &[7]),
        ([0.0, 0.0, 90.0, 90.0], Edges::Spherical, &[5, 6, 8, 9]),
        ([100.0, -90.0, 179.0, 0.0], Edges::Spherical, &[0, 7]),
    ] {
        assert_eq!(inside(&index, &rectangle(sides), edges), expected, "{sides:?} {edges:?}");
    }
    let over_the_pole = vec![closed(vec![[0.0, 60.0], [180.0, 60.0], [90.0, 20.0]])];
    assert_eq!(inside(&index, &over_the_pole, Edges::Spherical), [6, 8]);
}

/// The place at a share of the way between two others.
fn between([from, to]: [Spot; 2], share: f64, edges: Edges) -> Spot {
    if edges == Edges::Straight {
        let east = (to[0] - from[0] + 540.0) % 360.0 - 180.0;
        return [from[0] + share * east, from[1] + share * (to[1] - from[1])];
    }
    let ((sin_a, cos_a), (sin_b, cos_b)) =
        (from[1].to_radians().sin_cos(), to[1].to_radians().sin_cos());
    let (sin, cos) = (to[0] - from[0]).to_radians().sin_cos();
    let degrees = (metres(&from, &to) / 6_371_008.8).to_degrees();
    toward(from, (sin * cos_b).atan2(cos_a * sin_b - sin_a * cos_b * cos), share * degrees)
}

#[test]
fn routes_on_the_globe_equal_a_fine_search_of_their_edges() {
    const STEPS: usize = 2000;
    let rng = &mut rng(2);
    let routes = [
        vec![[2.0, 48.0], [2.001, 48.002], [2.004, 48.001]],
        vec![[170.0, -20.0], [-175.0, -15.0], [-175.0, 10.0]],
        vec![[-60.0, 70.0], [60.0, 80.0], [100.0, 89.5]],
    ];
    for (line, edges) in
        routes.iter().flat_map(|line| [(line, Edges::Straight), (line, Edges::Spherical)])
    {
        let at = |step: f64| {
            let segment = (step as usize / STEPS).min(1);
            between([line[segment], line[segment + 1]], step / STEPS as f64 - segment as f64, edges)
        };
        let samples = Vec::from_iter((0..=2 * STEPS).map(|step| at(step as f64)));
        let length = |end: usize| {
            samples[..=end].windows(2).map(|pair| metres(&pair[0], &pair[1])).sum::<f64>()
        };
        let (total, reach) = (length(2 * STEPS), length(2 * STEPS) / 1e6);
        let place = |_| {
            toward(
                samples[rng.random_range(0..samples.len())],
                rng.random_range(0.0..TAU),
                rng.random_range(0.0..reach),
            )
        };
        let places = Vec::from_iter((0..25).map(place).chain([[0.0, -90.0], line[1]]));
        let route = Route::new(&[line], edges).unwrap();
        for passed in open(&globe(&places)).along(&route).run().unwrap() {
            let place = &places[passed.neighbor.id as usize];
            let by_distance = |a: &usize, b: &usize| {
                metres(&samples[*a], place).total_cmp(&metres(&samples[*b], place))
            };
            let best = (0..samples.len()).min_by(by_distance).unwrap();
            let (mut low, mut high) =
                (best.saturating_sub(1) as f64, (best + 1).min(2 * STEPS) as f64);
            for _ in 0..80 {
                let [early, late] = [1.0, 2.0].map(|third| low + (high - low) * third / 3.0);
                if metres(&at(early), place) < metres(&at(late), place) {
                    high = late
                } else {
                    low = early
                }
            }
            let along = length(low as usize) + metres(&samples[low as usize], &at(low));
            assert!(
                (passed.neighbor.distance - metres(&at(low), place)).abs() < 1e-5,
                "{passed:?} {edges:?}"
            );
            assert!(
                (passed.along - along).abs() < 1e-6 * total + 0.01,
                "{passed:?} {along} {edges:?}"
            );
        }
    }
}

#[test]
fn a_route_that_comes_back_meets_each_point_on_its_way_out() {
    let places = Vec::from_iter((0..50).map(|at| [0.1 + f64::from(at) * 0.0537, 40.3]));
    let (out, back) = ([[0.0, 40.0], [3.0, 40.1]], [[0.0, 40.0], [3.0, 40.1], [0.0, 40.0]]);
    for (space, edges) in [
        (Space::Flat, Edges::Straight),
        (Space::Geographic, Edges::Straight),
        (Space::Geographic, Edges::Spherical),
    ] {
        let index = open(&globe(&places).space(space));
        let passed =
            |line: &[Spot]| index.along(&Route::new(&[line], edges).unwrap()).run().unwrap();
        assert_eq!(passed(&back), passed(&out));
        let upright = Vec::from_iter(places.iter().map(|&[x, _]| [5.1, 44.0 + x]));
        let retraced = Route::new(&[[[5.0, 44.0], [5.0, 50.0], [5.0, 44.3]]], edges).unwrap();
        let upright = open(&globe(&upright).space(index.schema().unwrap().space.clone()));
        assert!(
            upright
                .along(&retraced)
                .run()
                .unwrap()
                .iter()
                .map(|passed| passed.neighbor.id)
                .eq(0..50)
        );
        assert!(
            passed(&[out[1], out[0]]).iter().map(|passed| passed.neighbor.id).eq((0..50).rev())
        );
    }
    let two =
        Route::new(&[[[0.0, 0.0], [1.0, 0.0]], [[5.0, 0.0], [9.0, 0.0]]], Edges::Straight).unwrap();
    let passed = open(&Builder::new(3).points(&[7.0, 1.0, 50.0])).along(&two).run().unwrap();
    assert_eq!((passed[0].neighbor.distance, passed[0].along), (1.0, 3.0));
}

#[test]
fn a_bad_shape_is_refused_with_its_fault() {
    let (flat, round) = (open(&Builder::new(2)), open(&globe(&[])));
    let area = |index: &Index, ring: &[Spot], edges| {
        Area::new(&[[ring]], edges)
            .and_then(|area| index.inside(&area).count())
            .unwrap_err()
            .to_string()
    };
    let with = |vertex: Spot| [[0.0, 0.0], [1.0, 0.0], vertex, [0.0, 0.0]];
    for (message, part) in [
        (area(&flat, &[], Edges::Straight), "empty"),
        (area(&flat, &with([1.0, 1.0])[..3], Edges::Straight), "not closed"),
        (area(&flat, &[[0.0; 2]; 3], Edges::Straight), "three corners"),
        (area(&flat, &with([f64::NAN, 1.0]), Edges::Straight), "finite"),
        (area(&flat, &with([1.0, 1.0]), Edges::Spherical), "not geographic"),
        (area(&round, &with([1.0, 95.0]), Edges::Straight), "latitude 95"),
        (area(&round, &with([5e5, 5e6]), Edges::Spherical), "projected"),
        (area(&round, &with([180.0, 0.0]), Edges::Spherical), "opposite"),
        (area(&open(&Builder::new(1)), &with([1.0, 1.0]), Edges::Straight), "only one"),
        (
            Route::new(&[[[0.0, 9.0], [180.0, -9.0]]], Edges::Spherical).unwrap_err().to_string(),
            "opposite",
        ),
        (Route::new(&[[[0.0, f64::INFINITY]]], Edges::Straight).unwrap_err().to_string(), "finite"),
        (Route::new(&[[]], Edges::Straight).unwrap_err().to_string(), "empty"),
        (flat.cluster(1.0, 0).run().unwrap_err().to_string(), "at least 1"),
        (flat.cluster(-1.0, 2).run().unwrap_err().to_string(), "radius"),
    ] {
        assert!(message.contains(part), "{message}");
    }
}

#[test]
fn sums_are_exact_in_every_type_and_tree() {
    let points = Vec::from_iter((0..300).map(f64::from));
    let column = |name, kind, values: [Value<'static>; 3]| {
        Column::from_values(name, kind, values.repeat(100)).unwrap()
    };
    let day = |text: &str| Value::Time(text.parse::<Time>().unwrap());
    let columns = [
        column("float", ColumnType::Float, [1e300.into(), 0.25.into(), (-1e300).into()]),
        column("flag", ColumnType::Bool, [true.into(), Value::Null, false.into()]),
        column("written", ColumnType::Text, ["-7".into(), "NA".into(), "12".into()]),
        column("day", ColumnType::Date, [day("2024-03-01"), Value::Null, day("1999-12-31")]),
        column("huge", ColumnType::Int, [i64::MAX.into(), 1.into(), 2.into()]),
        column("words", ColumnType::Text, ["a".into(), "1".into(), "c".into()]),
    ];
    for variant in VARIANTS {
        let index = open(
            &variant.apply(columns.iter().fold(Builder::new(1).points(&points), Builder::column)),
        );
        let stats = index.everywhere().stats(&["float", "flag", "written", "day", "x"]).unwrap();
        assert_eq!(
            Vec::from_iter(stats.columns.iter().map(|column| (
                column.count,
                column.sum,
                column.mean,
                column.min,
                column.max
            ))),
            [
                (300, 25.0.into(), Some(25.0 / 300.0), (-1e300).into(), 1e300.into()),
                (200, 100.into(), Some(0.5), false.into(), true.into()),
                (200, 500.into(), Some(2.5), (-7).into(), 12.into()),
                (200, Value::Null, None, day("1999-12-31"), day("2024-03-01")),
                (300, 44_850.0.into(), Some(149.5), 0.0.into(), 299.0.into()),
            ]
        );
        for (name, part) in
            [("huge", "64 bits"), ("words", "cannot be summed"), ("none", "no column")]
        {
            assert!(index.everywhere().stats(&[name]).unwrap_err().to_string().contains(part));
        }
    }
}

#[test]
fn shapes_take_subtrees_whole_and_pass_over_the_rest() {
    let rng = &mut rng(3);
    let places = Vec::from_iter(
        (0..40_000).map(|_| [rng.random_range(0.0..40.0), rng.random_range(0.0..40.0)]),
    );
    let vertex = |at| (TAU * f64::from(at) / 5000.0).sin_cos();
    let circle = closed(
        (0..5000).map(vertex).map(|(sin, cos)| [20.0 + 19.0 * cos, 20.0 + 19.0 * sin]).collect(),
    );
    let area = Area::new(&[[circle]], Edges::Straight).unwrap();
    let slant = Route::new(&[[[0.0, 0.0], [40.0, 40.0]]], Edges::Straight).unwrap();
    for (variant, space) in
        [0, 2, 3].into_iter().flat_map(|at| [(at, Space::Flat), (at, Space::Geographic)])
    {
        let index = open(&VARIANTS[variant].apply(globe(&places).space(space.clone())));
        let work = index.inside(&area).explain_count().unwrap();
        let whole = work
            .visits
            .iter()
            .filter(|node| node.taken_whole)
            .map(|node| node.positions.end - node.positions.start);
        assert!(2 * whole.sum::<u64>() > index.inside(&area).count().unwrap(), "{variant} {space}");
        assert!(
            index.along(&slant).k(5).explain().unwrap().distances_computed < 6000,
            "{variant} {space}"
        );
    }
}

/// A scan of every pair would take hours, so that each of these ends shows that none is made.
#[test]
fn clusters_of_any_radius_are_found_without_their_pairs() {
    let rng = &mut rng(4);
    let spread = Vec::from_iter((0..200_000).map(|_| rng.random_range(0.0..1.0)));
    let twins = [[0.25, 0.25].repeat(100_000), [0.5, 0.5].repeat(3), vec![0.9, 0.9]].concat();
    let (index, stacked) =
        (open(&Builder::new(2).points(&spread)), open(&Builder::new(2).points(&twins)));
    for radius in [0.4, f64::INFINITY] {
        let found = index.cluster(radius, 5).run().unwrap();
        assert!(found.count() == 1 && !found.core().contains(&false));
    }
    assert_eq!(stacked.cluster(0.0, 3).run().unwrap().labels()[99_999..], [0, 1, 1, 1, -1]);
    let at_the_brink = || index.cluster(0.004, 5).run().unwrap().into_parts();
    assert_eq!(at_the_brink(), alone(at_the_brink));
}
