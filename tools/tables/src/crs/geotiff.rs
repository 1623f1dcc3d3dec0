//! The system that the GeoTIFF keys of a LAS file state.

use las::crs::{GeoTiffCrs, GeoTiffData};

use nearfile::{Crs, CrsKind};

use super::parts::{Family, Parts};
use super::{System, definition_of, epsg_codes};

// The numbers of keys, from the OGC's GeoTIFF standard.
const MODEL: u16 = 1024;
const CITATION: u16 = 1026;
const GEODETIC: u16 = 2048;
const PROJECTED: u16 = 3072;
const PROJECTED_CITATION: u16 = 3073;
const LINEAR_UNIT: u16 = 3076;
const VERTICAL: u16 = 4096;
const VERTICAL_UNIT: u16 = 4099;

/// Values in this range are codes of EPSG. The next one means that other keys define the system.
const CODES: std::ops::Range<u16> = 1024..32767;

fn metres(unit: u16) -> Option<f64> {
    match unit {
        9001 => Some(1.0),
        9002 => Some(0.3048),
        9003 => Some(1200.0 / 3937.0),
        _ => None,
    }
}

pub fn system(keys: &GeoTiffCrs) -> Option<System> {
    let data = |id: u16| keys.entries.iter().find(|entry| entry.id == id).map(|entry| &entry.data);
    let short = |id| if let Some(&GeoTiffData::U16(value)) = data(id) { Some(value) } else { None };
    let code = |id| short(id).filter(|code| CODES.contains(code));
    let is_projected = short(MODEL) == Some(1) || short(PROJECTED).is_some_and(|code| code > 0);
    let horizontal = code(if is_projected { PROJECTED } else { GEODETIC });
    let listed = |number: String| System::of_code("EPSG", &number);
    let both =
        horizontal.zip(code(VERTICAL)).and_then(|(one, other)| listed(format!("{one}+{other}")));
    let known = both
        .filter(|own| !own.crs.signature.is_empty())
        .or_else(|| listed(horizontal?.to_string()));
    let unit = short(LINEAR_UNIT).and_then(metres).filter(|_| is_projected);
    let agrees =
        |own: &System| own.crs.unit.zip(unit).is_none_or(|(a, b)| (a / b - 1.0).abs() < 1e-8);

    let mut system = match known {
        Some(known) if agrees(&known) => known,
        // Only the same keys state the same system.
        known if is_projected || short(MODEL) == Some(2) => {
            let cited = [PROJECTED_CITATION, CITATION].into_iter().find_map(|id| match data(id)? {
                GeoTiffData::String(text) => Some(text.trim_end_matches(['|', '\0']).to_owned()),
                _ => None,
            });
            let defining =
                keys.entries.iter().filter(|entry| (GEODETIC..VERTICAL).contains(&entry.id));
            let defining = defining.filter(|entry| !matches!(entry.data, GeoTiffData::String(_)));
            let settings = defining.map(|entry| format!("{}={:?},", entry.id, entry.data));
            let name = known.map(|own| format!("{}, in another unit", own.crs.name)).or(cited);
            Parts {
                family: if is_projected { Family::Projected } else { Family::Geographic },
                name: name.unwrap_or_else(|| "a system of the file's own".into()),
                unit: unit.map(|metres| (String::new(), metres)),
                settings: settings.filter(|_| is_projected).collect(),
                datum: Vec::from_iter(code(GEODETIC).map(|code| code.to_string())),
                ..Parts::default()
            }
            .finish()?
        }
        _ => return None,
    };
    system.height_unit = short(VERTICAL_UNIT).and_then(metres).or(system.height_unit);
    Some(system)
}

/// The record of keys that states a system, if a code of EPSG for its plane, and perhaps one for its heights, is enough.
pub fn keys(crs: &Crs) -> Option<Vec<u8>> {
    let mut codes =
        epsg_codes(crs)?.map(|code| code.parse().ok().filter(|code| CODES.contains(code)));
    let mut keys = match crs.kind {
        CrsKind::Projected => vec![(MODEL, 1), (PROJECTED, codes.next()??)],
        CrsKind::Geographic => vec![(MODEL, 2), (GEODETIC, codes.next()??)],
        _ => return None,
    };
    // A code that stands for both has no key.
    let is_flat = |code: u16| {
        definition_of(&format!("EPSG:{code}")).is_none_or(|own| own["type"] != "CompoundCRS")
    };
    keys.extend(codes.next().map_or(Some(None), |code| Some(Some((VERTICAL, code?))))?);
    let entries = keys.iter().flat_map(|&(key, value)| [key, 0, 1, value]);
    let words = [1, 1, 0, keys.len() as u16].into_iter().chain(entries);
    is_flat(keys[1].1).then(|| words.flat_map(u16::to_le_bytes).collect())
}
