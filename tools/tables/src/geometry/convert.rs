//! Geometries of any type, from one encoding to another.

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

use super::kind::Extras;
use super::simple::{Head, simplify};
use super::{Kind, Point, split_srid, text};
use crate::members::Members;

/// Shows `visit` a geometry as one of the seven simple types. Nothing else may read WKB with the `wkb` crate.
pub fn read_wkb<T>(bytes: &[u8], visit: impl FnOnce(&Wkb<'_>) -> T) -> Result<T, String> {
    let simple = simplify(bytes)?;
    Ok(visit(&wkb::reader::read_wkb(&simple).map_err(|error| format!("invalid WKB: {error}"))?))
}

/// WKB that may have a type beyond the seven simple ones, in those seven. It is `None` if it cannot have any.
pub fn without_curves(bytes: &[u8]) -> Option<Result<Vec<u8>, String>> {
    let kind = Head::of(bytes).ok()?.kind;
    (!kind.is_simple() || kind == Kind::GeometryCollection).then(|| simplify(bytes))
}

/// Appends a point in little-endian ISO WKB.
pub fn push_point_wkb(coordinates: &[f64], wkb: &mut Vec<u8>) {
    Kind::Point.begin(Extras { has_z: coordinates.len() != 2, has_m: false }, wkb);
    coordinates.iter().for_each(|number| wkb.extend(number.to_le_bytes()));
}

fn to_wkb(geometry: &Wkt) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    wkb::writer::write_geometry(&mut bytes, geometry, &Default::default()).ok().map(|()| bytes)
}

pub fn point_to_wkb(point: Point) -> Vec<u8> {
    let (extras, mut wkb) =
        (Extras { has_z: point.z.is_some(), has_m: point.m.is_some() }, Vec::new());
    Kind::Point.begin(extras, &mut wkb);
    extras.push(point.position(), &mut wkb);
    wkb
}

/// Refuses to parse text whose values would not fit in memory. Each may be two bytes of it, and some dozens when parsed.
pub fn check_parsed_size(text: &str) -> crate::Result<()> {
    Ok(nearfile::internal::check_memory(text.len(), 64)?)
}

pub fn wkt_to_wkb(wkt: &str) -> Option<Vec<u8>> {
    check_parsed_size(wkt).ok()?;
    text::to_wkb(split_srid(wkt).1.trim())
}

pub fn geojson_to_wkb(json: &str) -> Option<Vec<u8>> {
    fn has_heights(value: &Value) -> bool {
        match value {
            Value::Array(items)
                if items.first().is_some_and(|x| x.is_number() || x.is_string()) =>
            {
                !value[2].is_null()
            }
            Value::Array(items) => items.iter().any(has_heights),
            Value::Object(_) => {
                ["coordinates", "geometries"].iter().any(|key| has_heights(&value[key]))
            }
            _ => false,
        }
    }
    let is_point =
        Members::parse(json).is_ok_and(|members| Kind::named(members.kind()) == Some(Kind::Point));
    if is_point && let Ok(point) = super::from_geojson(json) {
        return Some(point_to_wkb(point));
    }
    let value: Value = serde_json::from_str(json).ok()?;
    to_wkb(&from_geojson(&value, if has_heights(&value) { Dimension::XYZ } else { Dimension::XY })?)
}

fn from_geojson(value: &Value, dimension: Dimension) -> Option<Wkt> {
    fn each<T>(value: &Value, read: impl Fn(&Value) -> Option<T>) -> Option<Vec<T>> {
        value.as_array()?.iter().map(read).collect()
    }
    let position = |value: &Value| {
        let z = (dimension == Dimension::XYZ).then(|| value[2].as_f64().unwrap_or(f64::NAN));
        let number = |item: &Value| item.as_f64().or_else(|| item.as_str()?.trim().parse().ok());
        Some(Coord { x: number(&value[0])?, y: number(&value[1])?, z, m: None })
    };
    let point = |value: &Value| Some(wkt::types::Point::new(position(value), dimension));
    let line = |value: &Value| Some(LineString::new(each(value, position)?, dimension));
    let polygon = |value: &Value| Some(Polygon::new(each(value, line)?, dimension));
    let coordinates = &value["coordinates"];
    Some(match super::type_named(value["type"].as_str()?)? {
        "Point" => point(coordinates)?.into(),
        "LineString" => line(coordinates)?.into(),
        "Polygon" => polygon(coordinates)?.into(),
        "MultiPoint" => MultiPoint::new(each(coordinates, point)?, dimension).into(),
        "MultiLineString" => MultiLineString::new(each(coordinates, line)?, dimension).into(),
        "MultiPolygon" => MultiPolygon::new(each(coordinates, polygon)?, dimension).into(),
        _ => {
            let members = each(&value["geometries"], |member| from_geojson(member, dimension))?;
            GeometryCollection::new(members, dimension).into()
        }
    })
}

/// Appends WKB as WKT.
pub fn push_wkt(bytes: &[u8], text: &mut String) -> Result<(), String> {
    let written = read_wkb(bytes, |geometry| wkt::to_wkt::write_geometry(text, geometry))?;
    written.map_err(|error| error.to_string())
}

/// WKB as a GeoJSON geometry, which has no measures.
pub fn wkb_to_geojson(bytes: &[u8]) -> Result<Value, String> {
    read_wkb(bytes, to_geojson)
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
        GeometryType::Point(shape) => ("Point", point(shape)),
        GeometryType::LineString(shape) => ("LineString", line(shape)),
        GeometryType::Polygon(shape) => ("Polygon", polygon(shape)),
        GeometryType::MultiPoint(all) => {
            ("MultiPoint", all.points().filter_map(|point| point.coord().map(position)).collect())
        }
        GeometryType::MultiLineString(all) => {
            ("MultiLineString", all.line_strings().map(|part| line(&part)).collect())
        }
        GeometryType::MultiPolygon(all) => {
            ("MultiPolygon", all.polygons().map(|part| polygon(&part)).collect())
        }
        GeometryType::GeometryCollection(all) => {
            let members: Value = all.geometries().map(to_geojson).collect();
            return json!({"type": "GeometryCollection", "geometries": members});
        }
        _ => return Value::Null,
    };
    json!({"type": kind, "coordinates": coordinates})
}
