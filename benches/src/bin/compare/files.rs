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

/// The seconds that it takes to fetch one leaf of so many 3-D points, if each choice of leaf waits for the
/// last. Like a preloaded index, the leaves are on huge pages where the system has them.
fn leaf_latency(points: usize) -> Result<f64> {
    const LEAF: usize = 32 * 3 * 8;
    const FETCHES: usize = 200_000;
    let leaves = points / 32;
    let mut memory = memmap2::MmapMut::map_anon(leaves * LEAF)?;
    #[cfg(target_os = "linux")]
    memory.advise(memmap2::Advice::HugePage)?;
    memory.fill(1);
    let mut state = 1_u64;
    let mut fetch = || {
        for _ in 0..FETCHES {
            let leaf = &memory[(((state >> 32) * leaves as u64) >> 32) as usize * LEAF..][..LEAF];
            let sum: u64 = leaf.iter().step_by(64).map(|&byte| u64::from(byte)).sum();
            state = state.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(sum | 1);
        }
        black_box(state);
        Ok(())
    };
    Ok(alternate(5, [&mut fetch])?[0] / FETCHES as f64)
}

/// How the time and the work of a query grow with the number of points.
pub fn growth() -> Result<()> {
    let head =
        &["points", "fetching one leaf", "k = 1", "k = 10", "distances computed, k = 1", "k = 10"];
    let mut table = Table::new("Growth, on uniform 3-D points", head);
    let queries = uniform::<3>(200_000, 2);
    for count in [10_000, 100_000, 1_000_000, 10_000_000, 100_000_000] {
        let index = mapped(&Builder::new(3).points(uniform::<3>(count, 1).as_flattened()))?;
        index.preload()?;
        let mut race = Race::new(&queries);
        enter_nearfile(&mut race, "k = 1", &index, 1);
        enter_nearfile(&mut race, "k = 10", &index, 10);
        let mut cells = vec![count.to_string(), format!("{:.2} µs", leaf_latency(count)? * 1e6)];
        cells.extend(
            race.run(|_, ids| ids[0])?.0.iter().map(|time| format!("{:.2} µs", time.1 * 1e6)),
        );
        for k in [1, 10] {
            let work = index.batch(queries[..1000].as_flattened()).k(k).explain()?;
            cells.push(format!("{:.0}", work.distances_computed as f64 / 1000.0));
        }
        table.row(&cells);
    }
    table.print();
    Ok(())
}
