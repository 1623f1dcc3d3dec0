//! Choosing between the tree and the [product](Search::product), for a batch in many dimensions.

use std::cell::Cell;

use crate::error::Checked;
use crate::geometry::{Scale, SpaceKind, Verdict};
use crate::index::Prepared;
use crate::search::{Predicate, Search, Wanted};
use crate::trees::Subtree;

/// With fewer axes or fewer queries, the product cannot win.
const LEAST_AXES: usize = 6;
const LEAST_QUERIES: usize = 16;

/// With a greater k, the collectors of many queries would not stay in the cache.
const MOST_K: usize = 1024;

/// The product measures about this many points in the time that a search of the tree measures one.
const ADVANTAGE: u64 = 12;

/// The queries that are tried on the tree.
pub(super) const TRIALS: usize = 4;

/// A predicate that passes everything, until the points of the leaves that it has met use it up.
struct Budget {
    left: Cell<u64>,
    leaf_size: u64,
}

impl Predicate for Budget {
    fn judge(&self, _: usize, subtree: &Subtree) -> Checked<Verdict> {
        let count = subtree.positions.end - subtree.positions.start;
        if count <= self.leaf_size {
            self.left.update(|left| left.saturating_sub(count));
        }
        Ok(if self.left.get() == 0 { Verdict::Outside } else { Verdict::Crossing })
    }

    fn retain(&self, _: usize, _: u64, mask: u32) -> Checked<u32> {
        Ok(mask)
    }
}

/// Whether the product could answer so many queries, and might be the quicker way.
pub(super) fn may_pay(prepared: &Prepared<'_>, wanted: Wanted, queries: usize) -> bool {
    let header = prepared.index.header();
    (header.space == SpaceKind::Flat && prepared.scale == Scale::Squared)
        && (header.axes() >= LEAST_AXES && queries >= LEAST_QUERIES)
        && (prepared.predicate.is_none() && (1..=MOST_K).contains(&wanted.k))
}

/// Whether it is. `trials` are the places and the bounds of [`TRIALS`] queries, which stop as soon as they
/// have cost what the product would.
pub(super) fn pays<'a>(
    prepared: &Prepared<'_>,
    wanted: Wanted,
    trials: impl Iterator<Item = (&'a [f64], f64)>,
) -> Checked<bool> {
    let (index, mut found) = (prepared.index, Vec::new());
    let left = Cell::new(TRIALS as u64 * index.len() / ADVANTAGE + 1);
    let budget = Budget { left, leaf_size: index.header().leaf_size.into() };
    for (place, bound) in trials {
        let search = Search { predicate: Some(&budget), ..prepared.at(place, None) };
        search.neighbors(wanted, bound, &mut found)?;
    }
    Ok(budget.left.get() == 0)
}

/// How many of some queries go together. Each thread has as many turns, and their panels stay in the cache.
pub(super) fn step(queries: usize, axes: usize) -> usize {
    let turns = queries.div_ceil((65_536 / axes).min(1024));
    queries.div_ceil(turns.next_multiple_of(rayon::current_num_threads())).max(LEAST_QUERIES)
}
