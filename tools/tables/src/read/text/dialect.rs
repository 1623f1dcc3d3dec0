//! Works out, from the first lines of delimited text, its delimiter, header and decimal mark.
//!
//! The sample is split by each delimiter in turn. The best evidence is a row that names the
//! coordinates, with numbers under those names. Failing that, the most regular table wins.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::split::{Fields, split, uncomment};
use crate::number::{Decimal, is_number, proven_mark};
use crate::read::{Naming, ReadOptions};
use crate::{geometry, names};

/// How a file is written.
pub struct Dialect {
    pub delimiter: u8,
    pub decimal: Decimal,
    pub names: Vec<String>,
    pub naming: Naming,
    /// The most cells a row may have. Those past the named columns must be empty.
    pub padded: usize,
    /// Where in the sample the data starts.
    pub start: usize,
    /// Whether the sample reached the data.
    pub settled: bool,
    pub notes: Vec<String>,
}

struct Row<'a> {
    text: &'a str,
    start: usize,
    cells: Fields<'a>,
    comment: bool,
    /// How many cells are numbers or geometries.
    values: usize,
}

impl Row<'_> {
    fn is_data(&self) -> bool {
        !self.comment && self.values > 0
    }

    fn has_value(&self, column: usize) -> bool {
        is_value(self.cells.get(column))
    }
}

/// Whether a cell is a number or a geometry.
pub fn is_value(cell: &str) -> bool {
    is_number(cell.trim()) || geometry::wkt_type(cell).is_some()
}

struct Header<'a> {
    row: usize,
    cells: Fields<'a>,
    coordinates: Vec<usize>,
}

impl Header<'_> {
    fn fits(&self, row: &Row) -> bool {
        row.cells.len() >= self.cells.filled()
            && row.cells.filled() <= self.cells.len()
            && self.coordinates.iter().all(|&column| row.has_value(column))
    }
}

/// The sample as one delimiter splits it.
struct Reading<'a> {
    delimiter: u8,
    /// The rows that are not blank.
    rows: Vec<Row<'a>>,
    /// The commonest number of cells in a data row.
    width: usize,
    /// The row that names the coordinates, and how many rows fit it.
    named: Option<Header<'a>>,
    fitting: usize,
}

impl<'a> Reading<'a> {
    fn new(sample: &'a str, mut start: usize, delimiter: u8) -> Self {
        let (mut rows, mut cells) = (Vec::new(), Fields::default());
        let mut widths = BTreeMap::new();
        while start < sample.len()
            && let Some(found) = split(&sample[start..], true, delimiter, &mut cells)
        {
            let text = &sample[start..][..found.length];
            if cells.filled() > 0 {
                let row = Row {
                    text,
                    start,
                    cells: cells.clone(),
                    comment: uncomment(text).is_some(),
                    values: cells.iter().filter(|&cell| is_value(cell)).count(),
                };
                if row.is_data() {
                    widths.entry(cells.len()).or_insert((0, Reverse(start))).0 += 1;
                }
                rows.push(row);
            }
            start += found.length;
        }
        let width = widths.into_iter().max_by_key(|&(_, votes)| votes);
        let widest = rows.iter().filter(|row| !row.comment).map(|row| row.cells.len()).max();
        let width = width.map(|(width, _)| width).or(widest).unwrap_or(0);
        Self { delimiter, rows, width, named: None, fitting: 0 }
    }

