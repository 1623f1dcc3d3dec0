//! Finds the records in JSON: the features of a collection, the items of an array, or values one
//! after another. Only the punctuation between records is read here, so that one record at a
//! time is in memory; `serde_json` parses each.

use serde::Deserialize;
use serde_json::value::RawValue;

use super::End;
use super::decode::Text;
use super::json_record::{self, describe};
use super::keyed::KeyedRecords;
use crate::crs::System;
use crate::error::{Result, bail};
use crate::members::{Members, without_bare_words};
use crate::names::quote;
use crate::read::{Amount, Begun, Description, Job, Naming, Reader, Wanted, done};

/// White space, and the separator of JSON text sequences (RFC 7464).
const SPACE: [char; 5] = [' ', '\t', '\r', '\n', '\x1e'];

/// Whether text starts as JSON records do; `None` if it is too short to say.
pub fn starts(text: &str) -> Option<bool> {
    let mut chars = text.chars().filter(|c| !SPACE.contains(c));
    Some(match chars.next()? {
        '{' => matches!(chars.next()?, '"' | '}'),
        '[' => matches!(chars.next()?, '{' | '[' | ']' | '-' | '0'..='9'),
        _ => false,
    })
}

/// Why parsing stopped.
enum Stop {
    /// The text ran out.
    Short,
    /// It is not JSON: how many lines further on, and why.
    Invalid(usize, String),
    /// The same, at what may be the start of `NaN` or `Infinity`.
    Bare(usize, String),
}

/// A position in the text that has been decoded so far.
#[derive(Clone, Copy)]
struct Scan<'a>(&'a str);

impl<'a> Scan<'a> {
    fn peek(&mut self) -> Result<char, Stop> {
        self.0 = self.0.trim_start_matches(SPACE);
        self.0.chars().next().ok_or(Stop::Short)
    }

    fn eat(&mut self, wanted: char) -> Result<bool, Stop> {
        let found = self.peek()? == wanted;
        self.0 = &self.0[usize::from(found)..];
        Ok(found)
    }

    fn expect(&mut self, wanted: char) -> Result<(), Stop> {
        let invalid = || Stop::Invalid(0, format!("expected `{wanted}`"));
        self.eat(wanted)?.then_some(()).ok_or_else(invalid)
    }

    fn value<T: Deserialize<'a>>(&mut self) -> Result<T, Stop> {
        let first = self.peek()?;
        let mut values = serde_json::Deserializer::from_str(self.0).into_iter();
        match values.next().ok_or(Stop::Short)? {
            Ok(value) => {
                self.0 = &self.0[values.byte_offset()..];
                // A number that reaches the end of the text may have more digits to come.
                let open = self.0.is_empty() && matches!(first, '-' | '0'..='9');
                if open { Err(Stop::Short) } else { Ok(value) }
            }
            // A number cut after its sign, point or exponent mark is reported as invalid.
            Err(error) if error.is_eof() || self.ends_at(&error) => Err(Stop::Short),
            Err(error) => {
                let message = error.to_string();
                let cause = message.split(" at line ").next().unwrap_or_default();
                let lines = error.line().saturating_sub(1);
                let line = self.0.split('\n').nth(lines).unwrap_or_default();
                let near = line.get(error.column().saturating_sub(1)..).unwrap_or(line);
                let is_bare = |word: &str| {
                    near.starts_with(word) || !near.is_empty() && word.starts_with(near)
                };
                let stop =
                    if is_bare("NaN") || is_bare("Infinity") { Stop::Bare } else { Stop::Invalid };
                Err(stop(lines, format!("{cause} at {}", quote(near.trim_end()))))
            }
        }
    }

    fn ends_at(&self, error: &serde_json::Error) -> bool {
        let mut lines = self.0.split('\n').skip(error.line().saturating_sub(1));
        lines.next().is_some_and(|line| error.column() >= line.len())
            && lines.next().is_none()
            && self.0.ends_with(['-', '+', '.', 'e', 'E'])
    }

    fn key(&mut self) -> Result<String, Stop> {
        let key = self.value()?;
        self.expect(':').map(|()| key)
    }

    /// If a feature collection starts here, moves into its features and gives any `crs` that
    /// stands before them.
    fn enter_collection(&mut self) -> Result<Option<Option<&'a str>>, Stop> {
        let mut scan = *self;
        let (mut declared, mut crs, mut features) = (false, None, None);
        let mut more = scan.eat('{')? && scan.peek()? != '}';
        while more {
            let key = scan.key()?;
            let mut inside = scan;
            if key == "features" && inside.eat('[')? {
                features = Some(inside);
                // The type may come after the features; then the first feature must vouch for it.
                declared = declared
                    || inside.peek()? == '{'
                        && Members::parse(inside.value::<&RawValue>()?.get())
                            .is_ok_and(|first| first.kind() == "Feature");
            }
            if declared && let Some(features) = features {
                *self = features;
                return Ok(Some(crs));
            }
            match key.as_str() {
                "type" => declared = scan.value::<&RawValue>()?.get() == r#""FeatureCollection""#,
                "crs" => crs = Some(scan.value::<&RawValue>()?.get()),
                _ => drop(scan.value::<&RawValue>()?),
            }
            more = scan.eat(',')?;
        }
        *self = features.filter(|_| declared).unwrap_or(*self);
        Ok(features.filter(|_| declared).map(|_| crs))
    }
}

