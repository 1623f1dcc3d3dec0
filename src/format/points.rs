//! The points, in tree order, in *tiles* of eight: eight values of the first axis, eight of the
//! second, and so on. One vector load then serves eight points.

use std::io::{self, Write};

use byteorder::{ByteOrder, LE};
use zerocopy::IntoBytes;

use super::{Header, IndexFile, SectionKind};
use crate::error::Checked;
use crate::geometry::Scalar;

pub(crate) const TILE: usize = 8;

#[inline(always)]
pub(crate) fn tile_length(header: &Header) -> usize {
    TILE * header.axes() * header.point_scalar().size()
}

pub(crate) fn check_length(file: &IndexFile) -> Checked<()> {
    let tiles = file.header.points.div_ceil(TILE as u64);
    file.section(SectionKind::Points).expect_length(tiles * tile_length(&file.header) as u64)
}

/// The value at `index` in an array of `scalar`.
#[inline(always)]
pub(crate) fn value_at(bytes: &[u8], scalar: Scalar, index: usize) -> f64 {
    match scalar {
        Scalar::F32 => f64::from(LE::read_f32(&bytes[index * 4..])),
        Scalar::F64 => LE::read_f64(&bytes[index * 8..]),
    }
}

#[inline(always)]
fn offset_of(header: &Header, position: u64, axis: usize) -> u64 {
    let within = (axis * TILE + position as usize % TILE) * header.point_scalar().size();
    position / TILE as u64 * tile_length(header) as u64 + within as u64
}

/// The value on one of the tree's axes of the point at `position`.
#[inline]
pub(crate) fn coordinate(file: &IndexFile, position: u64, axis: usize) -> Checked<f64> {
    let (scalar, offset) = (file.header.point_scalar(), offset_of(&file.header, position, axis));
    Ok(value_at(file.section(SectionKind::Points).read(offset, scalar.size())?, scalar, 0))
}

/// Starts loading that value.
#[inline(always)]
pub(crate) fn prefetch(file: &IndexFile, position: u64, axis: usize) {
    file.section(SectionKind::Points).prefetch(offset_of(&file.header, position, axis), 1);
}

/// The values on one axis of `count` points from `first`, by their place among those.
#[inline]
pub(crate) fn run(
    file: &IndexFile,
    first: u64,
    count: usize,
    axis: usize,
) -> Checked<impl Fn(usize) -> f64> {
    let (header, skip) = (&file.header, first as usize % TILE);
    let (scalar, axes, length) = (header.point_scalar(), header.axes(), tile_length(header));
    let offset = first / TILE as u64 * length as u64;
    let tiles =
        file.section(SectionKind::Points).read(offset, (skip + count).div_ceil(TILE) * length)?;
    Ok(move |at| {
        value_at(tiles, scalar, ((skip + at) / TILE * axes + axis) * TILE + (skip + at) % TILE)
    })
}

/// The point at `position`, on the tree's axes.
#[inline]
pub(crate) fn read_into(file: &IndexFile, position: u64, place: &mut [f64]) -> Checked<()> {
    let (scalar, length) = (file.header.point_scalar(), tile_length(&file.header));
    let offset = position / TILE as u64 * length as u64;
    let tile = file.section(SectionKind::Points).read(offset, length)?;
    for (axis, value) in place.iter_mut().enumerate() {
        *value = value_at(tile, scalar, axis * TILE + position as usize % TILE);
    }
    Ok(())
}

/// Writes points given axis by axis. Only the last call may end with part of a tile.
pub(crate) fn write(axes: &[&[f64]], scalar: Scalar, out: &mut impl Write) -> io::Result<()> {
    let count = axes[0].len();
    let mut tiles = vec![[0.0; TILE]; count.div_ceil(TILE) * axes.len()];
    for (axis, values) in axes.iter().enumerate() {
        let (whole, rest) = values.as_chunks::<TILE>();
        let mut rows = tiles.iter_mut().skip(axis).step_by(axes.len());
        for (values, row) in whole.iter().zip(&mut rows) {
            *row = *values;
        }
        if let Some(row) = rows.next() {
            row[..rest.len()].copy_from_slice(rest);
        }
    }
    match scalar {
        Scalar::F64 => out.write_all(tiles.as_bytes()),
        Scalar::F32 => {
            let narrow: Vec<f32> = tiles.as_flattened().iter().map(|&value| value as f32).collect();
            out.write_all(narrow.as_bytes())
        }
    }
}
