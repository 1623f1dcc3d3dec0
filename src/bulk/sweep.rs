//! Searching from one point after another, each near the last.

use crate::Neighbor;
use crate::error::Checked;
use crate::search::{Search, Wanted};

/// Starts each search for `k` with a bound guessed from those before, which spares the collector
/// most of the points that it would take and later drop. Whenever `k` lie within the guess, they
/// are the true answer; otherwise the search is run again without it.
pub(super) struct Sweep {
    wanted: Wanted,
    /// How much farther than lately the `k`-th neighbour is guessed to be; infinite for no guess.
    margin: f64,
    /// The `k`-th distance of recent searches.
    recent: f64,
}

impl Sweep {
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
        let search = &Search { is_warm: true, ..*search };
        if self.margin == f64::INFINITY {
            return search.neighbors(self.wanted, bound, out);
        }
        let (start, guess) = (out.len(), search.scale.limit(self.recent * self.margin)?);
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
