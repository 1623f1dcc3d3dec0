//! Whole columns in and out, and queries among the points of one group.

use nearfile::{
    Array, ArrayValues, Builder, Collection, Column, ColumnType, Error, Field, Index, Result, Value,
};

use crate::attributes::columns;
use crate::oracle::{cloud, open, rng};

pub fn text(values: &[Option<&str>]) -> Array<'static> {
    let (mut offsets, mut text) = (vec![0], String::from("unused"));
    offsets[0] = text.len();
    for value in values {
        text.push_str(value.unwrap_or("under a null"));
        offsets.push(text.len());
    }
    let nulls = values.iter().map(Option::is_none).collect();
    Array::new(ArrayValues::Text { offsets: offsets.into(), text: text.into() }, Some(nulls))
        .unwrap()
}

pub fn cells<'a>(array: &'a Array<'_>) -> Vec<Value<'a>> {
    let cell = |row: usize| match array.values() {
        _ if array.nulls().is_some_and(|nulls| nulls[row]) => Value::Null,
        ArrayValues::Bool(values) => values[row].into(),
        ArrayValues::Int(values) => values[row].into(),
        ArrayValues::UInt(values) => values[row].into(),
        ArrayValues::Float(values) => values[row].into(),
        ArrayValues::Text { offsets, text } => text[offsets[row]..offsets[row + 1]].into(),
        ArrayValues::Time { values, .. } => values[row].into(),
        other => panic!("{other:?}"),
    };
    (0..array.len()).map(cell).collect()
}

/// Points at 0, 1, 2 and so on along a line.
fn line(columns: &[Column]) -> Index {
    let points: Vec<f64> = (0..columns[0].len()).map(|row| row as f64).collect();
    open(&columns.iter().fold(Builder::new(1).points(&points), Builder::column))
}

