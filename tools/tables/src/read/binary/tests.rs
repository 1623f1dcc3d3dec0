//! The binary formats, whole and damaged.

use std::io::Cursor;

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

fn las(version: (u8, u8), format: u8, compressed: bool) -> Vec<u8> {
    let mut header = las::Builder::from(version);
    header.point_format = las::point::Format::new(format).unwrap();
    header.point_format.is_compressed = compressed;
    header.transforms.x = las::Transform { scale: 0.01, offset: 600_000.0 };
    let header = header.into_header().unwrap();
    let mut writer = las::Writer::new(Cursor::new(Vec::new()), header).unwrap();
    for x in [637_012.24, 600_000.07] {
        let point = las::Point {
            x,
            y: 0.009,
            z: 431.66,
            intensity: 7,
            gps_time: Some(1.5),
            color: Some(las::Color::new(1, 2, 3)),
            ..las::Point::default()
        };
        writer.write_point(point).unwrap();
    }
    writer.into_inner().unwrap().into_inner()
}

#[test]
fn las_gives_the_decimals_it_stands_for() {
    for file in [las((1, 2), 3, false), las((1, 2), 3, true), las((1, 4), 7, true)] {
        assert_eq!(
            show(read(&file, "--keep intensity,gps_time,green")),
            "x,y,z [637012.24, 0.009, 431.66, 600000.07, 0.009, 431.66] \
             intensity=[Int(7), Int(7)] gps_time=[Float(1.5), Float(1.5)] green=[Int(2), Int(2)]"
        );
        refused(read(&file[..file.len() - 40], ""), &["cut short"]);
        survives_damage(&file);
    }
}

#[test]
fn ply_in_text_and_binary() {
    let ply = |format: &str, data: &[u8]| {
        let header = format!(
            "ply\nformat {format} 1.0\nelement face 1\nproperty list uchar uchar vertex_index\n\
             element vertex 1\nproperty float x\nproperty float y\nproperty uchar red\nend_header\n"
        );
        [header.as_bytes(), data].concat()
    };
    let binary = |floats: [[u8; 4]; 2]| [&[2, 0, 0][..], &floats.concat(), &[9]].concat();
    for file in [
        ply("ascii", b"2 0 0\n1.5 2 9\n"),
        ply("binary_little_endian", &binary([1.5, 2.0].map(f32::to_le_bytes))),
        ply("binary_big_endian", &binary([1.5, 2.0].map(f32::to_be_bytes))),
    ] {
        assert_eq!(show(read(&file, "")), "x,y [1.5, 2.0] red=[Int(9)]");
        survives_damage(&file);
    }
    assert_eq!(read(ply("ascii", b"0\n637012.24 2 9"), "").unwrap().coords[0], 637_012.24);
    refused(read(ply("ascii", b"0\n1 q 9"), ""), &["line 11, vertex 1", "1 q 9"]);
    refused(read(ply("ascii", b"0\n"), ""), &["cut short"]);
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
