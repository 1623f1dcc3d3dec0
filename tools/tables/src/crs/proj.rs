//! The parts of a PROJ string. The usual projections on the usual ellipsoids are taken apart. Of any
//! other only the kind and the unit are read, so it agrees only with a string of the same settings.

use super::parts::{Family, Parts, Role, radii};

/// What `proj` is for longitudes and latitudes.
pub const GEOGRAPHIC: [&str; 4] = ["longlat", "latlong", "lonlat", "latlon"];

/// The metres in a unit that has this name.
pub fn metres_in(unit: &str) -> Option<f64> {
    match unit {
        "m" => Some(1.0),
        "km" => Some(1000.0),
        "ft" => Some(0.3048),
        "us-ft" => Some(1200.0 / 3937.0),
        _ => None,
    }
}

/// The settings of a string, in order.
pub struct Settings<'a>(pub Vec<&'a str>);

impl<'a> Settings<'a> {
    pub fn of(text: &'a str) -> Self {
        let words = text.split_whitespace().map(|word| word.trim_start_matches('+'));
        let mut all =
            Vec::from_iter(words.filter(|word| !["no_defs", "type=crs", "wktext"].contains(word)));
        all.sort_unstable();
        Self(all)
    }

    /// The metres in the unit of its lengths.
    pub fn metres(&self) -> Option<f64> {
        self.get("units").map_or(self.number("to_meter").or(Some(1.0)), metres_in)
    }

    pub fn get(&self, key: &str) -> Option<&'a str> {
        self.0.iter().find_map(|word| word.strip_prefix(key)?.strip_prefix('='))
    }

    pub fn number(&self, key: &str) -> Option<f64> {
        self.get(key)?.parse().ok()
    }

    pub fn ellipsoid(&self) -> Option<[f64; 2]> {
        let Some(name) = self.get("ellps").or(self.get("datum")) else {
            let major = self.number("a").or(self.number("R"))?;
            let flattened = || radii(major, self.number("rf").unwrap_or(0.0));
            return Some(self.number("b").map_or_else(flattened, |minor| [major, minor]));
        };
        Some(match name {
            "WGS84" => radii(6_378_137.0, 298.257_223_563),
            "GRS80" | "NAD83" => radii(6_378_137.0, 298.257_222_101),
            "clrk66" | "NAD27" => [6_378_206.4, 6_356_583.8],
            "airy" | "OSGB36" => radii(6_377_563.396, 299.324_964_6),
            "bessel" | "potsdam" => radii(6_377_397.155, 299.152_812_8),
            "intl" => radii(6_378_388.0, 297.0),
            "krass" => radii(6_378_245.0, 298.3),
            _ => return None,
        })
    }

    /// The name that EPSG has for the projection, and its parameters, if every setting is understood.
    fn projection(&self) -> Option<(&'static str, Vec<(Role, f64)>)> {
        let mut parameters = Vec::new();
        for word in &self.0 {
            let (key, value) = word.split_once('=').unwrap_or((word, ""));
            let role = match key {
                "x_0" => Role::Easting,
                "y_0" => Role::Northing,
                "k" | "k_0" => Role::Scale,
                "lon_0" => Role::Longitude,
                "lat_0" | "lat_1" | "lat_2" | "lat_ts" => Role::Latitude,
                "proj" | "ellps" | "datum" | "a" | "b" | "R" | "rf" | "units" | "to_meter"
                | "towgs84" | "nadgrids" | "zone" | "south" => continue,
                _ => return None,
            };
            parameters.push((role, value.parse().ok()?));
        }
        let method = match self.get("proj")? {
            "utm" => {
                let northing = if self.0.contains(&"south") { 1e7 } else { 0.0 };
                parameters = vec![
                    (Role::Easting, 5e5),
                    (Role::Northing, northing),
                    (Role::Scale, 0.9996),
                    (Role::Longitude, 6.0 * self.number("zone")? - 183.0),
                ];
                "Transverse Mercator"
            }
            "tmerc" | "etmerc" => "Transverse Mercator",
            "merc" => "Mercator",
            "lcc" => "Lambert Conic Conformal",
            "aea" => "Albers Equal Area",
            "laea" => "Lambert Azimuthal Equal Area",
            "sterea" => "Oblique Stereographic",
            _ => return None,
        };
        Some((method, parameters))
    }

    /// The code of a system that has one, though its parameters do not show which.
    fn code(&self, parameters: &[(Role, f64)]) -> Option<u32> {
        let is_plain = |&(role, value): &(Role, f64)| value == f64::from(role == Role::Scale);
        let is_web = self.ellipsoid()? == [6_378_137.0; 2] && parameters.iter().all(is_plain);
        match self.get("proj")? {
            "merc" if is_web => Some(3857),
            "utm" if self.get("datum")? == "WGS84" => {
                let zone = self.get("zone")?.parse().ok().filter(|zone| (1..=60).contains(zone));
                zone.map(|zone: u32| zone + if self.0.contains(&"south") { 32700 } else { 32600 })
            }
            _ => None,
        }
    }
}

pub fn parts(text: &str) -> Option<Parts> {
    let settings = Settings::of(text);
    let (method, mut parts) = (settings.get("proj")?, Parts::default());
    parts.datum.extend(settings.get("datum").map(str::to_owned));
    parts.ellipsoid =
        settings.ellipsoid().map(|radii| (radii, format!("a radius of {} m", radii[0])));
    if GEOGRAPHIC.contains(&method) {
        parts.family = Family::Geographic;
        parts.settings = settings.get("pm").unwrap_or_default().to_owned();
        return Some(parts);
    }
    let metres = settings.metres();
    (parts.family, parts.unit) = (Family::Projected, metres.map(|metres| (String::new(), metres)));
    parts.name = text.to_owned();
    match settings.projection().filter(|_| parts.ellipsoid.is_some() && metres.is_some()) {
        Some((method, parameters)) => {
            parts.code.extend(settings.code(&parameters).map(|code| format!("EPSG:{code}")));
            (parts.method, parts.parameters) = (method.to_owned(), parameters);
        }
        None => parts.settings = settings.0.join(","),
    }
    Some(parts)
}
