//! Dolatshah, Hadian and Minaei-Bidgoli: the depth of the Ball*-tree, and constrained search.

use anyhow::{Result, ensure};
use nearfile::{Builder, Index, Split, TreeKind};
use nearfile_benches::data::{self, Workload, mapped};
use nearfile_benches::race::Race;

use crate::report::{Claim, Report, listed};
use crate::sets;

const K: usize = 100;

struct Figures {
    /// With the principal component, and with Moore's rule.
    depths: [f64; 2],
    /// The nodes that plain kNN visits, over those that constrained kNN does.
    fewer_nodes: f64,
    /// The share of time that the Ball*-tree saves: with constrained search against plain kNN on
    /// Moore's tree, and with plain kNN on both.
    saved: [f64; 2],
}

fn mean_depth(index: &Index) -> Result<f64> {
    let (mut waiting, mut leaves, mut sum) = (index.roots()?, 0.0, 0.0);
    while let Some(node) = waiting.pop() {
        waiting.extend(node.children()?);
        if node.child_count() == 0 {
            (leaves, sum) = (leaves + 1.0, sum + f64::from(node.depth()));
        }
    }
    Ok(sum / leaves)
}

fn measure<const D: usize>(points: Vec<[f64; D]>) -> Result<Figures> {
    let workload = Workload::around("", points);
    let (points, queries) = (&workload.points, &workload.queries[1].1[..5300]);
    let build = |split| {
        mapped(
            &Builder::new(D)
                .points(points.as_flattened())
                .tree(TreeKind::Ball)
                .split(split)
                .leaf_size(1),
        )
    };
    let (star, moore) = (build(Split::Pca)?, build(Split::Farthest)?);
    let tenth = |point: &[f64; D]| Ok(star.knn(point, 11)?[10].distance);
    let radius = nearfile_benches::race::median(
        points.iter().step_by(499).map(tenth).collect::<Result<_>>()?,
    );
    ensure!(radius > 0.0, "the radius is zero");
    let mut nodes = [0, 0];
    for query in queries {
        for (sum, radius) in nodes.iter_mut().zip([f64::INFINITY, radius]) {
            *sum += star.query(query).k(K).within(radius).explain()?.nodes_visited;
        }
    }
    let mut race = Race::new(queries);
    for (index, limit) in [(&star, radius), (&star, f64::INFINITY), (&moore, f64::INFINITY)] {
        race.enter("", move |query: &[f64; D], ids| {
            let found = index.query(query).k(K).within(limit).run().unwrap();
            ids.extend(found.iter().filter(|found| found.distance <= radius).map(|found| found.id));
        });
    }
    let times = race.run(|_, ids| ids.to_vec())?.0;
    Ok(Figures {
        depths: [mean_depth(&star)?, mean_depth(&moore)?],
        fewer_nodes: nodes[0] as f64 / nodes[1] as f64,
        saved: [0, 1].map(|entrant| 100.0 - 100.0 * times[entrant].1 / times[2].1),
    })
}

pub fn run(report: &mut Report) -> Result<()> {
    let paper = "Dolatshah";
    let synthetic: Vec<Figures> =
        sets::synthetic().into_iter().map(measure).collect::<Result<_>>()?;
    let real = [measure(data::cities()?)?, measure(data::lidar()?)?];
    let both = |figure: fn(&Figures) -> f64, places: usize, unit: &str| {
        let [made, found] =
            [&synthetic[..], &real].map(|sets| listed(sets.iter().map(figure), places));
        format!("{made}{unit}; real data, {found}{unit}")
    };
    report.add(Claim {
        paper,
        claim: "the mean depth of the Ball*-tree on 500,000 points",
        theirs: "19.13 / 19.10 / 19.09 / 19.13 / 19.09",
        ours: both(|figures| figures.depths[0], 2, ""),
        holds: synthetic.iter().all(|figures| (figures.depths[0] - 19.1).abs() < 0.3),
        why: "The paper gives neither alpha nor the number of cuts. A perfectly balanced tree has 18.95.",
    });
    report.add(Claim {
        paper,
        claim: "Moore's rule is deeper, most on skewed data",
        theirs: "19.32 / 22.21 / 19.17 / 20.21 / 19.17",
        ours: both(|figures| figures.depths[1], 2, ""),
        holds: synthetic[1].depths[1] > synthetic[1].depths[0] + 1.0,
        why: "Other random points.",
    });
    report.add(Claim {
        paper,
        claim: "constrained search visits fewer nodes than plain kNN",
        theirs: "7.3 / 12.1 / 6.6 / 25.7 / 9.1 times",
        ours: both(|figures| figures.fewer_nodes, 1, " times"),
        holds: synthetic.iter().all(|figures| figures.fewer_nodes > 2.0),
        why: "The paper gives neither k nor the radius, and they decide the figure.",
    });
    report.add(Claim {
        paper,
        claim: "with it, the Ball*-tree takes less time than plain kNN on Moore's tree",
        theirs: "39 to 57%",
        ours: both(|figures| figures.saved[0], 0, "%"),
        holds: synthetic.iter().all(|figures| figures.saved[0] >= 39.0),
        why: "Again, k and the radius decide it.",
    });
    report.add(Claim {
        paper,
        claim: "the split alone saves time over Moore's (plain kNN on both)",
        theirs: "about 1% fewer nodes",
        ours: both(|figures| figures.saved[1], 0, "%"),
        holds: synthetic.iter().all(|figures| figures.saved[1] > 0.0),
        why: "It goes either way, and by little. The gain above comes from the constraint, which every tree can use.",
    });
    Ok(())
}
