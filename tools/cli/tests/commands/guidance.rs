//! What the command says to someone who has not got a line quite right.

use crate::Folder;

fn notes(folder: &Folder, line: &str) -> Vec<String> {
    let output = folder.command(line).output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{line}: {said}");
    let flag =
        |note: &str| Some(note.split_once(" has no effect")?.0.rsplit(' ').next()?.to_owned());
    said.lines().filter_map(flag).collect()
}

#[test]
fn a_flag_that_has_no_effect_is_named_and_one_that_has_is_not() {
    let folder = Folder::new();
    folder.ok("dump p.near -o p.parquet");
    folder.put("p.jsonl", "{\"x\":1,\"y\":2}\n");
    folder.put("a.wkt", "POLYGON ((0 0, 4 0, 0 4, 0 0))");
    for (line, expected) in [
        ("knn p.near --at 0,0 --cache 1G --timeout 3", "--cache --timeout"),
        ("--timeout 3 verify p.near", "--timeout"),
        ("knn p.near --at 0,0 --edges straight --shape-layer a", "--edges --shape-layer"),
        ("knn p.near --at 0,0 --edges straight --inside a.wkt", ""),
        ("inside p.near a.wkt --edges straight --skip-invalid", ""),
        ("dump p.near --coords y,x --skip-invalid --memory 1G", "--memory --coords --skip-invalid"),
        ("dump p.csv --coords y,x --skip-invalid --memory 1G", ""),
        ("knn p.near --queries p.csv --coords y,x --keep name", "--keep"),
        ("knn p.near --at 0,0 --carry=name --query-coords a,b", "--query-coords --carry"),
        ("inside p.near a.wkt --id a --null NA", "--null --id"),
        ("find p.near --id 0 --id-column size", "--id-column"),
        ("pairs p.near p.csv --radius 1 --delimiter ,", ""),
        ("join p.csv p.near --delimiter , --raw-text", ""),
        ("join p.csv p.near --raw-text --format json", "--raw-text"),
        (
            "build p.parquet --delimiter ; --no-header --encoding utf-8 -o q.near",
            "--delimiter --no-header --encoding",
        ),
        ("build p.jsonl --no-quotes --encoding utf-8 -o q.near", "--no-quotes"),
        ("build p.csv --header --decimal point --layer a -o q.near", "--layer"),
        ("graph p.near --within 5 --with-ties", "--with-ties"),
        ("graph p.near -k 1 --with-ties", ""),
        ("plot p.near --metric manhattan --whole", "--metric --whole"),
        ("plot p.near --metric manhattan --whole --at 0,0", ""),
        ("insert fleet p.csv --merge", "--merge"),
        ("insert fleet p.csv --merge --memory 1G", ""),
    ] {
        assert_eq!(notes(&folder, line).join(" "), expected, "{line}");
    }
}

#[test]
fn a_column_of_radii_is_no_radius_for_one_place() {
    Folder::new().says("range p.near --at 0,0 --radius-column size", 2, "--radius <R>");
}

#[test]
fn a_misspelt_column_gets_a_suggestion() {
    let folder = Folder::new();
    for (line, status) in [
        ("dump p.near --where szie > 1", 2),
        ("dump p.near --select id,szie", 2),
        ("range p.near --at 0,0 --radius 1 --stats sise", 2),
        ("build p.csv --keep sizes -o q.near", 1),
        ("join p.csv p.near --on szie", 2),
        ("range p.near --queries p.csv --radius-column szie", 1),
    ] {
        folder.says(line, status, "(did you mean \"size\"?)");
    }
}

#[test]
fn a_missing_column_is_blamed_on_the_flag_that_named_it() {
    let folder = Folder::new();
    for (start, flag) in [
        ("knn p.near --queries p.csv", "--carry"),
        ("knn p.near --queries p.csv", "--query-coords"),
        ("range p.near --queries p.csv", "--radius-column"),
        ("inside p.near p.csv", "--shape-coords"),
        ("find p.csv --id 0", "--id-column"),
        ("find p.csv --key a", "--key-column"),
    ] {
        folder.says(&format!("{start} {flag}=absent"), 1, flag);
    }
}

#[test]
fn help_begins_with_the_common_flags() {
    let folder = Folder::new();
    let first = |command: &str| {
        let help = folder.ok(&format!("{command} -h"));
        let options = help.split("\nOptions:").nth(1).unwrap().split("\n\n").next().unwrap();
        let lines =
            options.lines().filter(|line| line.get(..7).is_some_and(|start| start.contains('-')));
        Vec::from_iter(lines.map(|line| line.split_whitespace().next().unwrap().to_owned()))
            .join(" ")
    };
    assert_eq!(
        first("knn"),
        "--at --lat --lon --queries -k --within --where -o, --select --limit -h,"
    );
    assert_eq!(first("build"), "-o, --coords --id --key -h,");
}
