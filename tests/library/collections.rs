//! Collections against a plain model, and with files damaged, foreign or in use.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use nearfile::{
    Builder, Collection, Column, ColumnType, Error, GraphMethod, Index, Space, Value, col,
};
use proptest::prelude::*;
use rand::RngExt;

use crate::oracle::{Case, VARIANTS, Variant, cloud, ids, open, pairs, rng, seeded};

type Model = BTreeMap<u64, (Vec<f64>, i64)>;

fn index_of(model: &Model, template: &Case) -> (Case, Index) {
    let points = model.values().flat_map(|row| row.0.clone()).collect();
    let case = Case { points, ids: model.keys().copied().collect(), ..template.clone() };
    let column =
        Column::from_values("n", ColumnType::Int, model.values().map(|row| row.1)).unwrap();
    let index = open(&case.variant.apply(case.builder().column(&column)));
    (case, index)
}

fn check(snapshot: &Index, model: &Model, template: &Case, queries: &[f64]) {
    let (case, single) = index_of(model, template);
    case.check_on(std::slice::from_ref(snapshot), queries, &[3, 60]);
    assert_eq!((snapshot.len(), snapshot.points().count()), (model.len() as u64, model.len()));
    assert!(snapshot.verify().problems.is_empty());
    for id in (0..3000).step_by(17) {
        let found = snapshot.get(id).unwrap().map(|point| point.value(0).unwrap());
        assert_eq!(found, model.get(&id).map(|row| Value::Int(row.1)));
    }
    let everything = |index: &Index| {
        let filter = index.compile(&col("n").lt(40)).unwrap();
        let mut found: Vec<_> = index.pairs().within(0.4).matching(&filter).run().unwrap();
        found.sort_by_key(|pair| (pair.id, pair.neighbor));
        let boxed = ids(index.in_box(&[-5.0; 2], &[5.0; 2]).matching(&filter).run().unwrap());
        let graphs = [GraphMethod::Batch, GraphMethod::Rst]
            .map(|method| index.graph().k(2).method(method).run().unwrap());
        (
            found,
            boxed,
            graphs,
            index.pairs().counts(&[1.0, 99.0]).unwrap(),
            index.batch(queries).k(5).run().unwrap(),
        )
    };
    assert!(everything(snapshot) == everything(&single));
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn random_changes_match_a_model(seed: u64, kind in 0..2_u32, variant in 0..4_usize) {
        let (rng, directory) = (&mut rng(seed), tempfile::tempdir().unwrap());
        let template = Case { variant: Variant { leaf_size: 32, ..VARIANTS[variant] }, ..Case::new(2, Vec::new()) };
        let row = |rng: &mut _| (cloud(rng, 1, 2, kind), rng.random_range(0..100));
        let mut model: Model = (0..rng.random_range(0..3) * 3500).map(|id| (id, row(rng))).collect();
        let mut writer = Collection::create(&directory, &index_of(&model, &template).1).unwrap().memory(1 << 18);
        let (mut reader, mut next_id) = (Collection::open(&directory).unwrap(), model.len() as u64);
        let first = (reader.snapshot(), model.clone());
        for round in 0..24 {
            let (mut transaction, mut changed, mut next) = (writer.begin().unwrap(), model.clone(), next_id);
            let style = rng.random_range(0..4);
            for _ in 0..[1, 3, 20, 200, 200, 1500][rng.random_range(0..6)] {
                let (id, (point, n)) = (rng.random_range(0..3000), row(rng));
                match if style < 3 { style } else { rng.random_range(0..3) } {
                    0 => assert_eq!(transaction.delete(id).unwrap(), changed.remove(&id).is_some()),
                    1 => {
                        let replaced = transaction.insert(id, &point, &[n.into()]).unwrap();
                        assert_eq!(replaced, changed.insert(id, (point, n)).is_some());
                        next = next.max(id + 1);
                    }
                    _ => {
                        assert_eq!(transaction.push(&point, &[n.into()]).unwrap(), next);
                        changed.insert(next, (point, n));
                        next += 1;
                    }
                }
            }
            match rng.random_range(0..12) {
                0 => transaction.compact().unwrap(),
                1 | 2 => {
                    let more: Model = (0..280).map(|_| (rng.random_range(0..3000), row(rng))).collect();
                    let replaced = more.keys().filter(|id| changed.contains_key(id)).count() as u64;
                    let variant = Variant { tree: VARIANTS[round % 4].tree, ..template.variant };
                    let more_index = index_of(&more, &Case { variant, ..template.clone() }).1;
                    assert_eq!(transaction.insert_all(&more_index).unwrap(), replaced);
                    next = next.max(more.keys().last().unwrap() + 1);
                    changed.extend(more);
                }
                _ => {}
            }
            if rng.random_bool(0.9) {
                transaction.commit().unwrap();
                (model, next_id) = (changed, next);
            } else {
                drop(transaction);
            }
            assert!(writer.segments().len() <= 3 && writer.snapshot().len() == model.len() as u64);
            if round % 6 == 5 {
                reader.refresh().unwrap();
                let fresh = Collection::open(&directory).unwrap();
                check(&[&reader, &writer, &reader, &fresh][round / 6].snapshot(), &model, &template, &cloud(rng, 2, 2, kind));
            }
        }
        assert!(!reader.refresh().unwrap());
        check(&first.0, &first.1, &template, &[0.5, 0.5]);
        let rebuilt = Index::from_bytes(reader.snapshot().to_bytes().unwrap().into_owned()).unwrap();
        assert_eq!(rebuilt.knn(&[0.0; 2], 9999).unwrap(), reader.snapshot().knn(&[0.0; 2], 9999).unwrap());
        let (copy, exported) = (directory.path().join("copy"), directory.path().join("all.near"));
        Collection::create(copy, &reader.snapshot()).unwrap().export(&exported).unwrap();
        assert_eq!(Index::open(exported).unwrap().info().fingerprint, index_of(&model, &template).1.info().fingerprint);
    }
}

