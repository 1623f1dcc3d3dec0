//! One layer of a GeoPackage, which is a table of an SQLite database. The file is only ever read.

use std::sync::Arc;

use chrono::NaiveDate;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, ErrorCode, ffi, params_from_iter};

use super::database::Database;
use super::rows::{self, BlockBuilder, Columns, Kind, Value};
use crate::crs::System;
use crate::error::{Error, Result, ensure};
use crate::names;
use crate::read::apart::{Apart, Outlet};
use crate::read::identify::Bytes;
use crate::read::{Begun, Block, Blocks, ReadOptions, Sought, Wanted, check_size, layers};

/// About how many rows one thread reads at a time.
const STRIPE_ROWS: u64 = 1 << 15;

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        let code = error.sqlite_error().map(|error| error.extended_code.get());
        match (error.sqlite_error_code(), check_size(usize::MAX)) {
            (Some(ErrorCode::TooBig), Err(over)) => over,
            (Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase), _) => {
                Self::input("the GeoPackage is cut short or damaged")
            }
            _ if code == Some(ffi::SQLITE_READONLY_ROLLBACK) => Self::input(
                "a program stopped while it was changing the GeoPackage, and left a -journal beside it; open it \
                     once in a program that may write to it, such as QGIS or sqlite3, which undoes that change",
            ),
            _ => Self::input(format!("the GeoPackage cannot be read: {error}")),
        }
    }
}

fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

struct Layer {
    name: String,
    /// Its column of geometries, their type, and the number of their reference system.
    geometry: Option<(String, String, i64)>,
}

fn all_layers(connection: &Connection) -> Result<Vec<Layer>> {
    ensure!(
        connection.table_exists(None, "gpkg_contents")?,
        "this is an SQLite database, but no GeoPackage; export its table as CSV"
    );
    let mut tables = connection
        .prepare("SELECT table_name FROM gpkg_contents WHERE lower(data_type) IN ('features', 'attributes', 'aspatial')")?;
    let mut layers = Vec::new();
    let has_shapes = connection.table_exists(None, "gpkg_geometry_columns")?;
    for name in tables.query_map([], |row| row.get::<_, String>(0))? {
        let query = "SELECT column_name, upper(geometry_type_name), srs_id FROM gpkg_geometry_columns WHERE lower(table_name) = lower(?)";
        let name = name?;
        let geometry =
            has_shapes.then(|| connection.query_row(query, [&name], |row| row.try_into()));
        let geometry = geometry.map(rusqlite::OptionalExtension::optional).transpose()?.flatten();
        layers.push(Layer { name, geometry });
    }
    Ok(layers)
}

fn system(connection: &Connection, number: i64) -> Option<System> {
    let text = |expression: &str| {
        let query = format!("SELECT {expression} FROM gpkg_spatial_ref_sys WHERE srs_id = ?");
        let text = connection.query_row(&query, [number], |row| row.get::<_, String>(0)).ok()?;
        // These are what the standard and GDAL give a layer whose system is not known.
        let is_stated = number > 0
            && !["undefined", "NONE", "Undefined SRS"]
                .iter()
                .any(|word| text.starts_with(word) || text.contains("[\"Undefined"));
        System::read(&text).filter(|_| is_stated)
    };
    let code = text("upper(organization) || ':' || organization_coordsys_id");
    let is_unknown = |system: &System| system.crs().code == "GDAL:99999";
    System::best_of(
        code.filter(|system| !is_unknown(system)),
        text("definition_12_063").or_else(|| text("definition")),
    )
}

/// The type that a column is declared with. Times are text, since each may or may not have a zone.
fn kind_of(declared: &str) -> Kind {
    let declared = declared.to_uppercase();
    match &declared[..] {
        "BOOLEAN" => Kind::Bool,
        "DATE" => Kind::Date,
        _ if declared.starts_with("BLOB") => Kind::Bytes,
        _ if declared.ends_with("INT") && !declared.ends_with("POINT")
            || declared.starts_with("INT") =>
        {
            Kind::Int
        }
        _ if ["REAL", "FLOAT", "DOUBLE", "NUMERIC", "DECIMAL"]
            .iter()
            .any(|prefix| declared.starts_with(prefix)) =>
        {
            Kind::Float
        }
        _ => Kind::Text,
    }
}

