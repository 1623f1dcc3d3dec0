//! A damaged file gives the right answer or an error, and a crafted one never a panic.

use nearfile::{Builder, Error, Index, Kernel, Metric, Result, Space, col};
use rand::RngExt;

use crate::attributes::columns;
use crate::oracle::{cloud, rng};

const PAGE: usize = 4096;

fn sample(space: Space, seed: u64) -> Vec<u8> {
    let points = cloud(&mut rng(seed), 600, 2, 0);
    columns(&points)
        .iter()
        .fold(Builder::new(2).points(&points).space(space), Builder::column)
        .to_bytes()
        .unwrap()
}

/// The result of each kind of query, as text.
fn answers(index: &Index) -> [Result<String>; 7] {
    let at = vec![1.0; index.dimensions()];
    let metric = match index.schema().map(|schema| &schema.space) {
        Ok(Space::Geographic) => Metric::Euclidean,
        _ => Metric::Minkowski(3.0),
    };
    let row = |id| {
        index
            .get(id)?
            .map(|point| Ok((point.coordinates()?, point.value(0)?, point.value(4)?)))
            .transpose()
    };
    let filtered = || {
        index
            .query(&at)
            .k(3)
            .matching(&index.compile(&col("text").gt("b").or(col("float").lt(0)))?)
            .run()
    };
    [
        index.nearest(&at).map(|found| format!("{found:?}")),
        index.knn(&at, 40).map(|found| format!("{found:?}")),
        index.query(&at).within(6.0).unsorted().run().map(|found| format!("{found:?}")),
        index
            .in_box(&vec![-5.0; at.len()], &at)
            .count()
            .map(|count| format!("{count} {:?}", index.len())),
        index.query(&at).k(2).with_ties().metric(metric).run().map(|found| format!("{found:?}")),
        filtered().map(|found| format!("{found:?}")),
        row(17).and_then(|row| Ok(format!("{row:?} {:?}", index.bounds()?))),
    ]
}

/// Makes the checksums of a file of under 1,023 pages match its content again.
fn repair(bytes: &mut [u8]) {
    let (salt, table) =
        (u32::from_le_bytes(bytes[56..60].try_into().unwrap()), bytes.len() / PAGE - 1);
    let mut put = |offset: usize, checksum: &dyn Fn(&[u8]) -> u32| {
        let checksum = checksum(bytes);
        bytes[offset..offset + 4].copy_from_slice(&checksum.to_le_bytes());
    };
    for page in 1..table {
        put(table * PAGE + page * 4, &|bytes| {
            crc32fast::hash(&bytes[page * PAGE..][..PAGE]) ^ salt
        });
    }
    put(table * PAGE + PAGE - 4, &|bytes| {
        crc32fast::hash(&bytes[table * PAGE..][..PAGE - 4]) ^ table as u32 ^ salt
    });
    put(12, &|bytes| crc32fast::hash(&[&bytes[..12], &bytes[16..PAGE]].concat()));
}

#[test]
fn damage_is_reported_by_page_and_never_changes_an_answer() {
    let sound = sample(Space::Flat, 1);
    let expected = answers(&Index::from_bytes(sound.clone()).unwrap()).map(Result::unwrap);
    let check = |pages: &[usize], harm: &dyn Fn(&mut Vec<u8>)| {
        let mut bytes = sound.clone();
        harm(&mut bytes);
        if bytes == sound {
            return;
        }
        let blames = |error: &Error| matches!(error, Error::Damaged { page, .. } if pages.contains(&(*page as usize)));
        let Ok(index) = Index::from_bytes(bytes) else { return assert!(pages.contains(&0)) };
        for (answer, expected) in answers(&index).iter().zip(&expected) {
            assert!(
                answer.as_ref().map_or_else(blames, |answer| answer == expected),
                "{pages:?}: {answer:?}"
            );
        }
        let problems = index.verify().problems;
        assert!(!problems.is_empty() && problems.iter().all(blames), "{pages:?}: {problems:?}");
    };
    for offset in (0..sound.len()).step_by(97) {
        check(&[offset / PAGE], &|bytes| bytes[offset] ^= 0x40);
    }
    for page in 0..sound.len() / PAGE {
        check(&[page], &|bytes| bytes[page * PAGE..][..PAGE].fill(0));
        if page > 0 {
            check(&[page - 1, page], &|bytes| {
                bytes[(page - 1) * PAGE..][..2 * PAGE].rotate_left(PAGE)
            });
            assert!(matches!(
                Index::from_bytes(sound[..page * PAGE].to_vec()),
                Err(Error::Truncated { .. })
            ));
        }
    }
}

#[test]
fn the_header_of_another_build_vouches_for_no_page() {
    let build = |value| Builder::new(1).points(&[value]).to_bytes().unwrap();
    let index = Index::from_bytes([&build(1.0)[..PAGE], &build(2.0)[PAGE..]].concat()).unwrap();
    assert!(matches!(index.nearest(&[0.0]), Err(Error::Damaged { .. })));
}

