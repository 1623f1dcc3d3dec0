//! Files whose content was changed and whose checksums were then repaired.

use nearfile::{Builder, Error, GraphMethod, Index, Kernel, Result, Space, TreeKind};
use rand::RngExt;

use crate::damage::{PAGE, answers, sample};
use crate::oracle::{Case, VARIANTS, pairs, rng};

/// Makes the checksums of a file of under 1,023 pages match its content again.
pub fn repair(bytes: &mut [u8]) {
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
    let (rng, mut malformed, mut passed) = (&mut rng(3), 0, 0);
    let kernels = Kernel::available();
    let spaces = [Space::Flat, Space::Geographic, Space::Periodic(vec![20.0; 2])];
    // With these periods the points lie in many images, and so are folded.
    let folded = [0, 2, 3].map(|number| (VARIANTS[number], Space::Periodic(vec![3.0; 2])));
    for (variant, space) in VARIANTS.into_iter().zip(spaces.into_iter().cycle()).chain(folded) {
        let sound = sample(space, variant, 150);
        let sections = Index::from_bytes(sound.clone()).unwrap().info().sections;
        for _ in 0..500 {
            let (mut bytes, section) =
                (sound.clone(), &sections[rng.random_range(0..sections.len())]);
            // In the header, either the fields or the section table.
            let span = match section.offset {
                0 if rng.random_bool(0.25) => 256..256 + 24 * u64::from(sound[77]),
                0 => 0..84,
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
            let is_sound = index.verify().problems.is_empty();
            let walked = crate::oracle::alone(|| walk(&index));
            if is_sound {
                walked.unwrap();
                check_against_its_own_points(&index);
                passed += 1;
            }
        }
    }
    assert!(malformed > 100 && passed > 100, "{malformed} {passed}");
}

/// Everything that goes over a whole file.
fn walk(index: &Index) -> Result<()> {
    let results = [
        index.pairs().within(1.0).run().map(drop),
        index.batch(&vec![1.0; 9 * index.dimensions()]).k(1).run().map(drop),
        index.graph().k(2).for_each(|_| Ok(())),
        index.graph().k(2).method(GraphMethod::Rst).run().map(drop),
        (0..index.info().bytes / PAGE as u64).try_for_each(|page| index.page(page).map(drop)),
    ];
    let mut nodes = index.roots()?;
    while let Some(node) = nodes.pop() {
        node.key()?;
        node.extent(0)?;
        nodes.extend(node.children()?);
    }
    results.into_iter().collect()
}

/// A file that `verify` passes answers as a scan of its points would.
fn check_against_its_own_points(index: &Index) {
    let points: Vec<_> = index.points().map(Result::unwrap).collect();
    for point in points.iter().step_by(7) {
        assert_eq!(
            index.get(point.id()).unwrap().unwrap().coordinates().unwrap(),
            point.coordinates().unwrap()
        );
    }
    let periods = match &index.schema().unwrap().space {
        Space::Geographic => return,
        Space::Periodic(periods) => Some(periods.clone()),
        _ => None,
    };
    let coordinates = points.iter().flat_map(|point| point.coordinates().unwrap()).collect();
    let ids = points.iter().map(|point| point.id()).collect();
    let case = Case { ids, periods, ..Case::new(index.dimensions(), coordinates) };
    for point in case.points.chunks(case.dimensions).step_by(29) {
        let expected: Vec<_> = case.scan(point).iter().take(5).map(|row| (row.1, row.2)).collect();
        assert_eq!(pairs(index.knn(point, 5).unwrap()), expected);
    }
}

#[test]
fn verify_names_each_broken_rule() {
    let problem = |variant: usize, section: &str, offset: usize, new: &[u8]| {
        let mut bytes = sample(Space::Flat, VARIANTS[variant], 150);
        let sections = Index::from_bytes(bytes.clone()).unwrap().info().sections;
        let section = sections.iter().find(|other| other.name == section).unwrap();
        let start = section.offset as usize + offset;
        bytes[start..start + new.len()].copy_from_slice(new);
        repair(&mut bytes);
        let problems = Index::from_bytes(bytes).unwrap().verify().problems;
        problems.iter().map(Error::to_string).collect::<String>()
    };
    for variant in [0, 2, 3, 7] {
        assert!(
            problem(variant, "points", 0, &9.9_f64.to_le_bytes().repeat(9))
                .contains("outside its bounds")
        );
        assert!(problem(variant, "points", 8, &f64::NAN.to_le_bytes()).contains("out of range"));
        assert!(problem(variant, "ids", 0, &[9, 9]).contains("id 9 is repeated"));
        assert!(problem(variant, "id-fences", 1, &[33]).contains("the fence of rank 32"));
        assert!(problem(variant, "id-blocks", 0, &[1]).contains("id 0 is not in its block"));
        assert!(
            problem(variant, "attributes", 0, &[0x55; 900])
                .contains(r#"column "integer" does not match"#)
        );
    }
    assert!(problem(2, "nodes", 2 * 24, &[0]).contains("do not tile"));
    assert!(problem(3, "nodes", 24 + 8, &[1]).contains("breadth-first"));
}

#[test]
fn an_optional_section_with_content_changes_no_answer_and_is_checksummed() {
    let sound = sample(Space::Flat, VARIANTS[0], 600);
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
    let sound = sample(Space::Flat, VARIANTS[0], 600);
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
        ("a section listed twice", 280, 5),
        ("another number of nodes", 32, 1),
    ] {
        assert!(matches!(open(offset, value), Err(Error::Malformed { .. })), "{what}");
    }
    for code in 72..=75 {
        assert!(matches!(open(code, 99), Err(Error::Unsupported { .. })), "byte {code}");
    }
    let mut ball = Builder::new(1).points(&[0.0]).tree(TreeKind::Ball).to_bytes().unwrap();
    ball[75] = 1;
    repair(&mut ball);
    assert!(matches!(Index::from_bytes(ball), Err(Error::Malformed { .. })), "f32 balls");
    assert!(open(200, 1).is_ok(), "reserved bytes are ignored");
    assert!(matches!(Index::from_bytes([sound, vec![0]].concat()), Err(Error::Malformed { .. })));
}
