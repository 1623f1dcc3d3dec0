//! Tests of what all formats share, and the helpers that the formats' own tests use.

mod join;
mod samples;
mod typed;

use std::fmt::Write;

use nearfile::{ColumnType, Value};

use crate::points::Places;
use crate::{
    Decimal, Expect, Input, Inputs, Purpose, ReadOptions, Remedy, Result, Source, Wording,
};

/// Whole inputs in memory.
pub struct Table {
    pub axes: Vec<String>,
    pub geographic: bool,
    pub coords: Vec<f64>,
    /// `None` when they count up from 0.
    pub ids: Option<Vec<u64>>,
    pub columns: Vec<nearfile::Column>,
    pub notes: Vec<String>,
    pub places: Places,
    pub progress: u64,
}

pub fn read_table(
    paths: &[std::path::PathBuf],
    options: &ReadOptions,
    expect: &Expect,
) -> Result<Table> {
    let mut inputs = Inputs::open(
        paths.iter().map(Input::path).collect(),
        options,
        expect,
        &std::env::temp_dir(),
    )?;
    let (mut coords, mut ids, mut columns) =
        (Vec::new(), Vec::new(), Vec::<nearfile::Column>::new());
    while let Some(points) = inputs.next_points()? {
        coords.extend(points.0);
        ids.extend(points.1);
    }
    inputs.columns(None, &mut |piece| {
        match columns.last_mut().filter(|column| column.name() == piece.name()) {
            Some(column) => piece.values().try_for_each(|value| column.push(value))?,
            None => columns.push(piece.clone()),
        }
        Ok(())
    })?;
    let ids = Some(ids).filter(|ids| !ids.iter().copied().eq(0..ids.len() as u64));
    let progress = inputs.progress();
    let Inputs { axes, geographic, notes, places, .. } = inputs;
    Ok(Table { axes, geographic, coords, ids, columns, notes, places, progress })
}

/// Options in the shorthand of the command line.
pub fn options(flags: &str) -> ReadOptions {
    let wording = Wording(&|remedy| match remedy {
        Remedy::Coords(columns) => format!("--coords {}", columns.join(",")),
        Remedy::Decimal(mark) => format!("--decimal {}", mark.unwrap_or_default()),
        Remedy::SkipInvalid => "--skip-invalid".into(),
        other => format!("--{other:?}").to_lowercase(),
    });
    let (mut options, mut words) =
        (ReadOptions { wording, ..Default::default() }, flags.split_whitespace());
    let list =
        |value: &str| value.split(',').filter(|&name| name != "none").map(String::from).collect();
    while let Some(flag) = words.next() {
        let mut value = || words.next().unwrap();
        match flag {
            "--coords" => options.coords = list(value()),
            "--keep" => options.keep = Some(list(value())),
            "--crs" => options.crs = value().parse().ok(),
            "--id" => options.id = Some(value().into()),
            "--skip-invalid" => options.skip_invalid = true,
            "--no-quotes" => options.no_quotes = true,
            "--layer" => options.layer = Some(value().into()),
            "--header" | "--no-header" => options.header = Some(flag == "--header"),
            "--decimal" if value() == "comma" => options.decimal = Some(Decimal::Comma),
            "--encoding" => options.encoding = ReadOptions::encoding_named(value()).ok(),
            _ => panic!("{flag}"),
        }
    }
    options
}

pub fn read_files(files: &[(&str, &[u8])], flags: &str, expect: &Expect) -> Result<Table> {
    let folder = tempfile::tempdir()?;
    let mut paths = Vec::new();
    for (name, bytes) in files {
        let path = folder.path().join(name);
        std::fs::write(&path, bytes)?;
        paths.push(path);
    }
    read_table(&paths, &options(flags), expect)
}

pub fn read(bytes: impl AsRef<[u8]>, flags: &str) -> Result<Table> {
    read_files(&[("input", bytes.as_ref())], flags, &Expect::default())
}

