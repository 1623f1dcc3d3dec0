//! A Parquet file whose pages are checked against the limits as the decoder comes to them.
//!
//! The decoder takes the memory that a page's header asks for, and does not show that header. But it asks
//! for a reader wherever one begins, and the sizes are the header's first fields.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::ops::Range;

use nearfile::internal::check_memory;
use parquet::errors::{ParquetError, Result};
use parquet::file::reader::{ChunkReader, Length};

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
    let (_, mut rest) = header.split_first().filter(|(kind, _)| *kind & 15 == 12)?;
    Some((size, next_integer(&mut rest)?))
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
