//! The flags that say what index to build, and with what resources.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use nearfile::{Builder, Collection, Split, TreeKind};

use crate::units::{self, Numbers};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum SpaceName {
    /// Ordinary space
    Flat,
    /// Longitude and latitude, with distances in metres
    Geo,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum TreeName {
    /// The k-d tree
    Kd,
    /// The ball tree
    Ball,
    /// The compact trie
    Trie,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum SplitName {
    /// Across the first principal component: the Ball*-tree
    Pca,
    /// Between two far points: Moore's rule
    Farthest,
    /// At the middle of the longest side: the rectangle split tree
    Midpoint,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Indexing point files")]
pub struct Settings {
    /// The space of the points [default: geo for longitudes and latitudes, else flat]
    #[arg(long)]
    pub space: Option<SpaceName>,
    /// Make space repeat, with a period for each axis; `open` leaves one unwrapped
    #[arg(long, value_name = "LX,LY,..", value_parser = units::periods, allow_hyphen_values = true)]
    pub periodic: Option<Numbers>,
    /// Store coordinates as 32-bit floats
    #[arg(long)]
    pub f32: bool,
    /// The kind of tree; all give the same answers [default: kd]
    #[arg(long)]
    tree: Option<TreeName>,
    /// The most points in a leaf [default: 32; in a ball tree 64, in a trie 96]
    #[arg(long, value_name = "N")]
    leaf_size: Option<usize>,
    /// How a ball tree divides a node [default: pca]
    #[arg(long, value_name = "RULE")]
    split: Option<SplitName>,
    /// How much the pca split cares that a cut is central, beside balanced [default: 0.5]
    #[arg(long, allow_negative_numbers = true)]
    alpha: Option<f64>,
    /// The candidate cuts that the pca split weighs [default: 31]
    #[arg(long, value_name = "N")]
    cuts: Option<usize>,
    /// The radix of a trie's digits, 2 to 16 [default: 2]
    #[arg(long, value_name = "N")]
    radix: Option<u32>,
    /// The digits of each coordinate in a trie's keys [default: the most there can be]
    #[arg(long, value_name = "N")]
    digits: Option<u32>,
    #[command(flatten)]
    pub resources: Resources,
}

#[derive(clap::Args)]
pub struct Resources {
    /// The memory to build in, such as 512M or 4G; past it, temporary files are used [default: half of what is available]
    #[arg(long, value_name = "SIZE", value_parser = units::size)]
    memory: Option<u64>,
    /// Where temporary files go [default: beside the index]
    #[arg(long, value_name = "DIR")]
    temp_dir: Option<PathBuf>,
}

impl Settings {
    /// Sets the tree and the budget.
    pub fn apply<'a>(&self, mut builder: Builder<'a>) -> Builder<'a> {
        let tree = self.tree.map(|tree| match tree {
            TreeName::Kd => TreeKind::Kd,
            TreeName::Ball => TreeKind::Ball,
            TreeName::Trie => TreeKind::Trie,
        });
        let split = self.split.map(|split| match split {
            SplitName::Pca => Split::Pca,
            SplitName::Farthest => Split::Farthest,
            SplitName::Midpoint => Split::Midpoint,
        });
        if let Some(tree) = tree {
            builder = builder.tree(tree);
        }
        if let Some(split) = split {
            builder = builder.split(split);
        }
        if let Some(leaf_size) = self.leaf_size {
            builder = builder.leaf_size(leaf_size);
        }
        if let Some(alpha) = self.alpha {
            builder = builder.alpha(alpha);
        }
        if let Some(cuts) = self.cuts {
            builder = builder.cuts(cuts);
        }
        if let Some(radix) = self.radix {
            builder = builder.radix(radix);
        }
        if let Some(digits) = self.digits {
            builder = builder.digits(digits);
        }
        if let Some(memory) = self.resources.memory {
            builder = builder.memory(memory);
        }
        builder
    }

    /// Whether any flag says what tree to build.
    pub fn shapes_tree(&self) -> bool {
        (self.tree.is_some() || self.split.is_some() || self.alpha.is_some())
            || (self.leaf_size.or(self.cuts).is_some() || self.radix.or(self.digits).is_some())
    }

    /// Whether any flag says what index to build.
    pub fn shapes_index(&self) -> bool {
        self.shapes_tree() || self.space.is_some() || self.periodic.is_some() || self.f32
    }
}

impl Resources {
    pub fn apply_to_collection(&self, mut collection: Collection) -> Result<Collection> {
        if let Some(memory) = self.memory {
            collection = collection.memory(memory);
        }

        Ok(if self.temp_dir.is_some() {
            collection.temp_dir(self.temp_dir(None)?)
        } else {
            collection
        })
    }

    /// Where a build of `output` keeps its temporary files.
    pub fn temp_dir(&self, output: Option<&Path>) -> Result<PathBuf> {
        if let Some(directory) = &self.temp_dir {
            ensure!(directory.is_dir(), "--temp-dir {} is not a directory", directory.display());
            return Ok(directory.clone());
        }
        let beside = |output: &Path| {
            Path::new(".")
                .join(output.canonicalize().as_deref().unwrap_or(output))
                .with_file_name("")
        };
        Ok(output.map_or_else(std::env::temp_dir, beside))
    }
}
