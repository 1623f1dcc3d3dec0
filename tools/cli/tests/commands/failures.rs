//! Builds and queries that are killed, run out of room, or race with each other.

use std::io::Write;
use std::process::Stdio;
use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::Folder;

#[test]
fn a_build_killed_at_any_moment_leaves_a_whole_file() {
    let folder = Folder::new();
    folder.put_many(20_000);
    let (old, start) = (folder.get("p.near"), Instant::now());
    folder.ok("build many.csv --memory 100K -o p.near");
    let (new, whole_time) = (folder.get("p.near"), start.elapsed());
    for step in 0..12 {
        folder.put("p.near", &old);
        let mut build = folder
            .command("build many.csv --memory 100K -o p.near")
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        sleep(whole_time * step / 10);
        build.kill().and_then(|()| build.wait()).unwrap();
        assert!([&old, &new].contains(&&folder.get("p.near")));
    }
    folder.ok("build p.csv -o p.near");
    assert_eq!(folder.names(), ["many.csv", "p.csv", "p.near"]);
}

#[test]
fn readers_see_the_old_file_or_the_new_while_it_is_rebuilt() {
    let folder = Folder::new();
    folder.put_many(2000);
    let answers = ["many.csv", "p.csv"].map(|input| folder.ok(&format!("dump {input}")));
    std::thread::scope(|scope| {
        let rebuild = |input| drop(folder.ok(&format!("build {input} -o p.near")));
        let writers = ["many.csv", "p.csv"]
            .map(|input| scope.spawn(move || (0..10).for_each(|_| rebuild(input))));
        while writers.iter().any(|writer| !writer.is_finished()) {
            assert!(answers.contains(&folder.ok("dump p.near")));
        }
    });
}

#[cfg(unix)]
#[test]
fn running_out_of_room_keeps_the_earlier_file() {
    let folder = Folder::new();
    folder.put_many(20_000);
    let old = folder.get("p.near");
    for line in [
        "build many.csv -o p.near",
        "build many.csv --memory 1K -o p.near",
        "dump many.csv --format csv -o p.near",
    ] {
        let script = format!("trap '' XFSZ; ulimit -f 100; exec \"$0\" {line}");
        let mut shell = std::process::Command::new("sh");
        let output = shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_nearfile")])
            .current_dir(folder.0.path())
            .output()
            .unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(
            String::from_utf8_lossy(&output.stderr).contains("cannot write p.near"),
            "{output:?}"
        );
        assert!(folder.get("p.near") == old);
        assert_eq!(folder.names(), ["many.csv", "p.csv", "p.near"]);
    }
}

#[test]
fn an_interrupted_result_does_not_take_its_name() {
    let folder = Folder::new();
    let mut child =
        folder.command("knn p.near --queries - -o out.csv").stdin(Stdio::piped()).spawn().unwrap();
    // More than a pipe holds, so the command has begun answering by the time this returns.
    child.stdin.as_mut().unwrap().write_all("1,2\n".repeat(100_000).as_bytes()).unwrap();
    sleep(Duration::from_millis(50));
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(!folder.names().contains(&"out.csv".to_owned()));
}

#[test]
fn what_is_not_an_index_is_told_apart() {
    let folder = Folder::new();
    let mut newer = folder.get("p.near");
    newer[8] = 2;
    let pointer = b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 1\n".to_vec();
    for (content, message) in
        [(Vec::new(), "it is empty"), (pointer, "Git LFS pointer"), (newer, "upgrade nearfile")]
    {
        folder.put("a.near", content);
        for command in ["knn a.near --at 0,0", "inspect a.near", "verify a.near"] {
            folder.says(command, 1, message);
        }
    }
    folder.says("knn . --at 0,0", 1, "it is a directory");
}

#[test]
fn an_unknown_extension_replaces_nothing() {
    let folder = Folder::new();
    let index = folder.get("p.near");
    folder.says("knn p.csv --at 0,0 -o p.near", 2, "cannot be written as .near");
    folder.says("plot p.near -o p.png", 2, "a plot is SVG");
    folder.says("build p.near -o q.near", 1, "`nearfile dump`");
    assert_eq!(folder.get("p.near"), index);
    folder.ok("knn p.near --at 0,0 -o a.data --format csv");
    assert!(folder.get("a.data").starts_with(b"query,id"));
}

#[test]
fn names_mean_in_filters_what_they_mean_in_results() {
    let folder = Folder::new();
    folder.put("i.csv", "id,x,y\n7,0,0\n0,1,1\n");
    assert_eq!(
        folder.ok("box i.csv --min 0,0 --max 1,1 --where id = 0"),
        "id,x,y,id_2\n0,0.0,0.0,7\n"
    );
    assert_eq!(folder.column("box i.csv --min 0,0 --max 1,1 --where id_2 = 0", 0), "1");
}

#[test]
fn indexes_that_differ_are_not_mixed() {
    let folder = Folder::new();
    folder.ok("build p.csv --coords y,x -o q.near");
    folder.says("pairs p.near q.near --radius 0", 1, "give them in one order");
    folder.ok("insert c p.csv --tree ball");
    folder.says("insert c q.near", 1, "has the axes");
    folder.says("insert c p.csv --tree trie", 2, "keeps the tree");
    folder.ok("insert c p.csv --tree ball");
}
