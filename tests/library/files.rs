//! What writing promises.

use std::fs;

use nearfile::{Builder, Column, ColumnType, Error, Field, Index, Kernel, Value};
use rand::seq::SliceRandom;

use crate::attributes::columns;
use crate::oracle::{Case, VARIANTS, cloud, open, rng};

#[test]
fn threads_and_streaming_do_not_change_the_bytes() {
    let rng = &mut rng(1);
    let mut case = Case::new(
        2,
        cloud(rng, 70_000, 2, 0).into_iter().map(|value| (value * 9.0).trunc() / 9.0).collect(),
    );
    case.ids.shuffle(rng);
    let column = &columns(&case.points)[4];
    let builder = Builder::new(2).points(&case.points).ids(&case.ids).column(column);
    let mut stream =
        Builder::new(2).stream_temporary(&[Field::new(column.name(), column.kind())]).unwrap();
    for ((id, point), value) in case.stored().zip(column.values()) {
        stream.insert(id, &point, &[value]).unwrap();
    }
    let expected = builder.to_bytes().unwrap();
    assert_eq!(stream.finish().unwrap().info().fingerprint, open(&builder).info().fingerprint);
    for threads in [1, 2, 5] {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        assert!(pool.install(|| builder.to_bytes().unwrap()) == expected);
    }
}

#[test]
fn ids_take_only_the_bits_of_their_range() {
    let ids: Vec<u64> = (0..1000).map(|row| (1 << 60) + row).collect();
    assert_eq!(open(&Builder::new(1).points(&[0.0; 1000]).ids(&ids)).info().id_bits, 10);
}

#[test]
fn bytes_need_no_alignment() {
    let bytes = [vec![0], Builder::new(1).points(&[4.0, 2.0]).to_bytes().unwrap()].concat();
    assert_eq!(Index::from_bytes(&bytes.leak()[1..]).unwrap().knn(&[0.0], 1).unwrap()[0].id, 1);
}

#[test]
fn a_failed_build_changes_nothing_and_a_rebuild_spares_open_readers() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("index.near");
    Builder::new(1).points(&[1.0]).write(&path).unwrap();
    let (before, reader) = (fs::read(&path).unwrap(), Index::open(&path).unwrap());

    Builder::new(1).points(&[f64::NAN]).write(&path).unwrap_err();
    assert!(fs::read(&path).unwrap() == before);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);

    Builder::new(1).points(&[2.0]).write(&path).unwrap();
    let distance = |index: &Index| index.knn(&[0.0], 1).unwrap()[0].distance;
    assert_eq!((distance(&reader), distance(&Index::open(&path).unwrap())), (1.0, 2.0));
}

#[test]
fn a_build_removes_only_the_leftovers_of_dead_builds() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    let [dead, foreign] = [".nearfile-abcdef123456.tmp", ".nearfile-notes.tmp"].map(path);
    fs::write(&dead, "").and(fs::write(&foreign, "")).unwrap();
    let alive = Builder::new(1).stream(path("a.near"), &[]).unwrap();
    Builder::new(1).write(path("b.near")).unwrap();
    assert!(!dead.exists() && foreign.exists());
    alive.finish().unwrap();
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 3);
}

#[cfg(unix)]
#[test]
fn an_index_has_ordinary_permissions_and_needs_none_to_write() {
    use std::os::unix::fs::PermissionsExt;
    let folder = tempfile::tempdir().unwrap();
    let [index, plain] = ["a.near", "plain"].map(|name| folder.path().join(name));
    Builder::new(1).points(&[1.0]).write(&index).unwrap();
    fs::write(&plain, "").unwrap();
    assert_eq!(index.metadata().unwrap().permissions(), plain.metadata().unwrap().permissions());
    fs::set_permissions(&index, PermissionsExt::from_mode(0o444)).unwrap();
    fs::set_permissions(&folder, PermissionsExt::from_mode(0o555)).unwrap();
    assert!(Index::open(&index).unwrap().preload().is_ok());
    fs::set_permissions(&folder, PermissionsExt::from_mode(0o755)).unwrap();
}

#[cfg(unix)]
#[test]
fn links_are_followed_and_special_files_are_not_replaced() {
    let folder = tempfile::tempdir().unwrap();
    let [target, link, socket] =
        ["target.near", "link.near", "socket"].map(|name| folder.path().join(name));
    fs::write(&target, "old").unwrap();
    std::os::unix::fs::symlink(&target, &link).unwrap();
    Builder::new(1).points(&[1.0]).write(&link).unwrap();
    assert!(link.is_symlink() && Index::open(&target).unwrap().len() == 1);

    let _listener = std::os::unix::net::UnixListener::bind(&socket).unwrap();
    assert!(Builder::new(1).write(&socket).unwrap_err().to_string().contains("not a regular file"));
}

