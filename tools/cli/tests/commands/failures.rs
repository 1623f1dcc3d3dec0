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
        let output = folder.limited("trap '' XFSZ; ulimit -f 100", line);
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

#[cfg(unix)]
#[test]
fn every_output_keeps_its_permissions_and_its_link() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = Folder::new();
    folder.ok("insert c p.csv");
    for (command, name) in [
        ("build p.csv", "a.near"),
        ("export c", "b.near"),
        ("dump p.near", "a.csv"),
        ("dump p.near", "a.parquet"),
        ("plot p.near", "a.svg"),
    ] {
        let [link, real] =
            ["link-", "real-"].map(|kind| folder.0.path().join(format!("{kind}{name}")));
        symlink(&real, &link).unwrap();
        folder.ok(&format!("{command} -o link-{name}"));
        std::fs::set_permissions(&real, PermissionsExt::from_mode(0o600)).unwrap();
        folder.ok(&format!("{command} -o link-{name}"));
        let written = real.metadata().unwrap();
        assert!(link.is_symlink() && written.len() > 0, "{name}");
        assert_eq!(written.permissions().mode() & 0o777, 0o600, "{name}");
    }
}

/// Two million points take over 100 MB to build in memory, and about as much to rank.
#[cfg(target_os = "linux")]
#[test]
fn under_a_limit_on_memory_a_build_spills_and_a_large_answer_is_refused() {
    let folder = Folder::new();
    let head = "{'descr': '<f4', 'fortran_order': False, 'shape': (2000000, 2), }\n";
    let mut file = [b"\x93NUMPY\x01\0", &[head.len() as u8, 0][..], head.as_bytes()].concat();
    file.extend(
        (0..4_000_000_u32).flat_map(|n| (n.wrapping_mul(2_654_435_761) as f32).to_le_bytes()),
    );
    folder.put("a.npy", file);
    let output = folder.limited("ulimit -d 80000", "build a.npy --threads 2 -o a.near");
    assert!(output.status.success(), "{output:?}");
    let output = folder.limited("ulimit -d 80000", "knn a.near --threads 2 --at 0,0 -k 1900000");
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(1) && said.contains("not enough memory"), "{output:?}");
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
    folder.put("j.csv", "id,x,y,id_2,distance,distance_2,n,n,n_2\n5,0,0,6,7,8,1,2,3\n");
    assert_eq!(
        folder
            .ok("knn j.csv --at 0,0 --where id_3 = 5 and id_2 = 6 and distance_2 = 8 and n_2 = 3"),
        "query,id,distance,x,y,id_3,id_2,distance_3,distance_2,n,n_3,n_2\n0,0,0.0,0.0,0.0,5,6,7,8,1,2,3\n"
    );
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

#[test]
fn an_insert_never_swaps_axes() {
    let folder = Folder::new();
    folder.put("seed.csv", "x,y,z\n0,0,0\n");
    folder.put("a.csv", "X,Y\n1,2\n");
    folder.put("wkt.csv", "wkt\nPOINT (1 2)\n");
    folder.ok("insert c seed.csv --coords y,x --keep none");
    folder.ok("insert c a.csv");
    assert_eq!(folder.ok("find c --id 1"), "id,y,x\n1,2.0,1.0\n");
    folder.ok("insert d seed.csv --coords y,z --keep none");
    for line in [
        "insert c a.csv --coords X,Y",
        "insert c wkt.csv",
        "insert d a.csv",
        "knn d --queries a.csv",
    ] {
        folder.says(line, 1, "in its order");
    }
    folder.ok("insert d a.csv --coords X,Y");
    assert_eq!(folder.ok("find d --id 1"), "id,y,z\n1,1.0,2.0\n");
}
