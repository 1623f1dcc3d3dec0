//! Duplicates, the globe, filters and attributes.

use anyhow::Result;
use kiddo::ImmutableKdTree;
use nearfile::{Builder, Column, ColumnType, Space, col};
use nearfile_benches::data::{self, Workload, mapped, uniform};
use nearfile_benches::race::{Race, Table, Times, enter_nearfile, squared_distances};

use crate::queries::{enter_kiddo, rstar};

/// The first entrant's time over the second's.
pub fn cost(times: &Times) -> String {
    format!("{:.2}", 1.0 / times.lead())
}

pub fn duplicates() -> Result<()> {
    let workload = Workload::<3>::uniform("", 1_000_000);
    let spread = mapped(&Builder::new(3).points(workload.points.as_flattened()))?;
    let heaped = mapped(&Builder::new(3).points(&vec![0.5; 3_000_000]))?;
    let mut cells = vec!["time over that on uniform points".to_owned()];
    for k in [1, 10, 100] {
        let mut race = Race::new(&workload.queries[0].1);
        enter_nearfile(&mut race, "identical", &heaped, k);
        enter_nearfile(&mut race, "uniform", &spread, k);
        cells.push(cost(&race.run(|_, ids| ids.len())?));
    }
    let mut table = Table::new("A million identical points", &["", "k = 1", "k = 10", "k = 100"]);
    table.row(&cells);
    table.print();
    Ok(())
}

fn unit_vector(place: &[f64; 2]) -> [f64; 3] {
    let [(sin_lon, cos_lon), (sin_lat, cos_lat)] =
        place.map(|degrees| degrees.to_radians().sin_cos());
    [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
}

/// The peers stop at ids and squared chords, where we go on to metres.
fn globe() -> Result<()> {
    let mut workload = Workload::around("cities", data::cities()?);
    for query in workload.queries.iter_mut().flat_map(|(_, queries)| queries) {
        query[0] = query[0].clamp(-180.0, 180.0);
    }
    let ours =
        mapped(&Builder::new(2).space(Space::Geographic).points(workload.points.as_flattened()))?;
    let vectors: Vec<[f64; 3]> = workload.points.iter().map(unit_vector).collect();
    let kiddo = ImmutableKdTree::new_from_slice(&vectors)?;

    let folder = data::scratch()?;
    let path = folder.path().join("places.csv");
    let rows =
        workload.points.iter().enumerate().map(|(id, [lon, lat])| format!("{lat},{lon},{id},,,\n"));
    std::fs::write(
        &path,
        "lat,lon,name,admin1,admin2,cc\n".to_owned() + &rows.collect::<String>(),
    )?;
    let geocoder = reverse_geocoder::ReverseGeocoder::from_path(&path)?;

    let head = &["queries", "kiddo, k = 1", "kiddo, k = 10", "`reverse_geocoder`, k = 1"];
    let mut table = Table::new("Geographic kNN on the cities", head);
    for (kind, queries) in &workload.queries {
        let mut races = Vec::new();
        for k in [1, 10] {
            let mut race = Race::new(queries);
            enter_nearfile(&mut race, "nearfile", &ours, k);
            enter_kiddo(&mut race, &kiddo, k, unit_vector);
            races.push(
                race.run(|query, ids| squared_distances(&vectors, &unit_vector(query), ids))?,
            );
        }
        let mut race = Race::new(queries);
        enter_nearfile(&mut race, "nearfile", &ours, 1);
        race.enter("reverse_geocoder", |[lon, lat], ids| {
            ids.extend(geocoder.search((*lat, *lon)).record.name.parse::<u64>())
        });
        races.push(race.run(|query, ids| squared_distances(&vectors, &unit_vector(query), ids))?);
        table.races((*kind).to_owned(), &races);
    }
    table.print();
    Ok(())
}

fn attributes() -> Result<()> {
    let workload = Workload::<3>::uniform("", 1_000_000);
    let (points, queries) = (&workload.points, &workload.queries[0].1);
    let classes: Vec<u32> =
        uniform::<1>(points.len(), 7).iter().map(|[unit]| (unit * 1000.0) as u32).collect();
    let labels: Vec<String> = (0..points.len()).map(|row| format!("point {row}")).collect();
    let class = Column::from_values("class", ColumnType::Int, classes.iter().copied())?;
    let label = Column::from_values("label", ColumnType::Text, labels.iter().map(String::as_str))?;
    let builder = Builder::new(3).points(points.as_flattened());
    let (plain, ours) = (mapped(&builder)?, mapped(&builder.column(&class).column(&label))?);
    let (rare, rstar) = (col("class").eq(500), rstar(points));
    let kept = ours.compile(&rare)?;

    let mut filtered = [Vec::new(), Vec::new()];
    let mut costs = vec!["no filter: time over an index without attributes".to_owned()];
    for k in [1, 10] {
        for (races, is_kept) in filtered.iter_mut().zip([false, true]) {
            let mut race = Race::<[f64; 3]>::new(queries);
            race.enter("nearfile", |query, ids| {
                let filter = if is_kept { &kept } else { &ours.compile(&rare).unwrap() };
                let found = ours.query(query).k(k).matching(filter).run().unwrap();
                ids.extend(found.iter().map(|found| found.id))
            });
            race.enter("rstar", |query, ids| {
                let passing = rstar
                    .nearest_neighbor_iter(*query)
                    .filter(|found| classes[found.data as usize] == 500);
                ids.extend(passing.take(k).map(|found| u64::from(found.data)));
            });
            races.push(race.run(|_, ids| ids.to_vec())?);
        }

        let mut race = Race::new(queries);
        enter_nearfile(&mut race, "with", &ours, k);
        enter_nearfile(&mut race, "without", &plain, k);
        costs.push(cost(&race.run(|_, ids| ids.to_vec())?));
    }
    let mut table = Table::new("Attributes, on uniform 3-D, 1M", &["", "k = 1", "k = 10"]);
    table
        .races("a filter that passes 1 in 1,000, compiled for each query".to_owned(), &filtered[0]);
    table.races("the same, kept for all the queries".to_owned(), &filtered[1]);
    table.row(&costs);
    table.print();
    Ok(())
}

pub fn run() -> Result<()> {
    attributes()?;
    globe()
}
