//! A build that does not fit its budget writes the same bytes as one that does.

use nearfile::{Builder, Column, ColumnType, Error, Field, Space};
use proptest::prelude::*;

use crate::attributes::columns;
use crate::oracle::{VARIANTS, any_case, cloud, rng, seeded};

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn the_bytes_do_not_depend_on_the_budget(seed: u64, budget in prop::sample::select(vec![0, 3000, 60_000]), ids in 0..3) {
        let mut case = any_case(seed, 2500).0;
        match ids {
            0 => case.ids.sort_unstable(),
            1 => case.ids = (0..case.ids.len() as u64).collect(),
            _ => {}
        }
        let columns = columns(&cloud(&mut rng(seed), case.ids.len(), 2, 0));
        let builder = case.variant.apply(columns.iter().fold(case.builder(), Builder::column));
        assert!(builder.clone().memory(budget).to_bytes().unwrap() == builder.to_bytes().unwrap());
    }
}

#[test]
fn a_long_stream_spills_beside_its_file_and_leaves_nothing() {
    let (count, directory) = (70_000, tempfile::tempdir().unwrap());
    let (points, path) = (cloud(&mut rng(1), count, 2, 0), directory.path().join("a.near"));
    // Ids follow the rows until long after the stream has spilled.
    let ids: Vec<u64> =
        (0..count as u64).map(|row| if row < 68_000 { row } else { u64::MAX - row }).collect();
    let [early, .., late] = &columns(&points)[..] else { unreachable!() };
    for (variant, space) in [(VARIANTS[1], Space::Geographic), (VARIANTS[3], Space::Flat)] {
        let builder = || variant.apply(Builder::new(2).space(space.clone()));
        let fields = [Field::new(early.name(), early.kind())];
        let mut stream = builder().memory(900_000).stream(&path, &fields).unwrap();
        for ((point, &id), value) in points.chunks(2).zip(&ids).zip(early.values()) {
            stream.insert(id, point, &[value]).unwrap();
        }
        for skip in (0..count).step_by(30_000) {
            let values = late.values().skip(skip).take(30_000);
            stream
                .extend_column(&Column::from_values(late.name(), late.kind(), values).unwrap())
                .unwrap();
        }
        assert!(stream.finish().unwrap().verify().problems.is_empty());
        let expected = builder().points(&points).ids(&ids).column(early).column(late).to_bytes();
        assert!(std::fs::read(&path).unwrap() == expected.unwrap());
        assert_eq!(directory.path().read_dir().unwrap().count(), 1);
    }
}

#[test]
fn a_repeated_id_is_found_on_the_disk() {
    let mut ids: Vec<u64> = (0..5000).collect();
    ids[4321] = 17;
    let error = Builder::new(1).points(&[0.0; 5000]).ids(&ids).memory(0).to_bytes().unwrap_err();
    assert!(matches!(error, Error::RepeatedId { id: 17, first_row: 17, second_row: 4321, .. }));
}

#[test]
fn a_missing_temporary_directory_is_named_and_ends_the_stream() {
    let builder = || Builder::new(1).temp_dir("no/such/place");
    assert!(builder().points(&[0.0; 999]).to_bytes().is_ok(), "nothing is spilled");
    let mut stream = builder().memory(0).stream_temporary(&[]).unwrap();
    let error = (0..999).try_for_each(|_| stream.push(&[0.0], &[])).unwrap_err();
    assert!(error.to_string().contains("a temporary file in no/such/place"), "{error}");
    assert!(stream.finish().is_err());
}

#[test]
fn a_late_column_keeps_its_type_and_length() {
    let mut stream = Builder::new(1).stream_temporary(&[]).unwrap();
    stream.push(&[0.0], &[]).unwrap();
    stream.extend_column(&Column::from_values("a", ColumnType::Int, [1, 2]).unwrap()).unwrap();
    let text = Column::from_values("a", ColumnType::Text, ["x"]).unwrap();
    assert!(matches!(stream.extend_column(&text), Err(Error::WrongType { .. })));
    assert!(stream.finish().unwrap_err().to_string().contains("2 values for 1 points"));
}
