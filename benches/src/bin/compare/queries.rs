//! Single queries: kNN, radius search and counts.

use std::num::NonZero;

use anyhow::Result;
use geo_index::kdtree::{KDTree, KDTreeBuilder, KDTreeIndex};
use geo_index::rtree::sort::HilbertSort;
use geo_index::rtree::{RTreeBuilder, RTreeIndex};
use kiddo::{ImmutableKdTree, SquaredEuclidean};
use nearfile::{Builder, Index, Scalar};
use nearfile_benches::data::{Workload, served, uniform};
#[cfg(feature = "nanoflann")]
use nearfile_benches::nanoflann::Nanoflann;
use nearfile_benches::race::{Race, Table, Times, enter_nearfile, squared_distances};
use rstar::RTree;
use rstar::primitives::GeomWithData;

use crate::layouts::Layouts;
use crate::packed::Packed;

pub type Squared = SquaredEuclidean<f64>;
pub type Rstar<const D: usize> = RTree<GeomWithData<[f64; D], u32>>;

pub fn rstar<const D: usize>(points: &[[f64; D]]) -> Rstar<D> {
    RTree::bulk_load(
        points.iter().zip(0..).map(|(point, id)| GeomWithData::new(*point, id)).collect(),
    )
}

/// Enters kiddo twice, with its own scratch space and with ours, since either may be faster.
pub fn enter_kiddo<'a, Q, const D: usize>(
    race: &mut Race<'a, Q>,
    tree: &'a ImmutableKdTree<f64, D>,
    k: usize,
    place: impl Fn(&Q) -> [f64; D] + Copy + 'a,
) {
    let mut scratch = tree.create_scratch::<Squared>();
    match NonZero::new(k).filter(|k| k.get() > 1) {
        None => {
            race.enter("kiddo", move |query, ids| {
                ids.push(tree.query(&place(query)).nearest_one::<Squared>().execute().item.into())
            });
            race.enter("kiddo", move |query, ids| {
                ids.push(
                    tree.query(&place(query))
                        .nearest_one::<Squared>()
                        .with_scratch(&mut scratch)
                        .execute()
                        .item
                        .into(),
                );
            });
        }
        Some(k) => {
            race.enter("kiddo", move |query, ids| {
                let found = tree.query(&place(query)).nearest_n::<Squared>(k).execute();
                ids.extend(found.iter().map(|found| u64::from(found.item)));
            });
            race.enter("kiddo", move |query, ids| {
                let found = tree
                    .query(&place(query))
                    .nearest_n::<Squared>(k)
                    .with_scratch(&mut scratch)
                    .execute();
                ids.extend(found.iter().map(|found| u64::from(found.item)));
            });
        }
    }
}

struct Field<'a, const D: usize> {
    points: &'a [[f64; D]],
    ours: Index,
    kiddo: ImmutableKdTree<f64, D>,
    layouts: Layouts<D>,
    packed: Packed,
    rstar: Rstar<D>,
    #[cfg(feature = "nanoflann")]
    nanoflann: [Nanoflann<'a, D>; 2],
    /// In two dimensions only. Its R-tree has kNN, and its k-d tree radius search.
    geo_index: Option<(geo_index::rtree::RTree<f64>, KDTree<f64>)>,
}

impl<'a, const D: usize> Field<'a, D> {
    fn new(points: &'a [[f64; D]]) -> Result<Self> {
        let geo_index = (D == 2).then(|| {
            let count = points.len() as u32;
            let (mut boxes, mut kd) = (RTreeBuilder::new(count), KDTreeBuilder::new(count));
            for point in points {
                boxes.add(point[0], point[1], point[0], point[1]);
                kd.add(point[0], point[1]);
            }
            (boxes.finish::<HilbertSort>(), kd.finish())
        });
        let ours = served(&Builder::new(D).points(points.as_flattened()))?;
        Ok(Self {
            points,
            ours,
            kiddo: ImmutableKdTree::new_from_slice(points)?,
            layouts: Layouts::new(points)?,
            packed: Packed::new(points)?,
            rstar: rstar(points),
            #[cfg(feature = "nanoflann")]
            nanoflann: Nanoflann::both(points),
            geo_index,
        })
    }

