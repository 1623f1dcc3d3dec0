//! Data that has broken other libraries, and input that must be refused.

use nearfile::{Builder, Column, ColumnType, Error, Field, Metric, Scalar, Space};

use crate::oracle::{Case, VARIANTS, cloud, open, pairs, rng};

fn check(points: impl IntoIterator<Item = [f64; 2]>) {
    let points: Vec<f64> = points.into_iter().flatten().collect();
    let queries = [
        &points[..2],
        &points[points.len() / 4 * 2..][..2],
        &[0.5, 0.5],
        &[-1e12, 3e11],
        &[1e150, -1e150],
    ]
    .concat();
    let case = Case::new(2, points);
    case.check(&queries, &[1, 3, 50]);
    case.variants().skip(1).for_each(|case| case.check(&queries[2..4], &[3]));
}

#[test]
fn a_million_identical_points_cost_one_distance() {
    let index = open(&Builder::new(2).points(&vec![1.5; 2_000_000]));
    assert_eq!(pairs(index.knn(&[1.5, 2.5], 3).unwrap()), [(0, 1.0), (1, 1.0), (2, 1.0)]);
    assert_eq!(index.query(&[1.5, 2.5]).k(100).explain().unwrap().distances_computed, 1);
    assert_eq!(index.query(&[1.5, 1.5]).within(0.0).count().unwrap(), 1_000_000);
    assert_eq!(
        index.query(&[0.0, 0.0]).k(1).filter(|point| point.id() > 99).run().unwrap()[0].id,
        100
    );
}

#[test]
fn heaps_of_duplicates_among_other_points_rank_by_id() {
    check((0..6000).map(|n| {
        if n % 10 == 0 { [f64::from(n % 77), f64::from(n % 13)] } else { [f64::from(n % 2), 0.0] }
    }));
}

#[test]
fn lines_planes_and_grids_lose_nothing() {
    check((0..2000).map(|n| [f64::from(n), 0.0]));
    check((0..2000).map(|n| [f64::from(n), f64::from(n)]));
    check((0..2500).map(|n| [f64::from(n % 50), f64::from(n / 50)]));
    let plane = cloud(&mut rng(1), 1000, 2, 0)
        .chunks(2)
        .flat_map(|point| [point[0], -0.0, point[1]])
        .collect();
    Case::new(3, plane).check(&[0.0, 0.0, 0.0, 1.0, 5.0, 1.0], &[9]);
}

#[test]
fn extreme_scales_lose_nothing() {
    check((-1070..490).map(|n| [libm::exp2(n.into()), 0.0]));
    check((0..2000).map(|n| {
        [610_000.001 + f64::from(n % 40) * 0.001, 5_300_000.002 + f64::from(n / 40) * 0.001]
    }));
    check((0..2000).map(|n| [f64::from(n) * 1e-9, f64::from(n % 7) * 1e-9]).chain([[1e60, 1e60]]));
    check((0..2000).map(|n| [f64::from(n) * 1e-30, f64::from(n % 7) * 1e-30]));
}

#[test]
fn an_outlier_does_not_spoil_pruning() {
    let points: Vec<f64> = (0..20_000).map(|n| f64::from(n) * 1e-9).chain([1e60]).collect();
    let work = open(&Builder::new(1).points(&points)).query(&[5e-6]).k(3).explain().unwrap();
    assert!(work.distances_computed <= 96);
}

#[test]
fn counts_around_a_full_leaf_and_level_lose_nothing() {
    let rng = &mut rng(2);
    for variant in VARIANTS {
        let full = [1, 8, 64].map(|leaves| leaves * variant.leaf_size);
        let full = full.into_iter().filter(|&count| count <= 2048);
        for count in full.flat_map(|count| count - 1..=count + 1).chain([0, 1]) {
            Case { variant, ..Case::new(2, cloud(rng, count, 2, 0)) }
                .check(&cloud(rng, 1, 2, 0), &[0, 1, count + 1, usize::MAX - 1]);
        }
    }
}

fn refusal(builder: Builder<'_>) -> String {
    builder.to_bytes().unwrap_err().to_string()
}

#[test]
fn bad_points_are_named_by_row() {
    for (value, shown) in [(f64::NAN, "NaN"), (f64::INFINITY, "inf"), (-1e151, "-1e151")] {
        assert!(
            refusal(Builder::new(2).points(&[0.0, 0.0, 0.0, value]))
                .starts_with(&format!("row 1 has {shown} on axis 1"))
        );
    }
    assert!(
        refusal(Builder::new(1).points(&[1e39]).scalar(Scalar::F32)).starts_with("row 0 has 1e39")
    );
    assert!(refusal(Builder::new(2).points(&[0.0; 5])).starts_with("row 2 has 1 coordinates"));
    assert!(
        refusal(Builder::new(1).points(&[0.0; 3]).ids(&[7, 8, 7]))
            .starts_with("id 7 is repeated, in rows 0 and 2")
    );
    assert!(
        refusal(Builder::new(2).points(&[10.0, 91.0]).space(Space::Geographic)).contains("swapped")
    );
    let mut stream = Builder::new(2).stream_temporary(&[]).unwrap();
    stream.push(&[0.0, 0.0], &[]).unwrap();
    assert!(matches!(stream.push(&[0.0], &[]), Err(Error::WrongDimension { row: Some(1), .. })));
}

