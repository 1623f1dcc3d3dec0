//! JSON objects whose values stay as they were written, so that no number loses a digit.

use std::fmt;

use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::names::quote;

const MOST_MEMBERS: usize = 1 << 16;
const TOO_MANY: &str = "an object is over the limit of 65,536 keys";

/// An object's keys and the JSON text of their values, in order and with any repeats.
#[derive(Default)]
pub struct Members<'a>(pub Vec<(String, &'a str)>);

impl<'a> Visitor<'a> for Members<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((key, value)) = map.next_entry::<_, &RawValue>()? {
            if self.0.len() == MOST_MEMBERS {
                return Err(serde::de::Error::custom(TOO_MANY));
            }
            self.0.push((key, value.get()));
        }
        Ok(self)
    }
}

impl<'a> Members<'a> {
    pub fn parse(json: &'a str) -> Result<Self, String> {
        let members = serde_json::Deserializer::from_str(json).deserialize_map(Self::default());
        members.map_err(|error| match error.to_string().starts_with(TOO_MANY) {
            true => TOO_MANY.to_owned(),
            false => format!("{} is not a JSON object", quote(json)),
        })
    }

    pub fn get(&self, wanted: &str) -> Option<&'a str> {
        let member = self.0.iter().find(|(key, _)| key == wanted);
        member.map(|&(_, value)| value).filter(|&value| value != "null")
    }

    /// Its GeoJSON type, or nothing.
    pub fn kind(&self) -> &'a str {
        self.get("type").unwrap_or_default().trim_matches('"')
    }
}

/// Each character of JSON with its place, and whether it is within a string. None has a line break in it.
fn characters(json: &str) -> impl Iterator<Item = (usize, char, bool)> {
    let (mut in_string, mut escaped) = (false, false);
    json.char_indices().map(move |(at, character)| {
        in_string = in_string ^ (character == '"' && !escaped) && character != '\n';
        escaped = character == '\\' && !escaped;
        (at, character, in_string)
    })
}

/// JSON without the white space between its tokens.
pub fn compact(json: &str) -> String {
    characters(json)
        .filter(|&(_, character, in_string)| in_string || !character.is_ascii_whitespace())
        .map(|marked| marked.1)
        .collect()
}

/// About how many items an array or an object has, found without parsing them.
pub fn count_items(json: &str) -> usize {
    let mut depth = 0;
    let is_parting = |&(_, character, in_string): &(usize, char, bool)| {
        depth += i32::from(!in_string)
            * (i32::from("[{".contains(character)) - i32::from("]}".contains(character)));
        character == ',' && depth == 1 && !in_string
    };
    characters(json).filter(is_parting).count()
}

/// The same text with the words that Python and JavaScript write for floats made valid, if it has any:
/// `NaN` becomes null, and an infinity a string.
pub fn without_bare_words(json: &str) -> Option<String> {
    let words = [("NaN", "null"), ("-Infinity", r#""-inf""#), ("Infinity", r#""inf""#)];
    let (mut valid, mut done) = (String::new(), 0);
    for (at, ..) in characters(json)
        .filter(|&(_, character, in_string)| !in_string && "N-I".contains(character))
    {
        if let Some((word, other)) =
            words.iter().find(|word| at >= done && json[at..].starts_with(word.0))
        {
            valid.extend([&json[done..at], other]);
            done = at + word.len();
        }
    }
    (done > 0).then(|| valid + &json[done..])
}