/// The columns of a table other than its geometry `shape`, and a note on any that cannot be read.
fn columns_of(
    connection: &Connection,
    table: &str,
    shape: Option<&str>,
    options: &ReadOptions,
) -> Result<(Columns, Option<String>)> {
    // `hidden` is 1 for the hidden columns of a virtual table, and 2 or 3 for generated ones.
    let mut declared = connection.prepare(
        "SELECT name, type, pk > 0, hidden > 1 FROM pragma_table_xinfo(?) WHERE hidden != 1",
    )?;
    let (mut columns, mut passed) = (Columns::new(), Vec::new());
    for column in
        declared.query_map([table], |row| <(String, String, bool, bool)>::try_from(row))?
    {
        let (name, kind, is_key, is_generated) = column?;
        // GDAL numbers every layer's rows under this name, and does not show it as a column either.
        let is_number = is_key && names::same(&name, "fid") && !options.mentions(&name);
        if is_number || shape.is_some_and(|shape| names::same(shape, &name)) {
            continue;
        }
        let query = format!("SELECT {} FROM {}", identifier(&name), identifier(table));
        if is_generated && connection.prepare(&query).is_err() {
            passed.push(name);
        } else {
            columns.push((name, kind_of(&kind)));
        }
    }
    let note = (!passed.is_empty()).then(|| {
        format!(
            "passed over {}, being generated by functions that SQLite alone does not have; `ogr2ogr` saves a copy \
             with their values",
            names::list(&passed)
        )
    });
    Ok((columns, note))
}

/// Gives a row a value, which SQLite may hold in another type than its column's.
fn push(
    rows: &mut BlockBuilder<'_>,
    (column, kind): (usize, Kind),
    value: ValueRef<'_>,
) -> Result<()> {
    let spelled;
    let value = match (value, kind) {
        (ValueRef::Null, _) => Value::Null,
        (ValueRef::Integer(flag @ (0 | 1)), Kind::Bool) => Value::Bool(flag == 1),
        (ValueRef::Integer(number), Kind::Float) => Value::Float(number as f64),
        (ValueRef::Integer(_) | ValueRef::Real(_), Kind::Text) => {
            spelled = value.as_i64().map_or_else(
                |_| format!("{:?}", value.as_f64().unwrap_or(0.0)),
                |number| number.to_string(),
            );
            Value::Text(&spelled)
        }
        (ValueRef::Integer(number), _) => Value::Int(number),
        (ValueRef::Real(number), _) => Value::Float(number),
        (ValueRef::Text(bytes) | ValueRef::Blob(bytes), _) => match (str::from_utf8(bytes), kind) {
            (Err(_), _) | (_, Kind::Bytes) => Value::Bytes(bytes),
            (Ok(text), Kind::Text) => Value::Text(text),
            (Ok(""), _) => Value::Null,
            (Ok(text), Kind::Date) => {
                text.parse::<NaiveDate>().map_or(Value::Text(text), Value::Date)
            }
            (Ok(text), _) => Value::Text(text),
        },
    };
    rows.push(column, value)
}

/// The WKB in a geometry, which follows a header and an envelope whose size is in the header's flags.
fn wkb(value: ValueRef<'_>) -> Result<&[u8], String> {
    let bytes = match value {
        ValueRef::Null => Some(&[][..]),
        ValueRef::Blob([b'G', b'P', _, flags, rest @ ..]) if flags & 0x20 == 0 => {
            [0, 32, 48, 48, 64]
                .get(usize::from(flags >> 1 & 7))
                .and_then(|envelope| rest.get(4 + envelope..))
        }
        _ => None,
    };
    bytes.ok_or_else(|| "the geometry is not in the form that GeoPackage prescribes".into())
}

/// The rows of a layer, in stripes that several threads take in turn.
struct Scan {
    database: Database,
    columns: Columns,
    query: String,
    /// The first row number, and the numbers in a stripe, unless the layer is read in one.
    steps: Option<(i64, i64)>,
    stripes: i64,
}

