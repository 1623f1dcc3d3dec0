//! Parquet. Points of two or three dimensions also get a WKB column, which makes it GeoParquet.

use std::io;
use std::sync::Arc;

use nearfile::{ColumnType, Value};
use parquet::basic::{Compression, ConvertedType, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{BoolType, ByteArray, ByteArrayType, DoubleType, Int64Type};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;
use serde_json::json;

use super::{Columns, Encoder, Out};
use crate::input::PARQUET_AXES;

pub const GEOMETRY: &str = "geometry";

/// The cells in a row group.
const GROUP: usize = 1 << 20;

/// One column of the row group being gathered. Only the list of its type is used.
#[derive(Default)]
struct Chunk {
    present: Vec<i16>,
    flags: Vec<bool>,
    integers: Vec<i64>,
    floats: Vec<f64>,
    bytes: Vec<ByteArray>,
}

pub struct Parquet {
    writer: SerializedFileWriter<Out>,
    columns: Columns,
    chunks: Vec<(Physical, Chunk)>,
}

fn io_error(error: ParquetError) -> io::Error {
    match error {
        ParquetError::External(cause) => {
            cause.downcast().map_or_else(io::Error::other, |error| *error)
        }
        other => io::Error::other(other),
    }
}

/// A column of values of one type, or of plain bytes.
fn column_type(name: &str, kind: Option<ColumnType>) -> Result<Arc<Type>> {
    let of = |physical| {
        Type::primitive_type_builder(name, physical).with_repetition(Repetition::OPTIONAL)
    };
    let builder = match kind {
        Some(ColumnType::Bool) => of(Physical::BOOLEAN),
        Some(ColumnType::Int) => of(Physical::INT64),
        Some(ColumnType::UInt) => of(Physical::INT64).with_converted_type(ConvertedType::UINT_64),
        Some(ColumnType::Float) => of(Physical::DOUBLE),
        Some(_) => of(Physical::BYTE_ARRAY).with_logical_type(Some(LogicalType::String)),
        None => of(Physical::BYTE_ARRAY),
    };
    builder.build().map(Arc::new)
}

fn geo_metadata(columns: &Columns) -> KeyValue {
    let kind = if columns.axes.len() == 2 { "Point" } else { "Point Z" };
    let mut column = json!({"encoding": "WKB", "geometry_types": [kind]});
    if !columns.geographic {
        // An absent reference system means longitude and latitude; null means unknown.
        column["crs"] = json!(null);
    }
    let metadata =
        json!({"version": "1.1.0", "primary_column": GEOMETRY, "columns": {GEOMETRY: column}});
    KeyValue::new("geo".to_owned(), metadata.to_string())
}

impl Parquet {
    pub fn new(out: Out, columns: Columns) -> io::Result<Self> {
        let fields = columns.fields.iter().map(|field| column_type(&field.name, Some(field.kind)));
        let geometry = columns.has_geometry().then(|| column_type(GEOMETRY, None));
        let fields: Vec<_> = fields.chain(geometry).collect::<Result<_>>().map_err(io_error)?;
        let chunks =
            fields.iter().map(|field| (field.get_physical_type(), Chunk::default())).collect();
        let schema =
            Type::group_type_builder("schema").with_fields(fields).build().map_err(io_error)?;
        let axes: Vec<_> =
            columns.fields[columns.axes.clone()].iter().map(|field| &field.name).collect();
        let axes = (!axes.is_empty())
            .then(|| KeyValue::new(PARQUET_AXES.to_owned(), json!(axes).to_string()));
        let metadata =
            axes.into_iter().chain(columns.has_geometry().then(|| geo_metadata(&columns)));
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_key_value_metadata(Some(metadata.collect()));
        let writer = SerializedFileWriter::new(out, schema.into(), properties.build().into())
            .map_err(io_error)?;
        Ok(Self { writer, columns, chunks })
    }

    fn write_group(&mut self) -> Result<()> {
        let mut group = self.writer.next_row_group()?;
        for (physical, chunk) in &mut self.chunks {
            let Some(mut column) = group.next_column()? else { break };
            let chunk = std::mem::take(chunk);
            let present = Some(&chunk.present[..]);
            match physical {
                Physical::BOOLEAN => {
                    column.typed::<BoolType>().write_batch(&chunk.flags, present, None)
                }
                Physical::INT64 => {
                    column.typed::<Int64Type>().write_batch(&chunk.integers, present, None)
                }
                Physical::DOUBLE => {
                    column.typed::<DoubleType>().write_batch(&chunk.floats, present, None)
                }
                _ => column.typed::<ByteArrayType>().write_batch(&chunk.bytes, present, None),
            }?;
            column.close()?;
        }
        group.close().map(drop)
    }
}

/// A point in little-endian ISO WKB.
fn point_wkb(coordinates: &[Value<'_>]) -> Vec<u8> {
    let mut wkb = vec![1];
    wkb.extend(if coordinates.len() == 2 { 1_u32 } else { 1001 }.to_le_bytes());
    for value in coordinates {
        if let Value::Float(number) = value {
            wkb.extend(number.to_le_bytes());
        }
    }
    wkb
}

impl Encoder for Parquet {
    fn row(&mut self, values: &[Value<'_>]) -> io::Result<()> {
        for (&value, (_, chunk)) in values.iter().zip(&mut self.chunks) {
            chunk.present.push((value != Value::Null).into());
            match value {
                Value::Bool(flag) => chunk.flags.push(flag),
                Value::Int(number) => chunk.integers.push(number),
                Value::UInt(number) => chunk.integers.push(number.cast_signed()),
                Value::Float(number) => chunk.floats.push(number),
                Value::Text(text) => chunk.bytes.push(text.into()),
                _ => {}
            }
        }
        if let Some((_, geometry)) = self.chunks.get_mut(values.len()) {
            geometry.present.push(1);
            geometry.bytes.push(point_wkb(&values[self.columns.axes.clone()]).into());
        }
        if self.chunks[0].1.present.len() * self.chunks.len() >= GROUP {
            self.write_group().map_err(io_error)?;
        }
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> io::Result<()> {
        if !self.chunks[0].1.present.is_empty() {
            self.write_group().map_err(io_error)?;
        }
        io::Write::flush(&mut self.writer.into_inner().map_err(io_error)?)
    }
}