#[test]
fn bad_options_state_the_limit() {
    assert!(refusal(Builder::new(0)).contains("1 to 256"));
    assert!(refusal(Builder::new(257)).contains("1 to 256"));
    assert!(refusal(Builder::new(1).leaf_size(0)).contains("1 to 65536"));
    assert!(refusal(Builder::new(1).space(Space::Periodic(vec![-1.0]))).contains("period -1.0"));
    assert!(refusal(Builder::new(1).points(&[0.0]).ids(&[])).contains("0 ids"));
}

#[test]
fn bad_queries_are_refused_even_by_an_empty_index() {
    let index = open(&Builder::new(2));
    assert!(matches!(
        index.nearest(&[0.0]),
        Err(Error::WrongDimension { expected: 2, found: 1, .. })
    ));
    assert!(matches!(index.knn(&[0.0, f64::NAN], 0), Err(Error::BadCoordinate { axis: 1, .. })));
    assert!(matches!(index.within(&[0.0; 2], -1.0), Err(Error::BadRadius { radius: -1.0, .. })));
    assert!(matches!(index.within(&[0.0; 2], f64::NAN), Err(Error::BadRadius { .. })));
    assert!(matches!(
        index.query(&[0.0; 2]).metric(Metric::Minkowski(0.5)).run(),
        Err(Error::Invalid { .. })
    ));
    assert!(matches!(index.in_box(&[1.0; 2], &[0.0; 2]).run(), Err(Error::Invalid { .. })));
}

#[test]
fn queries_past_the_coordinate_limits_are_refused() {
    let (flat, globe) = (open(&Builder::new(2)), open(&Builder::new(2).space(Space::Geographic)));
    for (index, point) in [
        (&flat, [0.0, f64::INFINITY]),
        (&flat, [1e150_f64.next_up(), 0.0]),
        (&globe, [0.0, -90.001]),
        (&globe, [360.001, 0.0]),
    ] {
        assert!(matches!(index.nearest(&point), Err(Error::BadCoordinate { row: None, .. })));
        assert!(matches!(index.find(&point).run(), Err(Error::BadCoordinate { .. })));
    }
    assert!(matches!(
        flat.in_box(&[0.0; 2], &[f64::NAN; 2]).count(),
        Err(Error::BadCoordinate { .. })
    ));
    assert!(matches!(flat.in_box(&[0.0; 2], &[1.0]).count(), Err(Error::WrongDimension { .. })));
    assert!(matches!(flat.query(&[0.0; 2]).eps(-0.1).run(), Err(Error::Invalid { .. })));
    assert!(matches!(
        globe.query(&[0.0; 2]).metric(Metric::Manhattan).run(),
        Err(Error::Invalid { .. })
    ));
}

#[test]
fn the_largest_coordinates_do_not_overflow() {
    let points = cloud(&mut rng(3), 300, 3, 1).iter().map(|value| value.signum() * 1e150).collect();
    Case::new(3, points).check(&[-1e150, -1e150, 1e150, 0.0, 0.0, 0.0], &[1, 300]);
}

#[test]
fn columns_that_do_not_fit_the_points_are_refused() {
    let column = Column::from_values("a", ColumnType::Int, [1]).unwrap();
    let with = |points| Builder::new(1).points(points).column(&column);
    assert!(refusal(with(&[0.0, 1.0])).contains(r#""a""#));
    assert!(refusal(with(&[0.0]).column(&column)).contains("two columns"));
    let fields: Vec<_> = (0..4097).map(|n| Field::new(n.to_string(), ColumnType::Bool)).collect();
    assert!(Builder::new(1).stream_temporary(&fields).err().unwrap().to_string().contains("4096"));
    assert!(Builder::new(1).stream_temporary(&fields[1..]).is_ok());
}

#[test]
fn a_refused_row_leaves_nothing_in_a_stream() {
    let fields = [Field::new("a", ColumnType::Text), Field::new("b", ColumnType::Int)];
    let build = |with_bad_rows: bool| {
        let mut stream = Builder::new(1).stream_temporary(&fields).unwrap();
        if with_bad_rows {
            stream.insert(1, &[1.0], &["x".into(), "y".into()]).unwrap_err();
            stream.insert(2, &[f64::NAN], &["x".into(), 1.into()]).unwrap_err();
            stream.insert(3, &[1.0], &["x".into()]).unwrap_err();
        }
        stream.insert(4, &[2.0], &["z".into(), 5.into()]).unwrap();
        stream.finish().unwrap().info().fingerprint
    };
    assert!(build(true) == build(false));
}
