//! Points that are named by keys, and rows that change a collection's columns.

use std::collections::BTreeMap;

use nearfile::{Builder, Collection, Column, ColumnType, Error, Field, Hint, Index, Rows, Value};
use rand::prelude::*;

use crate::meaning::text;
use crate::oracle::{VARIANTS, cloud, open, rng};

fn id_of(index: &Index, key: &str) -> Option<u64> {
    index.get_by_key(key).unwrap().map(|point| point.id())
}

#[test]
fn every_key_is_found_and_no_other() {
    for (variant, count) in VARIANTS.into_iter().zip([0, 1, 2, 3, 64, 1000].into_iter().cycle()) {
        let keys = Vec::from_iter((0..count).map(|row| "é".repeat(row % 3) + &row.to_string()));
        let (points, column) = (cloud(&mut rng(1), count, 2, 0), text("key", &keys));
        let index =
            open(&variant.apply(Builder::new(2).points(&points).column(&column).key("key")));
        assert!(index.verify().problems.is_empty());
        for (key, row) in keys.iter().zip(0..) {
            assert_eq!((id_of(&index, key), id_of(&index, &format!("{key} "))), (Some(row), None));
        }
        assert_eq!(id_of(&index, ""), None);
    }
}

#[test]
fn a_repeated_or_missing_key_names_its_rows() {
    let points = cloud(&mut rng(1), 3000, 2, 0);
    for memory in [1, 1 << 30] {
        let build = |odd: Option<&str>| {
            let keys = Vec::from_iter((0..3000).map(|row| row.to_string()));
            let cells = keys
                .iter()
                .enumerate()
                .map(|(row, key)| if row == 2500 { odd } else { Some(key.as_str()) });
            let column = Column::from_values("key", ColumnType::Text, cells).unwrap();
            Builder::new(2)
                .points(&points)
                .column(&column)
                .key("key")
                .memory(memory)
                .to_bytes()
                .unwrap_err()
        };
        assert!(matches!(
            build(Some("7")),
            Error::RepeatedKey { first_row: 7, second_row: 2500, .. }
        ));
        assert!(build(None).to_string().contains("row 2500 has no key"));
    }
    let numbers = Column::from_values("n", ColumnType::Int, [1]).unwrap();
    for key in ["n", "absent"] {
        assert!(Builder::new(1).points(&[0.0]).column(&numbers).key(key).to_bytes().is_err());
    }
    assert!(open(&Builder::new(1)).get_by_key("a").is_err());
}

/// Each key's id, place and load.
type Fleet = BTreeMap<String, (u64, f64, Option<i64>)>;

#[test]
fn a_keyed_collection_equals_a_map_through_any_changes() {
    let (rng, directory) = (&mut rng(4), tempfile::tempdir().unwrap());
    let fields = [Field::new("key", ColumnType::Text), Field::new("load", ColumnType::Int)];
    let seed = Builder::new(1).key("key").stream_temporary(&fields).unwrap().finish().unwrap();
    let (mut collection, mut fleet) =
        (Collection::create(directory.path(), &seed).unwrap(), Fleet::new());
    for _ in 0..40 {
        let mut transaction = collection.begin().unwrap();
        for _ in 0..4 {
            let count = [1, 3, 200][rng.random_range(0..3)];
            let keys =
                Vec::from_iter((0..600).sample(rng, count).iter().map(|key| format!("K{key}")));
            let places = Vec::from_iter((0..count).map(|_| rng.random::<f64>()));
            let (load, way) = (rng.random_range(0..100_i64), rng.random_range(0..7));
            let columns = [
                text("key", &keys),
                Column::from_values("load", ColumnType::Int, vec![load; count]).unwrap(),
            ];
            let known = Vec::from_iter(keys.iter().map(|key| fleet.get(key).copied()));
            let chosen = Vec::from_iter((0..900_u64).sample(rng, count));
            let ids = match way {
                0 | 1 => {
                    transaction
                        .add(&Rows::new(&places).columns(&columns[..1]).merge(way == 0))
                        .unwrap()
                        .ids
                }
                2 => keys
                    .iter()
                    .zip(&places)
                    .map(|(key, &x)| {
                        transaction.push(&[x], &[key.as_str().into(), load.into()]).unwrap()
                    })
                    .collect(),
                3 => transaction.extend(&chosen, &places, &columns).map(|_| chosen).unwrap(),
                4 | 5 => {
                    let builder = columns
                        .iter()
                        .fold(Builder::new(1).points(&places).ids(&chosen), Builder::column);
                    transaction
                        .insert_all(&open(&if way == 4 { builder.key("key") } else { builder }))
                        .unwrap();
                    chosen
                }
                _ => {
                    for key in &keys {
                        let id = transaction.id_of(key).unwrap();
                        assert_eq!(id, fleet.remove(key).map(|vehicle| vehicle.0));
                        id.inspect(|&id| assert!(transaction.delete(id).unwrap()));
                    }
                    continue;
                }
            };
            for (((key, id), x), known) in keys.into_iter().zip(ids).zip(places).zip(known) {
                assert!(way > 2 || known.is_none_or(|vehicle| vehicle.0 == id));
                fleet.retain(|_, vehicle| vehicle.0 != id);
                let load = [known.and_then(|vehicle| vehicle.2), None]
                    .get(way)
                    .copied()
                    .unwrap_or(Some(load));
                fleet.insert(key, (id, x, load));
            }
        }
        transaction.commit().unwrap();
        let index = Collection::open(directory.path()).unwrap().snapshot();
        assert_eq!((index.len(), index.verify().problems.len()), (fleet.len() as u64, 0));
        for key in (0..600).map(|key| format!("K{key}")) {
            let found = index
                .get_by_key(&key)
                .unwrap()
                .map(|point| (point.id(), point.coordinate(0).unwrap(), point.value(1).unwrap()));
            assert_eq!(found, fleet.get(&key).map(|&(id, x, load)| (id, x, load.into())), "{key}");
        }
    }
}

