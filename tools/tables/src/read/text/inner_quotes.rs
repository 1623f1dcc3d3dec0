//! Quoted cells whose writer did not double the quotation marks within them.
//!
//! These rules are tried only on a cell that RFC 4180 cannot read, and never reach past its line.

use std::borrow::Cow;

use memchr::{memchr, memchr_iter, memrchr};

use super::split::Syntax;

/// The most quotation marks that are paired in one cell, which keeps the work on a line linear.
const MOST_PAIRED: usize = 64;

/// The text of a cell, and the offset of the quote that closes it. `rest` is the line after its opening quote.
pub fn read(rest: &str, syntax: Syntax) -> Option<(Cow<'_, str>, usize)> {
    // Among tabs, quotes are usually plain text.
    if syntax.delimiter == b'\t' && !syntax.quotes_all_text {
        return None;
    }
    if let Some(close) = close_after_escapes(rest.as_bytes(), syntax) {
        return Some((rest[..close].replace("\\\"", "\"").into(), close));
    }
    let close = close_after_pairs(rest.as_bytes(), syntax)
        .or_else(|| close_before_delimiter(rest.as_bytes(), syntax))?;
    Some((rest[..close].into(), close))
}

/// Whether a quote stands where it would open another cell, as it does after a cell that was never closed.
fn follows_delimiter(rest: &[u8], quote: usize, syntax: Syntax) -> bool {
    let before = &rest[..quote];
    [before, before.trim_ascii_end()].iter().any(|text| text.ends_with(&[syntax.delimiter]))
}

/// The end of a cell such as `"the \"Swan\" inn"`, as R and MySQL write it.
fn close_after_escapes(rest: &[u8], syntax: Syntax) -> Option<usize> {
    let close = memchr_iter(b'"', rest).find(|&quote| !rest[..quote].ends_with(b"\\"))?;
    syntax.ends_cell(rest, close).then_some(close)
}

/// The end of a cell such as `"the "Swan", Ely"`, whose inner quotes stand around words.
fn close_after_pairs(rest: &[u8], syntax: Syntax) -> Option<usize> {
    let mut is_open = false;
    for quote in memchr_iter(b'"', rest).take(MOST_PAIRED) {
        let starts_word = rest[..quote].last().is_none_or(|byte| b" ([".contains(byte));
        if !is_open && syntax.ends_cell(rest, quote) {
            return Some(quote);
        }
        if is_open == starts_word || is_open && follows_delimiter(rest, quote, syntax) {
            return None;
        }
        is_open = !is_open;
    }
    None
}

/// The end of a cell such as `"12" pipe"`. Only a file that quotes all its text shows that the outer quotes are
/// no part of it.
fn close_before_delimiter(rest: &[u8], syntax: Syntax) -> Option<usize> {
    let first = memchr(b'"', rest).filter(|_| syntax.quotes_all_text)?;
    if follows_delimiter(rest, first, syntax) {
        return None;
    }
    let stop = memchr(syntax.delimiter, &rest[first..]).map_or(rest.len(), |offset| first + offset);
    memrchr(b'"', &rest[..stop]).filter(|&close| syntax.ends_cell(rest, close))
}
