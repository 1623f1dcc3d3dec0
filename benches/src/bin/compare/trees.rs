//! The three trees against a scan and against each other, and the tracker.

use anyhow::Result;
use nearfile::{Builder, Index, TreeKind};
use nearfile_benches::data::{Workload, mapped, smooth_path, uniform};
use nearfile_benches::race::{Race, Table, alternate, enter_nearfile, squared_distances};
use nearfile_benches::scan::Scan;

const TREES: [(&str, TreeKind); 3] =
    [("kd", TreeKind::Kd), ("trie", TreeKind::Trie), ("ball", TreeKind::Ball)];

fn build<const D: usize>(points: &[[f64; D]], tree: TreeKind) -> Result<Index> {
    mapped(&Builder::new(D).points(points.as_flattened()).tree(tree))
}

pub fn choice_table() -> Table {
    Table::new("The three trees", &["data, queries", "kd", "trie", "ball"])
}

/// Each tree's microseconds for a query of k = 10, seconds to build and megabytes.
pub fn choose<const D: usize>(workload: &Workload<D>, table: &mut Table) -> Result<()> {
    let (points, mut built) = (&workload.points, Vec::new());
    for (_, tree) in TREES {
        let start = std::time::Instant::now();
        built.push((build(points, tree)?, start.elapsed().as_secs_f64()));
    }
    for (kind, queries) in &workload.queries {
        let mut race = Race::new(queries);
        built
            .iter()
            .zip(TREES)
            .for_each(|((index, _), (name, _))| enter_nearfile(&mut race, name, index, 10));
        let times = race.run(|_, ids| ids.to_vec())?.0;
        let cells = built.iter().zip(times).map(|((index, seconds), (_, time))| {
            format!(
                "{:.2} µs; {seconds:.2} s; {:.1} MB",
                time * 1e6,
                index.info().bytes as f64 / 1e6
            )
        });
        table.row(
            &[format!("{}, {kind}", workload.name)].into_iter().chain(cells).collect::<Vec<_>>(),
        );
    }
    Ok(())
}

fn against_scan<const D: usize>(
    points: &[[f64; D]],
    trees: &[(&'static str, TreeKind)],
    ks: [usize; 3],
    table: &mut Table,
) -> Result<()> {
    let (scan, queries) = (Scan::new(points.as_flattened(), D), uniform::<D>(100_000, 2));
    for &(name, tree) in trees {
        let index = build(points, tree)?;
        let race = |k| {
            let mut race = Race::new(&queries);
            enter_nearfile(&mut race, "nearfile", &index, k);
            race.enter("scan", |query, ids| scan.knn(query, k, ids));
            race.run(|query, ids| squared_distances(points, query, ids))
        };
        let cells = ks
            .into_iter()
            .map(|k| race(k).map(|times| times.cell()))
            .collect::<Result<Vec<_>>>()?;
        table.row(
            &[vec![format!("{name}, uniform {D}-D, {} points", points.len())], cells].concat(),
        );
    }
    Ok(())
}

fn tracker() -> Result<()> {
    let mut table = Table::new(
        "The tracker, on uniform 2-D, 1M",
        &["step over the spacing of points", "k = 1", "k = 10"],
    );
    let index = build(&uniform::<2>(1_000_000, 1), TreeKind::Kd)?;
    for step in [0.01, 0.1, 0.5] {
        let (path, mut cells) = (smooth_path(100_000, step * 1e-3), vec![step.to_string()]);
        for k in [1, 10] {
            let (mut searches, mut answer, mut sums) = (0, Vec::new(), [0; 2]);
            let [tracked, searched] = &mut sums;
            let mut track = || {
                let mut tracker = index.tracker().k(k);
                for point in &path {
                    *tracked += tracker.move_to(point)?[k - 1].id;
                }
                searches = tracker.searches();
                Ok(())
            };
            let mut search = || {
                for point in &path {
                    index.query(point).k(k).run_into(&mut answer)?;
                    *searched += answer[k - 1].id;
                }
                Ok(())
            };
            let [ours, fresh] = alternate(7, [&mut track, &mut search])?;
            anyhow::ensure!(sums[0] == sums[1], "the tracker disagrees");
            let (each, saved) = (
                ours * 1e6 / path.len() as f64,
                100.0 - 100.0 * searches as f64 / path.len() as f64,
            );
            cells.push(format!(
                "**{:.2}** ({each:.2} µs; {saved:.1}% of searches saved)",
                fresh / ours
            ));
        }
        table.row(&cells);
    }
    table.print();
    Ok(())
}

pub fn run() -> Result<()> {
    let mut table =
        Table::new("Against a vectorised scan", &["tree, data", "k = 1", "k = 10", "k = 1,000"]);
    against_scan(&uniform::<2>(1_000_000, 1), &TREES[1..2], [1, 10, 1000], &mut table)?;
    against_scan(&uniform::<64>(100_000, 1), &TREES, [1, 10, 1000], &mut table)?;
    table.print();
    tracker()
}
