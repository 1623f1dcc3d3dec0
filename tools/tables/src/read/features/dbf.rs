//! The dBASE table that holds the attributes of a shapefile.
//!
//! Where its header leaves the type of a number or the encoding in doubt, it is read twice.

use std::io::{BufReader, Read};
use std::ops::Range;

use chrono::NaiveDate;

use super::beside::Part;
use super::dbf_numbers::{self, Survey};
use super::dbf_text::{Decoder, as_utf8};
use super::rows::{BlockBuilder, Columns, Kind, Value};
use crate::error::{Result, ensure};
use crate::names;
use crate::number::{self, Decimal};
use crate::read::ReadOptions;
use crate::read::identify::{CHUNK, Stream};
use crate::scalars::Scalar;

const DAMAGED: &str = "its .dbf is cut short or damaged";

struct Field {
    name: Vec<u8>,
    /// Its bytes in a record.
    place: Range<usize>,
    /// Its type, unless that is one that shapefiles do not have.
    kind: Option<Kind>,
    is_number: bool,
    has_decimals: bool,
}

impl Field {
    /// Reads the 32 bytes that describe a field which begins at `start` in each record.
    fn new(descriptor: &[u8], start: usize) -> Self {
        let name = descriptor[..11].split(|&byte| byte == 0).next().unwrap_or_default().to_vec();
        let (letter, width, has_decimals) =
            (descriptor[11], usize::from(descriptor[16]), descriptor[17] > 0);
        let kind = match letter {
            b'C' => Some(Kind::Text),
            b'N' if !has_decimals && width <= 19 => Some(Kind::Int),
            b'N' | b'F' => Some(Kind::Float),
            b'L' => Some(Kind::Bool),
            b'D' => Some(Kind::Date),
            _ => None,
        };
        let is_number = matches!(letter, b'N' | b'F');
        Self { name, place: start..start + width, kind, is_number, has_decimals }
    }

    /// Its bytes in a record without their padding, and whether they reach its end, and so may have been cut.
    fn cell<'a>(&self, record: &'a [u8]) -> (&'a [u8], bool) {
        let bytes = &record[self.place.clone()];
        let bytes = bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())].trim_ascii_end();
        (bytes.trim_ascii_start(), bytes.len() == self.place.len())
    }

    /// The value that the text of a cell stands for. What is not of the field's type stays text.
    fn value<'a>(&self, text: &'a str) -> Value<'a> {
        let integer = || number::integer(text, Decimal::Point);
        let value = match (self.kind, text) {
            _ if self.is_number && dbf_numbers::is_null(text) => Some(Value::Null),
            (_, "") | (Some(Kind::Bool), "?") | (Some(Kind::Date), "0" | "00000000") => {
                Some(Value::Null)
            }
            (Some(Kind::Int), _) => {
                integer().and_then(|whole| whole.try_into().ok()).map(Value::Int)
            }
            (Some(Kind::UInt), _) => {
                integer().and_then(|whole| whole.try_into().ok()).map(Value::UInt)
            }
            (Some(Kind::Float), _) => number::parse(text, Decimal::Point)
                .or_else(|| number::parse(text, Decimal::Comma))
                .map(Value::Float),
            (Some(Kind::Bool), "T" | "t" | "Y" | "y" | "1") => Some(Value::Bool(true)),
            (Some(Kind::Bool), "F" | "f" | "N" | "n" | "0") => Some(Value::Bool(false)),
            (Some(Kind::Date), _) => text.parse::<u32>().ok().and_then(|day| {
                NaiveDate::from_ymd_opt((day / 10_000) as i32, day / 100 % 100, day % 100)
                    .map(Value::Date)
            }),
            _ => None,
        };
        value.unwrap_or(Value::Text(text))
    }
}

/// One pass over the records.
struct Records {
    stream: BufReader<Stream>,
    /// How many are still to come.
    left: u64,
    current: Vec<u8>,
}

impl Records {
    /// Reads the header, and gives its fields and its language byte too.
    fn open(file: &Part) -> Result<(Self, Vec<Field>, u8)> {
        let mut stream = BufReader::with_capacity(CHUNK, file.open()?);
        let (mut head, mut descriptors) = ([0; 32], Vec::new());
        ensure!(stream.read_exact(&mut head).is_ok(), "{DAMAGED}");
        let [left, length, width] =
            [(4, 4), (8, 2), (10, 2)].map(|(at, size)| Scalar::UInt(size).word(&head[at..], false));
        stream.by_ref().take(length.saturating_sub(32)).read_to_end(&mut descriptors)?;
        ensure!(descriptors.len() as u64 + 32 == length && width > 0, "{DAMAGED}");
        let (mut fields, mut start) = (Vec::new(), 1);
        for descriptor in descriptors.chunks_exact(32).take_while(|bytes| bytes[0] != b'\r') {
            let field = Field::new(descriptor, start);
            start = field.place.end;
            fields.push(field);
        }
        ensure!(start as u64 <= width, "{DAMAGED}");
        Ok((Self { stream, left, current: vec![0; width as usize] }, fields, head[29]))
    }

