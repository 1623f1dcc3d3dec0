//! Every query, in every flat space and metric.

use std::collections::HashMap;

use nearfile::{Builder, Error, Metric};
use proptest::prelude::*;
use rand::RngExt;
use rand::seq::SliceRandom;

use crate::oracle::{Case, VARIANTS, any_case, cloud, ids, open, pairs, rng, seeded};

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn answers_equal_a_scan(seed: u64, k in 1..=40_usize) {
        let (case, kind) = any_case(seed, 900);
        case.check(&cloud(&mut rng(!seed), 2, case.dimensions, kind), &[k, k * 9]);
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
    for &variant in &VARIANTS[..4] {
        Case { variant, ..Case::new(256, cloud(rng, 150, 256, 0)) }
            .check(&cloud(rng, 1, 256, 0), &[5]);
    }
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
fn minkowski_distances_are_exact_along_an_axis_and_for_whole_numbers() {
    let lengths = (1..40).map(f64::from).chain([0.1, 1e-7, 123_456.789]);
    for (p, length) in lengths.flat_map(|length| [1.1, 2.5, 3.0, 7.0].map(|p| (p, length))) {
        let index =
            open(&Builder::new(3).points(&[0.0, -length, 0.0, length, length * 1e-20, 0.0]));
        let found = index.query(&[0.0; 3]).metric(Metric::Minkowski(p)).within(length).run();
        assert_eq!(pairs(found.unwrap()), [(0, length), (1, length)], "p = {p}");
    }
    // The cubes of 3, 4 and 5 add up to that of 6.
    for scale in (1..200).map(f64::from) {
        let index = open(&Builder::new(3).points(&[3.0 * scale, 4.0 * scale, 5.0 * scale]));
        let found = index.query(&[0.0; 3]).metric(Metric::Minkowski(3.0)).nearest().unwrap();
        assert_eq!(found.unwrap().distance, 6.0 * scale);
    }
}

#[test]
fn an_answer_that_no_machine_could_hold_is_refused_at_once() {
    let points: Vec<f64> = (0..1_000_000).map(f64::from).collect();
    let index = open(&Builder::new(1).points(&points));
    for batch in [index.batch(&points), index.batch(&points).within(1e9)] {
        let refusal = batch.run().unwrap_err();
        assert!(
            matches!(refusal, Error::OutOfMemory { needed: 16_000_000_000_000, .. }),
            "{refusal}"
        );
    }
    assert!(matches!(index.graph().run(), Err(Error::OutOfMemory { .. })));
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
        let (exact, query) = (index.query(point).k(10), index.query(point).k(10).eps(0.5));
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

#[test]
fn no_k_falls_between_two_collectors() {
    let rng = &mut rng(7);
    for kind in 0..2 {
        let case = Case::new(2, cloud(rng, 1600, 2, kind));
        let point = cloud(rng, 1, 2, kind);
        let all: Vec<_> = case.scan(&point).iter().map(|row| (row.1, row.2)).collect();
        for index in case.indexes() {
            for k in (0..=40).chain([63, 64, 65, 100, 1000, 1600, 1601]) {
                assert_eq!(pairs(index.knn(&point, k).unwrap()), all[..k.min(1600)], "k = {k}");
            }
        }
    }
}

#[test]
fn no_dimension_is_wrong_in_any_metric() {
    let rng = &mut rng(8);
    let metrics = [Metric::Euclidean, Metric::Manhattan, Metric::Chebyshev, Metric::Minkowski(3.0)];
    for dimensions in [1, 2, 3, 4, 5, 17] {
        for (metric, variant) in
            metrics.into_iter().flat_map(|m| [(m, VARIANTS[0]), (m, VARIANTS[1])])
        {
            Case { metric, variant, ..Case::new(dimensions, cloud(rng, 100, dimensions, 0)) }
                .check(&cloud(rng, 1, dimensions, 0), &[4]);
        }
    }
}

#[test]
fn minkowski_powers_of_one_two_and_infinity_equal_their_named_metrics() {
    let case = Case::new(3, cloud(&mut rng(9), 200, 3, 0));
    let index = open(&case.builder());
    for (p, metric) in
        [(1.0, Metric::Manhattan), (2.0, Metric::Euclidean), (f64::INFINITY, Metric::Chebyshev)]
    {
        let all = Case { metric, ..case.clone() }.scan(&[0.5; 3]);
        let found = index.query(&[0.5; 3]).metric(Metric::Minkowski(p)).run().unwrap();
        assert_eq!(pairs(found), all.iter().map(|row| (row.1, row.2)).collect::<Vec<_>>());
    }
}

#[test]
fn periods_that_are_not_powers_of_two_lose_no_image() {
    let rng = &mut rng(10);
    let periods = Some(vec![0.7, f64::INFINITY, 3.3]);
    let into_box =
        |values: Vec<f64>| values.iter().map(|value| value.rem_euclid(0.7)).collect::<Vec<_>>();
    let inside = Case { periods: periods.clone(), ..Case::new(3, into_box(cloud(rng, 400, 3, 0))) };
    inside.variants().for_each(|case| case.check(&into_box(cloud(rng, 1, 3, 0)), &[12]));

    for case in (Case { periods, ..Case::new(3, cloud(rng, 400, 3, 0)) }).variants() {
        case.check(&[-31.0, 2.0, 47.5, 1e6, 0.0, -1e17], &[30]);
    }
}

#[test]
fn approximate_answers_keep_their_bound_in_every_metric() {
    let rng = &mut rng(11);
    for case in Case::new(3, cloud(rng, 1000, 3, 0)).variants() {
        let indexes = case.indexes();
        for metric in [Metric::Euclidean, Metric::Manhattan, Metric::Chebyshev] {
            let point = cloud(rng, 1, 3, 0);
            let all = Case { metric, ..case.clone() }.scan(&point);
            for (k, eps) in [(1, 0.1), (1, 3.0), (8, 0.3), (100, 0.3), (100, 0.0)] {
                for index in &indexes {
                    let found = index.query(&point).metric(metric).k(k).eps(eps).run().unwrap();
                    assert_eq!(found.len(), k);
                    for (found, truth) in found.iter().zip(&all) {
                        assert!((truth.2..=(1.0 + eps) * truth.2).contains(&found.distance));
                    }
                }
            }
        }
    }
}

#[test]
fn dense_and_gapped_ids_are_found_across_fences_and_blocks() {
    let rng = &mut rng(12);
    let rows = Case::new(1, cloud(rng, 2100, 1, 0));
    let mut shuffled =
        Case { ids: rows.ids.iter().map(|id| u64::MAX - id).collect(), ..rows.clone() };
    shuffled.ids.shuffle(rng);
    let gapped = Case { ids: rows.ids.iter().map(|id| 9 + id + id / 5).collect(), ..rows.clone() };
    for case in [rows, shuffled, gapped] {
        let (index, stored) = (open(&case.builder()), case.stored().collect::<HashMap<_, _>>());
        let (least, greatest) = (case.ids.iter().min().unwrap(), case.ids.iter().max().unwrap());
        let ends = [0, least.wrapping_sub(1), *greatest, greatest.wrapping_add(1), u64::MAX];
        for id in (*least..*greatest).step_by(7).chain(ends) {
            let found = index.get(id).unwrap().map(|point| point.coordinates().unwrap());
            assert_eq!(found.as_ref(), stored.get(&id), "id {id}");
        }
    }
    assert!(open(&Builder::new(1)).get(0).unwrap().is_none());
}

#[test]
fn a_neighbour_from_another_index_is_looked_up_by_id() {
    let neighbor = open(&Builder::new(1).points(&[1.0, 2.0])).knn(&[2.0], 1).unwrap()[0];
    let other = open(&Builder::new(1).points(&[5.0, 6.0]).ids(&[1, 8]));
    assert_eq!(other.point(&neighbor).unwrap().coordinates().unwrap(), [5.0]);
    assert!(open(&Builder::new(1).points(&[5.0])).point(&neighbor).is_err());
}

#[test]
fn find_rounds_as_the_points_were_and_takes_no_near_miss() {
    for variant in VARIANTS {
        for index in variant.indexes(Builder::new(1).points(&[0.1, -0.0, 0.1, 0.0])) {
            let find = |place: f64| ids(index.find(&[place]).run().unwrap());
            assert_eq!([0.1, 0.0, 0.1000001, 1e150].map(find), [&[0, 2][..], &[1, 3], &[], &[]]);
        }
    }
}
