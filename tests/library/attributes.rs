//! Attribute columns, and filters against three-valued logic done by hand.

use std::cmp::Ordering;

use nearfile::limits::MAX_FILTER_DEPTH;
use nearfile::{Builder, Column, ColumnType, Error, Expr, Point, Space, Value, col};
use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;

use crate::oracle::{Case, cloud, ids, open, pairs, rng};

const WORDS: [&str; 7] = ["", "00501", "NA", "a long word", "a long words", "a long\0", "é"];
const KINDS: [ColumnType; 5] =
    [ColumnType::Int, ColumnType::UInt, ColumnType::Float, ColumnType::Bool, ColumnType::Text];

/// One of seven values of a type.
fn value(kind: ColumnType, step: usize) -> Value<'static> {
    match kind {
        ColumnType::Int => [i64::MIN, -3, 0, 2, 3, (1 << 53) + 1, i64::MAX][step].into(),
        ColumnType::UInt => [0, 2, 3, 1 << 53, 1 << 63, u64::MAX - 1, u64::MAX][step].into(),
        ColumnType::Float => {
            [f64::NEG_INFINITY, -2.5, 0.0, 2.0, 2.5, (1_u64 << 53) as f64, 1e300][step].into()
        }
        ColumnType::Bool => (step > 3).into(),
        _ => WORDS[step].into(),
    }
}

/// Values follow the first coordinate, with a few nulls, so that summaries decide many nodes.
pub fn columns(points: &[f64]) -> Vec<Column> {
    let column = |kind: ColumnType| {
        let cell = |point: &[f64]| {
            (point[1] < 7.0).then(|| value(kind, ((point[0] + 10.0) * 0.35) as usize))
        };
        Column::from_values(kind.to_string(), kind, points.chunks(2).map(cell)).unwrap()
    };
    KINDS.map(column).into()
}

fn compare(a: Value<'_>, b: Value<'_>) -> Option<Ordering> {
    // Twice any of these numbers is whole.
    let doubled = |value| match value {
        Value::Int(number) => Some(2 * i128::from(number)),
        Value::UInt(number) => Some(2 * i128::from(number)),
        Value::Float(number) => Some((2.0 * number) as i128),
        Value::Bool(flag) => Some(flag.into()),
        _ => None,
    };
    match (a, b) {
        (Value::Text(a), Value::Text(b)) => Some(a.cmp(b)),
        _ => Some(doubled(a)?.cmp(&doubled(b)?)),
    }
}

/// A random expression, and whether it is true, false or unknown in each row.
fn random_filter(rng: &mut StdRng, columns: &[Column], depth: u32) -> (Expr, Vec<Option<bool>>) {
    if depth > 0 {
        let [(a, left), (b, right)] = [0, 1].map(|_| random_filter(rng, columns, depth - 1));
        let (any, negated) = (rng.random::<bool>(), rng.random::<bool>());
        let join = |(a, b): (Option<bool>, Option<bool>)| {
            if a == Some(any) || b == Some(any) { Some(any) } else { a.and(b) }
        };
        let expr = if any { a.or(b) } else { a.and(b) };
        let truths =
            left.into_iter().zip(right).map(join).map(|truth| truth.map(|truth| truth != negated));
        return (if negated { !expr } else { expr }, truths.collect());
    }
    let number = rng.random_range(0..5);
    let [x, y] = [0, 1].map(|_| {
        value(
            KINDS[if number < 3 { rng.random_range(0..3) } else { number }],
            rng.random_range(0..7),
        )
    });
    let (column, name) = (&columns[number], col(columns[number].name()));
    let by = |test: fn(Ordering) -> bool| {
        column.values().map(|cell| compare(cell, x).map(test)).collect()
    };
    match rng.random_range(0..8) {
        0 => (name.eq(x), by(Ordering::is_eq)),
        1 => (name.ne(x), by(Ordering::is_ne)),
        2 => (name.lt(x), by(Ordering::is_lt)),
        3 => (name.le(x), by(Ordering::is_le)),
        4 => (name.gt(x), by(Ordering::is_gt)),
        5 => (name.ge(x), by(Ordering::is_ge)),
        6 => (
            name.is_in([x, y]),
            column
                .values()
                .map(|cell| Some(compare(cell, x)?.is_eq() || compare(cell, y)?.is_eq()))
                .collect(),
        ),
        _ => (name.is_null(), column.values().map(|cell| Some(cell == Value::Null)).collect()),
    }
}

