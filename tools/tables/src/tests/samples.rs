//! The right readings of public sample files, which are kept outside the repository.

use nearfile::Value;

use super::*;

fn sample(name: &str, flags: &str) -> Result<Table> {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared/data");
    let paths = [format!("{folder}/{name}").into()];
    let table = read_table(&paths, &options(flags), &Expect::default())?;
    assert_eq!(table.progress, paths[0].metadata()?.len(), "{name}");
    Ok(table)
}

fn count(table: &Table, name: &str, value: Value) -> usize {
    let column = table.columns.iter().find(|c| c.name() == name).unwrap();
    (0..column.len()).filter(|&row| column.get(row) == Some(value)).count()
}

#[test]
#[ignore = "reads the shared data"]
fn every_sample_has_its_points() {
    for (name, points, dimensions, geographic) in [
        ("cities.csv", 234_908, 2, true),
        ("lone-star.copc.laz", 518_862, 3, false),
        ("formats/zipcodes.csv", 42_049, 2, true),
        ("formats/earthquakes.json", 1_707, 2, true),
        ("formats/cities-wkb.parquet", 243, 2, true),
        ("formats/cities-native.parquet", 243, 2, true),
        ("formats/cities.fgb", 243, 2, true),
        ("formats/clusterable.npy", 2_309, 2, false),
        ("formats/simple.las", 1_065, 3, false),
        ("formats/las14.laz", 1_000, 3, false),
        ("formats/sphere.ply", 2_929, 3, false),
        ("formats/diamond.xyz", 6, 3, false),
        ("formats/utm17.txt", 10, 3, false),
    ] {
        let table = sample(name, "").unwrap();
        let found = (table.coords.len(), table.axes.len(), table.geographic);
        assert_eq!(found, (points * dimensions, dimensions, geographic), "{name}");
    }
}

#[test]
#[ignore = "reads the shared data"]
fn samples_keep_their_values() {
    let table = |name| sample(name, "").unwrap();
    assert_eq!(count(&table("cities.csv"), "country", "NA".into()), 93);
    let zips = table("formats/zipcodes.csv");
    assert_eq!(count(&zips, "zip_code", "00501".into()), 1);
    let shared = zips.coords.chunks(2).filter(|point| point == &[-118.298662, 33.786594]);
    assert_eq!(shared.count(), 452);
    assert!(count(&table("formats/earthquakes.json"), "altitude", 26.49.into()) > 0);
    assert_eq!(table("formats/simple.las").coords[..3], [637012.24, 849028.31, 431.66]);
    let star = table("lone-star.copc.laz").coords;
    assert!(star.iter().zip([515385.0, 4918360.0, 2330.0]).all(|(a, b)| (a - b).abs() < 50.0));
    assert_eq!(table("formats/diamond.xyz").columns.len(), 3);
    assert_eq!(
        table("formats/cities-wkb.parquet").coords,
        table("formats/cities-native.parquet").coords
    );
}

#[test]
#[ignore = "reads the shared data"]
fn null_and_empty_geometries_are_bad_rows() {
    refused(sample("formats/places.json", ""), &["null", "--skip-invalid"]);
    let places = sample("formats/places.json", "--skip-invalid").unwrap();
    assert_eq!(places.coords.len(), 2 * 162);
    assert!(places.notes.concat().contains("skipped 1 bad row"));
    for name in ["formats/empty-and-null.parquet", "formats/empty-and-null-wkt.csv"] {
        refused(sample(name, ""), &["empty point"]);
        let shown = show(sample(name, "--skip-invalid --keep none"));
        assert!(shown.ends_with("[30.0, 10.0, 40.0, 40.0] ids=[0, 3]"), "{shown}");
    }
}
