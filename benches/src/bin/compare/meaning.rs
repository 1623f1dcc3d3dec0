//! What times and keys cost, beside integers and ids.

use anyhow::Result;
use nearfile::{Builder, Column, ColumnType, Expr, Index, Time, col};
use nearfile_benches::data::{Workload, mapped, uniform};
use nearfile_benches::race::{Race, Table};

use crate::features::cost;

const POINTS: usize = 1_000_000;

/// The start of 2024, and the length of a day, in seconds.
const START: i64 = 1_704_067_200;
const DAY: i64 = 86_400;

const NANOSECONDS: i128 = 1_000_000_000;

fn instant(nanoseconds: i128) -> Time {
    Time::new(ColumnType::UtcTime, nanoseconds).expect("the time is in range")
}

fn second(count: i64) -> Time {
    instant(i128::from(count) * NANOSECONDS)
}

/// Counts of some unit that lie at random in a span.
fn scattered(span: f64) -> impl Iterator<Item = i64> {
    uniform::<1>(POINTS, 7).into_iter().map(move |[unit]| (unit * span) as i64)
}

/// Enters a search whose filter is compiled afresh, as it is when "the last hour" keeps moving.
fn enter_filtered<'a>(race: &mut Race<'a, [f64; 2]>, index: &'a Index, filter: Expr, k: usize) {
    race.enter("", move |query, ids| {
        let filter = index.compile(&filter).unwrap();
        let found = index.query(query).k(k).matching(&filter).run().unwrap();
        ids.extend(found.iter().map(|found| found.id));
    });
}

/// One day of reports, to the second, as integers, as times and as ISO text.
fn filters(workload: &Workload<2>, table: &mut Table) -> Result<()> {
    let seconds = Vec::from_iter(scattered(DAY as f64).map(|count| START + count));
    let times = || seconds.iter().copied().map(second);
    let texts = Vec::from_iter(times().map(|time| time.to_string()));
    let columns = [
        Column::from_values("count", ColumnType::Int, seconds.iter().copied())?,
        Column::from_values("time", ColumnType::UtcTime, times())?,
        Column::from_values("text", ColumnType::Text, texts.iter().map(String::as_str))?,
    ];
    let builder = Builder::new(2).points(workload.points.as_flattened());
    let index = mapped(&columns.iter().fold(builder, Builder::column))?;
    for (column, kind) in [("time", "times"), ("text", "times that are stored as text")] {
        for (span, period) in [(3600, "hour"), (60, "minute")] {
            let since = START + DAY - span;
            let mut race = Race::new(&workload.queries[0].1);
            enter_filtered(&mut race, &index, col(column).ge(second(since)), 10);
            enter_filtered(&mut race, &index, col("count").ge(since), 10);
            let work = format!("the 10 nearest in the last {period}, by {kind}");
            let ratio = cost(&race.run(|_, ids| ids.to_vec())?);
            table.row(&[work, "the same by integers".into(), ratio]);
        }
    }
    Ok(())
}

fn lookups(workload: &Workload<2>, table: &mut Table) -> Result<()> {
    let hash = |row: usize| (row as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let plate: fn(usize, u64) -> String = |row, _| format!("VAN-{row}");
    let uuid: fn(usize, u64) -> String = |row, hash| {
        let (high, low) = (hash >> 32, hash & 0xFFFF);
        format!("{high:08x}-{low:04x}-4{:03x}-a{:03x}-{:012x}", row % 4096, low >> 4, hash >> 16)
    };
    for (kind, spell) in [("plates", plate), ("UUIDs", uuid)] {
        let keys = Vec::from_iter((0..POINTS).map(|row| spell(row, hash(row))));
        let column = Column::from_values("key", ColumnType::Text, keys.iter().map(String::as_str))?;
        let builder = Builder::new(2).points(workload.points.as_flattened());
        let index = mapped(&builder.column(&column).key("key"))?;
        let rows = scattered(POINTS as f64).take(100_000);
        let wanted = Vec::from_iter(rows.map(|row| (row as u64, keys[row as usize].clone())));
        let mut race = Race::<(u64, String)>::new(&wanted);
        race.enter("key", |(_, key), ids| {
            ids.extend(index.get_by_key(key).unwrap().map(|point| point.id()))
        });
        race.enter("id", |(id, _), ids| {
            ids.extend(index.get(*id).unwrap().map(|point| point.id()))
        });
        let ratio = cost(&race.run(|_, ids| ids.to_vec())?);
        table.row(&[format!("a lookup by key, among {kind}"), "a lookup by id".into(), ratio]);
    }
    Ok(())
}

fn sizes(workload: &Workload<2>) -> Result<()> {
    let builder = Builder::new(2).points(workload.points.as_flattened());
    let without = builder.to_bytes()?.len();
    let mut table = Table::new("The size of a time", &["times", "bytes a point"]);
    let cases = [
        ("a day, to the second", 1, NANOSECONDS),
        ("a year, to the millisecond", 365, 1_000_000),
        ("a century, to the microsecond", 36_524, 1000),
        ("a year, to the nanosecond", 365, 1),
        ("a century, to the nanosecond", 36_524, 1),
    ];
    for (name, days, unit) in cases {
        let span = (i128::from(days * DAY) * NANOSECONDS / unit) as f64;
        // A float has too few digits to reach every nanosecond, so the row supplies the last ones.
        let counts = scattered(span).zip(0..).map(|(count, row)| i128::from(count + row % 1000));
        let times = counts.map(|count| instant(second(START).nanoseconds() + count * unit));
        let column = Column::from_values("time", ColumnType::UtcTime, times)?;
        let with = builder.clone().column(&column).to_bytes()?.len();
        table.row(&[name.into(), format!("{:.1}", (with - without) as f64 / POINTS as f64)]);
    }
    table.print();
    Ok(())
}

pub fn run() -> Result<()> {
    let workload = Workload::<2>::uniform("", POINTS);
    let mut table = Table::new("Times and keys", &["work", "its twin", "time over the twin's"]);
    filters(&workload, &mut table)?;
    lookups(&workload, &mut table)?;
    table.print();
    sizes(&workload)
}
