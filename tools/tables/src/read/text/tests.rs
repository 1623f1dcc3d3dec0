//! Delimited text and JSON as people save them.

use super::split::{Fields, Syntax, split};
use crate::tests::{noted, read, refused, show, survives_damage};

const CLEAN: &str = "name,x,y,w\nZürich,1.5,2,0.25\n\"a, b\",3,-4.5,\n";

#[test]
fn dialects_give_the_table_of_the_clean_file() {
    let clean = show(read(CLEAN, ""));
    assert_eq!(
        clean,
        r#"x,y [1.5, 2.0, 3.0, -4.5] name=[Text("Zürich"), Text("a, b")] w=[Float(0.25), Null]"#
    );
    let texts = [
        &format!("\u{feff}{CLEAN}"),
        &CLEAN.replace('\n', "\r\n"),
        &CLEAN.replace('\n', "\r"),
        &CLEAN.replace('\n', ",\n"),
        &CLEAN.replace('\n', "\n \n,,,\n# it's, \"odd\n"),
        &format!("Sites in x and y\nExported,2024\n\n{CLEAN}"),
        &format!("# {CLEAN}"),
        "name;x;y;w\nZürich;1,5;2;0,25\na, b;3;-4,5;",
        "sep=:\nname:x:y:w\nZürich:1.5:2:0.25\na, b:3:-4.5:",
        "name\tx\ty\tw\nZürich\t1.5\t2\t0.25\na, b\t3\t\u{2212}4.5\t",
        "name , x , y , w\n Zürich , \"1,5\", 2, \"0,25\"\n \"a, b\" , 3, \"-4,5\", ",
        "name   x y\tw\n  Zürich 1.5  2 0.25 # note\n\"a, b\" 3 -4.5 \"\"\n",
    ];
    for text in texts {
        assert_eq!(show(read(text, "")), clean, "{text:?}");
    }
    let marked = format!("\u{feff}{CLEAN}");
    let encoded: [Vec<u8>; 3] = [
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        CLEAN.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        encoding_rs::WINDOWS_1252.encode(CLEAN).0.into(),
    ];
    for bytes in encoded {
        assert_eq!(show(read(bytes, "")), clean);
    }
}

#[test]
fn files_without_a_header_keep_every_row() {
    for text in [
        "1.5,2\n3,4",
        "1.5, 2\n3, 4",
        "1,5;2\n3;4",
        "1,5 2\n3 4",
        "1.5\t\t2\n3\t\t4",
        "1.5,2,\n3,4,\n",
        "Scan of 2024\n1.5 2\n3 4",
        "# 2 points\n1.5 2\n#9 9\n3 4",
        "1.5 2\n# y x\n3 4",
    ] {
        assert_eq!(show(read(text, "")), "x,y [1.5, 2.0, 3.0, 4.0]", "{text:?}");
    }
    refused(read("1,q\n3,4", ""), &["line 1"]);
    refused(read("1\n2 3\n4 5", ""), &["line 1"]);
    assert_eq!(show(read("0,1\n3,4", "--header --coords 0,1")), "0,1 [3.0, 4.0]");
    refused(read("x,y\n3,4", "--no-header"), &["line 1"]);
}

#[test]
fn a_hash_in_data_is_data() {
    assert_eq!(
        show(read("#,x,y\n#1,1,2\n# a, b, c\n#ff0000,3,4", "")),
        r##"x,y [1.0, 2.0, 3.0, 4.0] #=[Text("#1"), Text("#ff0000")]"##
    );
    refused(read("x,y\n1,2\n#N/A,4", ""), &["line 3", "#N/A"]);
    refused(read("a,x,y\nb,1,2\n#2,q,4", ""), &["line 3"]);
}

#[test]
fn quotes_keep_their_text_and_never_swallow_rows() {
    let text = "a,x,y\n\" p\r\n\"\"q\"\"\",1,2\n\"Big\" 5\",3,4\n";
    assert_eq!(
        show(read(text, "")),
        r#"x,y [1.0, 2.0, 3.0, 4.0] a=[Text(" p\r\n\"q\""), Text("\"Big\" 5\"")]"#
    );
    assert!(read(text, "").unwrap().places.of(1).ends_with("line 4"));
    refused(read("a,x,y\n\"p,1,2\n\"q\",3,4\n", ""), &["line 2", "quote"]);
}

