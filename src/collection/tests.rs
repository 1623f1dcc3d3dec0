//! A failure at each write, sync and rename of a commit, a merge and a creation.

use std::path::Path;

use super::merge::first_to_merge;
use super::{Collection, Transaction};
use crate::build::Builder;
use crate::error::{Error, Result};
use crate::format::system::faults;
use crate::index::Index;

fn line(count: u32) -> Index {
    let points: Vec<f64> = (0..count).map(f64::from).collect();
    Index::from_bytes(Builder::new(1).points(&points).to_bytes().unwrap()).unwrap()
}

fn contents(path: &Path) -> Option<Vec<(u64, f64)>> {
    let index = match Collection::open(path) {
        Err(Error::NotAnIndex { .. }) => return None,
        opened => opened.unwrap().snapshot(),
    };
    assert!(index.verify().problems.is_empty());
    Some(
        index.query(&[0.0]).run().unwrap().iter().map(|found| (found.id, found.distance)).collect(),
    )
}

/// Fails each call of `change` in turn, on a fresh directory that `prepare` fills.
fn fail_everywhere(prepare: impl Fn(&Path), change: impl Fn(&Path) -> Result<()> + Sync) {
    let mut outcomes = Vec::new();
    for call in 0.. {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path();
        prepare(path);
        let old = contents(path);
        let (result, failed) = faults::failing(call, || change(path));
        assert_eq!(result.is_err(), failed, "call {call}");
        outcomes.push(contents(path));
        if !failed {
            assert!(call >= 3 && outcomes[0] == old);
            break;
        }
        // The next writer succeeds, and leaves only what is listed, the manifest and the lock.
        let mut collection =
            Collection::open(path).or_else(|_| Collection::create(path, &line(0))).unwrap();
        collection.begin().unwrap().commit().unwrap();
        assert_eq!(path.read_dir().unwrap().count(), collection.state.manifest.names().count() + 2);
    }
    // Only syncing the directory comes after the manifest is renamed.
    let (old, new) = outcomes.split_at(outcomes.len() - 2);
    assert!(old.iter().all(|outcome| *outcome == old[0]) && new[0] == new[1]);
}

#[test]
fn a_failure_anywhere_leaves_the_old_commit_or_the_new() {
    let changes: [fn(&mut Transaction<'_>) -> Result<()>; 5] = [
        |writer| writer.insert(5, &[0.5], &[]).map(drop),
        |writer| (0..2500).try_for_each(|id| writer.delete(id).map(drop)),
        |writer| (0..5000).try_for_each(|_| writer.push(&[7.5], &[]).map(drop)),
        |writer| writer.insert_all(&line(300)).map(drop),
        |writer| writer.delete(1).and_then(|_| writer.compact()),
    ];
    for change in changes {
        let prepare = |path: &Path| {
            let mut collection = Collection::create(path, &line(9000)).unwrap();
            let mut writer = collection.begin().unwrap();
            (3000..4100).for_each(|id| assert!(writer.delete(id).unwrap()));
            writer.commit().unwrap();
        };
        fail_everywhere(prepare, |path| {
            let mut collection = Collection::open(path)?;
            let mut writer = collection.begin()?;
            change(&mut writer).and_then(|()| writer.commit())
        });
    }
    fail_everywhere(|_| {}, |path| Collection::create(path, &line(10)).map(drop));
}

#[test]
fn segments_merge_when_small_or_half_deleted() {
    let parts =
        |sizes: &[u32]| sizes.iter().map(|&size| line(size).parts[0].clone()).collect::<Vec<_>>();
    assert_eq!(first_to_merge(&parts(&[12_000, 900]), 0), 2);
    assert_eq!(first_to_merge(&parts(&[12_000, 900]), 75), 2);
    assert_eq!(first_to_merge(&parts(&[12_000, 900]), 76), 1);
    assert_eq!(first_to_merge(&parts(&[12_000, 900]), 101), 0);
    assert_eq!(first_to_merge(&parts(&[12_000, 200]), 1), 1);
    let mut hollow = parts(&[12_000, 900]);
    (0..451).for_each(|position| hollow[1].delete(position));
    assert_eq!(first_to_merge(&hollow, 0), 1);
}
