//! CSV and its kin: rows of cells separated by a character or by spaces.

use std::sync::Arc;

use arrow_array::builder::LargeStringBuilder;
use arrow_array::{ArrayRef, NullArray};

use super::decode::{Text, line_breaks};
use super::dialect::{Dialect, is_value, sniff};
use super::split::{Fields, MAX_CELLS, Syntax, split, uncomment, whole_records};
use crate::angle::Pair;
use crate::cells::Spelling;
use crate::error::{Error, Result, Within, ensure};
use crate::names::{count, list};
use crate::number::{self, is_number};
use crate::read::{
    Amount, Begun, Block, Description, Fault, Format, Job, Naming, ReadOptions, Reader, Wanted,
    check_size,
};
use crate::remedy::{Remedy, Wording};

/// A block is the whole records in about this many bytes.
const BLOCK_BYTES: usize = 2 << 20;

/// The dialect is judged on this many bytes, or on up to the larger number if they hold no data.
const SAMPLE: usize = 1 << 16;
const LARGEST_SAMPLE: usize = 1 << 20;

/// Whether the first cell of a row labels it as a total.
#[inline]
pub fn is_total(label: &str) -> bool {
    let words = ["total", "totals", "grand total", "sum", "summe", "gesamt"];
    label.starts_with(char::is_alphabetic)
        && words.iter().any(|word| label.eq_ignore_ascii_case(word))
}

/// What is needed to split records and judge their shape.
#[derive(Clone, Copy)]
struct Rules {
    syntax: Syntax,
    padded: usize,
    /// Whether a line with one whole number counts the points after it.
    has_counts: bool,
    wording: Wording,
}

struct Delimited {
    text: Text,
    rules: Rules,
    notes: Vec<String>,
    /// An error that waits until the records before it have been given.
    failure: Option<Error>,
}

