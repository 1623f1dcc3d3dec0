//! The types of Parquet that Arrow has no exact twin for, on their way in and out.

use std::fs::File;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::IntervalMonthDayNanoType;
use arrow_array::{ArrayRef, FixedSizeBinaryArray, IntervalMonthDayNanoArray};
use arrow_buffer::IntervalMonthDayNano;
use arrow_schema::{DataType, Field, FieldRef, Fields, IntervalUnit, Schema, TimeUnit};
use base64::prelude::{BASE64_STANDARD, Engine};
use parquet::arrow::ArrowSchemaConverter;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::basic::{ConvertedType, LogicalType, Type as Physical};
use parquet::file::metadata::{FileMetaData, KeyValue, ParquetMetaData, ParquetMetaDataReader};
use parquet::schema::types::{SchemaDescriptor, Type, TypePtr};
use serde_json::json;

use crate::cells::Spelling;
use crate::error::{Result, ensure};
use crate::gather::with_extension;

/// The key of the metadata in which a writer records its Arrow schema.
pub const RECORDED: &str = "ARROW:schema";

/// More categories than this need keys of 32 bits, whatever keys they had.
pub const NARROW_KEYS: usize = i16::MAX as usize;

/// An interval of months, days and milliseconds is twelve bytes in a file, and this in a table.
const INTERVAL: DataType = DataType::Interval(IntervalUnit::MonthDayNano);
const INTERVAL_BYTES: i32 = 12;

/// A column as its file had it, so that it can be written in the same way.
#[derive(Clone)]
pub struct Original {
    pub stored: TypePtr,
    /// The Arrow field that its writer recorded.
    recorded: Option<FieldRef>,
}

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
fn readable(stored: &TypePtr) -> Result<TypePtr> {
    match (&**stored, stored.get_basic_info().converted_type()) {
        (Type::GroupType { basic_info, fields }, _) => {
            let fields = fields.iter().map(readable).collect::<Result<_>>()?;
            Ok(Type::GroupType { basic_info: basic_info.clone(), fields }.into())
        }
        (_, ConvertedType::ENUM) => {
            annotated(stored, Some(LogicalType::String), ConvertedType::UTF8)
        }
        (_, ConvertedType::INTERVAL) => annotated(stored, None, ConvertedType::NONE),
        _ => Ok(stored.clone()),
    }
}

fn is_int96(stored: &Type) -> bool {
    stored.is_primitive() && stored.get_physical_type() == Physical::INT96
}

/// The Arrow fields that a file's writer recorded, if they can be read.
fn recorded_fields(pairs: &[KeyValue]) -> Option<Fields> {
    let text = pairs.iter().find(|pair| pair.key == RECORDED)?.value.as_ref()?;
    let schema =
        arrow_ipc::convert::try_schema_from_ipc_buffer(&BASE64_STANDARD.decode(text).ok()?);
    schema.ok().map(|schema| schema.fields)
}

/// The type to read a column in, where the Arrow reader's own choice would fail or lose something.
fn safer_type(field: &Field, original: &Original) -> Option<DataType> {
    match field.data_type() {
        // Spark writes microseconds, and in nanoseconds a date after 2262 would wrap around.
        DataType::Timestamp(..) if is_int96(&original.stored) && original.recorded.is_none() => {
            Some(DataType::Timestamp(TimeUnit::Microsecond, None))
        }
        // A batch may span row groups, each with a dictionary of its own.
        DataType::Dictionary(keys, values) if keys.primitive_width() < Some(4) => {
            Some(DataType::Dictionary(DataType::Int32.into(), values.clone()))
        }
        _ => None,
    }
}

/// Reads a file's footer for the Arrow reader, and gives its columns as they are stored.
pub fn load(file: &File) -> Result<(ArrowReaderMetadata, Vec<Original>)> {
    let footer = ParquetMetaDataReader::new().parse_and_finish(file)?;
    let (stated, root) =
        (footer.file_metadata(), footer.file_metadata().schema_descr().root_schema_ptr());
    let schema = Arc::new(SchemaDescriptor::new(readable(&root)?));
    let read = |pairs| {
        let amended = FileMetaData::new(
            stated.version(),
            stated.num_rows(),
            None,
            Some(pairs),
            schema.clone(),
            None,
        );
        let footer = ParquetMetaData::new(amended, footer.row_groups().to_vec());
        ArrowReaderMetadata::try_new(footer.into(), ArrowReaderOptions::new())
    };
    let mut pairs = stated.key_value_metadata().cloned().unwrap_or_default();
    let (metadata, recorded) = match read(pairs.clone()) {
        Ok(metadata) => (metadata, recorded_fields(&pairs).unwrap_or_default()),
        Err(_) => {
            pairs.retain(|pair| pair.key != RECORDED);
            (read(pairs)?, Fields::empty())
        }
    };
    let original = |(at, stored): (usize, &TypePtr)| Original {
        stored: stored.clone(),
        recorded: recorded.get(at).cloned(),
    };
    let originals = Vec::from_iter(root.get_fields().iter().enumerate().map(original));
    let fields =
        metadata.schema().fields().iter().zip(&originals).map(
            |(field, original)| match safer_type(field, original) {
                Some(kind) => Field::clone(field).with_data_type(kind),
                None => Field::clone(field),
            },
        );
    let schema =
        Schema::new_with_metadata(Vec::from_iter(fields), metadata.schema().metadata().clone());
    if schema == **metadata.schema() {
        return Ok((metadata, originals));
    }
    let options = ArrowReaderOptions::new().with_schema(schema.into());
    Ok((ArrowReaderMetadata::try_new(metadata.metadata().clone(), options)?, originals))
}

