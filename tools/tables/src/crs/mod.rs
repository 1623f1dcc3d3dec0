//! Coordinate reference systems: reading every usual spelling of one, and writing it for others.
//!
//! A code is looked up in the EPSG dataset, which gives PROJJSON. That, WKT, PROJ strings and GeoTIFF
//! keys are each taken apart into the same [`Parts`], so that two spellings of one system agree.

#[cfg(feature = "las")]
pub mod geotiff;
mod parts;
mod proj;
mod projjson;
pub mod stretch;
mod wkt;

use std::str::FromStr;

use nearfile::{Crs, CrsKind};
use parts::Parts;
use serde_json::{Value, json};

use crate::names::quote;
use crate::read::contain;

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

/// The PROJJSON of a code, or of two that are joined by a plus sign.
fn definition_of(code: &str) -> Option<Value> {
    let one = |number: &str| {
        serde_json::from_str::<Value>(epsg_utils::epsg_to_projjson(number.parse().ok()?).ok()?).ok()
    };
    let numbers = code.strip_prefix("EPSG:")?;
    let Some((horizontal, vertical)) = numbers.split_once('+') else { return one(numbers) };
    let both = [one(horizontal)?, one(vertical)?];
    let name = both.each_ref().map(|own| own["name"].as_str().unwrap_or_default()).join(" + ");
    Some(json!({"type": "CompoundCRS", "name": name, "components": both}))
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
        let text =
            text.trim_matches(|own: char| own.is_whitespace() || own == '\0' || own == '\u{feff}');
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
        let is_listed = |own: &Self| is_default(&own.crs) || definition_of(&own.crs.code).is_some();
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
            Value::Object(members) if !members.is_empty() => {
                Self::of_parts(projjson::parts(json), &json.to_string())
            }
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

    /// A definition that has a code is read from the dataset, unless it departs from that in its unit.
    fn of_parts(mut parts: Parts, definition: &str) -> Option<Self> {
        let listed = |code: &str| {
            let (authority, number) = code.split_once(':')?;
            let is_defined =
                |own: &Self| own.crs.code == CRS84 || definition_of(&own.crs.code).is_some();
            Self::of_code(&authority.to_ascii_uppercase(), number).filter(is_defined)
        };
        let (code, horizontal) =
            (std::mem::take(&mut parts.code), std::mem::take(&mut parts.horizontal_code));
        let mut own = parts.finish()?;
        let agrees = |known: &Self| match own.crs.unit.zip(known.crs.unit) {
            Some((ours, theirs)) => (ours / theirs - 1.0).abs() < 1e-8,
            None => {
                own.is(CrsKind::Unknown)
                    || own.is(known.crs.kind) && own.obstacle.is_some() == known.obstacle.is_some()
            }
        };
        if let Some(mut known) = listed(&code).filter(agrees) {
            // Names change between editions of the dataset, and PROJ compares them. So PROJJSON is
            // kept, to be written back as it came.
            if definition.starts_with('{') && known.crs.code != CRS84 {
                definition.clone_into(&mut known.crs.definition);
            }
            return Some(known);
        }
        if let Some(Self { crs, .. }) = listed(&horizontal).filter(agrees) {
            (own.crs.signature, own.crs.datum) = (crs.signature, crs.datum);
        }
        // Any other code needs its definition beside it.
        if definition_of(&code).is_none() && !code.contains('+') {
            own.crs.code = code;
        }
        definition.clone_into(&mut own.crs.definition);
        Some(own)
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

/// A system as GeoParquet and GeoArrow state it. That is PROJJSON, unless all there is is WKT 1, a PROJ
/// string or an unknown code, which go as they are.
pub fn to_json(crs: &Crs) -> Value {
    let of_wkt = || {
        // Parsing it here first shows that it does not nest too deeply.
        wkt::parts(&crs.definition)?;
        contain(|| Ok(epsg_utils::parse_wkt2(&crs.definition).map(|own| own.to_projjson()).ok()))
            .ok()?
    };
    let given = serde_json::from_str(&crs.definition).ok().filter(Value::is_object);
    let text = if crs.definition.is_empty() { &crs.code } else { &crs.definition };
    let mut json = given.or_else(|| definition_of(&crs.code)).or_else(of_wkt);
    json.iter_mut().for_each(complete);
    json.unwrap_or_else(|| text.as_str().into())
}

/// The numbers of a system in EPSG's dataset: that of its plane, and then any of its heights.
#[cfg(feature = "las")]
fn epsg_codes(crs: &Crs) -> Option<impl Iterator<Item = &str>> {
    Some(if is_default(crs) { "4326" } else { crs.code.strip_prefix("EPSG:")? }.split('+'))
}

/// A system in WKT, as it was given or else as the dataset has it.
#[cfg(feature = "las")]
pub fn to_wkt(crs: &Crs) -> Option<String> {
    let listed = || {
        let all = epsg_codes(crs)?.map(|code| epsg_utils::epsg_to_wkt2(code.parse().ok()?).ok());
        Some(match all.collect::<Option<Vec<_>>>()?[..] {
            [one] => one.to_owned(),
            ref both => {
                format!("COMPOUNDCRS[\"{}\",{}]", crs.name.replace('"', ""), both.join(","))
            }
        })
    };
    wkt::parts(&crs.definition).map(|_| crs.definition.clone()).or_else(listed)
}

/// Gives axes to each geographic system that a projection starts from. WKT and the dataset leave them
/// out, but PROJ requires them.
fn complete(json: &mut Value) {
    let components = json.get_mut("components").and_then(Value::as_array_mut);
    components.into_iter().flatten().for_each(complete);
    if let Some(Value::Object(base)) = json.get_mut("base_crs") {
        let code = base.get("id").and_then(|id| id["code"].as_u64()).unwrap_or(4326);
        let listed = [code, 4326].iter().find_map(|code| definition_of(&format!("EPSG:{code}")));
        if let Some(axes) = listed.as_ref().and_then(|own| own.get("coordinate_system")) {
            base.entry("coordinate_system").or_insert_with(|| axes.clone());
        }
    }
}

/// The `crs` member that GeoJSON had before RFC 7946, and that GDAL reads still. WGS 84 needs none.
pub fn to_geojson(crs: &Crs) -> Option<Value> {
    let name = match crs.code.split_once(':') {
        _ if [CRS84, "EPSG:4326", "EPSG:4979"].contains(&crs.code.as_str()) => return None,
        _ if !crs.definition.is_empty() && definition_of(&crs.code).is_none() => {
            crs.definition.clone()
        }
        Some((authority, code)) if !code.contains('+') => {
            format!("urn:ogc:def:crs:{authority}::{code}")
        }
        _ => crs.code.clone(),
    };
    Some(json!({"type": "name", "properties": {"name": name}}))
}
