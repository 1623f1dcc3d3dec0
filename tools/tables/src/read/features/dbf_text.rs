//! Decodes the text of a `.dbf`. No byte is ever replaced: one that does not decode is an error.
//!
//! Writers cut text at the width of its field, even within a character. That part of a character is dropped.

use std::borrow::Cow;

use encoding_rs::{UTF_8, WINDOWS_1252};

use super::code_page::{CodePage, LOCAL_ANSI};
use crate::error::{Result, bail};
use crate::names::quote;
use crate::read::ReadOptions;
use crate::read::text::{has_only_scattered_accents, may_be_western};
use crate::remedy::{Remedy, Wording};

/// The language bytes, of Windows, the Macintosh and FoxPro, that give way if all the text of a table is UTF-8.
const YIELDING_LANGUAGES: [u8; 11] =
    [0x03, 0x04, 0x58, 0x59, 0x78, 0x79, 0x7a, 0x7b, 0x7c, 0x96, 0x97];

/// The text of a cell and whether it is whole, if it is UTF-8 but for a cut that it may have.
pub fn as_utf8(bytes: &[u8], may_be_cut: bool) -> Option<(&str, bool)> {
    match str::from_utf8(bytes) {
        Ok(text) => Some((text, true)),
        Err(error) if may_be_cut && error.error_len().is_none() => {
            Some((str::from_utf8(&bytes[..error.valid_up_to()]).ok()?, false))
        }
        Err(_) => None,
    }
}

pub struct Decoder {
    stated: Option<CodePage>,
    /// The language byte, unless a setting or a `.cpg` overrides it.
    language: Option<u8>,
    /// Where none is stated, whether there has been UTF-8 beyond ASCII, and whether there has been something else.
    has_unicode: bool,
    has_western: bool,
    wording: Wording,
}

impl Decoder {
    /// `cpg` is the text of any `.cpg`. What is passed over goes in `notes`.
    pub fn new(
        cpg: Option<&str>,
        language: u8,
        options: &ReadOptions,
        notes: &mut Vec<String>,
    ) -> Self {
        let cpg = cpg.map(str::trim).filter(|text| !text.is_empty());
        let (stated, language) = match (options.encoding, cpg) {
            (Some(encoding), _) => (Some(CodePage::Web(encoding)), None),
            (None, Some(text)) => (CodePage::named(text), None),
            (None, None) => (CodePage::of_language(language), Some(language)),
        };
        if let (Some(text), None) = (cpg, &stated) {
            notes.push(format!(
                "passed over its .cpg, since {} is no encoding that is known",
                quote(text)
            ));
        }
        Self { stated, language, has_unicode: false, has_western: false, wording: options.wording }
    }

    /// Whether the stated code page is to be doubted if all the text turns out to be UTF-8.
    pub fn may_yield_to_utf8(&self) -> bool {
        self.language.is_some_and(|byte| YIELDING_LANGUAGES.contains(&byte))
    }

    pub fn yield_to_utf8(&mut self) {
        self.stated = Some(CodePage::Web(UTF_8));
    }

    pub fn decode<'a>(&mut self, bytes: &'a [u8], may_be_cut: bool) -> Result<Cow<'a, str>> {
        let text = match (&self.stated, str::from_utf8(bytes)) {
            (_, Ok(text)) if text.is_ascii() => return Ok(text.into()),
            (Some(CodePage::Web(encoding)), Ok(text)) if *encoding == UTF_8 => Some(text.into()),
            // Old tools left a language byte of DOS on text that is UTF-8.
            (Some(CodePage::Table(..)), Ok(text)) if !self.may_yield_to_utf8() => {
                self.has_unicode = true;
                Some(text.into())
            }
            (Some(page @ CodePage::Table(..)), _) => match as_utf8(bytes, may_be_cut) {
                Some((text, _)) if self.has_unicode => Some(text.into()),
                _ => page.decode(bytes, may_be_cut),
            },
            (Some(page), _) => page.decode(bytes, may_be_cut),
            (None, _) => self.guess(bytes, may_be_cut),
        };
        let Some(text) = text else {
            bail!(
                "{} is not valid {}; name the encoding of its .dbf with {} \
                 (such as windows-1252, windows-1251, gbk or shift_jis)",
                quote(&String::from_utf8_lossy(bytes)),
                self.stated.as_ref().map_or(UTF_8.name().to_owned(), CodePage::name),
                self.wording.of(Remedy::Encoding)
            );
        };
        Ok(text)
    }

    /// Reads text as UTF-8 or as Windows-1252, if it and all the text before it look like the same of those.
    fn guess<'a>(&mut self, bytes: &'a [u8], may_be_cut: bool) -> Option<Cow<'a, str>> {
        let text = match as_utf8(bytes, may_be_cut) {
            // An accent at the end of a Western word looks like the start of a character.
            Some((text, is_whole)) if is_whole || self.has_unicode || !text.is_ascii() => {
                self.has_unicode = true;
                text.into()
            }
            _ if may_be_western(bytes)
                || self.language == Some(LOCAL_ANSI) && has_only_scattered_accents(bytes) =>
            {
                self.has_western = true;
                WINDOWS_1252.decode_without_bom_handling(bytes).0
            }
            _ => return None,
        };
        (!(self.has_unicode && self.has_western)).then_some(text)
    }

    pub fn note(&self) -> Option<String> {
        let setting = self.wording.of(Remedy::Encoding);
        let note = format!(
            "its .dbf states no encoding and is not UTF-8, so it was read as Windows-1252 ({setting} names another)"
        );
        self.has_western.then_some(note)
    }
}