#[test]
fn a_collection_evolves_whole_or_not_at_all() {
    let column = |name, kind, value: Value<'_>| Column::from_values(name, kind, [value]).unwrap();
    let seed = [
        column("speed", ColumnType::Int, 30.into()),
        column("serial", ColumnType::Int, (1_i64 << 60 | 1).into()),
        column("fuel", ColumnType::Text, Value::Null),
    ];
    let directory = tempfile::tempdir().unwrap();
    let seed = open(&seed.iter().fold(Builder::new(1).points(&[0.0]), Builder::column));
    let mut collection = Collection::create(directory.path(), &seed).unwrap();
    let mut add = |columns: &[Column], evolve: bool| {
        let mut transaction = collection.begin().unwrap();
        let added = transaction
            .add(&Rows::new(&[1.0]).ids(&[1]).columns(columns).merge(true).evolve(evolve));
        transaction.commit().unwrap();
        let index = Collection::open(directory.path()).unwrap().snapshot();
        let cells = index
            .points()
            .flat_map(|point| (0..5).filter_map(move |at| point.as_ref().unwrap().value(at).ok()));
        (added.is_ok(), Vec::from_iter(cells.map(|cell| format!("{cell:?}"))).join(" "))
    };
    let (fraction, serial) =
        (|name| column(name, ColumnType::Float, 0.5.into()), "Int(1152921504606846977)");
    let before = (false, format!("Int(30) {serial} Null"));
    assert_eq!(add(&[fraction("speed")], false), before);
    assert_eq!(add(&[fraction("battery")], false), before);
    // No float holds the serial that is stored.
    assert_eq!(add(&[fraction("battery"), fraction("serial")], true), before);
    assert_eq!(add(&[text("speed", &["fast"])], true), before);

    let whole = column("SPEED", ColumnType::Float, 12.0.into());
    assert_eq!(add(&[whole], true).1, format!("Int(30) {serial} Null Int(12) Null Null"));
    assert_eq!(
        add(&[column("fuel", ColumnType::Int, 2.into())], false).1,
        format!("Int(30) {serial} Null Int(12) Null Int(2)")
    );
    assert!(add(&[fraction("fuel")], false).1.ends_with("Int(12) Null Float(0.5)"));
    let evolved = format!("Float(30.0) {serial} Null Null Float(0.5) Null Float(0.5) Float(0.5)");
    assert_eq!(add(&[fraction("battery"), fraction("speed")], true).1, evolved);
    // Release 1 took any text for a column that began with nulls.
    assert!(add(&[text("fuel", &["low"])], false).1.ends_with("Text(\"low\") Float(0.5)"));
    assert!(
        add(&[text("speed", &["fast"]).with_hint(Hint::Text)], true).1.starts_with("Text(\"30\")")
    );
}
