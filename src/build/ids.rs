//! Writing the ids and their index.

use std::io;

use byteorder::{ByteOrder, LE};

use super::input::Tags;
use super::scratch::Scratch;
use super::spill;
use super::store::Store;
use crate::format::ids::{FENCE_STEP, block_width, id_width};
use crate::format::packed::Packer;
use crate::format::{Header, PageWriter, SectionKind};

/// Sorting is quicker than more passes than this over the ranks.
const MOST_PASSES: u64 = 8;

/// Writes every `step`-th id as a packed array.
fn write_ids(
    store: &mut dyn Store,
    tags: Tags,
    step: usize,
    header: &Header,
    out: &mut PageWriter<'_>,
) -> io::Result<()> {
    let mut packer = Packer::new(id_width(header));
    store.scan(0..header.points, tags.id..tags.id + 1, &mut |piece| {
        packer.extend(piece[0].iter().step_by(step).map(|id| id.to_bits() - header.least_id), out)
    })?;
    packer.finish(out)
}

/// Whether ids leave so many gaps that finding one would scan over two blocks, on average. The gaps
/// after a fence each add a block to the search for any id that follows them.
fn are_sparse(store: &mut dyn Store, tags: Tags, count: u64) -> io::Result<bool> {
    let mut extra = 0;
    store.scan(0..count, tags.id..tags.id + 1, &mut |piece| {
        for ids in piece[0].chunks(FENCE_STEP as usize) {
            let reach = |id: &f64| (id.to_bits() - ids[0].to_bits()).min(FENCE_STEP - 1);
            extra += ids.iter().zip(0..).map(|(id, rank)| reach(id) - rank).sum::<u64>();
        }
        Ok(())
    })?;
    Ok(extra > count)
}

/// Notes the range of ids and writes the fences, from points that are still in id order. Sparse ids
/// get blocks of one position, which cost ten more bits a point but need no scan.
pub(super) fn write_fences(
    store: &mut dyn Store,
    tags: Tags,
    header: &mut Header,
    out: &mut PageWriter<'_>,
) -> io::Result<()> {
    let last = header.points.saturating_sub(1);
    for (rank, end) in [(0, &mut header.least_id), (last, &mut header.greatest_id)] {
        store.scan(rank..header.points.min(rank + 1), tags.id..tags.id + 1, &mut |piece| {
            *end = piece[0][0].to_bits();
            Ok(())
        })?;
    }
    if header.greatest_id - header.least_id > last && are_sparse(store, tags, header.points)? {
        header.id_block_shift = 0;
    }
    write_ids(store, tags, FENCE_STEP as usize, header, out)?;
    out.end_section(SectionKind::IdFences);
    Ok(())
}

/// Writes the ids and their blocks, from points that are in tree order.
pub(super) fn write(
    store: &mut dyn Store,
    tags: Tags,
    header: &Header,
    scratch: &Scratch,
    out: &mut PageWriter<'_>,
) -> io::Result<()> {
    write_ids(store, tags, 1, header, out)?;
    out.end_section(SectionKind::Ids);
    match block_width(header) {
        ..=16 => write_blocks(store, tags, header, scratch, |block| block as u16, out)?,
        17..=32 => write_blocks(store, tags, header, scratch, |block| block as u32, out)?,
        _ => write_blocks(store, tags, header, scratch, |block| block, out)?,
    }
    out.end_section(SectionKind::IdBlocks);
    Ok(())
}

/// The blocks are scattered at random, so the narrower `T` is, the more of them the cache holds.
fn write_blocks<T: Copy + Into<u64>>(
    store: &mut dyn Store,
    tags: Tags,
    header: &Header,
    scratch: &Scratch,
    narrow: impl Fn(u64) -> T,
    out: &mut PageWriter<'_>,
) -> io::Result<()> {
    let (count, shift) = (header.points, header.id_block_shift);
    let mut packer = Packer::new(block_width(header));
    let fits = |passes: &u64| scratch.holds(5, count.div_ceil(*passes) * size_of::<T>() as u64);
    let Some(passes) = (1..=MOST_PASSES).find(fits) else {
        spill::positions(store, tags.rank, count, scratch)?
            .for_each(|_, position| packer.extend([LE::read_u64(position) >> shift], out))?;
        return packer.finish(out);
    };
    let window = count.div_ceil(passes).max(1);
    for first in (0..count).step_by(window as usize) {
        // The last place takes the ranks outside the window, which saves a branch.
        let length = window.min(count - first);
        let (mut blocks, mut position) = (vec![narrow(0); length as usize + 1], 0);
        store.scan(0..count, tags.rank..tags.rank + 1, &mut |piece| {
            for rank in piece[0] {
                let place = rank.to_bits().wrapping_sub(first).min(length);
                blocks[place as usize] = narrow(position >> shift);
                position += 1;
            }
            Ok(())
        })?;
        packer.extend(blocks[..length as usize].iter().map(|&block| block.into()), out)?;
    }
    packer.finish(out)
}