/// The ids of the points that have each row's values.
fn matches(index: &Index, names: &[&str], values: &[Array<'_>]) -> Result<Vec<Vec<u64>>> {
    let groups = index.select(index.points())?.groups(names)?;
    let answers = groups.batch(&vec![0.0; values[0].len()], values).run()?;
    Ok(answers.offsets().windows(2).map(|ends| answers.ids()[ends[0]..ends[1]].to_vec()).collect())
}

#[test]
fn columns_of_every_type_come_out_and_go_in_whole() {
    let points = cloud(&mut rng(1), 1000, 2, 0);
    let columns = columns(&points);
    let index = open(&columns.iter().fold(Builder::new(2).points(&points), Builder::column));
    for rows in [vec![], vec![5, 5, 999, 0], (0..1000).rev().collect()] {
        let chosen =
            index.select(rows.iter().map(|&id| index.get(id).map(Option::unwrap))).unwrap();
        assert_eq!(chosen.ids(), rows);
        for (number, column) in columns.iter().enumerate() {
            let expected: Vec<_> =
                rows.iter().map(|&row| column.get(row as usize).unwrap()).collect();
            let array = chosen.column(number).unwrap();
            assert_eq!(cells(&array), expected);
            let mut twice = Column::new("twice", column.kind());
            twice.extend(&array).and_then(|()| twice.extend(&array)).unwrap();
            assert!(twice.values().eq(expected.repeat(2)));
        }
    }
}

#[test]
fn a_column_is_extended_as_it_is_pushed() {
    let floats = [1.5, f64::NAN, -0.0, 9.0];
    let array = Array::new(
        ArrayValues::Float(floats[..].into()),
        Some(vec![false, false, false, true].into()),
    );
    let mut whole = [Column::new("a", ColumnType::Float), Column::new("b", ColumnType::Text)];
    whole[0].extend(&array.unwrap()).unwrap();
    let words = [Some("é"), None, Some(""), Some("z")];
    whole[1].extend(&text(&words)).unwrap();
    assert!(matches!(whole[0].extend(&text(&words)), Err(Error::WrongType { .. })));
    let pushed = [
        Column::from_values("a", ColumnType::Float, [Some(1.5), None, Some(0.0), None]).unwrap(),
        Column::from_values("b", ColumnType::Text, words).unwrap(),
    ];
    assert_eq!(line(&whole).to_bytes().unwrap(), line(&pushed).to_bytes().unwrap());
}

#[test]
fn bad_arrays_and_selections_are_refused() {
    for offsets in [&[][..], &[0, 1], &[2, 0], &[0, 9]] {
        let values = ArrayValues::Text { offsets: offsets.into(), text: "éa".into() };
        assert!(Array::new(values, None).is_err(), "{offsets:?}");
    }
    assert!(Array::new(ArrayValues::Int(vec![1].into()), Some(vec![].into())).is_err());

    let column = [Column::from_values("a", ColumnType::Int, [1, 2]).unwrap()];
    let (index, other) = (line(&column), line(&column));
    assert!(index.select(other.points()).unwrap_err().to_string().contains("another index"));
    let all = index.select(index.points()).unwrap();
    assert!(all.column(1).is_err() && all.coordinate(1).is_err());
    assert!(matches!(all.clone().groups(&["b"]), Err(Error::UnknownColumn { .. })));

    let groups = all.groups(&["a"]).unwrap();
    let refusal =
        |values: &[Array<'_>]| groups.batch(&[0.0], values).run().unwrap_err().to_string();
    assert!(refusal(&[]).contains("grouped by 1"));
    assert!(refusal(&[text(&[Some("1")])]).contains("holds integer values, but was given text"));
    let two = Array::new(ArrayValues::Int(vec![1, 2].into()), None).unwrap();
    assert!(refusal(&[two]).contains("2 values of column \"a\" were given for 1 queries"));
}

#[test]
fn numbers_match_a_group_by_value_and_exactly() {
    let odd = (1 << 53) + 1;
    let stored =
        [0.0, 2.5, -1.0, (odd - 1) as f64, u64::MAX as f64, f64::INFINITY, 1e300, f64::NAN];
    let index = line(&[Column::from_values("a", ColumnType::Float, stored).unwrap()]);
    let of = |values| matches(&index, &["a"], &[Array::new(values, None).unwrap()]).unwrap();
    assert_eq!(
        of(ArrayValues::Int(vec![0, 2, -1, odd - 1, odd].into())),
        [&[0][..], &[], &[2], &[3], &[]]
    );
    assert_eq!(of(ArrayValues::UInt(vec![0, u64::MAX].into())), [&[0][..], &[]]);
    assert_eq!(
        of(ArrayValues::Float(vec![-0.0, 2.5, f64::INFINITY, 1e300, 1e299, f64::NAN].into())),
        [&[0][..], &[1], &[5], &[6], &[], &[]]
    );
}

#[test]
fn every_column_of_a_group_must_match_and_a_null_never_does() {
    let a = [Some("ab"), Some("a"), None, Some(""), Some("a")];
    let b = [Some("c"), Some("bc"), Some("c"), Some("c"), Some("bc")];
    let column = |name, values| Column::from_values(name, ColumnType::Text, values).unwrap();
    let index = line(&[column("a", a), column("b", b)]);
    let found = matches(&index, &["a", "b"], &[text(&a), text(&b)]).unwrap();
    assert_eq!(found, [&[0][..], &[1, 4], &[], &[3], &[1, 4]]);
}

/// The rows of some columns between each cut and the next.
fn pieces(columns: &[Column], cuts: &[usize]) -> Vec<Vec<Column>> {
    let piece = |ends: &[usize]| {
        let part = |column: &Column| {
            Column::from_values(
                column.name(),
                column.kind(),
                column.values().take(ends[1]).skip(ends[0]),
            )
            .unwrap()
        };
        columns.iter().map(part).collect()
    };
    cuts.windows(2).map(piece).collect()
}

#[test]
fn whole_columns_stream_to_the_bytes_of_a_builder() {
    let plane = cloud(&mut rng(4), 3000, 2, 0);
    let points = Vec::from_iter(plane.iter().copied().step_by(2));
    let (columns, cuts) = (columns(&plane), [0, 0, 1, 1500, 3000]);
    // The first are their rows, and so are left implicit for a while.
    let ids = Vec::from_iter((0..3000).map(|row| if row < 1500 { row } else { 9000 - row }));
    let whole = columns.iter().fold(Builder::new(1).points(&points).ids(&ids), Builder::column);
    let fields =
        Vec::from_iter(columns.iter().map(|column| Field::new(column.name(), column.kind())));
    for memory in [1, 1 << 30] {
        let mut stream = Builder::new(1).memory(memory).stream_temporary(&fields).unwrap();
        for (ends, piece) in cuts.windows(2).zip(pieces(&columns, &cuts)) {
            let rows = ends[0]..ends[1];
            assert!(stream.extend(&[0], &[f64::NAN], &piece).is_err());
            assert!(stream.extend(&ids[rows.clone()], &points[rows.clone()], &piece[1..]).is_err());
            stream.extend(&ids[rows.clone()], &points[rows], &piece).unwrap();
        }
        assert!(stream.finish().unwrap().to_bytes().unwrap() == whole.to_bytes().unwrap());
    }
}

#[test]
fn many_rows_replace_what_is_stored_and_one_another() {
    let (directory, count) = (tempfile::tempdir().unwrap(), 5000);
    let names = |rows: std::ops::Range<u64>| {
        let texts = Vec::from_iter(rows.map(|row| format!("row {row}")));
        [Column::from_values("name", ColumnType::Text, texts.iter().map(String::as_str)).unwrap()]
    };
    let mut collection =
        Collection::create(directory.path(), &line(&names(0..10))).unwrap().memory(1);
    let mut transaction = collection.begin().unwrap();
    let ids = Vec::from_iter((0..count).map(|row| row / 2 % 2000));
    let points = Vec::from_iter((0..count).map(|row| row as f64));
    let wrong = Column::from_values("name", ColumnType::Int, 0..count as i64).unwrap();
    assert!(matches!(transaction.extend(&ids, &points, &[wrong]), Err(Error::WrongType { .. })));
    assert_eq!(transaction.extend(&ids, &points, &names(0..count)).unwrap(), 10 + count - 2000);
    transaction.commit().unwrap();
    let index = collection.snapshot();
    assert_eq!(index.len(), 2000);
    for id in 0..2000 {
        let (row, point) =
            (ids.iter().rposition(|&other| other == id).unwrap(), index.get(id).unwrap().unwrap());
        assert_eq!(point.coordinate(0).unwrap(), row as f64);
        assert_eq!(point.value(0).unwrap(), Value::Text(&format!("row {row}")));
    }
}

#[test]
fn values_fit_another_type_only_if_they_stay_the_same() {
    use ColumnType::{Bool, Float, Int, Text, UInt};
    let of = |values| Array::new(values, None).unwrap();
    let floats = |values: &[f64]| of(ArrayValues::Float(values.to_vec().into()));
    for (array, kind, expected) in [
        (floats(&[-2.0, f64::NAN]), Int, Ok(vec![Value::Int(-2), Value::Null])),
        (floats(&[1.0, 1.5]), Int, Err("the float 1.5")),
        (floats(&[2_f64.powi(63)]), UInt, Ok(vec![Value::UInt(1 << 63)])),
        (floats(&[2_f64.powi(63)]), Int, Err("the float 9.2")),
        (floats(&[f64::INFINITY]), UInt, Err("the float inf")),
        (floats(&[f64::NAN]), Text, Ok(vec![Value::Null])),
        (of(ArrayValues::Int(vec![-1].into())), UInt, Err("the integer -1")),
        (of(ArrayValues::Int(vec![1].into())), Bool, Err("the integer 1")),
        (of(ArrayValues::Int(vec![1 << 60].into())), Float, Ok(vec![Value::Float(2_f64.powi(60))])),
        (of(ArrayValues::UInt(vec![u64::MAX].into())), Float, Err("the unsigned integer")),
        (of(ArrayValues::Bool(vec![true].into())), Int, Err("the boolean true")),
        (text(&[None, Some("7")]), Int, Err("the text \"7\"")),
    ] {
        let mut column = Column::new("a", array.kind());
        column.extend(&array).unwrap();
        match (column.fit(kind), expected) {
            (Ok(fitted), Ok(expected)) => {
                assert_eq!((fitted.kind(), fitted.values().collect()), (kind, expected))
            }
            (Err(error), Err(value)) => assert!(error.to_string().contains(value), "{error}"),
            outcome => panic!("{outcome:?}"),
        }
    }
}
