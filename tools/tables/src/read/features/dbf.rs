//! The dBASE table that holds the attributes of a shapefile.

use std::borrow::Cow;
use std::io::{BufRead, Read};

use chrono::NaiveDate;
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use oem_cp::code_table::DECODING_TABLE_CP_MAP;
use oem_cp::code_table_type::TableType;

use super::rows::{Columns, Kind, Rows, Value};
use crate::error::{Result, bail, ensure};
use crate::names::{self, quote};
use crate::number::{self, Decimal};
use crate::read::ReadOptions;
use crate::read::text::may_be_western;
use crate::remedy::{Remedy, Wording};
use crate::scalars::Scalar;

const DAMAGED: &str = "its .dbf is cut short or damaged";

/// The code pages that the language byte of a header stands for, where that is sure.
const LANGUAGES: [(&[u8], &str); 19] = [
    (&[0x01, 0x0b, 0x0d, 0x0f, 0x11, 0x15, 0x18, 0x19, 0x1b], "437"),
    (&[0x02, 0x0a, 0x0e, 0x10, 0x12, 0x14, 0x16, 0x1a, 0x1d, 0x25, 0x37], "850"),
    (&[0x1f, 0x22, 0x23, 0x40, 0x64], "852"),
    (&[0x08, 0x17, 0x66], "865"),
    (&[0x6a], "737"),
    (&[0x6b], "857"),
    (&[0x13], "932"),
    (&[0x26, 0x65], "866"),
    (&[0x4d], "936"),
    (&[0x4e], "949"),
    (&[0x4f], "950"),
    (&[0x50], "874"),
    (&[0x7d], "1255"),
    (&[0x7e], "1256"),
    (&[0xc8], "1250"),
    (&[0xc9], "1251"),
    (&[0xca], "1254"),
    (&[0xcb], "1253"),
    (&[0xcc], "1257"),
];

/// The code page of DOS that a `.cpg` names, as in `CP850`. The web's encodings do not include those.
fn dos_page(text: &str) -> Option<&'static TableType> {
    let number = text.trim().trim_start_matches(|own: char| !own.is_ascii_digit());
    DECODING_TABLE_CP_MAP.get(&number.parse().ok()?)
}

/// The encoding that a `.cpg` names, as in `UTF-8`, `1251`, `ANSI 1251` or `88595`.
fn code_page(text: &str) -> Option<&'static Encoding> {
    let text = text.trim_start_matches('\u{feff}').trim().to_lowercase();
    let number = text.trim_start_matches(|own: char| !own.is_ascii_digit());
    let label = match number {
        "65001" => "utf-8".to_owned(),
        "950" => "big5".to_owned(),
        "874" => "windows-874".to_owned(),
        _ if number.starts_with("8859") => {
            format!("iso-8859-{}", number[4..].trim_start_matches(['-', '_']))
        }
        _ => format!("cp{number}"),
    };
    [text, label].iter().find_map(|label| ReadOptions::encoding_named(label).ok())
}

/// How text is decoded.
struct Decoder {
    stated: Option<&'static Encoding>,
    dos: Option<&'static TableType>,
    /// Where none is stated, whether there has been UTF-8 beyond ASCII, and whether there has been something else.
    has_unicode: bool,
    has_western: bool,
    wording: Wording,
}

impl Decoder {
    fn decode<'a>(&mut self, bytes: &'a [u8], is_cut: bool) -> Result<Cow<'a, str>> {
        let text = match (self.stated.unwrap_or(UTF_8), str::from_utf8(bytes)) {
            (_, Ok(text)) if text.is_ascii() => return Ok(text.into()),
            // Old tools left a language byte of DOS on text that is UTF-8.
            (own, Ok(text)) if own == UTF_8 => {
                self.has_unicode = true;
                Some(text.into())
            }
            // Writers cut text at the width of its field, even within a character.
            (own, Err(error))
                if own == UTF_8
                    && is_cut
                    && error.error_len().is_none()
                    && (self.stated.is_some() || self.has_unicode) =>
            {
                str::from_utf8(&bytes[..error.valid_up_to()]).ok().map(Into::into)
            }
            _ if self.dos.is_some() => {
                self.dos.and_then(|own| own.decode_string_checked(bytes)).map(Into::into)
            }
            _ if self.stated.is_none() && may_be_western(bytes) => {
                self.has_western = true;
                Some(WINDOWS_1252.decode_without_bom_handling(bytes).0)
            }
            (own, _) => own.decode_without_bom_handling_and_without_replacement(bytes),
        };
        let Some(text) = text.filter(|_| !(self.has_unicode && self.has_western)) else {
            bail!(
                "{} is not valid {}; name the encoding of its .dbf with {} (such as windows-1251, gbk or shift_jis)",
                quote(&String::from_utf8_lossy(bytes)),
                self.stated.unwrap_or(UTF_8).name(),
                self.wording.of(Remedy::Encoding)
            );
        };
        Ok(text)
    }
}

pub struct Dbf<R> {
    stream: R,
    /// The records that are still to come.
    pub left: u64,
    /// The bytes of each column in a record.
    places: Vec<(std::ops::Range<usize>, Kind)>,
    record: Vec<u8>,
    decoder: Decoder,
}

