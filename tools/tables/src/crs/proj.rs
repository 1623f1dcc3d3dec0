//! The parts of a PROJ string. Only its kind and its unit are read, unless it is WGS 84 or a zone of
//! UTM on that. Any other agrees only with a string of the same settings.

use super::parts::{Family, Parts};

pub fn parts(text: &str) -> Option<Parts> {
    let words = text.split_whitespace().map(|word| word.trim_start_matches('+'));
    let mut words =
        Vec::from_iter(words.filter(|word| !["no_defs", "type=crs", "wktext"].contains(word)));
    words.sort_unstable();
    let setting =
        |key: &str| words.iter().find_map(|word| word.strip_prefix(key)?.strip_prefix('='));
    let number = |key: &str| setting(key)?.parse::<f64>().ok();
    let (method, mut own) = (setting("proj")?, Parts::default());
    if ["longlat", "latlong", "lonlat", "latlon"].contains(&method) {
        (own.family, own.datum) =
            (Family::Geographic, Vec::from_iter(setting("datum").map(str::to_owned)));
        own.ellipsoid = number("a")
            .or(number("R"))
            .map(|radius| ([radius; 2], format!("a radius of {radius} m")));
        own.settings = setting("pm").unwrap_or_default().to_owned();
        return Some(own);
    }
    let metres = match setting("units") {
        None => number("to_meter").or(Some(1.0)),
        Some("m") => Some(1.0),
        Some("km") => Some(1000.0),
        Some("ft") => Some(0.3048),
        Some("us-ft") => Some(1200.0 / 3937.0),
        Some(_) => None,
    };
    (own.family, own.unit) = (Family::Projected, metres.map(|metres| (String::new(), metres)));
    own.settings = words.join(",");
    own.name = text.to_owned();
    let is_plain =
        |word: &&str| ["proj=utm", "datum=WGS84", "ellps=WGS84", "units=m", "south"].contains(word);
    if method == "utm"
        && setting("datum") == Some("WGS84")
        && words.iter().all(|word| is_plain(word) || word.starts_with("zone="))
        && let Some(zone @ 1..=60) = setting("zone").and_then(|zone| zone.parse::<u32>().ok())
    {
        own.code = format!("EPSG:{}", zone + if words.contains(&"south") { 32700 } else { 32600 });
    }
    Some(own)
}
