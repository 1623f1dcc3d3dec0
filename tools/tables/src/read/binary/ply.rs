//! The vertices of a PLY file, text or binary. Their scalar properties are the columns.

use std::io::{BufRead, Read};
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array};
use ply_rs_bw::parser::{self, Parser};
use ply_rs_bw::ply::{
    ElementDef, Encoding, Property, PropertyAccess, PropertyAccessResult, PropertyType, ScalarType,
};

use super::Blocks;
use crate::error::{Error, Result, Within, bail};
use crate::names::quote;
use crate::read::{Begun, Block, Description, Fault, MAX_RECORD, Naming, Wanted, check_size};

const BLOCK_CELLS: usize = 1 << 18;

/// The scalar properties of one element, in order. A float holds any of them exactly.
struct Scalars(Vec<f64>);

impl PropertyAccess for Scalars {
    fn new() -> Self {
        Self(Vec::with_capacity(16))
    }

    fn set_property(&mut self, _: &str, property: Property) -> PropertyAccessResult {
        self.0.push(match property {
            Property::Char(value) => value.into(),
            Property::UChar(value) => value.into(),
            Property::Short(value) => value.into(),
            Property::UShort(value) => value.into(),
            Property::Int(value) => value.into(),
            Property::UInt(value) => value.into(),
            Property::Float(value) => value.into(),
            Property::Double(value) => value,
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

pub fn open(mut stream: impl BufRead + 'static) -> Result<Begun> {
    let mut head = parser::Reader::new(stream.by_ref().take(1 << 20));
    let header = Parser::<Scalars>::new().read_header(&mut head);
    let header = header.map_err(Error::input).within("the PLY header is not valid")?;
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
            let (mut names, mut are_floats) = (Vec::new(), Vec::new());
            for property in ply.element.properties.values_mut() {
                if let PropertyType::Scalar(kind) = &mut property.data_type {
                    names.push(property.name.clone());
                    are_floats.push(matches!(kind, ScalarType::Float | ScalarType::Double));
                    // Text may have more digits than the float it is declared as.
                    if *kind == ScalarType::Float && ply.encoding == Encoding::Ascii {
                        *kind = ScalarType::Double;
                    }
                }
            }
            let description = Description::of_numbers(
                names,
                &columns(&[], &are_floats),
                Naming::Header,
                "vertex",
            );
            let reader = Blocks(move |_: &Wanted| Ok(ply.next_block(&are_floats)));
            return Ok((Box::new(reader), description));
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

    /// The next vertices, whose properties are floats or else integers.
    fn next_block(&mut self, are_floats: &[bool]) -> Block {
        let (mut block, mut values, width) = (Block::default(), Vec::new(), are_floats.len());
        while self.element.count > 0 && width > 0 && values.len() + block.faults.len() < BLOCK_CELLS
        {
            let scalars = self.next_element();
            let line = (self.encoding == Encoding::Ascii).then_some(self.line);
            match scalars {
                Ok(Some(Scalars(scalars))) => {
                    values
                        .extend(scalars.into_iter().chain(std::iter::repeat(f64::NAN)).take(width));
                    block.lines.extend(line);
                    block.rows += 1;
                }
                Ok(None) => {
                    let reason = format!(
                        "{} does not match the header's properties",
                        quote(self.text.trim())
                    );
                    block.faults.push(Fault { before: block.rows, line, reason, marked: false });
                }
                Err(error) => {
                    block.failure = Some(error);
                    break;
                }
            }
        }
        Block { columns: columns(&values, are_floats), ..block }
    }
}

/// The columns of some rows of properties, which are floats or else integers.
fn columns(values: &[f64], are_floats: &[bool]) -> Vec<ArrayRef> {
    let column = |(number, &is_float): (usize, &bool)| -> ArrayRef {
        let own = values.iter().copied().skip(number).step_by(are_floats.len());
        match is_float {
            true => Arc::new(Float64Array::from_iter_values(own)),
            false => Arc::new(Int64Array::from_iter_values(own.map(|value| value as i64))),
        }
    };
    are_floats.iter().enumerate().map(column).collect()
}
