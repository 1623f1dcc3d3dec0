//! CSV, in which no text can become a spreadsheet formula.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, GenericStringArray, OffsetSizeTrait};
use arrow_schema::{DataType, FieldRef};
use memchr::memchr;
use unicode_width::UnicodeWidthChar;

use super::plan::{Notes, Origin, Plan};
use super::text::{Lines, cells, inert, is_plain_number};
use super::{Choice, Encoder, Out};
use crate::error::Result;
use crate::remedy::Remedy;

/// Whether a spreadsheet may drop a character from the start of a cell: white space, a control character, or one
/// that only shapes the text around it.
fn is_unseen(character: char) -> bool {
    character.is_whitespace() || character.is_control() || character.width() == Some(0)
}

/// Whether a spreadsheet would evaluate a cell. A signed number is harmless, and so is a lone sign.
#[inline]
fn is_formula(text: &str) -> bool {
    if text.as_bytes().first().is_none_or(u8::is_ascii_alphanumeric) {
        return false;
    }
    let seen = text.trim_start_matches(is_unseen);
    match seen.as_bytes() {
        _ if text.trim_start_matches(' ').starts_with(['\t', '\r']) => true,
        [b'=' | b'@', ..] => true,
        [b'+' | b'-', _, ..] => !fast_float2::parse(seen.trim_end()).is_ok_and(f64::is_finite),
        _ => false,
    }
}

/// A cell that has any of these is quoted.
const QUOTED: [u8; 4] = *b",\"\r\n";

/// How text is written.
struct Style {
    on_terminal: bool,
    /// The note for a cell that is guarded, unless none is to be.
    guard: Option<(Notes, String)>,
}

impl Style {
    /// Notes it if any of some cells is to be guarded, and says so.
    fn guards<'a>(&self, mut cells: impl Iterator<Item = &'a str>) -> bool {
        let guard = self.guard.as_ref().filter(|_| cells.any(is_formula));
        guard.map(|(notes, note)| notes.add(note.clone())).is_some()
    }
}

/// Appends text, guarded and quoted if it needs that.
fn push_text(cell: &str, style: &Style, line: &mut Vec<u8>) {
    let guard = if style.guard.is_some() && is_formula(cell) { "'" } else { "" };
    let cell = if style.on_terminal { inert(cell) } else { cell.into() };
    if !cell.bytes().any(|byte| QUOTED.contains(&byte)) {
        line.extend(guard.bytes());
        return line.extend_from_slice(cell.as_bytes());
    }
    for part in ["\"", guard, &cell.replace('"', "\"\""), "\""] {
        line.extend_from_slice(part.as_bytes());
    }
}

/// Appends the first `length` of some bytes. Cells are short, and a copy of a fixed size needs no
/// call.
#[inline(always)]
fn push_short(bytes: &[u8], length: usize, line: &mut Vec<u8>) {
    match bytes.first_chunk::<32>().filter(|_| length <= 32) {
        Some(chunk) => {
            line.extend_from_slice(chunk);
            line.truncate(line.len() - 32 + length);
        }
        None => line.extend_from_slice(&bytes[..length]),
    }
}

