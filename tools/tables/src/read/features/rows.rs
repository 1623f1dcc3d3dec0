//! Gathers rows of typed values, each with its geometry, into blocks.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::builder::{
    BooleanBuilder, Date32Builder, Float64Builder, Int64Builder, LargeBinaryBuilder,
    LargeStringBuilder, UInt64Builder,
};
use arrow_array::{ArrayRef, BooleanArray, NullArray};
use arrow_schema::{DataType, Field, Schema};
use chrono::NaiveDate;

use crate::crs::System;
use crate::error::Result;
use crate::gather::as_wkb;
use crate::geometry::{self, Encoding};
use crate::names::{self, quote};
use crate::read::{Block, Description, Fault, Naming, Wanted, batches, check_columns, check_size};

/// A block ends at so many cells or bytes.
const BLOCK_CELLS: usize = 1 << 18;
const BLOCK_BYTES: usize = 8 << 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Bool,
    Int,
    UInt,
    Float,
    Date,
    Text,
    Bytes,
}

#[derive(Clone, Copy)]
pub enum Value<'a> {
    Null,
    Bool(bool),
    Int(i64),
    UInt(u64),
    Float(f64),
    Date(NaiveDate),
    Text(&'a str),
    Bytes(&'a [u8]),
}

enum Column {
    Unwanted,
    Bool(BooleanBuilder),
    Int(Int64Builder),
    UInt(UInt64Builder),
    Float(Float64Builder),
    Date(Date32Builder),
    Text(LargeStringBuilder),
    Bytes(LargeBinaryBuilder),
}

impl Column {
    fn new(kind: Kind) -> Self {
        match kind {
            Kind::Bool => Self::Bool(BooleanBuilder::with_capacity(0)),
            Kind::Int => Self::Int(Int64Builder::with_capacity(0)),
            Kind::UInt => Self::UInt(UInt64Builder::with_capacity(0)),
            Kind::Float => Self::Float(Float64Builder::with_capacity(0)),
            Kind::Date => Self::Date(Date32Builder::with_capacity(0)),
            Kind::Text => Self::Text(LargeStringBuilder::with_capacity(0, 0)),
            Kind::Bytes => Self::Bytes(LargeBinaryBuilder::with_capacity(0, 0)),
        }
    }

    /// Adds a value and says so, or else adds a null.
    #[inline]
    fn push(&mut self, value: Value<'_>) -> bool {
        match (&mut *self, value) {
            (Self::Unwanted, _) => {}
            (Self::Bool(all), Value::Bool(value)) => all.append_value(value),
            (Self::Int(all), Value::Int(value)) => all.append_value(value),
            (Self::UInt(all), Value::UInt(value)) => all.append_value(value),
            (Self::Float(all), Value::Float(value)) => all.append_value(value),
            (Self::Date(all), Value::Date(day)) => {
                all.append_value((day - NaiveDate::default()).num_days() as i32)
            }
            (Self::Text(all), Value::Text(value)) => all.append_value(value),
            (Self::Bytes(all), Value::Bytes(value)) => all.append_value(value),
            (_, value) => {
                match self {
                    Self::Unwanted => {}
                    Self::Bool(all) => all.append_null(),
                    Self::Int(all) => all.append_null(),
                    Self::UInt(all) => all.append_null(),
                    Self::Float(all) => all.append_null(),
                    Self::Date(all) => all.append_null(),
                    Self::Text(all) => all.append_null(),
                    Self::Bytes(all) => all.append_null(),
                }
                return matches!(value, Value::Null);
            }
        }
        true
    }

    fn finish(self, rows: usize) -> ArrayRef {
        match self {
            Self::Unwanted => Arc::new(NullArray::new(rows)),
            Self::Bool(mut all) => Arc::new(all.finish()),
            Self::Int(mut all) => Arc::new(all.finish()),
            Self::UInt(mut all) => Arc::new(all.finish()),
            Self::Float(mut all) => Arc::new(all.finish()),
            Self::Date(mut all) => Arc::new(all.finish()),
            Self::Text(mut all) => Arc::new(all.finish()),
            Self::Bytes(mut all) => Arc::new(all.finish()),
        }
    }
}

/// The names and the types of a layer's columns.
pub type Columns = Vec<(String, Kind)>;

/// Describes a layer, as GeoParquet with the same content would be. `geometry` names its geometry, if it has one.
pub fn describe(
    columns: &Columns,
    geometry: Option<&str>,
    system: Option<System>,
) -> Result<Description> {
    check_columns(columns.len())?;
    let given = Vec::from_iter(columns.iter().map(|(name, _)| name.as_str()));
    let unique = names::unique(given.iter().copied());
    let field = |(name, (_, kind)): (&String, &(String, Kind))| {
        Field::new(name, Column::new(*kind).finish(0).data_type().clone(), true)
    };
    let (mut fields, mut metadata) =
        (Vec::from_iter(unique.iter().zip(columns).map(field)), HashMap::new());
    if let Some(name) = geometry {
        let (name, crs) = (
            names::claim(name, &mut unique.iter().cloned().collect()),
            system.as_ref().map(System::crs),
        );
        metadata.insert("geo".to_owned(), geometry::metadata(&name, &[], false, crs));
        fields.push(as_wkb(Field::new(name, DataType::LargeBinary, true), crs));
    }
    let mut description =
        batches::describe(&Arc::new(Schema::new_with_metadata(fields, metadata)), Naming::Header)?;
    if geometry.is_some() {
        description.set_geometry(Encoding::Wkb, system, false);
    }
    description.notes.extend(names::note_on_repeats(&given, &unique));
    Ok(Description { unit: Some("feature"), ..description })
}

/// The rows of the next block.
pub struct BlockBuilder<'a> {
    heading: &'a Columns,
    columns: Vec<Column>,
    shapes: LargeBinaryBuilder,
    /// Whether each row so far is good, and what is wrong with the current one.
    are_good: Vec<bool>,
    faults: Vec<Fault>,
    fault: Option<String>,
    /// The bytes of text so far, and those before the current row.
    bytes: usize,
    bytes_before: usize,
}

