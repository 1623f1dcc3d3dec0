//! The definitions of the EPSG dataset, in PROJJSON.

use std::sync::LazyLock;

use serde_json::{Value, json};

use super::parts::{Parts, datum_word};
use super::projjson;

fn text_of(number: i32) -> Option<&'static str> {
    epsg_utils::epsg_to_projjson(number).ok()
}

/// The PROJJSON of a code, or of two that are joined by a plus sign.
pub fn definition_of(code: &str) -> Option<Value> {
    let one = |number: &str| serde_json::from_str::<Value>(text_of(number.parse().ok()?)?).ok();
    let numbers = code.strip_prefix("EPSG:")?;
    let Some((horizontal, vertical)) = numbers.split_once('+') else { return one(numbers) };
    Some(compound(one(horizontal)?, one(vertical)?))
}

/// The system that has the positions of one and the heights of another.
pub fn compound(horizontal: Value, vertical: Value) -> Value {
    let both = [horizontal, vertical];
    let name = both.each_ref().map(|part| part["name"].as_str().unwrap_or_default()).join(" + ");
    json!({"type": "CompoundCRS", "name": name, "components": both})
}

/// Every definition of a type, among the codes that EPSG gives to systems other than projected ones.
fn all_of_type(kind: &str) -> impl Iterator<Item = Value> {
    let ending = format!("{kind}\"}}");
    let texts = (3800..11_500).chain(20_000..20_100).filter_map(text_of);
    texts
        .filter(move |text| text.ends_with(&ending))
        .filter_map(|text| serde_json::from_str(text).ok())
}

/// The geographic system of two dimensions that a definition with no code stands for. The two must have one
/// ellipsoid, meridian and unit, and the name of the datum must be that of the listed datum or system.
pub fn geographic_like(definition: &Value) -> Option<Value> {
    static ALL: LazyLock<Vec<Parts>> = LazyLock::new(|| {
        let all = all_of_type("GeographicCRS").map(|listed| projjson::parts(&listed));
        all.filter(|parts| parts.height_unit.is_none()).collect()
    });
    // `CH1903+` is not `CH1903`.
    let word = |name: &str| datum_word(&name.replace('+', "plus"));
    let wanted = projjson::parts(definition);
    let datum = word(wanted.datum.first()?)?;
    let figures = |parts: &Parts| {
        let ([major, minor], unit) = (parts.ellipsoid.as_ref()?.0, parts.unit.as_ref()?.1);
        Some([major, minor, 1e3 * parts.meridian, 1e5 * unit])
    };
    let expected = figures(&wanted)?;
    let is_it = |listed: &Parts| {
        let is_close = |found: [f64; 4]| (0..4).all(|at| (found[at] - expected[at]).abs() < 5e-3);
        let mut names = listed.datum.iter().flat_map(|name| name.split('['));
        figures(listed).is_some_and(is_close)
            && names.any(|name| word(name).as_ref() == Some(&datum))
    };
    // Trying the usual ones first spares unpacking the dataset.
    let mut usual = ["EPSG:4326", "EPSG:4269", "EPSG:4258"].into_iter().filter_map(definition_of);
    usual
        .find(|listed| is_it(&projjson::parts(listed)))
        .or_else(|| definition_of(&ALL.iter().find(|listed| is_it(listed))?.code))
}

/// The system of heights that differs from a listed one only in its unit, which has so many metres.
#[cfg(feature = "las")]
pub fn heights_like(listed: &Value, metres: f64) -> Option<Value> {
    let sense = |system: &Value| {
        let datum = system.get("base_crs").unwrap_or(system)["datum"].get("id")?;
        Some((datum.clone(), system["coordinate_system"]["axis"][0]["direction"].clone()))
    };
    let wanted = sense(listed)?;
    all_of_type("VerticalCRS")
        .find(|other| sense(other).as_ref() == Some(&wanted) && projjson::has_unit(other, metres))
}
