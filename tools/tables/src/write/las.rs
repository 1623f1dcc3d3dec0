//! LAS and LAZ. Columns go back to the fields that they are named after, and the rest become extra bytes.
//! The version is 1.2, which every viewer reads, unless the points need 1.4.

use std::collections::HashSet;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::mem::ManuallyDrop;

use las::{Builder, GpsTimeType, PointDataBuilder, Transform, Vector, Vlr};
use nearfile::Crs;

use super::Out;
use super::cloud::{Cloud, Column};
use super::plan::Notes;
use crate::crs::{self, System, geotiff};
use crate::error::{Result, Within, ensure};
use crate::las_fields::{
    self, Bits, EXTRA_LENGTH, EXTRA_NAME, EXTRA_RECORD, EXTRA_TYPES, FLAGS, KEYS_RECORD,
    ORIGINAL_RECORD, PLAIN, SYSTEM_USER, WKT_RECORD,
};
use crate::names;
use crate::scalars::Scalar;

/// The most decimal places of a coordinate.
const PLACES: i32 = 9;

/// Beyond this many seconds a GPS time is not one within a week.
const WEEK: f64 = 604_800.0;

/// The degrees in a step of the scan angle of LAS 1.4.
const ANGLE_STEP: f64 = 0.006;

/// Where the header has its six counts of 32 bits: of all points, and of those of each return.
const LEGACY_COUNTS: u64 = 107;

/// Where the header has the greatest and the least of each coordinate.
const BOUNDS: u64 = 179;

fn common_divisor(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { common_divisor(b, a % b) }
}

/// For each axis, the coarsest decimal grid that has every coordinate exactly, or else the finest that spans them.
fn grids(cloud: &mut Cloud) -> Result<Vec<Transform>> {
    let sides = Vec::from_iter(cloud.columns[..3].iter().map(|column| {
        if column.least <= column.greatest { (column.least, column.greatest) } else { (0.0, 0.0) }
    }));
    // The places that each axis needs, and the step between its values in units of the last of those.
    let (mut places, mut steps) = ([0; 3], [0_u64; 3]);
    let units = |value: f64, places: i32| (value * 10_f64.powi(places)).round();
    cloud.for_each(|row| {
        for axis in 0..3 {
            while places[axis] <= PLACES
                && units(row[axis], places[axis]) / 10_f64.powi(places[axis]) != row[axis]
            {
                places[axis] += 1;
            }
        }
        Ok(())
    })?;
    cloud.for_each(|row| {
        for axis in 0..3 {
            steps[axis] = common_divisor(
                (units(row[axis], places[axis]) - units(sides[axis].0, places[axis])) as u64,
                steps[axis],
            );
        }
        Ok(())
    })?;
    let grid = |axis: usize| {
        let ((least, greatest), unit) = (sides[axis], 10_f64.powi(places[axis]));
        // A few points may have a step in common by chance. Scanners' steps divide a power of ten.
        let scale = common_divisor(steps[axis], 10_u64.pow(places[axis] as u32)) as f64 / unit;
        if places[axis] <= PLACES && (greatest - least) / scale < f64::from(i32::MAX) {
            return Transform { scale, offset: least };
        }
        let power = ((greatest - least.floor()) / f64::from(i32::MAX))
            .log10()
            .ceil()
            .max(-f64::from(PLACES));
        cloud.notes.add(format!(
            "LAS holds coordinates on a grid, so {} is rounded to steps of 1e{power}",
            cloud.columns[axis].name
        ));
        Transform { scale: 1.0 / 10_f64.powf(-power), offset: least.floor() }
    };
    Ok((0..3).map(grid).collect())
}

/// Where each column goes in a record.
#[derive(Default)]
struct Record {
    format: u8,
    fields: Vec<(usize, Bits)>,
    /// The fields of the colour, and whether their columns have 8 bits where LAS has 16.
    colours: Vec<(usize, Bits)>,
    has_narrow_colours: bool,
    /// The fields that count a pulse's returns, if no column does. Each point is then the first of one.
    returns: Vec<Bits>,
    angle: Option<usize>,
    time: Option<usize>,
    extras: Vec<(usize, Scalar)>,
}

