//! Searching from one point after another, each near the last.

use crate::error::Checked;
use crate::index::Prepared;
use crate::search::{PARTY, Search, Target, Trail, Wanted};
use crate::{Neighbor, Result};

pub(super) struct Queries {
    pub count: usize,
    /// Whether they are so many that each will find most of what it reads in the cache.
    pub is_dense: bool,
    /// Whether each wants one neighbour, at any distance.
    pub is_nearest: bool,
}

/// Shows `visit` the number and the search of each query, while it says `true`. `locate` writes a
/// query's place on the tree's axes.
pub(super) fn sweep(
    prepared: &Prepared<'_>,
    Queries { count, is_dense, is_nearest }: Queries,
    wanted: Wanted,
    mut locate: impl FnMut(usize, &mut [f64]) -> Result<()>,
    mut visit: impl FnMut(usize, &Search<'_>) -> Result<bool>,
) -> Result<()> {
    let axes = prepared.index.header().axes();
    let mut places = vec![0.0; PARTY * axes];
    let search = Search { is_warm: is_dense, ..prepared.at(&[], None) };
    let mut trails = [Trail::NONE; PARTY];
    for first in (0..count).step_by(PARTY) {
        let places = &mut places[..PARTY.min(count - first) * axes];
        places.chunks_mut(axes).zip(first..).try_for_each(|(place, at)| locate(at, place))?;
        if wanted.k < usize::MAX {
            search.scout(places, is_nearest, &mut trails)?;
        }
        let mut search = search;
        for ((place, trail), at) in places.chunks(axes).zip(&trails).zip(first..) {
            if let Target::Point(point, _) = &mut search.target {
                (*point, search.trail) = (place, trail);
            }
            if !visit(at, &search)? {
                return Ok(());
            }
        }
    }
    Ok(())
}

/// Starts each search for `k` with a bound guessed from those before, which spares the collector
/// most of the points that it would take and later drop. Whenever `k` lie within the guess, they
/// are the true answer; otherwise the search is run again without it.
pub(super) struct Guess {
    wanted: Wanted,
    /// How much farther than lately the `k`-th neighbour is guessed to be; infinite for no guess.
    margin: f64,
    /// The `k`-th distance of recent searches.
    recent: f64,
}

impl Guess {
    pub fn new(wanted: Wanted, axes: usize, eps: f64) -> Self {
        // The count within a given distance varies by about its square root.
        let room = 1.0 + 4.0 / (wanted.k as f64).sqrt();
        let guesses = (8..usize::MAX).contains(&wanted.k) && eps == 0.0 && axes <= 4;
        let margin = if guesses { room.powf(1.0 / axes as f64) } else { f64::INFINITY };
        Self { wanted, margin, recent: f64::INFINITY }
    }

    /// Appends what [`Search::neighbors`] would.
    #[inline]
    pub fn neighbors(
        &mut self,
        search: &Search<'_>,
        bound: f64,
        out: &mut Vec<Neighbor>,
    ) -> Checked<()> {
        if self.margin == f64::INFINITY {
            return search.neighbors(self.wanted, bound, out);
        }
        let (start, guess) = (out.len(), search.scale.about(self.recent * self.margin));
        search.neighbors(self.wanted, guess.min(bound), out)?;
        if out.len() - start < self.wanted.k && guess < bound {
            out.truncate(start);
            search.neighbors(self.wanted, bound, out)?;
        }
        let last = out[start..].get(self.wanted.k - 1).map_or(f64::INFINITY, |last| last.distance);
        self.recent =
            if self.recent < f64::INFINITY { last.max(0.5 * (last + self.recent)) } else { last };
        Ok(())
    }
}
