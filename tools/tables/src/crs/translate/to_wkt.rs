//! The OGC's WKT 1 from PROJJSON, as GDAL writes it.

use serde_json::Value;

use super::from_proj::PROJ_METHOD;
use super::methods::{Method, WEB_MERCATOR};
use crate::crs::parts::squeeze;
use crate::crs::projjson::{self, measure};

/// The meridian of Paris. In a system of grads, PROJ takes it for degrees only if it has just these digits.
const PARIS: f64 = 2.337_229_17;

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "'"))
}

/// `KEYWORD["name", …]`, with any code of the object at its end.
fn node(keyword: &str, object: &Value, members: impl IntoIterator<Item = String>) -> String {
    let code = projjson::code(object);
    let authority = code
        .split_once(':')
        .map(|(name, code)| format!("AUTHORITY[{},{}]", quoted(name), quoted(code)));
    let name = quoted(object["name"].as_str().unwrap_or_default());
    format!(
        "{keyword}[{}]",
        Vec::from_iter([name].into_iter().chain(members).chain(authority)).join(",")
    )
}

fn axes_of(system: &Value) -> &[Value] {
    system["coordinate_system"]["axis"].as_array().map_or(&[], Vec::as_slice)
}

/// The degrees or the metres in the unit of a system.
fn size_of_unit(system: &Value) -> Option<f64> {
    Some(projjson::unit(&axes_of(system).first()?["unit"])?.1)
}

fn unit(axis: &Value) -> Option<String> {
    Some(match axis["unit"].as_str() {
        Some("degree") => r#"UNIT["degree",0.0174532925199433,AUTHORITY["EPSG","9122"]]"#.into(),
        Some(_) => r#"UNIT["metre",1,AUTHORITY["EPSG","9001"]]"#.into(),
        None => {
            node("UNIT", &axis["unit"], [axis["unit"]["conversion_factor"].as_f64()?.to_string()])
        }
    })
}

/// The unit of some axes, and then the axes. Those of a polar map point one way, and are left out.
fn unit_and_axes(axes: &[Value]) -> Option<Vec<String>> {
    let mut members = vec![unit(axes.first()?)?];
    for axis in axes.iter().filter(|axis| axis["meridian"].is_null()) {
        let (name, direction) = match axis["direction"].as_str()? {
            "geocentricX" => ("Geocentric X", "other"),
            "geocentricY" => ("Geocentric Y", "other"),
            "geocentricZ" => ("Geocentric Z", "north"),
            word @ ("east" | "west" | "north" | "south" | "up" | "down") => {
                (axis["name"].as_str()?, word)
            }
            _ => (axis["name"].as_str()?, "other"),
        };
        members.push(format!("AXIS[{},{}]", quoted(name), direction.to_ascii_uppercase()));
    }
    Some(members)
}

fn datum_of(system: &Value) -> &Value {
    let base = system.get("base_crs").unwrap_or(system);
    base.get("datum").unwrap_or(&base["datum_ensemble"])
}

/// The datum of a system with any `shift` of it, and its prime meridian.
fn datum_and_meridian(system: &Value, shift: Option<String>) -> Option<Vec<String>> {
    let (mut datum, parts) = (datum_of(system).clone(), projjson::parts(system));
    let [major, minor] = parts.ellipsoid?.0;
    let computed = if major == minor { 0.0 } else { major / (major - minor) };
    let inverse = datum["ellipsoid"]["inverse_flattening"].as_f64().unwrap_or(computed);
    let ellipsoid = node("SPHEROID", &datum["ellipsoid"], [major.to_string(), inverse.to_string()]);
    let meridian = match &datum["prime_meridian"] {
        Value::Null => r#"PRIMEM["Greenwich",0,AUTHORITY["EPSG","8901"]]"#.into(),
        stated if (parts.meridian - PARIS).abs() < 1e-6 => {
            node("PRIMEM", stated, [PARIS.to_string()])
        }
        stated => node("PRIMEM", stated, [parts.meridian.to_string()]),
    };
    datum["name"] = match datum["name"].as_str()?.trim_end_matches(" ensemble") {
        "World Geodetic System 1984" => "WGS_1984".into(),
        name => {
            let words = name.split(|mark: char| !mark.is_alphanumeric() && mark != '+');
            Vec::from_iter(words.filter(|word| !word.is_empty())).join("_").into()
        }
    };
    Some(vec![node("DATUM", &datum, [ellipsoid].into_iter().chain(shift)), meridian])
}

/// The `TOWGS84` that a transformation is, if it is one.
fn shift(bound: &Value) -> Option<String> {
    let (transformation, mut numbers) = (&bound["transformation"], [0.0; 7]);
    let method = squeeze(transformation["method"]["name"].as_str()?);
    let turn = match () {
        () if method.starts_with("geocentrictranslation")
            || method.starts_with("positionvector") =>
        {
            3600.0
        }
        () if method.starts_with("coordinateframe") => -3600.0,
        () => return None,
    };
    let sizes = [1.0, 1.0, 1.0, turn, turn, turn, 1e6];
    for ((number, size), parameter) in
        numbers.iter_mut().zip(sizes).zip(transformation["parameters"].as_array()?)
    {
        *number = (measure(parameter)? * size * 1e9).round() / 1e9;
    }
    let numbers = numbers.map(|number| number.to_string()).join(",");
    (bound["target_crs"]["name"] == "WGS 84").then(|| format!("TOWGS84[{numbers}]"))
}

