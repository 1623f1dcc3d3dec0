//! A brute-force scan written from the answer contract, and the data to test it on.

use nearfile::{Builder, Index, Kernel, Metric, Neighbor, Scalar, Space, Split, TreeKind};
use proptest::prelude::ProptestConfig;
use proptest::test_runner::RngSeed;
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

pub fn rng(seed: u64) -> StdRng {
    StdRng::seed_from_u64(seed)
}

/// Works on one thread, where a small batch is not shared out in twos and threes.
pub fn alone<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(work)
}

pub fn open(builder: &Builder<'_>) -> Index {
    Index::from_bytes(builder.to_bytes().unwrap()).unwrap()
}

/// One way to build an index. No answer may depend on it, except that `f32` rounds the points.
#[derive(Clone, Copy, Debug)]
pub struct Variant {
    pub tree: Tree,
    pub leaf_size: usize,
    pub scalar: Scalar,
}

#[derive(Clone, Copy, Debug)]
pub enum Tree {
    Kd,
    /// With its radix and digits.
    Trie(u32, u32),
    Ball(Split),
}

const fn variant(tree: Tree, leaf_size: usize, scalar: Scalar) -> Variant {
    Variant { tree, leaf_size, scalar }
}

/// The variants that tests of answers run on, the default first. A new kind of tree belongs here.
pub const VARIANTS: [Variant; 12] = [
    variant(Tree::Kd, 32, Scalar::F64),
    variant(Tree::Kd, 32, Scalar::F32),
    variant(Tree::Trie(2, 52), 20, Scalar::F64),
    variant(Tree::Ball(Split::Pca), 32, Scalar::F64),
    variant(Tree::Kd, 1, Scalar::F64),
    variant(Tree::Kd, 5, Scalar::F32),
    variant(Tree::Kd, 100, Scalar::F64),
    variant(Tree::Trie(10, 6), 1, Scalar::F64),
    variant(Tree::Trie(3, 2), 5, Scalar::F32),
    variant(Tree::Ball(Split::Pca), 1, Scalar::F32),
    variant(Tree::Ball(Split::Farthest), 5, Scalar::F64),
    variant(Tree::Ball(Split::Midpoint), 3, Scalar::F64),
];

impl Variant {
    pub fn apply(self, builder: Builder<'_>) -> Builder<'_> {
        let builder = builder.leaf_size(self.leaf_size).scalar(self.scalar);
        match self.tree {
            Tree::Kd => builder,
            Tree::Trie(radix, digits) => builder.tree(TreeKind::Trie).radix(radix).digits(digits),
            Tree::Ball(split) => builder.tree(TreeKind::Ball).split(split),
        }
    }

    /// The index, once for each kernel.
    pub fn indexes(self, builder: Builder<'_>) -> Vec<Index> {
        let index = open(&self.apply(builder));
        let problems = index.verify().problems;
        assert!(problems.is_empty(), "{self:?}: {problems:?}");
        Kernel::available().into_iter().map(|kernel| index.with_kernel(kernel)).collect()
    }

    /// The coordinates as they are stored.
    pub fn round(self, values: &[f64]) -> Vec<f64> {
        let round =
            |&value: &f64| if self.scalar == Scalar::F32 { f64::from(value as f32) } else { value };
        values.iter().map(round).collect()
    }
}

pub fn pairs(neighbors: Vec<Neighbor>) -> Vec<(u64, f64)> {
    neighbors.iter().map(|neighbor| (neighbor.id, neighbor.distance)).collect()
}

pub fn ids(points: Vec<nearfile::Point<'_>>) -> Vec<u64> {
    points.iter().map(|point| point.id()).collect()
}

/// Points of a few kinds: spread out, on a coarse grid with many ties, and far from the origin.
pub fn cloud(rng: &mut StdRng, count: usize, dimensions: usize, kind: u32) -> Vec<f64> {
    let value = |_| match kind % 3 {
        0 => rng.random_range(-10.0..10.0),
        1 => f64::from(rng.random_range(-3..4)),
        _ => 5_300_000.0 + f64::from(rng.random_range(0..5000)) * 0.001,
    };
    (0..count * dimensions).map(value).collect()
}

/// A case drawn from all that can vary: data, dimension, variant, metric, space and ids.
pub fn any_case(seed: u64, most: usize) -> (Case, u32) {
    let rng = &mut rng(seed);
    let (dimensions, kind) = (*[1, 2, 2, 3, 3, 4, 5, 8, 17].choose(rng).unwrap(), rng.random());
    let count = rng.random_range(0..most);
    let mut case = Case::new(dimensions, cloud(rng, count, dimensions, kind));
    case.variant = *VARIANTS.choose(rng).unwrap();
    if rng.random_bool(0.4) {
        let (one, other) = (Metric::Minkowski(1.5), Metric::Minkowski(3.0));
        case.metric = *[Metric::Manhattan, Metric::Chebyshev, one, other].choose(rng).unwrap();
    }
    let step = rng.random_range(1..4);
    case.ids.iter_mut().for_each(|id| *id = *id * step + 3);
    case.ids.shuffle(rng);
    if rng.random_bool(0.25) {
        let period = |_| *[0.7, 4.0, 16.3, f64::INFINITY].choose(rng).unwrap();
        case.periods = Some((0..dimensions).map(period).collect());
    }
    (case, kind)
}

/// So many seeded cases of a property.
pub fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(1);
    ProptestConfig {
        cases,
        rng_seed,
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::default()
    }
}

