//! `join`, and the choice of columns and rows in every command.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use crate::Folder;

const TRIPS: &str = "trip,x,y,class\nA,3,3,5\nB,,,5\nC,90,90,7.0\n";

#[test]
fn rows_keep_their_order_and_notes_count_those_left_alone() {
    let folder = Folder::new();
    folder.put("t.csv", TRIPS);
    assert_eq!(
        folder.ok("join t.csv p.near --within 10"),
        "trip,x,y,class,neighbor,distance,x_right,y_right,name,zip,size\n\
         A,3,3,5,1,1.0,3.0,4.0,NA,,\nB,,,5,,,,,,,\nC,90,90,7.0,,,,,,,\n"
    );
    folder.says("join t.csv p.near --within 10", 0, "no match for 1 row");
    folder.says(
        "join t.csv p.near",
        0,
        "no usable coordinates in 1 row, starting with t.csv line 3",
    );
    folder.put("grouped.csv", "x,y,fare\n0,0,\"1,250\"\n");
    folder.says("join grouped.csv p.near --format json", 0, "thousands separators");
    for (flags, neighbors) in [
        ("p.csv -k 2 --how inner", "1 0 1 0"),
        ("p.near --radius 5", "1 0  "),
        ("p.near --on class=size", "0  2"),
        ("p.near --where size > 5", "2  2"),
        ("p.csv --index-coords y,x --coords y,x --id size --skip-invalid --keep none", "5  5"),
    ] {
        assert_eq!(folder.column(&format!("join t.csv {flags}"), 4), neighbors, "{flags}");
    }
}

#[test]
fn mistakes_are_named_and_nothing_is_written() {
    let folder = Folder::new();
    folder.put("t.csv", TRIPS);
    folder.put("odd.csv", "a,b\n1,2\n");
    for (arguments, status, message) in [
        ("t.csv p.near --on class", 2, "--on: in the index: there is no column \"class\""),
        ("t.csv p.near --on size", 2, "t.csv: --on: there is no column \"size\""),
        ("t.csv p.near --select trip,colour", 2, "--select: there is no column \"colour\""),
        ("t.csv p.near --select trip,trip", 2, "twice"),
        ("t.csv p.near --radius 1 -k 2", 2, "cannot be used with"),
        ("t.csv p.near --within 1km", 2, "not geographic"),
        ("t.csv p.near --keep name", 2, "is an index already"),
        ("p.near t.csv", 2, "give the table first"),
        ("t.csv odd.csv", 1, "as in --index-coords a,b"),
        ("/dev/null p.near", 1, "is empty"),
        ("odd.csv p.near", 1, "as in --coords a,b"),
    ] {
        folder.says(&format!("join {arguments} -o o.parquet"), status, message);
    }
    folder.says("join t.csv p.near -o t.csv", 2, "would be lost");
    assert_eq!(folder.names(), ["odd.csv", "p.csv", "p.near", "t.csv"]);
}

#[test]
fn a_pipe_is_joined_row_by_row_until_the_limit() {
    let folder = Folder::new();
    let mut command = folder.command("join - p.near --select trip,neighbor --limit 3");
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let (mut input, output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let mut lines = BufReader::new(output).lines().map(Result::unwrap);
    input.write_all(b"trip,x,y\nA,3,3\n").unwrap();
    assert_eq!(Vec::from_iter(lines.by_ref().take(2)), ["trip,neighbor", "A,1"]);
    for (row, answer) in [("B,,", "B,"), ("C,0,1", "C,0")] {
        writeln!(input, "{row}").unwrap();
        assert_eq!(lines.next().unwrap(), answer);
    }
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_pipe_gets_the_types_of_a_file_in_parquet() {
    let folder = Folder::new();
    folder.put("t.csv", TRIPS);
    let mut command = folder.command("join - p.near -o piped.parquet");
    let mut child = command.stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(TRIPS.as_bytes()).unwrap();
    assert!(child.wait().unwrap().success());
    folder.ok("join t.csv p.near -o named.parquet");
    assert!(folder.get("piped.parquet") == folder.get("named.parquet"));
    let again = folder.ok("join piped.parquet p.near --select class,neighbor_right --format jsonl");
    assert!(again.starts_with("{\"class\":5.0,\"neighbor_right\":1}\n"), "{again}");
}

#[test]
fn select_and_limit_apply_to_every_command_that_writes_rows() {
    let folder = Folder::new();
    for command in [
        "knn p.near --at 0,0 -k 3",
        "knn p.near --queries p.csv --carry",
        "range p.near --queries p.csv --radius 5 --count",
        "box p.near --min -9,-9 --max 9,9",
        "find p.near --queries p.csv",
        "graph p.near -k 2",
        "pairs p.near --radius 20",
        "dump p.near",
        "dump p.csv --leaf-size 1 --nodes",
    ] {
        let whole = folder.ok(command);
        let ends = whole.lines().take(3).map(|line| {
            format!("{},{}\n", line.rsplit(',').next().unwrap(), line.split(',').next().unwrap())
        });
        let expected: String = ends.collect();
        let names = expected.lines().next().unwrap();
        assert_eq!(folder.ok(&format!("{command} --select {names} --limit 2")), expected);
        assert_eq!(folder.ok(&format!("{command} --limit 0 --format json")), "[\n]\n");
    }
    let feature = folder.ok("find p.near --id 1 --select name --format geojson");
    assert!(feature.contains(r#""coordinates":[3.0,4.0]},"properties":{"name":"NA"}}"#));
    folder.says("dump p.near --nodes --format dot --limit 1", 2, "for results that are rows");
}

#[test]
fn ids_to_delete_may_be_in_any_table() {
    let folder = Folder::new();
    folder.ok("insert c p.near");
    for (id, file) in [(0, "ids.parquet"), (2, "ids.jsonl")] {
        folder.ok(&format!("find c --id {id} -o {file}"));
        folder.ok(&format!("delete c --ids-file {file}"));
    }
    assert_eq!(folder.column("dump c", 0), "1");
}

#[test]
fn keys_that_the_first_record_lacks_are_carried() {
    let folder = Folder::new();
    let wide: String = (0..40).map(|key| format!(",\"k{key}\":0")).collect();
    let first = format!("{{\"x\":0,\"y\":0{wide}}}\n") + &"{\"x\":0,\"y\":0}\n".repeat(9000);
    folder.put("q.jsonl", format!("{first}{{\"x\":3,\"y\":4,\"late\":7}}\n"));
    let carried = folder.ok("knn p.near --queries q.jsonl --carry=late --select id,query_late");
    assert_eq!(carried, format!("id,query_late\n{}1,7\n", "0,\n".repeat(9001)));
}

#[test]
fn a_line_of_empty_cells_is_a_row_only_among_bare_coordinates() {
    let folder = Folder::new();
    folder.put("bare.csv", "x,y\n0,0\n,\n\n3,4\n");
    assert_eq!(folder.column("join bare.csv p.near", 2), "0  1");
    folder.put("padded.csv", "x,y,a\n0,0,1\n,,\n\n");
    assert_eq!(folder.column("join padded.csv p.near", 3), "0");
    folder.says("join padded.csv p.near", 0, "passed over 1 line with no value");
}
