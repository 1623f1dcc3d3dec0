//! What the formats that are text share: cells as text, and writing encoded pieces in order.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use arrow_schema::{DataType, Field};

use super::plan::Origin;
use super::{Encoder, Out};
use crate::carry::JSON_VALUES;
use crate::cells::{Spelling, unquote};
use crate::error::{Result, Within, ensure};
use crate::gather::Portion;
use crate::geometry::{self, Encoding, Kind, convert, native};
use crate::names::quote;
use crate::ordered::Ordered;
use crate::spell::{self, Speller};

/// Whether a terminal would act on a character rather than show it.
pub fn is_active(character: char) -> bool {
    character.is_control() || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The text with the characters that a terminal would act on spelled out, as `\n` or `\u{1b}`.
pub fn inert(text: &str) -> Cow<'_, str> {
    if !text.contains(is_active) {
        return text.into();
    }
    let spell = |character: char| match is_active(character) {
        true => character.escape_default().to_string(),
        false => character.to_string(),
    };
    text.chars().map(spell).collect()
}

/// Whether the text of a type is only ever a plain number or a boolean.
pub fn is_plain_number(kind: &DataType) -> bool {
    kind.is_numeric() || *kind == DataType::Boolean
}

/// Gives a row's geometry in WKB, or why that cannot be done.
pub type WkbReader<'a> = Box<dyn Fn(usize) -> Result<Cow<'a, [u8]>, String> + 'a>;

pub fn wkb<'a>(array: &'a ArrayRef, encoding: &'a Encoding) -> Result<WkbReader<'a>> {
    Ok(match (spell::bytes(array), encoding) {
        (Some(bytes), _) => Box::new(move |row| Ok(bytes(row).into())),
        (_, Encoding::Wkt) => {
            let text = crate::Cells::of(array)?.text();
            let parse = move |row| convert::wkt_to_wkb(text.value(row));
            Box::new(move |row| Ok(parse(row).ok_or("the geometry is not valid WKT")?.into()))
        }
        (_, Encoding::Native(name)) if Kind::named(name) != Some(Kind::Point) => {
            Box::new(move |row| native::to_wkb(array, row, name).map(Cow::Owned))
        }
        _ => {
            let points = geometry::points(array, encoding, Spelling::Typed)?;
            Box::new(move |row| Ok(convert::point_to_wkb(points(row)?).into()))
        }
    })
}

/// A column's array, and its cells that are not null as plain text. A geometry is in WKT.
pub fn cells<'a>(
    (field, origin): (&Field, &'a Origin),
    arrays: &'a [ArrayRef],
) -> Result<(&'a ArrayRef, Speller<'a>)> {
    let Origin::Array(place, encoding) = origin else {
        unreachable!("only Parquet and GeoJSON make points")
    };
    let array = &arrays[*place];
    let plain = spell::plain(array, None).within(format_args!("column {}", quote(field.name())))?;
    let spell: Speller<'a> = match encoding.as_ref().filter(|&encoding| *encoding != Encoding::Wkt)
    {
        Some(encoding) => {
            let wkb = wkb(array, encoding)?;
            Box::new(move |row, text| {
                let start = text.len();
                if wkb(row).and_then(|wkb| convert::push_wkt(&wkb, text)).is_err() {
                    text.truncate(start);
                    plain(row, text);
                }
            })
        }
        None if field.extension_type_name() == Some(JSON_VALUES) => {
            let values = array.as_string::<i64>();
            Box::new(move |row, text| text.push_str(&unquote(values.value(row))))
        }
        None => plain,
    };
    Ok((array, spell))
}

/// Gives the text of so many rows.
pub type Encode = dyn Fn(&[ArrayRef], usize) -> Result<Vec<u8>> + Send + Sync;

/// A format that is a head, the text of each piece, and a tail.
pub struct Lines {
    out: Out,
    encode: Arc<Encode>,
    encoding: Ordered<Result<Vec<u8>>>,
    /// The bytes of the first row to leave out, since they would separate it from the one before.
    separator: usize,
    tail: &'static str,
    has_failed: bool,
}

impl Lines {
    pub fn begin(
        mut out: Out,
        [head, separator]: [&[u8]; 2],
        tail: &'static str,
        encode: Arc<Encode>,
    ) -> Result<Box<dyn Encoder>> {
        out.write_all(head)?;
        let (encoding, separator) = (Ordered::default(), separator.len());
        Ok(Box::new(Self { out, encode, encoding, separator, tail, has_failed: false }))
    }

    /// Writes the oldest piece. Nothing follows one that fails, so that no gap is left in the rows.
    fn write_next(&mut self) -> Result<()> {
        ensure!(
            !std::mem::replace(&mut self.has_failed, true),
            "earlier rows could not be written"
        );
        if let Some(text) = self.encoding.pop().transpose()? {
            self.out.write_all(&text[std::mem::take(&mut self.separator)..])?;
        }
        self.has_failed = false;
        Ok(())
    }
}

impl Encoder for Lines {
    fn push(&mut self, portion: Portion) -> Result<()> {
        let (encode, count) = (self.encode.clone(), portion.rows.len());
        self.encoding.push(move || encode(&portion.gather()?, count));
        if self.encoding.is_full() { self.write_next() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        while !self.encoding.is_empty() {
            self.write_next()?;
        }
        Ok(self.out.flush()?)
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.flush()?;
        self.out.write_all(self.tail.as_bytes())?;
        self.flush()
    }
}
