//! A shapefile, as Esri's Shapefile Technical Description has it, with its `.dbf`, `.prj` and `.cpg`.
//!
//! The crates for it take the memory that a record asks for, read every number as a float, and drop deleted
//! records from the table but not from the shapes.

use std::io::{self, BufRead, BufReader, Read};
use std::ops::Range;

use super::beside::Part;
use super::dbf::Dbf;
use super::rows::{self, BlockBuilder};
use super::wkb::Wkb;
use crate::crs::System;
use crate::error::{Result, Within, ensure};
use crate::geometry::Kind;
use crate::names::count;
use crate::read::archive::read_small;
use crate::read::identify::{Bytes, CHUNK, Stream};
use crate::read::{Begun, Blocks, ReadOptions, Wanted, check_size};
use crate::scalars::Scalar;

const DAMAGED: &str = "the shapefile is cut short or damaged";
const HEADER: u64 = 100;

/// A measure below this stands for none.
const NO_MEASURE: f64 = -1e38;

fn float(bytes: &[u8], at: usize) -> f64 {
    f64::from_bits(Scalar::Float(8).word(&bytes[8 * at..], false))
}

/// The format counts lengths and offsets in pairs of bytes, and big-endian.
fn length_at(bytes: &[u8]) -> u64 {
    2 * Scalar::UInt(4).word(bytes, true)
}

/// The records of a `.shp`.
struct Shapes {
    stream: BufReader<Stream>,
    position: u64,
    length: u64,
    /// Where the `.shx` says that they are, since editing may leave gaps between them.
    index: Option<BufReader<Stream>>,
}

impl Shapes {
    /// Reads the content of the next record, and says whether there was one.
    fn next(&mut self, record: &mut Vec<u8>) -> Result<bool> {
        let mut head = [0; 8];
        if let Some(index) = &mut self.index {
            if index.fill_buf()?.is_empty() {
                return Ok(false);
            }
            ensure!(index.read_exact(&mut head).is_ok(), "its .shx is cut short");
            let offset = length_at(&head);
            ensure!(
                offset >= self.position,
                "editing has left its shapes out of order; save it afresh, as with `ogr2ogr`"
            );
            io::copy(&mut self.stream.by_ref().take(offset - self.position), &mut io::sink())?;
            self.position = offset;
        } else if self.position >= self.length {
            let has_more = self.stream.fill_buf()?.iter().any(|&byte| byte != 0);
            ensure!(!has_more, "it is longer than its header says, and has no .shx to settle that");
            return Ok(false);
        }
        ensure!(self.stream.read_exact(&mut head).is_ok(), "{DAMAGED}");
        let length = length_at(&head[4..]);
        check_size(length as usize)?;
        record.resize(length as usize, 0);
        ensure!(self.stream.read_exact(record).is_ok(), "{DAMAGED}");
        self.position += 8 + length;
        Ok(true)
    }
}

/// The polygons that some rings make. Outer rings run clockwise, and each of the others is a hole in the
/// least one that holds it.
fn polygons(xy: &[u8], rings: Vec<Range<usize>>) -> Vec<Vec<Range<usize>>> {
    let place = |at: usize| [float(xy, 2 * at), float(xy, 2 * at + 1)];
    let edges =
        |ring: &Range<usize>| ring.clone().skip(1).map(move |at| (place(at - 1), place(at)));
    let area = |ring: &Range<usize>| -> f64 {
        edges(ring).map(|(a, b)| (b[0] - a[0]) * (b[1] + a[1])).sum()
    };
    let holds = |ring: &Range<usize>, [x, y]: [f64; 2]| {
        let crosses = |(a, b): &([f64; 2], [f64; 2])| {
            (a[1] > y) != (b[1] > y) && x < a[0] + (y - a[1]) / (b[1] - a[1]) * (b[0] - a[0])
        };
        edges(ring).filter(crosses).count() % 2 == 1
    };
    let (outer, holes): (Vec<_>, Vec<_>) = rings.into_iter().partition(|ring| area(ring) >= 0.0);
    let mut polygons = Vec::from_iter(outer.iter().map(|ring| vec![ring.clone()]));
    let mut by_size = Vec::from_iter(outer.iter().map(area).zip(0..));
    by_size.sort_by(|a, b| a.0.total_cmp(&b.0));
    for hole in holes {
        // A hole may touch its outer ring at a corner, but not along an edge.
        let inside = edges(&hole)
            .next()
            .map_or([f64::NAN; 2], |(a, b)| [a[0].midpoint(b[0]), a[1].midpoint(b[1])]);
        match by_size.iter().find(|&&(_, at)| outer.len() == 1 || holds(&outer[at], inside)) {
            Some(&(_, at)) => polygons[at].push(hole),
            None => polygons.push(vec![hole]),
        }
    }
    polygons
}

