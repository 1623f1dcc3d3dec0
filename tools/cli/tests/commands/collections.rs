//! `insert`, `delete`, `compact` and `export`, and every query on their results.

use std::io::Write;
use std::process::Stdio;
use std::thread::sleep;
use std::time::Instant;

use crate::Folder;

#[test]
fn points_are_inserted_moved_and_deleted() {
    let folder = Folder::new();
    folder.says("insert c p.near", 0, "added 3, replaced 0");
    // Other columns in another order, with digits for text and none for a number.
    folder.put("moved.csv", "key,y,x,zip,name\n1,1,0,7,moved\n9,2,0,,new\n");
    folder.says("insert c moved.csv --id key", 0, "added 1, replaced 1");
    assert_eq!(folder.ok("find c --id 1"), "id,x,y,name,zip,size\n1,0.0,1.0,moved,7,\n");
    folder.says("delete c --ids 9,4", 0, "no point has id 4");
    folder.ok("insert c p.csv");
    assert_eq!(folder.column("knn c --at 0,0 -k 9", 1), "0 10 1 11 2 12");
    folder.says("delete c --where size >= 7", 0, "deleted 2;");
    folder.put("gone.csv", folder.ok("find c --at 3,4"));
    folder.says("delete c --ids-file gone.csv", 0, "now 3 points");

    let commands = [
        "knn _ --at 1,1 -k 5",
        "range _ --at 0,0 --radius 9 --count",
        "box _ --min 0,0 --max 9,9",
        "graph _ -k 2 --method rst",
        "pairs _ p.near --radius 1 --count",
    ];
    let answers = |index| commands.map(|command| folder.ok(&command.replace('_', index)));
    let before = answers("c");
    assert!(folder.ok("verify c").contains("ok") && folder.ok("plot c").contains("3 points"));
    assert!(
        folder.ok("inspect c --deep").contains("segments, at commit 6")
            && folder.ok("dump c --nodes").lines().count() > 1
    );
    folder.ok("export c -o all.near");
    folder.ok("compact c");
    assert!(answers("c") == before && answers("all.near") == before);
    assert_eq!(folder.ok("dump c"), folder.ok("dump all.near"));
}

#[test]
fn input_of_another_kind_is_refused_and_changes_nothing() {
    let folder = Folder::new();
    folder.ok("insert c p.csv");
    let manifest = folder.get("c/nearfile.manifest");
    for (input, message) in [
        ("x,y,z\n1,2,3\n", "column \"z\", which the collection lacks"),
        ("1,2,3\n", "3 dimensions, but the collection has 2"),
        ("lat,lon\n1,2\n", "geo space, but the collection has flat"),
        (
            "x,y,size\n1,2,large\n",
            "column \"size\" holds integer values, but the input has \"large\"",
        ),
        ("x,y\n1,2\n3,oops\n", "line 3"),
    ] {
        folder.put("in.csv", input);
        folder.says("insert c in.csv", 1, message);
    }
    folder.says("insert new in.csv", 1, "line 3");
    folder.says("delete p.near --ids 1", 1, "never changes");
    folder.says("export c -o c/nearfile.manifest", 2, "would be lost");
    assert!(
        folder.get("c/nearfile.manifest") == manifest
            && !folder.names().contains(&"new".to_owned())
    );
    folder.put("c/nearfile.manifest", "");
    for command in ["knn c --at 0,0", "insert c p.csv", "verify c"] {
        folder.says(command, 1, "nearfile.manifest is damaged");
    }
}

#[test]
fn a_second_writer_is_told_and_a_dead_one_frees_the_lock() {
    let folder = Folder::new();
    folder.ok("insert c p.csv");
    let mut first = folder.command("insert c -").stdin(Stdio::piped()).spawn().unwrap();
    // More than a pipe holds, so it is reading, under the lock, by the time this returns.
    first.stdin.as_mut().unwrap().write_all("1,2\n".repeat(100_000).as_bytes()).unwrap();
    folder.says("delete c --ids 0 --no-wait", 1, "another writer");
    assert_eq!(folder.column("knn c --at 0,0 -k 9", 1), "0 1 2");
    let second = folder.command("delete c --ids 0").stderr(Stdio::piped()).spawn().unwrap();
    first.kill().and_then(|()| first.wait()).unwrap();
    assert!(second.wait_with_output().unwrap().status.success());
    assert_eq!(folder.column("knn c --at 0,0 -k 9", 1), "1 2");
}

#[test]
fn writers_killed_at_random_leave_whole_commits() {
    let folder = Folder::new();
    folder.put_many(3000);
    folder.ok("insert c many.csv");
    let start = Instant::now();
    folder.ok("insert c many.csv");
    let whole_time = start.elapsed();
    let count =
        || folder.column("range c --at 0,0 --radius 1e9 --count", 1).parse::<u64>().unwrap();
    std::thread::scope(|scope| {
        let killer = scope.spawn(|| {
            for step in 0..30 {
                let line = if step % 4 == 3 { "compact c" } else { "insert c many.csv" };
                let mut writer = folder.command(line).stderr(Stdio::null()).spawn().unwrap();
                sleep(whole_time * (step * 7 % 30) / 16);
                writer.kill().and_then(|()| writer.wait()).unwrap();
            }
        });
        let mut last = 6000;
        while !killer.is_finished() {
            let now = count();
            assert!(now % 3000 == 0 && now >= last, "{now} after {last}");
            last = now;
        }
    });
    for line in ["verify c", "delete c --ids 0", "compact c"] {
        folder.ok(line);
    }
    assert_eq!((count() % 3000, folder.0.path().join("c").read_dir().unwrap().count()), (2999, 3));
}
