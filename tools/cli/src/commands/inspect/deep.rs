//! The figures that need a walk of the whole tree.

use indicatif::HumanCount;
use nearfile::{Index, Result};
use serde_json::json;

use crate::progress::Progress;

/// The least, the total and the greatest of some numbers.
#[derive(Clone, Copy)]
struct Spread(u64, u64, u64);

impl Spread {
    const EMPTY: Self = Self(u64::MAX, 0, 0);

    fn with(self, value: u64) -> Self {
        Self(self.0.min(value), self.1 + value, self.2.max(value))
    }

    fn summary(self, count: u64) -> (u64, f64, u64) {
        (self.0.min(self.2), self.1 as f64 / count.max(1) as f64, self.2)
    }
}

pub struct Deep {
    leaves: u64,
    depths: Spread,
    sizes: Spread,
    leaf_size: usize,
    /// The nodes at each depth.
    levels: Vec<u64>,
}

impl Deep {
    pub fn of(index: &Index) -> Result<Self> {
        let (leaf_size, progress) =
            (index.info().leaf_size, Progress::new("walking the tree", Some(index.len())));
        let mut deep = Self {
            leaves: 0,
            depths: Spread::EMPTY,
            sizes: Spread::EMPTY,
            leaf_size,
            levels: Vec::new(),
        };
        let mut waiting = index.roots()?;
        while let Some(node) = waiting.pop() {
            deep.levels.resize(deep.levels.len().max(node.depth() as usize + 1), 0);
            deep.levels[node.depth() as usize] += 1;
            if node.child_count() == 0 {
                deep.leaves += 1;
                deep.depths = deep.depths.with(node.depth().into());
                deep.sizes = deep.sizes.with(node.positions().end - node.positions().start);
            } else {
                progress.set(deep.sizes.1);
                waiting.extend(node.children()?.into_iter().rev());
            }
        }
        Ok(deep)
    }

    fn fill(&self) -> f64 {
        self.sizes.summary(self.leaves).1 / self.leaf_size as f64
    }

    pub fn json(&self) -> serde_json::Value {
        let spread = |spread: Spread| {
            let (min, mean, max) = spread.summary(self.leaves);
            json!({"min": min, "mean": mean, "max": max})
        };
        json!({
            "leaves": self.leaves,
            "leaf_depth": spread(self.depths),
            "leaf_points": spread(self.sizes),
            "leaf_fill": self.fill(),
            "nodes_by_depth": self.levels,
        })
    }

    pub fn lines(&self) -> [String; 3] {
        let spread = |spread: Spread| {
            let (min, mean, max) = spread.summary(self.leaves);
            format!("{min} to {max}, mean {mean:.2}")
        };
        let levels: Vec<String> = self.levels.iter().map(u64::to_string).collect();
        [
            format!(
                "leaves   {}, holding {}: {:.0}% full",
                HumanCount(self.leaves),
                spread(self.sizes),
                100.0 * self.fill()
            ),
            format!("depth    {}", spread(self.depths)),
            format!("levels   {}", levels.join(", ")),
        ]
    }
}
