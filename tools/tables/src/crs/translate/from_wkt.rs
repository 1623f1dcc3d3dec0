//! PROJJSON from WKT: version 2, version 1, or Esri's dialect of that.

use serde_json::{Value, json};

use super::methods::{Method, Projection, Slot, WEB_MERCATOR, slot_named};
use super::objects::{self, UNKNOWN, angle_unit, length_unit};
use crate::crs::dataset::{compound, definition_of, geographic_like};
use crate::crs::parts::{Family, radii, squeeze};
use crate::crs::projjson;
use crate::crs::wkt::{DATUMS, GEODETIC, Node, UNITS};

const DIRECTIONS: [&str; 14] = [
    "east",
    "west",
    "north",
    "south",
    "up",
    "down",
    "geocentricX",
    "geocentricY",
    "geocentricZ",
    "northEast",
    "northWest",
    "southEast",
    "southWest",
    "unspecified",
];

fn finite(node: &Node, at: usize) -> Option<f64> {
    node.number(at).filter(|number| number.is_finite())
}

fn is_geographic(system: &Node) -> bool {
    system.family() == Family::Geographic || GEODETIC.contains(&&system.keyword[..])
}

/// An object with the name of a node, and any code of it.
fn named(node: &Node) -> Value {
    let mut object = json!({"name": node.name()});
    if let Some((authority, code)) = node.code().split_once(':') {
        let code = code.parse::<u32>().map_or(json!(code), Value::from);
        object["id"] = json!({"authority": authority, "code": code});
    }
    object
}

/// A unit whose keyword may not say whether it is one of angles.
fn unit(node: &Node, is_angle: bool) -> Option<Value> {
    let size = finite(node, 1).filter(|&size| size > 0.0)?;
    Some(match &node.keyword[..] {
        "SCALEUNIT" if size == 1.0 => "unity".into(),
        "SCALEUNIT" => json!({"type": "ScaleUnit", "name": node.name(), "conversion_factor": size}),
        "ANGLEUNIT" => angle_unit(&node.name(), size),
        "UNIT" if is_angle => angle_unit(&node.name(), size),
        _ => length_unit(&node.name(), size),
    })
}

/// The axes of a system. Version 1 may leave them out, and they are then the `usual` ones.
fn axes(system: &Node, usual: impl Fn(&Value) -> Value) -> Option<Value> {
    let (is_geographic, common) = (is_geographic(system), system.child(UNITS));
    // Version 1 has no words for the directions of geocentric axes.
    if system.child(&["AXIS"]).is_none() || system.keyword == "GEOCCS" {
        return Some(usual(&unit(common?, is_geographic)?));
    }
    let mut all = Vec::new();
    for (at, node) in system.all(&["AXIS"]).enumerate() {
        let stated = node.values.get(1)?.replace("OTHER", "unspecified");
        let direction = DIRECTIONS.iter().find(|word| word.eq_ignore_ascii_case(&stated))?;
        let is_height = is_geographic && at == 2;
        let unit = match node.child(UNITS) {
            None if is_height => "metre".into(),
            stated => unit(stated.or(common)?, is_geographic && !is_height)?,
        };
        // A name is `easting (X)`, or either half of that.
        let label = node.name();
        let (name, abbreviation) = label.split_once('(').unwrap_or((&label, ""));
        let (name, abbreviation) = (name.trim(), abbreviation.trim_end_matches(')'));
        let name = match (name, abbreviation) {
            ("", "E") => "Easting",
            ("", "N") => "Northing",
            ("", letter) => letter,
            (name, _) => name,
        };
        let mut axis = objects::axis(name, direction, &unit);
        axis["abbreviation"] = abbreviation.into();
        if let Some(meridian) = node.child(&["MERIDIAN"]) {
            axis["meridian"] =
                json!({"longitude": finite(meridian, 0)? * meridian.scale()?.to_degrees()});
        }
        all.push(axis);
    }
    let stated =
        system.child(&["CS"]).map(|kind| kind.name().to_ascii_lowercase().replace("cart", "Cart"));
    let subtype = stated.map_or_else(|| usual(&Value::Null)["subtype"].take(), Value::from);
    Some(json!({"subtype": subtype, "axis": all}))
}

