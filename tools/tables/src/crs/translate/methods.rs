//! The methods of projection, as EPSG has them and as WKT 1, PROJ strings and GeoTIFF do.

use serde_json::{Value, json};

use super::objects::{UNKNOWN, epsg_id};
use crate::crs::parts::squeeze;

/// What a parameter is, whatever a method or a dialect calls it.
#[derive(Clone, Copy, PartialEq)]
pub enum Slot {
    Latitude,
    Longitude,
    FirstParallel,
    SecondParallel,
    Scale,
    Easting,
    Northing,
    Azimuth,
    GridAngle,
    Height,
}

use Slot::*;

impl Slot {
    pub fn unit(self) -> &'static str {
        match self {
            Scale => "unity",
            Easting | Northing | Height => "metre",
            _ => "degree",
        }
    }

    fn default(self) -> f64 {
        f64::from(self == Scale)
    }
}

pub struct Parameter {
    pub slot: Slot,
    pub code: u16,
    /// Its name in EPSG's dataset, and in the OGC's WKT 1.
    pub name: &'static str,
    pub wkt: &'static str,
}

const fn parameter(slot: Slot, code: u16, name: &'static str, wkt: &'static str) -> Parameter {
    Parameter { slot, code, name, wkt }
}

const LATITUDE: Parameter =
    parameter(Latitude, 8801, "Latitude of natural origin", "latitude_of_origin");
const LONGITUDE: Parameter =
    parameter(Longitude, 8802, "Longitude of natural origin", "central_meridian");
const SCALE: Parameter = parameter(Scale, 8805, "Scale factor at natural origin", "scale_factor");
const EASTING: Parameter = parameter(Easting, 8806, "False easting", "false_easting");
const NORTHING: Parameter = parameter(Northing, 8807, "False northing", "false_northing");
const CENTRE_LATITUDE: Parameter =
    parameter(Latitude, 8811, "Latitude of projection centre", "latitude_of_center");
const CENTRE_LONGITUDE: Parameter =
    parameter(Longitude, 8812, "Longitude of projection centre", "longitude_of_center");
const AZIMUTH: Parameter = parameter(Azimuth, 8813, "Azimuth at projection centre", "azimuth");
const GRID_ANGLE: Parameter =
    parameter(GridAngle, 8814, "Angle from Rectified to Skew Grid", "rectified_grid_angle");
const CENTRE_SCALE: Parameter =
    parameter(Scale, 8815, "Scale factor at projection centre", "scale_factor");
const CENTRE_EASTING: Parameter =
    parameter(Easting, 8816, "Easting at projection centre", "false_easting");
const CENTRE_NORTHING: Parameter =
    parameter(Northing, 8817, "Northing at projection centre", "false_northing");
const FALSE_LATITUDE: Parameter =
    parameter(Latitude, 8821, "Latitude of false origin", "latitude_of_origin");
const FALSE_LONGITUDE: Parameter =
    parameter(Longitude, 8822, "Longitude of false origin", "central_meridian");
const FIRST: Parameter =
    parameter(FirstParallel, 8823, "Latitude of 1st standard parallel", "standard_parallel_1");
const SECOND: Parameter =
    parameter(SecondParallel, 8824, "Latitude of 2nd standard parallel", "standard_parallel_2");
const FALSE_EASTING: Parameter =
    parameter(Easting, 8826, "Easting at false origin", "false_easting");
const FALSE_NORTHING: Parameter =
    parameter(Northing, 8827, "Northing at false origin", "false_northing");
const POLAR_PARALLEL: Parameter =
    parameter(FirstParallel, 8832, "Latitude of standard parallel", "latitude_of_origin");
const ORIGIN_LONGITUDE: Parameter =
    parameter(Longitude, 8833, "Longitude of origin", "central_meridian");

/// The parameter as the methods name it whose origin WKT 1 calls their centre.
const fn central(usual: Parameter) -> Parameter {
    let wkt =
        if matches!(usual.slot, Latitude) { "latitude_of_center" } else { "longitude_of_center" };
    Parameter { wkt, ..usual }
}

const SCALED: &[Parameter] = &[LATITUDE, LONGITUDE, SCALE, EASTING, NORTHING];
const UNSCALED: &[Parameter] = &[LATITUDE, LONGITUDE, EASTING, NORTHING];
const AZIMUTHAL: &[Parameter] = &[central(LATITUDE), central(LONGITUDE), EASTING, NORTHING];
const CYLINDRICAL: &[Parameter] = &[FIRST, LONGITUDE, EASTING, NORTHING];
const WORLD: &[Parameter] = &[LONGITUDE, EASTING, NORTHING];
const CENTRAL_WORLD: &[Parameter] = &[central(LONGITUDE), EASTING, NORTHING];
const CONIC: &[Parameter] =
    &[FALSE_LATITUDE, FALSE_LONGITUDE, FIRST, SECOND, FALSE_EASTING, FALSE_NORTHING];