/// What comes next.
#[derive(Clone, Copy, PartialEq)]
enum State {
    /// A collection, an array of records, or a record.
    Start,
    /// Another record on its own.
    Sequence,
    /// A record, or the end of the array of them.
    Item,
    /// A comma, or the end of the array.
    Comma,
    /// The members of a collection after its features.
    Tail,
}

struct Json {
    text: Text,
    state: State,
    in_collection: bool,
    rows: KeyedRecords,
    end: Option<End>,
    /// Whether a `crs` is still to be looked for after the features.
    seeks_crs: bool,
    has_bare_words: bool,
}

/// A pipe is read so far ahead, in the hope of its end.
const LOOK_AHEAD: usize = 4 << 20;

/// The `crs` in the last bytes of a collection: a member after an array, with no more than members after.
fn last_crs(end: &str) -> Option<String> {
    let before = &end[..end.rfind(r#""crs""#)?];
    before.rmatch_indices(']').take(64).find_map(|(at, _)| {
        let object = format!(r#"{{"":0{}"#, end[at + 1..].trim_end_matches(SPACE));
        serde_json::from_str::<&RawValue>(&object).ok()?;
        Members::parse(&object).ok()?.get("crs").map(str::to_owned)
    })
}

pub fn open(text: Text, end: Option<End>) -> Begun {
    let (state, rows) = (State::Start, KeyedRecords::default());
    let json = Json {
        text,
        state,
        in_collection: false,
        rows,
        end,
        seeks_crs: false,
        has_bare_words: false,
    };
    (Box::new(json), Description { naming: Naming::Keys, ..Description::default() })
}

impl Json {
    /// Parses one record or one piece of what surrounds them. Returns its length and which it was.
    fn step(&mut self, description: &mut Description) -> Result<(usize, bool), Stop> {
        let mut scan = Scan(self.text.rest());
        let mut inside = scan;
        let mut is_record = false;
        self.state = match self.state {
            State::Start if inside.eat('[')? && matches!(inside.peek()?, '{' | '[' | ']') => {
                (scan, self.in_collection, description.unit) = (inside, false, Some("record"));
                State::Item
            }
            State::Start => match scan.enter_collection()? {
                Some(crs) => {
                    (self.in_collection, description.unit) = (true, Some("feature"));
                    if description.geometry.is_some() {
                        description.later.extend(crs.and_then(System::read));
                    } else {
                        describe(crs, description);
                        self.seeks_crs = crs.is_none();
                    }
                    State::Item
                }
                None if description.unit.is_some() => {
                    return Err(Stop::Invalid(0, "there is more after the closing bracket".into()));
                }
                None => State::Sequence,
            },
            State::Item | State::Comma if scan.eat(']')? => match self.in_collection {
                true => State::Tail,
                false => State::Start,
            },
            State::Comma => scan.expect(',').map(|()| State::Item)?,
            State::Item | State::Sequence => {
                scan.value::<&RawValue>()?;
                is_record = true;
                if self.state == State::Item { State::Comma } else { State::Sequence }
            }
            State::Tail => {
                while scan.eat(',')? {
                    let (key, value) = (scan.key()?, scan.value::<&RawValue>()?);
                    description.later.extend(
                        (key == "crs")
                            .then(|| System::read(value.get()).filter(|_| value.get() != "null"))
                            .flatten(),
                    );
                }
                scan.expect('}').map(|()| State::Start)?
            }
        };
        Ok((self.text.rest().len() - scan.0.len(), is_record))
    }

    /// Finds a `crs` that follows the features, if the end of the input can be seen from here. One that is
    /// not found now is checked when it comes.
    fn seek_crs(&mut self, description: &mut Description) -> Result<()> {
        let crs = match self.end.take() {
            Some(end) => last_crs(&String::from_utf8_lossy(&end()?)),
            None => {
                while !self.text.live && self.text.rest().len() < LOOK_AHEAD && self.text.more()? {}
                self.text.ended.then(|| last_crs(self.text.rest())).flatten()
            }
        };
        describe(crs.as_deref(), description);
        Ok(())
    }

    /// Reads a record, and says whether there was one. Unless it may `wait`, it says no rather than
    /// block on a pipe.
    fn read(&mut self, description: &mut Description, wait: bool) -> Result<bool> {
        loop {
            let rest = self.text.rest();
            self.text.advance(rest.len() - rest.trim_start_matches(SPACE).len())?;
            let first_line = self.text.line;
            let between = matches!(self.state, State::Start | State::Sequence);
            if between && self.text.ended && self.text.rest().is_empty() {
                return Ok(false);
            }
            let (lines, cause) = match self.step(description) {
                Ok((length, is_record)) => {
                    if is_record {
                        self.text.check(length)?;
                        json_record::read(
                            &self.text.rest()[..length],
                            first_line,
                            &mut self.rows,
                            description,
                        )?;
                    }
                    self.text.advance(length)?;
                    if is_record {
                        return Ok(true);
                    }
                    if std::mem::take(&mut self.seeks_crs) {
                        self.seek_crs(description)?;
                    }
                    continue;
                }
                Err(Stop::Short) if self.text.ended => (0, "the file ends too soon".into()),
                Err(Stop::Short) if self.text.live && !wait => return Ok(false),
                Err(Stop::Short) => {
                    self.text.more()?;
                    continue;
                }
                Err(Stop::Bare(lines, cause)) => {
                    if let Some(valid) = without_bare_words(self.text.rest()) {
                        self.text.replace(valid);
                        self.has_bare_words = true;
                        continue;
                    }
                    // The text may end within the word.
                    if self.text.rest().split('\n').nth(lines + 1).is_none() && self.text.more()? {
                        continue;
                    }
                    (lines, cause)
                }
                Err(Stop::Invalid(lines, cause)) => (lines, cause),
            };
            // Where each line is a record, a line that does not parse is only a bad row.
            let rest = self.text.rest();
            let (line, after) = rest.split_at(rest.find(['\r', '\n']).unwrap_or(rest.len()));
            let first_of_many = between
                && description.unit.is_none()
                && line.len() > 1
                && after.trim_start_matches(['\r', '\n']).starts_with('{');
            if self.state != State::Sequence && !first_of_many {
                bail!("line {} is not valid JSON: {cause}", self.text.line + lines as u64);
            }
            if after.is_empty() && self.text.more()? {
                continue;
            }
            let length = self.text.rest().find(['\r', '\n']);
            self.text.advance(length.unwrap_or(self.text.rest().len()))?;
            self.rows.reject(first_line, format!("it is not valid JSON: {cause}"));
            return Ok(true);
        }
    }
}

impl Reader for Json {
    fn next(
        &mut self,
        description: &mut Description,
        _: &Wanted,
        amount: Amount,
    ) -> Result<Option<Job>> {
        if amount == Amount::Least {
            // The caller has passed over any record that it was shown before.
            self.rows.block(description, false);
        }
        let mut outcome = self.read(description, self.rows.is_empty());
        while matches!(outcome, Ok(true)) && amount == Amount::Block && !self.rows.is_full() {
            outcome = self.read(description, false);
        }
        if self.rows.is_empty() {
            return outcome.map(|_| None);
        }
        let mut block = self.rows.block(description, amount == Amount::Least && outcome.is_ok());
        block.failure = outcome.err();
        Ok(Some(done(block)))
    }

    fn notes(&self) -> Vec<String> {
        let bare = "JSON has no NaN or Infinity, so the first was read as null and the second as the text \"inf\"";
        self.text.note().into_iter().chain(self.has_bare_words.then(|| bare.to_owned())).collect()
    }
}
