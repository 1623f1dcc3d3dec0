//! One sheet of a workbook. Its header is found, and its cells get their types, as if it had been saved as CSV.

mod limits;
mod rows;

use std::fs::File;
use std::io::BufReader;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::builder::LargeStringBuilder;
use calamine::{Ods, Reader as _, SheetType, SheetVisible, Sheets, Xls, Xlsx};
use rows::{Cell, Row, Workbook};

use super::apart::{Apart, Outlet};
use super::archive::{Archive, Shared};
use super::text::{Dialect, is_total, sniff};
use super::{Begun, Block, Blocks, Description, Fault, ReadOptions, Wanted, layers};
use crate::cells::Spelling;
use crate::error::{Result, Within, bail, ensure};
use crate::names::{self, count, quote};
use crate::number::{Decimal, proven_mark};

/// The header is looked for in so many rows, or in fewer if they have so many bytes.
const SAMPLE_ROWS: usize = 1000;
const SAMPLE_BYTES: usize = 1 << 20;

/// A block has about so many cells or bytes.
const BLOCK_CELLS: usize = 1 << 16;
const BLOCK_BYTES: usize = 4 << 20;

const CALCULATE: &str = "open the workbook in a spreadsheet program, and save it";

/// Where a sheet has its table.
struct Table {
    dialect: Dialect,
    /// The columns that are named as coordinates.
    coordinates: Option<Vec<usize>>,
    /// Its first column, and its first row of data.
    column: u32,
    row: u32,
}

impl Table {
    fn find(
        book: &mut Workbook,
        sheet: &str,
        options: &ReadOptions,
        axes: &[String],
    ) -> Result<Option<Self>> {
        let (mut rows, mut bytes) = (Vec::new(), 0);
        rows::for_each(book, sheet, &mut |row| {
            bytes += row.bytes;
            rows.push(row);
            Ok(rows.len() < SAMPLE_ROWS && bytes < SAMPLE_BYTES)
        })?;
        let columns = || rows.iter().flat_map(|row| &row.cells).map(|cell| cell.0);
        let (Some(column), Some(last)) = (columns().min(), columns().max()) else {
            return Ok(None);
        };
        super::check_columns((last - column) as usize)?;
        let mut sample = String::new();
        for row in &rows {
            let mut cells = vec![String::new(); (last - column + 1) as usize];
            for (at, cell) in &row.cells {
                let text = &mut cells[(at - column) as usize];
                match cell {
                    Cell::Unsaved => text.push('0'),
                    _ => cell.spell(Decimal::Point, text),
                }
                *text = text.replace("\r\n", " ").replace(['\t', '\r', '\n'], " ");
            }
            sample.extend([&cells.join("\t"), "\n"]);
        }
        let tabbed = ReadOptions { delimiter: Some(b'\t'), no_quotes: true, ..options.clone() };
        let mut dialect = sniff(&sample, &tabbed, axes);
        let coordinates = names::coordinates_in(&dialect.names, &options.coords, axes);
        // Only coordinates that are stored as text show a mark. Other numbers are given the same.
        let has_mark = |mark| {
            rows.iter().flat_map(|row| &row.cells).any(|(at, cell)| {
                coordinates
                    .as_ref()
                    .is_none_or(|columns| columns.contains(&((at - column) as usize)))
                    && matches!(cell, Cell::Text(text) if proven_mark(text) == Some(mark))
            })
        };
        let is_comma = has_mark(Decimal::Comma) && !has_mark(Decimal::Point);
        dialect.decimal =
            options.decimal.unwrap_or(if is_comma { Decimal::Comma } else { Decimal::Point });
        let above = sample[..dialect.start].matches('\n').count();
        let row = above.checked_sub(1).map_or(0, |last| rows[last].number + 1);
        Ok(Some(Self { dialect, coordinates, column, row }))
    }

    /// Sends its rows in blocks.
    fn read(&self, book: &mut Workbook, sheet: &str, outlet: &Outlet<Message>) -> Result<()> {
        let width = self.dialect.names.len();
        let (mut waiting, mut bytes, mut outside, mut unsaved) = (Vec::new(), 0, None, None);
        rows::for_each(book, sheet, &mut |mut row| {
            if row.number < self.row {
                return Ok(true);
            }
            let cells = row.cells.len();
            row.cells.retain(|cell| {
                cell.0.checked_sub(self.column).is_some_and(|at| (at as usize) < width)
            });
            if row.cells.len() < cells {
                outside.get_or_insert((0, row.number + 1)).0 += (cells - row.cells.len()) as u64;
            }
            for _ in row.cells.iter().filter(|cell| matches!(cell.1, Cell::Unsaved)) {
                unsaved.get_or_insert((0, row.number + 1)).0 += 1;
            }
            bytes += row.bytes;
            waiting.extend((!row.cells.is_empty()).then_some(row));
            if waiting.len() * width >= BLOCK_CELLS || bytes >= BLOCK_BYTES {
                bytes = 0;
                outlet.send(Message::Rows(self.block(std::mem::take(&mut waiting))))?;
            }
            Ok(true)
        })?;
        if let Some((cells, row)) = outside {
            outlet.send(Message::Note(format!(
                "passed over {} beside the table, starting in row {row}",
                count(cells, "cell")
            )))?;
        }
        if let Some((cells, row)) = unsaved {
            outlet.send(Message::Note(format!(
                "passed over {} with no saved value, starting in row {row}; {CALCULATE}",
                count(cells, "formula")
            )))?;
        }
        if waiting.is_empty() { Ok(()) } else { outlet.send(Message::Rows(self.block(waiting))) }
    }