impl Scan {
    /// Sends the blocks of every `step`-th stripe, and `None` after each stripe.
    fn read(
        &self,
        (first, step): (usize, usize),
        wanted: &Wanted,
        outlet: &Outlet<Option<Block>>,
    ) -> Result<()> {
        let connection = self.database.connect()?;
        let range = if self.steps.is_some() { " WHERE _rowid_ BETWEEN ? AND ?" } else { "" };
        let mut statement = connection.prepare(&format!("{}{range}", self.query))?;
        let columns = Vec::from_iter(
            self.columns
                .iter()
                .map(|column| column.1)
                .enumerate()
                .filter(|numbered| wanted.has(numbered.0)),
        );
        for stripe in (first as i64..self.stripes).step_by(step) {
            let ends = self.steps.iter().flat_map(|&(start, step)| {
                [start + stripe * step, start + stripe * step + step - 1]
            });
            let (mut found, mut rows) = (
                statement.query(params_from_iter(ends))?,
                BlockBuilder::new(&self.columns, wanted),
            );
            while let Some(row) = found.next()? {
                for &(column, kind) in &columns {
                    push(&mut rows, (column, kind), row.get_ref(column)?)?;
                }
                rows.end(wkb(row.get_ref(self.columns.len())?));
                if rows.is_full() {
                    outlet.send(Some(
                        std::mem::replace(&mut rows, BlockBuilder::new(&self.columns, wanted))
                            .block()?,
                    ))?;
                }
            }
            outlet.send(Some(rows.block()?)).and(outlet.send(None))?;
        }
        Ok(())
    }
}

pub fn open(bytes: Bytes, options: &ReadOptions) -> Result<Begun> {
    let database = Database::of(bytes)?;
    let connection = database.connect()?;
    let all = all_layers(&connection)?;
    let kinds: &[&str] = match options.sought {
        Sought::Points => &["POINT", "MULTIPOINT", "GEOMETRY"],
        Sought::Polygons => {
            &["POLYGON", "MULTIPOLYGON", "CURVEPOLYGON", "MULTISURFACE", "SURFACE", "GEOMETRY"]
        }
        Sought::Lines => {
            &["LINESTRING", "MULTILINESTRING", "COMPOUNDCURVE", "MULTICURVE", "CURVE", "GEOMETRY"]
        }
    };
    let has_any = |at: usize| {
        Ok(all[at].geometry.as_ref().is_some_and(|stated| kinds.contains(&&stated.1[..])))
    };
    let (chosen, note) = layers::choose(
        &Vec::from_iter(all.iter().map(|layer| layer.name.clone())),
        has_any,
        "layer",
        options,
    )?;
    let Layer { name, geometry } = &all[chosen];
    let shape = geometry.as_ref().map(|(column, ..)| column.as_str());
    let (columns, note_on_columns) = columns_of(&connection, name, shape, options)?;
    let mut description = rows::describe(
        &columns,
        shape.map(|_| "geometry"),
        geometry.as_ref().and_then(|stated| system(&connection, stated.2)),
    )?;
    description.notes.extend(note.into_iter().chain(note_on_columns));
    description.has_layers = true;
    let counted = "SELECT feature_count FROM gpkg_ogr_contents WHERE table_name = ?";
    description.count = connection
        .query_row(counted, [name], |row| row.get::<_, i64>(0))
        .ok()
        .and_then(|count| count.try_into().ok());
    let selected = columns
        .iter()
        .map(|(name, _)| identifier(name))
        .chain([shape.map_or("NULL".into(), identifier)]);
    let query = format!(
        "SELECT {} FROM {} NOT INDEXED",
        Vec::from_iter(selected).join(", "),
        identifier(name)
    );

    // A view has no row numbers, and two connections to a file that is being changed could disagree.
    let end = |end: &str| {
        connection.query_row(
            &format!("SELECT {end}(_rowid_) FROM {}", identifier(name)),
            [],
            |row| row.get::<_, i64>(0),
        )
    };
    let ends = end("min")
        .ok()
        .zip(end("max").ok())
        .filter(|&(least, greatest)| least >= 0 && greatest < 1 << 60 && !database.has_log());
    let stripes = ends
        .and(description.count)
        .map_or(1, |count| (count.min(1 << 32) / STRIPE_ROWS) as i64 + 1);
    let steps = ends.map(|(least, greatest)| (least, (greatest - least) / stripes + 1));
    let scan = Arc::new(Scan { database, columns, query, steps, stripes });

    let (mut threads, mut stripe) = (Vec::new(), 0);
    let reader = Blocks(move |wanted: &Wanted, _: &mut Vec<String>| {
        let count = rayon::current_num_threads().min(stripes as usize).min(4);
        for first in threads.len()..count {
            let (scan, wanted) = (scan.clone(), wanted.clone());
            threads.push(Apart::start(move |outlet| scan.read((first, count), &wanted, outlet))?);
        }
        while stripe < stripes as usize {
            match threads[stripe % threads.len()].next()?.flatten() {
                Some(block) if block.rows + block.faults.len() > 0 => return Ok(block),
                Some(_) => {}
                None => stripe += 1,
            }
        }
        Ok(Block::default())
    });
    Ok((Box::new(reader), description))
}
