//! From rows to points.
//!
//! `position` finds the coordinates, and `layout` settles their order and space. `sift` takes them
//! from each block and sets bad rows apart, `records` counts those, and `source` streams what is
//! left. `inputs` joins several sources, and keeps their attributes in a `spool` until each
//! column's type is known.

mod ids;
mod inputs;
mod keep;
mod layout;
mod position;
mod records;
mod sift;
mod source;
mod spool;

pub use ids::read_ids;
pub use inputs::Inputs;
#[cfg(test)]
pub use inputs::Places;
pub use keep::Attribute;
pub use layout::{Found, find_coordinates};
pub use source::{Points, Source};
pub use spool::place_columns;

use nearfile::{Scalar, Schema, Space};

/// What points are read for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Purpose {
    /// To be stored, in a new index or a collection.
    #[default]
    Store,
    /// To be asked about.
    Query,
    /// To be joined, so that a row without a point is no error.
    Join,
}

/// What the caller already knows of some points. The default is nothing.
#[derive(Clone, Default)]
pub struct Expect {
    /// The axes of the index. A table that has them all is read by them.
    pub axes: Vec<String>,
    /// Whether the points must be, or must not be, longitudes and latitudes.
    pub geographic: Option<bool>,
    /// Failing that, whether they are if their columns have the names in `axes`.
    pub geographic_if_named: Option<bool>,
    /// Whether coordinates must fit an `f32`.
    pub f32: bool,
    /// What they are for.
    pub purpose: Purpose,
}

impl Expect {
    /// Points for an index or a collection that has a schema.
    pub fn of(schema: &Schema, purpose: Purpose) -> Self {
        let (is_stored, geographic) =
            (purpose == Purpose::Store, schema.space == Space::Geographic);
        Self {
            axes: schema.axes.clone(),
            geographic: (!is_stored).then_some(geographic),
            geographic_if_named: Some(geographic),
            f32: is_stored && schema.scalar == Scalar::F32,
            purpose,
        }
    }
}
