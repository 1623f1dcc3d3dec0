//! Writing the ids and their index.

use std::io;

use super::input::Tags;
use super::store::Store;
use crate::format::ids::{FENCE_STEP, block_width, id_width};
use crate::format::packed::Packer;
use crate::format::{Header, PageWriter, SectionKind};

/// Every [`FENCE_STEP`]-th id in order, and the greatest.
pub(super) struct Fences {
    fences: Vec<u64>,
    greatest: u64,
}

impl Fences {
    /// Reads them from points that are still in id order.
    pub fn read(store: &mut dyn Store, tags: Tags, count: u64) -> io::Result<Self> {
        let (mut fences, mut greatest) = (Vec::new(), 0);
        store.scan(0..count, tags.id..tags.id + 1, &mut |piece| {
            fences.extend(piece[0].iter().step_by(FENCE_STEP as usize).map(|id| id.to_bits()));
            greatest = piece[0].last().map_or(greatest, |id| id.to_bits());
            Ok(())
        })?;
        Ok(Self { fences, greatest })
    }
}

/// Writes the three sections for points that are in tree order, and notes the range of ids.
pub(super) fn write(
    store: &mut dyn Store,
    tags: Tags,
    fences: Fences,
    header: &mut Header,
    out: &mut PageWriter<'_>,
) -> io::Result<()> {
    header.least_id = fences.fences.first().copied().unwrap_or(0);
    header.greatest_id = fences.greatest;
    let mut packer = Packer::new(id_width(header));
    store.scan(0..header.points, tags.id..tags.id + 1, &mut |piece| {
        packer.extend(piece[0].iter().map(|id| id.to_bits() - header.least_id), out)
    })?;
    packer.finish(out)?;
    out.end_section(SectionKind::Ids);

    let mut packer = Packer::new(id_width(header));
    packer.extend(fences.fences.iter().map(|id| id - header.least_id), out)?;
    packer.finish(out)?;
    out.end_section(SectionKind::IdFences);

    match block_width(header) {
        ..=16 => write_blocks(store, tags, header, |block| block as u16, out)?,
        17..=32 => write_blocks(store, tags, header, |block| block as u32, out)?,
        _ => write_blocks(store, tags, header, |block| block, out)?,
    }
    out.end_section(SectionKind::IdBlocks);
    Ok(())
}

/// The blocks are scattered at random, so the narrower `T` is, the more of them the cache holds.
fn write_blocks<T: Copy + Into<u64>>(
    store: &mut dyn Store,
    tags: Tags,
    header: &Header,
    narrow: impl Fn(u64) -> T,
    out: &mut PageWriter<'_>,
) -> io::Result<()> {
    let (mut blocks, mut position) = (vec![narrow(0); header.points as usize], 0);
    store.scan(0..header.points, tags.rank..tags.rank + 1, &mut |piece| {
        for rank in piece[0] {
            blocks[rank.to_bits() as usize] = narrow(position >> header.id_block_shift);
            position += 1;
        }
        Ok(())
    })?;
    let mut packer = Packer::new(block_width(header));
    packer.extend(blocks.into_iter().map(Into::into), out)?;
    packer.finish(out)
}