#[test]
fn headers_get_unique_names_and_need_no_rows() {
    assert_eq!(
        show(read(",x,y,a,a,\n1,2,3,4,5,6", "")),
        "x,y [2.0, 3.0] column1=[Int(1)] a=[Int(4)] a_2=[Int(5)] column6=[Int(6)]"
    );
    assert_eq!(show(read("x;y;a\n", "")), "x,y [] a=[]");
    assert_eq!(show(read("Title,\na,b\n1,2", "--coords 1,2")), "a,b [1.0, 2.0]");
}

#[test]
fn ambiguity_names_the_flag_that_settles_it() {
    refused(read("x\ty\n1,234\t2", ""), &["--decimal comma"]);
    assert_eq!(show(read("x\ty\n1,234\t2", "--decimal comma")), "x,y [1.234, 2.0]");
    let russian = encoding_rs::WINDOWS_1251.encode("x,y,a\n1,2,Москва").0;
    refused(read(&russian, ""), &["line 2", "--encoding"]);
    assert!(show(read(&russian, "--encoding cp1251")).contains("Москва"));
    refused(read(b"x,y,a\n1,2,\xc3\xa9\n1,2,\xe9\n", ""), &["line 3", "--encoding"]);
}

#[test]
fn what_is_assumed_is_noted() {
    let text = b"Sites\na,x,y,n\n\xe9,1,2,\"1,500\"\n# gap\n#2,1,2,3\nTotal,2,4,\n";
    noted(
        read(text, ""),
        &["Windows-1252", "Sites", "1 comment", "as data", "line 6", "thousands"],
    );
}

const FEATURES: [&str; 2] = [
    r#"{"type":"Feature","id":7,"properties":{"s":"12","n":9007199254740993},
        "geometry":{"type":"Point","coordinates":[1.5,2]}}"#,
    r#"{"geometry":{"coordinates":[3,4,5],"type":"Point"},"type":"Feature",
        "properties":{"late":{"a": [1, "b c"]}}}"#,
];

