//! Shapefiles in the states that editing leaves them in. What GDAL writes is tested from Python.

use crate::tests::{Table, noted, read_files, refused, show};
use crate::{Expect, Result};

fn header(words: u32) -> Vec<u8> {
    let mut bytes = vec![0; 100];
    bytes[..4].copy_from_slice(&9994_u32.to_be_bytes());
    bytes[24..28].copy_from_slice(&words.to_be_bytes());
    bytes
}

/// The points (1, 1), (2, 2) and (3, 3), and an index that lists some of them.
fn shapes(listed: &[u32]) -> [Vec<u8>; 2] {
    let (mut shapes, mut index) = (header(50 + 3 * 14), header(0));
    for number in 1..4_u32 {
        shapes.extend([number.to_be_bytes(), 10_u32.to_be_bytes(), 1_u32.to_le_bytes()].concat());
        shapes.extend([f64::from(number).to_le_bytes(); 2].concat());
    }
    index.extend(listed.iter().flat_map(|at| [50 + 14 * at, 10]).flat_map(u32::to_be_bytes));
    [shapes, index]
}

/// A table with one column of four bytes of text. Each record starts with its mark of deletion.
fn table(records: &[&[u8; 5]]) -> Vec<u8> {
    let mut bytes = vec![0; 65];
    (bytes[0], bytes[4], bytes[8], bytes[10]) = (3, records.len() as u8, 65, 5);
    (bytes[32], bytes[43], bytes[48], bytes[64]) = (b'n', b'C', 4, b'\r');
    bytes.extend(records.iter().copied().flatten());
    bytes
}

fn read(files: [&[u8]; 4]) -> Result<Table> {
    let folder = tempfile::tempdir()?;
    for (name, bytes) in ["a.shp", "a.SHX", "a.dbf", "a.cpg"].into_iter().zip(files) {
        std::fs::write(folder.path().join(name), bytes)?;
    }
    crate::tests::read_table(
        &[folder.path().join("a.shp")],
        &crate::tests::options(""),
        &Expect::default(),
    )
}

#[test]
fn shapes_stay_with_their_records() {
    let expected = r#"x,y [1.0, 1.0, 3.0, 3.0] n=[Text("a"), Text("c")]"#;
    let ([all, index], [_, gapped]) = (shapes(&[0, 1, 2]), shapes(&[0, 2]));
    let (marked, two) = (table(&[b" a   ", b"*b   ", b" c   "]), table(&[b" a   ", b" c   "]));
    assert_eq!(show(read([&all, &index, &marked, b""])), expected);
    noted(read([&all, &index, &marked, b""]), &["1 deleted feature", "no .prj"]);
    assert_eq!(show(read([&all, &gapped, &two, b""])), expected);
    refused(read([&all, &index, &two, b""]), &["fewer records"]);
    refused(read([&all, &gapped, &marked, b""]), &["more records"]);
    refused(read([&all, &shapes(&[2, 0])[1], &two, b""]), &["out of order"]);
    noted(read_files(&[("a.shp", &all)], "", &Expect::default()), &["no .dbf"]);
    crate::tests::survives_damage(&all);
}

#[test]
fn text_is_in_the_stated_encoding_or_plainly_western() {
    let [all, index] = shapes(&[0]);
    let text = |record, page: &str| read([&all, &index, &table(&[record]), page.as_bytes()]);
    assert!(show(text(b" \xcc\xee\xf1\xea", "ANSI 1251")).contains("Моск"));
    assert!(show(text(b" abc\xc3", "UTF-8")).contains(r#""abc""#));
    assert!(show(text(b" \xc3\xa9  ", "")).contains('é'));
    noted(text(b" \xe9t\xe9 ", ""), &["Windows-1252"]);
    refused(text(b" \xcc\xee\xf1\xea", ""), &["--encoding"]);
}
