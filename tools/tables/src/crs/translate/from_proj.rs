//! PROJJSON from a PROJ string.

use serde_json::{Value, json};

use super::methods::{self, Method, Projection, Slot, WEB_MERCATOR};
use super::objects::{self, UNKNOWN, length_unit};
use crate::crs::dataset::{compound, definition_of};
use crate::crs::proj::{GEOGRAPHIC, Settings, metres_in};

/// PROJ knows a method that EPSG lacks by this, and then its settings.
pub const PROJ_METHOD: &str = "PROJ ";

/// The settings that concern the datum and the axes, and not the projection.
const GENERAL: [&str; 15] = [
    "proj", "datum", "ellps", "a", "b", "R", "rf", "f", "pm", "towgs84", "nadgrids", "units",
    "to_meter", "vunits", "axis",
];

const DATUMS: [(&str, u16); 9] = [
    ("WGS84", 4326),
    ("NAD83", 4269),
    ("NAD27", 4267),
    ("OSGB36", 4277),
    ("potsdam", 4314),
    ("GGRS87", 4121),
    ("carthage", 4223),
    ("ire65", 4299),
    ("nzgd49", 4272),
];

/// PROJ's names of ellipsoids, each with the code of a geographic system that is on it.
const ELLIPSOIDS: [(&str, u16); 17] = [
    ("WGS84", 4326),
    ("GRS80", 4269),
    ("WGS72", 4322),
    ("WGS66", 4760),
    ("GRS67", 4237),
    ("aust_SA", 4202),
    ("airy", 4277),
    ("mod_airy", 4299),
    ("bessel", 4314),
    ("bess_nam", 4293),
    ("clrk66", 4267),
    ("clrk80ign", 4275),
    ("evrst48", 4245),
    ("evrstSS", 4298),
    ("helmert", 4229),
    ("intl", 4230),
    ("krass", 4284),
];

/// PROJ's names of prime meridians, in degrees from Greenwich.
const MERIDIANS: [(&str, f64); 8] = [
    ("greenwich", 0.0),
    ("paris", 2.337_229_166_666_667),
    ("ferro", -17.666_666_666_666_668),
    ("lisbon", -9.131_906_111_111_11),
    ("madrid", -3.687_375),
    ("rome", 12.452_333_333_333_334),
    ("jakarta", 106.807_719_444_444_44),
    ("oslo", 10.722_916_666_666_666),
];

fn look_up<T: Copy>(table: &[(&str, T)], name: &str) -> Option<T> {
    table.iter().find(|row| row.0 == name).map(|row| row.1)
}

fn listed(table: &[(&str, u16)], name: &str) -> Option<Value> {
    definition_of(&format!("EPSG:{}", look_up(table, name)?))
}

fn geographic(settings: &Settings<'_>) -> Option<Value> {
    let meridian = match settings.get("pm") {
        Some(name) => look_up(&MERIDIANS, name).or(settings.number("pm"))?,
        None => 0.0,
    };
    let radii_of = |system: Value| Some(crate::crs::projjson::parts(&system).ellipsoid?.0);
    let datum = match settings.get("datum") {
        Some(name) => Some(listed(&DATUMS, name)?),
        None => None,
    };
    let named = match (settings.get("ellps"), &datum) {
        (Some(name), _) => Some(radii_of(listed(&ELLIPSOIDS, name)?)?),
        (None, datum) => datum.clone().and_then(radii_of),
    };
    let radii = match (settings.number("R"), settings.number("a"), named) {
        (Some(radius), ..) => [radius; 2],
        (_, Some(major), None) => {
            let flattening = settings.number("f").or(settings.number("rf").map(f64::recip));
            [major, settings.number("b").unwrap_or(major - major * flattening.unwrap_or(0.0))]
        }
        _ if ["a", "b", "f", "rf"].iter().any(|key| settings.get(key).is_some()) => return None,
        (.., Some(radii)) => radii,
        // With no figure of the Earth, PROJ takes WGS 84.
        _ => return definition_of("EPSG:4326").filter(|_| meridian == 0.0),
    };
    let is_unchanged = |datum: &Value| meridian == 0.0 && radii_of(datum.clone()) == Some(radii);
    let is_sound = radii.iter().all(|radius| radius.is_normal() && *radius > 0.0);
    is_sound
        .then(|| datum.filter(is_unchanged).unwrap_or_else(|| objects::geographic(radii, meridian)))
}

