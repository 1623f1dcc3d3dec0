//! Polygons and lines to ask an index about, from any input that holds geometry.
//!
//! `table` reads the whole input, or `text` its bare WKT. `outline` takes the vertices of each row, which are
//! checked against the index before anything is asked. `ask` then answers many shapes at once.

mod ask;
mod outline;
mod table;
mod text;

use arrow_array::ArrayRef;
use arrow_schema::FieldRef;
use arrow_select::concat::concat;
use nearfile::{Area, CrsKind, Edges, Index, Route, Schema, Space};
use rayon::prelude::*;

pub use self::outline::Outline;
use self::table::Table;
pub use self::text::is_geometry;
use crate::carry::{Carried, Typing};
use crate::crs::System;
use crate::error::{Error, Result, Within, bail, ensure};
use crate::gather::{Heading, Piece};
use crate::geometry;
use crate::names::{self, count};
use crate::points::{Degrees, Expect, Purpose, check_system};
use crate::read::{Block, Input, ReadOptions, Role, Sought, contain};
use crate::remedy::Remedy;

/// The rows that one thread prepares at a time.
const SHARE: usize = 16;

/// How to read shapes.
#[derive(Clone, Default)]
pub struct ShapeOptions {
    /// How to read their table. Its `coords` may name the column that has them, and its `keep` those to carry.
    pub read: ReadOptions,
    /// What their edges are, in place of what the input declares.
    pub edges: Option<Edges>,
    /// If their other columns are to be carried into a result, how much that depends on types.
    pub carry: Option<Typing>,
}

/// Polygons or lines, ready for one index.
pub struct Shapes<T> {
    /// Each as the engine takes it.
    pub all: Vec<T>,
    /// The row of each from 0, counting any that were skipped.
    pub numbers: Vec<u64>,
    /// The vertices of each.
    pub outlines: Vec<Outline>,
    /// What joins those.
    pub edges: Edges,
    /// What was assumed and skipped, for the user to check.
    pub notes: Vec<String>,
    name: String,
    /// The columns that are carried, and the row that each shape has in them.
    carried: Vec<(FieldRef, ArrayRef)>,
    rows: Vec<u32>,
}

type Prepare<T> = fn(&Outline, Edges, &Schema) -> nearfile::Result<T>;

impl Shapes<Area> {
    /// Reads polygons and multipolygons.
    ///
    /// # Errors
    /// If the input cannot be read or is in another reference system than the index, or for the first row that
    /// has no such shape or a bad one.
    pub fn areas(input: Input, options: &ShapeOptions, index: &Index) -> Result<Self> {
        Self::read(input, options, index, Sought::Polygons, |outline, edges, schema| {
            let area = Area::new(outline, edges)?;
            area.check(&schema.space, schema.axes.len()).map(|()| area)
        })
    }

    /// The area that has the points of them all.
    ///
    /// # Errors
    /// If there are none, or they have too many vertices.
    pub fn union(&self) -> Result<Area> {
        ensure!(!self.all.is_empty(), "{}: no point can be inside it", self.name);
        match &self.all[..] {
            [only] => Ok(only.clone()),
            _ => Area::new(&Vec::from_iter(self.outlines.iter().flatten()), self.edges)
                .within(&self.name),
        }
    }
}

impl Shapes<Route> {
    /// Reads lines and multilines.
    ///
    /// # Errors
    /// As for [`Shapes::areas`].
    pub fn routes(input: Input, options: &ShapeOptions, index: &Index) -> Result<Self> {
        Self::read(input, options, index, Sought::Lines, |outline, edges, schema| {
            let route = Route::new(&Vec::from_iter(outline.iter().flatten()), edges)?;
            route.check(&schema.space, schema.axes.len()).map(|()| route)
        })
    }
}

