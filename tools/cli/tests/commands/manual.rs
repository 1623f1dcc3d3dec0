//! The commands that the README shows, and the help that is made from the flags.

use std::process::Command;

use crate::{EXAMPLE, Folder};

/// Runs the commands that a page shows, and gives what each printed.
fn run_page(folder: &Folder, page: &str) -> Vec<String> {
    std::fs::create_dir(folder.0.path().join("examples")).unwrap();
    folder.put("examples/cities.csv", std::fs::read(EXAMPLE).unwrap());
    folder.put("examples/landmarks.csv", include_bytes!("../../../../examples/landmarks.csv"));
    let lines = page.lines();
    let commands = lines.filter_map(|line| {
        line.strip_prefix("cargo run --release -- ").or(line.strip_prefix("nearfile "))
    });
    let mut printed = Vec::new();
    for arguments in commands.filter(|arguments| arguments.contains(" -")) {
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("\"$0\" {arguments}"), env!("CARGO_BIN_EXE_nearfile")]);
        let output = shell.current_dir(folder.0.path()).output().unwrap();
        assert!(output.status.success(), "{arguments}: {output:?}");
        printed.push(String::from_utf8(output.stdout).unwrap());
    }
    printed
}

#[test]
fn the_commands_of_the_readme_run() {
    let folder = Folder::new();
    let printed = run_page(&folder, include_str!("../../../../README.md"));
    assert_eq!(printed.len(), 5);
    assert!(["Taj Mahal,Agra,", "Machu Picchu,Cusco,"].iter().all(|row| printed[0].contains(row)));
    assert!(["London", "Berlin", "Madrid"].iter().all(|city| printed[2].contains(city)));
    assert!(folder.get("query.svg") == include_bytes!("../../../../docs/plots/query.svg"));
}

#[test]
fn the_commands_on_shapes_run_and_are_drawn() {
    let folder = Folder::new();
    let printed = run_page(&folder, include_str!("../../../../docs/shapes.md"));
    let expected = ["0,Madrid", "Toulouse", "Lyon,", "query,count,population_sum,", "Paris,"];
    assert!(
        printed[1..].iter().zip(expected).all(|(text, part)| text.contains(part)),
        "{printed:?}"
    );
    folder.put("ring.wkt", "POLYGON ((170 -50, 190 -50, 190 -10, 170 -10, 170 -50))");
    folder.put("way.wkt", "LINESTRING (2.35 48.85, 5.37 43.30)");
    let rows = |arguments: &str| folder.ok(arguments).lines().count() - 1;
    for (arguments, legend) in [
        ("--inside ring.wkt", format!("answers ({})", rows("inside cities.near ring.wkt"))),
        (
            "--along way.wkt --radius 99km",
            format!("answers ({})", rows("along cities.near way.wkt --radius 99km")),
        ),
        ("--min-points 1 --radius 30000km", "clusters (1)".to_owned()),
    ] {
        assert!(
            folder.ok(&format!("plot cities.near {arguments}")).contains(&legend),
            "{arguments}"
        );
    }
    let sums = folder.ok("box cities.near --bbox 2,48,3,49 --stats population,latitude --select count,population_max");
    assert!(sums.ends_with(",2138551\n"), "{sums}");
}

#[test]
fn completions_and_manual_pages_know_the_flags() {
    let folder = Folder::new();
    for shell in ["bash", "zsh", "fish"] {
        assert!(folder.ok(&format!("completions {shell}")).contains("with-ties"));
    }
    assert!(folder.ok("man").contains(".TH nearfile 1"));
    folder.ok("man pages");
    assert!(String::from_utf8(folder.get("pages/nearfile-knn.1")).unwrap().contains("with\\-ties"));
}
