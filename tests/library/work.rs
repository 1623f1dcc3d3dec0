//! Queries that must not fall to a scan. Each does about the work of an easy twin.

use nearfile::{
    Array, ArrayValues, Builder, Collection, Column, ColumnType, Explanation, Index, Metric, Space,
    TreeKind,
};
use rand::RngExt;

use crate::oracle::{open, rng};

const COUNT: usize = 60_000;
const TREES: [TreeKind; 3] = [TreeKind::Kd, TreeKind::Trie, TreeKind::Ball];

fn uniform(seed: u64, values: usize) -> Vec<f64> {
    let rng = &mut rng(seed);
    (0..values).map(|_| rng.random()).collect()
}

/// The work of ten neighbours, for each of some places alone: the points and nodes that it looks at.
fn work(index: &Index, places: &[f64], filter: &str, metric: Metric) -> u64 {
    let filter = (!filter.is_empty()).then(|| index.compile(&filter.parse().unwrap()).unwrap());
    let explain = |place| {
        let query = index.query(place).k(10).metric(metric);
        total(filter.iter().fold(query, |query, filter| query.matching(filter)).explain().unwrap())
    };
    places.chunks(index.dimensions()).map(explain).sum()
}

fn total(work: Explanation) -> u64 {
    work.distances_computed + work.nodes_visited
}

fn filtered(index: &Index, filter: &str) -> u64 {
    work(index, &uniform(9, 40), filter, Metric::Euclidean)
}

#[track_caller]
fn assert_within(times: u64, hard: u64, easy: u64) {
    assert!(hard <= times * easy, "{hard} is over {times} times {easy}");
}

/// Points in the unit square. `east` repeats x, as do `tag` and `url` in text; `kind` is at random.
fn labelled(tree: TreeKind) -> Index {
    let points = uniform(1, 2 * COUNT);
    let east = || points.iter().step_by(2).copied();
    let text = |name, prefix| {
        let texts: Vec<_> = east().map(|x| format!("{prefix}{:07}", (x * 1e6) as u32)).collect();
        // A few others leave the column with no prefix that all share.
        let texts = (0..).zip(&texts).map(|(row, text)| if row % 20_000 == 0 { "" } else { text });
        Column::from_values(name, ColumnType::Text, texts).unwrap()
    };
    let kinds = uniform(2, COUNT).into_iter().map(|unit| (unit * 6000.0) as i64);
    let columns = [
        Column::from_values("east", ColumnType::Float, east()).unwrap(),
        Column::from_values("kind", ColumnType::Int, kinds).unwrap(),
        text("tag", ""),
        text("url", "https://example.org/"),
    ];
    open(&columns.iter().fold(Builder::new(2).tree(tree).points(&points), Builder::column))
}

#[test]
fn filters_prune_by_axes_ids_and_long_text() {
    for tree in TREES {
        let index = &labelled(tree);
        assert_within(2, filtered(index, "x > 0.9"), filtered(index, "east > 0.9"));
        assert_within(2, filtered(index, "not x <= 0.9 or y < 0"), filtered(index, "east > 0.9"));
        let url = "url > 'https://example.org/0900000'";
        assert_within(1, filtered(index, url), filtered(index, "tag > '0900000'"));
        assert_within(10, filtered(index, "id in (1, 2, 3)"), filtered(index, ""));
        assert_within(3, filtered(index, "id = 5 or x > 0.9"), filtered(index, "east > 0.9"));
        assert_within(25, filtered(index, "id >= 70 and id < 80"), filtered(index, ""));
        assert_within(10, filtered(index, "id > 59996"), filtered(index, ""));
    }
}

#[test]
fn a_count_takes_whole_the_subtrees_that_pass_a_filter() {
    let index = labelled(TreeKind::Kd);
    for text in ["x > 0.5", "url > 'https://example.org/05'", "id != 5"] {
        let filter = index.compile(&text.parse().unwrap()).unwrap();
        let work = index.everywhere().matching(&filter).explain_count().unwrap();
        assert_within(1, work.distances_computed, COUNT as u64 / 20);
    }
}