    fn knn(&self, queries: &[[f64; D]], k: usize) -> Result<Times> {
        let mut race = Race::new(queries);
        enter_nearfile(&mut race, "nearfile", &self.ours, k);
        enter_kiddo(&mut race, &self.kiddo, k, |query| *query);
        let (name, layout) = self.layouts.quickest(self.points, queries, k)?;
        race.enter_many(name, layout);
        self.packed.enter(&mut race, k);
        race.enter("rstar", |query, ids| match k {
            1 => ids.extend(self.rstar.nearest_neighbor(*query).map(|found| u64::from(found.data))),
            _ => ids.extend(
                self.rstar.nearest_neighbor_iter(*query).take(k).map(|found| u64::from(found.data)),
            ),
        });
        #[cfg(feature = "nanoflann")]
        for tree in &self.nanoflann {
            race.enter("nanoflann", move |query, ids| tree.knn(query, k, ids));
        }
        if let Some((tree, _)) = &self.geo_index {
            race.enter("geo-index", |query, ids| {
                ids.extend(
                    tree.neighbors(query[0], query[1], Some(k), None).into_iter().map(u64::from),
                )
            });
        }
        race.run(|query, ids| squared_distances(self.points, query, ids))
    }

    /// Gives each query the radius that holds about `count` points.
    fn with_radii(&self, queries: &[[f64; D]], count: usize) -> Result<Vec<([f64; D], f64)>> {
        let with_radius = |query: &[f64; D]| {
            let found = self.ours.knn(query, count + 1)?;
            Ok((*query, found[count].distance * (1.0 - 1e-9)))
        };
        queries.iter().take((20_000_000 / count).max(40)).map(with_radius).collect()
    }

    fn radius(&self, queries: &[([f64; D], f64)], sorted: bool) -> Result<Times> {
        let (mut answer, mut race) = (Vec::new(), Race::<([f64; D], f64)>::new(queries));
        race.enter("nearfile", |(query, radius), ids| {
            let query = self.ours.query(query).within(*radius);
            if sorted { query } else { query.unsorted() }.run_into(&mut answer).unwrap();
            ids.extend(answer.iter().map(|found| found.id));
        });
        #[cfg(feature = "nanoflann")]
        for tree in &self.nanoflann {
            race.enter("nanoflann", move |(query, radius), ids| {
                tree.within(query, *radius, sorted, ids)
            });
        }
        if sorted {
            race.enter("kiddo", |(query, radius), ids| {
                let found = self.kiddo.query(query).within::<Squared>(radius * radius).execute();
                ids.extend(found.iter().map(|found| u64::from(found.item)));
            });
        } else {
            race.enter("kiddo", |(query, radius), ids| {
                self.kiddo
                    .query(query)
                    .within::<Squared>(radius * radius)
                    .unsorted()
                    .visit(|found| ids.push(found.item.into()));
            });
            race.enter("rstar", |(query, radius), ids| {
                ids.extend(
                    self.rstar
                        .locate_within_distance(*query, radius * radius)
                        .map(|found| u64::from(found.data)),
                );
            });
            if let Some((_, tree)) = &self.geo_index {
                race.enter("geo-index", |(query, radius), ids| {
                    ids.extend(tree.within(query[0], query[1], *radius).into_iter().map(u64::from))
                });
            }
        }
        race.run(|(query, _), ids| squared_distances(self.points, query, ids))
    }

    fn count(&self, queries: &[([f64; D], f64)]) -> Result<Times> {
        let mut race = Race::<([f64; D], f64)>::new(queries);
        race.enter("nearfile", |(query, radius), out| {
            out.push(self.ours.query(query).within(*radius).count().unwrap())
        });
        race.enter("kiddo", |(query, radius), out| {
            let mut count = 0;
            self.kiddo
                .query(query)
                .within::<Squared>(radius * radius)
                .unsorted()
                .visit(|_| count += 1);
            out.push(count);
        });
        race.enter("rstar", |(query, radius), out| {
            out.push(self.rstar.locate_within_distance(*query, radius * radius).count() as u64)
        });
        if let Some((_, tree)) = &self.geo_index {
            race.enter("geo-index", |(query, radius), out| {
                out.push(tree.within(query[0], query[1], *radius).len() as u64)
            });
        }
        race.run(|_, count| count[0])
    }
}