fn ellipsoid(node: &Node) -> Option<Value> {
    let (major, inverse) = (finite(node, 1)? * node.scale().unwrap_or(1.0), finite(node, 2)?);
    Some(match inverse == 0.0 {
        true => objects::ellipsoid(&node.name(), radii(major, inverse)),
        false => {
            json!({"name": node.name(), "semi_major_axis": major, "inverse_flattening": inverse})
        }
    })
}

/// A system with its datum, which is of the type so named unless it is an ensemble.
fn with_datum(system: &Node, kind: &str, datum_kind: &str) -> Option<Value> {
    let (mut object, node) = (named(system), system.child(DATUMS));
    let mut datum = node.map_or(json!({"name": UNKNOWN}), named);
    object["type"] = kind.into();
    if datum_kind == "GeodeticReferenceFrame" {
        datum["ellipsoid"] = ellipsoid(node?.child(&["SPHEROID", "ELLIPSOID"])?)?;
    }
    if let Some(ensemble) = node.filter(|node| node.keyword == "ENSEMBLE") {
        datum["members"] = ensemble.all(&["MEMBER"]).map(named).collect();
        datum["accuracy"] = ensemble.child(&["ENSEMBLEACCURACY"])?.name().into();
        object["datum_ensemble"] = datum;
        return Some(object);
    }
    datum["type"] = datum_kind.into();
    if let Some(dynamic) = system.child(&["DYNAMIC"]) {
        datum["type"] = format!("Dynamic{datum_kind}").into();
        datum["frame_reference_epoch"] = finite(dynamic.child(&["FRAMEEPOCH"])?, 0)?.into();
    }
    if let Some(meridian) = system.child(&["PRIMEM", "PRIMEMERIDIAN"]) {
        // Version 1 gives it in degrees, and version 2 in the unit of the system unless it has one of its own.
        let common =
            system.scale().filter(|_| system.keyword.ends_with("CRS") && is_geographic(system));
        let degrees =
            finite(meridian, 1)? * meridian.scale().or(common).map_or(1.0, f64::to_degrees);
        if degrees != 0.0 {
            datum["prime_meridian"] = json!({"name": meridian.name(), "longitude": degrees});
        }
    }
    object["datum"] = datum;
    Some(object)
}

fn geographic(node: &Node) -> Option<Value> {
    let mut system = with_datum(node, "GeographicCRS", "GeodeticReferenceFrame")?;
    let has_unit = node.child(UNITS).or(node.child(&["AXIS"])).is_some();
    system["coordinate_system"] =
        if has_unit { axes(node, objects::angles)? } else { objects::angles(&"degree".into()) };
    // Esri marks a system of three dimensions with the unit of its heights.
    if let Some(heights) = node.child(&["LINUNIT"]) {
        let axis = objects::axis("Ellipsoidal height", "up", &unit(heights, false)?);
        system["coordinate_system"]["axis"].as_array_mut()?.push(axis);
    }
    // Version 1 has its own names for datums, by which other programs would not know them.
    let is_flat = system["coordinate_system"]["axis"][2].is_null();
    let listed = (node.keyword == "GEOGCS" && is_flat).then(|| geographic_like(&system));
    Some(listed.flatten().unwrap_or(system))
}

fn geocentric(node: &Node) -> Option<Value> {
    let mut system = with_datum(node, "GeodeticCRS", "GeodeticReferenceFrame")?;
    system["coordinate_system"] = objects::angles(&"degree".into());
    if let Some(listed) = (node.keyword == "GEOCCS").then(|| geographic_like(&system)).flatten() {
        system = objects::geocentric(&listed, &Value::Null);
    }
    Some(system)
}