#[test]
fn geojson_is_the_same_in_every_wrapping() {
    let list = FEATURES.join(",");
    for text in [
        format!(r#"{{"type":"FeatureCollection","features":[{list}],"bbox":[0,0,9,9]}}"#),
        format!(r#"{{"features":[{list}],"type":"FeatureCollection"}}"#),
        format!("[{list}]"),
        FEATURES.join("\n"),
        format!("\x1e{}\n", FEATURES.join("\n\x1e")),
    ] {
        assert_eq!(
            show(read(&text, "")),
            concat!(
                r#"longitude,latitude [1.5, 2.0, 3.0, 4.0] s=[Text("12"), Null] "#,
                "n=[Int(9007199254740993), Null] id=[Int(7), Null] ",
                r#"late=[Null, Text("{\"a\":[1,\"b c\"]}")] altitude=[Null, Float(5.0)]"#
            )
        );
        assert!(read(&text[..text.len() - 2], "").is_err());
    }
}

#[test]
fn geojson_heeds_its_reference_system_and_geometry_type() {
    let collection = |crs: &str, features: &str| {
        let crs = format!(r#""crs":{{"type":"name","properties":{{"name":"{crs}"}}}}"#);
        format!(r#"{{"type":"FeatureCollection",{crs},"features":[{features}]}}"#)
    };
    let projected = collection("urn:ogc:def:crs:EPSG::3857", FEATURES[1]);
    assert_eq!(show(read(&projected, "--keep none")), "x,y,z [3.0, 4.0, 5.0]");
    assert_eq!(show(read(collection("EPSG:4326", ""), "")), "longitude,latitude []");
    refused(read(projected.replace("Point", "Polygon"), ""), &["line 1, feature 1", "Polygon"]);
    survives_damage(projected.as_bytes());
    survives_damage(CLEAN.as_bytes());
}

#[test]
fn json_lines_skip_bad_lines_one_by_one() {
    let text = "{\"x\":1,\n{\"y\":0}\n{\"x\":1,\"y\":\"2\"}\n{\"x\":1,\"x\":2,\"y\":3}\nno\n{\"y\":4,\"x\":3}";
    refused(read(text, ""), &["line 1", "not valid JSON"]);
    assert_eq!(show(read(text, "--skip-invalid")), "x,y [1.0, 2.0, 3.0, 4.0] ids=[2, 5]");
    for arrays in ["[1,2]\n[3,4]\n", "[[1,2],[3,4]]"] {
        assert_eq!(show(read(arrays, "")), "x,y [1.0, 2.0, 3.0, 4.0]");
    }
    let vector = r#"{"features":[0.5],"x":1,"y":2}"#;
    assert_eq!(show(read(vector, "")), r#"x,y [1.0, 2.0] features=[Text("[0.5]")]"#);
}

#[test]
fn a_line_splits_at_every_delimiter_wherever_it_falls() {
    for (length, delimiter) in (1..=19).zip([',', '\t', ';'].into_iter().cycle()) {
        for places in (0..1_u32 << length).step_by(1 + (1 << length) / 500) {
            // The other character is one bit from a comma.
            let character = |at: u32| if places >> at & 1 == 1 { delimiter } else { '-' };
            let line: String = (0..length).map(character).collect();
            let text = format!("{line}\r\n1");
            let mut cells = Fields::default();
            let found = split(
                &text,
                false,
                Syntax {
                    delimiter: delimiter as u8,
                    has_quotes: true,
                    quotes_all_text: false,
                    tabs: 0,
                },
                &mut cells,
            );
            assert_eq!(found.unwrap().length, line.len() + 2);
            assert!(cells.iter().eq(line.split(delimiter)), "{line:?}");
        }
    }
}

#[test]
fn a_stray_quote_among_tabs_never_merges_rows() {
    let cells = ["\"Old Mill", "6\"", "\"a\" b", "\"", "plain"];
    for column in 0..3 {
        for (one, other) in cells.iter().flat_map(|one| cells.map(|other| (*one, other))) {
            let row = |mut cells: Vec<&str>, cell| {
                cells.insert(column, cell);
                cells.join("\t")
            };
            let rows = [
                row(vec!["x", "y"], "a"),
                row(vec!["1", "2"], one),
                row(vec!["3", "4"], "q"),
                row(vec!["5", "6"], other),
            ];
            let expected = format!(
                "x,y [1.0, 2.0, 3.0, 4.0, 5.0, 6.0] a=[Text({one:?}), Text(\"q\"), Text({other:?})]"
            );
            assert_eq!(show(read(rows.join("\n"), "")), expected, "{rows:?}");
        }
    }
    let late = format!("a\tx\ty\n{}\"p\t1\t2\nq\"\t3\t4\n", "a\t0\t0\n".repeat(400_000));
    assert_eq!(read(late, "").unwrap().coords.len(), 2 * 400_002);
}

#[test]
fn real_quoting_among_tabs_still_holds() {
    let text = "a\tx\ty\tb\n\"p\tq\"\t1\t2\t\"r\ns\"\n\"t\nu\"\t3\t4\t\"v\"\n";
    assert_eq!(
        show(read(text, "")),
        r#"x,y [1.0, 2.0, 3.0, 4.0] a=[Text("p\tq"), Text("t\nu")] b=[Text("r\ns"), Text("v")]"#
    );
    assert_eq!(
        show(read("a\tx\ty\n\"v\"\t1\t2", "--no-quotes")),
        r#"x,y [1.0, 2.0] a=[Text("\"v\"")]"#
    );
    let commas = "a,x,y\n\"p,1,2\nq\",3,4\n";
    noted(read(commas, ""), &["line 2", "--noquotes"]);
    assert_eq!(read(commas, "--no-quotes").unwrap().coords, [1.0, 2.0, 3.0, 4.0]);
}

#[test]
fn the_row_names_of_r_are_no_axis() {
    for text in [
        "\"x\" \"y\"\n\"1\" 1.5 2\n\"2\" 3 4\n",
        "x y\n1 1.5 2\n2 3 4\n",
        "x\ty\n7\t1.5\t2\n12\t3\t4\n",
        "x,y\nFiji,1.5,2\nTonga,3,4\n",
    ] {
        assert_eq!(show(read(text, "--keep none")), "x,y [1.5, 2.0, 3.0, 4.0]", "{text}");
        noted(read(text, ""), &["names of the rows"]);
    }
}

#[test]
fn json_may_have_the_words_that_python_writes_for_floats() {
    let line = r#"{"x":1,"y":2,"s":"NaN","v":NaN,"w":-Infinity}"#;
    assert_eq!(show(read(line, "")), r#"x,y [1.0, 2.0] s=[Text("NaN")] v=[Null] w=[Text("-inf")]"#);
    // Some word is cut wherever the text is.
    assert_eq!(read(format!("{line}\n").repeat(30_000), "").unwrap().coords.len(), 60_000);
    refused(read(r#"{"x":1,"y":Nope}"#, ""), &["not valid JSON"]);
}

const GPX: &str = r#"<?xml version="1.0"?>
<gpx xmlns:g="g"><metadata><name>no point</name></metadata>
<wpt lat="2" lon="1"><name>A &amp; <![CDATA[<b>]]></name><link href="u"><text>t</text></link></wpt>
<trk><name>run</name><trkseg/><trkseg>
<trkpt lon="3" lat="4"><ele>5.5</ele><time>2024-01-31T12:00:00Z</time><extensions><g:x><g:hr>90</g:hr></g:x></extensions></trkpt>
</trkseg></trk></gpx>"#;

#[test]
fn gpx_has_its_waypoints_and_its_tracks() {
    assert_eq!(
        show(read(GPX, "")),
        concat!(
            r#"longitude,latitude [1.0, 2.0, 3.0, 4.0] name=[Text("A & <b>"), Null] link=[Text("u"), Null] "#,
            r#"link_text=[Text("t"), Null] track=[Null, Text("run")] segment=[Null, Int(2)] ele=[Null, Float(5.5)] "#,
            r#"time=[Null, Text("2024-01-31T12:00:00Z")] hr=[Null, Int(90)]"#
        )
    );
    assert_eq!(read(GPX, "--layer track_points").unwrap().coords, [3.0, 4.0]);
    refused(read(GPX, "--layer tracks"), &["MultiLineString"]);
    refused(
        read(GPX.replace("lat=\"4\"", "lat=\"q\""), ""),
        &["line 5, point 2", "not a position"],
    );
    refused(read(&GPX[..GPX.len() - 6], ""), &["ends too soon"]);
    let declared = GPX.replace("?>", " encoding=\"windows-1251\"?>").replace("run", "Москва");
    assert!(show(read(encoding_rs::WINDOWS_1251.encode(&declared).0, "")).contains("Москва"));
    survives_damage(GPX.as_bytes());
}

const KML: &str = r#"<kml><Document><Schema><SimpleField name="zip" type="string"/></Schema><NetworkLink/>
<Folder><name>shops</name><Placemark><name>12</name><ExtendedData><Data name="n"><value>7</value></Data>
<SchemaData><SimpleData name="zip">00501</SimpleData></SchemaData></ExtendedData>
<LookAt><longitude>9</longitude></LookAt><Point><coordinates> 1, 2 </coordinates></Point></Placemark></Folder>
<Placemark><gx:Track><when>2024-01-31</when><when>2024-02-01</when><gx:coord>3 4</gx:coord><gx:coord>5 6</gx:coord></gx:Track></Placemark>
</Document></kml>"#;

#[test]
fn kml_has_its_placemarks_with_their_data() {
    assert_eq!(
        show(read(KML, "")),
        concat!(
            r#"longitude,latitude [1.0, 2.0, 3.0, 4.0, 5.0, 6.0] name=[Text("12"), Null, Null] n=[Int(7), Null, Null] "#,
            r#"zip=[Text("00501"), Null, Null] folder=[Text("shops"), Null, Null] "#,
            r#"time=[Null, Text("2024-01-31"), Text("2024-02-01")]"#
        )
    );
    noted(read(KML, ""), &["1 network link"]);
    assert_eq!(read(KML, "--layer shops").unwrap().coords, [1.0, 2.0]);
    refused(read(KML, "--layer q"), &["no folder \"q\"", "\"shops\""]);
    survives_damage(KML.as_bytes());
}

#[test]
fn xml_expands_no_entity_and_nests_only_so_deep() {
    let laughs =
        r#"<!DOCTYPE kml [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><kml><name>&b;</name></kml>"#;
    refused(read(laughs, ""), &["entity \"b\""]);
    refused(read(format!("<kml>{}", "<a>".repeat(300)), ""), &["256 deep"]);
    refused(read("<?xml version=\"1.0\"?><svg/>", ""), &["\"svg\"", "GPX and KML"]);
    assert_eq!(show(read("<a>,x,y\nb,1,2", "--keep none")), "x,y [1.0, 2.0]");
}