#[test]
fn magic_version_length_and_checksum_are_different_errors() {
    let open = |harm: fn(&mut Vec<u8>)| {
        let mut bytes = sample(Space::Flat, 2);
        harm(&mut bytes);
        Index::from_bytes(bytes).and_then(|index| index.knn(&[0.0; 2], 600)).unwrap_err()
    };
    assert!(matches!(open(|bytes| bytes[1] = b'F'), Error::NotAnIndex { .. }));
    assert!(matches!(open(|bytes| bytes[8] = 2), Error::NewerVersion { found: 2, .. }));
    assert!(matches!(
        open(|bytes| bytes.truncate(5000)),
        Error::Truncated { found: 5000, section: "points", .. }
    ));
    assert!(matches!(
        open(|bytes| bytes[5000] ^= 1),
        Error::Damaged { section: "points", page: 1, .. }
    ));
}

#[test]
fn an_unknown_section_is_skipped_unless_it_is_required() {
    for required in [0, 1] {
        let mut bytes = Builder::new(1).points(&[3.0]).to_bytes().unwrap();
        // An empty section with code 99, listed first.
        let row = [99 | required << 32, PAGE as u64, 0].map(u64::to_le_bytes).concat();
        bytes.copy_within(256..PAGE - 24, 280);
        bytes[256..280].copy_from_slice(&row);
        bytes[77] += 1;
        repair(&mut bytes);
        match Index::from_bytes(bytes) {
            Ok(index) => {
                assert_eq!((required, index.knn(&[0.0], 1).unwrap()[0].distance), (0, 3.0))
            }
            Err(error) => assert!(required == 1 && matches!(error, Error::Unsupported { .. })),
        }
    }
}

#[test]
fn crafted_files_with_good_checksums_cause_no_panic() {
    let (rng, mut malformed) = (&mut rng(3), 0);
    let kernels = Kernel::available();
    for space in [Space::Flat, Space::Geographic, Space::Periodic(vec![20.0; 2])] {
        let sound = sample(space, 4);
        let sections = Index::from_bytes(sound.clone()).unwrap().info().sections;
        for _ in 0..1000 {
            let (mut bytes, section) =
                (sound.clone(), &sections[rng.random_range(0..sections.len())]);
            // In the header, either the fields or the section table.
            let span = match section.offset {
                0 if rng.random_bool(0.25) => 256..256 + 24 * u64::from(sound[77]),
                0 => 0..80,
                offset => offset..offset + section.length,
            };
            for _ in 0..rng.random_range(1..4) {
                let start = rng.random_range(span.clone()) as usize;
                let end = bytes.len().min(start + [1, 1, 8, 64][rng.random_range(0..4)]);
                bytes[start..end].fill([0, 1, 0x7f, 0xff, rng.random()][rng.random_range(0..5)]);
            }
            repair(&mut bytes);
            let Ok(index) = Index::from_bytes(bytes) else { continue };
            for answer in answers(&index.with_kernel(kernels[rng.random_range(0..kernels.len())])) {
                assert!(!matches!(answer, Err(Error::Damaged { .. })));
                malformed += u32::from(matches!(answer, Err(Error::Malformed { .. })));
            }
        }
    }
    assert!(malformed > 100);
}

#[test]
fn an_optional_section_with_content_changes_no_answer_and_is_checksummed() {
    let sound = sample(Space::Flat, 5);
    let (end, row) = (sound.len() - PAGE, 256 + 24 * (usize::from(sound[77]) - 1));
    let mut bytes = [&sound[..end], &[7; PAGE], &sound[end..]].concat();
    // Code 99 takes the place of the checksums, code 10, which move one page on.
    let rows = [99, end, PAGE, 10, end + PAGE, PAGE].map(|field| (field as u64).to_le_bytes());
    bytes[row..row + 48].copy_from_slice(&rows.concat());
    bytes[16..24].copy_from_slice(&((sound.len() + PAGE) as u64).to_le_bytes());
    bytes[77] += 1;
    repair(&mut bytes);
    let read = |bytes| answers(&Index::from_bytes(bytes).unwrap()).map(Result::unwrap);
    assert_eq!(read(bytes.clone()), read(sound));
    bytes[end] ^= 1;
    assert_eq!(Index::from_bytes(bytes).unwrap().verify().problems.len(), 1);
}

#[test]
fn a_header_that_breaks_a_rule_is_refused_on_opening() {
    let sound = sample(Space::Flat, 6);
    let open = |offset: usize, value: u8| {
        let mut bytes = sound.clone();
        bytes[offset] = value;
        repair(&mut bytes);
        Index::from_bytes(bytes)
    };
    for (what, offset, value) in [
        ("version 0", 8, 0),
        ("another length", 16, 1),
        ("more points than are stored", 25, 9),
        ("too many points", 31, 1),
        ("least id above greatest", 47, 1),
        ("leaf size 0", 60, 0),
        ("zone size 0", 64, 0),
        ("no dimensions", 68, 0),
        ("too many dimensions", 69, 1),
        ("too many columns", 71, 16),
        ("id block shift", 76, 17),
        ("no sections", 77, 0),
        ("too many sections", 77, 161),
        ("a section out of place", 264, 8),
        ("a section listed twice", 280, 1),
    ] {
        assert!(matches!(open(offset, value), Err(Error::Malformed { .. })), "{what}");
    }
    for code in 72..=75 {
        assert!(matches!(open(code, 99), Err(Error::Unsupported { .. })), "byte {code}");
    }
    assert!(open(78, 1).is_ok(), "reserved bytes are ignored");
    assert!(matches!(Index::from_bytes([sound, vec![0]].concat()), Err(Error::Malformed { .. })));
}
