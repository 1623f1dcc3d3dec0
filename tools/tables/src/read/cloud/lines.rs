//! The lines of a file that may go on in binary, and the records of numbers in them.

use std::io::BufRead;

use super::BLOCK_CELLS;
use crate::error::{Result, Within, ensure};
use crate::names::{self, quote};
use crate::read::{Block, Description, Fault, Naming, check_size};
use crate::scalars::Scalar;

/// The most bytes in a header.
const MAX_HEADER: usize = 1 << 20;

/// One property of a record.
#[derive(Clone, Copy)]
pub enum Property {
    One(Scalar),
    /// A count, and so many values, which are passed over.
    List(Scalar, Scalar),
}

pub struct Lines<R> {
    pub stream: R,
    text: Vec<u8>,
    /// The number of the latest line, and the bytes of the header so far.
    pub number: u64,
    header: usize,
    /// Whether the latest line ended in a carriage return, and whether one has ended in just that.
    is_after_return: bool,
    has_bare_returns: bool,
    /// Whether the latest line is still to be used.
    is_held: bool,
    /// The first line that had more values than its record.
    pub overfull: Option<u64>,
}

fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

/// How some text compares with a record.
enum Fit {
    Short,
    Exact,
    Long,
    Wrong,
}

/// Appends the words of the numbers of a record.
fn parse(text: &[u8], properties: &[Property], values: &mut Vec<u64>) -> Fit {
    let mut words = words(text);
    for property in properties {
        let (Property::One(scalar) | Property::List(scalar, _)) = property;
        let Some(word) = words.next() else { return Fit::Short };
        match (scalar.parse(word), property) {
            (None, _) => return Fit::Wrong,
            (Some(value), Property::One(_)) => values.push(value),
            (Some(count), _) if words.by_ref().take(count as usize).count() < count as usize => {
                return Fit::Short;
            }
            _ => {}
        }
    }
    if words.next().is_some() { Fit::Long } else { Fit::Exact }
}

impl<R: BufRead> Lines<R> {
    pub fn new(stream: R) -> Self {
        let (text, number, header, is_after_return, has_bare_returns, is_held, overfull) =
            Default::default();
        Self { stream, text, number, header, is_after_return, has_bare_returns, is_held, overfull }
    }

    /// Passes over the line feed that completes the end of the latest line.
    fn finish_line(&mut self) -> Result<()> {
        if std::mem::take(&mut self.is_after_return) {
            let has_feed = self.stream.fill_buf()?.starts_with(b"\n");
            self.stream.consume(has_feed.into());
            self.has_bare_returns = !has_feed;
        }
        Ok(())
    }

    /// Moves to the next line that is not blank, and says whether there was one.
    pub fn advance(&mut self) -> Result<bool> {
        if std::mem::take(&mut self.is_held) {
            return Ok(true);
        }
        self.text.clear();
        loop {
            self.finish_line()?;
            let bytes = self.stream.fill_buf()?;
            let (end, has_ended) = (memchr::memchr2(b'\n', b'\r', bytes), bytes.is_empty());
            self.text.extend_from_slice(&bytes[..end.unwrap_or(bytes.len())]);
            self.is_after_return = end.is_some_and(|end| bytes[end] == b'\r');
            let length = end.map_or(bytes.len(), |end| end + 1);
            self.stream.consume(length);
            check_size(self.text.len()).within(format_args!("line {}", self.number + 1))?;
            if end.is_some() || has_ended {
                self.number += 1;
                // DOS ends a file with a mark of its own.
                let is_blank = self
                    .text
                    .iter()
                    .all(|byte| byte.is_ascii_whitespace() || b"\0\x1a".contains(byte));
                if !is_blank || has_ended {
                    return Ok(!is_blank);
                }
                self.text.clear();
            }
        }
    }

    /// The words of the next line of a header. What is not UTF-8 is read as Windows-1252.
    pub fn header_line(&mut self) -> Result<Vec<String>> {
        ensure!(self.advance()?, "it ends too soon");
        self.header += self.text.len();
        ensure!(self.header <= MAX_HEADER, "it is over the limit of 1 MiB");
        let text = str::from_utf8(&self.text)
            .map_or_else(|_| encoding_rs::WINDOWS_1252.decode(&self.text).0, Into::into);
        Ok(text.trim_start_matches('\u{feff}').split_whitespace().map(str::to_owned).collect())
    }

    /// Moves to the first byte after a header. Where its lines end in a bare carriage return, a line feed is data.
    pub fn begin_binary(&mut self) -> Result<()> {
        if self.has_bare_returns { Ok(()) } else { self.finish_line() }
    }

