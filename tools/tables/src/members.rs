//! JSON objects whose values stay as they were written, so that no number loses a digit.

use std::fmt;

use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::names::quote;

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
            self.0.push((key, value.get()));
        }
        Ok(self)
    }
}

impl<'a> Members<'a> {
    pub fn parse(json: &'a str) -> Result<Self, String> {
        let members = serde_json::Deserializer::from_str(json).deserialize_map(Self::default());
        members.map_err(|_| format!("{} is not a JSON object", quote(json)))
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

/// JSON without the white space between its tokens.
pub fn compact(json: &str) -> String {
    let (mut in_string, mut escaped) = (false, false);
    let keep = |&c: &char| {
        in_string ^= c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        in_string || !c.is_ascii_whitespace()
    };
    json.chars().filter(keep).collect()
}
