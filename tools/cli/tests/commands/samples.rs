//! The files in `format-spec/samples`, which every release must go on reading.

use nearfile::{Collection, Index, Space, Value};
use serde_json::{Value as Json, from_value, json};

fn as_json(value: Value<'_>) -> Json {
    match value {
        Value::Bool(value) => value.into(),
        Value::Int(value) => value.into(),
        Value::UInt(value) => value.into(),
        Value::Float(value) => value.into(),
        Value::Text(value) => value.into(),
        Value::Time(value) => value.to_string().into(),
        _ => Json::Null,
    }
}

fn check(index: &Index, answers: &Json) {
    assert!(index.verify().problems.is_empty());
    assert_eq!(index.len(), answers["points"]);
    let slack = if index.schema().unwrap().space == Space::Geographic { 1e-6 } else { 0.0 };
    for query in answers["queries"].as_array().unwrap() {
        let (at, distances): (Vec<f64>, Vec<f64>) =
            from_value(json!([query["at"], query["distances"]])).unwrap();
        let found = index.knn(&at, query["k"].as_u64().unwrap() as usize).unwrap();
        assert_eq!(found.iter().map(|found| found.id).collect::<Json>(), query["ids"]);
        let agree = found.iter().zip(distances).all(|(a, b)| (a.distance - b).abs() <= slack);
        assert!(agree, "{query}: {found:?}");
    }
    for row in answers["rows"].as_array().unwrap() {
        let point = index.get(row["id"].as_u64().unwrap()).unwrap().unwrap();
        assert_eq!(json!(point.coordinates().unwrap()), row["coordinates"]);
        for (name, value) in row["attributes"].as_object().unwrap() {
            assert_eq!(&as_json(point.get(name).unwrap()), value);
        }
        if let Some(key) = answers["key"].as_str() {
            let named = index.get_by_key(row["attributes"][key].as_str().unwrap()).unwrap();
            assert_eq!(named.unwrap().id(), point.id());
        }
    }
    for key in answers["absent_keys"].as_array().into_iter().flatten() {
        assert!(index.get_by_key(key.as_str().unwrap()).unwrap().is_none());
    }
    assert_eq!(json!(index.id_name().unwrap()), answers["id_name"]);
    let crs = index.crs().unwrap();
    assert_eq!(json!(crs.map(|crs| crs.identifier())), answers["crs"]);
    assert_eq!(json!(crs.map(|crs| crs.unit)), answers["unit"]);
    for (column, field) in index.schema().unwrap().columns.iter().enumerate() {
        let meaning = index.meaning(column).unwrap().map(|meaning| meaning.to_string());
        assert_eq!(json!(meaning), answers["meanings"][&field.name]);
    }
}

#[test]
fn every_sample_gives_its_answers() {
    let samples = concat!(env!("CARGO_MANIFEST_DIR"), "/../../format-spec/samples");
    let paths = std::fs::read_dir(samples).unwrap().map(|entry| entry.unwrap().path());
    let mut checked = 0;
    for path in paths.filter(|path| path.extension().is_some_and(|extension| extension == "json")) {
        println!("{}", path.display());
        let index = match path.with_extension("") {
            directory if directory.is_dir() => Collection::open(directory).unwrap().snapshot(),
            _ => Index::open(path.with_extension("near")).unwrap(),
        };
        check(&index, &serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap());
        checked += 1;
    }
    assert!(checked >= 23);
}
