//! FlatGeobuf, read in order and without its index. The crate checks each buffer and finds its fields.

use std::io::{self, BufRead, Read};
use std::iter::successors;
use std::sync::Arc;

use flatgeobuf::packed_r_tree::PackedRTree;
use flatgeobuf::{ColumnType, Geometry, GeometryType, Header};

use super::rows::{self, BlockBuilder, Columns, Kind, Value};
use super::wkb::Wkb;
use crate::crs::System;
use crate::error::{Result, Within, bail, ensure};
use crate::geometry;
use crate::read::{Begun, Block, Jobs, Wanted, check_size, job};
use crate::scalars::Scalar;

const DAMAGED: &str = "the FlatGeobuf file is cut short or damaged";

/// A block has the features in about so many bytes, or fewer if they have so many cells.
const BLOCK_BYTES: usize = 2 << 20;
const BLOCK_CELLS: usize = 1 << 18;

/// Appends a buffer, with the size that comes before it.
fn read_buffer(stream: &mut impl Read, buffer: &mut Vec<u8>) -> Result<()> {
    let mut size = [0; 4];
    ensure!(stream.read_exact(&mut size).is_ok(), "{DAMAGED}");
    let (start, length) = (buffer.len() + 4, u32::from_le_bytes(size) as usize);
    check_size(length)?;
    buffer.extend(size);
    buffer.resize(start + length, 0);
    ensure!(stream.read_exact(&mut buffer[start..]).is_ok(), "{DAMAGED}");
    Ok(())
}

/// How a type is given, and how it is stored if it is a number. Any other has its length before it.
fn type_of(kind: ColumnType) -> (Kind, Option<Scalar>) {
    let (kind, scalar) = match kind {
        ColumnType::Bool => (Kind::Bool, Scalar::Bool),
        ColumnType::Byte => (Kind::Int, Scalar::Int(1)),
        ColumnType::UByte => (Kind::Int, Scalar::UInt(1)),
        ColumnType::Short => (Kind::Int, Scalar::Int(2)),
        ColumnType::UShort => (Kind::Int, Scalar::UInt(2)),
        ColumnType::Int => (Kind::Int, Scalar::Int(4)),
        ColumnType::UInt => (Kind::Int, Scalar::UInt(4)),
        ColumnType::Long => (Kind::Int, Scalar::Int(8)),
        ColumnType::ULong => (Kind::UInt, Scalar::UInt(8)),
        ColumnType::Float => (Kind::Float, Scalar::Float(4)),
        ColumnType::Double => (Kind::Float, Scalar::Float(8)),
        ColumnType::Binary => return (Kind::Bytes, None),
        _ => return (Kind::Text, None),
    };
    (kind, Some(scalar))
}

/// Finds the value of each column. A feature lists only those that it has, each after the number of its column.
fn find_values<'a>(
    mut bytes: &'a [u8],
    types: &[(Kind, Option<Scalar>)],
    values: &mut [Value<'a>],
) -> Option<()> {
    values.fill(Value::Null);
    let word = |scalar: Scalar, bytes: &mut &[u8]| {
        Some(scalar.word(bytes.split_off(..scalar.size())?, false))
    };
    // Some writers leave one byte of padding.
    while bytes.len() > 1 {
        let column = word(Scalar::UInt(2), &mut bytes)? as usize;
        let (kind, scalar) = *types.get(column)?;
        let word = word(scalar.unwrap_or(Scalar::UInt(4)), &mut bytes)?;
        values[column] = match kind {
            Kind::Bool => Value::Bool(word != 0),
            Kind::Int => Value::Int(word.cast_signed()),
            Kind::UInt => Value::UInt(word),
            Kind::Float => Value::Float(f64::from_bits(word)),
            _ => {
                let text = bytes.split_off(..word as usize)?;
                str::from_utf8(text)
                    .ok()
                    .filter(|_| kind == Kind::Text)
                    .map_or(Value::Bytes(text), Value::Text)
            }
        };
    }
    Some(())
}

/// Appends a geometry as WKB of the same type. One that states no type has the `usual` one. Gives `None` if it is
/// not valid.
fn to_wkb(
    geometry: Geometry<'_>,
    usual: Option<geometry::Kind>,
    bytes: &mut Vec<u8>,
) -> Option<()> {
    use geometry::Kind::*;
    let kind = match geometry.type_() {
        GeometryType::Unknown => usual?,
        stated => geometry::Kind::numbered(stated.0.into())?,
    };
    // Parts may share their positions, so WKB can be far longer than the feature.
    check_size(bytes.len()).ok()?;
    let innermost = successors(Some(geometry), |outer| outer.parts()?.iter().next()).last()?;
    let [z, m] = [innermost.z(), innermost.m()]
        .map(|values| values.map(|values| values.bytes()).filter(|bytes| !bytes.is_empty()));
    let mut wkb = Wkb { bytes, xy: geometry.xy().map_or(&[], |xy| xy.bytes()), z, m };
    let parts = geometry.parts().map_or(0, |parts| parts.len());
    let has_parts = matches!(
        kind,
        MultiPolygon
            | GeometryCollection
            | CompoundCurve
            | CurvePolygon
            | MultiCurve
            | MultiSurface
            | PolyhedralSurface
    );
    if wkb.xy.is_empty() && has_parts {
        wkb.begin(kind, Some(parts));
        let mut parts = geometry.parts().into_iter().flatten();
        return parts.try_for_each(|part| to_wkb(part, kind.usual_member(), bytes));
    }
    let count = wkb.len().filter(|_| parts == 0)?;
    let runs = || {
        let ends = geometry.ends().into_iter().flatten().map(|end| end as usize);
        let mut ends = Vec::from_iter([0].into_iter().chain(ends).chain([count]));
        ends.dedup();
        ends.is_sorted().then(|| Vec::from_iter(ends.windows(2).map(|ends| ends[0]..ends[1])))
    };
    match kind {
        Point if count == 0 => {
            Wkb { bytes, xy: [f64::NAN.to_le_bytes(); 2].as_flattened(), z: None, m: None }.point(0)
        }
        Point if count == 1 => wkb.point(0),
        MultiPoint => wkb.points(count),
        LineString | CircularString if runs()?.len() <= 1 => {
            wkb.begin(kind, None);
            wkb.run(0..count);
        }
        MultiLineString => wkb.lines(&runs()?, true),
        Polygon | Triangle => wkb.polygon(&runs()?),
        Tin => {
            let faces = runs()?;
            wkb.begin(Tin, Some(faces.len()));
            for face in faces {
                wkb.begin(Triangle, Some(1));
                wkb.run(face);
            }
        }
        _ => return None,
    }
    Some(())
}

