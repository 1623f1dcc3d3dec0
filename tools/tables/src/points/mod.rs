//! From rows to points.
//!
//! `position` finds the coordinates, or has `hints` suggest some, and `signs` finds their hemispheres. `layout` settles
//! their order and space, and `system` their reference system. `rivals` compares them with any other places that the
//! rows have, `degrees` watches for degrees among plain numbers, and `doubts` has the notes on likely mistakes. `casts`
//! checks the columns that have a declared type. `sift` takes the points from each block and sets bad rows apart,
//! `records` counts those, and `source` streams what is left. `inputs` joins several sources, and keeps their
//! attributes in a `spool` until each column's type is known.

mod casts;
mod coordinate;
mod degrees;
mod doubts;
mod hints;
mod ids;
mod inputs;
mod keep;
mod layout;
mod position;
mod records;
mod rivals;
mod sift;
mod signs;
mod source;
mod spool;
mod system;

pub use degrees::{Degrees, Magnitude};
pub use doubts::note_on_categories;
pub use ids::read_ids;
pub use inputs::Inputs;
#[cfg(test)]
pub use inputs::Places;
pub use keep::Attribute;
pub use layout::{Found, find_coordinates};
pub use source::{Points, Source, lacks_heights};
pub use system::check_system;

use nearfile::{Crs, Field, Index, Scalar, Space};

use crate::error::Result;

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
    /// The reference system of the index.
    pub crs: Option<Crs>,
    /// Whether the coordinates of an index that is asked could be degrees, if nothing says what they are.
    pub magnitude: Option<Magnitude>,
    /// The column that a collection has taken its ids from.
    pub id_name: Option<String>,
    /// A collection's column of keys.
    pub key: Option<String>,
    /// All of its columns.
    pub columns: Vec<Field>,
}

impl Expect {
    /// Points for an index or a collection.
    ///
    /// # Errors
    /// If a page that describes it is damaged.
    pub fn of(index: &Index, purpose: Purpose) -> Result<Self> {
        let (schema, is_stored) = (index.schema()?, purpose == Purpose::Store);
        let (geographic, key) =
            (schema.space == Space::Geographic, is_stored.then(|| index.key_column()));
        Ok(Self {
            axes: schema.axes.clone(),
            geographic: (!is_stored).then_some(geographic),
            geographic_if_named: Some(geographic),
            f32: is_stored && schema.scalar == Scalar::F32,
            purpose,
            crs: index.crs()?.cloned(),
            magnitude: if is_stored { None } else { Magnitude::of(index)? },
            id_name: if is_stored { index.id_name()? } else { None },
            key: key.transpose()?.flatten().map(|key| schema.columns[key].name.clone()),
            columns: if is_stored { schema.columns.clone() } else { Vec::new() },
        })
    }
}
