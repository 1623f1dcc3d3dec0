//! The binary formats. A size in a header is checked against the file before it is acted on.

pub mod las;
pub mod npy;
pub mod parquet;
pub mod ply;
#[cfg(test)]
mod tests;

use anyhow::Result;

use super::cell::Cell;
use super::record::{Reader, Record, Schema, Step};

/// Some rows of numbers, column by column.
type Block = Vec<Vec<Cell<&'static str>>>;

/// A reader over a function that decodes a block at a time, and an empty one at the end.
struct Blocks<F> {
    decode: F,
    block: Block,
    row: usize,
}

impl<F: FnMut() -> Result<Block> + 'static> Blocks<F> {
    fn reader(decode: F) -> Box<dyn Reader> {
        Box::new(Self { decode, block: Block::new(), row: 0 })
    }

    fn is_spent(&self) -> bool {
        self.block.first().is_none_or(|column| self.row == column.len())
    }
}

impl<F: FnMut() -> Result<Block> + 'static> Reader for Blocks<F> {
    fn read(&mut self, _: &mut Schema, record: &mut Record, _: bool) -> Result<Step> {
        if self.is_spent() {
            (self.block, self.row) = ((self.decode)()?, 0);
        }
        if self.is_spent() {
            return Ok(Step::End);
        }
        for column in &self.block {
            record.cells.push(column[self.row]);
        }
        self.row += 1;
        Ok(Step::Row)
    }
}