/// Appends a record as WKB, or nothing for a null shape. Gives `None` if it is not valid.
fn to_wkb(mut record: &[u8], bytes: &mut Vec<u8>) -> Option<()> {
    let integer =
        |record: &mut &[u8]| Some(Scalar::UInt(4).word(record.split_off(..4)?, false) as usize);
    let code = integer(&mut record).filter(|&code| code < 30)?;
    let (kind, has_z, may_have_m) = (code % 10, code / 10 == 1, code >= 10);
    let (mut parts, mut points) = (0, 1);
    match kind {
        0 => return (code == 0).then_some(()),
        1 => {}
        3 | 5 | 8 => {
            record.split_off(..32)?;
            parts = if kind == 8 { 0 } else { integer(&mut record)? };
            points = integer(&mut record)?;
        }
        _ => return None,
    }
    let mut starts = record.split_off(..parts.checked_mul(4)?)?;
    let xy = record.split_off(..points.checked_mul(16)?)?;
    // But for a point's, heights and measures follow their range.
    let skip = if kind == 1 { 0 } else { 16 };
    let mut values = || record.split_off(..skip + 8 * points).map(|bytes| &bytes[skip..]);
    let z = if has_z { Some(values()?) } else { None };
    let m =
        values().filter(|bytes| may_have_m && (0..points).any(|at| float(bytes, at) > NO_MEASURE));
    let mut ends = Vec::from_iter(std::iter::from_fn(|| integer(&mut starts)).chain([points]));
    ends.dedup();
    let runs = Vec::from_iter(ends.windows(2).map(|ends| ends[0]..ends[1]));
    let mut wkb = ends.is_sorted().then_some(Wkb { bytes, xy, z, m })?;
    match kind {
        1 => wkb.point(0),
        8 => wkb.points(points),
        3 => wkb.lines(&runs, runs.len() != 1),
        _ => {
            let polygons = polygons(xy, runs);
            if polygons.len() != 1 {
                wkb.begin(Kind::MultiPolygon, Some(polygons.len()));
            }
            polygons.iter().for_each(|rings| wkb.polygon(rings));
        }
    }
    Some(())
}

pub fn open(bytes: Bytes, options: &ReadOptions) -> Result<Begun> {
    let buffered = |stream| BufReader::with_capacity(CHUNK, stream);
    let is_index = bytes.path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("shx"));
    ensure!(!is_index, "this is the index of a shapefile; give the .shp beside it");
    let text = |file: Option<Part>, extension: &str| -> Result<Option<String>> {
        let Some(file) = file else { return Ok(None) };
        let text = read_small(file.open()?, &format!("its .{extension}"))?;
        Ok(Some(String::from_utf8_lossy(&text).into_owned()))
    };
    let (shp, mut notes) = (Part::of(&bytes), Vec::new());
    let system = text(shp.beside("prj"), "prj")?.and_then(|text| System::read(&text));
    // A .cpg speaks of the table, which need not be where the shapes are if either is a link.
    let dbf = shp.beside("dbf");
    let cpg = text(dbf.as_ref().and_then(|dbf| dbf.beside("cpg")), "cpg")?;
    let open_table = |dbf| Dbf::open(&dbf, cpg.as_deref(), options, &mut notes);
    let (mut table, columns) = dbf.map(open_table).transpose()?.unzip();
    let columns = columns.unwrap_or_default();
    let mut index = shp.beside("shx").map(|shx| shx.open().map(buffered)).transpose()?;
    let (mut stream, mut head) = (buffered(bytes.stream), [0; HEADER as usize]);
    ensure!(
        index.as_mut().is_none_or(|index| index.read_exact(&mut head).is_ok()),
        "its .shx is cut short"
    );
    ensure!(stream.read_exact(&mut head).is_ok() && head.starts_with(b"\0\0\x27\x0a"), "{DAMAGED}");
    let mut shapes = Shapes { stream, position: HEADER, length: length_at(&head[24..]), index };
    notes.extend(
        table.is_none().then(|| "it has no .dbf beside it, and so no attributes".to_owned()),
    );
    notes.extend(
        (system.is_none() && options.crs.is_none())
            .then(|| "it has no .prj beside it to state its reference system".to_owned()),
    );
    let mut description = rows::describe(&columns, Some("geometry"), system)?;
    description.notes.extend(notes);
    description.count = table.as_ref().map(Dbf::left);

    let (mut record, mut wkb, mut number, mut deleted, mut has_ended) =
        (Vec::new(), Vec::new(), 0_u64, 0, false);
    let reader = Blocks(move |wanted: &Wanted, notes: &mut Vec<String>| {
        let mut rows = BlockBuilder::new(&columns, wanted);
        while !rows.is_full() && !has_ended {
            number += 1;
            if !shapes.next(&mut record).within(format_args!("feature {number}"))? {
                let more = table.as_ref().map_or(0, Dbf::left);
                ensure!(
                    more == 0,
                    "its .dbf has more records than it has shapes, so they cannot be matched"
                );
                notes.extend(table.as_ref().and_then(Dbf::note));
                notes.extend(
                    (deleted > 0)
                        .then(|| format!("passed over {}", count(deleted, "deleted feature"))),
                );
                has_ended = true;
                break;
            }
            if let Some(table) = &mut table {
                if table.advance()? {
                    deleted += 1;
                    continue;
                }
                table.fill(&mut rows).within(format_args!("feature {number}"))?;
            }
            wkb.clear();
            let is_valid = to_wkb(&record, &mut wkb)
                .ok_or_else(|| "the shape is a MultiPatch, or is damaged".into());
            rows.end(is_valid.map(|()| &wkb[..]));
        }
        rows.block()
    });
    Ok((Box::new(reader), description))
}
