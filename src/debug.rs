//! `Debug` for the types that hold closures or large buffers, and so show only their names.

use crate::build::{Builder, Stream};
use crate::bulk::{Batch, GraphQuery, Groups, PairQuery};
use crate::cluster::{ClusterQuery, Clusters};
use crate::collection::{Rows, Transaction};
use crate::index::{AlongQuery, BoxQuery, NearestFirst, Query, Selection, Tracker};
use crate::shape::{Area, Route};

macro_rules! opaque_debug {
    ($($name:ident $(<$($life:lifetime),*>)?),*) => {$(
        impl std::fmt::Debug for $name $(<$($life),*>)? {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    )*};
}

opaque_debug!(Builder<'_>, Stream<'_>, Transaction<'_>, Query<'_>, BoxQuery<'_, '_>, Batch<'_>);
opaque_debug!(GraphQuery<'_>, PairQuery<'_>, Tracker<'_>, NearestFirst<'_>);
opaque_debug!(Groups, Rows<'_>, Selection);
opaque_debug!(Area, Route, AlongQuery<'_>, ClusterQuery<'_>, Clusters);
