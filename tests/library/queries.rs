//! Every query, in every flat space and metric.

use nearfile::{Builder, Metric};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use rand::RngExt;
use rand::seq::SliceRandom;

use crate::oracle::{Case, VARIANTS, cloud, open, pairs, rng};

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 72,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn answers_equal_a_scan(
        seed: u64,
        kind: u32,
        (count, k) in (0..900_usize, 1..=40_usize),
        dimensions in select(vec![1, 2, 2, 3, 3, 4, 5, 17]),
        variant in select(&VARIANTS[..]),
        metric in prop_oneof![
            3 => Just(Metric::Euclidean),
            2 => select(vec![Metric::Manhattan, Metric::Chebyshev, Metric::Minkowski(1.5), Metric::Minkowski(3.0)]),
        ],
        periodic in prop::bool::weighted(0.25),
    ) {
        let rng = &mut rng(seed);
        let mut case = Case { variant, metric, ..Case::new(dimensions, cloud(rng, count, dimensions, kind)) };
        case.ids.iter_mut().for_each(|id| *id = *id * 7 + 3);
        case.ids.shuffle(rng);
        case.periods = periodic.then(|| (0..dimensions).map(|_| [4.0, 16.0, f64::INFINITY][rng.random_range(0..3)]).collect());
        case.check(&cloud(rng, 2, dimensions, kind), &[k, k * 9]);
    }
}

#[test]
fn a_deep_tree_answers_large_k() {
    let rng = &mut rng(2);
    for kind in 0..3 {
        Case::new(3, cloud(rng, 20_000, 3, kind))
            .check(&cloud(rng, 2, 3, kind), &[1, 10, 31, 32, 100, 3000]);
    }
}

#[test]
fn the_most_dimensions_work() {
    let rng = &mut rng(3);
    Case::new(256, cloud(rng, 150, 256, 0)).check(&cloud(rng, 2, 256, 0), &[5]);
}

#[test]
fn the_lecture_points_give_their_neighbours() {
    let points = [
        0, 5, 7, 1, 4, 4, 2, 1, 3, 2, 3, 7, 2, 4, 5, 3, 1, 4, 4, 0, 6, 4, 3, 4, 5, 2, 5, 6, 1, 4,
        7, 1, 6,
    ]
    .map(f64::from);
    let index = open(&Builder::new(3).points(&points).leaf_size(1));
    let expected = [(7, 1.0), (5, 2_f64.sqrt()), (8, 2_f64.sqrt())];
    assert_eq!(pairs(index.knn(&[4.0, 2.0, 4.0], 3).unwrap()), expected);
}

#[test]
fn minkowski_powers_neither_overflow_nor_vanish() {
    let index = open(&Builder::new(2).points(&[1e150, 0.0, 0.0, 1e-200]));
    let found = index.query(&[0.0, 0.0]).metric(Metric::Minkowski(7.0)).run().unwrap();
    assert_eq!(pairs(found), [(1, 1e-200), (0, 1e150)]);
}

#[test]
fn covered_leaves_are_counted_unread() {
    let index = open(&Builder::new(2).points(&cloud(&mut rng(4), 50_000, 2, 0)));
    let query = index.query(&[0.0, 0.0]).within(9.0);
    assert!(query.explain_count().unwrap().distances_computed * 4 < query.count().unwrap());
    let everything = [
        index.query(&[0.0, 0.0]).within(99.0).explain_count(),
        index.in_box(&[-11.0; 2], &[11.0; 2]).explain_count(),
    ];
    for work in everything.map(Result::unwrap) {
        assert_eq!(
            (work.distances_computed, work.subtrees_taken_whole + 1),
            (0, work.nodes_visited)
        );
    }
}

#[test]
fn approximate_answers_keep_their_bound_and_save_work() {
    let rng = &mut rng(5);
    let case = Case::new(6, cloud(rng, 5000, 6, 0));
    let index = &case.indexes()[0];
    for point in cloud(rng, 20, 6, 0).chunks(6) {
        let (exact, query) = (index.query(point).k(10), index.query(point).k(10).approximate(0.5));
        let found = query.run().unwrap();
        assert_eq!(found.len(), 10);
        assert!(
            found
                .iter()
                .zip(case.scan(point))
                .all(|(found, truth)| found.distance <= 1.5 * truth.2)
        );
        assert!(query.explain().unwrap().nodes_visited < exact.explain().unwrap().nodes_visited);
    }
}

#[test]
fn any_id_is_found_and_no_other() {
    let rng = &mut rng(6);
    let points = cloud(rng, 3000, 2, 0);
    let mut ids: Vec<u64> = (0..3000).map(|_| rng.random::<u64>() | 1).collect();
    (ids[5], ids[9]) = (u64::MAX, 1);
    let index = open(&Builder::new(2).points(&points).ids(&ids));
    for (id, point) in ids.iter().zip(points.chunks(2)).take(200) {
        assert_eq!(index.get(*id).unwrap().unwrap().coordinates().unwrap(), point);
        assert!(index.get(id - 1).unwrap().is_none());
    }
    assert_eq!(index.points().count(), 3000);
}
