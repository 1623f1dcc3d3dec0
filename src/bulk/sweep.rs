//! Searching from one point after another, each near the last.

use std::ops::Range;

use crate::error::{Checked, Result};
use crate::index::Prepared;
use crate::search::collect::Neighbor;
use crate::search::{Fetching, LOCKSTEP, Lockstep, Search, Target, Wanted};

pub(super) struct Queries {
    pub count: usize,
    /// Whether they are so many that each will find most of what it reads in the cache.
    pub is_dense: bool,
    /// The neighbours that each wants, if they all have the same radius.
    pub wanted: Option<Wanted>,
}

/// Shows `visit` the number and the search of each query, and its answer if a [`Lockstep`] has found that,
/// while it says `true`. `locate` writes the places of some queries on the tree's axes.
pub(super) fn sweep(
    prepared: &Prepared<'_>,
    Queries { count, is_dense, wanted }: Queries,
    mut locate: impl FnMut(Range<usize>, &mut [f64]) -> Result<()>,
    mut visit: impl FnMut(usize, &Search<'_>, Option<&[Neighbor]>) -> Result<bool>,
) -> Result<()> {
    let axes = prepared.index.header().axes();
    let mut places = vec![0.0; LOCKSTEP * axes];
    let search =
        Search { is_warm: is_dense, fetching: Fetching::Prefetched, ..prepared.at(&[], None) };
    // A few queries would not repay setting one up.
    let wanted = wanted.filter(|_| count >= LOCKSTEP / 4);
    let mut lockstep = wanted.and_then(|wanted| Lockstep::new(&search, wanted, prepared.bound));
    for first in (0..count).step_by(LOCKSTEP) {
        let members = first..count.min(first + LOCKSTEP);
        let places = &mut places[..members.len() * axes];
        locate(members, places)?;
        if let Some(lockstep) = &mut lockstep {
            lockstep.run(places)?;
        }
        let mut search = search;
        for (member, place) in places.chunks(axes).enumerate() {
            if let Target::Point(point, _) = &mut search.target {
                *point = place;
            }
            let answer = lockstep.as_ref().and_then(|lockstep| lockstep.answer(member));
            if !visit(first + member, &search, answer)? {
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
