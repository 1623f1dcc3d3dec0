//! Parquet. Each row group is gathered, encoded and compressed by one task.

use std::collections::HashSet;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_schema::Schema;
use parquet::arrow::arrow_writer::{
    ArrowColumnChunk, ArrowColumnWriter, ArrowRowGroupWriterFactory, ArrowWriterOptions,
    compute_leaves,
};
use parquet::arrow::{ArrowWriter, encode_arrow_schema};
use parquet::basic::Compression;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::ColumnPath;

use super::plan::{Origin, Plan};
use super::{Encoder, Out};
use crate::cells::Cells;
use crate::error::Result;
use crate::gather::Portion;
use crate::ordered::Ordered;
use crate::parquet_types::{
    NARROW_KEYS, RECORDED, stored_schemas, with_keys_for, written_array, written_field,
};

/// A row group ends once it has so many pieces or rows, or its pieces hold so many bytes.
const GROUP_PIECES: usize = 4096;
const GROUP_ROWS: usize = 1 << 16;
const GROUP_BYTES: usize = 48 << 20;

/// Text whose distinct values outgrow this in one row group goes on without a dictionary.
const DICTIONARY_BYTES: usize = 128 << 10;

struct Parquet {
    file: SerializedFileWriter<Out>,
    factory: ArrowRowGroupWriterFactory,
    plan: Arc<Plan>,
    /// The pieces of the next row group.
    waiting: Vec<Portion>,
    groups: usize,
    encoding: Ordered<Result<Group>>,
    /// The Arrow schema to record at the end, if the result begins with someone's own table.
    recorded: Option<Schema>,
}

struct Group {
    chunks: Vec<ArrowColumnChunk>,
    /// The number of values in each column's dictionaries.
    categories: Vec<usize>,
}

pub fn begin(out: Out, plan: Plan) -> Result<Box<dyn Encoder>> {
    let fields = Vec::from_iter(plan.columns.iter().map(|(field, _)| written_field(field)));
    let schema = Arc::new(Schema::new_with_metadata(fields, plan.metadata.clone()));
    let mut pairs = Vec::from_iter(
        plan.metadata.iter().map(|(key, value)| KeyValue::new(key.clone(), value.clone())),
    );
    pairs.sort_by(|a, b| a.key.cmp(&b.key));
    let mut properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_coerce_types(true)
        .set_dictionary_page_size_limit(DICTIONARY_BYTES)
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_offset_index_disabled(true)
        .set_key_value_metadata(Some(pairs));
    for (field, origin) in &plan.columns {
        let path = ColumnPath::from(field.name().as_str());
        // A dictionary takes most of the time to write a column, and seldom shortens one of these.
        let is_geometry = !matches!(origin, Origin::Array(_, None));
        if is_geometry || field.data_type().is_primitive() {
            properties = properties.set_column_dictionary_enabled(path.clone(), false);
        }
        if is_geometry {
            properties = properties.set_column_statistics_enabled(path, EnabledStatistics::None);
        }
    }
    let (stored, recorded) = stored_schemas(&schema, &plan.originals)?;
    let recorded = plan.is_carried.then_some(recorded);
    let options = ArrowWriterOptions::new()
        .with_properties(properties.build())
        .with_parquet_schema(stored)
        .with_skip_arrow_metadata(true);
    let (file, factory) =
        ArrowWriter::try_new_with_options(out, schema, options)?.into_serialized_writer()?;
    let (plan, encoding) = (Arc::new(plan), Ordered::default());
    Ok(Box::new(Parquet {
        file,
        factory,
        plan,
        waiting: Vec::new(),
        groups: 0,
        encoding,
        recorded,
    }))
}

fn encode(plan: &Plan, pieces: Vec<Portion>, mut writers: Vec<ArrowColumnWriter>) -> Result<Group> {
    let mut categories = vec![HashSet::new(); plan.columns.len()];
    for piece in pieces {
        let (arrays, mut writers) = (piece.gather()?, writers.iter_mut());
        for ((field, origin), categories) in plan.columns.iter().zip(&mut categories) {
            let array = written_array(&origin.array(&arrays, &plan.notes))?;
            if let Some(dictionary) =
                array.as_any_dictionary_opt().filter(|_| categories.len() <= NARROW_KEYS)
            {
                let values = Cells::of(dictionary.values())?.text();
                categories.extend(values.iter().flatten().take(NARROW_KEYS + 1).map(str::to_owned));
            }
            for (leaf, writer) in
                compute_leaves(&written_field(field), &array)?.iter().zip(&mut writers)
            {
                writer.write(leaf)?;
            }
        }
    }
    let chunks = writers.into_iter().map(ArrowColumnWriter::close).collect::<Result<_, _>>()?;
    Ok(Group { chunks, categories: categories.iter().map(HashSet::len).collect() })
}

impl Parquet {
    fn end_group(&mut self) -> Result<()> {
        let (plan, pieces) = (self.plan.clone(), std::mem::take(&mut self.waiting));
        let writers = self.factory.create_column_writers(self.groups)?;
        self.groups += 1;
        // Row groups are large, so none waits for a thread.
        if self.encoding.is_busy() {
            self.write_next()?;
        }
        self.encoding.push(move || encode(&plan, pieces, writers));
        Ok(())
    }

    fn write_next(&mut self) -> Result<()> {
        let Some(Group { chunks, categories }) = self.encoding.pop().transpose()? else {
            return Ok(());
        };
        if let Some(recorded) = &mut self.recorded {
            recorded.fields = recorded
                .fields
                .iter()
                .zip(categories)
                .map(|(field, count)| with_keys_for(field, count))
                .collect();
        }
        let mut group = self.file.next_row_group()?;
        chunks.into_iter().try_for_each(|chunk| chunk.append_to_row_group(&mut group))?;
        Ok(group.close().map(drop)?)
    }
}

impl Encoder for Parquet {
    fn push(&mut self, portion: Portion) -> Result<()> {
        self.waiting.push(portion);
        let rows: usize = self.waiting.iter().map(|portion| portion.rows.len()).sum();
        let bytes: usize = self.waiting.iter().map(|portion| portion.bytes).sum();
        if rows >= GROUP_ROWS || bytes >= GROUP_BYTES || self.waiting.len() >= GROUP_PIECES {
            self.end_group()
        } else {
            Ok(())
        }
    }

    fn flush(&mut self) -> Result<()> {
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        if !self.waiting.is_empty() {
            self.end_group()?;
        }
        while !self.encoding.is_empty() {
            self.write_next()?;
        }
        if let Some(recorded) = &self.recorded {
            self.file.append_key_value_metadata(KeyValue::new(
                RECORDED.to_owned(),
                encode_arrow_schema(recorded),
            ));
        }
        Ok(self.file.into_inner()?.flush()?)
    }
}