/// A collection with a segment in a file, one in the manifest, and deletions in each.
fn sample(path: &Path) -> Collection {
    let points: Vec<f64> = (0..5000).map(f64::from).collect();
    let mut collection = Collection::create(path, &open(&Builder::new(1).points(&points))).unwrap();
    for deleted in [0..1100, 1100..1102] {
        let mut transaction = collection.begin().unwrap();
        deleted.for_each(|id| assert!(transaction.delete(id).unwrap()));
        transaction.push(&[-1.0], &[]).unwrap();
        transaction.commit().unwrap();
    }
    collection
}

#[test]
fn a_damaged_or_missing_file_is_an_error_that_names_it() {
    let directory = tempfile::tempdir().unwrap();
    sample(directory.path());
    let files: Vec<_> =
        directory.path().read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    assert_eq!(files.len(), 4);
    for path in files.iter().filter(|path| !path.ends_with("nearfile.lock")) {
        let (sound, name) = (fs::read(path).unwrap(), path.file_name().unwrap().to_str().unwrap());
        let refused = || {
            let error = Collection::open(&directory).unwrap_err();
            assert!(
                matches!(error, Error::BadCollection { .. } | Error::Unsupported { .. })
                    && error.to_string().contains(name),
                "{error}"
            );
        };
        let checked = if name.ends_with(".near") { 4096 } else { sound.len() };
        for offset in (0..200).chain((200..checked).step_by(211)) {
            let mut bytes = sound.clone();
            bytes[offset] ^= 4;
            fs::write(path, bytes).unwrap();
            refused();
        }
        for other in
            [Vec::new(), sound[..sound.len() / 2].to_vec(), Builder::new(1).to_bytes().unwrap()]
        {
            fs::write(path, other).unwrap();
            refused();
        }
        fs::remove_file(path).unwrap();
        refused();
        assert!(Collection::create(&directory, &open(&Builder::new(1))).is_err());
        fs::write(path, sound).unwrap();
    }
    assert_eq!(Collection::open(&directory).unwrap().snapshot().len(), 3900);
}

#[test]
fn a_crafted_manifest_causes_no_panic() {
    let (directory, rng) = (tempfile::tempdir().unwrap(), &mut rng(1));
    sample(directory.path());
    let path = directory.path().join("nearfile.manifest");
    let (sound, mut opened) = (fs::read(&path).unwrap(), 0);
    for _ in 0..600 {
        let (mut bytes, word) = (sound.clone(), 8 * rng.random_range(2..25));
        bytes[word..word + 8]
            .copy_from_slice(&[0, 1, 2, 3, 5000, u64::MAX][rng.random_range(0..6)].to_le_bytes());
        let checksum = crc32fast::hash(&bytes[16..]);
        bytes[12..16].copy_from_slice(&checksum.to_le_bytes());
        fs::write(&path, bytes).unwrap();
        if let Ok(collection) = Collection::open(&directory) {
            let index = collection.snapshot();
            assert_eq!(index.query(&[0.0]).count().unwrap(), index.len());
            opened += 1;
        }
    }
    assert!((50..500).contains(&opened), "{opened}");
}