    /// Appends the numbers of the next record, which may take several lines. Gives the line that it starts on
    /// and, if it is bad, its text; or `None` at the end of the file.
    pub fn record(
        &mut self,
        properties: &[Property],
        values: &mut Vec<u64>,
    ) -> Result<Option<(u64, Option<String>)>> {
        if !self.advance()? {
            return Ok(None);
        }
        let (line, start) = (self.number, values.len());
        let mut fit = parse(&self.text, properties, values);
        if matches!(fit, Fit::Long) {
            self.overfull.get_or_insert(line);
        }
        if matches!(fit, Fit::Exact | Fit::Long) {
            return Ok(Some((line, None)));
        }
        let (mut whole, shown) =
            (self.text.clone(), quote(String::from_utf8_lossy(&self.text).trim()));
        // A line has at least one value, which bounds the work on a record that never ends.
        for _ in 0..properties.len().min(256) {
            if !(matches!(fit, Fit::Short) && self.advance()?) {
                break;
            }
            whole.push(b' ');
            whole.extend_from_slice(&self.text);
            check_size(whole.len())?;
            values.truncate(start);
            fit = parse(&whole, properties, values);
            // A line that overshoots begins the next record.
            self.is_held = matches!(fit, Fit::Long | Fit::Wrong);
        }
        let is_good = matches!(fit, Fit::Exact);
        values.truncate(if is_good { usize::MAX } else { start });
        Ok(Some((line, (!is_good).then_some(shown))))
    }

    /// The next records of the `left` that should follow, which it counts down. It stops early at the end of the file.
    pub fn block(&mut self, properties: &[Property], left: &mut u64) -> Block {
        let (mut block, mut values) = (Block::default(), Vec::new());
        while *left > 0 && values.len() + block.faults.len() < BLOCK_CELLS {
            match self.record(properties, &mut values) {
                Ok(Some((line, None))) => block.lines.push(line),
                Ok(Some((line, Some(text)))) => {
                    let reason = format!("{text} does not match the header's properties");
                    block.faults.push(Fault {
                        before: block.lines.len(),
                        line: Some(line),
                        reason,
                        marked: false,
                    });
                }
                end => {
                    block.failure = Some(end.err().unwrap_or_else(|| cut_short(*left)));
                    break;
                }
            }
            *left -= 1;
        }
        Block { rows: block.lines.len(), columns: columns(properties, &values), ..block }
    }

    /// Notes on what the text had beyond its records, once the last of those has been read.
    pub fn leftovers(&mut self, is_last: bool) -> Result<Vec<String>> {
        let overfull = self.overfull.take().map(|line| {
            format!(
                "passed over values beyond those that the header lists, starting on line {line}"
            )
        });
        let more = (is_last && self.advance()?).then(|| {
            format!(
                "passed over all from line {} on, being beyond the count in the header",
                self.number
            )
        });
        Ok(overfull.into_iter().chain(more).collect())
    }
}

/// Describes records with these names, whose columns are like these. `unit` is what the format calls one.
pub fn describe(given: &[&str], like: &[arrow_array::ArrayRef], unit: &'static str) -> Description {
    let unique = names::unique(given.iter().copied());
    let notes = Vec::from_iter(names::note_on_repeats(given, &unique));
    Description { notes, ..Description::of_numbers(unique, like, Naming::Header, unit) }
}

pub fn cut_short(left: u64) -> crate::Error {
    crate::Error::input(format!(
        "it is cut short, with {left} of the records in its header still to come"
    ))
}

pub fn scalars(properties: &[Property]) -> impl Iterator<Item = Scalar> + Clone {
    properties.iter().filter_map(|property| {
        if let Property::One(scalar) = property { Some(*scalar) } else { None }
    })
}

/// The columns of the records that have these words.
pub fn columns(properties: &[Property], values: &[u64]) -> Vec<arrow_array::ArrayRef> {
    let width = scalars(properties).count();
    let values_of = |column: usize| values.iter().copied().skip(column).step_by(width);
    scalars(properties)
        .enumerate()
        .map(|(column, scalar)| scalar.array(values_of(column)))
        .collect()
}

/// The next binary records of the `left` that should follow, all of these numbers.
pub fn binary_block(
    stream: &mut impl BufRead,
    properties: &[Property],
    left: &mut u64,
    is_big_endian: bool,
) -> Result<Block> {
    let length: usize = scalars(properties).map(Scalar::size).sum();
    let count = (*left).min((BLOCK_CELLS / properties.len()).max(1) as u64);
    let mut bytes = Vec::with_capacity(count as usize * length);
    std::io::Read::read_to_end(
        &mut std::io::Read::take(stream, count * length as u64),
        &mut bytes,
    )?;
    let (rows, mut offset) = (bytes.len() / length, 0);
    let column = |scalar: Scalar| {
        offset += scalar.size();
        scalar.column(&bytes, (offset - scalar.size(), length), is_big_endian)
    };
    let columns = scalars(properties).map(column).collect();
    *left -= rows as u64;
    Ok(Block { failure: ((rows as u64) < count).then(|| cut_short(*left)), ..Block::of(columns) })
}

/// A note if a file goes on after its last binary record. Some writers pad it with zeros or end it with a line.
pub fn binary_leftovers(stream: &mut impl BufRead) -> Result<Option<String>> {
    let has_more = stream.fill_buf()?.iter().any(|byte| !b"\0\r\n".contains(byte));
    Ok(has_more
        .then(|| "passed over the bytes beyond the count of records in the header".to_owned()))
}
