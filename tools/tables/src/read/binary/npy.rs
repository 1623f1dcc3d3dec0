//! NumPy's `.npy`: a matrix of integers or floats with a point in each row, in any memory order.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array, UInt64Array};
use nearfile::limits::{MAX_COLUMNS, MAX_DIMENSIONS};
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use crate::error::{Result, Within, bail, ensure};
use crate::names;
use crate::read::{Begun, Block, Blocks, Description, Naming, Wanted};

const BLOCK_CELLS: u64 = 1 << 18;
const NOT_PLAIN: &str = "save a plain array of integers or floats";

pub fn open(mut file: File) -> Result<Begun> {
    let header = read_header(&mut file).within("the .npy header is not valid")?;
    let (rows, width) = match *header.shape() {
        [rows] => (rows, 1),
        [rows, width] if width > 0 => (rows, width),
        ref shape => bail!("the array has the shape {shape:?}; it should have a point in each row"),
    };
    ensure!(
        width <= (MAX_DIMENSIONS + MAX_COLUMNS) as u64,
        "{width} columns are over the limit of {MAX_DIMENSIONS} dimensions; is it transposed?"
    );
    let DType::Plain(scalar) = header.dtype() else {
        bail!("the array is structured; {NOT_PLAIN}");
    };
    let size = scalar.size_field();
    fn floats(bits: Vec<u64>, convert: fn(u64) -> f64) -> ArrayRef {
        Arc::new(Float64Array::from_iter_values(bits.into_iter().map(convert)))
    }
    // Each takes the bits of some scalars, and the number of high bits that they leave spare.
    let convert: fn(Vec<u64>, u64) -> ArrayRef = match (scalar.type_char(), size) {
        (TypeChar::Float, 2) => {
            |bits, _| floats(bits, |bits| half::f16::from_bits(bits as u16).into())
        }
        (TypeChar::Float, 4) => |bits, _| floats(bits, |bits| f32::from_bits(bits as u32).into()),
        (TypeChar::Float, 8) => |bits, _| floats(bits, f64::from_bits),
        (TypeChar::Int, 1..=8) => |bits, spare| {
            Arc::new(Int64Array::from_iter_values(
                bits.into_iter().map(|bits| (bits << spare) as i64 >> spare),
            ))
        },
        (TypeChar::Uint, 1..=4) => {
            |bits, _| Arc::new(Int64Array::from_iter_values(bits.into_iter().map(u64::cast_signed)))
        }
        (TypeChar::Uint, 8) => |bits, _| Arc::new(UInt64Array::from(bits)),
        _ => bail!("the array has the type {scalar}; {NOT_PLAIN}"),
    };
    let big_endian = scalar.endianness() == Endianness::Big;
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
    let by_column = header.order() == Order::Fortran;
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

/// The header's parser allocates the length it is told and recurses on brackets, so both are
/// bounded.
fn read_header(file: &mut File) -> Result<NpyHeader> {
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
    let brackets = text.iter().filter(|byte| b"([{".contains(byte)).count();
    ensure!(brackets <= 2, "the array is structured; {NOT_PLAIN}");
    file.seek(SeekFrom::Start((start + text.len()) as u64))?;
    Ok(NpyHeader::from_reader(&head[..])?)
}
