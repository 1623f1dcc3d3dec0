//! A table's own columns, as a join carries them.
//!
//! Those of Parquet and Arrow pass through untouched. Text has no types until all of it has been
//! seen, so where a result needs them the file is read twice.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, BinaryArray, new_null_array};
use arrow_schema::{DataType, Field};
use nearfile::Crs;

use crate::cells::{Cells, Spelling};
use crate::crs::System;
use crate::error::{Result, Within, ensure};
use crate::gather::{Heading, Shape, arrow_type, as_wkb, field, to_arrow, with_extension};
use crate::geometry::{self, convert};
use crate::names::{self, quote};
use crate::number::Decimal;
use crate::ordered::Ordered;
use crate::points::{Expect, Source};
use crate::read::{Block, Description, Input, Naming, ReadOptions, Role};
use crate::remedy::{Remedy, Wording};
use crate::types::{Evidence, Typed};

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
    Typed(Spelling, Typed),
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
            Spelling::Declared(_) => true,
            _ => false,
        }
    }
}

/// What a block shows of each of its columns that is to be typed.
fn evidence_in(
    columns: &[ArrayRef],
    spellings: &[Spelling],
    typing: Typing,
) -> Result<Vec<Evidence>> {
    let of = |(array, &spelling)| match typing.applies_to(spelling) {
        true => Ok(Evidence::of(&Cells::spelled(array, spelling)?)),
        false => Ok(Evidence::default()),
    };
    columns.iter().zip(spellings).map(of).collect()
}