/// The root of the sum of the powers. It is exact where the largest difference or a short number is.
fn minkowski(apart: Vec<f64>, p: f64) -> f64 {
    let sum: f64 = apart.iter().map(|&d| libm::pow(d, p)).sum();
    let (largest, root) = (apart.into_iter().fold(0.0, f64::max), libm::pow(sum, 1.0 / p));
    let unit = 2_f64.powi(libm::ilogb(root.max(1e-300)) - 26);
    let mut exact = [largest, (root / unit).round() * unit].into_iter();
    exact.find(|&length| libm::pow(length, p) == sum).unwrap_or(root).max(largest)
}

/// The key that ranks a point from a place, and its distance.
pub fn measure(metric: Metric, periods: Option<&[f64]>, from: &[f64], to: &[f64]) -> (f64, f64) {
    let apart = (0..from.len()).map(|axis| {
        let apart = (to[axis] - from[axis]).abs();
        match periods.map(|periods| periods[axis]) {
            Some(period) if period.is_finite() => (apart % period).min(period - apart % period),
            _ => apart,
        }
    });
    let key = match metric {
        Metric::Manhattan => apart.sum(),
        Metric::Chebyshev => apart.fold(0.0, f64::max),
        Metric::Minkowski(p) => minkowski(apart.collect(), p),
        _ => apart.map(|d| d * d).sum(),
    };
    (key, if metric == Metric::Euclidean { key.sqrt() } else { key })
}

#[derive(Clone)]
pub struct Case {
    pub dimensions: usize,
    pub points: Vec<f64>,
    pub ids: Vec<u64>,
    pub periods: Option<Vec<f64>>,
    pub metric: Metric,
    pub variant: Variant,
}

impl Case {
    pub fn new(dimensions: usize, points: Vec<f64>) -> Self {
        let ids = (0..(points.len() / dimensions) as u64).collect();
        Self {
            dimensions,
            points,
            ids,
            periods: None,
            metric: Metric::Euclidean,
            variant: VARIANTS[0],
        }
    }

    /// This case in each variant that can hold its points.
    pub fn variants(&self) -> impl Iterator<Item = Self> {
        let fits = |variant: &Variant| variant.round(&self.points).iter().all(|x| x.is_finite());
        VARIANTS.into_iter().filter(fits).map(|variant| Self { variant, ..self.clone() })
    }