impl<T: Send> Shapes<T> {
    fn read(
        input: Input,
        given: &ShapeOptions,
        index: &Index,
        sought: Sought,
        prepare: Prepare<T>,
    ) -> Result<Self> {
        let (options, schema) = (&ReadOptions { sought, ..given.read.clone() }, index.schema()?);
        let mut table = Table::read(input, options, given.carry.is_some())?;
        let (is_globe, mut notes) =
            (schema.space == Space::Geographic, std::mem::take(&mut table.notes));
        let declared = table.description.edges.filter(|_| table.column.is_none());
        // A track goes the shortest way from one fix to the next, on a globe.
        let usual = if table.description.has_tracks && is_globe {
            Edges::Spherical
        } else {
            Edges::Straight
        };
        let (name, edges) = (table.name.clone(), given.edges.or(declared).unwrap_or(usual));
        ensure!(
            is_globe || edges == Edges::Straight,
            "{name}: its edges are spherical, but the index is not geographic; {} joins its vertices by straight lines",
            options.wording.of(Remedy::Edges("straight"))
        );
        let mut degrees = check_systems(&table, options, index, &mut notes).within(&name)?;
        let (all, numbers, outlines, carried, rows) = Default::default();
        let mut shapes =
            Self { all, numbers, outlines, edges, notes: Vec::new(), name, carried, rows };

        let (mut number, mut row, mut skipped) = (0, 0, (0, None));
        for block in &table.blocks {
            let (array, encoding, spelling) = table.geometries(block);
            let share = |first: usize| {
                let array = array.slice(first, SHARE.min(block.rows - first));
                let read = outline::outlines(&array, &encoding, spelling, sought)?;
                let ready = |outline: Outline| {
                    Ok((
                        prepare(&outline, edges, schema).map_err(|error| error.to_string())?,
                        outline,
                    ))
                };
                contain(|| Ok(Vec::from_iter((0..array.len()).map(|at| read(at).and_then(ready)))))
            };
            let shares: Result<Vec<_>> =
                (0..block.rows).into_par_iter().step_by(SHARE).map(share).collect();
            for (line, row_in_block, outcome) in
                with_faults(block, shares.within(&table.name)?.into_iter().flatten())
            {
                match outcome {
                    Ok((ready, outline)) => {
                        shapes.all.push(ready);
                        shapes.outlines.push(outline);
                        shapes.numbers.push(number);
                        shapes.rows.push((row + row_in_block) as u32);
                    }
                    Err(reason) => {
                        let first = skipped.1.get_or_insert_with(|| {
                            format!("{}: {reason}", table.place(number, line))
                        });
                        ensure!(options.skip_invalid, "{first}");
                        skipped.0 += 1;
                    }
                }
                number += 1;
            }
            row += block.rows;
        }
        if let Some(degrees) = &mut degrees {
            let rings = shapes.outlines.iter().flatten().flatten();
            rings.for_each(|vertices| degrees.see(vertices.as_flattened()));
            degrees.check().within(&table.name)?;
            notes.extend(degrees.note());
        }
        notes.extend(skipped.1.map(|first| {
            format!("skipped {}, starting with {first}", count(skipped.0, "bad row"))
        }));
        notes.extend((number == 0).then(|| format!("it has no {}", sought.noun())));
        notes.extend(shapes.note_on_jump(options, given.edges.is_some()).filter(|_| is_globe));
        if let Some(typing) = given.carry {
            shapes.carried = carried_columns(&table, options, typing).within(&table.name)?;
        }
        shapes.notes = notes.iter().map(|note| format!("{}: {note}", table.name)).collect();
        Ok(shapes)
    }

    /// A straight edge of over half a turn is often one that was meant to cross the antimeridian. A spherical edge that
    /// the user has asked for cannot go a whole turn.
    fn note_on_jump(&self, options: &ReadOptions, is_asked: bool) -> Option<String> {
        let is_jump = |pair: &&[[f64; 2]]| {
            let east = (pair[1][0] - pair[0][0]).abs();
            match self.edges {
                Edges::Straight => !is_asked && east > 180.0 && east < 360.0 - 1e-9,
                _ => {
                    is_asked && east == 360.0 && pair[0][1] == pair[1][1] && pair[0][1].abs() < 90.0
                }
            }
        };
        let (number, [from, to]) =
            self.numbers.iter().zip(&self.outlines).find_map(|(number, outline)| {
                let pair = outline
                    .iter()
                    .flatten()
                    .flat_map(|vertices| vertices.windows(2))
                    .find(is_jump)?;
                Some((number, [pair[0][0], pair[1][0]]))
            })?;
        let step = format!("shape {number} steps from longitude {from} to {to}");
        Some(match options.sought {
            _ if is_asked => format!(
                "{step}, which on the globe is no step at all; to go round it, add vertices on the way"
            ),
            Sought::Lines => format!(
                "{step}, and is taken the short way; to go the long way, add a vertex between them"
            ),
            _ => format!(
                "{step}, and is taken the long way, as GeoJSON says; to cross the antimeridian, write {} for {}, or use {}",
                from.min(to) + 360.0,
                from.min(to),
                options.wording.of(Remedy::Edges("spherical"))
            ),
        })
    }
}

impl<T> Shapes<T> {
    /// Adds the columns that are carried to a heading, as `shape_NAME`.
    pub fn with_carried(&self, mut heading: Heading) -> Heading {
        let named = |field: &FieldRef| {
            field.as_ref().clone().with_name(format!("shape_{}", field.name())).into()
        };
        heading.fields.extend(self.carried.iter().map(|(field, _)| named(field)));
        heading
    }

