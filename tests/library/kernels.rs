//! Every instruction set, on every platform, writes the same bytes and gives the same answers.

use nearfile::{Builder, Index, Kernel, Metric, Space};

use crate::oracle::{Case, VARIANTS, cloud, pairs, rng};

#[test]
fn arm_has_a_vector_kernel_and_every_machine_a_scalar_one() {
    let names: Vec<String> = Kernel::available().iter().map(Kernel::to_string).collect();
    assert_eq!(names.last().unwrap(), "scalar");
    assert_eq!(names[0] == "neon", cfg!(target_arch = "aarch64"));
}

#[test]
fn each_kernel_equals_a_scan() {
    let rng = &mut rng(7);
    for (dimensions, kind) in [(2, 0), (3, 1), (4, 2), (19, 0)] {
        let case = Case::new(dimensions, cloud(rng, 700, dimensions, kind));
        let queries = cloud(rng, 2, dimensions, kind);
        case.check(&queries, &[1, 10, 100]);
        for &variant in &VARIANTS[1..4] {
            Case { variant, ..case.clone() }.check(&queries[..dimensions], &[20]);
        }
        Case { metric: Metric::Manhattan, periods: Some(vec![8.0; dimensions]), ..case }
            .check(&queries, &[6]);
    }
}

/// Radii sort each number of keys, and a batch goes down in parties. One query is too far for `f32`.
#[test]
fn each_kernel_sorts_any_count_and_answers_batches() {
    let rng = &mut rng(8);
    for (dimensions, kind) in [(2, 0), (3, 1), (4, 0)] {
        let case = Case::new(dimensions, cloud(rng, 900, dimensions, kind));
        let queries = [cloud(rng, 40, dimensions, kind), vec![1e140; dimensions]].concat();
        let scans: Vec<_> = queries.chunks(dimensions).map(|query| case.scan(query)).collect();
        let first = |query: usize, count| -> Vec<_> {
            scans[query][..count].iter().map(|row| (row.1, row.2)).collect()
        };
        for index in case.indexes() {
            let mut answer = Vec::new();
            for (_, _, radius) in &scans[0][..140] {
                let query = index.query(&[]).within(*radius);
                query.run_at(&queries[..dimensions], &mut answer).unwrap();
                let count = scans[0].partition_point(|row| row.2 <= *radius);
                assert_eq!(pairs(answer.clone()), first(0, count));
            }
            for k in [1, 12, 100] {
                let answers = index.batch(&queries).k(k).run().unwrap();
                for query in 0..scans.len() {
                    assert_eq!(pairs(answers.neighbors(query).collect()), first(query, k));
                }
            }
        }
    }
}

/// The stored file was written on x86-64.
#[test]
fn each_kernel_writes_and_reads_the_stored_file() {
    let stored = include_bytes!("../../format-spec/samples/globe.near");
    let places: Vec<f64> = (0..300)
        .flat_map(|n| [f64::from(n * 37 % 360 - 180), f64::from(n * 11 % 181 - 90)])
        .collect();
    let index = Index::from_bytes(stored).unwrap();
    for kernel in Kernel::available() {
        let builder = Builder::new(2).space(Space::Geographic).points(&places).kernel(kernel);
        assert!(builder.to_bytes().unwrap() == stored);
        let ranked = |index: &Index| pairs(index.knn(&[2.5, 48.5], 300).unwrap());
        assert_eq!(ranked(&index.with_kernel(kernel)), ranked(&index));
    }
}