#[test]
fn a_batch_with_a_rare_value_searches_only_its_points() {
    let (index, places) = (labelled(TreeKind::Kd), uniform(3, 2000));
    for kind in [7, 3000] {
        let filter = index.compile(&format!("kind = {kind}").parse().unwrap()).unwrap();
        let few = index.everywhere().matching(&filter).run().unwrap();
        let few: Vec<f64> = few.iter().flat_map(|point| point.coordinates().unwrap()).collect();
        let hard = index.batch(&places).k(10).matching(&filter).explain().unwrap();
        let easy = open(&Builder::new(2).points(&few)).batch(&places).k(10).explain().unwrap();
        assert_within(2, total(hard), total(easy));
    }
}

#[test]
fn a_filter_that_is_kept_learns_where_a_rare_value_lies() {
    let index = labelled(TreeKind::Kd);
    let filter = index.compile(&"kind = 3000".parse().unwrap()).unwrap();
    let each = |count: usize| {
        let places = uniform(3, 2 * count);
        total(index.batch(&places).k(5).matching(&filter).explain().unwrap()) / count as u64
    };
    assert_within(1, 10 * each(100), each(1));
}

#[test]
fn a_deleted_region_is_passed_over() {
    let places: Vec<f64> = uniform(4, 40).chunks(2).flat_map(|at| [at[0] / 10.0, at[1]]).collect();
    for tree in TREES {
        let (directory, points) = (tempfile::tempdir().unwrap(), uniform(1, 2 * COUNT));
        let index = open(&Builder::new(2).tree(tree).points(&points));
        let mut collection = Collection::create(&directory, &index).unwrap();
        let (mut transaction, mut rest) = (collection.begin().unwrap(), Vec::new());
        for (id, point) in (0..).zip(points.chunks(2)) {
            match point[0] < 0.45 {
                true => assert!(transaction.delete(id).unwrap()),
                false => rest.extend(point),
            }
        }
        transaction.commit().unwrap();
        let [hard, easy] = [collection.snapshot(), open(&Builder::new(2).tree(tree).points(&rest))]
            .map(|index| work(&index, &places, "", Metric::Euclidean));
        assert_within(5, hard, easy);
    }
}

#[test]
fn periodic_points_in_many_images_are_searched_as_those_in_one() {
    let (wrapped, rng) = (uniform(1, 2 * COUNT), &mut rng(5));
    let unwrapped: Vec<f64> =
        wrapped.iter().map(|x| x + f64::from(rng.random_range(-50..50))).collect();
    for tree in TREES {
        let builder = || Builder::new(2).tree(tree).space(Space::Periodic(vec![1.0; 2]));
        let [hard, easy] = [&unwrapped, &wrapped].map(|points| open(&builder().points(points)));
        assert_within(2, filtered(&hard, ""), filtered(&easy, ""));
        let pairs = |index: &Index| total(index.pairs().within(1e-3).explain_count().unwrap());
        assert_within(2, pairs(&hard), pairs(&easy));
        let flat = open(&Builder::new(2).points(&unwrapped));
        for side in [0.0, 0.9, 20.0] {
            let boxes = |index: &Index| {
                let count = |min: &[f64]| {
                    index.in_box(min, &[min[0] + side, min[1] + side]).explain_count()
                };
                unwrapped.chunks(2).take(20).map(|min| total(count(min).unwrap())).sum()
            };
            assert_within(1, boxes(&hard), boxes(&flat));
        }
    }
}

#[test]
fn minkowski_bounds_are_as_tight_from_outside_as_euclidean_ones() {
    for dimensions in [2, 3] {
        let index = open(&Builder::new(dimensions).points(&uniform(1, dimensions * COUNT)));
        for away in [5.0, 1e4] {
            let places: Vec<f64> = uniform(6, 20 * dimensions).iter().map(|x| x + away).collect();
            for p in [1.5, 3.0, 20.0] {
                let [hard, easy] = [Metric::Minkowski(p), Metric::Euclidean];
                assert_within(3, work(&index, &places, "", hard), work(&index, &places, "", easy));
            }
        }
    }
}

