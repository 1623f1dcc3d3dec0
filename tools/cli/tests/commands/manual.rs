//! The commands that the README shows, and the help that is made from the flags.

use std::process::Command;

use crate::{EXAMPLE, Folder};

#[test]
fn the_commands_of_the_readme_run() {
    let folder = Folder::new();
    std::fs::create_dir(folder.0.path().join("examples")).unwrap();
    folder.put("examples/cities.csv", std::fs::read(EXAMPLE).unwrap());
    folder.put("examples/landmarks.csv", include_bytes!("../../../../examples/landmarks.csv"));
    let lines = include_str!("../../../../README.md").lines();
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
    assert_eq!(printed.len(), 5);
    assert!(["Taj Mahal,Agra,", "Machu Picchu,Cusco,"].iter().all(|row| printed[0].contains(row)));
    assert!(["London", "Berlin", "Madrid"].iter().all(|city| printed[2].contains(city)));
    assert!(folder.get("query.svg") == include_bytes!("../../../../docs/plots/query.svg"));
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
