//! `inspect`, `dump` and `plot`.

use crate::Folder;

/// Table 3.1 of Gong's thesis.
const THESIS_POINTS: &str = "id,x,y\n1,0.001251,0.563585\n2,0.193304,0.808741\n3,0.585009,0.479873\n\
    4,0.350291,0.895962\n5,0.822840,0.746605\n6,0.174108,0.858943\n7,0.710501,0.513535\n\
    8,0.303995,0.014985\n9,0.091403,0.364452\n10,0.147313,0.165899\n11,0.147313,0.165890\n\
    12,0.091403,0.374452\n13,0.091403,0.374552\n14,0.710501,0.514535\n15,0.091403,0.365452\n";

/// Its Table 3.3, with nothing where a node has no id.
const THESIS_ROWS: [&str; 21] = [
    "0,4,1,9,-1,,03,2,0.0,0.3",
    "1,1,1,-1,-1,1,050613255815,12,0.001251,0.563585",
    "2,2,1,11,-1,,1146753819,10,0.14731,0.16589",
    "3,2,1,13,-1,,18,2,0.1,0.8",
    "4,1,1,-1,-1,8,300134999855,12,0.303995,0.014985",
    "5,1,1,-1,-1,4,385905299612,12,0.350291,0.895962",
    "6,1,1,-1,-1,3,548759080793,12,0.585009,0.479873",
    "7,2,1,15,-1,,7511,4,0.71,0.51",
    "8,1,1,-1,-1,5,872426864005,12,0.82284,0.746605",
    "9,2,2,17,0,,0396,4,0.09,0.36",
    "10,2,2,19,0,,039714,6,0.091,0.374",
    "11,1,2,-1,2,11,114675381930,12,0.147313,0.16589",
    "12,1,2,-1,2,10,114675381939,12,0.147313,0.165899",
    "13,1,2,-1,3,6,187548190483,12,0.174108,0.858943",
    "14,1,2,-1,3,2,189038370441,12,0.193304,0.808741",
    "15,1,2,-1,7,7,751103550315,12,0.710501,0.513535",
    "16,1,2,-1,7,14,751104550315,12,0.710501,0.514535",
    "17,1,3,-1,9,9,039614440532,12,0.091403,0.364452",
    "18,1,3,-1,9,15,039615440532,12,0.091403,0.365452",
    "19,1,3,-1,10,12,039714440532,12,0.091403,0.374452",
    "20,1,3,-1,10,13,039714450532,12,0.091403,0.374552",
];

fn json(text: &str) -> serde_json::Value {
    serde_json::from_str(text).unwrap()
}

#[test]
fn the_thesis_points_give_the_thesis_trie() {
    let folder = Folder::new();
    folder.put("t.csv", THESIS_POINTS);
    folder.ok("build t.csv --id id --tree trie --radix 10 --digits 6 --leaf-size 1 -o t.near");
    let table = folder.ok("dump t.near --nodes");
    let rows =
        table.lines().skip(1).map(|row| row.split(',').take(10).collect::<Vec<_>>().join(","));
    assert_eq!(rows.collect::<Vec<_>>(), THESIS_ROWS);
    let facts = json(&folder.ok("inspect t.near --deep --format json"));
    assert_eq!((&facts["nodes"], &facts["tree"]), (&22.into(), &"trie".into()));
    assert_eq!(facts["deep"]["nodes_by_depth"], json("[1, 9, 8, 4]"));
    let graph = folder.ok("dump t.near --nodes --depth 2 --format dot");
    assert!(
        graph.starts_with("digraph")
            && graph.contains("n7 -> n16;")
            && graph.matches("->").count() == 17
    );
    folder.says("dump t.near --format dot", 2, "--nodes");
    folder.says("knn t.near --at 0,0 --tree ball", 2, "fixed when one is built");
    folder.says("build t.csv --radix 10 -o t.near", 2, "settings of the trie");
}

