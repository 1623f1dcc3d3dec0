//! Any WKB, ISO or extended, as little-endian ISO WKB of the seven simple types.
//!
//! The `wkb` crate takes a type's code modulo 8, and ignores the type and the byte order of each member of a
//! geometry. So it is shown only what this module has written. A curve whose parts are all straight becomes the line
//! or the polygon that it is. Whatever has no such equal is refused by name.

use super::kind::{Extras, Kind, MOST_DEPTH};

const CUT_SHORT: &str = "invalid WKB: it is cut short";

// The flags that PostGIS's extended WKB has in the code of a type.
const HAS_Z: u32 = 1 << 31;
const HAS_M: u32 = 1 << 30;
const HAS_SRID: u32 = 1 << 29;

/// The start of a geometry, or of one of its members.
#[derive(Clone, Copy)]
pub struct Head {
    pub kind: Kind,
    pub srid: Option<i32>,
    extras: Extras,
    is_big_endian: bool,
}

/// Takes a number from the front of some bytes, and gives its bytes with the least first.
fn take<const N: usize>(rest: &mut &[u8], is_big_endian: bool) -> Result<[u8; N], String> {
    let (&(mut bytes), after) = rest.split_first_chunk::<N>().ok_or(CUT_SHORT)?;
    *rest = after;
    if is_big_endian {
        bytes.reverse();
    }
    Ok(bytes)
}

impl Head {
    pub fn of(mut wkb: &[u8]) -> Result<Self, String> {
        Self::take(&mut wkb)
    }

    fn take(rest: &mut &[u8]) -> Result<Self, String> {
        let is_big_endian = match take(rest, false)? {
            [0] => true,
            [1] => false,
            [other] => return Err(format!("invalid WKB: {other} is no mark of a byte order")),
        };
        let code = u32::from_le_bytes(take(rest, is_big_endian)?);
        let iso = code & !(HAS_Z | HAS_M | HAS_SRID);
        let Some(kind) = Kind::numbered(iso % 1000).filter(|_| iso < 4000) else {
            return Err(format!("invalid WKB: {iso} is the code of no known type of geometry"));
        };
        let extras = Extras {
            has_z: code & HAS_Z != 0 || matches!(iso / 1000, 1 | 3),
            has_m: code & HAS_M != 0 || iso >= 2000,
        };
        let srid = (code & HAS_SRID != 0).then(|| take(rest, is_big_endian)).transpose()?;
        Ok(Self { kind, srid: srid.map(i32::from_le_bytes), extras, is_big_endian })
    }

    fn take_count(self, rest: &mut &[u8]) -> Result<u32, String> {
        take(rest, self.is_big_endian).map(u32::from_le_bytes)
    }

    /// The x, the y, the height and the measure. What a position lacks is NaN.
    fn take_position(self, rest: &mut &[u8]) -> Result<[f64; 4], String> {
        let (mut position, Extras { has_z, has_m }) = ([f64::NAN; 4], self.extras);
        for (number, is_stored) in position.iter_mut().zip([true, true, has_z, has_m]) {
            if is_stored {
                *number = f64::from_le_bytes(take(rest, self.is_big_endian)?);
            }
        }
        Ok(position)
    }

    fn take_member(self, rest: &mut &[u8]) -> Result<Self, String> {
        let member = Self::take(rest)?;
        if !self.kind.may_hold(member.kind) {
            let (whole, part) = (self.kind.name(), member.kind.name());
            return Err(format!("the geometry is not valid, since a {whole} cannot hold a {part}"));
        }
        Ok(member)
    }
}

fn refusal(kind: Kind) -> String {
    let (what, option) = match kind {
        Kind::CircularString => ("arcs", "CONVERT_TO_LINEAR"),
        _ => ("faces", "MULTIPOLYGON"),
    };
    format!(
        "the geometry has a {}, whose {what} are not read; `ogr2ogr -nlt {option}` converts it",
        kind.name()
    )
}

/// Whether two positions are at one place, but for rounding.
fn coincide(one: [f64; 4], other: [f64; 4]) -> bool {
    (0..2).all(|axis| (one[axis] - other[axis]).abs() <= 1e-12 * one[axis].abs().max(1.0))
}

