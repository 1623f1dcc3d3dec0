//! What a definition says, whichever way it is spelled, and the signature that follows from it.

use nearfile::{Crs, CrsKind};

use super::System;

/// No figure of the Earth has a greater radius outside this range, in metres.
const EARTH: std::ops::Range<f64> = 6_350_000.0..6_400_000.0;

/// The usual projections, each under the words that EPSG, GDAL and Esri have for it. The first that is
/// part of a method's name decides.
const METHODS: [(&str, &[&str]); 25] = [
    ("web", &["pseudomercator", "auxiliarysphere"]),
    ("bonne-south", &["bonnesouth"]),
    ("south", &["southorientated"]),
    ("west", &["westorientated"]),
    ("krovak-modified-north", &["krovakmodifiednorth"]),
    ("krovak-modified", &["krovakmodified"]),
    ("krovak-north", &["krovaknorth"]),
    ("hotine-b", &["obliquemercatorvariantb", "azimuthcenter", "swissoblique"]),
    ("hotine-a", &["hotine", "rectifiedskew"]),
    ("transverse", &["transversemercator", "gausskruger"]),
    ("mercator", &["mercator"]),
    ("conformal", &["lambertconicconformal", "lambertconformalconic"]),
    ("albers", &["albers"]),
    ("azimuthal", &["lambertazimuthal"]),
    ("polar", &["polarstereographic", "stereographicnorthpole", "stereographicsouthpole"]),
    ("double", &["obliquestereographic", "doublestereographic"]),
    ("cassini", &["cassini"]),
    ("polyconic", &["polyconic"]),
    ("krovak", &["krovak"]),
    ("cylindrical", &["cylindricalequalarea"]),
    ("equirectangular", &["equidistantcylindrical", "equirectangular", "platecarree"]),
    ("equidistant", &["azimuthalequidistant"]),
    ("zealand", &["newzealandmapgrid"]),
    ("urban", &["colombiaurban", "igacplanocartesiano"]),
    ("laborde", &["laborde"]),
];

/// What a parameter of a projection is for. Its name differs from one dialect to another.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Role {
    Easting,
    Northing,
    Scale,
    Longitude,
    Latitude,
    Angle,
    Other,
}

