//! CSV, in which no text can become a spreadsheet formula.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef};

use super::plan::Plan;
use super::text::{Lines, cells, inert, is_plain_number};
use super::{Encoder, Out};
use crate::error::Result;

/// Whether a spreadsheet would evaluate a cell. A signed number is harmless, and so is a lone sign.
#[inline]
fn is_formula(text: &str) -> bool {
    match text.trim_start_matches(' ').as_bytes() {
        [b'=' | b'@' | b'\t' | b'\r', ..] => true,
        [b'+' | b'-', _, ..] => !fast_float2::parse(text.trim()).is_ok_and(f64::is_finite),
        _ => false,
    }
}

#[inline(always)]
fn needs_quotes(text: &str) -> bool {
    text.bytes().any(|byte| byte <= b',' && matches!(byte, b',' | b'"' | b'\r' | b'\n'))
}

/// Guards and quotes the text at the end of a line, from `start`, if it needs that.
#[inline(always)]
fn escape(line: &mut String, start: usize, on_terminal: bool) {
    let is_formula = is_formula(&line[start..]);
    if is_formula || on_terminal || needs_quotes(&line[start..]) {
        rewrite(line, start, is_formula, on_terminal);
    }
}

#[cold]
fn rewrite(line: &mut String, start: usize, is_formula: bool, on_terminal: bool) {
    let cell = line.split_off(start);
    let cell = if on_terminal { inert(&cell) } else { cell.as_str().into() };
    let (quote, guard) =
        (if needs_quotes(&cell) { "\"" } else { "" }, if is_formula { "'" } else { "" });
    line.extend([quote, guard, &cell.replace('"', "\"\""), quote]);
}

/// Ends a line that began at `start`, with a comma after each cell. One empty cell is not a blank line.
#[inline]
fn end_line(text: &mut String, start: usize) {
    text.pop();
    text.push_str(if text.len() == start { "\"\"\n" } else { "\n" });
}

fn encode(plan: &Plan, arrays: &[ArrayRef], rows: usize, on_terminal: bool) -> Result<String> {
    let mut columns = Vec::new();
    for (field, origin) in &plan.columns {
        let (array, spell) = cells((field, origin), arrays)?;
        let nulls = array.logical_nulls().filter(|nulls| nulls.null_count() > 0);
        columns.push((spell, nulls, is_plain_number(array.data_type())));
    }
    let mut text = String::with_capacity(rows * columns.len() * 12);
    for row in 0..rows {
        let line = text.len();
        for (spell, nulls, is_number) in &columns {
            if nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row)) {
                let start = text.len();
                spell(row, &mut text);
                if !is_number {
                    escape(&mut text, start, on_terminal);
                }
            }
            text.push(',');
        }
        end_line(&mut text, line);
    }
    Ok(text)
}

pub fn begin(out: Out, plan: Plan, on_terminal: bool) -> Result<Box<dyn Encoder>> {
    let mut head = String::new();
    for (field, _) in &plan.columns {
        let start = head.len();
        head.push_str(field.name());
        escape(&mut head, start, on_terminal);
        head.push(',');
    }
    end_line(&mut head, 0);
    Lines::begin(
        out,
        [&head, ""],
        "",
        Arc::new(move |arrays, rows| encode(&plan, arrays, rows, on_terminal)),
    )
}
