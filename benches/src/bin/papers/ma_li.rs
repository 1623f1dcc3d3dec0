//! Ma and Li: how the time and memory of the all-kNN graph grow.

use std::time::Instant;

use anyhow::{Result, ensure};
use nearfile::{Builder, GraphMethod};
use nearfile_benches::data::{mapped, uniform};

use crate::HEAP;
use crate::report::{Claim, Report, Series, listed};

const COUNTS: [usize; 5] = [10_000, 30_000, 100_000, 300_000, 1_000_000];

/// The seconds and the megabytes of heap, the answer's included, for `rst` and then for a batch.
/// Each builds its own tree.
fn growth<const D: usize>() -> Result<[[Series; 2]; 2]> {
    let mut curves =
        [(); 2].map(|()| ["rst", "batch"].map(|name| (format!("{name}, {D}-D"), Vec::new())));
    for count in COUNTS {
        let (points, mut graphs) = (uniform::<D>(count, 1), Vec::new());
        let start = Instant::now();
        let index = mapped(&Builder::new(D).points(points.as_flattened()))?;
        let building = [0.0, start.elapsed().as_secs_f64()];
        for (number, method) in [GraphMethod::Rst, GraphMethod::Batch].into_iter().enumerate() {
            HEAP.reset_peak_usage();
            let (before, start) = (HEAP.current_usage(), Instant::now());
            graphs.push(index.graph().k(10).method(method).run()?);
            curves[0][number]
                .1
                .push((count as f64, start.elapsed().as_secs_f64() + building[number]));
            curves[1][number].1.push((count as f64, (HEAP.peak_usage() - before) as f64 / 1e6));
        }
        ensure!(graphs[0] == graphs[1], "the two methods disagree");
    }
    Ok(curves)
}

/// The power of n by which a curve rises from its first point to its last.
fn exponent(curve: &Series) -> f64 {
    let (first, last) = (curve.1[0], curve.1[COUNTS.len() - 1]);
    (last.1 / first.1).ln() / (last.0 / first.0).ln()
}

pub fn run(report: &mut Report) -> Result<()> {
    let (flat, solid) = (growth::<2>()?, growth::<3>()?);
    let [times, heaps] = [0, 1].map(|kind| [flat[kind].clone(), solid[kind].clone()].concat());
    let powers = |curves: &[Series]| [0, 2].map(|curve| exponent(&curves[curve]));
    let describe = |curves: &[Series], places: usize, unit: &str| {
        let last = |method: usize| {
            listed([method, method + 2].map(|curve| curves[curve].1[COUNTS.len() - 1].1), places)
        };
        format!(
            "n to the power {}; at 1M, {} {unit}, beside {} for the batch",
            listed(powers(curves), 2),
            last(0),
            last(1)
        )
    };
    report.add(Claim {
        paper: "Ma and Li",
        claim: "time grows as n log n (k = 10; 10,000 to 1M uniform points; 2 / 3-D)",
        theirs: "no experiment; it would be n to the power 1.09",
        ours: describe(&times, 1, "s"),
        holds: powers(&times).iter().all(|&power| power < 1.15),
        why: "Splitting in order of radius jumps about in space, so each step misses the cache once the lists outgrow it.",
    });
    report.add(Claim {
        paper: "Ma and Li",
        claim: "memory grows no faster than n squared",
        theirs: "no experiment",
        ours: describe(&heaps, 0, "MB"),
        holds: powers(&heaps).iter().all(|&power| power <= 2.0),
        why: "On these points it grows in proportion. The batch takes the same in both dimensions.",
    });
    report.plot(
        "graph-time",
        ["The time of the all-kNN graph", "points", "seconds"],
        true,
        &times,
    )?;
    report.plot(
        "graph-memory",
        ["The memory of the all-kNN graph", "points", "megabytes of heap"],
        true,
        &heaps,
    )
}