impl<'a> BlockBuilder<'a> {
    pub fn new(heading: &'a Columns, wanted: &Wanted) -> Self {
        let column = |(at, (_, kind)): (usize, &(String, Kind))| {
            if wanted.has(at) { Column::new(*kind) } else { Column::Unwanted }
        };
        let (columns, shapes) =
            (heading.iter().enumerate().map(column).collect(), LargeBinaryBuilder::new());
        let (are_good, faults, fault, bytes, bytes_before) = Default::default();
        Self { heading, columns, shapes, are_good, faults, fault, bytes, bytes_before }
    }

    pub fn wants(&self, column: usize) -> bool {
        !matches!(self.columns[column], Column::Unwanted)
    }

    /// Gives the current row its value in a column. One of another type makes the row bad.
    #[inline]
    pub fn push(&mut self, column: usize, value: Value<'_>) -> Result<()> {
        self.bytes += match value {
            Value::Text(text) => text.len(),
            Value::Bytes(bytes) => bytes.len(),
            _ => 0,
        };
        check_size(self.bytes - self.bytes_before)?;
        if !self.columns[column].push(value) && self.fault.is_none() {
            let shown = match value {
                Value::Text(text) => quote(text),
                Value::Int(number) => number.to_string(),
                Value::Float(number) => format!("{number:?}"),
                _ => "a value".into(),
            };
            let (name, kind) = &self.heading[column];
            let kind = match kind {
                Kind::Bool => "true or false",
                Kind::Int | Kind::UInt => "a whole number",
                Kind::Float => "a number",
                Kind::Date => "a date",
                Kind::Text => "text",
                Kind::Bytes => "binary",
            };
            self.fault = Some(format!(
                "column {}: {shown} is not {kind}, as the file says that it is",
                quote(name)
            ));
        }
        Ok(())
    }

    /// Ends the current row with its geometry, which is null if it has no bytes, or with why it has none.
    pub fn end(&mut self, shape: Result<&[u8], String>) {
        let bytes = shape.as_ref().ok().filter(|bytes| !bytes.is_empty());
        self.shapes.append_option(bytes);
        self.bytes += bytes.map_or(0, |bytes| bytes.len());
        self.bytes_before = self.bytes;
        let (before, reason) =
            (self.are_good.len() - self.faults.len(), self.fault.take().or(shape.err()));
        self.are_good.push(reason.is_none());
        self.faults.extend(reason.map(|reason| Fault {
            before,
            line: None,
            reason,
            marked: false,
        }));
    }

    pub fn is_full(&self) -> bool {
        self.are_good.len() * self.columns.len().max(4) >= BLOCK_CELLS || self.bytes >= BLOCK_BYTES
    }

    pub fn block(mut self) -> Result<Block> {
        let (all, are_good) = (self.are_good.len(), BooleanArray::from(self.are_good));
        let good = |array: ArrayRef| match self.faults.is_empty() {
            true => Ok(array),
            false => arrow_select::filter::filter(&array, &are_good),
        };
        let columns = self
            .columns
            .into_iter()
            .map(|column| good(column.finish(all)))
            .collect::<Result<_, _>>()?;
        let geometry = Some(good(Arc::new(self.shapes.finish()))?);
        Ok(Block {
            rows: all - self.faults.len(),
            columns,
            geometry,
            faults: self.faults,
            ..Block::default()
        })
    }
}
