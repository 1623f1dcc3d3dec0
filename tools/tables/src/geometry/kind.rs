//! The types of geometry in ISO 13249-3, with their names, their codes in WKB, and what each may hold.

/// A type of geometry. Its number is its code in WKB and in FlatGeobuf.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Point = 1,
    LineString = 2,
    Polygon = 3,
    MultiPoint = 4,
    MultiLineString = 5,
    MultiPolygon = 6,
    GeometryCollection = 7,
    CircularString = 8,
    CompoundCurve = 9,
    CurvePolygon = 10,
    MultiCurve = 11,
    MultiSurface = 12,
    PolyhedralSurface = 15,
    Tin = 16,
    Triangle = 17,
}

use Kind::*;

const NAMES: [(Kind, &str); 15] = [
    (Point, "Point"),
    (LineString, "LineString"),
    (Polygon, "Polygon"),
    (MultiPoint, "MultiPoint"),
    (MultiLineString, "MultiLineString"),
    (MultiPolygon, "MultiPolygon"),
    (GeometryCollection, "GeometryCollection"),
    (CircularString, "CircularString"),
    (CompoundCurve, "CompoundCurve"),
    (CurvePolygon, "CurvePolygon"),
    (MultiCurve, "MultiCurve"),
    (MultiSurface, "MultiSurface"),
    (PolyhedralSurface, "PolyhedralSurface"),
    (Tin, "TIN"),
    (Triangle, "Triangle"),
];

/// Readers recurse into the members of a geometry, so these may nest only so deeply.
pub const MOST_DEPTH: usize = 128;

impl Kind {
    pub fn numbered(code: u32) -> Option<Self> {
        NAMES.iter().map(|&(kind, _)| kind).find(|&kind| kind as u32 == code)
    }

    /// The type that a word names, in any letter case.
    pub fn named(word: &str) -> Option<Self> {
        NAMES.iter().find(|(_, name)| name.eq_ignore_ascii_case(word)).map(|&(kind, _)| kind)
    }

    pub fn name(self) -> &'static str {
        NAMES.iter().find(|&&(kind, _)| kind == self).map_or("", |(_, name)| name)
    }

    /// Whether it is one of the seven types that GeoJSON, GeoParquet and GeoArrow have.
    pub fn is_simple(self) -> bool {
        self as u32 <= GeometryCollection as u32
    }

    /// The type of a member that does not state its own. It is `None` if this type has no such members.
    pub fn usual_member(self) -> Option<Self> {
        match self {
            MultiPoint => Some(Point),
            MultiLineString | CompoundCurve | CurvePolygon | MultiCurve => Some(LineString),
            MultiPolygon | MultiSurface | PolyhedralSurface => Some(Polygon),
            Tin => Some(Triangle),
            _ => None,
        }
    }

    pub fn may_hold(self, member: Self) -> bool {
        match (self, member) {
            (GeometryCollection, _)
            | (CompoundCurve | CurvePolygon | MultiCurve, CircularString)
            | (CurvePolygon | MultiCurve, CompoundCurve)
            | (MultiPolygon | MultiSurface, Triangle)
            | (MultiSurface, CurvePolygon) => true,
            _ => self.usual_member() == Some(member),
        }
    }

    /// Appends the start of a geometry in little-endian ISO WKB.
    #[inline]
    pub fn begin(self, Extras { has_z, has_m }: Extras, wkb: &mut Vec<u8>) {
        wkb.push(1);
        wkb.extend((self as u32 + 1000 * u32::from(has_z) + 2000 * u32::from(has_m)).to_le_bytes());
    }
}

/// Whether positions have a height and a measure after their x and y.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Extras {
    pub has_z: bool,
    pub has_m: bool,
}

impl Extras {
    /// The numbers in a position.
    pub fn width(self) -> usize {
        2 + usize::from(self.has_z) + usize::from(self.has_m)
    }

    /// Appends as much of an x, a y, a height and a measure as a position has, in little-endian WKB.
    pub fn push(self, position: [f64; 4], wkb: &mut Vec<u8>) {
        for (number, is_wanted) in position.into_iter().zip([true, true, self.has_z, self.has_m]) {
            if is_wanted {
                wkb.extend(number.to_le_bytes());
            }
        }
    }
}
