//! Points from WKT, WKB, GeoJSON, GeoArrow and pairs of numbers. A MultiPoint of one point is that point.

pub mod convert;
pub mod geoparquet;
mod kind;
pub mod native;
mod simple;
mod text;

use std::sync::LazyLock;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, GenericListArray, OffsetSizeTrait};
use arrow_schema::DataType;
use geo_traits::{
    CoordTrait, Dimensions, GeometryTrait, GeometryType, MultiPointTrait, PointTrait,
};
pub use geoparquet::metadata;
pub use kind::{Extras, Kind};
use serde_json::value::RawValue;
use simple::Head;
use wkb::reader::Wkb;

use crate::angle::Pair;
use crate::cells::{Cells, Spelling};
use crate::members::{Members, compact};
use crate::names::quote;
use crate::number::{self, Decimal};
use crate::spell;

pub const NULL: &str = "the geometry is null";
pub const EMPTY: &str = "the geometry is an empty point";

/// The most text that a point is looked for in, since a parser takes many times as much memory.
const LONGEST_POINT: usize = 1 << 16;

/// A position, with its optional height and measure.
#[derive(Clone, Copy)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    pub z: Option<f64>,
    pub m: Option<f64>,
}

impl Point {
    /// Its four numbers, with NaN for those that it lacks.
    fn position(self) -> [f64; 4] {
        [self.x, self.y, self.z.unwrap_or(f64::NAN), self.m.unwrap_or(f64::NAN)]
    }
}

/// Why a geometry of this type is refused.
pub fn not_a_point(kind: &str) -> String {
    format!("the geometry is a {}, not a Point", kind.escape_debug())
}

/// The type of GeoJSON or GeoArrow that a word names, in any letter case.
pub fn type_named(word: &str) -> Option<&'static str> {
    Kind::named(word).filter(|kind| kind.is_simple()).map(Kind::name)
}

/// Splits extended WKT, `SRID=4326;POINT (1 2)`, into its reference system and plain WKT.
pub fn split_srid(text: &str) -> (&str, &str) {
    let marked = text.split_at_checked(5).filter(|(mark, _)| mark.eq_ignore_ascii_case("SRID="));
    marked.and_then(|(_, rest)| rest.split_once(';')).unwrap_or(("", text))
}

/// The bytes of WKB in hexadecimal, as PostGIS exports it, if the text begins as that does.
pub fn from_hex(text: &str, most: usize) -> Option<Vec<u8>> {
    let digits = text.trim().trim_start_matches("\\x").as_bytes();
    let is_whole = digits.len() >= 18
        && digits.len().is_multiple_of(2)
        && matches!(digits, [b'0', b'0' | b'1', ..]);
    let byte = |pair: &[u8]| {
        Some((char::from(pair[0]).to_digit(16)? << 4 | char::from(pair[1]).to_digit(16)?) as u8)
    };
    is_whole.then(|| digits.chunks(2).take(most).map(byte).collect())?
}

/// The type of geometry, if the text begins as WKT or hexadecimal WKB does.
pub fn wkt_type(text: &str) -> Option<&'static str> {
    let kind = match from_hex(text, 21).filter(|start| start.len() == 21) {
        Some(start) => Head::of(&start).ok()?.kind,
        None => text::kind_of(split_srid(text).1.trim())?,
    };
    Some(kind.name())
}

pub fn from_wkt(text: &str) -> Result<Point, String> {
    let invalid = || format!("{} is not a WKT point", quote(text));
    if let Some(bytes) = from_hex(text, usize::MAX) {
        return from_wkb(&bytes);
    }
    match wkt_type(text) {
        Some("Point" | "MultiPoint") if !text.contains(',') && text.len() <= LONGEST_POINT => {
            from_wkb(&text::to_wkb(split_srid(text).1.trim()).ok_or_else(invalid)?)
        }
        Some("Point") => Err(invalid()),
        Some(kind) => Err(not_a_point(kind)),
        None if text.is_empty() => Err(NULL.into()),
        None => Err(invalid()),
    }
}

pub fn from_wkb(bytes: &[u8]) -> Result<Point, String> {
    // Nearly every point is flat and little-endian.
    if let Some(([x, y], [])) = bytes.strip_prefix(&[1, 1, 0, 0, 0]).map(<[u8]>::as_chunks) {
        let (x, y) = (f64::from_le_bytes(*x), f64::from_le_bytes(*y));
        if !x.is_nan() {
            return Ok(Point { x, y, z: None, m: None });
        }
    }
    let kind = Head::of(bytes)?.kind;
    let point = match kind {
        Kind::Point | Kind::MultiPoint => convert::read_wkb(bytes, from_geometry)?,
        _ => None,
    };
    point.unwrap_or_else(|| Err(not_a_point(kind.name())))
}

