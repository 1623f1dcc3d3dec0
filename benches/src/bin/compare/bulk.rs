//! Batches, the graph and pairs.

use std::hint::black_box;
use std::num::NonZero;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use kiddo::ImmutableKdTree;
use kiddo::batch::Executor;
use nearfile::{Answers, Builder, Index};
use nearfile_benches::data::{Workload, served};
use nearfile_benches::race::{Table, Times, alternate, squared_distances};
use rayon::ThreadPool;

use crate::layouts::Layouts;
use crate::queries::{Rstar, Squared, rstar};

const ROUNDS: usize = 5;

/// A peer answers only as many of the queries as take about this many seconds. None reorders them,
/// so its time for each does not depend on their number.
const PEER_SECONDS: f64 = 0.2;

/// Leaves the ids that some queries find, one answer after another.
type Peer<'a, const D: usize> = &'a mut dyn FnMut(&[[f64; D]], &mut Vec<u64>);

struct Field<'a, const D: usize> {
    points: &'a [[f64; D]],
    ours: Index,
    kiddo: ImmutableKdTree<f64, D>,
    layouts: Layouts<D>,
    rstar: Rstar<D>,
    pools: [ThreadPool; 2],
}

impl<const D: usize> Field<'_, D> {
    /// Our seconds for each query on one thread and on two, and the peers' on one. `check` is shown
    /// each peer's ids for the first of the queries. It is called in the pool of one thread, so that
    /// all run on the same.
    fn race(
        &self,
        queries: &[[f64; D]],
        ours: &(dyn Fn() -> Result<()> + Sync),
        peers: &mut [(&'static str, Peer<'_, D>)],
        check: impl Fn(&[[f64; D]], &[u64]) -> Result<bool>,
    ) -> Result<(Times, f64)> {
        let (mut ids, mut shares) = (Vec::new(), Vec::new());
        for (name, peer) in peers.iter_mut() {
            let (start, few) = (Instant::now(), &queries[..500]);
            ids.clear();
            peer(few, &mut ids);
            shares.push(
                ((500.0 * PEER_SECONDS / start.elapsed().as_secs_f64()) as usize)
                    .clamp(500, queries.len()),
            );
            ensure!(check(few, &ids)?, "{name} disagrees");
        }
        let mut times = vec![Vec::new(); 2 + peers.len()];
        for _ in 0..=ROUNDS {
            let seconds = alternate(1, [&mut || ours(), &mut || self.pools[1].install(ours)])?;
            (0..2).for_each(|threads| times[threads].push(seconds[threads] / queries.len() as f64));
            for (((_, peer), &share), times) in peers.iter_mut().zip(&shares).zip(&mut times[2..]) {
                ids.clear();
                let start = Instant::now();
                peer(&queries[..share], &mut ids);
                times.push(start.elapsed().as_secs_f64() / share as f64);
                black_box(&ids);
            }
        }
        let mut medians: Vec<f64> = times
            .into_iter()
            .map(|times| nearfile_benches::race::median(times[1..].to_vec()))
            .collect();
        let scaling = medians[0] / medians.remove(1);
        let names = ["nearfile"].into_iter().chain(peers.iter().map(|peer| peer.0));
        Ok((Times(names.zip(medians).collect()), scaling))
    }

    /// Races `ours` with peers that find the `k` nearest to each query.
    fn knn(
        &self,
        queries: &[[f64; D]],
        k: usize,
        ours: &(dyn Fn() -> Result<()> + Sync),
    ) -> Result<(Times, f64)> {
        let (count, serial) = (NonZero::new(k).context("k is 0")?, Executor::serial());
        let mut scratch = self.kiddo.create_scratch::<Squared>();
        let mut batch = |queries: &[[f64; D]], ids: &mut Vec<u64>| {
            let batch = self.kiddo.query_batch(queries).with_executor(&serial);
            match k {
                1 => ids.extend(
                    batch
                        .nearest_one::<Squared>()
                        .execute()
                        .iter()
                        .map(|found| u64::from(found.item)),
                ),
                _ => ids.extend(
                    batch
                        .nearest_n::<Squared>(count)
                        .execute()
                        .iter()
                        .flatten()
                        .map(|found| u64::from(found.item)),
                ),
            }
        };
        let mut plain = |queries: &[[f64; D]], ids: &mut Vec<u64>| {
            for query in queries.iter().map(|query| self.kiddo.query(query)) {
                match k {
                    1 => ids.push(
                        query
                            .nearest_one::<Squared>()
                            .with_scratch(&mut scratch)
                            .execute()
                            .item
                            .into(),
                    ),
                    _ => ids.extend(
                        query
                            .nearest_n::<Squared>(count)
                            .with_scratch(&mut scratch)
                            .execute()
                            .iter()
                            .map(|found| u64::from(found.item)),
                    ),
                }
            }
        };
        let mut rstar = |queries: &[[f64; D]], ids: &mut Vec<u64>| {
            for &query in queries {
                match k {
                    1 => ids.extend(
                        self.rstar.nearest_neighbor(query).map(|found| u64::from(found.data)),
                    ),
                    _ => ids.extend(
                        self.rstar
                            .nearest_neighbor_iter(query)
                            .take(k)
                            .map(|found| u64::from(found.data)),
                    ),
                }
            }
        };
        let check = |queries: &[[f64; D]], ids: &[u64]| {
            let answers = self.ours.batch(queries.as_flattened()).k(k).run()?;
            let mut answers = queries.iter().zip(answers.ids().chunks(k).zip(ids.chunks(k)));
            let agree = |(query, (a, b))| {
                squared_distances(self.points, query, a) == squared_distances(self.points, query, b)
            };
            Ok(ids.len() == k * queries.len() && answers.all(agree))
        };
        let (name, mut layout) = self.layouts.quickest(self.points, queries, k)?;
        self.race(
            queries,
            ours,
            &mut [
                ("kiddo batch", &mut batch),
                ("kiddo", &mut plain),
                (name, &mut layout),
                ("rstar", &mut rstar),
            ],
            check,
        )
    }

    fn batch(&self, queries: &[[f64; D]], k: usize) -> Result<(Times, f64)> {
        let answers = std::sync::Mutex::new(Answers::default());
        let batch = self.ours.batch(queries.as_flattened()).k(k);
        self.knn(queries, k, &|| Ok(batch.run_into(&mut answers.lock().unwrap())?))
    }

    fn graph(&self) -> Result<(Times, f64)> {
        self.knn(self.points, 11, &|| Ok(black_box(self.ours.graph().k(10).run()).map(drop)?))
    }

    /// kiddo searches around each point, and also joins its tree with a copy, since it cannot join one
    /// with itself.
    fn pairs(&self) -> Result<(Times, f64)> {
        let (mut radius, wanted) =
            (self.ours.knn(&self.points[0], 21)?[20].distance, 10.0 * self.points.len() as f64);
        for _ in 0..6 {
            radius *=
                (wanted / self.ours.pairs().within(radius).count()? as f64).powf(1.0 / D as f64);
        }
        let mut kiddo = |queries: &[[f64; D]], ids: &mut Vec<u64>| {
            for (query, id) in queries.iter().zip(0..) {
                let search = self.kiddo.query(query).within::<Squared>(radius * radius).unsorted();
                search.visit(|found| {
                    ids.extend(
                        (found.item > id)
                            .then_some([id, found.item].map(u64::from))
                            .into_iter()
                            .flatten(),
                    )
                });
            }
        };
        let check = |queries: &[[f64; D]], ids: &[u64]| {
            let pairs = self.ours.pairs().within(radius).run()?;
            let pairs = pairs.iter().filter(|pair| pair.id < queries.len() as u64);
            let (mut ours, mut theirs) = (
                pairs.map(|pair| [pair.id, pair.neighbor]).collect::<Vec<_>>(),
                ids.as_chunks().0.to_vec(),
            );
            ours.sort_unstable();
            theirs.sort_unstable();
            Ok(ours == theirs)
        };
        let kept = std::sync::Mutex::new(Vec::new());
        let ours = || {
            let mut kept = kept.lock().unwrap();
            kept.clear();
            self.ours.pairs().within(radius).for_each(|pairs| {
                kept.extend(pairs.iter().map(|pair| [pair.id, pair.neighbor]));
                Ok(())
            })
        };
        let (mut times, scaling) =
            self.race(self.points, &ours, &mut [("kiddo", &mut kiddo)], check)?;
        let (copy, serial) = (ImmutableKdTree::new_from_slice(self.points)?, Executor::serial());
        let mut found = Vec::new();
        let mut join = || {
            let pairs = self.kiddo.query_tree(&copy).within::<Squared>(radius * radius);
            let pairs = pairs.without_distances().with_executor(&serial).execute();
            let once = pairs.iter().filter(|pair| pair.left_item < pair.right_item);
            found.clear();
            found.extend(once.flat_map(|pair| [pair.left_item, pair.right_item].map(u64::from)));
            Ok(())
        };
        let [searched, joined] = alternate(ROUNDS, [&mut || ours(), &mut join])?;
        ensure!(check(self.points, &found)?, "kiddo's join disagrees");
        times.0.push(("kiddo `query_tree`", times.0[0].1 * joined / searched));
        Ok((times, scaling))
    }
}

