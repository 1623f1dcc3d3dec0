//! JSON values as rows: GeoJSON features or geometries, plain objects, or arrays.
//! Values are passed on as written, so that none loses a digit before its column has a type.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::builder::{ArrayBuilder, LargeStringBuilder};
use nearfile::limits::{MAX_COLUMNS, MAX_DIMENSIONS};
use serde_json::value::RawValue;

use crate::cells::Spelling;
use crate::crs::System;
use crate::error::{Result, ensure};
use crate::geometry::{self, Encoding};
use crate::members::{Members, compact};
use crate::names::{self, quote};
use crate::read::{Block, Description, Fault, Naming};

/// A block ends at so many cells, null or not, or bytes.
const BLOCK_CELLS: usize = 1 << 18;
const BLOCK_BYTES: usize = 8 << 20;

/// Splits a feature or a bare geometry into the text of its geometry, and its attributes.
fn into_feature<'a>(
    mut members: Members<'a>,
    whole: &'a str,
) -> Result<(Option<Cow<'a, str>>, Members<'a>), String> {
    let is_bare = geometry::type_named(members.kind()).is_some();
    let shape = members.get("geometry").or(is_bare.then_some(whole));
    let structure: &[&str] = match members.kind() {
        kind if kind == "Feature" || members.get("properties").is_some() => {
            &["type", "geometry", "properties", "bbox", "crs"]
        }
        _ if members.get("geometry").is_none() => &["type", "coordinates", "bbox", "crs"],
        _ => &["geometry"],
    };
    // A feature's own reference system goes with its geometry.
    let crs = members.get("crs").filter(|_| !is_bare && structure.contains(&"crs"));
    let shape =
        shape.map(|json| match crs.zip(json.strip_suffix('}').filter(|open| open.contains(':'))) {
            Some((crs, open)) => format!(r#"{open},"crs":{crs}}}"#).into(),
            None => json.into(),
        });
    let properties = members.get("properties").filter(|&json| json != "[]");
    let mut attributes = properties.map_or_else(|| Ok(Members::default()), Members::parse)?;
    members.0.retain(|(key, _)| !structure.contains(&key.as_str()));
    for (key, _) in members.0.iter_mut().take(MAX_COLUMNS) {
        if attributes.0.iter().any(|(property, _)| property == key) {
            key.insert_str(0, "feature_");
        }
    }
    attributes.0.append(&mut members.0);
    Ok((shape, attributes))
}

fn has_geometry(members: &Members<'_>) -> bool {
    let is_geometry = |object: &Members<'_>| {
        geometry::type_named(object.kind()).is_some()
            && object.get("coordinates").or(object.get("geometries")).is_some()
    };
    let nested = members.get("geometry").and_then(|json| Members::parse(json).ok());
    members.kind() == "Feature" || is_geometry(nested.as_ref().unwrap_or(members))
}

/// Describes GeoJSON by its member `crs`, if it has one.
pub fn describe(crs: Option<&str>, description: &mut Description) {
    let system = crs.filter(|&json| json != "null").map_or_else(System::implied, System::read);
    description.set_geometry(Encoding::GeoJson, system, false);
}

/// The columns that the records have named so far, and the rows of the next block.
#[derive(Default)]
pub struct Rows {
    /// Each key's column, and the last record that had it.
    by_key: HashMap<String, (usize, u64)>,
    records: u64,
    columns: Vec<LargeStringBuilder>,
    shapes: LargeStringBuilder,
    block: Block,
    bytes: usize,
}

