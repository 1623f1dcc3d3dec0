//! WKT of any type, as WKB of the same type. The `wkt` crate reads no curves, nor a height without its `Z`, as
//! PostGIS writes one.

use super::kind::{Extras, Kind, MOST_DEPTH};

const TAGS: [(&str, Extras); 3] = [
    ("ZM", Extras { has_z: true, has_m: true }),
    ("Z", Extras { has_z: true, has_m: false }),
    ("M", Extras { has_z: false, has_m: true }),
];

fn begins_number(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_digit() || "+-.".contains(first))
}

struct Parser<'a> {
    rest: &'a str,
    wkb: Vec<u8>,
}

impl<'a> Parser<'a> {
    /// The next word or number, and the text after it.
    fn peek(&self) -> (&'a str, &'a str) {
        let text = self.rest.trim_ascii_start();
        let is_end = |byte: u8| byte.is_ascii_whitespace() || b"(),\0".contains(&byte);
        text.split_at(text.bytes().position(is_end).unwrap_or(text.len()))
    }

    fn take_word(&mut self, wanted: &str) -> bool {
        let (word, after) = self.peek();
        word.eq_ignore_ascii_case(wanted).then(|| self.rest = after).is_some()
    }

    fn take_mark(&mut self, mark: char) -> Option<()> {
        self.rest = self.rest.trim_ascii_start().strip_prefix(mark)?;
        Some(())
    }

    /// Takes the name of a type, and any tag that is attached to it or follows it.
    fn take_type(&mut self) -> Option<(Kind, Option<Extras>)> {
        let (word, after) = self.peek();
        let named = |name: &str| match name.eq_ignore_ascii_case("LinearRing") {
            true => Some(Kind::LineString),
            false => Kind::named(name),
        };
        if let Some(kind) = named(word) {
            self.rest = after;
            let tagged = TAGS.iter().find(|(tag, _)| self.take_word(tag));
            return Some((kind, tagged.map(|&(_, extras)| extras)));
        }
        let (kind, extras) = TAGS.iter().find_map(|&(tag, extras)| {
            let (name, end) = word.split_at_checked(word.len().checked_sub(tag.len())?)?;
            Some((named(name).filter(|_| end.eq_ignore_ascii_case(tag))?, extras))
        })?;
        self.rest = after;
        Some((kind, Some(extras)))
    }

    /// The extras that the first position of a geometry with no tag shows. `outer` are those of what holds it.
    fn evident_extras(&self, outer: Extras) -> Extras {
        let Some(inside) = self.rest.trim_ascii_start().strip_prefix('(') else { return outer };
        let mut pieces = inside.split(')').next().unwrap_or_default().split(['(', ',']);
        let first = pieces.find(|piece| begins_number(piece.trim_ascii_start()));
        match first.map(|position| position.split_ascii_whitespace().count()) {
            Some(width) if width != outer.width() => Extras { has_z: width > 2, has_m: width > 3 },
            _ => outer,
        }
    }

    fn position(&mut self, extras: Extras) -> Option<()> {
        for axis in 0..extras.width() {
            let (word, after) = self.peek();
            // A height or a measure may be `NaN`.
            let number: f64 = word.parse().ok().filter(|_| axis >= 2 || begins_number(word))?;
            self.wkb.extend(number.to_le_bytes());
            self.rest = after;
        }
        Some(())
    }

    /// Reads `EMPTY` or some items in brackets, and writes their number before them.
    fn list(&mut self, mut item: impl FnMut(&mut Self) -> Option<()>) -> Option<()> {
        let (start, mut count) = (self.wkb.len(), 0_u32);
        self.wkb.extend([0; 4]);
        if self.take_word("EMPTY") {
            return Some(());
        }
        self.take_mark('(')?;
        while count == 0 || self.take_mark(',').is_some() {
            item(self)?;
            count = count.checked_add(1)?;
        }
        self.wkb[start..][..4].copy_from_slice(&count.to_le_bytes());
        self.take_mark(')')
    }

    /// Reads a geometry. One whose type is not named is of the `usual` type.
    fn geometry(&mut self, usual: Option<Kind>, outer: Extras, depth: usize) -> Option<()> {
        let (kind, tagged) = self.take_type().or(usual.map(|kind| (kind, Some(outer))))?;
        let extras = tagged.unwrap_or_else(|| self.evident_extras(outer));
        let vertices = |parser: &mut Self| parser.list(|parser| parser.position(extras));
        kind.begin(extras, &mut self.wkb);
        match kind {
            Kind::Point if self.take_word("EMPTY") => {
                extras.push([f64::NAN; 4], &mut self.wkb);
                Some(())
            }
            Kind::Point if self.take_mark('(').is_some() => {
                self.position(extras)?;
                self.take_mark(')')
            }
            // The points of a MultiPoint need no brackets.
            Kind::Point => usual.and_then(|_| self.position(extras)),
            Kind::LineString | Kind::CircularString => vertices(self),
            Kind::Polygon | Kind::Triangle => self.list(vertices),
            _ if depth > MOST_DEPTH => None,
            _ => self.list(|parser| parser.geometry(kind.usual_member(), extras, depth + 1)),
        }
    }
}

/// Text may follow the geometry, unless it could be another.
pub fn to_wkb(wkt: &str) -> Option<Vec<u8>> {
    let mut parser = Parser { rest: wkt, wkb: Vec::with_capacity(wkt.len()) };
    parser.geometry(None, Extras::default(), 0)?;
    (!parser.rest.contains('(')).then_some(parser.wkb)
}

/// The type of geometry, if the text begins as WKT does.
pub fn kind_of(text: &str) -> Option<Kind> {
    let mut parser = Parser { rest: text, wkb: Vec::new() };
    let (kind, _) = parser.take_type()?;
    let body = parser.rest.trim();
    // Some types have names that places have too, as in `Triangle (north)`.
    let is_evident = || kind.is_simple() || to_wkb(text).is_some();
    (body.starts_with('(') && is_evident() || body.eq_ignore_ascii_case("EMPTY")).then_some(kind)
}
