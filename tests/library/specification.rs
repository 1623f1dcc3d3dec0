//! Files decoded by the rules of `format-spec/README.md` alone. A change to the format that the
//! library makes in both its writer and its reader fails here.

use nearfile::{Builder, Value};
use rand::seq::SliceRandom;

use crate::attributes::columns;
use crate::oracle::{Case, Tree, cloud, rng};

const PAGE: usize = 4096;
const POINTS: usize = 1100;

fn uint(bytes: &[u8], offset: usize, size: usize) -> u64 {
    bytes[offset..offset + size].iter().rfold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// Element `index` of an array whose type code is 1 for `f32` or 2 for `f64`.
fn float(bytes: &[u8], code: u8, index: usize) -> f64 {
    match code {
        1 => f32::from_bits(uint(bytes, 4 * index, 4) as u32).into(),
        _ => f64::from_bits(uint(bytes, 8 * index, 8)),
    }
}

fn width(largest: u64) -> usize {
    let bits = largest.max(1).ilog2() as usize + 1;
    if bits > 56 { 64 } else { bits }
}

fn unpack(bytes: &[u8], width: usize, count: usize) -> Vec<u64> {
    let value = |bit: usize| (uint(bytes, bit / 8, 8) >> (bit % 8)) & (u64::MAX >> (64 - width));
    (0..count).map(|index| value(index * width)).collect()
}

fn section(file: &[u8], code: u64) -> &[u8] {
    let mut rows = file[256..].chunks(24).take(file[77].into());
    let row = rows.find(|row| uint(row, 0, 4) == code).unwrap();
    &file[uint(row, 8, 8) as usize..][..uint(row, 16, 8) as usize]
}

fn id_width(file: &[u8]) -> usize {
    width(uint(file, 48, 8) - uint(file, 40, 8))
}

/// Each variant of one data set: its case, its file, and the input row at each position.
fn samples() -> Vec<(Case, Vec<u8>, Vec<usize>)> {
    let rng = &mut rng(1);
    let mut case = Case::new(2, cloud(rng, POINTS, 2, 0));
    case.points[..1200].fill(3.0);
    case.ids.iter_mut().for_each(|id| *id = *id * 3 + 50);
    case.ids.shuffle(rng);
    let columns = columns(&case.points);
    let build = |case: Case| {
        let builder = columns.iter().fold(case.builder(), Builder::column);
        let file = case.variant.apply(builder).to_bytes().unwrap();
        let row = |id: u64| case.ids.iter().position(|&other| other == id + uint(&file, 40, 8));
        let ids = unpack(section(&file, 2), id_width(&file), POINTS);
        let rows = ids.into_iter().map(|id| row(id).unwrap()).collect();
        (case, file, rows)
    };
    case.variants().map(build).collect()
}

#[test]
fn the_header_checksums_and_id_index_do_not_drift() {
    for (case, file, rows) in samples() {
        assert_eq!(file[..12], *b"\x89NEAR\r\n\x1a\x01\0\0\0");
        let fields = [(16, 8), (24, 8), (60, 4), (68, 2), (70, 2), (74, 1)];
        assert_eq!(
            fields.map(|(offset, size)| uint(&file, offset, size) as usize),
            [file.len(), POINTS, case.variant.leaf_size, 2, 5, 1]
        );
        let tree = match case.variant.tree {
            Tree::Kd => [1, 0, 0, 0],
            Tree::Trie(radix, digits) => [2, radix as u8, digits as u8, 0],
            Tree::Ball(split) => [3, 0, 0, split as u8 + 1],
        };
        assert_eq!([73, 78, 79, 80].map(|offset| file[offset]), tree);
        assert!(section(&file, 9).starts_with(b"\x01\0\0\0x\x01\0\0\0y\x07\0\0\0integer"));

        let crc = |bytes: &[u8]| u64::from(crc32fast::hash(bytes));
        let (salt, table, first) = (uint(&file, 56, 4), section(&file, 10), file.len() / PAGE - 1);
        assert_eq!(uint(&file, 12, 4), crc(&[&file[..12], &file[16..PAGE]].concat()));
        for page in 1..first {
            assert_eq!(uint(table, 4 * page, 4), crc(&file[page * PAGE..][..PAGE]) ^ salt);
        }
        assert_eq!(uint(table, 4092, 4), crc(&table[..4092]) ^ salt ^ first as u64);

        let mut ranked: Vec<(u64, u64)> =
            rows.iter().map(|&row| case.ids[row] - 50).zip(0..).collect();
        ranked.sort_unstable();
        assert_eq!(
            unpack(section(&file, 5), id_width(&file), POINTS.div_ceil(32)),
            ranked.iter().step_by(32).map(|pair| pair.0).collect::<Vec<_>>()
        );
        assert_eq!(
            unpack(section(&file, 6), width((POINTS as u64 - 1) >> file[76]), POINTS),
            ranked.iter().map(|pair| pair.1 >> file[76]).collect::<Vec<_>>()
        );
    }
}

#[test]
fn points_and_box_records_do_not_drift() {
    let mut uniform = 0;
    for (case, file, rows) in samples() {
        let (points, frame) = (section(&file, 1), section(&file, 4));
        let at = |position: usize| {
            [0, 1].map(|axis| float(points, file[72], (position / 8 * 2 + axis) * 8 + position % 8))
        };
        for (position, row) in rows.iter().enumerate() {
            assert_eq!(at(position)[..], case.variant.round(&case.points[2 * row..][..2]));
        }
        if file[73] != 1 {
            continue;
        }
        let in_id_order = |rows: &[usize]| rows.is_sorted_by_key(|&row| case.ids[row]);
        assert!(rows.chunks(case.variant.leaf_size).all(in_id_order));

        let span = |height: u32| case.variant.leaf_size * 8_usize.pow(height);
        let root = (1..).find(|&height| span(height) >= POINTS).unwrap();
        let nodes: usize = (0..=root).map(|height| POINTS.div_ceil(span(height))).sum();
        assert_eq!(uint(&file, 32, 8), nodes as u64);
        let records: Vec<_> =
            section(&file, 3).chunks(2 * 16 * 4 * usize::from(file[75])).collect();
        let above = |height: u32| {
            (height + 1..=root).map(|height| POINTS.div_ceil(span(height))).sum::<usize>()
        };
        assert_eq!(records.len(), above(0));
        for height in (1..=root).rev() {
            for start in (0..POINTS).step_by(span(height)) {
                let (index, positions) =
                    (start / span(height), start..POINTS.min(start + span(height)));
                let record = records[match height % 2 {
                    0 => above(height) + 9 * index,
                    _ if height == root => 0,
                    _ => above(height + 1) + 1 + index + index / 8,
                }];
                for (position, axis) in
                    positions.clone().flat_map(|position| [(position, 0), (position, 1)])
                {
                    let child = (position - start) / span(height - 1);
                    let [low, high] = [0, 8].map(|side| {
                        float(frame, 2, 4 * axis)
                            + float(record, file[75], 16 * axis + side + child)
                    });
                    assert!((low..=high).contains(&at(position)[axis]));
                }
                if record[0] & 1 == 1 {
                    assert!(positions.clone().all(|position| at(position) == at(start)));
                    assert!(in_id_order(&rows[positions]));
                    uniform += 1;
                }
            }
        }
    }
    assert!(uniform > 0);
}

fn key(value: Value<'_>) -> Option<u64> {
    match value {
        Value::Bool(flag) => Some(flag.into()),
        Value::UInt(number) => Some(number),
        Value::Int(number) => Some((i128::from(number) + (1 << 63)) as u64),
        Value::Float(number) if number < 0.0 => Some((1 << 63) - (-number).to_bits()),
        Value::Float(number) => Some((1 << 63) + number.to_bits()),
        Value::Text(text) => {
            Some(text.bytes().chain([0; 8]).take(8).fold(0, |key, byte| key << 8 | u64::from(byte)))
        }
        _ => None,
    }
}

#[test]
fn columns_and_summaries_do_not_drift() {
    for (case, file, rows) in samples() {
        let entries = section(&file, 8).chunks(48);
        assert_eq!(entries.clone().map(|entry| entry[0]).collect::<Vec<_>>(), [2, 3, 4, 1, 5]);
        for (entry, column) in entries.zip(columns(&case.points)) {
            let array = |field: usize| &section(&file, 7)[uint(entry, field, 8) as usize..];
            let widen = |stored: u64| (stored << entry[2]) + uint(entry, 8, 8);
            let (values, nulls) =
                (unpack(array(16), entry[1].into(), POINTS), unpack(array(24), 1, POINTS));
            let cells: Vec<_> = rows.iter().map(|&row| column.get(row).unwrap()).collect();
            for (position, &cell) in cells.iter().enumerate() {
                assert_eq!(nulls[position] == 1, cell == Value::Null);
                if let Value::Text(text) = cell {
                    let start = position.checked_sub(1).map_or(0, |before| values[before]);
                    assert_eq!(
                        array(32)[start as usize..values[position] as usize],
                        *text.as_bytes()
                    );
                } else if let Some(key) = key(cell) {
                    assert_eq!(widen(values[position]), key);
                }
            }

            let sizes = std::iter::successors(Some(uint(&file, 64, 4) as usize), |&size| {
                (size < POINTS).then_some(size * 8)
            });
            let zones: Vec<_> = sizes.flat_map(|size| cells.chunks(size)).collect();
            let width = if entry[0] == 5 { 64 } else { entry[1].into() };
            for (zone, stored) in
                zones.iter().zip(unpack(array(40), width, 3 * zones.len()).chunks(3))
            {
                let keys = zone.iter().filter_map(|&cell| key(cell));
                match keys.clone().min().zip(keys.max()) {
                    Some(ends) => assert_eq!((widen(stored[0]), widen(stored[1])), ends),
                    None => assert_eq!(stored[..2], [1, 0]),
                }
                assert_eq!(stored[2] == 1, zone.contains(&Value::Null));
            }
        }
    }
}