    fn find_names(&mut self, options: &ReadOptions, axes: &[String]) {
        for (index, row) in self.rows.iter().enumerate() {
            if self.named.as_ref().is_some_and(|header| header.fits(row)) {
                self.fitting += 1;
                continue;
            }
            // A plain header gives way only to another, as when a title happens to name axes.
            let outranked = |header: &Header| row.comment && !self.rows[header.row].comment;
            if self.fitting > 0
                || row.values == row.cells.filled()
                || self.named.as_ref().is_some_and(outranked)
            {
                continue;
            }
            let mut cells = row.cells.clone();
            if let Some(rest) =
                uncomment(row.text).filter(|_| self.delimiter == b' ' || cells.get(0) != "#")
            {
                split(rest, true, self.delimiter, &mut cells);
            }
            let names = names::unique(cells.iter());
            if let Some(coordinates) = names::coordinates_in(&names, &options.coords, axes) {
                let header = Header { row: index, cells, coordinates };
                if self.rows[..index].iter().any(|row| !row.comment && header.fits(row)) {
                    break;
                }
                self.named = Some(header);
            }
        }
    }

    fn typical(&self) -> impl Iterator<Item = &Row<'a>> {
        let is_typical = |row: &&Row| row.is_data() && row.cells.len() == self.width;
        self.rows.iter().filter(is_typical)
    }

    /// How much like a table the rows are. Greater is better.
    fn regularity(&self) -> (bool, usize, bool, usize, bool) {
        let rows = self.typical().count();
        let values: usize = self.typical().map(|row| row.values).sum();
        let share = 100 * values / (rows * self.width).max(1);
        let mut above = self.rows.iter().take_while(|row| !row.is_data());
        let headed = above.any(|row| !row.comment && row.cells.len() == self.width);
        (rows > 0 && (self.width > 1 || headed), rows, headed, share, self.width > 1)
    }

    /// The header, if there is one, and the first row of data, when no row names the coordinates.
    fn guess_header(&self, options: &ReadOptions) -> (Option<usize>, usize) {
        let plain = |row: &Row| !row.comment;
        if options.header == Some(false) {
            return (None, 0);
        }
        // Above rows that start with a number, a line of another width that does not is a title.
        let numeric = self.typical().all(|row| row.has_value(0));
        let first = self.rows.iter().position(|row| {
            let shaped = row.cells.len() == self.width;
            row.values > 0 && (shaped || plain(row) && (!numeric || row.has_value(0)))
        });
        let first = first.unwrap_or(self.rows.len());
        let could_head = |row: &Row| {
            plain(row)
                && (row.cells.len() == self.width
                    || self.delimiter != b' ' && row.cells.filled() > 1)
        };
        // A spreadsheet pads its title to the width of the table, but fills only one cell of it.
        let header = self.rows.iter().enumerate().position(|(index, row)| {
            let shaped = row.cells.len() == self.width && row.cells.filled() >= self.width.min(2);
            plain(row) && shaped && (index < first || options.header == Some(true))
        });
        let header = header.or_else(|| self.rows[..first].iter().rposition(could_head));
        (header, header.map_or(first, |header| header + 1))
    }

    /// The mark that the coordinates prove, or else the other cells.
    fn decimal(&self, data: &[Row], coordinates: &[usize]) -> Decimal {
        let cells = |all: bool| {
            let rows = data.iter().filter(|row| !row.comment);
            let cells = rows.flat_map(|row| row.cells.iter().enumerate());
            cells.filter(move |(column, _)| all || coordinates.contains(column))
        };
        let lead = |all| -> isize {
            let marks = cells(all).filter_map(|(_, text)| proven_mark(text));
            marks.map(|mark| if mark == Decimal::Comma { 1 } else { -1 }).sum()
        };
        let comma = match (lead(false), self.delimiter) {
            (0, b',') => false,
            (0, b';') if lead(true) == 0 => {
                cells(true).any(|(_, text)| text.contains(',') && is_number(text))
            }
            (0, _) => lead(true) > 0,
            (lead, _) => lead > 0,
        };
        if comma { Decimal::Comma } else { Decimal::Point }
    }
}

/// The delimiter in a first line such as `sep=;`, and that line's length.
fn declared_delimiter(sample: &str) -> Option<(u8, usize)> {
    let line = sample.split(['\r', '\n']).next()?;
    match line.trim_matches('"').as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', delimiter, rest @ ..]
            if delimiter.is_ascii() && rest.iter().all(|byte| byte == delimiter) =>
        {
            Some((*delimiter, line.len()))
        }
        _ => None,
    }
}

