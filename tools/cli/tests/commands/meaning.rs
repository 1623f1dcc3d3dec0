//! Reference systems, declared types, keys and changing columns, from files of text.

use crate::Folder;

fn features(crs: [&str; 3]) -> String {
    let [before, within, after] =
        crs.map(
            |member| if member.is_empty() { String::new() } else { format!(r#","crs":{member}"#) },
        );
    let feature = |x, y| {
        format!(
            r#"{{"type":"Feature","geometry":{{"type":"Point","coordinates":[{x},{y}]{within}}},"properties":{{"a":[1]}}}}"#
        )
    };
    format!(
        r#"{{"type":"FeatureCollection"{before},"features":[{},{}]{after},"bbox":[1,2,3,4]}}"#,
        feature(10, 20),
        feature(13, 24)
    )
}

fn named(name: &str) -> String {
    format!(r#"{{"type":"name","properties":{{"name":"{name}"}}}}"#)
}

impl Folder {
    fn fact(&self, index: &str, key: &str) -> String {
        let facts: serde_json::Value =
            serde_json::from_str(&self.ok(&format!("inspect {index} --format json"))).unwrap();
        facts[key].to_string()
    }

    fn notes(&self, line: &str) -> String {
        let output = self.command(line).output().unwrap();
        assert!(output.status.success(), "{line}");
        String::from_utf8(output.stderr).unwrap()
    }
}

#[test]
fn the_system_of_geojson_is_found_wherever_it_stands_and_however_it_is_spelled() {
    let folder = Folder::new();
    let spellings = [
        named("urn:ogc:def:crs:EPSG::3857"),
        named("urn:x-ogc:def:crs:EPSG:6.6:900913"),
        named("http://www.opengis.net/def/crs/EPSG/0/3857"),
        named("http://www.opengis.net/gml/srs/epsg.xml#3857"),
        r#"{"type":"EPSG","properties":{"code":3857}}"#.into(),
        r#"{"type":"link","properties":{"href":"https://spatialreference.org/ref/epsg/3857/proj4/"}}"#.into(),
        r#""epsg:3857""#.into(),
    ];
    for (number, crs) in spellings.iter().enumerate() {
        let mut places = [""; 3];
        places[number % 3] = crs;
        folder.put("a.geojson", features(places));
        assert_eq!(folder.fact("a.geojson", "crs"), r#""EPSG:3857""#, "{crs}");
        assert_eq!(folder.column("graph a.geojson -k 1", 2), "5.0 5.0");
    }
    folder.put("a.geojson", features(["", "", &named("EPSG:6318")]));
    assert!(folder.column("graph a.geojson -k 1", 2).starts_with("541"));
    folder.put("a.geojson", features([&named("EPSG:3857"), &named("EPSG:32632"), ""]));
    folder.says(
        "dump a.geojson",
        1,
        "(EPSG:32632), but its points were taken to be in WGS 84 / Pseudo",
    );
    // A `crs` that is too far from either end to be seen in time is still not ignored.
    let padded = format!(r#"{},"pad":"{}""#, named("EPSG:3857"), "x".repeat(100_000));
    folder.put("a.geojson", features(["", "", &padded]));
    folder.says("dump a.geojson", 1, "--crs");
    assert_eq!(folder.column("graph a.geojson -k 1 --crs EPSG:3857", 2), "5.0 5.0");
}

#[test]
fn other_systems_are_refused_by_every_command() {
    let folder = Folder::new();
    folder.put(
        "utm.csv",
        "wkt\nSRID=32632;POINT(500000 6000000)\nsrid=32632;POINT(503000 6004000)\n",
    );
    folder.put("web.csv", "wkt\nSRID=3857;POINT(1000000 7000000)\n");
    folder.put("lonlat.csv", "lon,lat\n9,54\n");
    folder.put("plain.csv", "x,y\n500000,6000001\n");
    folder.put("metres.geojson", r#"{"type":"Point","coordinates":[500000,6000001]}"#);
    folder.put("degrees.geojson", features([""; 3]));
    folder.ok("insert c utm.csv");
    for other in ["web.csv", "lonlat.csv", "degrees.geojson"] {
        for command in [
            "knn c --queries _",
            "join _ c",
            "insert c _",
            "pairs c _ --radius 1",
            "build utm.csv _ -o a.near",
        ] {
            folder.says(&command.replace('_', other), 1, "UTM zone 32N (EPSG:32632)");
            folder.says(&command.replace('_', other), 1, "to_crs");
        }
    }
    for same in ["plain.csv", "metres.geojson", "plain.csv --crs 32632"] {
        assert_eq!(folder.column(&format!("knn c -k 1 --queries {same}"), 2), "1.0");
    }
    folder.says("knn c --queries plain.csv --crs EPSG:25832", 1, "ETRS89");
    folder.says("knn c --lat 54 --lon 9", 2, "EPSG:32632");
    for line in ["insert c plain.csv", "compact c", "export c -o a.near"] {
        folder.ok(line);
    }
    assert!(folder.notes("dump a.near -o a.geojson").contains("EPSG:32632"));
    assert_eq!(
        ["c", "a.near", "a.geojson"].map(|index| folder.fact(index, "crs")),
        [r#""EPSG:32632""#; 3]
    );
    assert_eq!(folder.fact("p.near", "crs"), "null");
}

#[test]
fn a_system_decides_the_space_and_the_unit() {
    let folder = Folder::new();
    folder.put("a.csv", "x,y\n1000,0\n1003,0\n1004,0\n");
    let count = |crs: &str, radius: &str| {
        folder.column(&format!("range a.csv --crs {crs} --at 1000,0 --count --radius {radius}"), 1)
    };
    assert_eq!(
        [count("EPSG:2263", "1m"), count("EPSG:2263", "1"), count("EPSG:27582", "0.004km")],
        ["2", "1", "3"]
    );
    folder.says("range a.csv --at 0,0 --radius 1m", 2, "--crs");
    folder.says("dump a.csv --crs EPSG:99999", 2, "no known system");
    folder.says("dump a.csv --crs EPSG:32632 --space geo", 1, "is projected");
    folder.put("b.csv", "x,y\n12.5,60\n10,61.5\n");
    for (crs, refusal) in [("EPSG:4807", "\"grad\""), ("IAU_2015:49900", "not of the Earth")] {
        folder.says(&format!("dump b.csv --crs {crs}"), 1, refusal);
        folder.ok(&format!("dump b.csv --crs {crs} --space flat"));
    }
    assert_eq!(folder.fact("b.csv --crs EPSG:4291", "space"), r#""geo""#);
    assert!(folder.notes("dump b.csv").contains("--space geo"));
    assert!(folder.notes("dump b.csv --crs EPSG:32632").contains("look like degrees"));
    assert_eq!(
        folder.notes("dump b.csv --space flat") + &folder.notes("dump p.csv --raw-text"),
        ""
    );
    folder.ok("build b.csv --crs EPSG:4277 -o b.near");
    assert!(
        folder.notes("knn b.near --queries b.csv --crs EPSG:4326").contains("different datums")
    );
    assert_eq!(folder.notes("knn b.near --queries b.csv --crs EPSG:4277"), "");
}

#[test]
fn declared_types_and_nulls_settle_what_values_cannot() {
    let folder = Folder::new();
    folder.put("a.csv", "x,y,day,zip,n,ok\n0,0,3/4/2024,00501,-9999,yes\n1,0,4/3/2024,NA,7,N\n");
    let filter = "--where day < '2024-04-01'";
    let refusal = folder.command(&format!("dump a.csv {filter}")).output().unwrap().stderr;
    let hints = Vec::from_iter(str::from_utf8(&refusal).unwrap().split("--type ").skip(1));
    for (hint, day) in hints.iter().zip(["1 2024-03-04", "0 2024-03-04"]) {
        let line =
            format!("dump a.csv --type {} {filter}", hint.split_whitespace().next().unwrap());
        assert_eq!(format!("{} {}", folder.column(&line, 0), folder.column(&line, 3)), day);
    }
    assert_eq!(hints.len(), 2);
    folder.says("dump a.csv --type day=date", 1, "day=date:%m/%d/%Y");
    let typed =
        "dump a.csv --type zip=int --type ok=bool --null -9999 --select zip,n,ok --format jsonl";
    assert_eq!(
        folder.ok(typed),
        "{\"zip\":501,\"n\":null,\"ok\":true}\n{\"zip\":null,\"n\":7,\"ok\":false}\n"
    );
    folder.says("dump a.csv --where zip > 5", 2, "\"00501\" of point 0");
    folder.says(
        "dump a.csv --type ok=float",
        1,
        "a.csv line 2: column \"ok\": \"yes\" is not a number",
    );
    folder.says("dump a.csv --type absent=int", 1, "no column \"absent\"");
    folder.says("dump a.csv --type day=when", 2, "int, float");

    for (cell, kind, expected) in [
        ("1/31/24", "date:%m/%d/%y", "2024-01-31"),
        ("20240131", "date:%Y%m%d", "2024-01-31"),
        ("1706702400", "time:%s", "2024-01-31T12:00:00Z"),
        ("3/4/2024 1:05 PM", "time:%d/%m/%Y", "2024-04-03T13:05:00"),
        ("24-01-31_12.5+01", "time:%y-%m-%d_%H.%M%z", "2024-01-31T11:05:00Z"),
        ("31Jan2024:12:00:00.25", "time:%d%b%Y:%H:%M:%S.%f", "2024-01-31T12:00:00.250"),
        ("31 Jan 2024 12:00:00.000000001", "time", "2024-01-31T12:00:00.000000001"),
    ] {
        folder.put("t.csv", format!("x,y,t\n0,0,{cell}\n"));
        assert_eq!(folder.column(&format!("dump t.csv --type t={kind}"), 3), expected);
    }
    folder.put("t.csv", "x,y,t\n0,0,1/31/24\n1,0,1/31/2024\n");
    assert_eq!(folder.column("dump t.csv --type t=date:%m/%d/%Y --skip-invalid", 0), "1");
    folder.put("de.csv", "x;y;m;k\n0,5;0;4,5;1.500\n1;0;NA;NA\n2;0;10,25;2\n");
    assert_eq!(folder.column("dump de.csv --where m > 5", 0), "2");
    folder.says("dump de.csv --where k > 5", 2, "column \"k\" holds text");
}

#[test]
fn a_join_gives_and_matches_columns_by_their_meaning() {
    let folder = Folder::new();
    folder.put("i.csv", "x,y,day,mag,phone\n0,0,12/25/2023,NA,+331\n5,0,3/4/2024,+4.5,+332\n");
    folder.put("t.csv", "x,y,when,m\n0,0,2024-03-04,4.50\n5,0,25 Dec 2023,NA\n");
    assert_eq!(
        folder.ok("join t.csv i.csv --on when=day --select neighbor,day,mag,phone --format jsonl"),
        "{\"neighbor\":1,\"day\":\"2024-03-04\",\"mag\":4.5,\"phone\":\"+332\"}\n\
         {\"neighbor\":0,\"day\":\"2023-12-25\",\"mag\":null,\"phone\":\"+331\"}\n"
    );
    assert_eq!(folder.column("join t.csv i.csv --on m=mag", 4), "1 ");
    folder.put("t.csv", "x,y,when\n0,0,4/3/2024\n0,0,25/12/2023\n");
    folder.says("join t.csv i.csv --on when=day", 1, "the day or the month first");
    assert_eq!(folder.column("join t.csv i.csv --on when=day --type when=date", 3), "1 0");
}

#[test]
fn points_move_by_their_keys_and_keep_what_a_report_leaves_out() {
    let folder = Folder::new();
    folder.put("vans.csv", "van,x,y,speed,driver,fuel\n007,0,0,0,Ann,\nB,1,1,30,Bob,\n");
    folder.put("move.csv", "y,x,VAN\n9,9,C\n5,5,007\n");
    folder.ok("insert c vans.csv --key van");
    folder.says("insert c move.csv --merge", 0, "added 1, replaced 1");
    assert_eq!(
        folder.ok("find c --key 007"),
        "id,x,y,van,speed,driver,fuel\n0,5.0,5.0,007,0,Ann,\n"
    );
    folder.says("insert c move.csv", 0, "--merge");
    assert_eq!(folder.column("find c --key 007", 5), "");

    for (row, flags, status, message) in [
        ("van,x,y,speed\nB,1,1,12.5", "", 1, "--evolve"),
        ("van,x,y,battery\nB,1,1,0.5", "", 1, "--evolve"),
        ("van,x,y,speed\nB,1,1,fast", " --evolve", 1, "--type speed=text"),
        ("van,x,y\nB,1,1\n\nB,2,2", "", 1, "line 2 and"),
        ("van,x,y\n,1,1", "", 1, "needs a key"),
        ("x,y\n1,1", "", 1, "lacks the key column"),
        ("van,x,y,driver\nB,1,1,Bob", " --key driver", 1, "key is \"van\""),
        ("van,x,y,speed\nB,1,1,NA\nC,1,1,+7", "", 0, "replaced 2"),
        ("van,x,y,speed,battery\nB,1,1,12.5,0.5\nC,1,1,NA,1", " --evolve", 0, "replaced 2"),
        ("van,x,y,fuel\nB,1,1,0.5", "", 0, "replaced 1"),
    ] {
        folder.put("row.csv", row);
        folder.says(&format!("insert c row.csv --merge{flags}"), status, message);
    }
    assert_eq!(
        folder.ok("dump c --where fuel < 1").lines().nth(1),
        Some("1,1.0,1.0,B,12.5,Bob,0.5,0.5")
    );
    folder.says("delete c --keys B,B,Z", 0, "no point has the key \"Z\"");
    folder.ok("export c -o c.near");
    assert_eq!(
        [folder.column("find c.near --key B", 3), folder.column("find c.near --key C", 3)],
        ["", "C"]
    );
    folder.says("find p.near --key NA", 2, "no keys");

    folder.ok("insert d vans.csv");
    folder.says("insert d move.csv --key van", 2, "--evolve");
    folder.says("insert d move.csv --key van --evolve", 0, "added 1, replaced 1");
}

#[test]
fn a_column_called_id_is_pointed_out() {
    let folder = Folder::new();
    folder.put("a.csv", "id,x,y\n1,0,0\n2,1,1\n");
    for line in ["build a.csv -o a.near", "insert c a.csv", "insert c a.csv", "delete c --ids 1"] {
        assert!(folder.notes(line).contains("--id id"), "{line}");
    }
    assert!(folder.notes("delete c --where id = 2").contains("--id id"));
    for line in ["build a.csv -o a.near --id id", "dump a.csv", "delete c --where id_2 = 1"] {
        assert!(!folder.notes(line).contains("--id"), "{line}");
    }
}

#[test]
fn dates_that_have_no_meaning_are_not_compared_as_text_where_that_is_wrong() {
    let folder = Folder::new();
    let put = |name: &str, values: &[&str]| {
        let rows = values.iter().map(|value| format!("0,0,{value}\n"));
        folder.put(name, "x,y,v\n".to_owned() + &rows.collect::<String>());
    };
    for (values, filter, message) in [
        (["31.01.2024", "tbd"], "v = '2024-01-31'", "\"tbd\""),
        (["31.01.2024", "tbd"], "v >= '2024-01'", "\"tbd\""),
        (["2024-01-31T13:00:00+05:00", "tbd"], "v >= '2024-01-31T12:00:00Z'", "\"tbd\""),
        (["12/25/23", "3/4/24"], "v >= '1/1/24'", "--type v=time:%m/%d/%y"),
    ] {
        put("a.csv", &values);
        folder.says(&format!("dump a.csv --where {filter}"), 2, message);
    }
    assert_eq!(folder.column("dump a.csv --type v=time:%m/%d/%y --where v >= '2024'", 0), "1");
    put("a.csv", &["31.01.2024", "tbd"]);
    assert_eq!(folder.column("dump a.csv --where v = '31.01.2024'", 0), "0");

    put("day.csv", &["13/2/2024", "1/2/2024"]);
    put("month.csv", &["1/31/2024"]);
    put("iso.csv", &["2024-01-02", "2024-02-01"]);
    let joined = "join day.csv iso.csv --on v --type v=date:%d/%m/%Y --how inner --select neighbor";
    assert_eq!(folder.column(joined, 0), "1");
    folder.ok("insert c day.csv");
    folder.says("insert c day.csv --evolve --type v=date", 1, "cannot give another type");
    folder.says("insert c month.csv", 0, "no longer agree");
    folder.says("delete c --where v != '2024-02-01'", 2, "the day or the month");
}

#[test]
fn no_row_takes_the_place_of_a_point_that_it_does_not_name() {
    let folder = Folder::new();
    folder.put("a.csv", "van,x,y,driver\n1,0,0,Ann\n0,1,1,Bob\n");
    folder.ok("insert c a.csv --key van");
    folder.put("b.csv", "van,x,y,driver\n7,2,2,Cy\n0,3,3,Bob\n");
    folder.ok("build b.csv --key van -o b.near");
    folder.says("insert c b.near", 0, "added 1, replaced 1");
    assert_eq!(folder.column("box c --min 0,0 --max 9,9", 3), "1 0 7");

    folder.put("both.csv", "n,van,x,y\n0,7,5,5\n");
    folder.says("insert c both.csv --id n --merge", 1, "that of point 2");
    folder.put("retired.csv", "van\n1\n");
    folder.says("delete c --ids-file retired.csv", 1, "--keys");

    folder.put("short.csv", "van,x,y\n1,8,8\n");
    folder.put("long.csv", "van,x,y,driver\n0,9,9,Di\n");
    folder.put(
        "feed.jsonl",
        [r#"{"van":"0","x":4,"y":4}"#, r#"{"van":"7","x":6,"y":6,"driver":"Ed"}"#].join("\n"),
    );
    folder.ok("insert c short.csv long.csv --merge");
    folder.ok("insert c feed.jsonl --merge");
    assert_eq!(folder.column("box c --min 0,0 --max 9,9", 4), "Ann Di Ed");
    folder.put("off.csv", "van,x,y,driver\n1,8,8,\n");
    folder.ok("insert c off.csv --merge");
    assert_eq!(folder.column("find c --key 1", 4), "");

    folder.ok("insert numbers a.csv");
    folder.says("insert numbers b.csv --key van --evolve", 0, "added 1, replaced 1");
}

#[test]
fn a_system_counts_wherever_it_is_stated() {
    let folder = Folder::new();
    folder.put("a.csv", "wkt\nPOINT(500000 6600000)\nSRID=32632;POINT(500100 6600000)\n");
    folder.ok("build a.csv -o a.near");
    assert_eq!(folder.fact("a.near", "crs"), r#""EPSG:32632""#);
    folder.says("knn a.near --at 9,59 --crs EPSG:4326", 1, "EPSG:32632");
    folder.ok("knn a.near --at 9,59 --crs 32632");
}
