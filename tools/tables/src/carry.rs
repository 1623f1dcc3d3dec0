//! A table's own columns, as a join carries them.
//!
//! Those of Parquet and Arrow pass through untouched. Text has no types until all of it has been
//! seen, so where a result needs them the file is read twice.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, BinaryArray, new_null_array};
use arrow_schema::{DataType, Field};
use serde_json::json;

use crate::cells::{Cells, Spelling};
use crate::error::{Result, Within, ensure};
use crate::gather::{Heading, Shape, field, to_arrow, with_extension};
use crate::geometry::{self, Encoding, convert};
use crate::names::{self, quote};
use crate::number::Decimal;
use crate::ordered::Ordered;
use crate::points::{Expect, Source};
use crate::read::{Block, Description, Input, Naming, ReadOptions, Role};
use crate::remedy::Remedy;
use crate::types::Evidence;

/// The Arrow extension type of a column whose cells are valid JSON, each on one line.
pub const JSON_VALUES: &str = "nearfile.json";

/// Metadata in which another program lists the columns, and which would hide those that are added.
const FOREIGN_SCHEMAS: [&str; 5] = [
    "org.apache.spark.sql.parquet.row.metadata",
    "parquet.avro.schema",
    "avro.schema",
    "iceberg.schema",
    "parquet.proto.descriptor",
];

/// How much a result depends on the types of columns that are read as text.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Typing {
    /// It needs them, as Parquet does. A pipe is copied to a temporary file first.
    Needed,
    /// It is better for them, as JSON is. Cells from a pipe stay as they were written.
    Wanted,
    /// It is text itself. Cells stay as they were written, but for decimal commas in a file.
    Unneeded,
}

enum Conversion {
    None,
    Typed(Spelling, nearfile::Field),
    GeoJsonToWkb,
}

pub struct Carried {
    pub heading: Heading,
    columns: Vec<(Role, Conversion)>,
    /// The number of names that the table had when this was made.
    width: usize,
    /// What is not carried as the user may expect.
    pub notes: Vec<String>,
}

impl Typing {
    fn applies_to(self, spelling: Spelling) -> bool {
        match spelling {
            Spelling::Written(decimal) => self != Self::Unneeded || decimal == Decimal::Comma,
            Spelling::Json => self == Self::Needed,
            _ => false,
        }
    }
}

/// Reads a table to its end, and gives what that shows of each column that is to be typed.
fn survey(source: &mut Source, typing: Typing) -> Result<Vec<Evidence>> {
    let (mut surveys, mut all) = (Ordered::<Result<Vec<Evidence>>>::default(), Vec::new());
    loop {
        if let Some(points) = source.next_points()? {
            let spellings = source.description().spellings.clone();
            let of = move |(array, spelling)| match typing.applies_to(spelling) {
                true => Ok(Evidence::of(&Cells::spelled(&array, spelling)?)),
                false => Ok(Evidence::default()),
            };
            surveys.push(move || points.block.columns.into_iter().zip(spellings).map(of).collect());
            if !surveys.is_full() {
                continue;
            }
        }
        all.resize(source.description().names.len(), Evidence::default());
        let Some(own) = surveys.pop().transpose()? else { return Ok(all) };
        all.iter_mut().zip(own).for_each(|(all, own)| all.add(own));
    }
}

impl Carried {
    /// Opens a table at its first row.
    pub fn open(
        mut table: Input,
        options: &ReadOptions,
        expect: &Expect,
        typing: Typing,
    ) -> Result<(Source, Self)> {
        let can_reread = typing == Typing::Needed || !table.is_pipe();
        let (first, again) = match can_reread.then(|| table.duplicate()).transpose()?.flatten() {
            Some(first) => (first, Some(table)),
            None => (table, None),
        };
        let mut source = Source::open(first, options, expect)?;
        let description = source.description();
        let is_typed = description.spellings.iter().any(|&spelling| typing.applies_to(spelling));
        let Some(again) = again.filter(|_| is_typed || description.naming == Naming::Keys) else {
            let carried = Self::new(description, &[], typing);
            return Ok((source, carried));
        };
        let evidence = survey(&mut source, typing)?;
        let mut carried = Self::new(source.description(), &evidence, typing);
        let (names, setting) =
            (&source.description().names, options.wording.of(Remedy::Decimal(None)));
        carried
            .notes
            .extend(evidence.iter().zip(names).filter_map(|(own, name)| own.note(name, &setting)));
        drop(source);
        Ok((Source::open(again, options, expect)?, carried))
    }

