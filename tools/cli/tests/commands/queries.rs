//! Building, single queries, formats and errors.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use crate::{EXAMPLE, Folder};

#[test]
fn the_readme_example_finds_three_capitals() {
    let folder = Folder::new();
    folder.put("c.csv", fs::read(EXAMPLE).unwrap());
    folder.says("build c.csv -o c.near", 0, "6,204 points, 2-D, geo");
    let found =
        folder.cities("knn c.near --lat 48.8584 --lon 2.2945 -k 3 --where population >= 2500000");
    assert_eq!(found, "London Berlin Madrid 341324.4 881482.9 1051001.9");
    assert_eq!(
        folder.column(
            "range c.near --lat 48.8584 --lon 2.2945 --radius 342km --where population >= 2.5e6",
            6
        ),
        "London"
    );
    assert_eq!(
        folder.column("box c.near --bbox 174,-37,-170,-36 --where population > 1e6", 4),
        "Auckland"
    );
    folder.says("knn c.near --at 2,48", 2, "--lat");
}

#[test]
#[ignore = "reads the public data"]
fn all_the_cities_give_the_known_answers() {
    let folder = Folder::new();
    folder.put(
        "c.csv",
        fs::read(concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared/data/cities.csv")).unwrap(),
    );
    folder.ok("build c.csv -o c.near");
    assert_eq!(
        folder.cities("knn c.near --lat -16.8 --lon -179.99 -k 3"),
        "Savusavu Labasa Levuka 71825.4 79961.9 158895.7"
    );
    assert_eq!(
        folder.cities("knn c.near --lat 90 --lon 0 -k 2"),
        "Longyearbyen Qaanaaq 1309506.7 1393645.7"
    );
    assert_eq!(
        folder.ok("box c.near --bbox -180,-90,180,90 --count --where country = 'NA'"),
        "count\n93\n"
    );
}

#[test]
fn each_command_prints_its_columns() {
    let folder = Folder::new();
    let head = "query,id,distance,x,y,name,zip,size\n";
    assert_eq!(folder.ok("knn p.near --at 3,5"), format!("{head}0,1,1.0,3.0,4.0,NA,,\n"));
    assert_eq!(folder.ok("knn p.csv --at 3,5"), folder.ok("range p.near --at 3,5 --radius 1"));
    assert_eq!(folder.ok("range p.near --at -6,-8 --radius 10 --count"), "query,count\n0,2\n");
    assert_eq!(folder.ok("find p.near --at 3,4"), "id,x,y,name,zip,size\n1,3.0,4.0,NA,,\n");
    assert_eq!(folder.ok("find p.near --id 1"), folder.ok("box p.near --min 1,-inf --max 3,4"));
    assert_eq!(folder.column("knn p.near --at 1.5,2 --with-ties --metric manhattan", 2), "3.5 3.5");
    assert_eq!(folder.column("knn p.csv --periodic 4,open --at 7,3", 2), "1.0");
    let info: serde_json::Value =
        serde_json::from_str(&folder.ok("inspect p.near --format json")).unwrap();
    assert_eq!(
        [&info["format_version"], &info["points"], &info["dimensions"], &info["nodes"]],
        [1, 3, 2, 2]
    );
    folder.says("knn p.near --at 0,0 --explain", 0, "distances computed 3");
}

#[test]
fn filters_parse_as_in_sql() {
    let folder = Folder::new();
    for (filter, ids) in [
        ("size >= 5 AND not \"zip\" in ('00501', 'it''s')", "2"),
        ("size is null or size < 6 and x = -1", "1"),
        ("(size is not null or name == 'NA') and y > -8", "0 1"),
        ("size not in (5)", "2"),
    ] {
        assert_eq!(folder.column(&format!("dump p.near --where {filter}"), 0), ids);
    }
    folder.says("dump p.near --where sise > 1", 2, r#""name", "zip", "size""#);
    folder.says("dump p.near --where name = NA", 2, "text in quotes");
    folder.says(&format!("dump p.near --where {}x > 1", "(".repeat(5000)), 2, "64 levels");
}

#[test]
fn stored_text_stays_text_and_dumps_read_back() {
    let folder = Folder::new();
    assert_eq!(folder.column("find p.near --id 0", 3), "'=1+1");
    assert!(folder.ok("dump p.near --format table").contains(r"\u{1b}[2Jb"));
    let rows = folder.ok("dump p.near --format jsonl");
    assert!(rows.starts_with(r#"{"id":0,"x":0.0,"y":0.0,"name":"=1+1","zip":"00501","size":5}"#));
    for format in ["json", "jsonl", "geojson", "parquet"] {
        folder.ok(&format!("dump p.near -o d.{format}"));
        assert_eq!(
            folder.ok(&format!(
                "dump d.{format} --id id --keep name,zip,size --space flat --format jsonl"
            )),
            rows,
            "{format}"
        );
    }
}

#[test]
fn queries_carry_their_columns() {
    let folder = Folder::new();
    folder.put("q.csv", "y,label,x\n4,first,3\n-9,second,-6\n");
    let joined = folder.ok("range p.near --queries q.csv --radius 5 --count --carry");
    assert_eq!(joined, "query,count,query_label\n0,2,first\n1,1,second\n");
    folder.put("bad.csv", "x,y\n1,2\n1,NaN\n");
    folder.says("knn p.near --queries bad.csv -o out.csv", 1, "line 3");
    assert_eq!(fs::read_dir(folder.0.path()).unwrap().count(), 4);
}

#[test]
fn a_pipe_is_answered_row_by_row_and_may_close() {
    let folder = Folder::new();
    let mut child = folder
        .command("knn p.near --queries -")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut input, mut lines) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    input.write_all(b"3,4\n").unwrap();
    assert!(lines.nth(1).unwrap().unwrap().starts_with("0,1,0.0"));
    drop(lines);
    input.write_all(b"0,0\n").unwrap();
    drop(input);
    assert!(child.wait().unwrap().success());
}

#[test]
fn bad_data_exits_with_1_and_bad_usage_with_2() {
    let folder = Folder::new();
    folder.put("twice.csv", "n,x,y\n4,0,0\n4,1,1\n");
    folder.says("build twice.csv --id n -o p.near", 1, "twice.csv line 2 and twice.csv line 3");
    assert!(folder.ok("verify p.near").contains("ok"));
    let mut bytes = fs::read(folder.0.path().join("p.near")).unwrap();
    bytes[5 * 4096 + 3000] ^= 1;
    folder.put("hurt.near", bytes);
    folder.says("verify hurt.near", 1, "page 5, in section points");
    folder.says("knn hurt.near --at 0,0", 1, "page 5, in section points");
    folder.says("knn p.near --at 0,0,0", 2, "3 coordinates");
    folder.says("range p.near --at 0,0 --radius -1", 2, "zero or more");
    folder.says("range p.near --at 0,0 --radius 1km", 2, "plain number");
    folder.says("build p.csv -o p.csv", 2, "would be lost");
    folder.put("far.csv", "x,y\n610000.001,5300000.002\n");
    folder.says("build far.csv --f32 -o far.near", 0, "--f32 moves points");
}
