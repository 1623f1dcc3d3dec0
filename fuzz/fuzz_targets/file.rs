//! The input is a list of changes to a small index, whose checksums are then repaired.

#![no_main]

use std::sync::LazyLock;

use nearfile::{
    Area, Builder, Column, ColumnType, Crs, Edges, GraphMethod, Index, Result, Route, Space, Split,
    Time, TreeKind,
};

const PAGE: usize = 4096;

static SAMPLES: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    let points: Vec<f64> = (0..80).map(|step| f64::from(step * step % 23)).collect();
    let texts = (0..40).map(|row| (row % 5 > 0).then_some(["a", "é", "a longer text"][row % 3]));
    let column = Column::from_values("t", ColumnType::Text, texts).unwrap();
    let spelled = |name, spell: fn(i32) -> String| {
        let texts = Vec::from_iter((0..40).map(spell));
        Column::from_values(name, ColumnType::Text, texts.iter().map(String::as_str)).unwrap()
    };
    let times = (0..40).map(|row| Time::new(ColumnType::UtcTime, row * 3_000_000_007).ok());
    let others = [
        spelled("key", |row| format!("K{row}")),
        spelled("day", |row| format!("1/{}/2024", row % 28 + 1)),
        spelled("size", |row| if row % 7 == 0 { "NA".into() } else { format!("{row}.5") }),
        Column::from_values("seen", ColumnType::UtcTime, times).unwrap(),
    ];
    let mut samples = Vec::new();
    for space in [Space::Flat, Space::Geographic, Space::Periodic(vec![9.0; 2])] {
        let kd = Builder::new(2).points(&points).column(&column).space(space).leaf_size(2);
        let kd = others.iter().fold(kd, Builder::column).key("key").crs(Crs::with_code("EPSG:1"));
        let (trie, ball) = (kd.clone().tree(TreeKind::Trie), kd.clone().tree(TreeKind::Ball));
        samples.extend(
            [kd, trie.radix(10), ball.split(Split::Midpoint)]
                .map(|builder| builder.to_bytes().unwrap()),
        );
    }
    samples
});

fn repair(bytes: &mut [u8]) {
    let (salt, table) =
        (u32::from_le_bytes(bytes[56..60].try_into().unwrap()), bytes.len() / PAGE - 1);
    for page in 1..table {
        let checksum = crc32fast::hash(&bytes[page * PAGE..][..PAGE]) ^ salt;
        bytes[table * PAGE + 4 * page..][..4].copy_from_slice(&checksum.to_le_bytes());
    }
    let checksum = crc32fast::hash(&[&bytes[..12], &bytes[16..PAGE]].concat());
    bytes[12..16].copy_from_slice(&checksum.to_le_bytes());
}

fn ask(index: &Index) -> Vec<Result<()>> {
    let at = vec![3.0; index.dimensions()];
    let walk = || {
        let mut nodes = index.roots()?;
        while let Some(node) = nodes.pop() {
            node.key()?;
            nodes.extend(node.children()?);
        }
        Ok(())
    };
    let filtered =
        || index.query(&at).k(3).matching(&index.compile(&"t > 'a' or id = 3".parse()?)?).run();
    let meant = || {
        let filter =
            "day > '2024-01-09' and size < 20 or seen < '1970-01-01 00:01' or key like 'K%1'";
        let passing = index.everywhere().matching(&index.compile(&filter.parse()?)?).select()?;
        (0..index.schema()?.columns.len()).try_for_each(|column| passing.meant(column).map(drop))
    };
    let ring = [[[0.0, 0.0], [9.0, 1.0], [2.0, 8.0], [0.0, 0.0]]];
    let mut tracker = index.tracker().k(2);
    vec![
        index.nearest(&at).map(drop),
        index.knn(&at, 35).map(drop),
        index.query(&at).within(9.0).count().map(drop),
        index.everywhere().run().map(drop),
        index.get(7).and_then(|point| {
            point.map_or(Ok(()), |point| point.get("t").and(point.coordinates()).map(drop))
        }),
        index.batch(&at).k(2).run().map(drop),
        index.pairs().within(2.0).run().map(drop),
        index.graph().k(2).for_each(|_| Ok(())),
        index.graph().k(2).method(GraphMethod::Rst).run().map(drop),
        tracker.move_to(&at).map(drop).and_then(|()| tracker.move_to(&at).map(drop)),
        filtered().map(drop),
        walk(),
        index.crs().and(index.get_by_key("K7")).map(drop),
        meant(),
        Area::new(&[ring], Edges::Straight)
            .and_then(|area| index.inside(&area).stats(&["size"]))
            .map(drop),
        Route::new(&ring, Edges::Straight)
            .and_then(|route| index.along(&route).k(3).run())
            .map(drop),
        index.cluster(2.0, 3).run().map(drop),
    ]
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&sample, changes)) = data.split_first() else { return };
    let mut bytes = SAMPLES[usize::from(sample) % SAMPLES.len()].clone();
    let pages = bytes.len() / PAGE - 1;
    for &[page, low, high, value] in changes.as_chunks().0 {
        bytes[usize::from(page) % pages * PAGE
            + usize::from(u16::from_le_bytes([low, high])) % 2048] = value;
    }
    repair(&mut bytes);
    let Ok(index) = Index::from_bytes(bytes) else { return };
    let is_sound = index.verify().problems.is_empty();
    for error in ask(&index).into_iter().filter_map(Result::err) {
        assert!(!(is_sound && error.is_bad_file()), "verify missed this: {error}");
    }
});
