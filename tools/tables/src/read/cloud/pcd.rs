//! The Point Cloud Library's PCD: text, binary, or compressed. The last is one block, and so is held in memory.

use std::collections::HashMap;
use std::io::{BufRead, Read};

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use nearfile::internal::check_memory;

use super::BLOCK_CELLS;
use super::lines::{self, Lines, Property};
use crate::error::{Result, Within, bail, ensure};
use crate::names::quote;
use crate::read::{Begun, Block, Blocks, Wanted, check_columns};
use crate::scalars::Scalar;

struct Field {
    name: String,
    scalar: Scalar,
    count: usize,
}

impl Field {
    /// Whether it is four bytes that stand for a colour.
    fn is_colour(&self) -> bool {
        ["rgb", "rgba"].contains(&&self.name[..]) && self.scalar.size() == 4 && self.count == 1
    }
}

struct Header {
    fields: Vec<Field>,
    points: u64,
    encoding: String,
    viewpoint: Option<String>,
}

fn read_header(lines: &mut Lines<impl BufRead>) -> Result<Header> {
    let mut entries = HashMap::new();
    while !entries.contains_key("DATA") {
        if let Some((key, values)) = lines.header_line()?.split_first() {
            entries.insert(key.to_uppercase(), values.to_vec());
        }
    }
    let Some(names) = entries.get("FIELDS").or(entries.get("COLUMNS")) else {
        bail!("it has no FIELDS")
    };
    let mut fields = Vec::new();
    for (at, name) in names.iter().enumerate() {
        let entry = |key: &str, default| {
            entries.get(key).map_or(default, |words| words.get(at).map_or("", String::as_str))
        };
        let scalar = match (entry("TYPE", "F"), entry("SIZE", "4").parse()) {
            ("F", Ok(size @ (4 | 8))) => Scalar::Float(size),
            ("I", Ok(size @ (1 | 2 | 4 | 8))) => Scalar::Int(size),
            ("U", Ok(size @ (1 | 2 | 4 | 8))) => Scalar::UInt(size),
            _ => bail!("the field {} has no valid TYPE and SIZE", quote(name)),
        };
        let Ok(count @ 1..) = entry("COUNT", "1").parse::<u16>() else {
            bail!("the field {} has no valid COUNT", quote(name))
        };
        fields.push(Field { name: name.clone(), scalar, count: count.into() });
    }
    ensure!(!fields.is_empty(), "it has no FIELDS");
    check_columns(fields.iter().map(|field| field.count).sum())?;
    let number = |key: &str| entries.get(key)?.first()?.parse::<u64>().ok();
    let grid = number("WIDTH").map(|width| width.saturating_mul(number("HEIGHT").unwrap_or(1)));
    let Some(points) = number("POINTS").or(grid) else { bail!("it has no count of POINTS") };
    let grid = grid.unwrap_or(points);
    ensure!(grid == points, "it has {points} POINTS, but WIDTH and HEIGHT make {grid}");
    let is_moved = |values: &&Vec<String>| {
        !values
            .iter()
            .map(|value| value.parse().ok())
            .eq([0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0].map(Some))
    };
    let viewpoint = entries.get("VIEWPOINT").filter(is_moved).map(|values| values.join(" "));
    Ok(Header { fields, points, encoding: entries["DATA"].concat().to_lowercase(), viewpoint })
}

/// Unpacks LZF: runs of literal bytes, and copies of bytes that came before.
fn unpack(mut packed: &[u8], size: usize) -> Option<Vec<u8>> {
    let mut bytes = Vec::with_capacity(size);
    while let Some(&control) = packed.split_off_first() {
        let (mut length, low) = (usize::from(control >> 5), usize::from(control & 31));
        if length == 0 {
            bytes.extend_from_slice(
                packed.split_off(..low + 1).filter(|run| bytes.len() + run.len() <= size)?,
            );
            continue;
        }
        length += if length == 7 { 2 + usize::from(*packed.split_off_first()?) } else { 2 };
        let back = (low << 8 | usize::from(*packed.split_off_first()?)) + 1;
        let from = bytes.len().checked_sub(back).filter(|_| bytes.len() + length <= size)?;
        (from..from + length).for_each(|at| bytes.push(bytes[at]));
    }
    (bytes.len() == size).then_some(bytes)
}

/// The unpacked data, which has all the values of one field and then all those of the next.
fn read_packed(stream: &mut impl Read, size: u64) -> Result<Vec<u8>> {
    const DAMAGED: &str = "the PCD file is cut short or damaged";
    let (mut sizes, mut packed) = ([0; 8], Vec::new());
    ensure!(size == 0 || stream.read_exact(&mut sizes).is_ok(), "{DAMAGED}");
    let [length, stated] = [0, 4].map(|at| Scalar::UInt(4).word(&sizes[at..], false));
    ensure!(stated == size && size / 100 <= length, "{DAMAGED}");
    check_memory((2 * length + size) as usize, 1).within("compressed PCD is held in memory")?;
    stream.take(length).read_to_end(&mut packed)?;
    let Some(bytes) = unpack(&packed, size as usize) else { bail!("{DAMAGED}") };
    Ok(bytes)
}

