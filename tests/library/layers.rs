//! The order of the engine's folders, as `ARCHITECTURE.md` gives it, held against the source.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Each Rust file under a folder, with its code but not its comments or its tests.
fn sources(folder: &str) -> Vec<(PathBuf, String)> {
    let mut found = Vec::new();
    for entry in Path::new(ROOT).join(folder).read_dir().unwrap() {
        let path = Path::new(folder).join(entry.unwrap().file_name());
        if Path::new(ROOT).join(&path).is_dir() {
            found.extend(
                sources(path.to_str().unwrap()).into_iter().filter(|_| !path.ends_with("tests")),
            );
        } else if path.extension().is_some_and(|ending| ending == "rs")
            && !path.ends_with("tests.rs")
        {
            let text = std::fs::read_to_string(Path::new(ROOT).join(&path)).unwrap();
            let lines = text.lines().take_while(|line| *line != "mod tests {");
            let code = lines.filter(|line| !line.trim_start().starts_with("//"));
            found.push((path, code.collect::<Vec<_>>().join(" ")));
        }
    }
    found
}

/// The first name of each path that begins with a prefix. Braces after it hold several.
fn named_after<'a>(prefix: &str, code: &'a str) -> BTreeSet<&'a str> {
    let first = |path: &'a str| {
        path.trim_start()
            .split(|character: char| !character.is_alphanumeric() && character != '_')
            .next()
            .unwrap()
    };
    let names = code.split(prefix).skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => list.split('}').next().unwrap().split(',').map(first).collect(),
        None => vec![first(rest)],
    });
    names.filter(|name| !name.is_empty()).collect()
}

#[test]
fn each_folder_imports_only_from_those_before_it() {
    let tour = std::fs::read_to_string(Path::new(ROOT).join("ARCHITECTURE.md")).unwrap();
    let rows = tour
        .lines()
        .skip_while(|line| !line.starts_with("| `"))
        .take_while(|line| !line.is_empty());
    let names = rows.flat_map(|row| row.split('|').nth(1).unwrap().split('`').skip(1).step_by(2));
    let order =
        Vec::from_iter(names.map(|name| name.trim_end_matches('/').trim_end_matches(".rs")));
    let rank = |name: &str| order.iter().position(|listed| *listed == name);
    let mut faults = Vec::new();
    for (path, code) in sources("src").iter().filter(|(path, _)| !path.ends_with("lib.rs")) {
        let layer = path.iter().nth(1).unwrap().to_str().unwrap().trim_end_matches(".rs");
        let floor = rank(layer).unwrap_or_else(|| panic!("ARCHITECTURE.md does not list {layer}"));
        for name in named_after("crate::", code) {
            match rank(name) {
                None => faults.push(format!("{} takes {name} by way of lib.rs", path.display())),
                Some(other) if other > floor => {
                    faults.push(format!("{} imports {name}, which comes later", path.display()));
                }
                Some(_) => {}
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn no_two_files_of_the_format_or_of_a_command_import_each_other() {
    let all = [sources("src/format"), sources("tools/cli/src/commands")].concat();
    let imports = |(path, code): &(PathBuf, String), other: &Path| {
        let name = other.file_stem().unwrap().to_str().unwrap();
        path.parent() == other.parent() && named_after("super::", code).contains(name)
    };
    let pairs = all.iter().flat_map(|one| all.iter().map(move |other| (one, other)));
    let mutual = pairs
        .filter(|(one, other)| one.0 < other.0 && imports(one, &other.0) && imports(other, &one.0));
    assert_eq!(Vec::from_iter(mutual.map(|(one, other)| (&one.0, &other.0))), []);
}

#[test]
fn only_geometry_and_shapes_ask_whether_the_space_is_the_globe() {
    // The header gives each space a code, and the globe has a kernel of its own.
    let homes =
        ["src/geometry", "src/shape", "src/format/header.rs", "src/search/kernel/choice.rs"];
    let asks = |code: &str| code.replace("CrsKind::Geographic", "").contains("Geographic");
    let mut strays = sources("src");
    strays.retain(|(path, code)| asks(code) && !homes.iter().any(|home| path.starts_with(home)));
    assert_eq!(Vec::from_iter(strays.iter().map(|(path, _)| path)), [] as [&PathBuf; 0]);
}
