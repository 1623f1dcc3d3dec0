//! The GeoTIFF keys of a LAS file: the system that they state, and those that state a system.

use las::crs::{GeoTiffCrs, GeoTiffData};
use nearfile::{Crs, CrsKind};
use serde_json::Value;

use super::dataset::{compound, definition_of, heights_like};
use super::parts::{Family, Parts, radii};
use super::translate::methods::{self, Method, Projection, Slot};
use super::translate::objects::{self, UNKNOWN, length_unit};
use super::{System, projjson, to_projjson};

// The numbers of keys, from the OGC's GeoTIFF standard.
const MODEL: u16 = 1024;
const CITATION: u16 = 1026;
const GEODETIC: u16 = 2048;
const DATUM: u16 = 2050;
const MERIDIAN: u16 = 2051;
const ANGULAR_UNIT: u16 = 2054;
const MAJOR_RADIUS: u16 = 2057;
const MINOR_RADIUS: u16 = 2058;
const INVERSE_FLATTENING: u16 = 2059;
const MERIDIAN_LONGITUDE: u16 = 2061;
const PROJECTED: u16 = 3072;
const PROJECTED_CITATION: u16 = 3073;
const PROJECTION: u16 = 3074;
const METHOD: u16 = 3075;
const LINEAR_UNIT: u16 = 3076;
const VERTICAL: u16 = 4096;
const VERTICAL_UNIT: u16 = 4099;

// The values of the key for the model.
const PROJECTED_MODEL: u16 = 1;
const GEOGRAPHIC_MODEL: u16 = 2;
const GEOCENTRIC_MODEL: u16 = 3;

/// Values in this range are codes of EPSG. The next one means that other keys define the system.
const CODES: std::ops::Range<u16> = 1024..32767;

/// The codes of units, and the metres in each.
const UNITS: [(u16, f64); 3] = [(9001, 1.0), (9002, 0.3048), (9003, 1200.0 / 3937.0)];

/// What the key of a parameter of a projection is for.
fn slot_of(key: u16) -> Option<Slot> {
    Some(match key {
        3078 => Slot::FirstParallel,
        3079 => Slot::SecondParallel,
        3080 | 3084 | 3088 | 3095 => Slot::Longitude,
        3081 | 3085 | 3089 => Slot::Latitude,
        3082 | 3086 | 3090 => Slot::Easting,
        3083 | 3087 | 3091 => Slot::Northing,
        3092 | 3093 => Slot::Scale,
        3094 => Slot::Azimuth,
        3096 => Slot::GridAngle,
        _ => return None,
    })
}

fn listed(code: u16) -> Option<Value> {
    definition_of(&format!("EPSG:{code}"))
}

/// A listed system with another unit, which its code no longer stands for.
fn in_unit(mut system: Value, metres: f64) -> Option<Value> {
    system.as_object_mut()?.remove("id");
    let axes = system["coordinate_system"].as_object_mut()?;
    axes.remove("id");
    for axis in axes.get_mut("axis")?.as_array_mut()? {
        axis["unit"] = length_unit("", metres);
    }
    Some(system)
}

struct Keys<'a>(&'a GeoTiffCrs);

