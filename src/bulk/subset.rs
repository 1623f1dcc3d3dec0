//! The few points that pass a batch's filters, or are of one group, in a tree of their own.
//!
//! The nodes of an index bound all its points. So where few pass, a search goes down a long path to
//! each of them, however exactly the filter is judged. Many such searches cost more than a new tree.

use crate::build::Builder;
use crate::error::{Error, Result};
use crate::index::{Index, Point, Prepared};
use crate::memory;

/// A subset is made if it has at most so many points for each query,
pub(super) const POINTS_PER_QUERY: u64 = 4;

/// and at most one point of the index in so many.
const RARITY: u64 = 16;

pub(super) struct Subset {
    pub index: Index,
    /// For each of its positions, the slot of that point in the whole index.
    pub slots: Vec<u64>,
}

impl Subset {
    /// Whether the filters have learned that few enough points pass, for so many queries.
    pub fn pays(prepared: &Prepared<'_>, queries: usize) -> bool {
        let most = (POINTS_PER_QUERY * queries as u64).min(prepared.index.len() / RARITY);
        prepared.predicate.as_ref().is_some_and(|predicate| predicate.most_passing() <= most)
    }

    pub fn new(prepared: &Prepared<'_>) -> Result<Self> {
        let (whole, mut passing) = (prepared.index, Vec::new());
        prepared.everywhere(|search| search.gather(0.0, false, &mut passing))?;
        memory::check(passing.len(), 64 + 32 * whole.header().axes())?;
        passing.sort_unstable_by_key(|found| found.id);
        let (mut ids, mut coordinates) = (Vec::new(), Vec::new());
        for found in &passing {
            let point = Point::new(whole, found.id, found.slot);
            (0..whole.dimensions())
                .try_for_each(|axis| point.coordinate(axis).map(|x| coordinates.push(x)))?;
            ids.push(found.id);
        }
        let bytes = Builder::like(whole)?.points(&coordinates).ids(&ids).to_bytes()?;
        let index = Index { parts: Index::from_bytes(bytes)?.parts, ..*whole };
        let slot = |point: Point<'_>| passing[ids.partition_point(|&id| id < point.id())].slot;
        let slots = index.points().map(|point| point.map(slot)).collect::<Result<_, Error>>()?;
        Ok(Self { index, slots })
    }
}
