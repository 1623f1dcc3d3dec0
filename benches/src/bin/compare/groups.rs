//! Queries among the points of one group, and reading whole columns for their answers.

use std::hint::black_box;

use anyhow::{Result, ensure};
use kiddo::ImmutableKdTree;
use nearfile::{Array, ArrayValues, Builder, Column, ColumnType, Index};
use nearfile_benches::data::{mapped, uniform};
use nearfile_benches::race::{Table, Times, alternate};

use crate::queries::Squared;

const POINTS: usize = 250_000;
const QUERIES: usize = 2_000_000;

fn groups_of(rows: usize, groups: usize, seed: u64) -> Vec<i64> {
    uniform::<1>(rows, seed).iter().map(|[unit]| (unit * groups as f64) as i64).collect()
}

/// The rows of each group.
fn rows_by_group(of_rows: &[i64], groups: usize) -> Vec<Vec<usize>> {
    let mut rows = vec![Vec::new(); groups];
    of_rows.iter().enumerate().for_each(|(row, &group)| rows[group as usize].push(row));
    rows
}

fn nearest_in_group(points: &[[f64; 2]], queries: &[[f64; 2]], groups: usize) -> Result<Times> {
    let (stored, asked) = (groups_of(POINTS, groups, 3), groups_of(QUERIES, groups, 4));
    let column = Column::from_values("group", ColumnType::Int, stored.iter().copied())?;
    let index = mapped(&Builder::new(2).points(points.as_flattened()).column(&column))?;
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    let mut grouped = || {
        let groups = index.select(index.points())?.groups(&["group"])?;
        let values = [Array::new(ArrayValues::Int(asked[..].into()), None)?];
        ours = groups.batch(queries.as_flattened(), &values).k(1).run()?.into_parts().1;
        Ok(())
    };
    let mut looped = || {
        let mut nearest = vec![None; QUERIES];
        let rows = rows_by_group(&stored, groups).into_iter().zip(rows_by_group(&asked, groups));
        for (members, rows) in rows.filter(|(members, _)| !members.is_empty()) {
            let grouped: Vec<_> = members.iter().map(|&row| points[row]).collect();
            let tree = ImmutableKdTree::<f64, 2>::new_from_slice(&grouped)?;
            for row in rows {
                let found = tree.query(&queries[row]).nearest_one::<Squared>().execute();
                nearest[row] = Some(members[found.item as usize] as u64);
            }
        }
        theirs = nearest.into_iter().flatten().collect();
        Ok(())
    };
    let times = alternate(5, [&mut grouped, &mut looped])?.map(|time| time / QUERIES as f64);
    ensure!(ours == theirs, "kiddo disagrees");
    Ok(Times(["nearfile", "kiddo"].into_iter().zip(times).collect()))
}

/// The coordinates, a number and a text of each query's nearest point.
fn whole_columns(index: &Index, queries: &[[f64; 2]]) -> Result<Times> {
    let answers = index.batch(queries.as_flattened()).k(1).run()?;
    let neighbors = Vec::from_iter((0..answers.len()).flat_map(|query| answers.neighbors(query)));
    let mut whole = || {
        let found = index.select_found(&neighbors)?;
        black_box((found.coordinate(0)?, found.coordinate(1)?, found.column(0)?, found.column(1)?));
        Ok(())
    };
    let mut by_cell = || {
        let mut columns = [ColumnType::Int, ColumnType::Text].map(|kind| Column::new("", kind));
        let mut coordinates = Vec::new();
        for found in &neighbors {
            let point = index.point(found)?;
            coordinates.extend([point.coordinate(0)?, point.coordinate(1)?]);
            columns[0].push(point.value(0)?).and(columns[1].push(point.value(1)?))?;
        }
        black_box((coordinates, columns));
        Ok(())
    };
    let times = alternate(5, [&mut whole, &mut by_cell])?.map(|time| time / QUERIES as f64);
    Ok(Times(["nearfile", "a value at a time"].into_iter().zip(times).collect()))
}

pub fn run() -> Result<()> {
    let (points, queries) = (uniform::<2>(POINTS, 1), uniform::<2>(QUERIES, 2));
    let mut table = Table::new("Groups and whole columns", &["work", "lead"]);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    for groups in [3, 250, 5000, 100_000] {
        let times = pool.install(|| nearest_in_group(&points, &queries, groups))?;
        table.row(&[format!("the nearest point of one of {groups} groups"), times.cell()]);
    }
    let names: Vec<String> = (0..POINTS).map(|row| format!("point {row}")).collect();
    let name = Column::from_values("name", ColumnType::Text, names.iter().map(String::as_str))?;
    let number = Column::from_values("number", ColumnType::Int, groups_of(POINTS, 1 << 20, 5))?;
    let builder = Builder::new(2).points(points.as_flattened());
    let times = whole_columns(&mapped(&builder.column(&number).column(&name))?, &queries)?;
    table.row(&["the coordinates, a number and a text of each answer".to_owned(), times.cell()]);
    table.print();
    Ok(())
}
