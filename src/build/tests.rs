//! A failure at each write, sync and rename of a build.

use std::fs;

use super::Builder;
use crate::column::Column;
use crate::column_type::ColumnType;
use crate::error::Error;
use crate::format::TreeKind;
use crate::format::system::faults;

#[test]
fn a_failure_anywhere_leaves_the_old_file_or_the_new_and_nothing_else() {
    let points: Vec<f64> = (0..1400).map(|row| f64::from(row * 37 % 1009)).collect();
    let ids: Vec<u64> = (0..700).rev().collect();
    let column = Column::from_values("a", ColumnType::Int, 0..700).unwrap();
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("a.near");
    for (tree, budget) in [(TreeKind::Kd, 1 << 20), (TreeKind::Trie, 0), (TreeKind::Ball, 0)] {
        let builder = Builder::new(2).points(&points).ids(&ids).column(&column);
        let builder = builder.tree(tree).memory(budget);
        let (new, mut replaced) = (builder.to_bytes().unwrap(), Vec::new());
        for call in 0.. {
            fs::write(&path, "old").unwrap();
            let (result, failed) = faults::failing(call, || builder.write(&path));
            let found = fs::read(&path).unwrap();
            assert!(found == b"old" || found == new);
            assert_eq!(directory.path().read_dir().unwrap().count(), 1);
            if !failed {
                result.unwrap();
                break;
            }
            let Err(Error::Io { cause, .. }) = result else { panic!("call {call}: {result:?}") };
            assert_eq!(cause.kind(), std::io::ErrorKind::StorageFull);
            replaced.push(found == new);
        }
        // Only syncing the directory comes after the rename.
        assert!(replaced.pop().unwrap() && replaced.len() >= 4 && !replaced.contains(&true));
    }
}
