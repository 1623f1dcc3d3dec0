//! Splits one record of delimited text into cells.
//!
//! Quoting is that of RFC 4180. The `csv` crate is not used because it cannot take spaces before
//! a quote or runs of spaces as a delimiter, and it lets a stray quote swallow the rows after it.
//!
//! Much text that is separated by tabs has no quoting at all, and may have a quotation mark anywhere. So
//! there a line that has all the cells of a row is one, and a quote counts only if it closes within its cell.

use std::borrow::Cow;

use memchr::{memchr, memchr2, memchr3, memrchr2};

use super::decode::line_breaks;
use super::inner_quotes;

/// Cells past this many are dropped, which bounds the memory that a line of delimiters takes.
pub const MAX_CELLS: usize = 1 << 16;

/// The cells of one record. An empty one is null.
#[derive(Clone, Default)]
pub struct Fields<'a>(Vec<Cow<'a, str>>);

impl Fields<'_> {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The cell in a column; empty past the end.
    #[inline]
    pub fn get(&self, column: usize) -> &str {
        self.0.get(column).map_or("", |cell| cell)
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|cell| &**cell)
    }

    /// Puts an empty cell before the others.
    pub fn shift(&mut self) {
        self.0.insert(0, "".into());
    }

    /// The number of cells up to the last that is not empty.
    #[inline]
    pub fn filled(&self) -> usize {
        self.0.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }
}

/// How records are written.
#[derive(Clone, Copy)]
pub struct Syntax {
    /// A space means any run of spaces and tabs.
    pub delimiter: u8,
    pub has_quotes: bool,
    /// Whether the writer seems to quote all text, and not only that which needs it.
    pub quotes_all_text: bool,
    /// The tabs in a whole row, if they are the delimiter; otherwise 0.
    pub tabs: usize,
}

impl Syntax {
    fn is_row(self, line: &[u8]) -> bool {
        self.tabs > 0 && memchr::memchr_iter(b'\t', line).count() == self.tabs
    }

    /// The first offset from one on that has no padding.
    #[inline]
    fn skip_padding(self, bytes: &[u8], from: usize) -> usize {
        let is_padding = |&&byte: &&u8| byte == b' ' || byte == b'\t' && self.delimiter != b'\t';
        from + bytes[from..].iter().take_while(is_padding).count()
    }

    /// Whether only padding lies between a quote and the next delimiter or the end of its line.
    #[inline]
    pub fn ends_cell(self, line: &[u8], quote: usize) -> bool {
        let next = self.skip_padding(line, quote + 1);
        next == line.len()
            || line[next] == self.delimiter
            || self.delimiter == b' ' && next > quote + 1
    }
}

/// The extent of a record.
pub struct Split {
    /// Its bytes, with the line end.
    pub length: usize,
    /// It opens a quote that does not close properly, and so is cut at the end of that line.
    pub stray_quote: bool,
    /// A cell starts with a quote, and has another that neither is doubled nor ends it.
    pub has_inner_quote: bool,
    /// The lines that it takes, which are more than one only if a quoted cell has a line break.
    pub lines: u64,
}

/// The rest of a line that starts with a comment mark.
#[inline]
pub fn uncomment(line: &str) -> Option<&str> {
    let line = line.trim_start_matches(' ');
    line.strip_prefix('#').or_else(|| line.strip_prefix("//"))
}

/// The length of the whole records at the start of `text`, which has all there is if it has
/// `ended`. It stops soon after `enough` bytes. Only lines with a quote in them need be split to
/// find it.
pub fn whole_records(text: &str, ended: bool, syntax: Syntax, enough: usize) -> usize {
    let (bytes, mut cells, mut at) = (text.as_bytes(), Fields::default(), 0);
    let line_start = |from: usize, to: usize| {
        memrchr2(b'\n', b'\r', &bytes[from..to]).map_or(from, |end| from + end + 1)
    };
    while let Some(offset) = memchr(b'"', &bytes[at..]).filter(|_| syntax.has_quotes) {
        at = line_start(at, at + offset);
        match (at < enough).then(|| split(&text[at..], ended, syntax, &mut cells)).flatten() {
            Some(found) => at += found.length,
            None => return at,
        }
    }
    if ended { bytes.len() } else { line_start(at, bytes.len()) }
}

#[inline]
fn trimmed(cell: &str) -> &str {
    match cell.as_bytes() {
        [b'!'..=b'~', .., b'!'..=b'~'] | [b'!'..=b'~'] | [] => cell,
        _ => cell.trim_matches(is_blank),
    }
}