impl Original {
    /// Whether it is a category with an order, which neither the Arrow reader nor its writer keeps.
    pub fn is_ordered(&self) -> bool {
        self.recorded.as_ref().is_some_and(|field| field.dict_is_ordered() == Some(true))
    }
}

/// The field of a table, from that of the Arrow reader and the column as it is stored.
pub fn table_field(field: &Field, stored: &Type) -> Field {
    let (field, info) = (field.clone().with_dict_is_ordered(false), stored.get_basic_info());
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

pub fn spelling(field: &Field, stored: &Type) -> Spelling {
    match (field.data_type(), stored.get_basic_info().logical_type_ref()) {
        (DataType::Timestamp(..), None) if is_int96(stored) => {
            Spelling::LegacyTime(TimeUnit::Millisecond)
        }
        (&DataType::Timestamp(unit, _), None) => Spelling::LegacyTime(unit),
        (DataType::Duration(_) | DataType::Time64(TimeUnit::Nanosecond), _) => Spelling::Count,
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

/// Whether values that are encoded for one type may be stored as the other.
fn has_same_leaves(one: &TypePtr, other: &TypePtr) -> Result<bool> {
    let leaves = |stored: &TypePtr| -> Result<Vec<_>> {
        let root = Type::group_type_builder("schema").with_fields(vec![stored.clone()]).build()?;
        let schema = SchemaDescriptor::new(root.into());
        let facts = schema.columns().iter().map(|leaf| {
            let is_fixed = leaf.physical_type() == Physical::FIXED_LEN_BYTE_ARRAY;
            (
                leaf.physical_type(),
                is_fixed.then(|| leaf.type_length()),
                leaf.max_def_level(),
                leaf.max_rep_level(),
            )
        });
        Ok(facts.collect())
    };
    Ok(leaves(one)? == leaves(other)?)
}

/// How a table is stored, and the Arrow schema to record for it, given that of its
/// [`written_field`]s. A column that came from Parquet keeps its own annotations, such as UUID,
/// INTERVAL or GEOMETRY.
pub fn stored_schemas(
    written: &Schema,
    originals: &[Option<Original>],
) -> Result<(SchemaDescriptor, Schema)> {
    let converted = ArrowSchemaConverter::new().with_coerce_types(true).convert(written)?;
    let (mut stored, mut recorded) =
        (converted.root_schema().get_fields().to_vec(), written.fields().to_vec());
    for ((stored, recorded), original) in stored.iter_mut().zip(&mut recorded).zip(originals) {
        if let Some(original) = original
            && has_same_leaves(stored, &original.stored)?
        {
            *stored = original.stored.clone();
            *recorded = Field::clone(original.recorded.as_ref().unwrap_or(recorded))
                .with_dict_is_ordered(false)
                .into();
        }
    }
    let root = Type::group_type_builder("schema").with_fields(stored).build()?;
    Ok((
        SchemaDescriptor::new(root.into()),
        Schema::new_with_metadata(recorded, written.metadata().clone()),
    ))
}

/// A field to record, with wider keys if it is a dictionary whose own cannot count so many values.
/// Row groups of the input may each have had other categories.
pub fn with_keys_for(field: &FieldRef, count: usize) -> FieldRef {
    let DataType::Dictionary(keys, values) = field.data_type() else { return field.clone() };
    match keys.primitive_width() {
        Some(1) if count <= i8::MAX as usize => field.clone(),
        Some(2) if count <= NARROW_KEYS => field.clone(),
        Some(1 | 2) => Field::clone(field)
            .with_data_type(DataType::Dictionary(DataType::Int32.into(), values.clone()))
            .into(),
        _ => field.clone(),
    }
}
