//! CSV and its kin: rows of cells separated by a character or by spaces.

use std::sync::Arc;

use arrow_array::builder::LargeStringBuilder;
use arrow_array::{ArrayRef, NullArray};

use super::decode::{Text, line_breaks};
use super::dialect::{Dialect, is_value, sniff};
use super::split::{Fields, MAX_CELLS, split, uncomment, whole_records};
use crate::cells::Spelling;
use crate::error::{Error, Result, Within, ensure};
use crate::names::{count, list};
use crate::read::{
    Amount, Begun, Block, Description, Fault, Job, Naming, ReadOptions, Reader, Wanted, check_size,
};

/// A block is the whole records in about this many bytes.
const BLOCK_BYTES: usize = 2 << 20;

/// The dialect is judged on this many bytes, or on up to the larger number if they hold no data.
const SAMPLE: usize = 1 << 16;
const LARGEST_SAMPLE: usize = 1 << 20;

const TOTALS: [&str; 6] = ["total", "totals", "grand total", "sum", "summe", "gesamt"];

struct Delimited {
    text: Text,
    dialect: Dialect,
    /// An error that waits until the records before it have been given.
    failure: Option<Error>,
}

pub fn open(mut text: Text, xyz: bool, options: &ReadOptions, axes: &[String]) -> Result<Begun> {
    let mut size = SAMPLE;
    let mut dialect = loop {
        while !text.live && text.rest().len() <= size && text.more()? {}
        let rest = text.rest();
        let cut = rest.len() > size;
        let length = match memchr::memrchr2(b'\n', b'\r', &rest.as_bytes()[..size.min(rest.len())])
        {
            _ if text.ended && !cut => rest.len(),
            last_break => last_break.map_or(0, |at| at + 1),
        };
        let dialect = sniff(&rest[..length], options, axes);
        if dialect.settled || length >= LARGEST_SAMPLE || !cut && !text.more()? {
            break dialect;
        }
        if cut {
            size *= 2;
        }
    };
    ensure!(
        dialect.padded <= MAX_CELLS,
        "its columns are far over the limits of 256 dimensions and 4,096 attributes"
    );
    text.advance(dialect.start)?;
    let naming = match dialect.naming {
        Naming::Numbers | Naming::Mixed if xyz => Naming::Xyz,
        naming => naming,
    };
    let names = std::mem::take(&mut dialect.names);
    let description = Description::of(names, Spelling::Written(dialect.decimal), naming);
    Ok((Box::new(Delimited { text, dialect, failure: None }), description))
}

impl Reader for Delimited {
    fn next(
        &mut self,
        description: &mut Description,
        wanted: &Wanted,
        _: Amount,
    ) -> Result<Option<Job>> {
        let Dialect { delimiter, padded, .. } = self.dialect;
        let text = &mut self.text;
        let mut size = if text.live { 1 } else { BLOCK_BYTES };
        let length = loop {
            while text.rest().len() < size && !text.ended && self.failure.is_none() {
                self.failure = text.more().err();
            }
            let is_whole = text.ended && self.failure.is_none();
            match whole_records(text.rest(), is_whole, delimiter, BLOCK_BYTES) {
                0 if text.ended || self.failure.is_some() => {
                    return self.failure.take().map_or(Ok(None), Err);
                }
                0 => size = text.rest().len() + 1,
                length => break length,
            }
        };
        let (records, line) = text.take(length);
        let keeps_blanks = wanted.blanks;
        let wanted = Vec::from_iter((0..description.names.len()).map(|column| wanted.has(column)));
        Ok(Some(Box::new(move || {
            parse(&records, line, (delimiter, padded), &wanted, keeps_blanks)
        })))
    }

    fn notes(&self) -> Vec<String> {
        self.text.note().into_iter().chain(self.dialect.notes.clone()).collect()
    }
}

/// Splits whole records that start on a line. There is a flag in `wanted` for each column.
fn parse(
    mut text: &str,
    mut line: u64,
    (delimiter, padded): (u8, usize),
    wanted: &[bool],
    keeps_blanks: bool,
) -> Block {
    let (mut block, mut cells, width) = (Block::default(), Fields::default(), wanted.len());
    let rows =
        (line_breaks(text.as_bytes(), false) as usize + 1).min(text.len() / width.max(1) + 1);
    let builder = |column| (column, LargeStringBuilder::with_capacity(rows, text.len() / width));
    let mut builders = Vec::from_iter((0..width).filter(|&column| wanted[column]).map(builder));
    block.lines.reserve(rows);
    while !text.is_empty()
        && let Some(found) = split(text, true, delimiter, &mut cells)
    {
        let (record, own_line) = (&text[..found.length], line);
        if let Err(error) = check_size(record.len().saturating_sub("\r\n".len()))
            .within(format_args!("line {line}"))
        {
            block.failure = Some(error);
            break;
        }
        text = &text[found.length..];
        line += if found.is_one_line { 1 } else { line_breaks(record.as_bytes(), false) };
        let filled = cells.filled();
        if filled == 0 && record.trim().is_empty() && cells.len() < 2 {
            continue;
        }
        if filled == 0 && !(keeps_blanks && cells.len() == width) {
            block.blanks += 1;
            continue;
        }
        let shaped = filled <= width && (width..=padded).contains(&cells.len())
            || delimiter == b' ' && cells.get(width) == "#";
        let mut marked = uncomment(record).is_some();
        if marked {
            if !(shaped && could_be_data(&cells, delimiter)) {
                block.comments += 1;
                continue;
            }
            marked = !is_spreadsheet_error(cells.get(0));
        }
        let label = cells.get(0);
        block.ends_in_totals = label.starts_with(char::is_alphabetic)
            && TOTALS.iter().any(|word| label.eq_ignore_ascii_case(word));
        if found.stray_quote || !shaped {
            let reason = match found.stray_quote {
                // Only the first bad row is ever named.
                _ if block
                    .faults
                    .last()
                    .is_some_and(|fault| !fault.marked || fault.reason.is_empty()) =>
                {
                    String::new()
                }
                true => "a quote is opened and not closed".into(),
                false => format!(
                    "found {} where {width} are expected: {}",
                    count(cells.len() as u64, "cell"),
                    list(&Vec::from_iter(cells.iter().map(str::to_owned)))
                ),
            };
            block.faults.push(Fault { before: block.rows, line: Some(own_line), reason, marked });
            continue;
        }
        for (column, builder) in &mut builders {
            match cells.get(*column) {
                "" => builder.append_null(),
                cell => builder.append_value(cell),
            }
        }
        block.marked.extend(marked.then_some(block.rows));
        block.lines.push(own_line);
        block.rows += 1;
    }
    block.columns = vec![Arc::new(NullArray::new(block.rows)) as ArrayRef; width];
    builders
        .iter_mut()
        .for_each(|(column, builder)| block.columns[*column] = Arc::new(builder.finish()));
    block
}

/// Whether a line that starts with a comment mark holds something that could be a coordinate.
fn could_be_data(cells: &Fields<'_>, delimiter: u8) -> bool {
    let bare_mark = delimiter == b' ' && matches!(cells.get(0), "#" | "//");
    !bare_mark && cells.iter().any(is_value) || is_spreadsheet_error(cells.get(0))
}

/// `#N/A`, `#DIV/0!`, `#NAME?` and their translations.
fn is_spreadsheet_error(text: &str) -> bool {
    matches!(text, "#N/A" | "#NV" | "#N/D")
        || text.ends_with(['!', '?']) && !text.contains(|c: char| c == ' ' || c.is_lowercase())
}