/// Splits a line that has no quotes, at a delimiter that is not a space.
#[inline]
fn split_plain<'a>(line: &'a str, delimiter: u8, cells: &mut Fields<'a>) {
    let mut start = 0;
    let mut end_at = |end: usize| {
        cells.0.push(trimmed(&line[start..end]).into());
        start = end + 1;
    };
    // Cells are too short to repay a call to `memchr`, so eight bytes are searched at once:
    // adding 127 to its low bits sets the top bit of each that differs from the delimiter in them.
    let (words, each) = (line.as_bytes().as_chunks::<8>().0, u64::MAX / 255);
    for (number, word) in words.iter().enumerate() {
        let differences = u64::from_le_bytes(*word) ^ (each * u64::from(delimiter));
        let mut found = !(((differences & (each * 127)) + each * 127) | differences) & (each * 128);
        while found != 0 {
            end_at(8 * number + found.trailing_zeros() as usize / 8);
            found &= found - 1;
        }
    }
    let tail = (8 * words.len()..line.len()).filter(|&at| line.as_bytes()[at] == delimiter);
    tail.for_each(&mut end_at);
    end_at(line.len());
}

/// Splits the first record of `text`.
/// Returns `None` if the record may continue past `text`, which it cannot once that has `ended`.
#[inline]
pub fn split<'a>(
    text: &'a str,
    ended: bool,
    syntax: Syntax,
    cells: &mut Fields<'a>,
) -> Option<Split> {
    let (bytes, Syntax { delimiter, has_quotes, .. }) = (text.as_bytes(), syntax);
    let spaced = delimiter == b' ';
    let line_end = |from: usize| match memchr2(b'\n', b'\r', &bytes[from..]) {
        Some(offset) => Some(from + offset),
        None => ended.then_some(bytes.len()),
    };
    let skip_padding = |from: usize| syntax.skip_padding(bytes, from);
    let length_to = |end: usize| match bytes[end..] {
        [b'\r', b'\n', ..] => end + 2,
        [] => end,
        _ => end + 1,
    };
    cells.0.clear();
    let first = memchr3(b'\n', b'\r', if has_quotes { b'"' } else { b'\n' }, bytes);
    // Most lines of a large file need no unquoting.
    if let Some(end) = first.filter(|&end| !spaced && bytes[end] != b'"' && end < MAX_CELLS) {
        split_plain(&text[..end], delimiter, cells);
        return Some(Split {
            length: length_to(end),
            stray_quote: false,
            has_inner_quote: false,
            lines: 1,
        });
    }
    let (mut at, mut end, mut stray_quote) = (0, line_end(first.unwrap_or(bytes.len()))?, false);
    let (first_end, is_row) = (end, syntax.is_row(&bytes[..end]));
    let mut has_inner_quote = false;
    let mut push = |cell: Cow<'a, str>| {
        if cells.len() <= MAX_CELLS {
            cells.0.push(cell);
        }
    };
    loop {
        at = skip_padding(at);
        if spaced && at == end {
            break;
        }
        if bytes.get(at) == Some(&b'"') && has_quotes && !stray_quote {
            // A quote in a comment must not reach into the rows below.
            let mut reach = uncomment(text).map(|_| end);
            if is_row && end == first_end {
                // The last cell of a row may go on, into a line that is no row itself.
                reach = memchr(b'\t', &bytes[at..end]).map(|offset| at + offset).or(reach);
                if reach.is_none() && closing_quote(&bytes[..end], at + 1).is_none() {
                    let next =
                        end + bytes[end..].iter().take_while(|byte| b"\r\n".contains(byte)).count();
                    reach = syntax.is_row(&bytes[next..line_end(next)?]).then_some(end);
                }
            }
            let limit = reach.unwrap_or(bytes.len());
            let mut quoted = None;
            match closing_quote(&bytes[..limit], at + 1) {
                Some(close) => {
                    let last = if close < end { end } else { line_end(close)? };
                    if syntax.ends_cell(&bytes[..last], close) {
                        end = last;
                        quoted = Some((undoubled(&text[at + 1..close]), close));
                    } else {
                        has_inner_quote |= close < end;
                        stray_quote = close > end && !is_row;
                    }
                }
                None if ended || reach.is_some() => stray_quote = !is_row,
                None => return None,
            }
            let quoted = quoted.or_else(|| {
                let (cell, close) = inner_quotes::read(&text[at + 1..end.min(limit)], syntax)?;
                Some((cell, at + 1 + close))
            });
            if let Some((cell, close)) = quoted {
                push(cell);
                let next = skip_padding(close + 1);
                (at, stray_quote) = (next + usize::from(!spaced), false);
                if next == end {
                    break;
                }
                continue;
            }
        }
        let stop = match spaced {
            true => memchr2(b' ', b'\t', &bytes[at..end]),
            false => memchr(delimiter, &bytes[at..end]),
        };
        let stop = stop.map_or(end, |offset| at + offset);
        push(trimmed(&text[at..stop]).into());
        if stop == end {
            break;
        }
        at = stop + 1;
    }
    let lines = 1 + line_breaks(&bytes[first_end..end], false);
    Some(Split { length: length_to(end), stray_quote, has_inner_quote, lines })
}

/// White space, a byte-order mark left by joining files, or the end mark of DOS.
fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\x1a')
}

#[inline]
fn undoubled(cell: &str) -> Cow<'_, str> {
    if cell.contains('"') { cell.replace("\"\"", "\"").into() } else { cell.into() }
}

fn closing_quote(bytes: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += memchr(b'"', &bytes[at..])?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}
