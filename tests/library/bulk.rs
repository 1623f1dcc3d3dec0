//! Batches, the graph and pairs.

use nearfile::{Answers, Builder, Error, GraphMethod, Index, Space, col};
use proptest::prelude::*;
use rand::RngExt;

use crate::oracle::{Case, VARIANTS, any_case, cloud, open, pairs, rng, seeded};

const METHODS: [GraphMethod; 2] = [GraphMethod::Batch, GraphMethod::Rst];

fn rows(answers: &Answers) -> Vec<Vec<(u64, f64)>> {
    (0..answers.len()).map(|query| pairs(answers.neighbors(query).collect())).collect()
}

/// The first `k` of a scan, with those tied with the last if `ties`.
fn best(scan: &[(f64, u64, f64)], k: usize, ties: bool) -> Vec<(u64, f64)> {
    let last = scan[..k.min(scan.len())].last().filter(|_| ties).map(|row| row.0);
    let wanted = scan.iter().zip(0..).filter(|(row, rank)| *rank < k || last == Some(row.0));
    wanted.map(|(row, _)| (row.1, row.2)).collect()
}

fn sorted(found: Vec<nearfile::Pair>) -> Vec<(u64, u64, f64)> {
    let mut found: Vec<_> =
        found.iter().map(|pair| (pair.id, pair.neighbor, pair.distance)).collect();
    found.sort_by_key(|pair| (pair.0, pair.1));
    found
}

fn on_threads<R: Send>(threads: usize, work: impl FnOnce() -> R + Send) -> R {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn a_batch_equals_scans(seed: u64, k in 0..50_usize, ties: bool) {
        let ((case, kind), rng) = (any_case(seed, 300), &mut rng(!seed));
        let (index, points) = (&case.indexes()[seed as usize % 2], cloud(rng, 24, case.dimensions, kind));
        let mut scans: Vec<_> = points.chunks(case.dimensions).map(|point| case.scan(point)).collect();
        let batch = || index.batch(&points).metric(case.metric);
        let knn = if ties { batch().k(k).with_ties() } else { batch().k(k) };
        let expected: Vec<_> = scans.iter().map(|scan| best(scan, k, ties)).collect();
        assert_eq!(rows(&knn.run().unwrap()), expected);

        let radius = |scan: &Vec<(f64, u64, f64)>| scan.get(rng.random_range(0..30)).map_or(0.0, |row| row.2);
        let radii: Vec<f64> = scans.iter().map(radius).collect();
        for (scan, radius) in scans.iter_mut().zip(&radii) {
            scan.retain(|row| row.2 <= *radius && row.1 % 3 > 0);
        }
        let within = batch().within_each(&radii).filter(|point| point.id() % 3 > 0);
        let expected: Vec<_> = scans.iter().map(|scan| best(scan, usize::MAX, false)).collect();
        assert_eq!(rows(&within.run().unwrap()), expected);
        assert_eq!(within.counts().unwrap(), scans.iter().map(|scan| scan.len() as u64).collect::<Vec<_>>());
    }

    #[test]
    fn both_methods_give_the_graph_of_a_scan(seed: u64, k in prop_oneof![4 => 0..12_usize, 1 => 100..200_usize], ties: bool, filtered: bool) {
        let case = any_case(seed, 160).0;
        let (index, passes) = (&case.indexes()[0], |id: u64| !filtered || !id.is_multiple_of(3));
        let mut stored: Vec<_> = case.stored().filter(|(id, _)| passes(*id)).collect();
        stored.sort_by_key(|point| point.0);
        let others = |(id, point): &(u64, Vec<f64>)| {
            let mut scan = case.scan(point);
            scan.retain(|row| row.1 != *id && passes(row.1));
            best(&scan, k, ties)
        };
        let expected: Vec<_> = stored.iter().map(others).collect();
        for method in METHODS {
            let query = index.graph().k(k).metric(case.metric).method(method);
            let query = if ties { query.with_ties() } else { query };
            let graph = if filtered { query.filter(|point| passes(point.id())) } else { query }.run().unwrap();
            assert!(graph.ids.iter().eq(stored.iter().map(|point| &point.0)));
            assert_eq!(rows(&graph.neighbors), expected, "{method:?}");
        }
    }

    #[test]
    fn pairs_equal_a_scan(seed: u64, is_self: bool, filtered: bool) {
        let ((case, kind), rng) = (any_case(seed, 200), &mut rng(!seed));
        let (points, variant) = (cloud(rng, 90, case.dimensions, kind), VARIANTS[rng.random_range(0..VARIANTS.len())]);
        let other = if is_self { case.clone() } else { Case { points, ids: (0..90).collect(), variant, ..case.clone() } };
        let (index, second) = (&case.indexes()[seed as usize % 2], &other.indexes()[0]);
        let least = if filtered { 40 } else { 0 };
        let mut all = Vec::new();
        for (id, point) in case.stored().filter(|point| point.0 >= least) {
            let scan = other.scan(&point).into_iter().filter(|row| row.1 >= least && (!is_self || row.1 > id));
            all.extend(scan.map(|row| (id, row.1, row.2)));
        }
        all.sort_by_key(|pair| (pair.0, pair.1));
        let mut radii: Vec<f64> = (0..4).filter_map(|_| all.get(rng.random_range(0..=all.len()))).map(|pair| pair.2).collect();
        radii.extend([0.0, f64::INFINITY]);
        let filters = [index, second].map(|index| index.compile(&col("id").ge(least)).unwrap());
        let query = || {
            let query = if is_self { index.pairs() } else { index.pairs_with(second) }.metric(case.metric);
            if filtered { query.matching(&filters[0]).other_matching(&filters[1]) } else { query }
        };
        let within = |radius: f64| all.iter().copied().filter(move |pair| pair.2 <= radius);
        assert_eq!(query().counts(&radii).unwrap(), radii.iter().map(|&radius| within(radius).count() as u64).collect::<Vec<_>>());
        for radius in [radii[0], radii[0].next_down().max(0.0)] {
            assert_eq!(sorted(query().within(radius).run().unwrap()), within(radius).collect::<Vec<_>>());
            assert_eq!(query().within(radius).count().unwrap(), within(radius).count() as u64);
        }
    }
}

