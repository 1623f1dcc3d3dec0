//! Indexes that are read from a source of ranges: what they fetch, and what they make of a source that fails.

use std::collections::HashSet;
use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use nearfile::{Builder, ByteSource, Column, ColumnType, Error, Index, Space};
use rand::RngExt;

use crate::oracle::{VARIANTS, rng};

/// A file that can be changed, and the pages that have been fetched of it.
#[derive(Clone)]
pub struct Served(Arc<Mutex<(Vec<u8>, Vec<u64>)>>);

impl Served {
    pub fn new(bytes: Vec<u8>) -> Self {
        Self(Arc::new(Mutex::new((bytes, Vec::new()))))
    }

    pub fn open(&self) -> Index {
        Index::from_source(self.clone(), u64::MAX).unwrap()
    }

    fn change(&self, change: impl FnOnce(&mut Vec<u8>)) {
        change(&mut self.0.lock().unwrap().0);
    }
}

impl ByteSource for Served {
    fn begin(&self, count: u64) -> io::Result<(Vec<u8>, u64)> {
        let length = self.0.lock().unwrap().0.len() as u64;
        let first = 0..count.min(length);
        Ok((self.read(&[first])?.concat(), length))
    }

    fn read(&self, ranges: &[Range<u64>]) -> io::Result<Vec<Vec<u8>>> {
        assert!(
            ranges.len() <= 32 && ranges.iter().all(|range| range.end - range.start <= 1 << 20)
        );
        let (bytes, pages) = &mut *self.0.lock().unwrap();
        pages.extend(ranges.iter().flat_map(|range| range.start / 4096..range.end / 4096));
        let part = |range: &Range<u64>| {
            bytes.get(range.start as usize..range.end as usize).map(<[u8]>::to_vec)
        };
        ranges
            .iter()
            .map(|range| part(range).ok_or_else(|| io::Error::other("it is gone")))
            .collect()
    }
}

fn file(seed: u64, count: i64, variant: usize, space: Space) -> Vec<u8> {
    let rng = &mut rng(seed);
    let points = Vec::from_iter((0..2 * count).map(|_| rng.random_range(0.0..50.0)));
    let sizes = Column::from_values("size", ColumnType::Int, 0..count).unwrap();
    VARIANTS[variant]
        .apply(Builder::new(2).space(space).points(&points).column(&sizes))
        .to_bytes()
        .unwrap()
}

/// The round trips that some work takes.
fn trips(index: &Index, work: impl FnOnce()) -> u64 {
    let before = index.traffic().unwrap().round_trips;
    work();
    index.traffic().unwrap().round_trips - before
}

#[test]
fn queries_fetch_a_level_at_a_time_and_no_page_twice() {
    // The leaves of one point make a tree too deep for its top to be all of it.
    for (variant, space, most) in
        [(4, Space::Flat, 5), (0, Space::Geographic, 6), (2, Space::Flat, 5), (3, Space::Flat, 5)]
    {
        let served = Served::new(file(1, 100_000, variant, space));
        let index = served.open();
        assert_eq!(index.traffic().unwrap().round_trips, 2);
        let sizes = |found: &[nearfile::Neighbor]| {
            index.select_found(found).unwrap().column(0).map(drop).unwrap()
        };
        let places = Vec::from_iter((0..60).map(|at| f64::from(at * 37 % 50)));
        for (query, count) in [
            ("knn", trips(&index, || sizes(&index.knn(&[7.0, 31.0], 10).unwrap()))),
            (
                "box",
                trips(&index, || {
                    drop(index.in_box(&[20.0, 20.0], &[25.0, 25.0]).select().unwrap().column(0))
                }),
            ),
            (
                "sums",
                trips(&index, || {
                    drop(index.in_box(&[40.0, 2.0], &[45.0, 7.0]).stats(&["size"]).unwrap())
                }),
            ),
            ("ids", trips(&index, || index.prefetch_ids(&[5, 70_000, 99_999]).unwrap())),
            ("batch", trips(&index, || drop(index.batch(&places).k(3).run().unwrap())) / 2),
        ] {
            assert!((1..=most).contains(&count), "{query} took {count} in variant {variant}");
        }
        assert_eq!(trips(&index, || sizes(&index.knn(&[7.0, 31.0], 10).unwrap())), 0);
        assert_eq!(trips(&index, || drop(index.get(70_000).unwrap().unwrap().get("size"))), 0);
        assert!(trips(&index, || index.preload().unwrap()) <= 8);
        let pages = served.0.lock().unwrap().1.clone();
        assert_eq!(pages.len(), HashSet::<&u64>::from_iter(&pages).len());
        assert_eq!(index.traffic().unwrap().bytes, index.info().bytes);
    }
}

#[test]
fn a_source_that_changes_gives_an_error_and_never_a_mix() {
    let (old, new) = (file(1, 30_000, 0, Space::Flat), file(2, 30_000, 0, Space::Flat));
    let expected = Index::from_bytes(old.clone()).unwrap().knn(&[25.0, 25.0], 50).unwrap();
    let served = Served::new(old.clone());
    let index = served.open();
    let error = || index.knn(&[25.0, 25.0], 50).unwrap_err();
    served.change(Vec::clear);
    assert!(matches!(error(), Error::Fetch { .. }) && index.verify().problems.len() == 1);
    served.change(|bytes| *bytes = new);
    assert!(error().to_string().contains("replaced"));
    served.change(|bytes| {
        *bytes = old
            .iter()
            .enumerate()
            .map(|(at, byte)| byte ^ u8::from(at % 4096 == 9 && at > 4096))
            .collect()
    });
    assert!(matches!(error(), Error::Damaged { .. }));
    served.change(|bytes| *bytes = old);
    assert_eq!(index.knn(&[25.0, 25.0], 50).unwrap(), expected);
}

#[test]
fn the_cache_keeps_its_bound_and_can_be_renewed() {
    let served = Served::new(file(1, 100_000, 0, Space::Flat));
    let (mut index, mut renewals) = (Index::from_source(served.clone(), 500_000).unwrap(), 0);
    assert!(matches!(index.everywhere().run(), Err(Error::CacheFull { limit: 500_000, .. })));
    for step in 0..50 {
        if let Some(fresh) = index.renewed().unwrap() {
            (index, renewals) = (fresh, renewals + 1);
        }
        assert_eq!(index.knn(&[step.into(), (step * 7 % 50).into()], 3).unwrap().len(), 3);
        assert!(index.traffic().unwrap().bytes <= 500_000);
    }
    assert!(renewals > 1);
}