const CENTRAL_CONIC: &[Parameter] = &[
    central(FALSE_LATITUDE),
    central(FALSE_LONGITUDE),
    FIRST,
    SECOND,
    FALSE_EASTING,
    FALSE_NORTHING,
];
const MICHIGAN: &[Parameter] = &[
    FALSE_LATITUDE,
    FALSE_LONGITUDE,
    FIRST,
    SECOND,
    FALSE_EASTING,
    FALSE_NORTHING,
    parameter(Scale, 1038, "Ellipsoid scaling factor", ""),
];
const POLAR: &[Parameter] = &[POLAR_PARALLEL, ORIGIN_LONGITUDE, EASTING, NORTHING];
const HOTINE_A: &[Parameter] =
    &[CENTRE_LATITUDE, CENTRE_LONGITUDE, AZIMUTH, GRID_ANGLE, CENTRE_SCALE, EASTING, NORTHING];
const HOTINE_B: &[Parameter] = &[
    CENTRE_LATITUDE,
    CENTRE_LONGITUDE,
    AZIMUTH,
    GRID_ANGLE,
    CENTRE_SCALE,
    CENTRE_EASTING,
    CENTRE_NORTHING,
];
const LABORDE: &[Parameter] =
    &[CENTRE_LATITUDE, CENTRE_LONGITUDE, AZIMUTH, CENTRE_SCALE, EASTING, NORTHING];
const KROVAK: &[Parameter] = &[
    CENTRE_LATITUDE,
    central(ORIGIN_LONGITUDE),
    parameter(Azimuth, 1036, "Co-latitude of cone axis", "azimuth"),
    parameter(
        FirstParallel,
        8818,
        "Latitude of pseudo standard parallel",
        "pseudo_standard_parallel_1",
    ),
    parameter(Scale, 8819, "Scale factor on pseudo standard parallel", "scale_factor"),
    EASTING,
    NORTHING,
];
const URBAN: &[Parameter] = &[
    LATITUDE,
    LONGITUDE,
    EASTING,
    NORTHING,
    parameter(Height, 1039, "Projection plane origin height", ""),
];

pub struct Method {
    /// Its code in EPSG's dataset, or zero, and its name there or else in PROJ.
    pub code: u16,
    pub name: &'static str,
    /// Its name in the OGC's WKT 1, or `-`, and then its others: Esri's, PROJ's after a `+`, and GeoTIFF's number.
    spellings: &'static str,
    pub parameters: &'static [Parameter],
}

const fn method(
    code: u16,
    name: &'static str,
    spellings: &'static str,
    parameters: &'static [Parameter],
) -> Method {
    Method { code, name, spellings, parameters }
}

pub const WEB_MERCATOR: u16 = 1024;
const SOUTH_TRANSVERSE: u16 = 9808;
const SOUTH_KROVAK: u16 = 9819;