#[test]
fn values_come_back_with_their_points() {
    let rng = &mut rng(1);
    let mut case = Case::new(2, cloud(rng, 1000, 2, 0));
    case.ids.shuffle(rng);
    let mut columns = columns(&case.points);
    columns.push(Column::from_values("nulls", ColumnType::Float, [f64::NAN; 1000]).unwrap());
    let index = open(
        &columns.iter().fold(Builder::new(2).points(&case.points).ids(&case.ids), Builder::column),
    );
    for (row, &id) in case.ids.iter().enumerate() {
        let point = index.get(id).unwrap().unwrap();
        for column in &columns {
            assert_eq!(point.get(column.name()).unwrap(), column.get(row).unwrap());
        }
    }
}

#[test]
fn filtered_answers_equal_a_scan() {
    let rng = &mut rng(2);
    let case = Case::new(2, cloud(rng, 1200, 2, 0));
    let columns = columns(&case.points);
    for case in case.variants() {
        let indexes = case.variant.indexes(columns.iter().fold(case.builder(), Builder::column));
        for round in 0..60 {
            let index = &indexes[rng.random_range(0..indexes.len())];
            let (expr, truths) = random_filter(rng, &columns, round % 3);
            let (filter, point) = (index.compile(&expr).unwrap(), cloud(rng, 1, 2, 0));
            let passes = |id: u64| truths[id as usize] == Some(true);
            let all: Vec<_> = case
                .scan(&point)
                .into_iter()
                .filter(|row| passes(row.1))
                .map(|row| (row.1, row.2))
                .collect();
            let k = [1, 10, 50, 4][round as usize % 4];
            let expected = &all[..k.min(all.len())];
            assert_eq!(
                pairs(index.query(&point).k(k).matching(&filter).run().unwrap()),
                expected,
                "{expr:?}"
            );
            assert_eq!(
                pairs(index.query(&point).k(k).filter(|point| passes(point.id())).run().unwrap()),
                expected
            );
            let near = all.iter().filter(|row| row.1 <= 12.0).count();
            assert_eq!(
                index.query(&point).within(12.0).matching(&filter).count().unwrap(),
                near as u64,
                "{expr:?}"
            );
            let boxed = ids(index.in_box(&[-10.0; 2], &[10.0; 2]).matching(&filter).run().unwrap());
            assert_eq!(boxed, (0..1200).filter(|&id| passes(id)).collect::<Vec<_>>());
        }
    }
}

#[test]
fn summaries_skip_subtrees_without_a_match() {
    let points = cloud(&mut rng(3), 20_000, 2, 0);
    let rare =
        Column::from_values("rare", ColumnType::Int, (0..20_000).map(|row| i32::from(row == 777)))
            .unwrap();
    let index = open(&Builder::new(2).points(&points).column(&rare));
    let filter = index.compile(&col("rare").eq(1)).unwrap();
    let query = index.query(&[0.0, 0.0]).k(5).matching(&filter);
    assert_eq!(
        (query.run().unwrap()[0].id, query.explain().unwrap().distances_computed),
        (777, 32)
    );
}

#[test]
fn axes_and_ids_can_be_filtered() {
    let index = open(&Builder::new(1).points(&[0.0, 1.0, 2.0, 3.0]));
    let filter = index.compile(&col("x").gt(0).and(col("id").ne(1))).unwrap();
    assert_eq!(pairs(index.query(&[0.0]).matching(&filter).run().unwrap()), [(2, 2.0), (3, 3.0)]);
}

#[test]
fn a_suffix_never_takes_the_name_of_another_column() {
    let columns = [("id", 5), ("x", 6), ("id_2", 7)]
        .map(|(name, value)| Column::from_values(name, ColumnType::Int, [value]).unwrap());
    let index = open(&columns.iter().fold(Builder::new(1).points(&[0.0]), Builder::column));
    assert_eq!(index.schema().unwrap().names(), ["id", "x", "id_3", "x_2", "id_2"]);
    for (name, value) in [("id_3", 5), ("x_2", 6), ("id_2", 7)] {
        let filter = index.compile(&col(name).eq(value)).unwrap();
        let found = index.everywhere().matching(&filter).run().unwrap();
        assert_eq!(found[0].get(name).unwrap(), value.into());
    }
}

