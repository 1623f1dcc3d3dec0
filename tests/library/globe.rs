//! Geographic indexes, against spherical trigonometry that uses no unit vectors.

use nearfile::{Builder, Index, Space};
use rand::RngExt;

use crate::oracle::{VARIANTS, Variant, ids, open, pairs, rng};

/// Vincenty's formula for a sphere, which is accurate at every distance.
pub fn metres(a: &[f64], b: &[f64]) -> f64 {
    let [(sin_a, cos_a), (sin_b, cos_b), (sin, cos)] =
        [a[1], b[1], b[0] - a[0]].map(|degrees| degrees.to_radians().sin_cos());
    6_371_008.8
        * (cos_b * sin)
            .hypot(cos_a * sin_b - sin_a * cos_b * cos)
            .atan2(sin_a * sin_b + cos_a * cos_b * cos)
}

fn builder(places: &[f64]) -> Builder<'_> {
    Builder::new(2).space(Space::Geographic).points(places)
}

fn scatter(seed: u64, count: usize) -> Vec<f64> {
    let mut rng = rng(seed);
    (0..count)
        .flat_map(|_| [rng.random_range(-180.0..360.0), rng.random_range(-90.0..90.0)])
        .collect()
}

fn check(places: &[f64], queries: &[f64]) {
    VARIANTS.into_iter().for_each(|variant| check_variant(variant, places, queries));
}

fn check_variant(variant: Variant, places: &[f64], queries: &[f64]) {
    let (indexes, places) = (variant.indexes(builder(places)), variant.round(places));
    for (query, index) in
        queries.chunks(2).flat_map(|query| indexes.iter().map(move |index| (query, index)))
    {
        let mut all: Vec<(f64, u64)> =
            places.chunks(2).map(|place| metres(query, place)).zip(0..).collect();
        all.sort_by(|a, b| a.partial_cmp(b).unwrap());
        for k in [1, 10, 100, all.len() * 3 / 4, all.len()] {
            let found = index.knn(query, k).unwrap();
            assert_eq!(found.len(), k);
            for (found, truth) in found.iter().zip(&all) {
                assert!((found.distance - truth.0).abs() < 1e-5, "{found:?} is not {truth:?}");
                assert!(
                    found.id == truth.1
                        || (metres(query, &places[found.id as usize * 2..]) - truth.0).abs() < 1e-6
                );
            }
            let radius = found[k - 1].distance;
            let tied = index.query(query).k(k).with_ties().run().unwrap();
            assert_eq!(index.within(query, radius).unwrap(), tied);
            assert_eq!(index.query(query).within(radius).count().unwrap(), tied.len() as u64);
            let nearer = found.iter().filter(|found| found.distance < radius).count();
            if radius > 0.0 {
                assert_eq!(index.within(query, radius.next_down()).unwrap().len(), nearer);
            }
        }
    }
}

#[test]
fn distances_hold_at_the_poles_and_the_antimeridian() {
    check(
        &scatter(1, 600),
        &[&[0.0, 90.0, 77.0, -90.0, 180.0, 0.0, -179.99, -16.8, 359.0, 1.0], &scatter(2, 5)[..]]
            .concat(),
    );
}

#[test]
fn places_centimetres_apart_are_told_apart_from_their_antipode() {
    let places: Vec<f64> = scatter(3, 300)
        .chunks(2)
        .flat_map(|step| [20.0 + step[0] * 1e-7, 30.0 + step[1] * 1e-7])
        .collect();
    check(&places, &[-160.0, -30.0, 20.0, 30.0, 110.0, 0.0]);
}

#[test]
fn one_place_under_two_names_is_one_place_and_comes_back_as_given() {
    let index = open(&builder(&[180.0, 5.0, -180.0, 5.0, 350.0, 5.0, 12.0, 90.0, -70.0, 90.0]));
    assert_eq!(pairs(index.within(&[180.0, 5.0], 0.0).unwrap()), [(0, 0.0), (1, 0.0)]);
    assert_eq!(ids(index.find(&[0.0, 90.0]).run().unwrap()), [3, 4]);
    assert_eq!(index.find(&[-10.0, 5.0]).run().unwrap()[0].coordinates().unwrap(), [350.0, 5.0]);
    assert_eq!(index.bounds().unwrap().unwrap(), [(-180.0, 350.0), (5.0, 90.0)]);
}

#[test]
fn bounding_boxes_wrap_and_include_their_edges() {
    let whole_degrees = |values: Vec<f64>| values.into_iter().map(f64::round).collect::<Vec<_>>();
    let places = whole_degrees(scatter(4, 4000));
    let indexes: Vec<Index> =
        VARIANTS.iter().flat_map(|variant| variant.indexes(builder(&places))).collect();
    for (round, corners) in [
        vec![-180.0, -90.0, 180.0, 90.0, 170.0, -50.0, -170.0, 50.0],
        whole_degrees(scatter(5, 120)),
    ]
    .concat()
    .chunks(4)
    .enumerate()
    {
        let index = &indexes[round % indexes.len()];
        let [west, east, south, north] =
            [corners[0], corners[2], corners[1].min(corners[3]), corners[1].max(corners[3])];
        let width = if east >= west { east - west } else { (east - west).rem_euclid(360.0) };
        let inside = |place: &[f64]| {
            (south..=north).contains(&place[1]) && (place[0] - west).rem_euclid(360.0) <= width
        };
        let expected: Vec<u64> = places
            .chunks(2)
            .zip(0..)
            .filter(|(place, _)| inside(place))
            .map(|(_, id)| id)
            .collect();
        assert_eq!(
            ids(index.in_box(&[west, south], &[east, north]).run().unwrap()),
            expected,
            "{corners:?}"
        );
        assert_eq!(
            index.in_box(&[west, south], &[east, north]).count().unwrap(),
            expected.len() as u64
        );
    }
}

/// Adding a turn to a fraction of a degree rounds, which must not move an edge off its point.
#[test]
fn a_box_may_be_given_in_any_turn_of_the_globe() {
    let (places, rng) = (scatter(5, 2000), &mut crate::oracle::rng(6));
    let index = crate::oracle::open(&builder(&places));
    let found = |west: f64, east: f64| {
        index.in_box(&[west, -60.0], &[east, 70.0]).run().map(crate::oracle::ids)
    };
    for _ in 0..300 {
        let [west, east] = [(); 2].map(|()| f64::from(rng.random_range(-720..720)) + 0.37);
        let width = if west <= east { east - west } else { (east - west).rem_euclid(360.0) };
        let is_inside = |place: &[f64]| {
            (place[0] - west).rem_euclid(360.0) <= width && (-60.0..=70.0).contains(&place[1])
        };
        let scanned = (0..).zip(places.chunks(2)).filter(|(_, place)| is_inside(place));
        assert_eq!(
            found(west, east).unwrap(),
            Vec::from_iter(scanned.map(|(id, _)| id)),
            "{west} {east}"
        );
    }
    assert!(found(-721.0, 0.0).is_err());
}

#[test]
fn a_box_with_a_stored_place_on_its_edge_holds_it() {
    let places = scatter(6, 300);
    let index = open(&builder(&places));
    for (place, id) in places.chunks(2).zip(0..) {
        let [longitude, latitude] = [place[0], place[1]];
        for (west, east) in
            [(longitude, longitude), (longitude, -179.5), (179.5, longitude), (359.5, longitude)]
        {
            let found = ids(index.in_box(&[west, latitude], &[east, latitude]).run().unwrap());
            assert_eq!(found, [id], "{west} to {east}");
        }
    }
}
