//! Ids in tree order, and the small index that finds a position by id.
//!
//! The index lists, in id order, the *block* of positions that holds each id, and every 32nd id as
//! a *fence*. A lookup scans a block rather than reading a position outright, which keeps ids and
//! index together near four bytes a point. Where ids have many gaps, a block is one position.

use std::ops::RangeInclusive;

use super::packed::{Packed, length_of, width_for};
use super::{Header, IndexFile, SectionKind};
use crate::error::Checked;

/// The ids from one fence to the next.
pub(crate) const FENCE_STEP: u64 = 32;

#[inline(always)]
pub(crate) fn id_width(header: &Header) -> u32 {
    width_for(header.greatest_id - header.least_id)
}

pub(crate) fn block_width(header: &Header) -> u32 {
    width_for(header.points.saturating_sub(1) >> header.id_block_shift)
}

pub(crate) fn check_lengths(file: &IndexFile) -> Checked<()> {
    let header = &file.header;
    let fences = header.points.div_ceil(FENCE_STEP);
    file.section(SectionKind::Ids).expect_length(length_of(header.points, id_width(header)))?;
    file.section(SectionKind::IdFences).expect_length(length_of(fences, id_width(header)))?;
    file.section(SectionKind::IdBlocks).expect_length(length_of(header.points, block_width(header)))
}

#[derive(Clone, Copy)]
pub(crate) struct Ids<'a> {
    /// Each id less `least`.
    pub packed: Packed<'a>,
    pub least: u64,
}

impl<'a> Ids<'a> {
    #[inline(always)]
    pub fn of(file: &'a IndexFile) -> Self {
        let packed = Packed::new(file.section(SectionKind::Ids), 0, id_width(&file.header));
        Self { packed, least: file.header.least_id }
    }

    #[inline(always)]
    pub fn get(&self, position: u64) -> Checked<u64> {
        Ok(self.packed.get(position)?.wrapping_add(self.least))
    }

    /// A quicker [`Ids::get`] for the positions of points, once every page of ids is checked.
    #[inline(always)]
    pub fn if_checked(self) -> Option<impl Fn(u64) -> u64> {
        let all = self.packed.if_checked()?;
        Some(move |position| all.get(position as usize).wrapping_add(self.least))
    }
}

pub(crate) fn fences(file: &IndexFile) -> Packed<'_> {
    Packed::new(file.section(SectionKind::IdFences), 0, id_width(&file.header))
}

pub(crate) fn blocks(file: &IndexFile) -> Packed<'_> {
    Packed::new(file.section(SectionKind::IdBlocks), 0, block_width(&file.header))
}

/// Whether the ids have no gaps, so that no fence need be read. There is at least one point.
fn are_consecutive(header: &Header) -> bool {
    header.greatest_id - header.least_id == header.points - 1
}

/// The last fence that is not above `id`, or else the first. There is at least one point.
fn fence_before(file: &IndexFile, id: u64) -> Checked<u64> {
    let (fences, wanted) = (fences(file), id.saturating_sub(file.header.least_id));
    let (mut fence, mut end) = (0, file.header.points.div_ceil(FENCE_STEP));
    if are_consecutive(&file.header) {
        return Ok((wanted / FENCE_STEP).min(end - 1));
    }
    while end - fence > 1 {
        let middle = fence + (end - fence) / 2;
        *(if fences.get(middle)? <= wanted { &mut fence } else { &mut end }) = middle;
    }
    Ok(fence)
}

/// An id, not below `first`, such that about `count` lie from one to the other. If there are not
/// that many, it is the greatest possible.
pub(crate) fn about_after(file: &IndexFile, first: u64, count: u64) -> Checked<u64> {
    if count >= file.header.points {
        return Ok(u64::MAX);
    }
    let fence = fence_before(file, first)? + (count / FENCE_STEP).max(1);
    if fence * FENCE_STEP >= file.header.points {
        return Ok(u64::MAX);
    }
    match fences(file).get(fence)?.checked_add(file.header.least_id) {
        Some(next) if next > first => Ok(next - 1),
        _ => Err(file.section(SectionKind::IdFences).malformed(0, "the fences are out of order")),
    }
}

/// Shows `visit` the position and id of each point whose id is in a range, by position.
pub(crate) fn for_each_between(
    file: &IndexFile,
    range: RangeInclusive<u64>,
    mut visit: impl FnMut(u64, u64) -> Checked<()>,
) -> Checked<()> {
    let (points, shift) = (file.header.points, file.header.id_block_shift);
    if points == 0 {
        return Ok(());
    }
    let first = fence_before(file, *range.start())? * FENCE_STEP;
    let end = points.min((fence_before(file, *range.end())? + 1) * FENCE_STEP);
    let (ids, all) = (Ids::of(file), points.div_ceil(1 << shift));
    let mut scan = |block: u64| {
        let start = block << shift;
        let count = (points - start).min(1 << shift) as usize;
        let run = ids.packed.run(start, count)?;
        let found = (0..count).map(|at| (start + at as u64, run.get(at).wrapping_add(ids.least)));
        found
            .filter(|(_, id)| range.contains(id))
            .try_for_each(|(position, id)| visit(position, id))
    };
    if end.saturating_sub(first) >= all {
        return (0..all).try_for_each(scan);
    }
    let mut listed: Vec<u64> =
        (first..end).map(|rank| blocks(file).get(rank)).collect::<Checked<_>>()?;
    listed.sort_unstable();
    listed.dedup();
    listed.into_iter().filter(|&block| block < all).try_for_each(&mut scan)
}

/// The position of the point with this id.
pub(crate) fn position_of(file: &IndexFile, id: u64) -> Checked<Option<u64>> {
    let header = &file.header;
    if header.points == 0 || !(header.least_id..=header.greatest_id).contains(&id) {
        return Ok(None);
    }
    let wanted = id - header.least_id;
    let (fences, fence) = (fences(file), fence_before(file, id)?);

    // Where ids are consecutive, the last rank that could hold this one does.
    let first = fence * FENCE_STEP;
    let fenced = if are_consecutive(header) { first } else { fences.get(fence)? };
    let reach = wanted.saturating_sub(fenced).min(FENCE_STEP - 1);
    let (ids, blocks) = (Ids::of(file), blocks(file));
    let mut ranks = first..(first + reach + 1).min(header.points);
    // Where a block is one position, each look halves the ranks that are left.
    while header.id_block_shift == 0 && ranks.end - ranks.start > 1 {
        let middle = ranks.start.midpoint(ranks.end);
        let is_past = ids.packed.get(blocks.get(middle)?)? > wanted;
        *(if is_past { &mut ranks.end } else { &mut ranks.start }) = middle;
    }
    for rank in ranks.rev() {
        let start = blocks.get(rank)? << header.id_block_shift;
        if start >= header.points {
            let section = file.section(SectionKind::IdBlocks);
            return Err(section.malformed(0, "a block lies past the last point"));
        }
        let count = (header.points - start).min(1 << header.id_block_shift) as usize;
        let run = ids.packed.run(start, count)?;
        if let Some(index) = (0..count).find(|&index| run.get(index) == wanted) {
            return Ok(Some(start + index as u64));
        }
    }
    Ok(None)
}
