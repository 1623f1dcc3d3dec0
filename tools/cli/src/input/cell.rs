//! One value of an input, and runs of them stored without an allocation each.

use std::fmt;

use super::number::{self, Decimal, EXACT_INTEGERS};

/// A value as its format gives it. `T` is the text, or where the text is kept.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell<T> {
    Null,
    Bool(bool),
    Int(i64),
    UInt(u64),
    Float(f64),
    /// Text that the format declares to be text.
    Text(T),
    /// Text whose type is for the whole column to decide.
    Written(T, Decimal),
}

impl<T> Cell<T> {
    #[inline]
    fn map<U>(self, convert: impl FnOnce(T) -> U) -> Cell<U> {
        match self {
            Self::Null => Cell::Null,
            Self::Bool(value) => Cell::Bool(value),
            Self::Int(value) => Cell::Int(value),
            Self::UInt(value) => Cell::UInt(value),
            Self::Float(value) => Cell::Float(value),
            Self::Text(text) => Cell::Text(convert(text)),
            Self::Written(text, decimal) => Cell::Written(convert(text), decimal),
        }
    }
}

impl<'a> Cell<&'a str> {
    /// The cell's text, which is empty unless it holds text.
    pub fn text(self) -> &'a str {
        match self {
            Self::Text(text) | Self::Written(text, _) => text,
            _ => "",
        }
    }

    /// The cell as a coordinate.
    #[inline]
    pub fn number(self) -> Option<f64> {
        match self {
            Self::Null | Self::Bool(_) => None,
            Self::Int(value) => Some(value as f64),
            Self::UInt(value) => Some(value as f64),
            Self::Float(value) => Some(value),
            Self::Text(text) => number::parse(text.trim(), Decimal::Point),
            Self::Written(text, decimal) => {
                number::parse(text, decimal).or_else(|| number::parse(text.trim(), decimal))
            }
        }
    }

    /// The cell as an id. `12.0` is one: data frames write integers so once a column has a gap.
    pub fn id(self) -> Option<u64> {
        match self {
            Self::Int(value) => value.try_into().ok(),
            Self::UInt(value) => Some(value),
            Self::Float(value) => {
                let id = value as u64;
                (id as f64 == value && id <= EXACT_INTEGERS).then_some(id)
            }
            _ => {
                let text = self.text().trim();
                text.strip_suffix(".0").unwrap_or(text).parse().ok()
            }
        }
    }
}

impl fmt::Display for Cell<&str> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => Ok(()),
            Self::Bool(value) => value.fmt(f),
            Self::Int(value) => value.fmt(f),
            Self::UInt(value) => value.fmt(f),
            Self::Float(value) => write!(f, "{value:?}"),
            Self::Text(text) | Self::Written(text, _) => text.fmt(f),
        }
    }
}

/// Packed so that a stored cell takes 16 bytes.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Span {
    start: usize,
    length: u32,
}

/// A row or a column of cells.
#[derive(Clone, Default)]
pub struct Cells {
    cells: Vec<Cell<Span>>,
    text: String,
}

impl Cells {
    pub fn len(&self) -> usize {
        self.cells.len()
    }

    /// The memory in use.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.cells[..]) + self.text.len()
    }

    pub fn clear(&mut self) {
        self.cells.clear();
        self.text.clear();
    }

    /// The cell at an index; null past the end.
    #[inline]
    pub fn get(&self, index: usize) -> Cell<&str> {
        let cell = self.cells.get(index).unwrap_or(&Cell::Null);
        cell.map(|Span { start, length }| &self.text[start..start + length as usize])
    }

    pub fn iter(&self) -> impl Iterator<Item = Cell<&str>> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// The number of cells up to the last that is not null.
    pub fn filled(&self) -> usize {
        let is_filled = |cell: &Cell<Span>| !matches!(cell, Cell::Null);
        self.cells.iter().rposition(is_filled).map_or(0, |i| i + 1)
    }

    #[inline]
    pub fn push(&mut self, cell: Cell<&str>) {
        let cell = self.store(cell);
        self.cells.push(cell);
    }

    /// Appends the pieces of an ASCII line that has no quotes and no padding, copying it only once.
    #[inline]
    pub fn push_pieces(&mut self, line: &str, delimiter: u8, decimal: Decimal) {
        let (first, mut start) = (self.text.len(), self.text.len());
        self.text.push_str(line);
        let mut end_at = |end: usize| {
            match (first + end - start) as u32 {
                0 => self.cells.push(Cell::Null),
                length => self.cells.push(Cell::Written(Span { start, length }, decimal)),
            }
            start = first + end + 1;
        };
        // Cells are too short to repay a call to `memchr`, so eight bytes are searched at once:
        // adding 127 sets the top bit of each that differs from the delimiter.
        let (words, each) = (line.as_bytes().as_chunks::<8>().0, u64::MAX / 255);
        for (number, word) in words.iter().enumerate() {
            let differences = u64::from_le_bytes(*word) ^ (each * u64::from(delimiter));
            let mut found = !differences.wrapping_add(each * 127) & (each * 128);
            while found != 0 {
                end_at(8 * number + found.trailing_zeros() as usize / 8);
                found &= found - 1;
            }
        }
        let tail = (8 * words.len()..line.len()).filter(|&at| line.as_bytes()[at] == delimiter);
        tail.for_each(&mut end_at);
        end_at(line.len());
    }

    /// Puts a cell at an index, with nulls in any gap before it.
    #[inline]
    pub fn set(&mut self, index: usize, cell: Cell<&str>) {
        if index >= self.len() {
            self.cells.resize(index + 1, Cell::Null);
        }
        self.cells[index] = self.store(cell);
    }

    /// The cells as bytes: for each a tag and a word, and then any text.
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(9 * self.len() + self.text.len());
        for cell in self.iter() {
            let (tag, word) = match cell {
                Cell::Null => (0, 0),
                Cell::Bool(value) => (1, value.into()),
                Cell::Int(value) => (2, value as u64),
                Cell::UInt(value) => (3, value),
                Cell::Float(value) => (4, value.to_bits()),
                Cell::Text(text) => (5, text.len() as u64),
                Cell::Written(text, Decimal::Point) => (6, text.len() as u64),
                Cell::Written(text, Decimal::Comma) => (7, text.len() as u64),
            };
            bytes.push(tag);
            bytes.extend_from_slice(&word.to_le_bytes());
            bytes.extend_from_slice(cell.text().as_bytes());
        }
        bytes
    }

    /// The inverse of [`Cells::encode`].
    pub fn decode(mut bytes: &[u8]) -> Option<Self> {
        let mut cells = Self::default();
        while let Some((&[tag, ref word @ ..], rest)) = bytes.split_first_chunk::<9>() {
            let word = u64::from_le_bytes(*word);
            let text;
            (text, bytes) = rest.split_at_checked(if tag >= 5 { word as usize } else { 0 })?;
            let text = str::from_utf8(text).ok()?;
            cells.push(match tag {
                0 => Cell::Null,
                1 => Cell::Bool(word != 0),
                2 => Cell::Int(word as i64),
                3 => Cell::UInt(word),
                4 => Cell::Float(f64::from_bits(word)),
                5 => Cell::Text(text),
                6 => Cell::Written(text, Decimal::Point),
                _ => Cell::Written(text, Decimal::Comma),
            });
        }
        Some(cells)
    }

    #[inline]
    fn store(&mut self, cell: Cell<&str>) -> Cell<Span> {
        cell.map(|text| {
            let (start, length) = (self.text.len(), text.len() as u32);
            self.text.push_str(text);
            Span { start, length }
        })
    }
}
