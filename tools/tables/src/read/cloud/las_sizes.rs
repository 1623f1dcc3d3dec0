//! The sizes and the counts in a LAS file, checked against its length before the decoders act on them.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};

use las::Header;

use crate::error::{Result, ensure};

const UNCOUNTED: &str = "its header counts no points, but there are some, as when a writer is interrupted; \
    `lasinfo -repair` mends the header";

fn read_at<const N: usize>(file: &mut BufReader<File>, position: u64) -> Result<[u8; N]> {
    let mut bytes = [0; N];
    file.seek(SeekFrom::Start(position))?;
    file.read_exact(&mut bytes)?;
    Ok(bytes)
}

/// Gives a note if the file has points beyond those that it counts.
pub fn check(file: &mut BufReader<File>) -> Result<Option<String>> {
    let length = file.get_ref().metadata()?.len();
    let raw = las::raw::Header::read_from(&mut *file)?;
    if let Some(evlr) = raw.evlr {
        let size = read_at(file, evlr.start_of_first_evlr.saturating_add(20))?;
        ensure!(u64::from_le_bytes(size) <= length, "an extended record is longer than the file");
    }
    file.rewind()?;
    let header = Header::new(&mut *file)?;
    let (start, count) = (u64::from(raw.offset_to_point_data), header.number_of_points());
    if header.point_format().is_compressed {
        let least = check_chunks(file, &header, start, length)?;
        return surplus(count, least);
    }
    let others = [
        raw.evlr.map(|extended| extended.start_of_first_evlr),
        raw.start_of_waveform_data_packet_record,
    ];
    let end = others.into_iter().flatten().filter(|&other| other >= start).fold(length, u64::min);
    let held = length.saturating_sub(start) / u64::from(header.point_format().len());
    ensure!(count <= held, "it has room for {held} of its {count} points");
    surplus(count, end.saturating_sub(start) / u64::from(header.point_format().len()))
}

/// The most points in a chunk of LAZ, if its table lists chunks that several threads can safely unpack at once.
pub fn longest_chunk(file: &mut BufReader<File>) -> Option<u64> {
    const MOST_BYTES: u64 = 8 << 20;
    file.rewind().ok()?;
    let header = Header::new(&mut *file)
        .ok()
        .filter(|header| header.point_format().is_compressed && header.number_of_points() > 0)?;
    let laz = header.laz_vlr().ok()?;
    let has_chunks = !header.all_vlrs().any(is_unchunked);
    let table = has_chunks.then(|| laz::laszip::ChunkTable::read_from(&mut *file, &laz))?.ok()?;
    let is_small = |chunk: &laz::laszip::ChunkTableEntry| {
        chunk.byte_count <= MOST_BYTES
            && chunk.point_count.saturating_mul(laz.items_size()) <= MOST_BYTES
    };
    let points = || table.as_ref().iter().map(|chunk| chunk.point_count);
    let is_sound =
        table.as_ref().iter().all(is_small) && points().sum::<u64>() >= header.number_of_points();
    points().max().filter(|_| is_sound && table.len() > 1)
}

/// The first compressor that the LASzip record can name has no chunks.
fn is_unchunked(vlr: &las::Vlr) -> bool {
    las::laz::is_laszip_vlr(vlr) && vlr.data.starts_with(&[1, 0])
}

/// Compares the count in the header with the least number of points that the file seems to hold.
fn surplus(count: u64, held: u64) -> Result<Option<String>> {
    ensure!(count > 0 || held == 0, "{UNCOUNTED}");
    Ok((held > count).then(|| {
        format!("its header counts {count} points, but it has data for {held} or more; the rest are passed over")
    }))
}

/// Checks the chunk table of LAZ, and the layers in each chunk of the 1.4 point formats. Gives the least
/// number of points that so many chunks hold.
fn check_chunks(
    file: &mut BufReader<File>,
    header: &Header,
    start: u64,
    length: u64,
) -> Result<u64> {
    let (laz, format) = (header.laz_vlr()?, header.point_format());
    let record = u64::from(format.len());
    ensure!(laz.items_size() == record, "its two statements of a point's size differ");
    if header.all_vlrs().any(is_unchunked) {
        return Ok(0);
    }
    // Without a table, anything past the place of one is a point.
    let mut least = u64::from(header.evlrs().is_empty() && length > start + 16 + record);
    let mut table = i64::from_le_bytes(read_at(file, start)?);
    if table <= start as i64 {
        table = i64::from_le_bytes(read_at(file, length - 8)?);
    }
    if table > start as i64
        && let Ok(chunks) = read_at(file, table as u64 + 4)
    {
        let chunks = u64::from(u32::from_le_bytes(chunks));
        ensure!(chunks <= length / record, "it lists more chunks than it has room for");
        let each = if laz.uses_variable_size_chunks() { 0 } else { laz.chunk_size().into() };
        // An empty file may list one chunk with nothing in it.
        least = chunks.saturating_sub(1) * each
            + u64::from(chunks > 0 && table as u64 >= start + 8 + record);
    }
    if !format.is_extended {
        return Ok(least);
    }
    let optional = [format.has_color, format.has_nir, format.has_waveform].map(u64::from);
    let layers = 9 + optional.iter().sum::<u64>() + u64::from(format.extra_bytes);
    let (mut position, mut points) = (start + 8, 0);
    while points < header.number_of_points() {
        // A chunk is its first point, its count of points, each layer's size, then the layers.
        let count = u32::from_le_bytes(read_at(file, position + record)?);
        ensure!(count <= laz.chunk_size(), "a chunk has too many points");
        points += u64::from(count);
        position += record + 4;
        for _ in 0..layers {
            let mut size = [0; 4];
            file.read_exact(&mut size)?;
            position += 4 + u64::from(u32::from_le_bytes(size));
        }
        ensure!(position <= length, "a chunk is longer than the file");
    }
    Ok(least)
}
