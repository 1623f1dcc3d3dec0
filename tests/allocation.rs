//! A query with a reused buffer allocates nothing. This is its own binary for its allocator's sake.

use nearfile::{Builder, Column, ColumnType, Index, Kernel, Metric, Space, col};

#[test]
fn warm_queries_allocate_nothing() {
    for (dimensions, space, metric, radius) in [
        (3, Space::Flat, Metric::Euclidean, 30.0),
        (17, Space::Flat, Metric::Minkowski(3.0), 200.0),
        (2, Space::Periodic(vec![50.0; 2]), Metric::Manhattan, 10.0),
        (2, Space::Geographic, Metric::Euclidean, 2e6),
    ] {
        let count = 6000 / dimensions;
        let points: Vec<f64> =
            (0..count * dimensions).map(|n| (n * 7919 % 8009) as f64 / 100.0).collect();
        let rows = Column::from_values("row", ColumnType::UInt, 0..count as u64).unwrap();
        let builder = Builder::new(dimensions).space(space).points(&points).column(&rows);
        let index = Index::from_bytes(builder.to_bytes().unwrap()).unwrap();
        index.preload().unwrap();
        let filter = index.compile(&col("row").lt(99)).unwrap();
        let (at, mut answer) = (vec![40.0; dimensions], Vec::new());
        for kernel in Kernel::available() {
            let index = index.with_kernel(kernel);
            let near = || index.query(&at).metric(metric);
            for query in [
                near().k(1),
                near().k(10),
                near().k(100),
                near().k(10).with_ties(),
                near().within(radius),
                near().within(radius).unsorted(),
                near().k(5).filter(|point| point.id() % 2 == 0),
                near().k(5).matching(&filter),
            ] {
                query.run_into(&mut answer).unwrap();
                let allocations =
                    allocation_counter::measure(|| query.run_into(&mut answer).unwrap());
                assert_eq!((allocations.count_total, answer.is_empty()), (0, false));
            }
        }
    }
}
