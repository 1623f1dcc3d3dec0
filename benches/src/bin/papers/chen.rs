//! Chen et al.: tight boxes, subtrees taken whole, and the leaf test.

use anyhow::{Result, ensure};
use nearfile::Builder;
use nearfile_benches::data::{self, Workload, mapped, uniform};

use crate::baseline::{Node, Pruning, Work};
use crate::report::{Claim, Report, Series, listed};

/// The mean distances computed, to points and to boxes, as the radius grows to cover the cube.
fn range_work<const D: usize>() -> Result<[Series; 2]> {
    let points = uniform::<D>(100_000, 1);
    let (index, planes) = (
        mapped(&Builder::new(D).points(points.as_flattened()))?,
        Node::new(&mut points.clone(), 32),
    );
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for share in (0..=40).map(|step| f64::from(step) / 40.0) {
        let (radius, mut examined, mut work) = (share * (D as f64).sqrt(), 0, Work::default());
        for query in &points[..50] {
            let explained = index.query(query).within(radius).explain_count()?;
            examined += explained.distances_computed + explained.nodes_visited;
            planes.range(query, radius, &mut work);
        }
        ours.push((share, examined as f64 / 50.0));
        theirs.push((share, (work.distances + work.nodes) as f64 / 50.0));
    }
    Ok([(format!("boxes, {D}-D"), ours), (format!("planes, {D}-D"), theirs)])
}

/// How many times more nodes plane pruning visits for the nearest point, in one tree.
fn nodes_saved<const D: usize>(workload: &Workload<D>) -> Vec<f64> {
    let tree = Node::new(&mut workload.points.clone(), 1);
    let ratio = |queries: &[[f64; D]]| {
        let [planes, boxes] = [Pruning::Plane, Pruning::Boxes].map(|pruning| {
            let mut work = Work::default();
            queries[..1000].iter().for_each(|query| _ = tree.knn(query, 1, pruning, &mut work));
            work.nodes as f64
        });
        planes / boxes
    };
    workload.queries.iter().map(|(_, queries)| ratio(queries)).collect()
}

/// At k = 1, 41 and 121, the saving in distances from the leaf test in a tree of depth 10, and
/// from our batch's tree.
fn leaf_test<const D: usize>(count: usize, queries: usize) -> Result<(Vec<f64>, Vec<f64>)> {
    let (mut points, queries) = (uniform::<D>(count, 1), uniform::<D>(queries, 2));
    let index = mapped(&Builder::new(D).points(points.as_flattened()))?;
    let (tree, mut savings) =
        (Node::new(&mut points, count.div_ceil(1024)), (Vec::new(), Vec::new()));
    for k in [1, 41, 121] {
        let (mut without, mut with, mut ours) = (Work::default(), Work::default(), 0);
        for query in &queries {
            let last = index.knn(query, k)?[k - 1].distance;
            ensure!(
                tree.knn(query, k, Pruning::Plane, &mut without) == last,
                "the baseline disagrees"
            );
            ensure!(
                tree.knn(query, k, Pruning::LeafTest, &mut with) == last,
                "the leaf test disagrees"
            );
            ours += index.query(query).k(k).explain()?.distances_computed;
        }
        savings.0.push(without.distances as f64 / with.distances as f64);
        savings.1.push(without.distances as f64 / ours as f64);
    }
    Ok(savings)
}

pub fn run(report: &mut Report) -> Result<()> {
    let paper = "Chen";
    let curves = [range_work::<2>()?, range_work::<3>()?, range_work::<4>()?].concat();
    let ours = || curves.iter().step_by(2).map(|curve| curve.1.iter().map(|point| point.1));
    let peaks: Vec<f64> = ours().map(|work| work.fold(0.0, f64::max)).collect();
    let ends: Vec<f64> = ours().filter_map(Iterator::last).collect();
    report.add(Claim {
        paper,
        claim: "the work of a range query peaks, then falls to nothing as the radius covers the data (100,000 uniform points; 2 / 3 / 4-D)",
        theirs: "a plot",
        ours: format!("peaks of {} distances, falling to {}", listed(peaks.clone(), 0), listed(ends.clone(), 0)),
        holds: peaks.iter().zip(&ends).all(|(peak, end)| *end < peak / 100.0),
        why: "What is left is the root and its children.",
    });
    let titles = [
        "The work of counting within a radius",
        "radius over the diagonal",
        "distances to points and nodes",
    ];
    report.plot("range-work", titles, false, &curves)?;

    let mut ratios = nodes_saved(&Workload::<3>::uniform("", 100_000));
    ratios.extend(nodes_saved(&Workload::around("", data::cities()?)));
    ratios.extend(nodes_saved(&Workload::around("", data::lidar()?)));
    report.add(Claim {
        paper,
        claim: "boxes visit fewer nodes than planes (k = 1; uniform 3-D / cities near / anywhere / LiDAR near / anywhere)",
        theirs: "plots",
        ours: format!("{} times fewer", listed(ratios.clone(), 1)),
        holds: ratios.iter().all(|&ratio| ratio > 1.0),
        why: "As the paper says, the gain grows with the query's distance from the data.",
    });

    let (saved, of_our_tree) = leaf_test::<5>(2_000_000, 2000)?;
    report.add(Claim {
        paper,
        claim: "the leaf test saves distances (2M uniform 5-D points, depth 10, 2,000 queries; k = 1 / 41 / 121)",
        theirs: "3.31 / 2.01 / 1.93 times",
        ours: format!("{} times; our own tree, {}", listed(saved.clone(), 2), listed(of_our_tree, 0)),
        holds: saved.iter().zip([3.31, 2.01, 1.93]).all(|(ours, theirs)| *ours > 0.8 * theirs),
        why: "Its baseline measures a million points a query, half the data, where planes alone leave about 1%. There is less left to save.",
    });
    let (saved, _) = leaf_test::<59>(52_397, 100)?;
    report.add(Claim {
        paper,
        claim: "it saves almost nothing in 59 dimensions",
        theirs: "1.02 times",
        ours: format!("{} times", listed(saved.clone(), 2)),
        holds: saved.iter().all(|&ratio| ratio < 1.1),
        why: "Our points are uniform; the paper's are blog statistics.",
    });
    Ok(())
}
