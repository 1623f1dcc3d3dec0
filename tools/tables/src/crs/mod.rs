//! Coordinate reference systems: reading every usual spelling of one, and writing it for others.
//!
//! A code is looked up in the EPSG dataset, which gives PROJJSON. That, WKT, PROJ strings and GeoTIFF
//! keys are each taken apart into the same [`Parts`], so that two spellings of one system agree.

mod dataset;
#[cfg(feature = "las")]
pub mod geotiff;
mod parts;
mod proj;
mod projjson;
pub mod stretch;
mod translate;
mod wkt;

use std::str::FromStr;

use dataset::definition_of;
use nearfile::{Crs, CrsKind};
use parts::Parts;
use serde_json::Value;
#[cfg(feature = "las")]
pub use translate::{given_wkt, is_recognized, to_wkt1};
pub use translate::{to_geoarrow, to_geojson, to_projjson};

use crate::names::quote;

/// Longitude and latitude on WGS 84, which GeoJSON and GeoParquet are in unless they say otherwise.
const CRS84: &str = "OGC:CRS84";

/// Names that stand for a code of EPSG. Most are earlier names of Web Mercator.
const ALIASES: [(&str, i32); 9] = [
    ("OGC:CRS84H", 4979),
    ("OGC:CRS83", 4269),
    ("OGC:CRS27", 4267),
    ("EPSG:900913", 3857),
    ("EPSG:3785", 3857),
    ("EPSG:102100", 3857),
    ("EPSG:102113", 3857),
    ("ESRI:102100", 3857),
    ("ESRI:102113", 3857),
];

/// A reference system, as a file or a user states it.
///
/// ```
/// let system: nearfile_tables::System = "urn:ogc:def:crs:EPSG::2263".parse()?;
/// assert_eq!(system.crs().code, "EPSG:2263");
/// assert!((system.crs().unit.unwrap() - 1200.0 / 3937.0).abs() < 1e-12);
/// # Ok::<(), String>(())
/// ```
#[derive(Clone, Debug)]
pub struct System {
    pub(crate) crs: Crs,
    /// Why its longitudes and latitudes cannot be measured on the globe.
    pub(crate) obstacle: Option<String>,
    /// The metres in one unit of its heights, if it says.
    pub(crate) height_unit: Option<f64>,
    /// Whether it is only the default of a format, which writers often leave wrong.
    pub(crate) is_implied: bool,
}

/// The authority and the code in `EPSG:4326`, `4326`, or a URN or a URL that has them.
fn code_in(text: &str) -> Option<(String, String)> {
    let upper = text.to_ascii_uppercase();
    let is_mark = |mark: char| ":/#?=,".contains(mark) || mark.is_whitespace();
    let words = Vec::from_iter(upper.split(is_mark).filter(|word| !word.is_empty()));
    let is_number = |word: &&&str| word.split('+').all(|part| part.parse::<u32>().is_ok());
    if let Some(name) =
        words.last().filter(|last| ["CRS84", "CRS84H", "CRS83", "CRS27"].contains(last))
    {
        return Some(("OGC".into(), (*name).into()));
    }
    if ["WGS84", "CRS:84"].contains(&upper.replace(' ', "").as_str()) {
        return Some(("OGC".into(), "CRS84".into()));
    }
    // Each authority may be followed by a version, and then has its code. Two make a compound system.
    let after =
        words.split(|word| ["EPSG", "EPSG.XML", "SRID"].contains(&word.trim_start_matches('+')));
    let codes = after.skip(1).filter_map(|rest| rest.iter().rfind(is_number).copied());
    let codes = Vec::from_iter(codes.map(|code| code.trim_end_matches('+')));
    match words[..] {
        _ if !codes.is_empty() => Some(("EPSG".into(), codes.join("+"))),
        [code] if is_number(&&code) => Some(("EPSG".into(), code.into())),
        [authority, code] if text.contains(':') => Some((authority.into(), code.into())),
        ["URN", _, "DEF", "CRS", authority, .., code]
        | [_, _, "DEF", "CRS", authority, _, code] => Some((authority.into(), code.into())),
        _ => None,
    }
}

/// Whether two sizes of a unit are the same but for rounding, or either is not known.
fn are_one_unit(one: Option<f64>, other: Option<f64>) -> bool {
    one.zip(other).is_none_or(|(one, other)| (one / other - 1.0).abs() < 1e-8)
}

impl System {
    /// The system, as an index records it.
    pub fn crs(&self) -> &Crs {
        &self.crs
    }

    pub(crate) fn is(&self, kind: CrsKind) -> bool {
        self.crs.kind == kind
    }

    /// The default of GeoJSON and GeoParquet.
    pub(crate) fn implied() -> Option<Self> {
        Self::of_code("OGC", "CRS84").map(|system| Self { is_implied: true, ..system })
    }

