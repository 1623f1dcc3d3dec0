//! The text formats: delimited cells and JSON, over one decoder.

mod decode;
mod delimited;
mod dialect;
mod json;
mod json_record;
mod split;
#[cfg(test)]
mod tests;

use std::io::Read;

use super::{Begun, Format, ReadOptions};
use crate::error::{Result, bail};
use crate::remedy::Remedy;
use decode::Text;

/// Gives the last bytes of a file, without disturbing the reading of it.
pub type End = Box<dyn FnOnce() -> std::io::Result<Vec<u8>>>;

/// Opens text as the format asked for, else as the one it starts like or its extension suggests.
pub fn open(
    (stream, end): (Box<dyn Read>, Option<End>),
    live: bool,
    extension: Option<Format>,
    options: &ReadOptions,
    axes: &[String],
) -> Result<Begun> {
    let format = options.format.or(extension);
    if let Some(Format::Parquet | Format::Npy | Format::Las | Format::Ply) = format {
        bail!(
            "it does not start as files with its extension do; if it is text, use {}",
            options.wording.of(Remedy::Format)
        );
    }
    let mut text = Text::new(stream, live, options);
    let is_json = loop {
        match json::starts(text.rest()) {
            Some(is_json) => break is_json,
            None if !text.more()? => break false,
            None => {}
        }
    };
    if format == Some(Format::Json) || is_json && options.format.is_none() {
        return Ok(json::open(text, end));
    }
    delimited::open(text, format == Some(Format::Xyz), options, axes)
}
