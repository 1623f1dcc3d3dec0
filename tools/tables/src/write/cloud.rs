//! What the writers of point clouds share. Their headers depend on every point, so the rows wait in a
//! temporary file, as floats.

use std::fs::File;
use std::io::{BufReader, BufWriter, Read, Seek, Write};

use arrow_array::{Array, ArrayRef};
use nearfile::Crs;

use super::plan::{Notes, Origin, Plan};
use super::{Encoder, Out};
use crate::cells::{Cells, Form};
use crate::crs::System;
use crate::error::{Cause, Error, Result, Within};
use crate::gather::Portion;
use crate::names;
use crate::number::EXACT_INTEGERS;
use crate::scalars::Scalar;

/// What the values of a column are like. A null counts as NaN.
#[derive(Clone)]
pub struct Column {
    pub name: String,
    pub least: f64,
    pub greatest: f64,
    /// Whether its type is that of integers or truths, and whether any value is not whole, or needs more than an `f32`.
    is_integer: bool,
    pub has_fractions: bool,
    is_wide: bool,
}

impl Column {
    fn see(&mut self, value: f64) {
        (self.least, self.greatest) = (self.least.min(value), self.greatest.max(value));
        self.has_fractions |= value.fract() != 0.0;
        self.is_wide |= f64::from(value as f32) != value && !value.is_nan();
    }

    /// Whether every value is whole, and in a range.
    pub fn fits(&self, least: f64, greatest: f64) -> bool {
        !self.has_fractions && least <= self.least && self.greatest <= greatest
    }

    /// The least type of at most 32 bits that holds every value, or else a 64-bit float.
    pub fn scalar(&self) -> Scalar {
        let integers = [1, 2, 4].into_iter().flat_map(|size| {
            let span = 256_f64.powi(size as i32);
            [
                (Scalar::UInt(size), 0.0, span - 1.0),
                (Scalar::Int(size), -span / 2.0, span / 2.0 - 1.0),
            ]
        });
        let fitting =
            integers.into_iter().find(|integer| self.is_integer && self.fits(integer.1, integer.2));
        fitting.map_or(Scalar::Float(if self.is_wide { 8 } else { 4 }), |integer| integer.0)
    }
}

/// Every point of a result. Its first three columns are x, y and z.
pub struct Cloud {
    pub columns: Vec<Column>,
    pub count: u64,
    pub crs: Option<Crs>,
    pub notes: Notes,
    file: BufWriter<File>,
}

impl Cloud {
    /// Shows `visit` each row.
    pub fn for_each(&mut self, mut visit: impl FnMut(&[f64]) -> Result<()>) -> Result<()> {
        self.file.rewind()?;
        let mut file = BufReader::with_capacity(1 << 16, self.file.get_ref());
        let (mut bytes, mut row) = (vec![0; 8 * self.columns.len()], Vec::new());
        for _ in 0..self.count {
            file.read_exact(&mut bytes)?;
            row.clear();
            row.extend(bytes.as_chunks().0.iter().map(|bytes| f64::from_le_bytes(*bytes)));
            visit(&row)?;
        }
        Ok(())
    }
}

struct Waiting {
    out: Out,
    cloud: Cloud,
    /// Where each column is among the arrays that are gathered. Flat points have no z.
    places: Vec<Option<usize>>,
    write: fn(&mut Cloud, &mut Out) -> Result<()>,
}

/// Begins a format that `write` gives the whole of, and that messages call by `name`.
pub fn begin(
    out: Out,
    plan: Plan,
    name: &str,
    write: fn(&mut Cloud, &mut Out) -> Result<()>,
) -> Result<Box<dyn Encoder>> {
    let Some(Origin::Point(axes)) = &plan.feature else {
        return Err(Error::new(
            Cause::Argument,
            format!("{name} holds points, and this result is a table; write it as Parquet or CSV"),
        ));
    };
    let column = |name: &str, is_integer| Column {
        name: name.to_owned(),
        least: f64::INFINITY,
        greatest: f64::NEG_INFINITY,
        is_integer,
        has_fractions: false,
        is_wide: false,
    };
    let (mut columns, mut places) = (
        ["x", "y", "z"].map(|name| column(name, false)).to_vec(),
        Vec::from_iter((0..3).map(|axis| axes.get(axis).copied())),
    );
    let (mut taken, mut passed) =
        (columns.iter().map(|column| column.name.clone()).collect(), Vec::new());
    for (field, origin) in &plan.columns {
        let (kind, &Origin::Array(place, _)) = (field.data_type(), origin) else { continue };
        if !(kind.is_integer() || kind.is_floating() || *kind == arrow_schema::DataType::Boolean) {
            passed.push(field.name().clone());
        } else if places[2].is_none()
            && ["z", "altitude", "ele", "elevation"]
                .iter()
                .any(|name| names::same(name, field.name()))
        {
            plan.notes.add(format!("column {} is written as z", names::quote(field.name())));
            places[2] = Some(place);
        } else {
            columns.push(column(&names::claim(field.name(), &mut taken), !kind.is_floating()));
            places.push(Some(place));
        }
    }
    if !passed.is_empty() {
        plan.notes.add(format!(
            "{name} holds only numbers, so it is written without {}",
            names::list(&passed)
        ));
    }
    let file = BufWriter::with_capacity(
        1 << 16,
        tempfile::tempfile().within("cannot make a temporary file")?,
    );
    // As in GeoJSON, degrees with no system are those of WGS 84.
    let crs = plan
        .crs
        .or_else(|| System::implied().filter(|_| plan.is_geographic).map(|system| system.crs));
    let cloud = Cloud { columns, count: 0, crs, notes: plan.notes, file };
    Ok(Box::new(Waiting { out, cloud, places, write }))
}

fn floats(array: &ArrayRef, name: &str, notes: &Notes) -> Result<Vec<f64>> {
    let cells = Cells::of(array)?;
    if let Form::Bool(truths) = &cells.0 {
        return Ok(truths.iter().map(|truth| truth.map_or(f64::NAN, f64::from)).collect());
    }
    let values = cells.numbers().into_owned();
    if array.data_type().is_integer()
        && values.iter().any(|value| value.abs() >= EXACT_INTEGERS as f64)
    {
        notes.add(format!(
            "the integers of column {} are too large, and are rounded to floats",
            names::quote(name)
        ));
    }
    Ok(values)
}

impl Encoder for Waiting {
    fn push(&mut self, portion: Portion) -> Result<()> {
        let count = portion.rows.len();
        let (arrays, Cloud { columns, notes, file, .. }) = (portion.gather()?, &mut self.cloud);
        let (width, mut bytes) = (columns.len(), vec![[0; 8]; count * columns.len()]);
        for (at, (column, place)) in columns.iter_mut().zip(&self.places).enumerate() {
            let values = place.map_or(Ok(vec![0.0; count]), |place| {
                floats(&arrays[place], &column.name, notes)
            })?;
            for (row, mut value) in values.into_iter().enumerate() {
                if at == 2 && !value.is_finite() {
                    notes.add("a point with no height is written at 0".into());
                    value = 0.0;
                }
                column.see(value);
                bytes[row * width + at] = value.to_le_bytes();
            }
        }
        file.write_all(bytes.as_flattened()).within("cannot write a temporary file")?;
        self.cloud.count += count as u64;
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        (self.write)(&mut self.cloud, &mut self.out)?;
        Ok(self.out.flush()?)
    }
}