/// The method and the parameters of a projected system, and any PROJ string that must stand in for them.
fn projection(system: &Value, original: &str) -> Option<(Vec<String>, Option<String>)> {
    let name = system["conversion"]["method"]["name"].as_str()?;
    if name.starts_with(PROJ_METHOD) {
        let text = original.starts_with(['+', 'p']).then(|| original.to_owned())?;
        return Some((vec![r#"PROJECTION["custom_proj4"]"#.into()], Some(text)));
    }
    let code = projjson::code(&system["conversion"]["method"]);
    let coded = code.strip_prefix("EPSG:").and_then(|code| Method::coded(code.parse().ok()?));
    // A method that version 1 has no name for goes by EPSG's names.
    let method = coded.or_else(|| Method::named(name)).filter(|method| method.wkt().is_some());
    let spelled =
        method.and_then(Method::wkt).map_or_else(|| name.replace(' ', "_"), str::to_owned);
    let mut members = vec![format!("PROJECTION[{}]", quoted(&spelled))];
    for parameter in system["conversion"]["parameters"].as_array()? {
        let (name, code) = (parameter["name"].as_str()?, projjson::code(parameter));
        let name = match method {
            Some(method) => {
                let mut known = method.parameters.iter();
                known
                    .find(|known| {
                        code == format!("EPSG:{}", known.code)
                            || squeeze(known.name) == squeeze(name)
                    })?
                    .wkt
            }
            None => name,
        };
        let is_in = |usual: &str, kind: &str| {
            parameter["unit"] == usual || parameter["unit"]["type"] == kind
        };
        let size = match () {
            () if is_in("degree", "AngularUnit") => size_of_unit(&system["base_crs"])?,
            () if is_in("metre", "LinearUnit") => size_of_unit(system)?,
            () => 1.0,
        };
        let stated_size = projjson::unit(&parameter["unit"]).map_or(1.0, |unit| unit.1);
        members.push(format!(
            "PARAMETER[{},{}]",
            quoted(name),
            parameter["value"].as_f64()? * (stated_size / size)
        ));
    }
    if method.is_none_or(|method| method.code != WEB_MERCATOR) {
        return Some((members, None));
    }
    // Only the usual Web Mercator has a spelling, which is the ordinary Mercator with a correction.
    let is_usual = projjson::parts(system).parameters.iter().all(|&(_, value)| value == 0.0);
    let correction = "+proj=merc +a=6378137 +b=6378137 +lat_ts=0 +lon_0=0 +x_0=0 +y_0=0 +k=1 +units=m \
        +nadgrids=@null +wktext +no_defs";
    members.push(r#"PARAMETER["scale_factor",1]"#.into());
    (is_usual && size_of_unit(system)? == 1.0).then(|| (members, Some(correction.into())))
}

fn horizontal(system: &Value, shift: Option<String>, original: &str) -> Option<String> {
    let plane = axes_of(system).get(..2)?;
    let (keyword, members) = match system["type"].as_str()? {
        "GeodeticCRS" if system["coordinate_system"]["subtype"] == "Cartesian" => (
            "GEOCCS",
            [datum_and_meridian(system, shift)?, unit_and_axes(axes_of(system))?].concat(),
        ),
        "GeographicCRS" => {
            ("GEOGCS", [datum_and_meridian(system, shift)?, unit_and_axes(plane)?].concat())
        }
        "ProjectedCRS" => {
            let (projection, extension) = projection(system, original)?;
            let mut members = vec![horizontal(&system["base_crs"], shift, original)?];
            members.extend(projection.into_iter().chain(unit_and_axes(plane)?));
            members.extend(extension.map(|text| format!("EXTENSION[\"PROJ4\",{}]", quoted(&text))));
            ("PROJCS", members)
        }
        "EngineeringCRS" => {
            let datum = node("LOCAL_DATUM", datum_of(system), ["32767".into()]);
            ("LOCAL_CS", [vec![datum], unit_and_axes(axes_of(system))?].concat())
        }
        _ => return None,
    };
    Some(node(keyword, system, members))
}

/// Version 1 has heights above the ellipsoid only as a system of their own, beside a flat one.
fn with_heights(system: &Value, shift: Option<String>, original: &str) -> Option<String> {
    let has_heights = ["GeographicCRS", "ProjectedCRS"].iter().any(|kind| system["type"] == *kind);
    let Some(height) = axes_of(system).get(2..).filter(|rest| has_heights && !rest.is_empty())
    else {
        return horizontal(system, shift, original);
    };
    let mut flat = system.clone();
    flat.as_object_mut()?.retain(|key, _| !["id", "ids"].contains(&&key[..]));
    let (unit, axes) = (projjson::unit(&height[0]["unit"])?.0, unit_and_axes(height)?.join(","));
    let name = quoted(&format!("Ellipsoid ({unit})"));
    let vertical = format!("VERT_CS[{name},VERT_DATUM[\"Ellipsoid\",2002],{axes}]");
    Some(node("COMPD_CS", system, [horizontal(&flat, shift, original)?, vertical]))
}

/// `original` is the definition that the PROJJSON was made from.
pub fn translate(system: &Value, original: &str) -> Option<String> {
    match system["type"].as_str()? {
        "CompoundCRS" => {
            let components =
                system["components"].as_array()?.iter().map(|part| translate(part, original));
            Some(node("COMPD_CS", system, components.collect::<Option<Vec<_>>>()?))
        }
        "VerticalCRS" | "DerivedVerticalCRS" => {
            let datum = node("VERT_DATUM", datum_of(system), ["2005".into()]);
            Some(node(
                "VERT_CS",
                system,
                [datum].into_iter().chain(unit_and_axes(axes_of(system))?),
            ))
        }
        "BoundCRS" => with_heights(&system["source_crs"], Some(shift(system)?), original),
        _ => with_heights(system, None, original),
    }
}
