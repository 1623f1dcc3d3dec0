//! The parts of a definition in WKT: version 2, version 1, or Esri's dialect of that.

use super::parts::{Family, Parts, Role, radii, squeeze};

const MOST_DEPTH: usize = 24;

/// `KEYWORD[value, …, CHILD[…], …]`
#[derive(Default)]
pub struct Node {
    pub keyword: String,
    pub values: Vec<String>,
    pub children: Vec<Node>,
}

/// Reads what follows a keyword and its opening bracket.
fn node(keyword: &str, rest: &mut &str, depth: usize) -> Option<Node> {
    let mut parsed = Node { keyword: keyword.trim().to_ascii_uppercase(), ..Node::default() };
    loop {
        *rest = rest.trim_start_matches(|mark: char| mark == ',' || mark.is_whitespace());
        if let Some(after) = rest.strip_prefix([']', ')']) {
            *rest = after;
            return Some(parsed);
        }
        let mut text = None::<String>;
        // A quotation mark within text is doubled.
        while let Some(after) = rest.strip_prefix('"') {
            let (piece, after) = after.split_once('"')?;
            text = Some(text.map_or(piece.to_owned(), |so_far| format!("{so_far}\"{piece}")));
            *rest = after;
        }
        if let Some(text) = text {
            parsed.values.push(text);
            continue;
        }
        let (word, after) = rest.split_at(rest.find([',', '[', '(', ']', ')'])?);
        *rest = after;
        match after.strip_prefix(['[', '(']) {
            Some(inside) if depth < MOST_DEPTH => {
                *rest = inside;
                parsed.children.push(node(word, rest, depth + 1)?);
            }
            Some(_) => return None,
            None => parsed.values.push(word.trim().to_owned()),
        }
    }
}

pub const UNITS: &[&str] = &["UNIT", "LENGTHUNIT", "ANGLEUNIT", "SCALEUNIT"];
pub const DATUMS: &[&str] = &[
    "DATUM",
    "TRF",
    "GEODETICDATUM",
    "ENSEMBLE",
    "LOCAL_DATUM",
    "EDATUM",
    "ENGINEERINGDATUM",
    "VERT_DATUM",
    "VDATUM",
    "VRF",
    "VERTICALDATUM",
];
pub const GEODETIC: &[&str] = &["GEOGCS", "BASEGEOGCRS", "BASEGEODCRS"];

impl Node {
    /// The systems in some text, if it is well formed. Esri gives one of heights after the other, with nothing around
    /// the two.
    pub fn parse(text: &str) -> Option<Vec<Self>> {
        Some(node("", &mut format!("{text}]").as_str(), 0)?.children)
    }

    pub fn all(&self, keywords: &[&str]) -> impl Iterator<Item = &Self> {
        self.children.iter().filter(move |child| keywords.contains(&child.keyword.as_str()))
    }

    pub fn child(&self, keywords: &[&str]) -> Option<&Self> {
        self.children.iter().find(|child| keywords.contains(&child.keyword.as_str()))
    }

    pub fn name(&self) -> String {
        self.values.first().cloned().unwrap_or_default()
    }

    pub fn number(&self, at: usize) -> Option<f64> {
        self.values.get(at)?.parse().ok()
    }

    /// The size of its unit, in radians or metres.
    pub fn scale(&self) -> Option<f64> {
        self.child(UNITS)?.number(1)
    }

    /// The unit of its axes, or of one of them.
    pub fn unit(&self, axis: usize) -> Option<&Self> {
        self.all(&["AXIS"])
            .nth(axis)
            .and_then(|stated| stated.child(UNITS))
            .or(self.child(UNITS).filter(|_| axis == 0))
    }

    pub fn code(&self) -> String {
        let ids = || self.all(&["ID", "AUTHORITY"]).filter(|id| id.values.len() > 1);
        let id = ids().find(|id| id.values[0].eq_ignore_ascii_case("EPSG")).or(ids().next());
        id.map_or_else(String::new, |id| {
            format!("{}:{}", id.values[0].to_ascii_uppercase(), id.values[1])
        })
    }

    pub fn family(&self) -> Family {
        let is_cartesian =
            self.child(&["CS"]).is_some_and(|kind| kind.name().eq_ignore_ascii_case("cartesian"));
        match self.keyword.as_str() {
            "GEOGCS" | "GEOGCRS" | "GEOGRAPHICCRS" => Family::Geographic,
            "GEODCRS" | "GEODETICCRS" if !is_cartesian => Family::Geographic,
            "GEODCRS" | "GEODETICCRS" | "GEOCCS" => Family::Geocentric,
            "PROJCS" | "PROJCRS" | "PROJECTEDCRS" | "DERIVEDPROJCRS" => Family::Projected,
            "LOCAL_CS" | "ENGCRS" | "ENGINEERINGCRS" => Family::Local,
            "VERT_CS" | "VERTCS" | "VERTCRS" | "VERTICALCRS" => Family::Vertical,
            _ => Family::Unknown,
        }
    }

