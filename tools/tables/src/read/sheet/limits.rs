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
                .any(|word| lower.contains(word));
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
            xml.attribute(name).and_then(|text| text.parse().ok()).unwrap_or(1).min(most)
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
                    let lengths_of_cell = ["formula", "string-value"]
                        .map(|name| xml.attribute(name).map_or(0, str::len) as u64);
                    text = text.saturating_add(
                        (lengths_of_cell[0] + lengths_of_cell[1]) * repeats[0] * repeats[1],
                    );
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

/// The unsigned number of so many bytes at a place in a record of `.xls`. Bytes past its end are 0.
fn number(record: &[u8], at: usize, size: usize) -> u64 {
    Scalar::UInt(size).word(record.get(at..).unwrap_or_default(), false)
}

/// The characters in each shared string of `.xls`, from their record and those that continue it.
fn shared_lengths(records: &[Vec<u8>]) -> Vec<u16> {
    const IS_WIDE: u8 = 1;
    const HAS_PHONETICS: u8 = 4;
    const HAS_FONTS: u8 = 8;
    let mut later = records.iter().map(Vec::as_slice);
    // The first record begins with two counts, which the decoder does not heed.
    let mut rest = later.next().and_then(|first| first.get(8..)).unwrap_or_default();
    let next = || {
        if rest.is_empty() {
            rest = later.next()?;
        }
        let (length, mut flags) = (number(rest, 0, 2), *rest.get(2)?);
        let (mut start, mut trailing) = (3, 0);
        if flags & HAS_FONTS != 0 {
            (start, trailing) = (start + 2, 4 * number(rest, start, 2) as usize);
        }
        if flags & HAS_PHONETICS != 0 {
            (start, trailing) = (start + 4, trailing + number(rest, start, 4) as usize);
        }
        rest = rest.get(start..)?;
        let mut left = length as usize;
        loop {
            let width = 1 + usize::from(flags & IS_WIDE);
            let here = left.min(rest.len() / width);
            (left, rest) = (left - here, &rest[here * width..]);
            if left == 0 {
                break;
            }
            // A record that continues some characters says afresh how wide they are.
            (flags, rest) = later.next()?.split_first().map(|(&flags, rest)| (flags, rest))?;
        }
        while trailing > rest.len() {
            (trailing, rest) = (trailing - rest.len(), later.next()?);
        }
        rest = &rest[trailing..];
        Some(length as u16)
    };
    std::iter::from_fn(next).collect()
}

/// Finds the size of each sheet of `.xls`, by the places of its cells, and the text that they hold once
/// each has its own copy of a shared string. The records are those of [MS-XLS].
pub fn check_xls(file: impl Read + Seek, length: u64) -> Result<()> {
    const BEGINNING: u64 = 0x809;
    const ROW_OF_NUMBERS: u64 = 0xbd;
    const SHARED_STRINGS: u64 = 0xfc;
    const CONTINUATION: u64 = 0x3c;
    const SHARED_TEXT: u64 = 0xfd;
    const CELLS: [u64; 8] = [0x6, 0xd6, 0x203, 0x204, 0x205, 0x27e, ROW_OF_NUMBERS, SHARED_TEXT];
    let mut text = 2 * length;
    check_grid(0, text)?;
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
    let (mut shared, mut lengths) = (Vec::new(), Vec::new());
    while stream.read_exact(&mut head).is_ok() {
        record.clear();
        stream
            .by_ref()
            .take(number(&head, 2, 2))
            .read_to_end(&mut record)
            .map_err(|_| Error::input(DAMAGED))?;
        let kind = number(&head, 0, 2);
        if kind != CONTINUATION && !shared.is_empty() {
            lengths = shared_lengths(&std::mem::take(&mut shared));
        }
        match kind {
            BEGINNING => (cells, size) = (cells + size[0] * size[1], [0; 2]),
            SHARED_STRINGS => shared.push(record.clone()),
            CONTINUATION if !shared.is_empty() => shared.push(record.clone()),
            _ if CELLS.contains(&kind) => {
                let at = if kind == ROW_OF_NUMBERS { record.len().saturating_sub(2) } else { 2 };
                let (row, column) = (number(&record, 0, 2), number(&record, at, 2));
                size = [size[0].max(row + 1), size[1].max(column + 1)];
                if kind == SHARED_TEXT {
                    let shared = lengths.get(number(&record, 6, 4) as usize);
                    text += shared.map_or(0, |&length| 2 * u64::from(length));
                }
            }
            _ => {}
        }
    }
    check_grid(cells + size[0] * size[1], text)
}

#[cfg(test)]
mod tests {
    use super::shared_lengths;

    #[test]
    fn shared_strings_are_followed_through_their_fonts_and_continuations() {
        let records: [&[&[u8]]; 4] = [
            &[&[0; 8], b"\x02\0\0ab", b"\x05\0\0cd"],
            &[b"\x01e\0f\0g\0", b"\x01\0\x0c\x02\0\x03\0\0\0h", &[9; 5]],
            &[&[9; 6], b"\0\0\0"],
            &[b"\x03\0\x01i\0j\0k\0", b"\x09\0\0cut"],
        ];
        assert_eq!(shared_lengths(&records.map(<[_]>::concat)), [2, 5, 1, 0, 3]);
    }
}
