//! The join against a scan, and blocks against the whole.

use std::fmt::Write as _;
use std::io::Write;
use std::sync::{Arc, Mutex};

use nearfile::{Builder, Collection, Column, ColumnType, Index, Space, TreeKind};
use rand::prelude::*;

use super::options;
use crate::{Choice, Input, Join, OutputFormat, Result, Typing, Writer};

#[derive(Clone, Default)]
struct Shared(Arc<Mutex<Vec<u8>>>);

impl Write for Shared {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

fn joined(
    table: &str,
    flags: &str,
    join: &Join,
    index: &Index,
    format: OutputFormat,
) -> Result<String> {
    let (file, out) = (tempfile::NamedTempFile::new()?, Shared::default());
    std::fs::write(&file, table)?;
    let typing = if format == OutputFormat::Csv { Typing::Unneeded } else { Typing::Wanted };
    let mut joining = join.open(Input::path(&file), &options(flags), index, typing)?;
    let heading = joining.heading().clone();
    let mut writer =
        Writer::new(Box::new(out.clone()), String::new(), format, heading, &Choice::default())?;
    joining.write(&mut writer, &|_| {})?;
    writer.finish()?;
    Ok(String::from_utf8(out.0.lock().unwrap().clone()).unwrap())
}

fn origin() -> Index {
    Index::from_bytes(Builder::new(2).points(&[0.0, 0.0]).to_bytes().unwrap()).unwrap()
}

#[test]
fn a_join_equals_a_scan() {
    for seed in 0..120 {
        let (mut rng, directory) = (StdRng::seed_from_u64(seed), tempfile::tempdir().unwrap());
        let row = |rng: &mut StdRng| {
            let point = [0, 1].map(|_| f64::from(rng.random_range(0..10)));
            (point, rng.random_bool(0.8).then(|| rng.random_range(0..4_i64)))
        };
        let count = *[0, 1, 30, 300].choose(&mut rng).unwrap();
        let mut stored: Vec<_> = (0..count).map(|id| (id, row(&mut rng))).collect();
        let (points, is_periodic) =
            (Vec::from_iter(stored.iter().flat_map(|(_, row)| row.0)), rng.random());
        let kinds =
            Column::from_values("kind", ColumnType::Int, stored.iter().map(|(_, row)| row.1))
                .unwrap();
        let builder = Builder::new(2)
            .space(if is_periodic { Space::Periodic(vec![10.0; 2]) } else { Space::Flat })
            .tree(*[TreeKind::Kd, TreeKind::Trie].choose(&mut rng).unwrap());
        let mut index =
            Index::from_bytes(builder.points(&points).column(&kinds).to_bytes().unwrap()).unwrap();
        if rng.random() {
            let mut collection = Collection::create(directory.path(), &index).unwrap();
            let (mut transaction, (point, kind)) = (collection.begin().unwrap(), row(&mut rng));
            stored.retain(|&(id, _)| !(id % 3 == 0 && transaction.delete(id).unwrap()));
            stored.push((transaction.push(&point, &[kind.into()]).unwrap(), (point, kind)));
            transaction.commit().unwrap();
            index = collection.snapshot();
        }
        let join = Join {
            k: *[0, 1, 1, 4, usize::MAX].choose(&mut rng).unwrap(),
            within: *[0.0, 2.0, f64::INFINITY].choose(&mut rng).unwrap(),
            with_ties: rng.random(),
            inner: rng.random(),
            on: Vec::from_iter(rng.random_bool(0.5).then(|| ("own".into(), "kind".into()))),
            filter: rng.random_bool(0.3).then(|| index.compile(&"x > 3".parse().unwrap()).unwrap()),
            ..Join::default()
        };

        let mut table = String::from("own,x,y\n");
        let mut expected = String::from("own,x,y,neighbor,distance,x_right,y_right,kind\n");
        for _ in 0..rng.random_range(0..200) {
            let ((point, its_kind), has_point) = (row(&mut rng), rng.random_bool(0.9));
            let show = |kind: Option<i64>| kind.map_or(String::new(), |kind| kind.to_string());
            let line = format!(
                "{},{},{}",
                show(its_kind),
                if has_point { point[0].to_string() } else { "?".into() },
                point[1]
            );
            writeln!(table, "{line}").unwrap();
            let apart = |a: f64, b: f64| {
                (a - b).abs().min(if is_periodic { 10.0 - (a - b).abs() } else { 10.0 })
            };
            let mut found: Vec<_> = (stored.iter())
                .filter(|(_, (at, _))| has_point && (join.filter.is_none() || at[0] > 3.0))
                .filter(|(_, (_, kind))| {
                    join.on.is_empty() || its_kind.is_some() && its_kind == *kind
                })
                .map(|&(id, (at, kind))| {
                    let distance =
                        (apart(at[0], point[0]).powi(2) + apart(at[1], point[1]).powi(2)).sqrt();
                    (distance, id, at, kind)
                })
                .filter(|found| found.0 <= join.within && join.k > 0)
                .collect();
            found.sort_by(|a, b| a.partial_cmp(b).unwrap());
            match found.get(join.k.saturating_sub(1)).copied() {
                Some(last) if join.with_ties => found.retain(|found| found.0 <= last.0),
                _ => found.truncate(join.k),
            }
            for (distance, id, [x, y], kind) in &found {
                writeln!(expected, "{line},{id},{distance:?},{x:?},{y:?},{}", show(*kind)).unwrap();
            }
            if found.is_empty() && !join.inner {
                writeln!(expected, "{line},,,,,").unwrap();
            }
        }
        assert_eq!(
            joined(&table, "", &join, &index, OutputFormat::Csv).unwrap(),
            expected,
            "seed {seed}"
        );
    }
}

/// Blocks end wherever they happen to, so every kind of record must be able to end one.
#[test]
fn many_blocks_keep_their_order_their_quotes_and_their_line_numbers() {
    let (mut table, mut expected) = (String::from("n,x,y,note\r\n"), String::new());
    let padding = "-".repeat(150);
    for row in 0..30_000 {
        let note = [
            format!("\"a\r\n\"\"{padding}\"\"\r\n1,2,3,\""),
            format!("a{padding}"),
            "\"é,\"".into(),
        ];
        write!(table, "{row},3,4,{}\r\n{}", note[row % 3], ["", "# it's \"odd\r\n"][row % 2])
            .unwrap();
        writeln!(expected, "{row},3,4,{},0,5.0,0.0,0.0", note[row % 3]).unwrap();
    }
    for threads in [1, 3] {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let run = |table: &str| {
            pool.install(|| joined(table, "", &Join::default(), &origin(), OutputFormat::Csv))
        };
        assert!(run(&table).unwrap().split_once('\n').unwrap().1 == expected);
        let error = run(&format!("{table}1,2\r\n")).unwrap_err().to_string();
        assert!(
            error.contains(&format!("line {}: found 2 cells", table.lines().count() + 1)),
            "{error}"
        );
    }
}

#[test]
fn text_is_typed_by_all_its_rows_only_where_the_result_has_types() {
    let (join, index) = (Join::default(), origin());
    let run = |table: &str, format| joined(table, "", &join, &index, format).unwrap();
    let table = "x,y,zip,fare,open\n3,4,10001,1.50,TRUE\n3,4,00501,2,\n";
    assert!(run(table, OutputFormat::Csv).contains("\n3,4,10001,1.50,TRUE,0,"));
    let typed = r#"{"x":3,"y":4,"zip":"10001","fare":1.5,"open":true,"neighbor":0,"#;
    assert!(run(table, OutputFormat::Jsonl).starts_with(typed));
    assert!(run("x;y;a\n0,5;0;p,q\n", OutputFormat::Csv).contains("\n0.5,0,\"p,q\",0,0.5,"));

    let records = "{\"a\":[1, {}],\"b\":\"7\"}\n{\"x\":3,\"y\":4,\"b\":7.0,\"late\":\"\\u00e9\"}";
    assert_eq!(
        run(records, OutputFormat::Csv),
        "a,b,x,y,late,neighbor,distance,x_right,y_right\n\"[1,{}]\",7,,,,,,,\n,7.0,3,4,é,0,5.0,0.0,0.0\n"
    );
    let lines = run(records, OutputFormat::Jsonl);
    assert!(lines.starts_with(r#"{"a":[1,{}],"b":"7","x":null,"#) && lines.contains(r#""b":7.0,"#));
}

#[test]
fn a_row_that_cannot_be_split_is_an_error_but_one_without_a_point_is_not() {
    let (join, index) = (Join::default(), origin());
    let run = |table, flags| joined(table, flags, &join, &index, OutputFormat::Csv);
    let table = "n,at\n1,\n2,POINT (3 4)\n3,a,b\n4,\"LINESTRING (0 0, 1 1)\"\n";
    assert!(run(table, "").unwrap_err().to_string().contains("line 4: found 3 cells"));
    assert_eq!(
        run(table, "--skip-invalid").unwrap(),
        "n,at,neighbor,distance,x,y\n1,,,,,\n2,POINT (3 4),0,5.0,0.0,0.0\n4,\"LINESTRING (0 0, 1 1)\",,,,\n"
    );
}

#[test]
fn a_name_that_is_taken_never_takes_another() {
    let columns = ["a", "a_right", "distance"]
        .map(|name| Column::from_values(name, ColumnType::Int, [1]).unwrap());
    let builder = columns.iter().fold(Builder::new(1).points(&[0.0]), Builder::column);
    let index = Index::from_bytes(builder.to_bytes().unwrap()).unwrap();
    let head = joined("x,a,neighbor\n", "", &Join::default(), &index, OutputFormat::Csv).unwrap();
    assert_eq!(
        head,
        "x,a,neighbor,neighbor_right,distance,x_right,a_right_2,a_right,distance_right\n"
    );
}
