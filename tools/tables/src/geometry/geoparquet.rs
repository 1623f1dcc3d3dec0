//! GeoParquet's metadata for a column of geometries, and the reference system in it.

use arrow_schema::Field;
use nearfile::Crs;
use serde_json::{Value, json};

use crate::crs::{self, System};

/// The `crs` of a column must be PROJJSON or null. A system that cannot be put so is named under this key.
const OTHER_SYSTEM: &str = "nearfile:crs";

/// The metadata for one column of WKB, whose geometries are of these types or else of any.
pub fn metadata(name: &str, types: &[&str], geographic: bool, crs: Option<&Crs>) -> String {
    describe(name, types, geographic, crs).to_string()
}

fn describe(name: &str, types: &[&str], geographic: bool, crs: Option<&Crs>) -> Value {
    let mut column = json!({"encoding": "WKB", "geometry_types": types});
    // An absent reference system means longitude and latitude; null means unknown.
    match crs {
        Some(crs) if !crs::is_default(crs) => state_system(&mut column, crs),
        None if !geographic => column["crs"] = Value::Null,
        _ => {}
    }
    json!({"version": "1.1.0", "primary_column": name, "columns": {name: column}})
}

/// The metadata for a field that GeoArrow marks as WKB. GeoParquet has no geodesics but those of the sphere.
pub fn of_geoarrow(field: &Field) -> Value {
    let marks: Value =
        serde_json::from_str(field.extension_type_metadata().unwrap_or("")).unwrap_or_default();
    let system = System::of_json(&marks["crs"]);
    let mut geo = describe(field.name(), &[], false, system.as_ref().map(System::crs));
    if marks["edges"].as_str().is_some_and(|edges| edges != "planar") {
        geo["columns"][field.name()]["edges"] = "spherical".into();
    }
    geo
}

/// Puts a system in the description of a column, which must be an object.
fn state_system(column: &mut Value, crs: &Crs) {
    column["crs"] = crs::to_projjson(crs).unwrap_or_default();
    if column["crs"].is_null() && !crs.identifier().is_empty() {
        column[OTHER_SYSTEM] = crs.identifier().into();
    }
}

/// The system that the description of a column states.
pub fn stated_system(column: &Value) -> Option<System> {
    match column.get("crs") {
        None => System::implied(),
        Some(Value::Null) => System::of_json(&column[OTHER_SYSTEM]),
        Some(stated) => System::of_json(stated),
    }
}

/// Makes the description of a column say what the specification allows, and what is known of the column. `crs` is the
/// system that its geometry was read in, which the user may have given. It gives a note if the system is then null.
pub fn conform(column: &mut Value, crs: Option<&Crs>) -> Option<String> {
    let stated = stated_system(column).map(|system| system.crs);
    let is_stated =
        |crs: &&Crs| stated.as_ref().is_some_and(|stated| matches!(stated.check(crs), Ok(None)));
    let given = crs.filter(|crs| !is_stated(crs));
    let is_allowed = column["crs"].is_object() || column["crs"].is_null();
    let crs = given.or(stated.as_ref())?;
    if given.is_some() || !is_allowed {
        state_system(column, crs);
    }
    column.get("crs")?.is_null().then(|| {
        format!(
            "the reference system, {crs}, cannot be put in PROJJSON, so GeoParquet's `crs` is null, and other \
             programs take it to be unknown; giving its definition in WKT 2 or PROJJSON avoids that"
        )
    })
}

/// GeoArrow's metadata for a column that has this description.
pub fn to_geoarrow(column: &Value) -> String {
    let mut metadata = json!({});
    let system = || crs::to_geoarrow(&stated_system(column)?.crs);
    if let Some(crs) = column.get("crs").filter(|crs| crs.is_object()).cloned().or_else(system) {
        metadata["crs"] = crs;
    }
    if let Some(edges) = column.get("edges").filter(|&edges| edges != "planar") {
        metadata["edges"] = edges.clone();
    }
    metadata.to_string()
}
