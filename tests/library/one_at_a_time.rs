//! Rows that are added together do just what they do one at a time.

use std::collections::BTreeMap;
use std::path::Path;

use nearfile::{Builder, Collection, Column, ColumnType, Field, Index, Result, Rows, Value};
use rand::prelude::*;

use crate::oracle::{open, rng};

#[derive(Clone, Copy, Debug)]
struct Row {
    id: u64,
    key: char,
    place: f64,
    load: Option<i64>,
    driver: Option<i64>,
}

/// Which parts of the rows are given, and how they go in.
#[derive(Clone, Copy, Debug)]
struct Way {
    has_ids: bool,
    has_keys: bool,
    has_drivers: bool,
    merges: bool,
    is_sparse: bool,
    is_index: bool,
}

/// There are so few ids and keys that rows often meet.
fn any_rows(rng: &mut StdRng, may_repeat_ids: bool) -> Vec<Row> {
    let (mut ids, mut keys) = (Vec::from_iter(0..12), Vec::from_iter('a'..='l'));
    ids.shuffle(rng);
    keys.shuffle(rng);
    let row = |at: usize| {
        let id = ids[if may_repeat_ids { rng.random_range(0..=at) } else { at }];
        let [load, driver] =
            [(); 2].map(|()| rng.random_bool(0.7).then(|| rng.random_range(0..1000)));
        Row { id, key: keys[at], place: rng.random(), load, driver }
    };
    (0..4).map(row).collect()
}

fn add(collection: &mut Collection, rows: &[Row], way: Way) -> Result<u64> {
    let (ids, places): (Vec<u64>, Vec<f64>) = rows.iter().map(|row| (row.id, row.place)).unzip();
    let keys = Vec::from_iter(rows.iter().map(|row| row.key.to_string()));
    let mut columns =
        vec![Column::from_values("load", ColumnType::Int, rows.iter().map(|row| row.load))?];
    if way.has_drivers {
        columns.push(Column::from_values(
            "driver",
            ColumnType::Int,
            rows.iter().map(|row| row.driver),
        )?);
    }
    if way.has_keys {
        columns.push(Column::from_values(
            "key",
            ColumnType::Text,
            keys.iter().map(String::as_str),
        )?);
    }
    let index;
    let given = match (way.is_index, way.has_ids) {
        (true, _) => {
            index = open(
                &columns.iter().fold(Builder::new(1).points(&places).ids(&ids), Builder::column),
            );
            Rows::of(&index).keeping_ids(false).in_order(&ids)
        }
        (false, true) => Rows::new(&places).columns(&columns).ids(&ids),
        (false, false) => Rows::new(&places).columns(&columns),
    };
    let (sparse, mut transaction) = (["load".to_owned()], collection.begin()?);
    let added =
        transaction.add(&given.merge(way.merges).sparse(&sparse[..way.is_sparse.into()]))?;
    transaction.commit().map(|()| added.replaced)
}

fn contents(index: &Index) -> BTreeMap<u64, String> {
    let each = index.points().map(Result::unwrap).map(|point| {
        let columns = 0..index.schema().unwrap().columns.len();
        let values: Vec<Value<'_>> = columns.map(|column| point.value(column).unwrap()).collect();
        (point.id(), format!("{:?} {values:?}", point.coordinates().unwrap()))
    });
    each.collect()
}

fn begun(path: &Path, first: &[Row], has_keys: bool) -> Collection {
    let kinds = [("load", ColumnType::Int), ("driver", ColumnType::Int), ("key", ColumnType::Text)];
    let fields = kinds.map(|(name, kind)| Field::new(name, kind));
    let builder = if has_keys { Builder::new(1).key("key") } else { Builder::new(1) };
    let seed =
        builder.stream_temporary(&fields[..2 + usize::from(has_keys)]).unwrap().finish().unwrap();
    let mut collection = Collection::create(path, &seed).unwrap();
    let way = Way {
        has_ids: true,
        has_keys,
        has_drivers: true,
        merges: false,
        is_sparse: false,
        is_index: false,
    };
    add(&mut collection, first, way).unwrap();
    collection
}

#[test]
fn an_insert_gives_the_same_whole_and_row_by_row() {
    let (rng, directory) = (&mut rng(1), tempfile::tempdir().unwrap());
    let mut refusals = 0;
    for case in 0..150 {
        let [has_ids, has_keys, has_drivers, merges, is_sparse, is_index] =
            [0.8, 0.8, 0.3, 0.8, 0.5, 0.5].map(|odds| rng.random_bool(odds));
        let way = Way {
            has_ids,
            has_keys,
            has_drivers,
            merges,
            is_sparse,
            is_index: is_index && has_ids,
        };
        let (first, rows) = (any_rows(rng, false), any_rows(rng, !way.is_index));
        let [mut whole, mut singly] = ["whole", "singly"]
            .map(|name| begun(&directory.path().join(format!("{name}{case}")), &first, has_keys));
        let before = contents(&whole.snapshot());
        let at_once = add(&mut whole, &rows, way).ok();
        let in_turn: Option<u64> = rows.chunks(1).map(|row| add(&mut singly, row, way).ok()).sum();
        let expected = if in_turn.is_some() { contents(&singly.snapshot()) } else { before };
        assert_eq!(
            (at_once, contents(&whole.snapshot())),
            (in_turn, expected),
            "{way:?}\n{first:?}\n{rows:?}"
        );
        refusals += u32::from(in_turn.is_none());
    }
    assert!((10..75).contains(&refusals), "{refusals}");
}