impl Rows {
    /// Adds a record that is valid JSON.
    pub fn read(&mut self, json: &str, line: u64, description: &mut Description) -> Result<()> {
        self.records += 1;
        self.bytes += json.len();
        let (shape, members) = match members(json, description) {
            Ok(found) => found,
            Err(reason) => {
                self.reject(line, reason);
                return Ok(());
            }
        };
        let (mut cells, mut repeated) = (Vec::with_capacity(members.0.len()), None);
        for (key, json) in members.0 {
            if !self.by_key.contains_key(&key) {
                let column = description.names.len();
                ensure!(
                    column <= MAX_COLUMNS + MAX_DIMENSIONS,
                    "its keys are over the limits of 256 dimensions and 4,096 attribute columns"
                );
                description.add(
                    if key.is_empty() { names::unnamed(column) } else { key.clone() },
                    Spelling::Json,
                );
                self.by_key.insert(key.clone(), (column, 0));
                self.columns.push(LargeStringBuilder::with_capacity(0, 0));
                self.block.first_rows.push(self.block.rows);
            }
            let Some((column, last)) = self.by_key.get_mut(&key) else { continue };
            cells.push((*column, json));
            if std::mem::replace(last, self.records) == self.records {
                repeated = Some(format!("the key {} is repeated", quote(&key)));
            }
        }
        if let Some(reason) = repeated {
            self.reject(line, reason);
            return Ok(());
        }
        for (column, json) in cells.into_iter().filter(|&(_, json)| json != "null") {
            let column = &mut self.columns[column];
            column.append_nulls(self.block.rows - column.len());
            match json.starts_with(['[', '{']) {
                true => column.append_value(compact(json)),
                false => column.append_value(json),
            }
        }
        self.shapes.append_option(shape);
        self.block.lines.push(line);
        self.block.rows += 1;
        Ok(())
    }

    /// Adds a record that is bad.
    pub fn reject(&mut self, line: u64, reason: String) {
        self.block.faults.push(Fault {
            before: self.block.rows,
            line: Some(line),
            reason,
            marked: false,
        });
    }

    pub fn is_empty(&self) -> bool {
        self.block.rows + self.block.faults.len() == 0
    }

    pub fn is_full(&self) -> bool {
        (self.block.rows + self.block.faults.len()) * self.columns.len().max(4) >= BLOCK_CELLS
            || self.bytes >= BLOCK_BYTES
    }

    /// The records so far. If they are to be `repeated`, they also stay.
    pub fn block(&mut self, description: &Description, repeated: bool) -> Block {
        let Block { rows, first_rows, lines, faults, .. } = &self.block;
        let finish = |column: &mut LargeStringBuilder| -> ArrayRef {
            column.append_nulls(rows - column.len());
            Arc::new(if repeated { column.finish_cloned() } else { column.finish() })
        };
        let block = Block {
            rows: *rows,
            columns: self.columns.iter_mut().map(finish).collect(),
            geometry: Some(finish(&mut self.shapes)).filter(|_| description.geometry.is_some()),
            first_rows: first_rows.clone(),
            lines: lines.clone(),
            faults: faults.clone(),
            is_repeated: repeated,
            ..Block::default()
        };
        if !repeated {
            (self.block, self.bytes) = Default::default();
        }
        block
    }
}

/// A record's geometry, if it has one, and its cells by name.
fn members<'a>(
    json: &'a str,
    description: &mut Description,
) -> Result<(Option<Cow<'a, str>>, Members<'a>), String> {
    let first = description.names.is_empty() && description.geometry.is_none();
    if (first || description.naming == Naming::Numbers)
        && let Ok(items) = serde_json::from_str::<Vec<&RawValue>>(json)
    {
        description.naming = Naming::Numbers;
        let (found, width) = (items.len(), description.names.len());
        if !first && found != width {
            return Err(format!(
                "found {} where {width} are expected",
                names::count(found as u64, "value")
            ));
        }
        let keys = (0..).map(names::unnamed);
        return Ok((None, Members(keys.zip(items.into_iter().map(RawValue::get)).collect())));
    }
    let members = Members::parse(json)?;
    if first && has_geometry(&members) {
        describe(None, description);
    }
    if description.geometry.is_none() { Ok((None, members)) } else { into_feature(members, json) }
}
