//! JSON, JSON Lines and GeoJSON, each with one row a line.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef};
use arrow_schema::{DataType, Field};

use super::plan::{Notes, Origin, Plan};
use super::text::{Lines, is_active, is_plain_number, wkb};
use super::{Encoder, Out, OutputFormat};
use crate::carry::JSON_VALUES;
use crate::crs;
use crate::error::{Result, Within};
use crate::geometry::convert;
use crate::names::quote;
use crate::spell::{self, Speller, or_null, push_quoted, quoted};

/// JSON text in which the characters that only terminals mind are escaped too.
pub fn inert_json(json: &str) -> Cow<'_, str> {
    let is_escaped = |character: char| character > ' ' && is_active(character);
    // Each of them is this byte, or begins with one of the others.
    if memchr::memchr3(0x7f, 0xc2, 0xe2, json.as_bytes()).is_none() || !json.contains(is_escaped) {
        return json.into();
    }
    let mut inert = String::with_capacity(json.len());
    for character in json.chars() {
        match is_escaped(character) {
            true => inert.push_str(&format!("\\u{:04x}", u32::from(character))),
            false => inert.push(character),
        }
    }
    inert.into()
}

/// The cells that are not null, as JSON.
fn values(array: &dyn Array) -> Result<Speller<'_>> {
    let plain = spell::plain(array, None)?;
    let kind = if let DataType::Dictionary(_, kind) = array.data_type() {
        kind
    } else {
        array.data_type()
    };
    Ok(match kind {
        // JSON has no numbers that are not finite, so `inf` and `NaN` are strings.
        _ if kind.is_floating() => Box::new(move |row, text| {
            let start = text.len();
            plain(row, text);
            if text.ends_with(['f', 'N']) {
                text.insert(start, '"');
                text.push('"');
            }
        }),
        _ if is_plain_number(kind) || kind.is_nested() => plain,
        _ => quoted(plain),
    })
}

/// Each row of a column as JSON. A geometry is in GeoJSON.
fn column<'a>(
    field: Option<&Field>,
    origin: &'a Origin,
    arrays: &'a [ArrayRef],
    notes: &'a Notes,
) -> Result<Speller<'a>> {
    let (array, encoding) = match origin {
        Origin::Array(place, encoding) => (&arrays[*place], encoding),
        Origin::Point(places) => {
            let axes: Vec<_> =
                places.iter().map(|&place| values(&arrays[place])).collect::<Result<_>>()?;
            return Ok(Box::new(move |row, text| {
                text.push_str(r#"{"type":"Point","coordinates":["#);
                for (count, axis) in axes.iter().enumerate() {
                    text.push_str(if count > 0 { "," } else { "" });
                    axis(row, text);
                }
                text.push_str("]}");
            }));
        }
    };
    let spell: Speller<'a> = match encoding {
        Some(encoding) => {
            let (wkb, as_it_is, is_feature) =
                (wkb(array, encoding)?, values(array)?, field.is_none());
            Box::new(move |row, text| {
                match wkb(row).and_then(|wkb| convert::wkb_to_geojson(&wkb)) {
                    Ok(geometry) => text.push_str(&geometry.to_string()),
                    Err(reason) if is_feature => {
                        notes.add_on_geometry("is written as null", &reason);
                        text.push_str("null");
                    }
                    Err(_) => as_it_is(row, text),
                }
            })
        }
        None if field.and_then(Field::extension_type_name) == Some(JSON_VALUES) => {
            let values = array.as_string::<i64>();
            Box::new(move |row, text| text.push_str(values.value(row)))
        }
        None => values(array)?,
    };
    Ok(or_null(array, spell))
}

fn encode(plan: &Plan, arrays: &[ArrayRef], rows: usize, format: OutputFormat) -> Result<Vec<u8>> {
    let mut members = Vec::new();
    for (field, origin) in &plan.columns {
        let mut key = String::from(if members.is_empty() { "" } else { "," });
        push_quoted(field.name(), &mut key);
        let spell = column(Some(field), origin, arrays, &plan.notes)
            .within(format_args!("column {}", quote(field.name())))?;
        members.push((key + ":", spell));
    }
    let geometry = plan
        .feature
        .as_ref()
        .map(|origin| column(None, origin, arrays, &plan.notes))
        .transpose()?;
    let [open, close] = match format {
        OutputFormat::Geojson => [r#","properties":{"#, "}}"],
        OutputFormat::Json => [",\n{", "}"],
        _ => ["{", "}\n"],
    };
    let mut text =
        String::with_capacity(rows * members.iter().map(|(key, _)| key.len() + 12).sum::<usize>());
    for row in 0..rows {
        if format == OutputFormat::Geojson {
            text.push_str(",\n{\"type\":\"Feature\",\"geometry\":");
            match &geometry {
                Some(geometry) => geometry(row, &mut text),
                None => text.push_str("null"),
            }
        }
        text.push_str(open);
        for (key, spell) in &members {
            text.push_str(key);
            spell(row, &mut text);
        }
        text.push_str(close);
    }
    Ok(if let Cow::Owned(inert) = inert_json(&text) { inert } else { text }.into_bytes())
}

pub fn begin(out: Out, plan: Plan, format: OutputFormat) -> Result<Box<dyn Encoder>> {
    let crs = plan.crs.as_ref().and_then(crs::to_geojson).map(|json| format!(r#""crs":{json},"#));
    let collection = format!(
        r#"{{"type":"FeatureCollection",{}"features":["#,
        inert_json(&crs.unwrap_or_default())
    );
    let (head, tail) = match format {
        OutputFormat::Geojson => ([collection.as_str(), ","], "\n]}\n"),
        OutputFormat::Json => (["[", ","], "\n]\n"),
        _ => (["", ""], ""),
    };
    Lines::begin(
        out,
        head.map(str::as_bytes),
        tail,
        Arc::new(move |arrays, rows| encode(&plan, arrays, rows, format)),
    )
}
