//! Gong: the size and speed of the compact trie, and moving queries.

use anyhow::Result;
use nearfile::{Builder, Index, TreeKind};
use nearfile_benches::data::{mapped, smooth_path, uniform};
use nearfile_benches::race::{Race, enter_nearfile, squared_distances};
use nearfile_benches::scan::Scan;

use crate::report::{Claim, Report, Series, listed};

const KS: [usize; 7] = [1, 3, 10, 30, 100, 300, 1000];

/// The searches along a path when `2k + 4` neighbours are kept until the query has moved half the
/// gap between the last and the `k`-th, and the tracker's.
fn searches(index: &Index, path: &[[f64; 2]], k: usize) -> Result<[f64; 2]> {
    let (mut count, mut anchor, mut leeway, mut tracker) = (0, path[0], -1.0, index.tracker().k(k));
    for point in path {
        tracker.move_to(point)?;
        if (point[0] - anchor[0]).hypot(point[1] - anchor[1]) > leeway {
            let found = index.knn(point, 2 * k + 4)?;
            (count, anchor, leeway) =
                (count + 1, *point, (found[2 * k + 3].distance - found[k - 1].distance) / 2.0);
        }
    }
    Ok([count, tracker.searches()].map(|count| 100.0 - 100.0 * count as f64 / path.len() as f64))
}

pub fn run(report: &mut Report) -> Result<()> {
    let (paper, points, queries) = ("Gong", uniform::<2>(1_000_000, 1), uniform::<2>(100_000, 2));
    let builder = || Builder::new(2).points(points.as_flattened());
    let thesis = mapped(&builder().tree(TreeKind::Trie).radix(10).digits(6).leaf_size(1))?;
    let (nodes, trie, kd) =
        (thesis.info().nodes, mapped(&builder().tree(TreeKind::Trie))?, mapped(&builder())?);
    let apart = 100.0 * (nodes as f64 / 1_277_610.0 - 1.0);
    report.add(Claim {
        paper,
        claim: "nodes for a million uniform 2-D points, in radix 10 with one point a leaf",
        theirs: "1277610",
        ours: format!("{nodes} ({apart:+.3}%)"),
        holds: apart.abs() < 0.1,
        why: "Other random points.",
    });

    let (scan, names) = (
        Scan::new(points.as_flattened(), 2),
        ["trie, as in the thesis", "trie, by default", "k-d tree"],
    );
    let mut leads: [Series; 3] = names.map(|name| (name.to_owned(), Vec::new()));
    for k in KS {
        let mut race = Race::new(&queries);
        names
            .iter()
            .zip([&thesis, &trie, &kd])
            .for_each(|(name, index)| enter_nearfile(&mut race, name, index, k));
        race.enter("scan", |query, ids| scan.knn(query, k, ids));
        let times = race.run(|query, ids| squared_distances(&points, query, ids))?.0;
        leads
            .iter_mut()
            .zip(&times)
            .for_each(|(lead, time)| lead.1.push((k as f64, times[3].1 / time.1)));
    }
    let ends = |tree: usize| [0, KS.len() - 1].map(|k| leads[tree].1[k].1);
    report.add(Claim {
        paper,
        claim: "that trie is faster than brute force (k = 1 / 1,000)",
        theirs: "229 / 63 times",
        ours: format!("{} times", listed(ends(0), 0)),
        holds: ends(0)[0] >= 229.0 && ends(0)[1] >= 63.0,
        why: "It holds at k = 1. Our scan is vectorised and hardly slows with k, while the thesis's takes 9 to 52 ms. With one point a leaf, a large k opens a node for each neighbour; buckets mend that, as the plot shows.",
    });
    let over_kd = [0, 1].map(|end| ends(0)[end] / ends(2)[end]);
    report.add(Claim {
        paper,
        claim: "it is faster than a k-d tree (k = 1 / 1,000)",
        theirs: "316 / 35 times",
        ours: format!("{} times", listed(over_kd, 2)),
        holds: over_kd.iter().all(|&lead| lead > 1.0),
        why: "The thesis's k-d tree is slower than its brute force at k = 1, so it cannot have been pruning well.",
    });
    report.plot(
        "trie-speed",
        ["Speed over a scan of a million 2-D points", "k", "times faster"],
        true,
        &leads,
    )?;

    let [rule, tracker] = searches(&trie, &smooth_path(100_000, 1e-4), 10)?;
    report.add(Claim {
        paper,
        claim: "a moving query need not search until it has moved half the gap (k = 10, 24 kept, steps of a tenth of the spacing)",
        theirs: "no figure",
        ours: format!("{rule:.0}% of searches saved; by the tracker, {tracker:.0}%"),
        holds: rule > 0.0,
        why: "The tracker uses the k-th distance after the move, where the rule assumes the worst.",
    });
    Ok(())
}
