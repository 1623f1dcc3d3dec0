//! Shapes that come as bare WKT, in an argument or in a file, with no table around them.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use arrow_array::{ArrayRef, LargeStringArray, RecordBatch, RecordBatchIterator};

use super::outline::is_geometry;
use crate::error::{Result, Within};
use crate::geometry::wkt_type;
use crate::read::Input;

/// A file is judged by so many of its first bytes.
const START: u64 = 512;

/// Cuts text after each geometry: where its brackets close, or at the end of a line that has none open.
fn split(text: &str) -> impl Iterator<Item = &str> {
    let (mut depth, mut is_whole) = (0_i64, false);
    let ends = move |own: char| {
        depth += i64::from(own == '(') - i64::from(own == ')');
        // The brackets may begin on the line after the type, so only they or the Y of EMPTY end one.
        is_whole = if own.is_whitespace() {
            is_whole
        } else {
            depth == 0 && matches!(own, ')' | 'Y' | 'y' | ';')
        };
        is_whole && own == '\n'
    };
    text.split(ends).map(|own| own.trim().trim_end_matches(';')).filter(|own| !own.is_empty())
}

fn table(name: &str, cells: LargeStringArray) -> Result<Input> {
    let batch = RecordBatch::try_from_iter([("geometry", Arc::new(cells) as ArrayRef)])?;
    Ok(Input::batches(
        name,
        Box::new(RecordBatchIterator::new([Ok(batch.clone())], batch.schema())),
    ))
}

impl Input {
    /// Shapes as someone names them: by their WKT or GeoJSON, or else by the path of a file.
    ///
    /// # Errors
    /// If the text is too long to hold.
    pub fn shapes(given: impl AsRef<Path>) -> Result<Self> {
        let given = given.as_ref();
        match given.to_str().filter(|text| is_geometry(text) && !given.exists()) {
            Some(text) => {
                table("the text", LargeStringArray::from_iter_values(Vec::from_iter(split(text))))
            }
            None => Ok(Self::path(given)),
        }
    }

    /// The same input, but as a table of one column if it is a file of WKT.
    pub(super) fn with_bare_wkt(mut self) -> Result<Self> {
        let Some(Ok(mut file)) = self.duplicate()?.map(|own| own.bytes()) else { return Ok(self) };
        let decode = |bytes: &[u8]| encoding_rs::UTF_8.decode(bytes).0.into_owned();
        let mut bytes = Vec::new();
        // What cannot be read is left for the readers to report.
        let _ = file.by_ref().take(START).read_to_end(&mut bytes);
        let start = decode(&bytes).split_whitespace().collect::<Vec<_>>().join(" ");
        if wkt_type(&start).or(wkt_type(decode(&bytes).lines().next().unwrap_or(""))).is_none() {
            return Ok(self);
        }
        nearfile::internal::check_memory(file.metadata()?.len() as usize, 4).within(self.name())?;
        file.read_to_end(&mut bytes).within(self.name())?;
        table(
            self.name(),
            LargeStringArray::from_iter_values(Vec::from_iter(split(&decode(&bytes)))),
        )
    }
}