    /// The system that some text states, if it states one. Of one that is not understood, only the
    /// text is known.
    pub(crate) fn read(text: &str) -> Option<Self> {
        let text = text.trim_matches(|character: char| {
            character.is_whitespace() || character == '\0' || character == '\u{feff}'
        });
        let parts = match text.as_bytes() {
            [] => return None,
            [b'{' | b'"', ..] => match serde_json::from_str(text) {
                Ok(json) => return Self::of_json(&json),
                Err(_) => None,
            },
            [.., b']' | b')'] => wkt::parts(text),
            _ if text.contains("proj=") => proj::parts(text),
            _ => match code_in(text) {
                Some((authority, code)) => return Self::of_code(&authority, &code),
                None => None,
            },
        };
        Self::of_parts(parts.unwrap_or_default(), text)
    }

    /// The system of a file that has both a code and a definition. The code counts if it is known.
    pub(crate) fn best_of(code: Option<Self>, defined: Option<Self>) -> Option<Self> {
        let is_listed =
            |system: &Self| is_default(&system.crs) || definition_of(&system.crs.code).is_some();
        code.clone().filter(is_listed).or(defined).or(code)
    }

    /// The same for PROJJSON, a `crs` of GeoJSON, or a string or a number.
    pub(crate) fn of_json(json: &Value) -> Option<Self> {
        let within = |keys: &[&str]| keys.iter().find_map(|key| json["properties"].get(key));
        match json {
            Value::String(text) => Self::read(text),
            Value::Number(code) => Self::read(&code.to_string()),
            Value::Object(_) if json["properties"].is_object() => {
                Self::of_json(within(&["name", "code", "urn", "href"])?)
            }
            Value::Object(members) if !members.is_empty() => match translate::original_of(json) {
                Some(text) => Self::read(text),
                None => Self::of_parts(projjson::parts(json), &json.to_string()),
            },
            _ => None,
        }
    }

    fn of_code(authority: &str, number: &str) -> Option<Self> {
        let given = format!("{authority}:{number}");
        let alias = ALIASES.iter().find(|(name, _)| *name == given);
        let code = alias.map_or(given, |(_, number)| format!("EPSG:{number}"));
        let known = definition_of(if code == CRS84 { "EPSG:4326" } else { &code });
        let parts = match known {
            Some(json) => projjson::parts(&json),
            // PostGIS and Parquet give these to a geometry whose system is not known.
            None if ["0", "-1"].contains(&number) => return None,
            None => Parts::of_unlisted(authority, number),
        };
        let mut system = parts.finish()?;
        system.crs.code = code;
        Some(system)
    }

    /// A definition that has a code is read from the dataset, unless it departs from that in a unit.
    fn of_parts(mut parts: Parts, definition: &str) -> Option<Self> {
        let listed = |code: &str| {
            let (authority, number) = code.split_once(':')?;
            let is_defined =
                |known: &Self| is_default(&known.crs) || definition_of(&known.crs.code).is_some();
            Self::of_code(&authority.to_ascii_uppercase(), number).filter(is_defined)
        };
        let (code, horizontal) =
            (std::mem::take(&mut parts.code), std::mem::take(&mut parts.horizontal_code));
        let mut system = parts.finish()?;
        let agrees = |known: &Self| match system.crs.unit.zip(known.crs.unit) {
            Some((ours, theirs)) => are_one_unit(Some(ours), Some(theirs)),
            None => {
                system.is(CrsKind::Unknown)
                    || system.is(known.crs.kind)
                        && system.obstacle.is_some() == known.obstacle.is_some()
            }
        };
        let has_its_heights = |known: &Self| are_one_unit(system.height_unit, known.height_unit);
        if let Some(mut known) = listed(&code).filter(agrees).filter(has_its_heights) {
            // Names change between editions of the dataset, and PROJ compares them. So PROJJSON is
            // kept, to be written back as it came.
            if definition.starts_with('{') && known.crs.code != CRS84 {
                definition.clone_into(&mut known.crs.definition);
            }
            return Some(known);
        }
        if let Some(Self { crs, .. }) = listed(&horizontal).filter(agrees) {
            (system.crs.signature, system.crs.datum) = (crs.signature, crs.datum);
        }
        // Any other code needs its definition beside it.
        if definition_of(&code).is_none() && !code.contains('+') {
            system.crs.code = code;
        }
        definition.clone_into(&mut system.crs.definition);
        Some(system)
    }
}

/// Reads what a user gives, which must be understood.
impl FromStr for System {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Self::read(text).filter(|system| !system.is(CrsKind::Unknown)).ok_or_else(|| {
            format!(
                "{} is no known system of positions; give a code such as EPSG:32632, or a definition in WKT or PROJJSON",
                quote(text)
            )
        })
    }
}

/// Whether GeoJSON and GeoParquet need not name a system.
pub fn is_default(crs: &Crs) -> bool {
    crs.code == CRS84
}