    /// Takes out the rows whose coordinates were never calculated.
    fn take_faults(&self, rows: &mut Vec<Row>) -> Vec<Fault> {
        let (mut faults, mut before) = (Vec::new(), 0);
        rows.retain(|row| {
            let unsaved = row.cells.iter().filter(|cell| matches!(cell.1, Cell::Unsaved));
            let column = unsaved
                .map(|cell| (cell.0 - self.column) as usize)
                .find(|at| self.coordinates.as_ref().is_some_and(|columns| columns.contains(at)));
            faults.extend(column.map(|at| Fault {
                before,
                line: Some(u64::from(row.number) + 1),
                reason: format!(
                    "column {} has a formula with no saved value; {CALCULATE}",
                    quote(&self.dialect.names[at])
                ),
                marked: false,
            }));
            before += usize::from(column.is_none());
            column.is_none()
        });
        faults
    }

    fn block(&self, mut rows: Vec<Row>) -> Block {
        let faults = self.take_faults(&mut rows);
        let mut columns = Vec::from_iter(
            self.dialect.names.iter().map(|_| LargeStringBuilder::with_capacity(rows.len(), 0)),
        );
        let mut text = String::new();
        for row in &rows {
            let mut cells = row.cells.iter().peekable();
            for (column, at) in columns.iter_mut().zip(self.column..) {
                text.clear();
                cells
                    .next_if(|cell| cell.0 == at)
                    .inspect(|cell| cell.1.spell(self.dialect.decimal, &mut text));
                column.append_option(Some(&text).filter(|text| !text.is_empty()));
            }
        }
        let label = rows.last().and_then(|row| row.cells.first());
        Block {
            faults,
            lines: rows.iter().map(|row| u64::from(row.number) + 1).collect(),
            ends_in_totals: matches!(label, Some((_, Cell::Text(text))) if is_total(text)),
            ..Block::of(
                columns.iter_mut().map(|column| Arc::new(column.finish()) as ArrayRef).collect(),
            )
        }
    }
}

enum Message {
    Rows(Block),
    Note(String),
}

fn open(mut book: Workbook, options: &ReadOptions, axes: &[String]) -> Result<Begun> {
    let (mut sheets, mut tables) = (Vec::new(), Vec::new());
    for sheet in book
        .sheets_metadata()
        .to_vec()
        .into_iter()
        .filter(|sheet| sheet.typ == SheetType::WorkSheet)
    {
        if options.layer.is_some() {
            sheets.push(sheet.name);
        } else if let Some(table) = Table::find(&mut book, &sheet.name, options, axes)
            .within(format_args!("sheet {}", quote(&sheet.name)))?
        {
            let is_named = table.coordinates.is_some();
            tables.push((is_named && sheet.visible == SheetVisible::Visible, table));
            sheets.push(sheet.name);
        }
    }
    ensure!(!sheets.is_empty(), "the workbook is empty");
    let (chosen, note) = layers::choose(&sheets, |at| Ok(tables[at].0), "sheet", options)?;
    let sheet = sheets.swap_remove(chosen);
    let table = match options.layer {
        None => Some(tables.swap_remove(chosen).1),
        Some(_) => Table::find(&mut book, &sheet, options, axes)?,
    };
    let Some(table) = table else { bail!("the sheet {} is empty", quote(&sheet)) };
    let Dialect { names, decimal, naming, notes, .. } = &table.dialect;
    let description = Description {
        notes: note
            .into_iter()
            .chain(notes.iter().map(|note| note.replacen(" line", " row", 1)))
            .collect(),
        lines_are_rows: true,
        has_layers: true,
        ..Description::of(names.clone(), Spelling::Written(*decimal), *naming)
    };
    let messages = Apart::start(move |outlet| table.read(&mut book, &sheet, outlet))?;
    let reader = Blocks(move |_: &Wanted, notes: &mut Vec<String>| {
        loop {
            match messages.next()? {
                Some(Message::Note(note)) => notes.push(note),
                Some(Message::Rows(block)) => return Ok(block),
                None => return Ok(Block::default()),
            }
        }
    });
    Ok((Box::new(reader), description))
}

/// Opens `.xlsx` or `.ods`.
pub fn open_zipped(archive: &Archive, options: &ReadOptions, axes: &[String]) -> Result<Begun> {
    let has = |name: &str| archive.names.iter().any(|member| member.to_lowercase().ends_with(name));
    ensure!(!has("workbook.bin"), "this is a binary Excel workbook; save it as .xlsx");
    ensure!(has("content.xml") || !has("document.xml"), "this is a document, and no workbook");
    let mut file = archive.file.clone();
    std::io::Seek::rewind(&mut file)?;
    let book = if archive.find("content.xml").is_some() {
        limits::check_ods(archive)?;
        Sheets::Ods(Ods::new(BufReader::new(file)).map_err(rows::explain)?)
    } else {
        limits::check_xlsx(archive)?;
        Sheets::Xlsx(Xlsx::new(BufReader::new(file)).map_err(rows::explain)?)
    };
    open(book, options, axes)
}

/// Opens `.xls`.
pub fn open_binary(file: File, options: &ReadOptions, axes: &[String]) -> Result<Begun> {
    let (length, file) = (file.metadata()?.len(), Shared::new(file));
    limits::check_xls(BufReader::new(file.clone()), length)?;
    open(Sheets::Xls(Xls::new(BufReader::new(file)).map_err(rows::explain)?), options, axes)
}