/// Eight dimensions, and points stored as `f32`.
pub fn other_shapes() -> Result<()> {
    let mut table =
        Table::new("kNN in other shapes", &["data, queries", "k = 1", "k = 10", "k = 100"]);
    for workload in [
        Workload::<8>::uniform("uniform 8-D, 1M", 1_000_000),
        Workload::clustered("clustered 8-D, 1M", 1_000_000),
    ] {
        let (field, (kind, queries)) = (Field::new(&workload.points)?, &workload.queries[0]);
        let races = [field.knn(queries, 1)?, field.knn(queries, 10)?, field.knn(queries, 100)?];
        table.races(format!("{}, {kind}", workload.name), &races);
    }
    let narrow = |count, seed| -> Vec<[f32; 3]> {
        uniform(count, seed).iter().map(|point| point.map(|value| value as f32)).collect()
    };
    let widen = |points: &[[f32; 3]]| -> Vec<[f64; 3]> {
        points.iter().map(|point| point.map(f64::from)).collect()
    };
    let stored = narrow(1_000_000, 1);
    let (points, queries) = (widen(&stored), widen(&narrow(100_000, 2)));
    let ours = served(&Builder::new(3).scalar(Scalar::F32).points(points.as_flattened()))?;
    let kiddo = ImmutableKdTree::<f32, 3>::new_from_slice(&stored)?;
    let race = |k: usize| {
        let (mut race, count) = (Race::new(&queries), NonZero::new(k).filter(|_| k > 1));
        enter_nearfile(&mut race, "nearfile", &ours, k);
        race.enter("kiddo", |query, ids| {
            let query = query.map(|value| value as f32);
            let query = kiddo.query(&query);
            match count {
                None => {
                    ids.push(query.nearest_one::<SquaredEuclidean<f32>>().execute().item.into())
                }
                Some(k) => {
                    let found = query.nearest_n::<SquaredEuclidean<f32>>(k).execute();
                    ids.extend(found.iter().map(|found| u64::from(found.item)));
                }
            }
        });
        race.run(|query, ids| squared_distances(&points, query, ids))
    };
    table.races("uniform 3-D `f32`, 1M, uniform".into(), &[race(1)?, race(10)?, race(100)?]);
    table.print();
    Ok(())
}

pub struct Tables {
    knn: Option<Table>,
    /// Unsorted, sorted, and counts.
    radius: Option<[Table; 3]>,
}

impl Tables {
    pub fn new(knn: bool, radius: bool) -> Self {
        let sizes = &["data, queries", "10 points", "1,000 points"];
        Self {
            knn: knn.then(|| Table::new("kNN", &["data, queries", "k = 1", "k = 10", "k = 100"])),
            radius: radius.then(|| {
                [
                    Table::new("Radius search, any order", sizes),
                    Table::new("Radius search, nearest first", sizes),
                    Table::new("Counting a tenth of the data", &["data, queries", "count"]),
                ]
            }),
        }
    }

    pub fn run<const D: usize>(&mut self, workload: &Workload<D>) -> Result<()> {
        if self.knn.is_none() && self.radius.is_none() {
            return Ok(());
        }
        let field = Field::new(&workload.points)?;
        for (kind, queries) in &workload.queries {
            let name = format!("{}, {kind}", workload.name);
            if let Some(table) = &mut self.knn {
                table.races(
                    name.clone(),
                    &[field.knn(queries, 1)?, field.knn(queries, 10)?, field.knn(queries, 100)?],
                );
            }
            if let Some([unsorted, sorted, counts]) = &mut self.radius {
                let (few, many) =
                    (field.with_radii(queries, 10)?, field.with_radii(queries, 1000)?);
                unsorted.races(
                    name.clone(),
                    &[field.radius(&few, false)?, field.radius(&many, false)?],
                );
                sorted
                    .races(name.clone(), &[field.radius(&few, true)?, field.radius(&many, true)?]);
                counts.races(
                    name,
                    &[field.count(&field.with_radii(queries, workload.points.len() / 10)?)?],
                );
            }
        }
        Ok(())
    }

    pub fn print(&self) {
        self.knn.iter().chain(self.radius.iter().flatten()).for_each(Table::print);
    }
}
