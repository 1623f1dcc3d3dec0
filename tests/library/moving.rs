//! The tracker and the nearest-first iterator.

use nearfile::{Builder, Space, col};
use proptest::prelude::*;
use rand::RngExt;

use crate::oracle::{Case, VARIANTS, any_case, cloud, open, pairs, rng, seeded};

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn a_tracker_equals_a_scan_at_every_step(seed: u64, k in 0..40_usize, ties: bool, limited: bool) {
        let ((case, kind), rng) = (any_case(seed, 300), &mut rng(!seed));
        let (index, mut point) = (&case.indexes()[0], cloud(rng, 1, case.dimensions, kind));
        let radius = case.scan(&point).get(12).filter(|_| limited).map_or(f64::INFINITY, |row| row.2);
        let tracker = index.tracker().k(k).within(radius).metric(case.metric).filter(|point| point.id() % 5 > 0);
        let mut tracker = if ties { tracker.with_ties() } else { tracker };
        for _ in 0..25 {
            let mut all = case.scan(&point);
            all.retain(|row| row.1 % 5 > 0 && row.2 <= radius);
            let last = all[..k.min(all.len())].last().filter(|_| ties).map(|row| row.0);
            let wanted = all.iter().zip(0..).filter(|(row, rank)| *rank < k || last == Some(row.0));
            let expected: Vec<_> = wanted.map(|(row, _)| (row.1, row.2)).collect();
            assert_eq!(pairs(tracker.move_to(&point).unwrap().to_vec()), expected);
            let step = [0.0, 0.015625, 0.125, 0.5][rng.random_range(0..4)];
            point[rng.random_range(0..case.dimensions)] += step * f64::from(rng.random_range(-1..2));
        }
    }
}

#[test]
fn a_tracker_crosses_the_antimeridian_with_few_searches() {
    let places: Vec<f64> =
        cloud(&mut rng(1), 2000, 2, 0).chunks(2).flat_map(|at| [at[0] + 180.0, at[1]]).collect();
    let index = open(&Builder::new(2).space(Space::Geographic).points(&places));
    let mut tracker = index.tracker().k(3);
    for step in 0..400 {
        let place = [(178.0 + f64::from(step) / 100.0 + 180.0) % 360.0 - 180.0, 1.0];
        assert_eq!(tracker.move_to(&place).unwrap(), index.knn(&place, 3).unwrap());
    }
    assert!((2..40).contains(&tracker.searches()), "{}", tracker.searches());
    assert!(tracker.move_to(&[0.0, 91.0]).is_err());
    assert_eq!(tracker.move_to(&[0.0, 0.0]).unwrap(), index.knn(&[0.0, 0.0], 3).unwrap());
}

#[test]
fn a_tracker_follows_a_change_of_settings() {
    let index = open(&Builder::new(1).points(&(0..50).map(f64::from).collect::<Vec<_>>()));
    let mut tracker = index.tracker().k(1);
    tracker.move_to(&[0.0]).unwrap();
    let mut tracker = tracker.filter(|point| point.id() > 0);
    assert_eq!(tracker.move_to(&[0.0]).unwrap()[0].id, 1);
    assert_eq!(tracker.k(30).move_to(&[0.0]).unwrap().len(), 30);
}

#[test]
fn the_iterator_resumes_and_keeps_its_filters_and_limits() {
    for &variant in &VARIANTS[..4] {
        let case = Case { variant, ..Case::new(2, cloud(&mut rng(2), 900, 2, 1)) };
        let index = &case.indexes()[0];
        let filter = index.compile(&col("id").ge(300)).unwrap();
        let all = case.scan(&[0.0, 0.5]).into_iter().filter(|row| row.1 >= 300 && row.2 <= 3.0);
        let expected: Vec<_> = all.map(|row| (row.1, row.2)).collect();
        let query = || index.query(&[0.0, 0.5]).matching(&filter).within(3.0);
        let mut neighbors = query().nearest_first().map(Result::unwrap);
        assert_eq!(pairs(neighbors.by_ref().take(5).collect()), expected[..5]);
        assert_eq!(pairs(neighbors.collect()), expected[5..]);
        let tied: Result<Vec<_>, _> = query().k(40).with_ties().nearest_first().collect();
        assert_eq!(tied.unwrap(), query().k(40).with_ties().run().unwrap());
        let mut failing = index.query(&[f64::NAN, 0.0]).nearest_first();
        assert!(failing.next().unwrap().is_err() && failing.next().is_none());
    }
}
