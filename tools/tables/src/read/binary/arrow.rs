//! Arrow IPC, as a file (which is also Feather) or as a stream. A batch is read whole, so each is first
//! checked to fit in memory.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};

use arrow_array::RecordBatchReader;
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::ArrowError;
use nearfile::internal::check_memory;

use crate::error::{DAMAGED_ARROW as DAMAGED, Error, Result, Within, bail, ensure};
use crate::read::{Begun, MAX_RECORD, Naming, batches, check_size};

struct Messages {
    file: BufReader<File>,
    length: u64,
}

impl Messages {
    fn read(&mut self, position: u64, count: usize) -> Result<Vec<u8>> {
        ensure!(
            count <= MAX_RECORD && position.saturating_add(count as u64) <= self.length,
            "{DAMAGED}"
        );
        let mut bytes = vec![0; count];
        self.file.seek(SeekFrom::Start(position))?;
        Ok(self.file.read_exact(&mut bytes).map(|()| bytes)?)
    }

    fn integer(&mut self, position: u64, size: usize) -> Result<i64> {
        let bytes = self.read(position, size)?;
        Ok(crate::scalars::Scalar::Int(size).word(&bytes, false).cast_signed())
    }

    /// Checks the message at a position. Gives its rows, the bytes that stay in memory after it,
    /// and where the next begins; or `None` at the mark that ends a stream.
    fn check(&mut self, mut position: u64, held: u64) -> Result<Option<(u64, u64, u64)>> {
        position += if self.integer(position, 4)? == -1 { 4 } else { 0 };
        let size = self.integer(position, 4)? as usize;
        if size == 0 {
            return Ok(None);
        }
        let bytes = self.read(position + 4, size)?;
        let message = arrow_ipc::root_as_message(&bytes).map_err(|_| Error::input(DAMAGED))?;
        let body = position + 4 + size as u64;
        let end = body.saturating_add(message.bodyLength() as u64);
        ensure!(end <= self.length, "{DAMAGED}");
        let dictionary = message.header_as_dictionary_batch().and_then(|message| message.data());
        let Some(batch) = message.header_as_record_batch().or(dictionary) else {
            return Ok(Some((0, held, end)));
        };
        let mut unpacked = 0_u64;
        for buffer in batch.buffers().iter().flatten().filter(|buffer| buffer.length() >= 8) {
            let size = match batch.compression() {
                Some(_) => self.integer(body.saturating_add(buffer.offset() as u64), 8)?.max(0),
                None => 0,
            };
            unpacked = unpacked.saturating_add(size as u64);
        }
        // Values that take no bytes, such as nulls, still take some once they are spelled.
        let values =
            batch.nodes().iter().flatten().map(|node| node.length() as u64).max().unwrap_or(0);
        let (rows, size) = (batch.length() as u64, unpacked.max(end - body).max(values));
        check_size((size / rows.max(1)).try_into().unwrap_or(usize::MAX))?;
        let needed = [held, size, size, end - body].into_iter().fold(0, u64::saturating_add);
        check_memory(needed as usize, 1)
            .within("a batch of its rows is too large; write it in smaller ones")?;
        Ok(Some(if dictionary.is_some() { (0, held + size, end) } else { (rows, held, end) }))
    }

    /// Where the footer of a file says that its dictionaries and its batches are.
    fn listed(&mut self) -> Result<Vec<u64>> {
        let end = self.length.saturating_sub(10);
        let size = self.integer(end, 4)? as usize;
        let bytes = self.read(end.saturating_sub(size as u64), size)?;
        let Ok(footer) = arrow_ipc::root_as_footer(&bytes) else { bail!("{DAMAGED}") };
        let mut positions = Vec::new();
        for block in [footer.dictionaries(), footer.recordBatches()].into_iter().flatten().flatten()
        {
            let length = (block.bodyLength() as u64).saturating_add(block.metaDataLength() as u64);
            ensure!((block.offset() as u64).saturating_add(length) <= self.length, "{DAMAGED}");
            positions.push(block.offset() as u64);
        }
        Ok(positions)
    }
}

fn explain(error: ArrowError) -> Error {
    match error {
        ArrowError::ParseError(text) if text.contains("bit width of 128") => Error::input(
            "it has a column of 128-bit integers, which Arrow's format does not define; cast or drop it",
        ),
        _ => Error::input(DAMAGED),
    }
}

pub fn open(file: File) -> Result<Begun> {
    let mut messages = Messages { length: file.metadata()?.len(), file: BufReader::new(file) };
    let is_file = messages.read(0, 6)? == b"ARROW1";
    let (mut count, mut held) = (0_u64, 0);
    let mut positions = if is_file { messages.listed()? } else { vec![0] };
    positions.reverse();
    while let Some(position) = positions.pop() {
        let Some((rows, now_held, next)) = messages.check(position, held)? else { continue };
        (count, held) = (count.saturating_add(rows), now_held);
        positions.extend((!is_file && next < messages.length).then_some(next));
    }
    messages.file.rewind()?;
    let reader: Box<dyn RecordBatchReader + Send> = match is_file {
        true => Box::new(FileReader::try_new(messages.file, None).map_err(explain)?),
        false => Box::new(StreamReader::try_new(messages.file, None).map_err(explain)?),
    };
    let (reader, mut description) = batches::open(reader, Naming::Header)?;
    description.count = Some(count);
    Ok((reader, description))
}
