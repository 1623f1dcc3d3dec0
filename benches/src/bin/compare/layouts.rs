//! kiddo in each of its other layouts, of which the quickest joins a race.

use std::num::NonZero;
use std::time::Instant;

use anyhow::{Context, Result};
use kiddo::{KdTree, VecOfArenas};
use nearfile_benches::race::{Answer, squared_distances};

use crate::queries::Squared;

/// A tree, as its search for the nearest so many.
trait Layout<const D: usize>: Sync {
    fn knn(&self, k: NonZero<usize>) -> Answer<'_, [f64; D]>;
}

macro_rules! layouts {
    ($($name:ident $(<$levels:literal>)?),*) => {
        $(impl<const D: usize> Layout<D> for KdTree<f64, u32, kiddo::$name$(<$levels>)?, VecOfArenas<f64, u32, D, 32>, D, 32> {
            fn knn(&self, k: NonZero<usize>) -> Answer<'_, [f64; D]> {
                let mut scratch = self.create_scratch::<Squared>();
                Box::new(move |queries, ids| {
                    for query in queries.iter().map(|query| self.query(query)) {
                        if k.get() == 1 {
                            let found = query.nearest_one::<Squared>().with_scratch(&mut scratch).execute();
                            ids.push(found.item.into());
                        } else {
                            let found = query.nearest_n::<Squared>(k).with_scratch(&mut scratch).execute();
                            ids.extend(found.iter().map(|found| u64::from(found.item)));
                        }
                    }
                })
            }
        })*

        impl<const D: usize> Layouts<D> {
            pub fn new(points: &[[f64; D]]) -> Result<Self> {
                Ok(Self(vec![$((
                    concat!("kiddo, ", stringify!($name)),
                    Box::new(KdTree::<f64, u32, kiddo::$name$(<$levels>)?, VecOfArenas<f64, u32, D, 32>, D, 32>::new_from_slice(points)?),
                )),*]))
            }
        }
    };
}

pub struct Layouts<const D: usize>(Vec<(&'static str, Box<dyn Layout<D>>)>);

layouts!(
    EytzingerNoPf,
    Donnelly<3>,
    DonnellyNoPf<3>,
    DonnellyUnrolled<3>,
    DonnellyUnrolledBlockDim<3>,
    DonnellySimdDescent<3>,
    DonnellySimdFull<3>,
    DonnellyCyclicSimdDescent<3>,
    DonnellyCyclicSimdFull<3>
);

impl<const D: usize> Layouts<D> {
    /// The name and the search of the one that answers the most queries in the better of two short trials.
    /// One that finds other distances than the first does is left out.
    pub fn quickest(
        &self,
        points: &[[f64; D]],
        queries: &[[f64; D]],
        k: usize,
    ) -> Result<(&'static str, Answer<'_, [f64; D]>)> {
        let (k, mut ids) = (NonZero::new(k).context("k is 0")?, Vec::new());
        let mut rate = |layout: &dyn Layout<D>| {
            let (mut answer, mut pieces) = (layout.knn(k), queries.chunks(20).cycle());
            let trial = |_| {
                let start = Instant::now();
                let pieces = pieces.by_ref().take_while(|_| start.elapsed().as_millis() < 25);
                let count = pieces.map(|piece| answer(piece, &mut ids)).count();
                ids.clear();
                count
            };
            (0..2).map(trial).max()
        };
        let distances = |layout: &dyn Layout<D>| {
            let mut ids = Vec::new();
            layout.knn(k)(&queries[..500], &mut ids);
            let answers = queries.iter().zip(ids.chunks(k.get()));
            Vec::from_iter(answers.map(|(query, ids)| squared_distances(points, query, ids)))
        };
        let expected = distances(&*self.0[0].1);
        let agreeing = self.0.iter().filter(|(_, candidate)| distances(&**candidate) == expected);
        let (name, layout) =
            agreeing.max_by_key(|(_, candidate)| rate(&**candidate)).context("no layout")?;
        Ok((name, layout.knn(k)))
    }
}