#[test]
fn large_batches_equal_single_queries_at_any_thread_count() {
    let rng = &mut rng(1);
    for (dimensions, kind, k) in [(2, 0, 9), (3, 1, 9), (6, 0, 9), (2, 1, 1), (3, 0, 1)] {
        // Dense and sparse regions side by side defeat any guess of the k-th distance.
        let skewed =
            |values: Vec<f64>| values.into_iter().map(|value| value.powi(3)).collect::<Vec<_>>();
        let index =
            open(&Builder::new(dimensions).points(&skewed(cloud(rng, 1500, dimensions, kind))));
        let points = skewed(cloud(rng, 4200, dimensions, 0));
        let single = |point| pairs(index.knn(point, k).unwrap());
        let expected: Vec<_> = points.chunks(dimensions).map(single).collect();
        for threads in [1, 3] {
            assert!(
                rows(&on_threads(threads, || index.batch(&points).k(k).run().unwrap())) == expected
            );
        }
    }
}

#[test]
fn streaming_holds_few_answers_and_loses_none() {
    let index = open(&Builder::new(1).points(&(0..3000).map(f64::from).collect::<Vec<_>>()));
    let radii: Vec<f64> = (0..5000).map(|query| if query < 4200 { 0.0 } else { 1e9 }).collect();
    let points: Vec<f64> = (0..5000).map(|query| f64::from(query % 3000)).collect();
    let (mut next, mut total) = (0, 0);
    let visit = |first, answers: &Answers| {
        assert!(first == next && answers.ids().len() <= 1 << 21);
        assert!(first >= 4200 || answers.ids()[0] == first as u64 % 3000);
        (next, total) = (next + answers.len(), total + answers.ids().len());
        Ok::<_, Error>(())
    };
    index.batch(&points).within_each(&radii).unsorted().for_each(visit).unwrap();
    assert_eq!((next, total), (5000, 4200 + 800 * 3000));
}

#[test]
fn a_streamed_graph_comes_in_id_order() {
    let rng = &mut rng(2);
    let ids: Vec<u64> = (0..9000).map(|_| rng.random()).collect();
    let index = open(&Builder::new(2).points(&cloud(rng, 9000, 2, 0)).ids(&ids));
    let (query, mut parts) = (index.graph().k(2).within(1.0), Vec::new());
    let keep = |part: &nearfile::Graph| {
        parts.push(part.clone());
        Ok::<_, Error>(())
    };
    query.for_each(keep).unwrap();
    let whole = query.run().unwrap();
    assert!(parts.len() > 1 && whole.ids.len() == 9000 && whole.ids.is_sorted());
    assert!(parts.iter().flat_map(|part| &part.ids).eq(&whole.ids));
    assert!(parts.iter().flat_map(|part| rows(&part.neighbors)).eq(rows(&whole.neighbors)));
    assert!(query.method(GraphMethod::Rst).run().unwrap() == whole);
}

