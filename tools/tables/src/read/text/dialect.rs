//! Works out, from the first lines of delimited text, its delimiter, header and decimal mark.
//!
//! The sample is split by each delimiter in turn. The best evidence is a row that names the
//! coordinates, with numbers under those names. Failing that, the most regular table wins.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::short_header::ShortHeader;
use super::split::{Fields, Syntax, split, uncomment};
use crate::angle::{self, Pair};
use crate::number::{Decimal, is_number, proven_mark};
use crate::read::{Naming, ReadOptions};
use crate::{geometry, names};

/// How a file is written.
pub struct Dialect {
    pub syntax: Syntax,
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
    /// Why the names cannot be matched with the columns, if they cannot.
    pub refusal: Option<String>,
}

/// A row of the sample.
pub struct Row<'a> {
    pub text: &'a str,
    start: usize,
    pub cells: Fields<'a>,
    pub comment: bool,
    /// How many cells are numbers or geometries.
    pub values: usize,
}

impl Row<'_> {
    fn is_data(&self) -> bool {
        !self.comment && self.values > 0
    }

    pub fn has_value(&self, column: usize) -> bool {
        is_value(self.cells.get(column)) || self.has_pair(column)
    }

    /// Two numbers on a line of their own are more likely to be two cells.
    fn has_pair(&self, column: usize) -> bool {
        (self.cells.len() > 1 || self.text.starts_with(['"', '(', '[']))
            && Pair::read(self.cells.get(column)).is_some_and(Pair::is_evident)
    }
}

/// Whether a cell is a number, an angle or a geometry.
pub fn is_value(cell: &str) -> bool {
    is_number(cell.trim()) || geometry::wkt_type(cell).is_some() || angle::is_evident(cell)
}

/// The commonest number of tabs in the lines that have any.
fn usual_tabs(sample: &str) -> usize {
    let mut votes = BTreeMap::<usize, usize>::new();
    sample
        .split(['\r', '\n'])
        .for_each(|line| *votes.entry(line.matches('\t').count()).or_default() += 1);
    votes.remove(&0);
    votes.into_iter().max_by_key(|&(_, votes)| votes).map_or(0, |(tabs, _)| tabs)
}

/// Whether the first line that has a delimiter starts and ends with a quote. That is usually the header, whose
/// words need none.
fn quotes_all_text(sample: &str, delimiter: u8) -> bool {
    let mut lines = sample.split(['\r', '\n']).filter(|line| uncomment(line).is_none());
    let first = lines.find(|line| line.as_bytes().contains(&delimiter)).unwrap_or("").trim();
    first.starts_with('"') && first.trim_end_matches(char::from(delimiter)).ends_with('"')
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
    syntax: Syntax,
    /// The rows that are not blank.
    rows: Vec<Row<'a>>,
    /// The commonest number of cells in a data row.
    width: usize,
    /// The row that names the coordinates, and how many rows fit it.
    named: Option<Header<'a>>,
    fitting: usize,
    /// Whether each row starts with a name of its own, for which the header has no cell.
    has_row_names: bool,
    /// The error for a first row that is one cell short, should it turn out to be the header.
    refusal: Option<String>,
}

impl<'a> Reading<'a> {
    fn new(sample: &'a str, mut start: usize, syntax: Syntax) -> Self {
        let (mut rows, mut cells) = (Vec::new(), Fields::default());
        let mut widths = BTreeMap::new();
        while start < sample.len()
            && let Some(found) = split(&sample[start..], true, syntax, &mut cells)
        {
            let text = &sample[start..][..found.length];
            if cells.filled() > 0 {
                let mut row = Row {
                    text,
                    start,
                    cells: cells.clone(),
                    comment: uncomment(text).is_some(),
                    values: 0,
                };
                row.values = (0..cells.len()).filter(|&column| row.has_value(column)).count();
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
        Self { syntax, rows, width, named: None, fitting: 0, has_row_names: false, refusal: None }
    }

    /// Gives a header that is one cell short an empty first cell, if the rows may start with their names.
    fn find_row_names(&mut self, options: &ReadOptions, axes: &[String]) {
        let Some(short) = ShortHeader::find(&self.rows, self.width) else { return };
        let coordinates = names::coordinates_in(&short.shifted_names(), &options.coords, axes);
        self.has_row_names = short.may_have_row_names(coordinates.is_some());
        let is_refused = match self.has_row_names {
            true => coordinates.is_some_and(|columns| short.is_ambiguous(&columns)),
            // The rows of the sample are then bad ones, and later rows may be good.
            false => !options.skip_invalid,
        };
        self.refusal = is_refused.then(|| short.refusal());
        if let (true, Some(header)) =
            (self.has_row_names, self.rows.iter_mut().find(|row| !row.comment))
        {
            header.cells.shift();
        }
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
                uncomment(row.text).filter(|_| self.syntax.delimiter == b' ' || cells.get(0) != "#")
            {
                split(rest, true, self.syntax, &mut cells);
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
                    || self.syntax.delimiter != b' ' && row.cells.filled() > 1)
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
        let comma = match (lead(false), self.syntax.delimiter) {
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
        let tabs = if delimiter == b'\t' { usual_tabs(sample) } else { 0 };
        let quotes_all_text = quotes_all_text(&sample[start.unwrap_or(0)..], delimiter);
        let syntax = Syntax { delimiter, has_quotes: !options.no_quotes, quotes_all_text, tabs };
        let mut reading = Reading::new(sample, start.unwrap_or(0), syntax);
        if options.header != Some(false) {
            reading.find_row_names(options, axes);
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
        let allowed = reading.syntax.delimiter != b',' || options.decimal != Some(Decimal::Comma);
        let named = reading.named.is_some() && reading.syntax.delimiter != b' ';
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
    notes.extend(names::note_on_repeats(&Vec::from_iter((0..names.len()).map(given)), &names));
    if reading.has_row_names {
        notes.push("its header is one cell short, so the first column was read as the names of the rows, as R writes them".into());
    }
    let first_row = rows.iter().position(|row| !row.comment);
    let starts_with_names =
        reading.named.as_ref().is_some_and(|named| Some(named.row) == first_row);
    let all_numbers = reading.typical().any(|row| row.values == names.len());
    Dialect {
        syntax: reading.syntax,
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
        refusal: reading.refusal.clone().filter(|_| starts_with_names),
    }
}