/// Where variants of a method share a spelling, the first has it, and [`Projection::variant`] chooses among them.
#[rustfmt::skip]
const METHODS: &[Method] = &[
    method(9807, "Transverse Mercator", "Transverse_Mercator Gauss_Kruger +tmerc +etmerc 1", SCALED),
    method(SOUTH_TRANSVERSE, "Transverse Mercator (South Orientated)", "Transverse_Mercator_South_Orientated 27", SCALED),
    method(9802, "Lambert Conic Conformal (2SP)", "Lambert_Conformal_Conic_2SP Lambert_Conformal_Conic +lcc 8", CONIC),
    method(9801, "Lambert Conic Conformal (1SP)", "Lambert_Conformal_Conic_1SP 9", SCALED),
    method(9803, "Lambert Conic Conformal (2SP Belgium)", "Lambert_Conformal_Conic_2SP_Belgium", CONIC),
    method(1051, "Lambert Conic Conformal (2SP Michigan)", "-", MICHIGAN),
    method(9822, "Albers Equal Area", "Albers_Conic_Equal_Area Albers +aea 11", CENTRAL_CONIC),
    method(9804, "Mercator (variant A)", "Mercator_1SP Mercator +merc 7", SCALED),
    method(9805, "Mercator (variant B)", "Mercator_2SP", CYLINDRICAL),
    method(WEB_MERCATOR, "Popular Visualisation Pseudo Mercator", "Mercator_1SP Mercator_Auxiliary_Sphere +webmerc", UNSCALED),
    method(9810, "Polar Stereographic (variant A)", "Polar_Stereographic 15", SCALED),
    method(9829, "Polar Stereographic (variant B)", "Polar_Stereographic Stereographic_North_Pole Stereographic_South_Pole", POLAR),
    method(9809, "Oblique Stereographic", "Oblique_Stereographic Double_Stereographic +sterea 16", SCALED),
    method(0, "Stereographic", "Stereographic +stere 14", SCALED),
    method(9812, "Hotine Oblique Mercator (variant A)", "Hotine_Oblique_Mercator Hotine_Oblique_Mercator_Azimuth_Natural_Origin Rectified_Skew_Orthomorphic_Natural_Origin 3", HOTINE_A),
    method(9815, "Hotine Oblique Mercator (variant B)", "Hotine_Oblique_Mercator_Azimuth_Center Rectified_Skew_Orthomorphic_Center 9815", HOTINE_B),
    method(9813, "Laborde Oblique Mercator", "Laborde_Oblique_Mercator", LABORDE),
    method(1041, "Krovak (North Orientated)", "Krovak", KROVAK),
    method(SOUTH_KROVAK, "Krovak", "Krovak", KROVAK),
    method(9820, "Lambert Azimuthal Equal Area", "Lambert_Azimuthal_Equal_Area +laea 10", AZIMUTHAL),
    method(1125, "Azimuthal Equidistant", "Azimuthal_Equidistant +aeqd 12", AZIMUTHAL),
    method(9806, "Cassini-Soldner", "Cassini_Soldner Cassini +cass 18", UNSCALED),
    method(9818, "American Polyconic", "Polyconic +poly 22", UNSCALED),
    method(9811, "New Zealand Map Grid", "New_Zealand_Map_Grid +nzmg 26", UNSCALED),
    method(9840, "Orthographic", "Orthographic +ortho 21", UNSCALED),
    method(1052, "Colombia Urban", "- IGAC_Plano_Cartesiano", URBAN),
    method(9835, "Lambert Cylindrical Equal Area", "Cylindrical_Equal_Area Behrmann +cea 28", CYLINDRICAL),
    method(1028, "Equidistant Cylindrical", "Equirectangular Equidistant_Cylindrical Plate_Carree +eqc", CYLINDRICAL),
    method(1119, "Equidistant Conic", "Equidistant_Conic +eqdc 13", CENTRAL_CONIC),
    method(1078, "Equal Earth", "- Equal_Earth +eqearth", WORLD),
    method(0, "Gnomonic", "Gnomonic +gnom 19", UNSCALED),
    method(0, "Mollweide", "Mollweide +moll", WORLD),
    method(0, "Robinson", "Robinson +robin 23", CENTRAL_WORLD),
    method(0, "Sinusoidal", "Sinusoidal +sinu 24", CENTRAL_WORLD),
    method(0, "Miller Cylindrical", "Miller_Cylindrical 20", CENTRAL_WORLD),
    method(0, "Eckert IV", "Eckert_IV +eck4", WORLD),
    method(0, "Eckert VI", "Eckert_VI +eck6", WORLD),
    method(0, "Natural Earth", "Natural_Earth +natearth", WORLD),
    method(0, "Van Der Grinten", "VanDerGrinten Van_der_Grinten_I 25", WORLD),
    method(0, "Winkel Tripel", "Winkel_Tripel", CYLINDRICAL),
];

impl Method {
    pub fn coded(code: u16) -> Option<&'static Self> {
        METHODS.iter().find(|method| method.code == code && code != 0)
    }

    /// The method that has a name in any dialect.
    pub fn spelled(name: &str) -> Option<&'static Self> {
        let is_it = |method: &&Self| {
            method.spellings.split(' ').any(|word| word.eq_ignore_ascii_case(name))
        };
        METHODS.iter().find(is_it).filter(|_| name != "-").or_else(|| Self::named(name))
    }

    /// The method that has a name in PROJJSON.
    pub fn named(name: &str) -> Option<&'static Self> {
        METHODS.iter().find(|method| squeeze(method.name) == squeeze(name))
    }

    #[cfg(feature = "las")]
    pub fn wkt(&self) -> Option<&'static str> {
        self.spellings.split(' ').next().filter(|&name| name != "-")
    }
}

