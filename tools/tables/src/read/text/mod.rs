//! The text formats: delimited cells, JSON, GPX and KML, over one decoder.

mod decode;
mod delimited;
mod dialect;
mod gpx;
mod inner_quotes;
mod json;
mod json_record;
mod keyed;
mod kml;
mod kml_coordinates;
mod kml_folders;
mod kml_tracks;
mod places;
mod short_header;
mod split;
#[cfg(test)]
mod tests;
mod xml;

use std::io::{Cursor, Read};

use super::{Begun, Format, ReadOptions};
use crate::error::Result;
use decode::Text;
pub use decode::{has_only_scattered_accents, may_be_western};
#[cfg(feature = "spreadsheets")]
pub use {
    delimited::is_total,
    dialect::{Dialect, sniff},
    xml::{Step, Xml},
};

/// Gives the last bytes of a file, without disturbing the reading of it.
pub type End = Box<dyn FnOnce() -> std::io::Result<Vec<u8>>>;

/// Opens text as the format asked for, else as the one it starts like or its extension suggests.
pub fn open(
    (mut stream, end): (Box<dyn Read>, Option<End>),
    live: bool,
    format: Option<Format>,
    options: &ReadOptions,
    axes: &[String],
) -> Result<Begun> {
    // XML may name its encoding, which is looked for only once the text has begun as XML does.
    let mut head = Vec::new();
    if stream.by_ref().take(1).read_to_end(&mut head)? > 0 && head == b"<" {
        stream.by_ref().take(200).read_to_end(&mut head)?;
    }
    let encoding = options.encoding.or_else(|| xml::declared_encoding(&head));
    let stream = Box::new(Cursor::new(head).chain(stream));
    let mut text = Text::new(stream, live, &ReadOptions { encoding, ..options.clone() });
    let started = loop {
        match (json::starts(text.rest()), xml::starts(text.rest())) {
            (Some(true), _) => break Some(Format::Json),
            (_, Some(true)) => break Some(Format::Xml),
            (Some(false), Some(false)) => break None,
            _ if !text.more()? => break None,
            _ => {}
        }
    };
    let chosen = options.format.or(started).or(format);
    let (reader, description) = match chosen {
        Some(Format::Json) => json::open(text, end),
        Some(Format::Xml) => places::open(text, options)?,
        format => delimited::open(text, format, options, axes)?,
    };
    let is_delimited = !matches!(chosen, Some(Format::Json | Format::Xml));
    Ok((reader, super::Description { is_delimited, is_encoded: true, ..description }))
}
