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

use anyhow::{Result, bail};

use super::options::{Expect, Format, ReadOptions};
use super::record::Opened;
use decode::Text;

/// Opens text as the format asked for, else as the one it starts like or its extension suggests.
pub fn open(
    stream: Box<dyn Read>,
    live: bool,
    extension: Option<Format>,
    options: &ReadOptions,
    expect: &Expect,
) -> Result<Opened> {
    let format = options.input_format.or(extension);
    if let Some(Format::Parquet | Format::Npy | Format::Las | Format::Ply) = format {
        bail!(
            "it does not start as files with its extension do; if it is text, use --input-format"
        );
    }
    let mut text = Text::new(stream, live, options.encoding);
    let is_json = loop {
        match json::starts(text.rest()) {
            Some(is_json) => break is_json,
            None if !text.more()? => break false,
            None => {}
        }
    };
    if format == Some(Format::Json) || is_json && options.input_format.is_none() {
        return Ok(json::open(text));
    }
    delimited::open(text, format == Some(Format::Xyz), options, expect)
}
