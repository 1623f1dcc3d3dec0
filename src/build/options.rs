//! A build's settings, and the checks on them.

use std::collections::HashSet;
use std::path::PathBuf;

use super::input::Tags;
use super::memory::Table;
use super::scratch::Scratch;
use crate::error::{Error, Result};
use crate::format::{Field, Header, Split, TreeKind, most_digits};
use crate::geometry::{Crs, Kernel, Scalar, Space, SpaceKind};
use crate::limits::{MAX_COLUMNS, MAX_CUTS, MAX_LEAF_SIZE, MAX_RADIX};
use crate::progress::Progress;

#[derive(Clone)]
pub(super) struct Options<'a> {
    pub dimensions: usize,
    pub space: Space,
    pub scalar: Scalar,
    pub axes: Option<Vec<String>>,
    pub crs: Option<Crs>,
    pub key: Option<String>,
    pub id_name: Option<String>,
    pub tree: TreeKind,
    pub leaf_size: Option<usize>,
    pub radix: Option<u32>,
    pub digits: Option<u32>,
    pub split: Option<Split>,
    pub alpha: Option<f64>,
    pub cuts: Option<usize>,
    pub memory: Option<u64>,
    pub temp_dir: Option<PathBuf>,
    pub id_block_shift: u32,
    pub kernel: Kernel,
    pub progress: Option<&'a (dyn Fn(Progress) + Sync)>,
}

impl Options<'_> {
    pub fn new(dimensions: usize) -> Self {
        Self {
            dimensions,
            space: Space::Flat,
            scalar: Scalar::F64,
            axes: None,
            crs: None,
            key: None,
            id_name: None,
            tree: TreeKind::Kd,
            leaf_size: None,
            radix: None,
            digits: None,
            split: None,
            alpha: None,
            cuts: None,
            memory: None,
            temp_dir: None,
            id_block_shift: 10,
            kernel: Kernel::default(),
            progress: None,
        }
    }

    pub fn check(&self, columns: &[Field]) -> Result<()> {
        self.space.check(self.dimensions)?;
        self.check_tree()?;
        let mut names = HashSet::new();
        let problem = if !(1..=MAX_LEAF_SIZE).contains(&self.leaf_size()) {
            format!("the leaf size is {}; the limit is 1 to {MAX_LEAF_SIZE}", self.leaf_size())
        } else if columns.len() > MAX_COLUMNS {
            format!("there are {} attribute columns; the limit is {MAX_COLUMNS}", columns.len())
        } else if let Some(field) = columns.iter().find(|field| !names.insert(&field.name)) {
            format!("two columns are named {:?}", field.name)
        } else if let Some(axes) = self.axes.as_ref().filter(|axes| axes.len() != self.dimensions) {
            format!("{} axis names were given for {} dimensions", axes.len(), self.dimensions)
        } else if let Some(crs) = &self.crs
            && self.space.kind().conflict_with(crs).is_some()
        {
            format!("points in {crs} are projected, so their space cannot be geographic")
        } else if let Some(unit) = self.crs.as_ref().and_then(|crs| crs.unit)
            && !(unit > 0.0 && unit.is_finite())
        {
            format!(
                "the unit of the reference system is {unit:?} m; it must be a length above zero"
            )
        } else {
            return Ok(());
        };
        Err(Error::invalid(problem))
    }

    fn check_tree(&self) -> Result<()> {
        let (tree, radix, alpha, cuts) = (self.tree, self.radix(), self.alpha(), self.cuts());
        let is_pca = tree == TreeKind::Ball && self.split.unwrap_or_default() == Split::Pca;
        let problem = if tree != TreeKind::Trie && (self.radix.is_some() || self.digits.is_some()) {
            format!("the radix and the digits are settings of the trie, not of the {tree} tree")
        } else if tree != TreeKind::Ball && self.split.is_some() {
            format!("the split rule is a setting of the ball tree, not of the {tree} tree")
        } else if !is_pca && (self.alpha.is_some() || self.cuts.is_some()) {
            "alpha and the cuts are settings of the ball tree with the pca split only".to_owned()
        } else if !(2..=MAX_RADIX).contains(&radix) {
            format!("the radix is {radix}; the limit is 2 to {MAX_RADIX}")
        } else if let Some(digits) =
            self.digits.filter(|digits| !(1..=most_digits(radix)).contains(digits))
        {
            format!(
                "{digits} digits were asked for; in radix {radix} the limit is 1 to {}",
                most_digits(radix)
            )
        } else if !(0.0..f64::INFINITY).contains(&alpha) {
            format!("alpha is {alpha:?}; it must be finite, and zero or more")
        } else if !(1..=MAX_CUTS).contains(&cuts) {
            format!("{cuts} candidate cuts were asked for; the limit is 1 to {MAX_CUTS}")
        } else {
            return Ok(());
        };
        Err(Error::invalid(problem))
    }

    /// A trie's leaves are often a quarter full, so it allows more.
    pub fn leaf_size(&self) -> usize {
        self.leaf_size.unwrap_or(match self.tree {
            TreeKind::Kd => 32,
            TreeKind::Ball => 64,
            TreeKind::Trie => 96,
        })
    }

    fn radix(&self) -> u32 {
        self.radix.unwrap_or(2)
    }

    pub fn alpha(&self) -> f64 {
        self.alpha.unwrap_or(0.5)
    }

    pub fn cuts(&self) -> usize {
        self.cuts.unwrap_or(31)
    }

    /// The fields of the header that options decide, once they are checked.
    pub fn header(&self) -> Header {
        let (leaf_size, is_trie) = (self.leaf_size() as u32, self.tree == TreeKind::Trie);
        Header {
            leaf_size,
            zone_size: match self.tree {
                TreeKind::Kd if leaf_size >= 8 => leaf_size,
                TreeKind::Kd => 8 * leaf_size,
                _ => 32,
            },
            dimensions: self.dimensions,
            scalar: self.scalar,
            tree: self.tree,
            space: self.space.kind(),
            id_block_shift: self.id_block_shift,
            radix: if is_trie { self.radix() } else { 0 },
            digits: if is_trie { self.digits.unwrap_or(most_digits(self.radix())) } else { 0 },
            split: (self.tree == TreeKind::Ball).then(|| self.split.unwrap_or_default()),
            ..Header::default()
        }
    }

    /// Whether so many points can be built in memory, beside `held` bytes of other things.
    pub fn fits(&self, scratch: &Scratch, points: u64, held: u64) -> bool {
        scratch.holds(7, points * Table::bytes_per_point(self.most_columns()) + held)
    }

    /// The most working columns that a build can need.
    pub fn most_columns(&self) -> usize {
        let given = if self.space.kind() == SpaceKind::Periodic { self.dimensions } else { 0 };
        Tags::new(self.tree_axes(), true, true).columns() + given
    }

    /// The stored columns that come before the user's.
    pub fn hidden_columns(&self) -> usize {
        self.space.kind().coordinate_columns()
    }

    /// The axes of the tree.
    pub fn tree_axes(&self) -> usize {
        self.space.kind().axes(self.dimensions)
    }

    pub fn axis_name(&self, axis: usize) -> String {
        match &self.axes {
            Some(names) => names[axis].clone(),
            None => self.space.axis_name(self.dimensions, axis),
        }
    }

    pub fn report(&self, stage: &'static str, done: u64, total: u64) {
        if let Some(report) = self.progress {
            report(Progress { stage, done, total });
        }
    }
}