/// The columns that the values of a record become: without padding, and with colours in their parts.
fn shown(fields: &[Field], is_text: bool, raw: Vec<ArrayRef>) -> Vec<(String, ArrayRef)> {
    let (mut raw, mut columns) = (raw.into_iter(), Vec::new());
    for field in fields {
        for (at, array) in raw.by_ref().take(field.count).enumerate() {
            if field.is_colour() {
                // Text has the bits as an integer or, from older writers, as the float that they make.
                let bits = |value: f64| match value.fract() == 0.0
                    && (0.0..4_294_967_296.0).contains(&value)
                {
                    true => value as u64,
                    false => (value as f32).to_bits().into(),
                };
                let words: Vec<u64> = match is_text {
                    true => array
                        .as_primitive::<Float64Type>()
                        .values()
                        .iter()
                        .map(|&value| bits(value))
                        .collect(),
                    false => array
                        .as_primitive::<Int64Type>()
                        .values()
                        .iter()
                        .map(|word| word.cast_unsigned())
                        .collect(),
                };
                let parts = [("red", 16), ("green", 8), ("blue", 0), ("alpha", 24)];
                columns.extend(parts[..field.name.len()].iter().map(|&(name, shift)| {
                    (
                        name.to_owned(),
                        Scalar::UInt(1).array(words.iter().map(|word| word >> shift & 255)),
                    )
                }));
            } else if field.name != "_" {
                let name = if field.count > 1 {
                    format!("{}_{at}", field.name)
                } else {
                    field.name.clone()
                };
                columns.push((name, array));
            }
        }
    }
    columns
}

pub fn open(stream: impl BufRead + 'static) -> Result<Begun> {
    let mut lines = Lines::new(stream);
    let Header { mut fields, points, encoding, viewpoint } =
        read_header(&mut lines).within("the PCD header is not valid")?;
    let (is_text, mut packed) = (encoding == "ascii", None);
    let length: usize = fields.iter().map(|field| field.scalar.size() * field.count).sum();
    match &encoding[..] {
        "ascii" => {}
        "binary" => lines.begin_binary()?,
        "binary_compressed" => {
            lines.begin_binary()?;
            packed = Some(read_packed(&mut lines.stream, points.saturating_mul(length as u64))?);
        }
        other => bail!("{} is no encoding of PCD", quote(other)),
    }
    for field in fields.iter_mut().filter(|field| field.is_colour()) {
        field.scalar = if is_text { Scalar::Float(4) } else { Scalar::UInt(4) };
    }
    let properties = Vec::from_iter(
        fields.iter().flat_map(|field| vec![Property::One(field.scalar); field.count]),
    );
    let (given, like): (Vec<_>, Vec<_>) =
        shown(&fields, is_text, lines::columns(&properties, &[])).into_iter().unzip();
    let given = Vec::from_iter(given.iter().map(String::as_str));
    let mut description = lines::describe(&given, &like, "point");
    description.notes.extend(viewpoint.map(|stated| {
        format!("passed over its VIEWPOINT, {}; the points are as it stores them", quote(&stated))
    }));

    let (mut left, mut has_ended) = (points, false);
    let reader = Blocks(move |_: &Wanted, notes: &mut Vec<String>| {
        let block = match &packed {
            None if is_text => lines.block(&properties, &mut left),
            None => lines::binary_block(&mut lines.stream, &properties, &mut left, false)?,
            Some(bytes) => {
                let (first, mut rest) = ((points - left) as usize, &bytes[..]);
                let (rows, mut columns) =
                    ((left as usize).min(BLOCK_CELLS / properties.len()), Vec::new());
                for Field { scalar, count, .. } in &fields {
                    let (size, of_field);
                    size = scalar.size() * count;
                    (of_field, rest) = rest.split_at(points as usize * size);
                    let of_block = &of_field[first * size..][..rows * size];
                    columns.extend(
                        (0..*count)
                            .map(|at| scalar.column(of_block, (at * scalar.size(), size), false)),
                    );
                }
                left -= rows as u64;
                Block::of(columns)
            }
        };
        if left == 0 && packed.is_none() && !std::mem::replace(&mut has_ended, true) {
            match is_text {
                true => notes.extend(lines.leftovers(true)?),
                false => notes.extend(lines::binary_leftovers(&mut lines.stream)?),
            }
        }
        let columns =
            shown(&fields, is_text, block.columns).into_iter().map(|(_, array)| array).collect();
        Ok(Block { columns, ..block })
    });
    Ok((Box::new(reader), description))
}
