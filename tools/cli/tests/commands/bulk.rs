//! Files of queries, `graph` and `pairs`.

use crate::Folder;

#[test]
fn every_tree_and_method_gives_one_graph() {
    let folder = Folder::new();
    assert_eq!(
        folder.ok("graph p.near -k 1"),
        "id,neighbor,distance\n0,1,5.0\n1,0,5.0\n2,0,10.0\n"
    );
    assert_eq!(folder.column("graph p.near -k 9 --where size > 0", 1), "2 0");
    assert_eq!(folder.column("graph p.near -k 9 --within 7 --metric manhattan", 2), "7.0 7.0");
    folder.put_many(400);
    let expected = folder.ok("graph many.csv -k 3");
    for flags in ["--method rst", "--tree trie", "--tree ball --split midpoint --method rst"] {
        assert!(folder.ok(&format!("graph many.csv -k 3 {flags}")) == expected, "{flags}");
    }
    folder.says("graph p.near -k 1 --explain", 0, "distances computed 9");
}

#[test]
fn pairs_are_listed_once_or_between_two_indexes() {
    let folder = Folder::new();
    assert_eq!(folder.ok("pairs p.near --radius 5"), "id,neighbor,distance\n0,1,5.0\n");
    assert_eq!(folder.ok("pairs p.near --radius 10 --count"), "count\n2\n");
    folder.put("q.csv", "x,y,kind\n3,5,a\n3,3,b\n");
    assert_eq!(
        folder.ok("pairs p.near q.csv --radius 1 --tree ball --other-where kind='b'"),
        "id,neighbor,distance\n1,1,1.0\n"
    );
    folder.says(
        "pairs p.near --radius 99 --count --explain",
        0,
        "taken whole 1, distances computed 0",
    );
    folder.put("deep.csv", "x,y,z\n1,2,3\n");
    folder.says("pairs p.near deep.csv --radius 1", 1, "2-D flat with one that is 3-D flat");
    folder.says("pairs p.near q.csv --radius 1 -o q.csv", 2, "would be lost");
}

#[test]
fn each_query_may_have_its_own_radius() {
    let folder = Folder::new();
    folder.put("q.csv", "x;y;reach;tag\n0;0;4,5;a\n0;0;10;b\n");
    assert_eq!(
        folder.ok("range p.near --queries q.csv --radius-column reach --count"),
        "query,count\n0,1\n1,3\n"
    );
    let carried = folder
        .ok("range p.near --queries q.csv --radius-column reach --radius 5 --count --carry=tag");
    assert_eq!(carried, "query,count,query_tag\n0,1,a\n1,2,b\n");
    assert_eq!(folder.column("knn p.near --queries q.csv --radius-column reach -k 2", 1), "0 0 1");
    folder.put("q.csv", "x,y,reach\n0,0,1\n0,0,-1\n");
    folder.says("range p.near --queries q.csv --radius-column reach", 1, "query 1 has \"-1.0\"");
    folder.says("range p.near --queries q.csv --radius-column far", 1, "far");
}

#[test]
fn a_small_budget_writes_the_same_file() {
    let folder = Folder::new();
    folder.put_many(70_000);
    folder.ok("build many.csv --tree trie -o held.near");
    folder.ok("build many.csv --tree trie --memory 300K --threads 1 -o spilled.near");
    assert!(folder.get("held.near") == folder.get("spilled.near"));
    assert_eq!(
        folder.ok("find held.near --id 11 --format jsonl"),
        "{\"id\":11,\"x\":182.0,\"y\":528.0,\"label\":\"12\"}\n"
    );
    folder.says("build p.csv --memory lots -o a.near", 2, "such as 512M");
    folder.says("build p.csv --temp-dir nowhere -o a.near", 1, "nowhere is not a directory");
}