#[test]
fn the_globe_agrees_with_single_queries() {
    let places: Vec<f64> = cloud(&mut rng(3), 150, 2, 0)
        .chunks(2)
        .flat_map(|at| [at[0] * 18.0, (at[1] * 9.0).round()])
        .collect();
    for variant in [0, 2, 3, 11].map(|number| VARIANTS[number]) {
        let index = &variant.indexes(Builder::new(2).space(Space::Geographic).points(&places))[0];
        let singles: Vec<_> =
            places.chunks(2).map(|place| pairs(index.query(place).run().unwrap())).collect();
        assert_eq!(rows(&index.batch(&places).run().unwrap()), singles);
        for k in [1, 9] {
            let few = rows(&crate::oracle::alone(|| index.batch(&places).k(k).run().unwrap()));
            assert!(few.iter().zip(&singles).all(|(row, all)| *row == all[..k]));
        }
        let others: Vec<Vec<_>> = singles
            .iter()
            .zip(0..)
            .map(|(row, id)| row.iter().copied().filter(|other| other.0 != id).collect())
            .collect();
        for (method, k) in METHODS.into_iter().flat_map(|method| [(method, 4), (method, 120)]) {
            let graph = index.graph().k(k).method(method).run().unwrap();
            assert!(rows(&graph.neighbors).iter().zip(&others).all(|(row, all)| *row == all[..k]));
        }
        for radius in [others[0][5].1, others[0][140].1] {
            let mut expected = Vec::new();
            for (row, id) in others.iter().zip(0..) {
                expected.extend(
                    row.iter()
                        .filter(|other| other.0 > id && other.1 <= radius)
                        .map(|other| (id, other.0, other.1)),
                );
            }
            expected.sort_by_key(|pair| (pair.0, pair.1));
            assert_eq!(index.pairs().within(radius).count().unwrap(), expected.len() as u64);
            assert_eq!(sorted(index.pairs().within(radius).run().unwrap()), expected);
        }
    }
}

#[test]
fn heaps_of_duplicates_cost_little() {
    let points: Vec<f64> = (0..40_000).map(|row| f64::from(row % 2)).collect();
    for variant in &VARIANTS[..4] {
        let index = open(&variant.apply(Builder::new(1).points(&points)));
        assert_eq!(index.pairs().counts(&[0.0, 1.0]).unwrap(), [20_000 * 19_999, 20_000 * 39_999]);
    }
    let index = open(&Builder::new(1).points(&points));
    for method in METHODS {
        let graph = index.graph().k(2).method(method).run().unwrap();
        assert_eq!(graph.neighbors.ids()[..6], [2, 4, 3, 5, 0, 4]);
        assert_eq!(graph.neighbors.ids()[79_998..], [1, 3]);
    }
}

#[test]
fn many_pairs_come_in_small_parts_and_one_order() {
    let index = open(&Builder::new(2).points(&cloud(&mut rng(4), 1500, 2, 1)).leaf_size(700));
    let digest = |threads| {
        let (mut count, mut digest) = (0, 0_u64);
        let visit = |pairs: &[nearfile::Pair]| {
            assert!(pairs.len() < 80_000);
            count += pairs.len();
            digest = pairs.iter().fold(digest, |digest, pair| {
                digest.wrapping_mul(31) ^ pair.id << 20 ^ pair.neighbor
            });
            Ok::<_, Error>(())
        };
        on_threads(threads, || index.pairs().for_each(visit)).unwrap();
        assert_eq!(count, 1500 * 1499 / 2);
        digest
    };
    assert_eq!(digest(1), digest(3));
}

#[test]
fn bad_arguments_are_named() {
    let flat = open(&Builder::new(2).points(&[0.0; 2]));
    let row = flat.batch(&[0.0, 0.0, 1.0, f64::NAN]).run().unwrap_err();
    assert!(matches!(row, Error::BadCoordinate { row: Some(1), axis: 1, .. }));
    assert!(matches!(
        flat.batch(&[0.0; 3]).counts(),
        Err(Error::WrongDimension { row: Some(1), .. })
    ));
    let radius = flat.batch(&[0.0; 4]).within_each(&[1.0, -1.0]).run();
    assert!(matches!(radius, Err(Error::BadRadius { row: Some(1), .. })));
    assert!(
        flat.batch(&[0.0; 4])
            .within_each(&[1.0])
            .run()
            .unwrap_err()
            .to_string()
            .contains("1 radii")
    );
    assert!(flat.batch(&[]).run().unwrap().is_empty());

    let refusal = |other: Index| flat.pairs_with(&other).count().unwrap_err().to_string();
    assert!(refusal(open(&Builder::new(3))).contains("2-D flat with one that is 3-D flat"));
    assert!(refusal(open(&Builder::new(2).space(Space::Geographic))).ends_with("2-D geo"));

    let large = open(&Builder::new(1).points(&vec![0.0; 30_000]));
    let refusal = large.graph().method(GraphMethod::Rst).run().unwrap_err().to_string();
    assert!(refusal.contains("2 GiB") && refusal.contains("batch method"));
}
