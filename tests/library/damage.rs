//! A damaged file gives the right answer or an error.

use nearfile::{Area, Builder, Edges, Error, Index, Metric, Result, Route, Space, col};
use rayon::prelude::*;

use crate::attributes::columns;
use crate::oracle::{VARIANTS, Variant, cloud, rng};

pub const PAGE: usize = 4096;

pub fn sample(space: Space, variant: Variant, count: usize) -> Vec<u8> {
    let points = cloud(&mut rng(1), count, 2, 0);
    let (columns, builder) = (columns(&points), Builder::new(2).points(&points).space(space));
    variant.apply(columns.iter().fold(builder, Builder::column)).to_bytes().unwrap()
}

/// The result of each kind of query, as text.
pub fn answers(index: &Index) -> [Result<String>; 9] {
    let at = vec![1.0; index.dimensions()];
    let tied = || {
        let is_globe = index.schema()?.space == Space::Geographic;
        let metric = if is_globe { Metric::Euclidean } else { Metric::Minkowski(3.0) };
        index.query(&at).k(2).with_ties().metric(metric).run()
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
    let grouped = || {
        let few = index.select([17, 3, 60].into_iter().flat_map(|id| index.get(id).transpose()))?;
        let (values, east) = ([few.column(4)?], few.coordinate(0)?);
        let groups = few.groups(&["text"])?;
        let found = groups.batch(&at.repeat(east.len()), &values).k(1).run()?;
        let found = Vec::from_iter((0..found.len()).flat_map(|query| found.neighbors(query)));
        Ok(format!("{values:?} {east:?} {:?}", index.select_found(&found)?.column(0)?))
    };
    let shaped = || {
        let ring = [[[-9.0, -9.0], [8.0, -2.0], [0.0, 9.0], [-9.0, -9.0]]];
        let inside = index.inside(&Area::new(&[ring], Edges::Straight)?).stats(&["float"])?;
        let clusters = index.cluster(0.9, 3).run()?.into_parts();
        let route = Route::new(&[[[0.0, 0.0], [0.5, 0.5]]], Edges::Straight)?;
        let is_periodic = matches!(index.schema()?.space, Space::Periodic(_));
        let passed = (!is_periodic).then(|| index.along(&route).k(3).run()).transpose()?;
        Ok(format!("{inside:?} {clusters:?} {passed:?}"))
    };
    [
        shaped(),
        grouped(),
        index.nearest(&at).map(|found| format!("{found:?}")),
        index.knn(&at, 40).map(|found| format!("{found:?}")),
        index.query(&at).within(6.0).unsorted().run().map(|found| format!("{found:?}")),
        index
            .in_box(&vec![-5.0; at.len()], &at)
            .count()
            .map(|count| format!("{count} {:?}", index.len())),
        tied().map(|found| format!("{found:?}")),
        filtered().map(|found| format!("{found:?}")),
        row(17).and_then(|row| Ok(format!("{row:?} {:?}", index.bounds()?))),
    ]
}

#[test]
fn damage_is_reported_by_page_and_never_changes_an_answer() {
    for variant in [0, 2, 3].map(|number| VARIANTS[number]) {
        check_damage(&sample(Space::Flat, variant, 70), 1, answers);
        check_damage(&sample(Space::Periodic(vec![3.0; 2]), variant, 300), 499, answers);
        check_damage(&sample(Space::Geographic, variant, 1500), 499, answers);
    }
}

/// Changes every `step`-th byte, zeroes each page, swaps each two, and cuts at each.
pub fn check_damage<const N: usize>(
    sound: &[u8],
    step: usize,
    answers: fn(&Index) -> [Result<String>; N],
) {
    let sound = sound.to_vec();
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
    (0..sound.len()).into_par_iter().step_by(step).for_each(|offset| {
        check(&[offset / PAGE], &|bytes| bytes[offset] ^= 1 << (offset % 8));
    });
    for page in 0..sound.len() / PAGE {
        check(&[page], &|bytes| bytes[page * PAGE..][..PAGE].fill(0));
        for other in 0..page {
            check(&[other, page], &|bytes| {
                let (front, back) = bytes.split_at_mut(page * PAGE);
                front[other * PAGE..][..PAGE].swap_with_slice(&mut back[..PAGE]);
            });
        }
        if page > 0 {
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
        let mut bytes = sample(Space::Flat, VARIANTS[0], 600);
        harm(&mut bytes);
        Index::from_bytes(bytes).and_then(|index| index.knn(&[0.0; 2], 600)).unwrap_err()
    };
    assert!(matches!(open(|bytes| bytes[1] = b'F'), Error::NotAnIndex { .. }));
    assert!(matches!(open(|bytes| bytes[8] = 2), Error::NewerVersion { found: 2, .. }));
    assert!(matches!(
        open(|bytes| bytes.truncate(5000)),
        Error::Truncated { found: 5000, section: "id-fences", .. }
    ));
    assert!(matches!(
        open(|bytes| bytes[5 * PAGE] ^= 1),
        Error::Damaged { section: "points", page: 5, .. }
    ));
}

#[test]
fn salvage_loses_only_the_points_on_damaged_pages() {
    let sound = sample(Space::Periodic(vec![20.0; 2]), VARIANTS[2], 1000);
    let sections = Index::from_bytes(sound.clone()).unwrap().info().sections;
    let saved = |damaged: &[&str]| {
        let mut bytes = sound.clone();
        let chosen = sections.iter().filter(|section| damaged.contains(&section.name));
        chosen.for_each(|section| bytes[section.offset as usize] ^= 1);
        let index = Index::from_bytes(bytes).unwrap();
        assert!(matches!(index.preload(), Err(Error::Damaged { .. })));
        let index = index.salvage().unwrap();
        let row = |point: nearfile::Point<'_>| point.value(4).and(point.coordinates());
        index.points().filter_map(|point| point.and_then(row).ok()).count()
    };
    assert_eq!(saved(&["names", "frame", "bounds", "nodes", "id-fences", "id-blocks"]), 1000);
    assert_eq!(saved(&["points"]), 1000 - PAGE / 16);
}
