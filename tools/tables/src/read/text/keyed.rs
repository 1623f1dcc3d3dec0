//! Gathers records that each name their own values into blocks, adding columns as they appear.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::builder::{ArrayBuilder, LargeStringBuilder};

use crate::cells::Spelling;
use crate::error::Result;
use crate::names::{self, quote};
use crate::read::{Block, Description, Fault, check_columns};

/// A block ends at so many cells, null or not, or bytes.
const BLOCK_CELLS: usize = 1 << 18;
const BLOCK_BYTES: usize = 8 << 20;

/// The columns that the records have named so far, and the rows of the next block.
#[derive(Default)]
pub struct KeyedRecords {
    /// Each key's column, and the last record that had it.
    by_key: HashMap<String, (usize, u64)>,
    records: u64,
    columns: Vec<LargeStringBuilder>,
    shapes: LargeStringBuilder,
    block: Block,
    bytes: usize,
}

impl KeyedRecords {
    /// Adds a record. Each value comes with its key, and with the spelling that a new column for it gets.
    pub fn add<'a>(
        &mut self,
        values: impl ExactSizeIterator<Item = (&'a str, Option<Cow<'a, str>>, Spelling)>,
        shape: Option<&str>,
        line: u64,
        description: &mut Description,
    ) -> Result<()> {
        self.records += 1;
        let (mut cells, mut repeated) = (Vec::with_capacity(values.len()), None);
        for (key, text, spelling) in values {
            if !self.by_key.contains_key(key) {
                let column = description.names.len();
                check_columns(column)?;
                description.add(
                    if key.is_empty() { names::unnamed(column) } else { key.to_owned() },
                    spelling,
                );
                self.by_key.insert(key.to_owned(), (column, 0));
                self.columns.push(LargeStringBuilder::with_capacity(0, 0));
                self.block.first_rows.push(self.block.rows);
            }
            let Some((column, last)) = self.by_key.get_mut(key) else { continue };
            cells.extend(text.map(|text| (*column, text)));
            if std::mem::replace(last, self.records) == self.records {
                repeated = Some(format!("the key {} is repeated", quote(key)));
            }
        }
        if let Some(reason) = repeated {
            self.reject(line, reason);
            return Ok(());
        }
        for (column, text) in cells {
            let column = &mut self.columns[column];
            column.append_nulls(self.block.rows - column.len());
            self.bytes += text.len();
            column.append_value(text);
        }
        self.bytes += shape.map_or(0, str::len);
        self.shapes.append_option(shape);
        self.block.lines.push(line);
        self.block.rows += 1;
        Ok(())
    }

    /// Adds a record that is bad.
    pub fn reject(&mut self, line: u64, reason: String) {
        self.block.faults.push(Fault {
            before: self.block.rows,
            line: Some(line),
            reason,
            marked: false,
        });
    }

    pub fn is_empty(&self) -> bool {
        self.block.rows + self.block.faults.len() == 0
    }

    pub fn is_full(&self) -> bool {
        (self.block.rows + self.block.faults.len()) * self.columns.len().max(4) >= BLOCK_CELLS
            || self.bytes >= BLOCK_BYTES
    }

    /// The records so far. If they are to be `repeated`, they also stay.
    pub fn block(&mut self, description: &Description, repeated: bool) -> Block {
        let Block { rows, first_rows, lines, faults, .. } = &self.block;
        let finish = |column: &mut LargeStringBuilder| -> ArrayRef {
            column.append_nulls(rows - column.len());
            Arc::new(if repeated { column.finish_cloned() } else { column.finish() })
        };
        let block = Block {
            rows: *rows,
            columns: self.columns.iter_mut().map(finish).collect(),
            geometry: Some(finish(&mut self.shapes)).filter(|_| description.geometry.is_some()),
            first_rows: first_rows.clone(),
            lines: lines.clone(),
            faults: faults.clone(),
            is_repeated: repeated,
            ..Block::default()
        };
        if !repeated {
            (self.block, self.bytes) = Default::default();
        }
        block
    }
}
