//! Shapes that come as text in an argument, or as a file of WKT with no table around it.

use std::io::{Read, Write};
use std::path::Path;
use std::sync::Arc;

use arrow_array::{ArrayRef, LargeStringArray, RecordBatch, RecordBatchIterator};

use crate::error::{Result, Within};
use crate::geometry::{convert, from_hex, split_srid, wkt_type};
use crate::read::Input;

/// A file is read on if so many of its first bytes begin a geometry.
const START: u64 = 512;

/// What may stand between two geometries.
fn is_gap(character: char) -> bool {
    character.is_whitespace() || character == ',' || character == ';'
}

/// Whether text begins as WKT of any type does, or as hexadecimal WKB.
fn is_wkt(text: &str) -> bool {
    let text = text.trim();
    // A curve names the type of its first part before any number comes.
    let plain = split_srid(text).1;
    let is_name = |mark: char| mark.is_ascii_alphabetic() || mark.is_whitespace();
    let numbers = plain.trim_start_matches(|mark: char| mark == '(' || is_name(mark));
    let is_named = plain.starts_with(is_name)
        && plain[..plain.len() - numbers.len()].trim_end().ends_with('(');
    let first = numbers.split_once(',').unwrap_or_default().0.split_whitespace();
    is_named && first.take_while(|word| word.parse::<f64>().is_ok()).count() >= 2
        || wkt_type(text.lines().next().unwrap_or_default()).is_some()
}

/// Whether text begins as WKT, hexadecimal WKB or GeoJSON does.
pub fn is_geometry(text: &str) -> bool {
    is_wkt(text) || text.trim_start().starts_with('{') && text.contains("\"type\"")
}

/// The first geometry in some text, and what follows it.
fn first_of(text: &str) -> (&str, &str) {
    let mut depth = 0_i64;
    let ends = |&(at, character): &(usize, char)| {
        depth += i64::from(character == '(') - i64::from(character == ')');
        // The brackets may begin on the line after the type.
        depth == 0
            && (character == ')'
                || "\r\n".contains(character) && !text[at..].trim_start().starts_with('('))
    };
    let end = text
        .char_indices()
        .find(ends)
        .map_or(text.len(), |(at, character)| at + usize::from(character == ')'));
    text.split_at(end)
}

/// One geometry as WKB, from WKT or hexadecimal WKB. Nothing may follow it.
pub(super) fn to_wkb(text: &str) -> Option<Vec<u8>> {
    let (first, rest) = first_of(split_srid(text.trim()).1);
    let read = || from_hex(first, usize::MAX).or_else(|| convert::wkt_to_wkb(first));
    rest.chars().all(is_gap).then(read)?
}

/// A table with a row for each geometry in some text.
fn table(name: &str, mut text: &str) -> Result<Input> {
    let each = std::iter::from_fn(|| {
        let first;
        (first, text) = first_of(text.trim_start_matches(is_gap));
        Some(first).filter(|geometry| !geometry.is_empty())
    });
    let cells = Arc::new(LargeStringArray::from_iter_values(Vec::from_iter(each)));
    let batch = RecordBatch::try_from_iter([("geometry", cells as ArrayRef)])?;
    Ok(Input::batches(
        name,
        Box::new(RecordBatchIterator::new([Ok(batch.clone())], batch.schema())),
    ))
}

impl Input {
    /// Shapes as someone names them: by their WKT or GeoJSON, or else by the path of a file.
    ///
    /// # Errors
    /// If GeoJSON cannot be put in a temporary file.
    pub fn shapes(given: impl AsRef<Path>) -> Result<Self> {
        let given = given.as_ref();
        match given.to_str().filter(|text| is_geometry(text) && !given.exists()) {
            Some(text) if is_wkt(text) => table("the WKT", text),
            Some(text) => {
                let mut file = tempfile::tempfile().within("cannot make a temporary file")?;
                file.write_all(text.as_bytes())?;
                Ok(Self::of_copy("the GeoJSON", "text.geojson", file))
            }
            None => Ok(Self::path(given)),
        }
    }

    /// The same input, but as a table of one column if it is a file of nothing but WKT.
    pub(super) fn with_bare_wkt(mut self) -> Result<Self> {
        let Some(Ok(mut file)) = self.duplicate()?.map(|input| input.bytes()) else {
            return Ok(self);
        };
        let decode = |bytes: &[u8]| encoding_rs::UTF_8.decode(bytes).0.into_owned();
        let mut bytes = Vec::new();
        // What cannot be read is left for the readers to report.
        let _ = Read::by_ref(&mut file).take(START).read_to_end(&mut bytes);
        if !is_wkt(&decode(&bytes)) {
            return Ok(self);
        }
        nearfile::internal::check_memory(file.metadata()?.len() as usize, 4).within(self.name())?;
        file.read_to_end(&mut bytes).within(self.name())?;
        let text = decode(&bytes);
        // Anything else on the first geometry's line is the rest of a row.
        let beside = first_of(text.trim_start())
            .1
            .split(['\r', '\n'])
            .next()
            .unwrap_or_default()
            .trim_matches(is_gap);
        if beside.is_empty() || beside.starts_with('(') || is_wkt(beside) {
            table(self.name(), &text)
        } else {
            Ok(self)
        }
    }
}
