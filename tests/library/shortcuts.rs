//! The ways that a search takes only when the data suits them: the product of many dimensions, the guide,
//! searches in lockstep, the kernel of a periodic box, and a count that reads no points.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use nearfile::{Batch, Collection, Column, ColumnType, Index, Progress, col};
use proptest::prelude::*;
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

use crate::oracle::{Case, VARIANTS, alone, cloud, pairs, rng, seeded};

/// The key, the id and the distance of every point, in order.
type Scan = [(f64, u64, f64)];

/// The answers of a batch, and whether it took the product, which alone reports before it has answered any.
fn answered(batch: Batch<'_>) -> (Vec<Vec<(u64, f64)>>, bool) {
    let multiplies = AtomicBool::new(false);
    let report = |step: Progress| _ = multiplies.fetch_or(step.done == 0, Relaxed);
    let answers = batch.progress(&report).run().unwrap();
    let rows = (0..answers.len()).map(|query| pairs(answers.neighbors(query).collect()));
    (rows.collect(), multiplies.load(Relaxed))
}

/// Holds batches to scans, with and without ties and radii. Says whether the plain ones took the product.
fn check_product(case: &Case, indexes: &[Index], queries: &[f64], k: usize) -> bool {
    let scans = Vec::from_iter(queries.chunks(case.dimensions).map(|query| case.scan(query)));
    let radii = Vec::from_iter(scans.iter().zip(0..).map(|(scan, at)| scan[at % 9].2));
    let expected = |keeps: &dyn Fn(usize, usize) -> bool| {
        let kept = |(query, scan): (usize, &Vec<(f64, u64, f64)>)| {
            let ranks = (0..scan.len()).filter(|&rank| keeps(query, rank));
            Vec::from_iter(ranks.map(|rank| (scan[rank].1, scan[rank].2)))
        };
        Vec::from_iter(scans.iter().enumerate().map(kept))
    };
    let mut all_multiply = true;
    for index in indexes {
        let batch = || index.batch(queries).k(k);
        let (rows, multiplies) = answered(batch());
        assert_eq!(rows, expected(&|_, rank| rank < k));
        all_multiply &= multiplies;
        let tied = expected(&|query, rank| scans[query][rank].0 <= scans[query][k - 1].0);
        assert_eq!(answered(batch().with_ties()).0, tied);
        let near = expected(&|query, rank| rank < k && scans[query][rank].2 <= radii[query]);
        assert_eq!(answered(batch().within_each(&radii)).0, near);
    }
    all_multiply
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn the_product_equals_scans_at_any_scale(seed: u64, kind: u32, k in 1..40_usize) {
        let rng = &mut rng(seed);
        let (dimensions, count) = (*[12, 17, 40].choose(rng).unwrap(), rng.random_range(60..300));
        let scale = *[1.0, 1.0, 1e-160, 1e-30, 1e25, 1e120].choose(rng).unwrap();
        let mut values = cloud(rng, count + 20, dimensions, kind);
        values.iter_mut().for_each(|value| *value *= scale);
        // Outliers of every size, among the points and among the queries.
        for power in [4, 17, 19, 21].into_iter().filter(|_| seed % 2 == 0) {
            for row in [rng.random_range(0..count), count + rng.random_range(0..20)] {
                values[row * dimensions + power % 3] = scale * 10_f64.powi(power as i32);
            }
        }
        let queries = values.split_off(count * dimensions);
        let mut case = Case::new(dimensions, values);
        case.ids.shuffle(rng);
        assert!(check_product(&case, &case.indexes(), &queries, k));
        // Another tree may prune well enough to be searched instead.
        let case = Vec::from_iter(case.variants()).choose(rng).unwrap().clone();
        check_product(&case, &case.indexes(), &queries, k);
    }

    #[test]
    fn a_guided_search_equals_a_scan(seed: u64, kind: u32, dimensions in 2..5_usize, leaf_size in 1..4_usize) {
        let rng = &mut rng(seed);
        let count = rng.random_range(1..2500);
        let case = Case::new(dimensions, cloud(rng, count, dimensions, kind));
        let index = Index::from_bytes(case.builder().leaf_size(leaf_size).to_bytes().unwrap()).unwrap();
        index.preload().unwrap();
        let queries = [cloud(rng, 5, dimensions, kind), cloud(rng, 2, dimensions, !kind)].concat();
        case.check_on(&[index], &queries, &[1, 6]);
    }

    #[test]
    fn searches_in_lockstep_equal_scans(seed: u64, kind: u32, dimensions in 2..5_usize) {
        let rng = &mut rng(seed);
        let scale = *[1.0, 1.0, 1.0, 1e-160, 1e-21, 1e17].choose(rng).unwrap();
        let count = *[3, 40, 700, 5000].choose(rng).unwrap();
        let mut draw = |count, kind| Vec::from_iter(cloud(rng, count, dimensions, kind).iter().map(|x| x * scale));
        let (mut points, mut queries) = (draw(count, kind), [draw(36, kind), draw(3, !kind)].concat());
        // A crowd at one place, queries that go down together, and one that is too far for `f32`.
        points.extend(points[..dimensions].repeat(seed as usize % 3 * 300));
        queries.extend((0..70 * dimensions).map(|at| points[at % dimensions + dimensions] + scale * 1e-5 * at as f64));
        queries[0] = 1e100;
        let periods = (seed % 5 == 0 && scale == 1.0).then(|| vec![20.0; dimensions]);
        let variant = VARIANTS[usize::from(seed % 4 == 0 && scale == 1.0)];
        let mut case = Case { periods, variant, ..Case::new(dimensions, points) };
        case.ids.shuffle(rng);
        let (index, scans) = (&case.indexes()[0], Vec::from_iter(queries.chunks(dimensions).map(|query| case.scan(query))));
        let radius = scans[1][2].2;
        for k in [1, rng.random_range(2..14), 14] {
            let expected = |keeps: &dyn Fn(&Scan, usize) -> bool| {
                let ranks = |scan: &Vec<_>| Vec::from_iter((0..scan.len()).take_while(|&rank| keeps(scan, rank)));
                Vec::from_iter(scans.iter().map(|scan| Vec::from_iter(ranks(scan).iter().map(|&rank| (scan[rank].1, scan[rank].2)))))
            };
            let batch = || index.batch(&queries).k(k);
            assert_eq!(alone(|| answered(batch()).0), expected(&|_, rank| rank < k));
            assert_eq!(alone(|| answered(batch().with_ties()).0), expected(&|scan, rank| rank < k || scan[rank].0 == scan[k - 1].0));
            assert_eq!(alone(|| answered(batch().within(radius)).0), expected(&|scan, rank| rank < k && scan[rank].2 <= radius));
        }
    }

    #[test]
    fn a_periodic_box_equals_a_scan_at_its_walls(seed: u64, dimensions in 2..4_usize) {
        let rng = &mut rng(seed);
        let periods = Vec::from_iter((0..dimensions).map(|_| *[1.0, 0.3, 7e5, f64::INFINITY].choose(rng).unwrap()));
        let corner = *[0.0, -0.5, 1e3].choose(rng).unwrap();
        let mut draw = |count| {
            let value = |at: usize| {
                let shares = [0.0, 0.5, 1.0_f64.next_down(), 1.0, rng.random(), rng.random(), rng.random()];
                corner + shares.choose(rng).unwrap() * periods[at % dimensions].min(9e5)
            };
            Vec::from_iter((0..count * dimensions).map(value))
        };
        let (points, queries) = (draw(600), draw(12));
        let case = Case { periods: Some(periods), variant: VARIANTS[0], ..Case::new(dimensions, points) };
        case.check(&queries, &[1, 9, 400]);
        let nearest = |query| case.scan(query).iter().take(1).map(|row| (row.1, row.2)).collect();
        let expected: Vec<Vec<_>> = queries.chunks(dimensions).map(nearest).collect();
        assert_eq!(answered(case.indexes()[0].batch(&queries).k(1)).0, expected);
    }
}

