//! Criterion benchmarks of nearfile alone, for seeing what a change costs.

#![allow(missing_docs, reason = "criterion's macros define undocumented functions")]

use criterion::{Criterion, criterion_group, criterion_main};
use nearfile::Builder;
use nearfile_benches::data::{Workload, mapped};

fn queries(criterion: &mut Criterion) {
    let workload = Workload::<3>::uniform("uniform 3-D", 1_000_000);
    let index = mapped(&Builder::new(3).points(workload.points.as_flattened())).unwrap();
    let mut queries = workload.queries[0].1.iter().cycle();
    let mut next = || queries.next().unwrap();
    criterion.bench_function("nearest", |bencher| bencher.iter(|| index.nearest(next())));
    for k in [10, 100] {
        criterion
            .bench_function(&format!("knn/{k}"), |bencher| bencher.iter(|| index.knn(next(), k)));
    }
    for radius in [0.0134, 0.062] {
        criterion.bench_function(&format!("within/{radius}"), |bencher| {
            bencher.iter(|| index.within(next(), radius))
        });
    }
    criterion.bench_function("count", |bencher| {
        bencher.iter(|| index.query(next()).within(0.3).count())
    });
}

fn build(criterion: &mut Criterion) {
    let workload = Workload::<3>::uniform("uniform 3-D", 100_000);
    let builder = Builder::new(3).points(workload.points.as_flattened());
    criterion.bench_function("build", |bencher| bencher.iter(|| builder.to_bytes()));
}

criterion_group!(benches, queries, build);
criterion_main!(benches);
