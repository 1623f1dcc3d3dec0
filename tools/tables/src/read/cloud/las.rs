//! LAS and LAZ point clouds, versions 1.0 to 1.4.

use std::fs::File;
use std::io::{BufReader, Seek};
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array};
use las::{LazParallelism, PointData, ReaderOptions, Transform};

use super::las_extras::{self, Extra};
use super::{las_records, las_sizes};
use crate::error::{Result, Within};
use crate::names;
use crate::number::EXACT_INTEGERS;
use crate::read::{Begun, Block, Description, Jobs, Naming, ReadOptions, Wanted, job};
use crate::remedy::Remedy;

const BLOCK_BYTES: u64 = 1 << 20;
const DAMAGED: &str = "the LAS file is cut short or damaged";

pub fn open(file: File, options: &ReadOptions) -> Result<Begun> {
    let mut file = BufReader::new(file);
    let mut notes = Vec::from_iter(las_sizes::check(&mut file).within(DAMAGED)?);
    let header = las_records::whole_header(&mut file, &mut notes).within(DAMAGED)?;
    let chunk = las_sizes::longest_chunk(&mut file);
    let threads = if chunk.is_some() { LazParallelism::Yes } else { LazParallelism::No };
    file.rewind()?;
    let reader =
        las::Reader::with_options(file, ReaderOptions::default().with_laz_parallelism(threads));
    let mut reader = reader.within(DAMAGED)?;
    let points = las::PointDataBuilder::new().for_header(reader.header()).build();
    let (extras, mut unread): (Vec<_>, Vec<_>) =
        las_extras::all(&header).into_iter().partition(|extra| options.mentions(&extra.name));
    let given = columns(&points)
        .into_iter()
        .map(|column| column.0)
        .chain(extras.iter().map(|extra| &extra.name[..]));
    let names = names::unique(given);
    let all = Arc::new(move |points: &PointData| -> Result<Vec<_>> {
        let usual = columns(points).into_iter().map(|column| Ok(column.1));
        usual.chain(extras.iter().map(|extra| extra.column(points))).collect()
    });
    let description = Description {
        count: Some(reader.header().number_of_points()),
        system: las_records::system(&header, &mut notes),
        notes,
        ..Description::of_numbers(names, &all(&points)?, Naming::Header, "point")
    };
    // Whoever lists the columns to keep knows what is left out.
    unread.retain(|_| options.keep.is_none());
    let (mut passed, setting) = (Vec::new(), options.wording.of(Remedy::Keep));
    passed.extend(reader.header().point_format().has_waveform.then(|| "the waveforms".to_owned()));
    let mut used = Vec::new();
    let count = BLOCK_BYTES / points.record_len() as u64;
    let count =
        chunk.map_or(count, |chunk| count.max(chunk * rayon::current_num_threads().min(8) as u64));
    let reader = Jobs(move |_: &Wanted, notes: &mut Vec<String>| {
        let (points, all) = (reader.read_points(count).within(DAMAGED)?, all.clone());
        used.extend(
            unread
                .extract_if(.., |extra: &mut Extra| extra.is_used(&points))
                .map(|extra| extra.name),
        );
        if points.is_empty() {
            let listed = |used: Vec<_>| format!("{}, which {setting} can name", names::list(&used));
            passed.extend(
                Some(std::mem::take(&mut used)).filter(|used| !used.is_empty()).map(listed),
            );
            notes.extend(passed.drain(..).map(|what| format!("passed over {what}")));
        }
        Ok((!points.is_empty()).then(|| job(move || all(&points).map(Block::of))))
    });
    Ok((Box::new(reader), description))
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
