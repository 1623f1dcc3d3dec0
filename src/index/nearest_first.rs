//! Neighbours one at a time, for callers who do not know how many they need.

use std::iter::FusedIterator;

use super::Query;
use crate::error::Result;
use crate::search::Wanted;
use crate::search::collect::Neighbor;

/// The neighbours that the first search finds. Each later one finds this many times the last.
const GROWTH: usize = 4;

/// The answer to a query, found as it is asked for. From [`Query::nearest_first`].
///
/// It searches again, for four times as many, whenever it runs out. So `n` neighbours cost a small
/// multiple of one search for `n`, and it may be left and resumed at any point. It ends after an
/// error.
#[must_use = "an iterator does nothing until it is advanced"]
pub struct NearestFirst<'a> {
    query: Query<'a>,
    /// The query's own.
    wanted: Wanted,
    found: Vec<Neighbor>,
    given: usize,
    /// Whether `found` is the whole answer.
    complete: bool,
}

impl<'a> Query<'a> {
    /// The answer of [`Query::run`] as a lazy iterator. It is always exact and in order.
    ///
    /// ```
    /// # use nearfile::{Builder, Index};
    /// # let index = Index::from_bytes(Builder::new(1).points(&[0.0, 1.0, 2.0, 3.0]).to_bytes()?)?;
    /// let mut neighbors = index.query(&[2.2]).nearest_first();
    /// assert_eq!(neighbors.next().transpose()?.map(|neighbor| neighbor.id), Some(2));
    /// assert_eq!(neighbors.count(), 3);
    /// # Ok::<(), nearfile::Error>(())
    /// ```
    pub fn nearest_first(self) -> NearestFirst<'a> {
        let wanted = self.settings.wanted;
        let query = self.eps(0.0);
        NearestFirst { query, wanted, found: Vec::new(), given: 0, complete: false }
    }
}

impl Iterator for NearestFirst<'_> {
    type Item = Result<Neighbor>;

    fn next(&mut self) -> Option<Result<Neighbor>> {
        if self.given == self.found.len() && !self.complete {
            let k = self.given.max(1).saturating_mul(GROWTH).min(self.wanted.k);
            let is_last = k == self.wanted.k;
            self.query.settings.wanted =
                Wanted { k, ties: is_last && self.wanted.ties, sorted: true };
            let searched = self.query.run_into(&mut self.found);
            self.complete = is_last || self.found.len() < k;
            if let Err(error) = searched {
                return Some(Err(error));
            }
        }
        let neighbor = *self.found.get(self.given)?;
        self.given += 1;
        Some(Ok(neighbor))
    }
}

impl FusedIterator for NearestFirst<'_> {}
