//! The types of Parquet that Arrow has no exact twin for, on their way in and out.

use std::fs::File;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::IntervalMonthDayNanoType;
use arrow_array::{ArrayRef, FixedSizeBinaryArray, IntervalMonthDayNanoArray};
use arrow_buffer::IntervalMonthDayNano;
use arrow_schema::{DataType, Field, IntervalUnit, Schema, TimeUnit};
use parquet::arrow::ArrowSchemaConverter;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::basic::{ConvertedType, LogicalType, Type as Physical};
use parquet::file::metadata::{FileMetaData, ParquetMetaData, ParquetMetaDataReader};
use parquet::schema::types::{SchemaDescriptor, Type, TypePtr};
use serde_json::{Value, json};

use crate::cells::Spelling;
use crate::error::{Result, ensure};
use crate::gather::with_extension;

const RECORDED: &str = "ARROW:schema";

/// An interval of months, days and milliseconds is twelve bytes in a file, and this in a table.
const INTERVAL: DataType = DataType::Interval(IntervalUnit::MonthDayNano);
const INTERVAL_BYTES: i32 = 12;

/// A leaf with other annotations.
fn annotated(
    leaf: &Type,
    logical: Option<LogicalType>,
    converted: ConvertedType,
) -> Result<TypePtr> {
    let length = if let Type::PrimitiveType { type_length, .. } = leaf { *type_length } else { -1 };
    let builder = Type::primitive_type_builder(leaf.name(), leaf.get_physical_type());
    let builder = builder.with_repetition(leaf.get_basic_info().repetition()).with_length(length);
    Ok(builder.with_logical_type(logical).with_converted_type(converted).build()?.into())
}

/// The Arrow reader would give an enum as bytes, and an interval without its months.
fn readable(own: &TypePtr) -> Result<TypePtr> {
    match (&**own, own.get_basic_info().converted_type()) {
        (Type::GroupType { basic_info, fields }, _) => {
            let fields = fields.iter().map(readable).collect::<Result<_>>()?;
            Ok(Type::GroupType { basic_info: basic_info.clone(), fields }.into())
        }
        (_, ConvertedType::ENUM) => annotated(own, Some(LogicalType::String), ConvertedType::UTF8),
        (_, ConvertedType::INTERVAL) => annotated(own, None, ConvertedType::NONE),
        _ => Ok(own.clone()),
    }
}

fn is_int96(own: &Type) -> bool {
    own.is_primitive() && own.get_physical_type() == Physical::INT96
}

/// Reads a file's footer for the Arrow reader, and gives its columns as they are stored.
///
/// The Arrow types that its writer recorded are used if they can be. Without them, INT96 is read in
/// microseconds, as Spark writes it: in nanoseconds a date after 2262 would wrap around.
pub fn load(file: &File) -> Result<(ArrowReaderMetadata, Vec<TypePtr>)> {
    let footer = ParquetMetaDataReader::new().parse_and_finish(file)?;
    let (own, root) =
        (footer.file_metadata(), footer.file_metadata().schema_descr().root_schema_ptr());
    let schema = Arc::new(SchemaDescriptor::new(readable(&root)?));
    let read = |pairs| {
        let own = FileMetaData::new(
            own.version(),
            own.num_rows(),
            None,
            Some(pairs),
            schema.clone(),
            None,
        );
        let footer = ParquetMetaData::new(own, footer.row_groups().to_vec());
        ArrowReaderMetadata::try_new(footer.into(), ArrowReaderOptions::new())
    };
    let (mut pairs, stored) =
        (own.key_value_metadata().cloned().unwrap_or_default(), root.get_fields().to_vec());
    if pairs.iter().any(|pair| pair.key == RECORDED)
        && let Ok(metadata) = read(pairs.clone())
    {
        return Ok((metadata, stored));
    }
    pairs.retain(|pair| pair.key != RECORDED);
    let mut metadata = read(pairs)?;
    if stored.iter().any(|own| is_int96(own)) {
        let fields = metadata.schema().fields().iter().zip(&stored).map(|(field, own)| match field
            .data_type()
        {
            DataType::Timestamp(..) if is_int96(own) => {
                Field::clone(field).with_data_type(DataType::Timestamp(TimeUnit::Microsecond, None))
            }
            _ => Field::clone(field),
        });
        let schema =
            Schema::new_with_metadata(Vec::from_iter(fields), metadata.schema().metadata().clone());
        let options = ArrowReaderOptions::new().with_schema(schema.into());
        metadata = ArrowReaderMetadata::try_new(metadata.metadata().clone(), options)?;
    }
    Ok((metadata, stored))
}

/// The field of a table, from that of the Arrow reader and the column as it is stored.
pub fn table_field(field: &Field, own: &Type) -> Field {
    let (field, info) = (field.clone(), own.get_basic_info());
    let (crs, edges) = match (info.logical_type_ref(), field.data_type()) {
        (_, DataType::FixedSizeBinary(_)) if info.converted_type() == ConvertedType::INTERVAL => {
            return field.with_data_type(INTERVAL);
        }
        (Some(LogicalType::Uuid), _) => return with_extension(field, "arrow.uuid", ""),
        (Some(LogicalType::Json), _) => return with_extension(field, "arrow.json", ""),
        (Some(LogicalType::Geometry(geometry)), _) => (&geometry.crs, None),
        (Some(LogicalType::Geography(geography)), _) => (
            &geography.crs,
            Some(geography.algorithm.unwrap_or_default().to_string().to_lowercase()),
        ),
        _ => return field,
    };
    let crs = crs.as_deref().unwrap_or("OGC:CRS84");
    let mut stated = json!({"crs": serde_json::from_str(crs).unwrap_or(json!(crs))});
    edges.into_iter().for_each(|edges| stated["edges"] = edges.into());
    with_extension(field, "geoarrow.wkb", &stated.to_string())
}

