//! Chooses the attributes of one input as its columns appear, and copies their cells to a batch.

use std::collections::HashSet;

use anyhow::{Result, ensure};
use nearfile::limits::MAX_COLUMNS;

use super::attribute::Attribute;
use super::cell::{Cell, Cells};
use super::geometry::Point;
use super::layout::Layout;
use super::names;

pub const TOO_MANY: &str =
    "the attribute columns are over the limit of 4,096; choose some with --keep";

#[derive(Clone, Copy)]
enum Origin {
    Column(usize),
    /// A geometry's third coordinate, when it is not an axis.
    Height,
    Measure,
}

/// The attributes kept from one input.
#[derive(Default)]
pub struct Keep {
    /// The values of `--keep`, and whether each has matched yet; empty to keep everything.
    wanted: Vec<(String, bool)>,
    taken: HashSet<String>,
    kept: Vec<(Origin, String)>,
    /// Where in the current batch each kept attribute is.
    slots: Vec<usize>,
    columns_seen: usize,
    height_seen: bool,
    measure_seen: bool,
}

impl Keep {
    pub fn new(wanted: &[String], names: &[String], layout: &Layout) -> Self {
        let resolve = |name: &String| match names::select(names, name, "--keep") {
            // No column has an empty name, so this one keeps nothing.
            _ if wanted == ["none"] => (String::new(), true),
            Ok(column) => (names[column].clone(), true),
            Err(_) => (name.clone(), names::position(&layout.axes, name).is_some()),
        };
        Self {
            wanted: wanted.iter().map(resolve).collect(),
            taken: layout.axes.iter().cloned().collect(),
            ..Self::default()
        }
    }

    /// Whether each value of `--keep` has matched a column so far.
    pub fn matched(&self) -> impl Iterator<Item = bool> {
        self.wanted.iter().map(|(_, matched)| *matched)
    }

    /// Forgets the current batch.
    pub fn restart(&mut self) {
        self.slots.clear();
    }

    /// Takes in columns that are new, and finds or makes each one's place in the batch.
    #[inline]
    pub fn update(
        &mut self,
        names: &[String],
        point: Option<Point>,
        layout: &Layout,
        attributes: &mut Vec<Attribute>,
    ) -> Result<()> {
        for (column, name) in names.iter().enumerate().skip(self.columns_seen) {
            if !layout.uses(column) {
                self.offer(Origin::Column(column), name);
            }
        }
        self.columns_seen = names.len();
        if let Some(point) = point {
            if !self.height_seen && point.z.is_some() && layout.axes.len() == 2 {
                self.height_seen = true;
                self.offer(Origin::Height, if layout.geographic { "altitude" } else { "z" });
            }
            if !self.measure_seen && point.m.is_some() {
                self.measure_seen = true;
                self.offer(Origin::Measure, "m");
            }
        }
        for (_, name) in &self.kept[self.slots.len()..] {
            let slot = attributes.iter().position(|other| other.name == *name);
            self.slots.push(slot.unwrap_or(attributes.len()));
            if slot.is_none() {
                let (name, cells) = (name.clone(), Cells::default());
                attributes.push(Attribute { name, cells });
            }
            ensure!(attributes.len() <= MAX_COLUMNS, TOO_MANY);
        }
        Ok(())
    }

    fn offer(&mut self, origin: Origin, name: &str) {
        let mut keep = self.wanted.is_empty();
        for (wanted, matched) in &mut self.wanted {
            if wanted == name || !*matched && names::same(wanted, name) {
                (keep, *matched) = (true, true);
            }
        }
        if keep {
            let name = names::claim(name, &mut self.taken);
            self.kept.push((origin, name));
        }
    }

    /// Stores a record's attributes as those of the point at `index`.
    #[inline]
    pub fn copy(&self, cells: &Cells, point: Option<Point>, index: usize, to: &mut [Attribute]) {
        for ((origin, _), &slot) in self.kept.iter().zip(&self.slots) {
            let cell = match origin {
                Origin::Column(column) => cells.get(*column),
                Origin::Height => point.and_then(|p| p.z).map_or(Cell::Null, Cell::Float),
                Origin::Measure => point.and_then(|p| p.m).map_or(Cell::Null, Cell::Float),
            };
            to[slot].cells.set(index, cell);
        }
    }
}