#[test]
fn another_schema_is_refused_by_its_difference() {
    let directory = tempfile::tempdir().unwrap();
    let [ints, texts] = [ColumnType::Int, ColumnType::Text].map(|kind| Column::new("n", kind));
    let mut collection =
        Collection::create(&directory, &open(&Builder::new(2).column(&ints))).unwrap();
    let mut transaction = collection.begin().unwrap();
    let mut refusal =
        |builder: Builder<'_>| transaction.insert_all(&open(&builder)).unwrap_err().to_string();
    assert_eq!(
        refusal(Builder::new(3)),
        "the input has 3 dimensions, but the collection has 2 dimensions"
    );
    assert!(
        refusal(Builder::new(2).space(Space::Geographic))
            .contains("geo space, but the collection has flat")
    );
    assert!(
        refusal(Builder::new(2))
            .contains(r#"the columns [], but the collection has the columns ["n"]"#)
    );
    assert!(refusal(Builder::new(2).axes(["y", "z"]).column(&ints)).contains("has the axes"));
    assert!(refusal(Builder::new(2).column(&texts)).contains(r#"text values in column "n", but"#));
    assert!(matches!(
        transaction.insert(1, &[0.0], &[1.into()]),
        Err(Error::WrongDimension { .. })
    ));
    assert!(matches!(
        transaction.insert(1, &[0.0; 2], &["a".into()]),
        Err(Error::WrongType { .. })
    ));
    transaction.commit().unwrap();
    assert_eq!(collection.commit_number(), 1);
}

#[test]
fn ids_are_never_reused_and_foreign_files_never_touched() {
    let directory = tempfile::tempdir().unwrap();
    let foreign =
        ["notes.txt", "old.near", "segment-1.near"].map(|name| directory.path().join(name));
    foreign.iter().for_each(|path| fs::write(path, "mine").unwrap());
    let mut collection = sample(directory.path());
    let mut transaction = collection.begin().unwrap();
    (0..5002).for_each(|id| assert_eq!(transaction.delete(id).unwrap(), id >= 1102));
    transaction.commit().unwrap();
    assert!(collection.snapshot().nearest(&[0.0]).unwrap().is_none());
    assert_eq!(directory.path().read_dir().unwrap().count(), 6);
    assert!(foreign.iter().all(|path| fs::read(path).unwrap() == b"mine"));

    let mut transaction = collection.begin().unwrap();
    assert_eq!(transaction.push(&[0.0], &[]).unwrap(), 5002);
    transaction.insert(u64::MAX, &[0.0], &[]).unwrap();
    assert!(transaction.push(&[0.0], &[]).unwrap_err().to_string().contains("greatest ids"));
}

#[test]
fn one_writes_at_a_time_while_readers_open_through_compactions() {
    let directory = tempfile::tempdir().unwrap();
    let mut first = sample(directory.path());
    let mut second = first.clone();
    let held = first.begin().unwrap();
    assert!(matches!(second.try_begin().err(), Some(Error::Locked { .. })));
    assert_eq!(Collection::open(&directory).unwrap().snapshot().len(), 3900);
    drop(held);
    std::thread::scope(|scope| {
        let write = |mut collection: Collection| {
            for _ in 0..15 {
                let mut transaction = collection.begin().unwrap();
                transaction.push(&[-9.0], &[]).and_then(|_| transaction.compact()).unwrap();
                transaction.commit().unwrap();
            }
        };
        let writers = [first, second].map(|collection| scope.spawn(move || write(collection)));
        while writers.iter().any(|writer| !writer.is_finished()) {
            let reader = Collection::open(&directory).unwrap();
            let added = pairs(reader.snapshot().within(&[-9.0], 0.0).unwrap());
            assert!(added.iter().map(|found| found.0).eq(5002..4999 + reader.commit_number()));
        }
    });
    assert_eq!(Collection::open(&directory).unwrap().snapshot().len(), 3930);
}

#[test]
fn the_info_of_a_snapshot_is_of_all_its_segments() {
    let directory = tempfile::tempdir().unwrap();
    let mut collection = sample(directory.path());
    let (before, segments) = (collection.snapshot().info(), collection.segments());
    assert_eq!((before.points, before.id_range), (3900, Some((0, 5001))));
    assert_eq!(before.bytes, segments.iter().map(|segment| segment.index.info().bytes).sum());
    assert!(before.sections.is_empty() && collection.snapshot().page(0).is_err());
    let mut transaction = collection.begin().unwrap();
    transaction.delete(4000).unwrap();
    transaction.commit().unwrap();
    assert_ne!(collection.snapshot().info().fingerprint, before.fingerprint);
}

/// Puts a copy of one directory in the place of another.
fn copy_over(from: &Path, to: &Path) {
    let _ = fs::remove_dir_all(to);
    fs::create_dir(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
    }
}

fn change(collection: &mut Collection, deleted: std::ops::Range<u64>, added: usize) {
    let mut transaction = collection.begin().unwrap();
    deleted.for_each(|id| _ = transaction.delete(id).unwrap());
    (0..added).for_each(|_| _ = transaction.push(&[-2.0], &[]).unwrap());
    transaction.commit().unwrap();
}

fn all_ids(collection: &Collection) -> Vec<u64> {
    ids(collection.snapshot().everywhere().run().unwrap())
}

#[test]
#[cfg_attr(windows, ignore = "a folder that has open files cannot be removed")]
fn a_handle_keeps_nothing_of_a_history_that_a_backup_replaced() {
    // Few deletions lie in the manifest, and many in a file. Many points make a merge.
    let changes = [(2000..2001, 0), (3000..3300, 1), (0..0, 1), (2001..2002, 700)];
    for (lost, later) in changes.iter().flat_map(|a| changes.iter().map(move |b| (a, b))) {
        for commits in 0..3 {
            let directory = tempfile::tempdir().unwrap();
            let [path, backup] = ["db", "backup"].map(|name| directory.path().join(name));
            let mut writer = sample(&path);
            let mut reader = Collection::open(&path).unwrap();
            copy_over(&path, &backup);
            change(&mut writer, lost.0.clone(), lost.1);
            reader.refresh().unwrap();
            copy_over(&backup, &path);
            let mut other = Collection::open(&path).unwrap();
            for step in 1..=commits {
                change(&mut other, later.0.start + 500 * step..later.0.end + 500 * step, later.1);
            }
            reader.refresh().unwrap();
            assert_eq!(all_ids(&reader), all_ids(&other), "{lost:?} {later:?} {commits}");
            let mut transaction = writer.begin().unwrap();
            transaction.compact().and_then(|()| transaction.commit()).unwrap();
            assert_eq!(all_ids(&Collection::open(&path).unwrap()), all_ids(&other));
        }
    }
}

#[test]
#[cfg_attr(windows, ignore = "a folder that has open files cannot be removed")]
fn a_transaction_that_a_backup_overtakes_commits_nothing() {
    for is_latest in [false, true] {
        let directory = tempfile::tempdir().unwrap();
        let [path, backup] = ["db", "backup"].map(|name| directory.path().join(name));
        let mut collection = sample(&path);
        copy_over(&path, &backup);
        change(&mut collection, 2000..2000 + u64::from(!is_latest), 0);
        let mut transaction = collection.begin().unwrap();
        transaction.compact().unwrap();
        copy_over(&backup, &path);
        assert!(transaction.commit().unwrap_err().to_string().contains("it was replaced"));
        assert_eq!(Collection::open(&path).unwrap().snapshot().len(), 3900);
    }
}

#[test]
fn two_histories_have_different_fingerprints() {
    let fingerprint = |id: u64| {
        let directory = tempfile::tempdir().unwrap();
        let mut collection = sample(directory.path());
        change(&mut collection, id..id + 1, 0);
        collection.snapshot().info().fingerprint
    };
    assert!(fingerprint(2000) == fingerprint(2000) && fingerprint(2000) != fingerprint(2001));
}

#[cfg(unix)]
#[test]
fn new_files_of_a_private_collection_are_private() {
    use std::os::unix::fs::PermissionsExt;
    let directory = tempfile::tempdir().unwrap();
    let mut collection = sample(directory.path());
    let all = || directory.path().read_dir().unwrap().map(|entry| entry.unwrap().path());
    let files = || all().filter(|path| path.file_stem().unwrap() != "nearfile");
    files().for_each(|path| fs::set_permissions(path, PermissionsExt::from_mode(0o600)).unwrap());
    for added in [0, 300, 5000] {
        change(&mut collection, 2000 + added / 10..2400 + added / 10, added as usize);
        let mut transaction = collection.begin().unwrap();
        transaction.insert_all(&open(&Builder::new(1).points(&[0.5; 300]))).unwrap();
        transaction.commit().unwrap();
        assert!(files().all(|path| path.metadata().unwrap().permissions().mode() & 0o777 == 0o600));
    }
}
