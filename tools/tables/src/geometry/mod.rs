//! Points from WKT, WKB, GeoJSON and GeoArrow.

pub mod convert;

use std::str::FromStr;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef};
use arrow_schema::DataType;
use geo_traits::{CoordTrait, Dimensions, GeometryTrait, GeometryType, PointTrait};
use nearfile::Crs;
use serde_json::json;
use serde_json::value::RawValue;

use crate::cells::{Cells, Spelling};
use crate::members::{Members, compact};
use crate::names::quote;
use crate::number::{self, Decimal};
use crate::{crs, spell};

pub const NULL: &str = "the geometry is null";
pub const EMPTY: &str = "the geometry is an empty point";

const TYPES: [&str; 7] = [
    "Point",
    "LineString",
    "Polygon",
    "MultiPoint",
    "MultiLineString",
    "MultiPolygon",
    "GeometryCollection",
];

/// A position, with its optional height and measure.
#[derive(Clone, Copy)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    pub z: Option<f64>,
    pub m: Option<f64>,
}

/// Why a geometry of this type is refused.
pub fn not_a_point(kind: &str) -> String {
    format!("the geometry is a {}, not a Point", kind.escape_debug())
}

/// The type of geometry that a word names, in any letter case.
pub fn type_named(word: &str) -> Option<&'static str> {
    TYPES.into_iter().find(|t| t.eq_ignore_ascii_case(word))
}

/// Splits extended WKT, `SRID=4326;POINT (1 2)`, into its reference system and plain WKT.
pub fn split_srid(text: &str) -> (&str, &str) {
    let marked = text.split_at_checked(5).filter(|(mark, _)| mark.eq_ignore_ascii_case("SRID="));
    marked.and_then(|(_, rest)| rest.split_once(';')).unwrap_or(("", text))
}

/// The type of geometry, if the text begins as WKT does.
pub fn wkt_type(text: &str) -> Option<&'static str> {
    let text = split_srid(text).1.trim();
    let (word, rest) = text.split_at(text.find([' ', '('])?);
    let rest = rest.trim_start_matches([' ', 'Z', 'z', 'M', 'm']);
    type_named(word).filter(|_| rest.starts_with('(') || rest.eq_ignore_ascii_case("empty"))
}

pub fn from_wkt(text: &str) -> Result<Point, String> {
    let invalid = || format!("{} is not a WKT point", quote(text));
    match wkt_type(text) {
        Some("Point") => {
            let plain = split_srid(text).1.trim();
            // PostGIS writes a height without the Z that the standard asks for.
            let parsed = wkt::Wkt::from_str(plain)
                .or_else(|_| wkt::Wkt::from_str(&format!("POINT Z{}", &plain["POINT".len()..])));
            from_geometry(&parsed.map_err(|_| invalid())?).unwrap_or_else(|| Err(invalid()))
        }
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
    let geometry = convert::read_wkb(bytes)?;
    from_geometry(&geometry)
        .unwrap_or_else(|| Err(not_a_point(&format!("{:?}", geometry.geometry_type()))))
}

/// `None` for a geometry of another type.
fn from_geometry(geometry: &impl GeometryTrait<T = f64>) -> Option<Result<Point, String>> {
    let GeometryType::Point(point) = geometry.as_type() else {
        return None;
    };
    Some(point.coord().ok_or_else(|| EMPTY.into()).map(|coord| {
        let (z, m) = match coord.dim() {
            Dimensions::Xym => (None, coord.nth(2)),
            _ => (coord.nth(2), coord.nth(3)),
        };
        let (x, y) = coord.x_y();
        Point { x, y, z, m }
    }))
}

/// A GeoJSON geometry as a point.
pub fn from_geojson(json: &str) -> Result<Point, String> {
    let members = Members::parse(json)?;
    match members.kind() {
        "" => return Err("the geometry has no type".into()),
        kind if !kind.eq_ignore_ascii_case("Point") => return Err(not_a_point(kind)),
        _ => {}
    }
    let json = members.get("coordinates").unwrap_or("[]");
    let items = serde_json::from_str::<Vec<&RawValue>>(json).ok();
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
                let own = &values[row * size..][..size];
                let z = own.get(2).copied().filter(|_| has_z);
                native(own[0], own[1], z, own.get(2 + usize::from(has_z)).copied())
            })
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

/// Gives the reference system that the geometry in a row states for itself, if it states one.
pub type SystemReader<'a> = Box<dyn Fn(usize) -> Option<String> + 'a>;

/// The SRID of PostGIS's extended WKB, which follows the type if a bit of that is set.
fn srid_of(wkb: &[u8]) -> Option<i32> {
    match *wkb {
        [1, _, _, _, flags, a, b, c, d, ..] if flags & 0x20 != 0 => {
            Some(i32::from_le_bytes([a, b, c, d]))
        }
        [0, flags, _, _, _, a, b, c, d, ..] if flags & 0x20 != 0 => {
            Some(i32::from_be_bytes([a, b, c, d]))
        }
        _ => None,
    }
}

pub fn systems<'a>(
    array: &'a ArrayRef,
    encoding: &Encoding,
    spelling: Spelling,
) -> crate::Result<SystemReader<'a>> {
    Ok(match (encoding, spell::bytes(array)) {
        (Encoding::Wkt, _) => {
            let text = Cells::spelled(array, spelling)?.text();
            Box::new(move |row| {
                Some(split_srid(text.value(row)).0)
                    .filter(|srid| !srid.is_empty())
                    .map(|srid| format!("EPSG:{}", srid.trim()))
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

/// GeoParquet's metadata for one column of WKB, whose geometries are of these types or else of any.
pub fn metadata(name: &str, types: &[&str], geographic: bool, crs: Option<&Crs>) -> String {
    let mut column = json!({"encoding": "WKB", "geometry_types": types});
    // An absent reference system means longitude and latitude; null means unknown.
    match crs.filter(|crs| !crs.identifier().is_empty()) {
        Some(crs) if !crs::is_default(crs) => column["crs"] = crs::to_json(crs),
        None if !geographic => column["crs"] = json!(null),
        _ => {}
    }
    json!({"version": "1.1.0", "primary_column": name, "columns": {name: column}}).to_string()
}