/// The slot of a parameter that has a name in WKT 1, be it the OGC's, Esri's or EPSG's.
pub fn slot_named(name: &str) -> Option<Slot> {
    let name = squeeze(name);
    let mut all = METHODS.iter().flat_map(|method| method.parameters);
    match &name[..] {
        "longitudeoforigin" => Some(Longitude),
        "height" => Some(Height),
        "" => None,
        _ => {
            Some(all.find(|known| squeeze(known.wkt) == name || squeeze(known.name) == name)?.slot)
        }
    }
}

/// A method with its parameters, in degrees and metres.
pub struct Projection {
    pub method: &'static Method,
    pub values: Vec<(Slot, f64)>,
}

impl Projection {
    fn get(&self, slot: Slot) -> Option<f64> {
        self.values.iter().rfind(|value| value.0 == slot).map(|value| value.1)
    }

    fn set(&mut self, slot: Slot, value: Option<f64>) {
        self.values.retain(|value| value.0 != slot);
        self.values.extend(value.map(|value| (slot, value)));
    }

    /// The code of the variant that the parameters call for, if the method has several. The parameters are moved
    /// to the slots of that variant.
    fn variant(&mut self) -> Option<u16> {
        let [latitude, first, second] =
            [Latitude, FirstParallel, SecondParallel].map(|slot| self.get(slot));
        let is_polar = |latitude: Option<f64>| {
            latitude.is_some_and(|degrees| (degrees.abs() - 90.0).abs() < 1e-9)
        };
        let is_stereographic = self.method.name == "Stereographic" && is_polar(latitude);
        match if is_stereographic { 9810 } else { self.method.code } {
            // Esri turns the map about with its scale.
            9807 if self.get(Scale) == Some(-1.0) => {
                self.set(Scale, None);
                Some(SOUTH_TRANSVERSE)
            }
            9801 | 9802 => {
                let origin =
                    if second.is_some() { latitude.or(Some(0.0)) } else { latitude.or(first) };
                if first.is_none() && second.is_none()
                    || first == origin && second.or(first) == first
                {
                    self.values.retain(|value| !matches!(value.0, FirstParallel | SecondParallel));
                    self.set(Latitude, origin);
                    return Some(9801);
                }
                self.set(SecondParallel, second.or(first));
                Some(if self.get(Scale).is_some_and(|scale| scale != 1.0) { 1051 } else { 9802 })
            }
            9804 => first.map(|_| 9805),
            9810 => {
                let parallel = first.or(latitude);
                self.set(FirstParallel, parallel.filter(|_| !is_polar(parallel)));
                self.set(Latitude, parallel.filter(|_| is_polar(parallel)));
                Some(if is_polar(parallel) { 9810 } else { 9829 })
            }
            9812 | 9815 => {
                self.set(GridAngle, self.get(GridAngle).or(self.get(Azimuth)));
                None
            }
            _ => None,
        }
    }

    /// Makes Krovak's projection the variant whose axes point south and west.
    pub fn turn_south(&mut self) {
        if let Some(turned) =
            Method::coded(SOUTH_KROVAK).filter(|_| self.method.name.starts_with("Krovak"))
        {
            self.method = turned;
        }
    }

    /// The conversion in PROJJSON, and the directions of its axes. It is `None` if a parameter has no place in it.
    pub fn finish(mut self) -> Option<(Value, [&'static str; 2])> {
        let method = self.variant().and_then(Method::coded).unwrap_or(self.method);
        let has_place = |&(slot, value): &(Slot, f64)| {
            value.is_finite()
                && (value == slot.default()
                    || method.parameters.iter().any(|known| known.slot == slot))
        };
        let parameters = method.parameters.iter().map(|Parameter { slot, code, name, .. }| {
            let value = self.get(*slot).unwrap_or(slot.default());
            json!({"name": name, "value": value, "unit": slot.unit(), "id": epsg_id(*code)})
        });
        let mut conversion = json!({"name": UNKNOWN, "method": {"name": method.name}, "parameters": Vec::from_iter(parameters)});
        if method.code != 0 {
            conversion["method"]["id"] = epsg_id(method.code);
        }
        let directions = match method.code {
            SOUTH_TRANSVERSE => ["west", "south"],
            SOUTH_KROVAK => ["south", "west"],
            _ => ["east", "north"],
        };
        self.values.iter().all(has_place).then_some((conversion, directions))
    }
}

/// The parameters of a zone of UTM.
pub fn utm(zone: u8, is_south: bool) -> Option<Projection> {
    let values = vec![
        (Longitude, 6.0 * f64::from(zone) - 183.0),
        (Scale, 0.9996),
        (Easting, 5e5),
        (Northing, if is_south { 1e7 } else { 0.0 }),
    ];
    (1..=60).contains(&zone).then_some(Projection { method: Method::coded(9807)?, values })
}
