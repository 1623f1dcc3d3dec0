//! Collections against SQLite's R*Tree, and against themselves as they grow.

use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result};
use nearfile::{Builder, Collection, Index};
use nearfile_benches::data::{scratch, uniform};
use nearfile_benches::race::{Race, Table, alternate, enter_nearfile};
use rusqlite::{Connection, params};

const COMMIT: usize = 1000;

fn create(path: &Path) -> Result<Collection> {
    Ok(Collection::create(path, &Index::from_bytes(Builder::new(2).to_bytes()?)?)?)
}

/// A write-ahead log that is synced at each commit is SQLite's quickest durable mode. Its cache
/// holds the whole table.
fn sqlite(path: &Path) -> Result<Connection> {
    let database = Connection::open(path)?;
    database.execute_batch(
        "pragma journal_mode = wal; pragma synchronous = full; pragma cache_size = -500000;
         create virtual table points using rtree(id, west, east, south, north);",
    )?;
    Ok(database)
}

fn insert(collection: &mut Collection, points: &[[f64; 2]]) -> Result<()> {
    let mut transaction = collection.begin()?;
    points.iter().try_for_each(|point| transaction.push(point, &[]).map(drop))?;
    Ok(transaction.commit()?)
}

fn insert_sql(database: &Connection, first: usize, points: &[[f64; 2]]) -> Result<()> {
    let transaction = database.unchecked_transaction()?;
    let mut statement =
        database.prepare_cached("insert into points values (?1, ?2, ?2, ?3, ?3)")?;
    for ([x, y], id) in points.iter().zip(first as i64..) {
        statement.execute(params![id, x, y])?;
    }
    Ok(transaction.commit()?)
}

/// The bytes that this process has written, by Linux's count.
fn bytes_written() -> Result<f64> {
    let counts = std::fs::read_to_string("/proc/self/io")?;
    Ok(counts.lines().find_map(|line| line.strip_prefix("wchar: ")).context("no count")?.parse()?)
}

fn against_sqlite(folder: &Path, table: &mut Table) -> Result<()> {
    let (mut ours, theirs) = (create(&folder.join("ours"))?, sqlite(&folder.join("theirs"))?);
    let (points, mut totals) = (uniform::<2>(1_000_000, 1), [0.0; 2]);
    for (number, batch) in points.chunks(COMMIT).enumerate() {
        let times = alternate(
            1,
            [&mut || insert(&mut ours, batch), &mut || insert_sql(&theirs, number * COMMIT, batch)],
        )?;
        totals = [totals[0] + times[0], totals[1] + times[1]];
    }
    let lead = |[ours, theirs]: [f64; 2]| {
        format!("**{:.2}** ({ours:.2} ms a commit; SQLite)", theirs / ours)
    };
    table.row(&["inserting 1M points, 1,000 a commit".to_owned(), lead(totals)]);

    // SQLite rounds to `f32`, so answers are compared without the points at the edge.
    let (snapshot, corners) = (ours.snapshot(), uniform::<2>(100_000, 2));
    for (count, side) in [("10", 0.00316), ("1,000", 0.0316)] {
        let mut statement = theirs.prepare(
            "select id from points where east >= ?1 and west <= ?2 and north >= ?3 and south <= ?4",
        )?;
        let mut race = Race::<[f64; 2]>::new(&corners);
        race.enter("nearfile", |corner, ids| {
            ids.extend(
                snapshot
                    .in_box(corner, &corner.map(|end| end + side))
                    .run()
                    .unwrap()
                    .iter()
                    .map(|point| point.id()),
            );
        });
        race.enter("SQLite", |[x, y], ids| {
            let rows =
                statement.query_map(params![x, x + side, y, y + side], |row| row.get::<_, i64>(0));
            ids.extend(rows.unwrap().map(|id| id.unwrap() as u64));
        });
        let inside = |corner: &[f64; 2], ids: &[u64]| {
            let is_inside = |id: &u64| {
                (0..2).all(|axis| {
                    (corner[axis]..=corner[axis] + side).contains(&points[*id as usize][axis])
                })
            };
            ids.iter().copied().filter(is_inside).collect::<std::collections::BTreeSet<_>>()
        };
        table.row(&[format!("a box of {count} points in the result"), race.run(inside)?.cell()]);
    }

    let mut transaction = ours.begin()?;
    (0..points.len() as u64).step_by(10).try_for_each(|id| transaction.delete(id).map(drop))?;
    transaction.commit()?;
    ours.export(folder.join("whole.near"))?;
    let (snapshot, whole) = (ours.snapshot(), Index::open(folder.join("whole.near"))?);
    let ratio = |k| {
        let mut race = Race::new(&corners);
        enter_nearfile(&mut race, "collection", &snapshot, k);
        enter_nearfile(&mut race, "file", &whole, k);
        anyhow::Ok(format!("{:.2}", 1.0 / race.run(|_, ids| ids.to_vec())?.lead()))
    };
    let what = format!(
        "kNN in {} segments with 10% deleted: time over one file's, k = 1 / 10 / 100",
        ours.segments().len()
    );
    table.row(&[what, [ratio(1)?, ratio(10)?, ratio(100)?].join(" / ")]);

    let mut totals = [0.0; 2];
    for (point, id) in corners.chunks(1).zip(points.len()..).take(1000) {
        let times = alternate(
            1,
            [&mut || insert(&mut ours, point), &mut || insert_sql(&theirs, id, point)],
        )?;
        totals = [totals[0] + times[0], totals[1] + times[1]];
    }
    table.row(&["commits of one point".to_owned(), lead(totals)]);
    Ok(())
}

fn growth(folder: &Path) -> Result<()> {
    let mut table = Table::new(
        "A collection as it grows, 1,000 points a commit",
        &["points", "bytes written for each", "mean ms a commit", "median ms", "segments"],
    );
    let (mut collection, before, mut times) =
        (create(&folder.join("growing"))?, bytes_written()?, Vec::new());
    for batch in uniform::<2>(10_000_000, 1).chunks(COMMIT) {
        let start = Instant::now();
        insert(&mut collection, batch)?;
        times.push(start.elapsed().as_secs_f64() * 1e3);
        if [100, 1000, 10_000].contains(&times.len()) {
            let count = times.len() * COMMIT;
            table.row(&[
                count.to_string(),
                format!("{:.0}", (bytes_written()? - before) / count as f64),
                format!("{:.2}", times.iter().sum::<f64>() / times.len() as f64),
                format!("{:.2}", nearfile_benches::race::median(times.clone())),
                collection.segments().len().to_string(),
            ]);
        }
    }
    table.print();
    Ok(())
}

pub fn run() -> Result<()> {
    let (folder, mut table) =
        (scratch()?, Table::new("Collections, on uniform 2-D points", &["case", "figure"]));
    against_sqlite(folder.path(), &mut table)?;
    table.print();
    growth(folder.path())
}