    fn new(description: &Description, evidence: &[Evidence], typing: Typing) -> Self {
        let (mut heading, mut columns, mut metadata) =
            (Heading::default(), Vec::new(), HashMap::new());
        if let Some((schema, roles)) = &description.stored {
            (heading.fields, heading.originals) =
                (schema.fields().to_vec(), description.originals.clone());
            columns.extend(roles.iter().map(|&role| (role, Conversion::None)));
            metadata
                .extend(schema.metadata().iter().map(|(key, value)| (key.clone(), value.clone())));
            metadata.retain(|key: &String, _| !FOREIGN_SCHEMAS.contains(&key.as_str()));
        } else {
            for (column, (name, &spelling)) in
                description.names.iter().zip(&description.spellings).enumerate()
            {
                let text = Field::new(name, DataType::LargeUtf8, true);
                let (own, conversion) =
                    match evidence.get(column).filter(|_| typing.applies_to(spelling)) {
                        Some(evidence) => {
                            let kind = evidence.kind();
                            (
                                field(name, kind),
                                Conversion::Typed(spelling, nearfile::Field::new(name, kind)),
                            )
                        }
                        None if spelling == Spelling::Json => {
                            (with_extension(text, JSON_VALUES, ""), Conversion::None)
                        }
                        None => (text, Conversion::None),
                    };
                heading.fields.push(own.into());
                columns.push((Role::Column(column), conversion));
            }
            if let Some(geometry) = &description.geometry {
                let name =
                    names::claim("geometry", &mut description.names.iter().cloned().collect());
                let stated =
                    if geometry.geographic { json!({"crs": "OGC:CRS84"}) } else { json!({}) };
                metadata
                    .insert("geo".to_owned(), geometry::metadata(&name, &[], geometry.geographic));
                let own = Field::new(name, DataType::Binary, true);
                heading
                    .fields
                    .push(with_extension(own, "geoarrow.wkb", &stated.to_string()).into());
                columns.push((Role::Geometry, Conversion::GeoJsonToWkb));
            }
        }
        heading.shape = columns
            .iter()
            .position(|(role, _)| *role == Role::Geometry)
            .map_or(Shape::None, Shape::Column);
        heading.metadata = Some(metadata);
        let ordered = heading
            .fields
            .iter()
            .zip(&heading.originals)
            .filter(|(_, own)| typing == Typing::Needed && own.is_ordered());
        let mut notes = Vec::from_iter(ordered.map(|(field, _)| {
            format!(
                "column {} keeps its categories' names, but not their order",
                quote(field.name())
            )
        }));
        if description
            .geometry
            .as_ref()
            .is_some_and(|own| own.encoding == Encoding::GeoJson && !own.geographic)
        {
            notes.push("its `crs` is not carried into the result".to_owned());
        }
        Self { heading, columns, width: description.names.len(), notes }
    }

    /// The array that a block has for each column.
    pub fn arrays(&self, block: &Block, source: &Source) -> Result<Vec<ArrayRef>> {
        ensure!(
            block.columns.len() <= self.width,
            "{}: the key {} first appears after results were written; give every record the same keys, or name a file",
            source.name(),
            quote(&source.description().names[self.width])
        );
        let array = |(role, _): &(Role, Conversion)| match *role {
            Role::Column(column) => Some(block.column(column)),
            Role::Geometry => block.geometry.clone(),
            Role::Covering => block.covering.clone(),
        };
        Ok(self
            .columns
            .iter()
            .map(|column| array(column).unwrap_or_else(|| block.nulls()))
            .collect())
    }

    /// Some rows of such an array, in the type of their field.
    pub fn convert(&self, column: usize, array: ArrayRef) -> Result<ArrayRef> {
        let own = &self.heading.fields[column];
        match &self.columns[column].1 {
            _ if array.data_type().is_null() => Ok(new_null_array(own.data_type(), array.len())),
            Conversion::None => Ok(array),
            Conversion::Typed(spelling, field) => to_arrow(
                Cells::spelled(&array, *spelling)?
                    .typed(field)
                    .within("the table changed while it was read")?,
            ),
            Conversion::GeoJsonToWkb => {
                let wkb = |json| {
                    geometry::from_geojson(json)
                        .map_or_else(|_| convert::geojson_to_wkb(json), convert::point_to_wkb)
                };
                Ok(Arc::new(BinaryArray::from_iter(
                    array.as_string::<i64>().iter().map(|json| wkb(json?)),
                )))
            }
        }
    }
}