impl<R: BufRead> Dbf<R> {
    /// Reads the header. `page` is the text of any `.cpg`. What is passed over goes in `notes`.
    pub fn open(
        mut stream: R,
        page: Option<&str>,
        options: &ReadOptions,
        notes: &mut Vec<String>,
    ) -> Result<(Self, Columns)> {
        let (mut head, mut fields) = ([0; 32], Vec::new());
        ensure!(stream.read_exact(&mut head).is_ok(), "{DAMAGED}");
        let [left, length, width] =
            [(4, 4), (8, 2), (10, 2)].map(|(at, size)| Scalar::UInt(size).word(&head[at..], false));
        stream.by_ref().take(length.saturating_sub(32)).read_to_end(&mut fields)?;
        ensure!(fields.len() as u64 + 32 == length && width > 0, "{DAMAGED}");
        let language = LANGUAGES.iter().find(|own| own.0.contains(&head[29])).map(|own| own.1);
        let page = page.filter(|page| !page.trim().is_empty()).or(language);
        let stated = options.encoding.or(page.and_then(code_page));
        let dos = page.filter(|_| stated.is_none()).and_then(dos_page);
        if let (Some(page), None, None) = (page, stated, dos) {
            notes.push(format!(
                "passed over its .cpg, since {} is no encoding that is known",
                quote(page.trim())
            ));
        }
        let mut decoder = Decoder {
            stated,
            dos,
            has_unicode: false,
            has_western: false,
            wording: options.wording,
        };
        let (mut columns, mut places, mut passed, mut start) =
            (Vec::new(), Vec::new(), Vec::new(), 1);
        for field in fields.chunks_exact(32).take_while(|field| field[0] != b'\r') {
            let name = field[..11].split(|&byte| byte == 0).next().unwrap_or_default();
            let (name, place) =
                (decoder.decode(name, true)?.into_owned(), start..start + usize::from(field[16]));
            start = place.end;
            let kind = match (field[11], field[17]) {
                (b'C', _) => Kind::Text,
                (b'N', 0) if place.len() <= 19 => Kind::Int,
                (b'N' | b'F', _) => Kind::Float,
                (b'L', _) => Kind::Bool,
                (b'D', _) => Kind::Date,
                _ => {
                    passed.push(name);
                    continue;
                }
            };
            columns.push((name, kind));
            places.push((place, kind));
        }
        ensure!(start as u64 <= width, "{DAMAGED}");
        if !passed.is_empty() {
            notes.push(format!(
                "passed over {}, being of types that shapefiles do not have",
                names::list(&passed)
            ));
        }
        Ok((Self { stream, left, places, record: vec![0; width as usize], decoder }, columns))
    }

    /// Reads the next record, and says whether it is marked as deleted.
    pub fn advance(&mut self) -> Result<bool> {
        ensure!(
            self.left > 0,
            "its .dbf has fewer records than it has shapes, so they cannot be matched"
        );
        ensure!(self.stream.read_exact(&mut self.record).is_ok(), "{DAMAGED}");
        self.left -= 1;
        Ok(self.record[0] == b'*')
    }

    /// Gives a row the values of that record.
    pub fn fill(&mut self, rows: &mut Rows<'_>) -> Result<()> {
        for (column, (place, kind)) in self.places.iter().enumerate() {
            if !rows.wants(column) {
                continue;
            }
            let bytes = &self.record[place.clone()];
            let bytes = bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())].trim_ascii();
            let text = self.decoder.decode(bytes, bytes.len() == place.len())?;
            let value = match (kind, &*text) {
                (_, "") | (Kind::Bool, "?") | (Kind::Date, "0" | "00000000") => Some(Value::Null),
                (Kind::Int | Kind::Float, text) if text.starts_with('*') => Some(Value::Null),
                (Kind::Int, text) => number::integer(text, Decimal::Point)
                    .and_then(|own| own.try_into().ok())
                    .map(Value::Int),
                (Kind::Float, text) => number::parse(text, Decimal::Point)
                    .or_else(|| number::parse(text, Decimal::Comma))
                    .map(Value::Float),
                (Kind::Bool, "T" | "t" | "Y" | "y" | "1") => Some(Value::Bool(true)),
                (Kind::Bool, "F" | "f" | "N" | "n" | "0") => Some(Value::Bool(false)),
                (Kind::Date, text) => text.parse::<u32>().ok().and_then(|day| {
                    NaiveDate::from_ymd_opt((day / 10_000) as i32, day / 100 % 100, day % 100)
                        .map(Value::Date)
                }),
                _ => None,
            };
            rows.push(column, value.unwrap_or(Value::Text(&text)))?;
        }
        Ok(())
    }

    pub fn note(&self) -> Option<String> {
        let setting = self.decoder.wording.of(Remedy::Encoding);
        let note = format!(
            "its .dbf states no encoding and is not UTF-8, so it was read as Windows-1252 ({setting} names another)"
        );
        self.decoder.has_western.then_some(note)
    }
}
