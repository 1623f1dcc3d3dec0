//! Counts and offsets past 2^32, without writing that much.

use std::collections::BTreeMap;
use std::io::{Seek, SeekFrom, Write};

use super::{KdShape, lane_span, records_of};
use crate::format::nodes::Row;
use crate::format::packed::length_of;
use crate::format::{Header, PAGE, Placement, SectionKind};
use crate::geometry::Scalar;
use crate::index::Index;

#[test]
fn rows_hold_the_largest_values() {
    let (start, first_child, record) = ((1 << 48) - 1, (1 << 50) - 1, (1 << 50) + 1);
    let row = Row { start, prefix: 13_312, first_child, children: 4096, record, uniform: true };
    assert_eq!(format!("{:?}", Row::decode(&row.encode())), format!("{row:?}"));
}

#[test]
fn groups_take_the_records_that_the_format_says() {
    assert_eq!([1, 8, 9, 64, 65, 4096].map(lane_span), [1, 1, 8, 8, 64, 512]);
    assert_eq!([0, 1, 8, 9, 64, 65, 100, 4096].map(records_of), [0, 1, 1, 3, 9, 11, 16, 585]);
}

/// A file of 2^33 points on a line, nearly all of it holes. All are at 0 but the last, at 5.
#[cfg(unix)]
#[test]
fn a_search_reaches_the_last_of_eight_billion_points() {
    const POINTS: u64 = 1 << 33;
    let (shape, page) = (KdShape::new(POINTS, 8), PAGE as u64);
    let (mut sections, mut end) = (Vec::new(), page);
    let mut add = |kind: SectionKind, length: Option<u64>| {
        let length = length.unwrap_or((end / page).div_ceil(1023) * page);
        sections.push(Placement { code: kind as u32, offset: end, length });
        let next = end + length.next_multiple_of(page);
        std::mem::replace(&mut end, next)
    };
    add(SectionKind::IdFences, Some(length_of(POINTS / 32, 33)));
    add(SectionKind::IdBlocks, Some(length_of(POINTS, 23)));
    add(SectionKind::Frame, Some(32));
    let points = add(SectionKind::Points, Some(POINTS * 8));
    let bounds = add(SectionKind::Bounds, Some(shape.records() * 128));
    let ids = add(SectionKind::Ids, Some(length_of(POINTS, 33)));
    let table = add(SectionKind::Checksums, None);

    let mut pages = BTreeMap::new();
    let mut put = |offset: u64, word: u64| {
        let bytes = pages.entry(offset / page).or_insert([0; PAGE]);
        bytes[(offset % page) as usize..][..8].copy_from_slice(&word.to_le_bytes());
    };
    for height in 1..=shape.height {
        let record = shape.record(height, shape.count_at(height) - 1);
        put(bounds + record * 128 + 120, 5_f64.to_bits());
    }
    put(points + POINTS * 8 - 8, 5_f64.to_bits());
    put(ids + POINTS * 33 / 8 - 8, (POINTS - 1) << 31);

    // With this salt, a hole in the table is the checksum of a hole.
    let salt = crc32fast::hash(&[0; PAGE]);
    let header = Header {
        length: end,
        points: POINTS,
        nodes: shape.nodes(),
        greatest_id: POINTS - 1,
        salt,
        leaf_size: 8,
        zone_size: 8,
        dimensions: 1,
        bound_scalar: Scalar::F64,
        id_block_shift: 10,
        sections,
        ..Header::default()
    };
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(end).unwrap();
    let mut write = |offset: u64, bytes: &[u8]| {
        file.seek(SeekFrom::Start(offset)).and_then(|_| file.write_all(bytes)).unwrap();
    };
    write(0, &header.encode());
    for (number, bytes) in pages {
        write(number * page, &bytes);
        let entry = table + number / 1023 * page + number % 1023 * 4;
        write(entry, &(crc32fast::hash(&bytes) ^ salt).to_le_bytes());
    }

    let index = Index::open(file.path()).unwrap();
    let nearest = index.nearest(&[6.0]).unwrap().unwrap();
    assert_eq!((nearest.id, nearest.distance), (POINTS - 1, 1.0));
    assert_eq!(index.point(&nearest).unwrap().coordinates().unwrap(), [5.0]);
    assert_eq!(index.query(&[0.0]).within(1.0).count().unwrap(), POINTS - 1);
}
