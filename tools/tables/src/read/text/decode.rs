//! A window of decoded text over a stream of bytes, with its line number.
//!
//! Text is UTF-8 unless it shows otherwise. No byte is ever replaced: one that does not decode,
//! or that leaves the encoding in doubt, is an error.

use std::io::{ErrorKind, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result, Within, bail, ensure};
use crate::read::{ReadOptions, check_size};
use crate::remedy::{Remedy, Wording};

const CHUNK: usize = 1 << 16;

pub struct Text {
    stream: Box<dyn Read>,
    /// Whether a read may block, and the caller would rather have what has arrived.
    pub live: bool,
    /// Whether the window reaches the end of the input.
    pub ended: bool,
    /// The line on which [`Text::rest`] starts.
    pub line: u64,
    after_cr: bool,
    text: String,
    start: usize,
    /// Bytes read but not yet decoded.
    raw: Vec<u8>,
    chunk: Vec<u8>,
    stated: Option<&'static Encoding>,
    wording: Wording,
    started: bool,
    /// `None` while unmarked text is passing as UTF-8.
    decoder: Option<Decoder>,
    seen_utf8: bool,
    assumed_western: bool,
}

impl Text {
    pub fn new(stream: Box<dyn Read>, live: bool, options: &ReadOptions) -> Self {
        Self {
            stream,
            live,
            ended: false,
            line: 1,
            after_cr: false,
            text: String::new(),
            start: 0,
            raw: Vec::new(),
            chunk: vec![0; CHUNK],
            stated: options.encoding,
            wording: options.wording,
            started: false,
            decoder: None,
            seen_utf8: false,
            assumed_western: false,
        }
    }

    /// The text decoded but not yet consumed.
    #[inline]
    pub fn rest(&self) -> &str {
        &self.text[self.start..]
    }

    /// Consumes one record, or what lies between two.
    #[inline]
    pub fn advance(&mut self, length: usize) -> Result<()> {
        self.check(length.saturating_sub("\r\n".len()))?;
        let bytes = &self.text.as_bytes()[self.start..][..length];
        self.line += line_breaks(bytes, self.after_cr);
        self.after_cr = bytes.last().map_or(self.after_cr, |&last| last == b'\r');
        self.start += length;
        Ok(())
    }

    /// Consumes whole records, and gives them with the line on which they start.
    pub fn take(&mut self, length: usize) -> (String, u64) {
        let all = &self.text[self.start..][..length];
        // The second half of a line end that was cut belongs to the line before.
        let records = all.strip_prefix('\n').filter(|_| self.after_cr).unwrap_or(all).to_owned();
        let line = self.line;
        self.line += line_breaks(records.as_bytes(), false);
        self.after_cr = all.ends_with('\r');
        self.start += length;
        (records, line)
    }

    /// Puts other text in the place of [`Text::rest`].
    pub fn replace(&mut self, text: String) {
        (self.text, self.start) = (text, 0);
    }

    /// Refuses a record that starts here, and is past the limit.
    #[inline]
    pub fn check(&self, length: usize) -> Result<()> {
        check_size(length).within(format_args!("line {}", self.line))
    }

    /// Extends the window. Returns false if it had already reached the end.
    pub fn more(&mut self) -> Result<bool> {
        if self.ended {
            return Ok(false);
        }
        self.text.drain(..self.start);
        self.start = 0;
        let pending = self.text.len();
        self.check(pending)?;
        // A long record is parsed afresh after each call, so it grows by halves to stay linear.
        let wanted = match self.live && pending < 16 * CHUNK {
            true => 1,
            false => CHUNK.max(pending / 2),
        };
        while !self.ended && self.text.len() < pending + wanted {
            match self.stream.read(&mut self.chunk) {
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                Err(error) => return Err(error.into()),
                Ok(0) => self.ended = true,
                Ok(length) => self.raw.extend_from_slice(&self.chunk[..length]),
            }
            if self.started || self.begin()? {
                self.decode()?;
            }
        }
        Ok(true)
    }