#[test]
fn a_box_on_the_globe_is_counted_as_a_flat_one_is() {
    let places = uniform(1, 2 * COUNT);
    let places: Vec<f64> =
        places.chunks(2).flat_map(|at| [at[0] * 360.0 - 180.0, at[1] * 170.0 - 85.0]).collect();
    let [globe, flat] = [Space::Geographic, Space::Flat].map(|space| {
        let index = open(&Builder::new(2).space(space).points(&places));
        total(index.in_box(&[-100.0, -40.0], &[100.0, 40.0]).explain_count().unwrap())
    });
    assert_within(2, globe, flat);
}

#[test]
fn outliers_do_not_heap_a_trie_into_one_leaf() {
    let points = uniform(1, 2 * COUNT);
    let ever_farther: Vec<f64> = (1..400).flat_map(|power| [2_f64.powi(power); 2]).collect();
    let trie = |points: &[f64]| open(&Builder::new(2).tree(TreeKind::Trie).points(points));
    for outliers in [&[1e30, 1e30][..], &[-1e150, 0.5], &ever_farther] {
        let hard = trie(&[&points[..], outliers].concat());
        assert_within(3, filtered(&hard, ""), filtered(&trie(&points), ""));
    }
}

#[test]
fn sparse_ids_are_indexed_by_position() {
    let (points, rng) = (uniform(1, 2 * COUNT), &mut rng(7));
    let hashes: Vec<u64> = (0..COUNT).map(|_| rng.random()).collect();
    let gapped: Vec<u64> = (0..COUNT as u64).map(|row| 3 * row).collect();
    let blocks = |ids: &[u64]| {
        let sections = open(&Builder::new(2).points(&points).ids(ids)).info().sections;
        sections.iter().find(|section| section.name == "id-blocks").unwrap().length * 8
            / COUNT as u64
    };
    // With the bits of a whole position for each id, no block is scanned. A few gaps do not pay for that.
    let nearly_rows: Vec<u64> = (0..COUNT as u64).map(|row| row + row / 1000).collect();
    assert_eq!([&hashes, &gapped, &nearly_rows].map(|ids| blocks(ids)), [16, 16, 6]);
}

#[test]
fn a_query_in_a_group_does_the_work_of_one_among_all_points() {
    let (points, places) = (uniform(1, 2 * COUNT), uniform(3, 4000));
    for count in [3.0, 50.0, 20_000.0] {
        let draw = |seed, rows| uniform(seed, rows).into_iter().map(|unit| (unit * count) as i64);
        let kinds = Column::from_values("kind", ColumnType::Int, draw(2, COUNT)).unwrap();
        let index = open(&Builder::new(2).points(&points).column(&kinds));
        let groups = index.select(index.points()).unwrap().groups(&["kind"]).unwrap();
        let values = [Array::new(ArrayValues::Int(draw(4, 2000).collect()), None).unwrap()];
        let batch = groups.batch(&places, &values).k(3);
        let easy = total(index.batch(&places).k(3).explain().unwrap());
        assert_within(5, total(batch.explain().unwrap()), easy);

        // After so many more, each large group has a tree.
        let (places, kinds) = (places.repeat(12), draw(4, 2000).collect::<Vec<_>>().repeat(12));
        let values = [Array::new(ArrayValues::Int(kinds.into()), None).unwrap()];
        let (expected, mut streamed) = (batch.run().unwrap().ids().repeat(12), Vec::new());
        let keep = |_, part: &nearfile::Answers| {
            streamed.extend_from_slice(part.ids());
            Ok::<_, nearfile::Error>(())
        };
        groups.batch(&places, &values).k(3).for_each(keep).unwrap();
        assert_eq!(streamed, expected);
        let later = total(batch.explain().unwrap());
        assert!(count > 50.0 || later <= easy, "{count} groups: {later} is over {easy}");
    }
}
