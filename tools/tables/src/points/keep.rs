//! Chooses the attributes of one input as its columns appear.

use std::collections::HashSet;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, NullArray};
use nearfile::limits::MAX_COLUMNS;

use super::Expect;
use super::layout::Layout;
use super::sift::Sifted;
use crate::cells::{Cells, Spelling};
use crate::error::{Result, Within, ensure};
use crate::names::{self, quote};
use crate::read::{Description, ReadOptions};
use crate::remedy::{Remedy, Wording};

/// Refuses more attributes than an index can have.
pub fn check_count(count: usize, wording: Wording) -> Result<()> {
    ensure!(
        count <= MAX_COLUMNS,
        "the attribute columns are over the limit of 4,096; choose some with {}",
        wording.of(Remedy::Keep)
    );
    Ok(())
}

/// One attribute of some points, before its type is known.
#[derive(Clone)]
pub struct Attribute {
    /// Its name, which no axis or other attribute has.
    pub name: String,
    pub(crate) array: ArrayRef,
    pub(crate) spelling: Spelling,
}

impl Attribute {
    /// The same attribute for so many points that lack it.
    #[must_use]
    pub fn absent(&self, count: usize) -> Self {
        Self { array: Arc::new(NullArray::new(count)), ..self.clone() }
    }

    /// Its values.
    ///
    /// # Errors
    /// As for [`Cells::of`].
    pub fn cells(&self) -> Result<Cells> {
        Cells::spelled(&self.array, self.spelling)
            .within(format_args!("column {}", quote(&self.name)))
    }
}

#[derive(Clone, Copy)]
enum Origin {
    Column(usize),
    /// One of [`Sifted::extras`].
    Extra(usize),
}

/// The attributes kept from one input.
pub struct Keep {
    /// The names asked for, and whether each has matched yet; `None` to keep everything.
    wanted: Option<Vec<(String, bool)>>,
    key: Option<usize>,
    taken: HashSet<String>,
    kept: Vec<(Origin, String)>,
    columns_seen: usize,
    extras_seen: [bool; 2],
    wording: Wording,
}

/// Whether a column may be among those asked for.
pub fn may_keep(options: &ReadOptions, expect: &Expect, names: &[String], column: usize) -> bool {
    let means = |wanted: &String| {
        names::same(wanted.trim(), &names[column]) || wanted.trim().parse() == Ok(column + 1)
    };
    options
        .keep
        .as_ref()
        .is_none_or(|wanted| wanted.iter().chain(&options.key).chain(&expect.key).any(means))
}

impl Keep {
    /// A column of keys is kept whether it is asked for or not.
    pub fn new(
        options: &ReadOptions,
        names: &[String],
        layout: &Layout,
        key: Option<usize>,
    ) -> Self {
        let resolve = |name: &String| match names::select(names, name, "") {
            Ok(column) => (names[column].clone(), true),
            Err(_) => (name.clone(), names::position(&layout.axes, name).is_some()),
        };
        Self {
            wanted: options.keep.as_ref().map(|wanted| wanted.iter().map(resolve).collect()),
            key,
            taken: layout.axes.iter().cloned().collect(),
            kept: Vec::new(),
            columns_seen: 0,
            extras_seen: [false; 2],
            wording: options.wording,
        }
    }

    /// Whether each name that was asked for has matched a column so far.
    pub fn matched(&self) -> impl Iterator<Item = bool> {
        self.wanted.iter().flatten().map(|(_, matched)| *matched)
    }

    /// Takes in what is new in a block, in the order that its rows show it, and gives its
    /// attributes.
    pub fn attributes(
        &mut self,
        sifted: &Sifted,
        description: &Description,
        layout: &Layout,
    ) -> Result<Vec<Attribute>> {
        let block = &sifted.block;
        let known = block.columns.len() - block.first_rows.len();
        let first_row = |column: usize| column.checked_sub(known).map(|new| block.first_rows[new]);
        let columns = (self.columns_seen..block.columns.len())
            .map(|column| (first_row(column), Origin::Column(column)));
        let extras = (0..2).filter(|&extra| !self.extras_seen[extra]).filter_map(|extra| {
            let array = sifted.extras[extra].as_ref()?;
            Some((Some((0..array.len()).find(|&row| array.is_valid(row))?), Origin::Extra(extra)))
        });
        let mut news = Vec::from_iter(
            columns.chain(extras).filter(|(row, _)| row.is_none_or(|row| row < block.rows)),
        );
        news.sort_by_key(|&(row, _)| row);
        for (_, origin) in news {
            match origin {
                Origin::Column(column) => self.columns_seen = column + 1,
                Origin::Extra(extra) => self.extras_seen[extra] = true,
            }
            match origin {
                Origin::Column(column) if layout.uses(column) => {}
                Origin::Column(column) => self.offer(origin, &description.names[column]),
                Origin::Extra(0) => {
                    self.offer(origin, if layout.geographic { "altitude" } else { "z" })
                }
                Origin::Extra(_) => self.offer(origin, "m"),
            }
            check_count(self.kept.len(), self.wording)?;
        }
        let attribute = |(origin, name): &(Origin, String)| {
            let (array, spelling) = match *origin {
                Origin::Column(column) => (block.column(column), description.spellings[column]),
                Origin::Extra(extra) => {
                    (sifted.extras[extra].clone().unwrap_or_else(|| block.nulls()), Spelling::Typed)
                }
            };
            Attribute { name: name.clone(), array, spelling }
        };
        Ok(self.kept.iter().map(attribute).collect())
    }

    fn offer(&mut self, origin: Origin, name: &str) {
        let mut keep = self.wanted.is_none()
            || matches!(origin, Origin::Column(column) if Some(column) == self.key);
        for (wanted, matched) in self.wanted.iter_mut().flatten() {
            if wanted == name || !*matched && names::same(wanted, name) {
                (keep, *matched) = (true, true);
            }
        }
        if keep {
            let name = names::claim(name, &mut self.taken);
            self.kept.push((origin, name));
        }
    }
}
