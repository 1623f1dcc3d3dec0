//! One JSON value as a record: a GeoJSON feature or point, a plain object, or an array.
//! Numbers are passed on as written, so that none loses a digit before its column has a type.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt;

use anyhow::{Result, ensure};
use nearfile::limits::{MAX_COLUMNS, MAX_DIMENSIONS};
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::input::cell::Cell;
use crate::input::geometry::{self, Point};
use crate::input::names::{self, quote};
use crate::input::number::Decimal;
use crate::input::record::{Naming, Record, Schema};

/// An object's keys and the JSON text of their values, in order and with any repeats.
#[derive(Default)]
struct Members<'a>(Vec<(String, &'a str)>);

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
    fn parse(json: &'a str) -> Result<Self, String> {
        let members = serde_json::Deserializer::from_str(json).deserialize_map(Self::default());
        members.map_err(|_| format!("{} is not a JSON object", quote(json)))
    }

    fn get(&self, wanted: &str) -> Option<&'a str> {
        let member = self.0.iter().find(|(key, _)| key == wanted);
        member.map(|&(_, value)| value).filter(|&value| value != "null")
    }

    fn kind(&self) -> &'a str {
        self.get("type").unwrap_or_default().trim_matches('"')
    }

    /// The object as a GeoJSON geometry.
    fn point(&self) -> Result<Point, String> {
        match self.kind() {
            "" => return Err("the geometry has no type".into()),
            kind if !kind.eq_ignore_ascii_case("Point") => return Err(geometry::not_a_point(kind)),
            _ => {}
        }
        let json = self.get("coordinates").unwrap_or("[]");
        let items = serde_json::from_str::<Vec<&RawValue>>(json).ok();
        let number = |item: &&RawValue| Cell::Text(item.get().trim_matches('"')).number();
        let numbers = items.and_then(|items| items.iter().map(number).collect::<Option<Vec<_>>>());
        match numbers.as_deref() {
            Some([]) => Err(geometry::EMPTY.into()),
            Some(&[x, y, ref more @ ..]) => {
                let (z, m) = (more.first().copied(), more.get(1).copied());
                Ok(Point { x, y, z, m })
            }
            _ => Err(format!("the coordinates {} are not a position", quote(&compact(json)))),
        }
    }

    /// Splits a feature or a bare geometry into its point and its attributes.
    fn into_feature(mut self) -> Result<(Result<Point, String>, Self), String> {
        let point = match self.get("geometry") {
            Some(json) => Self::parse(json).and_then(|geometry| geometry.point()),
            None if geometry::type_named(self.kind()).is_some() => self.point(),
            None => Err(geometry::NULL.into()),
        };
        let structure: &[&str] = match self.kind() {
            kind if kind == "Feature" || self.get("properties").is_some() => {
                &["type", "geometry", "properties", "bbox", "crs"]
            }
            _ if self.get("geometry").is_none() => &["type", "coordinates", "bbox", "crs"],
            _ => &["geometry"],
        };
        let properties = self.get("properties").filter(|&json| json != "[]");
        let mut attributes = properties.map_or_else(|| Ok(Self::default()), Self::parse)?;
        self.0.retain(|(key, _)| !structure.contains(&key.as_str()));
        for (key, _) in self.0.iter_mut().take(MAX_COLUMNS) {
            if attributes.0.iter().any(|(property, _)| property == key) {
                key.insert_str(0, "feature_");
            }
        }
        attributes.0.append(&mut self.0);
        Ok((point, attributes))
    }

    fn has_geometry(&self) -> bool {
        let is_geometry = |object: &Self| {
            geometry::type_named(object.kind()).is_some()
                && object.get("coordinates").or(object.get("geometries")).is_some()
        };
        let nested = self.get("geometry").and_then(|json| Self::parse(json).ok());
        self.kind() == "Feature" || is_geometry(nested.as_ref().unwrap_or(self))
    }
}

/// The columns that the records have named so far.
#[derive(Default)]
pub struct Columns {
    /// Each key's column, and the last record that had it.
    by_key: HashMap<String, (usize, u64)>,
    records: u64,
}

impl Columns {
    /// Fills a record from valid JSON.
    pub fn read(&mut self, json: &str, schema: &mut Schema, record: &mut Record) -> Result<()> {
        self.records += 1;
        let members = members(json, schema, record).unwrap_or_else(|fault| {
            record.fault = Some(fault);
            Members::default()
        });
        for (key, json) in members.0 {
            if !self.by_key.contains_key(&key) {
                let column = schema.names.len();
                ensure!(
                    column <= MAX_COLUMNS + MAX_DIMENSIONS,
                    "its keys are over the limits of 256 dimensions and 4,096 attribute columns"
                );
                schema.names.push(if key.is_empty() {
                    names::unnamed(column)
                } else {
                    key.clone()
                });
                self.by_key.insert(key.clone(), (column, 0));
            }
            let Some((column, last)) = self.by_key.get_mut(&key) else {
                continue;
            };
            if std::mem::replace(last, self.records) == self.records {
                record.fault = Some(format!("the key {} is repeated", quote(&key)));
            }
            let text;
            let cell = match json.as_bytes()[0] {
                b'n' => Cell::Null,
                b't' | b'f' => Cell::Bool(json == "true"),
                b'"' | b'[' | b'{' => {
                    text = unquote(json).unwrap_or_else(|| compact(json).into());
                    Cell::Text(&*text)
                }
                _ => Cell::Written(json, Decimal::Point),
            };
            record.cells.set(*column, cell);
        }
        Ok(())
    }
}

/// A record's cells by name. Its geometry goes straight to `record`.
fn members<'a>(
    json: &'a str,
    schema: &mut Schema,
    record: &mut Record,
) -> Result<Members<'a>, String> {
    let first = schema.names.is_empty() && schema.geometry.is_none();
    if (first || schema.naming == Naming::Numbers)
        && let Ok(items) = serde_json::from_str::<Vec<&RawValue>>(json)
    {
        schema.naming = Naming::Numbers;
        let (found, width) = (items.len(), schema.names.len());
        if !first && found != width {
            return Err(format!(
                "found {} where {width} are expected",
                names::count(found as u64, "value")
            ));
        }
        let keys = (0..).map(names::unnamed);
        return Ok(Members(keys.zip(items.into_iter().map(RawValue::get)).collect()));
    }
    let members = Members::parse(json)?;
    if first && members.has_geometry() {
        let crs = members.get("crs").and_then(|crs| serde_json::from_str(crs).ok());
        schema.geometry = Some(crs.is_none_or(|crs| geometry::is_geographic(&crs)));
    }
    if schema.geometry.is_none() {
        return Ok(members);
    }
    let (point, attributes) = members.into_feature()?;
    record.geometry = Some(point);
    Ok(attributes)
}

/// The text of a JSON string; `None` for other values, and for escapes that are not Unicode.
fn unquote(json: &str) -> Option<Cow<'_, str>> {
    match json.strip_prefix('"')?.strip_suffix('"')? {
        plain if !plain.contains('\\') => Some(plain.into()),
        _ => serde_json::from_str(json).ok().map(Cow::Owned),
    }
}

/// JSON without the white space between its tokens.
fn compact(json: &str) -> String {
    let (mut in_string, mut escaped) = (false, false);
    let keep = |&c: &char| {
        in_string ^= c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        in_string || !c.is_ascii_whitespace()
    };
    json.chars().filter(keep).collect()
}
