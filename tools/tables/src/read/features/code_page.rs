//! The code pages that a `.cpg` or the language byte of a `.dbf` can name.

use std::borrow::Cow;

use encoding_rs::{DecoderResult, Encoding};
use oem_cp::code_table::{DECODING_TABLE_CP_MAP, DECODING_TABLE_CP437};

use crate::read::ReadOptions;

/// The language bytes that stand for each code page. They include all that GDAL knows, but for [`LOCAL_ANSI`].
const LANGUAGES: [(&[u8], &str); 28] = [
    (&[0x01, 0x0b, 0x0d, 0x0f, 0x11, 0x15, 0x18, 0x19, 0x1b], "437"),
    (&[0x69], "620"),
    (&[0x6a, 0x86], "737"),
    (&[0x02, 0x0a, 0x0e, 0x10, 0x12, 0x14, 0x16, 0x1a, 0x1d, 0x25, 0x37], "850"),
    (&[0x1f, 0x22, 0x23, 0x40, 0x64, 0x87], "852"),
    (&[0x6b, 0x88], "857"),
    (&[0x24], "860"),
    (&[0x67], "861"),
    (&[0x1c, 0x6c], "863"),
    (&[0x08, 0x17, 0x66], "865"),
    (&[0x26, 0x65], "866"),
    (&[0x50, 0x7c], "874"),
    (&[0x68], "895"),
    (&[0x13, 0x7b], "932"),
    (&[0x4d, 0x7a], "936"),
    (&[0x4e, 0x79], "949"),
    (&[0x4f, 0x78], "950"),
    (&[0xc8], "1250"),
    (&[0xc9], "1251"),
    (&[0x03, 0x58, 0x59], "1252"),
    (&[0xcb], "1253"),
    (&[0xca], "1254"),
    (&[0x7d], "1255"),
    (&[0x7e], "1256"),
    (&[0xcc], "1257"),
    (&[0x04], "10000"),
    (&[0x96], "10007"),
    (&[0x97], "10029"),
];

/// The language byte for whichever code page the writer's Windows had. GDAL means Latin-1 by it.
pub const LOCAL_ANSI: u8 = 0x57;

/// The characters from 0x80 on, in the code pages that no library here has. Any after those listed are as in
/// code page 437.
const LISTED: [(u16, &str); 3] = [
    // Mazovia, for Polish.
    (620, "ÇüéâäàąçêëèïîćÄĄĘęłôöĆûùŚÖÜ¢Ł¥śƒŹŻóÓńŃźż"),
    // Kamenický, for Czech and Slovak.
    (895, "ČüéďäĎŤčěĚĹÍľĺÄÁÉžŽôöÓůÚýÖÜŠĽÝŘťáíóúňŇŮÔšřŕŔ¼§"),
    // The Macintosh in Central Europe.
    (
        10029,
        "ÄĀāÉĄÖÜáąČäčĆćéŹźĎíďĒēĖóėôöõúĚěü†°Ę£§•¶ß®©™ę¨≠ģĮįĪ≤≥īĶ∂∑łĻļĽľĹĺŅ\
         ņŃ¬√ńŇ∆«»…\u{a0}ňŐÕőŌ–—“”‘’÷◊ōŔŕŘ‹›řŖŗŠ‚„šŚśÁŤťÍŽžŪÓÔūŮÚůŰűŲųÝýķŻŁżĢˇ",
    ),
];

pub enum CodePage {
    /// One of the encodings of the web.
    Web(&'static Encoding),
    /// Another, by its number and the character of each byte from 0x80 on.
    Table(u16, Vec<Option<char>>),
}

impl CodePage {
    pub fn of_language(byte: u8) -> Option<Self> {
        Self::named(LANGUAGES.iter().find(|(bytes, _)| bytes.contains(&byte))?.1)
    }

    /// The one that a `.cpg` names, as in `UTF-8`, `1251`, `ANSI 1251`, `CP850` or `88595`.
    pub fn named(text: &str) -> Option<Self> {
        let text = text.trim_start_matches('\u{feff}').trim().to_lowercase();
        let number = text.trim_start_matches(|character: char| !character.is_ascii_digit());
        let label = match number {
            "65001" => "utf-8".to_owned(),
            "950" => "big5".to_owned(),
            "874" => "windows-874".to_owned(),
            "10000" => "macintosh".to_owned(),
            "10007" => "x-mac-cyrillic".to_owned(),
            _ if number.starts_with("8859") => {
                format!("iso-8859-{}", number[4..].trim_start_matches(['-', '_']))
            }
            _ => format!("cp{number}"),
        };
        let web = [&text, &label].iter().find_map(|label| ReadOptions::encoding_named(label).ok());
        web.map(Self::Web).or_else(|| Self::table(number.parse().ok()?))
    }

    fn table(number: u16) -> Option<Self> {
        let characters = match LISTED.iter().find(|(listed, _)| *listed == number) {
            Some((_, first)) => {
                let others = DECODING_TABLE_CP437.into_iter().skip(first.chars().count());
                first.chars().chain(others).map(Some).collect()
            }
            None => {
                let table = DECODING_TABLE_CP_MAP.get(&number)?;
                (0x80..=0xff).map(|byte| table.decode_char_checked(byte)).collect()
            }
        };
        Some(Self::Table(number, characters))
    }

    pub fn name(&self) -> String {
        match self {
            Self::Web(encoding) => encoding.name().to_owned(),
            Self::Table(number, _) => format!("code page {number}"),
        }
    }

    /// The text of some bytes, if they are valid. If they `may_be_cut`, a part of a character at their end is
    /// dropped.
    pub fn decode<'a>(&self, bytes: &'a [u8], may_be_cut: bool) -> Option<Cow<'a, str>> {
        match self {
            Self::Web(encoding) if may_be_cut => {
                let mut decoder = encoding.new_decoder_without_bom_handling();
                let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len())?;
                let mut text = String::with_capacity(room);
                let (outcome, _) =
                    decoder.decode_to_string_without_replacement(bytes, &mut text, false);
                (outcome == DecoderResult::InputEmpty).then_some(text.into())
            }
            Self::Web(encoding) => {
                encoding.decode_without_bom_handling_and_without_replacement(bytes)
            }
            Self::Table(_, characters) => {
                let character = |&byte: &u8| match byte.checked_sub(0x80) {
                    Some(at) => characters[usize::from(at)],
                    None => Some(char::from(byte)),
                };
                bytes.iter().map(character).collect()
            }
        }
    }
}