pub fn spelling(field: &Field, own: &Type) -> Spelling {
    match (field.data_type(), own.get_basic_info().logical_type_ref()) {
        (DataType::Timestamp(..), None) if is_int96(own) => {
            Spelling::LegacyTime(TimeUnit::Millisecond)
        }
        (&DataType::Timestamp(unit, _), None) => Spelling::LegacyTime(unit),
        _ => Spelling::Typed,
    }
}

/// An array of the Arrow reader, in the type of its [`table_field`].
pub fn table_array(array: &ArrayRef, field: &Field) -> ArrayRef {
    let Some(bytes) = array.as_fixed_size_binary_opt().filter(|_| *field.data_type() == INTERVAL)
    else {
        return array.clone();
    };
    let interval = |bytes: &[u8]| {
        let &[months, days, milliseconds] = bytes.as_chunks().0 else { return None };
        let nanoseconds = i64::from(u32::from_le_bytes(milliseconds)) * 1_000_000;
        Some(IntervalMonthDayNano::new(
            i32::from_le_bytes(months),
            i32::from_le_bytes(days),
            nanoseconds,
        ))
    };
    Arc::new(IntervalMonthDayNanoArray::from_iter(bytes.iter().map(|bytes| interval(bytes?))))
}

/// The field that the Arrow writer is given for one of a table.
pub fn written_field(field: &Field) -> Field {
    match *field.data_type() == INTERVAL {
        true => field.clone().with_data_type(DataType::FixedSizeBinary(INTERVAL_BYTES)),
        false => field.clone(),
    }
}

/// An array of a table, in the type of its [`written_field`].
pub fn written_array(array: &ArrayRef) -> Result<ArrayRef> {
    let Some(intervals) = array.as_primitive_opt::<IntervalMonthDayNanoType>() else {
        return Ok(array.clone());
    };
    let fits = |span: IntervalMonthDayNano| {
        span.nanoseconds % 1_000_000 == 0 && u32::try_from(span.nanoseconds / 1_000_000).is_ok()
    };
    ensure!(
        intervals.iter().flatten().all(fits),
        "an interval of Parquet holds from 0 to 2^32 whole milliseconds"
    );
    let bytes = |span: IntervalMonthDayNano| {
        [span.months, span.days, (span.nanoseconds / 1_000_000) as i32]
            .map(i32::to_le_bytes)
            .concat()
    };
    let each = intervals.iter().map(|span| span.map(bytes));
    Ok(Arc::new(FixedSizeBinaryArray::try_from_sparse_iter_with_size(each, INTERVAL_BYTES)?))
}

/// The type that Arrow has only as an extension. A geometry that GeoParquet's metadata describes
/// stays plain bytes, which older readers know.
fn logical_type(field: &Field, is_geoparquet: bool) -> Option<LogicalType> {
    let is_bytes = matches!(
        field.data_type(),
        DataType::Binary | DataType::LargeBinary | DataType::BinaryView
    );
    match field.extension_type_name()? {
        "arrow.uuid" if *field.data_type() == DataType::FixedSizeBinary(16) => {
            Some(LogicalType::Uuid)
        }
        "arrow.json" if field.data_type().is_string() => Some(LogicalType::Json),
        "geoarrow.wkb" if is_bytes && !is_geoparquet => {
            let stated: Value = serde_json::from_str(field.extension_type_metadata()?).ok()?;
            let crs = match stated.get("crs").filter(|crs| !crs.is_null())? {
                Value::String(name) => (name != "OGC:CRS84").then(|| name.clone()),
                definition => Some(definition.to_string()),
            };
            Some(match stated["edges"].as_str().filter(|&edges| edges != "planar") {
                Some(edges) => LogicalType::geography(crs, edges.to_uppercase().parse().ok()),
                None => LogicalType::geometry(crs),
            })
        }
        _ => None,
    }
}

/// How the fields of a table are stored, given the schema of their [`written_field`]s.
pub fn stored_schema<'a>(
    written: &Schema,
    fields: impl Iterator<Item = &'a Field>,
) -> Result<SchemaDescriptor> {
    let converted = ArrowSchemaConverter::new().with_coerce_types(true).convert(written)?;
    let mut stored = converted.root_schema().get_fields().to_vec();
    for (own, field) in stored.iter_mut().zip(fields) {
        if *field.data_type() == INTERVAL {
            *own = annotated(own, None, ConvertedType::INTERVAL)?;
        } else if let Some(logical) = logical_type(field, written.metadata().contains_key("geo")) {
            *own = annotated(own, Some(logical), ConvertedType::NONE)?;
        }
    }
    Ok(SchemaDescriptor::new(
        Type::group_type_builder("schema").with_fields(stored).build()?.into(),
    ))
}
