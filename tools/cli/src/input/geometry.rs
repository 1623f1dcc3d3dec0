//! Points from WKT and WKB, and whether a reference system is in longitude and latitude.

use std::str::FromStr;

use geo_traits::{CoordTrait, Dimensions, GeometryTrait, GeometryType, PointTrait};
use serde_json::Value;

use super::names::quote;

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
    text.strip_prefix("SRID=").and_then(|rest| rest.split_once(';')).unwrap_or(("", text))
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
    let geometry = wkb::reader::read_wkb(bytes).map_err(|e| format!("invalid WKB: {e}"))?;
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

/// Whether a reference system, as PROJJSON or as a GeoJSON `crs` member, is geographic.
pub fn is_geographic(crs: &Value) -> bool {
    match crs["type"].as_str() {
        Some("GeographicCRS") => true,
        Some("CompoundCRS") => is_geographic(&crs["components"][0]),
        Some("BoundCRS") => is_geographic(&crs["source_crs"]),
        Some("name") => is_geographic(&crs["properties"]["name"]),
        Some("EPSG") => names_geographic(&crs["properties"]["code"].to_string()),
        _ => crs.as_str().is_some_and(names_geographic),
    }
}

/// The same for WKT or a code. Codes cover WGS 84 and the common continental and national datums.
pub fn names_geographic(crs: &str) -> bool {
    const CODES: &str = "CRS84 CRS84h CRS83 CRS27 4326 4979 4269 4267 4258 4283 7844 4167 4490 \
                         4612 6668 4617 4674 4171";
    let code = crs.rsplit([':', '/']).next();
    crs.starts_with("GEOGC") || CODES.split(' ').any(|known| Some(known) == code)
}
