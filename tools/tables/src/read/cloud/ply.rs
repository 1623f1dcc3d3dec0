//! The vertices of a PLY file, text or binary. Their scalar properties are the columns.

use std::io::{self, BufRead, Read};

use super::BLOCK_CELLS;
use super::lines::{self, Lines, Property, cut_short};
use crate::error::{Result, Within, bail, ensure};
use crate::names::{self, quote};
use crate::read::{Begun, Block, Blocks, Wanted, check_columns};
use crate::scalars::Scalar;

struct Element {
    name: String,
    /// Those that are still to be read.
    count: u64,
    names: Vec<String>,
    properties: Vec<Property>,
}

struct Ply<R> {
    lines: Lines<R>,
    /// `None` for text.
    is_big_endian: Option<bool>,
}

fn scalar_named(name: &str) -> Result<Scalar> {
    use Scalar::*;
    Ok(match name.to_lowercase().trim_end_matches("_t") {
        "bool" | "boolean" => Bool,
        "char" | "int8" | "i1" => Int(1),
        "uchar" | "uint8" | "u1" | "byte" | "unsigned_char" => UInt(1),
        "short" | "int16" | "i2" => Int(2),
        "ushort" | "uint16" | "u2" | "unsigned_short" => UInt(2),
        "int" | "int32" | "i4" => Int(4),
        "uint" | "uint32" | "u4" | "unsigned_int" => UInt(4),
        "int64" | "i8" => Int(8),
        "uint64" | "u8" => UInt(8),
        "float" | "float32" | "f4" => Float(4),
        "double" | "float64" | "f8" => Float(8),
        _ => bail!("{} is not a type whose size is known", quote(name)),
    })
}

/// Reads the header, and gives the byte order and the elements.
fn read_header(lines: &mut Lines<impl BufRead>) -> Result<(Option<bool>, Vec<Element>)> {
    let is_ply = lines.header_line()?.concat().eq_ignore_ascii_case("ply");
    ensure!(is_ply, "its first line is not `ply`");
    let (mut order, mut elements) = (None, Vec::<Element>::new());
    loop {
        let mut words = lines.header_line()?;
        let (line, text) = (lines.number, quote(&words.join(" ")));
        words.iter_mut().take(1).for_each(|word| word.make_ascii_lowercase());
        let (property, name) = match Vec::from_iter(words.iter().map(String::as_str))[..] {
            ["end_header", ..] => break,
            ["format", name, ..] => {
                order = Some(match &name.to_lowercase()[..] {
                    "ascii" => None,
                    "binary_little_endian" => Some(false),
                    "binary_big_endian" => Some(true),
                    _ => bail!("line {line}: {text} is no format of PLY"),
                });
                continue;
            }
            ["element", name, count] if count.parse::<u64>().is_ok() => {
                let (name, count) = (name.to_owned(), count.parse().unwrap_or(0));
                elements.push(Element { name, count, names: Vec::new(), properties: Vec::new() });
                continue;
            }
            ["property", "list", count, item, _, ..] => {
                let both = scalar_named(count)
                    .and_then(|count| Ok(Property::List(count, scalar_named(item)?)));
                (both, words[4..].join(" "))
            }
            ["property", "unsigned", kind, _, ..] => {
                (scalar_named(&format!("u{kind}")).map(Property::One), words[3..].join(" "))
            }
            ["property", kind, _, ..] => {
                (scalar_named(kind).map(Property::One), words[2..].join(" "))
            }
            ["element" | "property", ..] => bail!("line {line}: {text} is not complete"),
            // Comments, and the further lines of those that run on.
            _ => continue,
        };
        let Some(element) = elements.last_mut() else {
            bail!("line {line}: {text} belongs to no element")
        };
        element.properties.push(property.within(format_args!("line {line}"))?);
        element.names.push(name);
        check_columns(element.names.len())?;
    }
    let Some(order) = order else { bail!("it names no format") };
    Ok((order, elements))
}

pub fn open(stream: impl BufRead + 'static) -> Result<Begun> {
    let mut lines = Lines::new(stream);
    let (is_big_endian, mut elements) =
        read_header(&mut lines).within("the PLY header is not valid")?;
    if is_big_endian.is_some() {
        lines.begin_binary()?;
    }
    let is_vertex = |listed: &Element| {
        ["vertex", "vertices", "point"].iter().any(|name| names::same(&listed.name, name))
    };
    let Some(at) = elements.iter().position(is_vertex) else {
        bail!("the PLY file has no vertex element")
    };
    let mut vertices = elements.remove(at);
    let (mut given, mut passed) = (Vec::new(), Vec::new());
    for (name, property) in vertices.names.iter().zip(&vertices.properties) {
        match property {
            Property::One(_) => given.push(name.as_str()),
            Property::List(..) => passed.push(format!("the list {}", quote(name))),
        }
    }
    ensure!(!given.is_empty(), "the vertices of the PLY file have no coordinates");
    let others = elements.iter().filter(|listed| listed.count > 0);
    passed.extend(
        others.map(|listed| format!("{} of the element {}", listed.count, quote(&listed.name))),
    );
    let like = lines::columns(&vertices.properties, &[]);
    let mut description = lines::describe(&given, &like, "vertex");
    description
        .notes
        .extend((!passed.is_empty()).then(|| format!("passed over {}", passed.join(", and "))));

    let is_last = elements[at..].iter().all(|listed| listed.count == 0);
    let (mut ply, mut has_ended) = (Ply { lines, is_big_endian }, false);
    for element in elements[..at].iter_mut().filter(|listed| !listed.properties.is_empty()) {
        while element.count > 0 {
            ply.block(element)?.failure.map_or(Ok(()), Err)?;
        }
    }
    let reader = Blocks(move |_: &Wanted, notes: &mut Vec<String>| {
        let block = ply.block(&mut vertices)?;
        if vertices.count == 0 && !std::mem::replace(&mut has_ended, true) {
            match is_big_endian {
                None => notes.extend(ply.lines.leftovers(is_last)?),
                Some(_) if is_last => notes.extend(lines::binary_leftovers(&mut ply.lines.stream)?),
                Some(_) => {}
            }
        }
        Ok(block)
    });
    Ok((Box::new(reader), description))
}

impl<R: BufRead> Ply<R> {
    fn block(&mut self, Element { count, properties, .. }: &mut Element) -> Result<Block> {
        let Some(is_big_endian) = self.is_big_endian else {
            return Ok(self.lines.block(properties, count));
        };
        let stream = &mut self.lines.stream;
        if lines::scalars(properties).count() == properties.len() {
            return lines::binary_block(stream, properties, count, is_big_endian);
        }
        let (rows, mut values) =
            ((*count).min((BLOCK_CELLS / properties.len()).max(1) as u64), Vec::new());
        for _ in 0..rows {
            for property in &*properties {
                let (Property::One(scalar) | Property::List(scalar, _)) = *property;
                let mut bytes = [0; 8];
                stream.read_exact(&mut bytes[..scalar.size()]).map_err(|_| cut_short(*count))?;
                let word = scalar.word(&bytes, is_big_endian);
                let Property::List(_, item) = property else {
                    values.push(word);
                    continue;
                };
                let length = word.saturating_mul(item.size() as u64);
                if io::copy(&mut stream.by_ref().take(length), &mut io::sink())? < length {
                    return Err(cut_short(*count));
                }
            }
            *count -= 1;
        }
        Ok(Block::of(lines::columns(properties, &values)))
    }
}