/// A conversion or a shift of datums in version 2, whose names are EPSG's already. `system` has the units of the
/// parameters that state none.
fn operation(node: &Node, system: Option<&Node>) -> Option<Value> {
    let mut parameters = Vec::new();
    for stated in node.all(&["PARAMETER", "PARAMETERFILE"]) {
        let (mut parameter, name) = (named(stated), stated.name());
        if stated.keyword == "PARAMETERFILE" {
            parameter["value"] = json!(stated.values.get(1)?);
            parameters.push(parameter);
            continue;
        }
        let (mut value, usual) = (finite(stated, 1)?, slot_named(&name).map(Slot::unit));
        parameter["unit"] = match (stated.child(UNITS), system) {
            (Some(stated), _) => unit(stated, usual == Some("degree"))?,
            (None, None) => {
                // A shift gives its scale as a ratio.
                if name.to_ascii_lowercase().contains("scale") {
                    value = (value - 1.0) * 1e6;
                }
                objects::shift_unit(&name)?
            }
            (None, Some(system)) => {
                match (usual?, system.child(GEODETIC).and_then(|base| base.child(UNITS))) {
                    ("metre", _) => unit(system.unit(0)?, false)?,
                    ("degree", Some(angles)) => unit(angles, true)?,
                    (usual, _) => usual.into(),
                }
            }
        };
        parameter["value"] = value.into();
        parameters.push(parameter);
    }
    let mut operation = named(node);
    operation["method"] = named(node.child(&["METHOD", "PROJECTION"])?);
    operation["parameters"] = parameters.into();
    Some(operation)
}

