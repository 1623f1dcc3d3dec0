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

fn longest_in_sample(file: &File, chunk: &ColumnChunkMetaData) -> Result<usize> {
    let pages = Box::new(pages(file, chunk)?);
    let mut reader = ColumnReaderImpl::<ByteArrayType>::new(chunk.column_descr_ptr(), pages);
    let mut values = Vec::new();
    reader.read_records(SAMPLE_ROWS, Some(&mut Vec::new()), None, &mut values)?;
    Ok(values.iter().map(ByteArray::len).max().unwrap_or(0))
}

/// The bytes of the longest such value. It is 0 for a chunk that cannot be read, since the decoder
/// will then say why.
pub fn longest_repeatable(file: &File, chunk: &ColumnChunkMetaData) -> u64 {
    if chunk.column_type() != Type::BYTE_ARRAY {
        return chunk.column_descr().type_length().max(0) as u64;
    }
    let stated = chunk.unencoded_byte_array_data_bytes();
    let may_be_large = stated.is_none_or(|bytes| bytes > BLOCK_BYTES as i64);
    let longest = |encoding| match encoding {
        Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY if may_be_large => {
            longest_in_dictionary(file, chunk)
        }
        // The size that PyArrow states for these leaves out what they share.
        Encoding::DELTA_BYTE_ARRAY if chunk.column_descr().max_rep_level() == 0 => {
            longest_in_sample(file, chunk)
        }
        _ => Ok(0),
    };
    chunk.encodings().flat_map(longest).max().unwrap_or(0) as u64
}
