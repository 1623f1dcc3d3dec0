//! The binary formats, whole and damaged.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch};
use arrow_ipc::writer::{FileWriter, StreamWriter};

use crate::tests::{read, refused, show, survives_damage};

fn npy(kind: &str, fortran: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{kind}', 'fortran_order': {fortran}, 'shape': {shape}, }}\n");
    [b"\x93NUMPY\x01\0", &[header.len() as u8, 0][..], header.as_bytes(), data].concat()
}

#[test]
fn npy_in_either_order_and_byte_order() {
    let rows = [1.0, -2.0, 3.0, 4.0].map(f64::to_le_bytes).concat();
    let columns = [1, 3, -2, 4].map(i16::to_be_bytes).concat();
    for file in [npy("<f8", "False", "(2, 2)", &rows), npy(">i2", "True", "(2, 2)", &columns)] {
        assert_eq!(show(read(&file, "")), "x,y [1.0, -2.0, 3.0, 4.0]");
        survives_damage(&file);
    }
    refused(read(npy("<f8", "False", "(99999999999, 2)", &rows), ""), &["cut short"]);
    refused(read(npy("<f8", "False", "(1, 2, 2)", &rows), ""), &["shape"]);
    refused(read(npy("<c16", "False", "(2,)", &rows), ""), &["<c16"]);
}

#[test]
fn parquet_keeps_its_types_under_every_compression() {
    assert_eq!(
        show(read(include_bytes!("../../../tests/data/types.parquet"), "")),
        concat!(
            r#"x,y [1.5, 2.0, 3.0, 4.0] code=[Text("12"), Null] big=[UInt(1), UInt(2)] "#,
            r#"open=[Bool(true), Null] day=[Text("2024-02-29"), Null] "#,
            r#"time=[Text("2023-11-14T22:13:20.123456789"), Null] price=[Text("1.50"), Null] "#,
            r#"tags=[Text("[\"a\",\"b\"]"), Null]"#
        )
    );
}

#[test]
fn geoparquet_heeds_its_reference_system_and_geometry_type() {
    let wkb = include_bytes!("../../../tests/data/wkb.parquet");
    refused(read(wkb, ""), &["row 2", "LineString"]);
    assert_eq!(
        show(read(wkb, "--skip-invalid")),
        "longitude,latitude [30.0, 10.0, 40.0, 20.0] ids=[0, 3] altitude=[Float(5.0), Null]"
    );
    survives_damage(wkb);
    let projected = include_bytes!("../../../tests/data/projected.parquet");
    assert_eq!(show(read(projected, "")), "x,y [500000.0, 4000000.0]");
}

#[test]
fn a_parquet_page_is_held_to_its_checksum_and_a_row_to_its_limit() {
    refused(read(include_bytes!("../../../tests/data/bad-crc.parquet"), ""), &["checksum"]);
    let long = include_bytes!("../../../tests/data/long-list.parquet");
    refused(read(long, ""), &["column \"l\"", "64 MiB"]);
    assert!(read(long, "--keep none").is_ok());
}

#[test]
fn arrow_as_a_file_or_a_stream() {
    let column = |values: [f64; 2]| Arc::new(Float64Array::from(values.to_vec())) as ArrayRef;
    let batch =
        RecordBatch::try_from_iter([("x", column([1.0, 3.0])), ("y", column([2.0, 4.0]))]).unwrap();
    let mut file = FileWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    let mut stream = StreamWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    file.write(&batch).and(stream.write(&batch)).unwrap();
    for bytes in [file.into_inner().unwrap(), stream.into_inner().unwrap()] {
        assert_eq!(show(read(&bytes, "")), "x,y [1.0, 2.0, 3.0, 4.0]");
        refused(read(&bytes[..bytes.len() - 12], ""), &["cut short"]);
        survives_damage(&bytes);
    }
}
