//! What each point of an index consists of: named axes and named, typed columns.

use std::collections::{HashMap, HashSet};
use std::io::{self, Write};

use byteorder::{ByteOrder, LE, WriteBytesExt};

use super::columns::{Layout, read_layouts};
use super::{IndexFile, Section, SectionKind};
use crate::column_type::ColumnType;
use crate::error::{Checked, Error, Result};
use crate::geometry::{Scalar, Space};

/// The name and type of an attribute column.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Field {
    /// The column's name.
    pub name: String,
    /// The type of its values.
    pub kind: ColumnType,
}

impl Field {
    /// A field with this name and type.
    pub fn new(name: impl Into<String>, kind: ColumnType) -> Self {
        Self { name: name.into(), kind }
    }
}

/// The space, axes and attribute columns of an index.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Schema {
    /// The space that the points live in.
    pub space: Space,
    /// How coordinates are stored.
    pub scalar: Scalar,
    /// The name of each axis.
    pub axes: Vec<String>,
    /// The attribute columns, in the order they were given.
    pub columns: Vec<Field>,
    /// Of the coordinate columns, then of the user's.
    pub(crate) layouts: Vec<Layout>,
}

impl Schema {
    /// The number of the attribute column with this name: its own, or that in [`Schema::names`].
    ///
    /// # Errors
    /// [`Error::UnknownColumn`], which lists the names there are.
    pub fn column(&self, name: &str) -> Result<usize> {
        let attribute = self.columns.iter().position(|field| field.name == name);
        let suffixed =
            || self.names()[1 + self.axes.len()..].iter().position(|other| other == name);
        attribute.or_else(suffixed).ok_or_else(|| Error::UnknownColumn {
            name: name.to_owned(),
            known: self.columns.iter().map(|field| field.name.clone()).collect(),
        })
    }

    /// The name of the id, of each axis and of each column, as filters and results spell them. One
    /// that is taken gets a suffix, as in `id_2`, but never so as to take the name of another.
    pub fn names(&self) -> Vec<String> {
        let given = self.axes.iter().chain(self.columns.iter().map(|field| &field.name));
        unique_names(["id"].into_iter().chain(given.map(String::as_str)))
    }

    /// Whether `other` has these axes in another order, so that mixing their points would be wrong.
    pub(crate) fn permutes(&self, other: &Self) -> bool {
        let names = |schema: &Self| -> Vec<_> {
            schema.axes.iter().map(|axis| axis.to_lowercase()).collect()
        };
        let (ours, theirs) = (names(self), names(other));
        ours != theirs && HashSet::<&String>::from_iter(&ours) == HashSet::from_iter(&theirs)
    }

    /// Whether the attribute column at a place holds text.
    pub(crate) fn is_text(&self, column: usize) -> bool {
        self.columns.get(column).is_some_and(|field| field.kind == ColumnType::Text)
    }

    /// Where the user's columns begin in `layouts`.
    pub(crate) fn first_column(&self) -> usize {
        self.layouts.len() - self.columns.len()
    }

    /// The place among the layouts of an attribute column, by its place among the columns.
    #[inline]
    pub(crate) fn layout_of(&self, column: usize) -> Result<usize> {
        let count = self.columns.len();
        if column >= count {
            return Err(Error::invalid(format!("there is no column {column} among {count}")));
        }
        Ok(self.first_column() + column)
    }

    /// `axes` has the names of the axes and then of the columns.
    pub(crate) fn read(file: &IndexFile, space: Space, mut axes: Vec<String>) -> Checked<Self> {
        let layouts = read_layouts(file)?;
        let names = axes.split_off(file.header.dimensions);
        let kinds = layouts[layouts.len() - names.len()..].iter().map(|layout| layout.kind);
        let columns =
            names.into_iter().zip(kinds).map(|(name, kind)| Field { name, kind }).collect();
        Ok(Self { space, scalar: file.header.scalar, axes, columns, layouts })
    }
}

/// Gives each name that repeats an earlier one the first suffix, from `_2`, that makes it new.
pub fn unique_names<'a>(given: impl Iterator<Item = &'a str> + Clone) -> Vec<String> {
    let given_names: HashSet<&str> = given.clone().collect();
    let mut suffixes = HashMap::new();
    let unique = |name: &'a str| {
        let suffix: &mut u64 = suffixes.entry(name).or_default();
        loop {
            *suffix += 1;
            let spelling = if *suffix == 1 { name.to_owned() } else { format!("{name}_{suffix}") };
            if *suffix == 1 || !given_names.contains(spelling.as_str()) {
                return spelling;
            }
        }
    };
    given.map(unique).collect()
}

/// The names of the axes, then of the user's columns.
pub(crate) fn read_names(file: &IndexFile) -> Checked<Vec<String>> {
    let (section, mut offset) = (file.section(SectionKind::Names), 0);
    let count = file.header.dimensions + file.header.columns;
    (0..count).map(|_| read_name(section, &mut offset)).collect()
}

/// The name of the column that the ids were taken from, if the file has it.
pub(crate) fn read_id_name(file: &IndexFile) -> Checked<Option<String>> {
    let section = file.section(SectionKind::IdName);
    (section.len() > 0).then(|| read_name(section, &mut 0)).transpose()
}

/// Reads a text that follows its length, and moves past it.
pub(super) fn read_name(section: Section<'_>, offset: &mut u64) -> Checked<String> {
    let length = LE::read_u32(section.read(*offset, 4)?);
    let name = str::from_utf8(section.read(*offset + 4, length as usize)?)
        .map_err(|_| section.malformed(*offset, "a name is not UTF-8"))?;
    *offset += 4 + u64::from(length);
    Ok(name.to_owned())
}

pub(crate) fn write_name(name: &str, out: &mut impl Write) -> io::Result<()> {
    out.write_u32::<LE>(u32::try_from(name.len()).map_err(io::Error::other)?)?;
    out.write_all(name.as_bytes())
}
