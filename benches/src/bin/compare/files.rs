//! Building, file size and opening.

use std::fs::{self, File};
use std::hint::black_box;

use anyhow::Result;
use kiddo::ImmutableKdTree;
use nearfile::{Builder, Index};
use nearfile_benches::data::{Workload, mapped, scratch, uniform};
use nearfile_benches::race::{Race, Table, alternate, enter_nearfile};

pub fn build_table() -> Table {
    Table::new(
        "Build and write",
        &["data", "1 thread", "2 threads", "file size over coordinates and 4-byte ids"],
    )
}

/// Our time includes syncing the file to the disk. Kiddo's does not.
pub fn build<const D: usize>(workload: &Workload<D>, table: &mut Table) -> Result<()> {
    let (points, folder) = (&workload.points, scratch()?);
    let (ours, theirs) = (folder.path().join("index.near"), folder.path().join("kiddo.rkyv"));
    let mut cells = vec![workload.name.to_owned()];
    for threads in [1, 2] {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
        let mut nearfile =
            || Ok(pool.install(|| Builder::new(D).points(points.as_flattened()).write(&ours))?);
        let mut kiddo = || {
            let tree = pool.install(|| match threads {
                1 => ImmutableKdTree::<f64, D>::builder()
                    .with_serial_construction()
                    .build_from_slice(points),
                _ => ImmutableKdTree::<f64, D>::new_from_slice_parallel(points),
            })?;
            Ok(fs::write(&theirs, rkyv::to_bytes::<rkyv::rancor::Error>(&tree)?)?)
        };
        let [nearfile, kiddo] =
            alternate(if points.len() > 2_000_000 { 3 } else { 7 }, [&mut nearfile, &mut kiddo])?;
        cells.push(format!("**{:.2}** ({:.0} ms)", kiddo / nearfile, nearfile * 1e3));
    }
    cells.push(format!(
        "{:.3}",
        fs::metadata(&ours)?.len() as f64 / (points.len() * (8 * D + 4)) as f64
    ));
    table.row(&cells);
    Ok(())
}

pub fn open() -> Result<()> {
    const TIMES: usize = 2000;
    let mut table =
        Table::new("Opening", &["points", "`Index::open`", "open, map and read a page", "ratio"]);
    let folder = scratch()?;
    for count in [10_000, 10_000_000] {
        let path = folder.path().join("index.near");
        Builder::new(3).points(uniform::<3>(count, 1).as_flattened()).write(&path)?;
        let mut ours = || Ok((0..TIMES).try_for_each(|_| black_box(Index::open(&path)).map(drop))?);
        let mut bare = || {
            (0..TIMES).try_for_each(|_| {
                // SAFETY: the file is ours, and nothing changes it while it is mapped.
                #[allow(unsafe_code)]
                let map = unsafe { memmap2::Mmap::map(&File::open(&path)?)? };
                black_box(map[0]);
                Ok(())
            })
        };
        let [ours, bare] =
            alternate(9, [&mut ours, &mut bare])?.map(|time| time * 1e6 / TIMES as f64);
        table.row(&[
            count.to_string(),
            format!("{ours:.1} µs"),
            format!("{bare:.1} µs"),
            format!("{:.2}", ours / bare),
        ]);
    }
    table.print();
    Ok(())
}

/// How the time and the work of a query grow with the number of points.
pub fn growth() -> Result<()> {
    let head = &["points", "k = 1", "k = 10", "nodes visited, k = 10", "distances computed"];
    let mut table = Table::new("Growth, on uniform 3-D points", head);
    let queries = uniform::<3>(200_000, 2);
    for count in [100_000, 1_000_000, 10_000_000, 100_000_000] {
        let index = mapped(&Builder::new(3).points(uniform::<3>(count, 1).as_flattened()))?;
        index.preload()?;
        let mut race = Race::new(&queries);
        enter_nearfile(&mut race, "k = 1", &index, 1);
        enter_nearfile(&mut race, "k = 10", &index, 10);
        let mut cells = vec![count.to_string()];
        cells.extend(
            race.run(|_, ids| ids[0])?.0.iter().map(|time| format!("{:.2} µs", time.1 * 1e6)),
        );
        let (mut nodes, mut distances) = (0, 0);
        for query in &queries[..1000] {
            let work = index.query(query).k(10).explain()?;
            (nodes, distances) = (nodes + work.nodes_visited, distances + work.distances_computed);
        }
        cells.extend([nodes, distances].map(|sum| format!("{:.0}", sum as f64 / 1000.0)));
        table.row(&cells);
    }
    table.print();
    Ok(())
}
