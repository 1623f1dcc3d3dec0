//! A query with a reused buffer allocates nothing. This is its own binary for its allocator's sake.

use nearfile::{Builder, Index};

#[test]
fn warm_queries_allocate_nothing() {
    let points: Vec<f64> = (0..30_000).map(|n| f64::from(n * 7919 % 10_007)).collect();
    let index = Index::from_bytes(Builder::new(3).points(&points).to_bytes().unwrap()).unwrap();
    let (at, mut answer) = ([5000.0; 3], Vec::new());
    let near = || index.query(&at);
    for query in [
        near().k(1),
        near().k(10),
        near().k(100),
        near().within(4000.0),
        near().k(5).filter(|point| point.id() % 2 == 0),
    ] {
        query.run_into(&mut answer).unwrap();
        let allocations = allocation_counter::measure(|| query.run_into(&mut answer).unwrap());
        assert_eq!((allocations.count_total, answer.is_empty()), (0, false));
    }
}