struct Rewriter<'a> {
    rest: &'a [u8],
    written: Vec<u8>,
}

impl Rewriter<'_> {
    fn copy_count(&mut self, head: Head) -> Result<u32, String> {
        let count = head.take_count(&mut self.rest)?;
        self.written.extend(count.to_le_bytes());
        Ok(count)
    }

    /// Writes the vertices of a line, a ring or a curve, after their number.
    fn vertices(&mut self, head: Head, extras: Extras) -> Result<(), String> {
        let start = self.written.len();
        self.written.extend([0; 4]);
        let is_compound = head.kind == Kind::CompoundCurve;
        let sections = if is_compound { head.take_count(&mut self.rest)? } else { 1 };
        let mut last = None;
        for _ in 0..sections {
            let section = if is_compound { head.take_member(&mut self.rest)? } else { head };
            for at in 0..section.take_count(&mut self.rest)? {
                if section.kind == Kind::CircularString {
                    return Err(refusal(section.kind));
                }
                let position = section.take_position(&mut self.rest)?;
                // Each section begins with the vertex that ends the one before it.
                match last.replace(position).filter(|_| at == 0) {
                    None => extras.push(position, &mut self.written),
                    Some(end) if coincide(end, position) => {}
                    Some(_) => return Err("the geometry has a CompoundCurve with a gap".into()),
                }
            }
        }
        let count = (self.written.len() - start - 4) / (8 * extras.width());
        self.written[start..][..4].copy_from_slice(&(count as u32).to_le_bytes());
        Ok(())
    }

    /// Writes the geometry that follows a head, with these extras whatever it has itself.
    fn geometry(&mut self, head: Head, extras: Extras, depth: usize) -> Result<(), String> {
        let simple = match head.kind {
            Kind::CircularString | Kind::CompoundCurve => Kind::LineString,
            Kind::CurvePolygon | Kind::Triangle => Kind::Polygon,
            Kind::MultiCurve => Kind::MultiLineString,
            Kind::MultiSurface => Kind::MultiPolygon,
            Kind::PolyhedralSurface | Kind::Tin => return Err(refusal(head.kind)),
            Kind::GeometryCollection if depth >= MOST_DEPTH => {
                return Err(
                    "the geometry is a GeometryCollection with too many others in it".into()
                );
            }
            kind => kind,
        };
        simple.begin(extras, &mut self.written);
        match simple {
            Kind::Point => extras.push(head.take_position(&mut self.rest)?, &mut self.written),
            Kind::LineString => self.vertices(head, extras)?,
            Kind::Polygon => {
                for _ in 0..self.copy_count(head)? {
                    let has_head = head.kind == Kind::CurvePolygon;
                    let ring = if has_head { head.take_member(&mut self.rest)? } else { head };
                    self.vertices(ring, extras)?;
                }
            }
            _ => {
                for _ in 0..self.copy_count(head)? {
                    let member = head.take_member(&mut self.rest)?;
                    let is_mixed = simple == Kind::GeometryCollection;
                    self.geometry(
                        member,
                        if is_mixed { member.extras } else { extras },
                        depth + 1,
                    )?;
                }
            }
        }
        Ok(())
    }
}

/// Rewrites the geometry at the start of some bytes, and says whether it takes all of them.
fn rewrite(wkb: &[u8]) -> Result<(Vec<u8>, bool), String> {
    let mut rewriter = Rewriter { rest: wkb, written: Vec::with_capacity(wkb.len()) };
    let head = Head::take(&mut rewriter.rest)?;
    rewriter.geometry(head, head.extras, 0)?;
    Ok((rewriter.written, rewriter.rest.is_empty()))
}

/// Bytes may follow the geometry, as padding does.
pub fn simplify(wkb: &[u8]) -> Result<Vec<u8>, String> {
    let (written, is_whole) = rewrite(wkb)?;
    // MySQL stores an SRID before the WKB. One of zero makes any geometry begin as a big-endian point does.
    if !is_whole && matches!(rewrite(&wkb[4..]), Ok((_, true))) {
        return Err(
            "the geometry is in MySQL's own form, not WKB; export it with ST_AsBinary".into()
        );
    }
    Ok(written)
}
