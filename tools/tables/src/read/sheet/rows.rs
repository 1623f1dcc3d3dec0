//! The rows of a sheet, whichever kind of workbook it is in.

use std::fmt::Write;
use std::io::BufReader;

use calamine::{Data, ExcelDateTime, Reader, Sheets};
use chrono::{NaiveDate, NaiveDateTime, TimeDelta};

use crate::error::{Error, Result, Within, ensure};
use crate::number::{Decimal, EXACT_INTEGERS};
use crate::read::archive::Shared;
use crate::read::check_size;
use crate::spell::push_float;

pub type Workbook = Sheets<BufReader<Shared>>;

pub const DAMAGED: &str = "the workbook is cut short or damaged";

/// The crate's own messages show its inner workings, and say no more than this.
pub fn explain(_: impl Into<calamine::Error>) -> Error {
    Error::input(format!("{DAMAGED}, or needs a password"))
}

pub enum Cell {
    Number(f64),
    /// As someone typed it.
    Text(String),
    /// The text of a date, a time, a truth or an error.
    Other(String),
    /// A formula that was never calculated, as libraries write them.
    Unsaved,
}

/// A date, with its time if it has one; or a time of day or a duration, which a sheet holds in the same way.
fn spell_time(time: ExcelDateTime) -> String {
    let days = time.as_f64();
    let (mut text, milliseconds) = if time.is_duration() || days.abs() < 1.0 {
        let all = (days.abs() * 86_400_000.0).round() as u64;
        let sign = if days < 0.0 { "-" } else { "" };
        (
            format!("{sign}{:02}:{:02}:{:02}", all / 3_600_000, all / 60_000 % 60, all / 1000 % 60),
            all % 1000,
        )
    } else if days < 0.0 {
        // The crate gives the epoch for any earlier day. In the usual calendar, writers count those from the day before it.
        let (year, month, day) =
            if time.to_ymd_hms_milli().0 == 1904 { (1904, 1, 1) } else { (1899, 12, 30) };
        let epoch = NaiveDate::from_ymd_opt(year, month, day).unwrap_or_default();
        let moment = NaiveDateTime::from(epoch)
            + TimeDelta::milliseconds((days * 86_400_000.0).round() as i64);
        let format = if days.fract() == 0.0 { "%F" } else { "%FT%T%.f" };
        (moment.format(format).to_string(), 0)
    } else {
        let (year, month, day, hour, minute, second, milliseconds) = time.to_ymd_hms_milli();
        let clock = (days.fract() != 0.0).then(|| format!("T{hour:02}:{minute:02}:{second:02}"));
        (format!("{year:04}-{month:02}-{day:02}{}", clock.unwrap_or_default()), milliseconds.into())
    };
    if milliseconds > 0 {
        // Writing to a string cannot fail.
        let _ = write!(text, ".{milliseconds:03}");
    }
    text
}

/// OpenDocument's `PT12H30M00S` as `12:30:00`.
fn spell_duration(text: &str) -> Option<String> {
    let (hours, rest) = text.strip_prefix("PT")?.strip_suffix('S')?.split_once('H')?;
    let (minutes, seconds) = rest.split_once('M')?;
    Some(format!("{hours:0>2}:{minutes:0>2}:{seconds:0>2}"))
}

impl Cell {
    fn of(data: Data) -> Option<Self> {
        Some(match data {
            Data::Empty => return None,
            Data::Int(number) => Self::Other(number.to_string()),
            Data::Float(number) => Self::Number(number),
            Data::String(text) if text.trim().is_empty() => return None,
            Data::String(text) if text.trim().len() < text.len() => {
                Self::Text(text.trim().to_owned())
            }
            Data::String(text) => Self::Text(text),
            Data::Bool(truth) => Self::Other(truth.to_string()),
            // The calendar of a workbook ends with the year 9999.
            Data::DateTime(time) if time.as_f64().abs() >= 2_957_004.0 => {
                Self::Number(time.as_f64())
            }
            Data::DateTime(time) => Self::Other(spell_time(time)),
            Data::DateTimeIso(text) => {
                Self::Other(text.strip_suffix("T00:00:00").unwrap_or(&text).to_owned())
            }
            Data::DurationIso(text) => Self::Other(spell_duration(&text).unwrap_or(text)),
            Data::Error(error) => Self::Other(error.to_string()),
        })
    }

    /// Writes it into empty text. A number reads back exactly, and one that is whole has no fraction.
    pub fn spell(&self, decimal: Decimal, text: &mut String) {
        match *self {
            Self::Text(ref spelled) | Self::Other(ref spelled) => text.push_str(spelled),
            Self::Unsaved => {}
            Self::Number(number)
                if number.fract() == 0.0 && number.abs() <= EXACT_INTEGERS as f64 =>
            {
                text.push_str(itoa::Buffer::new().format(number as i64));
            }
            Self::Number(number) => {
                push_float(number, text);
                if decimal == Decimal::Comma {
                    *text = text.replace('.', ",");
                }
            }
        }
    }
}

/// A row that is not empty.
#[derive(Default)]
pub struct Row {
    /// From 0, as the columns of its cells are.
    pub number: u32,
    pub cells: Vec<(u32, Cell)>,
    /// About how much memory those take.
    pub bytes: usize,
}

/// Shows `visit` each row in order, while it says `true`.
pub fn for_each(
    book: &mut Workbook,
    sheet: &str,
    visit: &mut dyn FnMut(Row) -> Result<bool>,
) -> Result<()> {
    let mut row = Row::default();
    let mut add = |(number, column): (u32, u32), cell: Option<Cell>| {
        let Some(cell) = cell else { return Ok(true) };
        let is_in_order =
            row.cells.last().is_none_or(|last| (row.number, last.0) < (number, column));
        ensure!(is_in_order && number < u32::MAX, "{DAMAGED}: its cells are out of order");
        if number != row.number && !row.cells.is_empty() && !visit(std::mem::take(&mut row))? {
            return Ok(false);
        }
        row.bytes += size_of::<Cell>()
            + if let Cell::Text(text) | Cell::Other(text) = &cell { text.len() } else { 0 };
        check_size(row.bytes).within(format_args!("row {}", number + 1))?;
        row.number = number;
        row.cells.push((column, cell));
        Ok(true)
    };
    if let Sheets::Xlsx(book) = book {
        let mut cells = book.worksheet_cells_reader(sheet).map_err(explain)?;
        while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(explain)? {
            let value = match Data::from(cell.value) {
                Data::Empty => cell.formula.map(|_| Cell::Unsaved),
                data => Cell::of(data),
            };
            if !add(cell.pos, value)? {
                return Ok(());
            }
        }
    } else {
        let cells = book.worksheet_range(sheet).map_err(explain)?;
        let (top, left) = cells.start().unwrap_or_default();
        for (number, column, data) in cells.used_cells() {
            if !add((top + number as u32, left + column as u32), Cell::of(data.clone()))? {
                return Ok(());
            }
        }
    }
    if row.cells.is_empty() { Ok(()) } else { visit(row).map(drop) }
}
