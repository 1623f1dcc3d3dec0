//! JSON values as rows: GeoJSON features or geometries, plain objects, or arrays.
//! Values are passed on as written, so that none loses a digit before its column has a type.

use std::borrow::Cow;

use nearfile::limits::MAX_COLUMNS;
use serde_json::value::RawValue;

use super::keyed::KeyedRecords;
use crate::cells::Spelling;
use crate::crs::System;
use crate::error::{Result, Within};
use crate::geometry::{self, Encoding};
use crate::members::{Members, compact, count_items};
use crate::names;
use crate::read::{Description, Naming, check_columns};

/// Splits a feature or a bare geometry into the text of its geometry, and its attributes.
fn into_feature<'a>(
    mut members: Members<'a>,
    whole: &'a str,
) -> Result<(Option<Cow<'a, str>>, Members<'a>), String> {
    let is_bare = geometry::type_named(members.kind()).is_some();
    let shape = members.get("geometry").or(is_bare.then_some(whole));
    let structure: &[&str] = match members.kind() {
        kind if kind == "Feature" || members.get("properties").is_some() => {
            &["type", "geometry", "properties", "bbox", "crs"]
        }
        _ if members.get("geometry").is_none() => &["type", "coordinates", "bbox", "crs"],
        _ => &["geometry"],
    };
    // A feature's own reference system goes with its geometry.
    let crs = members.get("crs").filter(|_| !is_bare && structure.contains(&"crs"));
    let shape =
        shape.map(|json| match crs.zip(json.strip_suffix('}').filter(|open| open.contains(':'))) {
            Some((crs, open)) => format!(r#"{open},"crs":{crs}}}"#).into(),
            None => json.into(),
        });
    let properties = members.get("properties").filter(|&json| json != "[]");
    let mut attributes = properties.map_or_else(|| Ok(Members::default()), Members::parse)?;
    members.0.retain(|(key, _)| !structure.contains(&key.as_str()));
    for (key, _) in members.0.iter_mut().take(MAX_COLUMNS) {
        if attributes.0.iter().any(|(property, _)| property == key) {
            key.insert_str(0, "feature_");
        }
    }
    attributes.0.append(&mut members.0);
    Ok((shape, attributes))
}

fn has_geometry(members: &Members<'_>) -> bool {
    let is_geometry = |object: &Members<'_>| {
        geometry::type_named(object.kind()).is_some()
            && object.get("coordinates").or(object.get("geometries")).is_some()
    };
    let nested = members.get("geometry").and_then(|json| Members::parse(json).ok());
    members.kind() == "Feature" || is_geometry(nested.as_ref().unwrap_or(members))
}

/// Describes GeoJSON by its member `crs`, if it has one.
pub fn describe(crs: Option<&str>, description: &mut Description) {
    let system = crs.filter(|&json| json != "null").map_or_else(System::implied, System::read);
    description.set_geometry(Encoding::GeoJson, system, false);
}

/// Adds a record that is valid JSON.
pub fn read(
    json: &str,
    line: u64,
    rows: &mut KeyedRecords,
    description: &mut Description,
) -> Result<()> {
    // Each value takes many times its text once it is parsed, and a long record may be nothing but values.
    if json.len() > 1 << 16 {
        check_columns(count_items(json)).within(format_args!("line {line}"))?;
    }
    let (shape, members) = match members(json, description) {
        Ok(found) => found,
        Err(reason) => {
            rows.reject(line, reason);
            return Ok(());
        }
    };
    let cells = members.0.iter().map(|(key, json)| {
        let text =
            if json.starts_with(['[', '{']) { compact(json).into() } else { Cow::from(*json) };
        (key.as_str(), Some(text).filter(|text| text != "null"), Spelling::Json)
    });
    rows.add(cells, shape.as_deref(), line, description)
}

/// A record's geometry, if it has one, and its cells by name.
fn members<'a>(
    json: &'a str,
    description: &mut Description,
) -> Result<(Option<Cow<'a, str>>, Members<'a>), String> {
    let first = description.names.is_empty() && description.geometry.is_none();
    if (first || description.naming == Naming::Numbers)
        && let Ok(items) = serde_json::from_str::<Vec<&RawValue>>(json)
    {
        description.naming = Naming::Numbers;
        let (found, width) = (items.len(), description.names.len());
        if !first && found != width {
            return Err(format!(
                "found {} where {width} are expected",
                names::count(found as u64, "value")
            ));
        }
        let keys = (0..).map(names::unnamed);
        return Ok((None, Members(keys.zip(items.into_iter().map(RawValue::get)).collect())));
    }
    let members = Members::parse(json)?;
    if first && has_geometry(&members) {
        describe(None, description);
    }
    if description.geometry.is_none() { Ok((None, members)) } else { into_feature(members, json) }
}