impl Role {
    pub fn of(name: &str) -> Self {
        let name = squeeze(name);
        let has = |words: &[&str]| words.iter().any(|word| name.contains(word));
        match () {
            () if has(&["easting"]) => Self::Easting,
            () if has(&["northing"]) => Self::Northing,
            () if has(&["scale"]) => Self::Scale,
            () if has(&["azimuth", "angle", "colatitude"]) => Self::Angle,
            () if has(&["longitude", "meridian"]) => Self::Longitude,
            () if has(&["latitude", "parallel"]) => Self::Latitude,
            () => Self::Other,
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Family {
    #[default]
    Unknown,
    Geographic,
    Projected,
    /// From the centre of a body.
    Geocentric,
    /// A site's own grid.
    Local,
    /// Heights alone, which place nothing.
    Vertical,
}

#[derive(Default)]
pub struct Parts {
    pub family: Family,
    pub name: String,
    /// As in `EPSG:7405`, and that of its horizontal part if it is compound.
    pub code: String,
    pub horizontal_code: String,
    /// The names of its datum, and of the geographic system that it is or is made from.
    pub datum: Vec<String>,
    /// The two radii of its ellipsoid in metres, and the ellipsoid's name.
    pub ellipsoid: Option<([f64; 2], String)>,
    /// Its prime meridian, in degrees from Greenwich.
    pub meridian: f64,
    /// The name of its unit, and its size in degrees or metres.
    pub unit: Option<(String, f64)>,
    pub height_unit: Option<f64>,
    pub method: String,
    /// In degrees and metres.
    pub parameters: Vec<(Role, f64)>,
    /// What else defines it, where that is not taken apart.
    pub settings: String,
}

/// A name in lower case, with only its letters and digits.
pub fn squeeze(name: &str) -> String {
    name.chars()
        .filter(|character| character.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

/// The radii of an ellipsoid. An inverse flattening of zero means a sphere.
pub fn radii(major: f64, inverse_flattening: f64) -> [f64; 2] {
    [major, if inverse_flattening == 0.0 { major } else { major - major / inverse_flattening }]
}

/// The name of a datum as one word, which is the same for `D_WGS_1984` and `WGS 84`.
pub fn datum_word(name: &str) -> Option<String> {
    let plain = ["D_", "GCS_"].iter().find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(name);
    let words = plain.split(|character: char| !character.is_alphanumeric()).map(squeeze);
    let words =
        words.filter(|word| !["datum", "ensemble", "of", "crs84", "v1"].contains(&word.as_str()));
    let short = |word: String| {
        word.strip_prefix("19").filter(|year| year.len() == 2).map_or(word.clone(), str::to_owned)
    };
    Some(
        words
            .map(short)
            .collect::<String>()
            .replace("northamerican", "nad")
            .replace("european", "ed"),
    )
    .filter(|word| !is_nameless(word))
}

fn is_nameless(name: &str) -> bool {
    let name = squeeze(name);
    name.is_empty()
        || ["unknown", "unnamed", "undefined", "unspecified"]
            .iter()
            .any(|word| name.starts_with(word))
}

impl Parts {
    /// A code that EPSG has deprecated. Of a projection, only its name and its unit are known.
    fn of_retired(number: &str) -> Option<Self> {
        let mut rows =
            include_str!("retired.tsv").lines().map(|row| Vec::from_iter(row.split('\t')));
        let [_, kind, size, meridian, unit, name] = rows.find(|row| row[0] == number)?[..] else {
            return None;
        };
        let is_geographic = kind == "geographic";
        Some(Self {
            family: if is_geographic { Family::Geographic } else { Family::Projected },
            name: name.to_owned(),
            datum: vec![name.to_owned()],
            meridian: meridian.parse().ok()?,
            unit: Some((unit.to_owned(), size.parse().ok()?)),
            settings: if is_geographic { String::new() } else { format!("EPSG:{number}") },
            ..Self::default()
        })
    }

    /// A code that has no definition at hand. The IAU numbers the angles of each body from 00 to 04.
    pub fn of_unlisted(authority: &str, number: &str) -> Self {
        if authority == "EPSG" {
            return Self::of_retired(number).unwrap_or_default();
        }
        let number = number.parse::<u32>().ok().filter(|_| authority.starts_with("IAU"));
        let Some(body) = number.filter(|number| number % 100 < 5).map(|number| number / 100) else {
            return Self::default();
        };
        let radius = if body == 399 { EARTH.start } else { f64::from(body) };
        let ellipsoid = Some(([radius; 2], format!("body {body} of the IAU")));
        Self { family: Family::Geographic, ellipsoid, ..Self::default() }
    }

    /// The compound of this system and one of heights, which has a name and perhaps a code.
    pub fn with_heights(self, vertical: &Self, name: String, code: String) -> Self {
        let numbers = self.code.strip_prefix("EPSG:").zip(vertical.code.strip_prefix("EPSG:"));
        let both =
            numbers.filter(|_| code.is_empty()).map(|(one, other)| format!("EPSG:{one}+{other}"));
        let height_unit = vertical.unit.as_ref().map(|stated| stated.1);
        Self {
            name,
            code: both.unwrap_or(code),
            horizontal_code: self.code.clone(),
            height_unit,
            ..self
        }
    }

    fn is_on_earth(&self) -> bool {
        self.ellipsoid.as_ref().is_none_or(|(radii, _)| EARTH.contains(&radii[0]))
    }

    fn obstacle(&self) -> Option<String> {
        match (&self.ellipsoid, &self.unit) {
            _ if self.family != Family::Geographic => None,
            (Some((_, name)), _) if !self.is_on_earth() => {
                Some(format!("it is of {name:?}, not of the Earth"))
            }
            (_, Some((name, size))) if (size - 1.0).abs() > 1e-9 => {
                Some(format!("its angles are in the unit {name:?}, not in degrees"))
            }
            _ => None,
        }
    }

    fn method(&self) -> String {
        let name = squeeze(&self.method);
        let is_it = |(_, words): &&(&str, &[&str])| words.iter().any(|word| name.contains(word));
        let is_at_pole =
            |&(role, value): &(Role, f64)| role == Role::Latitude && value.abs() == 90.0;
        match METHODS.iter().find(is_it) {
            Some((usual, _)) => (*usual).to_owned(),
            None if name == "stereographic" && self.parameters.iter().any(is_at_pole) => {
                "polar".into()
            }
            None => name,
        }
    }

    fn signature(&self) -> String {
        let (unit, radii) = (
            self.unit.as_ref().map_or(1.0, |stated| stated.1),
            self.ellipsoid.as_ref().map_or([0.0; 2], |figure| figure.0),
        );
        let mut words = vec![match self.family {
            Family::Unknown | Family::Vertical => return String::new(),
            Family::Geographic if self.is_on_earth() => "geographic".to_owned(),
            Family::Geographic => format!("geographic {}", radii[0]),
            Family::Projected => format!("projected {} {}", radii[0], radii[1]),
            Family::Geocentric => format!("geocentric {}", radii[0]),
            Family::Local => format!("local {}", squeeze(&self.name)),
        }];
        // The unit is scaled, since numbers below one are compared to nine places.
        words.push(format!(
            "{} {:.6} {}{}",
            10.0 * unit,
            self.meridian,
            self.method(),
            self.settings
        ));
        // Dialects differ in whether they give a default, and whether they give one latitude twice.
        let is_default =
            |&(role, value): &(Role, f64)| value == if role == Role::Scale { 1.0 } else { 0.0 };
        let mut parameters = Vec::from_iter(
            self.parameters.iter().copied().filter(|parameter| !is_default(parameter)),
        );
        for (role, value) in &mut parameters {
            if matches!(role, Role::Angle | Role::Longitude) {
                *value = value.rem_euclid(360.0);
            }
        }
        parameters.sort_by(|a, b| (a.0 as u8).cmp(&(b.0 as u8)).then(a.1.total_cmp(&b.1)));
        parameters.dedup_by(|a, b| a.0 == b.0 && (a.1 - b.1).abs() < 1e-9);
        words.extend(
            parameters.iter().map(|(role, value)| format!("{role:?} {value}").to_lowercase()),
        );
        words.join(" ")
    }

    /// The system, without its code or its definition. It is `None` if it says nothing of where points are.
    pub fn finish(self) -> Option<System> {
        let mut crs = Crs::default();
        crs.kind = match self.family {
            Family::Vertical => return None,
            Family::Local if is_nameless(&self.name) => return None,
            Family::Unknown => CrsKind::Unknown,
            Family::Geographic => CrsKind::Geographic,
            Family::Projected | Family::Geocentric | Family::Local => CrsKind::Projected,
        };
        let is_length =
            |size: &f64| crs.kind == CrsKind::Projected && size.is_normal() && *size > 0.0;
        crs.unit = self.unit.as_ref().map(|stated| stated.1).filter(is_length);
        // EPSG keeps an earlier name in brackets, as in `ETRS89-FRA [RGF93 v1]`.
        let names = self.datum.iter().flat_map(|name| name.split('['));
        let mut datum = Vec::from_iter(names.filter_map(datum_word));
        datum.dedup();
        (crs.datum, crs.signature) = (datum.join(" "), self.signature());
        crs.name = if is_nameless(&self.name) { self.method.clone() } else { self.name.clone() };
        Some(System {
            crs,
            obstacle: self.obstacle(),
            height_unit: self.height_unit,
            is_implied: false,
        })
    }
}
