//! Parquet, and GeoParquet with WKB or native points. Only the columns that are wanted are decoded.

use std::fs::File;
use std::sync::Arc;

use arrow_array::{Array, RecordBatch};
use arrow_schema::{DataType, Schema};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder,
};
use parquet::file::metadata::ColumnChunkMetaData;

use super::pages::Pages;
use super::repeats::allowance;
use crate::error::{Error, Result, Within, ensure};
use crate::names::quote;
use crate::parquet_types::{load, spelling, table_array, table_field};
use crate::read::batches::{BLOCK_BYTES, BLOCK_ROWS};
use crate::read::{Begun, Block, Blocks, MAX_RECORD, Naming, Role, Wanted, batches, check_size};

const DAMAGED: &str = "the Parquet file is cut short or damaged";

pub fn open(file: File) -> Result<Begun> {
    let (length, (metadata, stored)) = (file.metadata()?.len(), load(&file).within(DAMAGED)?);
    for chunk in metadata.metadata().row_groups().iter().flat_map(|group| group.columns()) {
        let (start, size) = chunk.byte_range();
        ensure!(start.saturating_add(size) <= length, "{DAMAGED}");
    }
    let fields = metadata
        .schema()
        .fields()
        .iter()
        .zip(&stored)
        .map(|(field, original)| table_field(field, &original.stored));
    let schema = Arc::new(Schema::new_with_metadata(
        Vec::from_iter(fields),
        metadata.schema().metadata().clone(),
    ));
    let mut description = batches::describe(&schema, Naming::Header)?;
    description.count = metadata.metadata().file_metadata().num_rows().try_into().ok();
    let roles = Vec::from_iter(description.stored.iter().flat_map(|(_, roles)| roles).copied());
    for ((role, original), field) in roles.iter().zip(&stored).zip(schema.fields()) {
        if let Role::Column(column) = *role {
            description.spellings[column] = spelling(field, &original.stored);
        }
    }
    description.originals = stored;
    let (width, mut batches) = (description.names.len(), None);
    let decode = move |wanted: &Wanted, _: &mut Vec<String>| {
        let batches = match &mut batches {
            Some(batches) => batches,
            None => batches.insert(begin(file.try_clone()?, &metadata, &roles, wanted)?),
        };
        let Some(batch) = batches.next().transpose().map_err(explain)? else {
            return Ok(Block::default());
        };
        check_rows(&batch)?;
        let read = roles.iter().zip(schema.fields()).filter(|(role, _)| role.is_in(wanted));
        let arrays = read
            .zip(batch.columns())
            .map(|((&role, field), array)| (table_array(array, field), role));
        Ok(batches::block(batch.num_rows(), arrays, width))
    };
    Ok((Box::new(Blocks(decode)), description))
}

/// The decoder passes on only the text of an error in a page.
fn explain(error: arrow_schema::ArrowError) -> Error {
    match Error::from(error) {
        error if error.to_string().starts_with("a page ") => error,
        error if error.to_string().contains("CRC") => {
            Error::input("a page does not match its checksum").within(DAMAGED)
        }
        error => error.within(DAMAGED),
    }
}

/// About the most bytes that a chunk takes once it is decoded.
fn decoded_bytes(file: &File, chunk: &ColumnChunkMetaData) -> u64 {
    let stated =
        chunk.uncompressed_size().max(chunk.unencoded_byte_array_data_bytes().unwrap_or(0));
    let each = allowance(file, chunk).max(8);
    (stated as u64).max(each.saturating_mul(chunk.num_values() as u64))
}

fn begin(
    file: File,
    metadata: &ArrowReaderMetadata,
    roles: &[Role],
    wanted: &Wanted,
) -> Result<ParquetRecordBatchReader> {
    let roots = (0..roles.len()).filter(|&field| roles[field].is_in(wanted));
    let mask = ProjectionMask::roots(metadata.parquet_schema(), roots);
    let (mut rows, mut lists) = (BLOCK_ROWS as u64, Vec::new());
    for group in metadata.metadata().row_groups() {
        let (chunks, mut bytes) = (group.columns().iter().enumerate(), 0_u64);
        for (_, chunk) in chunks.filter(|&(leaf, _)| mask.leaf_included(leaf)) {
            // Each value of a list takes four bytes at least, to say where it belongs.
            let least = chunk
                .num_values()
                .saturating_mul(4)
                .max(chunk.unencoded_byte_array_data_bytes().unwrap_or(0));
            let name = quote(chunk.column_path().parts().first().map_or("", String::as_str));
            check_size((least / group.num_rows().max(1)).max(0) as usize)
                .within(format_args!("column {name}"))?;
            let (start, size) = chunk.byte_range();
            lists.extend((chunk.column_descr().max_rep_level() > 0).then_some(start..start + size));
            bytes = bytes.saturating_add(decoded_bytes(&file, chunk));
        }
        let row_bytes = bytes / group.num_rows().max(1) as u64;
        rows = rows.min(BLOCK_BYTES as u64 / row_bytes.max(1)).max(1);
    }
    let builder =
        ParquetRecordBatchReaderBuilder::new_with_metadata(Pages { file, lists }, metadata.clone());
    builder.with_projection(mask).with_batch_size(rows as usize).build().within(DAMAGED)
}

/// Refuses a batch with a row past the limit. Only a very large batch can have one.
fn check_rows(batch: &RecordBatch) -> Result<()> {
    if batch.get_array_memory_size() <= MAX_RECORD {
        return Ok(());
    }
    (0..batch.num_rows()).try_for_each(|row| {
        let columns = batch
            .columns()
            .iter()
            .filter(|column| !matches!(column.data_type(), DataType::Dictionary(..)));
        let flat =
            columns.filter(|column| !column.data_type().is_nested() || batch.num_rows() == 1);
        let sizes = flat.map(|column| column.slice(row, 1).to_data().get_slice_memory_size());
        check_size(sizes.sum::<Result<usize, _>>()?)
    })
}