/// `None` for a geometry of another type.
fn from_geometry(geometry: &Wkb<'_>) -> Option<Result<Point, String>> {
    fn position(point: &impl PointTrait<T = f64>) -> Result<Point, String> {
        let coord = point.coord().ok_or(EMPTY)?;
        let (z, m) = match coord.dim() {
            Dimensions::Xym => (None, coord.nth(2)),
            _ => (coord.nth(2), coord.nth(3)),
        };
        let (x, y) = coord.x_y();
        Ok(Point { x, y, z, m })
    }
    match geometry.as_type() {
        GeometryType::Point(point) => Some(position(point)),
        GeometryType::MultiPoint(all) if all.num_points() <= 1 => {
            Some(all.point(0).map_or(Err(EMPTY.into()), |point| position(&point)))
        }
        _ => None,
    }
}

/// Two coordinates in one cell. Unless their letters give their order, `is_latitude_first` does.
fn from_pair(text: &str, is_latitude_first: bool) -> Result<Point, String> {
    let Some(Pair { values: [first, second], is_latitude_first: stated_order }) = Pair::read(text)
    else {
        return Err(format!("{} is not a pair of coordinates", quote(text)));
    };
    let (x, y) =
        if stated_order.unwrap_or(is_latitude_first) { (second, first) } else { (first, second) };
    Ok(Point { x, y, z: None, m: None })
}

/// A GeoJSON geometry as a point.
pub fn from_geojson(json: &str) -> Result<Point, String> {
    let members = Members::parse(json)?;
    fn items(json: &str) -> Option<Vec<&RawValue>> {
        serde_json::from_str(Some(json).filter(|json| json.len() <= LONGEST_POINT)?).ok()
    }
    let json = members.get("coordinates").unwrap_or("[]");
    let json = match (members.kind(), type_named(members.kind())) {
        ("", _) => return Err("the geometry has no type".into()),
        (_, Some("Point")) => json,
        (kind, Some("MultiPoint")) => match items(json).as_deref() {
            Some([only]) => only.get(),
            _ => return Err(not_a_point(kind)),
        },
        (kind, _) => return Err(not_a_point(kind)),
    };
    let items = items(json);
    let number = |item: &&RawValue| number::lenient(item.get().trim_matches('"'), Decimal::Point);
    let numbers = items.and_then(|items| items.iter().map(number).collect::<Option<Vec<_>>>());
    match numbers.as_deref() {
        Some([]) => Err(EMPTY.into()),
        Some(&[x, y, ref more @ ..]) => {
            let (z, m) = (more.first().copied(), more.get(1).copied());
            Ok(Point { x, y, z, m })
        }
        _ => Err(format!("the coordinates {} are not a position", quote(&compact(json)))),
    }
}

/// How a column holds its geometries.
#[derive(Clone, Debug, PartialEq)]
pub enum Encoding {
    Wkb,
    Wkt,
    GeoJson,
    /// Text with two coordinates, and whether the first is the latitude.
    Pair(bool),
    /// GeoArrow's own arrays, for geometries of the type so named.
    Native(String),
}

/// Gives the point in a row, or why there is none.
pub type PointReader<'a> = Box<dyn Fn(usize) -> Result<Point, String> + 'a>;

