//! The objects that PROJJSON is made of.

use serde_json::{Value, json};

use crate::crs::dataset::definition_of;

/// The name of what has none.
pub const UNKNOWN: &str = "unknown";

pub fn epsg_id(code: u16) -> Value {
    json!({"authority": "EPSG", "code": code})
}

/// A unit of so many metres. One with no name is given its usual one.
pub fn length_unit(name: &str, metres: f64) -> Value {
    let is = |size: f64| (metres / size - 1.0).abs() < 1e-9;
    let name = match name {
        _ if is(1.0) => return "metre".into(),
        _ if is(0.3048) => "foot",
        _ if is(1200.0 / 3937.0) => "US survey foot",
        "" => UNKNOWN,
        name => name,
    };
    json!({"type": "LinearUnit", "name": name, "conversion_factor": metres})
}

pub fn angle_unit(name: &str, radians: f64) -> Value {
    if (radians.to_degrees() - 1.0).abs() < 1e-9 {
        return "degree".into();
    }
    json!({"type": "AngularUnit", "name": name, "conversion_factor": radians})
}

pub fn axis(name: &str, direction: &str, unit: &Value) -> Value {
    json!({"name": name, "abbreviation": "", "direction": direction, "unit": unit})
}

/// A coordinate system whose axes have these names and directions, and one unit.
fn axes(subtype: &str, all: &[(&str, &str)], unit: &Value) -> Value {
    let all = Vec::from_iter(all.iter().map(|(name, direction)| axis(name, direction, unit)));
    json!({"subtype": subtype, "axis": all})
}

pub fn angles(unit: &Value) -> Value {
    axes("ellipsoidal", &[("Longitude", "east"), ("Latitude", "north")], unit)
}

/// The axes of a map, which point in these directions.
pub fn plane(directions: [&str; 2], unit: &Value) -> Value {
    let name = |direction| match direction {
        "east" => "Easting",
        "west" => "Westing",
        "north" => "Northing",
        _ => "Southing",
    };
    axes("Cartesian", &directions.map(|direction| (name(direction), direction)), unit)
}

pub fn space(unit: &Value) -> Value {
    let all = [
        ("Geocentric X", "geocentricX"),
        ("Geocentric Y", "geocentricY"),
        ("Geocentric Z", "geocentricZ"),
    ];
    axes("Cartesian", &all, unit)
}

pub fn upright(direction: &str, unit: &Value) -> Value {
    let name = if direction == "down" { "Depth" } else { "Gravity-related height" };
    axes("vertical", &[(name, direction)], unit)
}

/// An ellipsoid with these two radii, in metres.
pub fn ellipsoid(name: &str, [major, minor]: [f64; 2]) -> Value {
    match major == minor {
        true => json!({"name": name, "radius": major}),
        false => json!({"name": name, "semi_major_axis": major, "semi_minor_axis": minor}),
    }
}

/// A geographic system in degrees, on a datum that has no name. Its prime meridian is so many degrees from Greenwich.
pub fn geographic(radii: [f64; 2], meridian: f64) -> Value {
    let mut datum = json!({"type": "GeodeticReferenceFrame", "name": UNKNOWN, "ellipsoid": ellipsoid(UNKNOWN, radii)});
    if meridian != 0.0 {
        datum["prime_meridian"] = json!({"name": UNKNOWN, "longitude": meridian});
    }
    json!({"type": "GeographicCRS", "name": UNKNOWN, "datum": datum, "coordinate_system": angles(&"degree".into())})
}

/// The system about the centre of the Earth that has the datum of a geographic one.
pub fn geocentric(geographic: &Value, unit: &Value) -> Value {
    let key = if geographic["datum"].is_null() { "datum_ensemble" } else { "datum" };
    json!({"type": "GeodeticCRS", "name": geographic["name"], key: geographic[key], "coordinate_system": space(unit)})
}

pub fn projected(name: &str, base: Value, conversion: Value, axes: Value) -> Value {
    json!({"type": "ProjectedCRS", "name": name, "base_crs": base, "conversion": conversion, "coordinate_system": axes})
}

/// Heights of which only the unit is known.
pub fn heights(unit: &Value) -> Value {
    let datum = json!({"type": "VerticalReferenceFrame", "name": UNKNOWN});
    json!({"type": "VerticalCRS", "name": UNKNOWN, "datum": datum, "coordinate_system": upright("up", unit)})
}

/// The unit that WKT implies for a parameter of the shift from one datum to another.
pub fn shift_unit(parameter: &str) -> Option<Value> {
    let (name, second) = (parameter.to_ascii_lowercase(), (1.0_f64 / 3600.0).to_radians());
    Some(match () {
        () if name.contains("translation") => "metre".into(),
        () if name.contains("rotation") => angle_unit("arc-second", second),
        () if name.contains("scale") => {
            json!({"type": "ScaleUnit", "name": "parts per million", "conversion_factor": 1e-6})
        }
        () => return None,
    })
}

/// A system with the three or seven numbers that take its datum to WGS 84.
pub fn bound(source: Value, shift: &[f64]) -> Option<Value> {
    const NAMES: [&str; 7] = [
        "X-axis translation",
        "Y-axis translation",
        "Z-axis translation",
        "X-axis rotation",
        "Y-axis rotation",
        "Z-axis rotation",
        "Scale difference",
    ];
    let (method, code) = match shift.len() {
        3 => ("Geocentric translations (geog2D domain)", 9603),
        7 => ("Position Vector transformation (geog2D domain)", 9606),
        _ => return None,
    };
    let parameters = NAMES.iter().zip(shift).zip(8605..).map(|((name, value), code)| {
        json!({"name": name, "value": value, "unit": shift_unit(name), "id": epsg_id(code)})
    });
    let transformation = json!({
        "name": "Transformation to WGS 84",
        "method": {"name": method, "id": epsg_id(code)},
        "parameters": Vec::from_iter(parameters),
    });
    let target = definition_of("EPSG:4326")?;
    Some(
        json!({"type": "BoundCRS", "source_crs": source, "target_crs": target, "transformation": transformation}),
    )
}
