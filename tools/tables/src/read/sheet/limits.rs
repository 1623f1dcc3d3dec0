//! What a workbook will take once it is unpacked, found before its decoder takes that.
//!
//! The decoder holds the shared text of `.xlsx`, and every sheet of `.ods` and `.xls` as a full grid.

use std::io::{BufRead, BufReader, Read, Seek};

use memchr::memmem::Finder;
use nearfile::internal::check_memory;

use super::rows::DAMAGED;
use crate::error::{Error, Result, Within, bail, ensure};
use crate::names::quote;
use crate::read::archive::Archive;
use crate::read::text::{Step, Xml};
use crate::read::{ReadOptions, check_size};
use crate::scalars::Scalar;

/// The most bytes in a part of `.xlsx` that is held whole.
const MAX_PART: usize = 1 << 30;

/// The most cells in the grids of all the sheets, and the bytes that each takes while they are built and copied.
const MAX_CELLS: u64 = 50_000_000;
const CELL_BYTES: u64 = 160;

fn check_grid(cells: u64, text: u64) -> Result<()> {
    ensure!(
        cells <= MAX_CELLS,
        "its sheets span more than the limit of 50,000,000 cells; save it as .xlsx"
    );
    let needed = (cells * CELL_BYTES).saturating_add(text.saturating_mul(3));
    check_memory(needed as usize, 1)
        .within("a workbook of this kind is held in memory; save it as .xlsx")
}

/// Checks each row and each shared string against the limit on a record.
pub fn check_xlsx(archive: &Archive) -> Result<()> {
    let ends = ["row>", "si>"].map(Finder::new);
    for name in &archive.names {
        let lower = name.to_lowercase();
        let is_read = [".xml", ".rels"].iter().any(|ending| lower.ends_with(ending))
            && !["pivotcache", "calcchain", "drawings/", "externallinks/"]
                .iter()
                .any(|own| lower.contains(own));
        let mut stream = BufReader::with_capacity(
            1 << 18,
            if is_read { archive.member(name)? } else { continue },
        );
        let (mut total, mut run) = (0, 0);
        while let chunk @ [_, ..] = stream.fill_buf()? {
            let length = chunk.len();
            total += length;
            run = if ends.iter().any(|end| end.find(chunk).is_some()) { 0 } else { run + length };
            check_size(run).within(quote(name))?;
            ensure!(
                total <= MAX_PART || lower.contains("worksheets/"),
                "{} is over the limit of 1 GiB",
                quote(name)
            );
            stream.consume(length);
        }
        if !lower.contains("worksheets/") {
            check_memory(total, 6).within(format_args!("{} is held in memory", quote(name)))?;
        }
    }
    Ok(())
}

/// Counts the cells of `.ods`, where one element may stand for any number of rows or columns.
pub fn check_ods(archive: &Archive) -> Result<()> {
    let mut xml = Xml::of_stream(archive.member("content.xml")?, &ReadOptions::default());
    // The cells of the sheets so far; this one's size up to its last value; and the place reached in it.
    let (mut cells, mut text, mut size, mut place) = (0_u64, 0_u64, [0_u64; 2], [0_u64; 2]);
    let mut repeats = [1_u64; 2];
    while let Some(step) = xml.next()? {
        let Step::Open = step else {
            text = text.saturating_add(
                (xml.text().len() as u64).saturating_mul(repeats[0].saturating_mul(repeats[1])),
            );
            continue;
        };
        let stated = |name: &str, most: u64| {
            xml.attribute(name).and_then(|own| own.parse().ok()).unwrap_or(1).min(most)
        };
        match xml.name() {
            "table" => (cells, size, place) = (cells + size[0] * size[1], [0; 2], [0; 2]),
            "table-row" => {
                repeats[0] = stated("number-rows-repeated", 1 << 20);
                place = [place[0] + repeats[0], 0];
            }
            "table-cell" | "covered-table-cell" => {
                repeats[1] = stated("number-columns-repeated", 1 << 14);
                place[1] += repeats[1];
                if xml.has_attribute(|name| name.contains("value") || name == "formula") {
                    size = [place[0], size[1].max(place[1])];
                    let own = ["formula", "string-value"]
                        .map(|name| xml.attribute(name).map_or(0, str::len) as u64);
                    text = text.saturating_add((own[0] + own[1]) * repeats[0] * repeats[1]);
                    ensure!(size[0] <= 1 << 20, "a sheet is over the limit of 1,048,576 rows");
                    if cells + size[0] * size[1] > MAX_CELLS {
                        break;
                    }
                }
            }
            _ => {}
        }
    }
    check_grid(cells + size[0] * size[1], text)
}

/// Finds the size of each sheet of `.xls`, by the places of its cells. Their records are those of [MS-XLS].
pub fn check_xls(file: impl Read + Seek, length: u64) -> Result<()> {
    const BEGINNING: u64 = 0x809;
    const ROW_OF_NUMBERS: u64 = 0xbd;
    const CELLS: [u64; 8] = [0x6, 0xd6, 0xfd, 0x203, 0x204, 0x205, 0x27e, ROW_OF_NUMBERS];
    let mut file = cfb::CompoundFile::open(file).map_err(|_| Error::input(DAMAGED))?;
    ensure!(!file.exists("EncryptedPackage"), "the workbook needs a password; save it without one");
    let Some(Ok(stream)) = ["Workbook", "Book"]
        .into_iter()
        .find(|name| file.exists(name))
        .map(|name| file.open_stream(name))
    else {
        bail!("this is an Office document, but no workbook");
    };
    let (mut stream, mut head, mut record) = (BufReader::new(stream), [0; 4], Vec::new());
    let (mut cells, mut size) = (0, [0; 2]);
    let number =
        |bytes: &[u8], at: usize| Scalar::UInt(2).word(bytes.get(at..).unwrap_or_default(), false);
    while stream.read_exact(&mut head).is_ok() {
        record.clear();
        stream
            .by_ref()
            .take(number(&head, 2))
            .read_to_end(&mut record)
            .map_err(|_| Error::input(DAMAGED))?;
        match number(&head, 0) {
            BEGINNING => (cells, size) = (cells + size[0] * size[1], [0; 2]),
            kind if CELLS.contains(&kind) => {
                let column = number(
                    &record,
                    if kind == ROW_OF_NUMBERS { record.len().saturating_sub(2) } else { 2 },
                );
                size = [size[0].max(number(&record, 0) + 1), size[1].max(column + 1)];
            }
            _ => {}
        }
    }
    check_grid(cells + size[0] * size[1], 2 * length)
}
