//! Lists, structs and maps as JSON. Times and bytes in them are spelled as release 1 stored them.

use std::fmt::Write;
use std::ops::Range;

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_buffer::ArrowNativeType;
use arrow_schema::{DataType, TimeUnit};
use base64::prelude::{BASE64_STANDARD, Engine};

use super::{
    Speller, append, bytes, or_null, plain, push_quoted, quoted, through_keys, ticks, unspellable,
};
use crate::error::Result;

/// The members of nested values as JSON, nulls included.
fn member(array: &dyn Array) -> Result<Speller<'_>> {
    use DataType::*;
    let spell: Speller<'_> = match (array.data_type(), bytes(array)) {
        (_, Some(bytes)) => {
            quoted(Box::new(move |row, text| BASE64_STANDARD.encode_string(bytes(row), text)))
        }
        (Float16 | Float32 | Float64, _) => {
            let cells = crate::Cells::of(&array.slice(0, array.len()))?;
            let values = cells.numbers().into_owned();
            Box::new(move |row, text| append!(text, "{}", serde_json::Value::from(values[row])))
        }
        (Duration(_) | Time64(TimeUnit::Nanosecond) | Timestamp(TimeUnit::Nanosecond, _), _) => {
            let ticks = ticks(array)?;
            Box::new(move |row, text| append!(text, "{}", ticks.value(row)))
        }
        (Dictionary(..), _) => through_keys(array, member(array.as_any_dictionary().values())?),
        (kind, _) if kind.is_integer() || kind.is_nested() || *kind == Boolean => {
            plain(array, None)?
        }
        (&Timestamp(unit, _), _) => quoted(plain(array, Some(unit))?),
        _ => quoted(plain(array, None)?),
    };
    Ok(or_null(array, spell))
}

/// Spells each of a range of items, between brackets and with commas.
fn sequence<'a>(
    [open, close]: [char; 2],
    range: impl Fn(usize) -> Range<usize> + 'a,
    item: Speller<'a>,
) -> Speller<'a> {
    Box::new(move |row, text| {
        text.push(open);
        for (count, at) in range(row).enumerate() {
            text.push_str(if count > 0 { "," } else { "" });
            item(at, text);
        }
        text.push(close);
    })
}

pub fn nested(array: &dyn Array) -> Result<Speller<'_>> {
    fn between<O: ArrowNativeType>(offsets: &[O]) -> impl Fn(usize) -> Range<usize> {
        |row| offsets[row].as_usize()..offsets[row + 1].as_usize()
    }
    fn sized<O: ArrowNativeType>(offsets: &[O], sizes: &[O]) -> impl Fn(usize) -> Range<usize> {
        |row| offsets[row].as_usize()..offsets[row].as_usize() + sizes[row].as_usize()
    }
    const LIST: [char; 2] = ['[', ']'];
    Ok(match array.data_type() {
        DataType::List(_) => {
            let list = array.as_list::<i32>();
            sequence(LIST, between(list.offsets()), member(list.values())?)
        }
        DataType::LargeList(_) => {
            let list = array.as_list::<i64>();
            sequence(LIST, between(list.offsets()), member(list.values())?)
        }
        DataType::ListView(_) => {
            let list = array.as_list_view::<i32>();
            sequence(LIST, sized(list.offsets(), list.sizes()), member(list.values())?)
        }
        DataType::LargeListView(_) => {
            let list = array.as_list_view::<i64>();
            sequence(LIST, sized(list.offsets(), list.sizes()), member(list.values())?)
        }
        &DataType::FixedSizeList(_, size) => {
            let (list, size) = (array.as_fixed_size_list(), size as usize);
            sequence(LIST, move |row| row * size..row * size + size, member(list.values())?)
        }
        DataType::Map(..) => {
            let map = array.as_map();
            let (key, value) = (member(map.keys())?, member(map.values())?);
            let entry = move |at, text: &mut String| {
                let mut name = String::new();
                key(at, &mut name);
                if name.starts_with('"') {
                    text.push_str(&name)
                } else {
                    push_quoted(&name, text)
                }
                text.push(':');
                value(at, text);
            };
            sequence(['{', '}'], between(map.offsets()), Box::new(entry))
        }
        DataType::Struct(fields) => {
            let columns = array.as_struct().columns().iter().map(|column| member(column));
            let members: Vec<_> = columns.collect::<Result<_>>()?;
            Box::new(move |row, text| {
                text.push('{');
                for (count, (field, member)) in fields.iter().zip(&members).enumerate() {
                    text.push_str(if count > 0 { "," } else { "" });
                    push_quoted(field.name(), text);
                    text.push(':');
                    member(row, text);
                }
                text.push('}');
            })
        }
        other => return Err(unspellable(other)),
    })
}