impl Keys<'_> {
    fn data(&self, id: u16) -> Option<&GeoTiffData> {
        self.0.entries.iter().find(|entry| entry.id == id).map(|entry| &entry.data)
    }

    fn short(&self, id: u16) -> Option<u16> {
        if let Some(&GeoTiffData::U16(value)) = self.data(id) { Some(value) } else { None }
    }

    fn double(&self, id: u16) -> Option<f64> {
        let Some(GeoTiffData::Doubles(values)) = self.data(id) else { return None };
        values.first().copied().filter(|value| value.is_finite())
    }

    fn code(&self, id: u16) -> Option<u16> {
        self.short(id).filter(|code| CODES.contains(code))
    }

    /// The metres in the unit that a key names.
    fn metres(&self, id: u16) -> Option<f64> {
        UNITS.iter().find(|unit| Some(unit.0) == self.short(id)).map(|unit| unit.1)
    }

    fn is_projected(&self) -> bool {
        self.short(MODEL) == Some(PROJECTED_MODEL)
            || self.short(PROJECTED).is_some_and(|code| code > 0)
    }

    /// The geographic system that the keys state or project, in PROJJSON. Its angles must be degrees.
    fn geographic(&self) -> Option<Value> {
        if self.code(ANGULAR_UNIT).is_some_and(|unit| ![9102, 9122].contains(&unit)) {
            return None;
        }
        // The classic datums are numbered as their systems are, but from 6000.
        let of_datum =
            || listed(self.code(DATUM).filter(|code| (6000..7000).contains(code))? - 2000);
        let of_figure = || {
            let major = self.double(MAJOR_RADIUS)?;
            let flattened = self.double(INVERSE_FLATTENING).map(|inverse| radii(major, inverse));
            let radii = flattened.or(self.double(MINOR_RADIUS).map(|minor| [major, minor]))?;
            let greenwich = self.code(MERIDIAN).is_none_or(|code| code == 8901).then_some(0.0);
            Some(objects::geographic(radii, self.double(MERIDIAN_LONGITUDE).or(greenwich)?))
        };
        let system = self.code(GEODETIC).and_then(listed).or_else(of_datum).or_else(of_figure)?;
        (system["type"] == "GeographicCRS" && projjson::has_unit(&system, 1.0)).then_some(system)
    }

    /// The projected system that the keys define, in PROJJSON.
    fn projected(&self, name: &str) -> Option<Value> {
        let metres = self.metres(LINEAR_UNIT)?;
        if let Some(system) = self.code(PROJECTED).and_then(listed) {
            let mut system = in_unit(system, metres)?;
            system["name"] = name.into();
            return Some(system);
        }
        let projection = match self.code(PROJECTION) {
            Some(code @ 16001..=16160) => methods::utm((code % 100) as u8, code > 16100)?,
            _ => {
                let values = self.0.entries.iter().filter_map(|entry| {
                    let slot = slot_of(entry.id)?;
                    Some((
                        slot,
                        self.double(entry.id)? * if slot.unit() == "metre" { metres } else { 1.0 },
                    ))
                });
                Projection {
                    method: Method::spelled(&self.short(METHOD)?.to_string())?,
                    values: values.collect(),
                }
            }
        };
        let (conversion, directions) = projection.finish()?;
        let axes = objects::plane(directions, &length_unit("", metres));
        Some(objects::projected(name, self.geographic()?, conversion, axes))
    }

    /// The system of the positions, without that of their heights.
    fn horizontal(&self) -> Option<System> {
        let (is_projected, model) = (self.is_projected(), self.short(MODEL));
        let code = self.code(if is_projected { PROJECTED } else { GEODETIC });
        let known = code.and_then(|code| System::of_code("EPSG", &code.to_string()));
        // The first version of GeoTIFF names a geocentric system by the geographic one on its datum.
        if model == Some(GEOCENTRIC_MODEL)
            && !is_projected
            && !known.as_ref().is_some_and(|known| known.is(CrsKind::Projected))
        {
            return System::of_json(&objects::geocentric(&self.geographic()?, &"metre".into()));
        }
        let unit = self.metres(LINEAR_UNIT).filter(|_| is_projected);
        let name = match known {
            Some(known) if super::are_one_unit(known.crs.unit, unit) => return Some(known),
            _ if !is_projected && model != Some(GEOGRAPHIC_MODEL) => return None,
            Some(known) => Some(format!("{}, in another unit", known.crs.name)),
            None => {
                [PROJECTED_CITATION, CITATION].into_iter().find_map(|id| match self.data(id)? {
                    GeoTiffData::String(text) => {
                        Some(text.trim_end_matches(['|', '\0']).to_owned())
                    }
                    _ => None,
                })
            }
        };
        let name = name.unwrap_or_else(|| "a system of the file's own".into());
        let definition = if is_projected { self.projected(&name) } else { self.geographic() };
        // Indexes have the keys themselves as the signature of such a system, so it must stay that.
        let defining =
            self.0.entries.iter().filter(|entry| (GEODETIC..VERTICAL).contains(&entry.id));
        let defining = defining.filter(|entry| !matches!(entry.data, GeoTiffData::String(_)));
        let settings = defining.map(|entry| format!("{}={:?},", entry.id, entry.data));
        let parts = Parts {
            family: if is_projected { Family::Projected } else { Family::Geographic },
            name,
            unit: unit.map(|metres| (String::new(), metres)),
            settings: settings.filter(|_| is_projected).collect(),
            datum: Vec::from_iter(self.code(GEODETIC).map(|code| code.to_string())),
            ..Parts::default()
        };
        let mut system = parts.finish()?;
        system.crs.definition = definition.map(|json| json.to_string()).unwrap_or_default();
        Some(system)
    }

    /// The system of the heights in PROJJSON, unless it says no more than that they are in the unit of the positions.
    /// The key for their unit outranks the unit that goes with their code.
    fn vertical(&self, horizontal: &Crs) -> Option<Value> {
        let is_vertical = |system: &Value| projjson::parts(system).family == Family::Vertical;
        match (self.code(VERTICAL).and_then(listed).filter(is_vertical), self.metres(VERTICAL_UNIT))
        {
            (Some(system), Some(metres)) if !projjson::has_unit(&system, metres) => {
                heights_like(&system, metres).or_else(|| in_unit(system, metres))
            }
            (None, Some(metres))
                if !super::are_one_unit(horizontal.unit.or(Some(1.0)), Some(metres)) =>
            {
                Some(objects::heights(&length_unit("", metres)))
            }
            (system, _) => system,
        }
    }
}

