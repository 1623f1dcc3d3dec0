//! LAS and LAZ point clouds, versions 1.0 to 1.4.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array};
use las::{Header, PointData, Transform};
use nearfile::CrsKind;

use super::Blocks;
use crate::crs::{System, geotiff};
use crate::error::{Result, Within, ensure};
use crate::number::EXACT_INTEGERS;
use crate::read::{Begun, Block, Description, Naming, Wanted};

const BLOCK_BYTES: u64 = 1 << 20;
const DAMAGED: &str = "the LAS file is cut short or damaged";

pub fn open(file: File) -> Result<Begun> {
    let mut file = BufReader::new(file);
    check_sizes(&mut file).within(DAMAGED)?;
    file.rewind()?;
    let mut reader = las::Reader::new(file).within(DAMAGED)?;
    let mut points = las::PointDataBuilder::new().for_header(reader.header()).build();
    let (names, like): (_, Vec<_>) =
        columns(&points).into_iter().map(|(name, like)| (name.to_owned(), like)).unzip();
    let description = Description {
        count: Some(reader.header().number_of_points()),
        system: system(reader.header()),
        ..Description::of_numbers(names, &like, Naming::Header, "point")
    };
    let reader = Blocks(move |_: &Wanted| {
        let count = BLOCK_BYTES / points.record_len() as u64;
        reader.fill_points(count, &mut points).within(DAMAGED)?;
        Ok(Block::of(columns(&points).into_iter().map(|(_, cells)| cells).collect()))
    });
    Ok((Box::new(reader), description))
}

/// The system in a file's WKT record, or else in its GeoTIFF keys. Keys that cannot be read state none.
fn system(header: &Header) -> Option<System> {
    let wkt =
        header.get_wkt_crs_bytes().and_then(|bytes| System::read(&String::from_utf8_lossy(bytes)));
    let keys = || geotiff::system(&header.get_geotiff_crs().ok()??);
    wkt.filter(|own| !own.is(CrsKind::Unknown)).or_else(keys)
}

fn floats(values: impl Iterator<Item = f64>) -> ArrayRef {
    Arc::new(Float64Array::from(Vec::from_iter(values)))
}

fn columns(points: &PointData) -> Vec<(&'static str, ArrayRef)> {
    fn integers(values: impl Iterator<Item = impl Into<i64>>) -> ArrayRef {
        Arc::new(Int64Array::from(Vec::from_iter(values.map(Into::into))))
    }
    let transforms = points.transforms();
    let angles = points.scan_angle_degrees().map(f64::from);
    let angles = angles.map(|angle| (angle * 1e3).round() / 1e3);
    let mut columns = vec![
        ("x", scaled(points.x_raw(), transforms.x)),
        ("y", scaled(points.y_raw(), transforms.y)),
        ("z", scaled(points.z_raw(), transforms.z)),
        ("intensity", integers(points.intensity())),
        ("return_number", integers(points.return_number())),
        ("number_of_returns", integers(points.number_of_returns())),
        ("classification", integers(points.classification())),
        ("scan_angle", floats(angles)),
        ("user_data", integers(points.user_data())),
        ("point_source_id", integers(points.point_source_id())),
    ];
    columns.extend(points.gps_time().map(|times| ("gps_time", floats(times))));
    for (channel, name) in ["red", "green", "blue"].into_iter().enumerate() {
        let level = move |colour| <[u16; 3]>::from(colour)[channel];
        columns.extend(points.rgb().map(|colours| (name, integers(colours.map(level)))));
    }
    columns.extend(points.nir().map(|levels| ("nir", integers(levels))));
    columns
}

/// The floats nearest to `raw * scale + offset`, with the scale and offset taken as the decimals
/// they stand for. Counting in units of their last decimal place leaves a single rounding.
fn scaled(raw: impl Iterator<Item = i32>, Transform { scale, offset }: Transform) -> ArrayRef {
    let in_units = (0..=12).find_map(|places| {
        let units = 10_u64.pow(places) as f64;
        let (step, origin) = ((scale * units).round(), (offset * units).round());
        let exact = step.abs() * f64::from(i32::MAX) + origin.abs() < EXACT_INTEGERS as f64;
        (exact && step / units == scale && origin / units == offset)
            .then_some((step, origin, units))
    });
    let (step, origin, units) = in_units.unwrap_or((scale, offset, 1.0));
    floats(raw.map(|raw| (f64::from(raw) * step + origin) / units))
}

fn read_at<const N: usize>(file: &mut BufReader<File>, position: u64) -> Result<[u8; N]> {
    let mut bytes = [0; N];
    file.seek(SeekFrom::Start(position))?;
    file.read_exact(&mut bytes)?;
    Ok(bytes)
}

/// Checks the sizes that the decoders would allocate on trust.
fn check_sizes(file: &mut BufReader<File>) -> Result<()> {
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
        return check_chunks(file, &header, start, length);
    }
    let held = length.saturating_sub(start) / u64::from(header.point_format().len());
    ensure!(count <= held, "it has room for {held} of its {count} points");
    Ok(())
}

/// The same for the chunk table of LAZ, and the layers in each chunk of the 1.4 point formats.
fn check_chunks(
    file: &mut BufReader<File>,
    header: &Header,
    start: u64,
    length: u64,
) -> Result<()> {
    let (laz, format) = (header.laz_vlr()?, header.point_format());
    let record = u64::from(format.len());
    ensure!(laz.items_size() == record, "its two statements of a point's size differ");
    // The first compressor that the LASzip record can name has no chunks.
    let is_laszip = |vlr: &&las::Vlr| las::laz::is_laszip_vlr(vlr);
    if header.all_vlrs().find(is_laszip).is_some_and(|vlr| vlr.data.starts_with(&[1, 0])) {
        return Ok(());
    }
    let mut table = i64::from_le_bytes(read_at(file, start)?);
    if table <= start as i64 {
        table = i64::from_le_bytes(read_at(file, length - 8)?);
    }
    if table > start as i64
        && let Ok(chunks) = read_at(file, table as u64 + 4)
    {
        let chunks = u64::from(u32::from_le_bytes(chunks));
        ensure!(chunks <= length / record, "it lists more chunks than it has room for");
    }
    if !format.is_extended {
        return Ok(());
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
    Ok(())
}