    /// A piece with a row for each of some shapes, by their places in order: its number, what `add` gives, and any
    /// columns that are carried.
    ///
    /// # Errors
    /// That of `add`.
    pub fn piece(
        &self,
        shapes: &[usize],
        add: impl FnOnce(Piece) -> Result<Piece>,
    ) -> Result<Piece> {
        let piece = Piece::new(shapes.len())
            .with_numbers(shapes.iter().map(|&at| self.numbers[at]).collect());
        let (arrays, rows) = (
            self.carried.iter().map(|column| column.1.clone()),
            shapes.iter().map(|&at| self.rows[at]),
        );
        Ok(add(piece)?.with_rows(arrays.collect(), &Vec::from_iter(rows), |_, array| Ok(array)))
    }
}

/// The records of a block in order, each with its line, its row in the block, and what became of it.
fn with_faults<T>(
    block: &Block,
    rows: impl Iterator<Item = Result<T, String>>,
) -> impl Iterator<Item = (Option<u64>, usize, Result<T, String>)> {
    let faults = block.faults.iter().filter(|fault| !fault.marked);
    let faults = faults.map(|fault| (fault.line, fault.before, Err(fault.reason.clone())));
    let mut all = Vec::from_iter(
        faults
            .chain(rows.enumerate().map(|(row, item)| (block.lines.get(row).copied(), row, item))),
    );
    all.sort_by_key(|entry| entry.1);
    all.into_iter()
}

/// Refuses shapes in another reference system than the index, and adds any notes on theirs. Gives what is to watch
/// their vertices, if those may be degrees and the index's coordinates are not.
fn check_systems(
    table: &Table,
    options: &ReadOptions,
    index: &Index,
    notes: &mut Vec<String>,
) -> Result<Option<Degrees>> {
    let (mut stated, mut vertex) = (Vec::<String>::new(), None);
    for block in &table.blocks {
        let (array, encoding, spelling) = table.geometries(block);
        let systems = geometry::systems(&array, &encoding, spelling)?;
        stated.extend((0..block.rows).filter_map(systems));
        stated.dedup();
        let outlines = outline::outlines(&array, &encoding, spelling, options.sought)?;
        vertex = vertex.or_else(|| {
            (0..block.rows).find_map(|row| outlines(row).ok()?.concat().concat().first().copied())
        });
    }
    let Table { description, column, .. } = table;
    let mut systems = Vec::from_iter(
        stated.iter().filter_map(|text| System::read(text)).chain(description.later.clone()),
    );
    let of_table = description
        .system
        .clone()
        .filter(|system| column.is_none() && (!system.is_implied || systems.is_empty()));
    systems.extend(of_table);
    if let Some(given) = &options.crs {
        systems = vec![given.clone()];
    }
    let expect = Expect::of(index, Purpose::Query)?;
    for system in &systems {
        if expect.crs.is_none() && expect.geographic == Some(true) {
            let (crs, remedy) = (&system.crs, options.wording.of(Remedy::Convert));
            if let Some(obstacle) = &system.obstacle {
                bail!(
                    "its shapes are in {crs}, which cannot be measured on the globe, since {obstacle}; {remedy}"
                );
            }
            notes.extend(system.is(CrsKind::Unknown).then(|| {
                format!("nothing is known of its reference system, {crs}, so it is taken for longitude and latitude")
            }));
        }
        notes.extend(check_system("shapes", system, vertex, &expect, options.wording)?);
    }
    notes.dedup();
    let has = |kind| systems.iter().any(|system| system.is(kind));
    let degrees = Degrees::of_vertices(has(CrsKind::Geographic), &expect, options.wording);
    Ok(degrees.filter(|_| !has(CrsKind::Projected)))
}

/// The columns of a table but its shapes, or those of them that the options keep, each whole and typed.
fn carried_columns(
    table: &Table,
    options: &ReadOptions,
    typing: Typing,
) -> Result<Vec<(FieldRef, ArrayRef)>> {
    let Table { description, blocks, .. } = table;
    let carried = Carried::of_blocks(description, blocks, typing, options.wording)?;
    let columns = match &options.keep {
        Some(names) => {
            let find = |name: &String| {
                names::select(&description.names, name, &options.wording.of(Remedy::Carry))
            };
            names.iter().map(find).collect::<Result<_>>()?
        }
        None => Vec::from_iter(
            (0..description.names.len()).filter(|&column| Some(column) != table.column),
        ),
    };
    let whole = |column: usize| {
        let place = carried
            .place(Role::Column(column))
            .ok_or_else(|| Error::input("a column is missing"))?;
        let field = carried.heading.fields[place].clone();
        let empty = arrow_array::new_empty_array(field.data_type());
        let each = blocks.iter().map(|block| carried.convert(place, block.column(column)));
        let arrays: Vec<_> = each.chain([Ok(empty)]).collect::<Result<_>>()?;
        Ok((field, concat(&Vec::from_iter(arrays.iter().map(AsRef::as_ref)))?))
    };
    columns.into_iter().map(whole).collect()
}
