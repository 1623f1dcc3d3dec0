//! A system as each format that we write states it.
//!
//! Every spelling becomes PROJJSON first. A translation is whole or is not made: a definition with a part that is not
//! understood gives `None`, and never a system that means something else.

mod from_proj;
mod from_wkt;
pub(super) mod methods;
pub(super) mod objects;
#[cfg(feature = "las")]
mod to_wkt;

use nearfile::Crs;
use serde_json::{Value, json};

use super::dataset::{definition_of, geographic_like};
use super::{CRS84, System, projjson};

/// PROJJSON whose remarks begin so was made from the WKT or the PROJ string that follows.
const MADE_FROM: &str = "Translated by nearfile from: ";

/// The PROJJSON of a definition in any spelling.
fn of_definition(text: &str) -> Option<Value> {
    match text.as_bytes() {
        [b'{', ..] => serde_json::from_str(text).ok().filter(is_whole),
        [.., b']' | b')'] => from_wkt::translate(text),
        _ => from_proj::translate(text),
    }
}

/// Whether JSON defines a system, and does not just name one.
fn is_whole(json: &Value) -> bool {
    match json["components"].as_array() {
        Some(components) => components.iter().all(is_whole),
        None => {
            json["type"].as_str().is_some_and(|kind| kind.ends_with("CRS"))
                && ["coordinate_system", "source_crs"].iter().any(|key| json[key].is_object())
        }
    }
}

/// Mends what the dataset has against the schema of PROJJSON. Files and indexes have copies of its definitions.
fn mend(system: &mut Value) {
    if let Some(Value::Array(components)) = system.get_mut("components") {
        components.iter_mut().for_each(mend);
    }
    if let Some(Value::Array(axes)) = system.pointer_mut("/coordinate_system/axis") {
        for axis in axes {
            if let Some(Value::String(direction)) = axis.get_mut("direction")
                && let Some(first) = direction.get_mut(..1)
            {
                first.make_ascii_lowercase();
            }
            if let Some(Value::Object(meridian)) = axis.get_mut("meridian")
                && let Some(unit) = meridian.remove("unit").filter(|unit| unit != "degree")
                && let Some(longitude) = meridian.get_mut("longitude")
            {
                *longitude = json!({"value": longitude, "unit": unit});
            }
        }
    }
    // Heights that differ from others only in their unit or their direction are a system of their own to PROJ.
    if system["type"] == "DerivedVerticalCRS"
        && let Some(datum) = system["base_crs"].get("datum").cloned()
        && definition_of(&projjson::code(system)).is_some()
        && let Value::Object(members) = system
    {
        members.retain(|key, _| !["base_crs", "conversion"].contains(&&key[..]));
        members.extend([("type".into(), "VerticalCRS".into()), ("datum".into(), datum)]);
    }
    // The system that another is derived from comes without its axes, which PROJ requires.
    if let Some(base @ Value::Object(_)) = system.get_mut("base_crs")
        && base.get("coordinate_system").is_none()
        && let Some(listed) =
            definition_of(&projjson::code(base)).or_else(|| definition_of("EPSG:4326"))
    {
        base["coordinate_system"] = listed["coordinate_system"].clone();
    }
}

/// Whether a system is known for the same when its translation is `read` back. Dialects differ in the parameters that
/// they give a projection, so it may not be, and the original must then go with it.
pub fn is_recognized(crs: &Crs, read: Option<System>) -> bool {
    read.is_some_and(|read| matches!(crs.check(&read.crs), Ok(None)))
}

/// A system in PROJJSON, if it can be put so.
pub fn to_projjson(crs: &Crs) -> Option<Value> {
    let code = if crs.code == CRS84 { "EPSG:4326" } else { &crs.code };
    let mut json =
        of_definition(&crs.definition).or_else(|| definition_of(code).filter(is_whole))?;
    mend(&mut json);
    let is_translated = !crs.definition.is_empty() && !crs.definition.starts_with('{');
    if is_translated && !is_recognized(crs, System::of_json(&json)) {
        json["remarks"] = format!("{MADE_FROM}{}", crs.definition).into();
    }
    Some(json)
}

/// The definition that PROJJSON was made from, unless someone has changed the system since.
pub(super) fn original_of(json: &Value) -> Option<&str> {
    let text =
        json["remarks"].as_str()?.strip_prefix(MADE_FROM).filter(|text| !text.starts_with('{'))?;
    let [stated, made] = [json, &of_definition(text)?].map(|json| projjson::parts(json).finish());
    matches!(stated?.crs.check(&made?.crs), Ok(None)).then_some(text)
}

/// A system as GeoArrow states it: in PROJJSON, or else as the text that it came in.
pub fn to_geoarrow(crs: &Crs) -> Option<Value> {
    let text = Some(crs.identifier()).filter(|text| !text.is_empty())?;
    Some(to_projjson(crs).filter(|_| text != CRS84).unwrap_or_else(|| text.into()))
}

/// Whether a system is longitude and latitude on WGS 84, with any heights above its ellipsoid.
fn is_wgs84(crs: &Crs) -> bool {
    if [CRS84, "EPSG:4326", "EPSG:4979"].contains(&crs.code.as_str()) {
        return true;
    }
    let Some(json) = to_projjson(crs) else { return false };
    let json = json.get("source_crs").unwrap_or(&json);
    let is_like = |listed: Value| projjson::code(&listed) == "EPSG:4326";
    json["type"] == "GeographicCRS" && geographic_like(json).is_some_and(is_like)
}

/// The `crs` member that GeoJSON had before RFC 7946, and that GDAL reads still. WGS 84 needs none.
pub fn to_geojson(crs: &Crs) -> Option<Value> {
    let name = match crs.code.split_once(':') {
        _ if is_wgs84(crs) => return None,
        _ if !crs.definition.is_empty() && definition_of(&crs.code).is_none() => {
            crs.definition.clone()
        }
        Some((authority, code)) if !code.contains('+') => {
            format!("urn:ogc:def:crs:{authority}::{code}")
        }
        _ => crs.code.clone(),
    };
    Some(json!({"type": "name", "properties": {"name": name}}))
}

/// A system in the OGC's WKT 1, as LAS has it, if it can be put so.
#[cfg(feature = "las")]
pub fn to_wkt1(crs: &Crs) -> Option<String> {
    if from_wkt::is_ogc_version_1(&crs.definition) {
        return Some(crs.definition.clone());
    }
    to_wkt::translate(&to_projjson(crs)?, &crs.definition)
}

/// The definition of a system, if that was given in any dialect of WKT.
#[cfg(feature = "las")]
pub fn given_wkt(crs: &Crs) -> Option<String> {
    super::wkt::parts(&crs.definition).map(|_| crs.definition.clone())
}