/// The projection as EPSG has it, if it has, and if each of these settings is one of its parameters.
fn projection(name: &str, particular: &[&str], settings: &Settings<'_>) -> Option<Projection> {
    if name == "utm" && particular.iter().all(|word| *word == "south" || word.starts_with("zone="))
    {
        return methods::utm(settings.get("zone")?.parse().ok()?, particular.contains(&"south"));
    }
    let value = |word: &&str| {
        let (key, number) = word.split_once('=')?;
        let slot = match key {
            "lat_0" => Slot::Latitude,
            "lon_0" => Slot::Longitude,
            "lat_1" | "lat_ts" => Slot::FirstParallel,
            "lat_2" => Slot::SecondParallel,
            "k" | "k_0" => Slot::Scale,
            "x_0" => Slot::Easting,
            "y_0" => Slot::Northing,
            _ => return None,
        };
        Some((slot, number.parse().ok()?))
    };
    let values = particular.iter().map(value).collect::<Option<_>>()?;
    Some(Projection { method: Method::spelled(&format!("+{name}"))?, values })
}

fn directions(letters: &str) -> Option<[&'static str; 2]> {
    let direction = |at: usize| {
        ["east", "west", "north", "south"]
            .into_iter()
            .find(|word| word.get(..1) == letters.get(at..=at))
    };
    Some([direction(0)?, direction(1)?]).filter(|_| letters.get(2..) == Some("u"))
}

pub fn translate(text: &str) -> Option<Value> {
    let settings = Settings::of(text);
    let (name, base) = (settings.get("proj")?, geographic(&settings)?);
    let is_particular =
        |word: &&str| !GENERAL.contains(&word.split('=').next().unwrap_or_default());
    let particular = Vec::from_iter(settings.0.iter().copied().filter(is_particular));
    let unit = || Some(length_unit(settings.get("units").unwrap_or_default(), settings.metres()?));
    let mut system = match (name, settings.get("nadgrids")) {
        // This is how Web Mercator was spelled before it had a method.
        ("merc", Some("@null")) if settings.ellipsoid()? == [6_378_137.0; 2] => {
            let values = projection(name, &particular, &settings)?.values;
            let (conversion, usual) =
                Projection { method: Method::coded(WEB_MERCATOR)?, values }.finish()?;
            objects::projected(
                UNKNOWN,
                definition_of("EPSG:4326")?,
                conversion,
                objects::plane(usual, &unit()?),
            )
        }
        ("pipeline" | "ob_tran", _) | (_, Some(_)) => return None,
        _ if settings.get("geoidgrids").is_some() => return None,
        ("geocent", _) => particular.is_empty().then_some(objects::geocentric(&base, &unit()?))?,
        _ if GEOGRAPHIC.contains(&name) => {
            (particular.is_empty() && settings.get("axis").is_none()).then_some(base)?
        }
        _ => {
            let known = projection(name, &particular, &settings).and_then(Projection::finish);
            let (conversion, usual) = known.unwrap_or_else(|| {
                let method = format!("{PROJ_METHOD}{name} {}", particular.join(" "));
                (json!({"name": UNKNOWN, "method": {"name": method.trim_end()}, "parameters": []}), ["east", "north"])
            });
            let directions = settings.get("axis").map_or(Some(usual), directions)?;
            objects::projected(UNKNOWN, base, conversion, objects::plane(directions, &unit()?))
        }
    };
    if let Some(shift) = settings.get("towgs84") {
        let numbers = shift
            .split(',')
            .map(|number| number.parse().ok().filter(|value: &f64| value.is_finite()));
        system = objects::bound(system, &numbers.collect::<Option<Vec<_>>>()?)?;
    }
    if let Some(name) = settings.get("vunits") {
        system = compound(system, objects::heights(&length_unit(name, metres_in(name)?)));
    }
    Some(system)
}