/// A table on one line: its axes, its coordinates, its ids unless plain, and each column.
pub fn show(table: Result<Table>) -> String {
    let table = table.unwrap();
    let mut text = format!("{} {:?}", table.axes.join(","), table.coords);
    if let Some(ids) = &table.ids {
        write!(text, " ids={ids:?}").unwrap();
    }
    for column in &table.columns {
        let values = Vec::from_iter((0..column.len()).filter_map(|row| column.get(row)));
        write!(text, " {}={values:?}", column.name()).unwrap();
    }
    text
}

#[track_caller]
pub fn refused(table: Result<Table>, parts: &[&str]) {
    let message = format!("{:#}", table.err().expect("the input was accepted"));
    for part in parts {
        assert!(message.contains(part), "{part:?} is not in {message:?}");
    }
}

#[track_caller]
pub fn noted(table: Result<Table>, parts: &[&str]) {
    let notes = table.unwrap().notes.join("\n");
    for part in parts {
        assert!(notes.contains(part), "{part:?} is not in {notes:?}");
    }
}

/// Reads the file cut at each length and with each byte changed. Any outcome but a crash will do.
pub fn survives_damage(bytes: &[u8]) {
    for at in 0..bytes.len() {
        let mut changed = bytes.to_vec();
        changed[at] ^= 0xf7;
        let _ = (read(&bytes[..at], ""), read(changed, "--skip-invalid"));
    }
}

fn in_space(text: &str, flags: &str, geographic: bool) -> Result<Table> {
    let expect = Expect { geographic: Some(geographic), ..Expect::default() };
    read_files(&[("input", text.as_bytes())], flags, &expect)
}

