//! A build's settings, and the checks on them.

use std::collections::HashSet;

use crate::limits::{MAX_COLUMNS, MAX_LEAF_SIZE};
use crate::{Error, Field, Kernel, Progress, Result, Scalar, Space};

#[derive(Clone)]
pub(super) struct Options<'a> {
    pub dimensions: usize,
    pub space: Space,
    pub scalar: Scalar,
    pub axes: Option<Vec<String>>,
    pub leaf_size: usize,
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
            leaf_size: 32,
            id_block_shift: 10,
            kernel: Kernel::default(),
            progress: None,
        }
    }

    pub fn check(&self, columns: &[Field]) -> Result<()> {
        self.space.check(self.dimensions)?;
        let mut names = HashSet::new();
        let problem = if !(1..=MAX_LEAF_SIZE).contains(&self.leaf_size) {
            format!("the leaf size is {}; the limit is 1 to {MAX_LEAF_SIZE}", self.leaf_size)
        } else if columns.len() > MAX_COLUMNS {
            format!("there are {} attribute columns; the limit is {MAX_COLUMNS}", columns.len())
        } else if let Some(field) = columns.iter().find(|field| !names.insert(&field.name)) {
            format!("two columns are named {:?}", field.name)
        } else if let Some(axes) = self.axes.as_ref().filter(|axes| axes.len() != self.dimensions) {
            format!("{} axis names were given for {} dimensions", axes.len(), self.dimensions)
        } else {
            return Ok(());
        };
        Err(Error::invalid(problem))
    }

    pub fn is_geographic(&self) -> bool {
        self.space == Space::Geographic
    }

    /// The axes of the tree.
    pub fn tree_axes(&self) -> usize {
        if self.is_geographic() { 3 } else { self.dimensions }
    }

    pub fn axis_name(&self, axis: usize) -> String {
        match &self.axes {
            Some(names) => names[axis].clone(),
            None if self.is_geographic() => ["longitude", "latitude"][axis].to_owned(),
            None if self.dimensions <= 3 => ["x", "y", "z"][axis].to_owned(),
            None => format!("x{axis}"),
        }
    }

    pub fn report(&self, stage: &'static str, done: u64, total: u64) {
        if let Some(report) = self.progress {
            report(Progress { stage, done, total });
        }
    }
}
