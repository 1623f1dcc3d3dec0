//! CSV and its kin: rows of cells separated by a character or by spaces.

use anyhow::{Result, ensure};

use super::decode::Text;
use super::dialect::{Dialect, is_value, sniff};
use super::split::{MAX_CELLS, split, uncomment};
use crate::input::cell::Cells;
use crate::input::names::{count, list};
use crate::input::options::{Expect, ReadOptions};
use crate::input::record::{Naming, Opened, Reader, Record, Schema, Step};

/// The dialect is judged on this many bytes, or on up to the larger number if they hold no data.
const SAMPLE: usize = 1 << 16;
const LARGEST_SAMPLE: usize = 1 << 20;

const TOTALS: [&str; 6] = ["total", "totals", "grand total", "sum", "summe", "gesamt"];

struct Delimited {
    text: Text,
    dialect: Dialect,
    /// The line of the latest row, if that is labelled as a total.
    totals: Option<u64>,
}

pub fn open(mut text: Text, xyz: bool, options: &ReadOptions, expect: &Expect) -> Result<Opened> {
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
        let dialect = sniff(&rest[..length], options, expect);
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
    let schema = Schema {
        names: std::mem::take(&mut dialect.names),
        naming: match dialect.naming {
            Naming::Numbers | Naming::Mixed if xyz => Naming::Xyz,
            naming => naming,
        },
        ..Schema::default()
    };
    Ok((Box::new(Delimited { text, dialect, totals: None }), schema))
}

impl Reader for Delimited {
    fn read(&mut self, schema: &mut Schema, record: &mut Record, wait: bool) -> Result<Step> {
        let Dialect { delimiter, decimal, padded, .. } = self.dialect;
        let (text, cells) = (&mut self.text, &mut record.cells);
        loop {
            if text.ended && text.rest().is_empty() {
                return Ok(Step::End);
            }
            let Some(found) = split(text.rest(), text.ended, delimiter, decimal, cells) else {
                if text.live && !wait {
                    return Ok(Step::Pending);
                }
                text.more()?;
                continue;
            };
            record.line = Some(text.line);
            record.marked = uncomment(text.rest()).is_some();
            match found.is_one_line {
                true => text.advance_line(found.length),
                false => text.advance(found.length)?,
            }
            let (width, filled) = (schema.names.len(), cells.filled());
            if filled == 0 {
                continue;
            }
            let shaped = filled <= width && (width..=padded).contains(&cells.len())
                || delimiter == b' ' && cells.get(width).text() == "#";
            if record.marked {
                if !(shaped && could_be_data(cells, delimiter)) {
                    return Ok(Step::Comment);
                }
                record.marked = !is_spreadsheet_error(cells.get(0).text());
            }
            let label = cells.get(0).text();
            let is_total = TOTALS.iter().any(|word| label.eq_ignore_ascii_case(word));
            self.totals = record.line.filter(|_| is_total);
            if found.stray_quote {
                record.fault = Some("a quote is opened and not closed".into());
            } else if !shaped {
                let shown: Vec<_> = cells.iter().map(|cell| cell.text().to_owned()).collect();
                record.fault = Some(format!(
                    "found {} where {width} are expected: {}",
                    count(cells.len() as u64, "cell"),
                    list(&shown)
                ));
            }
            return Ok(Step::Row);
        }
    }

    fn notes(&self) -> Vec<String> {
        let totals = self.totals.map(|line| {
            format!("line {line} looks like a row of totals; remove it if it is no point")
        });
        let notes = self.text.note().into_iter().chain(self.dialect.notes.clone());
        notes.chain(totals).collect()
    }
}

/// Whether a line that starts with a comment mark holds something that could be a coordinate.
fn could_be_data(cells: &Cells, delimiter: u8) -> bool {
    let bare_mark = delimiter == b' ' && matches!(cells.get(0).text(), "#" | "//");
    !bare_mark && cells.iter().any(is_value) || is_spreadsheet_error(cells.get(0).text())
}

/// `#N/A`, `#DIV/0!`, `#NAME?` and their translations.
fn is_spreadsheet_error(text: &str) -> bool {
    matches!(text, "#N/A" | "#NV" | "#N/D")
        || text.ends_with(['!', '?']) && !text.contains(|c: char| c == ' ' || c.is_lowercase())
}