#[test]
fn geographic_points_are_longitude_first() {
    let text = "Lat,Lon,alt\n1,2,3\n";
    let expected = "Lon,Lat [2.0, 1.0] alt=[Int(3)]";
    for flags in ["", "--coords lat,lon", "--coords 2,1", "--coords lat,lon,alt"] {
        assert_eq!(show(read(text, flags)), expected);
        assert!(read(text, flags).unwrap().geographic);
    }
    assert_eq!(show(in_space(text, "--coords lat,lon --keep none", false)), "Lat,Lon [1.0, 2.0]");
    assert_eq!(show(in_space("y,x\n1,2", "--coords y,x", true)), "x,y [2.0, 1.0]");
    let unnamed = in_space("100 2\n", "", true).unwrap();
    assert!(unnamed.notes[0].contains(r#""column1" as the longitude"#));
}

#[test]
fn coordinates_are_found_by_name_or_asked_for() {
    assert_eq!(show(read("stop_lat,stop_lon\n1,2", "")), "stop_lon,stop_lat [2.0, 1.0]");
    assert_eq!(show(read("Z,Y,X\n1,2,3", "")), "X,Y,Z [3.0, 2.0, 1.0]");
    assert_eq!(show(read("1 2 3 4", "")), "x0,x1,x2,x3 [1.0, 2.0, 3.0, 4.0]");
    assert_eq!(show(read("7,1,2", "--id 1")), "x,y [1.0, 2.0] ids=[7]");
    assert_eq!(show(read("p\nPOINT Z (1 2 3)", "")), "x,y,z [1.0, 2.0, 3.0]");
    assert_eq!(
        show(read("a,p\n,SRID=4326;POINT(1 2 3)", "--keep altitude")),
        "longitude,latitude [1.0, 2.0] altitude=[Float(3.0)]"
    );
    refused(read("a,b,c\n1,2,q", ""), &[r#""a", "b", "c""#, "--coords a,b"]);
    for header in ["from_lat,from_lon,to_lat,to_lon", "x,y,lat,lon"] {
        refused(read(format!("{header}\n1,2,3,4"), ""), &["cannot tell"]);
    }
    refused(read("x,y\n1,2", "--coords x,q"), &[r#"no column "q""#]);
    refused(read("x,y\n1,2", "--coords x,X"), &["twice"]);
    refused(read("x,y\n1,2", "--keep q"), &[r#"--keep: there is no column "q""#]);
}

#[test]
fn queries_follow_the_axes_of_the_index() {
    let query = |axes: [&str; 2], text: &str| {
        let axes = axes.map(String::from).into();
        let expect =
            Expect { axes, geographic: Some(false), purpose: Purpose::Query, ..Expect::default() };
        read_files(&[("input", text.as_bytes())], "--keep none", &expect)
    };
    assert_eq!(show(query(["b", "a"], "A,x,y,B\n1,2,3,4")), "B,A [4.0, 1.0]");
    assert_eq!(show(query(["latitude", "longitude"], "lon,lat\n1,2")), "lat,lon [2.0, 1.0]");
    assert_eq!(show(query(["b", "a"], "")), "b,a []");
    let error = query(["x", "y"], "1,q").err().unwrap().to_string();
    assert!(error.ends_with(r#"line 1: column "column2": "q" is not a number"#), "{error}");
}

#[test]
fn bad_rows_are_named_or_skipped() {
    for (row, cause) in [
        ("5,NaN,2", r#"column "lon": "NaN" is not a finite"#),
        ("5,,2", r#"column "lon" is empty"#),
        ("5,361,2", "not a longitude"),
        ("5,1,91", "swapped"),
        ("5,1", "found 2 cells where 3"),
        ("5,1,2,3", "found 4 cells where 3"),
        ("-5,1,2", r#""-5" is not an id"#),
        ("\"5,1,2", "quote"),
    ] {
        let text = format!("n,lon,lat\n9,1,2\n\n{row}\n8,359,4\n");
        refused(read(&text, "--id n"), &["input line 4", cause, "--skip-invalid"]);
        let table = read(&text, "--id n --skip-invalid").unwrap();
        assert!(table.notes.concat().contains("skipped 1 bad row"));
        assert!(table.places.of(1).ends_with("input line 5"));
        assert_eq!(show(Ok(table)), "lon,lat [1.0, 2.0, 359.0, 4.0] ids=[9, 8]");
    }
    refused(read("1,1e151", ""), &["1e150"]);
    refused(read("wkt\n\"LINESTRING (0 0, 1 1)\"", ""), &["line 2", "LineString"]);
    let narrow = Expect { f32: true, ..Expect::default() };
    refused(read_files(&[("input", b"1,1e39")], "", &narrow), &["--f32"]);
}

#[test]
fn types_lose_nothing() {
    use ColumnType::{Bool, Float, Int, Text, UInt};
    for (cells, kind) in [
        ("true FALSE", Bool),
        ("0 -9223372036854775808", Int),
        ("1 18446744073709551615", UInt),
        ("1 2.5 1e-3 -0.0 1.000000000000000056e-01", Float),
        ("1 00501", Text),
        ("1 +33123", Text),
        ("1 NA", Text),
        ("1.5 NaN", Text),
        ("1 true", Text),
        ("1 18446744073709551616", Text),
        ("-1 18446744073709551615", Text),
        ("0.5 9007199254740993", Text),
        ("0.5 0.12345678901234567890123", Text),
        ("0.5 1e999", Text),
        ("0.5 1e-999", Text),
    ] {
        let text = format!("x,y,a\n0,0,\n0,0,{}", cells.replace(' ', "\n0,0,"));
        let column = read(text, "").unwrap().columns.remove(0);
        assert_eq!((column.kind(), column.get(0)), (kind, Some(Value::Null)), "{cells}");
        for (row, cell) in (1..).zip(cells.split(' ')).filter(|_| kind == Text) {
            assert_eq!(column.get(row), Some(Value::Text(cell)));
        }
    }
}

#[test]
fn several_files_make_one_table() {
    let first = ("a.csv", &b"x,y,a\n1,2,7\nbad,0,0\n"[..]);
    let second = ("b.jsonl", &br#"{"Y":4,"X":3,"b":"q","a":0.5}"#[..]);
    let table = read_files(&[first, second], "--skip-invalid --keep a,b", &Expect::default());
    assert!(table.as_ref().unwrap().places.of(1).ends_with("b.jsonl line 1"));
    assert_eq!(
        show(table),
        r#"x,y [1.0, 2.0, 3.0, 4.0] ids=[0, 2] a=[Float(7.0), Float(0.5)] b=[Null, Text("q")]"#
    );
    let other = read_files(&[second, ("c.xyz", b"1 2 3 4")], "", &Expect::default());
    refused(other, &["c.xyz", r#""x", "y", "z""#]);
}

#[test]
fn a_workbook_is_read_or_refused_whatever_its_damage() {
    let book = include_bytes!("../tests/data/sites.xlsx");
    assert_eq!(read(book, "").unwrap().coords[..2], [2.3522, 48.8566]);
    for at in (0..book.len()).step_by(23) {
        let mut changed = book.to_vec();
        changed[at] ^= 0x10;
        assert!(read(changed, "").map_or(true, |table| table.coords.len() == 12), "{at}");
    }
}

#[test]
fn limits_are_stated() {
    let long = arrow_array::StringArray::from(vec!["a".repeat((64 << 20) + 1)]);
    let cells = crate::Cells::of(&(std::sync::Arc::new(long) as _));
    assert!(cells.is_err_and(|error| error.to_string().contains("64 MiB")));
    refused(read(format!("[{}1]", "1,".repeat(40_000)), "--skip-invalid"), &["4,096"]);
    refused(read("1 ".repeat(257), ""), &["256 dimensions"]);
    refused(read(format!("x,y{}\n", ",a".repeat(4097)), ""), &["4,096"]);
    refused(
        read(format!("x,y,a\n1,2,3\n1,2,{}\n", "a".repeat(64 << 20)), ""),
        &["line 3", "64 MiB"],
    );
}

#[test]
fn compression_is_unpacked_and_other_containers_are_named() {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut packed, b"1 2 3 4\n").unwrap();
    let packed = packed.finish().unwrap();
    let table = read_files(&[("a.XYZ.gz", &packed)], "", &Expect::default());
    assert_eq!(show(table), "x,y,z [1.0, 2.0, 3.0] column4=[Int(4)]");
    assert!(read(&packed[..packed.len() - 4], "").is_err());
    assert_eq!(show(read(zstd::encode_all(&b"1 2\n"[..], 1).unwrap(), "")), "x,y [1.0, 2.0]");
    refused(read(b"\xfd7zXZ", ""), &["xz"]);
    refused(read(b"PK\x03\x04", ""), &["zip", "damaged"]);
    refused(read("", ""), &["empty"]);
}

#[test]
fn batches_are_bounded_and_an_error_follows_the_rows_before_it() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let text = format!("x,y,a\n{}1,q,3\n", "1,2,03\n".repeat(700_000));
    std::fs::write(&file, &text).unwrap();
    let mut source =
        Source::open(Input::path(file.path()), &options(""), &Expect::default()).unwrap();
    let (mut rows, mut batches) = (Vec::new(), 0);
    let error = loop {
        match source.next_points() {
            Ok(batch) => {
                let batch = batch.unwrap();
                assert_eq!(batch.attributes[0].cells().unwrap().show(0).unwrap(), "03");
                (rows, batches) = ([rows, batch.rows].concat(), batches + 1);
            }
            Err(error) => break error,
        }
    };
    assert!(batches > 1 && rows.into_iter().eq(0..700_000));
    assert!(error.to_string().contains("line 700002"), "{error}");
    assert_eq!(source.progress(), text.len() as u64);
}

#[cfg(unix)]
#[test]
fn a_pipe_is_answered_line_by_line() {
    use std::io::Write;
    use std::os::fd::AsRawFd;
    for (first, second) in [
        ("1 2\n3", " 4\n"),
        ("x,y\r1,2\r", "\n3,4\r"),
        ("{\"x\":1,\"y\":2}\n{\"x\":3,\"y\":4.", "0}\n"),
    ] {
        let (reader, mut writer) = std::io::pipe().unwrap();
        let path = format!("/dev/fd/{}", reader.as_raw_fd());
        writer.write_all(first.as_bytes()).unwrap();
        let mut source = Source::open(Input::path(path), &options(""), &Expect::default()).unwrap();
        assert_eq!(source.next_points().unwrap().unwrap().coords, [1.0, 2.0]);
        writer.write_all(second.as_bytes()).unwrap();
        assert_eq!(source.next_points().unwrap().unwrap().coords, [3.0, 4.0]);
        drop(writer);
        assert!(source.next_points().unwrap().is_none());
    }
}
