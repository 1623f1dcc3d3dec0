//! The vertices of a PLY file, text or binary. Their scalar properties are the columns.

use std::io::{BufRead, Read};

use anyhow::{Context, Result, bail};
use ply_rs_bw::parser::{self, Parser};
use ply_rs_bw::ply::{
    ElementDef, Encoding, Property, PropertyAccess, PropertyAccessResult, PropertyType, ScalarType,
};

use crate::input::cell::Cell;
use crate::input::names::quote;
use crate::input::record::{MAX_RECORD, Opened, Reader, Record, Schema, Step, check_size};

/// The scalar properties of one element, in order.
struct Scalars(Vec<Cell<&'static str>>);

impl PropertyAccess for Scalars {
    fn new() -> Self {
        Self(Vec::with_capacity(16))
    }

    fn set_property(&mut self, _: &str, property: Property) -> PropertyAccessResult {
        self.0.push(match property {
            Property::Char(value) => Cell::Int(value.into()),
            Property::UChar(value) => Cell::Int(value.into()),
            Property::Short(value) => Cell::Int(value.into()),
            Property::UShort(value) => Cell::Int(value.into()),
            Property::Int(value) => Cell::Int(value.into()),
            Property::UInt(value) => Cell::Int(value.into()),
            Property::Float(value) => Cell::Float(value.into()),
            Property::Double(value) => Cell::Float(value),
            _ => return PropertyAccessResult::Ignored,
        });
        PropertyAccessResult::Set
    }
}

struct Ply<R> {
    stream: R,
    encoding: Encoding,
    /// The kind of element being read, with the count of those still to come.
    element: ElementDef,
    text: String,
    line: u64,
}

pub fn open(mut stream: impl BufRead + 'static) -> Result<Opened> {
    let mut head = parser::Reader::new(stream.by_ref().take(1 << 20));
    let header = Parser::<Scalars>::new().read_header(&mut head);
    let header = header.context("the PLY header is not valid")?;
    let mut ply = Ply {
        line: head.line().saturating_sub(1) as u64,
        stream,
        encoding: header.encoding,
        element: ElementDef::new(String::new()),
        text: String::new(),
    };
    for element in header.elements.into_values() {
        ply.element = element;
        if ply.element.name == "vertex" {
            let mut names = Vec::new();
            for property in ply.element.properties.values_mut() {
                if let PropertyType::Scalar(kind) = &mut property.data_type {
                    names.push(property.name.clone());
                    // Text may have more digits than the float it is declared as.
                    if *kind == ScalarType::Float && ply.encoding == Encoding::Ascii {
                        *kind = ScalarType::Double;
                    }
                }
            }
            return Ok((
                Box::new(ply),
                Schema { names, unit: Some("vertex"), ..Schema::default() },
            ));
        }
        while ply.element.count > 0 && !ply.element.properties.is_empty() {
            ply.next_element()?;
        }
    }
    bail!("the PLY file has no vertex element")
}

impl<R: BufRead> Ply<R> {
    /// The next element; `None` for a line of text that does not match its declaration.
    fn next_element(&mut self) -> Result<Option<Scalars>> {
        let Self { element, text, .. } = self;
        let parser = Parser::<Scalars>::new();
        let stream = &mut self.stream.by_ref().take(MAX_RECORD as u64 + 1);
        let scalars = match self.encoding {
            Encoding::BinaryBigEndian => parser.read_big_endian_element(stream, element).ok(),
            Encoding::BinaryLittleEndian => parser.read_little_endian_element(stream, element).ok(),
            Encoding::Ascii => loop {
                text.clear();
                self.line += 1;
                if stream.read_line(text)? == 0 {
                    break None;
                }
                check_size(text.len())?;
                if !text.trim().is_empty() {
                    element.count -= 1;
                    return Ok(parser.read_ascii_element(text.trim(), element).ok());
                }
            },
        };
        if scalars.is_none() {
            let (count, name) = (element.count, quote(&element.name));
            bail!("the PLY file is cut short or damaged, with {count} of {name} still to come");
        }
        element.count -= 1;
        Ok(scalars)
    }
}

impl<R: BufRead> Reader for Ply<R> {
    fn read(&mut self, schema: &mut Schema, record: &mut Record, _: bool) -> Result<Step> {
        if self.element.count == 0 || schema.names.is_empty() {
            return Ok(Step::End);
        }
        match self.next_element()? {
            Some(scalars) => scalars.0.into_iter().for_each(|cell| record.cells.push(cell)),
            None => {
                let line = quote(self.text.trim());
                record.fault = Some(format!("{line} does not match the header's properties"));
            }
        }
        record.line = (self.encoding == Encoding::Ascii).then_some(self.line);
        Ok(Step::Row)
    }
}
