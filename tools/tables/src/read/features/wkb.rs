//! Putting little-endian ISO WKB together from its pieces.

use crate::geometry::{Extras, Kind};

/// A geometry whose positions are numbered, as the formats list them apart from their heights and measures.
pub struct Wkb<'a> {
    pub bytes: &'a mut Vec<u8>,
    /// The x and the y of each position, and any height and measure of each, as little-endian floats.
    pub xy: &'a [u8],
    pub z: Option<&'a [u8]>,
    pub m: Option<&'a [u8]>,
}

impl Wkb<'_> {
    /// The number of positions, if there are as many heights and measures.
    pub fn len(&self) -> Option<usize> {
        let count = self.xy.len() / 16;
        self.z.iter().chain(&self.m).all(|values| values.len() == 8 * count).then_some(count)
    }

    /// Begins a geometry, with the number of its parts unless it is a point.
    pub fn begin(&mut self, kind: Kind, parts: Option<usize>) {
        kind.begin(Extras { has_z: self.z.is_some(), has_m: self.m.is_some() }, self.bytes);
        self.bytes.extend(parts.iter().flat_map(|&parts| (parts as u32).to_le_bytes()));
    }

    fn position(&mut self, at: usize) {
        self.bytes.extend_from_slice(&self.xy[16 * at..][..16]);
        self.z
            .iter()
            .chain(&self.m)
            .for_each(|values| self.bytes.extend_from_slice(&values[8 * at..][..8]));
    }

    pub fn point(&mut self, at: usize) {
        self.begin(Kind::Point, None);
        self.position(at);
    }

    /// The positions of a line or a ring, after their number.
    pub fn run(&mut self, positions: std::ops::Range<usize>) {
        self.bytes.extend((positions.len() as u32).to_le_bytes());
        positions.for_each(|at| self.position(at));
    }

    pub fn points(&mut self, count: usize) {
        self.begin(Kind::MultiPoint, Some(count));
        (0..count).for_each(|at| self.point(at));
    }

    pub fn lines(&mut self, lines: &[std::ops::Range<usize>], is_multi: bool) {
        if is_multi {
            self.begin(Kind::MultiLineString, Some(lines.len()));
        }
        for line in lines {
            self.begin(Kind::LineString, None);
            self.run(line.clone());
        }
    }

    pub fn polygon(&mut self, rings: &[std::ops::Range<usize>]) {
        self.begin(Kind::Polygon, Some(rings.len()));
        rings.iter().for_each(|ring| self.run(ring.clone()));
    }
}