    /// Chooses the encoding by the first bytes, once there are enough.
    fn begin(&mut self) -> Result<bool> {
        if !self.ended && matches!(self.raw[..], [_] | [0xef, 0xbb]) {
            return Ok(false);
        }
        let (encoding, mark) = match (Encoding::for_bom(&self.raw), &self.raw[..]) {
            (Some(_), [0xff, 0xfe, 0, 0, ..]) | (_, [0, 0, 0xfe, 0xff, ..]) => {
                bail!("it is in UTF-32; save it as UTF-8");
            }
            (Some((encoding, mark)), _) => (Some(encoding), mark),
            _ if self.stated.is_some() => (self.stated, 0),
            (_, [1..=127, 0, ..]) => (Some(UTF_16LE), 0),
            (_, [0, 1..=127, ..]) => (Some(UTF_16BE), 0),
            (_, bytes) => {
                let is_control = |byte: &&u8| matches!(byte, 1..=8 | 14..=25);
                let controls = bytes.iter().take(1024).filter(is_control).count();
                ensure!(controls < 16, "it is neither text nor of a binary format that is read");
                (None, 0)
            }
        };
        self.raw.drain(..mark);
        self.decoder = encoding.map(Encoding::new_decoder_without_bom_handling);
        self.started = true;
        Ok(true)
    }

    fn decode(&mut self) -> Result<()> {
        if self.decoder.is_none() {
            let (valid, invalid) = match str::from_utf8(&self.raw) {
                Ok(text) => (text, false),
                Err(error) => (
                    str::from_utf8(&self.raw[..error.valid_up_to()]).map_err(Error::input)?,
                    error.error_len().is_some() || self.ended,
                ),
            };
            self.seen_utf8 = self.seen_utf8 || !valid.is_ascii();
            self.text.push_str(valid);
            self.raw.drain(..valid.len());
            if invalid {
                self.assumed_western = true;
                self.decoder = Some(WINDOWS_1252.new_decoder_without_bom_handling());
            }
        }
        if self.assumed_western && (self.seen_utf8 || !may_be_western(&self.raw)) {
            let ascii = self.raw.iter().take_while(|byte| byte.is_ascii()).count();
            return Err(self.undecodable(UTF_8, ascii));
        }
        let Some(decoder) = &mut self.decoder else {
            return Ok(());
        };
        self.text.reserve(3 * self.raw.len() + 16);
        let (result, _) =
            decoder.decode_to_string_without_replacement(&self.raw, &mut self.text, self.ended);
        if result != DecoderResult::InputEmpty {
            let encoding = decoder.encoding();
            return Err(self.undecodable(encoding, 0));
        }
        self.raw.clear();
        Ok(())
    }

    /// The error for the byte at `offset` in `raw`.
    fn undecodable(&self, encoding: &'static Encoding, offset: usize) -> Error {
        let line = self.line
            + line_breaks(self.rest().as_bytes(), self.after_cr)
            + line_breaks(&self.raw[..offset], self.text.ends_with('\r'));
        Error::input(format!(
            "line {line} is not valid {}; correct it, or name the file's encoding with {} \
             (such as windows-1252, windows-1251, gbk, shift_jis or euc-kr)",
            encoding.name(),
            self.wording.of(Remedy::Encoding)
        ))
    }

    pub fn note(&self) -> Option<String> {
        let setting = self.wording.of(Remedy::Encoding);
        let note =
            format!("it is not UTF-8, so it was read as Windows-1252 ({setting} names another)");
        self.assumed_western.then_some(note)
    }
}

/// Whether some bytes have no UTF-8 beyond ASCII, and look like Western words.
pub fn may_be_western(bytes: &[u8]) -> bool {
    has_only_scattered_accents(bytes) && bytes.utf8_chunks().all(|part| part.valid().is_ascii())
}

/// Whether high bytes come only here and there, as in Western words. Other scripts are all high bytes.
pub fn has_only_scattered_accents(bytes: &[u8]) -> bool {
    bytes.split(u8::is_ascii).all(|run| run.len() < 4)
}

/// Counts LF, CR and CRLF alike.
#[inline]
pub fn line_breaks(bytes: &[u8], after_cr: bool) -> u64 {
    let alone = memchr::memchr_iter(b'\r', bytes).filter(|&at| bytes.get(at + 1) != Some(&b'\n'));
    let counted_before = after_cr && bytes.starts_with(b"\n");
    (memchr::memchr_iter(b'\n', bytes).count() + alone.count() - usize::from(counted_before)) as u64
}
