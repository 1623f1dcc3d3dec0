//! Writing the index of keys.

use std::collections::BTreeMap;
use std::io::{self, Write};

use byteorder::{ByteOrder, LE};

use super::attributes::Pieces;
use super::scratch::Scratch;
use super::sorter::{Sorted, Sorter};
use crate::error::Error;
use crate::format::keys::bucket_of;
use crate::format::packed::{Packer, position_width, width_for};
use crate::format::{PageWriter, SectionKind};

/// Gives the row of the input that a position came from. Only an error needs it.
pub(super) type RowOf<'a> = &'a dyn Fn(u64) -> io::Result<u64>;

/// The keys of one column, which wait until all attributes are written.
pub(super) struct Keys {
    column: usize,
    points: u64,
    bits: u32,
    /// Each position with its key, by bucket.
    entries: Sorted,
}

impl Keys {
    pub fn gather(
        (column, values): (usize, &mut dyn Pieces),
        points: u64,
        scratch: &Scratch,
        row_of: RowOf<'_>,
    ) -> io::Result<Self> {
        // This gives one or two keys for each bucket.
        let bits = points.max(1).ilog2().min(32);
        let (mut entries, mut positions) = (Sorter::new(scratch), 0_u64..);
        values.for_each(&mut |piece| {
            piece.texts().zip(&mut positions).try_for_each(|(key, position)| {
                let Some(key) = key.map(str::as_bytes) else {
                    return Err(io::Error::other(Error::no_key(row_of(position)?)));
                };
                entries.push(bucket_of(key, bits), &[&position.to_le_bytes(), key])
            })
        })?;
        Ok(Self { column, points, bits, entries: entries.finish()? })
    }

    pub fn write(&self, row_of: RowOf<'_>, out: &mut PageWriter<'_>) -> io::Result<()> {
        out.write_all(&(self.column as u32).to_le_bytes())?;
        out.write_all(&self.bits.to_le_bytes())?;
        let (mut starts, mut next, mut rank) = (Packer::new(width_for(self.points)), 0, 0);
        self.entries.for_each(|bucket, _| {
            starts.extend((next..=bucket).map(|_| rank), out)?;
            (next, rank) = (bucket + 1, rank + 1);
            Ok(())
        })?;
        starts.extend((next..=1 << self.bits).map(|_| rank), out)?;
        starts.finish(out)?;

        let mut positions = Packer::new(position_width(self.points));
        let (mut open, mut keys) = (0, BTreeMap::<Vec<u8>, u64>::new());
        self.entries.for_each(|bucket, entry| {
            if std::mem::replace(&mut open, bucket) != bucket {
                positions.extend(std::iter::from_fn(|| Some(keys.pop_first()?.1)), out)?;
            }
            let (position, key) = (LE::read_u64(entry), &entry[8..]);
            let Some(other) = keys.insert(key.to_vec(), position) else { return Ok(()) };
            let (one, other) = (row_of(position)?, row_of(other)?);
            Err(io::Error::other(Error::RepeatedKey {
                key: String::from_utf8_lossy(key).into_owned(),
                first_row: one.min(other),
                second_row: one.max(other),
            }))
        })?;
        positions.extend(keys.into_values(), out)?;
        positions.finish(out)?;
        out.end_section(SectionKind::Keys);
        Ok(())
    }
}