#[cfg(unix)]
#[test]
fn a_link_to_nothing_yet_stays_a_link_and_a_loop_is_refused() {
    use std::os::unix::fs::symlink;
    let folder = tempfile::tempdir().unwrap();
    let [first, second, real, round] =
        ["first", "in/second", "real.near", "round"].map(|name| folder.path().join(name));
    fs::create_dir(folder.path().join("in")).unwrap();
    symlink("in/second", &first).and(symlink("../real.near", &second)).unwrap();
    Builder::new(1).points(&[1.0]).write(&first).unwrap();
    assert!(first.is_symlink() && second.is_symlink() && Index::open(real).unwrap().len() == 1);
    symlink("round", &round).unwrap();
    assert!(Builder::new(1).write(&round).is_err() && round.is_symlink());
}

#[cfg(unix)]
#[test]
fn a_file_that_is_replaced_keeps_its_mode_and_owner() {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
    let folder = tempfile::tempdir().unwrap();
    let (path, index) = (folder.path().join("a.near"), open(&Builder::new(1).points(&[1.0])));
    let collection = nearfile::Collection::create(folder.path().join("c"), &index).unwrap();
    let access = || path.metadata().map(|file| (file.mode(), file.uid(), file.gid())).unwrap();
    fs::write(&path, "old").unwrap();
    // Only root may give a file away.
    let _ = chown(&path, Some(1234), Some(5678));
    for mode in [0o600, 0o444, 0o666] {
        fs::set_permissions(&path, PermissionsExt::from_mode(mode)).unwrap();
        let before = access();
        Builder::new(1).write(&path).unwrap();
        Builder::new(1).stream(&path, &[]).unwrap().close().unwrap();
        index.write(&path).and(collection.export(&path)).unwrap();
        assert_eq!(access(), before);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_file_that_is_replaced_keeps_its_access_control_list() {
    use rustix::fs::{XattrFlags, getxattr, setxattr};
    let folder = tempfile::tempdir().unwrap();
    let (path, name) = (folder.path().join("a.near"), "system.posix_acl_access");
    // The owner and user 1234 may read and write, as the mask allows; the group and others may not.
    let rows =
        [(1, 6, u32::MAX), (2, 6, 1234), (4, 0, u32::MAX), (16, 6, u32::MAX), (32, 0, u32::MAX)];
    let rows = rows.map(|(tag, rights, id): (u32, u32, u32)| [tag | rights << 16, id]);
    let list: Vec<u8> =
        [2].iter().chain(rows.as_flattened()).flat_map(|word| word.to_le_bytes()).collect();
    fs::write(&path, "old").unwrap();
    match setxattr(&path, name, &list, XattrFlags::empty()) {
        Err(rustix::io::Errno::NOTSUP) => return eprintln!("this file system has no such lists"),
        set => set.unwrap(),
    }
    Builder::new(1).write(&path).unwrap();
    let mut found = [0; 44];
    getxattr(&path, name, &mut found[..]).unwrap();
    assert_eq!(found[..], list);
}

#[test]
fn kernels_do_not_change_the_bytes() {
    // The grid has ties at every split, and zeros of both signs.
    let grid = cloud(&mut rng(2), 900, 3, 1).into_iter().zip([1.0, -1.0].iter().cycle());
    for points in [grid.map(|(value, sign)| value * sign).collect(), cloud(&mut rng(2), 900, 3, 2)]
    {
        for variant in VARIANTS {
            let build = |kernel| {
                variant.apply(Builder::new(3).points(&points)).kernel(kernel).to_bytes().unwrap()
            };
            let files: Vec<_> = Kernel::available().into_iter().map(build).collect();
            assert!(files.iter().all(|file| *file == files[0]), "{variant:?}");
        }
    }
}

#[test]
fn a_written_file_has_the_bytes_of_one_built_in_memory() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("index.near");
    // Over 1,023 pages, so that the checksums take a second page.
    let text = "0123456789".repeat(450_000);
    let column = Column::from_values("text", ColumnType::Text, [text.as_str()]).unwrap();
    let builder = Builder::new(1).points(&[1.0]).column(&column);
    builder.write(&path).unwrap();
    let mut bytes = fs::read(&path).unwrap();
    assert!(bytes == builder.to_bytes().unwrap());
    let index = Index::open(&path).unwrap();
    assert!(index.get(0).unwrap().unwrap().value(0).unwrap() == Value::Text(&text));
    assert!(index.verify().problems.is_empty());

    bytes[1050 * 4096] ^= 1;
    let problems = Index::from_bytes(bytes).unwrap().verify().problems;
    assert!(matches!(problems[..], [Error::Damaged { section: "attributes", page: 1050, .. }]));
}

#[test]
fn a_missing_file_a_directory_and_an_empty_file_are_errors() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("index.near");
    assert!(matches!(Index::open(&path), Err(Error::Io { .. })));
    assert!(matches!(Builder::new(1).write(path.join("below")), Err(Error::Io { .. })));
    assert!(matches!(Index::open(folder.path()), Err(Error::NotAnIndex { .. })));
    fs::write(&path, "").unwrap();
    assert!(matches!(Index::open(&path), Err(Error::NotAnIndex { .. })));
}
