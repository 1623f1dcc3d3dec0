//! Splits one record of delimited text into cells.
//!
//! Quoting is that of RFC 4180. The `csv` crate is not used because it cannot take spaces before
//! a quote or runs of spaces as a delimiter, and it lets a stray quote swallow the rows after it.

use memchr::{memchr, memchr2};

use crate::input::cell::{Cell, Cells};
use crate::input::number::Decimal;

/// Cells past this many are dropped, which bounds the memory that a line of delimiters takes.
pub const MAX_CELLS: usize = 1 << 16;

/// The extent of a record.
pub struct Split {
    /// Its bytes, with the line end.
    pub length: usize,
    /// It opens a quote that does not close properly, and so is cut at the end of that line.
    pub stray_quote: bool,
    /// It is known to be one line, with no line break before its end.
    pub is_one_line: bool,
}

/// The rest of a line that starts with a comment mark.
#[inline]
pub fn uncomment(line: &str) -> Option<&str> {
    let line = line.trim_start_matches(' ');
    line.strip_prefix('#').or_else(|| line.strip_prefix("//"))
}

/// Splits the first record of `text`. A space as `delimiter` means any run of spaces and tabs.
/// Returns `None` if the record may continue past `text`, which it cannot once that has `ended`.
#[inline]
pub fn split(
    text: &str,
    ended: bool,
    delimiter: u8,
    decimal: Decimal,
    cells: &mut Cells,
) -> Option<Split> {
    let bytes = text.as_bytes();
    let spaced = delimiter == b' ';
    let line_end = |from: usize| match memchr2(b'\n', b'\r', &bytes[from..]) {
        Some(offset) => Some(from + offset),
        None => ended.then_some(bytes.len()),
    };
    let skip_padding = |from: usize| {
        let is_padding = |&&byte: &&u8| byte == b' ' || byte == b'\t' && delimiter != b'\t';
        from + bytes[from..].iter().take_while(is_padding).count()
    };
    cells.clear();
    let (mut at, mut end, mut stray_quote) = (0, line_end(0)?, false);
    let length_to = |end: usize| match bytes[end..] {
        [b'\r', b'\n', ..] => end + 2,
        [] => end,
        _ => end + 1,
    };
    // Most lines of a large file need neither trimming nor unquoting.
    let is_plain = |byte: &u8| matches!(byte, b'#'..=b'~') | (*byte == delimiter);
    if !spaced
        && (1..MAX_CELLS).contains(&end)
        && bytes[..end].iter().fold(true, |plain, byte| plain & is_plain(byte))
    {
        cells.push_pieces(&text[..end], delimiter, decimal);
        return Some(Split { length: length_to(end), stray_quote, is_one_line: true });
    }
    let mut push = |cell: &str| match cell {
        _ if cells.len() > MAX_CELLS => {}
        "" => cells.push(Cell::Null),
        _ => cells.push(Cell::Written(cell, decimal)),
    };
    loop {
        at = skip_padding(at);
        if spaced && at == end {
            break;
        }
        if bytes.get(at) == Some(&b'"') && !stray_quote {
            // A quote in a comment must not reach into the rows below.
            let comment = uncomment(text).is_some();
            match closing_quote(&bytes[..if comment { end } else { bytes.len() }], at + 1) {
                Some(close) => {
                    let last = if close < end { end } else { line_end(close)? };
                    let next = skip_padding(close + 1);
                    if next == last || bytes[next] == delimiter || spaced && next > close + 1 {
                        match &text[at + 1..close] {
                            cell if cell.contains('"') => push(&cell.replace("\"\"", "\"")),
                            cell => push(cell),
                        }
                        (at, end) = (next + usize::from(!spaced), last);
                        if next == last {
                            break;
                        }
                        continue;
                    }
                    stray_quote = close > end;
                }
                None if ended || comment => stray_quote = true,
                None => return None,
            }
        }
        let stop = match spaced {
            true => memchr2(b' ', b'\t', &bytes[at..end]),
            false => memchr(delimiter, &bytes[at..end]),
        };
        let stop = stop.map_or(end, |offset| at + offset);
        match &text[at..stop] {
            cell if matches!(cell.as_bytes(), [b'!'..=b'~', .., b'!'..=b'~']) => push(cell),
            cell => push(cell.trim_matches(is_blank)),
        }
        if stop == end {
            break;
        }
        at = stop + 1;
    }
    Some(Split { length: length_to(end), stray_quote, is_one_line: false })
}

/// White space, a byte-order mark left by joining files, or the end mark of DOS.
fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\x1a')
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
