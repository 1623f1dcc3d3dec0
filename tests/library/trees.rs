//! What is particular to the trie and the ball tree.

use nearfile::{Builder, Index, Node, Shape, Split, TreeKind};

use crate::oracle::{Case, VARIANTS, cloud, open, rng};

/// Every node, breadth first from the root.
fn nodes(index: &Index) -> Vec<Node<'_>> {
    let (mut nodes, mut next) = (index.roots().unwrap(), 0);
    while next < nodes.len() {
        nodes.extend(nodes[next].children().unwrap());
        next += 1;
    }
    nodes
}

fn keys(builder: Builder<'_>) -> Vec<String> {
    let index = open(&builder.tree(TreeKind::Trie).leaf_size(1));
    nodes(&index).iter().map(|node| node.key().unwrap().unwrap().0).collect()
}

#[test]
fn decimals_have_the_digits_they_were_written_with() {
    let written: Vec<String> = (0..1_000_000).step_by(337).map(|n| format!("{n:06}")).collect();
    let points: Vec<f64> =
        written.iter().map(|digits| format!("0.{digits}").parse().unwrap()).collect();
    let mut found = keys(Builder::new(1).points(&points).radix(10).digits(6));
    found.retain(|key| key.len() == 6);
    found.sort();
    assert_eq!(found, written);
}

#[test]
fn other_data_is_scaled_alike_on_every_axis() {
    let points = [-10.0, 5.0, 10.0, 5.0, -10.0, 10.0];
    assert_eq!(keys(Builder::new(2).points(&points).digits(2)), ["", "00", "1010", "0000", "0001"]);
}

#[test]
fn points_that_share_a_key_share_a_leaf() {
    let points = [0.11, 0.12, 0.13, 0.5];
    assert_eq!(keys(Builder::new(1).points(&points).radix(10).digits(1)), ["", "1", "5"]);
}

#[test]
fn the_header_counts_the_root_and_the_leaves() {
    for case in Case::new(3, cloud(&mut rng(1), 700, 3, 0)).variants() {
        let index = &case.indexes()[0];
        assert_eq!(index.info().nodes, nodes(index).len() as u64);
    }
}

#[test]
fn awkward_data_stays_shallow_and_exact() {
    let doubling: Vec<f64> = (-500..490).map(|power| 2_f64.powi(power)).collect();
    let mut one_hot = vec![0.0; 120 * 60];
    (0..120).for_each(|row| one_hot[row * 60 + row / 2] = 0.5_f64.powi(row as i32 % 7));
    let least: Vec<f64> = (0..200).map(f64::from_bits).collect();
    let outlier = [cloud(&mut rng(2), 150, 2, 0), vec![1e150, -1e150]].concat();
    for (dimensions, points) in
        [(1, doubling), (60, one_hot), (2, least), (2, outlier), (2, vec![7.0; 900])]
    {
        for case in Case::new(dimensions, points).variants() {
            assert!(nodes(&case.indexes()[0]).iter().all(|node| node.depth() <= 160));
            case.check(&case.points[3 * dimensions..4 * dimensions], &[3]);
        }
    }
}

/// The points of each child of the root.
fn halves(builder: Builder<'_>) -> Vec<Vec<u64>> {
    let index = open(&builder.tree(TreeKind::Ball).leaf_size(1));
    let ids = |node: &Node<'_>| {
        let mut ids: Vec<u64> = node.points().map(|point| point.unwrap().id()).collect();
        ids.sort_unstable();
        ids
    };
    let mut halves: Vec<_> =
        index.roots().unwrap()[0].children().unwrap().iter().map(ids).collect();
    halves.sort();
    halves
}

#[test]
fn each_rule_cuts_where_its_paper_says() {
    let line = || Builder::new(1).points(&[0.0, 1.0, 2.0, 3.0, 9.0, 20.0]);
    assert_eq!(halves(line().alpha(0.0).cuts(100)), [[0, 1, 2], [3, 4, 5]]);
    assert_eq!(halves(line().alpha(100.0)), [&[0, 1, 2, 3, 4][..], &[5]]);
    assert_eq!(halves(line().alpha(0.0).cuts(1)), [&[0, 1, 2, 3, 4][..], &[5]]);

    // The longest side is x, but the two farthest points lie on a diagonal.
    let kite = || Builder::new(2).points(&[0.0, 0.0, 10.0, 9.0, 6.0, 0.0, 4.0, 9.0]);
    assert_eq!(halves(kite().split(Split::Midpoint)), [[0, 3], [1, 2]]);
    assert_eq!(halves(kite().split(Split::Farthest)), [[0, 2], [1, 3]]);

    // Two outliers mislead both, but the variance lies along y, far from the origin.
    let mut column: Vec<f64> = (0..100).flat_map(|row| [1000.0, f64::from(row)]).collect();
    column.extend([920.0, 10.0, 1080.0, 20.0]);
    let lower = &halves(Builder::new(2).points(&column))[0];
    assert!(lower.ends_with(&[100, 101]) && (48..54).contains(&lower.len()), "{lower:?}");
}

#[test]
fn streamed_balls_are_within_three_halves_of_the_least() {
    // On a line, the least ball is half the range.
    let points = cloud(&mut rng(3), 500, 1, 0);
    let index = open(&VARIANTS[11].apply(Builder::new(1).points(&points)));
    for node in &nodes(&index)[1..] {
        let values = || node.points().map(|point| point.unwrap().coordinate(0).unwrap());
        let least = (values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min)) / 2.0;
        let Shape::Ball { radius, .. } = node.shape() else { panic!("not a ball") };
        assert!((least..=1.5 * least + 1e-9).contains(&radius));
    }
}

#[test]
fn a_radius_and_k_prune_together() {
    for case in Case::new(2, cloud(&mut rng(4), 4000, 2, 0)).variants().take(4) {
        let index = &case.indexes()[0];
        let work = |k, radius| {
            index.query(&[1.0, 2.0]).k(k).within(radius).explain().unwrap().nodes_visited
        };
        assert!(work(500, 0.5) * 2 < work(500, f64::INFINITY));
        assert!(work(3, 8.0) * 2 < work(usize::MAX, 8.0));
    }
}

#[test]
fn settings_of_another_tree_are_refused() {
    let refusal = |builder: Builder<'_>| builder.to_bytes().unwrap_err().to_string();
    let (trie, ball) =
        (|| Builder::new(1).tree(TreeKind::Trie), || Builder::new(1).tree(TreeKind::Ball));
    assert!(refusal(ball().radix(10)).contains("settings of the trie"));
    assert!(refusal(trie().split(Split::Pca)).contains("setting of the ball tree"));
    assert!(refusal(ball().split(Split::Midpoint).alpha(1.0)).contains("pca split only"));
    assert!(refusal(trie().radix(1)).contains("2 to 16"));
    assert!(refusal(trie().radix(10).digits(16)).contains("1 to 15"));
    assert!(refusal(ball().alpha(f64::NAN)).contains("alpha is NaN"));
    assert!(refusal(ball().cuts(0)).contains("1 to 4096"));
}
