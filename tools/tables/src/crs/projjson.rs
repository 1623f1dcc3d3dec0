//! The parts of a definition in PROJJSON.

use serde_json::Value;

use super::parts::{Family, Parts, Role, radii};

fn text(json: &Value) -> String {
    json.as_str().unwrap_or_default().to_owned()
}

/// The name of a unit, and its size in degrees, metres or itself.
pub fn unit(json: &Value) -> Option<(String, f64)> {
    if let Some(name) = json.as_str() {
        return Some((name.to_owned(), 1.0));
    }
    let size = json["conversion_factor"].as_f64()?;
    Some((
        text(&json["name"]),
        if json["type"] == "AngularUnit" { size.to_degrees() } else { size },
    ))
}

/// A number, or an object with a value and a unit.
pub fn measure(json: &Value) -> Option<f64> {
    json.as_f64().or_else(|| {
        Some(json["value"].as_f64()? * unit(&json["unit"]).map_or(1.0, |stated| stated.1))
    })
}

pub fn code(json: &Value) -> String {
    let ids = json["ids"].as_array().map_or(std::slice::from_ref(&json["id"]), Vec::as_slice);
    let id = ids.iter().find(|id| id["authority"] == "EPSG").or(ids.first());
    let spell = |id: &Value| {
        Some(format!(
            "{}:{}",
            id["authority"].as_str()?,
            id.get("code")?.to_string().trim_matches('"')
        ))
    };
    id.and_then(spell).unwrap_or_default()
}

/// Whether the unit of a system's first axis is so many degrees or metres.
pub fn has_unit(system: &Value, size: f64) -> bool {
    let stated = unit(&system["coordinate_system"]["axis"][0]["unit"]);
    stated.is_some_and(|(_, stated)| super::are_one_unit(Some(stated), Some(size)))
}

pub fn parts(json: &Value) -> Parts {
    let (axes, name) = (&json["coordinate_system"]["axis"], text(&json["name"]));
    let is_angular = ["ellipsoidal", "spherical"]
        .iter()
        .any(|subtype| json["coordinate_system"]["subtype"] == *subtype);
    let family = match json["type"].as_str().unwrap_or_default().trim_start_matches("Derived") {
        "BoundCRS" => return parts(&json["source_crs"]),
        "CoordinateMetadata" => return parts(&json["crs"]),
        "CompoundCRS" => {
            let [horizontal, vertical] = [0, 1].map(|at| parts(&json["components"][at]));
            return horizontal.with_heights(&vertical, name, code(json));
        }
        "GeographicCRS" => Family::Geographic,
        "GeodeticCRS" if is_angular => Family::Geographic,
        "GeodeticCRS" => Family::Geocentric,
        "ProjectedCRS" => Family::Projected,
        "EngineeringCRS" => Family::Local,
        "VerticalCRS" => Family::Vertical,
        _ => Family::Unknown,
    };
    let mut parts =
        Parts { family, name, code: code(json), unit: unit(&axes[0]["unit"]), ..Parts::default() };
    parts.height_unit = unit(&axes[2]["unit"]).map(|stated| stated.1);
    let mut base = json;
    loop {
        parts.method += &text(&base["conversion"]["method"]["name"]);
        let parameters = base["conversion"]["parameters"].as_array().into_iter().flatten();
        parts.parameters.extend(
            parameters.filter_map(|each| Some((Role::of(each["name"].as_str()?), measure(each)?))),
        );
        match base.get("base_crs") {
            Some(next) => base = next,
            None => break,
        }
    }
    let datum = base.get("datum").unwrap_or(&base["datum_ensemble"]);
    let figure = &datum["ellipsoid"];
    let major = measure(&figure["semi_major_axis"]).or(measure(&figure["radius"]));
    let both = major.map(|major| match measure(&figure["semi_minor_axis"]) {
        Some(minor) => [major, minor],
        None => radii(major, figure["inverse_flattening"].as_f64().unwrap_or(0.0)),
    });
    parts.ellipsoid = both.map(|both| (both, text(&figure["name"])));
    parts.meridian = measure(&datum["prime_meridian"]["longitude"]).unwrap_or(0.0);
    parts.datum = vec![text(&datum["name"]), text(&base["name"])];
    parts
}
