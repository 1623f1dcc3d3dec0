//! Parquet, and GeoParquet with WKB or native points.

use std::fs::File;

use anyhow::{Context, Result, ensure};
use chrono::{DateTime, SecondsFormat};
use parquet::basic::{LogicalType, TimeUnit, Type as Physical};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::record::reader::RowIter;
use parquet::schema::types::Type;
use serde_json::Value;

use crate::input::cell::{Cell, Cells};
use crate::input::geometry::{self, Point};
use crate::input::names;
use crate::input::record::{Opened, Reader, Record, Schema, Step, check_size};

/// The key of the metadata that names the coordinate columns of a file that nearfile wrote.
pub const PARQUET_AXES: &str = "nearfile:axes";

const DAMAGED: &str = "the Parquet file is cut short or damaged";

/// What becomes of a column.
enum Role {
    /// The points, and the name of their encoding.
    Geometry(String),
    /// The bounding boxes of the geometry, which say nothing more about a point.
    Covering,
    /// Times in units of which there are so many to a second, and whether they are in UTC.
    Timestamp(i64, bool),
    Cell,
}

struct Parquet {
    rows: RowIter<'static>,
    roles: Vec<Role>,
}

pub fn open(file: File) -> Result<Opened> {
    let length = file.metadata()?.len();
    let reader = SerializedFileReader::new(file).context(DAMAGED)?;
    let groups = reader.metadata().row_groups();
    for chunk in groups.iter().flat_map(|group| group.columns()) {
        let (start, size) = chunk.byte_range();
        ensure!(start.saturating_add(size) <= length, DAMAGED);
    }
    let metadata = reader.metadata().file_metadata();
    let value = |key: &str| {
        let pair = metadata.key_value_metadata().into_iter().flatten().find(|pair| pair.key == key);
        pair.and_then(|pair| pair.value.as_deref()).unwrap_or("null")
    };
    let geo: Value =
        serde_json::from_str(value("geo")).context("its GeoParquet metadata is not valid")?;
    let fields = metadata.schema().get_fields();
    ensure!(!fields.is_empty(), "it has no columns");

    let primary = geo["primary_column"].as_str();
    let described = &geo["columns"][primary.unwrap_or_default()];
    let mut schema = Schema {
        axes: serde_json::from_str(value(PARQUET_AXES)).unwrap_or_default(),
        unit: Some("row"),
        count: metadata.num_rows().try_into().ok(),
        ..Schema::default()
    };
    let (mut roles, mut names) = (Vec::new(), Vec::new());
    for field in fields {
        let geographic = match primary {
            Some(name) if name == field.name() => {
                Some(described.get("crs").is_none_or(geometry::is_geographic))
            }
            None if schema.geometry.is_none() => undescribed_geometry(field),
            _ => None,
        };
        schema.geometry = schema.geometry.or(geographic);
        roles.push(if geographic.is_some() {
            Role::Geometry(described["encoding"].as_str().unwrap_or("WKB").into())
        } else if described["covering"]["bbox"]["xmin"][0] == field.name() {
            Role::Covering
        } else {
            names.push(field.name());
            match field.get_basic_info().logical_type_ref() {
                Some(LogicalType::Timestamp(time)) => {
                    let per_second = match time.unit {
                        TimeUnit::MILLIS => 1_000,
                        TimeUnit::MICROS => 1_000_000,
                        TimeUnit::NANOS => 1_000_000_000,
                    };
                    Role::Timestamp(per_second, time.is_adjusted_to_u_t_c)
                }
                _ => Role::Cell,
            }
        });
    }
    schema.names = names::unique(names.into_iter());
    let rows = RowIter::from_file_into(Box::new(reader));
    Ok((Box::new(Parquet { rows, roles }), schema))
}

