//! NumPy's `.npy`: a matrix of integers or floats with a point in each row, in any memory order.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array, UInt64Array};
use nearfile::limits::{MAX_COLUMNS, MAX_DIMENSIONS};

use crate::error::{Result, Within, bail, ensure};
use crate::names;
use crate::read::{Begun, Block, Blocks, Description, Naming, Wanted};

const BLOCK_CELLS: u64 = 1 << 18;
const NOT_PLAIN: &str = "save a plain array of integers or floats";

pub fn open(mut file: File) -> Result<Begun> {
    let Header { scalar, by_column, shape } =
        read_header(&mut file).within("the .npy header is not valid")?;
    let (rows, width) = match shape[..] {
        [rows] => (rows, 1),
        [rows, width] if width > 0 => (rows, width),
        ref shape => bail!("the array has the shape {shape:?}; it should have a point in each row"),
    };
    ensure!(
        width <= (MAX_DIMENSIONS + MAX_COLUMNS) as u64,
        "{width} columns are over the limit of {MAX_DIMENSIONS} dimensions; is it transposed?"
    );
    // A type is a byte order, a letter for its kind and its size in bytes, as in `<f8`.
    let (big_endian, letter, size) = match *scalar.as_bytes() {
        [order @ (b'<' | b'>'), letter, size @ b'1'..=b'8']
        | [order @ b'|', letter, size @ b'1'] => (order == b'>', letter, u64::from(size - b'0')),
        _ => (false, 0, 0),
    };
    fn floats(bits: Vec<u64>, convert: fn(u64) -> f64) -> ArrayRef {
        Arc::new(Float64Array::from_iter_values(bits.into_iter().map(convert)))
    }
    // Each takes the bits of some scalars, and the number of high bits that they leave spare.
    let convert: fn(Vec<u64>, u64) -> ArrayRef = match (letter, size) {
        (b'f', 2) => |bits, _| floats(bits, |bits| half::f16::from_bits(bits as u16).into()),
        (b'f', 4) => |bits, _| floats(bits, |bits| f32::from_bits(bits as u32).into()),
        (b'f', 8) => |bits, _| floats(bits, f64::from_bits),
        (b'i', 1 | 2 | 4 | 8) => |bits, spare| {
            Arc::new(Int64Array::from_iter_values(
                bits.into_iter().map(|bits| (bits << spare) as i64 >> spare),
            ))
        },
        (b'u', 1 | 2 | 4) => {
            |bits, _| Arc::new(Int64Array::from_iter_values(bits.into_iter().map(u64::cast_signed)))
        }
        (b'u', 8) => |bits, _| Arc::new(UInt64Array::from(bits)),
        _ => bail!("the array has the type {}; {NOT_PLAIN}", scalar.escape_debug()),
    };
    let bits = move |bytes: &[u8]| {
        let shift_in = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        match (big_endian, bytes.try_into()) {
            (false, Ok(word)) => u64::from_le_bytes(word),
            (false, _) => bytes.iter().rfold(0, shift_in),
            (true, _) => bytes.iter().fold(0, shift_in),
        }
    };
    let start = file.stream_position()?;
    let held = file.metadata()?.len().saturating_sub(start) / (width * size);
    ensure!(rows <= held, "it is cut short: it has room for {held} of its {rows} rows");

    let (mut row, mut bytes) = (0, Vec::new());
    let reader = Blocks(move |_: &Wanted, _: &mut Vec<String>| -> Result<Block> {
        let count = (BLOCK_CELLS / width).min(rows - row);
        let mut columns = Vec::new();
        for column in 0..width {
            // Each column is one run in Fortran order; in C order, one run holds them all.
            let (first, length, skip, stride) = match by_column {
                true => (column * rows + row, count, 0, 1),
                false => (row * width, count * width, column, width),
            };
            if skip == 0 {
                bytes.resize((length * size) as usize, 0);
                file.seek(SeekFrom::Start(start + first * size))?;
                file.read_exact(&mut bytes)?;
            }
            let scalars = bytes.chunks_exact(size as usize).skip(skip as usize);
            columns
                .push(convert(scalars.step_by(stride as usize).map(bits).collect(), 64 - 8 * size));
        }
        row += count;
        Ok(Block::of(columns))
    });
    let like = vec![convert(Vec::new(), 0); width as usize];
    let names = (0..width as usize).map(names::unnamed).collect();
    let description = Description::of_numbers(names, &like, Naming::Numbers, "row");
    Ok((Box::new(reader), Description { count: Some(rows), ..description }))
}

struct Header {
    /// The type of the values, as NumPy spells it.
    scalar: String,
    /// Whether they are in Fortran's order.
    by_column: bool,
    shape: Vec<u64>,
}

impl Header {
    /// Reads Python's `{'descr': '<f8', 'fortran_order': False, 'shape': (3, 2)}`, with its keys in any order.
    fn parse(text: &str) -> Option<Self> {
        let text = text.replace('"', "'").replace(char::is_whitespace, "");
        let after = |key: &str| Some(text.split_once(&format!("'{key}':"))?.1);
        let scalar = after("descr")?.strip_prefix('\'')?.split_once('\'')?.0.to_owned();
        let by_column = match after("fortran_order")?.split([',', '}']).next()? {
            "True" => true,
            "False" => false,
            _ => return None,
        };
        let lengths = after("shape")?.strip_prefix(['(', '['])?.split_once([')', ']'])?.0;
        // Python 2 wrote a long integer as `3L`.
        let shape =
            lengths.split_terminator(',').map(|length| length.trim_end_matches('L').parse().ok());
        Some(Self { scalar, by_column, shape: shape.collect::<Option<_>>()? })
    }
}

/// Reads the header, which is no longer than NumPy itself allows, and moves to the values.
fn read_header(file: &mut File) -> Result<Header> {
    let mut head = Vec::new();
    file.take(10_000).read_to_end(&mut head)?;
    let (start, length) = match *head.get(6..).unwrap_or_default() {
        [1, _, a, b, ..] => (10, u16::from_le_bytes([a, b]).into()),
        [_, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d])),
        _ => bail!("it is cut short"),
    };
    let Some(text) = head[start..].get(..length as usize) else {
        bail!("it is too long or cut short")
    };
    ensure!(
        head.starts_with(b"\x93NUMPY") && matches!(head[6..8], [1..=3, 0]),
        "it is not of version 1, 2 or 3"
    );
    let brackets = text.iter().filter(|byte| b"([{".contains(byte)).count();
    ensure!(brackets <= 2, "the array is structured; {NOT_PLAIN}");
    file.seek(SeekFrom::Start((start + text.len()) as u64))?;
    let Some(header) = Header::parse(&String::from_utf8_lossy(text)) else {
        bail!("it does not give the type, the order and the shape of the array");
    };
    Ok(header)
}