impl Record {
    fn plan(columns: &[Column], is_extended: bool) -> Self {
        let find = |name: &str, fits: &dyn Fn(&Column) -> bool| {
            columns.iter().position(|column| names::same(&column.name, name) && fits(column))
        };
        let field = |name: &str, bits: Bits| {
            // The header of LAS 1.2 counts the points of only five returns.
            let greatest =
                if name == "return_number" && !is_extended { 5 } else { (1_u32 << bits.1) - 1 };
            Some((find(name, &|column| column.fits(0.0, greatest.into()))?, bits))
        };
        let all = PLAIN.iter().chain(&FLAGS);
        let fields = Vec::from_iter(all.filter_map(|&(name, legacy, extended)| {
            field(name, if is_extended { extended } else { legacy? })
        }));
        let time = find("gps_time", &|_| true);
        let start = if is_extended { 30 } else { 20 + 8 * usize::from(time.is_some()) };
        let channels =
            ["red", "green", "blue", "nir"].into_iter().take(3 + usize::from(is_extended)).zip(0..);
        let mut colours = Vec::from_iter(
            channels.map_while(|(name, at)| field(name, (8 * (start + 2 * at), 16))),
        );
        colours.truncate(if colours.len() < 3 { 0 } else { 4 });
        let format = match is_extended {
            true => 6 + colours.len().saturating_sub(2) as u8,
            false => u8::from(time.is_some()) + 2 * u8::from(!colours.is_empty()),
        };
        let has = |name: &str| find(name, &|_| true).is_some();
        // Points that come from LAS have its scale of colours already, however dark they are.
        let is_from_las = has("number_of_returns") || has("point_source_id");
        let brightest = colours.iter().map(|&(at, _)| columns[at].greatest).fold(0.0, f64::max);
        let has_narrow_colours = !is_from_las && (1.0..256.0).contains(&brightest);
        let returns = PLAIN.iter().filter(|field| field.0.contains("return"));
        let returns = returns.filter(|_| !has("return_number") && !has("number_of_returns"));
        let returns = returns
            .filter_map(|&(_, legacy, extended)| if is_extended { Some(extended) } else { legacy })
            .collect();
        let angle = find("scan_angle", &|column| {
            if is_extended {
                column.least >= -180.0 && column.greatest <= 180.0
            } else {
                column.fits(-128.0, 127.0)
            }
        });
        let is_placed = |at: usize| {
            fields.iter().chain(&colours).any(|field| field.0 == at)
                || [angle, time].contains(&Some(at))
        };
        let extras = (3..columns.len())
            .filter(|&at| !is_placed(at))
            .map(|at| (at, columns[at].scalar()))
            .collect();
        Self { format, fields, colours, has_narrow_colours, returns, angle, time, extras }
    }

    /// The record that describes the extra bytes. None takes the name of a field, which readers refuse.
    fn describe_extras(&self, Cloud { columns, notes, .. }: &Cloud) -> Vlr {
        let fixed = PLAIN.iter().chain(&FLAGS).map(|field| field.0).chain([
            "X",
            "Y",
            "Z",
            "scan_angle",
            "red",
            "green",
            "blue",
            "nir",
        ]);
        let (mut taken, mut data) = (HashSet::from_iter(fixed.map(str::to_owned)), Vec::new());
        for &(at, scalar) in &self.extras {
            let plain: String =
                columns[at]
                    .name
                    .chars()
                    .map(|character| {
                        if character.is_ascii_graphic() || character == ' ' {
                            character
                        } else {
                            '_'
                        }
                    })
                    .collect();
            let length = if plain.len() > EXTRA_NAME.len() || taken.contains(&plain) {
                26
            } else {
                EXTRA_NAME.len()
            };
            let (name, mut description) =
                (names::claim(&plain[..plain.len().min(length)], &mut taken), [0; EXTRA_LENGTH]);
            if name != columns[at].name {
                let (old, new) = (names::quote(&columns[at].name), names::quote(&name));
                notes.add(format!(
                    "column {old} fits no field of LAS under that name, so it is written as {new}"
                ));
            }
            description[2] =
                1 + EXTRA_TYPES.iter().position(|&kind| kind == scalar).unwrap_or(0) as u8;
            description[EXTRA_NAME][..name.len()].copy_from_slice(name.as_bytes());
            data.extend(description);
        }
        Vlr {
            user_id: EXTRA_RECORD.0.into(),
            record_id: EXTRA_RECORD.1,
            description: String::new(),
            data,
        }
    }

    fn push(&self, row: &[f64], grids: &[Transform], length: usize, bytes: &mut Vec<u8>) {
        let (start, is_extended) = (bytes.len(), self.format >= 6);
        for (value, grid) in row.iter().zip(grids) {
            Scalar::Int(4).push(((value - grid.offset) / grid.scale).round(), bytes);
        }
        bytes.resize(start + length, 0);
        let record = &mut bytes[start..];
        self.fields.iter().for_each(|&(at, bits)| las_fields::set(record, bits, row[at] as u16));
        let shift = if self.has_narrow_colours { 8 } else { 0 };
        self.colours
            .iter()
            .for_each(|&(at, bits)| las_fields::set(record, bits, (row[at] as u16) << shift));
        self.returns.iter().for_each(|&bits| las_fields::set(record, bits, 1));
        match (self.angle.map(|at| row[at]), is_extended) {
            (Some(angle), true) => {
                record[18..20].copy_from_slice(&((angle / ANGLE_STEP).round() as i16).to_le_bytes())
            }
            (Some(angle), false) => record[16] = (angle as i8).cast_unsigned(),
            (None, _) => {}
        }
        self.time.inspect(|&at| {
            record[if is_extended { 22 } else { 20 }..][..8].copy_from_slice(&row[at].to_le_bytes())
        });
        self.extras.iter().for_each(|&(at, scalar)| scalar.push(row[at], bytes));
    }
}

