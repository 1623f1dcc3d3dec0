//! Point clouds, whole and damaged.

use std::io::Cursor;

use crate::Expect;
use crate::tests::{noted, read, read_files, refused, show, survives_damage};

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
fn las_whose_count_is_short_of_its_points_says_so() {
    refused(read(include_bytes!("../../../tests/data/count-zero.las"), ""), &["counts no points"]);
    for is_compressed in [false, true] {
        let mut file = las((1, 2), 3, is_compressed);
        file[107] = 0;
        refused(read(&file, ""), &["counts no points"]);
    }
    let mut file = las((1, 2), 3, false);
    file[107] = 1;
    noted(read(&file, ""), &["counts 1 points, but it has data for 2"]);
}

const PLY: &str = "ply\nformat ascii 1.0\nelement vertex 2\nproperty float x\nproperty float y\nend_header\n1 2\n3 4\n";

#[test]
fn ply_as_scanners_write_it() {
    for (clean, odd) in [
        ("\n", "\r\n"),
        ("\n", "\r"),
        ("\n", " \n\n"),
        ("float", "FLOAT64"),
        ("element", "comment a\nand its second line\nelement"),
        ("3 4", "3\n4"),
        ("4\n", "4\n\x1a"),
    ] {
        assert_eq!(show(read(PLY.replace(clean, odd), "")), "x,y [1.0, 2.0, 3.0, 4.0]", "{odd:?}");
    }
    let western =
        encoding_rs::WINDOWS_1252.encode(&PLY.replace("end_", "comment é\nend_")).0.into_owned();
    assert_eq!(show(read(western, "")), "x,y [1.0, 2.0, 3.0, 4.0]");
    let more = |property: &str, rows: &str| {
        PLY.replace("end_header\n1 2\n3 4", &format!("property {property}\nend_header\n{rows}"))
    };
    assert!(
        show(read(more("float Roughness (0.5)", "1 2 -nan(ind)\n3 4 1"), ""))
            .contains("Roughness (0.5)=[")
    );
    assert_eq!(
        show(read(more("bool y", "1 2 1\n3 4 0"), "")),
        "x,y [1.0, 2.0, 3.0, 4.0] y_2=[Bool(true), Bool(false)]"
    );
    // A short line does not take the next one's values.
    assert_eq!(show(read(PLY.replace("1 2", "1"), "--skip-invalid")), "x,y [3.0, 4.0] ids=[1]");
    noted(read(PLY.replace("3 4", "3 4 5\n6 7"), ""), &["values beyond", "from line 9 on"]);
    refused(read(PLY.replace("float y", "long y"), ""), &["line 5", "\"long\""]);
}

#[test]
fn binary_ply_keeps_its_place_past_repeated_properties_and_line_ends() {
    let header = "ply\nformat binary_little_endian 1.0\nelement vertex 2\nproperty uchar x\nproperty uchar y\n\
                  property uchar a\nproperty uchar a\nend_header\n";
    for end in ["\n", "\r\n", "\r"] {
        let file = [header.replace('\n', end).as_bytes(), &[10, 2, 3, 4, 5, 6, 7, 8]].concat();
        assert_eq!(
            show(read(file, "")),
            "x,y [10.0, 2.0, 5.0, 6.0] a=[Int(3), Int(7)] a_2=[Int(4), Int(8)]"
        );
    }
}

#[test]
fn pcd_in_its_three_encodings() {
    let pcd = |encoding: &str, data: &[u8]| {
        let header = format!(
            "# .PCD v0.7\nVERSION 0.7\nFIELDS x y rgb n\nSIZE 4 4 4 1\nTYPE F F F I\nCOUNT 1 1 1 2\nWIDTH 2\nHEIGHT 1\n\
             VIEWPOINT 0 0 0 1 0 0 0\nPOINTS 2\nDATA {encoding}\n"
        );
        [header.as_bytes(), data].concat()
    };
    let ([a, b, c], colour) = ([1.5, 2.0, 3.0].map(f32::to_le_bytes), [3, 2, 1, 0]);
    let rows = [&a[..], &b, &colour, &[7, 255], &c, &b, &colour, &[8, 9]].concat();
    // Twelve literal bytes, a copy of four, four more, another copy, and the last four.
    let packed = [&[11][..], &a, &c, &b, &[64, 3, 3], &colour, &[64, 3, 3, 7, 255, 8, 9]].concat();
    let sizes = [packed.len() as u32, 28].map(u32::to_le_bytes).concat();
    for file in [
        pcd("ascii", b"1.5 2 66051 7 -1\n3 2 9.2557e-41 8 9\n"),
        pcd("binary", &rows),
        pcd("binary_compressed", &[sizes, packed].concat()),
    ] {
        assert_eq!(
            show(read(&file, "")),
            "x,y [1.5, 2.0, 3.0, 2.0] red=[Int(1), Int(1)] green=[Int(2), Int(2)] blue=[Int(3), Int(3)] \
             n_0=[Int(7), Int(8)] n_1=[Int(-1), Int(9)]"
        );
        survives_damage(&file);
    }
    refused(read(pcd("binary", &rows[..20]), ""), &["cut short"]);
    refused(
        read(pcd("ascii", b"nan nan 0 0 0\n3 2 0 0 0"), ""),
        &["point 1", "could not measure", "--skip-invalid"],
    );
}

#[test]
fn pts_has_counts_among_its_points() {
    let pts = |text: &str| read_files(&[("scan.pts", text.as_bytes())], "", &Expect::default());
    assert_eq!(
        show(pts("1\n1 2 3 -40\n1\n4 5 6 -41\n")),
        "x,y,z [1.0, 2.0, 3.0, 4.0, 5.0, 6.0] intensity=[Int(-40), Int(-41)]"
    );
    assert_eq!(show(pts("1\n1 2 3\n")), "x,y,z [1.0, 2.0, 3.0]");
    noted(pts("3\n1 2 3\n"), &["counts 3 points, but has 1"]);
}