/// Reads the points of a column of geometries.
pub fn points<'a>(
    array: &'a ArrayRef,
    encoding: &'a Encoding,
    spelling: Spelling,
) -> crate::Result<PointReader<'a>> {
    let numbers = |array: &ArrayRef| Cells::of(array).map(|cells| cells.numbers().into_owned());
    let native = |x: f64, y: f64, z: Option<f64>, m: Option<f64>| match x.is_nan() || y.is_nan() {
        true => Err(EMPTY.to_owned()),
        false => Ok(Point { x, y, z: z.filter(|z| !z.is_nan()), m: m.filter(|m| !m.is_nan()) }),
    };
    let is_point = |name: &str| name.eq_ignore_ascii_case("point");
    let read: PointReader<'a> = match (encoding, array.data_type(), spell::bytes(array)) {
        (Encoding::Wkt | Encoding::GeoJson, ..) => {
            let is_wkt = *encoding == Encoding::Wkt;
            let text =
                Cells::spelled(array, if is_wkt { spelling } else { Spelling::Typed })?.text();
            let parse = if is_wkt { from_wkt } else { from_geojson };
            Box::new(move |row| parse(text.value(row)))
        }
        (&Encoding::Pair(is_latitude_first), ..) => {
            let text = Cells::spelled(array, spelling)?.text();
            Box::new(move |row| from_pair(text.value(row), is_latitude_first))
        }
        (.., Some(bytes)) => Box::new(move |row| from_wkb(bytes(row))),
        (_, DataType::Struct(_), _) => {
            let axis = |name| array.as_struct().column_by_name(name).map(numbers).transpose();
            let axes = [axis("x")?, axis("y")?, axis("z")?, axis("m")?];
            Box::new(move |row| {
                let [x, y, z, m] = axes.each_ref().map(|axis| Some(axis.as_ref()?[row]));
                native(x.unwrap_or(f64::NAN), y.unwrap_or(f64::NAN), z, m)
            })
        }
        (Encoding::Native(name), &DataType::FixedSizeList(ref item, size @ 2..=4), _)
            if is_point(name) =>
        {
            let (values, size) = (numbers(array.as_fixed_size_list().values())?, size as usize);
            let has_z = item.name() != "xym";
            Box::new(move |row| {
                let position = &values[row * size..][..size];
                let z = position.get(2).copied().filter(|_| has_z);
                native(position[0], position[1], z, position.get(2 + usize::from(has_z)).copied())
            })
        }
        (Encoding::Native(name), DataType::List(_), _)
            if type_named(name) == Some("MultiPoint") =>
        {
            single_points(array.as_list::<i32>(), spelling)?
        }
        (Encoding::Native(name), DataType::LargeList(_), _)
            if type_named(name) == Some("MultiPoint") =>
        {
            single_points(array.as_list::<i64>(), spelling)?
        }
        (Encoding::Native(name), ..) => {
            Box::new(move |_| Err(not_a_point(type_named(name).unwrap_or(name))))
        }
        (_, kind, _) => Box::new(move |_| Err(format!("the geometry is not WKB, but {kind}"))),
    };
    let nulls = array.logical_nulls();
    Ok(Box::new(move |row| match &nulls {
        Some(nulls) if nulls.is_null(row) => Err(NULL.into()),
        _ => read(row),
    }))
}

/// Reads GeoArrow's lists of points, where each has just one.
fn single_points<O: OffsetSizeTrait>(
    lists: &GenericListArray<O>,
    spelling: Spelling,
) -> crate::Result<PointReader<'_>> {
    static POINT: LazyLock<Encoding> = LazyLock::new(|| Encoding::Native("point".into()));
    let points = points(lists.values(), &POINT, spelling)?;
    Ok(Box::new(move |row| match lists.value_length(row).as_usize() {
        1 => points(lists.value_offsets()[row].as_usize()),
        _ => Err(not_a_point("MultiPoint")),
    }))
}

/// Gives the reference system that the geometry in a row states for itself, if it states one.
pub type SystemReader<'a> = Box<dyn Fn(usize) -> Option<String> + 'a>;

/// The SRID of PostGIS's extended WKB.
fn srid_of(wkb: &[u8]) -> Option<i32> {
    Head::of(wkb).ok()?.srid
}

pub fn systems<'a>(
    array: &'a ArrayRef,
    encoding: &Encoding,
    spelling: Spelling,
) -> crate::Result<SystemReader<'a>> {
    Ok(match (encoding, spell::bytes(array)) {
        (Encoding::Wkt, _) => {
            let text = Cells::spelled(array, spelling)?.text();
            Box::new(move |row| match split_srid(text.value(row)) {
                ("", text) => srid_of(&from_hex(text, 9)?).map(|srid| format!("EPSG:{srid}")),
                (srid, _) => Some(format!("EPSG:{}", srid.trim())),
            })
        }
        (Encoding::GeoJson, _) => {
            let text = Cells::of(array)?.text();
            let has_any = memchr::memmem::find(text.value_data(), br#""crs""#).is_some();
            Box::new(move |row| {
                has_any
                    .then(|| Members::parse(text.value(row)).ok()?.get("crs").map(str::to_owned))?
            })
        }
        (_, Some(bytes)) => {
            Box::new(move |row| srid_of(bytes(row)).map(|srid| format!("EPSG:{srid}")))
        }
        _ => Box::new(|_| None),
    })
}