pub fn system(keys: &GeoTiffCrs) -> Option<System> {
    let keys = Keys(keys);
    let mut system = keys.horizontal()?;
    if let Some((plane, heights)) = to_projjson(&system.crs).zip(keys.vertical(&system.crs))
        && plane["coordinate_system"]["axis"].as_array().is_some_and(|axes| axes.len() == 2)
    {
        let both = compound(plane, heights);
        match System::of_json(&both)
            .filter(|both| !both.crs.code.is_empty() && !system.crs.code.is_empty())
        {
            Some(coded) => system = System::read(&coded.crs.code)?,
            None => system.crs.definition = both.to_string(),
        }
    }
    system.height_unit = keys.metres(VERTICAL_UNIT).or(system.height_unit);
    Some(system)
}

/// The keys that state a system, if codes of EPSG and the unit of its heights are enough.
fn keys_of(crs: &Crs) -> Option<Vec<(u16, u16)>> {
    let number =
        |code: &str| code.strip_prefix("EPSG:")?.parse().ok().filter(|code| CODES.contains(code));
    let place = |family, code| match family {
        Family::Projected => Some(vec![(MODEL, PROJECTED_MODEL), (PROJECTED, code)]),
        Family::Geographic => Some(vec![(MODEL, GEOGRAPHIC_MODEL), (GEODETIC, code)]),
        Family::Geocentric => Some(vec![(MODEL, GEOCENTRIC_MODEL), (GEODETIC, code)]),
        _ => None,
    };
    let Some(system) = to_projjson(crs) else {
        let retired = Parts::of_unlisted("EPSG", crs.code.strip_prefix("EPSG:")?);
        return place(retired.family, number(&crs.code)?);
    };
    let (plane, heights) = match system["components"].as_array().map(Vec::as_slice) {
        // A code that stands for both has no key.
        Some([plane, heights]) if system["id"].is_null() => (plane, Some(heights)),
        Some(_) => return None,
        None => (&system, None),
    };
    let plane = projjson::parts(plane);
    let mut keys = place(plane.family, number(&plane.code)?)?;
    if let Some(heights) = heights.map(projjson::parts) {
        let metres = heights.unit.as_ref()?.1;
        let unit = UNITS.iter().find(|unit| super::are_one_unit(Some(unit.1), Some(metres)))?;
        if heights.name != UNKNOWN {
            keys.push((VERTICAL, number(&heights.code)?));
        }
        keys.push((VERTICAL_UNIT, unit.0));
    }
    Some(keys)
}

/// The record of keys that states a system, if one can.
pub fn keys(crs: &Crs) -> Option<Vec<u8>> {
    let keys = keys_of(crs)?;
    let entries = keys.iter().flat_map(|&(key, value)| [key, 0, 1, value]);
    let words = [1, 1, 0, keys.len() as u16].into_iter().chain(entries);
    Some(words.flat_map(u16::to_le_bytes).collect())
}