#[test]
fn bad_filters_are_refused() {
    let columns = columns(&[0.0, 0.0]);
    let index = open(&Builder::new(2).points(&[0.0, 0.0]).column(&columns[4]));
    assert!(index.compile(&col("txt").is_null()).unwrap_err().to_string().contains(r#""text""#));
    assert!(matches!(index.compile(&col("text").eq(501)), Err(Error::WrongType { .. })));
    let deep = (0..100_000).fold(col("text").is_null(), |expr, _| !expr.and(col("text").is_null()));
    assert!(index.compile(&deep).unwrap_err().to_string().contains("64"));
    let long = (0..1000).fold(col("text").is_null(), |expr, _| expr.or(col("text").is_null()));
    let filter = index.compile(&long).unwrap();
    assert!(matches!(
        open(&Builder::new(2)).query(&[0.0; 2]).matching(&filter).run(),
        Err(Error::Invalid { .. })
    ));
}

/// Columns without nulls are read a run at a time, and identical points without being measured.
#[test]
fn filters_hold_without_nulls_and_among_identical_points() {
    let rng = &mut rng(4);
    let case = Case::new(1, cloud(rng, 2100, 1, 1));
    let columns = KINDS.map(|kind| {
        let values = (0..2100).map(|row| value(kind, row / 450 + rng.random_range(0..3)));
        Column::from_values(kind.to_string(), kind, values).unwrap()
    });
    let all = case.scan(&[0.5]);
    for case in case.variants() {
        let indexes = case.variant.indexes(columns.iter().fold(case.builder(), Builder::column));
        for (round, index) in (0..12).zip(indexes.iter().cycle()) {
            let (expr, truths) = random_filter(rng, &columns, round % 3);
            let filter = index.compile(&expr).unwrap();
            let passes = |id: u64| truths[id as usize] == Some(true) && id % 3 != 1;
            let expected: Vec<_> =
                all.iter().filter(|row| passes(row.1)).map(|row| (row.1, row.2)).collect();
            let query =
                || index.query(&[0.5]).filter(|point| point.id() % 3 != 1).matching(&filter);
            for k in [1, 9, 70] {
                assert_eq!(
                    pairs(query().k(k).run().unwrap()),
                    expected[..k.min(expected.len())],
                    "{expr:?}"
                );
            }
            let tied = expected.iter().take_while(|row| row.1 == expected[0].1).count();
            assert_eq!(pairs(query().k(1).with_ties().run().unwrap()), expected[..tied]);
            let passing = truths.iter().filter(|truth| **truth == Some(true)).count();
            assert_eq!(index.query(&[0.5]).matching(&filter).count().unwrap(), passing as u64);
        }
    }
}

#[test]
fn a_geographic_index_does_not_take_its_coordinates_for_attributes() {
    let places = cloud(&mut rng(5), 600, 2, 0);
    let rows = Column::from_values("row", ColumnType::Int, 0..600).unwrap();
    let index = open(&Builder::new(2).space(Space::Geographic).points(&places).column(&rows));
    let filter = index.compile(&col("row").lt(200).and(col("latitude").gt(0))).unwrap();
    let mut expected = index.knn(&[0.0, 0.0], 600).unwrap();
    expected.retain(|found| found.id < 200 && places[found.id as usize * 2 + 1] > 0.0);
    assert_eq!(index.query(&[0.0, 0.0]).k(20).matching(&filter).run().unwrap(), expected[..20]);
    assert_eq!(index.get(77).unwrap().unwrap().value(0).unwrap(), Value::Int(77));
}

#[test]
fn a_closure_may_run_a_query_and_its_error_leaves_no_partial_answer() {
    let index = open(&Case::new(1, (0..200).map(f64::from).collect()).builder());
    let interior = |point: Point<'_>| Ok(index.knn(&point.coordinates()?, 3)?[2].distance == 1.0);
    let mut answer = index.query(&[0.0]).k(2).try_filter(interior).run().unwrap();
    assert_eq!(pairs(answer.clone()), [(1, 1.0), (2, 2.0)]);

    let fails = |point: Point<'_>| Ok(point.id() < 150 || point.get("absent")? == Value::Null);
    let result = index.query(&[0.0]).unsorted().try_filter(fails).run_into(&mut answer);
    assert!(matches!(result, Err(Error::UnknownColumn { .. })) && answer.is_empty());
}

#[test]
fn nesting_is_refused_only_past_the_limit() {
    let index = open(&Builder::new(1).points(&[0.0, 1.0]));
    let nested = |depth| (0..depth).fold(col("x").gt(0), |expr, _| !expr.and(col("x").ge(0)));
    let filter = index.compile(&nested(MAX_FILTER_DEPTH)).unwrap();
    assert_eq!(pairs(index.query(&[0.0]).matching(&filter).run().unwrap()), [(1, 1.0)]);
    assert!(matches!(index.compile(&nested(MAX_FILTER_DEPTH + 1)), Err(Error::Invalid { .. })));
}
