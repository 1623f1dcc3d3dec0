//! `Debug` for the types that hold closures or large buffers, and so show only their names.

use crate::{
    AlongQuery, Area, Batch, BoxQuery, Builder, ClusterQuery, Clusters, GraphQuery, Groups,
    NearestFirst, PairQuery, Query, Route, Rows, Selection, Stream, Tracker, Transaction,
};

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