/// The cells of a column as they are to be written: their bytes, and where each begins and ends.
fn spelled<'a>(
    column: &'a (FieldRef, Origin),
    arrays: &'a [ArrayRef],
    style: &Style,
) -> Result<(Cow<'a, [u8]>, Vec<usize>)> {
    let (array, spell) = cells((&column.0, &column.1), arrays)?;
    let nulls = array.logical_nulls().filter(|nulls| nulls.null_count() > 0);
    let is_null = |row: usize| nulls.as_ref().is_some_and(|nulls| nulls.is_null(row));
    let unchanged = match array.data_type() {
        _ if column.0.extension_type_name().is_some() => None,
        DataType::Utf8 => Some(in_place(array.as_string::<i32>())),
        DataType::LargeUtf8 => Some(in_place(array.as_string::<i64>())),
        _ => None,
    };
    // Arrow lets a null keep some text.
    let is_clean = |(_, ends): &(_, Vec<usize>)| {
        nulls.is_none() || (0..array.len()).all(|row| !is_null(row) || ends[row] == ends[row + 1])
    };
    let (text, ends) = unchanged.flatten().filter(is_clean).unwrap_or_else(|| {
        let (mut text, mut ends) = (String::with_capacity(12 * array.len()), vec![0]);
        ends.extend((0..array.len()).map(|row| {
            if !is_null(row) {
                spell(row, &mut text);
            }
            text.len()
        }));
        (text.into(), ends)
    });
    let each = || ends.windows(2).map(|ends| &text[ends[0]..ends[1]]);
    if is_plain_number(array.data_type())
        || !(style.guards(each())
            || style.on_terminal
            || QUOTED.iter().any(|&byte| memchr(byte, text.as_bytes()).is_some()))
    {
        let bytes = match text {
            Cow::Borrowed(text) => text.as_bytes().into(),
            Cow::Owned(text) => text.into_bytes().into(),
        };
        return Ok((bytes, ends));
    }
    let (mut bytes, mut new_ends) = (Vec::with_capacity(text.len() + 64), vec![0]);
    new_ends.extend(each().map(|cell| {
        push_text(cell, style, &mut bytes);
        bytes.len()
    }));
    Ok((bytes.into(), new_ends))
}

fn in_place<O: OffsetSizeTrait>(
    array: &GenericStringArray<O>,
) -> Option<(Cow<'_, str>, Vec<usize>)> {
    let ends = array.value_offsets();
    let (start, end) = (ends[0].as_usize(), ends[array.len()].as_usize());
    let text = str::from_utf8(&array.value_data()[start..end]).ok()?;
    Some((text.into(), ends.iter().map(|end| end.as_usize() - start).collect()))
}

/// Ends a line that began at `start`, with a comma after each cell. One empty cell is not a blank
/// line.
#[inline(always)]
fn end_line(text: &mut Vec<u8>, start: usize) {
    text.pop();
    if text.len() == start {
        text.extend_from_slice(b"\"\"");
    }
    text.push(b'\n');
}

/// Spells a column at a time, and then lays the cells out in rows.
fn encode(plan: &Plan, arrays: &[ArrayRef], rows: usize, style: &Style) -> Result<Vec<u8>> {
    let columns: Vec<_> =
        plan.columns.iter().map(|column| spelled(column, arrays, style)).collect::<Result<_>>()?;
    let columns = Vec::from_iter(columns.iter().map(|(bytes, ends)| (&bytes[..], &ends[..])));
    let mut text =
        Vec::with_capacity(columns.iter().map(|(bytes, _)| bytes.len() + rows).sum::<usize>() + 32);
    for row in 0..rows {
        let line = text.len();
        for (bytes, ends) in &columns {
            push_short(&bytes[ends[row]..], ends[row + 1] - ends[row], &mut text);
            text.push(b',');
        }
        end_line(&mut text, line);
    }
    Ok(text)
}

pub fn begin(out: Out, plan: Plan, on_terminal: bool, choice: &Choice) -> Result<Box<dyn Encoder>> {
    let note = format!(
        "text that a spreadsheet would run as a formula is written with ' before it; {} leaves it as it is",
        choice.wording.of(Remedy::RawText)
    );
    let style =
        Style { on_terminal, guard: (!choice.raw_text).then(|| (plan.notes.clone(), note)) };
    style.guards(plan.columns.iter().map(|(field, _)| field.name().as_str()));
    let mut head = Vec::new();
    for (field, _) in &plan.columns {
        push_text(field.name(), &style, &mut head);
        head.push(b',');
    }
    end_line(&mut head, 0);
    Lines::begin(
        out,
        [&head, b""],
        "",
        Arc::new(move |arrays, rows| encode(&plan, arrays, rows, &style)),
    )
}