    /// Reads the next record, and says whether it is marked as deleted.
    fn advance(&mut self) -> Result<bool> {
        ensure!(
            self.left > 0,
            "its .dbf has fewer records than it has shapes, so they cannot be matched"
        );
        ensure!(self.stream.read_exact(&mut self.current).is_ok(), "{DAMAGED}");
        self.left -= 1;
        Ok(self.current[0] == b'*')
    }

    /// The next record that is not deleted. Any damage ends them, and is for the last pass to report.
    fn next_kept(&mut self) -> Option<&[u8]> {
        while self.advance().ok()? {}
        Some(&self.current)
    }
}

/// Gives each wide field of whole numbers a type that holds all its cells.
fn settle_numbers(file: &Part, fields: &mut [Field]) -> Result<()> {
    let mut surveyed = Vec::from_iter(fields.iter_mut().filter_map(|field| {
        let survey = Survey::of_field(field.kind?, field.place.len())?;
        (!field.has_decimals).then_some((field, survey))
    }));
    if surveyed.is_empty() {
        return Ok(());
    }
    let (mut records, ..) = Records::open(file)?;
    while let Some(record) = records.next_kept() {
        for (field, survey) in &mut surveyed {
            survey.see(&String::from_utf8_lossy(field.cell(record).0));
        }
    }
    for (field, survey) in surveyed {
        field.kind = Some(survey.kind());
    }
    Ok(())
}

/// Whether all the names and the text of a table are UTF-8, and some are beyond ASCII.
fn is_unicode(file: &Part) -> Result<bool> {
    let (mut records, fields, _) = Records::open(file)?;
    let mut has_unicode = false;
    let mut is_utf8 = |(bytes, may_be_cut): (&[u8], bool)| {
        as_utf8(bytes, may_be_cut).inspect(|(text, _)| has_unicode |= !text.is_ascii()).is_some()
    };
    if !fields.iter().all(|field| is_utf8((&field.name, true))) {
        return Ok(false);
    }
    while let Some(record) = records.next_kept() {
        let mut texts = fields.iter().filter(|field| field.kind == Some(Kind::Text));
        if !texts.all(|field| is_utf8(field.cell(record))) {
            return Ok(false);
        }
    }
    Ok(has_unicode)
}

pub struct Dbf {
    records: Records,
    /// The fields that are columns.
    fields: Vec<Field>,
    decoder: Decoder,
}

impl Dbf {
    /// Reads the header. `cpg` is the text of any `.cpg`. What is passed over goes in `notes`.
    pub fn open(
        file: &Part,
        cpg: Option<&str>,
        options: &ReadOptions,
        notes: &mut Vec<String>,
    ) -> Result<(Self, Columns)> {
        let (records, mut fields, language) = Records::open(file)?;
        let mut decoder = Decoder::new(cpg, language, options, notes);
        if decoder.may_yield_to_utf8() && is_unicode(file)? {
            decoder.yield_to_utf8();
        }
        settle_numbers(file, &mut fields)?;
        let (mut columns, mut passed) = (Vec::new(), Vec::new());
        for field in &fields {
            let name = decoder.decode(&field.name, true)?.into_owned();
            match field.kind {
                Some(kind) => columns.push((name, kind)),
                None => passed.push(name),
            }
        }
        fields.retain(|field| field.kind.is_some());
        if !passed.is_empty() {
            notes.push(format!(
                "passed over {}, being of types that shapefiles do not have",
                names::list(&passed)
            ));
        }
        Ok((Self { records, fields, decoder }, columns))
    }

    /// The records that are still to come.
    pub fn left(&self) -> u64 {
        self.records.left
    }

    /// Reads the next record, and says whether it is marked as deleted.
    pub fn advance(&mut self) -> Result<bool> {
        self.records.advance()
    }

    /// Gives a row the values of the record that was read last.
    pub fn fill(&mut self, rows: &mut BlockBuilder<'_>) -> Result<()> {
        for (column, field) in self.fields.iter().enumerate() {
            if rows.wants(column) {
                let (bytes, may_be_cut) = field.cell(&self.records.current);
                rows.push(column, field.value(&self.decoder.decode(bytes, may_be_cut)?))?;
            }
        }
        Ok(())
    }

    pub fn note(&self) -> Option<String> {
        self.decoder.note()
    }
}