/// The conversion of a projected system in version 1, and the usual directions of its axes.
fn projection(system: &Node) -> Option<(Value, [&'static str; 2])> {
    let name = system.child(&["PROJECTION"])?.name();
    let parameters = || system.all(&["PARAMETER"]);
    let method =
        if system.is_web_mercator() { Method::coded(WEB_MERCATOR) } else { Method::spelled(&name) };
    let Some(method) = method else {
        // A method that version 1 has no name for goes by EPSG's names, which have spaces.
        let is_epsg = parameters().count() > 0
            && parameters().all(|parameter| parameter.name().contains(' '));
        let mut conversion = operation(system, Some(system)).filter(|_| is_epsg)?;
        conversion.as_object_mut()?.remove("id");
        conversion["method"]["name"] = name.replace('_', " ").into();
        return Some((conversion, ["east", "north"]));
    };
    let (mut projection, mut turn) = (Projection { method, values: Vec::new() }, Vec::new());
    let degrees = system.child(GEODETIC)?.scale()?.to_degrees();
    let degrees = if (degrees - 1.0).abs() < 1e-9 { 1.0 } else { degrees };
    for parameter in parameters() {
        let value = finite(parameter, 1)?;
        let slot = match &squeeze(&parameter.name())[..] {
            "auxiliaryspheretype" if value == 0.0 => continue,
            "xscale" | "yscale" | "xyplanerotation" if name == "Krovak" => {
                turn.push(value);
                continue;
            }
            "xyplanerotation" => Slot::GridAngle,
            name => slot_named(name)?,
        };
        let size = match slot.unit() {
            "degree" => degrees,
            "metre" => system.scale()?,
            _ => 1.0,
        };
        projection.values.push((slot, value * size));
    }
    // The OGC tells the variants of Krovak's projection by their axes, and Esri by three more parameters.
    let points_east =
        |axis: &Node| axis.values.get(1).is_some_and(|word| word.eq_ignore_ascii_case("east"));
    match turn[..] {
        [1.0, 1.0, 0.0] => projection.turn_south(),
        [] if !system.child(&["AXIS"]).is_some_and(points_east) => projection.turn_south(),
        [] | [-1.0, 1.0, 90.0] => {}
        _ => return None,
    }
    projection.finish()
}

fn projected(node: &Node) -> Option<Value> {
    let (conversion, directions) = match node.child(&["CONVERSION"]) {
        Some(conversion) => (operation(conversion, Some(node))?, ["east", "north"]),
        None => projection(node)?,
    };
    let axes = match node.keyword == "BASEPROJCRS" {
        true => objects::plane(directions, &"metre".into()),
        false => axes(node, |unit| objects::plane(directions, unit))?,
    };
    let base = node.child(GEODETIC)?;
    let base = coded(base, geographic(base))?;
    let mut system = objects::projected(&node.name(), base, conversion, axes);
    if let Some(id) = named(node).get("id") {
        system["id"] = id.clone();
    }
    Some(system)
}

fn vertical(node: &Node) -> Option<Value> {
    let setting = |name: &str| {
        node.all(&["PARAMETER"]).find(|stated| squeeze(&stated.name()) == name)?.number(1)
    };
    let direction = if setting("direction") == Some(-1.0) { "down" } else { "up" };
    let mut system = with_datum(node, "VerticalCRS", "VerticalReferenceFrame")?;
    system["coordinate_system"] = axes(node, |unit| objects::upright(direction, unit))?;
    setting("verticalshift").is_none_or(|shift| shift == 0.0).then_some(system)
}

/// The dataset's definition for the code of a node, unless what the node `defines` departs from that in its unit.
fn coded(node: &Node, defines: Option<Value>) -> Option<Value> {
    let Some(listed) = definition_of(&node.code()) else { return defines };
    let mut defined = defines?;
    if projjson::has_unit(&listed, projjson::parts(&defined).unit?.1) {
        return Some(listed);
    }
    defined.as_object_mut()?.remove("id");
    Some(defined)
}

/// A system that is neither compound nor bound to another.
fn single(node: &Node) -> Option<Value> {
    let (mut system, usual): (_, fn(&Value) -> Value) =
        match (node.family(), node.child(&["DERIVINGCONVERSION"])) {
            (family, Some(conversion)) => {
                let mut system = named(node);
                let (kind, base) = match family {
                    Family::Geographic => {
                        ("DerivedGeographicCRS", geographic(node.child(GEODETIC)?)?)
                    }
                    Family::Projected => {
                        ("DerivedProjectedCRS", projected(node.child(&["BASEPROJCRS"])?)?)
                    }
                    _ => return definition_of(&node.code()),
                };
                system["type"] = kind.into();
                (system["base_crs"], system["conversion"]) =
                    (base, operation(conversion, Some(node))?);
                (system, objects::angles)
            }
            (Family::Geographic, _) => return geographic(node),
            (Family::Projected, _) => return projected(node),
            (Family::Vertical, _) => return vertical(node),
            (Family::Geocentric, _) => (geocentric(node)?, objects::space),
            (Family::Local, _) => {
                (with_datum(node, "EngineeringCRS", "EngineeringDatum")?, |unit| {
                    objects::plane(["east", "north"], unit)
                })
            }
            (Family::Unknown, _) => return None,
        };
    system["coordinate_system"] = axes(node, usual)?;
    Some(system)
}

fn system(node: &Node) -> Option<Value> {
    let within = |keyword: &str| system(node.child(&[keyword])?.children.first()?);
    match &node.keyword[..] {
        "COORDINATEMETADATA" => system(node.children.first()?),
        "COMPD_CS" | "COMPOUNDCRS" => {
            let mut both =
                compound(system(node.children.first()?)?, system(node.children.get(1)?)?);
            both["name"] = node.name().into();
            Some(both)
        }
        "BOUNDCRS" => {
            let shift = operation(node.child(&["ABRIDGEDTRANSFORMATION"])?, None)?;
            let (source, target) = (within("SOURCECRS")?, within("TARGETCRS")?);
            Some(
                json!({"type": "BoundCRS", "source_crs": source, "target_crs": target, "transformation": shift}),
            )
        }
        _ => {
            if let Some(text) = node.proj_string() {
                return super::from_proj::translate(text);
            }
            let plain = coded(node, single(node))?;
            let datum = node.child(GEODETIC).unwrap_or(node).child(DATUMS);
            let Some(shift) = datum.and_then(|datum| datum.child(&["TOWGS84"])) else {
                return Some(plain);
            };
            let numbers = (0..shift.values.len()).map(|at| finite(shift, at));
            objects::bound(plain, &numbers.collect::<Option<Vec<_>>>()?)
        }
    }
}

pub fn translate(text: &str) -> Option<Value> {
    match &Node::parse(text)?[..] {
        [only] => system(only),
        [horizontal, vertical] => Some(compound(system(horizontal)?, system(vertical)?)),
        _ => None,
    }
}

/// Whether text is WKT 1, and not in Esri's dialect, which has no codes or axes, and marks its names.
#[cfg(feature = "las")]
pub fn is_ogc_version_1(text: &str) -> bool {
    let is_version_1 =
        |nodes: Vec<Node>| matches!(&nodes[..], [only] if only.keyword.ends_with("CS"));
    Node::parse(text).is_some_and(is_version_1)
        && ["AUTHORITY[", "AXIS["].iter().any(|keyword| text.contains(keyword))
        && !["[\"GCS_", "[\"D_"].iter().any(|mark| text.contains(mark))
}