fn best_reading<'a>(sample: &'a str, options: &ReadOptions, axes: &[String]) -> Reading<'a> {
    let (declared, start) = declared_delimiter(sample).unzip();
    let read = |delimiter| {
        let mut reading = Reading::new(sample, start.unwrap_or(0), delimiter);
        if options.header != Some(false) {
            reading.find_names(options, axes);
        }
        let has_data = reading.rows.iter().any(Row::is_data);
        // A comment or a line of words that no row fits is only prose.
        reading.named.take_if(|header| {
            let prose = reading.rows[header.row].comment
                || delimiter == b' ' && header.cells.len() != reading.width;
            reading.fitting == 0 && has_data && prose
        });
        reading
    };
    let score = |reading: &Reading| {
        let allowed = reading.delimiter != b',' || options.decimal != Some(Decimal::Comma);
        let named = reading.named.is_some() && reading.delimiter != b' ';
        (reading.fitting, named, allowed, reading.regularity())
    };
    match options.delimiter.or(declared) {
        Some(delimiter) => read(delimiter),
        None => b"\t;| ".iter().fold(read(b','), |best, &delimiter| {
            let other = read(delimiter);
            if score(&other) > score(&best) { other } else { best }
        }),
    }
}

/// The dialect of a sample of whole lines.
pub fn sniff(sample: &str, options: &ReadOptions, axes: &[String]) -> Dialect {
    let reading = best_reading(sample, options, axes);
    let rows = &reading.rows;
    let (header, first) = match &reading.named {
        Some(named) => (Some(named.row), named.row + 1),
        None => reading.guess_header(options),
    };
    let data = &rows[first..];
    let (heading, coordinates) = match &reading.named {
        Some(named) => (Some(&named.cells), named.coordinates.clone()),
        None => {
            let heading = header.map(|row| &rows[row].cells);
            (heading, (0..reading.width.min(64)).collect())
        }
    };
    let full = heading.map_or(reading.width, Fields::len);
    let used = data.iter().filter(|row| !row.comment).map(|row| row.cells.filled());
    let used = used.filter(|&filled| filled <= full).chain(heading.map(Fields::filled));
    let given = |column| heading.map_or("", |cells| cells.get(column).trim());
    let names = names::unique((0..used.max().unwrap_or(full)).map(given));

    let mut notes = Vec::new();
    let mut titles = rows[..header.unwrap_or(first)].iter().filter(|row| !row.comment);
    if let Some(title) = titles.next() {
        let (lines, title) =
            (names::count(1 + titles.count() as u64, "line"), names::quote(title.text.trim()));
        notes.push(format!("passed over {lines} above the table, starting with {title}"));
    }
    if let Some((column, name)) =
        (0..).zip(&names).find(|&(c, name)| !["", name].contains(&given(c)))
    {
        let (given, name) = (names::quote(given(column)), names::quote(name));
        notes.push(format!("the header repeats {given}; column {} is now {name}", column + 1));
    }
    let all_numbers = reading.typical().any(|row| row.values == names.len());
    Dialect {
        delimiter: reading.delimiter,
        decimal: options.decimal.unwrap_or_else(|| reading.decimal(data, &coordinates)),
        naming: match heading {
            Some(_) => Naming::Header,
            None if all_numbers => Naming::Numbers,
            None => Naming::Mixed,
        },
        names,
        padded: full.max(reading.width),
        start: match header {
            Some(row) => rows[row].start + rows[row].text.len(),
            None => data.first().map_or(sample.len(), |row| row.start),
        },
        settled: reading.fitting > 0
            || data.iter().any(|row| row.is_data() || reading.named.is_some() && !row.comment),
        notes,
    }
}