    pub fn builder(&self) -> Builder<'_> {
        let space = self.periods.clone().map_or(Space::Flat, Space::Periodic);
        Builder::new(self.dimensions).points(&self.points).ids(&self.ids).space(space)
    }

    /// The index, once for each kernel.
    pub fn indexes(&self) -> Vec<Index> {
        self.variant.indexes(self.builder())
    }

    pub fn stored(&self) -> impl Iterator<Item = (u64, Vec<f64>)> {
        let points = self.points.chunks(self.dimensions).map(|point| self.variant.round(point));
        self.ids.iter().copied().zip(points)
    }

    /// Every point as (rank key, id, distance), nearest first.
    pub fn scan(&self, query: &[f64]) -> Vec<(f64, u64, f64)> {
        let measure = |(id, point): (u64, Vec<f64>)| {
            let (key, distance) = measure(self.metric, self.periods.as_deref(), query, &point);
            (key, id, distance)
        };
        let mut all: Vec<_> = self.stored().map(measure).collect();
        all.sort_by(|a, b| a.partial_cmp(b).unwrap());
        all
    }

    /// Checks every kind of query at each of `queries`, for each of `ks`.
    pub fn check(&self, queries: &[f64], ks: &[usize]) {
        self.check_on(&self.indexes(), queries, ks);
    }

    /// The same, on indexes that should hold this case's points.
    pub fn check_on(&self, indexes: &[Index], queries: &[f64], ks: &[usize]) {
        for point in queries.chunks(self.dimensions) {
            let all = self.scan(point);
            let first = |count: usize| {
                all.iter().take(count).map(|&(_, id, distance)| (id, distance)).collect::<Vec<_>>()
            };
            for index in indexes {
                let nearest = index.query(point).metric(self.metric).nearest().unwrap();
                assert_eq!(pairs(nearest.into_iter().collect()), first(1));
                let lazily = index.query(point).metric(self.metric).nearest_first().take(70);
                assert_eq!(pairs(lazily.map(Result::unwrap).collect()), first(70));
            }
            for (index, &k) in indexes.iter().flat_map(|index| ks.iter().map(move |k| (index, k))) {
                let query = || index.query(point).metric(self.metric);
                assert_eq!(
                    pairs(query().k(k).run().unwrap()),
                    first(k),
                    "k = {k} at {point:?}, {:?}",
                    self.variant
                );

                let last = all[..k.min(all.len())].last();
                let tied =
                    all.iter().filter(|other| last.is_some_and(|last| other.0 <= last.0)).count();
                assert_eq!(pairs(query().k(k).with_ties().run().unwrap()), first(tied));

                let radius = last.map_or(0.0, |last| last.2);
                for radius in [radius, radius.next_down().max(0.0)] {
                    let inside = all.iter().filter(|other| other.2 <= radius).count();
                    assert_eq!(
                        pairs(query().within(radius).run().unwrap()),
                        first(inside),
                        "radius {radius}"
                    );
                    assert_eq!(query().within(radius).count().unwrap(), inside as u64);
                    assert_eq!(
                        pairs(query().k(7).within(radius).run().unwrap()),
                        first(inside.min(7))
                    );
                    let (mut found, mut expected) =
                        (pairs(query().within(radius).unsorted().run().unwrap()), first(inside));
                    found.sort_by_key(|pair| pair.0);
                    expected.sort_by_key(|pair| pair.0);
                    assert_eq!(found, expected);
                }
            }
        }
        for (a, b) in queries.chunks(self.dimensions).zip(queries.chunks(self.dimensions).skip(1)) {
            let corner = |end: fn(f64, f64) -> f64| {
                a.iter().zip(b).map(|(a, b)| end(*a, *b)).collect::<Vec<_>>()
            };
            self.check_box(indexes, &corner(f64::min), &corner(f64::max));
            self.check_box(indexes, &vec![f64::NEG_INFINITY; self.dimensions], a);
            self.check_box(indexes, b, &vec![f64::INFINITY; self.dimensions]);
        }
        for (id, place) in self.stored().step_by(self.ids.len() / 5 + 1) {
            let same = self.inside(&place, &place);
            for index in indexes {
                assert_eq!(ids(index.find(&place).run().unwrap()), same);
                assert_eq!(index.find(&place).count().unwrap(), same.len() as u64);
                assert_eq!(index.get(id).unwrap().unwrap().coordinates().unwrap(), place);
            }
        }
    }

    fn inside(&self, min: &[f64], max: &[f64]) -> Vec<u64> {
        let inside = |point: &[f64]| {
            (0..self.dimensions).all(|axis| (min[axis]..=max[axis]).contains(&point[axis]))
        };
        let mut ids: Vec<u64> =
            self.stored().filter(|(_, point)| inside(point)).map(|(id, _)| id).collect();
        ids.sort_unstable();
        ids
    }

    fn check_box(&self, indexes: &[Index], min: &[f64], max: &[f64]) {
        let expected = self.inside(min, max);
        for index in indexes {
            assert_eq!(ids(index.in_box(min, max).run().unwrap()), expected);
            assert_eq!(index.in_box(min, max).count().unwrap(), expected.len() as u64);
        }
    }
}