/// Reads a table to its end, and gives what that shows of each column that is to be typed.
fn survey(source: &mut Source, typing: Typing) -> Result<Vec<Evidence>> {
    let (mut surveys, mut all) = (Ordered::<Result<Vec<Evidence>>>::default(), Vec::new());
    loop {
        if let Some(points) = source.next_points()? {
            let spellings = source.description().spellings.clone();
            surveys.push(move || evidence_in(&points.block.columns, &spellings, typing));
            if !surveys.is_full() {
                continue;
            }
        }
        all.resize(source.description().names.len(), Evidence::default());
        let Some(surveyed) = surveys.pop().transpose()? else { return Ok(all) };
        all.iter_mut().zip(surveyed).for_each(|(all, surveyed)| all.add(surveyed));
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
            let carried = Self::of_source(&source, &[], typing, options.wording)?;
            return Ok((source, carried));
        };
        let evidence = survey(&mut source, typing)?;
        let mut carried = Self::of_source(&source, &evidence, typing, options.wording)?;
        let (names, setting) =
            (&source.description().names, options.wording.of(Remedy::Decimal(None)));
        carried.notes.extend(
            evidence
                .iter()
                .zip(names)
                .filter_map(|(of_column, name)| of_column.note(name, &setting)),
        );
        drop(source);
        Ok((Source::open(again, options, expect)?, carried))
    }

    /// For a table that is held whole. It says nothing of the reference system.
    pub fn of_blocks(
        description: &Description,
        blocks: &[Block],
        typing: Typing,
        wording: Wording,
    ) -> Result<Self> {
        let mut all = vec![Evidence::default(); description.names.len()];
        for block in blocks {
            let surveyed = evidence_in(&block.columns, &description.spellings, typing)?;
            all.iter_mut().zip(surveyed).for_each(|(all, surveyed)| all.add(surveyed));
        }
        Self::new(description, None, &all, typing, wording)
    }

    fn of_source(
        source: &Source,
        evidence: &[Evidence],
        typing: Typing,
        wording: Wording,
    ) -> Result<Self> {
        let description = source.description();
        // A table's geometry is carried in its own system, even where its points are those of other columns.
        let crs = match description.geometry.is_some() && !source.is_shaped() {
            true => description.system.as_ref().map(System::crs),
            false => source.crs(),
        };
        Self::new(description, crs, evidence, typing, wording).within(source.name())
    }

    fn new(
        description: &Description,
        crs: Option<&Crs>,
        evidence: &[Evidence],
        typing: Typing,
        wording: Wording,
    ) -> Result<Self> {
        let (mut columns, mut metadata) = (Vec::new(), HashMap::new());
        let mut heading = Heading { crs: crs.cloned(), ..Heading::default() };
        let of_text = |column: usize| -> Result<_> {
            let (name, spelling) = (&description.names[column], description.spellings[column]);
            let text = field(name, DataType::LargeUtf8);
            Ok(match evidence.get(column).filter(|_| typing.applies_to(spelling)) {
                Some(evidence) => {
                    let typed = evidence.settle(name, wording)?;
                    (
                        field(name, arrow_type(typed.kind, evidence.has_nanoseconds())),
                        Conversion::Typed(spelling, typed),
                    )
                }
                None if spelling == Spelling::Json => {
                    (with_extension(text, JSON_VALUES, ""), Conversion::None)
                }
                None => (text, Conversion::None),
            })
        };
        if let Some((schema, roles)) = &description.stored {
            for (number, (stored, &role)) in schema.fields().iter().zip(roles).enumerate() {
                let (carried, conversion, original) = match role {
                    Role::Column(column)
                        if matches!(description.spellings[column], Spelling::Declared(_)) =>
                    {
                        of_text(column)
                            .map(|(text_field, conversion)| (text_field.into(), conversion, None))?
                    }
                    _ => (
                        stored.clone(),
                        Conversion::None,
                        description.originals.get(number).cloned(),
                    ),
                };
                heading.fields.push(carried);
                heading.originals.push(original);
                columns.push((role, conversion));
            }
            metadata
                .extend(schema.metadata().iter().map(|(key, value)| (key.clone(), value.clone())));
            metadata.retain(|key: &String, _| !FOREIGN_SCHEMAS.contains(&key.as_str()));
        } else {
            for column in 0..description.names.len() {
                let (text_field, conversion) = of_text(column)?;
                heading.fields.push(text_field.into());
                columns.push((Role::Column(column), conversion));
            }
            if let Some(geometry) = &description.geometry {
                let name =
                    names::claim("geometry", &mut description.names.iter().cloned().collect());
                let geographic = geometry.geographic && crs.is_some();
                metadata.insert("geo".to_owned(), geometry::metadata(&name, &[], geographic, crs));
                let binary = Field::new(name, DataType::Binary, true);
                heading.fields.push(as_wkb(binary, crs).into());
                columns.push((Role::Geometry, Conversion::GeoJsonToWkb));
            }
        }
        heading.shape = columns
            .iter()
            .position(|(role, _)| *role == Role::Geometry)
            .map_or(Shape::None, Shape::Column);
        heading.metadata = Some(metadata);
        let ordered = heading.fields.iter().zip(&heading.originals).filter(|(_, original)| {
            typing == Typing::Needed
                && original.as_ref().is_some_and(|original| original.is_ordered())
        });
        let notes = Vec::from_iter(ordered.map(|(field, _)| {
            format!(
                "column {} keeps its categories' names, but not their order",
                quote(field.name())
            )
        }));
        Ok(Self { heading, columns, width: description.names.len(), notes })
    }

    /// The place among the fields of the one that has a role.
    pub fn place(&self, role: Role) -> Option<usize> {
        self.columns.iter().position(|carried| carried.0 == role)
    }

    /// Some rows of a column of the table in the type that was found for it, if it is a declared time.
    pub fn times(&self, column: usize, cells: &Cells) -> Option<Result<nearfile::Array<'static>>> {
        self.columns.iter().find_map(|carried| match carried {
            (role, Conversion::Typed(_, typed))
                if *role == Role::Column(column) && typed.kind.is_time() =>
            {
                Some(cells.typed(typed))
            }
            _ => None,
        })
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
        let field = &self.heading.fields[column];
        match &self.columns[column].1 {
            _ if array.data_type().is_null() => Ok(new_null_array(field.data_type(), array.len())),
            Conversion::None => Ok(array),
            Conversion::Typed(spelling, typed) => to_arrow(
                Cells::spelled(&array, *spelling)?
                    .typed(typed)
                    .within("the table changed while it was read")?,
                field.data_type(),
            ),
            Conversion::GeoJsonToWkb => {
                let mut all = array.as_string::<i64>().iter().flatten();
                all.try_for_each(convert::check_parsed_size).within("a geometry is too large")?;
                Ok(Arc::new(BinaryArray::from_iter(
                    array.as_string::<i64>().iter().map(|json| convert::geojson_to_wkb(json?)),
                )))
            }
        }
    }
}
