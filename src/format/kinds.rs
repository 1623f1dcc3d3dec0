//! The kinds of tree that a file can hold.

use std::fmt;

/// The kind of tree in an index. All give the same answers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TreeKind {
    /// The revised k-d tree of Chen et al.
    #[default]
    Kd,
    /// The compact trie of Gong.
    Trie,
    /// The Ball*-tree of Dolatshah, Hadian and Minaei-Bidgoli, or another by its [`Split`].
    Ball,
}

impl fmt::Display for TreeKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Kd => "kd",
            Self::Trie => "trie",
            Self::Ball => "ball",
        })
    }
}

/// How a ball tree divides a node.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Split {
    /// Across the first principal component, at the cut that best balances counts and widths.
    #[default]
    Pca,
    /// Moore's rule: between the point farthest from the centroid and the point farthest from that.
    Farthest,
    /// Ma and Li's rectangle split tree: at the middle of the longest side of the bounding box.
    Midpoint,
}

impl fmt::Display for Split {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Pca => "pca",
            Self::Farthest => "farthest",
            Self::Midpoint => "midpoint",
        })
    }
}