    /// GDAL spells Web Mercator as the ordinary one, and corrects that in an extension.
    pub fn is_web_mercator(&self) -> bool {
        let is_web =
            |extension: &Self| extension.values.iter().any(|text| text.contains("+nadgrids=@null"));
        self.child(&["PROJECTION"]).is_some_and(|method| squeeze(&method.name()) == "mercator1sp")
            && self.all(&["EXTENSION"]).any(is_web)
    }

    /// The PROJ string that stands in for a projection that version 1 cannot spell.
    pub fn proj_string(&self) -> Option<&str> {
        self.child(&["PROJECTION"]).filter(|method| method.name() == "custom_proj4")?;
        Some(self.child(&["EXTENSION"])?.values.get(1)?)
    }

    fn parts(&self) -> Option<Parts> {
        match self.keyword.as_str() {
            "BOUNDCRS" => self.child(&["SOURCECRS"])?.children.first()?.parts(),
            "COORDINATEMETADATA" => self.children.first()?.parts(),
            "COMPD_CS" | "COMPOUNDCRS" => {
                let vertical = self.children.get(1).and_then(Self::parts).unwrap_or_default();
                Some(self.children.first()?.parts()?.with_heights(
                    &vertical,
                    self.name(),
                    self.code(),
                ))
            }
            _ => self.proj_string().map_or_else(|| Some(self.single()), super::proj::parts),
        }
    }

    fn single(&self) -> Parts {
        let (family, projected) = (self.family(), self.child(&["BASEPROJCRS"]));
        let base = projected.unwrap_or(self).child(GEODETIC).unwrap_or(self);
        let in_its_terms =
            |size: f64| if family == Family::Geographic { size.to_degrees() } else { size };
        let unit = self.unit(0).and_then(|unit| Some((unit.name(), in_its_terms(unit.number(1)?))));
        let mut parts =
            Parts { family, name: self.name(), code: self.code(), unit, ..Parts::default() };
        parts.height_unit = self
            .unit(2)
            .or(self.child(&["VERTCS"]).and_then(|heights| heights.unit(0)))
            .and_then(|unit| unit.number(1));

        let datum = base.child(DATUMS);
        parts.datum = vec![datum.map(Self::name).unwrap_or_default(), base.name()];
        parts.ellipsoid = datum.and_then(|datum| {
            let figure = datum.child(&["SPHEROID", "ELLIPSOID"])?;
            Some((
                radii(figure.number(1)? * figure.scale().unwrap_or(1.0), figure.number(2)?),
                figure.name(),
            ))
        });
        // Version 1 gives the meridian in degrees, and other angles in the unit of its GEOGCS.
        let meridian = base.child(&["PRIMEM", "PRIMEMERIDIAN"]);
        let degrees = |meridian: &Self| {
            Some(meridian.number(1)? * meridian.scale().map_or(1.0, f64::to_degrees))
        };
        parts.meridian = meridian.and_then(degrees).unwrap_or(0.0);

        let conversions = [Some(self), projected].into_iter().flatten();
        for conversion in conversions
            .map(|system| system.child(&["CONVERSION", "DERIVINGCONVERSION"]).unwrap_or(system))
        {
            parts.method +=
                &conversion.child(&["METHOD", "PROJECTION"]).map(Self::name).unwrap_or_default();
            parts.parameters.extend(conversion.all(&["PARAMETER"]).filter_map(|parameter| {
                let role = Role::of(&parameter.name());
                let size = match role {
                    Role::Easting | Role::Northing => parameter.scale().or(self.unit(0)?.number(1)),
                    Role::Scale | Role::Other => parameter.scale(),
                    _ => parameter.scale().or(base.scale()).map(f64::to_degrees),
                };
                Some((role, parameter.number(1)? * size.unwrap_or(1.0)))
            }));
        }
        if self.is_web_mercator() {
            parts.method = "Pseudo Mercator".into();
        }
        parts
    }
}

/// `None` unless it is well formed.
pub fn parts(text: &str) -> Option<Parts> {
    let systems = Node::parse(text)?;
    let first = systems.first()?.parts()?;
    Some(match systems.get(1).and_then(Node::parts) {
        Some(vertical) => {
            let name = format!("{} + {}", first.name, vertical.name);
            first.with_heights(&vertical, name, String::new())
        }
        None => first,
    })
}
