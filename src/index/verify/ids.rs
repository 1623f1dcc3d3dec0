//! Checking that ids are unique, and that their index finds each.

use rayon::prelude::*;

use super::Step;
use crate::error::Checked;
use crate::format::ids::{self, FENCE_STEP};
use crate::format::{IndexFile, SectionKind};

/// The ids that are sorted at a time; a multiple of [`FENCE_STEP`].
const WINDOW: u64 = 1 << 22;

/// Each window's ids are found through the index and then held to it. If every rank is matched by
/// a different id, then so is every position.
pub(super) fn check(file: &IndexFile, step: Step<'_>) -> Checked<()> {
    let (header, fences, blocks) = (&file.header, ids::fences(file), ids::blocks(file));
    let broken = |kind, problem: String| Err(file.section(kind).malformed(0, problem));
    let fence =
        |rank: u64| fences.get(rank / FENCE_STEP).map(|id| id.saturating_add(header.least_id));
    let mut found = Vec::new();
    for first in (0..header.points).step_by(WINDOW as usize) {
        step(first, header.points);
        let end = header.points.min(first + WINDOW);
        let last =
            if end < header.points { fence(end)?.saturating_sub(1) } else { header.greatest_id };
        found.clear();
        ids::for_each_between(file, fence(first)?..=last, |position, id| {
            found.extend((found.len() as u64 <= WINDOW).then_some((id, position)));
            Ok(())
        })?;
        found.par_sort_unstable();
        if let Some(pair) = found.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return broken(SectionKind::Ids, format!("id {} is repeated", pair[0].0));
        }
        if found.len() as u64 != end - first {
            return broken(
                SectionKind::Ids,
                "the ids are not those that their index lists".to_owned(),
            );
        }
        for (rank, &(id, position)) in (first..).zip(&found) {
            if rank % FENCE_STEP == 0 && fence(rank)? != id {
                return broken(
                    SectionKind::IdFences,
                    format!("the fence of rank {rank} is not id {id}"),
                );
            }
            if blocks.get(rank)? != position >> header.id_block_shift {
                return broken(SectionKind::IdBlocks, format!("id {id} is not in its block"));
            }
        }
    }
    Ok(())
}