#[test]
fn the_product_sees_every_segment_and_no_deleted_point() {
    let (rng, folder) = (&mut rng(1), tempfile::tempdir().unwrap());
    let (all, queries) = (cloud(rng, 2030, 20, 1), cloud(rng, 30, 20, 1));
    let (first, later) = all.split_at(2000 * 20);
    let seed = &Case::new(20, first.to_vec()).indexes()[0];
    let mut collection = Collection::create(folder.path().join("c"), seed).unwrap();
    let mut transaction = collection.begin().unwrap();
    later.chunks(20).for_each(|point| _ = transaction.push(point, &[]).unwrap());
    (0..700).for_each(|id| assert!(transaction.delete(id).unwrap()));
    transaction.commit().unwrap();
    let case = Case { ids: (700..2030).collect(), ..Case::new(20, all[700 * 20..].to_vec()) };
    assert!(check_product(&case, &[collection.snapshot()], &queries, 25));
}

#[test]
fn queries_along_a_path_are_answered_as_they_come() {
    let case = Case::new(2, cloud(&mut rng(4), 300, 2, 0));
    let turn = |step: u32| f64::from(step) * 1e-3;
    let path = Vec::from_iter((0..5000).flat_map(|step| [turn(step), turn(step).sin()]));
    let nearest = |query| case.scan(query).iter().take(2).map(|row| (row.1, row.2)).collect();
    let expected: Vec<Vec<_>> = path.chunks(2).map(nearest).collect();
    assert_eq!(answered(case.indexes()[0].batch(&path).k(2)).0, expected);
}

#[test]
fn clusters_in_many_dimensions_are_left_to_the_tree() {
    let mut points = cloud(&mut rng(1), 4000, 16, 0);
    points.iter_mut().enumerate().for_each(|(at, value)| *value += (at / 16 % 100 * 100) as f64);
    let index = &Case::new(16, points.clone()).indexes()[0];
    assert!(!answered(index.batch(&points[..640]).k(3)).1);
}

#[test]
fn answers_do_not_change_when_a_busy_index_derives_its_guide() {
    let rng = &mut rng(2);
    let case = Case::new(2, cloud(rng, 3000, 2, 0));
    case.check(&cloud(rng, 30, 2, 0), &[1, 3]);
}

#[test]
fn a_filtered_count_reads_no_point_that_is_surely_inside() {
    let case = Case::new(3, cloud(&mut rng(3), 20_000, 3, 0));
    let sizes =
        Column::from_values("size", ColumnType::Int, (0..20_000).map(|row| row % 7)).unwrap();
    let index = Index::from_bytes(case.builder().column(&sizes).to_bytes().unwrap()).unwrap();
    let filter = index.compile(&col("size").lt(2)).unwrap();
    let all = index.everywhere().matching(&filter);
    assert_eq!(all.count().unwrap(), (0..20_000).filter(|row| row % 7 < 2).count() as u64);
    assert_eq!(all.explain_count().unwrap().distances_computed, 0);
}