pub fn open(
    mut text: Text,
    format: Option<Format>,
    options: &ReadOptions,
    axes: &[String],
) -> Result<Begun> {
    let (mut size, has_counts) = (SAMPLE, format == Some(Format::Pts));
    let dialect = loop {
        while !text.live && text.rest().len() <= size && text.more()? {}
        let rest = text.rest();
        let cut = rest.len() > size;
        let length = match memchr::memrchr2(b'\n', b'\r', &rest.as_bytes()[..size.min(rest.len())])
        {
            _ if text.ended && !cut => rest.len(),
            last_break => last_break.map_or(0, |at| at + 1),
        };
        let first = rest[..length].trim_start().split(['\r', '\n']).next().filter(|_| has_counts);
        let counted = first.filter(|count| number::whole::<u64>(count).is_some());
        let skip =
            counted.map_or(0, |count| length - rest[..length].trim_start().len() + count.len());
        let mut dialect = sniff(&rest[skip..length], options, axes);
        dialect.start =
            if skip > 0 && dialect.naming != Naming::Header { 0 } else { skip + dialect.start };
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
    if let Some(refusal) = dialect.refusal {
        return Err(Error::input(refusal));
    }
    text.advance(dialect.start)?;
    let Dialect { syntax, padded, decimal, mut names, notes, .. } = dialect;
    let naming = match dialect.naming {
        Naming::Numbers | Naming::Mixed if has_counts || format == Some(Format::Xyz) => Naming::Xyz,
        naming => naming,
    };
    let attributes: &[&str] = match names.len() {
        _ if !has_counts || naming != Naming::Xyz => &[],
        4 | 7 => &["intensity", "red", "green", "blue"],
        _ => &[],
    };
    names
        .iter_mut()
        .skip(3)
        .zip(attributes)
        .for_each(|(name, attribute)| *name = (*attribute).to_owned());
    let description = Description::of(names, Spelling::Written(decimal), naming);
    let rules = Rules { syntax, padded, has_counts, wording: options.wording };
    Ok((Box::new(Delimited { text, rules, notes, failure: None }), description))
}

impl Reader for Delimited {
    fn next(
        &mut self,
        description: &mut Description,
        wanted: &Wanted,
        _: Amount,
    ) -> Result<Option<Job>> {
        let (rules, text) = (self.rules, &mut self.text);
        let mut size = if text.live { 1 } else { BLOCK_BYTES };
        let length = loop {
            while text.rest().len() < size && !text.ended && self.failure.is_none() {
                self.failure = text.more().err();
            }
            let is_whole = text.ended && self.failure.is_none();
            match whole_records(text.rest(), is_whole, rules.syntax, BLOCK_BYTES) {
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
        Ok(Some(Box::new(move || parse(&records, line, rules, &wanted, keeps_blanks))))
    }

    fn notes(&self) -> Vec<String> {
        self.text.note().into_iter().chain(self.notes.clone()).collect()
    }
}

/// Splits whole records that start on a line. There is a flag in `wanted` for each column.
fn parse(
    mut text: &str,
    mut line: u64,
    Rules { syntax, padded, has_counts, wording }: Rules,
    wanted: &[bool],
    keeps_blanks: bool,
) -> Block {
    let (mut block, mut cells, width) = (Block::default(), Fields::default(), wanted.len());
    let delimiter = syntax.delimiter;
    let rows =
        (line_breaks(text.as_bytes(), false) as usize + 1).min(text.len() / width.max(1) + 1);
    let builder = |column| (column, LargeStringBuilder::with_capacity(rows, text.len() / width));
    let mut builders = Vec::from_iter((0..width).filter(|&column| wanted[column]).map(builder));
    block.lines.reserve(rows);
    while !text.is_empty()
        && let Some(found) = split(text, true, syntax, &mut cells)
    {
        let (record, first_line) = (&text[..found.length], line);
        if let Err(error) = check_size(record.len().saturating_sub("\r\n".len()))
            .within(format_args!("line {line}"))
        {
            block.failure = Some(error);
            break;
        }
        text = &text[found.length..];
        line += found.lines;
        let filled = cells.filled();
        if found.lines > 1 && block.merged.is_none() && hides_rows(record, syntax, width) {
            block.merged = Some(first_line);
        }
        if has_counts
            && filled == 1
            && let Some(count) = number::whole(cells.get(0))
        {
            block.stated = block.stated.saturating_add(count);
            continue;
        }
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
        block.ends_in_totals = is_total(cells.get(0));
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
                true => format!(
                    "a quote is opened and not closed; if the file has no quoting, use {}",
                    wording.of(Remedy::NoQuotes)
                ),
                false if found.has_inner_quote => format!(
                    "a quoted cell has a quote within it that is not doubled, so that the row seems to have {} where \
                     {width} are expected; write that quote as \"\"",
                    count(cells.len() as u64, "cell")
                ),
                false => format!(
                    "found {} where {width} are expected: {}",
                    count(cells.len() as u64, "cell"),
                    list(&Vec::from_iter(cells.iter().map(str::to_owned)))
                ),
            };
            block.faults.push(Fault { before: block.rows, line: Some(first_line), reason, marked });
            continue;
        }
        for (column, builder) in &mut builders {
            match cells.get(*column) {
                "" => builder.append_null(),
                cell => builder.append_value(cell),
            }
        }
        block.marked.extend(marked.then_some(block.rows));
        block.lines.push(first_line);
        block.rows += 1;
    }
    block.columns = vec![Arc::new(NullArray::new(block.rows)) as ArrayRef; width];
    builders
        .iter_mut()
        .for_each(|(column, builder)| block.columns[*column] = Arc::new(builder.finish()));
    block
}

/// Whether several lines of a record would be rows with coordinates, if its quotes were only text.
fn hides_rows(record: &str, syntax: Syntax, width: usize) -> bool {
    let (plain, mut cells) = (Syntax { has_quotes: false, ..syntax }, Fields::default());
    record
        .split(['\r', '\n'])
        .filter(|line| {
            split(line, true, plain, &mut cells);
            cells.len() == width && cells.iter().filter(|cell| is_number(cell)).count() >= 2
        })
        .nth(1)
        .is_some()
}

/// Whether a line that starts with a comment mark holds something that could be a coordinate.
fn could_be_data(cells: &Fields<'_>, delimiter: u8) -> bool {
    let bare_mark = delimiter == b' ' && matches!(cells.get(0), "#" | "//");
    let is_place = |cell| is_value(cell) || Pair::read(cell).is_some_and(Pair::is_evident);
    !bare_mark && cells.iter().any(is_place) || is_spreadsheet_error(cells.get(0))
}

/// `#N/A`, `#DIV/0!`, `#NAME?` and their translations.
fn is_spreadsheet_error(text: &str) -> bool {
    matches!(text, "#N/A" | "#NV" | "#N/D")
        || text.ends_with(['!', '?']) && !text.contains(|c: char| c == ' ' || c.is_lowercase())
}