/// Whether a column that is WKB by its type or its name is geographic; `None` for other columns.
fn undescribed_geometry(field: &Type) -> Option<bool> {
    match field.get_basic_info().logical_type_ref() {
        Some(LogicalType::Geography(_)) => Some(true),
        Some(LogicalType::Geometry(geometry)) => Some(geometry.crs.as_ref().is_none_or(|crs| {
            geometry::is_geographic(&serde_json::from_str(crs).unwrap_or(crs.as_str().into()))
        })),
        None if field.is_primitive() && field.get_physical_type() == Physical::BYTE_ARRAY => {
            names::geometry(&[field.name().into()]).map(|_| false)
        }
        _ => None,
    }
}

impl Reader for Parquet {
    fn read(&mut self, _: &mut Schema, record: &mut Record, _: bool) -> Result<Step> {
        let Some(row) = self.rows.next().transpose().context(DAMAGED)? else {
            return Ok(Step::End);
        };
        for ((_, field), role) in row.get_column_iter().zip(&self.roles) {
            match role {
                Role::Geometry(encoding) => record.geometry = Some(point(field, encoding)),
                Role::Covering => {}
                &Role::Timestamp(per_second, utc) => match timestamp(field, per_second, utc) {
                    Some(text) => record.cells.push(Cell::Text(&text)),
                    None => push(field, &mut record.cells),
                },
                Role::Cell => push(field, &mut record.cells),
            }
        }
        check_size(record.cells.bytes())?;
        Ok(Step::Row)
    }
}

fn point(field: &Field, encoding: &str) -> Result<Point, String> {
    match field {
        Field::Null => Err(geometry::NULL.into()),
        Field::Bytes(bytes) => geometry::from_wkb(bytes.data()),
        Field::Group(members) => {
            let member = |wanted: &str| {
                members.get_column_iter().find_map(|(name, field)| match field {
                    Field::Double(value) if name == wanted && !value.is_nan() => Some(*value),
                    _ => None,
                })
            };
            let (x, y) = member("x").zip(member("y")).ok_or(geometry::EMPTY)?;
            Ok(Point { x, y, z: member("z"), m: member("m") })
        }
        _ => Err(geometry::not_a_point(geometry::type_named(encoding).unwrap_or(encoding))),
    }
}

/// A timestamp in ISO 8601; `None` for a null or one beyond the calendar.
fn timestamp(field: &Field, per_second: i64, utc: bool) -> Option<String> {
    let (Field::Long(ticks) | Field::TimestampMillis(ticks) | Field::TimestampMicros(ticks)) =
        field
    else {
        return None;
    };
    let nanoseconds = ticks.rem_euclid(per_second) * (1_000_000_000 / per_second);
    let time = DateTime::from_timestamp(ticks.div_euclid(per_second), nanoseconds as u32)?;
    let mut text = time.to_rfc3339_opts(SecondsFormat::AutoSi, true);
    text.truncate(text.len() - usize::from(!utc));
    Some(text)
}

fn push(field: &Field, cells: &mut Cells) {
    let text: String;
    cells.push(match *field {
        Field::Null => Cell::Null,
        Field::Bool(value) => Cell::Bool(value),
        Field::Byte(value) => Cell::Int(value.into()),
        Field::Short(value) => Cell::Int(value.into()),
        Field::Int(value) => Cell::Int(value.into()),
        Field::Long(value) => Cell::Int(value),
        Field::UByte(value) => Cell::Int(value.into()),
        Field::UShort(value) => Cell::Int(value.into()),
        Field::UInt(value) => Cell::Int(value.into()),
        Field::ULong(value) => Cell::UInt(value),
        Field::Float16(value) => Cell::Float(value.into()),
        Field::Float(value) => Cell::Float(value.into()),
        Field::Double(value) => Cell::Float(value),
        Field::Str(ref value) => Cell::Text(value),
        _ => {
            text = match field {
                Field::Bytes(bytes) => {
                    bytes.data().iter().map(|byte| format!("{byte:02x}")).collect()
                }
                Field::Decimal(_) => field.to_string().trim_end_matches('.').into(),
                Field::Group(_) | Field::ListInternal(_) | Field::MapInternal(_) => {
                    field.to_json_value().to_string()
                }
                _ => field.to_string(),
            };
            Cell::Text(&text)
        }
    });
}