fn system(header: Header<'_>) -> Option<System> {
    let crs = header.crs()?;
    let number = crs.code_string().map_or(crs.code().to_string(), str::to_owned);
    let code = System::read(&format!("{}:{number}", crs.org().unwrap_or("EPSG")))
        .filter(|_| number != "0");
    System::best_of(code, crs.wkt().and_then(System::read))
}

/// What the header says of every feature.
struct Layer {
    kind: Option<geometry::Kind>,
    columns: Columns,
    types: Vec<(Kind, Option<Scalar>)>,
}

impl Layer {
    /// The features that end at these places in some bytes. The first has the number after `before`.
    fn block(
        &self,
        (bytes, ends): (&[u8], &[usize]),
        before: u64,
        wanted: &Wanted,
    ) -> Result<Block> {
        let (mut rows, mut wkb) = (BlockBuilder::new(&self.columns, wanted), Vec::new());
        let mut values = vec![Value::Null; self.types.len()];
        for (ends, number) in ends.windows(2).zip(before + 1..) {
            let feature = flatgeobuf::size_prefixed_root_as_feature(&bytes[ends[0]..ends[1]]).ok();
            let Some(feature) = feature.filter(|parsed| {
                find_values(
                    parsed.properties().map_or(&[], |properties| properties.bytes()),
                    &self.types,
                    &mut values,
                )
                .is_some()
            }) else {
                bail!("feature {number}: {DAMAGED}")
            };
            ensure!(
                feature.columns().is_none_or(|columns| columns.is_empty()),
                "feature {number} has columns of its own, which are not read"
            );
            values.iter().enumerate().try_for_each(|(column, value)| rows.push(column, *value))?;
            wkb.clear();
            let is_valid = feature
                .geometry()
                .map_or(Some(()), |geometry| to_wkb(geometry, self.kind, &mut wkb));
            rows.end(
                is_valid
                    .map(|()| &wkb[..])
                    .ok_or_else(|| "the geometry is damaged, or of no known type".into()),
            );
        }
        rows.block()
    }
}

pub fn open(mut stream: impl BufRead + 'static) -> Result<Begun> {
    let (mut magic, mut buffer) = ([0; 8], Vec::new());
    ensure!(stream.read_exact(&mut magic).is_ok() && magic.starts_with(b"fgb"), "{DAMAGED}");
    read_buffer(&mut stream, &mut buffer)?;
    let Ok(header) = flatgeobuf::size_prefixed_root_as_header(&buffer) else { bail!("{DAMAGED}") };
    let (count, node, kind) = (
        header.features_count(),
        header.index_node_size(),
        geometry::Kind::numbered(header.geometry_type().0.into()),
    );
    ensure!(node != 1 && count < 1 << 48, "{DAMAGED}");
    let stated = || header.columns().into_iter().flatten();
    let types = Vec::from_iter(stated().map(|column| type_of(column.type_())));
    let columns = Vec::from_iter(
        stated().zip(&types).map(|(column, types_of)| (column.name().to_owned(), types_of.0)),
    );
    let description = rows::describe(&columns, Some("geometry"), system(header))?;
    if node > 0 && count > 0 {
        let index = PackedRTree::index_size(count as usize, node) as u64;
        io::copy(&mut stream.by_ref().take(index), &mut io::sink())?;
    }
    let (mut number, most) = (0, BLOCK_CELLS / columns.len().max(4));
    let layer = Arc::new(Layer { kind, columns, types });
    let reader = Jobs(move |wanted: &Wanted, _: &mut Vec<String>| {
        let (mut bytes, mut ends, before) =
            (Vec::with_capacity(BLOCK_BYTES + 4096), vec![0], number);
        while bytes.len() < BLOCK_BYTES && ends.len() <= most {
            if stream.fill_buf()?.is_empty() {
                // A count of zero means that the writer did not know it.
                ensure!(
                    count == 0 || number == count,
                    "{DAMAGED}: it has {number} of its {count} features"
                );
                break;
            }
            number += 1;
            read_buffer(&mut stream, &mut bytes).within(format_args!("feature {number}"))?;
            ends.push(bytes.len());
        }
        let (layer, wanted) = (layer.clone(), wanted.clone());
        Ok((number > before).then(|| job(move || layer.block((&bytes, &ends), before, &wanted))))
    });
    Ok((Box::new(reader), description))
}
