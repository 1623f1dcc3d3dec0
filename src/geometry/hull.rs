//! What encloses the points of a node, and where they stand.

use smallvec::SmallVec;

use super::{Extent, Interval};

/// A point on the tree's axes.
pub(crate) type Place = SmallVec<[f64; 4]>;

/// A Euclidean ball.
#[derive(Clone, Debug, Default)]
pub(crate) struct Ball {
    pub centre: Place,
    pub radius: f64,
}

#[derive(Clone, Debug)]
pub(crate) enum Hull {
    Box(Extent),
    Ball(Ball),
}

impl Hull {
    /// A box that holds every point that the hull does.
    pub fn into_extent(self) -> Extent {
        match self {
            Self::Box(extent) => extent,
            Self::Ball(Ball { centre, radius }) => {
                let side = |value: &f64| Interval { low: value - radius, high: value + radius };
                centre.iter().map(side).collect()
            }
        }
    }
}

/// Where the points of a node stand against a condition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Verdict {
    /// None passes.
    Outside,
    /// Some may.
    Crossing,
    /// All pass.
    Inside,
}