#[test]
fn building_from_a_dump_gives_the_same_answers() {
    let folder = Folder::new();
    let inputs = [
        ("longitude,latitude,name,size\n2.5,48.1,a,1\n-170,3,b,\n", "--lat 1 --lon 2"),
        ("x,y,z,name\n1,2,3,a\n4,5,6e-20,b\n", "--at 0,0,0"),
        ("1\n5\n3\n", "--at 4"),
        ("1,2,3,4,5\n5,4,3,2,1\n", "--at 0,0,0,0,1"),
    ];
    for (input, place) in inputs {
        folder.put("in.csv", input);
        folder.ok("build in.csv --leaf-size 1 -o a.near");
        let expected = folder.ok(&format!("knn a.near {place} -k 9"));
        let is_drawable = input.starts_with(char::is_alphabetic);
        for format in ["csv", "json", "jsonl", "parquet", "geojson"]
            .into_iter()
            .take(4 + usize::from(is_drawable))
        {
            folder.ok(&format!("dump a.near -o d.{format}"));
            let space =
                if format == "geojson" && input.starts_with('x') { " --space flat" } else { "" };
            folder.ok(&format!("build d.{format} --id id{space} -o b.near"));
            assert_eq!(folder.ok(&format!("knn b.near {place} -k 9")), expected, "{format}");
        }
    }
}

#[test]
fn a_damaged_file_shows_and_saves_what_it_can() {
    let folder = Folder::new();
    folder.put_many(1000);
    folder.ok("build many.csv -o m.near");
    let (sound, facts) = (folder.get("m.near"), json(&folder.ok("inspect m.near --format json")));
    let damage = |name: &str| {
        let section = facts["sections"]
            .as_array()
            .unwrap()
            .iter()
            .find(|section| section["name"] == name)
            .unwrap();
        let (mut bytes, offset) = (sound.clone(), section["offset"].as_u64().unwrap() as usize);
        bytes[offset] ^= 1;
        folder.put("d.near", bytes);
        offset / 4096
    };
    let page = damage("points");
    folder.says("verify d.near", 1, &format!("page {page}, in section points"));
    folder.says("dump d.near --salvage -o saved.csv", 0, "saved 744 points; 256 were lost");
    assert_eq!(folder.ok("dump saved.csv").lines().count(), 745);
    assert!(
        folder.ok(&format!("inspect d.near --page {}", page + 1)).contains("positions 256 to 511")
    );
    folder.says(&format!("inspect d.near --page {page}"), 1, "fails its checksum");
    folder.says("inspect d.near --page 999", 2, "there is no page 999");

    damage("names");
    assert!(folder.ok("dump d.near --salvage").starts_with("id,x,y,column_1\n"));
    folder.put("cut.near", &sound[..9000]);
    for (name, problem) in [("d.near", "section names"), ("cut.near", "truncated")] {
        let output = folder.command(&format!("inspect {name} --format json")).output().unwrap();
        let facts = json(str::from_utf8(&output.stdout).unwrap());
        assert!(output.status.code() == Some(1) && facts["points"] == 1000);
        assert!(facts["problems"][0].as_str().unwrap().contains(problem));
    }
}

#[test]
fn a_plot_shows_the_work_of_a_query_and_keeps_text_as_text() {
    let folder = Folder::new();
    folder.put_many(30_000);
    let whole = folder.ok("plot many.csv --tree ball --depth 3");
    assert!(
        whole.len() < 1_000_000
            && whole.contains("a square")
            && whole.matches("<ellipse").count() == 14
    );
    let query = folder.ok("plot many.csv --at 500,500 --radius 100");
    let count = folder.column("range many.csv --at 500,500 --radius 100 --count", 1);
    for label in ["pruned (", "leaf visited (", "taken whole (", &format!("answers ({count})")] {
        assert!(query.contains(label), "{label}");
    }
    folder.put("odd.csv", "<script>&\u{1b},b\n1,1\n");
    let odd = folder.ok("plot odd.csv --coords 1,2 --axes b,1");
    assert!(odd.contains("&lt;script&gt;&amp;\\u{1b}") && !odd.contains("NaN"));
    folder.says("plot p.near --axes x,w", 2, "the axes are x, y");
    folder.says("plot p.near -k 3", 2, "need a place");
}

#[test]
fn points_in_many_images_are_plotted_in_one() {
    let folder = Folder::new();
    for (name, period) in [("one.csv", 0), ("many.csv", 64)] {
        let row = |at: i32| format!("{},{}\n", at % 64 + at % 7 * period, at / 8 - at % 5 * period);
        folder.put(name, "x,y\n".to_owned() + &(0..512).map(row).collect::<String>());
    }
    let [one, many] = ["one", "many"].map(|name| {
        let picture = folder.ok(&format!("plot {name}.csv --periodic 64,64 --depth 0"));
        let mut pieces: Vec<_> =
            picture.split(['M', '"']).map(|p| p.replace(&format!("{name}.csv"), "")).collect();
        pieces.sort();
        pieces
    });
    assert!(one.len() > 512);
    assert_eq!(one, many);
}
