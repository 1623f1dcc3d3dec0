//! The long values that a chunk of Parquet may store once, and give to any number of rows.
//!
//! Only some writers state how large a chunk is once it is decoded, so the size of a file says little.

use std::fs::File;
use std::sync::Arc;

use parquet::basic::{Encoding, Type};
use parquet::column::page::{Page, PageReader};
use parquet::column::reader::ColumnReaderImpl;
use parquet::data_type::{ByteArray, ByteArrayType};
use parquet::errors::Result;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

use super::pages::Pages;
use crate::read::batches::BLOCK_BYTES;

/// Values that share their beginnings are judged by so many, since only decoding shows their lengths.
const SAMPLE_ROWS: usize = 16;

/// A dictionary's value of more bytes would make blocks too small, if every row were taken to have it.
/// The rows are then measured instead, in runs of so many.
const LONG_VALUE: usize = 16 << 10;
const RUN_ROWS: usize = 256;

fn pages(file: &File, chunk: &ColumnChunkMetaData) -> Result<SerializedPageReader<Pages>> {
    let pages = Pages { file: file.try_clone()?, lists: Vec::new() };
    SerializedPageReader::new(Arc::new(pages), chunk, 0, None)
}

fn longest_in_dictionary(file: &File, chunk: &ColumnChunkMetaData) -> Result<usize> {
    let Some(Page::DictionaryPage { buf, .. }) = pages(file, chunk)?.get_next_page()? else {
        return Ok(0);
    };
    // Each value follows its length.
    let (mut rest, mut longest) = (&buf[..], 0);
    while let Some((&length, after)) = rest.split_first_chunk() {
        let length = after.len().min(u32::from_le_bytes(length) as usize);
        (rest, longest) = (&after[length..], longest.max(length));
    }
    Ok(longest)
}

/// The mean bytes of a row, in each run of so many rows of a column that is no list.
fn runs(
    file: &File,
    chunk: &ColumnChunkMetaData,
    rows: usize,
) -> Result<impl Iterator<Item = usize>> {
    let pages = Box::new(pages(file, chunk)?);
    let mut reader = ColumnReaderImpl::<ByteArrayType>::new(chunk.column_descr_ptr(), pages);
    // A short last run is part of a block as long as any other, unless it is all that the chunk has.
    let length = rows.min(chunk.num_values().max(1) as usize);
    Ok(std::iter::from_fn(move || {
        let mut values = Vec::with_capacity(rows);
        let (read, ..) =
            reader.read_records(rows, Some(&mut Vec::new()), None, &mut values).ok()?;
        (read > 0).then(|| values.iter().map(ByteArray::len).sum::<usize>() / length)
    }))
}

/// The bytes to allow for each value of a chunk. It is 0 for one that cannot be read, since the
/// decoder will then say why.
pub fn allowance(file: &File, chunk: &ColumnChunkMetaData) -> u64 {
    if chunk.column_type() != Type::BYTE_ARRAY {
        return chunk.column_descr().type_length().max(0) as u64;
    }
    let stated = chunk.unencoded_byte_array_data_bytes();
    let may_be_large = stated.is_none_or(|bytes| bytes > BLOCK_BYTES as i64);
    let is_list = chunk.column_descr().max_rep_level() > 0;
    let uses = |encoding| chunk.encodings().any(|used| used == encoding);
    let has_dictionary = uses(Encoding::PLAIN_DICTIONARY) || uses(Encoding::RLE_DICTIONARY);
    let longest = (may_be_large && has_dictionary).then(|| longest_in_dictionary(file, chunk));
    let allowed = match longest.and_then(Result::ok).unwrap_or(0) {
        longest if is_list => longest,
        LONG_VALUE.. => runs(file, chunk, RUN_ROWS).into_iter().flatten().max().unwrap_or(0),
        // The size that PyArrow states for these leaves out what they share.
        longest if uses(Encoding::DELTA_BYTE_ARRAY) => {
            runs(file, chunk, SAMPLE_ROWS).into_iter().flatten().take(1).fold(longest, usize::max)
        }
        longest => longest,
    };
    allowed as u64
}

#[cfg(test)]
mod tests {
    use arrow_array::{ArrayRef, RecordBatch, StringArray};
    use parquet::arrow::ArrowWriter;

    use super::*;

    /// The allowance for so many rows with no stated size, of which some have a text of 64 KiB.
    fn allowance_with(rows: usize, long_rows: std::ops::Range<usize>) -> u64 {
        let long = "a".repeat(64 << 10);
        let texts = (0..rows).map(|row| if long_rows.contains(&row) { &long[..] } else { "" });
        let column: ArrayRef = Arc::new(StringArray::from_iter_values(texts));
        let batch = RecordBatch::try_from_iter([("note", column)]).unwrap();
        let file = tempfile::tempfile().unwrap();
        let mut writer = ArrowWriter::try_new(&file, batch.schema(), None).unwrap();
        writer.write(&batch).unwrap();
        let footer = writer.close().unwrap();
        let chunk = footer.row_group(0).column(0).clone().into_builder();
        allowance(&file, &chunk.set_unencoded_byte_array_data_bytes(None).build().unwrap())
    }

    #[test]
    fn a_long_value_counts_by_how_many_rows_together_have_it() {
        assert_eq!(allowance_with(1024, 700..701), 256);
        assert_eq!(allowance_with(1024, 768..1024), 64 << 10);
        assert_eq!(allowance_with(8, 0..8), 64 << 10);
    }
}
