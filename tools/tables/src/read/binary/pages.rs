//! A Parquet file whose pages are checked against the limits as the decoder comes to them.
//!
//! The decoder takes the memory that a page's header asks for, and does not show that header. But it asks
//! for a reader wherever one begins, and the sizes are the header's first fields.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::ops::Range;
use std::sync::Arc;

use nearfile::internal::check_memory;
use parquet::basic::{Encoding, Type};
use parquet::column::page::{Page, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::serialized_reader::SerializedPageReader;

/// The most bytes in a page, once it is unpacked.
const MAX_PAGE: u64 = 1 << 30;

pub struct Pages {
    pub file: File,
    /// The bytes of the columns that are lists, where one row may have any number of values.
    pub lists: Vec<Range<u64>>,
}

/// Reads the next field of a struct in Thrift's compact protocol, if that is an `i32`.
fn next_integer(bytes: &mut &[u8]) -> Option<u64> {
    let rest = bytes.strip_prefix(&[0x15])?;
    let length = rest.iter().take(5).position(|byte| byte & 0x80 == 0)? + 1;
    *bytes = &rest[length..];
    Some(rest[..length].iter().rfold(0, |value, byte| value << 7 | u64::from(byte & 0x7f)) >> 1)
}

/// The unpacked size and the number of values of the page whose header some bytes are.
fn sizes(mut header: &[u8]) -> Option<(u64, u64)> {
    next_integer(&mut header).filter(|kind| *kind <= 3)?;
    let (size, _) = (next_integer(&mut header)?, next_integer(&mut header)?);
    // After any checksum comes a struct for the kind of page, which starts with its values.
    next_integer(&mut header);
    let (_, mut own) = header.split_first().filter(|(kind, _)| *kind & 15 == 12)?;
    Some((size, next_integer(&mut own)?))
}

/// The bytes of the longest value in a chunk's dictionary, which any number of rows may repeat.
///
/// It is 0 if the dictionary cannot be read, since the decoder will then say why.
pub fn longest_repeatable(file: &File, chunk: &ColumnChunkMetaData) -> u64 {
    let has_dictionary = chunk
        .encodings()
        .any(|own| matches!(own, Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY));
    let first_page = || {
        let pages = Arc::new(Pages { file: file.try_clone()?, lists: Vec::new() });
        SerializedPageReader::new(pages, chunk, 0, None)?.get_next_page()
    };
    match chunk.column_type() {
        Type::FIXED_LEN_BYTE_ARRAY => chunk.column_descr().type_length().max(0) as u64,
        Type::BYTE_ARRAY if has_dictionary => {
            let Ok(Some(Page::DictionaryPage { buf, .. })) = first_page() else { return 0 };
            // Each value follows its length.
            let (mut rest, mut longest) = (&buf[..], 0);
            while let Some((&length, after)) = rest.split_first_chunk() {
                let length = after.len().min(u32::from_le_bytes(length) as usize);
                (rest, longest) = (&after[length..], longest.max(length));
            }
            longest as u64
        }
        _ => 0,
    }
}

impl Length for Pages {
    fn len(&self) -> u64 {
        self.file.len()
    }
}

impl ChunkReader for Pages {
    type T = BufReader<File>;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        let mut reader = self.file.get_read(start)?;
        if let Some((size, values)) = sizes(reader.fill_buf()?) {
            let refuse =
                |problem: String| ParquetError::External(Box::new(crate::Error::input(problem)));
            if size > MAX_PAGE {
                return Err(refuse("a page is over the limit of 1 GiB".into()));
            }
            let is_list = self.lists.iter().any(|range| range.contains(&start));
            let needed = 2 * size + if is_list { 24 * values } else { 0 };
            check_memory(needed as usize, 1)
                .map_err(|error| refuse(format!("a page is too large: {error}")))?;
        }
        Ok(reader)
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<bytes::Bytes> {
        self.file.get_bytes(start, length)
    }
}
