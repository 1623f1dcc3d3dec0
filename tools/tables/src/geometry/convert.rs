//! Geometries of any type, from one encoding to another.

use std::str::FromStr;

use geo_traits::{
    CoordTrait, Dimensions, GeometryCollectionTrait, GeometryTrait, GeometryType, LineStringTrait,
    MultiLineStringTrait, MultiPointTrait, MultiPolygonTrait, PointTrait, PolygonTrait,
};
use serde_json::{Value, json};
use wkb::reader::Wkb;
use wkt::Wkt;
use wkt::types::{
    Coord, Dimension, GeometryCollection, LineString, MultiLineString, MultiPoint, MultiPolygon,
    Polygon,
};

use super::{Point, split_srid};

/// The parsers recurse into collections, so a geometry may hold only so many.
const MOST_COLLECTIONS: usize = 200;

pub fn read_wkb(bytes: &[u8]) -> Result<Wkb<'_>, String> {
    let begins_collection = |head: &[u8]| {
        let code = match *head {
            [0, _, _, high, low, ..] | [1, low, high, _, _, ..] => u16::from_be_bytes([high, low]),
            _ => 0,
        };
        code % 1000 == 7 && code < 4000
    };
    if begins_collection(bytes)
        && bytes.windows(5).filter(|head| begins_collection(head)).count() > MOST_COLLECTIONS
    {
        return Err("the geometry is a GeometryCollection with too many others in it".into());
    }
    wkb::reader::read_wkb(bytes).map_err(|error| format!("invalid WKB: {error}"))
}

/// Appends a point in little-endian ISO WKB.
pub fn push_point_wkb(coordinates: &[f64], wkb: &mut Vec<u8>) {
    wkb.push(1);
    wkb.extend(if coordinates.len() == 2 { 1_u32 } else { 1001 }.to_le_bytes());
    coordinates.iter().for_each(|number| wkb.extend(number.to_le_bytes()));
}

fn to_wkb(geometry: &Wkt) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    wkb::writer::write_geometry(&mut bytes, geometry, &Default::default()).ok().map(|()| bytes)
}

pub fn point_to_wkb(Point { x, y, z, m }: Point) -> Option<Vec<u8>> {
    to_wkb(&Wkt::Point(wkt::types::Point::from_coord(Coord { x, y, z, m })))
}

/// Refuses to parse text whose values would not fit in memory. Each may be two bytes of it, and some dozens when parsed.
pub fn check_parsed_size(text: &str) -> crate::Result<()> {
    Ok(nearfile::internal::check_memory(text.len(), 64)?)
}

pub fn wkt_to_wkb(text: &str) -> Option<Vec<u8>> {
    check_parsed_size(text).ok()?;
    let is_shallow = text.to_ascii_uppercase().matches("COLLECTION").count() <= MOST_COLLECTIONS;
    to_wkb(&is_shallow.then(|| Wkt::from_str(split_srid(text).1.trim()))?.ok()?)
}

pub fn geojson_to_wkb(json: &str) -> Option<Vec<u8>> {
    let value: Value = serde_json::from_str(json).ok()?;
    let mut first = value.get("coordinates").unwrap_or(&value["geometries"][0]["coordinates"]);
    while first[0].is_array() {
        first = &first[0];
    }
    to_wkb(&from_geojson(&value, if first[2].is_null() { Dimension::XY } else { Dimension::XYZ })?)
}

fn from_geojson(value: &Value, dimension: Dimension) -> Option<Wkt> {
    fn each<T>(value: &Value, read: impl Fn(&Value) -> Option<T>) -> Option<Vec<T>> {
        value.as_array()?.iter().map(read).collect()
    }
    let position = |value: &Value| {
        let z = (dimension == Dimension::XYZ).then(|| value[2].as_f64().unwrap_or(f64::NAN));
        let number = |own: &Value| own.as_f64().or_else(|| own.as_str()?.trim().parse().ok());
        Some(Coord { x: number(&value[0])?, y: number(&value[1])?, z, m: None })
    };
    let point = |value: &Value| Some(wkt::types::Point::new(position(value), dimension));
    let line = |value: &Value| Some(LineString::new(each(value, position)?, dimension));
    let polygon = |value: &Value| Some(Polygon::new(each(value, line)?, dimension));
    let own = &value["coordinates"];
    Some(match super::type_named(value["type"].as_str()?)? {
        "Point" => point(own)?.into(),
        "LineString" => line(own)?.into(),
        "Polygon" => polygon(own)?.into(),
        "MultiPoint" => MultiPoint::new(each(own, point)?, dimension).into(),
        "MultiLineString" => MultiLineString::new(each(own, line)?, dimension).into(),
        "MultiPolygon" => MultiPolygon::new(each(own, polygon)?, dimension).into(),
        _ => {
            let members = each(&value["geometries"], |member| from_geojson(member, dimension))?;
            GeometryCollection::new(members, dimension).into()
        }
    })
}

/// Appends WKB as WKT, and says whether it was valid.
pub fn push_wkt(bytes: &[u8], text: &mut String) -> bool {
    read_wkb(bytes).is_ok_and(|geometry| wkt::to_wkt::write_geometry(text, &geometry).is_ok())
}

/// WKB as a GeoJSON geometry, which has no measures.
pub fn wkb_to_geojson(bytes: &[u8]) -> Option<Value> {
    read_wkb(bytes).ok().map(|geometry| to_geojson(&geometry))
}

fn to_geojson(geometry: &Wkb<'_>) -> Value {
    fn position(coord: impl CoordTrait<T = f64>) -> Value {
        let has_z = matches!(coord.dim(), Dimensions::Xyz | Dimensions::Xyzm);
        let z = coord.nth(2).filter(|z| has_z && !z.is_nan());
        [coord.x(), coord.y()].into_iter().chain(z).collect()
    }
    fn point(point: &impl PointTrait<T = f64>) -> Value {
        point.coord().map_or(json!([]), position)
    }
    fn line(line: &impl LineStringTrait<T = f64>) -> Value {
        line.coords().map(position).collect()
    }
    fn polygon(polygon: &impl PolygonTrait<T = f64>) -> Value {
        polygon.exterior().into_iter().chain(polygon.interiors()).map(|ring| line(&ring)).collect()
    }
    let (kind, coordinates) = match geometry.as_type() {
        GeometryType::Point(own) => ("Point", point(own)),
        GeometryType::LineString(own) => ("LineString", line(own)),
        GeometryType::Polygon(own) => ("Polygon", polygon(own)),
        GeometryType::MultiPoint(all) => {
            ("MultiPoint", all.points().map(|own| point(&own)).collect())
        }
        GeometryType::MultiLineString(all) => {
            ("MultiLineString", all.line_strings().map(|own| line(&own)).collect())
        }
        GeometryType::MultiPolygon(all) => {
            ("MultiPolygon", all.polygons().map(|own| polygon(&own)).collect())
        }
        GeometryType::GeometryCollection(all) => {
            let members: Value = all.geometries().map(to_geojson).collect();
            return json!({"type": "GeometryCollection", "geometries": members});
        }
        _ => return Value::Null,
    };
    json!({"type": kind, "coordinates": coordinates})
}
