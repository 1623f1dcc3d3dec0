//! Compares nearfile, reading a mapped file with checksums on, with its peers in memory.
//!
//! With no arguments it runs every part. `benches/run` builds it for the native CPU.

mod bulk;
mod collections;
mod features;
mod files;
mod groups;
mod layouts;
mod meaning;
mod packed;
mod queries;
mod trees;

use anyhow::{Result, bail};
use nearfile_benches::data::{self, Workload};

const PARTS: [&str; 15] = [
    "knn",
    "radius",
    "batch",
    "graph",
    "build",
    "choice",
    "open",
    "duplicates",
    "features",
    "trees",
    "collections",
    "shapes",
    "growth",
    "groups",
    "meaning",
];

fn main() -> Result<()> {
    let chosen: Vec<String> = std::env::args().skip(1).collect();
    if let Some(unknown) = chosen.iter().find(|part| !PARTS.contains(&part.as_str())) {
        bail!("there is no part {unknown:?}; the parts are {}", PARTS.join(", "));
    }
    let wanted = |part: &str| chosen.is_empty() || chosen.iter().any(|chosen| chosen == part);
    if PARTS[..6].iter().any(|part| wanted(part)) {
        let mut queries = queries::Tables::new(wanted("knn"), wanted("radius"));
        let mut builds = files::build_table();
        let (mut bulk, mut choice) = (bulk::Tables::new(), trees::choice_table());
        macro_rules! on {
            ($workload:expr) => {{
                let workload = $workload;
                queries.run(&workload)?;
                let whole =
                    wanted("graph") && ["uniform 3-D, 1M", "LiDAR"].contains(&workload.name);
                if wanted("batch") || whole {
                    bulk.run(&workload, wanted("batch"), whole)?;
                }
                if wanted("choice") && workload.points.len() <= 1_000_000 {
                    trees::choose(&workload, &mut choice)?;
                }
                if wanted("build") {
                    files::build(&workload, &mut builds)?;
                }
            }};
        }
        on!(Workload::<2>::uniform("uniform 2-D, 1M", 1_000_000));
        on!(Workload::<3>::uniform("uniform 3-D, 1M", 1_000_000));
        on!(Workload::<3>::uniform("uniform 3-D, 10M", 10_000_000));
        on!(Workload::<3>::clustered("clustered 3-D, 1M", 1_000_000));
        if std::env::var_os("NEARFILE_DATA").is_some() {
            on!(Workload::around("cities", data::cities()?));
            on!(Workload::around("LiDAR", data::lidar()?));
        } else {
            eprintln!("NEARFILE_DATA is not set, so the cities and the LiDAR cloud are left out");
        }
        if wanted("choice") {
            trees::choose(&Workload::<8>::uniform("uniform 8-D, 200,000", 200_000), &mut choice)?;
            trees::choose(
                &Workload::<16>::clustered("clustered 16-D, 200,000", 200_000),
                &mut choice,
            )?;
            trees::choose(
                &Workload::<64>::clustered("clustered 64-D, 200,000", 200_000),
                &mut choice,
            )?;
        }
        queries.print();
        bulk.print();
        builds.print();
        choice.print();
    }
    if wanted("open") {
        files::open()?;
    }
    if wanted("duplicates") {
        features::duplicates()?;
    }
    if wanted("features") {
        features::run()?;
    }
    if wanted("trees") {
        trees::run()?;
    }
    if wanted("collections") {
        collections::run()?;
    }
    if wanted("shapes") {
        queries::other_shapes()?;
    }
    if wanted("groups") {
        groups::run()?;
    }
    if wanted("meaning") {
        meaning::run()?;
    }
    if wanted("growth") {
        files::growth()?;
    }
    Ok(())
}