pub struct Tables {
    batch: Table,
    whole: Table,
    scaling: Vec<[f64; 3]>,
    scaling_table: Table,
}

impl Tables {
    pub fn new() -> Self {
        Self {
            batch: Table::new("Batch kNN", &["data, queries", "k = 1", "k = 10", "k = 100"]),
            whole: Table::new(
                "Every point at once",
                &["data", "graph, k = 10", "pairs, 20 a point"],
            ),
            scaling: Vec::new(),
            scaling_table: Table::new("Two threads over one", &["work", "speed-up"]),
        }
    }

    pub fn run<const D: usize>(
        &mut self,
        workload: &Workload<D>,
        batches: bool,
        whole: bool,
    ) -> Result<()> {
        let (points, pool) = (&workload.points[..], |threads| {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build()
        });
        let ours = served(&Builder::new(D).points(points.as_flattened()))?;
        let field = Field {
            points,
            ours,
            kiddo: ImmutableKdTree::new_from_slice(points)?,
            layouts: Layouts::new(points)?,
            rstar: rstar(points),
            pools: [pool(1)?, pool(2)?],
        };
        for (kind, queries) in workload.queries.iter().filter(|_| batches) {
            let batch = |k| field.pools[0].install(|| field.batch(queries, k));
            let races = [batch(1)?, batch(10)?, batch(100)?];
            self.scaling.push(races.each_ref().map(|race| race.1));
            self.batch.races(format!("{}, {kind}", workload.name), &races.map(|race| race.0));
        }
        if whole {
            let (graph, pairs) = (
                field.pools[0].install(|| field.graph())?,
                field.pools[0].install(|| field.pairs())?,
            );
            self.whole.row(&[workload.name.to_owned(), graph.0.cell(), pairs.0.cell()]);
            for (work, scaling) in [("graph", graph.1), ("pairs", pairs.1)] {
                self.scaling_table
                    .row(&[format!("{work}, {}", workload.name), format!("{scaling:.2}")]);
            }
        }
        Ok(())
    }

    pub fn print(mut self) {
        for (column, k) in [1, 10, 100].into_iter().enumerate().filter(|_| !self.scaling.is_empty())
        {
            let mean = self.scaling.iter().map(|row| row[column].ln()).sum::<f64>()
                / self.scaling.len() as f64;
            self.scaling_table
                .row(&[format!("batch, k = {k}, geometric mean"), format!("{:.2}", mean.exp())]);
        }
        [self.batch, self.whole, self.scaling_table].iter().for_each(Table::print);
    }
}