/// The records that state a system: in WKT for version 1.4, and otherwise in GeoTIFF keys.
fn state_system(crs: &Crs, is_extended: bool, notes: &Notes) -> Option<Vec<Vlr>> {
    let record = |(user, record_id): (&str, u16), data| Vlr {
        user_id: user.into(),
        record_id,
        description: String::new(),
        data,
    };
    if !is_extended {
        return Some(vec![record((SYSTEM_USER, KEYS_RECORD), geotiff::keys(crs)?)]);
    }
    let as_given = || {
        let wkt = crs::given_wkt(crs)?;
        notes.add(format!("the reference system, {crs}, cannot be put in the OGC's WKT 1, as LAS asks, so its WKT is written as it was given"));
        Some(wkt)
    };
    let wkt = crs::to_wkt1(crs).or_else(as_given)?;
    let mut records = vec![record((SYSTEM_USER, WKT_RECORD), [wkt.as_bytes(), &[0]].concat())];
    if !crs::is_recognized(crs, System::read(&wkt)) {
        records.push(record(ORIGINAL_RECORD, crs.identifier().into()));
    }
    Some(records)
}

fn write(cloud: &mut Cloud, out: &mut Out, is_compressed: bool) -> Result<()> {
    let grids = grids(cloud)?;
    let needs_wkt = |crs: &Crs| {
        geotiff::keys(crs).is_none() && crs::given_wkt(crs).or_else(|| crs::to_wkt1(crs)).is_some()
    };
    let [legacy, extended] =
        [false, true].map(|is_extended| Record::plan(&cloud.columns, is_extended));
    let is_extended = extended.extras.len() < legacy.extras.len()
        || cloud.crs.as_ref().is_some_and(needs_wkt)
        || cloud.count > u32::MAX.into();
    let (record, mut builder) = if is_extended {
        (extended, Builder::from((1, 4)))
    } else {
        (legacy, Builder::from((1, 2)))
    };
    ensure!(
        record.extras.len() * EXTRA_LENGTH <= u16::MAX.into(),
        "LAS holds at most 341 further columns, not {}",
        record.extras.len()
    );
    if record.has_narrow_colours {
        cloud
            .notes
            .add("LAS has colours of 16 bits, so these of 8 bits are multiplied by 256".into());
    }
    builder.point_format = las::point::Format::new(record.format)?;
    let length = usize::from(builder.point_format.len());
    builder.point_format.is_compressed = is_compressed;
    builder.point_format.extra_bytes =
        record.extras.iter().map(|extra| extra.1.size() as u16).sum();
    builder.transforms = Vector { x: grids[0], y: grids[1], z: grids[2] };
    builder.generating_software = "nearfile".into();
    if record
        .time
        .is_some_and(|at| cloud.columns[at].least < 0.0 || cloud.columns[at].greatest > WEEK)
    {
        builder.gps_time_type = GpsTimeType::Standard;
    }
    builder.vlrs.extend((!record.extras.is_empty()).then(|| record.describe_extras(cloud)));
    if let Some(crs) = &cloud.crs {
        match state_system(crs, is_extended, &cloud.notes) {
            Some(records) => builder.vlrs.extend(records),
            None => cloud
                .notes
                .add(format!("the reference system, {crs}, has no definition that LAS can hold")),
        }
    }

    // The header and the table of chunks are written last, by seeking.
    let header = builder.into_header()?;
    let file = BufWriter::new(tempfile::tempfile().within("cannot make a temporary file")?);
    // A writer that is dropped tries to close, and panics if it cannot, as on a full disk.
    let (mut writer, mut bytes) =
        (ManuallyDrop::new(las::Writer::new(file, header.clone())?), Vec::new());
    let mut send = |bytes: Vec<u8>| {
        Ok(writer
            .write_points(&PointDataBuilder::new().for_header(&header).build_from_bytes(bytes)?)?)
    };
    cloud.for_each(|row| {
        record.push(row, &grids, length, &mut bytes);
        if bytes.len() >= 1 << 20 { send(std::mem::take(&mut bytes)) } else { Ok(()) }
    })?;
    send(bytes)?;
    writer.close()?;
    let mut file = ManuallyDrop::into_inner(writer)
        .into_inner()?
        .into_inner()
        .map_err(io::IntoInnerError::into_error)?;
    // The specification has the older counts at zero for the newer formats of points, but the crate fills them in.
    if is_extended {
        file.seek(SeekFrom::Start(LEGACY_COUNTS))?;
        file.write_all(&[0; 24])?;
    }
    // The crate gives infinite bounds to a file with no points.
    if cloud.count == 0 {
        file.seek(SeekFrom::Start(BOUNDS))?;
        file.write_all(&[0; 48])?;
    }
    file.rewind()?;
    Ok(io::copy(&mut file, out).map(drop)?)
}

pub fn write_plain(cloud: &mut Cloud, out: &mut Out) -> Result<()> {
    write(cloud, out, false)
}

pub fn write_compressed(cloud: &mut Cloud, out: &mut Out) -> Result<()> {
    write(cloud, out, true)
}
